//! What a name stands for, and how it is read and written.

use std::sync::{Arc, OnceLock};

use db_value::{Type, Value};
use pva_codec::{Data, Reader, TypeCache};
use record_engine::{Database, Error, RecordGuard};
use smallvec::SmallVec;

use crate::layout::{Item, Layout, Slot};
use crate::member::{Member, Shape};
use crate::normative;
use crate::reading::{Parts, Reading};
use crate::update::Readings;

/// What a put has for each member that it has a value for.
pub(crate) type Values = SmallVec<[(usize, Value); 1]>;

#[derive(PartialEq)]
pub(crate) struct Pv {
    pub(crate) layout: Arc<Layout>,
    /// In the order in which they are written.
    pub(crate) members: SmallVec<[Member; 1]>,
    /// For a group, whether its members are locked together unless a client says otherwise.
    pub(crate) is_atomic: Option<bool>,
}

impl Pv {
    /// One field of a record. All of one shape share their layout.
    pub(crate) fn single(db: &Database, name: &[u8]) -> Result<Self, Error> {
        const TYPES: usize = Type::ALL.len();
        static LAYOUTS: [OnceLock<Arc<Layout>>; 2 * TYPES + 1] = [const { OnceLock::new() }; 2 * TYPES + 1];
        let member = Member::open(db, name)?;
        let place = match member.shape {
            Shape::Scalar(kind) => kind as usize,
            Shape::Array(kind) => TYPES + kind as usize,
            Shape::Characters => 2 * TYPES,
        };
        let layout = LAYOUTS[place].get_or_init(|| Arc::new(normative::whole(member.shape).into())).clone();
        Ok(Self { layout, members: [member].into(), is_atomic: None })
    }

    pub(crate) fn is_group(&self) -> bool {
        self.is_atomic.is_some()
    }

    /// The most bytes that its values can take.
    pub(crate) fn capacity(&self) -> usize {
        self.members.iter().map(Member::capacity).sum()
    }

    /// Locks some members together.
    pub(crate) fn lock<'a>(
        &self,
        db: &'a Database,
        chosen: impl Iterator<Item = usize>,
    ) -> Result<Vec<RecordGuard<'a>>, Error> {
        db.lock_all(&chosen.map(|nth| self.members[nth].channel.record()).collect::<Vec<_>>())
    }

    /// Reads these parts of each member. One that has none is not touched.
    #[inline]
    pub(crate) fn read(&self, db: &Database, parts: impl Fn(usize) -> Parts) -> Result<Readings, Error> {
        let mut readings = Readings::with_capacity(self.members.len());
        for (nth, member) in self.members.iter().enumerate() {
            readings.push(match parts(nth) {
                parts if parts.is_empty() => Reading::default(),
                parts => member.channel.read(db, |view| Reading::of(view, member, parts))?,
            });
        }
        Ok(readings)
    }

    /// Takes the values from a put, in the order of the members. Its other fields mean nothing to a record.
    #[inline]
    pub(crate) fn values(&self, reader: &mut Reader, cache: &mut TypeCache) -> Result<Values, pva_codec::Error> {
        let (mut values, mut slots) = (Values::new(), self.layout.slots.iter());
        reader.changes(&self.layout.field, cache, &mut |bit, data| {
            slots
                .find(|slot| slot.bit == bit)
                .into_iter()
                .zip([data])
                .for_each(|(slot, data)| take(slot, data, &mut values));
        })?;
        values.sort_by_key(|&(member, _)| member);
        Ok(values)
    }
}

fn take(slot: &Slot, data: Data, values: &mut Values) {
    match (&slot.item, data) {
        (Item::Value(_) | Item::Any(_), Data::Value(value)) => values.push((slot.member, value)),
        (Item::List(elements), Data::List(given)) => {
            for (slots, element) in elements.iter().zip(given) {
                let mut slots = slots.iter();
                element.leaves(&mut |leaf| _ = slots.next().map(|slot| take(slot, leaf, values)));
            }
        }
        _ => {}
    }
}
