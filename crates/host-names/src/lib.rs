//! Host names to addresses, for an IOC that outlives its peers' addresses.
//!
//! Every name that was ever looked up is remembered, so that one thread can call [`look_up_again`] from time to time.
//! A look-up can block for as long as a name server takes.

mod environment;

use std::collections::BTreeMap;
use std::net::IpAddr;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use dns_lookup::{LookupErrorKind, getaddrinfo};
pub use environment::{Environment, broadcast_addresses, interface_address};
use parking_lot::Mutex;

/// Each name's addresses as they were last found.
static KNOWN: Mutex<BTreeMap<String, Vec<IpAddr>>> = Mutex::new(BTreeMap::new());
static MOVES: AtomicU64 = AtomicU64::new(0);

/// The addresses of a host, which may itself be an address. An unknown host has none.
///
/// While no name server answers, a host keeps the addresses that it had.
pub fn look_up(host: &str) -> Vec<IpAddr> {
    if let Ok(address) = host.parse() {
        return vec![address];
    }
    let found = ask(host);
    let mut known = KNOWN.lock();
    let now = found.or_else(|| known.get(host).cloned()).unwrap_or_default();
    if known.insert(host.into(), now.clone()).is_some_and(|before| before != now) {
        tracing::info!("host `{host}` is now at {now:?}");
        MOVES.fetch_add(1, Relaxed);
    }
    now
}

/// Whether any name has been looked up. This does not block.
pub fn are_any_known() -> bool {
    !KNOWN.lock().is_empty()
}

/// Looks up every name again, and returns how many there are.
pub fn look_up_again() -> usize {
    let hosts: Vec<String> = KNOWN.lock().keys().cloned().collect();
    hosts.iter().for_each(|host| _ = look_up(host));
    hosts.len()
}

/// How often a host has been found at other addresses than before.
pub fn moves() -> u64 {
    MOVES.load(Relaxed)
}

/// The addresses in order, since a name server may shuffle them. `None` if there was no answer either way.
fn ask(host: &str) -> Option<Vec<IpAddr>> {
    match getaddrinfo(Some(host), None, None) {
        Ok(found) => {
            let mut addresses: Vec<_> = found.flatten().map(|found| found.sockaddr.ip()).collect();
            addresses.sort_unstable();
            addresses.dedup();
            Some(addresses)
        }
        Err(error) => matches!(error.kind(), LookupErrorKind::NoName | LookupErrorKind::NoData).then(Vec::new),
    }
}
