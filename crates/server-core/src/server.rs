//! The running server: its tasks, and what can be asked of it.

use std::io::{self, Write};
use std::net::SocketAddrV4;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::{Arc, OnceLock, mpsc};
use std::time::{Duration, Instant};

use errlog::Throttle;
use ioc_memory::Budget;
use parking_lot::Mutex;
use record_engine::{Database, RecordId};
use tokio::net::{TcpListener, TcpStream, UdpSocket};
use tokio::runtime::Handle;
use tokio::sync::watch;
use tokio::task::JoinSet;

use crate::search::SearchThread;
use crate::shared::Peers;
use crate::statistics::Counters;
use crate::{
    CircuitInfo, Client, Limit, Protocol, PutJournal, Shared, Sockets, Statistics, beacons, budget, buffers, circuit,
};

/// How long connections wait in the system's queue when there are no descriptors left.
const ACCEPT_RETRY: Duration = Duration::from_millis(50);

/// A running server. Dropping it closes every socket.
pub struct Server<P: Protocol> {
    shared: Arc<Shared<P>>,
    _tasks: JoinSet<()>,
    searches: SearchThread,
    runtime: Handle,
}

impl<P: Protocol> Sockets<P> {
    /// Starts to answer clients.
    ///
    /// # Panics
    /// Outside a tokio runtime that has I/O and time enabled.
    pub fn serve(self, database: Database) -> io::Result<Server<P>> {
        let budget = budget(self.memory);
        self.serve_within(database, budget)
    }

    /// As [`Sockets::serve`], within a budget that other servers may share.
    pub fn serve_within(self, database: Database, budget: Arc<Budget>) -> io::Result<Server<P>> {
        let network = P::network(&self.config);
        let (limits, beacon_period) = (network.limits, network.beacon_period);
        let shared = Arc::new(Shared {
            database,
            protocol: P::new(&self.config),
            largest_request: limits.message_bytes.min(budget.usage().limit),
            budget,
            limits,
            peers: watch::Sender::new(network.into()),
            config: self.config,
            port: self.port,
            running: watch::Sender::new(true),
            circuits: Mutex::default(),
            counters: Counters::default(),
            journal: OnceLock::new(),
            log: Throttle::default(),
        });
        let weak = Arc::downgrade(&shared);
        shared.database.watch(move || weak.upgrade().iter().for_each(|shared| shared.recheck()));
        let mut tasks = JoinSet::new();
        for listener in self.listeners {
            tasks.spawn(accept(TcpListener::from_std(listener)?, shared.clone()));
        }
        tasks.spawn(beacons::send(UdpSocket::from_std(self.beacons)?, beacon_period, shared.clone()));
        let searches = SearchThread::start(self.searches, shared.clone())?;
        Ok(Server { searches, _tasks: tasks, shared, runtime: Handle::current() })
    }
}

impl<P: Protocol> Server<P> {
    /// Opens a server's sockets, so that a fault in its settings shows before the records start.
    pub fn bind(config: P::Config) -> io::Result<Sockets<P>> {
        Sockets::open(&config)
    }

    /// The TCP port.
    pub fn port(&self) -> u16 {
        self.shared.port
    }

    /// What its protocol sees.
    pub fn shared(&self) -> &Shared<P> {
        &self.shared
    }

    /// The settings that the server started with.
    pub fn config(&self) -> &P::Config {
        &self.shared.config
    }

    /// Takes the ignored hosts and the addresses for beacons from settings whose host names were looked up later.
    pub fn follow_hosts(&self, config: &P::Config) {
        self.shared.peers.send_if_modified(|peers| std::mem::replace(peers, Peers::from(P::network(config))) != *peers);
    }

    /// Where beacons go now.
    pub fn beacon_addresses(&self) -> Vec<SocketAddrV4> {
        self.shared.peers.borrow().beacon_addresses.clone()
    }

    /// The budget for all that clients make the server hold.
    pub fn memory(&self) -> &Budget {
        &self.shared.budget
    }

