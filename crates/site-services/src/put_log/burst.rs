//! Puts in a row by one client to one channel, as a slider makes them. They are logged as one.

use std::cmp::Ordering;

use db_value::Value;
use record_engine::TrappedPut;

pub(super) struct Burst {
    /// The last put, with the old value of the first.
    pub(super) put: TrappedPut,
    /// The least and the greatest number that was put, once there is more than one.
    pub(super) range: Option<(Value, Value)>,
    /// How many puts came after the first.
    pub(super) more: u64,
    pub(super) has_changed: bool,
}

fn order(a: &Value, b: &Value) -> Option<Ordering> {
    match (a, b) {
        (Value::String(_) | Value::Array(_), _) => None,
        (Value::Int(a), Value::Int(b)) => Some(a.cmp(b)),
        _ => Some(a.to::<f64>().ok()?.total_cmp(&b.to().ok()?)),
    }
}

fn changes(put: &TrappedPut) -> bool {
    // Only the start of a long value is known.
    !put.old.value.is_identical(&put.new.value)
        || put.new.count > put.new.value.count()
        || put.old.count != put.new.count
}

impl Burst {
    pub(super) fn new(put: TrappedPut) -> Self {
        Self { has_changed: changes(&put), put, range: None, more: 0 }
    }

    pub(super) fn takes(&self, next: &TrappedPut) -> bool {
        (&self.put.channel, &self.put.user, &self.put.host) == (&next.channel, &next.user, &next.host)
    }

    pub(super) fn add(&mut self, next: TrappedPut) {
        let (last, new) = (&self.put.new.value, &next.new.value);
        let (least, most) = self.range.take().unwrap_or_else(|| (last.clone(), last.clone()));
        let beyond = |old: Value, side| Some(if order(new, &old)? == side { new.clone() } else { old });
        self.range = beyond(least, Ordering::Less).zip(beyond(most, Ordering::Greater));
        self.has_changed |= changes(&next);
        self.more += 1;
        (self.put.time, self.put.new) = (next.time, next.new);
    }
}
