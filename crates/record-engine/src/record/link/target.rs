//! What a link leads to: its text, and getting and putting through a link to a field.

use std::cell::Cell;

use db_value::{Properties, Str, Timestamp, Type, Value, parse_double, whole};

use super::CaLink;
use super::json::JsonLink;
use crate::field::{Alarm, FieldDef, Keep, Severity, Want, flag};
use crate::record::{Address, Error, Instance, Rec, RecordId, Status, convert, process};

pub(crate) enum Target {
    /// A number, an array or nothing, as it was written.
    Constant(Str),
    /// A hardware address, which only device support understands.
    Address(Str),
    Pv(Pv),
    Json(Str, Box<JsonLink>),
}

impl Default for Target {
    fn default() -> Self {
        Self::Constant(Str::default())
    }
}

/// A link to a field of a record.
pub(crate) struct Pv {
    pub(crate) name: Str,
    pub(crate) process: Process,
    inherit: Inherit,
    /// A TSEL that names `.TIME`.
    pub(crate) is_to_time: bool,
    /// Its target's properties are being asked for, so a loop of links has come round.
    is_visited: Cell<bool>,
    pub(crate) route: Route,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[expect(clippy::upper_case_acronyms, reason = "these are shown as they are written")]
pub(crate) enum Process {
    NPP,
    PP,
    CA,
    CP,
    CPP,
}

#[derive(Clone, Copy, Debug, PartialEq)]
#[expect(clippy::upper_case_acronyms, reason = "these are shown as they are written")]
enum Inherit {
    NMS,
    MS,
    MSI,
    MSS,
}

pub(crate) enum Route {
    /// The database has not been initialised.
    Unresolved,
    /// The target is in this lock set, perhaps still at `slot`.
    Local { address: Address, slot: Cell<u32> },
    /// The target is in another IOC, or is the record `local` here and treated as if it were.
    Ca { link: CaLink, local: Option<RecordId> },
    /// `Async Soft Channel` has the target process, and reads it once that is complete.
    Notify(Address),
}

impl Target {
    pub(crate) fn parse(text: &[u8], def: &FieldDef) -> Result<Self, Error> {
        let text = text.trim_ascii();
        Ok(match text {
            [_, ..] if def.has(flag::NAMED) => Self::Pv(Pv { process: Process::CA, ..Pv::parse(text, def) }),
            [b'@' | b'#', ..] => Self::Address(Str::new(text)),
            [b'{', .., b'}'] => Self::Json(Str::new(text), JsonLink::parse(text, def)?.into()),
            [] | [b'[', .., b']'] => Self::Constant(Str::new(text)),
            _ if whole(parse_double(text)).is_ok() => Self::Constant(Str::new(text)),
            _ => Self::Pv(Pv::parse(text, def)),
        })
    }

    pub(crate) fn text(&self, def: &FieldDef) -> Str {
        let pv = match self {
            Self::Constant(text) | Self::Address(text) | Self::Json(text, _) => return text.clone(),
            Self::Pv(pv) => pv,
        };
        let modifiers = match (&pv.route, pv.process) {
            (Route::Notify(_), _) => format!(" {:?}", pv.inherit),
            (_, Process::CA) if def.has(flag::FWD) => " CA".into(),
            _ if def.has(flag::FWD) || def.has(flag::NAMED) => String::new(),
            (_, process) => format!("{} {process:?} {:?}", if pv.is_to_time { ".TIME" } else { "" }, pv.inherit),
        };
        Str::new(&[&pv.name, modifiers.as_bytes()].concat())
    }
}

impl Pv {
    fn parse(text: &[u8], def: &FieldDef) -> Self {
        use {Inherit::*, Process::*};
        let (mut name, words) = text.split_at(text.iter().position(|&byte| byte == b' ').unwrap_or(text.len()));
        // Modifiers are found anywhere in the rest, so `.PP.MS` works as well as `PP MS`.
        fn first<T: Copy>(words: &[u8], known: &[(&str, T)]) -> Option<T> {
            let found = |word: &str| words.windows(word.len()).any(|window| window == word.as_bytes());
            known.iter().find(|(word, _)| found(word)).map(|&(_, meaning)| meaning)
        }
        let process = match first(words, &[("NPP", NPP), ("CPP", CPP), ("PP", PP), ("CA", CA), ("CP", CP)]) {
            Some(CP | CPP) if def.has(flag::OUT) => NPP,
            Some(process) if process == CA || !def.has(flag::FWD) => process,
            _ => NPP,
        };
        let inherit = first(words, &[("NMS", NMS), ("MSI", MSI), ("MSS", MSS), ("MS", MS)]).unwrap_or(NMS);
        let record = name.strip_suffix(b".TIME").filter(|_| def.name == "TSEL");
        name = record.unwrap_or(name);
        let (is_to_time, is_visited) = (record.is_some(), Cell::new(false));
        Self { name: Str::new(name), process, inherit, is_to_time, is_visited, route: Route::Unresolved }
    }

