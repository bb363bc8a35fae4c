//! What a server uses: channels to fields, and the rules on who may use them.

mod channel;
mod local;
mod security;

pub use channel::{Channel, Subscription};
pub(crate) use local::LocalProvider;
pub(crate) use security::Enforcement;
pub use security::{AccessRules, Identity, Rights};
