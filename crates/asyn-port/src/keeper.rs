//! A port's own task: it connects, takes in all input, and connects again.

use std::sync::Arc;
use std::sync::atomic::Ordering::Relaxed;
use std::time::Duration;

use tokio::time::{Instant, sleep, sleep_until, timeout};

use crate::failure::reason;
use crate::line::Line;
use crate::port::{Change, Phase, Port, State, never};
use crate::trace::Trace;
use crate::{runtime, telnet};

const CONNECT_TIMEOUT: Duration = Duration::from_secs(5);
/// The pause before the next attempt starts at the first, and doubles while no connection lasts as long as the second.
const RETRY: (Duration, Duration) = (Duration::from_millis(100), Duration::from_secs(2));
/// The rest that a device gets when it sends faster than anybody reads.
const BRAKE: Duration = Duration::from_millis(20);

impl Port {
    /// Starts its task, which runs for as long as the process does.
    pub fn start(self: &Arc<Self>) {
        runtime::spawn(self.clone().keep());
    }

    async fn keep(self: Arc<Self>) {
        let mut pause = RETRY.0;
        loop {
            self.until_wanted(pause).await;
            pause = (2 * pause).min(RETRY.1);
            // Its future is large and seldom needed.
            let Some(line) = Box::pin(self.open()).await else { continue };
            let since = Instant::now();
            self.take_input(&line).await;
            if since.elapsed() > RETRY.1 {
                pause = RETRY.0;
            }
        }
    }

    async fn until_wanted(&self, pause: Duration) {
        loop {
            let due = {
                let state = &mut *self.state.lock();
                let Phase::Down(since) = state.phase else { return };
                let is_automatic = state.settings.auto_connect && state.settings.is_enabled && !state.is_dismissed;
                if is_automatic && since.elapsed() >= pause {
                    state.phase = Phase::Connecting(Instant::now());
                    return;
                }
                is_automatic.then_some(since + pause)
            };
            tokio::select! {
                () = self.orders.notified() => {}
                () = sleep_until(due.unwrap_or_else(Instant::now)), if due.is_some() => {}
            }
        }
    }

    async fn open(&self) -> Option<Arc<Line>> {
        let endpoint = self.state.lock().endpoint.clone();
        self.trace.note(Trace::FLOW, format_args!("connects to {endpoint}"));
        let opened = timeout(CONNECT_TIMEOUT, Line::open(endpoint.clone())).await;
        let opened = opened.unwrap_or_else(|_| Err(std::io::ErrorKind::TimedOut.into()));
        let mut state = self.state.lock();
        if state.endpoint != endpoint || matches!(state.phase, Phase::Down(_)) {
            return None;
        }
        let opened = opened.and_then(|line| line.set_options(&state.options).map(|()| Arc::new(line)));
        let fault = opened.as_ref().err().map(reason);
        let earlier = std::mem::replace(&mut state.fault, fault.clone());
        state.phase = opened.as_ref().map_or(Phase::Down(Instant::now()), |line| Phase::Up(line.clone()));
        let is_new = opened.is_ok() && (!std::mem::take(&mut state.is_dismissed) || earlier.is_some());
        state.arrivals += u64::from(is_new);
        drop(state);
        self.counters.connections.fetch_add(opened.is_ok().into(), Relaxed);
        match (&earlier, &fault) {
            (_, Some(now)) if earlier != fault => {
                self.trace.error(format_args!("cannot connect to {endpoint}: {now}"), Vec::new)
            }
            (Some(_), None) => self.trace.error(format_args!("is connected to {endpoint} now"), Vec::new),
            _ => {}
        }
        match () {
            () if is_new => self.announce(Change::Arrived),
            () if opened.is_ok() || earlier != fault => self.announce(Change::Other),
            () => self.news.notify_waiters(),
        }
        opened.ok()
    }

    /// Returns when the connection has ended.
    async fn take_input(&self, line: &Arc<Line>) {
        let mut filter = telnet::Filter::default();
        let reading = async {
            loop {
                if self.state.lock().input.is_glutted() {
                    let look = |state: &mut State, _| if state.input.is_glutted() { Err(never()) } else { Ok(()) };
                    Box::pin(self.wait_for(look)).await;
                }
                let take = |bytes: &mut [u8]| {
                    let filtered =
                        line.is_telnet().then(|| bytes.iter().copied().filter(|&byte| filter.passes(byte)).collect());
                    self.receive(line, filtered.as_ref().map_or(bytes, Vec::as_slice))
                };
                match line.read(take).await {
                    Ok(Some(1024..)) => tokio::task::yield_now().await,
                    Ok(Some(_)) => tokio::task::coop::consume_budget().await,
                    Ok(None) => Box::pin(sleep(BRAKE)).await,
                    Err(error) => return self.lose(line, &reason(&error)),
                }
            }
        };
        let closing = async {
            while self.state.lock().has(line) {
                self.orders.notified().await;
            }
        };
        tokio::select! { biased; () = closing => {}, () = reading => {} }
    }

    /// Gives the number of bytes, unless some reader cannot keep up.
    fn receive(&self, line: &Arc<Line>, bytes: &[u8]) -> Option<usize> {
        self.prefetch();
        self.trace.bytes(Trace::DRIVER, "read", bytes);
        let mut state = self.state.lock();
        state.last_input = Instant::now();
        let have_kept_up = !state.has(line) || state.input.push(bytes, self.limits.reply_bytes);
        drop(state);
        self.news.notify_waiters();
        have_kept_up.then_some(bytes.len())
    }

    /// Ends a connection for a fault, unless it has ended already.
    pub(crate) fn lose(&self, line: &Arc<Line>, why: &str) {
        let mut state = self.state.lock();
        if !state.has(line) {
            return;
        }
        let is_usual = state.endpoint.closes_each_time();
        state.close(why, is_usual);
        drop(state);
        if !is_usual {
            self.trace.error(format_args!("has lost its connection: {why}"), Vec::new);
        }
        self.announce(Change::Other);
    }
}
