//! What a circuit is about to write.

use std::future::poll_fn;
use std::io::{self, ErrorKind};
use std::mem::take;
use std::task::Waker;

use ca_codec::{Header, Tail};
use tokio::net::TcpStream;

use crate::buffers;
use crate::reading::{Answer, Pin};
use crate::turns::give_way;

/// Little enough to stay in the processor's cache. It is just under two of the largest packets that TCP builds.
const CHUNK: usize = 127 << 10;

/// Giving other tasks a turn costs system calls and often a change of core, so it is not done after every chunk.
const CHUNKS_PER_TURN: usize = 6;

/// An array of up to this many bytes is encoded at once. A larger one is not worth encoding while its record is locked.
pub(crate) const SMALL_ARRAY: usize = 4096;

/// Encoded messages, with gaps for arrays, which are encoded a chunk at a time as the client takes them.
#[derive(Default)]
pub(crate) struct Output {
    bytes: Vec<u8>,
    arrays: Vec<Gap>,
    array_bytes: usize,
}

struct Gap {
    at: usize,
    pin: Pin,
    tail: Tail,
}

/// Hears that the client is not reading, and how many bytes wait for it. An error ends the write.
pub(crate) trait OnStall: FnMut(&Waker, usize) -> io::Result<()> {}

impl<F: FnMut(&Waker, usize) -> io::Result<()>> OnStall for F {}

impl Output {
    /// Where messages are appended.
    #[inline]
    pub(crate) fn bytes(&mut self) -> &mut Vec<u8> {
        buffers::provide(&mut self.bytes)
    }

    /// Appends an answer, and calls `pin` if its array has to be kept.
    #[inline(always)]
    pub(crate) fn answer(&mut self, header: &Header, answer: &Answer, pin: impl FnOnce() -> Pin) {
        let Some(mut tail) = answer.encode(header, self.bytes()) else { return };
        let size = answer.dbr.size(header.count);
        if size <= SMALL_ARRAY {
            tail.write(usize::MAX, &mut self.bytes);
        } else {
            self.arrays.push(Gap { at: self.bytes.len(), pin: pin(), tail });
            self.array_bytes += size;
        }
    }

    /// Moves messages in, without a copy if they are the first.
    pub(crate) fn append(&mut self, messages: &mut Vec<u8>) {
        if self.bytes.is_empty() { std::mem::swap(&mut self.bytes, messages) } else { self.bytes.append(messages) }
    }

    /// Whether this should be written before more requests are taken.
    #[inline]
    pub(crate) fn is_full(&self) -> bool {
        self.bytes.len() + self.array_bytes >= CHUNK
    }

    /// Writes everything, and lets other tasks run during a large array.
    pub(crate) async fn flush(&mut self, stream: &TcpStream, mut on_stall: impl OnStall) -> io::Result<()> {
        let pinned: usize = self.arrays.iter().map(|gap| gap.pin.own_bytes()).sum();
        let held = self.bytes.capacity() + self.arrays.capacity() * size_of::<Gap>() + pinned;
        if self.arrays.is_empty() {
            write(stream, &self.bytes, held, &mut on_stall).await?;
        } else {
            let (mut chunk, mut start, mut written) = (buffers::FOR_ARRAYS.take(), 0, 0);
            for mut gap in take(&mut self.arrays) {
                chunk.extend_from_slice(&self.bytes[start..gap.at]);
                start = gap.at;
                while !gap.tail.write(CHUNK.saturating_sub(chunk.len()), &mut chunk) {
                    write(stream, &chunk, held + chunk.capacity(), &mut on_stall).await?;
                    chunk.clear();
                    written += 1;
                    if written % CHUNKS_PER_TURN == 0 {
                        give_way().await;
                    }
                }
            }
            chunk.extend_from_slice(&self.bytes[start..]);
            write(stream, &chunk, held + chunk.capacity(), &mut on_stall).await?;
            buffers::FOR_ARRAYS.release(&mut chunk);
        }
        buffers::FOR_MESSAGES.release(&mut self.bytes);
        self.array_bytes = 0;
        Ok(())
    }
}

async fn write(stream: &TcpStream, mut bytes: &[u8], held: usize, on_stall: &mut impl OnStall) -> io::Result<()> {
    while !bytes.is_empty() {
        match stream.try_write(bytes) {
            Ok(written) => bytes = &bytes[written..],
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                poll_fn(|context| {
                    on_stall(context.waker(), held)?;
                    stream.poll_write_ready(context)
                })
                .await?;
            }
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
