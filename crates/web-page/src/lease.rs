//! How long a connection may last, and what it costs.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use ioc_memory::{Account, Budget, Holder};
use parking_lot::Mutex;
use tokio::sync::Notify;
use tokio::time::{Instant, timeout_at};

/// The right of one connection to stay open. It runs out unless a stream renews it, which one does only as it is read.
pub struct Lease {
    until: Mutex<Instant>,
    is_revoked: Notify,
    is_stream: AtomicBool,
    account: OnceLock<(Account, Mutex<usize>)>,
}

impl Holder for Lease {
    fn close(&self, _: usize) {
        self.is_revoked.notify_one();
    }
}

impl Lease {
    /// One for this long.
    pub fn new(time: Duration) -> Arc<Self> {
        let (is_revoked, is_stream, account) = Default::default();
        Arc::new(Self { until: (Instant::now() + time).into(), is_revoked, is_stream, account })
    }

    /// Returns when the connection is to be closed.
    pub async fn ended(&self) {
        let until = || *self.until.lock();
        while until() > Instant::now() && timeout_at(until(), self.is_revoked.notified()).await.is_err() {}
    }

    /// Whether the connection carries live values, and so counts against a limit of its own.
    pub fn is_stream(&self) -> bool {
        self.is_stream.load(Relaxed)
    }

    pub(crate) fn renew(&self, time: Duration) {
        self.is_stream.store(true, Relaxed);
        *self.until.lock() = Instant::now() + time;
    }

    /// Tells the budget that the connection now holds so many bytes.
    pub(crate) fn charge(self: &Arc<Self>, budget: &Arc<Budget>, bytes: usize) {
        let holder: Weak<Self> = Arc::downgrade(self);
        let (account, charged) = self.account.get_or_init(|| (budget.open(holder), 0.into()));
        account.charge(&mut charged.lock(), bytes);
        budget.enforce();
    }
}
