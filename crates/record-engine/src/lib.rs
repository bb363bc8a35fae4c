//! The record engine of an IOC: records, links, scanning and monitors. It knows nothing of the network.
//!
//! A [`Database`] is loaded, initialised and run. Clients then reach its fields through [`Channel`]s, on their own
//! threads. Hardware plugs in as [`DeviceSupport`], and other IOCs through a [`LinkProvider`].
//!
//! ```
//! use ioc_files::{Macros, SearchPath, Source};
//! use record_engine::{Database, Options};
//!
//! let db = Database::new(Options::default());
//! let text = r#"record(ao, set) { field(OUT, "twice.A PP") } record(calc, twice) { field(CALC, "2*A") }"#;
//! assert!(db.load(&Source::from_bytes("demo.db", text, None), &Macros::default(), &SearchPath::default()).is_empty());
//! db.init();
//! db.run();
//! db.channel(b"set")?.put(&db, 21.0.into())?;
//! assert_eq!(db.channel(b"twice")?.read(&db, |view| view.native().value.clone())?, 42.0.into());
//! # Ok::<(), record_engine::Error>(())
//! ```

// Each layer imports only from those before it.
#[doc(hidden)]
pub mod field;

mod record;

pub mod support;

mod records;

mod scan;

mod database;

mod access;

mod report;

pub use access::{AccessRules, Channel, Excerpt, Identity, Processing, Rights, Subscription, TrappedPut};
pub use database::{
    Changes, Database, DeclaredDevice, InitHook, LoadRules, Loader, NameReport, Options, Overwrite, Substitute,
};
pub use db_value::local_time;
pub use field::{Alarm, Priority, Severity};
pub use record::{
    Completion, DeviceSupport, DriverSupport, Error, Holds, IoScan, LinkListener, LinkProvider, LinkReport, Pass,
    PendingPut, Put, Record, RecordGuard, RecordId, RemoteChannel, Request, Subscriber, View, event_name,
};
pub use report::{Census, field_names, record_reference, record_types, reference_of};
pub use scan::{PeriodReport, ScanTimes};
