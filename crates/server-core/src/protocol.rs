//! What a protocol supplies.

use std::fmt::Debug;

use record_engine::Channel;

use crate::{Client, Close, Network, Searches, Shared, Update};

/// The messages of one kind of server. A value of it holds what that server's circuits share.
pub trait Protocol: Send + Sync + Sized + 'static {
    /// What a site can set.
    type Config: Clone + Debug + Send + Sync;
    /// What one client's requests mean.
    type Session: Session<Self>;
    /// An update that waits to be encoded.
    type Update: Update;

    /// The name of the thread that answers searches.
    const SEARCH_THREAD: &str;
    /// The variable that lists the interfaces.
    const INTERFACES: &str;

    /// The part of its settings that every server has.
    fn network(config: &Self::Config) -> Network;

    /// Is called once, when the server starts.
    fn new(config: &Self::Config) -> Self;

    /// Writes the beacon that has this number.
    fn beacon(server: &Shared<Self>, number: u32, out: &mut Vec<u8>);

    /// Answers the datagrams that wait at one socket.
    fn search(server: &Shared<Self>, searches: &mut Searches);

    /// Writes what a client is told when there are too many.
    fn turn_away(out: &mut Vec<u8>);
}

/// Turns one client's bytes into bytes, and owns no socket.
pub trait Session<P: Protocol>: Send + Sized + 'static {
    /// Greets a new client.
    fn new(client: Client<P>) -> Self;

    /// What it was given.
    fn client(&mut self) -> &mut Client<P>;

    /// Whether the client has introduced itself.
    fn is_greeted(&self) -> bool;

    /// The size of the message that `input` starts with.
    fn announced(input: &[u8]) -> Option<usize>;

    /// Runs the request at the front of `input` and takes it off, or says that none is whole yet.
    fn request(&mut self, input: &mut &[u8]) -> Result<bool, Close>;

    /// The channels that it has open.
    fn channels(&self) -> impl Iterator<Item = &Channel>;

    /// Looks at the rights and the records of its channels again.
    fn recheck(&mut self);

    /// Moves all that has been posted to the output, and gives the number of channels and of subscriptions.
    fn end_turn(&mut self) -> (usize, usize);

    /// About the bytes that the client's channels, subscriptions and waiting puts take, here and in the engine.
    fn footprint(&self) -> usize;

    /// What ends when the circuit should, for a reason of the protocol's own.
    fn watchdog(&self) -> impl Future<Output = ()> + Send + use<Self, P> {
        std::future::pending()
    }
}
