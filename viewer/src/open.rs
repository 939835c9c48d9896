//! Opens a volume, as far as it takes to know that it can replace the one on show.

use crate::SceneMaker;
use crate::worker::{Meter, Outcome};
use csv_format::{Error, Reader, Region};
use rayon::prelude::*;
use renderer::{Device, Renderer, Scene};
use std::path::{Path, PathBuf};
use std::time::Instant;
use volume_io::OpenOptions;

/// A larger file is not read whole before it shows, so damage turns up where rays meet it.
const CHECKED_BYTES: usize = 256 << 20;
/// The room for the bricks of a renderer that only picks or measures.
const PROBE_CACHE: u64 = 64 << 20;

/// A volume with all that its views need.
pub struct Opened {
    pub path: PathBuf,
    pub reader: Reader,
    /// Whether it was compressed in memory from another format.
    pub converted: bool,
    pub scene: Scene,
    /// For pictures, for picking and for measuring.
    pub renderers: [Renderer; 3],
    pub options: renderer::Options,
    pub warning: Option<String>,
    /// When its compressed bytes were at hand.
    pub since: Instant,
}

pub fn open(
    path: PathBuf,
    how: &OpenOptions,
    scene: Option<SceneMaker>,
    options: renderer::Options,
    meter: &Meter,
) -> Outcome<Opened> {
    let (reader, converted) = read(&path, how, meter).map_err(|error| about(&path, error))?;
    let since = Instant::now();
    let warning = if converted { volume_io::intensity_warning(&reader)? } else { None };
    if !converted && reader.as_file_bytes().len() <= CHECKED_BYTES {
        check_sums(&reader).map_err(|error| about(&path, error))?;
    }
    let scene = scene.map_or_else(|| Ok(Scene::default()), |make| make(&reader))?;
    check_scene(&reader, &scene)?;
    let mut probe = renderer::Options::default();
    (probe.device, probe.cache_bytes) = (Device::Cpu, PROBE_CACHE.min(options.cache_bytes));
    let [drawer, picker, surveyor] = [&options, &probe, &probe].map(|o| Renderer::new(&reader, o));
    let renderers = [drawer?, picker?, surveyor?];
    Ok(Opened { path, reader, converted, scene, renderers, options, warning, since })
}

fn read(path: &Path, how: &OpenOptions, meter: &Meter) -> Result<(Reader, bool), Error> {
    let source = volume_io::open(path, how)?;
    if let Some(reader) = Reader::open(path).ok().filter(|reader| reader.info() == source.info()) {
        return Ok((reader, false));
    }
    meter.start(Region::whole(source.info().shape).voxels());
    let mut file = Vec::new();
    csv_format::compress_to(&*source, &Default::default(), &mut file, &|done| meter.advance(done))?;
    Ok((Reader::from_bytes(file)?, true))
}

/// Checks every section's checksum, and decodes nothing.
fn check_sums(reader: &Reader) -> Result<(), Error> {
    (0..reader.chunk_count()).into_par_iter().try_for_each(|index| {
        let chunk = reader.chunk(index)?;
        let coded = (0..chunk.brick_count()).find(|&brick| chunk.palette(brick).len() > 1);
        coded.map_or(Ok(()), |brick| chunk.coarse(brick).and(chunk.detail(brick)).map(drop))
    })
}

/// Fails if a scene was made for a volume of another shape.
pub fn check_scene(reader: &Reader, scene: &Scene) -> Outcome<()> {
    scene.check()?;
    if let Some(clip) = scene.clip {
        clip.check_within(reader.info().shape).map_err(|error| format!("the clip {error}"))?;
    }
    Ok(reader.view(scene.lod.unwrap_or(0), None).map(drop)?)
}

/// Puts a file's name before an error in its content.
fn about(path: &Path, error: Error) -> String {
    match error {
        Error::Foreign(_) | Error::Newer(_) | Error::Damaged(_) => {
            format!("{}: {error}", path.display())
        }
        _ => error.to_string(),
    }
}
