//! When each name is searched for: soon at first, and then less and less often.

use std::collections::{BTreeSet, HashMap};
use std::mem::take;
use std::sync::Arc;
use std::time::Duration;

use tokio::time::Instant;

use crate::link::Link;

const FIRST_GAP: Duration = Duration::from_millis(32);
/// The gap to which news of a server brings the slower searches back.
const HURRIED_GAP: Duration = Duration::from_millis(500);

pub(crate) struct Schedule {
    longest_gap: Duration,
    links: HashMap<u32, (Arc<Link>, Instant)>,
    queue: BTreeSet<(Instant, u32)>,
}

impl Schedule {
    pub(crate) fn new(longest_gap: Duration) -> Self {
        Self { longest_gap, links: HashMap::new(), queue: BTreeSet::new() }
    }

    /// A link goes on at the pace that it had, so a server that answers and then refuses causes no storm.
    pub(crate) fn add(&mut self, link: Arc<Link>, now: Instant) {
        let due = now + link.state.lock().search_gap;
        self.queue.insert((due, link.id));
        self.links.insert(link.id, (link, due));
    }

    pub(crate) fn remove(&mut self, id: u32) -> Option<Arc<Link>> {
        let (link, due) = self.links.remove(&id)?;
        self.queue.remove(&(due, id));
        Some(link)
    }

    pub(crate) fn next_due(&self) -> Option<Instant> {
        self.queue.first().map(|&(due, _)| due)
    }

    /// A link whose search is due, and is now put off.
    pub(crate) fn take_due(&mut self, now: Instant) -> Option<Arc<Link>> {
        let &(_, id) = self.queue.first().filter(|&&(due, _)| due <= now)?;
        let link = self.remove(id)?;
        let mut state = link.state.lock();
        state.search_gap = (state.search_gap * 2).max(FIRST_GAP).min(self.longest_gap);
        drop(state);
        self.add(link.clone(), now);
        Some(link)
    }

    /// Searches for everything again, because a server has appeared.
    pub(crate) fn hurry(&mut self, now: Instant) {
        self.queue = take(&mut self.queue).into_iter().map(|(due, id)| (due.min(now), id)).collect();
        for (link, due) in self.links.values_mut() {
            *due = now.min(*due);
            let mut state = link.state.lock();
            state.search_gap = state.search_gap.min(HURRIED_GAP / 2);
        }
    }
}

#[cfg(test)]
mod tests {
    use db_value::{Properties, Sample, Str, Type};

    use super::*;

    struct Deaf;

    impl record_engine::LinkListener for Deaf {
        fn connected(&self, _: Type, _: usize) {}
        fn disconnected(&self) {}
        fn rights(&self, _: bool, _: bool) {}
        fn update(&self, _: Sample) {}
        fn text(&self, _: Str) {}
        fn properties(&self, _: Properties) {}
    }

    fn gaps(schedule: &mut Schedule, now: &mut Instant, count: usize) -> Vec<u128> {
        let gap = |_| {
            let before = std::mem::replace(now, schedule.next_due().unwrap());
            assert!(schedule.take_due(*now).is_some() && schedule.take_due(*now).is_none());
            (*now - before).as_millis()
        };
        (0..count).map(gap).collect()
    }

    #[test]
    fn gaps_double_until_a_server_appears() {
        let (mut schedule, mut now) = (Schedule::new(Duration::from_secs(3)), Instant::now());
        schedule.add(Arc::new(Link::new(0, b"pv", Arc::new(Deaf))), now);
        assert_eq!(gaps(&mut schedule, &mut now, 10), [0, 32, 64, 128, 256, 512, 1024, 2048, 3000, 3000]);
        schedule.hurry(now);
        assert_eq!(gaps(&mut schedule, &mut now, 3), [0, 500, 1000]);
        assert!(schedule.remove(0).is_some() && schedule.next_due().is_none());
    }
}
