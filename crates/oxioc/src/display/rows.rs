//! What suits a record. This goes by its fields where it can, so that it holds for any record type.

use db_value::{MAX_STRING, Str, Type};
use record_engine::{Holds, Record};

/// The types that do something when they process, and have no value worth showing.
const TRIGGERS: [&str; 5] = ["event", "fanout", "seq", "sseq", "transform"];
/// The types that only hold what is put. Other outputs are known by OMSL.
const HOLDERS: [&str; 3] = ["epid", "permissive", "state"];

/// One record on a display.
pub(super) struct Row {
    pub(super) name: String,
    pub(super) description: Str,
    pub(super) look: Look,
    /// Whether the value is an operator's to set.
    pub(super) is_settable: bool,
}

#[derive(Clone, Copy)]
pub(super) enum Look {
    /// A number, a short string, or several strings.
    Plain,
    /// A state that has no name.
    Index,
    /// A string that is whole only as `VAL$`.
    LongString,
    /// An array of characters.
    Characters,
    Menu,
    Binary {
        has_names: bool,
    },
    Bits(u32),
    Plot,
    Trigger,
}

impl Row {
    pub(super) fn of(name: &str, record_type: &str, record: &Record) -> Row {
        let number = |field| record.get::<u32>(field).ok();
        let text = |field| record.value(field).ok().and_then(|value| value.to_str(0).ok()).unwrap_or_default();
        let has = |field| record.holds(field).is_ok();
        let look = match record.holds("VAL") {
            _ if TRIGGERS.contains(&record_type) && number("SCAN") == Some(0) => Look::Trigger,
            _ if has("B0") => Look::Bits(number("NOBT").filter(|bits| (1..=32).contains(bits)).unwrap_or(16)),
            Ok(Holds::State(_)) if has("ONAM") => {
                Look::Binary { has_names: !text("ZNAM").is_empty() && !text("ONAM").is_empty() }
            }
            Ok(Holds::State(names)) if names.iter().all(|name| name.is_empty()) => Look::Index,
            Ok(Holds::State(_) | Holds::Choice(_)) => Look::Menu,
            Ok(Holds::Text(bytes)) if bytes > MAX_STRING => Look::LongString,
            Ok(Holds::Array(Type::String, _) | Holds::Array(_, ..=1)) => Look::Plain,
            Ok(Holds::Array(Type::Char, _)) => Look::Characters,
            Ok(Holds::Array(Type::UChar, _)) if is_tagged_as_string(record) => Look::Characters,
            Ok(Holds::Array(..)) => Look::Plot,
            _ => Look::Plain,
        };
        let is_driven = number("OMSL") == Some(1) && record.link("DOL").is_some_and(|link| !link.target.is_empty());
        let is_output = has("OMSL") && !is_driven || HOLDERS.contains(&record_type);
        let is_settable = is_output && number("DISP") == Some(0);
        Row { name: name.into(), description: text("DESC"), look, is_settable }
    }
}

fn is_tagged_as_string(record: &Record) -> bool {
    record.info().iter().any(|(name, value)| name[..] == *b"Q:form" && value[..] == *b"String")
}
