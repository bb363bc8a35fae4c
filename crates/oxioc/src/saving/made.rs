//! The request files that a script makes. How each was made is remembered, so that a reload can make it again.

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::fs::{self, File};
use std::io::Write;
use std::os::unix::ffi::OsStrExt;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};
use autosave::{Drafts, request_from_tag};
use ioc_files::{Macros, anchored};
use record_engine::Database;

/// The name of each database that one load has read, with its macros.
pub(crate) type Templates = Vec<(Vec<u8>, Macros)>;

enum Part {
    Text(Vec<u8>),
    /// The fields that an info tag names.
    Tag(Vec<u8>),
    /// A `file` line for each database of the nth load that has a request file with this suffix in these directories.
    Built {
        load: usize,
        suffix: Vec<u8>,
        directories: Vec<PathBuf>,
    },
}

/// One call of `autosaveBuild`.
struct Builder {
    path: PathBuf,
    suffix: Vec<u8>,
    is_on: bool,
}

pub(crate) struct Made {
    recipes: BTreeMap<PathBuf, Vec<Part>>,
    builders: Vec<Builder>,
    /// `check` writes nothing, and keeps the files here.
    drafts: Drafts,
    is_checking: bool,
}

impl Made {
    pub(super) fn new(is_checking: bool) -> Made {
        Made { recipes: BTreeMap::new(), builders: Vec::new(), drafts: Drafts::new(), is_checking }
    }

    pub(super) fn drafts(&self) -> &Drafts {
        &self.drafts
    }

    /// The info tags that files are made from.
    pub(crate) fn tags(&self) -> impl Iterator<Item = &[u8]> {
        self.recipes.values().flatten().filter_map(|part| if let Part::Tag(tag) = part { Some(&tag[..]) } else { None })
    }

    pub(super) fn erase(&mut self, path: &Path) -> Result<()> {
        let path = anchored(path);
        if self.is_checking {
            self.drafts.insert(path.clone(), Vec::new());
        } else {
            File::create(&path).with_context(|| cannot_write(&path))?;
        }
        self.recipes.insert(path, Vec::new());
        Ok(())
    }

    pub(super) fn append_line(&mut self, path: &Path, line: &[u8], db: &Database) -> Result<()> {
        self.append(anchored(path), Part::Text([line, b"\n"].concat()), db, &|_| None)
    }

    pub(super) fn make_from_tag(&mut self, path: &Path, tag: &[u8], db: &Database) -> Result<()> {
        self.erase(path)?;
        self.append(anchored(path), Part::Tag(tag.into()), db, &|_| None)
    }

    /// Turns building on or off for a file and a suffix, or with `*` for all of the file's suffixes.
    pub(super) fn build(&mut self, path: &Path, suffix: &[u8], is_on: bool) -> Result<()> {
        let path = anchored(path);
        if self.builders.iter().all(|builder| builder.path != path) {
            self.erase(&path)?;
        }
        let is_all = matches!(suffix, b"" | b"*");
        let meant = self.builders.iter_mut().filter(|known| known.path == path && (is_all || known.suffix == suffix));
        if meant.map(|builder| builder.is_on = is_on).count() == 0 && !is_all {
            self.builders.push(Builder { path, suffix: suffix.into(), is_on });
        }
        Ok(())
    }

    pub(crate) fn is_building(&self) -> bool {
        !self.builders.is_empty()
    }

    /// Adds the databases of the nth load to the files that are being built.
    pub(crate) fn note_load(
        &mut self,
        load: usize,
        read: &Templates,
        directories: &[PathBuf],
        db: &Database,
    ) -> Result<()> {
        let part = |suffix: &[u8]| Part::Built { load, suffix: suffix.into(), directories: directories.into() };
        let due = self.builders.iter().filter(|builder| builder.is_on);
        let due: Vec<_> = due.map(|builder| (builder.path.clone(), part(&builder.suffix))).collect();
        due.into_iter().try_for_each(|(path, part)| self.append(path, part, db, &|_| Some(read)))
    }

    fn append<'a>(&mut self, path: PathBuf, part: Part, db: &Database, loads: &Loads<'a>) -> Result<()> {
        let text = part.text(db, loads)?;
        if self.is_checking {
            self.drafts.entry(path.clone()).or_insert_with(|| fs::read(&path).unwrap_or_default()).extend(text);
        } else {
            let file = File::options().append(true).create(true).open(&path);
            file.and_then(|mut file| file.write_all(&text)).with_context(|| cannot_write(&path))?;
        }
        // A file that the script did not begin cannot be made again.
        self.recipes.get_mut(&path).into_iter().zip([part]).for_each(|(recipe, part)| recipe.push(part));
        Ok(())
    }

    /// The files that follow from the databases, as they would be after a reload to `fresh`.
    pub(crate) fn redraft(&self, fresh: &Database, loads: &[Templates]) -> Result<Drafts> {
        let changing =
            self.recipes.iter().filter(|(_, recipe)| recipe.iter().any(|part| !matches!(part, Part::Text(_))));
        let draft = |(path, recipe): (&PathBuf, &Vec<Part>)| {
            let parts = recipe.iter().map(|part| part.text(fresh, &|load| loads.get(load)));
            Ok((path.clone(), parts.collect::<Result<Vec<_>>>()?.concat()))
        };
        changing.map(draft).collect()
    }

    /// A file that is right already is left alone, so that nothing that watches it takes it for changed.
    pub(crate) fn write(drafts: &Drafts) -> Result<()> {
        let mut changed = drafts.iter().filter(|(path, text)| fs::read(path).ok().as_ref() != Some(text));
        changed.try_for_each(|(path, text)| fs::write(path, text).with_context(|| cannot_write(path)))
    }
}

type Loads<'a> = dyn Fn(usize) -> Option<&'a Templates> + 'a;

impl Part {
    fn text(&self, db: &Database, loads: &Loads<'_>) -> Result<Vec<u8>> {
        match self {
            Part::Text(text) => Ok(text.clone()),
            Part::Tag(tag) => request_from_tag(db, tag).context("a routine or device support is holding up a record"),
            Part::Built { load, suffix, directories } => {
                let line = |(database, macros): &(Vec<u8>, Macros)| {
                    let name = [stem(database)?, suffix].concat();
                    directories
                        .iter()
                        .find(|directory| ioc_files::exists(&directory.join(OsStr::from_bytes(&name))))?;
                    let definitions = macros.to_string().into_bytes();
                    let definitions = macros.expand_leniently(&definitions).unwrap_or(definitions);
                    Some([b"file ", &name[..], b" ", &definitions, b"\n"].concat())
                };
                Ok(loads(*load).into_iter().flatten().filter_map(line).flatten().collect())
            }
        }
    }
}

/// A database's name without its directory and its ending.
fn stem(name: &[u8]) -> Option<&[u8]> {
    let name = name.rsplit(|&byte| byte == b'/').next()?;
    let start = |ending: &[u8]| name.windows(ending.len()).position(|part| part == ending);
    [&b".db"[..], b".vdb", b".template"].into_iter().find_map(start).map(|end| &name[..end])
}

fn cannot_write(path: &Path) -> String {
    format!("cannot write `{}`", path.display())
}
