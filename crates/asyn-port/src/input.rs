//! What has come from a device, and how it is cut into messages.
//!
//! It is kept once, and each reader has its own place in it and its own idea of where a message ends.

use std::time::Duration;

use slab::Slab;

use crate::Failure;

/// This much is kept for whoever has the next turn. More than that waits in the socket, and holds the device up.
const MOST_UNCLAIMED: usize = 64 << 10;
/// Memory is given back in steps no smaller than this.
const LEAST_TRIMMED: usize = 1 << 10;

/// The reader that each turn uses.
pub(crate) const TURN: usize = 0;

/// Where a message ends, and how long to wait for it.
#[derive(Clone, Copy, Debug)]
pub struct Framing<'a> {
    /// What ends it and is left out of it. `None` stands for the port's own end of string.
    pub terminator: Option<&'a [u8]>,
    /// The most bytes in it, unless 0.
    pub most: usize,
    /// How long to wait for its first byte.
    pub first: Duration,
    /// How long to wait for each further one.
    pub next: Duration,
}

/// A message.
#[derive(Clone, Debug, PartialEq)]
pub struct Reply {
    /// Its bytes, without the terminator.
    pub bytes: Vec<u8>,
    /// What ended it.
    pub end: End,
}

/// What ends a message.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum End {
    /// Its terminator.
    Terminator,
    /// Its length.
    Count,
    /// Silence.
    Pause,
    /// The end of the connection.
    Closed,
}

#[derive(Default)]
struct Reader {
    /// Counted, like all places, in the bytes that have ever come.
    at: u64,
    /// No terminator starts between `at` and here.
    searched: u64,
    has_lost: bool,
}

pub(crate) struct Input {
    bytes: Vec<u8>,
    /// The place of the first of those.
    start: u64,
    /// Where the last connection ended.
    closed_at: u64,
    trim_at: usize,
    readers: Slab<Reader>,
    /// Whether anybody has the turn.
    pub(crate) is_claimed: bool,
}

impl Default for Input {
    fn default() -> Self {
        let readers = [(TURN, Reader::default())].into_iter().collect();
        Self { bytes: Vec::new(), start: 0, closed_at: 0, trim_at: LEAST_TRIMMED, readers, is_claimed: false }
    }
}

impl Input {
    pub(crate) fn end(&self) -> u64 {
        self.start + self.bytes.len() as u64
    }

    /// Returns whether every reader has kept up. One that is more than `most` behind loses all that it has not read.
    pub(crate) fn push(&mut self, bytes: &[u8], most: usize) -> bool {
        let is_affordable = self.bytes.capacity() < 1 << 20 || ioc_memory::admit(self.bytes.capacity());
        self.bytes.extend_from_slice(bytes);
        // With listeners, input that nobody has asked for is theirs.
        if !self.is_claimed && self.readers.len() > 1 {
            self.flush(TURN);
        }
        self.bytes.len() < self.trim_at || self.trim(if is_affordable { most } else { 0 })
    }

    fn trim(&mut self, most: usize) -> bool {
        let (end, mut have_kept_up) = (self.end(), true);
        for (_, reader) in self.readers.iter_mut().filter(|(_, reader)| end - reader.at > most as u64) {
            (reader.at, reader.has_lost, have_kept_up) = (end, true, false);
        }
        let first = self.readers.iter().map(|(_, reader)| reader.at).min().unwrap_or(end);
        self.bytes.drain(..(first - self.start) as usize);
        (self.start, self.trim_at) = (first, (self.bytes.len() * 3 / 2).max(LEAST_TRIMMED));
        self.bytes.shrink_to(2 * self.trim_at);
        have_kept_up
    }

    /// Ends any message that is under way. What the turn has not read goes with its connection.
    pub(crate) fn close(&mut self) {
        self.closed_at = self.end();
        if !self.is_claimed {
            self.flush(TURN);
        }
    }

    /// Whether input has piled up that nobody wants yet.
    pub(crate) fn is_glutted(&self) -> bool {
        !self.is_claimed && self.readers.len() == 1 && self.pending(TURN) > MOST_UNCLAIMED
    }

    /// A new reader gets the input that nobody has asked for, such as a device's greeting.
    pub(crate) fn join(&mut self) -> usize {
        let at = if self.is_claimed { self.end() } else { self.readers[TURN].at };
        self.readers.insert(Reader { at, ..Reader::default() })
    }

