//! Counting over all records when asked, so that processing keeps no shared counter.

use std::ops::ControlFlow;

use foldhash::HashMap;

use crate::database::Database;
use crate::record::{Link, Rec, RecordId};

/// Figures summed over every record. Keep it from one count to the next.
#[derive(Default)]
pub struct Census {
    /// How often records have processed. It never falls, though records are removed.
    pub processed: u64,
    /// The records at each severity, from NO_ALARM to INVALID.
    pub severities: [usize; 4],
    /// Links that name a channel and do not reach it.
    pub disconnected_links: usize,
    /// Records whose lock set stayed busy. They are counted as they were last seen.
    pub busy: usize,
    seen: HashMap<RecordId, Entry>,
}

#[derive(Clone, Copy, Default)]
struct Entry {
    processed: u64,
    severity: u16,
    disconnected_links: u16,
}

impl Entry {
    fn of(rec: &Rec) -> Self {
        let mut disconnected_links = 0;
        rec.this.each_link(|link: &Link| disconnected_links += u16::from(link.is_ca() && link.shape().is_none()));
        Self { processed: rec.core().processed.get(), severity: rec.sevr.get().0, disconnected_links }
    }
}

impl Census {
    /// Counts again. Each record is locked in turn, for as long as it takes to copy three numbers.
    pub fn update(&mut self, db: &Database) {
        let before = std::mem::replace(self, Self { processed: self.processed, ..Self::default() }).seen;
        _ = db.survey(&db.records(), |id, record| {
            self.busy += usize::from(record.is_none());
            let last = before.get(&id).copied().unwrap_or_default();
            let now = record.map_or(last, |record| Entry::of(record.rec()));
            self.processed += now.processed - last.processed;
            self.severities[usize::from(now.severity).min(3)] += 1;
            self.disconnected_links += usize::from(now.disconnected_links);
            self.seen.insert(id, now);
            ControlFlow::Continue(())
        });
    }
}
