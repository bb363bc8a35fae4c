//! Databases that are saved, dropped and restored.

use std::fs;
use std::path::Path;
use std::sync::mpsc;
use std::time::{Duration, Instant};

use autosave::{Autosave, Backups, Request, Trigger, request_from_tag};
use db_value::{Str, Value};
use ioc_files::{Macros, SearchPath, Source};
use record_engine::{Database, Options, Pass};
use tempfile::{TempDir, tempdir};

const EVERY_KIND: &str = include_str!("every_kind.db");

fn tagged(name: &str) -> String {
    format!("record(ao, {name}) {{ info(autosaveFields, VAL) }}\n")
}

fn load(db: Database, text: &str) -> Database {
    let faults = db.load(&Source::from_bytes("test.db", text, None), &Macros::default(), &SearchPath::default());
    assert!(faults.is_empty(), "{faults:?}");
    db
}

fn database(text: &str) -> Database {
    let mut options = Options::default();
    options.simulated_clock = true;
    load(Database::new(options), text)
}

struct Ioc {
    db: Database,
    autosave: Autosave,
}

impl Ioc {
    fn start(text: &str, set_up: impl FnOnce(&Autosave)) -> Ioc {
        let db = database(text);
        let autosave = Autosave::new(&db);
        set_up(&autosave);
        db.run();
        autosave.start().unwrap();
        Ioc { db, autosave }
    }

    fn keeping(directory: &TempDir, text: &str) -> Ioc {
        // The threads of the last IOC let go of its files a moment after it is dropped.
        Ioc::start(text, |autosave| eventually(|| autosave.keep_tagged(directory.path()).is_ok()))
    }

    fn get(&self, name: &str) -> Value {
        self.db.channel(name.as_bytes()).unwrap().read(&self.db, |view| view.native().value.clone()).unwrap()
    }

    fn put(&self, name: &str, value: impl Into<Value>) -> &Ioc {
        self.db.channel(name.as_bytes()).unwrap().put(&self.db, value.into()).unwrap();
        self
    }

    fn reload(&self, text: &str) {
        self.autosave.around_reload(|| self.db.reload(load(self.db.blank(), text)));
    }

    fn stop(&self) {
        self.autosave.finish();
    }
}

fn eventually(mut is_so: impl FnMut() -> bool) {
    let began = Instant::now();
    while !is_so() {
        assert!(began.elapsed() < Duration::from_secs(30));
        std::thread::sleep(Duration::from_millis(10));
    }
}

fn holds(file: &Path, line: &str) -> bool {
    String::from_utf8_lossy(&fs::read(file).unwrap_or_default()).lines().any(|other| other == line)
}

fn request(directory: &TempDir, name: &str, macros: &str) -> Request {
    Request { name: name.into(), macros: macros.into(), directories: vec![directory.path().into()], from: None }
}

const NAN: u64 = 0xfff0_0000_0000_0123;

fn awkward_values() -> Vec<(&'static str, Value)> {
    vec![
        ("double", (0.1 + 0.2).into()),
        ("double.DESC", Str::new(b"@array@ \xb5 \\n ").into()),
        ("double.LOLO", 5e-324.into()),
        ("double.SCAN", 3.into()),
        ("double.OUT", "sink PP MS".into()),
        ("wide", (i64::MIN + 1).into()),
        ("text", "  a \"b\"\n<END>\r".into()),
        ("long", "0123456789".repeat(30).as_str().into()),
        ("state", 1.into()),
        ("sum.CALC", "A*B".into()),
        ("sum.INPC", "wide NPP NMS".into()),
        ("floats", Value::Array(vec![0.1_f32, f32::MAX, 1e-45, f32::NEG_INFINITY].into())),
        ("unsigned", Value::Array(vec![u64::MAX].into())),
        ("texts", Value::Array(vec![Str::from("a } \"b\" \\"), "".into(), "é\n".into()].into())),
        ("empty", Value::Array(Vec::<i8>::new().into())),
    ]
}

