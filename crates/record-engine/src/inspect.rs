//! Looking inside a database, for the shell and for metrics.

use std::sync::Arc;
use std::time::Duration;

use db_value::{Events, Str, Timestamp, Value};
use foldhash::HashMap;

use crate::field::{Class, flag};
use crate::link::{Route, Target, Want};
use crate::names::Name;
use crate::record::Rec;
use crate::records::{TYPES, find_type};
use crate::{Channel, Database, DeviceSupport, Error, IoScan, Record, RecordId, ScanTimes};

/// One of the periods in the SCAN menu.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct PeriodReport {
    /// The choice, such as `1 second`.
    pub name: Str,
    /// The time from one pass to the next.
    pub length: Duration,
    /// Its records, in the order that they process.
    pub records: Vec<RecordId>,
    /// How it is doing.
    pub times: ScanTimes,
    /// How long ago a pass should have ended, if none has.
    pub overdue: Duration,
}

/// A record's name, or an alias.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct NameReport {
    /// The name.
    pub text: Str,
    /// The record that it leads to.
    pub record: RecordId,
    /// The name of the record's type.
    pub record_type: &'static str,
    /// Whether this is not the record's own name.
    pub is_alias: bool,
}

impl NameReport {
    fn of(name: &Name) -> Self {
        let record_type = TYPES[usize::from(name.type_index)].name;
        Self { text: name.text.clone(), record: name.id, record_type, is_alias: name.is_alias }
    }
}

/// A link field.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LinkReport {
    /// The field's name.
    pub field: &'static str,
    /// What Base calls this kind of link: `CONSTANT`, `DB_LINK`, `CA_LINK` and so on.
    pub kind: &'static str,
    /// The link as a client reads it, with the modifiers that are in effect.
    pub text: Str,
    /// The channel that it names, or nothing.
    pub target: Str,
    /// Whether it is a forward link.
    pub is_forward: bool,
    /// Whether the target can be reached now.
    pub is_connected: bool,
    /// Why `iocInit` will refuse it.
    pub fault: Option<Error>,
}

/// The names of the record types.
pub fn record_types() -> impl Iterator<Item = &'static str> {
    TYPES.iter().map(|known| known.name)
}

/// The names of a record type's fields.
pub fn field_names(record_type: &str) -> impl Iterator<Item = &'static str> + use<> {
    let fields =
        find_type(record_type.as_bytes()).into_iter().flat_map(|index| TYPES[usize::from(index)].fields.iter());
    fields.filter(|def| !def.has(flag::ATTRIBUTE)).map(|def| def.name.as_str())
}

/// Local time in the notation of `strftime`, where `%03f` gives three digits of the second's fraction.
pub fn local_time(time: Timestamp, format: &[u8]) -> Str {
    crate::devices::format_time(time, format)
}

impl Database {
    /// The scan periods, once the database is initialised.
    pub fn periods(&self) -> Vec<PeriodReport> {
        let report = |period: &crate::scan::Period| {
            let (name, records, times) = (period.name.clone(), period.list.records().to_vec(), *period.times.lock());
            let overdue = self.uptime().saturating_sub(times.ended + period.length);
            PeriodReport { name, length: period.length, records, times, overdue }
        };
        self.0.periods.get().into_iter().flatten().map(report).collect()
    }

    /// Looks a name or an alias up. No record is locked.
    pub fn name(&self, name: &[u8]) -> Option<NameReport> {
        self.0.names.read().get(name).map(NameReport::of)
    }

    /// Every name and alias: by type, then by record. No record is locked.
    pub fn names(&self) -> Vec<NameReport> {
        let order: HashMap<RecordId, usize> = self.records().into_iter().zip(0..).collect();
        let place = |name: &Name| (name.type_index, order.get(&name.id).copied(), name.is_alias);
        let mut names: Vec<_> = self.0.names.read().iter().map(|name| (place(name), NameReport::of(name))).collect();
        names.sort_unstable_by(|(here, a), (there, b)| here.cmp(there).then_with(|| a.text[..].cmp(&b.text)));
        names.into_iter().map(|(_, name)| name).collect()
    }

