//! Loading: from the statements of a database file to records that are not yet initialised.

use std::collections::hash_map::Entry;
use std::hash::BuildHasher;

use db_value::{BreakTable, ConvertError, Str, Type, Value, parse_double, parse_integer, parse_period, whole};
use foldhash::{HashMap, HashSet};
use ioc_files::db::{Item, Table, Visitor};
use ioc_files::{Diagnostic, Word, near_miss};
use parking_lot::MutexGuard;

use super::Database;
use super::names::Name;
use super::reload::Fingerprints;
use crate::field::{Choices, Class, FieldDef, FieldRef, Scan, flag};
use crate::record::convert::choices;
use crate::record::{Addressing, Bus, Link, Rec, RecordId, RecordType, Target};
use crate::scan::MOST_PERIODS;

const LONGEST_NAME: usize = 60;
const SOFT_LINK_TYPES: [&str; 7] = ["CONSTANT", "PV_LINK", "JSON_LINK", "DB_LINK", "CA_LINK", "PN_LINK", "MACRO_LINK"];

/// What was done to let a database run without its hardware.
#[derive(Clone, Debug, PartialEq)]
pub enum Substitute {
    /// A record runs as a soft one, for lack of this device support.
    Device(Str),
    /// A record was skipped, for lack of this record type.
    RecordType(Str),
}

/// A `device` statement.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct DeclaredDevice {
    /// The record type that it supports.
    pub record_type: Str,
    /// What its records hold in INP or OUT.
    pub addressing: Addressing,
    /// The name of its entry table in C.
    pub table: Str,
    /// The value of DTYP that selects it.
    pub choice: Str,
}

/// The variables of Base that change how a file is loaded.
#[derive(Clone, Copy, Debug, Default)]
#[non_exhaustive]
pub struct LoadRules {
    /// `dbRecordsOnceOnly`: a second definition of a record or an alias is an error.
    pub records_once_only: bool,
    /// `dbRecordsAbcSorted`: the records loaded so far are put in the order of their names.
    pub records_abc_sorted: bool,
    /// `dbConvertStrict`: an integer that does not fit its field is an error.
    pub convert_strict: bool,
    /// `dbBptNotMonotonic`: a breakpoint table may both rise and fall.
    pub bpt_not_monotonic: bool,
    /// A bad expression is an error even in a type of record that can run with one.
    pub strict_expressions: bool,
}

/// What is remembered from one file to the next.
#[derive(Default)]
pub(crate) struct Loading {
    pub(crate) fingerprints: Fingerprints,
    pub(crate) is_over: bool,
    /// The records that have PINI set, from `init` until the first `run`.
    pub(crate) initial: Option<Vec<RecordId>>,
    /// Recent strings, by hash, so that the records of a template share theirs.
    recent: Vec<Str>,
    /// The bytes that arrays will take from the start: in all, and for the record that takes most.
    reserved: usize,
    largest: usize,
    pub(super) functions: Vec<Str>,
    pub(super) registrars: Vec<Str>,
    pub(super) variables: Vec<Str>,
    pub(super) drivers: Vec<Str>,
    pub(super) devices: Vec<DeclaredDevice>,
    /// The table of each of those, by record type and DTYP.
    tables: HashMap<(Str, Str), Str>,
    pub(super) substitutes: Vec<(Str, Substitute)>,
    /// The records that were skipped for lack of their type.
    skipped: HashSet<Str>,
    /// Each record's aliases, which go when a file deletes it.
    pub(crate) aliases: HashMap<RecordId, Vec<Str>>,
}

/// Takes the statements of files for a database. [`Database::load`] is the usual way to use one.
pub struct Loader<'a> {
    db: &'a Database,
    loading: MutexGuard<'a, Loading>,
    /// The record whose body is being read, unless it is being skipped.
    record: Option<RecordId>,
    rules: LoadRules,
    /// The faults found so far.
    pub diagnostics: Vec<Diagnostic>,
}

type Loaded = Result<(), Diagnostic>;

fn fault(word: &Word, message: impl Into<String>) -> Diagnostic {
    let error = Diagnostic::error(message).at(word.location());
    near_miss(word.text).into_iter().fold(error, Diagnostic::help)
}

fn or_suggest<'a>(error: Diagnostic, word: &Word, candidates: impl Iterator<Item = &'a [u8]>) -> Diagnostic {
    let candidates = candidates.filter_map(|candidate| str::from_utf8(candidate).ok());
    if error.help.is_some() { error } else { error.suggest(&word.to_string(), candidates) }
}

