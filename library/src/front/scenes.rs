//! Pictures and scenes, as every front end makes and checks them.

use crate::{Series, Volume};
use csv_format::{MemoryOrder, MemorySource, Progress, Reader, Region, VolumeInfo};
use gpu_cache::{Gpu, GpuSource};
use renderer::{Camera, Device, Error, LabelTable, Legend, Picture, Renderer, Result, Scene, Size};

/// A finished picture: the volume and its legend.
pub fn still(
    renderer: &mut Renderer,
    scene: &Scene,
    size: Size,
    progress: Progress<'_>,
) -> Result<Picture> {
    Ok(with_legend(renderer.still(scene, size, progress)?, scene))
}

/// The picture with the scene's legend on it, if it has one.
pub fn with_legend(mut picture: Picture, scene: &Scene) -> Picture {
    if let Some(legend) = Legend::of(scene) {
        legend.draw(&mut picture);
    }
    picture
}

/// Fails if a scene is wrong in itself, or was made for a volume of another shape.
pub fn check(scene: &Scene, reader: &Reader) -> Result<()> {
    scene.check()?;
    if let Some(clip) = scene.clip {
        let within = clip.check_within(reader.info().shape);
        within.map_err(|error| Error::Invalid(format!("the clip {error}")))?;
    }
    Ok(reader.view(scene.lod.unwrap_or(0), None).map(drop)?)
}

/// What a user should know of a table that is used with this volume.
pub fn table_warnings(table: &LabelTable, reader: &Reader) -> Result<Vec<String>> {
    table_warnings_of_all(table, &Volume::from(reader.clone()).into())
}

/// The same for all frames of a series.
pub fn table_warnings_of_all(table: &LabelTable, series: &Series) -> Result<Vec<String>> {
    let mut warnings = table.warnings().to_vec();
    let mut labels = series.labels()?.into_iter().filter(|&label| label != 0);
    if !labels.any(|label| table.contains(series.info().frame.label_type.value(label))) {
        warnings.push(format!("no label of {} is in the volume", table.path().display()));
    }
    Ok(warnings)
}

const EMPTY_WARNING: &str =
    "no label is visible, so the picture is empty; label 0 is hidden unless it is shown";

/// What a user should know of a scene that shows nothing.
pub fn empty_warning(renderer: &mut Renderer, scene: &Scene) -> Result<Option<String>> {
    Ok(renderer.drawn_bounds(scene)?.is_none().then(|| EMPTY_WARNING.to_owned()))
}

/// Cameras all round the scene's, with one target and one height, at which every frame fits.
pub fn turntable(
    renderer: &mut Renderer,
    scene: &Scene,
    size: Size,
    frames: u32,
) -> Result<Vec<Camera>> {
    /// The directions from which the height is fitted.
    const FITTED: u32 = 24;
    let info = renderer.info().clone();
    let bounds = renderer.drawn_bounds(scene)?.unwrap_or(Region::whole(info.shape));
    let middle =
        std::array::from_fn(|axis| (bounds.start()[axis] + bounds.end()[axis]) as f64 / 2.0);
    let mut first = scene.camera.clone();
    first.target.get_or_insert(middle);
    let turned = |first: &Camera, frame: u32, frames: u32| {
        let mut camera = first.clone();
        camera.orbit(&info, 360.0 * f64::from(frame) / f64::from(frames), 0.0);
        camera
    };
    let (mut probe, mut height) = (scene.clone(), 0f64);
    for frame in 0..FITTED {
        probe.camera = turned(&first, frame, FITTED);
        height = height.max(renderer.frame(&probe, size)?.height.unwrap_or(0.0));
    }
    first.height = Some(height);
    Ok((0..frames).map(|frame| turned(&first, frame, frames)).collect())
}

/// One camera in which what is visible fits in every frame of a compressed series, with a warning
/// if none shows anything. `progress` counts frames, each at most twice.
pub fn camera_for_all(
    series: &Series,
    scene: &Scene,
    size: Size,
    progress: Progress<'_>,
) -> Result<(Camera, Option<String>)> {
    let mut options = renderer::Options::default();
    options.device = Device::Cpu;
    let surveyor = |index| match progress(1) {
        true => Renderer::new(series.frame(index)?.reader()?, &options),
        false => Err(csv_format::Error::Cancelled.into()),
    };
    let (mut visible, mut cameras) = (Vec::new(), Vec::new());
    for index in 0..series.info().frame_count() {
        let mut surveyor = surveyor(index)?;
        if let Some(bounds) = surveyor.drawn_bounds(scene)? {
            visible.push((index, bounds));
            cameras.push(surveyor.frame(scene, size)?);
        }
    }
    let Some(first) = cameras.first() else {
        return Ok((surveyor(0)?.frame(scene, size)?, Some(EMPTY_WARNING.to_owned())));
    };
    if cameras.iter().all(|camera| camera == first) {
        return Ok((first.clone(), None));
    }
    let middle = std::array::from_fn(|axis| {
        let start = visible.iter().map(|(_, bounds)| bounds.start()[axis]).min().unwrap_or(0);
        let end = visible.iter().map(|(_, bounds)| bounds.end()[axis]).max().unwrap_or(0);
        (start + end) as f64 / 2.0
    });
    let (mut probe, mut height) = (scene.clone(), 0f64);
    probe.camera.target.get_or_insert(middle);
    for (index, _) in visible {
        height = height.max(surveyor(index)?.frame(&probe, size)?.height.unwrap_or(0.0));
    }
    probe.camera.height = Some(height);
    Ok((probe.camera, None))
}

/// The first visible label at each pixel, as an (H, W) array of the volume's label type.
pub fn label_picture(renderer: &mut Renderer, scene: &Scene, size: Size) -> Result<Volume> {
    let label_type = renderer.info().label_type;
    let ids = renderer.ids(scene, size)?;
    let mut bytes: Vec<u8> = crate::voxels::zeroed((ids.len() * label_type.size()) as u64)?;
    for (voxel, id) in bytes.chunks_exact_mut(label_type.size()).zip(ids) {
        voxel.copy_from_slice(&id.to_le_bytes()[..label_type.size()]);
    }
    let shape = [size.height(), size.width()].map(u64::from);
    let info = VolumeInfo::from_array(&shape, MemoryOrder::C, label_type)?;
    Ok(Volume::from_source(MemorySource::new(info, bytes)?))
}

/// A level or region of each frame whose bricks the GPU decodes, and that GPU's name.
pub fn decode_on_gpu(
    series: &Series,
    lod: u32,
    region: Option<Region>,
) -> csv_format::Result<(Series, String)> {
    let gpu = Gpu::new()?;
    let name = gpu.name().to_string();
    let decoded = series.with_each(move |frame| {
        Ok(Volume::from_source(GpuSource::new(&gpu, frame.reader()?, lod, region)?))
    })?;
    Ok((decoded.read_in_order(), name))
}
