//! A PV's type, and where each of its fields comes from.

use std::collections::BTreeMap;

use db_value::{Str, Type};
use indexmap::IndexMap;
use pva_codec::{Compound, Field, Writer};

use crate::member::Shape;
use crate::reading::Parts;

/// What fills a field.
#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Item {
    Value(Shape),
    /// The value, after its type.
    Any(Shape),
    Severity,
    Status,
    Message,
    Seconds,
    Nanoseconds,
    Tag,
    Limit(Limit, Type),
    Description,
    Units,
    Precision,
    Form,
    Choices,
    QueueSize,
    Atomic,
    /// These bytes.
    Fixed(Vec<u8>),
    /// These bytes, which a client assumes unless they are in a list.
    Unset(Vec<u8>),
    /// An array of structures, each with all of its fields.
    List(Vec<Vec<Slot>>),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Limit {
    DisplayLow,
    DisplayHigh,
    ControlLow,
    ControlHigh,
    Lolo,
    Low,
    High,
    Hihi,
}

impl Item {
    /// The bytes that `write` gives.
    pub(crate) fn encoded(write: impl FnOnce(&mut Writer)) -> Vec<u8> {
        let mut bytes = Vec::new();
        write(&mut Writer::bare(&mut bytes));
        bytes
    }

    pub(crate) fn unset(field: &Field) -> Self {
        Self::Unset(Self::encoded(|writer| _ = writer.empty(field)))
    }

    fn part(&self) -> Parts {
        use Item::*;
        match self {
            Value(_) | Any(_) => Parts::VALUE,
            Severity | Status | Message => Parts::ALARM,
            Seconds | Nanoseconds | Tag => Parts::TIME,
            Limit(..) | Description | Units | Precision | Form | Choices => Parts::PROPERTIES,
            QueueSize | Atomic | Fixed(_) | List(_) => Parts::FIXED,
            Unset(_) => Parts::empty(),
        }
    }
}

/// A field that is not a structure.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Slot {
    pub(crate) bit: usize,
    pub(crate) member: usize,
    pub(crate) part: Parts,
    pub(crate) item: Item,
}

/// A type that is being put together.
#[derive(Clone)]
pub(crate) enum Node {
    /// Within a list, each element has its own member and item. Elsewhere only "element" 0 has.
    Leaf(Field, BTreeMap<usize, (usize, Item)>),
    Structure(Str, IndexMap<Str, Node>),
    /// So many of a structure.
    List(usize, Box<Node>),
}

impl Node {
    pub(crate) fn leaf(field: impl Into<Field>, item: Item) -> Self {
        Self::Leaf(field.into(), [(0, (0, item))].into())
    }

    pub(crate) fn structure<'a>(id: &str, fields: impl IntoIterator<Item = (&'a str, Self)>) -> Self {
        Self::Structure(id.into(), fields.into_iter().map(|(name, node)| (name.into(), node)).collect())
    }

    /// Has a new node's fields come from this member, and be in this element of a list.
    pub(crate) fn assign(&mut self, member: usize, element: usize) {
        match self {
            Self::Leaf(_, sources) => {
                *sources = sources.pop_first().into_iter().map(|(_, (_, item))| (element, (member, item))).collect()
            }
            Self::Structure(_, fields) => fields.values_mut().for_each(|node| node.assign(member, element)),
            Self::List(_, node) => node.assign(member, element),
        }
    }

    /// Adds another's fields to its own, and says whether they fitted.
    pub(crate) fn merge(&mut self, other: Self) -> bool {
        match (self, other) {
            (Self::Leaf(field, sources), Self::Leaf(others, more)) => {
                *field == others && more.into_iter().all(|(element, source)| sources.insert(element, source).is_none())
            }
            (Self::Structure(id, fields), Self::Structure(others, more)) => {
                *id = if others.is_empty() { id.clone() } else { others };
                more.into_iter().all(|(name, node)| match fields.get_mut(&name) {
                    Some(own) => own.merge(node),
                    None => fields.insert(name, node).is_none(),
                })
            }
            (Self::List(length, node), Self::List(others, more)) => {
                *length = others.max(*length);
                node.merge(*more)
            }
            _ => false,
        }
    }

    fn field(&self) -> Field {
        match self {
            Self::Leaf(field, _) => field.clone(),
            Self::List(_, node) => Field::List(node.field().into()),
            Self::Structure(id, fields) => Field::Structure(Compound::new(
                id.clone(),
                fields.iter().map(|(name, node)| (name.clone(), node.field())).collect(),
            )),
        }
    }

    /// How many slots it comes to.
    pub(crate) fn size(&self) -> usize {
        match self {
            Self::Leaf(..) => 1,
            Self::Structure(_, fields) => 1 + fields.values().map(Self::size).sum::<usize>(),
            Self::List(length, node) => 1 + length * node.size(),
        }
    }

    fn slots(&self, element: usize) -> Vec<Slot> {
        let mut slots = Vec::new();
        self.add_slots(element, &mut 0, &mut slots);
        slots
    }

    fn add_slots(&self, element: usize, next_bit: &mut usize, slots: &mut Vec<Slot>) {
        let bit = std::mem::replace(next_bit, *next_bit + 1);
        let (member, item) = match self {
            Self::Structure(_, fields) => {
                return fields.values().for_each(|node| node.add_slots(element, next_bit, slots));
            }
            Self::Leaf(field, sources) => sources.get(&element).cloned().unwrap_or_else(|| (0, Item::unset(field))),
            Self::List(length, node) => (0, Item::List((0..*length).map(|element| node.slots(element)).collect())),
        };
        slots.push(Slot { bit, member, part: item.part(), item });
    }
}

#[derive(Debug, PartialEq)]
pub(crate) struct Layout {
    pub(crate) field: Field,
    /// That type as it is sent.
    pub(crate) description: Vec<u8>,
    /// In the order in which they are sent.
    pub(crate) slots: Vec<Slot>,
    /// The members that fill lists, in order. A list is sent whole, so they are read together.
    pub(crate) listed: Vec<usize>,
}

impl From<Node> for Layout {
    fn from(node: Node) -> Self {
        let (field, slots) = (node.field(), node.slots(0));
        let within = slots
            .iter()
            .filter_map(|slot| if let Item::List(all) = &slot.item { Some(all.iter().flatten()) } else { None });
        let mut listed: Vec<_> = within.flatten().filter(|slot| slot.is_of_member()).map(|slot| slot.member).collect();
        listed.sort_unstable();
        listed.dedup();
        Self { description: Item::encoded(|writer| _ = writer.field(Some(&field))), field, slots, listed }
    }
}

impl Slot {
    pub(crate) fn is_of_member(&self) -> bool {
        self.part.intersects(!Parts::FIXED)
    }
}
