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

mod census;
mod channel;
mod database;
mod definitions;
mod devices;
mod error;
mod field;
mod filter;
mod inspect;
mod json;
mod link;
mod load;
mod lock_set;
mod monitor;
mod names;
mod notify;
mod parts;
mod record;
mod records;
mod reference;
mod reload;
mod restore;
mod scan;
mod scheduler;
mod security;
mod startup;

pub use census::Census;
pub use channel::Channel;
pub use database::{Database, Options};
pub use devices::{DeviceSupport, Request, set_time_zone};
pub use error::Error;
pub use field::menus::{Alarm, Priority, Severity};
pub use inspect::*;
pub use link::{LinkListener, LinkProvider, RemoteChannel};
pub use load::{LoadRules, Loader, Substitute};
pub use lock_set::{RecordGuard, RecordId};
pub use monitor::{Subscriber, Subscription, View};
pub use notify::{PendingPut, Put};
pub use record::{Completion, Record};
pub use reference::record_reference;
pub use reload::Changes;
pub use restore::{Holds, Overwrite, Pass};
pub use scan::{IoScan, ScanTimes, event_name};
pub use security::{AccessRules, Identity, Rights};

/// Runs code that may wait a long time. On a tokio worker, its other tasks first move to another thread.
fn blocking<R>(code: impl FnOnce() -> R) -> R {
    use tokio::runtime::{Handle, RuntimeFlavor};
    match Handle::try_current() {
        Ok(runtime) if runtime.runtime_flavor() == RuntimeFlavor::MultiThread => tokio::task::block_in_place(code),
        _ => code(),
    }
}

/// Follows a link with room on the stack for a routine, however long the chain has become.
#[inline]
fn with_stack<R>(code: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(512 << 10, 8 << 20, code)
}
