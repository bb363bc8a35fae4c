//! The routines of `routines.c`, compiled against the headers of the test that includes this,
//! and run on a simulated clock.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Arc, LazyLock};
use std::time::Duration;

use db_value::{Array, Events, Str, Value};
use ioc_files::{Macros, SearchPath, Source};
use parking_lot::{Mutex, MutexGuard};
use record_engine::{Database, Options, Subscriber, View};

pub(crate) const SOURCE: &str = include_str!("routines.c");
const DEFINITIONS: &str = "function(describe) function(newCallback) function(later) function(onThread) \
    function(release) function(arrays) function(ownBuffer) function(inRust) registrar(registrar)";

pub(crate) fn compile(folder: &Path, source: &str, flags: &[&str]) -> PathBuf {
    super::write_headers(&folder.join("include")).unwrap();
    std::fs::write(folder.join("routines.c"), source).unwrap();
    let usual = "-shared -fPIC -Wall -Wextra -Werror -I include -o routines.so routines.c".split(' ');
    assert!(Command::new("cc").current_dir(folder).args(flags).args(usual).status().unwrap().success());
    folder.join("routines.so")
}

fn load(db: &Database, text: &str) {
    let faults = db.load(&Source::from_bytes("test.db", text, None), &Macros::default(), &SearchPath::default());
    assert!(faults.is_empty(), "{}", faults[0]);
}

