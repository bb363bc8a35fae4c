//! What a server uses: channels to fields, and the rules on who may use them.

mod channel;
mod local;
mod security;
mod trap;

pub use channel::{Channel, Processing, Subscription};
pub(crate) use local::LocalProvider;
pub(crate) use security::Enforcement;
pub use security::{AccessRules, Identity, Rights};
pub(crate) use trap::TrapListener;
pub use trap::{Excerpt, TrappedPut};