impl Visitor for Loader<'_> {
    fn item(&mut self, item: Item<'_>) {
        let loaded = match item {
            _ if self.loading.is_over && !self.diagnostics.is_empty() => Ok(()),
            _ if self.loading.is_over => Err(Diagnostic::error("nothing can be loaded after iocInit")
                .help("add it to a file that start-up loaded, and run dbReload")),
            Item::Record { kind, name } => self.record(&kind, &name),
            Item::Field { name, value } => self.in_record(|this, rec| this.field(rec, &name, &value)),
            Item::Info { name, value } => self.in_record(|this, rec| this.info(rec, &name, &value)),
            Item::Alias { record: None, alias } => self.in_record(|this, rec| this.alias(rec.this.id, &alias)),
            Item::Alias { record: Some(record), alias } => self.existing(&record).and_then(|id| self.alias(id, &alias)),
            Item::Menu { name, choices } => self.menu(&name, &choices),
            Item::BreakTable { name, points } => self.break_table(&name, &points),
            Item::Registrar(name) => return self.loading.registrars.push(Str::new(name.text)),
            Item::Variable(name) => return self.loading.variables.push(Str::new(name.text)),
            Item::Function(name) => return self.loading.functions.push(Str::new(name.text)),
            _ => Ok(()),
        };
        loaded.unwrap_or_else(|fault| self.diagnostics.push(fault));
    }

    fn table(&mut self, table: Table<'_>) {
        match table {
            Table::Driver(name) => self.loading.drivers.push(Str::new(name.text)),
            Table::Device { record_type, link_type, name, choice } => {
                let addressing = Bus::named(link_type.text).map_or(Addressing::Soft, Addressing::Bus);
                if addressing == Addressing::Soft
                    && !SOFT_LINK_TYPES.iter().any(|soft| soft.as_bytes() == link_type.text)
                {
                    let warning = Diagnostic::warning(format!("unknown link type `{link_type}`, so this is ignored"));
                    return self
                        .report(warning.at(link_type.location()).help("the usual ones are INST_IO and CONSTANT"));
                }
                let [record_type, table, choice] = [record_type, name, choice].map(|word| Str::new(word.text));
                // As in Base, the first statement counts.
                if let Entry::Vacant(entry) = self.loading.tables.entry((record_type.clone(), choice.clone())) {
                    entry.insert(table.clone());
                    self.loading.devices.push(DeclaredDevice { record_type, addressing, table, choice });
                }
            }
            _ => {}
        }
    }

    fn report(&mut self, diagnostic: Diagnostic) {
        self.diagnostics.push(diagnostic);
    }
}

impl<'a> Loader<'a> {
    pub(super) fn new(db: &'a Database, rules: LoadRules) -> Self {
        if rules.records_abc_sorted {
            let records = &mut *db.list.write();
            records.to_sort = records.all.len();
        }
        Self { db, loading: db.loading.lock(), record: None, rules, diagnostics: Vec::new() }
    }

    fn in_record(&mut self, work: impl FnOnce(&mut Self, &Rec) -> Loaded) -> Loaded {
        let (db, Some(id)) = (self.db, self.record) else { return Ok(()) };
        _ = db.with(id, |rec| work(self, rec).unwrap_or_else(|fault| self.diagnostics.push(fault)));
        Ok(())
    }

    fn existing(&self, name: &Word) -> Result<RecordId, Diagnostic> {
        let names = self.db.names.read();
        let missing = || match fault(name, format!("there is no record `{name}`")) {
            error if error.help.is_some() => error,
            error => error.suggest_among(&name.to_string(), names.iter().filter_map(|n| str::from_utf8(&n.text).ok())),
        };
        names.get(name.text).map(|name| name.id).ok_or_else(missing)
    }

    fn record(&mut self, kind: &Word, name: &Word) -> Loaded {
        self.record = None;
        check_name(name)?;
        let is_skipped = || self.loading.skipped.contains(name.text) && self.db.name(name.text).is_none();
        let id = match (kind.text, self.db.runtime.definitions.find_type(kind.text)) {
            (_, Some(kind)) => self.create(kind, name)?,
            (b"*", _) if is_skipped() => return Ok(()),
            (b"*", _) => self.existing(name)?,
            (b"#", _) => return self.delete(name),
            _ if self.db.options.simulate => {
                self.loading.skipped.insert(Str::new(name.text));
                self.loading.substitutes.push((Str::new(name.text), Substitute::RecordType(Str::new(kind.text))));
                return Ok(());
            }
            _ => {
                let error = fault(kind, format!("unknown record type `{kind}`"));
                let error = or_suggest(error, kind, self.db.record_types().map(str::as_bytes));
                return Err(if error.help.is_some() { error } else { error.help("`--simulate` skips such records") });
            }
        };
        self.loading.fingerprints.record(id);
        self.record = Some(id);
        Ok(())
    }

