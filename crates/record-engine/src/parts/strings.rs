//! What string records share.

use std::cell::Cell;

use db_value::{Events, Str};

use crate::field::menus::Post;
use crate::field::{LongText, fields};
use crate::record::Rec;

fields! {
    struct Posting {
        /// When displays are told of the value
        mpst: Cell<Post>,
        /// When archivers are told of the value
        apst: Cell<Post>,
    }
}

impl Posting {
    pub(crate) fn events(&self, has_changed: bool) -> Events {
        let mut events = Events::empty();
        events.set(Events::VALUE, has_changed || self.mpst.get() == Post::ALWAYS);
        events.set(Events::LOG, has_changed || self.apst.get() == Post::ALWAYS);
        events
    }
}

fields! {
    struct LongString {
        /// Value; all of it is read and written through `VAL$`
        val: LongText [PP | ASL0 | INHERIT],
        /// Size of the value, with its NUL
        sizv: Cell<u16> [SHAPE] = 41_u16,
        /// Length of the value, with its NUL
        len: Cell<u32> [RO],
    }
}

impl LongString {
    pub(crate) fn prepare(&self) {
        self.sizv.set(self.sizv.get().clamp(16, 0x7fff));
        self.val.size.set(self.sizv.get().into());
    }

    /// Brings LEN up to date, and gives the value.
    pub(crate) fn measure(&self) -> Str {
        let text = self.val.get();
        self.len.set(text.len() as u32 + 1);
        self.val.is_measured.set(true);
        text
    }

    pub(crate) fn special(&self, rec: &Rec) {
        self.measure();
        rec.post(&self.len, Events::CHANGE);
    }
}
