//! A channel that a client has open.

use ca_codec::{Command, Header};
use record_engine::{Channel, Rights};

pub(super) struct OpenChannel {
    pub(super) channel: Channel,
    /// The client's number for it.
    pub(super) cid: u32,
    pub(super) rights: Rights,
    /// Its record has gone. The sid stays taken, because requests for it may still be on their way.
    pub(super) is_lost: bool,
}

impl OpenChannel {
    pub(super) fn access_rights(&self) -> Header {
        Command::ACCESS_RIGHTS.header(0, 0, self.cid, u32::from(self.rights.read) | u32::from(self.rights.write) << 1)
    }
}
