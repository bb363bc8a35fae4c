//! The struct that stands for a record in C, and how the two are kept in step.
//!
//! Beside each lies a copy of its numbers as they were when the two sides last agreed. Each side takes only what the
//! other has changed since, so a driver's own thread can write results at any time, as it can in Base. A mirror is
//! never freed: C may keep its address after a reload has removed the record.

mod buffer;
mod edition;
mod link;

use std::cell::{Cell, RefCell};
use std::ptr::{self, NonNull};

use buffer::Held;
use db_value::{Str, Timestamp, Value};
pub(crate) use edition::Edition;
pub(crate) use link::CLink;
use record_engine::support::{Change, Image, Rec, flag};
use record_engine::{Error, Record, RecordId};

use crate::host::database;
use crate::layout::{Layout, MIRROR, Member, Shape};
use crate::memory::{Memory, before_nul};

pub(crate) struct Mirror {
    pub(crate) id: RecordId,
    /// The `dbCommon *` that C knows the record by.
    pub(crate) address: Memory,
    pub(crate) layout: &'static Layout,
    /// While its record processes, PACT is C's own to set.
    is_processing: Cell<bool>,
    state: RefCell<State>,
}

// SAFETY: its cells are used only by methods that take its record, and so by the thread that holds that record's lock.
unsafe impl Sync for Mirror {}

/// What the two sides last agreed on.
struct State {
    /// The bytes of [`Layout::numbers`]. They follow the struct in memory.
    numbers: &'static mut [u8],
    others: Box<[Value]>,
    buffers: Box<[Held]>,
    link_changes: u16,
    /// An aSub's SNAM has changed since its routine was last called.
    has_new_routine: bool,
    has_warned: bool,
    links: link::Texts,
    /// The fields whose changes C is to see without asking.
    followed: Vec<usize>,
}

thread_local! {
    /// The record that C has been called for on this thread. It knows which put is being worked for, as a new lock would not.
    static CURRENT: Cell<Option<(&'static Mirror, NonNull<Record<'static>>)>> = const { Cell::new(None) };
}

impl Mirror {
    fn new(record: &Record, layout: &'static Layout) -> Result<&'static Self, Error> {
        let address = Memory::new(1, layout.size + layout.numbers.len())?;
        // SAFETY: those bytes were allocated after the struct's, are never freed, and are not C's to touch.
        let numbers = unsafe { std::slice::from_raw_parts_mut(address.at(layout.size).0.cast(), layout.numbers.len()) };
        let mut others = vec![Value::Int(0); layout.others.len()];
        for member in &layout.members {
            let (Some(field), at) = (member.field, address.at(member.offset)) else { continue };
            let initial = &layout.fields[field].initial;
            // SAFETY: the member has that shape.
            match member.shape {
                Shape::Number(kind) => _ = unsafe { at.write_value(initial, kind, 1) },
                Shape::Link => unsafe { at.write(CLink::unset(address, field)) },
                Shape::Text(size) => {
                    unsafe { at.write_text(&initial.to_str(0)?, size) };
                    others[member.place] = initial.clone();
                }
                _ => {}
            }
        }
        let buffers = layout.buffers.iter().map(|buffer| Held::new(buffer, address)).collect::<Result<_, _>>()?;
        // SAFETY: the range lies within the struct.
        numbers.copy_from_slice(unsafe { address.at(layout.numbers.start).bytes(numbers.len()) });
        let state = State {
            numbers,
            others: others.into(),
            buffers,
            link_changes: record.rec().link_changes().wrapping_sub(1),
            has_new_routine: false,
            has_warned: false,
            links: Vec::new(),
            followed: Vec::new(),
        };
        let mirror = Self { id: record.id(), address, layout, is_processing: false.into(), state: state.into() };
        mirror.refresh(record.rec());
        if !mirror.state.borrow().buffers.iter().all(Held::is_allocated) {
            return Err(Error::other("there is no memory for its arrays"));
        }
        let mirror = &*Box::leak(Box::new(mirror));
        // SAFETY: that member is a pointer.
        unsafe { address.at(MIRROR).write(mirror) };
        Ok(mirror)
    }

    /// The mirror that C knows by this address, unless that is null.
    ///
    /// # Safety
    /// It is null, or the address of a mirror's struct.
    pub(crate) unsafe fn at(address: Memory) -> Option<&'static Self> {
        // SAFETY: `new` has put the mirror there.
        address.known().map(|address| unsafe { address.at(MIRROR).read() })
    }

    /// Where a member lies, if the struct has it.
    pub(crate) fn member(&self, name: &str) -> Option<Memory> {
        self.layout.offset(name).map(|offset| self.address.at(offset))
    }

