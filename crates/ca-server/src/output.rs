//! What a circuit is about to write.

use std::future::poll_fn;
use std::io::{self, ErrorKind};
use std::mem::take;

use ca_codec::{Header, Tail};
use tokio::net::TcpStream;

use crate::buffers;
use crate::reading::Answer;

/// Little enough to stay in the processor's cache. It is just under two of the largest packets that TCP builds.
const CHUNK: usize = 127 << 10;

/// Giving other tasks a turn costs system calls and often a change of core, so it is not done after every chunk.
const CHUNKS_PER_TURN: usize = 6;

/// Encoded messages, with gaps for arrays, which are encoded a chunk at a time as the client takes them.
#[derive(Default)]
pub(crate) struct Output {
    bytes: Vec<u8>,
    arrays: Vec<(usize, Tail)>,
    array_bytes: usize,
}

impl Output {
    /// Where messages are appended.
    #[inline]
    pub(crate) fn bytes(&mut self) -> &mut Vec<u8> {
        buffers::provide(&mut self.bytes)
    }

    #[inline]
    pub(crate) fn answer(&mut self, header: &Header, answer: &Answer) {
        if let Some(tail) = answer.dbr.start(header, &answer.reading, self.bytes()) {
            self.arrays.push((self.bytes.len(), tail));
            self.array_bytes += answer.dbr.size(header.count);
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
    pub(crate) async fn flush(&mut self, stream: &TcpStream, on_stall: impl Fn()) -> io::Result<()> {
        if self.arrays.is_empty() {
            write(stream, &self.bytes, &on_stall).await?;
        } else {
            let (mut chunk, mut start, mut written) = (buffers::FOR_ARRAYS.take(), 0, 0);
            for (gap, mut tail) in take(&mut self.arrays) {
                chunk.extend_from_slice(&self.bytes[start..gap]);
                start = gap;
                while !tail.write(CHUNK.saturating_sub(chunk.len()), &mut chunk) {
                    write(stream, &chunk, &on_stall).await?;
                    chunk.clear();
                    written += 1;
                    if written % CHUNKS_PER_TURN == 0 {
                        give_way().await;
                    }
                }
            }
            chunk.extend_from_slice(&self.bytes[start..]);
            write(stream, &chunk, &on_stall).await?;
            buffers::FOR_ARRAYS.release(&mut chunk);
        }
        buffers::FOR_MESSAGES.release(&mut self.bytes);
        self.array_bytes = 0;
        Ok(())
    }
}

/// Interrupts long work for the sake of other circuits, and of threads that wait for this core. The kernel would leave
/// those waiting for a whole time slice.
pub(crate) async fn give_way() {
    std::thread::yield_now();
    tokio::task::yield_now().await;
}

async fn write(stream: &TcpStream, mut bytes: &[u8], on_stall: &impl Fn()) -> io::Result<()> {
    while !bytes.is_empty() {
        match stream.try_write(bytes) {
            Ok(written) => bytes = &bytes[written..],
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                on_stall();
                poll_fn(|context| stream.poll_write_ready(context)).await?;
            }
            Err(error) => return Err(error),
        }
    }
    Ok(())
}
