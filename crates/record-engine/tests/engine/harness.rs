//! Database text in, and one line for each put or check.

use std::sync::{Arc, Mutex};
use std::time::Duration;

use db_value::{Events, Properties, Type, Value};
use ioc_files::{Diagnostic, Macros, SearchPath, Source};
use record_engine::{Database, Error, Options, PendingPut, Subscriber, View};

pub(crate) struct Ioc(pub(crate) Database);

/// What has arrived since it was last taken.
#[derive(Clone, Default)]
pub(crate) struct Heard(Arc<Mutex<Vec<String>>>);

impl Heard {
    pub(crate) fn push(&self, line: impl ToString) {
        self.0.lock().unwrap().push(line.to_string());
    }

    pub(crate) fn take(&self) -> String {
        std::mem::take(&mut *self.0.lock().unwrap()).join(" ")
    }
}

impl Subscriber for Heard {
    fn post(&self, _: u64, view: &View) {
        self.push(&view.native().value);
    }
}

pub(crate) fn blank() -> Database {
    let mut options = Options::default();
    options.simulated_clock = true;
    crate::types::database(options)
}

pub(crate) fn load(db: &Database, text: &str) -> Vec<Diagnostic> {
    db.load(&Source::from_bytes("test.db", text, None), &Macros::default(), &SearchPath::default())
}

/// Each line is `type name FIELD=value; FIELD=value`.
pub(crate) fn expand(lines: &str) -> String {
    let record = |line: &str| {
        let mut words = line.trim().splitn(3, ' ');
        let (kind, name) = (words.next().unwrap(), words.next().unwrap());
        let fields = words.next().unwrap_or_default().split("; ").filter_map(|field| field.split_once('='));
        let quoted = |value: &str| if value.starts_with(['{', '[']) { value.into() } else { format!("\"{value}\"") };
        let fields: String = fields.map(|(name, value)| format!("field({name}, {})\n", quoted(value))).collect();
        format!("record({kind}, \"{name}\") {{\n{fields}}}\n")
    };
    lines.lines().filter(|line| !line.trim().is_empty()).map(record).collect()
}

pub(crate) fn start(lines: &str) -> Ioc {
    start_on(blank(), lines)
}

pub(crate) fn start_on(db: Database, lines: &str) -> Ioc {
    let faults = load(&db, &expand(lines));
    assert!(faults.is_empty(), "{}", faults[0]);
    db.run();
    Ioc(db)
}

impl Ioc {
    /// What a reload of this text would be given.
    pub(crate) fn fresh(&self, text: &str) -> Database {
        let fresh = self.0.blank();
        let faults = load(&fresh, text);
        assert!(faults.is_empty(), "{}", faults[0]);
        fresh
    }

    fn read<R>(&self, name: &str, look: impl FnOnce(&View) -> R) -> R {
        self.0.channel(name.as_bytes()).unwrap().read(&self.0, look).unwrap()
    }

    /// The value in its own type, with every digit.
    pub(crate) fn get(&self, name: &str) -> String {
        self.read(name, |view| view.native().value.to_string())
    }

    /// The value as a client that asks for a string sees it.
    pub(crate) fn text(&self, name: &str) -> String {
        self.read(name, |view| view.sample(Type::String).unwrap().value.to_string())
    }

    pub(crate) fn alarm(&self, record: &str) -> String {
        let both = format!("{} {}", self.text(&format!("{record}.STAT")), self.text(&format!("{record}.SEVR")));
        if both == "NO_ALARM NO_ALARM" { "none".into() } else { both }
    }

    pub(crate) fn time(&self, name: &str) -> db_value::Timestamp {
        self.read(name, |view| view.native().time)
    }

    pub(crate) fn properties(&self, name: &str) -> Properties {
        self.read(name, |view| view.properties())
    }

    pub(crate) fn try_put(&self, name: &str, value: impl Into<Value>) -> Result<(), Error> {
        let status = self.0.channel(name.as_bytes())?.put(&self.0, value.into());
        self.wait(0.0);
        status
    }

    #[track_caller]
    pub(crate) fn put(&self, name: &str, value: impl Into<Value>) {
        self.try_put(name, value).unwrap();
    }

    pub(crate) fn process(&self, record: &str) {
        _ = self.try_put(&format!("{record}.PROC"), 1);
    }

    /// `done` hears `label` when the put completes, or the error.
    pub(crate) fn start_put(&self, name: &str, value: f64, done: &Heard, label: &'static str) -> Option<PendingPut> {
        let done = done.clone();
        let report =
            move |status: Result<(), Error>| done.push(status.map_or_else(|e| e.to_string(), |()| label.into()));
        self.0.channel(name.as_bytes()).unwrap().put_notify(&self.0, value.into(), report)
    }

    /// The updates that follow the first.
    pub(crate) fn watch(&self, name: &str, events: Events) -> Heard {
        let heard = Heard::default();
        let _ =
            self.0.channel(name.as_bytes()).unwrap().subscribe(&self.0, events, Arc::new(heard.clone()), 0).unwrap();
        heard.take();
        heard
    }

    pub(crate) fn wait(&self, seconds: f64) {
        self.0.advance(Duration::from_secs_f64(seconds));
    }
}

pub(crate) fn array(numbers: &[f64]) -> Value {
    db_value::Array::from(numbers.to_vec()).into()
}
