//! A scene boiled down to the numbers that rays need. Both back ends read the same struct.

use crate::projection::{Projection, box_support, extent};
use crate::{Background, Error, Normals, Result, Scene};
use csv_format::{Region, VolumeInfo};
use glam::{DMat3, DVec2, DVec3, UVec3, Vec2, Vec3};

/// The angular radius of the key light when shadows are soft, in radians.
const LIGHT_RADIUS: f32 = 0.12;

/// The uniform `setup` of the shaders.
///
/// Rays run in voxel space. Lighting is in view space (right, down, away), whose unit is the longest
/// side of a voxel and is also the unit of a ray's `t`.
#[repr(C)]
#[derive(Clone, Copy, Debug, bytemuck::Pod, bytemuck::Zeroable)]
pub(crate) struct RaySetup {
    /// Where the ray through the middle of the picture starts, in voxels.
    pub origin: Vec3,
    /// How much a ray's direction leans per pixel; 0 if rays are parallel.
    pub spread: f32,
    /// How far the origin moves per pixel to the right; 0 in perspective.
    pub across: Vec3,
    /// A pixel's size is `pixel + spread * distance`.
    pub pixel: f32,
    pub down: Vec3,
    /// A brick's level is the logarithm of a pixel's size there, whose square is
    /// `lod_base + |lod_scale * (centre - origin)|²`.
    pub lod_base: f32,
    /// The columns of the matrix from view space to voxels, each padded to four floats.
    pub to_voxel: [[f32; 4]; 3],
    pub lod_scale: Vec3,
    /// The least packed colour that casts and receives shadows.
    pub solid: u32,
    pub clip_start: UVec3,
    /// The radius of the filter over shadows and occlusion, in pixels.
    pub blur: u32,
    pub clip_end: UVec3,
    pub samples: u32,
    /// Per axis, a power of two no less than the volume's side, less one.
    pub mirror: UVec3,
    /// Pairs of voxels read for a smooth normal; 0 for voxel faces.
    pub taps: u32,
    /// Toward the key light.
    pub light: Vec3,
    pub light_radius: f32,
    /// Linear, with alpha.
    pub background: [f32; 4],
    /// The middle of the picture, in pixels.
    pub middle: Vec2,
    pub key: f32,
    pub ambient: f32,
    /// The length of shadow rays and of occlusion rays; 0 where there are none.
    pub reach: Vec2,
    pub padding: [u32; 2],
}

/// The box of voxels that a scene can show.
pub(crate) fn clip_box(info: &VolumeInfo, scene: &Scene) -> Result<Region> {
    let Some(clip) = scene.clip else { return Ok(Region::whole(extent(info, scene))) };
    clip.check_within(info.shape).map_err(|error| Error::Invalid(format!("the clip {error}")))?;
    Ok(clip)
}

impl RaySetup {
    /// The most that [`RaySetup::taps`] can be.
    pub const TAPS: usize = 10;

