//! Puts with completion. Each record that a put leaves active holds a share of it, and the last to finish completes it.

use std::cell::OnceCell;
use std::sync::{Arc, Weak};

use db_value::Value;
use parking_lot::Mutex;

use super::common::Extra;
use super::{Address, Error, Instance, Queue, Rec, RecordId, Status};
use crate::field::{flag, peek};

pub(crate) type Done = Box<dyn FnOnce(Status) + Send>;

/// The put that the records up the call stack are working for. Most end before they need a [`Notify`].
pub(super) struct Cause {
    pub(super) origin: RecordId,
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
    start: impl FnOnce(&mut dyn FnMut() -> Done) -> Result<Put, Error>,
) -> Option<PendingPut> {
    let mut done: Done = Box::new(done);
    match start(&mut || std::mem::replace(&mut done, Box::new(drop))) {
        Ok(Put::Pending(pending)) => return Some(pending),
        Ok(Put::Complete(status)) => done(status),
        Err(error) => done(Err(error)),
    }
    None
}

/// A put that waits for its record to finish. With no value, it only asks the record to process.
pub(crate) struct WaitingPut {
    address: Address,
    value: Option<Value>,
    notify: Arc<Notify>,
}

pub(crate) fn put_or_wait(rec: &Rec, address: &Address, value: Option<&Value>, done: impl FnOnce() -> Done) -> Put {
    let (cause, mut status) = (Cause { origin: rec.this.id, notify: OnceCell::new() }, Ok(()));
    let is_behind = |extra: &Extra| match holds_put(rec) {
        true => !value.is_some_and(|value| is_done(rec, address, value)),
        false => !extra.waiting.borrow().is_empty(),
    };
    if rec.is_active() || rec.core().extra.used().is_some_and(is_behind) {
        let mut waiting = rec.core().extra.waiting.borrow_mut();
        if waiting.len() == waiting.capacity() {
            waiting.retain(|put| !put.notify.is_cancelled());
        }
        waiting.push_back(WaitingPut { address: address.clone(), value: value.cloned(), notify: cause.share() });
    } else {
        status = start_put(rec, address, value, &cause, true);
    }
    let Some(notify) = cause.notify.into_inner() else { return Put::Complete(status) };
    *notify.report.lock() = Some((done(), status));
    Put::Pending(PendingPut(Arc::downgrade(&notify)))
}

/// Whether a put that somebody still waits for ends with this record.
pub(super) fn holds_put(rec: &Rec) -> bool {
    let is_live = |notify: &Option<Arc<Notify>>| notify.as_ref().is_some_and(|notify| !notify.is_cancelled());
    rec.core().extra.used().is_some_and(|extra| peek(&extra.notify, is_live))
}

/// Whether a put sets VAL to 0. That is what a held put waits for, so it must not wait behind that one.
fn is_done(rec: &Rec, address: &Address, value: &Value) -> bool {
    let state = || rec.this.body.labels()?.state(&value.to_str(0).ok()?);
    address.def.has(flag::VALUE) && (value.to::<f64>() == Ok(0.0) || state() == Some(0))
}

/// As in Base, a record processes even if the value was refused.
fn start_put(rec: &Rec, address: &Address, value: Option<&Value>, cause: &Cause, is_at_once: bool) -> Status {
    value.map(|_| address.check_allowed(rec)).transpose()?;
    let status = value.map_or(Ok(()), |value| address.put(rec, value).inspect(|()| address.count_put(rec)));
    if value.map_or(rec.is_passive(), |_| address.processes(rec)) {
        rec.putf.set(rec.putf.get() | u8::from(is_at_once));
        _ = Rec { cause: Some(cause), ..*rec }.process();
    }
    status
}

/// Makes the put that led here wait for this record, which is staying active.
pub(super) fn hold_put(rec: &Rec) {
    if let Some(cause) = rec.cause
        && !holds_put(rec)
    {
        rec.core().extra.notify.set(Some(cause.share()));
    }
}

/// Goes on working for the put that this record holds, if it holds one.
pub(super) fn for_held_put<R>(rec: &Rec, work: impl FnOnce(&Rec) -> R) -> R {
    let notify = rec.core().extra.used().and_then(|extra| peek(&extra.notify, Clone::clone));
    work(&Rec { cause: notify.map(Cause::from).as_ref(), ..*rec })
}

/// Gives up this record's share of a put, and lets the next one start.
#[inline(always)]
pub(super) fn release_puts(rec: &Rec) {
    let Some(extra) = rec.core().extra.used() else { return };
    extra.notify.set(None);
    if !extra.waiting.borrow().is_empty() {
        rec.later(Queue::Once, 0.0, start_waiting_puts);
    }
}

fn start_waiting_puts(rec: &Rec) {
    let next = || rec.core().extra.waiting.borrow_mut().pop_front();
    while !rec.is_active()
        && !holds_put(rec)
        && let Some(WaitingPut { address, value, notify }) = next()
    {
        if !notify.is_cancelled() {
            start_put(rec, &address, value.as_ref(), &notify.clone().into(), false).unwrap_or_else(|e| notify.fail(e));
        }
    }
}

/// Fails every put that depends on a record which has been removed.
pub(crate) fn fail_puts(removed: &Instance) {
    let Some(extra) = removed.core.extra.used() else { return };
    let waiting = extra.waiting.take().into_iter().map(|put| put.notify);
    extra.notify.take().into_iter().chain(waiting).for_each(|notify| notify.fail(Error::NoRecord));
}
