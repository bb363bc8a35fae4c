//! What a record type does with its record: alarms, time stamps, posts and delays.

use std::any::Any;
use std::cell::Cell;
use std::ops::Deref;
use std::time::Duration;

use db_value::{Events, Str, Timestamp, Type, Value};

use super::common::Extra;
use super::lock_set::LockSet;
use super::notify::{self, Cause};
use super::{Common, Core, Definitions, Error, Host, Instance, Link, Pause, Queue, RecordId, RecordSupport, Status};
use super::{Record, Timer, device, monitor, process, rescan};
use crate::field::{self, Alarm, Class, Field, FieldDef, Fields, Image, Priority, Scalar, Scan, Severity, Want, YesNo};

/// The value of TSE that leaves the time stamp to device support.
const DEVICE_TIME: i16 = -2;

/// A record whose lock set is held, as its type sees it. It dereferences to the common fields.
#[derive(Clone, Copy)]
pub struct Rec<'a> {
    pub(crate) this: &'a Instance,
    pub(crate) set: &'a LockSet<'a>,
    pub(super) cause: Option<&'a Cause>,
    /// A record up the call stack has TPRO set.
    pub(super) traced: bool,
}

impl Deref for Rec<'_> {
    type Target = Common;

    fn deref(&self) -> &Common {
        &self.this.core.common
    }
}

impl db_json::Source for Rec<'_> {
    fn now(&self) -> Timestamp {
        self.db().time()
    }

    fn tag(&self) -> u64 {
        self.core().extra.used().map_or(0, |extra| extra.utag.get())
    }
}