/// A process has one database that runs C, so the tests take turns, and each reloads it with its own records.
pub(crate) struct Ioc(pub(crate) MutexGuard<'static, Database>);

impl Ioc {
    pub(crate) fn new(records: &str) -> Self {
        static SHARED: LazyLock<Mutex<Database>> = LazyLock::new(|| {
            let (folder, mut options) = (tempfile::tempdir().unwrap(), Options::default());
            options.simulated_clock = true;
            let db = Database::new(options);
            c_routines::load(&db, &compile(folder.path(), SOURCE, &["-fvisibility=hidden"])).unwrap();
            load(&db, DEFINITIONS);
            c_routines::register(&db).unwrap();
            db.run();
            Mutex::new(db)
        });
        let ioc = Self(SHARED.lock());
        ioc.reload("");
        ioc.reload(records);
        ioc
    }

    fn reload(&self, records: &str) {
        let fresh = self.0.blank();
        load(&fresh, records);
        self.0.reload(fresh);
    }

    /// The values of some channels, with a space between them.
    fn get(&self, names: &str) -> String {
        let get = |name: &str| self.0.channel(name.as_bytes())?.read(&self.0, |view| view.native().value.to_string());
        names.split(' ').map(|name| get(name).unwrap()).collect::<Vec<_>>().join(" ")
    }

    fn put(&self, name: &str, value: impl Into<Value>) {
        self.0.channel(name.as_bytes()).unwrap().put(&self.0, value.into()).unwrap();
    }

    fn wait(&self, seconds: u64) {
        self.0.advance(Duration::from_secs(seconds));
    }
}

#[test]
fn members_go_both_ways() {
    let ioc =
        Ioc::new("record(sub, s) { field(SNAM, describe) field(EGU, mm) field(PREC, 3) field(U, 2) field(TSE, -2) }");
    ioc.put("s.A", 1);
    assert_eq!(ioc.get("s s.B s.DESC s.SEVR"), "3 1 s mm 3 0");
    let time = ioc.0.channel(b"s").unwrap().read(&ioc.0, |view| view.native().time).unwrap();
    assert_eq!(ioc.0.now().as_secs_f64() - time.as_secs_f64(), 1.5);
    ioc.put("s.B", 10);
    ioc.put("s.A", 20);
    assert_eq!(ioc.get("s s.B s.C s.STAT s.SEVR s.AMSG"), "22 12 2 7 2 22 is high");
    ioc.put("s.BRSV", "INVALID");
    assert!(ioc.0.channel(b"s.A").unwrap().put(&ioc.0, (-5).into()).is_err());
    assert_eq!(ioc.get("s.STAT s.SEVR"), "15 3");
}

const LATER: &str = "record(sub, s) { field(INAM, newCallback) field(SNAM, later) field(A, 1) field(B, 3) }";

#[test]
fn a_delayed_callback_can_be_moved_or_cancelled() {
    let ioc = Ioc::new(LATER);
    ioc.put("s.PROC", 1);
    ioc.wait(2);
    assert_eq!(ioc.get("s s.PACT"), "0 1");
    ioc.wait(2);
    assert_eq!(ioc.get("s s.PACT"), "1 0");
    ioc.put("s.C", 1);
    ioc.wait(9);
    assert_eq!(ioc.get("s s.PACT"), "1 1");
}

#[test]
fn a_thread_completes_the_record_and_both_sides_keep_their_changes() {
    let ioc = Ioc::new("record(sub, s) { field(SNAM, onThread) } record(sub, release) { field(SNAM, release) }");
    ioc.put("s.PROC", 1);
    ioc.put("s.DISV", 100);
    assert_eq!(ioc.get("s s.PACT"), "0 1");
    ioc.put("release.PROC", 1);
    assert_eq!(ioc.get("release s s.MLST s.D s.DISV s.PACT"), "1 142 142 7 100 0");
}

#[test]
fn c_may_outlive_its_record() {
    let release = "record(sub, release) { field(SNAM, release) }";
    let ioc = Ioc::new(&format!("{LATER} {release} record(sub, t) {{ field(SNAM, onThread) }}"));
    ioc.put("s.PROC", 1);
    ioc.put("t.PROC", 1);
    ioc.reload(release);
    // These take the places of the removed ones.
    ioc.reload(&format!("{LATER} {release} record(sub, t) {{ field(SNAM, describe) }}"));
    ioc.put("release.PROC", 1);
    ioc.wait(9);
    assert_eq!(ioc.get("release s s.PACT t t.B t.D"), "1 0 0 0 0 0");
}

struct Heard(Mutex<Vec<String>>);

impl Subscriber for Heard {
    fn post(&self, _: u64, view: &View) {
        self.0.lock().push(view.native().value.to_string());
    }
}

#[test]
fn arrays_keep_their_types_and_bounds() {
    let ioc = Ioc::new(
        "record(aSub, s) { field(SNAM, arrays) field(EFLG, NEVER) field(NOVB, 2)
            field(FTA, SHORT) field(NOA, 4) field(FTVA, INT64) field(NOVA, 4)
            field(FTU, STRING) field(NOU, 3) field(FTVU, STRING) field(NOVU, 3) }",
    );
    ioc.put("s.A", Array::from(vec![1_i16, -2, 30000]));
    ioc.put("s.U", Array::from(vec![Str::from("one"), Str::from("two")]));
    ioc.put("s.PROC", 1);
    assert_eq!(ioc.get("s.VALA s.NEVA s.VALU s.NEVB"), "[2, -4, 60000] 3 [two, one] 2");
    ioc.put("s.A", Array::from(vec![5_i16]));
    ioc.put("s.PROC", 1);
    assert_eq!(ioc.get("s.VALA s.PREC"), "[10] 0");

    let heard = Arc::new(Heard(Mutex::default()));
    _ = ioc.0.channel(b"s.VALB").unwrap().subscribe(&ioc.0, Events::VALUE, heard.clone(), 0).unwrap();
    ioc.put("s.SNAM", "ownBuffer");
    ioc.put("s.PROC", 1);
    assert_eq!(*heard.0.lock(), ["[0, 0]", "[8, 9]"]);
    ioc.put("s.PROC", 1);
    assert_eq!(ioc.get("s.PREC"), "1", "CADR runs once");
}

#[test]
fn other_records_are_reached_by_name() {
    let ioc = Ioc::new(
        r#"record(sub, s) { field(SNAM, byName) } record(waveform, source) { field(FTVL, LONG) field(NELM, 5) }
        record(calc, sink) { field(CALC, "VAL+1") field(SCAN, Event) field(EVNT, 5) }"#,
    );
    ioc.put("source", Array::from(vec![4, 6, 8]));
    ioc.put("s.PROC", 1);
    ioc.wait(1);
    assert_eq!(ioc.get("s s.A sink.DESC sink"), "5 6 source 2");
}