    /// Passes an alarm on to `rec`, as MS, MSI or MSS says.
    #[inline]
    pub(crate) fn pass_alarm(&self, rec: &Rec, status: Alarm, severity: Severity, message: impl FnOnce() -> Str) {
        match self.inherit {
            Inherit::NMS => {}
            Inherit::MSI if severity < Severity::INVALID => {}
            Inherit::MS | Inherit::MSI => _ = rec.raise(Alarm::LINK, severity),
            Inherit::MSS => _ = rec.raise_with(status, severity, message()),
        }
    }

    #[inline(always)]
    pub(super) fn get(&self, rec: &Rec, want: Want, keep: Keep) -> Status {
        let Route::Local { address, slot } = &self.route else { return self.get_remote(rec, want, keep) };
        let target = rec.neighbour(address.record, slot)?;
        if self.process == Process::PP && target.is_passive() {
            process::target(rec, target.this)?;
        }
        address.get(&target, rec, want, keep)?;
        if target.sevr.get() > rec.nsev.get() && target.this.id != rec.this.id {
            let message = || target.core().extra.used().map(|extra| extra.amsg.get()).unwrap_or_default();
            self.pass_alarm(rec, target.stat.get(), target.sevr.get(), message);
        }
        Ok(())
    }

    #[inline(never)]
    fn get_remote(&self, rec: &Rec, want: Want, keep: Keep) -> Status {
        let link = match &self.route {
            Route::Ca { link, .. } if !matches!(want, Want::Text(_)) || link.shape().is_some() => link,
            // As in Base, a long string from a link that is not connected is no error.
            _ => return if let Want::Text(_) = want { Ok(()) } else { Err(Error::Disconnected) },
        };
        let (sample, kind) = link.get(want.kind())?;
        convert::take(rec, want, kind, &sample.value, keep)?;
        // Channel Access carries no alarm message, and this is how Base shows the lack of one.
        self.pass_alarm(rec, Alarm(sample.status), Severity(sample.severity), || "(null)".into());
        Ok(())
    }

    pub(super) fn put(&self, rec: &Rec, value: &Value) -> Status {
        let (address, target) = match &self.route {
            Route::Local { address, slot } => (address, rec.neighbour(address.record, slot)?),
            Route::Ca { link, .. } => return link.put(rec, value, || None),
            _ => return Err(Error::Disconnected),
        };
        let stored = address.put(&target, value);
        let message = || rec.core().extra.used().map(|extra| extra.namsg.get()).unwrap_or_default();
        self.pass_alarm(&target, rec.nsta.get(), rec.nsev.get(), message);
        stored?;
        let processes = address.def.has(flag::PROC) || self.process == Process::PP && target.is_passive();
        if processes { process::target(rec, target.this) } else { Ok(()) }
    }

    /// The passive record that a forward link leads to. One in another IOC is asked to process, and is not waited for.
    #[inline(always)]
    pub(super) fn next<'a>(&self, rec: &Rec<'a>) -> Option<&'a Instance> {
        match &self.route {
            Route::Local { address, slot } => {
                rec.set.prefetch_after(slot);
                rec.neighbour(address.record, slot).ok().filter(Rec::is_passive)
            }
            Route::Ca { link, .. } if self.name.ends_with(b".PROC") => link.put(rec, &1.into(), || None).ok().and(None),
            _ => None,
        }
        .map(|next| next.this)
    }

    pub(super) fn properties(&self, rec: &Rec) -> Option<Properties> {
        match &self.route {
            Route::Local { address, slot } if !self.is_visited.replace(true) => {
                let of =
                    |target: Rec| convert::properties(&target, target.this.field(address.def), address.kind.is_real());
                let properties = process::with_stack(|| rec.neighbour(address.record, slot).map(of));
                self.is_visited.set(false);
                properties.ok()
            }
            Route::Ca { link, .. } => link.properties(),
            _ => None,
        }
    }

    pub(super) fn alarm(&self, rec: &Rec) -> Option<(Alarm, Severity)> {
        match &self.route {
            Route::Local { address, slot } => {
                rec.neighbour(address.record, slot).ok().map(|target| (target.stat.get(), target.sevr.get()))
            }
            Route::Ca { link, .. } => {
                link.get(Type::Double).ok().map(|(sample, _)| (Alarm(sample.status), Severity(sample.severity)))
            }
            _ => None,
        }
    }

    pub(super) fn time(&self, rec: &Rec) -> Option<(Timestamp, Option<u64>)> {
        match &self.route {
            Route::Local { address, slot } => {
                let target = rec.neighbour(address.record, slot).ok()?;
                Some((target.time.get(), Some(db_json::Source::tag(&target))))
            }
            Route::Ca { link, .. } => Some((link.time()?, None)),
            _ => None,
        }
    }
}