fn assert_has_awkward_values(ioc: &Ioc) {
    for (name, value) in awkward_values() {
        assert_eq!(ioc.get(name), value, "{name}");
    }
    assert_eq!(ioc.get("double.HIHI").to::<f64>().unwrap().to_bits(), NAN);
    assert_eq!((ioc.get("long.LEN"), ioc.get("floats.NORD")), (301.into(), 4.into()));
    assert_eq!(ioc.put("sum.PROC", 1).get("sum"), 12.0.into());
    assert_eq!(ioc.put("double.PROC", 1).get("sink"), (0.1 + 0.2).into());
}

#[test]
fn every_kind_of_value_comes_back_exactly() {
    let directory = tempdir().unwrap();
    let ioc = Ioc::keeping(&directory, EVERY_KIND);
    awkward_values().into_iter().for_each(|(name, value)| _ = ioc.put(name, value));
    ioc.put("double.HIHI", f64::from_bits(NAN)).stop();
    drop(ioc);
    assert_has_awkward_values(&Ioc::keeping(&directory, EVERY_KIND));
}

/// Every later release must open this file, so never change it.
#[test]
fn a_file_of_format_1_is_read() {
    let directory = tempdir().unwrap();
    fs::write(directory.path().join("oxioc.sav"), include_bytes!("format-1.sav")).unwrap();
    assert_has_awkward_values(&Ioc::keeping(&directory, EVERY_KIND));
}

#[test]
fn a_file_of_a_later_format_is_refused() {
    let directory = tempdir().unwrap();
    fs::write(directory.path().join("oxioc.sav"), "# autosave R5.3\toxioc format 2\n").unwrap();
    let error = Autosave::new(&database("")).keep_tagged(directory.path()).unwrap_err();
    assert!(error.message.contains("format 2"), "{error}");
}

#[test]
fn each_tag_has_its_pass() {
    let directory = tempdir().unwrap();
    fs::write(directory.path().join("oxioc.sav"), "#\nearly 5\nlate 5\nboth 5\n<END>\n").unwrap();
    let record = |name, tag| format!("record(ao, {name}) {{ info(autosaveFields{tag}, VAL) }}");
    let ioc =
        Ioc::keeping(&directory, &[record("early", "_pass0"), record("late", "_pass1"), record("both", "")].concat());
    // Initialising copies VAL to OVAL.
    assert_eq!(
        ["early.OVAL", "late.OVAL", "both.OVAL", "late"].map(|name| ioc.get(name)),
        [5.0, 0.0, 5.0, 5.0].map(Value::from)
    );
}

#[test]
fn a_put_that_is_never_posted_is_saved() {
    let directory = tempdir().unwrap();
    let fields = [("deadband", "MDEL, 100"), ("disabled", "DISV, 0"), ("scanned", "SCAN, Event")];
    let text = fields.map(|(name, field)| format!("{}record(ao, {name}) {{ field({field}) }}", tagged(name))).concat();
    let (ioc, file) = (Ioc::keeping(&directory, &text), directory.path().join("oxioc.sav"));
    for (name, _) in fields {
        eventually(|| holds(&file, &format!("{name}.VAL 0")));
        ioc.put(name, 1.5);
        eventually(|| holds(&file, &format!("{name}.VAL 1.5")));
    }
    ioc.stop();
    let saves = ioc.autosave.status()[0].saves;
    ioc.put("deadband", 1.5).stop();
    assert_eq!(ioc.autosave.status()[0].saves, saves, "nothing changed, so nothing is written");
}

#[test]
fn a_stuck_lock_set_keeps_its_last_values_and_holds_up_no_other() {
    let directory = tempdir().unwrap();
    let (ioc, file) =
        (Ioc::keeping(&directory, &(tagged("stuck") + &tagged("free"))), directory.path().join("oxioc.sav"));
    ioc.put("stuck", 1).stop();
    let ((locked, has_locked), (release, is_released)) = (mpsc::channel(), mpsc::channel::<()>());
    let ioc = &ioc;
    std::thread::scope(|scope| {
        scope.spawn(move || {
            let _guard = ioc.db.lock(ioc.db.locate(b"stuck").unwrap());
            ioc.put("stuck", 2);
            locked.send(()).unwrap();
            _ = is_released.recv();
        });
        has_locked.recv().unwrap();
        ioc.put("free", 3).stop();
        drop(release);
        assert!(holds(&file, "free.VAL 3"));
    });
    eventually(|| holds(&file, "stuck.VAL 2"));
}

