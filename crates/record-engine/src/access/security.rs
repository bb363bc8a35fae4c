//! Access security: who may read and write which fields.

use std::cell::Cell;
use std::net::IpAddr;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Weak};

use calc_expr::{INPUTS, Program};
use db_value::{Str, Type};
use foldhash::{HashMap, HashSet};
use ioc_files::acf::{self, Access};
use ioc_files::{Diagnostic, Token};
use parking_lot::RwLock;

use crate::database::{Database, links};
use crate::field::{Severity, flag};
use crate::record::{Address, CaLink, Host, Rec, RecordId};

/// Who a client is. The names are its own word.
#[derive(Clone, Debug, Default)]
pub struct Identity {
    /// The name of the user.
    pub user: Str,
    /// The name of the host.
    pub host: Str,
    /// Where the connection comes from.
    pub address: Option<IpAddr>,
}

/// What a client may do with a channel.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Rights {
    /// It may read and subscribe.
    pub read: bool,
    /// It may put.
    pub write: bool,
    /// Its puts are to be logged.
    pub trap: bool,
}

/// The rules of an access security file, checked and ready to be put in force.
#[derive(Clone)]
pub struct AccessRules {
    groups: HashMap<Str, Arc<Group>>,
    hags: Vec<Arc<Hosts>>,
    checks_address: bool,
    has_roles: bool,
}

struct Group {
    inputs: Vec<(usize, Str)>,
    rules: Vec<Rule>,
}

/// A rule that names no user groups applies to every user, and the same goes for hosts.
struct Rule {
    level: u32,
    access: Access,
    trap: bool,
    users: Vec<Arc<HashSet<Str>>>,
    hosts: Vec<Arc<Hosts>>,
    calc: Option<Calc>,
}

/// A host access group. Its lock must not keep users' rules from crossing a `catch_unwind`.
#[derive(Default)]
struct Hosts {
    names: HashSet<Str>,
    /// What the names stand for, if clients are known by their address.
    addresses: std::panic::AssertUnwindSafe<RwLock<HashSet<IpAddr>>>,
}

impl Hosts {
    fn new(hag: &acf::Group, check_client_ip: bool, report: &mut dyn FnMut(Diagnostic)) -> Self {
        let names = hag.members.iter().map(|host| Str::new(&host.text.to_ascii_lowercase())).collect();
        let look_up = |host: &Token| {
            let found = addresses_of(&host.text);
            if found.is_empty() {
                report(host.warning(format!("host `{host}` matches no client until its address can be found")));
            }
            found
        };
        let addresses = hag.members.iter().filter(|_| check_client_ip).flat_map(look_up).collect();
        Self { names, addresses: std::panic::AssertUnwindSafe(RwLock::new(addresses)) }
    }
}

fn addresses_of(host: &[u8]) -> Vec<IpAddr> {
    host_names::look_up(&String::from_utf8_lossy(host).to_ascii_lowercase())
}

struct Calc {
    text: Str,
    program: Program,
}

impl AccessRules {
    /// With `check_client_ip`, host names are looked up now, and a client is known by its address and not its word.
    pub fn new(file: &acf::File, check_client_ip: bool, report: &mut dyn FnMut(Diagnostic)) -> Option<Self> {
        let mut is_sound = true;
        let text = |token: &Token| Str::new(&token.text);
        let hosts = |hag: &acf::Group| (text(&hag.name), Arc::new(Hosts::new(hag, check_client_ip, report)));
        let hags: HashMap<_, _> = file.hags.iter().map(hosts).collect();
        let users = |uag: &acf::Group| (text(&uag.name), Arc::new(uag.members.iter().map(text).collect()));
        let uags: HashMap<_, _> = file.uags.iter().map(users).collect();
        let mut rule = |rule: &acf::Rule| {
            let calc = rule.calc.as_ref().and_then(|calc| {
                let compiled = Program::compile(&calc.text).map_err(|error| format!("bad expression: {error}"));
                let assigns = calc.text.windows(2).any(|pair| pair == b":=");
                let compiled = if assigns { Err("a rule's CALC cannot assign".into()) } else { compiled };
                is_sound &= compiled.is_ok();
                let program = compiled.map_err(|cause| report(Diagnostic::error(cause).at(calc.location.clone())));
                Some(Calc { text: text(calc), program: program.ok()? })
            });
            let (users, hosts) = (named(&uags, &rule.uags), named(&hags, &rule.hags));
            Rule { level: rule.level, access: rule.access, trap: rule.trap_write, users, hosts, calc }
        };
        let group = |asg: &acf::Asg| {
            let inputs = asg.inputs.iter().map(|(index, name)| (*index, text(name))).collect();
            (text(&asg.name), Arc::new(Group { inputs, rules: asg.rules.iter().map(&mut rule).collect() }))
        };
        let groups = file.asgs.iter().map(group).collect();
        let has_roles = file.uags.iter().flat_map(|uag| &uag.members).any(|user| user.text.starts_with(b"role/"));
        is_sound.then_some(Self {
            groups,
            hags: hags.into_values().collect(),
            checks_address: check_client_ip,
            has_roles,
        })
    }

