//! The pieces that wait to be fetched, and the threads that fetch them.

use super::piece::{Arrival, Piece, SharedCause};
use super::pieces::Pieces;
use super::witness::Witnesses;
use crate::Origin;
use crate::process::lock;
use std::collections::{HashSet, VecDeque};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::{Arc, Mutex, Weak};
use std::time::Duration;
use std::{io, thread};

/// The most requests in flight for one file. Their threads only wait, so cores do not matter.
const MAX_WORKERS: usize = 32;

/// Past this many, workers start one by one with a pause between. A small server drops the
/// connections that do not fit its backlog, and each then costs a second.
const PROMPT_WORKERS: usize = 4;
const PAUSE: Duration = Duration::from_millis(2);

/// All that one process knows of a file.
#[derive(Default)]
pub(super) struct State {
    pub pieces: Pieces,
    pub witnesses: Witnesses,
    /// The offsets and lengths of damaged bytes that were read again, and found the same.
    pub confirmed: HashSet<Vec<(u64, usize)>>,
    /// How many pieces have arrived.
    pub arrivals: u64,
    /// A piece that is dropped before its turn is never fetched.
    queue: VecDeque<Weak<Piece>>,
    /// The pieces that a worker has taken.
    in_flight: Vec<Arc<Piece>>,
    workers: usize,
    /// Whether a worker is in its pause, after which it may start the next.
    is_starting: bool,
}

impl State {
    /// Puts a new piece last in line.
    pub fn enqueue(&mut self, piece: &Arc<Piece>) {
        self.queue.push_back(Arc::downgrade(piece));
    }

    /// Puts pieces that a reader waits for first in line.
    pub fn hurry(&mut self, pieces: &[Arc<Piece>]) {
        for piece in pieces.iter().rev().filter(|piece| piece.outcome().is_none()) {
            self.queue.push_front(Arc::downgrade(piece));
        }
    }

    /// A piece that was hurried is in line more than once.
    fn take_next(&mut self) -> Option<Arc<Piece>> {
        let is_taken = |piece: &Arc<Piece>| self.in_flight.iter().any(|it| Arc::ptr_eq(it, piece));
        let in_line = std::iter::from_fn(|| self.queue.pop_front());
        let mut in_line = in_line.filter_map(|piece| piece.upgrade());
        let piece = in_line.find(|piece| piece.outcome().is_none() && !is_taken(piece))?;
        self.in_flight.push(Arc::clone(&piece));
        Some(piece)
    }

    fn finish(&mut self, piece: &Arc<Piece>, fetched: io::Result<Vec<u8>>) {
        self.in_flight.retain(|it| !Arc::ptr_eq(it, piece));
        match fetched {
            Ok(bytes) => {
                self.arrivals += 1;
                piece.finish(Ok(Arrival { bytes, number: self.arrivals }));
            }
            Err(cause) => {
                self.queue.push_front(Arc::downgrade(piece));
                self.fail_queue(cause);
            }
        }
    }

    /// The origin has been tried again already, so the pieces in line would only fail as slowly.
    /// A later read asks for them anew.
    fn fail_queue(&mut self, cause: io::Error) {
        let cause = SharedCause(Arc::new(cause));
        while let Some(piece) = self.take_next() {
            self.in_flight.pop();
            self.pieces.remove(&piece);
            piece.finish(Err(cause.clone()));
        }
    }
}

/// Fetches the pieces in line. A worker's thread ends when there is none left.
#[derive(Clone)]
pub(super) struct Workers {
    pub origin: Arc<dyn Origin>,
    pub state: Arc<Mutex<State>>,
}

impl Workers {
    /// Starts as many as the line calls for. `state` is the locked one.
    pub fn start(&self, state: &mut State) {
        let most = if self.origin.is_concurrent() { MAX_WORKERS } else { 1 };
        while state.workers < most.min(state.in_flight.len() + state.queue.len())
            && !state.is_starting
        {
            let (workers, pauses) = (self.clone(), state.workers >= PROMPT_WORKERS);
            let thread = thread::Builder::new().name("csvol fetch".into());
            match thread.spawn(move || workers.work(pauses)) {
                Ok(_) => (state.workers, state.is_starting) = (state.workers + 1, pauses),
                Err(cause) if state.workers == 0 => return state.fail_queue(cause),
                Err(_) => return,
            }
        }
    }

    fn work(&self, pauses: bool) {
        if pauses {
            thread::sleep(PAUSE);
        }
        let mut state = lock(&self.state);
        state.is_starting &= !pauses;
        while let Some(piece) = state.take_next() {
            self.start(&mut state);
            drop(state);
            let fetched = self.fetch(&piece);
            state = lock(&self.state);
            state.finish(&piece, fetched);
        }
        state.workers -= 1;
    }

    /// Whatever the origin does, the piece gets an outcome.
    fn fetch(&self, piece: &Piece) -> io::Result<Vec<u8>> {
        let request = || match piece.is_question() {
            true if self.origin.has_changed()? => Err(crate::changed()),
            true => Ok(Vec::new()),
            false => self.origin.fetch(piece.range.clone()),
        };
        let fetched = catch_unwind(AssertUnwindSafe(request));
        let bytes = fetched.unwrap_or_else(|_| Err(io::Error::other("the request failed")))?;
        match bytes.len() as u64 {
            len if len == piece.len() => Ok(bytes),
            len if len < piece.len() => Err(crate::changed()),
            len => Err(io::Error::other(format!("{len} bytes came for {}", piece.len()))),
        }
    }
}
