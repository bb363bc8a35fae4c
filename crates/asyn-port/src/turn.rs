//! Talking to a device, and listening to it.

use std::io::ErrorKind;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, Weak};
use std::time::Duration;

use tokio::time::{Instant, sleep};

use crate::failure::{Failure, reason};
use crate::input::{End, Framing, Input, Reply, TURN};
use crate::line::Line;
use crate::options::DISCONNECT_ON_READ_TIMEOUT;
use crate::port::{LONGEST_WAIT, Phase, Port, State, after};
use crate::trace::Trace;

/// An attempt to connect is waited for until it is this old, so a host that does not answer holds up only the first.
const CONNECT_PATIENCE: Duration = Duration::from_secs(1);
/// After an attempt has failed, demand does not cause another for this long.
const LEAST_PAUSE: Duration = Duration::from_millis(20);

impl Port {
    /// Waits until the port is free of all who came earlier or have a higher priority.
    pub async fn turn(self: &Arc<Self>, priority: u16, patience: Duration) -> Result<Turn, Failure> {
        self.prefetch();
        let asked = Instant::now();
        if !self.queue.take(priority, patience.min(LONGEST_WAIT), self.limits.queue).await {
            self.count_timeout();
            return Err(Failure::Busy);
        }
        let has_backlog = self.change_input(|input| input.is_claimed = true);
        let turn = Turn { port: self.clone(), since: Instant::now(), line: None, has_backlog };
        self.counters.exchanges.fetch_add(1, Relaxed);
        self.counters.waited.fetch_add((turn.since - asked).as_nanos() as u64, Relaxed);
        self.trace.note(Trace::FLOW, format_args!("begins an exchange"));
        Ok(turn)
    }

    /// Starts to hear what nobody has read yet, and all that comes from now on.
    pub fn listen(self: &Arc<Self>) -> Listener {
        let (mut reader, arrivals) = (0, self.state.lock().arrivals);
        self.change_input(|input| reader = input.join());
        Listener { port: self.clone(), reader, arrivals }
    }

    /// Returns whether the port had stopped reading for want of a reader, and has it go on.
    fn change_input(&self, change: impl FnOnce(&mut Input)) -> bool {
        let input = &mut self.state.lock().input;
        let was_glutted = input.is_glutted();
        change(input);
        was_glutted.then(|| self.news.notify_waiters()).is_some()
    }

    /// Connects, even if the port does not do so by itself.
    pub async fn connect(&self, patience: Duration) -> Result<(), Failure> {
        self.line(Some(patience)).await.map(drop)
    }

    /// Waits until it is connected, and does nothing to bring that about.
    pub async fn until_connected(&self, patience: Duration) -> bool {
        let deadline = after(Instant::now(), patience);
        let look = |state: &mut State, is_late| match state.phase {
            Phase::Up(_) => Ok(true),
            _ if is_late => Ok(false),
            _ => Err(deadline),
        };
        self.wait_for(look).await
    }

    async fn line(&self, insists_for: Option<Duration>) -> Result<Arc<Line>, Failure> {
        let mut has_tried = false;
        let look = |state: &mut State, is_late: bool| {
            let is_first = !std::mem::replace(&mut has_tried, true);
            if let Phase::Down(since) = state.phase
                && is_first
                && (insists_for.is_some()
                    || state.settings.auto_connect && (state.fault.is_none() || since.elapsed() > LEAST_PAUSE))
                && state.settings.is_enabled
            {
                state.phase = Phase::Connecting(Instant::now());
                self.orders.notify_one();
            }
            match &state.phase {
                _ if !state.settings.is_enabled => Ok(Err(Failure::Disabled)),
                Phase::Up(line) => Ok(Ok(line.clone())),
                Phase::Connecting(since) if !is_late => Err(after(*since, insists_for.unwrap_or(CONNECT_PATIENCE))),
                _ => Ok(Err(state.disconnection())),
            }
        };
        self.wait_for(look).await
    }

