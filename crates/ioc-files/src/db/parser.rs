//! The statements of a database, and how to go on after one that is wrong.
//!
//! The parser takes one statement at a time and remembers which block it is in, since an `include` may stand
//! within a block and continue it from another file.

use std::collections::HashSet;
use std::ops::Range;
use std::rc::Rc;
use std::sync::Arc;

use super::{Item, Table, Visitor, is_built_in, value};
use crate::macros::Fault;
use crate::scanner::{NAME, Scanner};
use crate::template::{Piece, open_include, pieces};
use crate::text::{Budget, Text};
use crate::{Diagnostic, Limits, Location, Macros, SearchPath, Severity, Source, Word};

const TOP_LEVEL: &[&str] = &[
    "record",
    "grecord",
    "alias",
    "include",
    "path",
    "addpath",
    "menu",
    "recordtype",
    "device",
    "driver",
    "link",
    "registrar",
    "function",
    "variable",
    "breaktable",
];

/// A word that outlives its statement.
type Kept = (Rc<Text>, Range<usize>);

/// What the next statement is within.
#[derive(Clone, Copy, PartialEq)]
enum Block {
    File,
    Record,
    Menu,
    RecordType,
    FieldType,
}

impl Block {
    fn keywords(self) -> &'static [&'static str] {
        match self {
            Block::File => TOP_LEVEL,
            Block::Record => &["field", "info", "alias", "include"],
            Block::Menu => &["choice", "include"],
            Block::RecordType | Block::FieldType => &["field", "include"],
        }
    }
}

pub(super) struct Parser<'v, V> {
    visitor: &'v mut V,
    macros: Macros,
    path: SearchPath,
    block: Block,
    /// The name at the head of the block. Without one the head was at fault, and the body is not visited.
    head: Option<Kept>,
    choices: Vec<Kept>,
    /// An error has made `block` a guess, so braces that do not match are no news.
    lost: bool,
    reported: HashSet<(Fault, bool)>,
    errors: usize,
    stopped: bool,
    budget: Budget,
}

impl<'v, V: Visitor> Parser<'v, V> {
    pub(super) fn new(macros: &Macros, path: &SearchPath, visitor: &'v mut V) -> Self {
        Self {
            visitor,
            macros: macros.clone(),
            path: path.clone(),
            block: Block::File,
            head: None,
            choices: Vec::new(),
            lost: false,
            reported: HashSet::new(),
            errors: 0,
            stopped: false,
            budget: Budget::new(),
        }
    }

    pub(super) fn read(mut self, source: &Source) {
        self.file(source);
        self.abandon_block();
    }

    fn file(&mut self, source: &Source) {
        for (lines, piece) in pieces(source.bytes()) {
            match piece {
                _ if self.stopped => return,
                Piece::Substitute(definitions) => self.macros.define(definitions),
                Piece::Lines | Piece::Include => match Text::expand(source, lines, &self.macros, &mut self.budget) {
                    Ok(text) => self.statements(&Rc::new(text)),
                    Err(error) => self.stop(error),
                },
            }
        }
    }

    fn statements(&mut self, text: &Rc<Text>) {
        let (mut scanner, mut buffer) = (Scanner::new(text), Vec::new());
        while let Some(first) = scanner.peek().filter(|_| !self.stopped) {
            let start = scanner.at;
            let result = match first {
                b'}' if self.block != Block::File || self.lost => {
                    scanner.at += 1;
                    self.close_block();
                    Ok(())
                }
                b'%' if self.block == Block::RecordType => {
                    scanner.skip_line();
                    Ok(())
                }
                _ => self.statement(text, &mut scanner, &mut buffer),
            };
            if let Err(error) = result {
                // An undefined macro is the likelier cause of whatever followed it.
                if self.macros_were_defined(&mut scanner, Severity::Error) {
                    self.report(error);
                }
                self.lost = true;
                scanner.recover(start, |word, next| match next {
                    b'(' => [TOP_LEVEL, &["field", "info", "choice"]].iter().any(|list| is_among(word, list)),
                    b'"' => is_among(word, &["include", "path", "addpath"]),
                    _ => false,
                });
            }
        }
    }

    #[inline(always)]
    fn statement(
        &mut self,
        text: &Rc<Text>,
        scanner: &mut Scanner<'_>,
        buffer: &mut Vec<u8>,
    ) -> Result<(), Diagnostic> {
        let expected = if self.block == Block::File { "a statement such as `record`" } else { "a statement or `}`" };
        let keyword = scanner.bare(&NAME, expected)?;
        if self.block != Block::Record || !matches!(keyword.text, b"field" | b"info") {
            return self.other_statement(keyword, text, scanner);
        }
        scanner.expect(b'(')?;
        let name = scanner.name()?;
        scanner.expect(b',')?;
        let value = value::read(scanner, buffer)?;
        if keyword.text == b"field" {
            self.visit(scanner, Item::Field { name, value });
        } else {
            // Base loads such a tag, and most are for programs other than the IOC.
            self.macros_were_defined(scanner, Severity::Warning);
            self.visit(scanner, Item::Info { name, value });
        }
        Ok(())
    }

