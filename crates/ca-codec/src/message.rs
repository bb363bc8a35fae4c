//! Headers, and the messages that they frame.

use db_value::Events;

/// The protocol version that this crate speaks is 4.13.
pub const MINOR_VERSION: u32 = 13;

/// The most bytes that are sent in one datagram.
pub const MAX_DATAGRAM: usize = 1024;

/// A size of this value says that the real size and count follow the header.
const EXTENDED: u16 = 0xFFFF;

/// What a message asks or answers.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Command(pub u16);

#[expect(missing_docs, reason = "these are the CA_PROTO commands, by their names")]
impl Command {
    pub const VERSION: Self = Self(0);
    pub const EVENT_ADD: Self = Self(1);
    pub const EVENT_CANCEL: Self = Self(2);
    pub const READ: Self = Self(3);
    pub const WRITE: Self = Self(4);
    pub const SEARCH: Self = Self(6);
    pub const EVENTS_OFF: Self = Self(8);
    pub const EVENTS_ON: Self = Self(9);
    pub const READ_SYNC: Self = Self(10);
    pub const ERROR: Self = Self(11);
    pub const CLEAR_CHANNEL: Self = Self(12);
    pub const BEACON: Self = Self(13);
    pub const NOT_FOUND: Self = Self(14);
    pub const READ_NOTIFY: Self = Self(15);
    pub const CREATE_CHAN: Self = Self(18);
    pub const WRITE_NOTIFY: Self = Self(19);
    pub const CLIENT_NAME: Self = Self(20);
    pub const HOST_NAME: Self = Self(21);
    pub const ACCESS_RIGHTS: Self = Self(22);
    pub const ECHO: Self = Self(23);
    pub const REPEATER_REGISTER: Self = Self(24);
    pub const CREATE_CH_FAIL: Self = Self(26);
    pub const SERVER_DISCONN: Self = Self(27);

    /// A header of this command.
    #[inline]
    pub fn header(self, kind: u16, count: u32, p1: u32, p2: u32) -> Header {
        Header { command: self, kind, count, p1, p2 }
    }
}

/// How a request ended.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Status(pub u32);

#[expect(missing_docs, reason = "these are the ECA codes, by their names")]
impl Status {
    pub const NORMAL: Self = Self(1);
    pub const ALLOCMEM: Self = Self(48);
    pub const TOLARGE: Self = Self(72);
    pub const BADTYPE: Self = Self(114);
    pub const INTERNAL: Self = Self(142);
    pub const GETFAIL: Self = Self(152);
    pub const PUTFAIL: Self = Self(160);
    pub const BADCOUNT: Self = Self(176);
    pub const BADMONID: Self = Self(242);
    pub const DEFUNCT: Self = Self(278);
    pub const PUTCBINPROG: Self = Self(362);
    pub const NORDACCESS: Self = Self(368);
    pub const NOWTACCESS: Self = Self(376);
    pub const ARRAY_CLIENT_16K: Self = Self(464);
}

/// A message without its payload. Each command gives the fields its own meaning.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct Header {
    /// The command.
    pub command: Command,
    /// Most often a [`Dbr`](crate::Dbr) type.
    pub kind: u16,
    /// Most often a number of elements.
    pub count: u32,
    /// Most often the channel in a request, and the [`Status`] in a reply.
    pub p1: u32,
    /// Most often the client's number for the request.
    pub p2: u32,
}

impl Header {
    /// The bytes of a header that is not extended.
    pub const SIZE: usize = 16;

    /// Whether a payload of this size, or this header's count, needs the extended form that came with version 4.9.
    #[inline]
    pub fn is_extended(&self, size: usize) -> bool {
        size.next_multiple_of(8) >= EXTENDED.into() || self.count >= EXTENDED.into()
    }

    /// Appends a message that has no payload.
    #[inline]
    pub fn write(&self, out: &mut Vec<u8>) {
        self.write_head(0, out);
    }

    /// Appends a message, and pads its payload.
    pub fn write_with(&self, payload: &[u8], out: &mut Vec<u8>) {
        self.write_padded(&[payload], payload.len(), out);
    }

    /// Appends a message whose payload is a text and its NUL.
    pub fn write_text(&self, text: &[u8], out: &mut Vec<u8>) {
        self.write_padded(&[text], text.len() + 1, out);
    }

    /// Appends an EVENT_ADD request.
    pub fn write_mask(&self, events: Events, out: &mut Vec<u8>) {
        self.write_padded(&[&[0; 13], &[events.bits()]], 16, out);
    }

    /// Appends the ERROR message that refuses this request.
    pub fn write_error(&self, cid: u32, status: Status, text: &[u8], out: &mut Vec<u8>) {
        let mut request = Vec::new();
        self.write(&mut request);
        let text = &text[..text.len().min(511)];
        let error = Command::ERROR.header(0, 0, cid, status.0);
        error.write_padded(&[&request, text], request.len() + text.len() + 1, out);
    }

    fn write_padded(&self, parts: &[&[u8]], size: usize, out: &mut Vec<u8>) {
        let size = size.next_multiple_of(8);
        self.write_head(size, out);
        let end = out.len() + size;
        parts.iter().for_each(|part| out.extend_from_slice(part));
        out.resize(end, 0);
    }

