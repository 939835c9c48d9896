//! Fits a camera to a volume, and maps between voxels and pixels.

use crate::{Camera, Error, Result, Scene, Size};
use csv_format::{Region, VolumeInfo};
use glam::{DMat3, DVec2, DVec3};
use rayon::prelude::*;

/// The share of the picture that a fitted camera fills.
const FILL: f64 = 0.92;

/// A camera fitted to a volume and a picture size.
#[derive(Clone, Debug)]
pub struct Projection {
    /// Takes steps in voxels to view space: right, down and away, in the volume's unit.
    pub(crate) to_view: DMat3,
    pub(crate) target: DVec3,
    /// The width and height of a pixel at the target.
    pub(crate) pixel: DVec2,
    /// From the eye to the target; `None` if rays are parallel.
    pub(crate) distance: Option<f64>,
    pub(crate) size: Size,
    /// The picture's height at the target before the zoom.
    pub(crate) height: f64,
}

/// The volume's shape in whole voxels of the scene's level.
pub(crate) fn extent(info: &VolumeInfo, scene: &Scene) -> [u64; 3] {
    info.shape.map(|side| side.next_multiple_of(1 << scene.lod.unwrap_or(0).min(16)))
}

/// The greatest `direction · point` in a box.
pub(crate) fn box_support(region: Region, direction: DVec3) -> f64 {
    let corner = |voxel: [u64; 3]| DVec3::from(voxel.map(|part| part as f64)) * direction;
    corner(region.start()).max(corner(region.end())).element_sum()
}

impl Projection {
    /// `support` gives the greatest `direction · point` over what the picture should hold.
    pub(crate) fn fit(
        info: &VolumeInfo,
        scene: &Scene,
        size: Size,
        support: impl Fn(DVec3) -> Result<f64> + Sync,
    ) -> Result<Self> {
        let Camera { view, ortho, fov, zoom, .. } = scene.camera;
        let to_view = view.matrix(&info.geometry);
        let volume: f64 = info.geometry.voxel_size.iter().product();
        if (to_view.determinant() / volume).abs() < 1e-3 {
            return Err(Error::Invalid(format!(
                "the volume's axes {:?} lie in one plane, so only axis views such as +z can show it",
                info.geometry.directions
            )));
        }
        let sides = DVec2::new(size.width().into(), size.height().into());
        let slope = if ortho { 0.0 } else { (fov.to_radians() / 2.0).tan() };
        let shape = extent(info, scene);
        let whole = view.picture_axes().filter(|_| ortho);
        let (target, height) = match (scene.camera.target.map(DVec3::from), scene.camera.height) {
            (Some(target), Some(height)) => (target, height),
            (target, height) => {
                let fill = if whole.is_some() { 1.0 } else { FILL };
                let aspect = sides / sides.y;
                let reach = |direction: DVec3| match whole {
                    Some(_) => {
                        Ok(box_support(Region::whole(shape), to_view.transpose() * direction))
                    }
                    None => support(to_view.transpose() * direction),
                };
                let centre = target.map(|target| to_view * target);
                let (centre, fitted) = enclose(aspect * fill, slope, centre, reach)?;
                (target.unwrap_or(to_view.inverse() * centre), height.unwrap_or(fitted))
            }
        };
        let mut pixel = DVec2::splat(height / zoom / sides.y);
        if let Some(axes) = whole
            && scene.camera.height.is_none()
            && axes.map(|axis| shape[axis] >> scene.lod.unwrap_or(0))
                == [size.width(), size.height()].map(u64::from)
        {
            // One pixel to a column of voxels, even where voxels are not square.
            let span = axes.map(|axis| shape[axis] as f64 * info.geometry.voxel_size[axis]);
            pixel = DVec2::from(span) / sides / zoom;
        }
        let distance = (!ortho).then(|| height / zoom / 2.0 / slope);
        Ok(Self { to_view, target, pixel, distance, size, height })
    }

    /// Where a point appears, in pixels from the top left corner, unless it is behind the camera.
    /// The point is in voxels: voxel `v` spans `v` to `v + 1`.
    pub fn project(&self, point: [f64; 3]) -> Option<[f64; 2]> {
        let seen = self.to_view * (DVec3::from(point) - self.target);
        let shrink = self.distance.map_or(1.0, |distance| 1.0 + seen.z / distance);
        let middle = DVec2::new(self.size.width().into(), self.size.height().into()) / 2.0;
        (shrink > 0.0).then(|| (middle + seen.truncate() / shrink / self.pixel).into())
    }

    /// The volume's x, y and z axes as unit vectors of right, down and away.
    pub fn axes(&self) -> [[f64; 3]; 3] {
        std::array::from_fn(|axis| self.to_view.col(axis).normalize().into())
    }

    /// The width of a pixel at the camera's target, in the volume's unit.
    pub fn pixel_size(&self) -> f64 {
        self.pixel.x
    }
}

/// The centre and the picture height, in view space, at which the four sides of the frustum touch
/// an object. `window` is the part of the picture to fill, in picture heights.
fn enclose(
    window: DVec2,
    slope: f64,
    centre: Option<DVec3>,
    support: impl Fn(DVec3) -> Result<f64> + Sync,
) -> Result<(DVec3, f64)> {
    let lean = window * slope;
    let normals = [
        DVec3::new(1.0, 0.0, -lean.x),
        DVec3::new(0.0, 1.0, -lean.y),
        DVec3::Z,
        DVec3::new(-1.0, 0.0, -lean.x),
        DVec3::new(0.0, -1.0, -lean.y),
        -DVec3::Z,
    ];
    let reach: Vec<f64> = normals.into_par_iter().map(&support).collect::<Result<_>>()?;
    let ahead = DVec3::from_slice(&reach[..3]);
    let behind = DVec3::from_slice(&reach[3..]);
    let centre = centre.unwrap_or((ahead - behind) / 2.0);
    let half = (ahead - centre).max(behind + centre).truncate() + lean * centre.z;
    Ok((centre, 2.0 * (half / window).max_element()))
}

impl Scene {
    /// The size to render at when none is asked for: the scene's own, else 1280x960, or for an
    /// orthographic axis view a size with the volume's proportions.
    pub fn size_for(&self, info: &VolumeInfo) -> Size {
        let fitted = || {
            let axes = self.camera.view.picture_axes().filter(|_| self.camera.ortho)?;
            let (shape, voxel) = (extent(info, self), info.geometry.voxel_size);
            let finest = voxel[axes[0]].min(voxel[axes[1]]);
            let span = DVec2::from(axes.map(|axis| shape[axis] as f64 * voxel[axis] / finest));
            let scale = f64::from(Size::default().width()) / span.max_element();
            // A whole number of pixels to the voxel keeps edges sharp.
            let sides = (span * if scale >= 1.0 { scale.floor() } else { scale }).round();
            Size::new((sides.x as u32).max(1), (sides.y as u32).max(1)).ok()
        };
        self.size.or_else(fitted).unwrap_or_default()
    }
}
