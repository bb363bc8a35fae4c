//! The commands of access security.

use std::io::Write;

use anyhow::{Context, Result};
use db_value::Str;
use ioc_files::Token;
use ioc_files::acf::{File, Group};
use record_engine::Identity;

use crate::shell::matches;
use crate::shown::shown;
use crate::{Call, Command};

pub(super) fn commands() -> Vec<Command> {
    vec![
        Command::new("asSetFilename FILE", "Names the access rules that `iocInit` and `asInit` read.", |call| {
            call.ioc.access.set_file(call.bytes(0), Some(call.location(0)));
            Ok(())
        })
        .checked(),
        Command::new("asSetSubstitutions [MACROS]", "Sets the macros of the access rules.", |call| {
            call.ioc.access.set_macros(call.bytes(0));
            Ok(())
        })
        .checked(),
        Command::new("asInit", "Reads the access rules again. If they are at fault, the old ones stay.", |call| {
            call.ioc.reload_rules()
        })
        .checked(),
        Command::new("aspuag [PATTERN]", "Prints user access groups.", |call| groups(call, "UAG", &file(call)?.uags)),
        Command::new("asphag [PATTERN]", "Prints host access groups.", |call| groups(call, "HAG", &file(call)?.hags)),
        Command::new("asprules [PATTERN]", "Prints access security groups.", rules),
        Command::new("asdbdump", "Prints all the access rules.", |call| {
            groups(call, "UAG", &file(call)?.uags)?;
            groups(call, "HAG", &file(call)?.hags)?;
            rules(call)
        }),
        Command::new("astac PV USER HOST", "Prints what a client would be allowed to do.", astac),
    ]
}

fn file(call: &Call<'_>) -> Result<File> {
    call.ioc.access.accepted.clone().context("no access rules have been read")
}

fn joined(names: &[Token]) -> String {
    names.iter().map(shown).collect::<Vec<_>>().join(",")
}

fn groups(call: &mut Call<'_>, kind: &str, groups: &[Group]) -> Result<()> {
    let pattern = call.bytes(0);
    let mut fitting = groups.iter().filter(|group| matches(pattern, &group.name.text));
    Ok(fitting.try_for_each(|group| writeln!(call, "{kind}({}) {{{}}}", shown(&group.name), joined(&group.members)))?)
}

fn rules(call: &mut Call<'_>) -> Result<()> {
    let pattern = call.bytes(0);
    for asg in file(call)?.asgs.iter().filter(|asg| matches(pattern, &asg.name.text)) {
        writeln!(call, "ASG({}) {{", shown(&asg.name))?;
        for (index, channel) in &asg.inputs {
            writeln!(call, "\tINP{}({})", char::from(b'A' + *index as u8), shown(channel))?;
        }
        for rule in &asg.rules {
            let lists = [("UAG", &rule.uags), ("HAG", &rule.hags)].into_iter().filter(|(_, names)| !names.is_empty());
            let mut body: String = lists.map(|(kind, names)| format!("\t\t{kind}({})\n", joined(names))).collect();
            body.extend(rule.calc.iter().map(|calc| format!("\t\tCALC(\"{calc}\")\n")));
            let body = if body.is_empty() { body } else { format!(" {{\n{body}\t}}") };
            let trap = if rule.trap_write { "TRAPWRITE" } else { "NOTRAPWRITE" };
            writeln!(call, "\tRULE({},{},{trap}){body}", rule.level, format!("{:?}", rule.access).to_uppercase())?;
        }
        writeln!(call, "}}")?;
    }
    Ok(())
}

fn astac(call: &mut Call<'_>) -> Result<()> {
    let Some(channel) = call.channel(0)? else { return Ok(()) };
    let client =
        Identity { user: Str::new(call.bytes(1)), host: Str::new(call.bytes(2)), address: call.text(2).parse().ok() };
    let rights = channel.rights(&call.ioc.db, &client);
    let answer = |allowed| if allowed { "Yes" } else { "No" };
    Ok(writeln!(call, "{}: get {} put {}", call.text(0), answer(rights.read), answer(rights.write))?)
}
