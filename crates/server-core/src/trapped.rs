//! The line in the log for a put that the access rules trap.

use db_value::{Type, Value};
use record_engine::{Channel, Database};

use crate::CircuitInfo;

/// The elements of an array that a trapped write shows.
const TRAPPED_ELEMENTS: usize = 16;
/// The same for a long string.
const TRAPPED_BYTES: usize = 1024;

/// Logs a put that is about to be made, with the value that it replaces: the channel's, unless `old` is another.
///
/// The site has asked for every one of these lines, so they are not rate-limited.
#[cold]
pub fn log_put(database: &Database, client: &CircuitInfo, channel: &Channel, old: Option<Value>, new: &Value) {
    let is_text = old.is_none() && channel.is_long_string();
    let own = |view: &record_engine::View| match channel.kind() {
        Type::Enum if new.is_text() => Some(view.sample(Type::String).ok()?.value),
        _ => Some(view.native().value.clone()),
    };
    let shown = |value: &Value| match is_text.then(|| value.chars_to_str()) {
        Some(Ok(text)) => abridged(&text.into()),
        _ => abridged(value),
    };
    tracing::info!(
        target: "trapwrite",
        user = &*client.user.to_string(),
        host = &*client.host.to_string(),
        peer = %client.peer,
        channel = format!("{}.{}", channel.record_name(database), channel.field_name()),
        old = old.or_else(|| channel.read(database, own).ok()?).as_ref().map(shown),
        new = shown(new),
        "put"
    );
}

fn abridged(value: &Value) -> String {
    match value {
        Value::Array(array) if array.len() > TRAPPED_ELEMENTS => {
            format!("{} of {}", Value::from(array.slice(0, 1, TRAPPED_ELEMENTS)), array.len())
        }
        Value::String(text) if text.len() > TRAPPED_BYTES => {
            format!("{}... of {} bytes", text.clone().truncated(TRAPPED_BYTES), text.len())
        }
        _ => value.to_string(),
    }
}
