//! The one thread that serves all ports. It starts with the first of them.

use std::cell::Cell;
use std::future::poll_fn;
use std::mem::take;
use std::pin::Pin;
use std::sync::mpsc;
use std::task::{Poll, Waker};
use std::thread;

use parking_lot::Mutex;

/// Each look-up of a host takes one of these, for as long as the name server does.
const MOST_HELPERS: usize = 32;

/// After this many tasks the thread looks at its sockets, and delivers the wake-ups that it has held back.
const TASKS_PER_BATCH: u32 = 256;

type Task = Pin<Box<dyn Future<Output = ()> + Send>>;

/// Tasks pass through here, so that a scan of many records wakes the thread once.
struct Inbox {
    tasks: Vec<Task>,
    waker: Option<Waker>,
    is_served: bool,
}

static INBOX: Mutex<Inbox> = Mutex::new(Inbox { tasks: Vec::new(), waker: None, is_served: false });

thread_local!(static HOLD: Cell<Option<wake_ups::Hold>> = const { Cell::new(None) });

/// Runs a task on the ports' thread. Tasks begin in the order in which they were given.
pub fn spawn(task: impl Future<Output = ()> + Send + 'static) {
    let mut inbox = INBOX.lock();
    inbox.tasks.push(Box::pin(task));
    if !inbox.is_served {
        let started = start().inspect_err(|error| tracing::error!("cannot start the thread for ports: {error}"));
        inbox.is_served = started.is_ok();
    }
    let waker = inbox.waker.take();
    drop(inbox);
    waker.into_iter().for_each(wake_ups::wake);
}

/// For a task that is about to wake another thread, as many others may be: they then wake it once, when all have had their turn.
pub fn batch_wake_ups() {
    if !wake_ups::is_holding() {
        HOLD.set(Some(wake_ups::hold()));
        INBOX.lock().waker.take().into_iter().for_each(Waker::wake);
    }
}

/// Runs a task there, and waits for its result. This is for the shell and for start-up.
pub fn block_on<T: Send + 'static>(task: impl Future<Output = T> + Send + 'static) -> Option<T> {
    let (sender, receiver) = mpsc::sync_channel(1);
    spawn(async move { _ = sender.send(task.await) });
    let is_served = INBOX.lock().is_served;
    is_served.then(|| wake_ups::blocking(|| receiver.recv().ok()))?
}

fn start() -> std::io::Result<()> {
    let mut builder = tokio::runtime::Builder::new_current_thread();
    builder.enable_all().thread_name("asyn").max_blocking_threads(MOST_HELPERS).event_interval(TASKS_PER_BATCH);
    let serve = |context: &mut std::task::Context| {
        drop(HOLD.take());
        let mut inbox = INBOX.lock();
        inbox.waker = Some(context.waker().clone());
        let tasks = take(&mut inbox.tasks);
        drop(inbox);
        tasks.into_iter().for_each(|task| _ = tokio::spawn(task));
        Poll::<()>::Pending
    };
    let runtime = builder.build()?;
    thread::Builder::new().name("asyn".into()).spawn(move || runtime.block_on(poll_fn(serve))).map(drop)
}