#[test]
fn a_damaged_file_is_set_aside_and_its_twin_used() {
    let damages: [fn(String) -> String; 4] = [
        |_| String::new(),
        |text| text[..text.len() - 9].into(),
        |text| text.replace("VAL 7", "VAL 8"),
        |text| "\0".repeat(text.len()),
    ];
    let directory = tempdir().unwrap();
    let file = directory.path().join("oxioc.sav");
    Ioc::keeping(&directory, &tagged("a")).put("a", 7).stop();
    for damage in damages {
        let damaged = damage(fs::read_to_string(&file).unwrap());
        fs::write(&file, &damaged).unwrap();
        let ioc = Ioc::keeping(&directory, &tagged("a"));
        assert_eq!(ioc.get("a"), 7.0.into());
        ioc.stop();
        let mut files = directory.path().read_dir().unwrap().map(|entry| entry.unwrap().path());
        assert!(
            files
                .any(|path| path.to_string_lossy().contains("_RBAD_") && fs::read(path).unwrap() == damaged.as_bytes())
        );
    }
}

#[test]
fn a_failed_write_is_reported_and_tried_again() {
    let directory = tempdir().unwrap();
    let (ioc, file) = (Ioc::keeping(&directory, &tagged("a")), directory.path().join("oxioc.sav"));
    ioc.put("a", 1).stop();
    let obstacle = directory.path().join("oxioc.sav.tmp");
    fs::create_dir(&obstacle).unwrap();
    ioc.put("a", 2);
    eventually(|| ioc.autosave.status()[0].error.is_some());
    assert!(holds(&file, "a.VAL 1"));
    fs::remove_dir(obstacle).unwrap();
    eventually(|| holds(&file, "a.VAL 2") && ioc.autosave.status()[0].error.is_none());
}

#[test]
fn a_directory_has_one_owner() {
    let directory = tempdir().unwrap();
    let _owner = Ioc::keeping(&directory, &tagged("a"));
    let error = Autosave::new(&database("")).keep_tagged(directory.path()).unwrap_err();
    assert!(error.message.contains("another IOC"), "{error}");
}

#[test]
fn values_outlast_their_records_and_a_reload_brings_them_back() {
    let (directory, [a, b, c]) = (tempdir().unwrap(), ["a", "b", "c"].map(tagged));
    Ioc::keeping(&directory, &[&*a, &b].concat()).put("a", 1).put("b", 2).stop();
    Ioc::keeping(&directory, &a).put("a", 3).stop();
    let ioc = Ioc::keeping(&directory, &a);
    ioc.put("a", 4).reload(&[&*b, &c].concat());
    assert_eq!(ioc.get("b"), 2.0.into());
    ioc.put("b", 5).put("c", 6).reload(&[&*a, &b.replace("ao,", "longout,"), &c].concat());
    assert_eq!(["a", "b", "c"].map(|name| ioc.get(name)), [4.0.into(), 5.into(), 6.0.into()]);
    ioc.put("a", 7).put("b", 8).stop();
    assert!(["a.VAL 7", "b.VAL 8", "c.VAL 6"].iter().all(|line| holds(&directory.path().join("oxioc.sav"), line)));
}

#[test]
fn a_file_in_the_style_of_autosave_is_restored_in_the_passes_asked_for() {
    let directory = tempdir().unwrap();
    let file = directory.path().join("site.sav");
    let lines = [
        "# save/restore V5.1\tAutomatically generated - DO NOT MODIFY - 190305-101500",
        "! 1 channel(s) not connected - or not all gets were successful",
        "#absent.VAL Search Issued",
        "$(P)other 1.25",
        "double.OUT sink PP NMS",
        "double.EGU \\265m",
        "text.VAL",
        "state.VAL 2",
        "#texts.VAL @array@ { \"1\"\nwide 9 \"}\" }",
        "floats.VAL @array@ { \"1\" \"2.\n5\"\n \"1e-05\" }",
        "unsigned 12",
        "long.VAL$ two\\nlines",
        "<END>\r\n",
    ];
    fs::write(&file, lines.join("\r\n")).unwrap();
    let text = format!("{EVERY_KIND} alias(double, \"x:other\") record(stringout, text) {{ field(VAL, old) }}");
    let start = |pass| Ioc::start(&text, |autosave| autosave.restore_from(&file, b"P=x:", pass).unwrap());
    let (early, late) = (start(Pass::BeforeInit), start(Pass::AfterInit));
    for ioc in [&early, &late] {
        let values = [1.25.into(), Str::new(b"\xb5m").into(), "".into(), 2.into(), 0.into()];
        assert_eq!(["double", "double.EGU", "text", "state", "wide"].map(|name| ioc.get(name)), values);
    }
    assert_eq!([&early, &late].map(|ioc| ioc.get("double.OUT")), ["sink PP NMS".into(), "".into()]);
    assert_eq!((early.get("long.LEN"), late.get("long")), (0.into(), "two\nlines".into()));
    assert_eq!(late.get("floats"), Value::Array(vec![1_f32, 2.5, 1e-5].into()));
    assert_eq!(late.get("unsigned"), Value::Array(vec![12_u64].into()));
}

