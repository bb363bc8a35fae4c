//! Who a client is, and what it may do.

use std::ffi::CString;

use db_value::Str;
use nix::unistd::{Group, User, getgrouplist};
use pva_codec::{Command, Control, Data, Error, Writer};
use record_engine::{Channel, Identity, Rights};

use super::Session;

const METHODS: [&[u8]; 2] = [b"anonymous", b"ca"];
const LONGEST_NAME: usize = 511;

pub(super) fn greet(out: &mut Vec<u8>) {
    const BUFFER_SIZE: u32 = 1 << 16;
    const CACHE_SIZE: u16 = 0x7FFF;
    Writer::control(out, Control::SET_BYTE_ORDER, 0);
    Writer::reply(out, Command::CONNECTION_VALIDATION)
        .number(BUFFER_SIZE)
        .number(CACHE_SIZE)
        .texts(METHODS.into_iter());
}

/// The groups that a user is in on this machine, as the access rules name them. This can block.
fn roles(user: &Str) -> Option<Vec<Str>> {
    let known = User::from_name(str::from_utf8(user).ok()?).ok()??;
    let groups = getgrouplist(&CString::new(&user[..]).ok()?, known.gid).ok()?;
    let role = |gid| Some(Str::from(&*format!("role/{}", Group::from_gid(gid).ok()??.name)));
    Some(groups.into_iter().filter_map(role).collect())
}

impl Session {
    pub(super) fn log_in(&mut self, method: &[u8], credentials: &Data, version: u8) -> Result<(), Error> {
        if self.is_logged_in {
            return Err(Error::Malformed("the client has logged in already"));
        }
        // The oldest clients name no method.
        if !method.is_empty() && !METHODS.contains(&method) {
            Writer::reply(self.reply(), Command::CONNECTION_VALIDATED).failure("log in as `anonymous` or `ca`");
            return Ok(());
        }
        // A user cannot claim a role by its name, nor a host by its word.
        let stated = credentials.text("user").filter(|_| method == b"ca").map(|user| user.truncated(LONGEST_NAME));
        let user = stated.and_then(|user| user.rsplit(|&byte| byte == b'/').next().map(Str::new));
        let (user, host) = (
            user.unwrap_or_else(|| "anonymous/anonymous".into()),
            Str::from(&*self.client.info().peer.ip().to_string()),
        );
        (self.client.identity.user, self.client.identity.host) = (user.clone(), host.clone());
        let info = self.client.info_mut();
        (info.user, info.host, info.minor_version, self.is_logged_in) = (user, host, version.into(), true);
        self.find_roles();
        Writer::reply(self.reply(), Command::CONNECTION_VALIDATED).success();
        Ok(())
    }

    pub(super) fn find_roles(&mut self) {
        if self.roles.is_none() && self.is_logged_in && self.client.shared.database.has_role_rules() {
            self.roles = Some(wake_ups::blocking(|| roles(&self.client.identity.user)).unwrap_or_default());
        }
    }

    /// The most that the rules grant to the user or to any of its roles.
    pub(super) fn rights(&self, channel: &Channel) -> Rights {
        let (database, identity) = (&self.client.shared.database, &self.client.identity);
        let of_role = |role: &Str| channel.rights(database, &Identity { user: role.clone(), ..identity.clone() });
        let better = |best: Rights, other: Rights| {
            if (other.write, other.read) > (best.write, best.read) { other } else { best }
        };
        self.roles.iter().flatten().map(of_role).fold(channel.rights(database, identity), better)
    }
}