    /// The next message of a reader. `is_cut` says why there will be none.
    async fn message(
        &self,
        reader: usize,
        framing: Framing<'_>,
        mut is_cut: impl FnMut(&State) -> Option<Failure>,
    ) -> Result<Reply, Failure> {
        let (asked, mut began, mut seen) = (Instant::now(), None, None);
        let look = |state: &mut State, is_late: bool| {
            let State { input, settings, last_input, .. } = state;
            if seen.is_none() {
                input.begin(reader);
            }
            let (terminator, has_news) =
                (framing.terminator.unwrap_or(&settings.input_eos), seen.replace(input.end()) != Some(input.end()));
            match input.take(reader, terminator, framing.most, is_late && !has_news) {
                Some(Ok(reply)) if reply.bytes.len() > self.limits.reply_bytes => return Ok(Err(Failure::Endless)),
                Some(taken) => return Ok(taken),
                None => {}
            }
            // What came before anybody asked may have filled the socket, so silence counts only from the asking.
            let heard = asked.max(*last_input);
            match input.pending(reader) {
                0 if is_late => Ok(Err(Failure::NoReply)),
                0 => is_cut(state).map_or(Err(after(asked, framing.first)), |failure| Ok(Err(failure))),
                pending
                    if pending > self.limits.reply_bytes
                        || heard > after(*began.get_or_insert(heard), self.limits.reply_time) =>
                {
                    input.flush(reader);
                    Ok(Err(Failure::Endless))
                }
                _ => Err(after(heard, framing.next)),
            }
        };
        self.wait_for(look).await
    }
}

impl State {
    fn usable_line(&self) -> Option<Arc<Line>> {
        if let (Phase::Up(line), true) = (&self.phase, self.settings.is_enabled) { Some(line.clone()) } else { None }
    }

    fn disconnection(&self) -> Failure {
        Failure::Disconnected(match (&self.fault, &self.phase) {
            (Some(fault), _) => fault.clone(),
            (None, Phase::Connecting(_)) => "the host does not answer".into(),
            _ if self.ending.is_empty() => "the port does not connect by itself".into(),
            _ => self.ending.clone(),
        })
    }
}

/// The sole use of a port, until this is dropped.
pub struct Turn {
    port: Arc<Port>,
    since: Instant,
    /// The connection that it has used. The answer to a question can come only on the same.
    line: Option<Weak<Line>>,
    /// More input waits in the socket than the port has taken in.
    has_backlog: bool,
}

impl Turn {
    /// Throws away the input that has not been read.
    pub fn flush(&mut self) {
        let mut state = self.port.state.lock();
        if let (Phase::Up(line), true) = (&state.phase, std::mem::take(&mut self.has_backlog)) {
            line.discard_input();
        }
        state.input.flush(TURN);
    }

    /// Connects if need be and allowed. [`Turn::write`] and [`Turn::read`] do that too.
    pub async fn connect(&mut self) -> Result<(), Failure> {
        self.line().await.map(drop)
    }

    /// Ends the connection. The next write or read makes a new one.
    pub fn disconnect(&mut self) {
        self.line = None;
        self.port.disconnect();
    }

    async fn line(&mut self) -> Result<Arc<Line>, Failure> {
        let ready = self.port.state.lock().usable_line();
        // Waiting is rare, and would make the future of every exchange larger.
        let line = if let Some(line) = ready { line } else { Box::pin(self.port.line(None)).await? };
        self.line = Some(Arc::downgrade(&line));
        Ok(line)
    }

