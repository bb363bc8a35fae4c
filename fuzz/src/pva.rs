//! Any bytes as PVAccess, to the real server over loopback, and as definitions of groups.

use std::net::TcpStream;
use std::sync::LazyLock;
use std::time::Duration;

use ioc_files::Source;
use pva_codec::{Command, Datagram, Writer};
use pva_server::{Config, GroupDefinitions, Groups, PvAccess, Server};
use record_engine::Database;

use crate::network::{RUNTIME, converse, running};

const GROUP: &[u8] = br#"{g: {a: {"+channel": "a", "+putorder": 0, "+trigger": "*"}, p: {"+type": "proc", "+channel": "c.PROC"},
    "d[1].any": {"+type": "any", "+channel": "w", "+putorder": 1}, "d[0].m": {"+channel": "m", "+putorder": 2}}}"#;

static IOC: LazyLock<(Database, Server)> = LazyLock::new(|| {
    let loopback = |name: &str| match name {
        "EPICS_PVAS_INTF_ADDR_LIST" => Some("127.0.0.1".into()),
        "EPICS_PVAS_SERVER_PORT" | "EPICS_PVAS_BROADCAST_PORT" | "EPICS_PVAS_AUTO_BEACON_ADDR_LIST" => Some("0".into()),
        _ => None,
    };
    let db = running();
    let server = RUNTIME.block_on(async { Server::bind(Config::from_variables(loopback))?.serve(db.clone()) }).unwrap();
    PvAccess::serve_groups(&server, build(&db, GROUP));
    (db, server)
});

fn build(db: &Database, text: &[u8]) -> Groups {
    let mut definitions = GroupDefinitions::default();
    definitions.add_file(text, Source::from_bytes("groups.json", text, None).location(0..0));
    let (groups, faults) = definitions.build(db);
    faults.iter().for_each(|fault| _ = fault.to_string());
    groups
}

/// The server gets the input on a circuit that has some channels open. It is shaped into whole messages with small ids,
/// which get further than noise. Datagrams are only decoded, since one can name any address for its answer.
pub fn from_client(mut input: &[u8]) {
    let ((db, server), mut bytes) = (&*IOC, Vec::new());
    Datagram::read(input);
    Writer::request(&mut bytes, Command::CONNECTION_VALIDATION).bytes(&[0; 8]).text(b"anonymous");
    for (cid, name) in (0_u32..).zip(["a", "w", "m", "c.A", "s", "t", "c.INPB", "w.[1:2:9]", "g", "server"]) {
        Writer::request(&mut bytes, Command::CREATE_CHANNEL).number(1_u16).number(cid).text(name.as_bytes());
    }
    while let &[command @ 0..32, sid, ioid, step, size, ref rest @ ..] = input {
        let body;
        (body, input) = rest.split_at(rest.len().min(size.into()));
        Writer::request(&mut bytes, Command(command)).number(u32::from(sid)).number(u32::from(ioid)).number(step).bytes(body);
    }
    converse(TcpStream::connect(("127.0.0.1", server.port())).unwrap(), &[&bytes, input].concat());
    db.advance_at_most(Duration::from_secs(1), 50);
}

/// The group `g`, if the input defines one, is then read, watched and written.
pub fn groups(input: &[u8]) {
    let (db, server) = &*IOC;
    let groups = build(db, input);
    if !groups.names().is_empty() {
        PvAccess::serve_groups(server, groups);
        let opening = b"\x0A\x09\x01\x08\x01\xFF\x0A\x09\x01\0\0\x0D\x09\x02\x08\x01\xFF\x0D\x09\x02\x44\0\x0B\x09\x03\x08\x01\xFF";
        from_client(&[&opening[..], b"\x0B\x09\x03\0\xFF\x01\x01", &[0; 253]].concat());
    }
}