    fn create(&mut self, kind: &RecordType, name: &Word) -> Result<RecordId, Diagnostic> {
        let (mut names, type_index) = (self.db.names.write(), kind.index);
        match names.get(name.text) {
            Some(known) if known.type_index == type_index && self.rules.records_once_only => {
                let error = fault(name, format!("record `{name}` is already defined, and dbRecordsOnceOnly is set"));
                return Err(error.help("to change a record, give `\"*\"` as its type"));
            }
            Some(known) if known.type_index == type_index => return Ok(known.id),
            Some(known) => {
                let kind = RecordType::at(known.type_index).name;
                return Err(fault(name, format!("`{name}` is already a record of type {kind}")));
            }
            None if name.text.len() > LONGEST_NAME => {
                return Err(fault(name, format!("the name has {} bytes; the most is {LONGEST_NAME}", name.text.len())));
            }
            None => {}
        }
        let (text, record) = (Str::new(name.text), kind.create());
        record.core.common.name.set(text.clone());
        let id = self.db.runtime.sets.insert(record);
        names.add(Name::new(text, id, type_index, false));
        let records = &mut *self.db.list.write();
        records.all.push((type_index, id));
        if self.rules.records_abc_sorted {
            records.to_sort = records.all.len();
        }
        Ok(id)
    }

    fn delete(&mut self, name: &Word) -> Loaded {
        let id = self.existing(name).map_err(|error| Diagnostic::warning(error.message).at(name.location()))?;
        if self.db.names.read().get(name.text).is_some_and(|name| name.is_alias) {
            self.db.names.write().remove(name.text);
            return Ok(());
        }
        let (mut names, aliases) = (self.db.names.write(), self.loading.aliases.remove(&id).unwrap_or_default());
        for text in aliases.iter().map(|alias| &**alias).chain([name.text]) {
            // An alias may have been deleted since, and its name given to another record.
            if names.get(text).is_some_and(|known| known.id == id) {
                names.remove(text);
            }
        }
        drop(names);
        self.db.list.write().has_deleted = true;
        self.loading.fingerprints.forget(id);
        _ = self.db.lock(id).and_then(|guard| self.db.runtime.sets.regroup(guard, |_| true));
        Ok(())
    }

    fn alias(&mut self, id: RecordId, alias: &Word) -> Loaded {
        check_name(alias)?;
        let type_index = self.db.with(id, |rec| rec.this.kind().index).unwrap_or_default();
        let mut names = self.db.names.write();
        match names.get(alias.text) {
            None => {
                let text = Str::new(alias.text);
                self.loading.aliases.entry(id).or_default().push(text.clone());
                names.add(Name::new(text, id, type_index, true));
            }
            Some(known) if known.is_alias && known.id == id && self.rules.records_once_only => {
                return Err(fault(alias, format!("alias `{alias}` is already defined, and dbRecordsOnceOnly is set")));
            }
            Some(known) if known.is_alias && known.id == id => {}
            Some(_) => return Err(fault(alias, format!("the name `{alias}` is taken"))),
        }
        Ok(())
    }

    fn shared(&mut self, text: &[u8]) -> Str {
        const SLOTS: usize = 4096;
        self.loading.recent.resize(SLOTS, Str::default());
        let slot = &mut self.loading.recent[foldhash::fast::FixedState::default().hash_one(text) as usize % SLOTS];
        if **slot != *text {
            *slot = Str::new(text);
        }
        slot.clone()
    }

    fn info(&mut self, rec: &Rec, name: &Word, value: &Word) -> Loaded {
        self.loading.fingerprints.info(name.text, value.text);
        rec.core().rare.info.borrow_mut().push((self.shared(name.text), self.shared(value.text)));
        Ok(())
    }

