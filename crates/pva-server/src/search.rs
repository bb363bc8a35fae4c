//! Answers searches.

use std::net::SocketAddr;

use pva_codec::{Datagram, RELAY_GROUP, Search};
use server_core::Searches;

use crate::{Shared, announcer};

/// Writes the answer to a search, if it gets one.
pub(crate) fn answer(server: &Shared, search: &Search, out: &mut Vec<u8>) {
    let mut found: Vec<u32> =
        server.database.found(&search.names, |(_, name)| name).iter().map(|(id, _)| *id).collect();
    let groups = server.protocol.groups.read();
    found.extend(search.names.iter().filter(|(_, name)| groups.get(name).is_some()).map(|(id, _)| id));
    announcer(server).answer(search, &found, out);
}

pub(crate) fn answer_all(server: &Shared, searches: &mut Searches) {
    let (interface, replier, relay) = (searches.interface, searches.replier, server.protocol.relay.as_ref());
    let (own_relay, mut out) = (relay.and_then(|relay| relay.local_addr().ok()), Vec::new());
    let port = Some(server.config.network.search_port).filter(|&port| port != 0).unwrap_or(server.port);
    while let Some(batch) = searches.batch() {
        for (bytes, sender) in batch.into_iter().filter(|&(_, sender)| Some(SocketAddr::V4(sender)) != own_relay) {
            let datagram = Datagram::read(bytes);
            let is_for_another = |origin: std::net::Ipv4Addr| {
                origin != interface && !origin.is_unspecified() && !interface.is_unspecified()
            };
            for search in datagram.searches.iter().filter(|_| !datagram.origin.is_some_and(is_for_another)) {
                let client = search.client(sender);
                // A client repeats a search that goes unanswered, so a failure to send needs no remedy.
                if let Some(relay) = relay.filter(|_| search.is_unicast && datagram.origin.is_none()) {
                    search.relay(interface, client, &mut out);
                    _ = relay.send_to(&out, (RELAY_GROUP, port));
                    out.clear();
                }
                if client.ip().is_multicast() || server.ignored()(client) {
                    continue;
                }
                server.count_searches(search.names.len());
                answer(server, search, &mut out);
                if !out.is_empty() {
                    _ = replier.send_to(&out, client.into());
                    out.clear();
                }
            }
        }
    }
}