    fn other_statement(
        &mut self,
        keyword: Word<'_>,
        text: &Rc<Text>,
        scanner: &mut Scanner<'_>,
    ) -> Result<(), Diagnostic> {
        match (self.block, keyword.text) {
            (Block::File, b"record" | b"grecord") => return self.definition(keyword, text, scanner),
            (_, b"include") => {
                let name = scanner.name()?;
                // What is not a macro may be in the environment, which the search path consults.
                scanner.faults.clear();
                self.include(name.text, name.location());
            }
            (_, b"alias") => {
                scanner.expect(b'(')?;
                let first = scanner.name()?;
                let second = if scanner.eat(b',') { Some(scanner.name()?) } else { None };
                scanner.expect(b')')?;
                match second {
                    None if self.block == Block::Record => {
                        self.visit(scanner, Item::Alias { record: None, alias: first })
                    }
                    None => {
                        return Err(keyword.error("outside a record, `alias` takes the record's name and the alias"));
                    }
                    Some(_) if self.block != Block::File && !self.lost => {
                        return Err(keyword.error("within a record, `alias` takes the alias alone"));
                    }
                    Some(alias) => self.visit(scanner, Item::Alias { record: Some(first), alias }),
                }
            }
            (Block::Menu, b"choice") => {
                let [_, choice] = scanner.arguments()?;
                self.macros_were_defined(scanner, Severity::Error);
                self.choices.push((text.clone(), choice.span()));
            }
            (Block::RecordType, b"field") => {
                scanner.arguments::<2>()?;
                scanner.expect(b'{')?;
                self.macros_were_defined(scanner, Severity::Error);
                self.block = Block::FieldType;
            }
            (Block::FieldType, attribute) if !self.lost || !is_among(attribute, &["field", "record", "recordtype"]) => {
                scanner.arguments::<1>()?;
                self.macros_were_defined(scanner, Severity::Error);
            }
            (Block::FieldType, b"field") => {
                self.block = Block::RecordType;
                scanner.at = keyword.span().start;
            }
            (Block::File, b"field" | b"info" | b"choice") => {
                if !self.lost {
                    self.report(keyword.error(format!("`{keyword}` stands outside any `{{ }}`")));
                }
                // The rest of the body is checked as if its head had been there.
                (self.head, self.lost) = (None, true);
                self.block = if keyword.text == b"choice" { Block::Menu } else { Block::Record };
                scanner.at = keyword.span().start;
            }
            (_, word) if is_among(word, TOP_LEVEL) => {
                self.abandon_block();
                return self.definition(keyword, text, scanner);
            }
            (_, b"substitute") => return Err(keyword.error("`substitute \"...\"` must stand alone on its line")),
            (block, _) => {
                let error = keyword.error(format!("unknown statement `{keyword}`"));
                return Err(error.suggest(&keyword.to_string(), block.keywords().iter().copied()));
            }
        }
        Ok(())
    }

    /// A statement that stands outside any block.
    fn definition(&mut self, keyword: Word<'_>, text: &Rc<Text>, scanner: &mut Scanner<'_>) -> Result<(), Diagnostic> {
        self.lost = false;
        let (name, block) = match keyword.text {
            b"record" | b"grecord" => {
                let [kind, name] = scanner.arguments()?;
                let sound = self.macros_were_defined(scanner, Severity::Error);
                if sound {
                    self.visitor.item(Item::Record { kind, name });
                }
                if !scanner.eat(b'{') {
                    return Ok(());
                }
                (sound.then_some(name), Block::Record)
            }
            b"menu" | b"recordtype" => {
                let [name] = scanner.arguments()?;
                scanner.expect(b'{')?;
                let sound = self.macros_were_defined(scanner, Severity::Error);
                let block = if keyword.text == b"menu" { Block::Menu } else { Block::RecordType };
                if sound && block == Block::RecordType {
                    self.visitor.item(Item::RecordType { name });
                }
                self.choices.clear();
                (sound.then_some(name), block)
            }
            _ => {
                let mut table = None;
                let item = self.declaration(keyword, scanner, &mut table)?;
                if self.macros_were_defined(scanner, Severity::Error) {
                    item.into_iter().for_each(|item| self.visitor.item(item));
                    table.into_iter().for_each(|table| self.visitor.table(table));
                }
                return Ok(());
            }
        };
        (self.block, self.head) = (block, name.map(|name| (text.clone(), name.span())));
        Ok(())
    }

