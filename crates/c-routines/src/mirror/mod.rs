//! The struct that stands for a record in C, and how the two are kept in step.
//!
//! Beside each lies a copy of its numbers as they were when the two sides last agreed. Each side takes only what the
//! other has changed since, so a driver's own thread can write results at any time, as it can in Base. A mirror is
//! never freed: C may keep its address after a reload has removed the record.

mod ahead;
mod buffer;
mod edition;
mod link;

use std::cell::{Cell, RefCell};
use std::ptr::{self, NonNull};
use std::slice;

use buffer::Held;
use db_value::{Str, Timestamp, Value, with_number};
pub(crate) use edition::Edition;
pub(crate) use link::CLink;
use record_engine::support::{Image, Rec};
use record_engine::{Error, Record, RecordId};

use crate::host::database;
use crate::layout::{Change, LINE, Layout, MIRROR, Member, Shape};
use crate::memory::{Memory, before_nul};

pub(crate) struct Mirror {
    pub(crate) id: RecordId,
    /// The `dbCommon *` that C knows the record by.
    pub(crate) address: Memory,
    pub(crate) layout: &'static Layout,
    /// While its record processes, PACT is C's own to set.
    is_processing: Cell<bool>,
    state: RefCell<State>,
    ahead: ahead::Ahead,
}

// SAFETY: its cells are used only by methods that take its record, and so by the thread that holds that record's lock.
unsafe impl Sync for Mirror {}

/// What the two sides last agreed on.
struct State {
    /// The bytes of [`Layout::numbers`].
    numbers: &'static mut [u8],
    others: &'static mut [Value],
    buffers: &'static mut [Held],
    link_changes: u16,
    /// An aSub's SNAM has changed since its routine was last called.
    has_new_routine: bool,
    has_warned: bool,
    links: link::Texts,
    /// The fields whose changes C is to see without asking.
    followed: Vec<usize>,
}

/// All that a call touches is one block, which starts with the mirror. These are the offsets of its other parts.
struct Block {
    others: usize,
    buffers: usize,
    numbers: usize,
    structure: usize,
}

impl Block {
    /// Both copies of the numbers start a cache line.
    fn of(layout: &Layout) -> Self {
        let others = size_of::<Mirror>().next_multiple_of(align_of::<Value>());
        let buffers = others + layout.others.len() * size_of::<Value>();
        let numbers = (buffers + layout.buffers.len() * size_of::<Held>()).next_multiple_of(LINE);
        Self {
            others,
            buffers,
            numbers,
            structure: (numbers + layout.numbers.len() + layout.numbers.start).next_multiple_of(LINE)
                - layout.numbers.start,
        }
    }
}

thread_local! {
    /// The record that C has been called for on this thread. It knows which put is being worked for, as a new lock would not.
    static CURRENT: Cell<Option<(&'static Mirror, NonNull<Record<'static>>)>> = const { Cell::new(None) };
}

