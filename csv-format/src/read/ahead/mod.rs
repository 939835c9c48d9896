//! Telling a remote source what is about to be read, so that a pass does not wait for each chunk.
//!
//! A call declares a plan: some chunks, and how much of each it needs. That fetches nothing. When a
//! read reaches one of them, a window of the plan from there on is asked for, and when a read
//! reaches the next part of that window, the following one. So the source stays a bounded way ahead
//! of each thread, in whatever order they go.

mod plan;
mod runs;

pub(super) use plan::{Parts, prefetch_starts};

use super::Reader;
use super::index::Index;
use crate::pool::lock;
use crate::{ByteSource, Region, Result};
use plan::Plan;
use std::ops::Range;
use std::sync::{Arc, Mutex, Weak};

/// How much of a chunk is needed. Each includes those before it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Need {
    /// Its label table.
    Labels,
    /// What [`Reader::chunk`] parses.
    Palettes,
    /// Every level but the finest.
    Coarse,
    /// All of it.
    Detail,
}

/// The plans that are in force for one file.
#[derive(Default)]
pub struct Plans(Mutex<Vec<Weak<Plan>>>);

/// Keeps a plan in force until it is dropped.
#[derive(Clone, Default)]
#[must_use = "the plan ends when this is dropped"]
pub struct ReadAhead(Option<Arc<Plan>>);

impl std::fmt::Debug for ReadAhead {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_tuple("ReadAhead").field(&self.0.is_some()).finish()
    }
}

impl ReadAhead {
    /// `runs` are numbers in `index`.
    pub(super) fn new(
        source: &dyn ByteSource,
        index: &Index,
        parts: Parts,
        runs: impl Iterator<Item = Range<u64>>,
        need: Need,
    ) -> Self {
        let Some(remote) = source.remote() else { return Self(None) };
        let plan = Arc::new(Plan::new(index.clone(), parts, runs, need));
        let mut plans = lock(&remote.plans().0);
        plans.retain(|plan| plan.strong_count() > 0);
        plans.push(Arc::downgrade(&plan));
        Self(Some(plan))
    }

    /// The chunks of its plan, and how much of each it needs.
    pub(super) fn planned(&self) -> Option<(Vec<Range<u64>>, Need)> {
        self.0.as_ref().map(|plan| (plan.chunks.ranges().collect(), plan.need))
    }
}

/// Moves the plans on that hold this entry of the file's index, and gives the most that one needs.
pub(super) fn reach(source: &dyn ByteSource, part: u64) -> Result<Option<Need>> {
    let Some(remote) = source.remote() else { return Ok(None) };
    let mut plans: Vec<_> = lock(&remote.plans().0).iter().filter_map(Weak::upgrade).collect();
    plans.retain(|plan| plan.holds(part));
    // A plan that needs less would cut the ranges of one that needs more.
    plans.sort_by_key(|plan| std::cmp::Reverse(plan.need));
    plans.iter().try_for_each(|plan| plan.reach(source, remote, part))?;
    Ok(plans.first().map(|plan| plan.need))
}

#[doc(hidden)]
impl Reader {
    /// Whether each read of its bytes costs a round trip.
    pub fn is_remote(&self) -> bool {
        self.0.storage.source.remote().is_some()
    }

    /// What tells a remote file from another that had its name.
    pub fn remote_version(&self) -> Option<String> {
        Some(self.0.storage.source.remote()?.version())
    }

    /// Says that these chunks, in any order, are about to be read. For a local file it does nothing.
    pub fn read_ahead(&self, chunks: impl IntoIterator<Item = u64>, need: Need) -> ReadAhead {
        self.read_runs_ahead(chunks.into_iter().map(|chunk| chunk..chunk.saturating_add(1)), need)
    }

    /// [`read_ahead`](Self::read_ahead) for all chunks.
    pub fn read_all_ahead(&self, need: Need) -> ReadAhead {
        self.read_runs_ahead(std::iter::once(0..self.chunk_count()), need)
    }

    /// [`read_ahead`](Self::read_ahead) for decoding boxes of level `lod`.
    pub fn read_regions_ahead(
        &self,
        lod: u32,
        regions: impl IntoIterator<Item = Region>,
    ) -> ReadAhead {
        let rows = regions.into_iter().flat_map(|region| {
            let grid = self.0.storage.header.chunk_grid();
            let chunks = region.cells(self.chunk_shape().map(|side| side >> lod)).intersect(grid);
            chunks.tiles([u64::MAX, 1, 1]).map(move |row| {
                let first = grid.index_of(row.start());
                first..first + row.voxels()
            })
        });
        self.read_runs_ahead(rows, self.need_of_level(lod))
    }

    /// What it takes to decode a level.
    pub fn need_of_level(&self, lod: u32) -> Need {
        match lod {
            0 => Need::Detail,
            _ if lod < self.brick_size().levels() => Need::Coarse,
            _ => Need::Palettes,
        }
    }

    fn read_runs_ahead(&self, runs: impl Iterator<Item = Range<u64>>, need: Need) -> ReadAhead {
        let storage = &self.0.storage;
        let runs = runs.map(|run| run.start..run.end.min(self.chunk_count()));
        let parts = Parts::Chunks { first: storage.first_part() };
        ReadAhead::new(&*storage.source, &storage.index, parts, runs, need)
    }
}