    pub(crate) fn leave(&mut self, reader: usize) {
        self.readers.remove(reader);
    }

    pub(crate) fn flush(&mut self, reader: usize) {
        self.readers[reader] = Reader { at: self.end(), ..Reader::default() };
    }

    /// Readies a reader for a message, whose terminator may differ from the last one's.
    pub(crate) fn begin(&mut self, reader: usize) {
        self.readers[reader].searched = 0;
    }

    pub(crate) fn pending(&self, reader: usize) -> usize {
        (self.end() - self.readers[reader].at) as usize
    }

    /// Takes the next message if it is whole, or if `is_stalled` whatever there is of it.
    pub(crate) fn take(
        &mut self,
        reader: usize,
        terminator: &[u8],
        most: usize,
        is_stalled: bool,
    ) -> Option<Result<Reply, Failure>> {
        let reader = &mut self.readers[reader];
        if std::mem::take(&mut reader.has_lost) {
            return Some(Err(Failure::Endless));
        }
        let (is_closed, most) = (reader.at < self.closed_at, if most == 0 { usize::MAX } else { most });
        let end = if is_closed { (self.closed_at - self.start) as usize } else { self.bytes.len() };
        let unread = &self.bytes[(reader.at - self.start) as usize..end];
        let window = &unread[..unread.len().min(most.saturating_add(terminator.len()))];
        let from = (reader.searched.saturating_sub(reader.at) as usize).min(window.len());
        let found = (!terminator.is_empty()).then(|| memchr::memmem::find(&window[from..], terminator)).flatten();
        let (length, end) = match found {
            Some(length) => (from + length, End::Terminator),
            None if unread.len() >= most => (most, End::Count),
            None if is_closed => (unread.len(), End::Closed),
            None if is_stalled && !unread.is_empty() => (unread.len(), End::Pause),
            None => {
                reader.searched = reader.at + window.len().saturating_sub(terminator.len()) as u64;
                return None;
            }
        };
        reader.at += (length + if end == End::Terminator { terminator.len() } else { 0 }) as u64;
        Some(Ok(Reply { bytes: unread[..length].to_vec(), end }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn claimed() -> Input {
        Input { is_claimed: true, ..Input::default() }
    }

    fn reply(bytes: &[u8], end: End) -> Option<Result<Reply, Failure>> {
        Some(Ok(Reply { bytes: bytes.into(), end }))
    }

    #[test]
    fn a_message_is_the_same_wherever_it_was_split() {
        let sent = b"one\r two\r\nthree\r\n";
        for cut in 0..sent.len() {
            let (mut input, mut got) = (claimed(), Vec::new());
            for part in [&sent[..cut], &sent[cut..]] {
                input.push(part, 100);
                got.extend(
                    std::iter::from_fn(|| input.take(TURN, b"\r\n", 0, false)).map(|reply| reply.unwrap().bytes),
                );
            }
            assert_eq!(got, [&b"one\r two"[..], b"three"], "cut at {cut}");
        }
    }

    #[test]
    fn a_message_ends_at_its_length_a_pause_or_the_end_of_its_connection() {
        let mut input = claimed();
        input.push(b"abc\nabcdef", 100);
        assert_eq!(input.take(TURN, b"\n", 3, false), reply(b"abc", End::Terminator));
        assert_eq!(input.take(TURN, b"\n", 4, false), reply(b"abcd", End::Count));
        assert_eq!(input.take(TURN, b"\n", 4, false), None);
        assert_eq!(input.take(TURN, b"\n", 4, true), reply(b"ef", End::Pause));
        input.push(b"12", 100);
        input.close();
        input.push(b"34\n", 100);
        assert_eq!(input.take(TURN, b"\n", 0, false), reply(b"12", End::Closed));
        assert_eq!(input.take(TURN, b"\n", 0, false), reply(b"34", End::Terminator));
    }

    #[test]
    fn a_reader_that_falls_behind_costs_bounded_memory_and_hears_of_its_loss() {
        let mut input = Input::default();
        let (slow, quick) = (input.join(), input.join());
        for _ in 0..100_000 {
            input.push(b"12.5\n", 10_000);
            assert_eq!(input.take(quick, b"\n", 0, false), reply(b"12.5", End::Terminator));
            assert!(input.bytes.capacity() < 40_000);
        }
        assert_eq!(input.take(slow, b"\n", 0, false), Some(Err(Failure::Endless)));
    }
}
