//! The end of the process, which waits for nothing that may be stuck.

use std::io::stdin;
use std::sync::{Arc, OnceLock, mpsc};
use std::thread;
use std::time::Duration;

use nix::sys::termios::{SetArg, Termios, tcgetattr, tcsetattr};
use parking_lot::Mutex;
use tokio_util::sync::CancellationToken;

/// How long the hooks may take together.
const PATIENCE: Duration = Duration::from_secs(5);

type Hook = Box<dyn FnOnce() + Send>;

/// A way to end the IOC from any thread.
#[derive(Clone, Default)]
pub(crate) struct Exit {
    asked: CancellationToken,
    status: Arc<OnceLock<i32>>,
    hooks: Arc<Mutex<Vec<Hook>>>,
    terminal: Arc<Mutex<Option<Termios>>>,
}

impl Exit {
    /// Asks the thread that hears signals to end the process. The first status given stands.
    pub(crate) fn request(&self, status: i32) {
        self.status.get_or_init(|| status);
        self.asked.cancel();
    }

    pub(crate) async fn requested(&self) -> i32 {
        self.asked.cancelled().await;
        self.status.get().copied().unwrap_or_default()
    }

    pub(crate) fn add_hook(&self, hook: Hook) {
        self.hooks.lock().push(hook);
    }

    /// Notes the terminal's modes, since a signal may come while the line editor has them changed.
    pub(crate) fn remember_terminal(&self) {
        *self.terminal.lock() = tcgetattr(stdin()).ok();
    }

    /// Runs the hooks, the last added first, and ends the process.
    pub(crate) fn now(&self, status: i32) -> ! {
        let hooks = std::mem::take(&mut *self.hooks.lock());
        let (finished, wait) = mpsc::channel();
        _ = thread::Builder::new().spawn(move || {
            hooks.into_iter().rev().for_each(|hook| hook());
            finished.send(())
        });
        if wait.recv_timeout(PATIENCE).is_err() {
            tracing::warn!("exiting before the work of shutting down is done");
        }
        [&errlog::STDOUT, &errlog::STDERR].iter().for_each(|stream| stream.settle_within(PATIENCE));
        if let Some(modes) = &*self.terminal.lock() {
            _ = tcsetattr(stdin(), SetArg::TCSANOW, modes);
        }
        std::process::exit(status)
    }
}