    fn field(&mut self, rec: &Rec, name: &Word, value: &Word) -> Loaded {
        let kind = rec.this.kind();
        let def = kind.field(name.text).filter(|def| !def.has(flag::ATTRIBUTE)).ok_or_else(|| {
            let error = fault(name, format!("{} records have no field `{name}`", kind.name));
            or_suggest(error, name, kind.fields.iter().map(|def| def.name.as_bytes()))
        })?;
        let field = rec.this.field(def);
        let refuse = |cause: &dyn std::fmt::Display| fault(value, format!("cannot set {name} to `{value}`: {cause}"));
        if let Some(link) = Link::of(field.cell) {
            let target = Target::parse(value.text, def).map_err(|error| refuse(&error))?;
            if link.is_set() || !value.text.is_empty() {
                _ = link.set(def, target);
            }
        } else {
            let parsed = match def.class {
                _ if def.index == 0 => return Err(fault(name, "NAME is set by the head of the record")),
                Class::Text(size) if def.class != Class::LONG_TEXT => self.text(field, size as usize - 1, value)?,
                Class::Menu(menu) => self.choice(rec, menu, name, value)?,
                Class::Number(_) | Class::State => self.number(def, value).map_err(|cause| refuse(&cause))?,
                _ => return Err(refuse(&"it takes its size at iocInit").help("use a constant link, such as [1, 2]")),
            };
            let before = def.has(flag::SHAPE).then(|| (field.cell.load(), rec.this.body.reserved_bytes()));
            field.cell.store(&parsed).map_err(|error| refuse(&error))?;
            if let Some((old_value, old_bytes)) = before {
                let undo = |_: &String| _ = field.cell.store(&old_value);
                self.reserve(rec, old_bytes).inspect_err(undo).map_err(|cause| refuse(&cause))?;
            }
        }
        rec.define_if(def.has(flag::VALUE));
        self.loading.fingerprints.field(def, value.text);
        Ok(())
    }

    /// Counts a change in the size of a record's arrays, if there will be memory for them.
    fn reserve(&mut self, rec: &Rec, old_bytes: usize) -> Result<(), String> {
        let (bytes, most) = (rec.this.body.reserved_bytes(), self.db.options.array_bytes);
        let (total, largest) =
            (self.loading.reserved.saturating_sub(old_bytes) + bytes, self.loading.largest.max(bytes));
        if total + largest > most {
            let [bytes, left] = [bytes, most.saturating_sub(total - bytes)].map(|bytes| bytes.div_ceil(1 << 20));
            return Err(format!(
                "there is no memory for the arrays of record `{}`: they take {bytes} MiB, a reader needs a copy, and \
                 {left} MiB are left",
                rec.name.get()
            ));
        }
        (self.loading.reserved, self.loading.largest) = (total, largest);
        Ok(())
    }

    fn text(&mut self, field: FieldRef, most: usize, value: &Word) -> Result<Value, Diagnostic> {
        let (mut text, name) = (value.text, &field.def.name);
        if text.len() > most {
            let message = format!("{name} holds {most} bytes, and this has {}", text.len());
            if name != "DESC" {
                return Err(Diagnostic::error(message).at(value.location()));
            }
            self.report(Diagnostic::warning(message).at(value.location()).help("the rest is cut off"));
            text = &text[..str::from_utf8(text).map_or(most, |text| text.floor_char_boundary(most))];
        }
        let text = self.shared(text);
        if let Some(error) = field.cell.review(&text) {
            let (message, at) =
                (format!("bad expression `{value}` in {name}: {error}"), value.location_of(error.offset));
            if field.def.has(flag::CALC) || self.rules.strict_expressions {
                return Err(fault(value, message).at(at));
            }
            self.report(Diagnostic::warning(message).at(at).help("the record cannot evaluate it"));
        }
        Ok(text.into())
    }

    fn number(&mut self, def: &FieldDef, value: &Word) -> Result<Value, String> {
        let (text, kind) = (if value.text.trim_ascii().is_empty() { b"0" } else { value.text }, def.class.kind());
        if kind.is_real() {
            return whole(parse_double(text)).map(Value::Double).map_err(|error| error.to_string());
        }
        let number = whole(parse_integer(text)).map_err(|error| match error {
            ConvertError::Trailing if whole(parse_double(text)).is_ok() => "it takes a whole number".into(),
            error => error.to_string(),
        })?;
        let bits = 8 * kind.size() as u32;
        let is_signed = matches!(kind, Type::Char | Type::Short | Type::Long | Type::Int64);
        let limit = 1 << (bits - u32::from(is_signed));
        if self.rules.convert_strict && !(-limit..limit).contains(&number) {
            return Err(format!("it does not fit {bits} bits, and dbConvertStrict is set"));
        }
        if !(-(1 << (bits - 1))..1 << bits).contains(&number) || kind == Type::Int64 && number > i64::MAX.into() {
            let message = format!("`{value}` does not fit the {bits} bits of {}", def.name);
            self.report(Diagnostic::warning(message).at(value.location()).help("its high bits are lost"));
        }
        if def.has(flag::SHAPE) && number as u32 > self.db.options.array_elements {
            return Err(format!("the limit on an array is {} elements", self.db.options.array_elements));
        }
        Ok(Value::Int(number as i64))
    }