impl<'a> Rec<'a> {
    pub(crate) fn core(&self) -> &'a Core {
        &self.this.core
    }

    pub(crate) fn db(&self) -> &'a dyn Host {
        self.set.db
    }

    /// The record types, device support, routines and states of its database.
    pub fn definitions(&self) -> &'a Definitions {
        &self.db().definitions
    }

    /// The fields of the record's own type, for a delayed job.
    pub fn body<Body: RecordSupport>(&self) -> &Body {
        (&self.this.body as &dyn Any).downcast_ref().expect("a record keeps its type")
    }

    /// One of its type's parts, for a delayed job of that part.
    pub fn part<P: Fields>(&self) -> &P {
        let part = self.this.body.part(std::any::TypeId::of::<P>());
        part.and_then(|part| part.downcast_ref()).expect("a record keeps its parts")
    }

    /// The record with its fields by name.
    pub fn record(&self) -> Record<'a> {
        Record(*self)
    }

    /// The fields of its type: the common ones, then VAL, then the rest.
    pub fn fields(&self) -> &'static [FieldDef] {
        &self.this.kind().fields
    }

    /// The storage of one of those fields.
    pub fn field(&self, index: usize) -> Option<&'a dyn Field> {
        self.this.cell(index)
    }

    /// Brings an image of the record up to date. `places` has an entry for each of its fields.
    pub fn show(&self, places: &[u16], image: &mut Image) {
        let (common, own) = places.split_at(Core::width());
        self.this.core.show_all(common, image);
        self.this.body.show_all(own, image);
    }

    /// A count that changes whenever one of its links is given a target.
    pub fn link_changes(&self) -> u16 {
        self.core().link_changes.get()
    }

    pub(crate) fn note_link_change(&self) {
        self.core().link_changes.update(|count| count.wrapping_add(1));
    }

    /// Another record of this lock set. `hint` remembers its slot from one call to the next.
    pub(crate) fn neighbour(&self, id: RecordId, hint: &Cell<u32>) -> Result<Self, Error> {
        Ok(Rec { this: self.set.member(id, hint).ok_or(Error::Disconnected)?, ..*self })
    }

    /// Logs a fault that a client or a scan may bring about again and again.
    #[cold]
    pub fn complain(&self, cause: impl std::fmt::Display) {
        static LOG: errlog::Throttle = errlog::Throttle::new(20, Duration::from_secs(1));
        LOG.pass(format_args!("{cause}"), |line| tracing::warn!(record = %self.name.get(), "{line}"));
    }

    /// Fails, in the record's name, if there is no memory for a new array of this many elements.
    pub fn afford(&self, kind: Type, count: usize) -> Status {
        if ioc_memory::admit(kind.footprint(count)) {
            return Ok(());
        }
        let error = Error::other(format!("there is no memory for an array of {count} {} elements", kind.name()));
        self.complain(&error);
        Err(error)
    }

    pub(super) fn afford_converting(&self, value: &Value, want: Want) -> Status {
        self.afford(want.kind(), want.copies(value))
    }

    /// Raises an alarm, and returns whether it is the worst of this processing so far.
    pub fn raise(&self, status: Alarm, severity: Severity) -> bool {
        severity > self.nsev.get() && self.raise_with(status, severity, Str::default())
    }

    /// As [`Rec::raise`], with a message for AMSG.
    pub fn raise_with(&self, status: Alarm, severity: Severity, message: impl Into<Str>) -> bool {
        let is_worst = severity > self.nsev.get();
        if is_worst {
            self.nsta.set(status);
            self.nsev.set(severity);
            let (message, extra) = (message.into(), &self.core().extra);
            if !message.is_empty() || extra.used().is_some() {
                extra.namsg.set(message);
            }
        }
        is_worst
    }

    /// Raises the UDF alarm if the value is undefined, and returns whether it is.
    pub fn check_undefined(&self) -> bool {
        (self.udf.get() != 0).then(|| self.raise(Alarm::UDF, self.udfs.get())).is_some()
    }

    /// Clears or sets UDF.
    pub fn set_defined(&self, is_defined: bool) {
        self.udf.set((!is_defined).into());
    }

    /// Clears UDF if there is a new value.
    pub fn define_if(&self, has_value: bool) {
        self.udf.update(|udf| if has_value { 0 } else { udf });
    }

    /// Makes the raised alarm the record's own. Returns [`Events::ALARM`] if that is a change.
    #[inline]
    pub fn reset_alarms(&self) -> Events {
        let has_new_message = self.core().extra.used().is_some_and(|extra| extra.amsg.follow(&extra.namsg));
        let is_steady = self.nsev == self.sevr && !has_new_message && self.nsta == self.stat;
        let events = if is_steady { Events::empty() } else { self.change_alarm(has_new_message) };
        self.nsta.take();
        self.nsev.take();
        events
    }

    fn change_alarm(&self, has_new_message: bool) -> Events {
        let (status, severity) = (self.nsta.take(), self.nsev.take().min(Severity::INVALID));
        if status == self.stat.get() && severity == self.sevr.get() && !has_new_message {
            return Events::empty();
        }
        let (mut events, extra) = (Events::empty(), &self.core().extra);
        if has_new_message {
            extra.namsg.set(Str::default());
            events |= Events::ALARM;
        }
        events.set(Events::VALUE, self.stat.replace(status) != status);
        if self.sevr.replace(severity) != severity {
            events |= Events::ALARM;
            self.post(&self.sevr, Events::VALUE);
        }
        self.post(&self.stat, events);
        extra.used().inspect(|extra| self.post(&extra.amsg, events));
        if self.ackt.get() == YesNo::NO || severity >= self.acks.get() {
            self.acks.set(severity);
            self.post(&self.acks, Events::VALUE);
        }
        Events::ALARM
    }

    /// Sets the time stamp, as TSE and TSEL say.
    pub fn stamp(&self) {
        self.stamp_simulated(None);
    }

    /// A simulated record has no device to ask for the time, so it asks `siol` or the clock.
    #[inline]
    pub(crate) fn stamp_simulated(&self, siol: Option<&Link>) {
        if self.core().extra.used().is_none_or(|extra| self.stamp_as_told(extra, siol)) {
            self.time.set(self.db().time());
        }
    }

    /// Returns whether the time is the clock's to give. No timing system provides the times of events.
    #[inline(never)]
    fn stamp_as_told(&self, Extra { tse, tsel, .. }: &Extra, siol: Option<&Link>) -> bool {
        if tsel.is_to_time() {
            tsel.copy_time(self, true);
            return false;
        }
        _ = tsel.read_into(self, tse);
        match (tse.get(), siol) {
            (DEVICE_TIME, Some(siol)) if !siol.is_constant() => siol.copy_time(self, true),
            (0, _) | (DEVICE_TIME, Some(_)) => return true,
            _ => {}
        }
        false
    }

    pub(super) fn wants_device_time(&self) -> bool {
        self.core().extra.used().is_some_and(|extra| extra.tse.get() == DEVICE_TIME && extra.tsel.is_constant())
    }

    /// Whether any client has a subscription to any of its fields.
    pub fn is_watched(&self) -> bool {
        self.core().monitors.used().is_some()
    }

    /// Posts a field to those of its subscribers that asked for any of `events`.
    pub fn post(&self, field: &(impl Field + ?Sized), events: Events) {
        self.core().monitors.used().inspect(|monitors| monitor::post(self, monitors, field::address(field), events));
    }

    /// Posts a field if it differs from `last`, which then follows it.
    pub fn post_change<T: Scalar>(&self, field: &Cell<T>, last: &Cell<T>, events: Events) {
        if last.replace(field.get()) != field.get() {
            self.post(field, events);
        }
    }

    /// Posts VAL on the record's behalf. As in Base, this does not reach a long string.
    pub(crate) fn post_value(&self, events: Events) {
        let def = self.this.kind().value_field();
        if def.class != Class::LONG_TEXT {
            self.post(self.this.field(def).cell, events);
        }
    }

    /// Whether PACT is set.
    pub fn is_active(&self) -> bool {
        self.pact.get() != 0
    }

    pub(crate) fn is_passive(&self) -> bool {
        self.scan.get() == Scan::PASSIVE
    }

    /// Whether its device support deals in raw values.
    pub fn is_raw(&self) -> bool {
        self.core().is_raw.get()
    }

    /// Whether it has no device support but its link.
    pub fn is_soft(&self) -> bool {
        self.core().is_soft.get()
    }

    /// Whether device support has said, in its last call, that RVAL is to be converted or that it is not.
    pub fn device_converts(&self) -> Option<bool> {
        self.core().converts.get()
    }

    /// Takes the record off its scan list, whatever SCAN says.
    pub fn leave_scan_list(&self) {
        if self.core().scan_list.take().is_some() && self.scan.get() == Scan::IO_INTR {
            device::leave_interrupts(self);
        }
    }

    /// Puts the record on the scan list that its fields name.
    pub fn rescan(&self) {
        rescan(self, || ());
    }

    /// Processes the record, unless it is active or disabled.
    pub fn process(&self) -> Status {
        process::run(*self, false)
    }

    /// Processes the record for a change from outside: a client's put, or news on a CP link. Such a change is never
    /// lost. If this record or one that it leads to is active, that one processes again when it is done.
    pub(crate) fn process_change(&self) -> Status {
        if self.is_active() {
            self.rpro.set(1);
            return Ok(());
        }
        self.putf.set(1);
        self.process()
    }

    /// Runs the second half of an asynchronous processing.
    pub fn resume(&self) -> Status {
        notify::for_held_put(self, |rec| process::run(*rec, true))
    }

    /// Ends a processing that will never be resumed, with no forward link.
    pub fn abandon(&self) {
        self.pact.set(0);
        self.rpro.set(0);
        notify::release_puts(self);
    }

    /// Whether a put with completion waits for this record, as one does after [`Pause::Hold`].
    pub fn holds_put(&self) -> bool {
        notify::holds_put(self)
    }

    /// Does what [`Pause::Hold`] put off. The held put completes once the records that the forward link leads to have.
    pub fn finish_held(&self) {
        notify::for_held_put(self, |rec| rec.flnk.forward(rec));
        process::finish(self);
    }

    /// The time by its database's clock.
    pub fn now(&self) -> Timestamp {
        self.db().time()
    }

    /// Runs a long computation, while other threads take over this one's clients.
    pub fn at_length<R>(&self, work: impl FnOnce() -> R) -> R {
        wake_ups::blocking(work)
    }

    /// The queue that PRIO names.
    pub fn queue(&self) -> Queue {
        Queue::Callback(self.priority())
    }

    pub(super) fn priority(&self) -> Priority {
        self.core().rare.used().map_or(Priority::LOW, |rare| rare.prio.get())
    }

    /// Locks this record again after a delay, on one of the engine's threads.
    pub fn later(&self, queue: Queue, seconds: f64, job: impl FnOnce(&Rec) + Send + 'static) {
        self.timer(queue, seconds, job);
    }

    pub(crate) fn timer(&self, queue: Queue, seconds: f64, job: impl FnOnce(&Rec) + Send + 'static) -> Timer {
        let (id, delay) = (self.this.id, Duration::try_from_secs_f64(seconds.max(0.0)).unwrap_or(Duration::MAX));
        self.db().scanner.after(queue, delay, move |db| _ = db.with(id, |rec| notify::for_held_put(rec, job)))
    }

    /// Makes a function that any thread can call, for `job` to run soon with this record locked. If the function is
    /// dropped instead, `job` runs with `None`.
    pub fn errand<T, Job>(&self, job: Job) -> impl FnOnce(T) + Send + use<T, Job>
    where
        T: Send + 'static,
        Job: FnOnce(&Rec, Option<T>) + Send + 'static,
    {
        struct Errand<T, F: FnOnce(Option<T>)>(Option<T>, Option<F>);
        impl<T, F: FnOnce(Option<T>)> Drop for Errand<T, F> {
            fn drop(&mut self) {
                self.1.take().into_iter().for_each(|send| send(self.0.take()));
            }
        }
        let (id, scanner, queue) = (self.this.id, self.db().scanner.clone(), self.queue());
        let send = move |news| {
            scanner.soon(queue, move |db| _ = db.with(id, |rec| notify::for_held_put(rec, |rec| job(rec, news))));
        };
        let errand = Errand(None, Some(send));
        move |news| { errand }.0 = Some(news)
    }

    /// Keeps the record active, and processes its second half after a delay.
    pub fn resume_after(&self, seconds: f64) -> Pause {
        self.later(self.queue(), seconds, |rec| _ = rec.resume());
        Pause::Pending
    }
}
