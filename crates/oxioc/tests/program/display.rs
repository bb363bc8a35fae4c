//! `oxioc display`. That Phoebus shows the result is tested by `scripts/phoebus`.

use crate::Folder;

fn display(database: impl AsRef<[u8]>, flags: &str) -> String {
    let folder = Folder::new().with("a.db", database);
    folder.run(&format!("display -d a.db -o a.bob {flags}"), "").clean();
    folder.read("a.bob").unwrap()
}

/// The text of each element with this tag.
fn all<'a>(xml: &'a str, tag: &str) -> Vec<&'a str> {
    xml.split(&format!("<{tag}>")).skip(1).map(|rest| rest.split('<').next().unwrap()).collect()
}

/// The type and the name of each widget that is no label.
fn widgets(xml: &str) -> Vec<(&str, &str)> {
    let each = xml.split("<widget type=\"").skip(1).map(|rest| (rest.split('"').next().unwrap(), all(rest, "name")[0]));
    each.filter(|(kind, _)| *kind != "label").collect()
}

#[test]
fn each_record_gets_the_widgets_that_suit_it() {
    for (kind, fields, expected) in [
        ("ao", "", "textentry"),
        ("ao", "field(DISP, 1)", "textupdate"),
        ("longout", "field(OMSL, closed_loop) field(DOL, other)", "textupdate"),
        ("calcout", "", "textupdate"),
        ("bi", "", "led textupdate"),
        ("bo", "field(ZNAM, Off) field(ONAM, On)", "led choice"),
        ("bo", "", "led textentry"),
        ("mbbo", "field(ONST, Auto)", "combo"),
        ("mbbo", "", "textentry"),
        ("mbbi", "field(ONST, Auto)", "textupdate"),
        ("mbboDirect", "", "byte_monitor textentry"),
        ("waveform", "field(FTVL, SHORT) field(NELM, 9)", "xyplot"),
        ("waveform", "field(FTVL, CHAR) field(NELM, 9)", "textupdate"),
        ("waveform", "field(FTVL, UCHAR) field(NELM, 9) info(Q:form, String)", "textupdate"),
        ("waveform", "field(NELM, 9)", "textupdate"),
        ("aao", "field(FTVL, DOUBLE) field(NELM, 9)", "textentry xyplot"),
        ("compress", "field(NSAM, 9)", "xyplot"),
        ("histogram", "field(NELM, 9)", "xyplot"),
        ("seq", "", "action_button"),
        ("event", "field(SCAN, \"1 second\")", "textupdate"),
    ] {
        let xml = display(format!("record({kind}, r) {{ {fields} }}"), "");
        let kinds: Vec<_> = widgets(&xml)[1..].iter().map(|(kind, _)| *kind).collect();
        assert_eq!(kinds.join(" "), expected, "{kind} {fields}");
    }
    assert_eq!(all(&display("record(lso, r) { field(SIZV, 99) }", ""), "pv_name"), ["r.VAL$"]);
}

#[test]
fn every_record_type_has_a_widget() {
    let database: String = record_engine::record_types().map(|kind| format!("record({kind}, {kind})\n")).collect();
    let xml = display(database, "");
    assert!(record_engine::record_types().all(|kind| widgets(&xml).iter().any(|(_, name)| *name == kind)));
}

#[test]
fn records_are_grouped_by_prefix_and_chosen_by_globs() {
    let names = ["t10:a", "t10:b", "t2:b", "t2:a", "t2:pump:on", "lone:x", "x_1", "x_2"];
    let database = names.map(|name| format!("record(ai, \"{name}\")\n")).concat() + "alias(x_1, nick)";
    let shown = |flags| widgets(&display(&database, flags)).iter().map(|(_, name)| *name).collect::<Vec<_>>().join(" ");
    assert_eq!(shown(""), "Records lone:x t2: t2:a t2:b t2:pump:on t10: t10:a t10:b x_ x_1 x_2");
    assert_eq!(shown("--records t?:? --records n*"), "Records nick t2: t2:a t2:b");
}

#[test]
fn names_and_descriptions_stay_text() {
    let database = br#"record(ai, "=<a>&") { field(DESC, "\x24(P) \x24{Q} \\\x24 5\x24 \xb0C \x01") }"#;
    let xml = display(database, "");
    assert_eq!(all(&xml, "text")[1..], ["=&lt;a&gt;&amp;", r"\$(P) \${Q} \\$ 5$ °C \x01"]);
    assert_eq!(all(&xml, "pv_name"), ["ca://=&lt;a&gt;&amp;"]);
}

#[test]
fn nothing_runs_and_nothing_is_written_after_a_mistake() {
    let script = "system 'echo > ran'\ndbLoadRecords a.db\nmotorReport\niocInit";
    let folder = Folder::new().with("a.db", "record(ai, r)").with("st.cmd", script);
    folder.run("display st.cmd -o a.bob", "").says(1, &["motorReport", "no display was written"]);
    folder.run("display -d a.db -o a.bob --records q*", "").says(1, &["no record fits `q*`"]);
    folder.run("display -d a.db -o a.db", "").says(2, &["ends in .bob"]);
    folder.run("display -d a.db -o none/a.bob", "").says(1, &["cannot write"]);
    assert_eq!(folder.read("a.bob"), None);
    folder.run("display --simulate st.cmd -o a.bob", "").says(0, &[]);
    assert_eq!((all(&folder.read("a.bob").unwrap(), "pv_name"), folder.read("ran")), (vec!["r"], None));
}
