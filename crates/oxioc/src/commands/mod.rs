//! The commands of the shell, in groups. To add a group, give it a module and a place in [`all`].

mod access;
mod dumps;
mod fields;
mod layout;
mod lists;
mod lookup;
mod pva;
mod reports;
mod scripting;
mod start_up;
mod system;
mod tuning;

use crate::Command;

pub(crate) use lookup::completions;
pub(crate) use tuning::Variables;

pub(crate) fn all() -> impl Iterator<Item = Command> {
    let groups = [
        scripting::commands,
        start_up::commands,
        crate::c_code::commands,
        crate::reload::commands,
        lists::commands,
        fields::commands,
        reports::commands,
        pva::commands,
        dumps::commands,
        system::commands,
        access::commands,
        crate::saving::commands,
        tuning::commands,
    ];
    groups.into_iter().flat_map(|group| group())
}
