//! Beacons tell clients that a server is up, and by their pace that it is new.

use std::collections::HashSet;
use std::sync::Arc;
use std::time::Duration;

use tokio::net::UdpSocket;

use crate::{Protocol, Shared};

const FIRST_GAP: Duration = Duration::from_millis(20);

pub(crate) async fn send<P: Protocol>(socket: UdpSocket, period: Duration, shared: Arc<Shared<P>>) {
    let (mut running, mut peers) = (shared.running.subscribe(), shared.peers.subscribe());
    let (mut gap, mut number, mut failing) = (FIRST_GAP, 0_u32, HashSet::new());
    while running.wait_for(|&running| running).await.is_ok() {
        let mut beacon = Vec::new();
        P::beacon(&shared, number, &mut beacon);
        let addresses = peers.borrow_and_update().beacon_addresses.clone();
        for address in addresses {
            match socket.send_to(&beacon, address).await {
                Ok(_) => _ = failing.remove(&address),
                Err(error) if failing.insert(address) => tracing::warn!("cannot send beacons to {address}: {error}"),
                Err(_) => {}
            }
        }
        number = number.wrapping_add(1);
        gap = gap.min(period);
        gap = tokio::select! {
            () = tokio::time::sleep(gap) => gap * 2,
            _ = running.changed() => FIRST_GAP,
            _ = peers.changed() => FIRST_GAP,
        };
    }
}
