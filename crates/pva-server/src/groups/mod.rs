//! Groups: PVs that are made of the fields of several records.

mod definitions;

mod building;

use std::fmt;
use std::sync::Arc;

use db_value::Str;
pub use definitions::GroupDefinitions;
use foldhash::HashMap;

use crate::member::{OnPut, Triggers};
use crate::pv::Pv;

/// Groups that are ready to be served. [`GroupDefinitions::build`] makes them.
#[derive(Clone, Default)]
pub struct Groups(HashMap<Str, Arc<Pv>>);

impl fmt::Debug for Groups {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_set().entries(self.0.keys()).finish()
    }
}

impl Groups {
    pub(crate) fn get(&self, name: &[u8]) -> Option<&Arc<Pv>> {
        self.0.get(name)
    }

    /// Takes the place of these with newer ones, but for those that are the same.
    pub(crate) fn adopt(&mut self, mut newer: Self) {
        for (name, new) in &mut newer.0 {
            self.0.remove(name).filter(|old| old == new).into_iter().for_each(|old| *new = old);
        }
        *self = newer;
    }

    /// Their names, in order.
    pub fn names(&self) -> Vec<Str> {
        let mut names: Vec<_> = self.0.keys().cloned().collect();
        names.sort_by(|a, b| a[..].cmp(b));
        names
    }

    /// A line for each channel of a group, in the order in which they are written.
    pub fn describe(&self, name: &[u8]) -> Vec<String> {
        let members = self.get(name).map_or(&[][..], |group| &group.members);
        let line = |member: &crate::member::Member| {
            let put = match member.on_put {
                OnPut::Store => "written",
                OnPut::Process => "processed by a put",
                OnPut::Nothing => "read only",
            };
            let triggers = match &member.triggers {
                Triggers::Itself => "itself".into(),
                Triggers::All => "all".into(),
                Triggers::These(these) if these.is_empty() => "nothing".into(),
                Triggers::These(these) => {
                    these.iter().map(|&nth| members[nth].name.to_string()).collect::<Vec<_>>().join(", ")
                }
            };
            format!("{}: {put}; triggers {triggers}", member.name)
        };
        members.iter().map(line).collect()
    }
}
