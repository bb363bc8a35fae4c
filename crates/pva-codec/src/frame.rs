//! Headers, and messages that come in segments.

use std::borrow::Cow;

pub(crate) const MAGIC: u8 = 0xCA;
pub(crate) const VERSION: u8 = 2;
pub(crate) const HEADER: usize = 8;

pub(crate) const CONTROL: u8 = 0x01;
/// Another segment follows; another came before.
const HAS_NEXT: u8 = 0x10;
const HAS_LAST: u8 = 0x20;
pub(crate) const FROM_SERVER: u8 = 0x40;
pub(crate) const BIG_ENDIAN: u8 = 0x80;

/// What a message is for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Command(pub u8);

#[expect(missing_docs, reason = "named as in the specification")]
impl Command {
    pub const BEACON: Self = Self(0);
    pub const CONNECTION_VALIDATION: Self = Self(1);
    pub const ECHO: Self = Self(2);
    pub const SEARCH: Self = Self(3);
    pub const SEARCH_RESPONSE: Self = Self(4);
    pub const CREATE_CHANNEL: Self = Self(7);
    pub const DESTROY_CHANNEL: Self = Self(8);
    pub const CONNECTION_VALIDATED: Self = Self(9);
    pub const GET: Self = Self(10);
    pub const PUT: Self = Self(11);
    pub const PUT_GET: Self = Self(12);
    pub const MONITOR: Self = Self(13);
    pub const ARRAY: Self = Self(14);
    pub const DESTROY_REQUEST: Self = Self(15);
    pub const PROCESS: Self = Self(16);
    pub const GET_FIELD: Self = Self(17);
    pub const MESSAGE: Self = Self(18);
    pub const RPC: Self = Self(20);
    pub const CANCEL_REQUEST: Self = Self(21);
    pub const ORIGIN_TAG: Self = Self(22);
}

/// A message that is all header, and has a number in place of its size.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Control(pub u8);

#[expect(missing_docs, reason = "named as in the specification")]
impl Control {
    pub const SET_BYTE_ORDER: Self = Self(2);
    pub const ECHO_REQUEST: Self = Self(3);
    pub const ECHO_RESPONSE: Self = Self(4);
}

/// Why bytes are refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum Error {
    /// They break the protocol.
    #[error("{0}")]
    Malformed(&'static str),
    /// A message is over the size that the framer allows.
    #[error("a message is too large")]
    TooLarge,
}

/// A whole message.
#[derive(Clone, Debug, PartialEq)]
pub struct Message<'a> {
    /// What it is for.
    pub command: Command,
    /// The sender's version of the protocol.
    pub version: u8,
    /// The order of its numbers.
    pub is_big_endian: bool,
    /// Its body, with all segments joined.
    pub body: Cow<'a, [u8]>,
}

/// What follows one header.
#[derive(Clone, Debug, PartialEq)]
pub enum Frame<'a> {
    /// A message, or the last segment of one.
    Message(Message<'a>),
    /// A control message, with its number.
    Control(Control, u32),
    /// A segment that has been put by.
    Segment,
}

/// Cuts a stream of bytes into messages.
pub struct Framer {
    largest: usize,
    /// The message whose last segment is awaited.
    begun: Option<(Command, Vec<u8>)>,
}

fn size(header: &[u8; HEADER]) -> u32 {
    let [_, _, flags, _, size @ ..] = *header;
    if flags & BIG_ENDIAN == 0 { u32::from_le_bytes(size) } else { u32::from_be_bytes(size) }
}

impl Framer {
    /// One for bodies of up to so many bytes.
    pub fn new(largest: usize) -> Self {
        Self { largest, begun: None }
    }

    /// The bytes that the frame at the start of `input` says that it has.
    pub fn announced(input: &[u8]) -> Option<usize> {
        input.first_chunk().map(|header| HEADER + size(header) as usize)
    }

    /// The bytes that it holds of a message in segments.
    pub fn footprint(&self) -> usize {
        self.begun.as_ref().map_or(0, |(_, body)| body.capacity())
    }

    /// Takes a frame off the front of `input`, if one is whole. After an error the stream cannot go on.
    #[inline]
    pub fn next<'a>(&mut self, input: &mut &'a [u8]) -> Result<Option<Frame<'a>>, Error> {
        let Some((header @ &[magic, version, flags, code, ..], rest)) = input.split_first_chunk::<HEADER>() else {
            return Ok(None);
        };
        if magic != MAGIC || version == 0 {
            return Err(Error::Malformed("this is not PVAccess"));
        }
        if flags & CONTROL != 0 {
            *input = rest;
            return Ok(Some(Frame::Control(Control(code), size(header))));
        }
        let (command, size) = (Command(code), size(header) as usize);
        if size + self.begun.as_ref().map_or(0, |(_, body)| body.len()) > self.largest {
            return Err(Error::TooLarge);
        }
        let Some((body, rest)) = rest.split_at_checked(size) else { return Ok(None) };
        *input = rest;
        let is_whole = flags & (HAS_NEXT | HAS_LAST) == 0 && self.begun.is_none();
        let body = if is_whole { Some(body.into()) } else { self.join(command, flags, body)?.map(Cow::Owned) };
        let message = |body| Frame::Message(Message { command, version, is_big_endian: flags & BIG_ENDIAN != 0, body });
        Ok(Some(body.map_or(Frame::Segment, message)))
    }

    #[cold]
    fn join(&mut self, command: Command, flags: u8, segment: &[u8]) -> Result<Option<Vec<u8>>, Error> {
        if self.begun.as_ref().map(|(begun, _)| *begun) != (flags & HAS_LAST != 0).then_some(command) {
            return Err(Error::Malformed("a segment is out of place"));
        }
        let (_, body) = self.begun.get_or_insert((command, Vec::new()));
        let has_room = body.capacity() - body.len() >= segment.len();
        if !has_room && (!ioc_memory::admit(2 * body.len() + segment.len()) || body.try_reserve(segment.len()).is_err())
        {
            return Err(Error::TooLarge);
        }
        body.extend_from_slice(segment);
        Ok(self.begun.take_if(|_| flags & HAS_NEXT == 0).map(|(_, body)| body))
    }
}
