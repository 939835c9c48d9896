//! Edits that have not yet reached their chunks.
//!
//! A brick that a write covers is encoded at once. Of any other, only the written voxels are noted,
//! as runs, so that many strokes or slices cost one decoding and encoding between them.

use crate::grid::BrickId;
use bytemuck::Pod;
use csv_format::EncodedBrick;
use std::collections::BTreeMap;

/// Voxels of a brick that follow each other, x fastest, and get one label.
#[derive(Clone, Copy, Debug)]
pub(crate) struct Run {
    start: u32,
    len: u32,
    label: u64,
}

/// What happens to one brick: it may be replaced, and is then painted with each run in turn.
#[derive(Debug, Default)]
pub(crate) struct Change {
    pub replacement: Option<EncodedBrick<'static>>,
    pub runs: Vec<Run>,
}

impl Change {
    pub fn replace(brick: EncodedBrick<'static>) -> Self {
        Self { replacement: Some(brick), runs: Vec::new() }
    }

    /// Gives `len` voxels from the `start`th on a label, of which only the type's bytes count.
    #[inline]
    pub fn paint(&mut self, start: usize, len: usize, label: u64) {
        let (start, len) = (start as u32, len as u32);
        match self.runs.last_mut() {
            Some(last) if last.label == label && last.start + last.len == start => last.len += len,
            _ => self.runs.push(Run { start, len, label }),
        }
    }

    /// About the memory that it takes in [`Changes`].
    fn bytes(&self) -> u64 {
        // A tree's nodes are as little as half full.
        let entry = 2 * size_of::<(BrickId, Self)>();
        let encoded = self.replacement.as_ref().map_or(0, |brick| {
            size_of_val(&brick.palette[..]) + brick.coarse.len() + brick.detail.len()
        });
        (entry + encoded + self.runs.capacity() * size_of::<Run>()) as u64
    }
}

/// Paints runs over a brick's voxels, which are aligned for their type.
pub(crate) fn apply(runs: &[Run], voxels: &mut [u8], label_size: usize) {
    fn apply_as<T: Pod>(runs: &[Run], voxels: &mut [u8], narrow: impl Fn(u64) -> T) {
        let voxels: &mut [T] = bytemuck::cast_slice_mut(voxels);
        for run in runs {
            voxels[run.start as usize..][..run.len as usize].fill(narrow(run.label));
        }
    }
    match label_size {
        1 => apply_as(runs, voxels, |label| label as u8),
        2 => apply_as(runs, voxels, |label| label as u16),
        4 => apply_as(runs, voxels, |label| label as u32),
        _ => apply_as(runs, voxels, |label| label),
    }
}

/// The changes of any number of bricks.
#[derive(Debug, Default)]
pub(crate) struct Changes {
    by_brick: BTreeMap<BrickId, Change>,
    bytes: u64,
}

impl Changes {
    /// Adds a change that comes after all that are here.
    pub fn add(&mut self, brick: BrickId, later: Change) {
        match self.by_brick.get_mut(&brick) {
            Some(earlier) => {
                self.bytes -= earlier.bytes();
                match later.replacement {
                    Some(_) => *earlier = later,
                    None => earlier.runs.extend(later.runs),
                }
                self.bytes += earlier.bytes();
            }
            None => {
                self.bytes += later.bytes();
                self.by_brick.insert(brick, later);
            }
        }
    }

    pub fn append(&mut self, later: Changes) {
        later.by_brick.into_iter().for_each(|(brick, change)| self.add(brick, change));
    }

    pub fn is_empty(&self) -> bool {
        self.by_brick.is_empty()
    }

    /// About the memory that they take.
    pub fn bytes(&self) -> u64 {
        self.bytes
    }

    /// In the order of the file.
    pub fn list(&self) -> Vec<(BrickId, &Change)> {
        self.by_brick.iter().map(|(&brick, change)| (brick, change)).collect()
    }
}