    fn choice(&mut self, rec: &Rec, menu: Choices, name: &Word, value: &Word) -> Result<Value, Diagnostic> {
        // The record descriptions have another name for this device support than Base has.
        let is_renamed = menu == Choices::Device && value.text == b"Soft Callback Channel";
        let text = if is_renamed { b"Async Soft Channel" } else { value.text };
        let position = || choices(rec, menu).position(|choice| choice == text);
        let index = if value.text.is_empty() { Ok(0) } else { whole(parse_integer(value.text)) };
        let is_offered = || menu == Choices::Device && rec.definitions().take_offer(rec.this.kind(), text);
        let found = position().or_else(|| is_offered().then(position)?).or_else(|| {
            let count = choices(rec, menu).count();
            usize::try_from(index.ok()?).ok().filter(|&index| index <= count || index == usize::from(u16::MAX))
        });
        if menu == Choices::Device && self.db.options.simulate && choices(rec, menu).next().is_some() {
            let is_missing = rec.definitions().simulate_device(rec.this.kind(), value.text, found);
            let substitute = is_missing.then(|| (rec.name.get(), Substitute::Device(self.shared(value.text))));
            self.loading.substitutes.extend(substitute);
        }
        found.or_else(position).map(|index| (index as u16).into()).ok_or_else(|| {
            let offered = rec.definitions().offered(rec.this.kind());
            let all = || {
                choices(rec, menu).chain(offered.iter().filter(|_| menu == Choices::Device).map(|name| name.as_bytes()))
            };
            let error = or_suggest(fault(value, format!("`{value}` is not a choice for {name}")), value, all());
            let known: Vec<_> = all().map(|choice| format!("`{}`", Str::new(choice))).collect();
            let mut help = error.help.clone().unwrap_or_else(|| format!("the choices are {}", known.join(", ")));
            if menu == Choices::Device {
                if let Some(table) = self.loading.tables.get(&(rec.this.kind().name.into(), Str::new(value.text))) {
                    help = format!(
                        "no library has `{table}`: `dlload` it, and then call `registerAllRecordDeviceDrivers`"
                    );
                }
                help += "; `--simulate` runs a record without its device support";
            }
            error.help(help)
        })
    }

    fn menu(&mut self, name: &Word, choices: &[Word]) -> Loaded {
        let menu = match name.text {
            b"menuConvert" => &self.db.runtime.definitions.convert_menu,
            b"menuScan" if !(Scan::FIRST_PERIOD..Scan::FIRST_PERIOD + MOST_PERIODS).contains(&choices.len()) => {
                return Err(fault(name, format!("menuScan needs three choices and then under {MOST_PERIODS} periods")));
            }
            b"menuScan" => match choices[Scan::FIRST_PERIOD..].iter().find(|word| parse_period(word.text).is_none()) {
                Some(bad) => Err(fault(bad, format!("`{bad}` is no period")).help("write `5 second` or `20 Hz`"))?,
                None => &self.db.runtime.definitions.scan_menu,
            },
            _ => return Ok(()),
        };
        let choices: Vec<Str> = choices.iter().map(|choice| Str::new(choice.text)).collect();
        if *menu.get_or_init(|| choices.clone()) == choices {
            return Ok(());
        }
        Err(Diagnostic::warning(format!("{name} is defined or in use already, so this is ignored")).at(name.location()))
    }

    fn break_table(&mut self, name: &Word, points: &[Word]) -> Loaded {
        let number = |word: &Word| whole(parse_double(word.text)).map_err(|error| fault(word, error.to_string()));
        let numbers = points.iter().map(number).collect::<Result<Vec<f64>, _>>()?;
        let table = BreakTable::new(&numbers, self.rules.bpt_not_monotonic)
            .map_err(|cause| fault(name, format!("breaktable `{name}` {cause}")))?;
        self.db.runtime.break_tables.write().entry(Str::new(name.text)).or_insert(table.into());
        Ok(())
    }
}

fn check_name(name: &Word) -> Loaded {
    match name.text.iter().find(|byte| matches!(byte, b' ' | b'"' | b'\'' | b'.' | b'$' | 0)) {
        _ if name.text.is_empty() => Err(fault(name, "a record needs a name")),
        Some(&byte) => Err(fault(name, format!("a record's name cannot hold `{}`", char::from(byte)))),
        None => Ok(()),
    }
}
