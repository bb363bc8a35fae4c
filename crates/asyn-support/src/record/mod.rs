//! The asyn record: a terminal to a port, and a panel of its settings.

mod panel;

mod transfer;

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::time::Duration;

use asyn_port::{Change, Watcher};
use panel::Panel;
use record_engine::support::*;
use record_engine::{Database, RecordId};
use tokio::sync::oneshot;
use transfer::{Done, Transfer};

use crate::address::Address;
use crate::driver::Driver;
use crate::inbox::{Inbox, priority};
use crate::registry::PORTS;

const ERROR_SIZE: u32 = 100;

fields! {
    struct Asyn {
        /// Has no meaning
        val: Cell<i32> [ASL0],
        /// Name of the port
        port: Text<40> [SPECIAL],
        /// Address on the port
        addr: Cell<i32> [SPECIAL],
        /// Whether the record is attached to its port
        pcnct: Cell<panel::Connect> [SPECIAL],
        /// What a driver is asked for, such as a Modbus data type
        drvinfo: Text<40> [SPECIAL],
        /// Has no effect: DRVINFO says the same
        reason: Cell<i32>,
        transfer: Transfer,
        panel: Panel,
        /// What went wrong last
        errs: ArrayField [RO],
        /// A put gives up a request that still waits for the port
        aqr: Cell<u8> [SPECIAL],
        attachment: Private<RefCell<Option<Attachment>>>,
        done: Private<Cell<Option<Done>>>,
        cancel: Private<Cell<Option<oneshot::Sender<()>>>>,
    }
}

struct Attachment {
    driver: Arc<dyn Driver>,
    _watcher: Arc<Refresher>,
    inbox: Option<Arc<Inbox>>,
}

/// Has a record's panel follow its port.
struct Refresher {
    db: Database,
    record: RecordId,
    is_due: AtomicBool,
}

impl Watcher for Refresher {
    fn changed(self: Arc<Self>, _: Change) {
        if !self.is_due.swap(true, Relaxed) {
            self.db.clone().callback(Priority::LOW, Duration::ZERO, move |db| {
                self.is_due.store(false, Relaxed);
                _ = db
                    .lock(self.record)
                    .and_then(|guard| guard.with(|record| record.rec().body::<Asyn>().show(record.rec())));
            });
        }
    }
}

impl Asyn {
    fn driver(&self) -> Option<Arc<dyn Driver>> {
        self.attachment.borrow().as_ref().map(|attachment| attachment.driver.clone())
    }

    fn address(&self) -> Address {
        let (port, info) = (self.port.get().to_string(), self.drvinfo.get().to_string());
        Address { port, number: self.addr.get(), info, ..self.transfer.address() }
    }

    fn attach(&self, rec: &Rec, is_wanted: bool) -> Result<(), String> {
        let found = is_wanted.then(|| PORTS.driver(&self.port.get().to_string())).transpose();
        self.attachment.replace(found.as_ref().ok().cloned().flatten().map(|driver| {
            let record = rec.record();
            let watcher =
                Arc::new(Refresher { db: record.database().clone(), record: record.id(), is_due: false.into() });
            driver.port().inspect(|port| port.watch(Arc::downgrade(&watcher) as _));
            Attachment { driver, _watcher: watcher, inbox: None }
        }));
        panel::show(rec, &self.pcnct, panel::Connect(self.driver().is_some().into()));
        self.listen(rec);
        found.map(drop).map_err(|fault| fault.message)
    }

    /// Hears what the driver has for an `I/O Intr` record.
    fn listen(&self, rec: &Rec) {
        let Some(Attachment { driver, inbox, .. }) = &mut *self.attachment.borrow_mut() else { return };
        let parameter =
            (rec.scan.get() == Scan::IO_INTR).then(|| driver.clone().open(&self.address(), self.transfer.interface()));
        *inbox = parameter.and_then(Result::ok).map(|parameter| {
            let inbox = Inbox::new(&rec.record(), |record, reading| {
                let (rec, this) = (record.rec(), record.rec().body::<Self>());
                if !rec.is_active() && rec.scan.get() == Scan::IO_INTR {
                    this.done.set(Some(Done::Heard(reading)));
                    _ = rec.process();
                    this.done.take();
                }
            });
            parameter.watch(Arc::downgrade(&inbox));
            inbox
        });
    }

