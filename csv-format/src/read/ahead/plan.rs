//! One call's chunks, and which ranges to ask for next.

use super::Need;
use super::runs::Runs;
use crate::byte_source::{self, ByteSource};
use crate::frame::{Directory, Section};
use crate::pool::lock;
use crate::read::index::Index;
use crate::{Remote, Result};
use std::collections::HashSet;
use std::ops::Range;
use std::sync::Mutex;

/// A thread is up to two windows ahead, and all threads together use a quarter of the source's cache.
const WINDOWS_IN_CACHE: u64 = 8;
/// However many threads there are, a window has this share of the cache.
const MOST_WINDOWS_IN_CACHE: u64 = 128;

/// The most chunks in a window, and the most that need requests of their own.
const WINDOW_CHUNKS: usize = 16_384;
const WINDOW_REQUESTS: usize = 256;

/// Parts of this many chunks take a few rounds of requests. In a longer plan, small chunks are
/// fetched whole, since those that are neighbours then share a request.
const FEW_CHUNKS: u64 = 64;
/// Up to here, the headers of the requests for its start would take as much as all of a chunk.
const TINY_CHUNK_BYTES: u64 = 2 << 10;
/// Parts of more chunks than this take seconds, so time counts and not bytes.
const MANY_CHUNKS: u64 = 256;
/// At 5 MB/s this much comes as fast as two answers, of 32 in flight that take 50 ms each.
const SMALL_CHUNK_BYTES: u64 = 16 << 10;

/// What the entries of a plan's index are.
#[derive(Clone, Copy)]
pub(in crate::read) enum Parts {
    /// Parts that are all read alike, such as the chunks of a volume. They start at this entry
    /// of the file's index.
    Chunks { first: u64 },
    /// All of a series: for each frame this many, of which the first is its preface.
    Frames { parts_of_each: u64 },
}

pub(super) struct Plan {
    pub need: Need,
    index: Index,
    parts: Parts,
    pub chunks: Runs,
    /// A chunk that is no longer is fetched whole.
    whole_up_to: u64,
    state: Mutex<State>,
}

struct State {
    not_asked_for: Runs,
    /// Reaching one of these chunks asks for the next window.
    triggers: HashSet<u64>,
}

impl Need {
    /// The last section that it takes.
    pub(in crate::read) fn section(self) -> Section {
        match self {
            Self::Labels => Section::Labels,
            Self::Palettes => Section::Palettes,
            Self::Coarse => Section::Coarse,
            Self::Detail => Section::Detail,
        }
    }

    /// What to ask for before the chunk's directory is known. Short of the whole, it is a share that
    /// ends well before the detail, and often holds the label table.
    pub(in crate::read) fn first_guess(self, chunk: &Range<u64>) -> Range<u64> {
        let len = chunk.end - chunk.start;
        let guess = match self {
            Self::Detail => len,
            _ => (len / 32).clamp(Directory::MAX_BYTES, 16 << 10).min(len),
        };
        chunk.start..chunk.start + guess
    }
}

impl Plan {
    pub fn new(
        index: Index,
        parts: Parts,
        runs: impl Iterator<Item = Range<u64>>,
        need: Need,
    ) -> Self {
        let chunks = Runs::new(runs);
        let state = Mutex::new(State { not_asked_for: chunks.clone(), triggers: HashSet::new() });
        Self { need, index, parts, whole_up_to: whole_up_to(chunks.len()), chunks, state }
    }

    fn first_part(&self) -> u64 {
        match self.parts {
            Parts::Chunks { first } => first,
            Parts::Frames { .. } => 0,
        }
    }

    pub fn holds(&self, part: u64) -> bool {
        part.checked_sub(self.first_part()).is_some_and(|chunk| self.chunks.contains(chunk))
    }

    /// Asks for another window, if a read of this part calls for one.
    pub fn reach(&self, source: &dyn ByteSource, remote: &dyn Remote, part: u64) -> Result<()> {
        let chunk = part - self.first_part();
        let mut state = lock(&self.state);
        if !state.triggers.remove(&chunk) && !state.not_asked_for.contains(chunk) {
            return Ok(());
        }
        let mut next: Vec<u64> =
            state.not_asked_for.starting_at(chunk).take(WINDOW_CHUNKS).collect();
        // Other threads go on while this one waits for the source.
        drop(state);
        let (ranges, firsts): (Vec<_>, Vec<_>) =
            self.window(source, remote, &mut next)?.into_iter().unzip();
        remote.prefetch(&firsts);

        let mut state = lock(&self.state);
        next.iter().for_each(|&chunk| state.not_asked_for.remove(chunk));
        state.triggers.extend(next.iter().find(|&&other| other != chunk));
        drop(state);
        for (range, first) in ranges.iter().zip(firsts).filter(|(range, first)| *range != first) {
            let head_end = first.end.min(first.start + Directory::MAX_BYTES);
            let head = byte_source::read(source, first.start..head_end)?;
            let len = Directory::stated_end(&head, self.need.section()).unwrap_or(0);
            let end = range.start + len.min(range.end - range.start);
            remote.prefetch(std::slice::from_ref(&(range.start..end)));
        }
        Ok(())
    }

    /// Cuts `chunks` down to one window, and gives the range and the first request of each that the
    /// index has.
    fn window(
        &self,
        source: &dyn ByteSource,
        remote: &dyn Remote,
        chunks: &mut Vec<u64>,
    ) -> Result<Vec<(Range<u64>, Range<u64>)>> {
        let windows = WINDOWS_IN_CACHE * rayon::current_num_threads() as u64;
        let room = remote.capacity() / windows.min(MOST_WINDOWS_IN_CACHE);
        self.index.prefetch(source, chunks.iter().copied());
        let (mut ranges, mut taken) = (Vec::new(), 0);
        let (mut bytes, mut requests) = (0, 0);
        while taken < chunks.len() && (taken < 2 || bytes < room && requests < WINDOW_REQUESTS) {
            if let Some(range) = self.index.listed(source, chunks[taken])? {
                let first = match self.parts {
                    Parts::Frames { parts_of_each }
                        if chunks[taken].is_multiple_of(parts_of_each) =>
                    {
                        range.clone()
                    }
                    _ => first_request(self.need, self.whole_up_to, &range),
                };
                let counted = if self.need >= Need::Coarse { &range } else { &first };
                bytes += counted.end - counted.start;
                requests += usize::from(first != range);
                ranges.push((range, first));
            }
            taken += 1;
        }
        chunks.truncate(taken);
        Ok(ranges)
    }
}

fn whole_up_to(chunks: u64) -> u64 {
    match chunks {
        ..=FEW_CHUNKS => 0,
        _ if chunks <= MANY_CHUNKS => TINY_CHUNK_BYTES,
        _ => SMALL_CHUNK_BYTES,
    }
}

fn first_request(need: Need, whole_up_to: u64, chunk: &Range<u64>) -> Range<u64> {
    if chunk.end - chunk.start <= whole_up_to { chunk.clone() } else { need.first_guess(chunk) }
}

/// Asks for the directories of these chunks, of the `count` that `index` has.
pub(in crate::read) fn prefetch_starts(
    source: &dyn ByteSource,
    index: &Index,
    chunks: Range<u64>,
    count: u64,
) -> Result<()> {
    let Some(remote) = source.remote() else { return Ok(()) };
    index.prefetch(source, chunks.clone());
    let mut firsts = Vec::new();
    for chunk in chunks {
        let Some(range) = index.listed(source, chunk)? else { continue };
        firsts.push(first_request(Need::Labels, whole_up_to(count), &range));
    }
    remote.prefetch(&firsts);
    Ok(())
}
