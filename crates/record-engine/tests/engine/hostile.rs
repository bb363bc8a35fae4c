//! Drives the engine with any bytes. Nothing may panic or hang. The fuzz targets run this too.
#![allow(unreachable_pub)]

use std::sync::{Arc, LazyLock};
use std::time::Duration;

use db_value::{Array, Events, Str, Type, Value};
use ioc_files::{Macros, SearchPath, Source};
use record_engine::{Database, Options, Subscriber, View};

/// Values at the edges of what fields take. A `#` stands for a record, and a `?` for one of its fields.
const WORDS: &str = "0|1|1|2|2|3|5|7|10|11|15|16|21|40|64|255|-1|-2|0.5|-0.5|1e-9|1e-320|1e9|1e19|1e308|-1e308|nan|inf|\
    -inf|32767|-32768|65535|2147483647|-2147483648|4294967295|9223372036854775807|-9223372036854775808||x|é|\
    #|#|# PP|# PP MS|# CP|# CPP MSS|# CA|#.?|#.? PP|#.? PP MSI|#.? CP|#.? CA|#.TIME|#.?$|#.[1:2:-1] CP|nowhere|\
    [1,2,3]|[]|['a','b']|{const:1e99}|{const:'text'}|{calc:{expr:'A/B',args:[1,0]}}|{state:'s'}|{db:'#'}|\
    {calc:{expr:'A',args:[{calc:{expr:'1'}}],out:'#',time:'A'}}|A+1|A%B|A<<B|VAL+1|A:=B;A|1/0|%d %s|%*.*f|%ls %c|%9999x|\
    AA+BB|AA[1,-2]|@@A:=AA<<B;@B|UNTIL(A:=A+1;0)|FITQ(AA,A,B)|$P('%s',AA)|$a+1|$a|\
    Raw Soft Channel|Async Soft Channel|Soft Timestamp|General Time|Db State|getenv|@TIME|@%9f %Z|.1 second|\
    a text that is longer than the forty bytes of a string";

/// What an input has left to say. It goes on with zeros.
struct Choices<'a>(&'a [u8]);

impl Choices<'_> {
    fn byte(&mut self) -> usize {
        self.0.split_off_first().map_or(0, |&byte| byte.into())
    }

    fn one<T>(&mut self, all: impl IntoIterator<Item = T>) -> T {
        let mut all: Vec<T> = all.into_iter().collect();
        all.swap_remove((self.byte() << 8 | self.byte()) % all.len())
    }

    /// A record's name and one of its fields.
    fn field(&mut self, types: &[&str]) -> (String, &'static str) {
        let index = self.byte() % types.len();
        static BLANK: LazyLock<Database> = LazyLock::new(blank);
        let field_names = |record_type| BLANK.field_names(record_type);
        // TPRO would flood the output.
        let fields = field_names(types[index]).filter(|&field| field != "TPRO");
        let field = match self.byte() % 8 {
            0 => "VAL",
            1 | 2 => self.one(fields),
            // The common fields come before VAL, and would crowd out those that differ from type to type.
            _ => self.one(fields.skip(field_names("fanout").take_while(|&field| field != "VAL").count() - 1)),
        };
        (format!("r{index}"), field)
    }

    fn word(&mut self, types: &[&str]) -> String {
        let word = self.one(WORDS.split('|'));
        if !word.contains('#') {
            return word.into();
        }
        let (record, field) = self.field(types);
        word.replace('#', &record).replace('?', field)
    }

    fn value(&mut self, types: &[&str]) -> Value {
        let word = self.word(types);
        match (self.byte() % 4, word.parse::<f64>()) {
            (0, Ok(number)) => number.into(),
            (1, Ok(number)) => (number as i64).into(),
            (2, Ok(number)) => Array::from(vec![number; self.byte() % 20]).into(),
            (2, _) => Value::chars(word.as_bytes(), 99),
            _ => word.as_str().into(),
        }
    }

    fn database(&mut self, types: &[&str]) -> String {
        let mut text: String = types.iter().enumerate().map(|(n, kind)| format!("record({kind}, r{n})\n")).collect();
        for _ in 0..self.byte() % 32 {
            let ((record, field), word) = (self.field(types), self.word(types));
            text += &format!("record(\"*\", {record}) {{ field({field}, \"{word}\") }}\n");
        }
        text
    }
}

/// Reads all that a client could.
struct Reader;

