//! The page that shows the inside of a running IOC, and the JSON API behind it. Nothing here can change a record.
//!
//! A [`Site`] answers HTTP requests. It only ever looks at records, briefly and on threads of its own: it subscribes to
//! none, so no browser can add to the cost of processing, or hold one up.

// Each module imports only from those before it.
mod files;
mod json;
mod lease;
mod query;

mod guard;
mod reader;

mod links;
mod search;
mod values;

mod graph;
mod live;
mod record;
mod why;

mod site;

pub use guard::Audience;
pub use json::{text, value};
pub use lease::Lease;
pub use live::Body;
pub use site::{Ioc, Site};
