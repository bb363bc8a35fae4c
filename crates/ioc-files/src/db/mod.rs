//! Databases and their definitions: `.db` and `.dbd` files share one grammar.

mod built_in;
mod parser;
mod value;

use std::sync::Arc;

use crate::{Diagnostic, Macros, SearchPath, Source, Word};

pub use built_in::{add_built_in, is_built_in};

/// One statement of a file. A `driver` statement yields only a [`Table`], and a `link` statement nothing.
#[derive(Clone, Debug)]
pub enum Item<'a> {
    /// `record` or `grecord`. The fields, info tags and inner aliases that follow belong to it.
    Record {
        /// The record type, or `*` to add to a record, or `#` to delete one.
        kind: Word<'a>,
        /// The record's name.
        name: Word<'a>,
    },
    /// `field` within a record.
    Field {
        /// The field's name.
        name: Word<'a>,
        /// Its value. JSON arrives without blanks and comments, and with its bare strings quoted.
        value: Word<'a>,
    },
    /// `info` within a record.
    Info {
        /// The tag's name.
        name: Word<'a>,
        /// Its value, as for a field.
        value: Word<'a>,
    },
    /// `alias`.
    Alias {
        /// The record, or `None` within one.
        record: Option<Word<'a>>,
        /// Its other name.
        alias: Word<'a>,
    },
    /// `menu`.
    Menu {
        /// The menu's name.
        name: Word<'a>,
        /// The strings of its choices.
        choices: Vec<Word<'a>>,
    },
    /// `breaktable`.
    BreakTable {
        /// The table's name.
        name: Word<'a>,
        /// Raw and engineering values in turn. There is an even number of them.
        points: Vec<Word<'a>>,
    },
    /// `device`.
    Device {
        /// The record type that it supports.
        record_type: Word<'a>,
        /// The kind of address, such as `INST_IO`.
        link_type: Word<'a>,
        /// The value of DTYP that selects it.
        choice: Word<'a>,
    },
    /// `recordtype`. Its body is checked for syntax and skipped.
    RecordType {
        /// The type's name.
        name: Word<'a>,
    },
    /// `function`.
    Function(Word<'a>),
    /// `registrar`.
    Registrar(Word<'a>),
    /// `variable`.
    Variable(Word<'a>),
}

/// A statement that names an entry table in C.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Table<'a> {
    /// `device`, which is also an [`Item::Device`].
    Device {
        /// The record type that it supports.
        record_type: Word<'a>,
        /// The kind of address, such as `INST_IO`.
        link_type: Word<'a>,
        /// The table's name.
        name: Word<'a>,
        /// The value of DTYP that selects it.
        choice: Word<'a>,
    },
    /// `driver`.
    Driver(Word<'a>),
}

/// Receives what [`read`] finds, in the order of the file.
pub trait Visitor {
    /// Takes a statement that has no syntax error and no undefined macro.
    fn item(&mut self, item: Item<'_>);
    /// Takes such a statement, if it names a table.
    fn table(&mut self, _table: Table<'_>) {}
    /// Takes an error or a warning.
    fn report(&mut self, diagnostic: Diagnostic);
    /// Takes each included file, before its statements.
    fn included(&mut self, _source: &Arc<Source>) {}
}

/// Reads a file and the files that it includes, going on after an error so that every fault is reported.
///
/// `include`, `path`, `addpath` and msi's `substitute` are dealt with here. One of Base's own `.dbd` files need not
/// exist to be included. An undefined macro is reported once, where it is first used outside a comment; it is an
/// error, except in the value of an info tag. The body of a record whose head is at fault is checked, but not visited.
pub fn read(source: &Arc<Source>, macros: &Macros, path: &SearchPath, visitor: &mut impl Visitor) {
    parser::Parser::new(macros, path, visitor).read(source);
}
