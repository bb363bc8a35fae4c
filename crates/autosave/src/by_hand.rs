//! Restoring a file into a running IOC, by the puts that a client would make.

use std::path::Path;

use ioc_files::{Diagnostic, Macros};
use record_engine::Database;

use crate::disk::{SaveFile, read_at_most};
use crate::fit::{Fitted, fit};
use crate::format::{self, Contents, Saved};
use crate::patience::Patience;

/// Puts the values of a save file, or of its newest good backup, as `fdbrestore` does. Records process as for a client.
///
/// Returns a warning for each value that was not put whole. The file is copied to `NAME.bu`.
pub fn put_saved(db: &Database, path: &Path) -> Result<Vec<Diagnostic>, Diagnostic> {
    let mut file = SaveFile::new(path.into());
    let found = file.read(None)?;
    let source = found.source.ok_or_else(|| Diagnostic::error(format!("there is no good `{}`", path.display())))?;
    let unsaved = file.back_up().err().map(|error| format!("cannot back `{}` up: {error}", path.display()));
    Ok(put_all(db, &source, found.contents).into_iter().chain(unsaved.map(Diagnostic::warning)).collect())
}

/// As [`put_saved`] for a file that needs no `<END>` and has no backups, as `fdbrestoreX` does.
pub fn put_typed(db: &Database, path: &Path, macros: &[u8]) -> Result<Vec<Diagnostic>, Diagnostic> {
    let refuse = |cause: String| Diagnostic::error(format!("cannot read `{}`: {cause}", path.display()));
    let (text, macros) = (read_at_most(path).map_err(|error| refuse(error.to_string()))?, Macros::parse(macros));
    Ok(put_all(db, path, format::parse(&text, Some(&macros), false).map_err(|fault| refuse(fault.to_string()))?))
}

fn put_all(db: &Database, path: &Path, contents: Contents) -> Vec<Diagnostic> {
    let mut patience = Patience::default();
    let mut put = |Saved { pv, value, .. }: &Saved| {
        let id = pv.locate(db).map_err(|error| error.to_string())?;
        let look = patience.look(db, id, |record| Ok((record.holds(&pv.field)?, record.value(&pv.field)?)));
        let (holds, now) =
            look.ok_or("the record is held up")?.map_err(|error: record_engine::Error| error.to_string())?;
        let Fitted { value, loss } = fit(value, &holds)?;
        let is_unwritten = value.count() == 0 && matches!(holds, record_engine::Holds::Text(_));
        // A field that no client can write may well be in the file, and have the right value.
        match db
            .channel(&pv.name())
            .and_then(|channel| if is_unwritten { Ok(()) } else { channel.put(db, value.clone()) })
        {
            Err(error) if !crate::exact::same(&value, &now) => Err(error.to_string()),
            _ => loss.map_or(Ok(()), Err),
        }
    };
    let warn = |saved: &Saved| {
        let cause = put(saved).err()?;
        Some(Diagnostic::warning(format!(
            "{}:{}: `{}` is not restored whole: {cause}",
            path.display(),
            saved.line,
            saved.pv
        )))
    };
    contents.values.iter().filter(|saved| saved.pv.field != "DTYP").filter_map(warn).collect()
}
