//! Looking at records without being held up by one whose routine is stuck.

use std::time::Duration;

use foldhash::HashSet;
use record_engine::{Database, Record, RecordId};

/// Waits a little for each busy lock set, and not at all for one that has not moved since it was last waited for.
#[derive(Default)]
pub(crate) struct Patience {
    stuck: HashSet<u64>,
    stuck_before: HashSet<u64>,
}

impl Patience {
    const WAIT: Duration = Duration::from_millis(100);

    pub(crate) fn look<R>(&mut self, db: &Database, id: RecordId, look: impl FnOnce(&Record) -> R) -> Option<R> {
        let activity = db.activity(id);
        let is_stuck = self.stuck.contains(&activity) || self.stuck_before.contains(&activity);
        let guard = db.peek(id, if is_stuck { Duration::ZERO } else { Self::WAIT });
        if guard.is_none() {
            self.stuck.extend([activity, db.activity(id)]);
        }
        guard?.with(look).ok()
    }

    pub(crate) fn next_round(&mut self) {
        self.stuck_before = std::mem::take(&mut self.stuck);
    }
}
