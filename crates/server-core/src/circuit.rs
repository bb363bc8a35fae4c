//! Moves one client's bytes. What they mean is up to its [`Session`].

use std::collections::BTreeSet;
use std::future::poll_fn;
use std::io::{self, ErrorKind};
use std::pin::pin;
use std::task::{Poll, Waker};
use std::time::Duration;

use bytes::BufMut;
use record_engine::Channel;
use socket2::SockRef;
use tokio::io::AsyncReadExt;
use tokio::net::TcpStream;

use crate::turns::{aside, give_way};
use crate::{Client, Close, Limit, Outbox, Protocol, Session, Update, buffers};

/// This much input is taken for a burst of requests.
const BURST_BYTES: usize = 256;

/// The most that is read at once. The buffer grows with what has come, never with what a header promises.
const READ_SIZE: usize = 128 << 10;

/// So much input takes several turns.
const FLOOD_SIZE: usize = 32 << 10;

/// How long a large message waits, in steps, for closed circuits to give their memory back.
const ROOM_PATIENCE: (u32, Duration) = (500, Duration::from_millis(2));

#[derive(Clone, Copy, PartialEq, Eq)]
enum Progress {
    NeedsInput,
    HasBacklog,
    Closed,
}

struct Circuit<P: Protocol> {
    stream: TcpStream,
    /// Dropped before the session, whose end may have to wait for a record.
    input: Vec<u8>,
    session: P::Session,
    progress: Progress,
    /// What the memory budget was last told of the input, the session and the output.
    charged: usize,
}

pub(crate) fn run<P: Protocol>(stream: TcpStream, client: Client<P>) -> impl Future<Output = ()> {
    _ = stream.set_nodelay(true);
    _ = SockRef::from(&stream).set_keepalive(true);
    let session = P::Session::new(client);
    let mut circuit = Circuit::<P> { stream, session, input: Vec::new(), progress: Progress::NeedsInput, charged: 0 };
    async move {
        if circuit.greet().await.is_ok() {
            let watchdog = circuit.session.watchdog();
            tokio::select! { biased; () = async { while circuit.turn().await.is_ok() {} } => {}, () = watchdog => {} }
        }
    }
}

/// Runs requests from the front of `input`, and leaves their replies and all due updates in the output.
fn serve<P: Protocol>(session: &mut P::Session, input: &mut &[u8]) -> Progress {
    let _burst = (input.len() >= BURST_BYTES).then(wake_ups::hold);
    let progress = loop {
        let outbox = &session.client().outbox;
        if outbox.take_recheck() {
            if outbox.closed_holding().is_some() {
                break Progress::Closed;
            }
            session.recheck();
        }
        if !session.client().has_turn() {
            break Progress::HasBacklog;
        }
        let outcome = session.request(input);
        if matches!(outcome, Ok(false)) {
            break Progress::NeedsInput;
        }
        session.client().requests += 1;
        if let Err(Close) = outcome {
            break Progress::Closed;
        }
    };
    let counts = session.end_turn();
    session.client().publish(counts);
    if let Some((record, answer)) = session.client().outbox.take_inquiry().as_deref() {
        let fields: BTreeSet<_> =
            session.channels().filter(|channel| channel.record() == *record).map(Channel::field_name).collect();
        _ = (!fields.is_empty()).then(|| answer.send((session.client().info().clone(), fields.into_iter().collect())));
    }
    progress
}

/// Takes turn after turn, until there is output to write or no request left.
fn serve_all<P: Protocol>(session: &mut P::Session, input: &mut &[u8]) -> Progress {
    loop {
        let progress = serve::<P>(session, input);
        if progress != Progress::HasBacklog || session.client().output.is_full() {
            return progress;
        }
    }
}

impl<P: Protocol> Drop for Circuit<P> {
    fn drop(&mut self) {
        self.session.client().abandon();
    }
}

impl<P: Protocol> Circuit<P> {
    /// After this, only the protocol knows how long a healthy client may be silent.
    async fn greet(&mut self) -> io::Result<()> {
        let patience = self.session.client().shared.limits.greeting;
        let greeting = async {
            while !self.session.is_greeted() {
                self.turn().await?;
            }
            Ok(())
        };
        // Boxed, so that the circuit does not carry the timer for the rest of its life.
        let result = Box::pin(tokio::time::timeout(patience, greeting)).await;
        result.inspect_err(|_| self.session.client().count_refusal(Limit::Greeting))?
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
        let all_at_once =
            (rest.len() >= FLOOD_SIZE).then(|| aside(|| serve_all::<P>(&mut self.session, &mut rest))).flatten();
        self.progress = all_at_once.unwrap_or_else(|| serve::<P>(&mut self.session, &mut rest));
        self.input.drain(..self.input.len() - rest.len());
        if self.input.len() < READ_SIZE / 16 {
            let partial = self.input.clone();
            buffers::FOR_MESSAGES.release(&mut std::mem::replace(&mut self.input, partial));
        }

        let (held, charged) = (self.input.capacity() + self.session.footprint(), &mut self.charged);
        let Client { outbox, output, .. } = self.session.client();
        let on_stall = |waker: &Waker, waiting: usize| {
            charge(outbox, charged, held + waiting);
            if outbox.stall(waker) { Ok(()) } else { Err(ErrorKind::OutOfMemory.into()) }
        };
        output.flush(&self.stream, on_stall).await?;
        charge(outbox, charged, held);
        if self.progress == Progress::Closed { Err(ErrorKind::InvalidData.into()) } else { Ok(()) }
    }

    /// Makes room for more of a large message, once the memory budget has it.
    async fn grow(&mut self) -> io::Result<()> {
        let (length, footprint) = (self.input.len(), self.session.footprint());
        let capacity = P::Session::announced(&self.input).unwrap_or(0).clamp(length + READ_SIZE, 2 * length);
        let outbox = &self.session.client().outbox;
        charge(outbox, &mut self.charged, capacity + footprint);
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
            self.session.client().close(format_args!("there is no memory for a message of over {length} bytes"));
            return Err(ErrorKind::OutOfMemory.into());
        }
        Ok(())
    }

    async fn wait(&mut self) {
        let mut has_rested = false;
        poll_fn(|context| {
            let rests = self.progress == Progress::NeedsInput
                && self.stream.poll_read_ready(context).is_pending()
                && self.session.client().outbox.rest(context.waker());
            has_rested |= rests;
            if rests { Poll::Pending } else { Poll::Ready(()) }
        })
        .await;
        self.session.client().outbox.rouse();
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
fn charge(outbox: &Outbox<impl Update>, charged: &mut usize, bytes: usize) {
    outbox.account.charge(charged, bytes);
    outbox.account.budget().enforce();
}
