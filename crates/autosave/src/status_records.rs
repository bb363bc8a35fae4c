//! The records of autosave's `save_restoreStatus.db`, which displays and alarm handlers watch.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use db_value::Value;
use record_engine::Database;

use crate::{Autosave, Grade, Status, Trigger};

type Verdict = (Grade, String);

impl Autosave {
    /// Updates those of the status records with this prefix that exist, once a second.
    pub fn show_status(&self, prefix: &[u8]) -> std::io::Result<()> {
        let (records, state) = (Records { db: self.db.clone(), prefix: prefix.into() }, Arc::downgrade(&self.state));
        let work = move || {
            records.put("rebootTime", local(Some(SystemTime::now())));
            for beat in [1_u16, 0].into_iter().cycle() {
                let Some(state) = state.upgrade() else { break };
                let (files, restored, failed) = {
                    let state = state.lock();
                    let methods = |file: &Status| state.triggers(&file.path).map(method).fold(0, |all, one| all | one);
                    let files: Vec<_> = state.status().into_iter().map(|file| (methods(&file), file)).collect();
                    (files, state.restored.clone(), state.failed_sets.first().cloned())
                };
                drop(state);
                records.put("heartbeat", beat.into());
                records.show("rebootStatus", worst(restored.into_iter().map(|file| (file.grade, file.message))));
                let failed = failed.map(|name| (Grade::Failure, format!("Can't use {}", name.display())));
                records.show("status", worst(files.iter().map(|(_, file)| verdict(file)).chain(failed)));
                if let Some((_, file)) = files.iter().filter(|(_, file)| file.saves > 0).max_by_key(|(_, f)| f.saved_at)
                {
                    records.put("recentlyStr", format!("Wrote '{}'", name(file)).as_str().into());
                }
                files.iter().enumerate().for_each(|(index, (methods, file))| records.show_file(index, *methods, file));
                std::thread::sleep(Duration::from_secs(1));
            }
        };
        std::thread::Builder::new().name("autosave status".into()).spawn(work).map(drop)
    }
}

/// The bits of a `State` record.
fn method(trigger: &Trigger) -> u16 {
    match trigger {
        Trigger::Period(_) => 1,
        Trigger::Post(_) => 2,
        Trigger::Change(_) => 12,
        Trigger::Manual => 16,
    }
}

fn verdict(file: &Status) -> Verdict {
    match (&file.error, &file.request_fault, file.unsaved) {
        (Some(error), ..) => (Grade::Failure, error.clone()),
        (_, Some(fault), _) => (Grade::Warning, fault.clone()),
        (.., 0) => (Grade::Ok, "Ok".into()),
        (.., count) => (Grade::Warning, format!("{count} {} not saved", if count == 1 { "value" } else { "values" })),
    }
}

fn worst(all: impl Iterator<Item = Verdict>) -> Verdict {
    all.filter(|(grade, _)| *grade < Grade::Ok).min_by_key(|(grade, _)| *grade).unwrap_or((Grade::Ok, "Ok".into()))
}

fn name(file: &Status) -> String {
    file.path.file_name().unwrap_or_default().to_string_lossy().into_owned()
}

struct Records {
    db: Database,
    prefix: Vec<u8>,
}

impl Records {
    fn put(&self, name: &str, value: Value) {
        let channel = self.db.channel(&[&self.prefix, &b"SR_"[..], name.as_bytes()].concat());
        _ = channel.and_then(|channel| channel.put(&self.db, value));
    }

    fn show(&self, name: &str, (grade, message): Verdict) {
        self.put(name, (grade as u16).into());
        self.put(&format!("{name}Str"), message.as_str().into());
    }

    fn show_file(&self, index: usize, methods: u16, file: &Status) {
        self.put(&format!("{index}_Name"), name(file).as_str().into());
        self.put(&format!("{index}_State"), methods.into());
        self.put(&format!("{index}_Time"), local(file.saved_at));
        self.show(&format!("{index}_Status"), verdict(file));
    }
}

fn local(time: Option<SystemTime>) -> Value {
    time.map(|time| crate::disk::local(time, "%a %b %d %H:%M:%S %Y")).unwrap_or_default().as_str().into()
}
