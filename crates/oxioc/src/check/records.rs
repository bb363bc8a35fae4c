//! What is legal in a record, but likely wrong.

use std::collections::HashSet;

use db_value::{Str, Value};
use ioc_files::{Diagnostic, acf};
use record_engine::{Database, Record, event_name};

use super::links::Links;
use super::{Notes, Written};

/// The alarm limits, from the lowest, with their severities.
const LIMITS: [(&str, &str); 4] = [("LOLO", "LLSV"), ("LOW", "LSV"), ("HIGH", "HSV"), ("HIHI", "HHSV")];

pub(super) fn review(db: &Database, notes: &Notes, rules: Option<&acf::File>) -> Vec<Diagnostic> {
    let each = |visit: &mut dyn FnMut(&Record)| {
        db.records().into_iter().for_each(|id| _ = db.lock(id).and_then(|guard| guard.with(&mut *visit)));
    };
    let mut posted = Some(notes.posted.clone());
    each(&mut |record| note_posts(record, &mut posted));
    let routines = db.routine_names().into_iter().chain(db.declared_functions()).collect();
    let groups = rules.map(|rules| rules.asgs.iter().map(|asg| Str::new(&asg.name.text)).collect());
    let (links, mut faults) = (Links::new(db), Vec::new());
    each(&mut |record| {
        let Some(written) = notes.records.get(&record.name()) else { return };
        faults.extend(limits_without_severity(record, written));
        faults.extend(limits_out_of_order(record, written));
        faults.extend(drive_limits_crossed(record, written));
        faults.extend(posted.as_ref().and_then(|posted| event_never_posted(record, written, posted)));
        faults.extend(["INAM", "SNAM"].iter().filter_map(|field| unknown_routine(record, written, field, &routines)));
        faults.extend(groups.as_ref().and_then(|groups| unknown_group(written, groups)));
        faults.extend(record.links().iter().filter_map(|link| links.review(link, written.get(link.field)?)));
        faults.extend(device_faults(record, written));
    });
    faults
}

/// What device support has to say, unless the address is not even of its kind.
fn device_faults(record: &Record, written: &Written) -> Vec<Diagnostic> {
    let Some(dtyp) = written.get("DTYP") else { return Vec::new() };
    let address = ["INP", "OUT"].into_iter().find_map(|field| Some((record.link(field)?, written.get(field)?)));
    let at = &address.as_ref().map_or(dtyp, |(_, token)| token).location;
    let place = |fault: Diagnostic| match (&fault.location, &fault.help) {
        (None, _) => fault.at(at.clone()),
        (Some(_), None) => fault.help(format!("record `{}` uses this, at {at}", record.name())),
        (Some(_), Some(_)) => fault,
    };
    let is_sound = address.as_ref().is_none_or(|(link, _)| link.fault.is_none());
    is_sound.then(|| record.diagnose()).into_iter().flatten().map(place).collect()
}

fn limits_without_severity(record: &Record, written: &Written) -> Option<Diagnostic> {
    let is_idle = |&&(limit, severity): &&(&str, &str)| {
        record.get::<f64>(limit).is_ok_and(|limit| limit != 0.0)
            && record.value(severity).is_ok()
            && !written.contains_key(severity)
    };
    let (limit, severity) = LIMITS.iter().find(is_idle)?;
    let warning = written.get(*limit)?.warning(format!("{limit} raises no alarm, because {severity} is not set"));
    Some(warning.help(format!("set {severity} to MINOR or MAJOR, or to NO_ALARM if that is meant")))
}

fn limits_out_of_order(record: &Record, written: &Written) -> Option<Diagnostic> {
    let in_use = LIMITS.iter().filter(|(_, severity)| record.get::<u16>(severity).is_ok_and(|severity| severity != 0));
    let values: Vec<_> = in_use.filter_map(|&(limit, _)| Some((limit, record.get::<f64>(limit).ok()?))).collect();
    let &[(lower, low), (upper, high)] = values.array_windows().find(|[(_, low), (_, high)]| low > high)?;
    let at = written.get(upper).or(written.get(lower))?;
    Some(at.warning(format!("{upper} ({high}) is below {lower} ({low})")))
}

fn drive_limits_crossed(record: &Record, written: &Written) -> Option<Diagnostic> {
    let (low, high) = (record.get::<f64>("DRVL").ok()?, record.get::<f64>("DRVH").ok()?);
    let at = written.get("DRVL").or(written.get("DRVH")).filter(|_| low > high)?;
    Some(at.warning(format!("DRVL ({low}) is above DRVH ({high}), so neither limits the output")))
}

/// Adds the events that a record posts. `None` stands for any, once one is known only at run time.
fn note_posts(record: &Record, posted: &mut Option<HashSet<Str>>) {
    let is_event = record.record_type() == "event";
    let mut names = vec![record.value(if is_event { "VAL" } else { "OEVT" }).and_then(|name| Ok(name.to_str(0)?))];
    match record.link("INP").filter(|_| is_event) {
        Some(link) if link.kind == "CONSTANT" => names.push(Ok(link.text)),
        Some(_) => *posted = None,
        None => {}
    }
    if let Some(posted) = posted {
        posted.extend(names.iter().flatten().filter_map(|name| event_name(name)));
    }
}

fn event_never_posted(record: &Record, written: &Written, posted: &HashSet<Str>) -> Option<Diagnostic> {
    let at = written.get("EVNT").filter(|_| record.labelled("SCAN") == Ok(Value::from("Event")))?;
    event_name(&at.text).filter(|event| !posted.contains(event))?;
    let warning = at.warning(format!("no record or script posts the event `{at}`"));
    Some(warning.suggest_among(&at.to_string(), texts(posted)))
}

fn unknown_routine(record: &Record, written: &Written, field: &str, routines: &HashSet<Str>) -> Option<Diagnostic> {
    let at = written.get(field).filter(|name| !name.text.is_empty() && record.value(field).is_ok())?;
    let warning = at
        .warning(format!("there is no routine `{at}`"))
        .help("load it, and declare it with `function` in a .dbd file");
    (!routines.contains(&at.text[..])).then(|| warning.suggest_among(&at.to_string(), texts(routines)))
}

fn unknown_group(written: &Written, groups: &HashSet<Str>) -> Option<Diagnostic> {
    let at = written.get("ASG").filter(|name| !matches!(&name.text[..], b"" | b"DEFAULT"))?;
    let warning = at.warning(format!("the access rules have no ASG `{at}`, so DEFAULT applies"));
    (!groups.contains(&at.text[..])).then(|| warning.suggest_among(&at.to_string(), texts(groups)))
}

fn texts<'a>(names: impl IntoIterator<Item = &'a Str>) -> impl Iterator<Item = &'a str> {
    names.into_iter().filter_map(|name| str::from_utf8(name).ok())
}
