//! What a client's `pvRequest` asks for.

use db_value::{Events, Str};
use foldhash::HashMap;
use pva_codec::{Bits, Data, Field};
use record_engine::Processing;

const USUAL_QUEUE: u32 = 4;

/// Those under `record._options`.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Options {
    pub(crate) processing: Processing,
    /// A put is answered when all its processing is done.
    pub(crate) blocks: bool,
    pub(crate) is_atomic: Option<bool>,
    pub(crate) events: Events,
    pub(crate) queue_size: u32,
    /// The client says how many updates it has room for.
    pub(crate) is_pipelined: bool,
}

fn truth(text: &str) -> Option<bool> {
    ["false", "true"]
        .iter()
        .position(|word| word.eq_ignore_ascii_case(text))
        .or_else(|| text.parse().ok())
        .map(|n| n != 0)
}

fn events(text: &str) -> Option<Events> {
    let names = [("VALUE", Events::VALUE), ("ARCHIVE", Events::LOG), ("LOG", Events::LOG), ("ALARM", Events::ALARM)];
    let named = || names.into_iter().filter(|(name, _)| text.contains(name)).map(|(_, event)| event).collect();
    let events = text.parse().map_or_else(|_| named(), Events::from_bits_truncate) - Events::PROPERTY;
    (!events.is_empty()).then_some(events)
}

/// One option, unless it is not given. One that makes no sense is left out too, after a warning.
fn option<T>(all: &Data, name: &str, parse: fn(&str) -> Option<T>, warnings: &mut Vec<String>) -> Option<T> {
    all.find(name)?;
    let text = all.text(name).unwrap_or_default().truncated(100).to_string();
    parse(&text).or_else(|| (warnings.push(format!("the option {name}={text:?} is ignored")), None).1)
}

impl Options {
    pub(crate) fn read(request: &Data, warnings: &mut Vec<String>) -> Self {
        let all = request.find("record._options").unwrap_or(&Data::Null);
        let processing = |text: &str| match truth(text) {
            Some(forced) => Some(if forced { Processing::Always } else { Processing::Never }),
            None => (text == "passive").then_some(Processing::Passive),
        };
        let processing = option(all, "process", processing, warnings).unwrap_or_default();
        let size = |text: &str| text.parse().ok().filter(|&size| size > 0);
        Self {
            processing,
            blocks: option(all, "block", truth, warnings) == Some(true) && processing != Processing::Never,
            is_atomic: option(all, "atomic", truth, warnings),
            events: option(all, "DBE", events, warnings).unwrap_or(Events::VALUE | Events::ALARM),
            queue_size: option(all, "queueSize", size, warnings).unwrap_or(USUAL_QUEUE),
            is_pipelined: option(all, "pipeline", truth, warnings) == Some(true),
        }
    }
}

/// The fields that are asked for, unless none of them is there. Asking for none is asking for all.
pub(crate) fn selection(request: &Data, whole: &Field) -> Option<Bits> {
    let mut bits = Bits::default();
    select(request.find("field").unwrap_or(&Data::Null), whole, 0, &mut bits);
    (bits.end() > 0).then_some(bits)
}

fn select(asked: &Data, field: &Field, bit: usize, bits: &mut Bits) {
    let parts: HashMap<&Str, _> = asked.members().filter(|(name, _)| ***name != *b"_options").collect();
    if parts.is_empty() || !matches!(field, Field::Structure(_)) {
        return (bit..bit + field.bits()).for_each(|bit| bits.set(bit));
    }
    for (offset, name, member) in field.members() {
        parts.get(name).inspect(|asked| select(asked, member, bit + offset, bits));
    }
}
