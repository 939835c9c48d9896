//! Giving up a wait for bytes, as after Ctrl-C.

use std::cell::RefCell;
use std::sync::Arc;
use std::sync::atomic::{AtomicBool, Ordering::Relaxed};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;
use std::{io, thread};

/// How often a wait looks for an interruption.
pub(crate) const POLL: Duration = Duration::from_millis(20);

thread_local! {
    static STOP: RefCell<Option<Arc<AtomicBool>>> = const { RefCell::new(None) };
}

/// While `stop` is set, a read on this thread that has to wait fails as cancelled.
pub fn stop_waiting_when(stop: Arc<AtomicBool>) {
    STOP.set(Some(stop));
}

pub(crate) fn is_interrupted() -> bool {
    STOP.with_borrow(|stop| stop.as_ref().is_some_and(|stop| stop.load(Relaxed)))
}

/// The result of `work`, or `None` if this thread is interrupted first. The work then runs on.
pub(crate) fn unless_interrupted<T: Send + 'static>(
    work: impl FnOnce() -> io::Result<T> + Send + 'static,
) -> Option<io::Result<T>> {
    let (sender, receiver) = mpsc::channel();
    let thread = thread::Builder::new().name("csvol fetch".into());
    if let Err(cause) = thread.spawn(move || drop(sender.send(work()))) {
        return Some(Err(cause));
    }
    while !is_interrupted() {
        match receiver.recv_timeout(POLL) {
            Ok(result) => return Some(result),
            Err(RecvTimeoutError::Timeout) => {}
            Err(cause) => return Some(Err(io::Error::other(cause))),
        }
    }
    None
}
