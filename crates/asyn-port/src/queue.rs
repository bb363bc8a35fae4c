//! Who has a port next: the highest priority, and then whoever came first.

use std::cmp::Reverse;
use std::collections::BTreeMap;
use std::time::Duration;

use parking_lot::Mutex;
use tokio::sync::oneshot;

type Place = (Reverse<u16>, u64);

#[derive(Default)]
pub(crate) struct Queue(Mutex<State>);

#[derive(Default)]
struct State {
    is_taken: bool,
    waiting: BTreeMap<Place, oneshot::Sender<()>>,
    tickets: u64,
}

/// Gives up a place in the queue, or the turn that has come to it, unless that is taken.
struct Waiting<'a>(&'a Queue, Option<Place>);

impl Drop for Waiting<'_> {
    fn drop(&mut self) {
        if self.1.is_some_and(|place| self.0.0.lock().waiting.remove(&place).is_none()) {
            self.0.release();
        }
    }
}

impl Queue {
    /// Returns whether the caller now has the port, and so must [release](Self::release) it.
    pub(crate) async fn take(&self, priority: u16, patience: Duration, most_waiting: usize) -> bool {
        let (place, called) = {
            let mut state = self.0.lock();
            if !std::mem::replace(&mut state.is_taken, true) {
                return true;
            } else if state.waiting.len() >= most_waiting {
                return false;
            }
            state.tickets += 1;
            let (place, (call, called)) = ((Reverse(priority), state.tickets), oneshot::channel());
            state.waiting.insert(place, call);
            (place, called)
        };
        let mut waiting = Waiting(self, Some(place));
        Box::pin(tokio::time::timeout(patience, called)).await.is_ok() && waiting.1.take().is_some()
    }

    pub(crate) fn release(&self) {
        let mut state = self.0.lock();
        match state.waiting.pop_first() {
            Some((_, call)) => _ = call.send(()),
            None => state.is_taken = false,
        }
    }

    pub(crate) fn len(&self) -> usize {
        self.0.lock().waiting.len()
    }
}
