//! A record's links, and those of other records that lead to it.

use std::ops::ControlFlow;
use std::sync::Arc;
use std::time::{Duration, Instant};

use db_value::Str;
use parking_lot::Mutex;
use record_engine::support::flag;
use record_engine::{Database, RecordId};

use crate::reader::{Reader, Seen};
use crate::values::field_named;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Kind {
    Input,
    Output,
    Forward,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Target {
    Local(RecordId),
    /// A channel that is not in this IOC.
    Remote,
    /// An address for device support.
    Device,
}

#[derive(Clone, Debug)]
pub(crate) struct Link {
    pub(crate) owner: RecordId,
    pub(crate) field: &'static str,
    pub(crate) kind: Kind,
    pub(crate) target: Target,
    /// The channel or the address.
    pub(crate) name: Str,
    /// Such as `PP` and `MS`.
    pub(crate) options: Vec<&'static str>,
    pub(crate) is_connected: bool,
}

impl Link {
    pub(crate) fn has(&self, option: &str) -> bool {
        self.options.contains(&option)
    }
}

/// The links of a record, unless they may not be read.
pub(crate) fn of(reader: &Reader, id: RecordId) -> Vec<Link> {
    const OPTIONS: [&str; 7] = ["PP", "CA", "CP", "CPP", "MS", "MSS", "MSI"];
    let own = |seen: &Seen| {
        let reports = if seen.is_open { seen.record.links() } else { Vec::new() };
        let link = |report: record_engine::LinkReport| {
            let is_device = report.kind.ends_with("_IO");
            let kind = match field_named(reader, seen, report.field.as_bytes())? {
                _ if report.is_forward => Kind::Forward,
                field if field.has(flag::OUT) => Kind::Output,
                _ => Kind::Input,
            };
            let words = report.text.split(|&byte| byte == b' ').skip(1).filter(|_| !is_device);
            let options =
                words.filter_map(|word| OPTIONS.into_iter().find(|option| option.as_bytes() == word)).collect();
            let (target, name) =
                if is_device { (Target::Device, report.text) } else { (Target::Remote, report.target) };
            let is_connected = report.is_connected || is_device;
            (!name.is_empty()).then_some(Link {
                owner: id,
                field: report.field,
                kind,
                target,
                name,
                options,
                is_connected,
            })
        };
        reports.into_iter().filter_map(link).collect()
    };
    let mut links: Vec<Link> = reader.look(id, own).unwrap_or_default();
    for link in links.iter_mut().filter(|link| link.target == Target::Remote) {
        link.target = reader.db.locate(&link.name).map_or(Target::Remote, Target::Local);
    }
    links
}

/// Which records name which. A record does not know who links to it, so this takes a pass over them all.
#[derive(Default)]
pub(crate) struct Backlinks(Mutex<Option<(Instant, Arc<Index>)>>);

/// Each target with a record that names it, in the order of the targets' numbers.
pub(crate) struct Index(Vec<(RecordId, RecordId)>);

impl Backlinks {
    /// It is made again when it is a second old, or so many times as old as it took to make.
    pub(crate) fn index(&self, db: &Database) -> Arc<Index> {
        const REST: u32 = 20;
        let mut kept = self.0.lock();
        kept.take_if(|(until, _)| *until < Instant::now());
        let make = || {
            let (began, index) = (Instant::now(), Arc::new(Index::new(db)));
            (Instant::now() + (REST * began.elapsed()).max(Duration::from_secs(1)), index)
        };
        kept.get_or_insert_with(make).1.clone()
    }
}

impl Index {
    fn new(db: &Database) -> Self {
        const BATCH: usize = 4096;
        let (mut pairs, mut names) = (Vec::new(), Vec::new());
        for batch in db.records().chunks(BATCH) {
            _ = db.survey(batch, |id, record| {
                record.inspect(|record| record.each_target(|name| names.push((name.clone(), id))));
                ControlFlow::Continue(())
            });
            pairs.extend(names.drain(..).filter_map(|(name, owner)| Some((db.locate(&name).ok()?, owner))));
        }
        pairs.sort_unstable_by_key(|(target, owner)| (target.number(), owner.number()));
        pairs.dedup();
        Self(pairs)
    }

    /// The links of other records to this one, as they are asked for.
    pub(crate) fn to<'a>(&'a self, reader: &'a Reader, id: RecordId) -> impl Iterator<Item = Link> + 'a {
        /// A record that thousands read must not make each look at it slow.
        const MOST_OWNERS: usize = 200;
        let start = self.0.partition_point(|(target, _)| target.number() < id.number());
        let owners = self.0[start..].iter().take_while(move |(target, _)| *target == id).take(MOST_OWNERS);
        owners
            .filter(move |(_, owner)| *owner != id)
            .flat_map(|&(_, owner)| of(reader, owner))
            .filter(move |link| link.target == Target::Local(id))
    }
}
