//! The bytes of one request.

use crate::interrupt::{POLL, is_interrupted};
use crate::process::lock;
use std::ops::Range;
use std::sync::{Arc, Condvar, Mutex, OnceLock};
use std::{error, fmt, io};

/// Why a request failed. Every read that waited for it gets the same cause.
#[derive(Clone, Debug)]
pub struct SharedCause(pub Arc<io::Error>);

impl fmt::Display for SharedCause {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.fmt(f)
    }
}

impl error::Error for SharedCause {}

pub(super) struct Arrival {
    pub bytes: Vec<u8>,
    /// How many pieces of the file had arrived by then, this one included.
    pub number: u64,
}

pub(super) type Outcome = Result<Arrival, SharedCause>;

/// A range of the file that is to be fetched, or has been.
pub(super) struct Piece {
    pub range: Range<u64>,
    outcome: OnceLock<Outcome>,
    waiting: Mutex<()>,
    finished: Condvar,
}

impl Piece {
    pub fn new(range: Range<u64>) -> Arc<Self> {
        let (outcome, waiting, finished) = Default::default();
        Arc::new(Self { range, outcome, waiting, finished })
    }

    /// One that has no bytes, and fails if the origin knows that the file has changed.
    pub fn question() -> Arc<Self> {
        Self::new(0..0)
    }

    pub fn is_question(&self) -> bool {
        self.range.is_empty()
    }

    pub fn len(&self) -> u64 {
        self.range.end - self.range.start
    }

    pub fn outcome(&self) -> Option<&Outcome> {
        self.outcome.get()
    }

    pub fn finish(&self, outcome: Outcome) {
        let _waiting = lock(&self.waiting);
        self.outcome.get_or_init(|| outcome);
        self.finished.notify_all();
    }

    /// `None` if the thread is interrupted first.
    pub fn wait(&self) -> Option<&Outcome> {
        while self.outcome().is_none() && !is_interrupted() {
            let is_pending = |(): &mut ()| self.outcome().is_none();
            drop(self.finished.wait_timeout_while(lock(&self.waiting), POLL, is_pending));
        }
        self.outcome()
    }
}