    /// Appends the header alone, for a payload whose padded size is given.
    #[inline(always)]
    pub(crate) fn write_head(&self, size: usize, out: &mut Vec<u8>) {
        let is_extended = self.is_extended(size);
        let (short_size, short_count) = if is_extended { (EXTENDED, 0) } else { (size as u16, self.count as u16) };
        let start = out.len();
        out.extend_from_slice(&[0; 16]);
        self.put_short(short_size, short_count, &mut out[start..]);
        if is_extended {
            out.extend_from_slice([(size as u32).to_be_bytes(), self.count.to_be_bytes()].as_flattened());
        }
    }

    #[inline(always)]
    pub(crate) fn put_short(&self, size: u16, count: u16, to: &mut [u8]) {
        let shorts =
            [self.command.0, size, self.kind, count].iter().fold(0, |all, &short| all << 16 | u64::from(short));
        to[..8].copy_from_slice(&shorts.to_be_bytes());
        to[8..16].copy_from_slice(&(u64::from(self.p1) << 32 | u64::from(self.p2)).to_be_bytes());
    }

    /// `p1` and `p2` of the messages that `input` starts with, while they have no payload and are otherwise like this one.
    #[inline]
    pub fn repeats<'a>(&self, input: &'a [u8]) -> impl Iterator<Item = (u32, u32)> + use<'a> {
        let mut like = [0; 16];
        self.put_short(0, self.count as u16, &mut like);
        let is_short = !self.is_extended(0);
        let heads = input.as_chunks::<16>().0.iter().take_while(move |head| is_short && head[..8] == like[..8]);
        heads.map(|head| u128::from_be_bytes(*head)).map(|head| ((head >> 32) as u32, head as u32))
    }

    /// The header that `bytes` start with, the size of its payload, and what follows it.
    #[inline(always)]
    fn read(bytes: &[u8]) -> Option<(Self, usize, &[u8])> {
        let (head, rest) = bytes.split_first_chunk::<16>()?;
        let short = |at: usize| u16::from_be_bytes([head[at], head[at + 1]]);
        let long = |bytes: &[u8], at: usize| u32::from_be_bytes([0, 1, 2, 3].map(|byte| bytes[at + byte]));
        let header = Command(short(0)).header(short(4), short(6).into(), long(head, 8), long(head, 12));
        if short(2) != EXTENDED {
            return Some((header, short(2).into(), rest));
        }
        let (extension, rest) = rest.split_first_chunk::<8>()?;
        Some((Self { count: long(extension, 4), ..header }, long(extension, 0) as usize, rest))
    }
}

/// A received message.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Message<'a> {
    /// The header.
    pub header: Header,
    /// The payload, with its padding.
    pub payload: &'a [u8],
}

impl<'a> Message<'a> {
    /// The messages of a datagram, up to the first that is cut short or invalid.
    #[inline]
    pub fn all(mut datagram: &'a [u8]) -> impl Iterator<Item = Self> {
        let mut framer = Framer::new(datagram.len());
        std::iter::from_fn(move || framer.next(&mut datagram).ok()?)
    }

    /// The payload as a text, if it has a NUL.
    #[inline]
    pub fn text(&self) -> Option<&'a [u8]> {
        memchr::memchr(0, self.payload).map(|end| &self.payload[..end])
    }

    /// The mask of an EVENT_ADD request, if it has one from 1 to 255.
    pub fn mask(&self) -> Option<Events> {
        match self.payload.get(12..14)? {
            &[0, mask @ 1..=255] => Some(Events::from_bits_truncate(mask)),
            _ => None,
        }
    }

    /// The request that an ERROR message refuses, and the reason in words.
    pub fn refused(&self) -> Option<(Header, &'a [u8])> {
        let (header, _, payload) = Header::read(self.payload)?;
        Some((header, Self { header, payload }.text().unwrap_or(payload)))
    }
}

/// Why a header is not acceptable.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FrameError {
    /// The stream cannot be trusted from here on.
    #[error("the size of a message is not a multiple of 8")]
    Misaligned(Header),
    /// The framer skips the message, so the stream can go on.
    #[error("a message is larger than the limit")]
    TooLarge(Header),
}

/// Cuts a stream into messages.
///
/// They borrow from the input. A `tokio_util` decoder must hand out owned ones, which costs five times as much.
#[derive(Debug)]
pub struct Framer {
    limit: usize,
    skip: usize,
}

impl Framer {
    /// A framer for payloads of at most `limit` bytes.
    pub fn new(limit: usize) -> Self {
        Self { limit, skip: 0 }
    }

    /// The whole size of the message that `input` starts with, once its header has come.
    pub fn announced(input: &[u8]) -> Option<usize> {
        Header::read(input).map(|(_, size, rest)| input.len() - rest.len() + size)
    }

    /// Takes the next message off the front of `input`. `None` asks for what is left of `input` again, with more.
    #[inline(always)]
    pub fn next<'a>(&mut self, input: &mut &'a [u8]) -> Result<Option<Message<'a>>, FrameError> {
        if self.skip > 0 {
            let skipped = self.skip.min(input.len());
            (*input, self.skip) = (&input[skipped..], self.skip - skipped);
        }
        let Some((header, size, rest)) = Header::read(input) else { return Ok(None) };
        if size % 8 != 0 {
            return Err(FrameError::Misaligned(header));
        }
        if size > self.limit {
            (*input, self.skip) = (rest, size);
            return Err(FrameError::TooLarge(header));
        }
        let Some((payload, rest)) = rest.split_at_checked(size) else { return Ok(None) };
        *input = rest;
        Ok(Some(Message { header, payload }))
    }
}