    pub fn new(info: &VolumeInfo, scene: &Scene, projection: &Projection) -> Result<Self> {
        let clip = clip_box(info, scene)?;
        let unit = DVec3::from(info.geometry.voxel_size).max_element();
        let to_view = projection.to_view * (1.0 / unit);
        let (to_voxel, pixel) = (to_view.inverse(), projection.pixel / unit);
        let (back, spread, shift) = match projection.distance {
            Some(distance) => (distance / unit, projection.pixel.y / distance, DVec2::ZERO),
            None => {
                let away = to_view.row(2);
                (box_support(clip, -away) + away.dot(projection.target) + 1.0, 0.0, pixel)
            }
        };
        let (lod_base, lod_slope) = match scene.lod {
            Some(lod) => (f64::from(1 << lod), 0.0),
            None => (shift.min_element(), spread),
        };
        let columns = |matrix: DMat3| [0, 1, 2].map(|i| matrix.col(i).as_vec3().extend(0.0).into());
        let voxel = |voxel: [u64; 3]| UVec3::from(voxel.map(|part| part as u32));
        let (light, size) = (&scene.light, projection.size);
        let (sin, cos) = light.azimuth.to_radians().sin_cos();
        let (rise, level) = light.elevation.to_radians().sin_cos();
        let occlusion = light.occlusion_reach * (pixel.y * f64::from(size.height())) as f32;
        let setup = Self {
            origin: (projection.target - to_voxel.col(2) * back).as_vec3(),
            spread: spread as f32,
            across: (to_voxel.col(0) * shift.x).as_vec3(),
            pixel: shift.y as f32,
            down: (to_voxel.col(1) * shift.y).as_vec3(),
            lod_base: lod_base.powi(2) as f32,
            to_voxel: columns(to_voxel),
            lod_scale: (DVec3::from(info.geometry.voxel_size) / unit * lod_slope).as_vec3(),
            clip_start: voxel(clip.start()),
            padding: [0; 2],
            clip_end: voxel(clip.end()),
            samples: scene.samples,
            mirror: voxel(info.shape.map(|side| side.max(256).next_power_of_two() - 1)),
            taps: if scene.normals == Normals::Smooth { Self::TAPS as u32 } else { 0 },
            light: Vec3::new(sin * level, -rise, -cos * level),
            light_radius: if light.occlusion { LIGHT_RADIUS } else { 0.0 },
            background: match scene.background {
                Background::Color(color) => Vec3::from(color.linear()).extend(1.0).into(),
                Background::Transparent => [0.0; 4],
            },
            middle: Vec2::new(size.width() as f32, size.height() as f32) / 2.0,
            key: light.key,
            ambient: light.ambient,
            reach: Vec2::new(
                if light.shadows { f32::MAX } else { 0.0 },
                if light.occlusion { occlusion.max(4.0) } else { 0.0 },
            ),
            solid: ((light.shadow_opacity * 255.0).round() as u32).max(1) << 24,
            blur: if light.occlusion { 2 } else { 0 },
        };
        let steps = [0, 1, 2].map(|axis| to_voxel.col(axis).as_vec3());
        // Within these bounds no product in a ray overflows, and so none becomes NaN.
        let is_bounded = |length: Vec3| length.abs().cmplt(Vec3::splat(1e9)).all();
        if ![setup.origin, setup.across, setup.down].into_iter().chain(steps).all(is_bounded) {
            return Err(Error::Invalid(format!(
                "the camera is too far away for voxels of size {:?}; check its height and zoom",
                info.geometry.voxel_size
            )));
        }
        Ok(setup)
    }

    /// The same with every brick `levels` coarser than its distance asks for.
    pub fn coarser(mut self, levels: u32) -> Self {
        self.lod_base *= 4f32.powi(levels as i32);
        self.lod_scale *= (1 << levels) as f32;
        self
    }

    /// The same for label pictures, which are at full resolution unless the scene sets a level.
    pub fn for_labels(self, scene: &Scene) -> Self {
        Self {
            lod_base: 4f32.powi(scene.lod.unwrap_or(0) as i32),
            lod_scale: Vec3::ZERO,
            samples: 1,
            ..self
        }
    }

    /// The centre and radii, in voxels, of the ellipsoid round the eye whose bricks are at level 0
    /// or soon may be. Parallel rays and a fixed level have none.
    pub fn finest_range(&self) -> Option<([f32; 3], [f32; 3])> {
        let radii = 2.2 / self.lod_scale;
        radii.is_finite().then_some((self.origin.into(), radii.into()))
    }

    /// A direction in view space as one in voxels.
    #[inline]
    pub fn in_voxels(&self, direction: Vec3) -> Vec3 {
        let [x, y, z] = self.to_voxel.map(|column| Vec3::from_slice(&column));
        x * direction.x + y * direction.y + z * direction.z
    }

    /// A gradient over voxels as a unit normal in view space.
    #[inline]
    pub fn normal(&self, gradient: Vec3) -> Vec3 {
        Vec3::from(self.to_voxel.map(|column| Vec3::from_slice(&column).dot(gradient))).normalize()
    }

    /// The origin, in voxels, and unit direction, in view space, of the ray through a position.
    #[inline]
    pub fn ray(&self, position: Vec2) -> (Vec3, Vec3) {
        let offset = position - self.middle;
        let origin = self.origin + self.across * offset.x + self.down * offset.y;
        (origin, (offset * self.spread).extend(1.0).normalize())
    }

    /// The level of the brick that holds `voxel`, among bricks of `levels` levels.
    #[inline]
    pub fn level(&self, voxel: UVec3, levels: u32) -> u32 {
        let centre = ((voxel >> levels << levels) + (1 << levels >> 1)).as_vec3() - self.origin;
        let square = self.lod_base + (centre * self.lod_scale).length_squared();
        ((square.to_bits() >> 23).saturating_sub(127) / 2).min(levels)
    }
}