    fn show(&self, rec: &Rec) {
        self.panel.show(rec, self.driver().as_deref());
    }

    fn complain(&self, rec: &Rec, message: &str) {
        let text = Value::chars(message.as_bytes(), ERROR_SIZE as usize).to_array(Type::Char, usize::MAX, 0);
        if let Some(text) =
            text.ok().map(|text| text.resized(ERROR_SIZE as usize)).filter(|text| *text != self.errs.get())
        {
            self.errs.set(text);
            rec.post(&self.errs, Events::CHANGE);
        }
    }

    fn begin(&self, rec: &Rec, driver: Arc<dyn Driver>) -> Pause {
        let (cancel, cancelled) = oneshot::channel();
        self.cancel.set(Some(cancel));
        let work = self.transfer.begin(rec, driver, &self.address(), priority(&rec.record()).0, cancelled);
        let finish = rec.errand(|rec, done| {
            rec.body::<Self>().done.set(done);
            _ = rec.resume();
        });
        asyn_port::spawn(async { finish(work.await) });
        Pause::Pending
    }
}

impl RecordSupport for Asyn {
    fn soft_channels() -> &'static [&'static str] {
        &["asynRecordDevice"]
    }

    fn prepare(&self) {
        self.transfer.prepare();
        self.errs.shape(Type::Char, ERROR_SIZE, ERROR_SIZE);
    }

    fn init_record(&self, rec: &Rec) {
        rec.set_defined(true);
        rec.reset_alarms();
        self.panel.tfil.set("Unknown".into());
        if let Err(message) = self.attach(rec, !self.port.get().is_empty()) {
            rec.complain(&message);
            self.complain(rec, &message);
        }
        self.driver().inspect(|_| self.show(rec));
    }

    fn interrupts(&self, rec: &Rec) -> Option<IoScan> {
        self.listen(rec);
        Some(IoScan::silent())
    }

    fn process(&self, rec: &Rec) -> Processed {
        let done = match (self.done.take(), self.driver()) {
            (Some(done), _) => done,
            (None, Some(driver)) if !rec.resuming.get() => return Err(self.begin(rec, driver)),
            (None, _) => Done::Failed(Alarm::STATE, Severity::MINOR, "not attached to a port".into()),
        };
        let fault = self.transfer.finish(rec, done).err();
        fault.iter().for_each(|(status, severity, message)| _ = rec.raise_with(*status, *severity, message.as_str()));
        self.complain(rec, fault.as_ref().map_or("", |(.., message)| message));
        rec.stamp();
        self.transfer.monitor(rec, rec.reset_alarms() | Events::CHANGE);
        Ok(Ok(()))
    }

    fn special(&self, rec: &Rec, field: FieldRef) -> Status {
        let outcome = match self.driver() {
            _ if field.is(&self.aqr) => {
                self.cancel.take().map(|cancel| cancel.send(()));
                Ok(())
            }
            _ if field.is(&self.port) || field.is(&self.addr) || field.is(&self.drvinfo) => self.attach(rec, true),
            _ if field.is(&self.pcnct) => self.attach(rec, self.pcnct.get() == panel::Connect::CONNECT),
            _ if self.transfer.special(field) => {
                self.listen(rec);
                return Ok(());
            }
            Some(driver) => self.panel.apply(&*driver, field),
            None => Err("not attached to a port".into()),
        };
        self.complain(rec, &outcome.err().unwrap_or_default());
        self.show(rec);
        Ok(())
    }

    fn get_precision(&self, field: FieldRef) -> Option<i16> {
        Some(if field.is(&self.transfer.tmot) { 4 } else { 0 })
    }
}
