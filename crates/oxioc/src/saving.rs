//! `--state-dir`, and the commands of the autosave module.

use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::{self, Path, PathBuf};
use std::time::Duration;

use anyhow::{Context, Result};
use autosave::{Autosave, Backups, Request, Trigger, request_from_tag};
use record_engine::{Changes, Database, Pass};

use crate::shell::shown;
use crate::{Call, Command, Ioc};

/// They tune autosave's Channel Access client, its task and its NFS mount, or make it save and restore less.
const WITHOUT_EFFECT: [&str; 10] = [
    "save_restoreSet_CAReconnect [ON]",
    "save_restoreSet_CallbackTimeout [SECONDS]",
    "save_restoreSet_Debug [LEVEL]",
    "save_restoreSet_FilePermissions [MODE]",
    "save_restoreSet_IncompleteSetsOk [ON]",
    "save_restoreSet_NFSHost [HOST] [ADDRESS] [MOUNT]",
    "save_restoreSet_RetrySeconds [SECONDS]",
    "save_restoreSet_UseStatusPVs [ON]",
    "save_restoreSet_periodicDatedBackups [MINUTES]",
    "set_saveTask_priority [PRIORITY]",
];

/// What the script has said about saving.
pub(crate) struct Saving {
    pub(crate) autosave: Autosave,
    save_directory: PathBuf,
    request_directories: Vec<PathBuf>,
    /// The files to restore and their macros. They are looked for in `iocInit`.
    restores: Vec<(PathBuf, Vec<u8>, Pass)>,
    backups: Backups,
    status_prefix: Option<Vec<u8>>,
    /// The request files that were made from an info tag, which a reload makes again.
    generated: Vec<(PathBuf, Vec<u8>)>,
}

impl Saving {
    pub(crate) fn new(db: &Database) -> Saving {
        Saving {
            autosave: Autosave::new(db),
            save_directory: PathBuf::new(),
            request_directories: Vec::new(),
            restores: Vec::new(),
            backups: Backups::default(),
            status_prefix: None,
            generated: Vec::new(),
        }
    }
}

impl Ioc {
    /// Initialises the records with their saved values, and saves them from then on.
    pub(crate) fn init_with_saved_settings(&mut self) -> Result<()> {
        let Saving { autosave, save_directory, restores, status_prefix, .. } = &self.saving;
        for (name, macros, pass) in restores {
            autosave.restore_from(&save_directory.join(name), macros, *pass)?;
        }
        // This comes last, so that it wins: its values are at most a second old.
        self.options.state_dir.iter().try_for_each(|directory| autosave.keep_tagged(directory))?;
        self.db.init();
        let finishing = autosave.clone();
        self.at_exit(move || finishing.finish());
        autosave.start()?;
        Ok(status_prefix.iter().try_for_each(|prefix| autosave.show_status(prefix))?)
    }

    /// A put that was acknowledged during the last save would be lost. Exit hooks run in reverse, so this one is first.
    pub(crate) fn close_before_the_last_save(&self) -> Result<()> {
        let (server, autosave) = (self.server()?.cloned(), self.saving.autosave.clone());
        self.at_exit(move || {
            if !autosave.status().is_empty() {
                server.inspect(|server| server.pause());
            }
        });
        Ok(())
    }

    /// Applies a reload, so that new records are restored and then saved.
    pub(crate) fn reload_with_saved_settings(&self, fresh: Database) -> Changes {
        self.saving.autosave.around_reload(|| {
            let changes = self.db.reload(fresh);
            for (path, tag) in &self.saving.generated {
                generate(&self.db, path, tag).unwrap_or_else(|error| tracing::error!("{error:#}"));
            }
            changes
        })
    }
}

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
        Command::new("eraseFile FILE", "Empties a file.", |call| edit(call, |path| File::create(path).map(drop))),
        Command::new("appendToFile FILE LINE", "Adds a line to a file.", |call| {
            let line = [call.bytes(1), b"\n"].concat();
            edit(call, |path| File::options().append(true).create(true).open(path)?.write_all(&line))
        }),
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
    ];
    let accepted = WITHOUT_EFFECT.map(|usage| Command::new(usage, "Accepted, and has no effect.", |_| Ok(())));
    checked.into_iter().map(Command::checked).chain(others).chain(accepted).collect()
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
    anyhow::ensure!(call.ioc.is_loading(), "this works only before iocInit");
    call.ioc.saving.restores.push((call.path(0).into(), call.bytes(1).into(), pass));
    Ok(())
}

fn create_set(call: &mut Call<'_>, trigger: Trigger, macros: usize) -> Result<()> {
    let (name, macros, from) = (call.path(0), call.bytes(macros).into(), Some(call.location(0)));
    let Ioc { saving, db, console, options, .. } = call.ioc;
    let here = std::env::current_dir().unwrap_or_default();
    let directories: Vec<_> = saving.request_directories.iter().map(|d| here.join(d)).chain([here.clone()]).collect();
    // `check` has not written the files that the script makes.
    let is_made = |directory: &PathBuf| saving.generated.iter().any(|(made, _)| *made == directory.join(name));
    if name.as_os_str().is_empty() || options.checking() && directories.iter().any(is_made) {
        return Ok(());
    }
    let request = Request { name: name.into(), macros, directories, from };
    request.check(db)?.into_iter().for_each(|warning| console.report(warning));
    if !options.checking() {
        saving.autosave.create_set(request, trigger, &saving.save_directory, saving.backups)?;
    }
    Ok(())
}

fn make_request(ioc: &mut Ioc, name: &[u8], tag: &[u8]) -> Result<()> {
    let ending: &[u8] = if name.windows(4).any(|part| part == b".req") { b"" } else { b".req" };
    let path = path::absolute(OsStr::from_bytes(&[name, ending].concat()))?;
    if !ioc.options.checking() {
        generate(&ioc.db, &path, tag)?;
    }
    ioc.saving.generated.push((path, tag.into()));
    Ok(())
}

fn generate(db: &Database, path: &Path, tag: &[u8]) -> Result<()> {
    let text = request_from_tag(db, tag).context("a routine or device support is holding up a record");
    text.and_then(|text| Ok(fs::write(path, text)?)).with_context(|| format!("cannot write `{}`", path.display()))
}

fn edit(call: &mut Call<'_>, change: impl FnOnce(&Path) -> std::io::Result<()>) -> Result<()> {
    if call.ioc.options.checking() {
        call.ioc.saving.generated.push((path::absolute(call.path(0))?, Vec::new()));
        return Ok(());
    }
    change(call.path(0)).with_context(|| format!("cannot write `{}`", call.text(0)))
}

fn show(call: &mut Call<'_>) -> Result<()> {
    for file in call.ioc.saving.autosave.status() {
        let age = file.saved_at.map(|time| time.elapsed().unwrap_or_default().as_secs());
        let saved = age.map_or("not saved yet".into(), |age| format!("{} values, saved {age} s ago", file.values));
        let error = file.error.map(|cause| format!("; failing: {cause}")).unwrap_or_default();
        writeln!(call, "{}: {saved}{error}", shown(file.path.display()))?;
    }
    Ok(())
}
