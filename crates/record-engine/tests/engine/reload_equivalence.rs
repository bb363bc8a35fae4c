//! Reloading from one random database to another gives the configuration that starting on the second does.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use fastrand::Rng;

use crate::harness::{Ioc, blank, load, start};

const SEEDS: u64 = 150;
const NAMES: [&str; 6] = ["r0", "r1", "r2", "r3", "r4", "r5"];

/// Fields, and the texts that each may be given. Every record is disabled, so that only the files set anything.
const SETTINGS: [(&str, &[&str]); 14] = [
    ("DESC EGU ASG EVNT ZNAM ONST FMT AA CMTA", &["", "one", "two"]),
    (
        "PHAS PREC HOPR DRVH HIHI MDEL EGUL ESLO EOFF ZRVL NOBT SHFT MASK ULIM ODLY A B DO1 SELN SVAL KP WAIT1",
        &["0", "1", "3"],
    ),
    ("NELM MALM NSAM NOB", &["2", "3"]),
    ("SIZV", &["20", "50"]),
    ("FTVL FTB", &["LONG", "DOUBLE"]),
    ("SCAN", &["Passive", "Event", "1 second", ".1 second"]),
    ("PRIO", &["LOW", "HIGH"]),
    ("HHSV SIMS", &["NO_ALARM", "MAJOR"]),
    ("LINR", &["NO CONVERSION", "SLOPE", "LINEAR"]),
    ("DTYP", &["Soft Channel", "Raw Soft Channel"]),
    ("CALC OCAL CLCB", &["A", "A+B"]),
    ("INP INPA DOL DOL1 SELL NVL SIOL INAN", &["", "2", "5", "r0", "r1.PHAS PP MS", "r2 CP", "nick", "elsewhere"]),
    ("OUT OUTA LNK1 OUTL OUTN", &["", "r0.PHAS", "r3.PHAS PP", "r4.PHAS CA", "elsewhere"]),
    ("FLNK", &["", "r1", "r5", "nick"]),
];
/// Fields that start-up works out from those.
const DERIVED: &str = "RTYP SDEF WDTH INAV OUTV IAV OAV DOL1V LNK1V WERR1";
/// Fields, and the links that they are read through.
const FED: [(&str, &str); 5] = [("A", "INPA"), ("DO1", "DOL1"), ("SELN", "SELL"), ("SELN", "NVL"), ("SVAL", "SIOL")];

type Setting = (&'static str, &'static [&'static str]);

/// Each record type, with the settings that it takes.
static CHOICES: LazyLock<Vec<(&str, Vec<Setting>)>> = LazyLock::new(|| {
    let all = || SETTINGS.iter().flat_map(|&(fields, texts)| fields.split(' ').map(move |field| (field, texts)));
    let takes = |kind: &str, (field, texts): &Setting| {
        load(&blank(), &format!("record({kind}, x) {{ field({field}, \"{}\") }}", texts[texts.len() - 1])).is_empty()
    };
    crate::types::names()
        .into_iter()
        .map(|kind| (kind, all().filter(|setting| takes(kind, setting)).collect()))
        .collect()
});

/// Each record's type, as a place in `CHOICES`, and the statements of its body.
#[derive(Default)]
struct Design(BTreeMap<&'static str, (usize, BTreeMap<&'static str, String>)>);

impl Design {
    fn mutate(&mut self, random: &mut Rng) {
        for name in NAMES {
            if random.u8(..6) == 0 {
                self.0.remove(name);
            }
            if random.u8(..4) == 0 {
                continue;
            }
            let (kind, body) = self.0.entry(name).or_insert_with(|| (random.usize(..CHOICES.len()), BTreeMap::new()));
            for _ in 0..random.u8(..12) {
                let (field, texts) = random.choice(&CHOICES[*kind].1).unwrap();
                match random.choice(*texts).filter(|_| random.u8(..4) > 0) {
                    Some(text) => body.insert(field, format!("field({field}, \"{text}\")")),
                    None => body.remove(field),
                };
            }
            body.insert("info", random.choice(["", "info(a, 1)", "info(a, 2) info(b, 1)"]).unwrap().into());
        }
    }

    fn text(&self, random: &mut Rng) -> String {
        let record = |(name, (kind, body)): (_, &(usize, BTreeMap<_, String>))| {
            let body = body.values().cloned().collect::<Vec<_>>().join(" ");
            format!("record({}, {name}) {{ field(DISA, 1) {body} }}\n", CHOICES[*kind].0)
        };
        let mut records: Vec<String> = self.0.iter().map(record).collect();
        random.shuffle(&mut records);
        let alias = random.choice(self.0.keys()).filter(|_| random.bool()).map(|name| format!("alias({name}, nick)"));
        records.into_iter().chain(alias).collect()
    }
}

fn configuration(Ioc(db): &Ioc) -> Vec<String> {
    let name = |id| db.lock(id).unwrap().with(|record| record.name().to_string()).unwrap();
    let names = |ids: &[_]| ids.iter().map(|&id| name(id)).collect::<std::collections::BTreeSet<_>>();
    let mut facts = vec![format!("nick {:?}", db.channel(b"nick").map(|channel| name(channel.record())))];
    facts.extend(db.periods().iter().map(|period| format!("{} {:?}", period.name, names(&period.records))));
    facts.extend(db.events().iter().map(|(event, lists)| format!("{event} {:?}", lists.each_ref().map(|l| names(l)))));
    for id in db.records() {
        let (name, fields) = (name(id), SETTINGS.iter().map(|(fields, _)| *fields).chain([DERIVED]));
        let shape = db.channel(name.as_bytes()).map(|channel| (channel.kind(), channel.count()));
        _ = db.lock(id).unwrap().with(|record| {
            let lock_set = names(&record.lock_set().map(|member| member.id()).collect::<Vec<_>>());
            facts.push(format!("{name} {shape:?} {:?} {lock_set:?}", record.info()));
            for field in fields.flat_map(|fields| fields.split(' ')) {
                // What was last read through a link is no part of the configuration.
                let is_read = |link| record.link(link).is_some_and(|link| link.kind != "CONSTANT");
                if FED.iter().any(|&(fed, link)| fed == field && is_read(link)) {
                    continue;
                }
                let link = record.link(field).map(|link| (link.kind, link.is_connected));
                facts.extend(record.value(field).map(|value| format!("{name}.{field} {value} {link:?}")));
            }
        });
    }
    facts
}

#[test]
fn a_reload_gives_what_a_start_does() {
    for seed in 0..SEEDS {
        let (mut random, mut design, mut before) = (Rng::with_seed(seed), Design::default(), String::new());
        let ioc = start("");
        for _ in 0..4 {
            design.mutate(&mut random);
            let after = design.text(&mut random);
            ioc.0.reload(ioc.fresh(&after));
            let started = Ioc(ioc.fresh(&after));
            started.0.run();
            // A calcout looks at its links twice a second.
            [&ioc, &started].iter().for_each(|ioc| ioc.wait(1.0));
            let (reloaded, started) = (configuration(&ioc), configuration(&started));
            for (reloaded, started) in reloaded.iter().zip(&started) {
                assert_eq!(reloaded, started, "seed {seed}, from\n{before}\nto\n{after}");
            }
            assert_eq!(reloaded.len(), started.len(), "seed {seed}");
            before = after;
        }
    }
}
