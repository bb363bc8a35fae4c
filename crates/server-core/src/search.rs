//! Answers UDP searches, on a thread that no record and no circuit can hold up.

use std::io;
use std::net::Ipv4Addr;
use std::sync::Arc;
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use mio::net::UdpSocket;
use mio::{Events, Interest, Poll, Token, Waker};

use crate::datagrams::Datagrams;
use crate::{Protocol, Searches, Shared};

/// An interface, with the socket that replies, and then those that only hear broadcasts or multicasts.
pub(crate) type Interface = (Ipv4Addr, Vec<std::net::UdpSocket>);

/// When searches come closer together than `STORM`, the thread lets them gather for `LINGER`, and so wakes and replies
/// once for many. A lone search is answered at once.
const STORM: Duration = Duration::from_millis(1);
const LINGER: Duration = Duration::from_micros(250);
const STOP: Token = Token(usize::MAX);

/// Ends the thread when it is dropped.
pub(crate) struct SearchThread {
    stop: Waker,
    thread: Option<JoinHandle<()>>,
}

impl SearchThread {
    pub(crate) fn start<P: Protocol>(interfaces: Vec<Interface>, shared: Arc<Shared<P>>) -> io::Result<Self> {
        let poll = Poll::new()?;
        let stop = Waker::new(poll.registry(), STOP)?;
        let mut sockets = Vec::new();
        for (address, interface) in interfaces {
            let replier = sockets.len();
            for mut socket in interface.into_iter().map(UdpSocket::from_std) {
                poll.registry().register(&mut socket, Token(sockets.len()), Interest::READABLE)?;
                sockets.push((socket, replier, address));
            }
        }
        let thread =
            thread::Builder::new().name(P::SEARCH_THREAD.into()).spawn(move || run(poll, &sockets, &shared))?;
        Ok(Self { stop, thread: Some(thread) })
    }

    pub(crate) fn is_running(&self) -> bool {
        self.thread.as_ref().is_some_and(|thread| !thread.is_finished())
    }
}

impl Drop for SearchThread {
    fn drop(&mut self) {
        if self.stop.wake().is_ok() {
            _ = self.thread.take().map(JoinHandle::join);
        }
    }
}

/// Each socket comes with the index of the one that replies for it, and its interface's address.
fn run<P: Protocol>(mut poll: Poll, sockets: &[(UdpSocket, usize, Ipv4Addr)], shared: &Shared<P>) {
    let (mut events, mut datagrams) = (Events::with_capacity(sockets.len() + 1), Datagrams::new());
    let (mut has_input, mut is_storm) = (vec![false; sockets.len()], false);
    loop {
        let has_backlog = has_input.contains(&true);
        if is_storm && !has_backlog {
            thread::sleep(LINGER);
        }
        let rested = Instant::now();
        _ = poll.poll(&mut events, has_backlog.then_some(Duration::ZERO));
        is_storm = rested.elapsed() < STORM;
        for event in &events {
            let Some(has_input) = has_input.get_mut(event.token().0) else { return };
            *has_input = true;
        }
        for ((socket, replier, address), has_input) in
            sockets.iter().zip(&mut has_input).filter(|(_, has_input)| **has_input)
        {
            let mut searches = Searches::new(socket, &sockets[*replier].0, *address, &mut datagrams);
            if *shared.running.borrow() {
                P::search(shared, &mut searches);
            }
            while searches.batch().is_some() {}
            *has_input = searches.has_more;
        }
    }
}
