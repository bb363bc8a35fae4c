//! Searches, their answers, and beacons.

use std::net::{Ipv4Addr, SocketAddrV4};

use crate::{Command, Error, Frame, Framer, Reader, Writer};

/// A search that is sent to one host reaches only one of its programs. That one passes it on to this group, on loopback.
pub const RELAY_GROUP: Ipv4Addr = Ipv4Addr::new(224, 0, 0, 128);

const MUST_REPLY: u8 = 0x01;
const UNICAST: u8 = 0x80;
const TCP: &[u8] = b"tcp";

/// A search for some names.
#[derive(Clone, Debug, PartialEq)]
pub struct Search<'a> {
    /// What the answer is to repeat.
    pub sequence: u32,
    /// Whether an answer is wanted even if nothing is found.
    pub must_reply: bool,
    /// Whether it was sent to one host, and has not been passed on.
    pub is_unicast: bool,
    /// Where the answer goes, if not to the sender's address.
    pub reply_host: Option<Ipv4Addr>,
    /// The port that it goes to.
    pub reply_port: u16,
    /// Each name, with the client's number for it. There is none unless the client can use TCP.
    pub names: Vec<(u32, &'a [u8])>,
}

impl<'a> Search<'a> {
    pub(crate) fn read(reader: &mut Reader<'a>) -> Result<Self, Error> {
        let (sequence, flags) = (reader.number()?, reader.bytes(4)?[0]);
        let (reply_host, reply_port) = (reader.address()?, reader.number()?);
        let takes_tcp = (0..reader.size()?).try_fold(false, |found, _| Ok((reader.text()? == TCP) | found))?;
        let names = Some(Self::names(reader)?).filter(|_| takes_tcp).unwrap_or_default();
        Ok(Self {
            sequence,
            must_reply: flags & MUST_REPLY != 0,
            is_unicast: flags & UNICAST != 0,
            reply_host,
            reply_port,
            names,
        })
    }

    pub(crate) fn names(reader: &mut Reader<'a>) -> Result<Vec<(u32, &'a [u8])>, Error> {
        (0..reader.number::<u16>()?).map(|_| Ok((reader.number()?, reader.text()?))).collect()
    }

    /// Where the answer goes, if the search came from there.
    pub fn client(&self, sender: SocketAddrV4) -> SocketAddrV4 {
        SocketAddrV4::new(self.reply_host.unwrap_or(*sender.ip()), self.reply_port)
    }

    /// Writes it for the [relay](RELAY_GROUP). It came from `client` to the address `origin`.
    pub fn relay(&self, origin: Ipv4Addr, client: SocketAddrV4, out: &mut Vec<u8>) {
        Writer::request(out, Command::ORIGIN_TAG).address(origin);
        let mut writer = Writer::request(out, Command::SEARCH);
        writer
            .number(self.sequence)
            .bytes(&[self.must_reply.into(), 0, 0, 0])
            .address(*client.ip())
            .number(client.port());
        writer.size(1).text(TCP).number(self.names.len() as u16);
        self.names.iter().for_each(|&(id, name)| _ = writer.number(id).text(name));
    }
}

/// What a server takes from one datagram.
#[derive(Debug, Default, PartialEq)]
pub struct Datagram<'a> {
    /// If it has been relayed, the address that it was first sent to, or 0.0.0.0.
    pub origin: Option<Ipv4Addr>,
    /// Its searches, up to the first fault.
    pub searches: Vec<Search<'a>>,
}

impl<'a> Datagram<'a> {
    /// Reads any bytes.
    pub fn read(mut bytes: &'a [u8]) -> Self {
        let (mut datagram, mut framer) = (Self::default(), Framer::new(bytes.len()));
        while let Ok(Some(Frame::Message(message))) = framer.next(&mut bytes)
            && let std::borrow::Cow::Borrowed(body) = message.body
        {
            let reader = &mut Reader::of(body, message.is_big_endian);
            match message.command {
                Command::ORIGIN_TAG => {
                    datagram.origin = reader.address().ok().map(|to| to.unwrap_or(Ipv4Addr::UNSPECIFIED))
                }
                Command::SEARCH if let Ok(search) = Search::read(reader) => datagram.searches.push(search),
                _ => break,
            }
        }
        datagram
    }
}

/// How a server names itself.
#[derive(Clone, Copy, Debug)]
pub struct Announcer {
    /// Tells this run of this server from any other.
    pub guid: [u8; 12],
    /// Its TCP port.
    pub port: u16,
}

impl Announcer {
    /// Answers a search with the numbers of the names that are here, unless there is nothing to say.
    pub fn answer(&self, search: &Search, found: &[u32], out: &mut Vec<u8>) {
        if search.must_reply || !found.is_empty() {
            let mut writer = Writer::reply(out, Command::SEARCH_RESPONSE);
            writer.bytes(&self.guid).number(search.sequence).address(Ipv4Addr::UNSPECIFIED).number(self.port).text(TCP);
            writer.number(!found.is_empty()).number(found.len() as u16).bytes(bytemuck::cast_slice(found));
        }
    }

    /// Writes a beacon. `changes` counts the changes to the server's list of names.
    pub fn beacon(&self, number: u8, changes: u16, out: &mut Vec<u8>) {
        let mut writer = Writer::reply(out, Command::BEACON);
        writer.bytes(&self.guid).bytes(&[0, number]).number(changes).address(Ipv4Addr::UNSPECIFIED).number(self.port);
        writer.text(TCP).field(None);
    }
}
