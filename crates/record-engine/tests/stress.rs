//! Many threads at one database on the real clock. A deadlock, a torn value or a lost update fails the test.

use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::SeqCst};
use std::sync::{Arc, mpsc};
use std::thread;
use std::time::{Duration, Instant};

use db_value::{Array, Events, Value};
use fastrand::Rng;
use ioc_files::{Macros, SearchPath, Source};
use record_engine::{Database, Error, Options, Subscriber, View};

const WRITERS: usize = 3;
const NODES: usize = 8;
/// Every thread works for this long, and for at least this many rounds however slow the machine is.
const LEAST: (Duration, u64) = (Duration::from_secs(2), 30);
const PATIENCE: Duration = Duration::from_secs(120);

/// Each writer has a chain that copies its array, counts it, and hands it to a follower through a CP link.
/// The nodes link to anything, and so keep merging and splitting those lock sets. `version` adds and changes records.
fn load(db: &Database, version: u64) {
    let mut text = String::new();
    for n in 0..WRITERS {
        let array = "field(FTVL, DOUBLE) field(NELM, 64)";
        text += &format!(
            r#"record(aao, source{n}) {{ {array} field(OUT, "copy{n} PP") field(DESC, {version}) }}
            record(waveform, copy{n}) {{ {array} field(FLNK, count{n}) }}
            record(calc, count{n}) {{ field(CALC, "VAL+1") }}
            record(waveform, follower{n}) {{ {array} field(INP, "copy{n} CP") }}"#
        );
    }
    for n in 0..NODES {
        text += &format!(r#"record(calcout, node{n}) {{ field(CALC, "A+1") field(ODLY, {}) }}"#, (n % 2) as f64 / 1e3);
    }
    let (guest, host) = (version % 3, version as usize % WRITERS);
    text += &format!(
        r#"record(ai, guest{guest}) {{ field(INP, count{host}) field(SCAN, ".1 second") field(FLNK, node0) }}"#
    );
    let faults = db.load(&Source::from_bytes("stress.db", text, None), &Macros::default(), &SearchPath::default());
    assert!(faults.is_empty(), "{}", faults[0]);
}

/// An array whose length and elements all follow from `round`.
fn pattern(round: u64) -> Value {
    Array::from(vec![round as f64; 1 + round as usize % 64]).into()
}

/// Follows one writer's arrays.
#[derive(Default)]
struct Watcher {
    last: AtomicU64,
    is_cancelled: AtomicBool,
    /// A panic on one of the engine's threads would not reach the test.
    has_seen_a_fault: AtomicBool,
}

impl Subscriber for Watcher {
    fn post(&self, _: u64, view: &View) {
        let value = &view.native().value;
        let round = value.to::<u64>().unwrap_or(0);
        let is_torn = round > 0 && *value != pattern(round);
        if is_torn || self.last.swap(round, SeqCst) > round || self.is_cancelled.load(SeqCst) {
            self.has_seen_a_fault.store(true, SeqCst);
        }
    }
}

fn put(db: &Database, name: String, value: impl Into<Value>) -> Result<(), Error> {
    db.channel(name.as_bytes())?.put(db, value.into())
}

/// Returns the number of rounds.
fn repeat(seed: usize, mut work: impl FnMut(u64, &mut Rng)) -> u64 {
    let (start, mut random) = (Instant::now(), Rng::with_seed(seed as u64));
    let rounds = (1..).take_while(|&round| round <= LEAST.1 || start.elapsed() < LEAST.0);
    rounds.inspect(|&round| work(round, &mut random)).count() as u64
}

fn write(db: &Database, n: usize) {
    let watch = |name: String| {
        let watcher = Arc::new(Watcher::default());
        _ = db.channel(name.as_bytes()).unwrap().subscribe(db, Events::VALUE, watcher.clone(), 0).unwrap();
        watcher
    };
    let (copy, follower) = (watch(format!("copy{n}")), watch(format!("follower{n}")));
    let rounds = repeat(n, |round, _| {
        put(db, format!("source{n}"), pattern(round)).unwrap();
        assert_eq!(copy.last.load(SeqCst), round);
    });
    let count = db.channel(format!("count{n}").as_bytes()).unwrap().read(db, |view| view.native().value.clone());
    assert_eq!(count, Ok((rounds as f64).into()));
    while follower.last.load(SeqCst) != rounds {
        thread::sleep(Duration::from_millis(1));
    }
    assert!(!copy.has_seen_a_fault.load(SeqCst) && !follower.has_seen_a_fault.load(SeqCst));
}

fn change_links(db: &Database, random: &mut Rng) {
    let (node, other) = (random.usize(..NODES), random.usize(..NODES));
    let (field, text) = match random.u8(..7) {
        0 => ("INPA", format!("copy{}", other % WRITERS)),
        1 => ("INPA", format!("node{other} PP")),
        2 => ("INPB", format!("guest{} MS", other % 3)),
        3 => ("INPB", format!("count{} CP", other % WRITERS)),
        4 => ("FLNK", format!("node{other}")),
        5 => ("SCAN", ["Passive", ".1 second", "Event"][other % 3].into()),
        _ => (["INPA", "INPB", "FLNK"][other % 3], String::new()),
    };
    put(db, format!("node{node}.{field}"), text.as_str()).unwrap();
}

/// A client that comes and goes, with a subscription and a put that it may not wait for.
fn visit(db: &Database, random: &mut Rng) {
    let name = format!("{}{}", ["copy", "follower"][random.usize(..2)], random.usize(..WRITERS));
    let watcher = Arc::new(Watcher::default());
    let subscription = db.channel(name.as_bytes()).unwrap().subscribe(db, Events::VALUE, watcher.clone(), 0).unwrap();
    let node = db.channel(format!("node{}.A", random.usize(..NODES)).as_bytes()).unwrap();
    drop(node.put_notify(db, 1.into(), |_| ()));
    let guest = put(db, format!("guest{}.PROC", random.usize(..3)), 1);
    assert!(matches!(guest, Ok(()) | Err(Error::NoRecord)), "{guest:?}");
    subscription.cancel(db);
    watcher.is_cancelled.store(true, SeqCst);
    thread::yield_now();
    assert!(!watcher.has_seen_a_fault.load(SeqCst));
}

fn reload(db: &Database, version: u64) {
    let fresh = db.blank();
    load(&fresh, version);
    db.reload(fresh);
}

#[test]
fn puts_links_scans_clients_and_reloads_at_once() {
    static HAS_PANICKED: AtomicBool = AtomicBool::new(false);
    let report = std::panic::take_hook();
    std::panic::set_hook(Box::new(move |panic| {
        HAS_PANICKED.store(true, SeqCst);
        report(panic);
    }));

    let (db, (finished, outcome)) = (Database::new(Options::default()), mpsc::channel());
    load(&db, 0);
    db.run();
    thread::spawn(move || {
        let db = &db;
        thread::scope(|scope| {
            (0..WRITERS).for_each(|n| _ = scope.spawn(move || write(db, n)));
            for seed in 0..2 {
                scope.spawn(move || repeat(seed, |_, random| change_links(db, random)));
                scope.spawn(move || repeat(seed, |_, random| visit(db, random)));
            }
            scope.spawn(|| repeat(0, |version, _| reload(db, version)));
        });
        db.stop();
        finished.send(()).unwrap();
    });
    assert_eq!(outcome.recv_timeout(PATIENCE), Ok(()), "a time-out is a deadlock, or a last update that never came");
    assert!(!HAS_PANICKED.load(SeqCst));
}
