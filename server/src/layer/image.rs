//! A greyscale image: its chunks, its coarser scales and its contrast.

use super::MappedFile;
use super::numbers::Numbers;
use crate::cache::{Cache, Key};
use bytes::Bytes;
use library::csv_format::MemorySource;
use library::{Error, ImageFile, LabelType, Progress, Region, Result, Volume, VolumeInfo};
use memmap2::Mmap;
use std::array::from_fn;
use std::io::Write;
use volume_io::precomputed::CHUNK_SIDE;

/// An image of up to so many voxels is read whole for its coarsest scale, in a few seconds.
const SMALL_IMAGE: u64 = 1 << 30;

/// Of a larger one, a chunk covers at most so many voxels.
const MOST_COVERED: u64 = 1 << 27;

/// The contrast comes from this many boxes along each axis, of this shape.
const SAMPLES_PER_AXIS: u64 = 4;
const SAMPLE_SHAPE: [u64; 3] = [32, 32, 2];

/// One voxel in so many is black, and one white.
const SATURATED_ONE_IN: usize = 200;

pub(crate) struct Image {
    volume: Volume,
    stored: Numbers,
    file: MappedFile,
    /// The values that are shown as black and as white.
    pub contrast: [f64; 2],
}

impl Image {
    pub fn new(image: &ImageFile, progress: Progress<'_>) -> Result<Self> {
        let (volume, has_floats) = image.parts();
        let mut image = Self {
            volume: volume.clone(),
            stored: Numbers::of(volume.info().label_type, has_floats),
            file: MappedFile::of(volume),
            contrast: [0.0, 1.0],
        };
        if Region::whole(volume.shape()).is_empty() {
            return Ok(image);
        }
        let (shape, block) = (volume.shape(), volume.source().block_shape());
        if block[0] >= shape[0] && block[1] >= shape[1] {
            image.unpack(progress)?;
        }
        image.contrast = image.sample_contrast()?;
        Ok(image)
    }

    pub fn info(&self) -> &VolumeInfo {
        self.volume.info()
    }

