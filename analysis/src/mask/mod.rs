//! Where a label is, from only the bricks that hold it.

mod each;
mod runs;

pub use each::{Masks, masks};

use crate::scan::{Bricks, Position, bricks_with, grid_of, positions, report};
use csv_format::{Error, LabelType, Need, Progress, Reader, Region, Result, Source, VolumeInfo};
use foldhash::{HashMap, HashSet};
use rayon::prelude::*;
use runs::{Run, RunFinder};
use std::array::from_fn;

/// Fewer bricks are not worth a task and a decoder of their own.
const BRICKS_PER_TASK: usize = 16;

/// The voxels that have a label, or one of several.
///
/// It keeps runs, not voxels. As a [`Source`] it is a `uint8` volume that is 1 at those voxels and
/// 0 elsewhere, cropped to their box, with the origin moved so that it stays where it was in space.
#[derive(Clone, Debug)]
pub struct Mask {
    info: VolumeInfo,
    bounds: Region,
    voxels: u64,
    brick_side: u64,
    patches: HashMap<Position, Patch>,
}

/// What a mask has of one brick.
#[derive(Clone, Debug)]
enum Patch {
    /// All of the brick, which is this region.
    Full(Region),
    Runs(Vec<Run>),
}

/// The voxels that have one of `labels`. It is an error if one of them is not in the volume.
pub fn mask(reader: &Reader, labels: &[u64], progress: Progress<'_>) -> Result<Mask> {
    let group_of = labels.iter().map(|&label| (label, 0)).collect();
    let found = gather(reader, &bricks_with(reader, labels)?, &group_of, progress)?;
    if let Some(&label) = labels.iter().find(|label| !found.labels.contains(label)) {
        return Err(absent(reader.info(), label));
    }
    let patches = found.patches.into_iter().map(|(_, position, patch)| (position, patch));
    Mask::new(reader, patches.collect())
}

/// The most voxels that [`mask`] reports as progress for these labels.
#[doc(hidden)]
pub fn mask_work(reader: &Reader, labels: &[u64]) -> Result<u64> {
    Ok(bricks_with(reader, labels)?.len() as u64 * u64::from(reader.brick_size().side()).pow(3))
}

pub(crate) fn absent(info: &VolumeInfo, label: u64) -> Error {
    Error::Invalid(format!("the volume has no label {}", info.label_type.value(label)))
}

/// What some bricks hold of some groups of labels.
#[derive(Default)]
struct Found {
    /// Each with its group.
    patches: Vec<(usize, Position, Patch)>,
    labels: HashSet<u64>,
}

/// Decodes `bricks` for the labels that have a group in `group_of`.
fn gather(
    reader: &Reader,
    bricks: &[Position],
    group_of: &HashMap<u64, usize>,
    progress: Progress<'_>,
) -> Result<Found> {
    let side = u64::from(reader.brick_size().side());
    let chunks =
        bricks.iter().map(|brick| crate::scan::chunk_at(reader, brick.map(|at| at * side)));
    let _ahead = reader.read_ahead(chunks, Need::Detail);
    let per_task = bricks.len().div_ceil(4 * rayon::current_num_threads()).max(BRICKS_PER_TASK);
    let task = |positions: &[Position]| {
        let mut bricks = Bricks::new(reader, 0);
        bricks.expect(positions.iter().copied());
        let mut finder = RunFinder::default();
        let mut found = Found::default();
        for &position in positions {
            let brick = bricks.decode(position)?;
            found.labels.extend(brick.labels.iter().filter(|label| group_of.contains_key(label)));
            let groups: Vec<_> = brick.labels.iter().map(|label| group_of.get(label)).collect();
            if let [Some(&group)] = groups[..] {
                found.patches.push((group, position, Patch::Full(brick.region())));
            } else {
                let mut by_index = vec![Vec::new(); groups.len()];
                finder.find(brick, |index, run| {
                    if groups[index].is_some() {
                        by_index[index].push(run);
                    }
                });
                let mut by_group = HashMap::<usize, Vec<Run>>::default();
                for (group, runs) in groups.into_iter().zip(by_index) {
                    if let (Some(&group), false) = (group, runs.is_empty()) {
                        by_group.entry(group).or_default().extend(runs);
                    }
                }
                let patches =
                    by_group.into_iter().map(|(it, runs)| (it, position, Patch::Runs(runs)));
                found.patches.extend(patches);
            }
            report(progress, brick.region().voxels())?;
        }
        Ok(found)
    };
    bricks.par_chunks(per_task).map(task).try_reduce(Found::default, |mut all, more| {
        all.patches.extend(more.patches);
        all.labels.extend(more.labels);
        Ok(all)
    })
}

