//! Reading and writing through links.

use std::ffi::{c_int, c_long, c_short};
use std::time::Duration;

use record_engine::support::{Link, Rec, flag};
use record_engine::{Error, Priority};

use super::records;
use super::transfer::{Facts, Room, given, status};
use crate::host::database;
use crate::memory::Memory;
use crate::mirror::{CLink, Mirror};

/// Lends the link that C means, with the two sides of its record in step.
///
/// # Safety
/// `link` is null, or a member of a record's struct.
unsafe fn with<R>(link: *const CLink, work: impl FnOnce(&Link, &Rec) -> Result<R, Error>) -> Result<R, Error> {
    // SAFETY: the caller says so.
    unsafe {
        let &CLink { record, field, .. } = link.as_ref().ok_or(Error::NoField)?;
        records::with(record, |record| {
            work(record.rec().field(field.into()).and_then(Link::of).ok_or(Error::NoField)?, record.rec())
        })?
    }
}

pub(super) unsafe extern "C" fn dbGetDevLink(record: Memory) -> Memory {
    let link = |mirror: &Mirror| {
        let field = mirror.layout.fields.iter().position(|def| def.has(flag::DEVICE))?;
        Some(mirror.value_of(mirror.layout.member(field)?))
    };
    // SAFETY: it is C's record.
    unsafe { Mirror::at(record) }.and_then(link).unwrap_or(Memory::NULL)
}

pub(super) unsafe extern "C" fn oxiocGetLink(
    link: *const CLink,
    code: c_int,
    to: Memory,
    count: *mut c_long,
) -> c_long {
    // SAFETY: they are C's link and buffer. That may be a member, so it is filled once the mirror is in step.
    status(unsafe {
        Room::new(code, to, count).and_then(|room| {
            let value = with(link, |link, rec| link.get(rec, room.want))?;
            room.fill(value)
        })
    })
}

pub(super) unsafe extern "C" fn dbLoadLinkArray(
    link: *const CLink,
    code: c_short,
    to: Memory,
    count: *mut c_long,
) -> c_long {
    // SAFETY: as in `oxiocGetLink`.
    status(unsafe {
        Room::new(code.into(), to, count).and_then(|room| {
            let value = with(link, |link, _| link.constant(room.want).ok_or(Error::Disconnected))?;
            room.fill(Some(value))
        })
    })
}

/// Calls C back when it is dropped, so that a put whose connection is lost ends too.
struct Done(unsafe extern "C" fn(Memory), Memory);

impl Drop for Done {
    fn drop(&mut self) {
        let &mut Self(done, user) = self;
        // SAFETY: it is C's function, and its argument.
        database().callback(Priority::LOW, Duration::ZERO, move |_| unsafe { done(user) });
    }
}

pub(super) unsafe extern "C" fn dbCaPutLinkCallback(
    link: *const CLink,
    code: c_short,
    from: Memory,
    count: c_long,
    done: Option<unsafe extern "C" fn(Memory)>,
    user: Memory,
) -> c_long {
    // SAFETY: it is C's buffer.
    let put = unsafe { given(code.into(), from, count) }.and_then(|(value, want)| {
        let put = |link: &Link, rec: &Rec| match done {
            None => link.fit(want, &value, |value| link.put(rec, value)),
            Some(done) if link.is_ca() => link.put_callback(rec, &value, || {
                let done = Done(done, user);
                move |_| drop(done)
            }),
            Some(_) => Err(Error::Disconnected),
        };
        // SAFETY: it is C's link.
        unsafe { with(link, put) }
    });
    status(put)
}

pub(super) unsafe extern "C" fn oxiocDescribeLink(link: *const CLink, to: *mut Facts) -> c_long {
    let describe = |link: &Link, rec: &Rec| {
        let (shape, (time, tag)) = (link.shape().ok_or(Error::Disconnected)?, link.time(rec).unwrap_or_default());
        let mut facts = Facts::new(shape, time, tag.unwrap_or(0), link.properties(rec));
        link.alarm(rec).inspect(|(status, severity)| facts.alarm = [status.0, severity.0, 0, 0]);
        Ok(facts)
    };
    // SAFETY: they are C's link and struct.
    status(unsafe { with(link, describe).map(|facts| to.write(facts)) })
}

pub(super) unsafe extern "C" fn dbLinkIsConstant(link: *const CLink) -> c_int {
    // SAFETY: it is C's link.
    unsafe { with(link, |link, _| Ok(link.is_constant())) }.unwrap_or(true).into()
}

pub(super) unsafe extern "C" fn dbScanFwdLink(link: *const CLink) {
    // SAFETY: it is C's link.
    _ = unsafe {
        with(link, |link, rec| {
            link.forward(rec);
            Ok(())
        })
    };
}
