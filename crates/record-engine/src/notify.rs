//! Puts with completion. Each record that a put leaves active holds a share of it, and the last to finish completes it.

use std::cell::OnceCell;
use std::sync::{Arc, Weak};

use db_value::Value;
use parking_lot::Mutex;

use crate::error::Status;
use crate::lock_set::RecordId;
use crate::record::{Common, Instance, Rec};
use crate::scheduler::Queue;
use crate::{Channel, Error};

pub(crate) type Done = Box<dyn FnOnce(Status) + Send>;

/// The put that the records up the call stack are working for. Most end before they need a [`Notify`].
pub(crate) struct Cause {
    origin: RecordId,
    notify: OnceCell<Arc<Notify>>,
}

impl Cause {
    fn share(&self) -> Arc<Notify> {
        self.notify.get_or_init(|| Arc::new(Notify { origin: self.origin, report: Mutex::default() })).clone()
    }
}

impl From<Arc<Notify>> for Cause {
    fn from(notify: Arc<Notify>) -> Self {
        Self { origin: notify.origin, notify: notify.into() }
    }
}

pub(crate) struct Notify {
    origin: RecordId,
    /// Whom to tell and what, unless the put was cancelled.
    report: Mutex<Option<(Done, Status)>>,
}

impl Notify {
    fn fail(&self, error: Error) {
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

/// How far a put with completion has come by the time that its call returns.
#[must_use]
pub enum Put {
    /// All its processing is done.
    Complete(Result<(), Error>),
    /// It will report later.
    Pending(PendingPut),
}

/// Has `done` hear of a put, whether it is complete at once or later.
pub(crate) fn reporting(
    done: impl FnOnce(Status) + Send + 'static,
    start: impl FnOnce(&mut dyn FnMut() -> Done) -> Put,
) -> Option<PendingPut> {
    let mut done: Done = Box::new(done);
    match start(&mut || std::mem::replace(&mut done, Box::new(drop))) {
        Put::Complete(status) => done(status),
        Put::Pending(pending) => return Some(pending),
    }
    None
}

/// A put that waits for its record to finish. With no value, it only asks the record to process.
pub(crate) struct WaitingPut {
    channel: Channel,
    value: Option<Value>,
    notify: Arc<Notify>,
}

impl Rec<'_> {
    #[inline]
    pub(crate) fn put_or_wait(&self, channel: &Channel, value: Option<&Value>, done: impl FnOnce() -> Done) -> Put {
        let (cause, mut status) = (Cause { origin: self.this.id, notify: OnceCell::new() }, Ok(()));
        if self.is_active() || self.has_waiting_puts() {
            self.wait(WaitingPut { channel: channel.clone(), value: value.cloned(), notify: cause.share() });
        } else {
            status = self.start_put(channel, value, &cause, true);
        }
        let Some(notify) = cause.notify.into_inner() else { return Put::Complete(status) };
        *notify.report.lock() = Some((done(), status));
        Put::Pending(PendingPut(Arc::downgrade(&notify)))
    }

    #[cold]
    fn wait(&self, put: WaitingPut) {
        let mut waiting = self.rare.waiting.borrow_mut();
        if waiting.len() == waiting.capacity() {
            waiting.retain(|put| !put.notify.is_cancelled());
        }
        waiting.push_back(put);
    }

    #[inline]
    fn has_waiting_puts(&self) -> bool {
        self.rare.used().is_some_and(|rare| !rare.waiting.borrow().is_empty())
    }

    /// As in Base, a record processes even if the value was refused.
    #[inline]
    fn start_put(&self, channel: &Channel, value: Option<&Value>, cause: &Cause, is_at_once: bool) -> Status {
        value.map(|_| self.check_puts_allowed(channel)).transpose()?;
        let status = value.map_or(Ok(()), |value| self.put(channel, value).inspect(|()| self.count_put(channel)));
        if value.map_or(self.is_passive(), |_| self.is_processed_by(channel)) {
            self.putf.set(self.putf.get() | u8::from(is_at_once));
            _ = Rec { cause: Some(cause), ..*self }.process();
        }
        status
    }

    /// Makes the put that led here wait for this record, which is staying active.
    pub(crate) fn hold_put(&self) {
        self.notify.set(self.notify.take().or_else(|| self.cause.map(Cause::share)));
    }

    /// Goes on working for the put that this record holds, if it holds one.
    pub(crate) fn for_held_put<R>(&self, work: impl FnOnce(&Rec) -> R) -> R {
        let notify = self.notify.take();
        self.notify.set(notify.clone());
        work(&Rec { cause: notify.map(Cause::from).as_ref(), ..*self })
    }

    /// The put that a linked record would work for. One that comes back to where it began does not wait for another lap.
    #[inline]
    pub(crate) fn cause_for(&self, target: &Instance) -> Option<&Cause> {
        self.cause.filter(|cause| cause.origin != target.id)
    }

    /// Gives up this record's share of a put, and lets the next one start.
    #[inline(always)]
    pub(crate) fn release_puts(&self) {
        self.notify.set(None);
        if self.has_waiting_puts() {
            self.wake_waiting_puts();
        }
    }

    #[cold]
    fn wake_waiting_puts(&self) {
        self.later(Queue::Once, 0.0, |rec| rec.start_waiting_puts());
    }

    fn start_waiting_puts(&self) {
        while !self.is_active() {
            let Some(WaitingPut { channel, value, notify }) = self.rare.waiting.borrow_mut().pop_front() else { break };
            if !notify.is_cancelled() {
                self.start_put(&channel, value.as_ref(), &notify.clone().into(), false)
                    .unwrap_or_else(|e| notify.fail(e));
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