impl Mirror {
    fn new(record: &Record, layout: &'static Layout) -> Result<&'static Self, Error> {
        let parts = Block::of(layout);
        let block = Memory::new(1, LINE + parts.structure + layout.size)?;
        let block = block.at(block.0.addr().wrapping_neg() % LINE);
        let (address, mut others) = (block.at(parts.structure), vec![Value::Int(0); layout.others.len()]);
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
        // SAFETY: these parts of the block are aligned and apart, are never freed, and are not C's to touch.
        let (numbers, others, buffers) = unsafe {
            let numbers = address.at(layout.numbers.start).bytes(layout.numbers.len()).to_vec();
            (
                block.at(parts.numbers).adopt(numbers),
                block.at(parts.others).adopt(others),
                block.at(parts.buffers).adopt(buffers),
            )
        };
        let state = State {
            numbers,
            others,
            buffers,
            link_changes: record.rec().link_changes().wrapping_sub(1),
            has_new_routine: false,
            has_warned: false,
            links: Vec::new(),
            followed: Vec::new(),
        };
        let (is_processing, ahead) = Default::default();
        // SAFETY: the block starts with room for it, and that member is a pointer.
        let mirror = unsafe {
            block.write(Self { id: record.id(), address, layout, is_processing, state: state.into(), ahead });
            address.at(MIRROR).write(block);
            &*block.0.cast::<Self>()
        };
        mirror.refresh(record.rec());
        let has_arrays = mirror.state.borrow().buffers.iter().all(Held::is_allocated);
        has_arrays.then_some(mirror).ok_or_else(|| Error::other("there is no memory for its arrays"))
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
        let (state, layout) = (&mut *self.state.borrow_mut(), self.layout);
        let State { numbers, others, buffers, link_changes, .. } = state;
        let mut texts = Vec::new();
        let changed = &mut |place: usize, value: &Value| match layout.buffer_at(place) {
            Some(nth) => buffers[nth].refresh(&layout.buffers[nth], self.address, rec, value),
            None => texts.push(place),
        };
        // SAFETY: the numbers are a copy of this part of the struct.
        let twin = unsafe { slice::from_raw_parts(self.address.at(layout.numbers.start).0.cast(), numbers.len()) };
        rec.show(&layout.places, &mut Image { numbers, twin, others, changed });
        let time = bytemuck::cast::<_, [u8; 8]>([rec.time.get().seconds, rec.time.get().nanos]);
        if numbers[layout.time - layout.numbers.start..][..8] != time {
            self.set(numbers, layout.time, &time);
        }
        if std::mem::replace(link_changes, rec.link_changes()) != rec.link_changes() {
            link::refresh(&mut state.links, self, rec);
        }
        texts.into_iter().for_each(|place| self.refresh_text(state, place));
    }

    #[inline(never)]
    fn refresh_text(&self, state: &mut State, place: usize) {
        let Member { name, offset, shape, .. } = &self.layout.members[self.layout.others[place]];
        state.has_new_routine |= name == "SNAM";
        // SAFETY: it is an array of so many characters.
        unsafe {
            self.address.at(*offset).write_text(&state.others[place].to_str(0).unwrap_or_default(), shape.size())
        };
        self.agree(state.numbers, *offset, shape.size());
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
        let (state, mut done) = (&mut *self.state.borrow_mut(), 0);
        let (now, end) = (self.address.at(self.layout.numbers.start), self.layout.watched.len());
        // SAFETY: the watched bytes are the first of the numbers, which are a copy of this part of the struct.
        while let Some(place) = unsafe { first_difference(now, &state.numbers[..end], done) } {
            done = self.take(state, place, rec);
        }
    }

    /// Stores the member that C has changed at this place among the numbers. Returns where it ends.
    #[inline(never)]
    fn take(&self, state: &mut State, place: usize, rec: &Rec) -> usize {
        let start = self.layout.numbers.start;
        let Some(member) = self.layout.owner(place) else {
            self.agree(state.numbers, start + place, 1);
            return place + 1;
        };
        let (offset, size) = (member.offset, member.shape.size());
        let field = || member.field.and_then(|field| rec.field(field));
        // SAFETY: what was agreed is a copy of a member of this shape.
        match (member.change, member.shape) {
            _ if offset == self.layout.pact && self.is_processing.get() => {}
            (Change::Reshapes, _) => self.reshape(state, member, rec),
            (Change::Counts, Shape::Number(kind)) => with_number!(kind,
                T => if let (Some(agreed), Some(field)) = (self.agree(state.numbers, offset, size_of::<T>()), field()) {
                    _ = field.store(&unsafe { agreed.read::<T>() }.into());
                },
                String => ()),
            (Change::Counts, Shape::Text(_)) => {
                if let (Some(agreed), Some(field)) = (self.agree(state.numbers, offset, size), field()) {
                    _ = field.store(&Str::new(before_nul(unsafe { agreed.bytes(size) })).into());
                    state.others[member.place] = field.load();
                }
            }
            (Change::Counts, Shape::Time) => {
                let agreed = self.agree(state.numbers, offset, size).map(|agreed| unsafe { agreed.read::<[u32; 2]>() });
                agreed.inspect(|&[seconds, nanos]| rec.time.set(Timestamp { seconds, nanos }));
            }
            _ => _ = self.agree(state.numbers, offset, size),
        }
        offset + size - start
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
            if !Held::is_idle(buffer, self.address, &others[buffer.place]) {
                held.merge(buffer, self.address, rec, &mut others[buffer.place], has_warned);
            }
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
        ahead::fetch(self, record.rec());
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

/// The place of the first byte, from `start` on, in which `now` differs from `agreed`.
///
/// # Safety
/// As many bytes lie at `now` as `agreed` has.
#[inline(always)]
unsafe fn first_difference(now: Memory, agreed: &[u8], start: usize) -> Option<usize> {
    const STEP: usize = 32;
    let mut place = start;
    // SAFETY: each read ends where one of `agreed` does.
    unsafe {
        while let Some(some) = agreed.get(place..place + STEP)
            && now.at(place).bytes(STEP) == some
        {
            place += STEP;
        }
        while let Some(word) = agreed.get(place..)?.first_chunk() {
            match u64::from_le_bytes(now.at(place).read()) ^ u64::from_le_bytes(*word) {
                0 => place += size_of::<u64>(),
                difference => return Some(place + difference.trailing_zeros() as usize / 8),
            }
        }
        (place..agreed.len()).find(|&place| now.at(place).read::<u8>() != agreed[place])
    }
}
