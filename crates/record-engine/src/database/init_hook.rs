//! The moments of an IOC's life that code can ask to hear of.

/// Base's `initHookState`, with its names and in its order.
///
/// A database announces the steps of its own start and pause. The program announces those that involve its
/// server, and the first two, at which records can still be loaded.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
#[non_exhaustive]
#[expect(missing_docs, reason = "these are Base's")]
pub enum InitHook {
    AtIocBuild,
    AtBeginning,
    AfterCallbackInit,
    AfterCaLinkInit,
    AfterInitDrvSup,
    AfterInitRecSup,
    AfterInitDevSup,
    AfterInitDatabase,
    AfterFinishDevSup,
    AfterScanInit,
    AfterInitialProcess,
    AfterCaServerInit,
    AfterIocBuilt,
    AtIocRun,
    AfterDatabaseRunning,
    AfterCaServerRunning,
    AfterIocRunning,
    AtIocPause,
    AfterCaServerPaused,
    AfterDatabasePaused,
    AfterIocPaused,
    AtShutdown,
    AfterCloseLinks,
    AfterStopScan,
    AfterStopCallback,
    AfterStopLinks,
    BeforeFree,
    AfterShutdown,
    AfterPrepareDatabase,
    BeforeCleanupDatabase,
    AfterInterruptAccept,
    AtEnd,
}