    /// A statement that opens no block.
    fn declaration<'t>(
        &mut self,
        keyword: Word<'_>,
        scanner: &mut Scanner<'t>,
        table: &mut Option<Table<'t>>,
    ) -> Result<Option<Item<'t>>, Diagnostic> {
        match keyword.text {
            b"device" => {
                let [record_type, link_type, name, choice] = scanner.arguments()?;
                *table = Some(Table::Device { record_type, link_type, name, choice });
                return Ok(Some(Item::Device { record_type, link_type, choice }));
            }
            b"driver" => *table = scanner.arguments().map(|[name]| Some(Table::Driver(name)))?,
            b"function" => return scanner.arguments().map(|[name]| Some(Item::Function(name))),
            b"registrar" => return scanner.arguments().map(|[name]| Some(Item::Registrar(name))),
            b"variable" => {
                scanner.expect(b'(')?;
                let name = scanner.name()?;
                if scanner.eat(b',') {
                    scanner.name()?;
                }
                return scanner.expect(b')').map(|()| Some(Item::Variable(name)));
            }
            b"breaktable" => return break_table(scanner).map(Some),
            b"path" => self.path.replace(scanner.name()?.text),
            b"addpath" => self.path.extend(scanner.name()?.text),
            b"link" => _ = scanner.arguments::<2>()?,
            _ => _ = scanner.arguments::<1>()?,
        }
        Ok(None)
    }

    fn include(&mut self, name: &[u8], from: Location) {
        let opened = open_include(name, from.clone(), &self.path);
        if let Err(error) = self.budget.include(opened.as_ref().ok(), from) {
            return self.stop(error);
        }
        match opened {
            Ok(source) => self.included(&source),
            Err(_) if is_built_in(name) && self.path.find(name).is_none() => {}
            Err(error) => self.report(error),
        }
    }

    fn included(&mut self, source: &Arc<Source>) {
        self.visitor.included(source);
        self.file(source);
    }

    fn close_block(&mut self) {
        if let (Block::Menu, Some((text, name))) = (self.block, &self.head) {
            let choices = self.choices.iter().map(|(text, choice)| text.word(choice.clone())).collect();
            self.visitor.item(Item::Menu { name: text.word(name.clone()), choices });
        }
        self.block = if self.block == Block::FieldType { Block::RecordType } else { Block::File };
    }

    /// Leaves a block that should have been closed by now.
    fn abandon_block(&mut self) {
        if let Some((text, name)) = self.head.take().filter(|_| self.block != Block::File && !self.lost) {
            let name = text.word(name);
            self.report(name.error(format!("the body of `{name}` has no closing `}}`")));
        }
        self.block = Block::File;
    }

    /// Hands over a field, an info tag or an alias.
    #[inline(always)]
    fn visit(&mut self, scanner: &mut Scanner<'_>, item: Item<'_>) {
        let belongs = self.head.is_some() || matches!(item, Item::Alias { record: Some(_), .. });
        if self.macros_were_defined(scanner, Severity::Error) && belongs {
            self.visitor.item(item);
        }
    }

    /// Whether all macros in the words read since the last call had values. Reports those that had not.
    #[inline(always)]
    fn macros_were_defined(&mut self, scanner: &mut Scanner<'_>, severity: Severity) -> bool {
        let defined = scanner.faults.is_empty();
        if !defined {
            self.report_macros(scanner, severity);
        }
        defined
    }

    #[cold]
    fn report_macros(&mut self, scanner: &mut Scanner<'_>, severity: Severity) {
        for (span, fault) in scanner.faults.drain(..) {
            if *fault == Fault::Unclosed || self.reported.insert((fault.clone(), severity == Severity::Error)) {
                self.report(Diagnostic { severity, ..scanner.text.explain(span, fault) });
            }
        }
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        if self.stopped {
            return;
        }
        let limit = Limits::current().errors;
        self.errors += usize::from(diagnostic.is_error());
        if self.errors > limit {
            let error = Diagnostic::error(format!("the limit of {limit} errors is passed, so the rest is not read"));
            return self.stop(error.at_some(diagnostic.location));
        }
        self.visitor.report(diagnostic);
    }

    fn stop(&mut self, error: Diagnostic) {
        self.stopped = true;
        self.visitor.report(error);
    }
}

fn break_table<'t>(scanner: &mut Scanner<'t>) -> Result<Item<'t>, Diagnostic> {
    let [name] = scanner.arguments()?;
    scanner.expect(b'{')?;
    let mut points = Vec::new();
    while !scanner.eat(b'}') {
        points.push(scanner.name()?);
        scanner.eat(b',');
    }
    if points.len() % 2 == 1 {
        return Err(name.error(format!("breakpoint table `{name}` has a raw value without an engineering value")));
    }
    Ok(Item::BreakTable { name, points })
}

fn is_among(word: &[u8], keywords: &[&str]) -> bool {
    keywords.iter().any(|keyword| keyword.as_bytes() == word)
}
