//! The mirrors of one edition of the headers. A record has one for each edition whose code is called for it.

use std::sync::atomic::{AtomicPtr, Ordering};

use parking_lot::Mutex;
use record_engine::support::FieldDef;
use record_engine::{Error, Record};

use super::Mirror;
use crate::layout::{Layout, Member};

pub(crate) struct Edition {
    /// The members of a record type's struct.
    members: fn(&str, &[FieldDef]) -> Vec<Member>,
    /// Sets the members of a new mirror that follow no field.
    furnish: fn(&Mirror, &Record),
    /// By the number of the record.
    mirrors: boxcar::Vec<AtomicPtr<Mirror>>,
    layouts: Mutex<Vec<&'static Layout>>,
}

impl Edition {
    pub(crate) const fn new(members: fn(&str, &[FieldDef]) -> Vec<Member>, furnish: fn(&Mirror, &Record)) -> Self {
        Self { members, furnish, mirrors: boxcar::Vec::new(), layouts: Mutex::new(Vec::new()) }
    }

    pub(crate) fn layout(&self, record_type: &str, fields: &'static [FieldDef]) -> &'static Layout {
        let mut layouts = self.layouts.lock();
        layouts.iter().copied().find(|layout| std::ptr::eq(layout.fields, fields)).unwrap_or_else(|| {
            layouts.push(Box::leak(Layout::new(fields, (self.members)(record_type, fields)).into()));
            layouts[layouts.len() - 1]
        })
    }

    #[inline]
    fn numbered(&self, number: usize) -> Option<&'static Mirror> {
        // SAFETY: only `add` stores there, and a mirror is never freed.
        unsafe { self.mirrors.get(number)?.load(Ordering::Acquire).as_ref() }
    }

    /// A record's mirror, made if it is new.
    #[inline]
    pub(crate) fn mirror(&self, record: &Record) -> Result<&'static Mirror, Error> {
        self.mirrors
            .get(record.id().number())
            .inspect(|slot| db_value::prefetch(std::ptr::from_ref(*slot).wrapping_add(16), 1));
        let known = self.numbered(record.id().number()).filter(|mirror| mirror.id == record.id());
        known.map_or_else(|| self.add(record), Ok)
    }

    #[cold]
    fn add(&self, record: &Record) -> Result<&'static Mirror, Error> {
        let mirror = Mirror::new(record, self.layout(record.record_type(), record.rec().fields()))?;
        (self.furnish)(mirror, record);
        let _alone = self.layouts.lock();
        while self.mirrors.count() <= record.id().number() {
            self.mirrors.push(AtomicPtr::default());
        }
        self.mirrors[record.id().number()].store(std::ptr::from_ref(mirror).cast_mut(), Ordering::Release);
        Ok(mirror)
    }
}
