//! What the tasks share.

use std::net::Ipv4Addr;
use std::sync::Arc;

use ca_codec::{Header, Throttle};
use tokio::sync::mpsc::UnboundedSender;

use crate::config::Config;
use crate::link::Link;

/// Work for the task that searches.
pub(crate) enum Errand {
    Search(Arc<Link>),
    Forget(u32),
    /// A name server's reply.
    Found(Header, Ipv4Addr),
}

pub(crate) struct Shared {
    pub(crate) config: Config,
    pub(crate) finder: UnboundedSender<Errand>,
    pub(crate) log: Throttle,
}

impl Shared {
    /// Does nothing once the client has gone.
    pub(crate) fn tell_finder(&self, errand: Errand) {
        _ = self.finder.send(errand);
    }
}
