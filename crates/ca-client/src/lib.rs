//! The Channel Access client behind links between IOCs: a [`LinkProvider`] for the record engine.
//!
//! One task searches for the links that have no server, and hands each that it finds to that server's circuit, which is
//! a task too. A circuit hands its links back when it ends. Records only ever queue work for them, and never wait.

mod beacons;
mod circuit;
mod config;
mod finder;
mod handle;
mod link;
mod schedule;
mod session;
mod shared;

use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, OnceLock};

use ca_codec::Throttle;
use record_engine::{LinkListener, LinkProvider, RemoteChannel};
use tokio::runtime::Handle;
use tokio::sync::mpsc;
use tokio::sync::watch;
use tokio_util::sync::{CancellationToken, DropGuard};

pub use self::config::Config;
use self::finder::Targets;
use self::handle::LinkHandle;
use self::link::Link;
use self::shared::{Errand, Shared};

/// A client. It opens no socket until its first channel, and closes them all when it is dropped.
pub struct Client {
    config: Config,
    targets: watch::Sender<Targets>,
    runtime: Handle,
    next_id: AtomicU32,
    running: OnceLock<(Arc<Shared>, DropGuard)>,
}

impl Client {
    /// A client whose tasks will run on `runtime`, which must have I/O and time enabled.
    pub fn new(config: Config, runtime: Handle) -> Self {
        let targets = watch::Sender::new(Targets::of(&config));
        Self { config, targets, runtime, next_id: AtomicU32::new(0), running: OnceLock::new() }
    }

    /// Takes the addresses to search at from settings whose host names were looked up later.
    pub fn follow_hosts(&self, config: &Config) {
        self.targets.send_if_modified(|targets| std::mem::replace(targets, Targets::of(config)) != *targets);
    }
}

impl LinkProvider for Client {
    fn open(&self, name: &[u8], listener: Arc<dyn LinkListener>) -> Box<dyn RemoteChannel> {
        let (shared, _) = self.running.get_or_init(|| {
            let (finder, errands) = mpsc::unbounded_channel();
            let shared = Arc::new(Shared { config: self.config.clone(), finder, log: Throttle::default() });
            let (stop, finder) =
                (CancellationToken::new(), finder::run(shared.clone(), errands, self.targets.subscribe()));
            self.runtime.spawn(stop.clone().run_until_cancelled_owned(finder));
            (shared, stop.drop_guard())
        });
        // Ids go up in twos, to leave each link a second one for its subscription to text.
        let link = Arc::new(Link::new(self.next_id.fetch_add(2, Ordering::Relaxed), name, listener));
        shared.tell_finder(Errand::Search(link.clone()));
        Box::new(LinkHandle { link, shared: shared.clone() })
    }
}
