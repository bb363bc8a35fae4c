//! What string records share.

use super::*;

fields! {
    struct Posting {
        /// When displays are told of the value
        mpst: Cell<Post>,
        /// When archivers are told of the value
        apst: Cell<Post>,
    }
}

impl Posting {
    /// Who is to be told.
    pub fn events(&self, has_changed: bool) -> Events {
        let mut events = Events::empty();
        events.set(Events::VALUE, has_changed || self.mpst.get() == Post::ALWAYS);
        events.set(Events::LOG, has_changed || self.apst.get() == Post::ALWAYS);
        events
    }
}

fields! {
    /// VAL as a string whose size a file chooses.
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
    /// Sizes the string.
    pub fn prepare(&self) {
        self.sizv.set(self.sizv.get().clamp(16, 0x7fff));
        self.val.size.set(self.sizv.get().into());
    }

    /// Brings LEN up to date.
    pub fn measure(&self) {
        self.len.set(self.val.measure());
    }

    /// Follows a put to VAL.
    pub fn special(&self, rec: &Rec) {
        self.measure();
        rec.post(&self.len, Events::CHANGE);
    }
}
