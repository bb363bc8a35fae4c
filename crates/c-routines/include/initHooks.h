/* Hearing of the steps of start-up, of a pause and of the end. */
#ifndef OXIOC_INIT_HOOKS_H
#define OXIOC_INIT_HOOKS_H

#include "oxiocTypes.h"

OXIOC_BEGIN

#define OXIOC_INIT_HOOKS(X) \
    X(AtIocBuild) X(AtBeginning) X(AfterCallbackInit) X(AfterCaLinkInit) X(AfterInitDrvSup) X(AfterInitRecSup) \
    X(AfterInitDevSup) X(AfterInitDatabase) X(AfterFinishDevSup) X(AfterScanInit) X(AfterInitialProcess) \
    X(AfterCaServerInit) X(AfterIocBuilt) X(AtIocRun) X(AfterDatabaseRunning) X(AfterCaServerRunning) \
    X(AfterIocRunning) X(AtIocPause) X(AfterCaServerPaused) X(AfterDatabasePaused) X(AfterIocPaused) X(AtShutdown) \
    X(AfterCloseLinks) X(AfterStopScan) X(AfterStopCallback) X(AfterStopLinks) X(BeforeFree) X(AfterShutdown) \
    X(AfterPrepareDatabase) X(BeforeCleanupDatabase) X(AfterInterruptAccept)
#define OXIOC_INIT_HOOK(name) initHook##name,
typedef enum { OXIOC_INIT_HOOKS(OXIOC_INIT_HOOK) initHookAtEnd } initHookState;
typedef void (*initHookFunction)(initHookState state);

int initHookRegister(initHookFunction hook);
const char *initHookName(int state);

OXIOC_END
#endif
