//! What can be told of libraries without running any of their code, which is all that `oxioc check` may do.

use std::collections::BTreeSet;
use std::io::Read;
use std::path::Path;
use std::sync::Arc;

use record_engine::support::Addressing;
use record_engine::{Database, DeclaredDevice, DeviceSupport};

/// No more than this is read of a library, whose symbols and strings come before its debugging information.
const MOST_BYTES: u64 = 64 << 20;
const LONGEST_WORD: usize = 128;

/// The libraries that a script would load.
#[derive(Default)]
pub struct Unloaded {
    /// The words that their strings end in, backwards, since the linker lets a string share the end of a longer one.
    words: BTreeSet<Vec<u8>>,
    /// Whether one could not be read, and so may have anything.
    has_unknown: bool,
}

/// Stands in for device support, so that its records' addresses can be checked.
struct Declared(Addressing);

impl DeviceSupport for Declared {
    fn addressing(&self) -> Addressing {
        self.0
    }
}

impl Unloaded {
    /// Reads a library's file.
    pub fn add(&mut self, path: &Path) {
        let mut bytes = Vec::new();
        let read = path.is_file().then(|| std::fs::File::open(path)?.take(MOST_BYTES).read_to_end(&mut bytes));
        self.has_unknown |= !matches!(read, Some(Ok(_))) || !bytes.starts_with(b"\x7fELF");
        for string in bytes.split(|&byte| byte == 0) {
            let word = string.iter().rev().take(LONGEST_WORD).take_while(|byte| byte.is_ascii_graphic());
            self.words.insert(word.copied().collect());
        }
    }

    /// Stands for libraries that nothing is known of.
    pub fn unknown() -> Self {
        Self { has_unknown: true, ..Self::default() }
    }

    /// Whether one of them has this name among its strings, as it must to register a command. `None` says that only one
    /// which could not be read may have.
    pub fn has(&self, name: &[u8]) -> Option<bool> {
        let backwards: Vec<u8> = name.iter().rev().copied().collect();
        let is_there = self.words.range(backwards.clone()..).next().is_some_and(|word| word.starts_with(&backwards));
        (is_there || !self.has_unknown).then_some(is_there)
    }

    /// Makes a choice of DTYP of each `device` statement whose table one of them may have. Returns how many are new.
    pub fn declare_devices(&self, db: &Database) -> usize {
        let declare = |declared: &DeclaredDevice| {
            let (record_type, choice) = (declared.record_type.to_string(), declared.choice.to_string());
            self.has(&[b"oxioc2_dset_", &*declared.table].concat()) != Some(false)
                && db.register_device(&record_type, &choice, Arc::new(Declared(declared.addressing))).is_ok()
        };
        db.declared_devices().into_iter().filter(declare).count()
    }
}
