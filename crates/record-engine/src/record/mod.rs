//! One record, and what is the same for every type: processing, alarms, gets and puts.

mod access;
mod alarm;
mod common;
mod process;
mod support;
mod user;

use std::ops::Deref;

use crate::Database;
use crate::field::{FieldDef, FieldRef, Fields, Table};
use crate::link::Link;
use crate::lock_set::RecordId;
use crate::notify::Cause;
use crate::records::{RecordType, TYPES};
pub(crate) use access::same;
pub(crate) use common::Common;
pub(crate) use process::{Pause, Processed};
pub(crate) use support::{Labels, RecordSupport, Scale, usual};
pub use user::Completion;

/// A record's storage: one allocation, which never moves.
#[repr(C)]
pub(crate) struct Instance<Body: ?Sized = dyn RecordSupport> {
    pub(crate) id: RecordId,
    /// The position of its type in [`TYPES`].
    pub(crate) type_index: u8,
    pub(crate) common: Common,
    pub(crate) body: Body,
}

impl Instance {
    pub(crate) fn record_type(&self) -> &'static RecordType {
        &TYPES[usize::from(self.type_index)]
    }

    /// `def` must belong to this record's type.
    #[inline(always)]
    pub(crate) fn field(&self, def: &'static FieldDef) -> FieldRef<'_> {
        let cell = match usize::from(def.index).checked_sub(Common::COUNT) {
            Some(index) => self.body.at(index),
            None => self.common.at(def.index.into()),
        };
        FieldRef { def, cell: cell.expect("a field of this record's type") }
    }

    pub(crate) fn each_link(&self, mut visit: impl FnMut(&Link)) {
        self.common.links(&mut visit);
        self.body.links(&mut visit);
    }
}

/// A record whose lock set is held. Device support and routines are lent one.
#[derive(Clone, Copy)]
pub struct Record<'a>(pub(crate) Rec<'a>);

/// The engine's side of a [`Record`]. It dereferences to the common fields.
#[derive(Clone, Copy)]
pub(crate) struct Rec<'a> {
    pub(crate) this: &'a Instance,
    /// Every record of the lock set.
    pub(crate) members: &'a [Box<Instance>],
    pub(crate) db: &'a Database,
    pub(crate) cause: Option<&'a Cause>,
    /// A record up the call stack has TPRO set.
    pub(crate) traced: bool,
}

impl Deref for Rec<'_> {
    type Target = Common;

    #[inline]
    fn deref(&self) -> &Common {
        &self.this.common
    }
}

impl Rec<'_> {
    /// Logs a fault that a client or a scan may bring about again and again.
    #[cold]
    pub(crate) fn complain(&self, cause: impl std::fmt::Display) {
        if crate::error::may_log() {
            tracing::warn!(record = %self.name.get(), "{cause}");
        }
    }
}
