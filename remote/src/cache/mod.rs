//! The layer between a reader and any slow file: it joins neighbouring ranges, fetches them side by
//! side, and keeps those that were used last.

mod piece;
mod pieces;
mod queue;
mod witness;

pub use piece::SharedCause;

use crate::process::{PerProcess, lock};
use crate::{Http, Origin, Patience, changed};
use csv_format::{ByteSource, Error, Plans, Remote, Result};
use piece::{Arrival, Piece};
use queue::{State, Workers};
use std::borrow::Cow;
use std::collections::BTreeMap;
use std::io;
use std::ops::Range;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, MutexGuard};
use witness::Witness;

const DEFAULT_CAPACITY: u64 = 256 << 20;

/// An [`Origin`] as a [`ByteSource`].
pub struct Cached {
    origin: Arc<dyn Origin>,
    /// What errors call the file.
    name: PathBuf,
    capacity: u64,
    state: PerProcess<Arc<Mutex<State>>>,
    plans: PerProcess<Plans>,
    /// Bytes that the reader relies on for as long as the file is open, by their offsets.
    landmarks: Mutex<BTreeMap<u64, Vec<u8>>>,
}

impl Cached {
    /// `name` is what errors call it.
    pub fn new(origin: impl Origin, name: &Path) -> Self {
        let (origin, name) = (Arc::new(origin), csv_format::url::shown(name));
        let (state, plans, landmarks) = Default::default();
        Self { origin, name, capacity: DEFAULT_CAPACITY, state, plans, landmarks }
    }

    /// Opens a file on a web server, which takes one request.
    pub fn of_url(url: &str, patience: Patience) -> Result<Self> {
        let name = Path::new(url);
        let address = url.to_owned();
        let opened = crate::interrupt::unless_interrupted(move || Http::open(&address, patience));
        let opened = opened.ok_or(Error::Cancelled)?;
        let (origin, first_bytes) = opened.map_err(|cause| Error::io("read", name, cause))?;
        let cached = Self::new(origin, name);
        if !first_bytes.is_empty() {
            let piece = Piece::new(0..first_bytes.len() as u64);
            piece.finish(Ok(Arrival { bytes: first_bytes, number: 0 }));
            cached.state().pieces.insert(piece);
        }
        Ok(cached)
    }

    /// Keeps at most this many bytes, beside those that reads are using.
    pub fn with_capacity(mut self, bytes: u64) -> Self {
        self.capacity = bytes;
        self
    }

    /// The bytes that are held or on their way.
    pub fn held_bytes(&self) -> u64 {
        self.state().pieces.bytes()
    }

    fn state(&self) -> MutexGuard<'_, State> {
        lock(self.state.get())
    }

    fn start_workers(&self, state: &mut State) {
        state.pieces.shrink_to(self.capacity);
        let (origin, shared) = (Arc::clone(&self.origin), Arc::clone(self.state.get()));
        Workers { origin, state: shared }.start(state);
    }

    fn wait_for<'a>(&self, piece: &'a Piece) -> Result<&'a [u8]> {
        match piece.wait().ok_or(Error::Cancelled)? {
            Ok(arrival) => Ok(&arrival.bytes),
            Err(cause) => Err(self.error(io::Error::new(cause.0.kind(), cause.clone()))),
        }
    }

    /// Fails unless the origin knows of no change, and still has these bytes at these offsets.
    fn read_again<'a>(&self, seen: impl Iterator<Item = (u64, &'a [u8])>) -> Result<()> {
        let seen: Vec<_> = seen.filter(|(_, bytes)| !bytes.is_empty()).collect();
        let again = seen.iter().map(|&(start, bytes)| start..start + bytes.len() as u64);
        let again: Vec<_> = again.map(Piece::new).chain([Piece::question()]).collect();
        let mut state = self.state();
        state.hurry(&again);
        self.start_workers(&mut state);
        drop(state);
        // All of them, so that no read of the origin outlasts this call.
        let again: Vec<_> = again.iter().map(|piece| self.wait_for(piece)).collect();
        let again: Vec<_> = again.into_iter().collect::<Result<_>>()?;
        for (now, (_, before)) in again.into_iter().zip(seen) {
            if now != before {
                return Err(self.error(changed()));
            }
        }
        Ok(())
    }

    fn error(&self, cause: io::Error) -> Error {
        Error::io("read", &self.name, cause)
    }
}

