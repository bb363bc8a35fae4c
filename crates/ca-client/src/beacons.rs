//! Tells from beacons that a server has started, or has come back into reach.

use std::collections::HashMap;
use std::time::Duration;

use ca_codec::Header;
use tokio::time::Instant;

/// More servers than this are forgotten, so that false beacons cannot use up memory.
const MOST_SERVERS: usize = 100_000;
/// The searches that one piece of news starts go on quickly for this long, so more news changes little.
const QUIET: Duration = Duration::from_secs(2);

/// The number of each server's last beacon, by its address and port.
#[derive(Default)]
pub(crate) struct Beacons {
    numbers: HashMap<(u32, u32), u32>,
    last_news: Option<Instant>,
}

impl Beacons {
    /// Whether a beacon is a reason to search again now.
    pub(crate) fn is_news(
        &mut self,
        &Header { count: port, p1: number, p2: address, .. }: &Header,
        now: Instant,
    ) -> bool {
        if self.numbers.len() >= MOST_SERVERS {
            self.numbers.clear();
        }
        // A number may come twice, by two routes, and one or two may be lost.
        let is_steady = self.numbers.insert((address, port), number).is_some_and(|last| number.wrapping_sub(last) <= 3);
        let is_news = !is_steady && self.last_news.is_none_or(|last| now - last >= QUIET);
        if is_news {
            self.last_news = Some(now);
        }
        is_news
    }
}

#[test]
fn new_restarted_and_returning_servers_are_news() {
    let (mut beacons, start) = (Beacons::default(), Instant::now());
    let mut hear = |second, port, number| {
        beacons.is_news(&ca_codec::Command::BEACON.header(13, port, number, 1), start + Duration::from_secs(second))
    };
    let heard = [
        hear(0, 1, 7),
        hear(1, 2, 0),
        hear(15, 1, 8),
        hear(15, 1, 8),
        hear(45, 1, 10),
        hear(50, 1, 0),
        hear(200, 1, 9),
    ];
    assert_eq!(heard, [true, false, false, false, false, true, true]);
}