    /// Returns whether clients are known by their address, so that there was anything to look up.
    pub(crate) fn follow_hosts(&self) -> bool {
        for hosts in self.hags.iter().filter(|_| self.checks_address) {
            let addresses = hosts.names.iter().flat_map(|name| addresses_of(name)).collect();
            *hosts.addresses.write() = addresses;
        }
        self.checks_address
    }
}

/// A group that is not defined has no members.
fn named<T: Default>(groups: &HashMap<Str, Arc<T>>, names: &[Token]) -> Vec<Arc<T>> {
    names.iter().map(|name| groups.get(&name.text[..]).cloned().unwrap_or_default()).collect()
}

const UNRULED: Rights = Rights { read: true, write: true, trap: false };

fn group_of(rec: &Rec) -> Str {
    rec.core().rare.used().map(|rare| rare.asg.get()).unwrap_or_default()
}

/// The rules in force, if there are any.
#[derive(Default)]
pub(crate) struct Enforcement {
    is_on: AtomicBool,
    in_force: RwLock<Option<InForce>>,
}

struct InForce {
    rules: AccessRules,
    groups: HashMap<Str, Arc<Watched>>,
}

/// A group whose inputs are being followed.
struct Watched {
    group: Arc<Group>,
    /// The record here that each input led to when it was opened.
    targets: Vec<Option<RecordId>>,
    inputs: std::sync::OnceLock<Vec<(usize, CaLink)>>,
    /// Whether each rule's CALC, if it has one, is true now.
    holds: Vec<AtomicBool>,
}

impl Group {
    /// Whether both have the same inputs, and rule for rule the same CALC.
    fn watches_as(&self, other: &Self) -> bool {
        let [these, those] = [self, other].map(|group| group.rules.iter().map(|rule| Some(&rule.calc.as_ref()?.text)));
        self.inputs == other.inputs && these.eq(those)
    }

    fn targets(&self, db: &Database) -> Vec<Option<RecordId>> {
        self.inputs.iter().map(|(_, name)| db.locate(name).ok()).collect()
    }
}

impl Watched {
    fn start(db: &Database, group: Arc<Group>) -> Arc<Self> {
        let holds = group.rules.iter().map(|rule| rule.calc.is_none().into()).collect();
        let watched = Arc::new(Self { targets: group.targets(db), group, inputs: Default::default(), holds });
        let open = |(index, name): &(usize, Str)| {
            let this: Weak<Self> = Arc::downgrade(&watched);
            let react = move |db: &dyn Host| this.upgrade().into_iter().for_each(|this| this.evaluate(db));
            (
                *index,
                links::open_ca(
                    db,
                    name,
                    true,
                    crate::record::Reactions { change: Some(Box::new(react)), connection: None },
                ),
            )
        };
        watched.inputs.get_or_init(|| watched.group.inputs.iter().map(open).collect());
        watched.evaluate(db);
        watched
    }

