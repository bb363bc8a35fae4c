//! Moves the bytes to and from one server, and gives up on one that has gone silent.

use std::io::{self, ErrorKind};
use std::net::SocketAddrV4;
use std::pin::pin;
use std::sync::Arc;
use std::time::Duration;

use socket2::SockRef;
use tokio::io::{AsyncReadExt, AsyncWriteExt};
use tokio::net::TcpStream;
use tokio::sync::mpsc::{UnboundedReceiver, UnboundedSender};
use tokio::time::{Instant, sleep, sleep_until, timeout};

use crate::config::Config;
use crate::link::Order;
use crate::session::Session;
use crate::shared::{Errand, Shared};

/// The longest that a server may take to answer an echo.
const ECHO_PATIENCE: Duration = Duration::from_secs(5);
/// How long a server that could not be reached is left alone.
const RETRY: Duration = Duration::from_millis(250);
const READ_SIZE: usize = 64 << 10;
/// Orders wait while this much is unsent.
const OUTPUT_SIZE: usize = 64 << 10;

/// Tells a storm of updates from a trickle. Waking for each few costs more than they do, so a storm is left to gather.
struct Pace {
    /// When the replies so far would have ended, had they come at the pace of a trickle.
    caught_up: Instant,
}

impl Pace {
    /// A trickle has at most one reply in this time, on average.
    const TRICKLE: Duration = Duration::from_micros(25);
    /// A storm is this far ahead of a trickle.
    const STORM: Duration = Duration::from_millis(1);
    const LONGEST_MEMORY: Duration = Duration::from_millis(20);

    /// Counts replies that have just come. Returns whether they are part of a storm.
    fn count(&mut self, replies: usize, now: Instant) -> bool {
        let ahead = self.caught_up.saturating_duration_since(now) + Self::TRICKLE * replies as u32;
        self.caught_up = now + ahead.min(Self::LONGEST_MEMORY);
        ahead > Self::STORM
    }
}

pub(crate) async fn run(
    shared: Arc<Shared>,
    server: SocketAddrV4,
    orders: UnboundedSender<Order>,
    mut inbox: UnboundedReceiver<Order>,
) {
    match timeout(shared.config.connection_timeout, TcpStream::connect(server))
        .await
        .unwrap_or_else(|late| Err(late.into()))
    {
        Ok(stream) => {
            let mut session = Session::new(shared.clone(), server, orders);
            if let Err(error) = exchange(stream, &mut session, &mut inbox, &shared.config).await {
                shared.log.warn(format_args!("lost the circuit to {server}: {error}"));
            }
        }
        Err(error) => {
            shared.log.warn(format_args!("cannot connect to {server}: {error}"));
            sleep(RETRY).await;
        }
    }
    inbox.close();
    while let Some(order) = inbox.recv().await {
        if let Order::Create(link) = order {
            shared.tell_finder(Errand::Search(link));
        }
    }
}

async fn exchange(
    mut stream: TcpStream,
    session: &mut Session,
    inbox: &mut UnboundedReceiver<Order>,
    config: &Config,
) -> io::Result<()> {
    stream.set_nodelay(true)?;
    SockRef::from(&stream).set_keepalive(true)?;
    let (mut input, mut sent) = (Vec::new(), 0);
    let (mut alarm, mut heard, mut awaits_echo) = (pin!(sleep(config.connection_timeout)), Instant::now(), false);
    let (mut pace, mut is_storm) = (Pace { caught_up: heard }, false);
    while session.has_work() || !inbox.is_empty() {
        if std::mem::take(&mut is_storm) && session.output.is_empty() {
            // A socket that tokio watches would wake a thread for each packet, even while nobody reads it.
            let unwatched = stream.into_std()?;
            tokio::select! {
                // The timer rounds this up to its next tick, which is at most a millisecond away.
                () = sleep_until(heard) => {}
                Some(order) = inbox.recv() => session.obey(order),
            }
            stream = TcpStream::from_std(unwatched)?;
        }
        input.reserve(READ_SIZE);
        let (mut reader, mut writer) = stream.split();
        tokio::select! {
            read = reader.read_buf(&mut input) => {
                let size = read?;
                if size == 0 {
                    return Err(io::Error::new(ErrorKind::UnexpectedEof, "the server closed it"));
                }
                let (mut rest, _burst) = (&input[..], wake_ups::hold());
                let replies = session.receive(&mut rest)?;
                input.drain(..input.len() - rest.len());
                (heard, awaits_echo) = (Instant::now(), false);
                is_storm = pace.count(replies, heard) && size < READ_SIZE;
            }
            written = writer.write(&session.output[sent..]), if !session.output.is_empty() => {
                sent += written?;
                if sent == session.output.len() {
                    session.output.clear();
                    sent = 0;
                }
            }
            Some(order) = inbox.recv(), if session.output.len() < OUTPUT_SIZE => {
                session.obey(order);
                while session.output.len() < OUTPUT_SIZE && let Ok(order) = inbox.try_recv() {
                    session.obey(order);
                }
            }
            () = &mut alarm => {
                if awaits_echo {
                    return Err(io::Error::new(ErrorKind::TimedOut, "the server does not answer"));
                }
                let now = Instant::now();
                awaits_echo = now >= heard + config.connection_timeout;
                if awaits_echo {
                    session.send_echo();
                    alarm.as_mut().reset(now + config.connection_timeout.min(ECHO_PATIENCE));
                } else {
                    alarm.as_mut().reset(heard + config.connection_timeout);
                }
            }
        }
    }
    Ok(())
}

#[test]
fn only_many_replies_close_together_are_a_storm() {
    let start = Instant::now();
    let mut pace = Pace { caught_up: start };
    let mut hear = |micros, replies| pace.count(replies, start + Duration::from_micros(micros));
    assert!((0..1000).all(|nth| !hear(nth * 100, 1)));
    assert_eq!([hear(200_000, 30), hear(200_100, 30), hear(203_000, 1)], [false, true, false]);
    assert_eq!([hear(300_000, 100_000), hear(310_000, 1), hear(321_000, 1)], [true, true, false]);
}
