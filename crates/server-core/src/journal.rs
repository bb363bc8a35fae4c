//! The last puts that clients have made, for whoever wants to know who changed a record.

use std::collections::VecDeque;

use db_value::{Str, Timestamp, Value};
use parking_lot::Mutex;
use record_engine::{Channel, Identity, RecordId};

/// Records share the shelves, so the memory is fixed, and one that is flooded costs few others their history.
const SHELVES: usize = 4096;
const DEPTH: usize = 8;
const LONGEST_TEXT: usize = 200;

/// One put.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct LoggedPut {
    record: RecordId,
    /// When.
    pub time: Timestamp,
    /// The field.
    pub field: &'static str,
    /// Who.
    pub client: Identity,
    /// What was put, or an array's first element.
    pub value: Option<Value>,
    /// The number of elements.
    pub count: usize,
}

/// The last few puts to each record.
pub struct PutJournal(Vec<Mutex<VecDeque<LoggedPut>>>);

impl Default for PutJournal {
    fn default() -> Self {
        Self((0..SHELVES).map(|_| Mutex::default()).collect())
    }
}

impl PutJournal {
    #[inline(never)]
    pub(crate) fn note(&self, client: &Identity, channel: &Channel, value: Option<&Value>) {
        let brief = |value: &Value| match value {
            Value::Array(array) => array.get(0),
            Value::String(text) => Some(Str::truncated(text.clone(), LONGEST_TEXT).into()),
            number => Some(number.clone()),
        };
        let (record, field, count) = (channel.record(), channel.field_name(), value.map_or(0, Value::count));
        let put = LoggedPut {
            record,
            time: Timestamp::now(),
            field,
            client: client.clone(),
            value: value.and_then(brief),
            count,
        };
        let mut shelf = self.0[record.number() % SHELVES].lock();
        shelf.truncate(DEPTH - 1);
        shelf.push_front(put);
    }

    /// Those to one record, the newest first.
    pub fn of(&self, record: RecordId) -> Vec<LoggedPut> {
        self.0[record.number() % SHELVES].lock().iter().filter(|put| put.record == record).cloned().collect()
    }
}
