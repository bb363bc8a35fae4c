//! The commands of the autosave module, and those for the values that are kept.

use std::ffi::OsStr;
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};
use std::time::Duration;

use anyhow::{Result, ensure};
use autosave::{Request, Trigger};
use ioc_files::Diagnostic;
use record_engine::Pass;

use crate::console::counted;
use crate::shell::matches;
use crate::shown::shown;
use crate::{Call, Command, Ioc};

/// They tune autosave's Channel Access client and its task, and fields are read here without either.
const NOT_NEEDED: [&str; 3] = [
    "save_restoreSet_CAReconnect [ON]",
    "save_restoreSet_CallbackTimeout [SECONDS]",
    "set_saveTask_priority [PRIORITY]",
];

const WITHOUT_EFFECT: [(&str, &str); 3] = [
    ("save_restoreSet_FilePermissions [MODE]", "a file keeps the mode that it has"),
    ("save_restoreSet_NFSHost [HOST] [ADDRESS] [MOUNT]", "the system mounts file systems"),
    ("save_restoreSet_RetrySeconds [SECONDS]", "a failed save is tried again every second"),
];

/// Switches that are always on or always off here, and what follows from that.
const FIXED: [(&str, bool, &str); 4] = [
    ("save_restoreSet_Debug [LEVEL]", false, "`--log` says what is logged"),
    ("save_restoreSet_IncompleteSetsOk [ON]", true, "an incomplete set is always saved and restored"),
    ("save_restoreSet_UseStatusPVs [ON]", true, "the status records that exist are always written"),
    ("save_restoreSet_periodicDatedBackups [MINUTES]", false, "a dated copy is made only at start-up"),
];

