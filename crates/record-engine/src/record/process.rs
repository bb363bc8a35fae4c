//! The steps around a record type's own `process`.

use std::mem::take;
use std::panic::{AssertUnwindSafe, catch_unwind};

use db_value::Events;
use smallvec::SmallVec;

use super::common::Extra;
use super::{Instance, Pause, Queue, Rec, Status, notify};
use crate::field::{Alarm, Severity};

/// A record that is asked this often while active goes into alarm.
const PATIENCE: u8 = 10;

/// A chain of forward links that is no longer than this takes no allocation.
const USUAL_CHAIN: usize = 64;

/// Processes a record and those that its forward links lead to. Each stays active until the last is done.
///
/// With `resume`, the first is taken up wherever it is. This is a loop, since a processor mispredicts every return from a
/// deep recursion.
pub(super) fn run(mut rec: Rec, mut resume: bool) -> Status {
    let (mut status, mut waiting) = (Ok(()), SmallVec::<[&Instance; USUAL_CHAIN]>::new());
    while (take(&mut resume) || admit(&mut rec)) && work(&rec, waiting.is_empty().then_some(&mut status)) {
        rec.core().calling.set(true);
        waiting.push(rec.this);
        let Some(next) = rec.flnk.next(&rec) else { break };
        rec = hand_over(&rec, next);
    }
    waiting.iter().rev().for_each(|&this| finish(&Rec { this, ..rec }));
    status
}

/// Whether the record is neither active nor disabled.
fn admit(rec: &mut Rec) -> bool {
    if rec.traced || rec.tpro.get() != 0 {
        trace(rec);
    }
    if rec.is_active() {
        count_refusal(rec);
        return false;
    }
    rec.lcnt.set(0);
    let is_enabled = !rec.core().extra.used().is_some_and(|extra| check_disabled(rec, extra));
    rec.core().processed.update(|count| count + u64::from(is_enabled));
    is_enabled
}

/// The record type's part. Returns whether the record got as far as its forward link.
fn work(rec: &Rec, status: Option<&mut Status>) -> bool {
    rec.resuming.set(rec.pact.replace(1) != 0);
    let process = || {
        let processed = rec.this.body.process(rec);
        let goes_on = processed.is_ok();
        match processed {
            Ok(Ok(())) => {}
            Ok(failure) => _ = status.map(|status| *status = failure),
            Err(Pause::Pending) => notify::hold_put(rec),
            Err(Pause::Hold) => {
                notify::hold_put(rec);
                rec.pact.set(0);
            }
            Err(Pause::Quiet) => {
                rec.pact.set(0);
                notify::release_puts(rec);
            }
        }
        goes_on
    };
    catch_unwind(AssertUnwindSafe(process)).unwrap_or_else(|_| panicked(rec))
}

pub(super) fn finish(rec: &Rec) {
    notify::release_puts(rec);
    if rec.rpro.take() != 0 {
        rec.later(Queue::Once, 0.0, |rec| _ = rec.process());
    }
    rec.core().calling.set(false);
    rec.putf.set(0);
    rec.pact.set(0);
}

/// Passes on to a link's target that a put is being worked for.
fn hand_over<'a>(rec: &Rec<'a>, this: &'a Instance) -> Rec<'a> {
    // A put that comes back to where it began does not wait for another lap.
    let target = Rec { this, cause: rec.cause.filter(|cause| cause.origin != this.id), ..*rec };
    if !target.is_active() {
        target.putf.set(rec.putf.get());
    } else if rec.putf.get() != 0 && !this.core.calling.get() {
        target.putf.set(0);
        target.rpro.set(1);
    }
    target
}

/// Processes a record that one of this record's links leads to. A loop ends at a record that is active.
pub(super) fn target(rec: &Rec, this: &Instance) -> Status {
    let (pact, calling) = (rec.pact.replace(1), rec.core().calling.replace(true));
    let status = with_stack(|| run(hand_over(rec, this), false));
    rec.pact.set(pact);
    rec.core().calling.set(calling);
    status
}

/// Follows a link with room on the stack for a routine, however long the chain has become.
pub(super) fn with_stack<R>(code: impl FnOnce() -> R) -> R {
    stacker::maybe_grow(512 << 10, 8 << 20, code)
}

#[cold]
fn trace(rec: &mut Rec) {
    let (state, thread) = (if rec.is_active() { "Active " } else { "" }, std::thread::current());
    let line = format!("{}: dbProcess of {state}'{}'", thread.name().unwrap_or("?"), rec.name.get());
    errlog::STDOUT.post(&[&*errlog::printable(line.as_bytes()), b"\n"].concat());
    rec.traced = true;
}

#[cold]
fn panicked(rec: &Rec) -> bool {
    rec.raise_with(Alarm::SOFT, Severity::INVALID, "panicked");
    rec.post_value(rec.reset_alarms());
    true
}

#[cold]
fn count_refusal(rec: &Rec) {
    if rec.stat.get() != Alarm::SCAN
        && rec.lcnt.replace(rec.lcnt.get().wrapping_add(1)) >= PATIENCE
        && rec.sevr.get() < Severity::INVALID
    {
        rec.raise_with(Alarm::SCAN, Severity::INVALID, "Async in progress");
        rec.post_value(rec.reset_alarms() | Events::CHANGE);
    }
}

#[inline(never)]
fn check_disabled(rec: &Rec, Extra { sdis, disa, disv, diss, .. }: &Extra) -> bool {
    _ = sdis.read_into(rec, disa);
    if disa != disv {
        return false;
    }
    rec.rpro.set(0);
    rec.putf.set(0);
    if rec.stat.replace(Alarm::DISABLE) != Alarm::DISABLE {
        rec.sevr.set(diss.get());
        rec.nsta.take();
        rec.nsev.take();
        rec.post(&rec.stat, Events::VALUE);
        rec.post(&rec.sevr, Events::VALUE);
        rec.post_value(Events::VALUE | Events::ALARM);
    }
    notify::release_puts(rec);
    true
}
