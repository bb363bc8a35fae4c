//! Why a record is in alarm. The engine keeps only the alarm, so the cause is worked out from the records as they are now.

use db_value::{MAX_STRING, Value};
use record_engine::{Alarm, RecordId, Severity};
use serde_json::{Value as Json, json};

use crate::json::readable;
use crate::links::{self, Index, Kind, Link, Target};
use crate::query::Refusal;
use crate::reader::{Reader, Seen};
use crate::values::{of_field, severity, shown, summary, value_field};

const LONGEST_PATH: usize = 64;

/// What one record says of its alarm.
struct Witness {
    name: String,
    status: Alarm,
    severity: Severity,
    message: String,
    /// The cause, if it lies within the record, as the end of a sentence that starts with its name.
    own: Result<String, String>,
    summary: Json,
}

enum Cause {
    Here(String),
    /// The record at the other end of a link, and how its alarm gets here.
    There(RecordId, String),
}

fn witness(reader: &Reader, seen: &Seen) -> Witness {
    let (common, message) = (seen.record.rec(), readable(&seen.text("AMSG")));
    let (status, severity) = (common.stat.get(), common.sevr.get());
    let own = if seen.is_open {
        own_cause(reader, seen, status, severity, &message)
    } else {
        Ok(format!("has a {} alarm, and the access rules hide its cause", status.name()))
    };
    Witness { name: readable(&seen.record.name()), status, severity, message, own, summary: summary(reader, seen) }
}

/// A cause that the record's fields bear out, or else the best guess.
fn own_cause(reader: &Reader, seen: &Seen, status: Alarm, level: Severity, message: &str) -> Result<String, String> {
    let sample = value_field(reader, seen).and_then(|field| of_field(reader, seen, field, 0).ok()).unwrap_or_default();
    let units = readable(&seen.text("EGU"));
    let measured = |text: &str| format!("{text} {units}").trim_end().to_owned();
    let (value, record) = (measured(sample["text"].as_str().unwrap_or_default()), seen.record);
    let field = |name: &str| record.value(name).map(|value| shown(seen, name, &value, None)).unwrap_or_default();
    let said = match seen.text("AMSG").len() {
        0 => String::new(),
        // One that fills its field has most likely been cut.
        MAX_STRING.. => format!(": {message} […]"),
        _ => format!(": {message}"),
    };
    let device = readable(&seen.text("DTYP"));
    let (has_device, own_level) = (!device.is_empty() && !device.contains("Soft"), severity(level.0));
    let limit = |limit: &str, severity: &str, side: &str, is_beyond: fn(&f64, &f64) -> bool| {
        let is_past = record.get("VAL").and_then(|value| Ok(is_beyond(&value, &record.get(limit)?))) == Ok(true);
        let (limit, is_its_level) =
            (format!("{limit} limit of {}", measured(&field(limit))), field(severity) == own_level);
        match is_past {
            true if is_its_level => Ok(format!("is {value}, at or {side} its {limit}")),
            false if is_its_level && record.get::<f64>("HYST").is_ok_and(|band| band > 0.0) => {
                Ok(format!("is {value}, and has not come back from its {limit} by HYST, {}", measured(&field("HYST"))))
            }
            _ => Err(format!("was {side} its {limit} when it last processed")),
        }
    };
    match status {
        Alarm::HIHI => limit("HIHI", "HHSV", "above", f64::ge),
        Alarm::HIGH => limit("HIGH", "HSV", "above", f64::ge),
        Alarm::LOW => limit("LOW", "LSV", "below", f64::le),
        Alarm::LOLO => limit("LOLO", "LLSV", "below", f64::le),
        Alarm::STATE => Err(format!("is in the state “{value}”, whose severity is {own_level}")),
        Alarm::COS => Err(format!("has just changed its state, to “{value}”, and COSV is {own_level}")),
        Alarm::UDF if matches!(record.value("VAL"), Ok(Value::Double(number)) if number.is_nan()) => {
            Ok("has a value that is not a number".into())
        }
        Alarm::UDF if sample["time"].is_null() => Err(format!("has never processed, so its value is undefined{said}")),
        Alarm::UDF => Err(format!("has an undefined value{said}")),
        Alarm::DISABLE => Ok(format!("is disabled: DISA equals DISV, which is {}", field("DISV"))),
        Alarm::SIMM => Err(format!("is simulated, and SIMS is {own_level}")),
        Alarm::SCAN => Ok("was asked to process many times while it was still active".into()),
        Alarm::CALC if has_device => Ok(format!("got a reply that did not match its protocol{said}")),
        Alarm::CALC => Err(format!("could not work out its expression{said}")),
        Alarm::COMM if has_device => Ok(format!("cannot reach its device{said}")),
        Alarm::TIMEOUT if has_device => Ok(format!("got no answer from its device in time{said}")),
        Alarm::READ if has_device => Ok(format!("could not read from its device{said}")),
        Alarm::WRITE if has_device => Ok(format!("could not write to its device{said}")),
        Alarm::BAD_SUB => Err(format!("has no routine by the name “{}”", field("SNAM"))),
        Alarm::LINK => Err(format!("had a link fail, or pass an alarm on, when it last processed{said}")),
        _ => Err(format!(
            "was put in a {} alarm by its {}{said}",
            status.name(),
            if has_device { "device support" } else { "routine or type" }
        )),
    }
}

