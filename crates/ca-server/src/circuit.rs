//! Moves one client's bytes. What they mean is up to its [`Session`].

use std::future::poll_fn;
use std::io::{self, ErrorKind};
use std::pin::pin;
use std::task::{Poll, Waker};
use std::time::Duration;

use bytes::BufMut;
use ca_codec::Framer;
use socket2::SockRef;
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;

use crate::outbox::Outbox;
use crate::session::{Progress, Session};
use crate::turns::{aside, give_way};
use crate::{Limit, buffers};

/// The most that is read at once. The buffer grows with what has come, never with what a header promises.
const READ_SIZE: usize = 128 << 10;

/// So much input takes several turns.
const FLOOD_SIZE: usize = 32 << 10;

/// How long a large message waits, in steps, for closed circuits to give their memory back.
const ROOM_PATIENCE: (u32, Duration) = (500, Duration::from_millis(2));

struct Circuit {
    stream: TcpStream,
    /// Dropped before the session, whose end may have to wait for a record.
    input: Vec<u8>,
    session: Session,
    progress: Progress,
    /// What the memory budget was last told of the input, the session and the output.
    charged: usize,
}

pub(crate) fn run(stream: TcpStream, session: Session) -> impl Future<Output = ()> {
    _ = stream.set_nodelay(true);
    _ = SockRef::from(&stream).set_keepalive(true);
    let mut circuit = Circuit { stream, session, input: Vec::new(), progress: Progress::NeedsInput, charged: 0 };
    async move {
        if circuit.greet().await.is_ok() {
            while circuit.turn().await.is_ok() {}
        }
    }
}

impl Circuit {
    /// Only this has a time limit, since a healthy client may then be silent for ever.
    async fn greet(&mut self) -> io::Result<()> {
        let patience = self.session.limits().greeting;
        let greeting = async {
            while !self.session.has_version() {
                self.turn().await?;
            }
            Ok(())
        };
        // Boxed, so that the circuit does not carry the timer for the rest of its life.
        let result = Box::pin(tokio::time::timeout(patience, greeting)).await;
        result.inspect_err(|_| self.session.count_refusal(Limit::Greeting))?
    }

    /// Waits for work, does a bounded amount of it, and writes once.
    async fn turn(&mut self) -> io::Result<()> {
        self.wait().await;
        if self.progress == Progress::NeedsInput {
            if self.input.len() >= READ_SIZE && self.input.len() == self.input.capacity() {
                Box::pin(self.grow()).await?;
            }
            self.read().await?;
        }
        let mut rest = &self.input[..];
        let all_at_once = (rest.len() >= FLOOD_SIZE).then(|| aside(|| self.session.serve_all(&mut rest))).flatten();
        self.progress = all_at_once.unwrap_or_else(|| self.session.serve(&mut rest));
        self.input.drain(..self.input.len() - rest.len());
        if self.input.len() < READ_SIZE / 16 {
            let partial = self.input.clone();
            buffers::FOR_MESSAGES.release(&mut std::mem::replace(&mut self.input, partial));
        }

        let (held, outbox, charged) =
            (self.input.capacity() + self.session.footprint(), &self.session.outbox, &mut self.charged);
        let on_stall = |waker: &Waker, waiting: usize| {
            charge(outbox, charged, held + waiting);
            if outbox.stall(waker) { Ok(()) } else { Err(ErrorKind::OutOfMemory.into()) }
        };
        self.session.output.flush(&self.stream, on_stall).await?;
        charge(outbox, charged, held);
        if self.progress == Progress::Closed { Err(ErrorKind::InvalidData.into()) } else { Ok(()) }
    }

    /// Makes room for more of a large message, once the memory budget has it.
    async fn grow(&mut self) -> io::Result<()> {
        let (outbox, length) = (&self.session.outbox, self.input.len());
        let capacity = Framer::announced(&self.input).unwrap_or(0).clamp(length + READ_SIZE, 2 * length);
        charge(outbox, &mut self.charged, capacity + self.session.footprint());
        for _ in 0..ROOM_PATIENCE.0 {
            let usage = outbox.account.budget().usage();
            if usage.used <= usage.limit || outbox.closed_holding().is_some() {
                break;
            }
            tokio::time::sleep(ROOM_PATIENCE.1).await;
        }
        if outbox.closed_holding().is_some() {
            return Err(ErrorKind::OutOfMemory.into());
        }
        if !ioc_memory::admit(capacity) || self.input.try_reserve_exact(capacity - length).is_err() {
            self.session.warn(format_args!("there is no memory for a message of over {length} bytes"));
            return Err(ErrorKind::OutOfMemory.into());
        }
        Ok(())
    }

    async fn wait(&mut self) {
        let mut has_rested = false;
        poll_fn(|context| {
            let rests = self.progress == Progress::NeedsInput
                && self.stream.poll_read_ready(context).is_pending()
                && self.session.outbox.rest(context.waker());
            has_rested |= rests;
            if rests { Poll::Pending } else { Poll::Ready(()) }
        })
        .await;
        self.session.outbox.rouse();
        if self.progress == Progress::HasBacklog {
            give_way().await;
        } else if !has_rested {
            tokio::task::yield_now().await;
        }
    }

    /// Takes what has come, if anything has.
    fn read(&mut self) -> impl Future<Output = io::Result<()>> {
        poll_fn(|context| {
            if self.stream.poll_read_ready(context).is_pending() {
                return Poll::Ready(Ok(()));
            }
            if self.input.capacity() < READ_SIZE {
                let partial = std::mem::replace(&mut self.input, buffers::FOR_MESSAGES.take());
                self.input.extend_from_slice(&partial);
            }
            if self.input.len() < READ_SIZE {
                self.input.reserve(READ_SIZE);
            }
            Poll::Ready(match pin!(self.stream.read_buf(&mut (&mut self.input).limit(READ_SIZE))).poll(context) {
                Poll::Ready(Ok(0)) => Err(ErrorKind::UnexpectedEof.into()),
                Poll::Ready(Err(error)) => Err(error),
                Poll::Ready(Ok(_)) | Poll::Pending => Ok(()),
            })
        })
    }
}

#[inline]
fn charge(outbox: &Outbox, charged: &mut usize, bytes: usize) {
    outbox.account.charge(charged, bytes);
    outbox.account.budget().enforce();
}
