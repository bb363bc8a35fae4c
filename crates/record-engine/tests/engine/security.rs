use ioc_files::{Macros, Source, acf};
use record_engine::{AccessRules, Identity};

use crate::harness::*;

fn rules(text: &str) -> Option<AccessRules> {
    let file = acf::read(&Source::from_bytes("test.acf", text, None), &Macros::default(), &mut |_| ())?;
    AccessRules::new(&file, false, &mut |_| ())
}

fn rights(ioc: &Ioc, name: &str, user: &str, host: &str) -> String {
    let client = Identity { user: user.into(), host: host.into(), address: None };
    let rights = ioc.0.channel(name.as_bytes()).unwrap().rights(&ioc.0, &client);
    [(rights.read, 'r'), (rights.write, 'w'), (rights.trap, 't')].into_iter().filter(|r| r.0).map(|r| r.1).collect()
}

#[test]
fn rights_follow_user_host_level_and_group() {
    let ioc = start("ao open\nao guarded ASG=ops\nao typo ASG=opps");
    let file = "UAG(u) {ann} HAG(h) {Console} ASG(DEFAULT) { RULE(1, READ) }
        ASG(ops) { RULE(0, WRITE, TRAPWRITE) { UAG(u) HAG(h) } }";
    ioc.0.set_access_rules(rules(file).unwrap());
    let asked = [
        ("guarded", "ann", "CONSOLE", "rwt"),
        ("guarded", "Ann", "console", ""),
        ("guarded", "ann", "laptop", ""),
        ("guarded.EGU", "ann", "console", ""),
        ("open", "ann", "console", "r"),
        ("typo", "ann", "console", "r"),
    ];
    for (name, user, host, expected) in asked {
        assert_eq!(rights(&ioc, name, user, host), expected, "{name} for {user} on {host}");
    }
}

#[test]
fn a_calculated_rule_holds_only_while_its_inputs_are_valid() {
    let (ioc, told) = (start("ao it\nao key LOLO=-1; LLSV=INVALID"), Heard::default());
    ioc.0.set_access_rules(rules(r#"ASG(DEFAULT) { INPA(key) RULE(1, WRITE) { CALC("A#0") } }"#).unwrap());
    let watcher = told.clone();
    ioc.0.watch(move || watcher.push("changed"));
    for (key, expected, news) in [(0, "", ""), (1, "rw", "changed"), (2, "rw", ""), (-1, "", "changed")] {
        ioc.put("key", key);
        assert_eq!([rights(&ioc, "it", "", ""), told.take()], [expected, news], "at {key}");
    }
}

#[test]
fn a_bad_expression_refuses_the_whole_file() {
    assert!(rules(r#"ASG(DEFAULT) { INPA(key) RULE(1, WRITE) { CALC("A+") } }"#).is_none());
}

const _: fn(record_engine::AccessRules) = |rules| _ = std::panic::catch_unwind(|| rules.clone());