    /// Sends a message and its terminator, or with `None` the port's end of string. It is sent now or never.
    pub async fn write(
        &mut self,
        mut message: Vec<u8>,
        terminator: Option<&[u8]>,
        patience: Duration,
    ) -> Result<(), Failure> {
        let (line, port) = (self.line().await?, &self.port);
        port.trace.bytes(Trace::MESSAGES, "sends", &message);
        let delay = {
            let settings = &port.state.lock().settings;
            message.extend_from_slice(terminator.unwrap_or(&settings.output_eos));
            settings.byte_delay
        };
        for part in message.chunks(if delay.is_zero() { usize::MAX } else { 1 }) {
            port.trace.bytes(Trace::DRIVER, "write", part);
            match line.write(part, patience.min(LONGEST_WAIT)).await {
                Ok(()) if delay.is_zero() => {}
                Ok(()) => Box::pin(sleep(delay)).await,
                Err(error) if error.kind() == ErrorKind::WouldBlock => {
                    port.count_timeout();
                    line.discard_output().then(|| port.lose(&line, "the device takes no output"));
                    return Err(Failure::WriteTimeout);
                }
                Err(error) => {
                    port.lose(&line, &reason(&error));
                    return Err(Failure::Disconnected(reason(&error)));
                }
            }
        }
        Ok(())
    }

    /// Waits for a message.
    pub async fn read(&mut self, framing: Framing<'_>) -> Result<Reply, Failure> {
        if self.line.is_none() {
            self.connect().await?;
        }
        let (port, line) = (&self.port, || self.line.as_ref()?.upgrade());
        let is_cut = |state: &State| line().is_none_or(|line| !state.has(&line)).then(|| state.disconnection());
        let reply = port.message(TURN, framing, is_cut).await;
        let is_awaited = framing.terminator.is_some_and(|terminator| !terminator.is_empty()) || framing.most > 0;
        if reply
            .as_ref()
            .map_or_else(|failure| *failure == Failure::NoReply, |reply| reply.end == End::Pause && is_awaited)
        {
            port.count_timeout();
            let gives_up = port.state.lock().options.get(DISCONNECT_ON_READ_TIMEOUT).is_some_and(|value| value == "Y");
            line().filter(|_| gives_up).inspect(|line| port.lose(line, "a reply did not come in time"));
        }
        reply.inspect(|reply| port.trace.bytes(Trace::MESSAGES, "receives", &reply.bytes))
    }
}

impl Drop for Turn {
    fn drop(&mut self) {
        let mut state = self.port.state.lock();
        state.input.is_claimed = false;
        if !matches!(state.phase, Phase::Up(_)) {
            state.input.flush(TURN);
        }
        drop(state);
        self.port.counters.held.fetch_add(self.since.elapsed().as_nanos() as u64, Relaxed);
        self.port.queue.release();
    }
}

/// Hears all that a device sends, whoever it is meant for.
pub struct Listener {
    port: Arc<Port>,
    reader: usize,
    arrivals: u64,
}

impl Listener {
    /// Forgets what it has not read, and that the device has been away.
    pub fn flush(&mut self) {
        let mut state = self.port.state.lock();
        state.input.flush(self.reader);
        self.arrivals = state.arrivals;
    }

    /// Waits for a message, and fails if the port cannot connect. `None` says that the device has [arrived](crate::Change::Arrived).
    pub async fn read(&mut self, framing: Framing<'_>) -> Result<Option<Reply>, Failure> {
        let (port, arrivals, mut has_arrived) = (&self.port, &mut self.arrivals, false);
        let is_cut = |state: &State| {
            has_arrived = std::mem::replace(arrivals, state.arrivals) != state.arrivals;
            let is_left_down =
                matches!(state.phase, Phase::Down(_)) && !state.settings.auto_connect && !state.is_dismissed;
            (has_arrived || state.fault.is_some() || is_left_down).then(|| state.disconnection())
        };
        // A backlog of messages must not keep the thread from other ports.
        tokio::task::coop::consume_budget().await;
        port.message(self.reader, framing, is_cut)
            .await
            .map(Some)
            .or_else(|failure| if has_arrived { Ok(None) } else { Err(failure) })
    }
}

impl Drop for Listener {
    fn drop(&mut self) {
        self.port.state.lock().input.leave(self.reader);
    }
}
