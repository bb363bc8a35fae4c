//! Searches and beacons.

use std::net::{SocketAddr, UdpSocket};

use ca_codec::{Command, Header, Message};
use proptest::collection::vec;
use proptest::prelude::any;

use crate::faults::seeded;
use crate::harness::*;

fn socket(host: &str) -> UdpSocket {
    let socket = UdpSocket::bind((host, 0)).unwrap();
    socket.set_read_timeout(Some(PATIENCE)).unwrap();
    socket
}

fn datagram(version: u32, names: &[&str]) -> Vec<u8> {
    let mut bytes = Vec::new();
    Command::VERSION.header(1, version, 55, 0).write(&mut bytes);
    for (id, name) in (0..).zip(names) {
        Command::SEARCH.header(10, version, id, id).write_text(name.as_bytes(), &mut bytes);
    }
    bytes
}

fn send(socket: &UdpSocket, ioc: &Ioc, bytes: &[u8]) {
    socket.send_to(bytes, ("127.0.0.1", ioc.server.port())).unwrap();
}

fn receive(socket: &UdpSocket) -> Vec<Header> {
    let mut bytes = [0; 2048];
    let size = socket.recv(&mut bytes).unwrap();
    Message::all(&bytes[..size]).map(|message| message.header).collect()
}

#[test]
fn only_hits_are_answered() {
    let (ioc, socket) = (Ioc::new(), socket("127.0.0.1"));
    let hit = |id| Command::SEARCH.header(ioc.server.port(), 0, u32::MAX, id);
    send(&socket, &ioc, &datagram(13, &["level"])[16..]);
    send(&socket, &ioc, &datagram(13, &["absent", "level.VAL$", "level.NOPE", "count"]));
    assert_eq!(receive(&socket), [Command::VERSION.header(1, 13, 55, 0), hit(1), hit(3)]);
    send(&socket, &ioc, &datagram(10, &["level"]));
    assert_eq!(receive(&socket), [hit(0)]);
    send(&socket, &ioc, &datagram(13, &["level"; 50]));
    assert_eq!((receive(&socket).len(), receive(&socket).len()), (1 + 42, 1 + 8));

    let mut client = ioc.client();
    client.send_text(Command::SEARCH.header(5, 13, 1, 1), "absent");
    client.send_text(Command::SEARCH.header(10, 13, 2, 2), "absent");
    client.send_text(Command::SEARCH.header(5, 13, 3, 3), "level");
    assert_eq!(client.expect(Command::NOT_FOUND).header.p2, 2);
    assert_eq!(client.expect(Command::SEARCH).header, hit(3));
}

#[test]
fn each_of_many_names_is_found_for_the_client_that_asked() {
    let records: String = (0..1000).step_by(2).map(|nth| format!("record(ai, \"gauge{nth}\") {{}}\n")).collect();
    let (ioc, sockets) = (Ioc::serving(load(&records), |_| {}), [socket("127.0.0.1"), socket("127.0.0.1")]);
    for first in (0..1000).step_by(20) {
        // The second client is one name along, so its hits have the odd numbers.
        for (shift, socket) in sockets.iter().enumerate() {
            let names: Vec<_> = (0..20).map(|nth| format!("gauge{}", (first + shift + nth) % 1000)).collect();
            send(socket, &ioc, &datagram(10, &names.iter().map(String::as_str).collect::<Vec<_>>()));
        }
        for (shift, socket) in (0..).zip(&sockets) {
            assert!(receive(socket).iter().map(|hit| hit.p2).eq((shift..20).step_by(2)));
        }
    }
}

#[test]
fn an_ignored_host_gets_no_answer() {
    let ioc = Ioc::with(|config| config.ignored = vec![[127, 0, 0, 2].into()]);
    let (ignored, welcome) = (socket("127.0.0.2"), socket("127.0.0.1"));
    [&ignored, &welcome].iter().for_each(|socket| send(socket, &ioc, &datagram(13, &["level"])));
    assert_eq!(receive(&welcome).len(), 2);
    ignored.set_nonblocking(true).unwrap();
    assert!(ignored.recv(&mut [0; 64]).is_err());
}

#[test]
fn a_second_server_on_a_port_takes_another_for_circuits() {
    let port = Ioc::new().server.port();
    let [first, second] = [(); 2].map(|()| Ioc::with(|config| config.port = port));
    assert_ne!(first.server.port(), second.server.port());
    second.client().open("level");
}

#[test]
fn beacons_count_up_and_a_pause_closes_circuits() {
    let repeater = socket("127.0.0.1");
    let Ok(SocketAddr::V4(address)) = repeater.local_addr() else { panic!("no address") };
    let ioc = Ioc::with(|config| config.beacon_addresses = vec![address]);
    for number in 0..3 {
        assert_eq!(receive(&repeater), [Command::BEACON.header(13, ioc.server.port().into(), number, 0)]);
    }
    let mut client = ioc.client();
    client.open("level");
    ioc.server.pause();
    assert_eq!((client.next(), ioc.dial().next()), (None, None));
    ioc.server.resume();
    ioc.client().open("level");
}

#[test]
fn no_datagram_stops_the_answers() {
    let (ioc, noisy, healthy) = (Ioc::new(), socket("127.0.0.1"), socket("127.0.0.1"));
    seeded(500, (vec((0..88_usize, any::<u8>()), 0..6), 0..100_usize), |(damage, length)| {
        let mut bytes = datagram(13, &["level", "count.B", "image.{"]);
        damage.into_iter().for_each(|(at, byte)| bytes[at] = byte);
        bytes.truncate(length);
        send(&noisy, &ioc, &bytes);
        send(&healthy, &ioc, &datagram(13, &["level"]));
        assert_eq!(receive(&healthy).len(), 2);
    });
}
