//! Finding the record that an argument names, without hanging on one whose routine is stuck.

use std::time::Duration;

use anyhow::{Context, Result, bail};
use ioc_files::Diagnostic;
use record_engine::{Channel, Database, Record, RecordId};

use crate::Call;

const PATIENCE: Duration = Duration::from_secs(5);

/// Looks at a record.
pub(super) fn with<R>(db: &Database, id: RecordId, look: impl FnOnce(&Record) -> R) -> Result<R> {
    Ok(db.try_lock(id, PATIENCE).context("a routine or device support is holding up a record")?.with(look)?)
}

/// Looks at every record, and gathers the results.
pub(super) fn gather<R: IntoIterator>(db: &Database, mut look: impl FnMut(&Record) -> R) -> Result<Vec<R::Item>> {
    let mut results = Vec::new();
    for id in db.records() {
        results.extend(with(db, id, &mut look)?);
    }
    Ok(results)
}

impl Call<'_> {
    /// The record of an argument, whose field must exist if it names one.
    pub(super) fn record(&self, index: usize) -> Result<RecordId> {
        let (db, text) = (&self.ioc.db, self.text(index));
        let not_found = self.error(index, format!("PV '{text}' not found"));
        let (name, field) = text.split_once('.').unwrap_or((&text, ""));
        let Some(found) = db.name(self.bytes(index).split(|&byte| byte == b'.').next().unwrap_or_default()) else {
            let names = std::iter::once_with(|| db.names()).flatten().map(|name| name.text.to_string());
            bail!(not_found.suggest_among(name, names));
        };
        if !db.has(self.bytes(index)) {
            bail!(not_found.suggest(field, db.field_names(found.record_type)));
        }
        Ok(found.record)
    }

    /// The channel of an argument, or `None` if `check` is to do no more than look for it.
    pub(super) fn channel(&self, index: usize) -> Result<Option<Channel>> {
        let record = self.record(index);
        if self.ioc.is_loading() {
            bail!("this works only after iocInit");
        }
        let record = match record.map_err(anyhow::Error::downcast::<Diagnostic>) {
            Ok(record) => record,
            Err(error) => return self.ioc.skip_if_simulating(format!("`{}`", self.name), error?).map(|()| None),
        };
        if self.ioc.options.checking() {
            return Ok(None);
        }
        Ok(Some(with(&self.ioc.db, record, |_| self.ioc.db.channel(self.bytes(index)))??))
    }
}

/// The names that `start` may become: records, or after a dot the record's fields.
pub(crate) fn completions(db: &Database, start: &str) -> Vec<String> {
    let Some((record, _)) = start.split_once('.') else {
        return db
            .names()
            .iter()
            .filter(|name| name.text.starts_with(start.as_bytes()))
            .map(|name| name.text.to_string())
            .collect();
    };
    let fields = db.name(record.as_bytes()).into_iter().flat_map(|name| db.field_names(name.record_type));
    fields.map(|field| format!("{record}.{field}")).collect()
}
