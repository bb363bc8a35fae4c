//! The C headers: those in `include/`, Base's names for them, and one that is made for each record type.

use std::fmt::Write;
use std::path::Path;
use std::{fs, io};

use db_value::Type;
use record_engine::support::{Choices, Class, FieldDef, flag};
use record_engine::{Database, Options};

use crate::layout::{Member, Shape, members};

macro_rules! headers {
    ($($name:literal: $others:literal,)*) => {
        [$(($name, include_str!(concat!("../include/", $name, ".h")), $others)),*]
    };
}

/// Each of our headers, its text, and the headers of Base that it stands in for.
const HEADERS: &[(&str, &str, &str)] = &headers! {
    "oxioc": "aSubRecord alarm alarmString caeventmask callback cantProceed cvtTable dbAddr dbEvent dbFldTypes dbLock \
        dbScan devSup drvSup epicsAssert epicsExport epicsPrint epicsStdio epicsStdioRedirect epicsStdlib epicsString \
        epicsTime errMdef errSymTbl errlog menuAlarmSevr menuFtype recGbl recSup registryFunction special subRecord",
    "dbDefs": "dbAccess dbAccessDefs dbBase dbCa dbCommon dbLink link",
    "oxiocSystem": "epicsEvent epicsMath epicsMutex epicsThread",
    "oxiocTypes": "compilerDependencies epicsEndian epicsTypes epicsVersion shareLib",
    "oxiocMenus": "menuAlarmStat menuConvert menuIvoa menuOmsl menuPini menuPost menuPriority menuScan menuSimm menuYesNo",
    "oxiocThreads": "epicsGuard",
    "oxiocQueues": "epicsMessageQueue epicsRingBytes epicsRingPointer",
    "oxiocHardware": "epicsAtomic epicsInterrupt epicsMMIO epicsSpin",
    "oxiocProcess": "dbTest envDefs epicsFindSymbol epicsSignal iocLog macLib osiFileName osiUnistd taskwd",
    "devLib": "devLibVME",
    "oxiocDatabase": "", "oxiocErrors": "", "oxiocLinks": "", "oxiocTables": "", "oxiocText": "", "oxiocTime": "",
    "cvtFast": "", "dbStaticLib": "", "ellLib": "", "epicsExit": "", "epicsTimer": "", "initHooks": "", "iocsh": "",
    "osiSock": "", "postfix": "",
};

/// The types that `oxioc.h` declares, so that any of its names is enough for a routine.
const ALWAYS_DECLARED: [&str; 2] = ["sub", "aSub"];

/// The words of C and C++ that could be the name of a field. As in Base, such a member keeps its capitals.
const KEYWORDS: &str = "AND ASM AUTO BOOL BREAK CASE CATCH CHAR CLASS CONST DO DOUBLE ELSE ENUM FALSE FLOAT FOR GOTO \
    IF INT LONG NEW NOT OR SHORT THIS THROW TRUE TRY UNION VOID WHILE XOR";

/// Writes the headers for Base's record types, making the directory if need be.
pub fn write_headers(directory: &Path) -> io::Result<()> {
    write_headers_for(&Database::new(Options::default()), directory)
}

/// Writes the headers that C compiles against, with one for each record type of this database.
pub fn write_headers_for(db: &Database, directory: &Path) -> io::Result<()> {
    fs::create_dir_all(directory)?;
    let write = |name: &str, text: &str| fs::write(directory.join(format!("{name}.h")), text);
    for (ours, text, theirs) in HEADERS {
        write(ours, text)?;
        theirs.split_whitespace().try_for_each(|name| write(name, &format!("#include \"{ours}.h\"\n")))?;
    }
    let [common, _] = members("sub", db.fields("sub"));
    let mut always = structure("dbCommon", &common);
    for name in db.record_types() {
        let declarations = record_type(name, db.fields(name));
        if ALWAYS_DECLARED.contains(&name) {
            always += &declarations;
        } else {
            write(&format!("{name}Record"), &header(name, "#include \"dbDefs.h\"\n\n", &declarations))?;
        }
    }
    write("oxiocRecords", &header("oxioc", "", &always))
}

fn header(name: &str, includes: &str, declarations: &str) -> String {
    format!(
        "/* Made by `oxioc headers`. */\n#ifndef OXIOC_{name}_RECORD_H\n#define OXIOC_{name}_RECORD_H\n\n\
         {includes}OXIOC_BEGIN\n\n{declarations}OXIOC_END\n#endif\n"
    )
}

fn record_type(name: &str, fields: &[FieldDef]) -> String {
    let members = members(name, fields).concat();
    let mut text = structure(&format!("{name}Record"), &members);
    let indices = fields.iter().map(|def| format!("{name}Record{}", def.name));
    text += &enumeration(&format!("{name}FieldIndex"), indices);
    let own = fields.iter().skip_while(|def| def.name != "VAL");
    for def in own.clone() {
        // The menus that several types share have names of their own.
        if let Class::Menu(Choices::Fixed(choices)) = def.class
            && !["NO_ALARM", "STRING"].iter().any(|shared| choices.first() == Some(shared))
            && own.clone().find(|first| first.class == def.class).is_some_and(|first| first.name == def.name)
        {
            let (menu, gap) =
                if def.name == "MPST" { (format!("{name}POST"), "") } else { (format!("{name}{}", def.name), "_") };
            let word = |choice: &&str| format!("{menu}_{}", choice.replace(|c: char| !c.is_ascii_alphanumeric(), gap));
            text += &enumeration(&menu, choices.iter().map(word));
        }
    }
    text + &device_table(name, fields).unwrap_or_default()
}

