//! What a circuit is about to write.

use std::future::poll_fn;
use std::io::{self, ErrorKind};
use std::mem::take;
use std::task::Waker;

use tokio::net::TcpStream;

use crate::turns::give_way;
use crate::{Pin, buffers};

/// Little enough to stay in the processor's cache. It is just under two of the largest packets that TCP builds.
const CHUNK: usize = 127 << 10;

/// Giving other tasks a turn costs system calls and often a change of core, so it is not done after every chunk.
const CHUNKS_PER_TURN: usize = 6;

/// An array of up to this many bytes is encoded at once. A larger one is not worth encoding while its record is locked.
pub const SMALL_ARRAY: usize = 4096;

/// The elements of an array that are still to be sent.
pub trait Tail: Send + Sync {
    /// Appends about `budget` bytes, and says whether that was the last of them.
    fn write(&mut self, budget: usize, out: &mut Vec<u8>) -> bool;

    /// All of the bytes, if they can be sent as they lie in memory.
    fn as_bytes(&self) -> Option<&[u8]> {
        None
    }
}

/// Encoded messages, with gaps for arrays, which are encoded a chunk at a time as the client takes them.
pub struct Output<T> {
    bytes: Vec<u8>,
    arrays: Vec<Gap<T>>,
    array_bytes: usize,
}

struct Gap<T> {
    at: usize,
    pin: Pin,
    tail: T,
}

impl<T> Default for Output<T> {
    fn default() -> Self {
        Self { bytes: Vec::new(), arrays: Vec::new(), array_bytes: 0 }
    }
}

/// Hears that the client is not reading, and how many bytes wait for it. An error ends the write.
pub(crate) trait OnStall: FnMut(&Waker, usize) -> io::Result<()> {}

impl<F: FnMut(&Waker, usize) -> io::Result<()>> OnStall for F {}

impl<T: Tail> Output<T> {
    /// Where messages are appended.
    #[inline]
    pub fn bytes(&mut self) -> &mut Vec<u8> {
        buffers::provide(&mut self.bytes)
    }

    /// Puts an array of `size` bytes at a place in [`Output::bytes`], which is not before that of the last.
    pub fn insert(&mut self, at: usize, tail: T, size: usize, pin: Pin) {
        self.arrays.push(Gap { at, pin, tail });
        self.array_bytes += size;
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
        let held = self.bytes.capacity() + self.arrays.capacity() * size_of::<Gap<T>>() + pinned;
        if self.arrays.is_empty() {
            write(stream, &self.bytes, held, &mut on_stall).await?;
        } else {
            let (mut chunk, mut start, mut written) = (buffers::FOR_ARRAYS.take(), 0, 0);
            for mut gap in take(&mut self.arrays) {
                chunk.extend_from_slice(&self.bytes[start..gap.at]);
                start = gap.at;
                if let Some(ready) = gap.tail.as_bytes().filter(|ready| ready.len() >= CHUNK) {
                    write(stream, &chunk, held + chunk.capacity(), &mut on_stall).await?;
                    chunk.clear();
                    for part in ready.chunks(CHUNK * CHUNKS_PER_TURN) {
                        write(stream, part, held + chunk.capacity(), &mut on_stall).await?;
                        give_way().await;
                    }
                    continue;
                }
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
