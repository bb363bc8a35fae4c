//! Any bytes as a file, or as a line of one.

use std::cell::Cell;
use std::sync::{Arc, LazyLock};

use autosave::{Autosave, Request};
use calc_expr::{ArrayProgram, INPUTS, Program, StringProgram};
use ioc_files::{Diagnostic, Macros, Source};
use record_engine::{AccessRules, Identity, Pass};
use tempfile::TempDir;

use crate::given::{run_arrays, run_strings};
use crate::hostile::{blank, load};

fn source(text: &[u8]) -> Arc<Source> {
    Source::from_bytes("any", text, None)
}

fn some_macros() -> Macros {
    Macros::parse(b"A=$(B),B=b,C=$(C)")
}

fn report(fault: Diagnostic) {
    assert!(!fault.to_string().is_empty() && fault.to_json().is_object());
}

/// The first line holds definitions, and the rest is expanded.
pub fn macros(input: &[u8]) {
    let mut lines = input.split(|&byte| byte == b'\n');
    let macros = Macros::parse(lines.next().unwrap_or_default());
    for line in lines {
        _ = macros.expand(line).map_err(report);
        _ = macros.expand_leniently(line).map_err(report);
    }
}

pub fn substitutions(text: &[u8]) {
    ioc_files::substitutions::read(&source(text), &some_macros(), &mut |load| {
        _ = load.and_then(|load| load.macros.expand(b"$(A) $(B=) $(D=)")).map_err(report);
    });
}

/// Rules that parse are put in force, and asked about a client.
pub fn acf(text: &[u8]) {
    let file = ioc_files::acf::read(&source(text), &some_macros(), &mut report);
    let Some(rules) = file.and_then(|file| AccessRules::new(&file, false, &mut report)) else { return };
    let db = blank();
    assert!(load(&db, b"record(ao, a) { field(ASG, a) field(PINI, YES) }"));
    db.run();
    db.set_access_rules(rules);
    db.advance_at_most(Default::default(), 50);
    db.channel(b"a").unwrap().rights(&db, &Identity { user: "a".into(), host: "a".into(), address: None });
}

/// The lines are parsed, never run.
pub fn script(text: &[u8]) {
    let (source, macros) = (source(text), some_macros());
    for line in ioc_files::script::lines(&source) {
        line.parse(&macros).map_or_else(Some, |command| command.warning).into_iter().for_each(report);
    }
}

pub fn calc(text: &[u8]) {
    const EDGES: [f64; 7] = [0.0, -1.0, f64::NAN, f64::INFINITY, -2_147_483_648.0, 1e300, 33.5];
    let inputs: [Cell<f64>; INPUTS] = std::array::from_fn(|index| EDGES[index % EDGES.len()].into());
    match Program::compile(text) {
        Ok(program) => _ = program.run(&inputs, 1.0),
        Err(error) => assert!(!error.to_string().is_empty()),
    }
}

pub fn string_calc(text: &[u8]) {
    let outcome = StringProgram::compile(text).ok().and_then(|program| run_strings(&program).ok());
    assert!(outcome.is_none_or(|outcome| outcome.text(3).len() <= db_value::MAX_STRING));
}

pub fn array_calc(text: &[u8]) {
    let length = text.len() % 9 + 1;
    let outcome = ArrayProgram::compile(text).ok().and_then(|program| run_arrays(&program, length).ok());
    assert!(outcome.is_none_or(|outcome| outcome.array.len() == length));
}

/// The input is restored as a `.sav` file, with the end mark added, and read as a `.req` file.
pub fn saved_file(text: &[u8]) {
    static FOLDER: LazyLock<TempDir> = LazyLock::new(|| TempDir::new().unwrap());
    let (path, db) = (FOLDER.path().join("any"), blank());
    assert!(load(&db, include_bytes!("../../crates/autosave/tests/every_kind.db")));
    std::fs::write(&path, [text, b"\n<END>\n"].concat()).unwrap();
    let autosave = Autosave::new(&db);
    for pass in [Pass::BeforeInit, Pass::AfterInit] {
        _ = autosave.restore_from(&path, b"", pass).map_err(report);
    }
    db.run();
    // An include could name a device that never ends.
    if !text.contains(&b'/') {
        let request =
            Request { name: path, macros: b"P=p".into(), directories: vec![FOLDER.path().into()], from: None };
        request.check(&db).unwrap_or_else(|fault| vec![fault]).into_iter().for_each(report);
    }
}