    /// Gives C what the record has changed.
    pub(crate) fn refresh(&self, rec: &Rec) {
        let State { numbers, others, buffers, link_changes, has_new_routine, links, .. } =
            &mut *self.state.borrow_mut();
        let (layout, start) = (self.layout, self.address.at(self.layout.numbers.start));
        let mut texts = Vec::new();
        let mut changed = |place: usize, change: Change| match change {
            // SAFETY: a number's place is its offset from there.
            Change::Number(bytes) => unsafe { start.at(place).write_bytes(bytes) },
            Change::Other(value) => match layout.buffers.binary_search_by_key(&place, |buffer| buffer.place) {
                Ok(nth) => buffers[nth].refresh(&layout.buffers[nth], self.address, rec, value),
                Err(_) => texts.push(place),
            },
        };
        rec.show(&layout.places, &mut Image { numbers, others, changed: &mut changed });
        for place in texts {
            let member = &layout.members[layout.others[place]];
            *has_new_routine |= member.name == "SNAM";
            // SAFETY: it is an array of so many characters.
            unsafe {
                self.address
                    .at(member.offset)
                    .write_text(&others[place].to_str(0).unwrap_or_default(), member.shape.size())
            };
            self.agree(numbers, member.offset, member.shape.size());
        }
        let time = bytemuck::cast::<_, [u8; 8]>([rec.time.get().seconds, rec.time.get().nanos]);
        if numbers[layout.time - layout.numbers.start..][..8] != time {
            self.set(numbers, layout.time, &time);
        }
        if std::mem::replace(link_changes, rec.link_changes()) != rec.link_changes() {
            link::refresh(links, self, rec);
        }
    }

    /// Sets some of the numbers, on both sides.
    #[inline(always)]
    fn set(&self, numbers: &mut [u8], offset: usize, bytes: &[u8]) {
        numbers[offset - self.layout.numbers.start..][..bytes.len()].copy_from_slice(bytes);
        // SAFETY: they lie within the numbers, as the line above has shown.
        unsafe { self.address.at(offset).write_bytes(bytes) };
    }

    /// Takes some bytes of the struct as agreed, if they are among the numbers. Returns where they are kept.
    #[inline(always)]
    fn agree(&self, numbers: &mut [u8], offset: usize, size: usize) -> Option<Memory> {
        let agreed = numbers.get_mut(offset.checked_sub(self.layout.numbers.start)?..)?.get_mut(..size)?;
        let agreed = Memory(agreed.as_mut_ptr().cast());
        // SAFETY: both have so many bytes, since the numbers are a copy of part of the struct.
        unsafe { agreed.write_bytes(self.address.at(offset).bytes(size)) };
        Some(agreed)
    }

    /// Gives the record what C has changed, other than its arrays.
    pub(crate) fn merge_members(&self, rec: &Rec) {
        let (state, watched) = (&mut *self.state.borrow_mut(), self.layout.watched.clone());
        let mut offset = watched.start;
        while let Some(changed) = self.next_change(state.numbers, offset..watched.end) {
            offset = match self.layout.owner(changed) {
                Some(member) => (self.take(state, member, rec), member.offset + member.shape.size()).1,
                None => (self.agree(state.numbers, changed, 1), changed + 1).1,
            };
        }
    }

    /// The first of these bytes that is not as it was agreed. They end with a whole word.
    #[inline(always)]
    fn next_change(&self, numbers: &[u8], bytes: std::ops::Range<usize>) -> Option<usize> {
        let (first, start) = (bytes.start / 8 * 8, self.layout.numbers.start);
        let mut passed = u64::MAX << (bytes.start % 8 * 8);
        for (nth, agreed) in numbers.get(first - start..bytes.end - start)?.as_chunks().0.iter().enumerate() {
            // SAFETY: the numbers are a copy of this part of the struct.
            let now = unsafe { self.address.at(first + nth * 8).read() };
            let difference = (u64::from_le_bytes(now) ^ u64::from_le_bytes(*agreed)) & passed;
            if difference != 0 {
                return Some(first + nth * 8 + difference.trailing_zeros() as usize / 8);
            }
            passed = u64::MAX;
        }
        None
    }

    /// Stores a member that C has changed.
    fn take(&self, state: &mut State, member: &Member, rec: &Rec) {
        if member.offset == self.layout.pact && self.is_processing.get() {
            return;
        }
        if member.field.is_some_and(|field| self.layout.fields[field].has(flag::SHAPE)) {
            return self.reshape(state, member, rec);
        }
        let agreed = self.agree(state.numbers, member.offset, member.shape.size()).filter(|_| member.is_watched);
        let (Some(agreed), field) = (agreed, member.field.and_then(|field| rec.field(field))) else { return };
        // SAFETY: that is a copy of a member of this shape.
        match (member.shape, field) {
            (Shape::Number(kind), Some(field)) => _ = field.store(&unsafe { agreed.read_one(kind) }),
            (Shape::Text(size), Some(field)) => {
                _ = field.store(&Str::new(before_nul(unsafe { agreed.bytes(size) })).into());
                state.others[member.place] = field.load();
            }
            (Shape::Time, _) => {
                let [seconds, nanos] = unsafe { agreed.read() };
                rec.time.set(Timestamp { seconds, nanos });
            }
            _ => {}
        }
    }

