//! A queue before a file descriptor, and the thread that writes it.

use std::io::{stderr, stdout};
use std::os::fd::{AsFd, BorrowedFd};
use std::sync::OnceLock;
use std::time::{Duration, Instant};

use nix::errno::Errno;
use nix::poll::{PollFd, PollFlags, PollTimeout, poll};
use parking_lot::{Condvar, Mutex, MutexGuard};

/// The target of the warning that lines were dropped, which a filter should let through.
pub const DROPPED: &str = "errlog::dropped";

/// A reader that has taken nothing for this long is no longer waited for.
const PATIENCE: Duration = Duration::from_millis(500);
/// The most that one write holds, so that a slow reader can be told from none.
const PIECE: usize = 4096;

/// Standard output.
pub static STDOUT: Stream = Stream::new(false);
/// Standard error.
pub static STDERR: Stream = Stream::new(true);

/// Standard output or standard error. Text comes out in the order in which it was queued.
pub struct Stream {
    is_error: bool,
    queue: Mutex<Queue>,
    has_text: Condvar,
    has_moved: Condvar,
    copy: OnceLock<Copier>,
}

type Copier = Box<dyn Fn(&[u8]) + Send + Sync>;

struct Queue {
    text: Vec<u8>,
    capacity: usize,
    /// Bytes ever queued, and bytes ever written.
    queued: usize,
    written: usize,
    /// When the write that is under way began.
    writing_since: Option<Instant>,
    dropped: u64,
    dropped_unreported: u64,
    has_thread: bool,
}

impl Stream {
    const fn new(is_error: bool) -> Self {
        let queue = Queue {
            text: Vec::new(),
            capacity: 4 << 20,
            queued: 0,
            written: 0,
            writing_since: None,
            dropped: 0,
            dropped_unreported: 0,
            has_thread: false,
        };
        Self {
            is_error,
            queue: Mutex::new(queue),
            has_text: Condvar::new(),
            has_moved: Condvar::new(),
            copy: OnceLock::new(),
        }
    }

    /// Sets the bytes that may wait for the reader. The default is 4 MiB.
    pub fn set_capacity(&self, bytes: usize) {
        self.queue.lock().capacity = bytes;
    }

    /// Has `copy` see all that is [posted](Self::post) from now on. It must neither wait nor log. Only the first counts.
    pub fn copy_to(&self, copy: impl Fn(&[u8]) + Send + Sync + 'static) {
        _ = self.copy.set(Box::new(copy));
    }

    /// Queues whole lines, and never waits. If the queue is full they are dropped, and the log says so later.
    pub fn post(&'static self, lines: &[u8]) {
        self.copy.get().inspect(|copy| copy(lines));
        let mut queue = self.queue.lock();
        if queue.text.len() < queue.capacity {
            return self.add(&mut queue, lines);
        }
        let count = lines.iter().filter(|&&byte| byte == b'\n').count() as u64;
        queue.dropped += count;
        queue.dropped_unreported += count;
    }

    /// Queues text that must not be lost, once there is room, and then [settles](Self::settle). This is for the shell.
    pub fn write(&'static self, text: &[u8]) {
        let mut queue = self.queue.lock();
        self.has_moved.wait_while(&mut queue, |queue| queue.has_thread && queue.text.len() >= queue.capacity);
        self.add(&mut queue, text);
        drop(queue);
        self.settle();
    }

    /// Waits until all that is queued now has been written, unless the reader has stopped reading.
    pub fn settle(&self) {
        self.wait(PATIENCE, Duration::MAX);
    }

    /// As [`Stream::settle`], but gives up on a slow reader too after `longest`.
    pub fn settle_within(&self, longest: Duration) {
        self.wait(PATIENCE, longest);
    }

    /// Waits until all that is queued now has been written, however long that takes.
    pub fn drain(&self) {
        self.wait(Duration::MAX, Duration::MAX);
    }

    /// Whether a short write that does not go through the queue would return at once.
    pub fn is_ready(&self) -> bool {
        self.with_descriptor(|descriptor| has_room(descriptor, PollTimeout::ZERO))
    }

    /// The lines that have been dropped so far.
    pub fn dropped(&self) -> u64 {
        self.queue.lock().dropped
    }

    fn wait(&self, patience: Duration, longest: Duration) {
        let (began, mut queue) = (Instant::now(), self.queue.lock());
        let end = queue.queued;
        while queue.has_thread && queue.written < end && began.elapsed() < longest {
            if queue.writing_since.is_some_and(|since| since.elapsed() >= patience) && !self.is_ready() {
                return;
            }
            self.has_moved.wait_for(&mut queue, PATIENCE / 4);
        }
    }

    fn add(&'static self, queue: &mut Queue, text: &[u8]) {
        queue.text.extend_from_slice(text);
        queue.queued += text.len();
        if !queue.has_thread {
            queue.has_thread = std::thread::Builder::new().name("errlog".into()).spawn(|| self.work()).is_ok();
        }
        self.has_text.notify_one();
    }

    fn work(&self) {
        let mut queue = self.queue.lock();
        loop {
            self.has_text.wait_while(&mut queue, |queue| queue.text.is_empty());
            let (text, dropped) = (std::mem::take(&mut queue.text), std::mem::take(&mut queue.dropped_unreported));
            if dropped > 0 {
                let name = if self.is_error { "error" } else { "output" };
                MutexGuard::unlocked(&mut queue, || {
                    tracing::warn!(target: DROPPED, "{dropped} lines were dropped while standard {name} was not read");
                });
            }
            let mut rest = &text[..];
            while !rest.is_empty() {
                let piece = rest.split_off(..piece_length(rest)).unwrap_or_default();
                queue.writing_since = Some(Instant::now());
                MutexGuard::unlocked(&mut queue, || self.with_descriptor(|descriptor| write_all(descriptor, piece)));
                (queue.writing_since, queue.written) = (None, queue.written + piece.len());
                self.has_moved.notify_all();
            }
        }
    }

    /// The standard library's own handles have a lock, which a write that is stuck would hold.
    fn with_descriptor<R>(&self, work: impl FnOnce(BorrowedFd) -> R) -> R {
        if self.is_error { work(stderr().as_fd()) } else { work(stdout().as_fd()) }
    }
}

/// A piece ends with a line if it can, since another writer may share the pipe.
fn piece_length(text: &[u8]) -> usize {
    let Some(most) = text.get(..PIECE) else { return text.len() };
    most.iter().rposition(|&byte| byte == b'\n').map_or(PIECE, |end| end + 1)
}

fn has_room(descriptor: BorrowedFd, timeout: PollTimeout) -> bool {
    poll(&mut [PollFd::new(descriptor, PollFlags::POLLOUT)], timeout) == Ok(1)
}

/// An IOC whose console has gone away serves on, so errors are ignored.
fn write_all(descriptor: BorrowedFd, mut text: &[u8]) {
    while !text.is_empty() {
        match nix::unistd::write(descriptor, text) {
            Ok(written @ 1..) => text = &text[written..],
            Err(Errno::EINTR | Errno::EAGAIN) => _ = has_room(descriptor, PollTimeout::NONE),
            Ok(0) | Err(_) => return,
        }
    }
}
