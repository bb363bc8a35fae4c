//! Searches for the links that have no server, and starts the circuits.

use std::collections::HashMap;
use std::io;
use std::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use std::sync::Arc;
use std::time::Duration;

use ca_codec::{Command, Header, MAX_DATAGRAM, MINOR_VERSION, Message};
use tokio::net::UdpSocket;
use tokio::sync::mpsc::{self, UnboundedReceiver, UnboundedSender};
use tokio::sync::watch;
use tokio::task::JoinSet;
use tokio::time::{Instant, MissedTickBehavior, sleep, sleep_until};

use crate::beacons::Beacons;
use crate::link::Order;
use crate::schedule::Schedule;
use crate::shared::{Errand, Shared};
use crate::{Config, circuit};

/// Searches go out in rounds, which are small and far enough apart for servers' receive buffers to hold them.
const DATAGRAMS_PER_ROUND: usize = 32;
const ROUND: Duration = Duration::from_millis(8);
/// A repeater may start, or start again, at any time.
const REGISTRATION_PERIOD: Duration = Duration::from_secs(10);
/// A search of this type wants no reply to a miss.
const DONT_REPLY: u16 = 5;

/// Where searches go, which changes when a host moves.
#[derive(Clone, PartialEq)]
pub(crate) struct Targets {
    addresses: Vec<SocketAddrV4>,
    name_servers: Vec<SocketAddrV4>,
}

impl Targets {
    pub(crate) fn of(config: &Config) -> Self {
        Self { addresses: config.addresses.clone(), name_servers: config.name_servers.clone() }
    }
}

struct Finder {
    shared: Arc<Shared>,
    targets: Targets,
    socket: UdpSocket,
    schedule: Schedule,
    sequence: u32,
    beacons: Beacons,
    circuits: HashMap<SocketAddrV4, UnboundedSender<Order>>,
    tasks: JoinSet<()>,
}

pub(crate) async fn run(shared: Arc<Shared>, errands: UnboundedReceiver<Errand>, mut moves: watch::Receiver<Targets>) {
    let targets = moves.borrow_and_update().clone();
    if targets.addresses.is_empty() && targets.name_servers.is_empty() {
        tracing::warn!("links to other IOCs cannot connect: EPICS_CA_ADDR_LIST and EPICS_CA_NAME_SERVERS are empty");
    }
    let socket = socket_for(&shared, &targets).await;
    let (schedule, beacons) = (Schedule::new(shared.config.max_search_period), Beacons::default());
    let (circuits, tasks) = Default::default();
    Finder { shared, targets, socket, schedule, sequence: 0, beacons, circuits, tasks }.run(errands, moves).await;
}

async fn socket_for(shared: &Shared, targets: &Targets) -> UdpSocket {
    loop {
        match open_socket(&shared.config, targets).await {
            Ok(socket) => return socket,
            Err(error) => shared.log.warn(format_args!("cannot open a socket to search with: {error}")),
        }
        sleep(Duration::from_secs(1)).await;
    }
}

async fn open_socket(config: &Config, targets: &Targets) -> io::Result<UdpSocket> {
    let is_local = targets.addresses.iter().all(|address| address.ip().is_loopback());
    let socket = UdpSocket::bind((if is_local { Ipv4Addr::LOCALHOST } else { Ipv4Addr::UNSPECIFIED }, 0)).await?;
    socket.set_broadcast(true)?;
    socket.set_multicast_ttl_v4(config.multicast_ttl)?;
    Ok(socket)
}

