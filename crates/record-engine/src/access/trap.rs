//! Puts that the access rules mark with TRAPWRITE, for whoever logs them.

use db_value::{Str, Timestamp, Type, Value};

use super::{Channel, Identity};
use crate::database::Database;

/// The bytes of an array or a long string that are kept of each side of a put.
const MOST_BYTES: usize = 400;

pub(crate) type TrapListener = Box<dyn Fn(&TrappedPut) + Send + Sync>;

/// A put that has been made, whether or not it succeeded.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct TrappedPut {
    /// When.
    pub time: Timestamp,
    /// The name that the client gave for its user.
    pub user: Str,
    /// The name that it gave for its host.
    pub host: Str,
    /// The record's name, and the field's unless that is VAL.
    pub channel: Str,
    /// Whether the channel can have more than one element.
    pub is_array: bool,
    /// Whether its name has a `$`.
    pub is_long_string: bool,
    /// What it held before.
    pub old: Excerpt,
    /// What it holds now.
    pub new: Excerpt,
}

/// As much of a value as a log can take. A menu's is its choice.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct Excerpt {
    /// The value, or its first elements.
    pub value: Value,
    /// How many elements it has in all.
    pub count: usize,
}

impl Channel {
    /// For a server: makes a put that is to be trapped, and tells [those who listen](Database::on_trapped_put) of it.
    pub fn trap<R>(&self, db: &Database, client: &Identity, put: impl FnOnce() -> R) -> R {
        if db.trap_listeners.is_empty() {
            return put();
        }
        let (old, result, new) = (self.excerpt(db), put(), self.excerpt(db));
        let field = if self.field_name() == "VAL" { String::new() } else { format!(".{}", self.field_name()) };
        let is_long_string = self.is_long_string();
        let channel = Str::new(&[&self.record_name(db), field.as_bytes(), &b"$"[..is_long_string.into()]].concat());
        let [user, host] = [&client.user, &client.host].map(|name| name.clone().truncated(u8::MAX.into()));
        let put =
            TrappedPut { time: db.now(), user, host, channel, is_array: self.count() > 1, is_long_string, old, new };
        db.trap_listeners.iter().for_each(|(_, listener)| listener(&put));
        result
    }

    fn excerpt(&self, db: &Database) -> Excerpt {
        let seen = self.read(db, |view| match self.is_menu() {
            true => view.sample(Type::String).map(|sample| sample.value),
            false => Ok(view.native().value.clone()),
        });
        let value = seen.flatten().unwrap_or_else(|_| "Not Accessible".into());
        let count = value.count();
        let value = match value {
            Value::Array(array) => array.slice(0, 1, MOST_BYTES / array.kind().size()).into(),
            Value::String(text) => text.truncated(MOST_BYTES).into(),
            number => number,
        };
        Excerpt { value, count }
    }
}
