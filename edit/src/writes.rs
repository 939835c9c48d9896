//! The ways to change voxels: a box of one label, a box of another volume's, and single points.

use crate::changes::Change;
use crate::coder::Coder;
use crate::draft::{Draft, check_label};
use crate::grid::{BrickId, Grid, box_at, contains, extent_of, offset_in, row_offsets};
use crate::report;
use csv_format::brick_codec::{Codec, Voxels};
use csv_format::{Converted, EncodedBrick, Error, LabelType, Progress, Region, Result, Source};
use rayon::prelude::*;
use std::array::from_fn;

/// Progress is reported, and a brick's runs are handed on, after at most this many points.
const POINTS_PER_REPORT: u64 = 1 << 16;

impl Draft {
    /// Gives every voxel of `region` one label. That of a signed type is sign-extended.
    pub fn fill(&mut self, region: Region, label: u64, progress: Progress<'_>) -> Result<()> {
        let grid = Grid::of(&self.state.reader);
        check_label(self.info(), label)?;
        region.check_within(grid.shape)?;
        self.edit(|edit| {
            for in_chunk in region.tiles(grid.chunk_shape) {
                for part in in_chunk.tiles([grid.brick_side; 3]) {
                    let (id, brick) = grid.brick_at(part.start());
                    edit.add(id, filled(brick, part, label))?;
                }
                report(progress, in_chunk.voxels())?;
            }
            Ok(())
        })
    }

    /// Copies all of `patch` into the volume, with its first voxel at `corner`.
    ///
    /// It may have another label type, but a label that does not fit is an error. It is read a
    /// part at a time, so it need not fit in memory.
    pub fn paste(
        &mut self,
        corner: [u64; 3],
        patch: &dyn Source,
        progress: Progress<'_>,
    ) -> Result<()> {
        let (grid, label_type) = (Grid::of(&self.state.reader), self.info().label_type);
        let target = box_at(corner, patch.info().shape);
        target.check_within(grid.shape)?;
        let _ahead = patch.will_read(Region::whole(patch.info().shape));
        let patch = Converted::new(patch).of_type(label_type).because("that is the volume's type");
        let codec = self.state.reader.codec().clone();
        let paste = Paste { patch: &patch, target, grid, codec, label_type };
        self.edit(|edit| {
            let mut buffer = Vec::new();
            for load in target.tiles(paste.load_shape()) {
                for (brick, change) in paste.changes(load, &mut buffer)? {
                    edit.add(brick, change)?;
                }
                report(progress, load.voxels())?;
            }
            Ok(())
        })
    }

    /// Gives each voxel, at x, y and z, its label. Of several for one voxel, the last counts.
    pub fn set_points(
        &mut self,
        points: impl IntoIterator<Item = ([u64; 3], u64)>,
        progress: Progress<'_>,
    ) -> Result<()> {
        let reader = self.state.reader.clone();
        let grid = Grid::of(&reader);
        let mut points = points.into_iter().peekable();
        self.edit(|edit| {
            let mut unreported = 0;
            while let Some(&(first, _)) = points.peek() {
                if !contains(Region::whole(grid.shape), first) {
                    return Err(Error::Invalid(format!(
                        "the voxel {first:?} is outside the volume, which is {}",
                        Region::whole(grid.shape)
                    )));
                }
                let (id, brick) = grid.brick_at(first);
                let mut change = Change::default();
                while unreported < POINTS_PER_REPORT
                    && let Some((voxel, label)) = points.next_if(|it| contains(brick, it.0))
                {
                    check_label(reader.info(), label)?;
                    change.paint(offset_in(brick, voxel), 1, label);
                    unreported += 1;
                }
                edit.add(id, change)?;
                if unreported == POINTS_PER_REPORT {
                    report(progress, std::mem::take(&mut unreported))?;
                }
            }
            report(progress, unreported)
        })
    }
}

/// The change that gives `part` of a brick one label.
fn filled(brick: Region, part: Region, label: u64) -> Change {
    if part == brick {
        return Change::replace(EncodedBrick::constant(label));
    }
    let mut change = Change::default();
    let [width, _, _] = extent_of(part);
    row_offsets(brick, part).for_each(|at| change.paint(at, width, label));
    change
}

/// A patch on its way into a volume. All regions are in the volume's coordinates.
struct Paste<'a> {
    patch: &'a dyn Source,
    target: Region,
    grid: Grid,
    codec: Codec,
    label_type: LabelType,
}

/// The voxels of a region in memory.
#[derive(Clone, Copy)]
struct Loaded<'a> {
    region: Region,
    bytes: &'a [u8],
}