    pub fn data_type(&self) -> &'static str {
        self.stored.served().data_type.unwrap_or_default()
    }

    /// Whether it is too large to be seen whole without a long wait.
    pub fn is_large(&self) -> bool {
        Region::whole(self.volume.shape()).voxels() > SMALL_IMAGE
    }

    pub fn scale_count(&self) -> u32 {
        let shape = self.volume.shape();
        let covered =
            |lod: u32| Region::whole(shape.map(|side| side.min(CHUNK_SIDE << lod))).voxels();
        let is_useful = |&lod: &u32| {
            covered(lod) > covered(lod - 1) && (!self.is_large() || covered(lod) <= MOST_COVERED)
        };
        1 + (1..).take_while(is_useful).count() as u32
    }

    /// A chunk's voxels. Each of a coarser scale is the mean of up to eight of the next finer one,
    /// and those chunks are kept in `cache` as this `layer`'s.
    pub fn chunk(
        &self,
        lod: usize,
        chunk: Region,
        cache: &Cache,
        layer: usize,
        progress: Progress<'_>,
    ) -> Result<Bytes> {
        if !progress(0) {
            return Err(Error::Cancelled);
        }
        if lod == 0 {
            return Ok(self.read(chunk)?.into());
        }
        let key = Key::ImageChunk { layer, lod, chunk };
        if let Some(kept) = cache.get(key) {
            return Ok(kept);
        }
        let finer_shape = self.volume.shape().map(|side| side.div_ceil(1 << (lod - 1)));
        let [start, end] = [chunk.start(), chunk.end()].map(|corner| corner.map(|at| 2 * at));
        let covered = Region::new(start, end)?.intersect(Region::whole(finer_shape));
        let (numbers, mut means) = (self.stored.served(), Means::new(chunk));
        for finer in covered.tiles([CHUNK_SIDE; 3]) {
            means.add(
                finer,
                &(numbers.decode)(&self.chunk(lod - 1, finer, cache, layer, progress)?),
            );
        }
        Ok(cache.put(key, (numbers.encode)(&means.finish())))
    }

    /// A box of voxels, in the type that is served.
    fn read(&self, region: Region) -> Result<Vec<u8>> {
        self.file.check()?;
        let mut voxels = vec![0; region.voxels() as usize * self.stored.size];
        self.volume.source().read(region, &mut voxels)?;
        Ok(self.stored.to_served(voxels))
    }

    /// Moves the voxels to a temporary file, in which any box is cheap to read.
    fn unpack(&mut self, progress: Progress<'_>) -> Result<()> {
        let failed = |cause| Error::io("unpack the image in", &std::env::temp_dir(), cause);
        let mut file = tempfile::tempfile().map_err(failed)?;
        let depth = self.volume.source().block_shape()[2];
        for slab in Region::whole(self.volume.shape()).tiles([u64::MAX, u64::MAX, depth]) {
            let bytes = slab.voxels().saturating_mul(self.stored.size as u64);
            // A header may promise slices that no memory holds.
            Vec::<u8>::new()
                .try_reserve_exact(bytes as usize)
                .map_err(|_| Error::OutOfMemory(bytes))?;
            file.write_all(&self.read(slab)?).map_err(failed)?;
            if !progress(slab.voxels()) {
                return Err(Error::Cancelled);
            }
        }
        // SAFETY: the file has no name, so nothing else can change it.
        let voxels = unsafe { Mmap::map(&file) }.map_err(failed)?;
        let mut info = self.info().clone();
        if self.stored.data_type.is_none() {
            info.label_type = LabelType::U32;
        }
        self.volume = Volume::from_source(MemorySource::new(info, voxels)?);
        self.stored = self.stored.served();
        Ok(())
    }

    /// From boxes all over the image. It fails only if none of them can be read.
    fn sample_contrast(&self) -> Result<[f64; 2]> {
        let shape = self.volume.shape();
        let (mut values, mut failure) = (Vec::new(), None);
        for cell in Region::whole(shape).tiles(shape.map(|side| side.div_ceil(SAMPLES_PER_AXIS))) {
            let margin = |axis: usize| cell.shape()[axis].saturating_sub(SAMPLE_SHAPE[axis]) / 2;
            let start: [u64; 3] = from_fn(|axis| cell.start()[axis] + margin(axis));
            let sample = Region::new(start, from_fn(|axis| start[axis] + SAMPLE_SHAPE[axis]))?;
            match self.read(sample.intersect(cell)) {
                Ok(voxels) => values.extend((self.stored.served().decode)(&voxels)),
                Err(error) => failure = Some(error),
            }
        }
        match failure {
            Some(error) if values.is_empty() => Err(error),
            _ => Ok(contrast(values)),
        }
    }
}

fn contrast(mut values: Vec<f64>) -> [f64; 2] {
    values.retain(|value| value.is_finite());
    values.sort_unstable_by(f64::total_cmp);
    let Some(last) = values.len().checked_sub(1) else { return [0.0, 1.0] };
    // In a sparse image, the few voxels that are not background are all there is to see.
    let ranges = [last / SATURATED_ONE_IN, 0].map(|outer| [values[outer], values[last - outer]]);
    let flat = [values[0].min(0.0), values[0].max(1.0)];
    ranges.into_iter().find(|[black, white]| black < white).unwrap_or(flat)
}

/// The voxels of a chunk, as they are added up from those of the next finer scale.
struct Means {
    chunk: Region,
    /// The sum and the count of the values so far that are numbers.
    totals: Vec<(f64, u8)>,
}

impl Means {
    fn new(chunk: Region) -> Self {
        Self { chunk, totals: vec![(0.0, 0); chunk.voxels() as usize] }
    }

    /// `finer` starts at even coordinates.
    fn add(&mut self, finer: Region, values: &[f64]) {
        let [width, height, _] = self.chunk.shape();
        let rows = values.chunks(finer.shape()[0] as usize).zip(finer.tiles([u64::MAX, 1, 1]));
        for (values, row) in rows {
            let [x, y, z] = from_fn(|axis| row.start()[axis] / 2 - self.chunk.start()[axis]);
            let totals = &mut self.totals[((z * height + y) * width + x) as usize..];
            for ((sum, count), pair) in totals.iter_mut().zip(values.chunks(2)) {
                for value in pair.iter().filter(|value| !value.is_nan()) {
                    *sum += value;
                    *count += 1;
                }
            }
        }
    }

    fn finish(self) -> Vec<f64> {
        self.totals.into_iter().map(|(sum, count)| sum / f64::from(count)).collect()
    }
}