fn enumeration(name: &str, words: impl Iterator<Item = String>) -> String {
    let mut distinct = Vec::new();
    words.for_each(|word| {
        distinct.push(if distinct.contains(&word) { format!("{word}{}", distinct.len()) } else { word })
    });
    format!("typedef enum {{\n    {}\n}} {name};\n\n", distinct.join(",\n    "))
}

fn structure(name: &str, members: &[Member]) -> String {
    let mut text = format!("typedef struct {name} {{\n");
    for Member { name, shape, .. } in members {
        let pattern = match *shape {
            Shape::Number(kind) | Shape::Count(kind) => format!("{} @", c_type(kind)),
            Shape::Text(size) => format!("char @[{size}]"),
            Shape::Time => "epicsTimeStamp @".into(),
            Shape::Link => "DBLINK @".into(),
            Shape::Array => "void *@".into(),
            Shape::LongText => "char *@".into(),
            Shape::Other(pattern, _) => pattern.into(),
        };
        _ = writeln!(text, "    {};", pattern.replace('@', &identifier(name)));
    }
    text + &format!("}} {name};\n\n")
}

fn identifier(member: &str) -> String {
    if KEYWORDS.split(' ').any(|word| word == member) { member.into() } else { member.to_lowercase() }
}

fn c_type(kind: Type) -> String {
    let family = match kind {
        Type::Float | Type::Double => "Float",
        Type::Char | Type::Short | Type::Long | Type::Int64 => "Int",
        Type::Enum => "Enum",
        _ => "UInt",
    };
    format!("epics{family}{}", kind.size() * 8)
}

/// The typed table of a record type's device support, if it takes any.
fn device_table(name: &str, fields: &[FieldDef]) -> Option<String> {
    let link = fields.iter().find(|def| def.has(flag::DEVICE))?;
    let table = match name {
        "waveform" => "wf".into(),
        "subArray" => "sa".into(),
        _ => name.to_lowercase(),
    };
    let entry = match name {
        "calcout" => "",
        "lsi" | "lso" | "printf" => "_string",
        _ => &format!("_{}", table.trim_end_matches("direct")),
    };
    let verb = if link.has(flag::OUT) { "write" } else { "read" };
    let mut entries = format!("    dset common;\n    long (*{verb}{entry})(struct {name}Record *record);\n");
    if name == "histogram" || fields.iter().any(|def| def.name == "LINR") {
        entries += &format!("    long (*special_linconv)(struct {name}Record *record, int after);\n");
    }
    let second_pass = if name == "aai" { "#define AAI_DEVINIT_PASS1 2\n" } else { "" };
    Some(format!("typedef struct {table}dset {{\n{entries}}} {table}dset;\n#define HAS_{table}dset\n{second_pass}\n"))
}

#[cfg(test)]
mod tests {
    use std::process::Command;

    use record_engine::support::*;

    use super::*;
    use crate::layout::Layout;

    fields! {
        struct Own {
            /// A value
            val: Cell<f32>,
            /// A word of C's
            class: Cell<u8>,
            /// A string
            note: Text<13>,
            io: Io as ("INP"),
        }
    }

    impl RecordSupport for Own {
        fn process(&self, _: &Rec) -> Processed {
            Ok(Ok(()))
        }
    }

    fn headers() -> (Database, tempfile::TempDir) {
        let (db, folder) = (Database::new(Options::default()), tempfile::tempdir().unwrap());
        db.register_record_type::<Own>("own", "").unwrap();
        write_headers_for(&db, folder.path()).unwrap();
        (db, folder)
    }

    fn compiles(folder: &Path, flags: &str, files: &[std::path::PathBuf]) -> bool {
        let flags = "-fsyntax-only -Wall -Wextra -Werror -I .".split(' ').chain(flags.split(' '));
        Command::new("cc").current_dir(folder).args(flags).args(files).status().unwrap().success()
    }

    #[test]
    fn each_header_stands_alone_in_old_c_and_in_cpp() {
        let (_, folder) = headers();
        let ours = HEADERS.iter().map(|(name, ..)| *name).filter(|name| !name.starts_with("oxioc"));
        // The other names of one header are the same text.
        let theirs = HEADERS.iter().filter_map(|(.., names)| names.split(' ').next()).filter(|name| !name.is_empty());
        let names = ours.chain(theirs).chain(["aiRecord", "ownRecord"]);
        let files: Vec<_> = names.map(|name| format!("{name}.h").into()).collect();
        assert!(compiles(folder.path(), "-std=gnu89 -x c", &files));
        assert!(compiles(folder.path(), "-x c++", &files));
    }

    #[test]
    fn the_compiler_puts_each_member_where_we_look_for_it() {
        let (db, folder) = headers();
        let mut source = String::new();
        for name in db.record_types() {
            source += &format!("#include <{name}Record.h>\n");
            let members = members(name, db.fields(name)).concat();
            let layout = Layout::new(db.fields(name), members.clone());
            for member in &members {
                let (offset, member) = (layout.offset(&member.name).unwrap(), identifier(&member.name));
                source += &format!("_Static_assert(offsetof({name}Record, {member}) == {offset}, \"\");\n");
            }
        }
        source += "long get(ownRecord *it) { return it->CLASS; } owndset table = {{5}, get};";
        fs::write(folder.path().join("offsets.c"), source).unwrap();
        assert!(compiles(folder.path(), "-Wno-missing-field-initializers", &["offsets.c".into()]));
    }
}
