//! Beacons tell clients that a server is up, and by their pace that it is new.

use std::sync::Arc;
use std::time::Duration;

use ca_codec::{Command, MINOR_VERSION};
use tokio::net::UdpSocket;

use crate::server::Shared;

const FIRST_GAP: Duration = Duration::from_millis(20);

pub(crate) async fn send(socket: UdpSocket, shared: Arc<Shared>) {
    let (config, mut running) = (&shared.config, shared.running.subscribe());
    let mut is_failing = vec![false; config.beacon_addresses.len()];
    let (mut gap, mut number) = (FIRST_GAP, 0_u32);
    while !is_failing.is_empty() && running.wait_for(|&running| running).await.is_ok() {
        let mut beacon = Vec::new();
        Command::BEACON.header(MINOR_VERSION as u16, shared.port.into(), number, 0).write(&mut beacon);
        for (address, is_failing) in config.beacon_addresses.iter().zip(&mut is_failing) {
            let error = socket.send_to(&beacon, address).await.err();
            if let (false, Some(error)) = (std::mem::replace(is_failing, error.is_some()), error) {
                tracing::warn!("cannot send beacons to {address}: {error}");
            }
        }
        number = number.wrapping_add(1);
        gap = gap.min(config.beacon_period);
        gap = if tokio::time::timeout(gap, running.changed()).await.is_ok() { FIRST_GAP } else { gap * 2 };
    }
}
