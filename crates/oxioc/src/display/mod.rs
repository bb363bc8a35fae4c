//! `oxioc display`: a Phoebus display for the records that the same arguments would load.

mod bob;
mod layout;
mod order;
mod rows;

use std::ffi::OsString;
use std::os::unix::ffi::OsStrExt;

use anyhow::{Context, Result, bail, ensure};
use ioc_files::Diagnostic;

use crate::Ioc;
use crate::console::counted;
use crate::shell::matches;
pub(crate) use order::Order;
use rows::Row;

/// Phoebus takes many seconds to open a display of more records than this.
const COMFORTABLE: usize = 1000;

impl Ioc {
    /// Writes the display, unless the files were at fault.
    pub(crate) fn write_display(&mut self, Order { output, records }: &Order) -> Result<()> {
        if self.console.errors > 0 {
            let advice = "correct the errors, or add --simulate to go without the modules that oxioc lacks";
            bail!(Diagnostic::error("no display was written").help(advice));
        }
        let rows = self.rows(records)?;
        if rows.len() > COMFORTABLE {
            let warning = format!("Phoebus will be slow to open a display of {}", counted(rows.len(), "record"));
            self.console.report(Diagnostic::warning(warning).help("choose some with --records"));
        }
        let title = output.file_stem().unwrap_or_default().as_bytes();
        let text = layout::display(title, rows).to_xml()?;
        std::fs::write(output, text).with_context(|| format!("cannot write `{}`", output.display()))
    }

    /// A row for each chosen record: under its own name, or else under an alias that fits.
    fn rows(&mut self, patterns: &[OsString]) -> Result<Vec<Row>> {
        let mut names = self.db.names();
        ensure!(!names.is_empty(), "no records were loaded");
        let fits = |pattern: &OsString, name: &[u8]| matches(pattern.as_bytes(), name);
        if let Some(idle) = patterns.iter().find(|pattern| !names.iter().any(|name| fits(pattern, &name.text))) {
            bail!("no record fits `{}`", idle.display());
        }
        names.retain(|name| patterns.is_empty() || patterns.iter().any(|pattern| fits(pattern, &name.text)));
        names.dedup_by_key(|name| name.record);
        self.db.size_arrays();
        let mut rows = Vec::new();
        for name in names {
            match str::from_utf8(&name.text).ok().filter(|&text| text == bob::legible(text.as_bytes())) {
                Some(text) => {
                    rows.push(self.db.lock(name.record)?.with(|record| Row::of(text, name.record_type, record))?);
                }
                None => self.console.report(Diagnostic::warning(format!(
                    "`{}` is left out: Phoebus cannot ask for a name with such bytes",
                    name.text
                ))),
            }
        }
        Ok(rows)
    }
}