#[test]
fn request_files_include_others_with_macros() {
    let directory = tempdir().unwrap();
    let write = |name: &str, text: &str| fs::write(directory.path().join(name), text).unwrap();
    write(
        "top.req",
        "# $(NONE)\n$(P)1\nfile \"part.req\" R=$(P)2, F=PREC U=$(UNSET) # why\nfile part.req R=a3\nfile none.req\n",
    );
    write("part.req", "  $(R).$(F=EGU)\n");
    let ioc = Ioc::start("record(ao, a1) record(ao, a2)", |_| ());
    let top = request(&directory, "top.req", "P=a");
    let warnings: Vec<_> = top.check(&ioc.db).unwrap().into_iter().map(|warning| warning.message).collect();
    assert_eq!(warnings, ["`a3.EGU` is not saved: no such record", "cannot find `none.req`"]);

    ioc.autosave.create_set(top, Trigger::Manual, directory.path(), Backups::default()).unwrap();
    ioc.put("a1", 1.5).put("a2.PREC", 4).autosave.save("top.req".as_ref()).unwrap();
    let saved = fs::read_to_string(directory.path().join("top.sav")).unwrap();
    assert_eq!(
        saved.lines().filter(|line| !line.starts_with('#')).collect::<Vec<_>>(),
        ["a1.VAL 1.5", "a2.PREC 4", "<END>"]
    );

    write("loop.req", "file loop.req\nfile loop.req\n");
    assert!(request(&directory, "loop.req", "").check(&ioc.db).unwrap_err().message.contains("nested deeper"));
}

#[test]
fn sets_are_saved_when_their_triggers_say_and_older_copies_are_kept() {
    let directory = tempdir().unwrap();
    let path = |name: &str| directory.path().join(name);
    fs::write(path("period.sav"), "#\na.VAL 9\ngone.VAL 3\n<END>\n").unwrap();
    let ioc = Ioc::start(&(tagged("a") + "record(ao, go)"), |_| ());
    let mut backups = Backups::default();
    (backups.sequence_files, backups.sequence_period, backups.dated) = (2, Duration::ZERO, false);
    let post = Trigger::Post(ioc.db.channel(b"go").unwrap());
    for (name, trigger) in
        [("period", Trigger::Period(Duration::ZERO)), ("slow", Trigger::Change(Duration::MAX)), ("post", post)]
    {
        fs::write(path(&format!("{name}.req")), request_from_tag(&ioc.db, b"autosaveFields").unwrap()).unwrap();
        ioc.autosave
            .create_set(request(&directory, &format!("{name}.req"), ""), trigger, directory.path(), backups)
            .unwrap();
        eventually(|| holds(&path(&format!("{name}.sav")), "a.VAL 0"));
    }
    ioc.put("a", 1);
    eventually(|| ["period.sav0", "period.sav1"].iter().all(|name| holds(&path(name), "a.VAL 1")));
    assert!(holds(&path("period.sav.bu"), "a.VAL 9") && holds(&path("period.sav"), "gone.VAL 3"));
    assert!(
        holds(&path("slow.sav"), "a.VAL 0") && holds(&path("post.sav"), "a.VAL 0") && !path("period.sav2").exists()
    );
    ioc.put("go", 1).stop();
    assert!(holds(&path("slow.sav"), "a.VAL 1"));
    eventually(|| holds(&path("post.sav"), "a.VAL 1"));
}
