//! Opens a volume, as far as it takes to know that it can replace the one on show.

use crate::SeriesSceneMaker;
use crate::worker::{Meter, Outcome};
use csv_format::{Error, Reader};
use library::Series;
use library::front::{self, scenes};
use rayon::prelude::*;
use renderer::{Device, Renderer, Scene};
use std::path::PathBuf;
use std::time::Instant;
use volume_io::OpenOptions;

/// A larger or remote file is not read whole before it shows, so damage turns up where rays meet it.
const CHECKED_BYTES: u64 = 256 << 20;
/// The room for the bricks of a renderer that only picks or measures.
const PROBE_CACHE: u64 = 64 << 20;

/// A volume with all that its views need.
pub struct Opened {
    pub path: PathBuf,
    /// Compressed. A volume is a series with one frame.
    pub series: Series,
    /// Its first frame.
    pub reader: Reader,
    /// Whether no `.csvol` file holds it as it is shown.
    pub converted: bool,
    pub scene: Scene,
    /// For the pictures, on the chosen device.
    pub drawer: Renderer,
    /// For picking and for finding labels, on the CPU.
    pub picker: Renderer,
    pub surveyor: Renderer,
    pub options: renderer::Options,
    pub warning: Option<String>,
    /// When its compressed bytes were at hand.
    pub since: Instant,
}

pub fn open(
    path: PathBuf,
    how: &OpenOptions,
    scene: Option<SeriesSceneMaker>,
    options: renderer::Options,
    meter: &Meter,
) -> Outcome<Opened> {
    let series = Series::open_with(&path, how)?;
    let was_compressed = series.is_compressed();
    if !was_compressed {
        meter.start(series.info().voxels());
    }
    let series = series.compress(&|done| meter.advance(done))?;
    let reader = series.first().reader()?.clone();
    let since = Instant::now();
    let warning = if was_compressed { None } else { front::intensity_warning(&reader, &path)? };
    if was_compressed && !reader.is_remote() && reader.file_len() <= CHECKED_BYTES {
        check_sums(&reader)?;
    }
    let converted = !was_compressed || how.voxel_size.is_some();
    let scene = scene.map_or_else(|| Ok(Scene::default()), |make| make(&series))?;
    scenes::check(&scene, &reader)?;
    let mut probe = renderer::Options::default();
    probe.device = Device::Cpu;
    probe.cache_bytes = PROBE_CACHE.min(options.cache_bytes);
    let drawer = Renderer::new(&reader, &options)?;
    let picker = Renderer::new(&reader, &probe)?;
    let surveyor = Renderer::new(&reader, &probe)?;
    Ok(Opened {
        path,
        series,
        reader,
        converted,
        scene,
        drawer,
        picker,
        surveyor,
        options,
        warning,
        since,
    })
}

/// Checks every section's checksum, and decodes nothing.
fn check_sums(reader: &Reader) -> Result<(), Error> {
    (0..reader.chunk_count()).into_par_iter().try_for_each(|index| {
        let chunk = reader.chunk(index)?;
        let coded = (0..chunk.brick_count()).find(|&brick| chunk.palette(brick).len() > 1);
        coded.map_or(Ok(()), |brick| chunk.coarse(brick).and(chunk.detail(brick)).map(drop))
    })
}
