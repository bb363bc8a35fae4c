//! What feeds a record and what it drives, a few steps each way.

use std::collections::VecDeque;

use db_value::Str;
use foldhash::{HashMap, HashSet};
use record_engine::RecordId;
use serde_json::{Value as Json, json};

use crate::json::text;
use crate::links::{self, Index, Kind, Link, Target};
use crate::query::Refusal;
use crate::reader::Reader;
use crate::values::summary;

/// More than this is no drawing that anybody can read.
const MOST_NODES: usize = 48;
const MOST_PER_SIDE: usize = 12;

#[derive(Clone, PartialEq, Eq, Hash)]
enum Key {
    Record(RecordId),
    Remote(Str),
    /// Each record has its own.
    Device(RecordId),
}

/// Where data or processing comes from, and where it goes.
fn ends(link: &Link) -> [Key; 2] {
    let target = match link.target {
        Target::Local(id) => Key::Record(id),
        Target::Remote => Key::Remote(link.name.clone()),
        Target::Device => Key::Device(link.owner),
    };
    if link.kind == Kind::Input { [target, Key::Record(link.owner)] } else { [Key::Record(link.owner), target] }
}

#[derive(Default)]
struct Graph {
    nodes: Vec<Json>,
    places: HashMap<Key, usize>,
    edges: Vec<Json>,
    drawn: HashSet<(RecordId, &'static str)>,
}

impl Graph {
    fn node(&mut self, reader: &Reader, key: &Key, link: &Link) -> usize {
        let describe = || match key {
            Key::Record(id) => {
                record(reader, *id).unwrap_or_else(|_| json!({"kind": "unseen", "name": text(&link.name)}))
            }
            Key::Remote(name) => json!({"kind": "remote", "name": text(name), "connected": link.is_connected}),
            Key::Device(_) => json!({"kind": "device", "name": text(&link.name)}),
        };
        *self.places.entry(key.clone()).or_insert_with(|| (self.nodes.push(describe()), self.nodes.len() - 1).1)
    }

    fn edge(&mut self, reader: &Reader, link: &Link) {
        if self.drawn.insert((link.owner, link.field)) {
            let [from, to] = ends(link).map(|key| self.node(reader, &key, link));
            let kind = format!("{:?}", link.kind).to_lowercase();
            let Link { field, name, options, is_connected, .. } = link;
            self.edges.push(json!({"from": from, "to": to, "kind": kind, "field": field, "target": text(name), "options": options, "connected": is_connected}));
        }
    }
}

fn record(reader: &Reader, id: RecordId) -> Result<Json, Refusal> {
    let mut node = reader.look(id, |seen| summary(reader, seen))?;
    node["kind"] = "record".into();
    Ok(node)
}

pub(crate) fn around(reader: &Reader, index: &Index, centre: RecordId, steps: usize) -> Result<Json, Refusal> {
    let mut graph = Graph { nodes: vec![record(reader, centre)?], ..Graph::default() };
    graph.places.insert(Key::Record(centre), 0);
    // A side is the end of a link that lies further out: 0 upstream, and 1 downstream.
    let mut waiting = VecDeque::from([(centre, 0, 0), (centre, 1, 0)]);
    let mut visited: HashSet<_> = waiting.iter().map(|&(id, side, _)| (id, side)).collect();
    while let Some((id, side, distance)) = waiting.pop_front() {
        let all = links::of(reader, id).into_iter().chain(index.to(reader, id));
        for (nth, link) in all.filter(|link| ends(link)[1 - side] == Key::Record(id)).enumerate() {
            let further = &ends(&link)[side];
            let has_room = distance < steps && graph.nodes.len() < MOST_NODES;
            if nth >= MOST_PER_SIDE || !has_room && !graph.places.contains_key(further) {
                let place = graph.places[&Key::Record(id)];
                graph.nodes[place][["more_before", "more_after"][side]] = true.into();
                break;
            }
            graph.edge(reader, &link);
            if let &Key::Record(next) = further
                && distance < steps
                && visited.insert((next, side))
            {
                waiting.push_back((next, side, distance + 1));
            }
        }
    }
    Ok(json!({"nodes": graph.nodes, "edges": graph.edges}))
}
