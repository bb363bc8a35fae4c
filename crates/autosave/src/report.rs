//! What operators are told of the values that were not restored.

use std::path::{Path, PathBuf};

use db_value::Value;
use indexmap::{IndexMap, IndexSet};
use ioc_files::near_miss;
use record_engine::Pass;

use crate::slot::Cause;
use crate::table::{MOST_WARNINGS, Table};

/// A saved value that was not restored whole. It stays in its file until its field is written again.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Kept {
    /// The file.
    pub path: PathBuf,
    /// `record.FIELD`.
    pub name: Vec<u8>,
    /// The start of the value.
    pub value: String,
    /// Why it was not restored.
    pub cause: String,
}

/// How well something went, as the states of autosave's status records have it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, PartialOrd, Ord)]
#[expect(missing_docs, reason = "these are the states, by their names")]
pub enum Grade {
    Failure = 1,
    Warning = 2,
    #[default]
    Ok = 4,
}

/// How a file was restored at start-up.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Restored {
    /// The file.
    pub path: PathBuf,
    /// The pass that it was asked for in. `None` for a state directory, where the tags say.
    pub pass: Option<Pass>,
    /// Its macros.
    pub macros: Vec<u8>,
    /// How well it went.
    pub grade: Grade,
    /// The same in a few words.
    pub message: String,
}

pub(crate) fn abridged(value: &Value) -> String {
    const ELEMENTS: usize = 8;
    match value {
        Value::Array(array) if array.len() > ELEMENTS => {
            format!("{:.60} and {} more", Value::from(array.slice(0, 1, ELEMENTS)).to_string(), array.len() - ELEMENTS)
        }
        _ => format!("{:.60}", value.to_string()),
    }
}

/// Warns of the values that have come to be kept since the last time. Those at fault themselves get a line each.
pub(crate) fn warn_of_kept(table: &mut Table, path: &Path, source: &Path) {
    const NAMES_SHOWN: usize = 20;
    let (mut lists, mut lines) = (IndexMap::<Cause, IndexSet<String>>::new(), 0);
    for (pv, slot) in &mut table.slots {
        let (Some(kept), Some(value)) = (&mut slot.kept, &slot.value) else { continue };
        if std::mem::replace(&mut kept.is_reported, true) {
            continue;
        }
        let place = slot.line.map_or(format!("`{}`", path.display()), |line| format!("{}:{line}", source.display()));
        let (outcome, cause) = match (&kept.cause, near_miss(&pv.name())) {
            (Cause::NoRecord | Cause::NoField, Some(cause)) => ("not restored", cause.to_owned()),
            (Cause::Refused(_), _) => ("not restored", kept.cause.to_string()),
            (Cause::InPart(_) | Cause::Clamped, _) => ("restored only in part", kept.cause.to_string()),
            (cause, _) => {
                let name = if *cause == Cause::NoRecord { pv.record.to_string() } else { pv.to_string() };
                lists.entry(cause.clone()).or_default().insert(name);
                continue;
            }
        };
        lines += 1;
        if lines <= MOST_WARNINGS {
            tracing::warn!("{place}: `{pv}` is {outcome} to `{}`, which is kept: {cause}", abridged(value));
        }
    }
    if lines > MOST_WARNINGS {
        tracing::warn!("`{}` has {} more such values", path.display(), lines - MOST_WARNINGS);
    }
    for (cause, names) in lists {
        let mut shown: Vec<_> = names.iter().take(NAMES_SHOWN).cloned().collect();
        shown.extend((names.len() > NAMES_SHOWN).then(|| format!("and {} more", names.len() - NAMES_SHOWN)));
        let what = match cause {
            Cause::NoRecord => "values for missing records, which are kept".into(),
            cause => format!("values that are only kept, because {cause}"),
        };
        tracing::warn!("`{}` has {what}: {}", path.display(), shown.join(" "));
    }
}
