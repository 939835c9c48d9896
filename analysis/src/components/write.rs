//! Writes components as a file with the source's own tables, so that most bricks are only copied.

use super::block::Change;
use super::chunk::find_fragments;
use super::{Components, batch_len};
use crate::scan::{Brick, Bricks, Cell, report};
use brick_codec::{Encoder, Symbols, Voxels};
use csv_format::{EncodedBrick, Need, Plan, Progress, Result};
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use std::borrow::Cow;
use std::io::Write;

/// From this voxel of a brick on, x fastest, its old label has a new one.
struct Renaming {
    voxel: usize,
    new: u64,
}

impl Components {
    /// Writes the new volume as a `.csvol` file, and returns its length.
    pub fn write(&self, out: &mut dyn Write, progress: Progress<'_>) -> Result<u64> {
        let plan = Plan::like(&self.reader, self.info.clone())?;
        let _ahead = self.reader.read_all_ahead(Need::Detail);
        let mut batch = Vec::new().into_iter();
        plan.join(out, |index| {
            if batch.len() == 0 {
                let indices = index as usize..self.chunks.len().min(index as usize + batch_len());
                let chunks = indices.into_par_iter().with_max_len(1);
                let chunks = chunks.map(|index| self.encode_chunk(&plan, index, progress));
                batch = chunks.collect::<Result<Vec<_>>>()?.into_iter();
            }
            Ok(batch.next().unwrap_or_default())
        })
    }

    fn encode_chunk(&self, plan: &Plan, index: usize, progress: Progress<'_>) -> Result<Vec<u8>> {
        let known = &self.chunks[index];
        let found_again;
        let map = match &known.map {
            Some(map) => map,
            None => {
                let alive = |_| progress(0);
                found_again = find_fragments(
                    &self.reader,
                    plan.chunk_region(known.index),
                    self.connectivity,
                    &alive,
                )?;
                &found_again[0].map
            }
        };
        let chunk = self.reader.chunk(index as u64)?;
        let side = u64::from(self.reader.brick_size().side());
        let mut painter = None;
        let mut bricks = Vec::new();
        for number in 0..chunk.brick_count() {
            let changes = map.changes(number);
            let new_label = |change: &Change| {
                self.new_label(self.places[known.fragments_before + change.piece as usize])
            };
            let old = chunk.palette(number).iter().map(|&entry| chunk.labels()[entry as usize]);
            let pairs =
                changes.iter().zip(map.labels(number)).map(|(it, &old)| (old, new_label(it)));
            bricks.push(match renamed_palette(old, pairs) {
                Some(palette) if palette.len() == 1 => EncodedBrick::constant(palette[0]),
                Some(palette) => EncodedBrick {
                    palette,
                    coarse: chunk.coarse(number)?.into(),
                    detail: chunk.detail(number)?.into(),
                },
                None => {
                    let renamings = changes
                        .iter()
                        .map(|it| Renaming { voxel: it.voxel as usize, new: new_label(it) });
                    let position = chunk.brick_region(number).start().map(|at| at / side);
                    painter
                        .get_or_insert_with(|| Painter::new(self))
                        .encode(self, position, renamings)?
                }
            });
            report(progress, chunk.brick_region(number).voxels())?;
        }
        plan.assemble_chunk(index as u64, &bricks)
    }
}

/// The palette with new labels, unless the brick's streams no longer fit: because a label has
/// split, or because labels have merged, which changes the votes for the coarser levels.
fn renamed_palette(
    palette: impl Iterator<Item = u64>,
    old_and_new: impl Iterator<Item = (u64, u64)>,
) -> Option<Vec<u64>> {
    let mut new_of = HashMap::<u64, u64>::default();
    for (old, new) in old_and_new {
        if *new_of.entry(old).or_insert(new) != new {
            return None;
        }
    }
    // Label 0 is the one that has no change, and it stays.
    let renamed: Vec<u64> = palette.map(|old| *new_of.entry(old).or_insert(0)).collect();
    match new_of.values().collect::<HashSet<_>>().len() {
        1 => Some(vec![renamed[0]]),
        distinct => (distinct == new_of.len()).then_some(renamed),
    }
}

/// Encodes bricks afresh.
struct Painter {
    bricks: Bricks,
    encoder: Encoder,
    symbols: Symbols,
    narrow: Vec<u8>,
    wide: Vec<u32>,
}

impl Painter {
    fn new(components: &Components) -> Self {
        let reader = &components.reader;
        Self {
            bricks: Bricks::new(reader, 0),
            encoder: Encoder::new(reader.brick_size(), reader.coding()),
            symbols: Symbols::default(),
            narrow: Vec::new(),
            wide: Vec::new(),
        }
    }

    fn encode(
        &mut self,
        components: &Components,
        position: [u64; 3],
        renamings: impl Iterator<Item = Renaming>,
    ) -> Result<EncodedBrick<'static>> {
        // The encoder gets small numbers in place of the new labels, which it reads faster.
        let mut labels = vec![0];
        let mut number_of = HashMap::from_iter([(0, 0)]);
        let mut number = |label: u64| {
            *number_of.entry(label).or_insert_with(|| {
                labels.push(label);
                labels.len() - 1
            })
        };
        let changes: Vec<(usize, usize)> = renamings.map(|it| (it.voxel, number(it.new))).collect();
        let brick = self.bricks.decode(position)?;
        let voxels = match brick.is_narrow() && labels.len() <= 256 {
            true => Voxels::dense(paint(brick, &changes, &mut self.narrow), brick.extent())?,
            false => Voxels::dense(paint(brick, &changes, &mut self.wide), brick.extent())?,
        };
        self.encoder.analyze(&voxels, &mut self.symbols)?;
        let (mut coarse, mut detail) = (Vec::new(), Vec::new());
        self.encoder.write(components.reader.codec(), &self.symbols, &mut coarse, &mut detail)?;
        Ok(EncodedBrick {
            palette: self.symbols.palette().iter().map(|&number| labels[number as usize]).collect(),
            coarse: Cow::Owned(coarse),
            detail: Cow::Owned(detail),
        })
    }
}

/// The brick's voxels as numbers. From each change's voxel on, that voxel's label has its number.
fn paint<'a, T: Cell>(brick: &Brick, changes: &[(usize, usize)], cells: &'a mut Vec<T>) -> &'a [T] {
    let [width, height, depth] = brick.extent();
    cells.resize(width * height * depth, T::default());
    brick.write(cells, [width, width * height]);
    let mut current = vec![T::new(0); brick.labels.len().max(256)];
    let ends = changes.iter().skip(1).map(|&(voxel, _)| voxel).chain([cells.len()]);
    // Only label 0 comes before the first change.
    cells[..changes[0].0].fill(T::new(0));
    for (&(start, number), end) in changes.iter().zip(ends) {
        current[cells[start].index()] = T::new(number);
        cells[start..end].iter_mut().for_each(|cell| *cell = current[cell.index()]);
    }
    cells
}