    /// Each event that records wait for, with those records at each priority from the lowest.
    pub fn events(&self) -> Vec<(Str, [Vec<RecordId>; 3])> {
        let waiting = |(name, event): (&Str, &IoScan)| {
            (name.clone(), event.0.lists.each_ref().map(|list| list.records().to_vec()))
        };
        let mut events: Vec<_> = self.0.events.lock().iter().map(waiting).collect();
        events.retain(|(_, lists)| lists.iter().any(|list| !list.is_empty()));
        events.sort_by(|(a, _), (b, _)| a[..].cmp(b));
        events
    }

    /// Each device support, with its choice of DTYP.
    pub fn device_support(&self) -> Vec<(Str, Arc<dyn DeviceSupport>)> {
        let mut all: Vec<_> =
            self.definitions.devices.iter().map(|(_, d)| (d.name.clone(), d.support.clone())).collect();
        all.dedup_by(|(_, a), (_, b)| Arc::ptr_eq(a, b));
        all
    }

    /// The names that INAM and SNAM can take.
    pub fn routine_names(&self) -> Vec<Str> {
        self.definitions.routines.read().keys().cloned().collect()
    }
}

impl<'a> Record<'a> {
    /// As [`Record::value`], but with a menu's choice in place of its index.
    pub fn labelled(&self, field: &str) -> Result<Value, Error> {
        let value = self.value(field)?;
        let Some(Class::Menu(menu)) = self.0.this.record_type().field(field.as_bytes()).map(|def| def.class) else {
            return Ok(value);
        };
        let mut choices = self.0.choices(menu).peekable();
        if choices.peek().is_none() {
            return Ok("".into());
        }
        Ok(choices.nth(value.to::<u16>()?.into()).map_or(value, |choice| Str::new(choice).into()))
    }

    /// A field, if it is a link.
    pub fn link(&self, field: &str) -> Option<LinkReport> {
        let def = self.0.this.record_type().field(field.as_bytes())?;
        let link = self.0.this.field(def).cell.as_link()?;
        let kind = match link.target().as_deref() {
            None | Some(Target::Constant(_)) => "CONSTANT",
            Some(Target::Address(_)) => "INST_IO",
            Some(Target::Json(..)) => "JSON_LINK",
            Some(Target::Pv(pv)) => match pv.route {
                Route::Unresolved => "PV_LINK",
                Route::Local { .. } => "DB_LINK",
                Route::Ca { .. } => "CA_LINK",
                Route::Notify(_) => "PN_LINK",
            },
        };
        Some(LinkReport {
            field: &def.name,
            kind,
            text: link.text(),
            target: link.pv(|pv| pv.name.clone()).unwrap_or_default(),
            is_forward: def.has(flag::FWD),
            is_connected: link.shape().is_some(),
            fault: link.target().and_then(|target| self.0.check_address(def, &target).err()),
        })
    }

    /// The links that have been set.
    pub fn links(&self) -> Vec<LinkReport> {
        let mut links = Vec::new();
        self.0.this.each_link(|link| links.extend(link.def().and_then(|def| self.link(&def.name))));
        links
    }

    /// The records of this one's lock set.
    pub fn lock_set(&self) -> impl Iterator<Item = Record<'a>> + use<'a> {
        let rec = self.0;
        rec.members.iter().map(move |this| Record(Rec { this, ..rec }))
    }

    /// The field and the events of each subscription.
    pub fn subscriptions(&self) -> Vec<(&'static str, Events)> {
        let monitors = self.0.monitors.used().map(|monitors| monitors.borrow());
        let all = monitors.iter().flat_map(|monitors| monitors.iter());
        all.map(|(_, monitor)| (monitor.channel.field_name(), monitor.events)).collect()
    }
}

impl Channel {
    /// The value that an array constant, such as `[1, 2]`, stands for in this channel.
    pub fn parse_array(&self, text: &[u8]) -> Option<Value> {
        Target::Constant(Str::new(text.trim_ascii())).constant(Want::Array(self.kind(), self.count() as u32))
    }
}