pub(crate) fn commands() -> Vec<Command> {
    let checked = [
        Command::new("set_savefile_path DIRECTORY [BELOW]", "Says where `.sav` files are.", |call| {
            call.ioc.saving.save_directory = directory(call);
            Ok(())
        }),
        Command::new("set_requestfile_path DIRECTORY [BELOW]", "Adds a place to look for `.req` files.", |call| {
            let directory = directory(call);
            call.ioc.saving.request_directories.push(directory);
            Ok(())
        }),
        Command::new("set_pass0_restoreFile FILE [MACROS]", "Restores a file before records initialise.", |call| {
            restore(call, Pass::BeforeInit)
        }),
        Command::new("set_pass1_restoreFile FILE [MACROS]", "Restores a file after records initialise.", |call| {
            restore(call, Pass::AfterInit)
        }),
        Command::new("create_monitor_set FILE [SECONDS] [MACROS]", "Saves a set when it has changed.", |call| {
            create_set(call, Trigger::Change(seconds(call, 1)?), 2)
        }),
        Command::new("create_periodic_set FILE [SECONDS] [MACROS]", "Saves a set at an interval.", |call| {
            create_set(call, Trigger::Period(seconds(call, 1)?), 2)
        }),
        Command::new("create_triggered_set FILE PV [MACROS]", "Saves a set whenever PV is posted.", |call| {
            let channel = call.ioc.db.channel(call.bytes(1)).map_err(|error| call.error(1, error.to_string()))?;
            create_set(call, Trigger::Post(channel), 2)
        }),
        Command::new("create_manual_set FILE [MACROS]", "Makes a set for `manual_save`.", |call| {
            create_set(call, Trigger::Manual, 1)
        }),
        Command::new("makeAutosaveFiles", "Writes info_settings.req and info_positions.req from info tags.", |call| {
            make_request(call.ioc, b"info_settings", b"autosaveFields")?;
            make_request(call.ioc, b"info_positions", b"autosaveFields_pass0")
        }),
        Command::new("makeAutosaveFileFromDbInfo FILE TAG", "Writes a `.req` file from an info tag.", |call| {
            make_request(call.ioc, call.bytes(0), call.bytes(1))
        }),
        Command::new("eraseFile FILE", "Empties a file.", |call| {
            let path = call.path(0);
            call.ioc.saving.made.erase(path)
        }),
        Command::new("appendToFile FILE LINE", "Adds a line to a file.", |call| {
            let (path, line) = (call.path(0), call.bytes(1));
            call.ioc.saving.made.append_line(path, line, &call.ioc.db)
        }),
        Command::new(
            "autosaveBuild FILE SUFFIX ON",
            "Lists in FILE the `.req` file of each database loaded.",
            |call| {
                let (path, suffix, is_on) = (call.path(0), call.bytes(1), call.integer(2)? != 0);
                call.ioc.saving.made.build(path, suffix, is_on)
            },
        ),
        Command::new("save_restoreSet_NumSeqFiles COUNT", "Says how many older copies of a set are kept.", |call| {
            call.ioc.saving.backups.sequence_files = call.integer(0)?.try_into().unwrap_or(0);
            Ok(())
        }),
        Command::new("save_restoreSet_SeqPeriodInSeconds SECONDS", "Says how far apart those copies are.", |call| {
            call.ioc.saving.backups.sequence_period = seconds(call, 0)?;
            Ok(())
        }),
        Command::new("save_restoreSet_DatedBackupFiles ON", "Keeps a copy of a set from each start.", |call| {
            call.ioc.saving.backups.dated = call.integer(0)? != 0;
            Ok(())
        }),
        Command::new("save_restoreSet_status_prefix PREFIX", "Names the records that show how saving goes.", |call| {
            let is_first = call.ioc.saving.status_prefix.replace(call.bytes(0).into()).is_none();
            if is_first && call.ioc.is_serving() {
                call.ioc.saving.autosave.show_status(call.bytes(0))?;
            }
            Ok(())
        }),
    ];
    let others = [
        Command::new("manual_save FILE", "Saves the set of a `.req` file now.", |call| {
            Ok(call.ioc.saving.autosave.save(call.path(0))?)
        }),
        Command::new("remove_data_set FILE", "Stops saving the set of a `.req` file.", |call| {
            Ok(call.ioc.saving.autosave.remove_set(call.path(0))?)
        }),
        Command::new("save_restoreShow [LEVEL]", "Lists the files that are being saved.", show),
        Command::new("dbrestoreShow", "Says how each file was restored at start-up.", show_restored),
        Command::new("fdbrestore FILE", "Puts the values of a `.sav` file, as a client would.", |call| {
            put_file(call, |ioc, path| autosave::put_saved(&ioc.db, path))
        }),
        Command::new("fdbrestoreX FILE [MACROS]", "As `fdbrestore`, for a file that needs no `<END>`.", |call| {
            let macros = call.bytes(1);
            put_file(call, |ioc, path| autosave::put_typed(&ioc.db, path, macros))
        }),
        Command::new("autosaveShowKept [PATTERN]", "Lists the saved values that were not restored whole.", show_kept),
        Command::new("autosaveDropKept PATTERN", "Drops those of them whose names fit, from the files.", |call| {
            let pattern = call.bytes(0);
            ensure!(!pattern.is_empty(), call.error(0, "give a pattern, which may be `*`"));
            let count = call.ioc.saving.autosave.drop_kept(|name| fits(pattern, name))?;
            Ok(writeln!(call, "dropped {}", counted(count, "value"))?)
        }),
    ];
    let accepted = NOT_NEEDED.map(Command::not_needed).into_iter().chain(FIXED.map(fixed));
    let accepted = accepted.chain(WITHOUT_EFFECT.map(|(usage, why)| Command::without_effect(usage, why)));
    checked.into_iter().map(Command::checked).chain(others).chain(accepted).collect()
}

fn fixed((usage, is_on, why): (&'static str, bool, &'static str)) -> Command {
    let warn = move |call: &mut Call<'_>| {
        if (call.integer(0)? > 0) != is_on {
            call.warn(0, format!("this value has no effect: {why}"));
        }
        Ok(())
    };
    Command::new(usage, "Warns of a value that has no effect.", warn).checked()
}

/// The second argument is below the first, even if it starts with a slash.
fn directory(call: &Call<'_>) -> PathBuf {
    let parts: Vec<_> = [call.bytes(0), call.bytes(1)].into_iter().filter(|part| !part.is_empty()).collect();
    Path::new(OsStr::from_bytes(&parts.join(&b'/'))).components().collect()
}

fn seconds(call: &Call<'_>, index: usize) -> Result<Duration> {
    Ok(Duration::from_secs(call.number(index)?.max(1.0) as u64))
}

