//! An exchange's steps, as they are carried out on a port.

use std::sync::Arc;
use std::time::Duration;

use asyn_port::{End, Failure, Framing, Listener, Port, Reply, Turn};
use stream_protocol::{Cause, Event, Exchange, Run, Settings};
use tokio::sync::watch;

/// `@init` has nobody to give up for, so it outwaits a busy port.
const LEAST_INIT_PATIENCE: Duration = Duration::from_secs(60);
/// The least rest between rounds of an `I/O Intr` protocol that did not wait for input.
const LEAST_REST: Duration = Duration::from_millis(10);

fn cause(failure: Failure) -> Cause {
    match failure {
        Failure::Busy => Cause::LockTimeout,
        Failure::WriteTimeout => Cause::WriteTimeout,
        Failure::NoReply => Cause::ReplyTimeout,
        Failure::Endless => Cause::Endless,
        Failure::Disconnected(_) | Failure::Disabled | Failure::Refused(_) => Cause::Offline(failure.to_string()),
    }
}

fn framing(settings: &Settings, first: Duration) -> Framing<'_> {
    Framing {
        terminator: settings.in_terminator.as_deref(),
        most: settings.max_input,
        first,
        next: settings.read_timeout,
    }
}

/// What an `I/O Intr` record keeps from one round of its protocol to the next.
pub(crate) struct Ear {
    pub(crate) listener: Listener,
    /// Its sender is dropped when the rounds are to end.
    pub(crate) ended: watch::Receiver<()>,
    pub(crate) has_heard: bool,
}

/// Why an `I/O Intr` protocol goes no further in this round.
pub(crate) enum Interruption {
    Ended,
    /// The device may have started afresh, and so must the protocol.
    Restart,
}

/// One exchange's hold on its port.
pub(crate) struct Wire {
    pub(crate) port: Arc<Port>,
    pub(crate) priority: u16,
    pub(crate) turn: Option<Turn>,
    pub(crate) ear: Option<Box<Ear>>,
}

impl Wire {
    async fn turn(&mut self, exchange: &Exchange) -> Result<&mut Turn, Failure> {
        let patience = exchange.protocol().settings.lock_timeout;
        let patience = match exchange.run() {
            _ if patience.is_zero() => Duration::MAX,
            Run::Init => patience.max(LEAST_INIT_PATIENCE),
            _ => patience,
        };
        let turn = match self.turn.take() {
            Some(turn) => turn,
            None => self.port.turn(self.priority, patience).await?,
        };
        Ok(self.turn.insert(turn))
    }

    /// Whatever came before a question is no answer to it.
    async fn send(&mut self, exchange: &Exchange, message: Vec<u8>) -> Result<(), Failure> {
        let (settings, mut ear) = (&exchange.protocol().settings, self.ear.take());
        let sent = async {
            let turn = self.turn(exchange).await?;
            if let Some(ear) = &mut ear {
                turn.connect().await?;
                ear.listener.flush();
            }
            turn.flush();
            turn.write(message, settings.out_terminator.as_deref(), settings.write_timeout).await
        };
        let sent = sent.await;
        self.ear = ear;
        sent
    }

    fn event(&self, settings: &Settings, Reply { bytes, end }: Reply) -> Event {
        let is_awaited =
            settings.in_terminator.as_ref().is_some_and(|terminator| !terminator.is_empty()) || settings.max_input > 0;
        let has_eos = || settings.in_terminator.is_none() && !self.port.settings().input_eos.is_empty();
        match end {
            End::Pause if is_awaited => Event::Stalled(bytes),
            // Half of a number would pass for a number.
            End::Closed if (is_awaited || has_eos()) && !self.port.status().endpoint.closes_each_time() => {
                Event::Failed(Cause::Offline("the connection ended within the reply".into()))
            }
            _ => Event::Heard(bytes),
        }
    }

    pub(crate) async fn talk(
        &mut self,
        exchange: &Exchange,
        out: Option<Vec<u8>>,
        listens: bool,
    ) -> Result<Event, Interruption> {
        let settings = &exchange.protocol().settings;
        if let Some(message) = out
            && let Err(failure) = self.send(exchange, message).await
        {
            return Ok(Event::Failed(cause(failure)));
        }
        let reply = match &mut self.ear {
            _ if !listens => return Ok(Event::Ready),
            Some(ear) => {
                self.turn = None;
                Box::pin(ear.hear(settings, exchange.prefix())).await?
            }
            None => async { self.turn(exchange).await?.read(framing(settings, settings.reply_timeout)).await }.await,
        };
        Ok(reply.map_or_else(|failure| Event::Failed(cause(failure)), |reply| self.event(settings, reply)))
    }

    pub(crate) async fn connect(&mut self, patience: Duration) -> Event {
        let patience = if patience.is_zero() { Duration::MAX } else { patience };
        self.port.connect(patience).await.map_or_else(|failure| Event::Failed(cause(failure)), |()| Event::Ready)
    }

    pub(crate) async fn disconnect(&mut self, exchange: &Exchange) -> Event {
        self.turn(exchange)
            .await
            .map(Turn::disconnect)
            .map_or_else(|failure| Event::Failed(cause(failure)), |()| Event::Ready)
    }

    /// Waits until another round of an `I/O Intr` protocol has a chance. Returns whether one is wanted.
    pub(crate) async fn rest(&mut self, poll_period: Duration) -> bool {
        let (port, Some(ear)) = (&self.port, &mut self.ear) else { return false };
        let status = port.status();
        let rest = async {
            if status.is_connected || status.fault.is_none() && port.settings().auto_connect {
                tokio::time::sleep(poll_period.max(LEAST_REST)).await;
            } else {
                port.until_connected(Duration::MAX).await;
            }
        };
        tokio::select! { biased; _ = ear.ended.changed() => false, () = rest => true }
    }
}

impl Ear {
    /// Messages that cannot match are passed over here, where that costs least.
    async fn hear(&mut self, settings: &Settings, prefix: &[u8]) -> Result<Result<Reply, Failure>, Interruption> {
        loop {
            let heard = tokio::select! {
                biased;
                _ = self.ended.changed() => return Err(Interruption::Ended),
                heard = self.listener.read(framing(settings, Duration::MAX)) => heard,
            };
            match heard.transpose().ok_or(Interruption::Restart)? {
                Ok(reply) if !reply.bytes.starts_with(prefix) => {}
                heard => {
                    self.has_heard = heard.is_ok();
                    return Ok(heard);
                }
            }
        }
    }
}