impl Subscriber for Reader {
    fn post(&self, _: u64, view: &View) {
        for kind in [Type::String, Type::Char, Type::Enum, Type::Double] {
            _ = view.sample(kind).map(|sample| sample.value.to_array(kind, 9, 0));
        }
        _ = (view.properties(), view.labels());
    }
}

/// An empty database on the simulated clock, whose arrays are small.
pub fn blank() -> Database {
    let mut options = Options::default();
    (options.simulated_clock, options.array_elements) = (true, 1000);
    crate::types::database(options)
}

/// Returns whether there was no error. Each fault is put into words.
pub fn load(db: &Database, text: &[u8]) -> bool {
    let faults = db.load(&Source::from_bytes("any.db", text, None), &Macros::parse(b"P=p"), &SearchPath::default());
    faults.iter().filter(|fault| !fault.to_string().is_empty() && fault.is_error()).count() == 0
}

fn wait(db: &Database, milliseconds: u64) {
    db.advance_at_most(Duration::from_millis(milliseconds), 50);
}

fn watch(db: &Database, name: &[u8]) {
    _ = db.channel(name).and_then(|channel| channel.subscribe(db, Events::all(), Arc::new(Reader), 0));
}

fn put(db: &Database, name: &[u8], value: Value) {
    _ = db.channel(name).and_then(|channel| channel.put(db, value));
}

/// Writes to the first records and has them process.
fn exercise(db: &Database) {
    let names: Vec<Str> =
        db.records().iter().take(8).flat_map(|&id| db.lock(id)?.with(|record| record.name())).collect();
    names.iter().for_each(|name| watch(db, name));
    for value in [1.0.into(), Array::from(vec![-3e9, f64::NAN, 2.0]).into(), Value::from("1")] {
        for name in &names {
            put(db, name, value.clone());
            put(db, &[name, &b".PROC"[..]].concat(), 1.into());
        }
        wait(db, 600);
    }
}

/// The input is a database.
pub fn database(text: &[u8]) {
    // An include could name a device that never ends.
    if text.contains(&b'/') && text.windows(7).any(|word| word == b"include") {
        return;
    }
    let db = blank();
    load(&db, text);
    db.run();
    exercise(&db);
}

/// The input chooses up to four records, their fields, and then puts, subscriptions, waits and reloads.
pub fn designs(input: &[u8]) {
    let mut choices = Choices(input);
    let types: Vec<_> = (0..=choices.byte() % 4).map(|_| choices.one(crate::types::names())).collect();
    let db = blank();
    load(&db, choices.database(&types).as_bytes());
    db.run();
    while !choices.0.is_empty() {
        let (record, field) = choices.field(&types);
        let name = format!("{record}.{field}{}", if choices.byte() % 16 == 1 { "$" } else { "" }).into_bytes();
        match choices.byte() % 32 {
            0..16 => put(&db, &name, choices.value(&types)),
            16..19 => _ = db.channel(&name).map(|channel| channel.put_notify(&db, choices.value(&types), |_| ())),
            19..25 => put(&db, format!("{record}.PROC").as_bytes(), 1.into()),
            25..29 => watch(&db, &name),
            29..31 => wait(&db, choices.byte() as u64 * 10),
            _ => {
                let fresh = db.blank();
                _ = load(&fresh, choices.database(&types).as_bytes()).then(|| db.reload(fresh));
            }
        }
    }
    exercise(&db);
}

fn with_one_of_each(work: impl FnOnce(&Database)) {
    let db = blank();
    let records = br#"record(ao, a) record(waveform, w) { field(FTVL, LONG) field(NELM, 9) } record(calcout, c)
        record(lso, s) record(aai, v) { field(NELM, 2) } record(fanout, f)"#;
    assert!(load(&db, records));
    db.create_state(b"s");
    db.run();
    work(&db);
    exercise(&db);
}

/// The input is what follows the field in a channel's name.
pub fn filter(text: &[u8]) {
    with_one_of_each(|db| {
        for name in ["a.VAL", "w.VAL", "s.VAL$"].map(|field| [field.as_bytes(), text].concat()) {
            watch(db, &name);
            put(db, &name, 2.into());
        }
    });
}

/// The input is the text of a link.
pub fn link(text: &[u8]) {
    with_one_of_each(|db| {
        for field in ["c.INPA", "c.OUT", "c.TSEL", "s.DOL", "v.INP", "f.LNK0"] {
            put(db, format!("{field}$").as_bytes(), Value::chars(text, 1024));
        }
    });
}
