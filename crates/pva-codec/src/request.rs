//! What a client asks on its circuit.

use crate::{Command, Data, Error, Message, Reader, Search, TypeCache};

/// What a message asks of an operation. The specification calls it the subcommand.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Step(pub u8);

impl Step {
    /// A monitor is to start or stop.
    pub const PROCESS: Self = Self(0x04);
    /// The operation is to be made.
    pub const INIT: Self = Self(0x08);
    /// This is its last request.
    pub const DESTROY: Self = Self(0x10);
    /// A put is to read instead. With [`Step::PROCESS`], a monitor is to start.
    pub const GET: Self = Self(0x40);
    /// A count follows of the further updates that the client has room for.
    pub const PIPELINE: Self = Self(0x80);

    /// Whether it asks for that, perhaps among other things.
    #[inline]
    pub fn has(self, part: Self) -> bool {
        self.0 & part.0 != 0
    }
}

/// One request. A `sid` is the server's number for a channel, a `cid` the client's, and an `ioid` names an operation.
#[derive(Debug)]
#[expect(missing_docs, reason = "the variants say what their fields are")]
pub enum Request<'a> {
    /// These bytes are to be sent back.
    Echo(&'a [u8]),
    /// The client has chosen a way to log in, and gives what that needs.
    LogIn { method: &'a [u8], credentials: Data },
    /// As over UDP.
    Search(Search<'a>),
    /// Channels are to be opened, each with its cid.
    Create(Vec<(u32, &'a [u8])>),
    /// One is to be closed.
    Destroy { sid: u32, cid: u32 },
    /// The type of a channel, or of a field in it, is asked for.
    GetField { sid: u32, ioid: u32, path: &'a [u8] },
    /// An operation is to be made, as its `pvRequest` says. `window` is the updates that a monitor has room for.
    Init { command: Command, sid: u32, ioid: u32, request: Data, window: u32 },
    /// It is to act. Only the operation knows the type of what follows.
    Act { command: Command, ioid: u32, step: Step, rest: Reader<'a> },
    /// What it is doing is to stop.
    Cancel { ioid: u32 },
    /// It is to end.
    End { ioid: u32 },
    /// Something that a server may ignore.
    Other,
}

impl<'a> Request<'a> {
    /// Reads a message. Bytes that follow what is known are left alone, as later versions may add some.
    #[inline]
    pub fn read(message: &'a Message, cache: &mut TypeCache) -> Result<Self, Error> {
        let (mut reader, command) = (Reader::new(message), message.command);
        Ok(match command {
            Command::GET
            | Command::PUT
            | Command::MONITOR
            | Command::RPC
            | Command::PUT_GET
            | Command::ARRAY
            | Command::PROCESS => {
                let (sid, ioid, step) = (reader.number()?, reader.number()?, Step(reader.number()?));
                if !step.has(Step::INIT) {
                    return Ok(Self::Act { command, ioid, step, rest: reader });
                }
                let request = reader.any(cache)?;
                let has_window = command == Command::MONITOR && step.has(Step::PIPELINE);
                Self::Init { command, sid, ioid, request, window: if has_window { reader.number()? } else { 0 } }
            }
            Command::ECHO => Self::Echo(reader.rest()),
            Command::CONNECTION_VALIDATION => {
                // The sizes of its buffer and its cache, and a priority.
                reader.bytes(8)?;
                let method = reader.text()?;
                Self::LogIn {
                    method,
                    credentials: if reader.rest().is_empty() { Data::Null } else { reader.any(cache)? },
                }
            }
            Command::SEARCH => Self::Search(Search::read(&mut reader)?),
            Command::CREATE_CHANNEL => Self::Create(Search::names(&mut reader)?),
            Command::DESTROY_CHANNEL => Self::Destroy { sid: reader.number()?, cid: reader.number()? },
            Command::GET_FIELD => {
                Self::GetField { sid: reader.number()?, ioid: reader.number()?, path: reader.text()? }
            }
            Command::CANCEL_REQUEST => Self::Cancel { ioid: (reader.bytes(4)?, reader.number()?).1 },
            Command::DESTROY_REQUEST => Self::End { ioid: (reader.bytes(4)?, reader.number()?).1 },
            _ => Self::Other,
        })
    }
}
