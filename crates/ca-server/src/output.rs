//! What a circuit is about to write.

use std::future::poll_fn;
use std::io::{self, ErrorKind};
use std::mem::take;

use ca_codec::{Header, Tail};
use tokio::net::TcpStream;

use crate::buffers;
use crate::reading::Answer;

/// Enough to make the cost of a write small, and little enough to stay in the processor's cache.
const CHUNK: usize = 128 << 10;

/// Arrays go in larger pieces, which the kernel copies faster.
const ARRAY_CHUNK: usize = 1000 << 10;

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

    /// Writes everything, and lets other tasks run between chunks.
    pub(crate) async fn flush(&mut self, stream: &TcpStream, on_stall: impl Fn()) -> io::Result<()> {
        if self.arrays.is_empty() {
            write(stream, &self.bytes, &on_stall).await?;
        } else {
            let (mut chunk, mut start) = (buffers::take(), 0);
            for (gap, mut tail) in take(&mut self.arrays) {
                chunk.extend_from_slice(&self.bytes[start..gap]);
                start = gap;
                while !tail.write(ARRAY_CHUNK.saturating_sub(chunk.len()), &mut chunk) {
                    write(stream, &chunk, &on_stall).await?;
                    chunk.clear();
                    tokio::task::yield_now().await;
                }
            }
            chunk.extend_from_slice(&self.bytes[start..]);
            write(stream, &chunk, &on_stall).await?;
            buffers::release(&mut chunk);
        }
        buffers::release(&mut self.bytes);
        self.array_bytes = 0;
        Ok(())
    }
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