    /// C has given an array another type or size. Its buffer is taken to be so, and clients keep the array they had.
    #[cold]
    fn reshape(&self, state: &mut State, member: &Member, rec: &Rec) {
        state
            .buffers
            .iter_mut()
            .zip(&self.layout.buffers)
            .for_each(|(held, buffer)| held.reshape(buffer, self.address));
        if !std::mem::replace(&mut state.has_warned, true) {
            rec.complain(format!(
                "C has changed {}, but only the database sets the type and size of an array",
                member.name
            ));
        }
    }

    /// Gives the record all that C has changed.
    pub(crate) fn merge(&self, rec: &Rec) {
        self.merge_members(rec);
        let State { others, buffers, has_warned, .. } = &mut *self.state.borrow_mut();
        for (held, buffer) in buffers.iter().zip(&self.layout.buffers) {
            held.merge(buffer, self.address, rec, &mut others[buffer.place], has_warned);
        }
    }

    /// Lends the struct to C.
    #[inline]
    pub(crate) fn lend<R>(&'static self, record: &Record, code: impl FnOnce() -> R) -> R {
        self.refresh(record.rec());
        let outer = CURRENT.replace(Some((self, NonNull::from(record).cast())));
        let result = code();
        CURRENT.set(outer);
        self.merge(record.rec());
        result
    }

    /// As [`Mirror::lend`] while the record processes. PACT tells C which half this is, and C sets it to complete later.
    #[inline]
    pub(crate) fn lend_to_process<R>(&'static self, record: &Record, code: impl FnOnce() -> R) -> R {
        let (pact, is_resuming) = (self.address.at(self.layout.pact), record.is_resuming());
        let was_processing = self.is_processing.replace(true);
        let result = self.lend(record, || {
            // SAFETY: PACT is one byte.
            unsafe { pact.write(u8::from(is_resuming)) };
            let result = code();
            // SAFETY: as above.
            let stays_active = unsafe { pact.read::<u8>() } != 0 && !is_resuming;
            stays_active.then(|| record.stay_active());
            // A thread that looks at PACT without the lock must not find it set for good.
            self.set(self.state.borrow_mut().numbers, self.layout.pact, &[stays_active.into()]);
            result
        });
        self.is_processing.set(was_processing);
        result
    }

    /// Lends the record, which is locked if this thread is not working on it already.
    pub(crate) fn locked<R>(&self, work: impl FnOnce(&Record) -> R) -> Result<R, Error> {
        match CURRENT.get().filter(|(current, _)| ptr::eq(*current, self)) {
            // SAFETY: `lend` is up the stack, and takes the record back only when C returns.
            Some((_, record)) => Ok(work(unsafe { record.as_ref() })),
            None => database().lock(self.id)?.with(work),
        }
    }

    /// As [`Mirror::locked`], with the two sides in step before and after.
    pub(crate) fn in_step<R>(&self, work: impl FnOnce(&Record) -> R) -> Result<R, Error> {
        self.locked(|record| {
            self.merge(record.rec());
            (work(record), self.refresh(record.rec())).0
        })
    }

    /// The mirror that C has been called for on this thread.
    pub(crate) fn current() -> Option<&'static Self> {
        CURRENT.get().map(|(mirror, _)| mirror)
    }

    /// Whether SNAM has changed since this was last asked.
    pub(crate) fn has_new_routine(&self, _locked: &Record) -> bool {
        std::mem::take(&mut self.state.borrow_mut().has_new_routine)
    }

    /// Whether this is the first time that C asks to follow a field.
    pub(crate) fn starts_to_follow(&self, _locked: &Record, field: usize) -> bool {
        let followed = &mut self.state.borrow_mut().followed;
        (!followed.contains(&field)).then(|| followed.push(field)).is_some()
    }

    /// Where a member's value lies: for an array, its elements.
    pub(crate) fn value_of(&self, member: &Member) -> Memory {
        let at = self.address.at(member.offset);
        // SAFETY: those members are pointers.
        if matches!(member.shape, Shape::Array | Shape::LongText) { unsafe { at.read() } } else { at }
    }

    /// The member that C means by its address, or by that of its elements.
    pub(crate) fn member_at(&self, address: Memory) -> Option<&'static Member> {
        let is_there = |member: &&Member| [self.address.at(member.offset), self.value_of(member)].contains(&address);
        self.layout.members.iter().find(is_there)
    }
}