fn restore(call: &mut Call<'_>, pass: Pass) -> Result<()> {
    ensure!(call.ioc.is_loading(), "this works only before iocInit");
    call.ioc.saving.restores.push((call.path(0).into(), call.bytes(1).into(), pass));
    Ok(())
}

fn create_set(call: &mut Call<'_>, trigger: Trigger, macros: usize) -> Result<()> {
    let (name, macros, from) = (call.path(0), call.bytes(macros).into(), Some(call.location(0)));
    if name.as_os_str().is_empty() {
        return Ok(());
    }
    let request = Request { name: name.into(), macros, directories: call.ioc.saving.request_path(), from };
    let created = call.ioc.watching(|Ioc { saving, db, console, options, .. }| {
        request.check_drafts(db, saving.made.drafts())?.into_iter().for_each(|warning| console.report(warning));
        if !options.checking() {
            saving.autosave.create_set(request, trigger, &saving.save_directory, saving.backups)?;
        }
        Ok(())
    });
    created.inspect_err(|_| call.ioc.saving.autosave.note_failed_set(name))
}

fn make_request(ioc: &mut Ioc, name: &[u8], tag: &[u8]) -> Result<()> {
    let ending: &[u8] = if name.windows(4).any(|part| part == b".req") { b"" } else { b".req" };
    ioc.saving.made.make_from_tag(Path::new(OsStr::from_bytes(&[name, ending].concat())), tag, &ioc.db)
}

fn put_file(call: &mut Call<'_>, put: impl FnOnce(&Ioc, &Path) -> Result<Vec<Diagnostic>, Diagnostic>) -> Result<()> {
    call.ioc.servers()?;
    let warnings = put(call.ioc, &call.ioc.saving.save_directory.join(call.path(0)))?;
    warnings.into_iter().for_each(|warning| call.ioc.console.report(warning));
    Ok(())
}

/// A pattern may be for the whole of `record.FIELD`, or for the record alone.
fn fits(pattern: &[u8], name: &[u8]) -> bool {
    matches(pattern, name) || name.split(|&byte| byte == b'.').next().is_some_and(|record| matches(pattern, record))
}

fn show_kept(call: &mut Call<'_>) -> Result<()> {
    let (pattern, mut file) = (call.bytes(0), None);
    for kept in call.ioc.saving.autosave.kept().into_iter().filter(|kept| fits(pattern, &kept.name)) {
        if file.replace(kept.path.clone()).as_ref() != Some(&kept.path) {
            call.line(&[kept.path.as_os_str().as_bytes(), b":"]);
        }
        call.line(&[b"    ", &kept.name, b" = ", kept.value.as_bytes(), b": ", kept.cause.as_bytes()]);
    }
    Ok(())
}

fn show_restored(call: &mut Call<'_>) -> Result<()> {
    let all = call.ioc.saving.autosave.restored();
    writeln!(call, "  '     filename     ' -  status  - 'message' - 'macro string'")?;
    for (heading, pass) in [("pass 0", Some(Pass::BeforeInit)), ("pass 1", Some(Pass::AfterInit)), ("by tags", None)] {
        if pass.is_some() || all.iter().any(|file| file.pass.is_none()) {
            writeln!(call, "  {heading}:")?;
        }
        for file in all.iter().filter(|file| file.pass == pass) {
            let macros = if file.macros.is_empty() { "None".into() } else { String::from_utf8_lossy(&file.macros) };
            let name = shown(file.path.file_name().unwrap_or_default().display());
            writeln!(call, "  '{name}' - {:?} - '{}' - '{}'", file.grade, file.message, shown(macros))?;
        }
    }
    Ok(())
}

fn show(call: &mut Call<'_>) -> Result<()> {
    for file in call.ioc.saving.autosave.status() {
        let age = file.saved_at.map(|time| time.elapsed().unwrap_or_default().as_secs());
        let saved = age.map_or("not saved yet".into(), |age| format!("{} values, saved {age} s ago", file.values));
        let error = file.error.map(|cause| format!("; failing: {cause}")).unwrap_or_default();
        let counts = [(file.kept, "kept"), (file.unsaved, "not saved")].into_iter().filter(|&(count, _)| count > 0);
        let counts: String = counts.map(|(count, what)| format!("; {count} {what}")).collect();
        writeln!(call, "{}: {saved}{counts}{error}", shown(file.path.display()))?;
    }
    Ok(())
}