/// Whether a link would give `here` its alarm, if the other end's is `there`.
fn passes(link: &Link, there: &Witness, here: &Witness) -> bool {
    let has_status = if link.has("MSS") { there.status == here.status } else { here.status == Alarm::LINK };
    let is_passed = link.has("MS") || link.has("MSS") || link.has("MSI") && there.severity == Severity::INVALID;
    has_status && is_passed && there.severity == here.severity
}

/// Whether an input could have given `here` its alarm, when the other end's is not known.
fn may_pass(link: &Link, here: &Witness) -> bool {
    let passes_severity = link.has("MS") || link.has("MSI") && here.severity == Severity::INVALID;
    link.kind == Kind::Input && (link.has("MSS") || here.status == Alarm::LINK && passes_severity)
}

fn cause(reader: &Reader, index: &Index, id: RecordId, here: &Witness, been: &[RecordId]) -> Cause {
    let guess = match &here.own {
        Ok(sure) => return Cause::Here(sure.clone()),
        Err(guess) => guess,
    };
    let own = links::of(reader, id);
    let data = || own.iter().filter(|link| link.kind != Kind::Forward && link.target != Target::Device);
    let is_named = |link: &&Link| here.message.strip_prefix("field ") == Some(link.field);
    // A record that waits for a CP link to connect has never processed.
    let has_failed = |link: &Link| match here.status {
        Alarm::LINK => here.severity == Severity::INVALID,
        status => status == Alarm::UDF && (link.has("CP") || link.has("CPP")),
    };
    let down = || data().filter(|link| !link.is_connected && has_failed(link));
    if let Some(link) = down().find(is_named).or_else(|| down().next()) {
        return Cause::Here(format!("cannot reach {}, which its link {} names", readable(&link.name), link.field));
    }
    let read = data().filter(|link| link.kind == Kind::Input).filter_map(|link| match link.target {
        Target::Local(other) => Some((other, link.clone())),
        _ => None,
    });
    let written = index.to(reader, id).filter(|link| link.kind == Kind::Output).map(|link| (link.owner, link));
    // A link that leads back, or to a record that cannot be seen, is the cause only if no other is.
    let mut otherwise = None;
    for (other, link) in read.chain(written) {
        let whose = if link.kind == Kind::Input { "its" } else { "that record's" };
        let way = format!("through {whose} link {} ({})", link.field, link.options.join(" "));
        match reader.look(other, |seen| witness(reader, seen)) {
            Ok(there) if !passes(&link, &there, here) => {}
            Ok(there) if been.contains(&other) => {
                otherwise = Some(format!("takes it back from {} {way}, so a loop of links keeps it", there.name));
            }
            Ok(there) => return Cause::There(other, format!("inherits the alarm of {} {way}", there.name)),
            Err(_) if may_pass(&link, here) => {
                otherwise = Some(format!(
                    "probably inherits the alarm of {}, which cannot be shown, {way}",
                    readable(&link.name)
                ));
            }
            Err(_) => {}
        }
    }
    let remote = || {
        let link = data().find(|link| link.target == Target::Remote && may_pass(link, here))?;
        Some(format!("inherits the alarm of {}, in another IOC, through its link {}", readable(&link.name), link.field))
    };
    Cause::Here(remote().or(otherwise).unwrap_or_else(|| guess.clone()))
}

/// One sentence, and the records from this one to the cause.
pub(crate) fn explain(reader: &Reader, index: &Index, mut id: RecordId) -> Result<Json, Refusal> {
    let mut here = reader.look(id, |seen| witness(reader, seen))?;
    let (name, level, mut path, mut been) = (here.name.clone(), severity(here.severity.0), Vec::new(), vec![id]);
    let record = here.summary.clone();
    if here.severity == Severity::NO_ALARM {
        return Ok(
            json!({"record": record, "severity": level, "sentence": format!("{name} is not in alarm."), "path": path}),
        );
    }
    let root = loop {
        let (reason, next) = match cause(reader, index, id, &here, &been) {
            Cause::Here(reason) => (reason, None),
            Cause::There(other, reason) => (reason, Some(other).filter(|_| been.len() < LONGEST_PATH)),
        };
        here.summary["reason"] = reason.clone().into();
        path.push(here.summary.take());
        let Some((other, there)) =
            next.and_then(|other| Some((other, reader.look(other, |seen| witness(reader, seen)).ok()?)))
        else {
            break reason;
        };
        (id, here) = (other, there);
        been.push(id);
    };
    let sentence = match path.len() {
        1 => format!("{name} is {level} because it {root}."),
        _ => format!("{name} is {level} because it inherits the alarm of {}, which {root}.", here.name),
    };
    Ok(json!({"record": record, "severity": level, "sentence": sentence, "path": path}))
}