impl Patch {
    /// Calls `visit` with the first voxel and the length of each run. The brick starts at `corner`.
    #[inline]
    fn for_each_run(&self, corner: [u64; 3], mut visit: impl FnMut([u64; 3], u64)) {
        match self {
            Self::Full(region) => {
                let [_, y_end, z_end] = region.end();
                let rows = positions(corner, [corner[0] + 1, y_end, z_end]);
                rows.for_each(|start| visit(start, region.shape()[0]));
            }
            Self::Runs(runs) => runs.iter().for_each(|run| {
                visit(from_fn(|axis| corner[axis] + u64::from(run.start[axis])), run.len.into());
            }),
        }
    }
}

impl Mask {
    fn new(reader: &Reader, patches: HashMap<Position, Patch>) -> Result<Self> {
        let brick_side = u64::from(reader.brick_size().side());
        let mut voxels = 0;
        let (mut start, mut end) = ([u64::MAX; 3], [0; 3]);
        for (position, patch) in &patches {
            patch.for_each_run(position.map(|at| at * brick_side), |first @ [x, y, z], len| {
                voxels += len;
                start = from_fn(|axis| start[axis].min(first[axis]));
                end = [end[0].max(x + len), end[1].max(y + 1), end[2].max(z + 1)];
            });
        }
        if voxels == 0 {
            return Err(Error::Invalid("a mask needs at least one label that has voxels".into()));
        }
        let bounds = Region::new(start, end)?;
        let mut info = crate::blank_like(reader.info(), LabelType::U8);
        info.shape = bounds.shape();
        info.geometry.origin = info.geometry.position(start.map(|at| at as f64));
        info.metadata.iter_mut().for_each(|metadata| metadata.note_view(0, start));
        Ok(Self { info, bounds, voxels, brick_side, patches })
    }

    /// The smallest box of the volume that holds its voxels.
    pub fn bounds(&self) -> Region {
        self.bounds
    }

    /// How many voxels it has.
    pub fn voxels(&self) -> u64 {
        self.voxels
    }

    /// A 1 or a 0 for each voxel of its [`bounds`](Self::bounds), x fastest.
    pub fn to_vec(&self) -> Result<Vec<u8>> {
        let bytes = self.bounds.voxels();
        let zeroed = usize::try_from(bytes).ok().and_then(|len| bytemuck::try_zeroed_vec(len).ok());
        let mut out = zeroed.ok_or(Error::OutOfMemory(bytes))?;
        self.paint(self.bounds, &mut out);
        Ok(out)
    }

    /// Like [`to_vec`](Self::to_vec), into bytes that are all 0. Only the 1s are written, so most
    /// pages of a fresh buffer are never touched.
    #[doc(hidden)]
    pub fn write_ones(&self, zeros: &mut [u8]) -> Result<()> {
        self.info.check_read(Region::whole(self.info.shape), zeros)?;
        self.paint(self.bounds, zeros);
        Ok(())
    }

    /// The x, y and z in the volume of each of its voxels, x fastest.
    pub fn coordinates(&self) -> Result<Vec<[u32; 3]>> {
        let mut all: Vec<[u32; 3]> = Vec::new();
        let bytes = self.voxels.saturating_mul(size_of::<[u32; 3]>() as u64);
        let room = all.try_reserve_exact(self.voxels.try_into().unwrap_or(usize::MAX));
        room.map_err(|_| Error::OutOfMemory(bytes))?;
        let mut runs = Vec::new();
        for (position, patch) in &self.patches {
            let corner = position.map(|at| at * self.brick_side);
            patch.for_each_run(corner, |[x, y, z], len| {
                runs.push([z, y, x, len].map(|it| it as u32))
            });
        }
        runs.sort_unstable();
        all.extend(runs.iter().flat_map(|&[z, y, x, len]| (x..x + len).map(move |x| [x, y, z])));
        Ok(all)
    }

    /// Sets its voxels to 1 in `out`, which is `region` of the volume.
    fn paint(&self, region: Region, out: &mut [u8]) {
        let ([x0, y0, z0], [x1, y1, z1]) = (region.start(), region.end());
        let mut paint_brick = |position: &Position, patch: &Patch| {
            patch.for_each_run(position.map(|at| at * self.brick_side), |[x, y, z], len| {
                let (start, end) = (x.max(x0), (x + len).min(x1));
                if start < end && (y0..y1).contains(&y) && (z0..z1).contains(&z) {
                    let row = ((z - z0) * (y1 - y0) + y - y0) * (x1 - x0);
                    out[(row + start - x0) as usize..(row + end - x0) as usize].fill(1);
                }
            });
        };
        let grid = grid_of(region, self.brick_side);
        if grid.voxels() >= self.patches.len() as u64 {
            return self.patches.iter().for_each(|(position, patch)| paint_brick(position, patch));
        }
        for position in positions(grid.start(), grid.end()) {
            if let Some(patch) = self.patches.get(&position) {
                paint_brick(&position, patch);
            }
        }
    }
}

impl Source for Mask {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        self.info.check_read(region, out)?;
        let in_volume = |corner: [u64; 3]| from_fn(|axis| self.bounds.start()[axis] + corner[axis]);
        out.fill(0);
        self.paint(Region::new(in_volume(region.start()), in_volume(region.end()))?, out);
        Ok(())
    }
}