impl Paste<'_> {
    /// Whether the patch has to decode blocks, and so is best read in large boxes.
    fn is_packed(&self) -> bool {
        self.patch.as_bytes().is_none() && self.patch.block_shape() != [1; 3]
    }

    /// The boxes that are worked on one after the other.
    fn load_shape(&self) -> [u64; 3] {
        let ([width, height, _], block) = (self.target.shape(), self.patch.block_shape());
        match self.is_packed() && block[0] >= width && block[1] >= height {
            // A stream is read front to back.
            true => [u64::MAX, u64::MAX, self.grid.brick_side],
            false => self.grid.chunk_shape,
        }
    }

    fn changes(&self, load: Region, buffer: &mut Vec<u8>) -> Result<Vec<(BrickId, Change)>> {
        let loaded = match self.patch.as_bytes() {
            Some(bytes) => Some(Loaded { region: self.target, bytes }),
            None if self.is_packed() => Some(self.read(load, buffer)?),
            None => None,
        };
        let side = self.grid.brick_side;
        let rows: Vec<Region> = load.tiles([self.grid.chunk_shape[0], side, side]).collect();
        let each = rows.into_par_iter().map_init(Vec::new, |buffer, row| match loaded {
            Some(loaded) => self.row_changes(row, loaded),
            None => self.row_changes(row, self.read(row, buffer)?),
        });
        Ok(each.collect::<Result<Vec<_>>>()?.into_iter().flatten().collect())
    }

    fn read<'a>(&self, region: Region, buffer: &'a mut Vec<u8>) -> Result<Loaded<'a>> {
        let len = region.voxels().saturating_mul(self.label_type.size() as u64);
        let missing = usize::try_from(len).unwrap_or(usize::MAX).saturating_sub(buffer.len());
        buffer.try_reserve_exact(missing).map_err(|_| Error::OutOfMemory(len))?;
        buffer.resize(buffer.len() + missing, 0);
        let bytes = &mut buffer[..len as usize];
        let start = from_fn(|axis| region.start()[axis] - self.target.start()[axis]);
        self.patch.read(box_at(start, region.shape()), bytes)?;
        Ok(Loaded { region, bytes })
    }

    /// The changes of bricks that follow each other along x.
    fn row_changes(&self, row: Region, loaded: Loaded<'_>) -> Result<Vec<(BrickId, Change)>> {
        let (mut changes, mut covered) = (Vec::new(), Vec::new());
        for part in row.tiles([self.grid.brick_side; 3]) {
            match self.grid.brick_at(part.start()) {
                (id, brick) if brick == part => covered.push((id, brick)),
                (id, brick) => changes.push((id, self.runs(brick, part, loaded))),
            }
        }
        let (Some((_, first)), Some((_, last))) = (covered.first(), covered.last()) else {
            return Ok(changes);
        };
        let label_size = self.label_type.size();
        let [width, height, _] = extent_of(loaded.region);
        let voxels = Voxels::new(
            &loaded.bytes[offset_in(loaded.region, first.start()) * label_size..],
            label_size,
            extent_of(Region::new(first.start(), last.end())?),
            [width * label_size, height * width * label_size],
        )?;
        let encoded = Coder::with(self.codec.brick_size(), self.codec.coding(), |coder| {
            coder.analyze_row(&voxels, covered.len())?;
            coder.encode(&self.codec, self.label_type)
        })?;
        changes.extend(covered.iter().map(|it| it.0).zip(encoded.into_iter().map(Change::replace)));
        Ok(changes)
    }

    /// The change that paints `part` of a brick.
    fn runs(&self, brick: Region, part: Region, loaded: Loaded<'_>) -> Change {
        match self.label_type.size() {
            1 => runs_of::<1>(brick, part, loaded),
            2 => runs_of::<2>(brick, part, loaded),
            4 => runs_of::<4>(brick, part, loaded),
            _ => runs_of::<8>(brick, part, loaded),
        }
    }
}

fn runs_of<const SIZE: usize>(brick: Region, part: Region, loaded: Loaded<'_>) -> Change {
    let labels = loaded.bytes.as_chunks::<SIZE>().0;
    let mut change = Change::default();
    let [width, _, _] = extent_of(part);
    for (from, mut at) in row_offsets(loaded.region, part).zip(row_offsets(brick, part)) {
        for run in labels[from..][..width].chunk_by(|a, b| a == b) {
            let mut label = [0; 8];
            label[..SIZE].copy_from_slice(&run[0]);
            change.paint(at, run.len(), u64::from_le_bytes(label));
            at += run.len();
        }
    }
    change.runs.shrink_to_fit();
    change
}
