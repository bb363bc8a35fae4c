//! Puts with completion. Each record that a put sets going holds a share of it, and the last to finish completes it.

use std::sync::{Arc, Weak};

use db_value::Value;
use parking_lot::Mutex;

use crate::error::Status;
use crate::lock_set::RecordId;
use crate::record::{Common, Rec};
use crate::scheduler::Queue;
use crate::{Channel, Error};

type Done = Box<dyn FnOnce(Status) + Send>;

pub(crate) struct Notify {
    origin: RecordId,
    /// Whom to tell and what, unless the put was cancelled.
    report: Mutex<Option<(Done, Status)>>,
}

impl Notify {
    pub(crate) fn new(origin: RecordId, done: Done) -> Arc<Self> {
        Arc::new(Self { origin, report: Mutex::new(Some((done, Ok(())))) })
    }

    pub(crate) fn fail(&self, error: Error) {
        if let Some((_, status)) = &mut *self.report.lock() {
            *status = Err(error);
        }
    }

    fn is_cancelled(&self) -> bool {
        self.report.lock().is_none()
    }
}

impl Drop for Notify {
    fn drop(&mut self) {
        if let Some((done, status)) = self.report.get_mut().take() {
            done(status);
        }
    }
}

/// A put that has yet to complete. Dropping this cancels the report, and the put too if it is still waiting its turn.
#[must_use]
pub struct PendingPut(Weak<Notify>);

impl PendingPut {
    pub(crate) fn of(notify: Arc<Notify>) -> Option<Self> {
        (Arc::strong_count(&notify) > 1).then(|| Self(Arc::downgrade(&notify)))
    }

    /// Lets the put run to its end and report, with no way left to cancel it.
    pub fn detach(mut self) {
        self.0 = Weak::new();
    }
}

impl Drop for PendingPut {
    fn drop(&mut self) {
        let report = self.0.upgrade().and_then(|notify| notify.report.lock().take());
        drop(report);
    }
}

/// A put that waits for its record to finish. With no value, it only asks the record to process.
pub(crate) struct WaitingPut {
    pub(crate) channel: Channel,
    pub(crate) value: Option<Value>,
    pub(crate) notify: Arc<Notify>,
}

impl Rec<'_> {
    pub(crate) fn put_or_wait(&self, channel: &Channel, value: Option<Value>, notify: Arc<Notify>) {
        if !self.is_active() && !self.has_waiting_puts() {
            return self.start_put(channel, value, notify, true);
        }
        let mut waiting = self.rare.waiting.borrow_mut();
        if waiting.len() == waiting.capacity() {
            waiting.retain(|put| !put.notify.is_cancelled());
        }
        waiting.push_back(WaitingPut { channel: channel.clone(), value, notify });
    }

    #[inline]
    fn has_waiting_puts(&self) -> bool {
        self.rare.used().is_some_and(|rare| !rare.waiting.borrow().is_empty())
    }

    fn start_put(&self, channel: &Channel, value: Option<Value>, notify: Arc<Notify>, is_at_once: bool) {
        let processes = match value {
            None => self.is_passive(),
            Some(_) if self.check_puts_allowed(channel).is_err() => return notify.fail(Error::Disabled),
            Some(value) => {
                // As in Base, a record processes even though the value was refused.
                self.put(channel, &value).unwrap_or_else(|error| notify.fail(error));
                self.is_processed_by(channel)
            }
        };
        if processes {
            self.putf.set(self.putf.get() | u8::from(is_at_once));
            self.notify.set(Some(notify));
            _ = self.process();
        }
    }

    /// Makes the put that this record is working for wait for `target` too.
    #[inline]
    pub(crate) fn share_put(&self, target: &Rec) {
        if let Some(notify) = self.notify.take() {
            if notify.origin != target.this.id {
                target.notify.set(target.notify.take().or_else(|| Some(notify.clone())));
            }
            self.notify.set(Some(notify));
        }
    }

    /// Gives up this record's share of a put, and lets the next one start.
    #[inline]
    pub(crate) fn release_puts(&self) {
        self.notify.set(None);
        if self.has_waiting_puts() {
            self.later(Queue::Once, 0.0, |rec| rec.start_waiting_puts());
        }
    }

    fn start_waiting_puts(&self) {
        while !self.is_active() {
            let Some(WaitingPut { channel, value, notify }) = self.rare.waiting.borrow_mut().pop_front() else { break };
            if !notify.is_cancelled() {
                self.start_put(&channel, value, notify, false);
            }
        }
    }
}

impl Common {
    /// Fails every put that depends on this record, which has been removed.
    pub(crate) fn fail_puts(&self) {
        let waiting = self.rare.used().map(|rare| rare.waiting.take()).unwrap_or_default();
        for notify in self.notify.take().into_iter().chain(waiting.into_iter().map(|put| put.notify)) {
            notify.fail(Error::NoRecord);
        }
    }
}