    /// A CALC holds only if it gives 1, and every input that it uses is connected and valid.
    fn evaluate(&self, db: &dyn Host) {
        let (values, mut bad): ([Cell<f64>; INPUTS], Vec<usize>) = Default::default();
        for (index, link) in self.inputs.get().into_iter().flatten() {
            let sample = link.get(Type::Double).ok().filter(|(sample, _)| sample.severity < Severity::INVALID.0);
            match sample.and_then(|(sample, _)| sample.value.to().ok()) {
                Some(value) => values[*index].set(value),
                None => bad.push(*index),
            }
        }
        let mut has_changed = false;
        for (rule, holds) in self.group.rules.iter().zip(&self.holds) {
            let Some(Calc { program: calc, .. }) = &rule.calc else { continue };
            let is_watched = self.group.inputs.iter().any(|&(index, _)| calc.reads(index));
            let is_true =
                is_watched && !bad.iter().any(|&i| calc.reads(i)) && (calc.run(&values, 0.0) - 1.0).abs() < 0.01;
            has_changed |= holds.swap(is_true, Ordering::Relaxed) != is_true;
        }
        if has_changed {
            db.tell_watchers();
        }
    }
}

impl Enforcement {
    pub(crate) fn enforce(&self, db: &Database, rules: AccessRules) {
        // A group that is as it was keeps its inputs, since its clients would lose their rights while new ones connect.
        let before = self.in_force.read().as_ref().map(|old| old.groups.clone()).unwrap_or_default();
        let watch = |name: &Str, group: &Arc<Group>| match before.get(name) {
            Some(old) if old.group.watches_as(group) && old.targets == group.targets(db) => old.clone(),
            _ => Watched::start(db, group.clone()),
        };
        let groups = rules.groups.iter().map(|(name, group)| (name.clone(), watch(name, group))).collect();
        let old = self.in_force.write().replace(InForce { rules, groups });
        self.is_on.store(true, Ordering::Release);
        drop(old);
        db.runtime.tell_watchers();
    }

    pub(crate) fn rules(&self) -> Option<AccessRules> {
        self.in_force.read().as_ref().map(|in_force| in_force.rules.clone())
    }

    pub(crate) fn has_roles(&self) -> bool {
        self.in_force.read().as_ref().is_some_and(|in_force| in_force.rules.has_roles)
    }

    pub(super) fn rights(&self, db: &Database, at: &Address, client: &Identity) -> Rights {
        if !self.is_on.load(Ordering::Acquire) {
            return UNRULED;
        }
        let level = u32::from(!at.def.has(flag::ASL0));
        db.with(at.record, group_of).map_or(Rights::default(), |asg| self.rights_in(&asg, level, client))
    }

    /// A client's rights on the fields of each level.
    pub(super) fn rights_on(&self, rec: &Rec, client: &Identity) -> [Rights; 2] {
        if self.is_on.load(Ordering::Acquire) {
            [0, 1].map(|level| self.rights_in(&group_of(rec), level, client))
        } else {
            [UNRULED; 2]
        }
    }

    pub(crate) fn may_read_all(&self, client: &Identity) -> bool {
        let Some(groups) =
            self.in_force.read().as_ref().map(|in_force| Vec::from_iter(in_force.groups.keys().cloned()))
        else {
            return true;
        };
        groups.iter().chain([&Str::default()]).all(|asg| self.rights_in(asg, 1, client).read)
    }

    fn rights_in(&self, asg: &[u8], level: u32, client: &Identity) -> Rights {
        let in_force = self.in_force.read();
        let Some(InForce { rules, groups }) = &*in_force else { return Rights::default() };
        let name = if groups.contains_key(asg) { asg } else { b"DEFAULT" };
        let Some((group, watched)) = rules.groups.get(name).zip(groups.get(name)) else { return Rights::default() };
        let host = client.host.to_ascii_lowercase();
        let has_client = |hosts: &Arc<Hosts>| match rules.checks_address {
            true => client.address.is_some_and(|address| hosts.addresses.read().contains(&address.to_canonical())),
            false => hosts.names.contains(&host[..]),
        };
        let applies = |(rule, holds): &(&Rule, &AtomicBool)| {
            rule.level >= level
                && (rule.users.is_empty() || rule.users.iter().any(|users| users.contains(&client.user)))
                && (rule.hosts.is_empty() || rule.hosts.iter().any(has_client))
                && holds.load(Ordering::Relaxed)
        };
        // Of the rules that grant the most, the first decides on trapping.
        let best = group.rules.iter().zip(&watched.holds).filter(applies).rev().max_by_key(|(rule, _)| rule.access);
        best.map_or(Rights::default(), |(rule, _)| {
            let write = rule.access == Access::Write;
            Rights { read: rule.access >= Access::Read, write, trap: write && rule.trap }
        })
    }
}
