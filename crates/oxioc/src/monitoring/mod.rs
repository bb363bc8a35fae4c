//! What is seen of an IOC over HTTP: its health, its readiness, its metrics and its page.

pub(crate) mod http;
mod insight;
mod metrics;
mod places;
mod status;

pub(crate) use insight::Insight;
pub(crate) use places::Places;
pub(crate) use status::{Metric, Status};