impl Drop for Cached {
    /// What is still in line is not fetched.
    fn drop(&mut self) {
        self.state().pieces.shrink_to(0);
    }
}

impl ByteSource for Cached {
    fn size(&self) -> u64 {
        self.origin.size()
    }

    fn read_range(&self, range: Range<u64>) -> Result<Cow<'_, [u8]>> {
        if range.start > range.end || range.end > self.size() {
            return Err(Error::Invalid(format!("the file has no range {range:?}")));
        }
        // A length that a file or a server made up must fail here, before it is cut into pieces.
        let (len, mut bytes) = (range.end - range.start, Vec::new());
        let reserved = usize::try_from(len).ok().and_then(|len| bytes.try_reserve_exact(len).ok());
        reserved.ok_or(Error::OutOfMemory(len))?;

        let mut state = self.state();
        let pieces = state.pieces.cover(range.clone()).all;
        state.hurry(&pieces);
        self.start_workers(&mut state);
        drop(state);
        for piece in pieces {
            let within = |at: u64| {
                (at.clamp(piece.range.start, piece.range.end) - piece.range.start) as usize
            };
            bytes.extend(&self.wait_for(&piece)?[within(range.start)..within(range.end)]);
        }
        Ok(bytes.into())
    }

    fn remote(&self) -> Option<&dyn Remote> {
        Some(self)
    }
}

impl Remote for Cached {
    fn capacity(&self) -> u64 {
        self.capacity
    }

    fn version(&self) -> String {
        self.origin.version()
    }

    fn prefetch(&self, ranges: &[Range<u64>]) {
        let mut state = self.state();
        // More would push out its own first bytes before they are read.
        let mut room = self.capacity / 2;
        for range in pieces::joined(ranges) {
            let end = range.end.min(self.size()).min(range.start.saturating_add(room));
            room -= end.saturating_sub(range.start);
            let new = state.pieces.cover(range.start..end).new;
            // Otherwise a piece is fetched when the first of its bytes is read.
            if self.origin.is_concurrent() {
                new.iter().for_each(|piece| state.enqueue(piece));
            }
        }
        self.start_workers(&mut state);
    }

    fn plans(&self) -> &Plans {
        self.plans.get()
    }

    fn remember(&self, start: u64, bytes: &[u8]) {
        lock(&self.landmarks).entry(start).or_insert_with(|| bytes.to_vec());
    }

    fn confirm(&self, seen: &[(u64, &[u8])]) -> Result<()> {
        // A salvage meets the same damage again for each strip of voxels.
        let places: Vec<_> = seen.iter().map(|&(start, bytes)| (start, bytes.len())).collect();
        if self.state().confirmed.contains(&places) {
            return Ok(());
        }
        let landmarks = lock(&self.landmarks).clone();
        let landmarks = landmarks.iter().map(|(&start, bytes)| (start, &bytes[..]));
        self.read_again(landmarks.chain(seen.iter().copied()))?;
        self.state().confirmed.insert(places);
        Ok(())
    }

    fn watch(&self, chunk: Range<u64>, directory: &[u8]) -> Result<()> {
        if self.origin.notices_changes() {
            return Ok(());
        }
        let is_first = self.state().witnesses.kept.is_empty();
        if is_first {
            self.read_again(std::iter::empty())?;
        }
        let mut state = self.state();
        let arrival = state.pieces.at(chunk.start).and_then(|piece| piece.outcome()?.as_ref().ok());
        let is_checked = arrival.is_some_and(|it| it.number <= state.witnesses.checked_arrivals);
        let mut others = state.witnesses.kept.clone();
        let own = Witness { chunk, directory: directory.to_vec() };
        others.retain(|other| other.chunk != own.chunk || other.directory != own.directory);
        if !is_checked && !others.is_empty() {
            let arrivals = state.arrivals;
            drop(state);
            let all = others.iter().chain([&own]).map(|it| (it.chunk.start, &*it.directory));
            self.read_again(all)?;
            state = self.state();
            state.witnesses.checked_arrivals = state.witnesses.checked_arrivals.max(arrivals);
        }
        state.witnesses.offer(own);
        Ok(())
    }
}
