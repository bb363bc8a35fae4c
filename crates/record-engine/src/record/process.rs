//! The steps around a record type's own `process`.

use std::any::Any;
use std::time::Duration;

use db_value::Events;

use super::common::Rare;
use super::{Instance, Rec, RecordSupport};
use crate::error::Status;
use crate::field::menus::{Alarm, Priority, Scan, Severity};
use crate::link::Link;
use crate::scheduler::{Queue, Timer};

/// Why processing stopped short of its monitors and forward link.
pub(crate) enum Pause {
    /// The record stays active until it is resumed.
    Pending,
    /// There is nothing to tell this time.
    Quiet,
}

pub(crate) type Processed = Result<Status, Pause>;

/// A record that is asked this often while active goes into alarm.
const PATIENCE: u8 = 10;
/// The value of TSE that leaves the time stamp to device support.
const DEVICE_TIME: i16 = -2;

impl Rec<'_> {
    #[inline]
    pub(crate) fn process(&self) -> Status {
        if self.traced || self.tpro.get() != 0 {
            return self.process_traced();
        }
        self.begin()
    }

    /// Processes the record for a change from outside: a client's put, or news on a CP link. Such a change is never
    /// lost. If this record or one that it leads to is active, that one processes again when it is done.
    #[inline]
    pub(crate) fn process_change(&self) -> Status {
        if self.is_active() {
            self.rpro.set(1);
            return Ok(());
        }
        self.putf.set(1);
        self.process()
    }

    #[cold]
    fn process_traced(&self) -> Status {
        let state = if self.is_active() { "Active " } else { "" };
        let thread = std::thread::current();
        let line = format!("{}: dbProcess of {state}'{}'", thread.name().unwrap_or("?"), self.name.get());
        errlog::STDOUT.post(&[&*errlog::printable(line.as_bytes()), b"\n"].concat());
        Rec { traced: true, ..*self }.begin()
    }

    #[inline]
    fn begin(&self) -> Status {
        if self.is_active() {
            self.count_refusal();
            return Ok(());
        }
        self.lcnt.set(0);
        if self.rare.used().is_some_and(|rare| self.check_disabled(rare)) {
            return Ok(());
        }
        self.processed.set(self.processed.get() + 1);
        self.run(false)
    }

    /// The second half of an asynchronous processing.
    pub(crate) fn resume(&self) -> Status {
        self.for_held_put(|rec| rec.run(rec.is_active()))
    }

    #[inline(always)]
    fn run(&self, resuming: bool) -> Status {
        self.pact.set(1);
        self.resuming.set(resuming);
        self.flnk.prefetch(self);
        let status = match self.this.body.process(self) {
            Ok(status) => status,
            Err(Pause::Pending) => {
                self.hold_put();
                return Ok(());
            }
            Err(Pause::Quiet) => {
                self.pact.set(0);
                self.release_puts();
                return Ok(());
            }
        };
        self.flnk.forward(self);
        self.release_puts();
        if self.rpro.take() != 0 {
            self.process_again();
        }
        self.putf.set(0);
        self.pact.set(0);
        status
    }

    #[cold]
    fn process_again(&self) {
        self.later(Queue::Once, 0.0, |rec| _ = rec.process());
    }

    /// Processes a record that one of this record's links leads to. A loop ends at a record that is active.
    #[inline]
    pub(crate) fn process_target(&self, this: &Instance) -> Status {
        let target = Rec { this, cause: self.cause_for(this), ..*self };
        let (pact, calling) = (self.pact.replace(1), self.calling.replace(true));
        if !target.is_active() {
            target.putf.set(self.putf.get());
        } else if self.putf.get() != 0 && !target.calling.get() {
            target.putf.set(0);
            target.rpro.set(1);
        }
        let status = crate::with_stack(|| target.process());
        self.pact.set(pact);
        self.calling.set(calling);
        status
    }

    #[inline]
    pub(crate) fn is_active(&self) -> bool {
        self.pact.get() != 0
    }

    #[inline]
    pub(crate) fn is_passive(&self) -> bool {
        self.scan.get() == Scan::PASSIVE
    }

    #[cold]
    fn count_refusal(&self) {
        if self.stat.get() != Alarm::SCAN
            && self.lcnt.replace(self.lcnt.get().wrapping_add(1)) >= PATIENCE
            && self.sevr.get() < Severity::INVALID
        {
            self.raise_with(Alarm::SCAN, Severity::INVALID, "Async in progress");
            self.post_value(self.reset_alarms() | Events::CHANGE);
        }
    }

    #[inline(never)]
    fn check_disabled(&self, rare: &Rare) -> bool {
        _ = rare.sdis.read_into(self, &rare.disa);
        if rare.disa.get() != rare.disv.get() {
            return false;
        }
        self.rpro.set(0);
        self.putf.set(0);
        if self.stat.replace(Alarm::DISABLE) != Alarm::DISABLE {
            self.sevr.set(rare.diss.get());
            self.nsta.take();
            self.nsev.take();
            self.post(&self.stat, Events::VALUE);
            self.post(&self.sevr, Events::VALUE);
            self.post_value(Events::VALUE | Events::ALARM);
        }
        self.release_puts();
        true
    }

    /// Sets the time stamp, as TSE and TSEL say.
    #[inline]
    pub(crate) fn stamp(&self) {
        self.stamp_simulated(None);
    }

    /// A simulated record has no device to ask for the time, so it asks `siol` or the clock.
    #[inline]
    pub(crate) fn stamp_simulated(&self, siol: Option<&Link>) {
        match self.rare.used() {
            None => self.time.set(self.db.now()),
            Some(rare) => self.stamp_by_tse(rare, siol),
        }
    }

    #[inline(never)]
    fn stamp_by_tse(&self, rare: &Rare, siol: Option<&Link>) {
        if rare.tsel.is_to_time() {
            return rare.tsel.copy_time(self, true);
        }
        _ = rare.tsel.read_into(self, &rare.tse);
        match (rare.tse.get(), siol) {
            (DEVICE_TIME, Some(siol)) if !siol.is_constant() => siol.copy_time(self, true),
            (0, _) | (DEVICE_TIME, Some(_)) => self.time.set(self.db.now()),
            // No timing system provides the times of events.
            _ => {}
        }
    }

    #[inline]
    pub(crate) fn wants_device_time(&self) -> bool {
        self.rare.used().is_some_and(|rare| rare.tse.get() == DEVICE_TIME && rare.tsel.is_constant())
    }

    /// The queue that PRIO names.
    pub(crate) fn queue(&self) -> Queue {
        Queue::Callback(self.rare.used().map_or(Priority::LOW, |rare| rare.prio.get()))
    }

    /// Locks this record again after a delay, on one of the engine's threads.
    pub(crate) fn later(&self, queue: Queue, seconds: f64, job: impl FnOnce(&Rec) + Send + 'static) -> Timer {
        let (id, delay) = (self.this.id, Duration::try_from_secs_f64(seconds.max(0.0)).unwrap_or(Duration::MAX));
        self.db.after(queue, delay, move |db| _ = db.with(id, |rec| rec.for_held_put(job)))
    }

    /// Keeps the record active, and processes its second half after a delay.
    pub(crate) fn resume_after(&self, seconds: f64) -> Pause {
        self.later(self.queue(), seconds, |rec| _ = rec.resume());
        Pause::Pending
    }

    /// The fields of the record's own type, for a delayed job.
    pub(crate) fn body<Body: RecordSupport>(&self) -> &Body {
        (&self.this.body as &dyn Any).downcast_ref().expect("a record keeps its type")
    }
}
