//! The records of autosave's `save_restoreStatus.db`, which displays and alarm handlers watch.

use std::sync::Arc;
use std::time::{Duration, SystemTime};

use db_value::Value;
use record_engine::Database;

use crate::{Autosave, Status};

/// States of the `Status` records.
const FAILURE: u16 = 1;
const OK: u16 = 4;

impl Autosave {
    /// Updates those of the status records with this prefix that exist, once a second.
    pub fn show_status(&self, prefix: &[u8]) -> std::io::Result<()> {
        let (records, state) = (Records { db: self.db.clone(), prefix: prefix.into() }, Arc::downgrade(&self.state));
        let work = move || {
            records.put("rebootTime", local(Some(SystemTime::now())));
            for beat in [1_u16, 0].into_iter().cycle() {
                let Some(files) = state.upgrade().map(|state| state.lock().status()) else { break };
                records.put("heartbeat", beat.into());
                records.show("status", files.iter().find_map(|file| file.error.as_deref()));
                files.iter().enumerate().for_each(|(index, file)| records.show_file(index, file));
                std::thread::sleep(Duration::from_secs(1));
            }
        };
        std::thread::Builder::new().name("autosave status".into()).spawn(work).map(drop)
    }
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

    fn show(&self, name: &str, error: Option<&str>) {
        self.put(name, error.map_or(OK, |_| FAILURE).into());
        self.put(&format!("{name}Str"), error.unwrap_or("Ok").into());
    }

    fn show_file(&self, index: usize, file: &Status) {
        self.put(&format!("{index}_Name"), (&*file.path.file_name().unwrap_or_default().to_string_lossy()).into());
        self.put(&format!("{index}_Time"), local(file.saved_at));
        self.show(&format!("{index}_Status"), file.error.as_deref());
    }
}

fn local(time: Option<SystemTime>) -> Value {
    time.map(|time| crate::disk::local(time, "%a %b %d %H:%M:%S %Y")).unwrap_or_default().as_str().into()
}
