//! `--watch`: the files that a reload would read are looked at now and then.
//!
//! They are asked for by name, so a switched symbolic link counts, as in a Kubernetes ConfigMap, and so does a change
//! on a network file system, of which the kernel would give no notice.

use std::sync::Arc;
use std::time::Duration;
use std::{io, thread};

use ioc_files::Consulted;
use parking_lot::Mutex;

use crate::Ioc;

const PERIOD: Duration = Duration::from_millis(500);
/// The looks in a row that must find nothing new, so that a half-written file or a half-copied release is not loaded.
const LOOKS_TO_SETTLE: u32 = 2;

/// The files as they were when they were last read.
#[derive(Clone, Default)]
pub(crate) struct Watched(Arc<Mutex<Consulted>>);

impl Watched {
    /// Calls `reload` whenever the files have changed and settled.
    pub(crate) fn start(self, reload: impl Fn() + Send + 'static) -> io::Result<()> {
        let work = move || {
            let (mut last_seen, mut still) = (Consulted::default(), 0);
            loop {
                thread::sleep(PERIOD);
                let loaded = self.0.lock().clone();
                let now = loaded.now();
                still = if now == last_seen { LOOKS_TO_SETTLE.min(still + 1) } else { 0 };
                let mut current = self.0.lock();
                if now != loaded && still == LOOKS_TO_SETTLE && *current == loaded {
                    current.clone_from(&now);
                    tracing::info!("the files have changed");
                    reload();
                }
                last_seen = now;
            }
        };
        thread::Builder::new().name("watch".into()).spawn(work).map(drop)
    }
}

impl Ioc {
    /// Runs `read`, and watches the files that it consults.
    pub(crate) fn watching<R>(&mut self, read: impl FnOnce(&mut Ioc) -> R) -> R {
        let Some(watched) = self.watched.clone() else { return read(self) };
        let (result, files) = Consulted::gather(|| read(self));
        watched.0.lock().add(files);
        result
    }

    /// As [`Ioc::watching`] for a reload. If it succeeds, the files that it did not need are no longer watched.
    pub(crate) fn watching_anew<T, E>(&mut self, reload: impl FnOnce(&mut Ioc) -> Result<T, E>) -> Result<T, E> {
        let Some(watched) = self.watched.clone() else { return reload(self) };
        let (result, files) = Consulted::gather(|| reload(self));
        let mut current = watched.0.lock();
        let earlier = std::mem::replace(&mut *current, files);
        if result.is_err() {
            current.add(earlier);
        }
        result
    }
}
