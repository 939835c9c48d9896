//! Which blocks to scan, and after which chunk each label is complete. No brick is decoded for this.

use analysis::scan::{Part, Position};
use csv_format::{Error, Need, ReadAhead, Reader, Result};
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use std::array::from_fn;
use std::collections::{BTreeMap, VecDeque};

/// A shorter part would spend too much on the bricks before it.
const LEAST_BLOCKS_PER_PART: usize = 128;

/// A label that is to be meshed.
#[derive(Clone, Copy, Debug, Default)]
pub(crate) struct Planned {
    pub label: u64,
    /// How many bricks hold it.
    pub bricks: u64,
    /// The last chunk with a block that holds it.
    last_chunk: u64,
}

/// The work that is left.
#[derive(Clone, Debug, Default)]
pub(crate) struct Plan {
    /// The blocks to scan in each chunk.
    blocks: BTreeMap<u64, Vec<[u32; 3]>>,
    /// By their last chunks, and then by rising value.
    labels: VecDeque<Planned>,
}

/// The grids of a file's bricks and chunks.
struct Grids {
    side: u64,
    bricks: [u64; 3],
    bricks_per_chunk: [u64; 3],
}

impl Grids {
    fn new(reader: &Reader) -> Self {
        let side = u64::from(reader.brick_size().side());
        let bricks = reader.info().shape.map(|length| length.div_ceil(side));
        Self { side, bricks, bricks_per_chunk: reader.chunk_shape().map(|length| length / side) }
    }

    fn chunk_of(&self, brick: Position) -> u64 {
        (0..3).rev().fold(0, |number, axis| {
            let per_chunk = self.bricks_per_chunk[axis];
            number * self.bricks[axis].div_ceil(per_chunk) + brick[axis] / per_chunk
        })
    }

    /// The blocks that hold a voxel of a brick, of which the last comes last. Some may be the same.
    fn blocks_with(&self, brick: Position) -> [Position; 8] {
        let along = |corner: usize, axis: usize| brick[axis] + (corner as u64 >> axis & 1);
        from_fn(|corner| from_fn(|axis| along(corner, axis).min(self.bricks[axis] - 1)))
    }
}

/// What some chunks hold of the wanted labels.
#[derive(Default)]
struct Survey {
    blocks: Vec<[u32; 3]>,
    labels: HashMap<u64, Planned>,
}

impl Survey {
    fn of_chunk(reader: &Reader, index: u64, wanted: &impl Fn(u64) -> bool) -> Result<Self> {
        let (grids, chunk) = (Grids::new(reader), reader.chunk(index)?);
        let is_wanted: Vec<bool> = chunk.labels().iter().map(|&label| wanted(label)).collect();
        let mut survey = Self::default();
        for brick in 0..chunk.brick_count() {
            let palette = chunk.palette(brick).iter().map(|&entry| entry as usize);
            let mut entries = palette.filter(|&entry| is_wanted[entry]).peekable();
            if entries.peek().is_none() {
                continue;
            }
            let position = chunk.brick_region(brick).start().map(|at| at / grids.side);
            let blocks = grids.blocks_with(position);
            survey.blocks.extend(blocks.map(|block| block.map(|at| at as u32)));
            let last_chunk = grids.chunk_of(blocks[7]);
            for entry in entries {
                survey.note(Planned { label: chunk.labels()[entry], bricks: 1, last_chunk });
            }
        }
        sort_blocks(&mut survey.blocks);
        Ok(survey)
    }

    fn note(&mut self, more: Planned) {
        let known = self.labels.entry(more.label).or_insert(Planned { bricks: 0, ..more });
        known.bricks += more.bricks;
        known.last_chunk = known.last_chunk.max(more.last_chunk);
    }

    fn merge(mut self, other: Self) -> Result<Self> {
        self.blocks.extend(other.blocks);
        other.labels.into_values().for_each(|label| self.note(label));
        Ok(self)
    }
}

