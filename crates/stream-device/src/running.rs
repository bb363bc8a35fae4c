//! An exchange under way.

use std::sync::{Arc, OnceLock};
use std::time::Duration;

use ioc_module::{Host, Process};
use record_engine::support::Queue;
use record_engine::{Completion, Database, Priority, Record};
use stream_protocol::{Cause, Event, Exchange, Failure, Run, Step};
use tokio::sync::{oneshot, watch};

use crate::access::{Access, Received};
use crate::binding::{Binding, Device};
use crate::wire::{Ear, Interruption, Wire};
use crate::{report, start_up};

static PROCESS: OnceLock<Arc<dyn Process>> = OnceLock::new();

pub(crate) fn set_up(host: &dyn Host) {
    PROCESS.get_or_init(|| host.process());
}

/// Who waits for an exchange.
pub(crate) enum Purpose {
    /// Its record, which is active.
    Processing(Completion),
    /// Its record, which processes afterwards. Then another round begins.
    Interrupt,
    /// Whoever asked for `@init`.
    Init(Arc<dyn Sponsor>),
}

/// What has `@init` handlers run.
pub(crate) trait Sponsor: Send + Sync {
    fn finished(self: Arc<Self>, device: Arc<Device>, outcome: Result<(), &Cause>);
    /// Hears that the handler needs the shell, which may be what waits for it.
    fn needs_shell(&self);
}

pub(crate) struct Running {
    db: Database,
    device: Arc<Device>,
    exchange: Exchange,
    wire: Wire,
    received: Received,
    purpose: Purpose,
}

fn priority(record: &Record) -> u16 {
    if let Queue::Callback(priority) = record.rec().queue() { priority.0 } else { 0 }
}

impl Running {
    fn new(
        db: &Database,
        device: Arc<Device>,
        Binding { protocol, port }: Binding,
        run: Run,
        purpose: Purpose,
    ) -> Box<Self> {
        let (exchange, wire) = (Exchange::new(protocol, run), Wire { port, priority: 0, turn: None, ear: None });
        Box::new(Self { db: db.clone(), device, exchange, wire, received: Received::Nothing, purpose })
    }

    /// Starts a record's processing. The first message is made at once, from the values that the record has now.
    pub(crate) fn process(
        record: &Record,
        device: Arc<Device>,
        binding: Binding,
        run: Run,
    ) -> Option<Result<(), Failure>> {
        let mut this = Self::new(record.database(), device, binding, run, Purpose::Interrupt);
        this.wire.priority = priority(record);
        let first = this.step(Event::Ready, Some(false));
        if let Some(Step::Done(outcome)) = first {
            report::note(&this.device, &this.wire.port, outcome.as_ref().copied());
            return Some(outcome);
        }
        this.purpose = Purpose::Processing(record.defer());
        match first {
            Some(step) => this.follow(step),
            None => this.begin_again(),
        }
        None
    }

    /// Starts the rounds of an `I/O Intr` record, which go on until the sender of `ended` is dropped.
    pub(crate) fn listen(record: &Record, device: Arc<Device>, binding: Binding, ended: watch::Receiver<()>) {
        let mut this = Self::new(record.database(), device, binding, Run::Interrupt, Purpose::Interrupt);
        this.wire.priority = priority(record);
        // It listens at once: a PINI record may set the device talking before the first round can begin.
        this.wire.ear = Some(Ear { listener: this.wire.port.listen(), ended, has_heard: false }.into());
        this.hand_back(Event::Ready);
    }

    pub(crate) fn initialise(db: &Database, device: Arc<Device>, binding: Binding, sponsor: Arc<dyn Sponsor>) {
        Self::new(db, device, binding, Run::Init, Purpose::Init(sponsor)).hand_back(Event::Ready);
    }

    /// There is no step if another record was busy, and `was_busy` forbade waiting for it.
    fn step(&mut self, event: Event, was_busy: Option<bool>) -> Option<Step> {
        let Device { record, name, own, .. } = &*self.device;
        let is_aside = matches!(self.purpose, Purpose::Init(_));
        let mut access =
            Access { db: &self.db, record: *record, name, own: *own, received: &mut self.received, is_aside, was_busy };
        Some(self.exchange.step(event, &mut access)).filter(|_| access.was_busy != Some(true))
    }

    fn reset(&mut self) {
        (self.exchange, self.received) =
            (Exchange::new(self.exchange.protocol().clone(), self.exchange.run()), Received::Nothing);
    }

    fn begin_again(mut self: Box<Self>) {
        self.reset();
        self.hand_back(Event::Ready);
    }

