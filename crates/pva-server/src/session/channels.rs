//! Channels, and the rights that a client has on them.

use std::sync::Arc;

use db_value::Str;
use pva_codec::{Command, Writer};
use record_engine::{Error, Rights};
use server_core::Limit;
use smallvec::SmallVec;

use super::operations::Kind;
use super::{Session, directory};
use crate::member::OnPut;
use crate::pv::Pv;

/// A name may hold filters in JSON, which takes many times its size to parse.
const LONGEST_NAME: usize = 16 << 10;

pub(super) struct OpenChannel {
    cid: u32,
    name: Str,
    /// The server's own channel has none.
    pub(super) pv: Option<Arc<Pv>>,
    /// For each member.
    pub(super) rights: SmallVec<[Rights; 4]>,
    pub(super) may_read: bool,
}

impl OpenChannel {
    fn footprint(&self) -> usize {
        const CHANNEL: usize = 320;
        CHANNEL + 2 * self.name.len() + self.rights.len() * size_of::<Rights>()
    }
}

impl Session {
    fn open(&self, cid: u32, name: &[u8]) -> Result<OpenChannel, Error> {
        let server = &self.client.shared;
        let group = server.protocol.groups.read().get(name).cloned();
        let pv = match group.map_or_else(|| Pv::single(&server.database, name).map(Arc::new), Ok) {
            Err(_) if name == directory::NAME => None,
            pv => Some(pv?),
        };
        let members = || pv.iter().flat_map(|pv| &pv.members);
        if !members().all(|member| member.channel.is_alive(&server.database)) {
            return Err(Error::NoRecord);
        }
        let rights: SmallVec<[Rights; 4]> = members().map(|member| self.rights(&member.channel)).collect();
        let may_read = members().zip(&rights).all(|(member, rights)| rights.read || member.on_put == OnPut::Process);
        Ok(OpenChannel { cid, name: Str::new(name), pv, rights, may_read })
    }

    pub(super) fn create_channel(&mut self, cid: u32, name: &[u8]) {
        let opened = if self.channels.len() >= self.client.shared.limits.channels || self.last_sid == u32::MAX - 1 {
            self.client.count_refusal(Limit::Channels);
            Err("the circuit has too many channels".into())
        } else if name.len() > LONGEST_NAME {
            Err("the name is too long".into())
        } else {
            self.open(cid, name).map_err(|error| error.to_string())
        };
        self.catch_up();
        let mut writer = Writer::reply(self.client.output.bytes(), Command::CREATE_CHANNEL);
        match opened {
            Ok(open) => {
                (self.last_sid, self.held) = (self.last_sid + 1, self.held + open.footprint());
                self.channels.insert(self.last_sid, open);
                writer.number(cid).number(self.last_sid).success()
            }
            Err(why) => writer.number(cid).number(u32::MAX).failure(&why),
        };
    }

    fn operations_of(&self, sid: u32) -> Vec<u32> {
        self.owners.range((sid, 0)..=(sid, u32::MAX)).map(|&(_, ioid)| ioid).collect()
    }

    /// The same message answers a client that closes a channel, and tells one that the server has.
    pub(super) fn destroy_channel(&mut self, sid: u32) {
        let Some(open) = self.channels.remove(&sid) else { return };
        for ioid in self.operations_of(sid) {
            self.puts.cancel(ioid);
            self.end(ioid);
        }
        self.held -= open.footprint();
        Writer::reply(self.reply(), Command::DESTROY_CHANNEL).number(sid).number(open.cid);
    }

    pub(super) fn get_field(&mut self, sid: u32, ioid: u32, path: &[u8]) {
        let pv = self.channels.get(&sid).and_then(|open| open.pv.clone());
        let mut writer = Writer::reply(self.reply(), Command::GET_FIELD);
        match pv.as_ref().map(|pv| pv.layout.field.find(path)) {
            Some(Some(field)) => writer.number(ioid).success().field(Some(field)),
            Some(None) => writer.number(ioid).failure("there is no such field"),
            None => writer.number(ioid).failure("this channel has no value"),
        };
    }

    /// PVAccess cannot say that a channel has changed its type, or may no longer be read. So such a channel is closed, and
    /// its client shows that and connects again.
    #[cold]
    pub(super) fn recheck_channels(&mut self) {
        self.find_roles();
        for sid in self.channels.keys().copied().collect::<Vec<_>>() {
            let Some(old) = self.channels.get(&sid) else { continue };
            let is_same = |new: &OpenChannel| match (&old.pv, &new.pv) {
                (Some(old), Some(new)) => {
                    Arc::ptr_eq(old, new)
                        || !old.is_group() && Arc::ptr_eq(&old.layout, &new.layout) && old.members == new.members
                }
                (old, new) => old.is_none() && new.is_none(),
            };
            let Some(new) =
                self.open(old.cid, &old.name).ok().filter(|new| is_same(new) && new.may_read >= old.may_read)
            else {
                self.destroy_channel(sid);
                continue;
            };
            let (has_gained, pv) = (new.may_read && !old.may_read, old.pv.clone());
            self.channels.insert(sid, OpenChannel { pv, ..new });
            for ioid in if has_gained { self.operations_of(sid) } else { Vec::new() } {
                if let Some(Kind::Monitor(monitor)) =
                    self.operations.get_mut(&ioid).map(|operation| &mut operation.kind)
                {
                    _ = monitor.is_started.then(|| monitor.subscribe(&self.client.shared.database));
                }
            }
        }
    }
}
