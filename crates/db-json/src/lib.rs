//! The JSON5 that links and the names of channels hold. Nothing here knows a record.
//!
//! A [`Constant`] is the value that a link is written as. [`Filters`] thin out or reshape the samples of one channel.

mod constant;
mod error;
mod filter;
mod json;
mod pairs;

pub use constant::Constant;
pub use error::Error;
pub use filter::{Filters, Source};
pub use json::Json;
pub use pairs::Pairs;