    /// Frees the buffers that are kept for busy circuits. Call it when a crowd has left.
    pub fn free_spare_buffers(&self) {
        buffers::free_spares();
    }

    /// Whether searches are answered, and a circuit would get a turn within `patience`. Await it on another runtime.
    pub async fn is_responsive(&self, patience: Duration) -> bool {
        self.searches.is_running() && tokio::time::timeout(patience, self.runtime.spawn(async {})).await.is_ok()
    }

    /// Closes every circuit, and stops searches, beacons and new circuits.
    pub fn pause(&self) {
        self.set_running(false);
    }

    /// Ends a pause, with a burst of beacons.
    pub fn resume(&self) {
        self.set_running(true);
    }

    fn set_running(&self, running: bool) {
        self.shared.running.send_if_modified(|now| std::mem::replace(now, running) != running);
    }

    /// Every open circuit.
    pub fn circuits(&self) -> Vec<CircuitInfo> {
        self.shared.circuits.lock().iter().map(|(_, (info, _))| info.clone()).collect()
    }

    /// The clients that have channels to a record, with the fields. Each circuit is asked, and has `patience` to answer.
    pub fn clients_of(&self, record: RecordId, patience: Duration) -> Vec<(CircuitInfo, Vec<&'static str>)> {
        let ((answer, answers), deadline) = (mpsc::channel(), Instant::now() + patience);
        let circuits = self.shared.circuits.lock();
        circuits
            .iter()
            .filter(|(_, (info, _))| info.channels > 0)
            .for_each(|(_, (_, outbox))| outbox.inquire((record, answer.clone())));
        drop((circuits, answer));
        let mut found: Vec<_> =
            std::iter::from_fn(|| answers.recv_timeout(deadline.saturating_duration_since(Instant::now())).ok())
                .collect();
        found.sort_by_key(|(info, _)| info.peer);
        found
    }

    /// Has each put noted from now on. Only the first call counts.
    pub fn note_puts_in(&self, journal: Arc<PutJournal>) {
        _ = self.shared.journal.set(journal);
    }

    /// The figures for metrics.
    pub fn statistics(&self) -> Statistics {
        let (circuits, counters) = (self.shared.circuits.lock(), &self.shared.counters);
        Statistics {
            circuits: circuits.len(),
            channels: circuits.iter().map(|(_, (info, _))| info.channels).sum(),
            subscriptions: circuits.iter().map(|(_, (info, _))| info.subscriptions).sum(),
            searches: counters.searches.load(Relaxed),
            requests: counters.requests.load(Relaxed),
            updates_sent: counters.updates_sent.load(Relaxed),
            updates_merged: counters.updates_merged.load(Relaxed),
            refusals: Limit::ALL.map(|limit| (limit, counters.refusals[limit as usize].load(Relaxed))),
        }
    }
}

async fn accept<P: Protocol>(listener: TcpListener, shared: Arc<Shared<P>>) {
    let (mut circuits, mut running) = (JoinSet::new(), shared.running.subscribe());
    loop {
        tokio::select! {
            biased;
            _ = running.changed() => circuits.abort_all(),
            Some(_) = circuits.join_next() => {}
            accepted = listener.accept() => match accepted {
                Ok(_) if !*running.borrow() => {}
                Ok((stream, peer)) if shared.circuits.lock().len() >= shared.limits.circuits => {
                    shared.count_refusal(peer, Limit::Circuits);
                    _ = turn_away::<P>(stream);
                }
                Ok((stream, peer)) => _ = circuits.spawn(circuit::run(stream, Client::new(shared.clone(), peer))),
                Err(error) if error.kind() == io::ErrorKind::ConnectionAborted => {}
                Err(error) => {
                    shared.log.warn(format_args!("cannot accept a client: {error}"));
                    tokio::time::sleep(ACCEPT_RETRY).await;
                }
            },
        }
    }
}

fn turn_away<P: Protocol>(stream: TcpStream) -> io::Result<()> {
    let mut error = Vec::new();
    P::turn_away(&mut error);
    stream.into_std()?.write_all(&error)
}