impl Finder {
    async fn run(mut self, mut errands: UnboundedReceiver<Errand>, mut moves: watch::Receiver<Targets>) {
        let (mut datagram, mut next_round) = (vec![0; 1 << 16], Instant::now());
        let mut registrations = tokio::time::interval(REGISTRATION_PERIOD);
        registrations.set_missed_tick_behavior(MissedTickBehavior::Delay);
        loop {
            let due = self.schedule.next_due();
            tokio::select! {
                Some(errand) = errands.recv() => self.attend_to(errand),
                received = self.socket.recv_from(&mut datagram) => {
                    if let Ok((size, SocketAddr::V4(from))) = received {
                        self.receive(&datagram[..size], *from.ip());
                    }
                }
                () = sleep_until(due.unwrap_or(next_round).max(next_round)), if due.is_some() => {
                    self.search().await;
                    next_round = Instant::now() + ROUND;
                }
                Ok(()) = moves.changed() => {
                    self.targets = moves.borrow_and_update().clone();
                    self.socket = socket_for(&self.shared, &self.targets).await;
                    self.schedule.hurry(Instant::now());
                    registrations.reset_immediately();
                }
                _ = registrations.tick() => self.register().await,
                Some(_) = self.tasks.join_next() => self.circuits.retain(|_, orders| !orders.is_closed()),
            }
        }
    }

    fn attend_to(&mut self, errand: Errand) {
        match errand {
            Errand::Search(link) if link.state.lock().is_closed => {}
            Errand::Search(link) => self.schedule.add(link, Instant::now()),
            Errand::Forget(id) => _ = self.schedule.remove(id),
            Errand::Found(reply, from) => self.found(&reply, from),
        }
    }

    fn receive(&mut self, datagram: &[u8], from: Ipv4Addr) {
        for Message { header, .. } in Message::all(datagram) {
            match header.command {
                Command::SEARCH => self.found(&header, from),
                Command::BEACON if self.beacons.is_news(&header, Instant::now()) => self.schedule.hurry(Instant::now()),
                _ => {}
            }
        }
    }

    /// The first server to answer has the link.
    fn found(&mut self, &Header { kind: port, p1: host, p2: id, .. }: &Header, from: Ipv4Addr) {
        if let Some(link) = self.schedule.remove(id) {
            let host = if matches!(host, 0 | u32::MAX) { from } else { host.into() };
            self.order(SocketAddrV4::new(host, port), Order::Create(link));
        }
    }

    /// Passes an order to the circuit for a server, which it starts if there is none.
    fn order(&mut self, server: SocketAddrV4, mut order: Order) {
        if let Some(orders) = self.circuits.get(&server) {
            let Err(refused) = orders.send(order) else { return };
            order = refused.0;
        }
        let (orders, inbox) = mpsc::unbounded_channel();
        _ = orders.send(order);
        self.tasks.spawn(circuit::run(self.shared.clone(), server, orders.clone(), inbox));
        self.circuits.insert(server, orders);
    }

    async fn search(&mut self) {
        let (now, mut batches) = (Instant::now(), Vec::<Vec<u8>>::new());
        while batches.len() < DATAGRAMS_PER_ROUND
            && let Some(link) = self.schedule.take_due(now)
        {
            let mut search = Vec::new();
            Command::SEARCH.header(DONT_REPLY, MINOR_VERSION, link.id, link.id).write_text(&link.name, &mut search);
            match batches.last_mut() {
                Some(batch) if 16 + batch.len() + search.len() <= MAX_DATAGRAM => batch.append(&mut search),
                _ => batches.push(search),
            }
        }
        let (shared, targets) = (self.shared.clone(), self.targets.clone());
        for batch in batches {
            self.sequence = self.sequence.wrapping_add(1);
            let mut datagram = Vec::new();
            Command::VERSION.header(1, MINOR_VERSION, self.sequence, 0).write(&mut datagram);
            datagram.extend_from_slice(&batch);
            for address in &targets.addresses {
                if let Err(error) = self.socket.send_to(&datagram, address).await {
                    shared.log.warn(format_args!("cannot send a search to {address}: {error}"));
                }
            }
            targets.name_servers.iter().for_each(|&server| self.order(server, Order::Search(batch.clone())));
        }
    }

    async fn register(&self) {
        if let Some(port) = self.shared.config.repeater_port {
            let mut request = Vec::new();
            Command::REPEATER_REGISTER.header(0, 0, 0, Ipv4Addr::LOCALHOST.into()).write(&mut request);
            _ = self.socket.send_to(&request, (Ipv4Addr::LOCALHOST, port)).await;
        }
    }
}