    /// Goes on where records can be locked.
    fn hand_back(self: Box<Self>, event: Event) {
        let db = self.db.clone();
        match self.purpose {
            Purpose::Init(_) => start_up::post(&db, |_| self.advance(event)),
            _ => db.callback(Priority(self.wire.priority), Duration::ZERO, |_| self.advance(event)),
        }
    }

    fn is_wanted(&self) -> bool {
        self.wire.ear.as_ref().is_none_or(|ear| ear.ended.has_changed().is_ok())
    }

    fn advance(mut self: Box<Self>, event: Event) {
        if let Some(step) = self.is_wanted().then(|| self.step(event, None)).flatten() {
            self.follow(step);
        }
    }

    fn follow(mut self: Box<Self>, step: Step) {
        if let Step::Done(outcome) = step {
            return self.finish(outcome);
        }
        if let (Step::Exec(_), Purpose::Init(sponsor)) = (&step, &self.purpose) {
            sponsor.needs_shell();
        }
        asyn_port::spawn(async move {
            match self.carry_out(step).await {
                Ok(event) => {
                    // The port need not wait for the record.
                    self.wire.turn.take_if(|_| self.exchange.is_ending());
                    asyn_port::batch_wake_ups();
                    self.hand_back(event);
                }
                Err(Interruption::Restart) => self.begin_again(),
                Err(Interruption::Ended) => {}
            }
        });
    }

    async fn carry_out(&mut self, step: Step) -> Result<Event, Interruption> {
        Ok(match step {
            Step::Talk { out, listens } => self.wire.talk(&self.exchange, out, listens).await?,
            Step::Connect(patience) => Box::pin(self.wire.connect(patience)).await,
            Step::Disconnect => self.wire.disconnect(&self.exchange).await,
            Step::Wait(time) => {
                tokio::time::sleep(time).await;
                Event::Ready
            }
            Step::Exec(line) => {
                // The command may well want the port.
                self.wire.turn = None;
                let (done, outcome) = oneshot::channel();
                PROCESS.get().inspect(|process| process.run(line, Box::new(|is_good| _ = done.send(is_good))));
                if outcome.await == Ok(true) {
                    Event::Ready
                } else {
                    Event::Failed(Cause::Fault("the shell command failed".into()))
                }
            }
            Step::Done(_) => Event::Ready,
        })
    }

    fn finish(mut self: Box<Self>, outcome: Result<(), Failure>) {
        self.wire.turn = None;
        report::note(&self.device, &self.wire.port, outcome.as_ref().copied());
        let (db, device, received, is_good) = (self.db.clone(), self.device.clone(), self.received, outcome.is_ok());
        let with_record = |work: &mut dyn FnMut(&Record)| _ = db.lock(device.record).and_then(|guard| guard.with(work));
        let mut outcome = Some(outcome.map(|()| received));
        match std::mem::replace(&mut self.purpose, Purpose::Interrupt) {
            Purpose::Processing(completion) => {
                device.state.lock().outcome = outcome;
                _ = db.lock(device.record).and_then(|guard| guard.with(|record| completion.resume_now(record)));
            }
            Purpose::Init(sponsor) => {
                let cause = outcome.and_then(Result::err).map(|failure| failure.cause);
                with_record(&mut |record| match &cause {
                    None if received != Received::Nothing && !record.rec().is_active() => {
                        record.show_reading(received == Received::Raw)
                    }
                    Some(cause) if !db.is_running() => record.rec().stat.set(report::alarm(cause).0),
                    _ => {}
                });
                sponsor.finished(device.clone(), cause.as_ref().map_or(Ok(()), Err));
            }
            Purpose::Interrupt => {
                with_record(&mut |record| {
                    if db.is_running() && self.is_wanted() && !record.rec().is_active() {
                        device.state.lock().outcome = outcome.take();
                        _ = record.rec().process();
                        device.state.lock().outcome = None;
                    }
                });
                self.next_round(is_good);
            }
        }
    }

    /// A round that failed, or never waited for input, is followed by a rest: it would otherwise be repeated without pause.
    fn next_round(mut self: Box<Self>, was_good: bool) {
        if self.wire.ear.as_mut().is_some_and(|ear| std::mem::take(&mut ear.has_heard)) && was_good {
            self.reset();
            return self.advance(Event::Ready);
        }
        asyn_port::spawn(async move {
            if self.wire.rest(self.exchange.protocol().settings.poll_period).await {
                self.begin_again();
            }
        });
    }
}
