//! The fragments of one chunk: its pieces, joined from block to block.

use super::Connectivity;
use super::block::{Change, PieceFinder, Pieces};
use super::forest::Forest;
use crate::scan::{Block, Part, Position, Scanner, chunk_at, grid_of, report};
use csv_format::{Progress, Reader, Region, Result};
use foldhash::HashMap;
use std::collections::BTreeMap;
use std::ops::Range;

/// What a chunk has of a component, or all of a component.
#[derive(Clone, Copy, Debug)]
pub(super) struct Fragment {
    pub label: u64,
    pub voxels: u64,
    /// The number of its first voxel in the volume, x fastest.
    pub first: u64,
}

impl Fragment {
    pub const EMPTY: Self = Self { label: 0, voxels: 0, first: u64::MAX };

    pub fn absorb(&mut self, other: &Self) {
        self.label = other.label;
        self.voxels += other.voxels;
        self.first = self.first.min(other.first);
    }
}

/// The layer that a block shares with the one before it along an axis.
pub(super) type SeamKey = (Position, usize);

/// Which fragment each voxel of a chunk is in.
#[derive(Debug, Default)]
pub(super) struct ChunkMap {
    /// Each names a fragment.
    changes: Vec<Change>,
    /// The label of each change.
    labels: Vec<u64>,
    /// Where each brick's changes end.
    ends: Vec<usize>,
}

impl ChunkMap {
    pub fn changes(&self, brick: usize) -> &[Change] {
        &self.changes[self.range(brick)]
    }

    pub fn labels(&self, brick: usize) -> &[u64] {
        &self.labels[self.range(brick)]
    }

    fn range(&self, brick: usize) -> Range<usize> {
        brick.checked_sub(1).map_or(0, |before| self.ends[before])..self.ends[brick]
    }

    pub fn memory(&self) -> usize {
        size_of_val(&self.changes[..]) + size_of_val(&self.labels[..]) + size_of_val(&self.ends[..])
    }
}

pub(super) struct ChunkFragments {
    /// The chunk's number.
    pub index: u64,
    pub fragments: Vec<Fragment>,
    pub map: ChunkMap,
    /// The fragments in each layer that it shares with another chunk.
    pub seams: HashMap<SeamKey, Vec<u32>>,
}

/// Hands a list to the other side of a seam, or joins it with the list that came from there.
pub(super) fn stitch(
    waiting: &mut HashMap<SeamKey, Vec<u32>>,
    key: SeamKey,
    members: impl Iterator<Item = u32>,
    forest: &mut Forest,
) {
    match waiting.remove(&key) {
        Some(others) => members.zip(others).for_each(|(own, other)| forest.join(own, other)),
        None => drop(waiting.insert(key, members.collect())),
    }
}

/// The fragments of each chunk of `tile`, which is made of whole chunks. One scan serves them all,
/// since the bricks before a scan are decoded twice. A chunk's result does not depend on the tile.
pub(super) fn find_fragments(
    reader: &Reader,
    tile: Region,
    connectivity: Connectivity,
    progress: Progress<'_>,
) -> Result<Vec<ChunkFragments>> {
    let shape = reader.info().shape;
    let grid = grid_of(Region::whole(shape), reader.brick_size().side().into()).shape();
    let mut finder = PieceFinder::default();
    let mut chunks = BTreeMap::<u64, ChunkPieces>::new();
    Scanner::new(reader, 0)?.scan(&Part::of_region(reader, tile), |block| {
        let chunk = chunks.entry(chunk_at(reader, block.region().start())).or_default();
        chunk.add(block, finder.find(block, connectivity), shape, grid);
        report(progress, block.region().voxels())
    })?;
    Ok(chunks.into_iter().map(|(index, pieces)| pieces.finish(index)).collect())
}

/// The pieces of the blocks of a chunk that have been scanned.
#[derive(Default)]
struct ChunkPieces {
    pieces: Vec<Fragment>,
    forest: Forest,
    map: ChunkMap,
    seams: HashMap<SeamKey, Vec<u32>>,
}

impl ChunkPieces {
    /// The volume has `shape`, and `grid` bricks.
    fn add(&mut self, block: &Block, found: &Pieces, shape: [u64; 3], grid: [u64; 3]) {
        let Self { pieces, forest, map, seams } = self;
        let before = pieces.len() as u32;
        pieces.extend(found.pieces.iter().map(|piece| Fragment {
            label: piece.label,
            voxels: piece.voxels.into(),
            ..Fragment::EMPTY
        }));
        forest.grow(pieces.len());
        for change in &found.changes {
            let piece = before + change.piece;
            let first = &mut pieces[piece as usize].first;
            if *first == Fragment::EMPTY.first {
                *first = number_in_volume(block.region(), change.voxel, shape);
            }
            map.changes.push(Change { piece, ..*change });
        }
        map.ends.push(map.changes.len());
        for (axis, sides) in found.seams.iter().enumerate() {
            for (side, seam) in (0..).zip(sides) {
                let mut position = block.position();
                position[axis] += side;
                if !seam.is_empty() && position[axis] < grid[axis] {
                    let members = seam.iter().map(|piece| before + piece);
                    stitch(seams, (position, axis), members, forest);
                }
            }
        }
    }

    fn finish(self, index: u64) -> ChunkFragments {
        let Self { pieces, mut forest, map, mut seams } = self;
        let (fragment_of, count) = forest.number_sets();
        let fragments = merge_sets(pieces, fragment_of, count);
        seams.values_mut().flatten().for_each(|piece| *piece = fragment_of[*piece as usize]);
        ChunkFragments { index, map: map.renamed(fragment_of, &fragments), fragments, seams }
    }
}

/// Merges the members of each of `count` sets, which are numbered by their lowest members.
pub(super) fn merge_sets(
    mut members: Vec<Fragment>,
    set_of: &[u32],
    count: usize,
) -> Vec<Fragment> {
    // A set's number is at most its lowest member's, so its place is free by then.
    for (member, &set) in set_of.iter().enumerate() {
        let taken = std::mem::replace(&mut members[member], Fragment::EMPTY);
        members[set as usize].absorb(&taken);
    }
    members.truncate(count);
    members.shrink_to_fit();
    members
}

impl ChunkMap {
    /// Names fragments in place of pieces, and drops the changes that then change nothing.
    fn renamed(self, fragment_of: &[u32], fragments: &[Fragment]) -> Self {
        let mut renamed = Self::default();
        let mut current = HashMap::<u64, u32>::default();
        for brick in 0..self.ends.len() {
            current.clear();
            for change in self.changes(brick) {
                let piece = fragment_of[change.piece as usize];
                let label = fragments[piece as usize].label;
                if current.insert(label, piece) != Some(piece) {
                    renamed.labels.push(label);
                    renamed.changes.push(Change { piece, ..*change });
                }
            }
            renamed.ends.push(renamed.changes.len());
        }
        renamed.changes.shrink_to_fit();
        renamed.labels.shrink_to_fit();
        renamed
    }
}

/// The number in a volume of `shape` of the voxel that has this number in `brick`.
fn number_in_volume(brick: Region, voxel: u32, shape: [u64; 3]) -> u64 {
    let [width, height, _] = brick.shape().map(|length| length as u32);
    let within = [voxel % width, voxel / width % height, voxel / width / height];
    let [x, y, z] = [0, 1, 2].map(|axis| brick.start()[axis] + u64::from(within[axis]));
    (z * shape[1] + y) * shape[0] + x
}
