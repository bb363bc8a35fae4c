//! What supervisors see of an IOC: its health, its readiness and its metrics.

pub(crate) mod http;
mod metrics;
mod status;

pub(crate) use status::{Metric, Status};