fn sort_blocks(blocks: &mut Vec<[u32; 3]>) {
    blocks.sort_unstable_by_key(|&[x, y, z]| [z, y, x]);
    blocks.dedup();
}

impl Plan {
    /// For every label but 0.
    pub fn for_all(reader: &Reader) -> Result<Self> {
        Self::new(reader, (0..reader.chunk_count()).collect(), |label| label != 0)
    }

    /// It is an error if the volume lacks one of `labels`.
    pub fn for_labels(reader: &Reader, labels: &[u64]) -> Result<Self> {
        let grids = Grids::new(reader);
        let chunks = match labels {
            &[label] => {
                let starts = reader.chunks_with(label)?.into_iter().map(|chunk| chunk.start());
                starts.map(|start| grids.chunk_of(start.map(|at| at / grids.side))).collect()
            }
            _ => (0..reader.chunk_count()).collect(),
        };
        let wanted: HashSet<u64> = labels.iter().copied().collect();
        let plan = Self::new(reader, chunks, |label| wanted.contains(&label))?;
        let found: HashSet<u64> = plan.labels().map(|planned| planned.label).collect();
        match labels.iter().find(|label| !found.contains(label)) {
            None => Ok(plan),
            Some(&label) => Err(Error::Invalid(format!(
                "the volume has no label {}",
                reader.info().label_type.value(label)
            ))),
        }
    }

    fn new(reader: &Reader, chunks: Vec<u64>, wanted: impl Fn(u64) -> bool + Sync) -> Result<Self> {
        let _ahead = reader.read_ahead(chunks.iter().copied(), Need::Palettes);
        let surveys = chunks.into_par_iter().map(|index| Survey::of_chunk(reader, index, &wanted));
        let survey = surveys.try_reduce(Survey::default, Survey::merge)?;

        let grids = Grids::new(reader);
        let mut blocks = BTreeMap::<u64, Vec<_>>::new();
        for block in survey.blocks {
            blocks.entry(grids.chunk_of(block.map(u64::from))).or_default().push(block);
        }
        blocks.values_mut().for_each(sort_blocks);
        let mut labels: Vec<Planned> = survey.labels.into_values().collect();
        labels.sort_unstable_by_key(|it| (it.last_chunk, reader.info().label_type.value(it.label)));
        Ok(Self { blocks, labels: labels.into() })
    }

    pub fn labels(&self) -> impl Iterator<Item = &Planned> {
        self.labels.iter()
    }

    /// Says that the chunks with blocks are about to be scanned at level `lod`.
    pub fn read_ahead(&self, reader: &Reader, lod: u32) -> ReadAhead {
        reader.read_ahead(self.blocks.keys().copied(), reader.need_of_level(lod))
    }

    pub fn block_count(&self) -> u64 {
        self.blocks.values().map(|blocks| blocks.len() as u64).sum()
    }

    /// The blocks of the next few chunks, as enough parts for the current rayon pool.
    pub fn take_parts(&mut self) -> Vec<Part> {
        let threads = rayon::current_num_threads();
        let chunks: Vec<_> = std::iter::from_fn(|| self.blocks.pop_first()).take(threads).collect();
        let count: usize = chunks.iter().map(|(_, blocks)| blocks.len()).sum();
        let per_part = count.div_ceil(threads).max(LEAST_BLOCKS_PER_PART);
        let parts = chunks.iter().flat_map(|(_, blocks)| blocks.chunks(per_part));
        parts.map(|part| Part::listed(part.iter().map(|at| at.map(u64::from)).collect())).collect()
    }

    /// The next label, if none of its blocks is left.
    pub fn take_complete_label(&mut self) -> Option<Planned> {
        let next_chunk = self.blocks.first_key_value().map_or(u64::MAX, |(&chunk, _)| chunk);
        self.labels.pop_front_if(|label| label.last_chunk < next_chunk)
    }
}
