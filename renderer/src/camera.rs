use crate::scene::check_range;
use crate::text::serde_as_text;
use crate::{Error, Result};
use csv_format::{Geometry, VolumeInfo};
use glam::{DMat3, DVec3};
use serde::{Deserialize, Serialize};
use std::fmt;
use std::str::FromStr;

/// The direction that a camera looks in. Its text form is `+x` to `-z`, or `AZIMUTH,ELEVATION`.
///
/// The six axis views follow the array's own axes, as its slices are laid out. An orbit is in the
/// space that the volume's orientation describes.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum View {
    /// Toward rising x, with z to the left and y down.
    PlusX,
    /// Toward falling x, with z to the right and y down.
    MinusX,
    /// Toward rising y, with x to the right and z up.
    PlusY,
    /// Toward falling y, with x to the right and z down.
    MinusY,
    /// Toward rising z, with x to the right and y down.
    PlusZ,
    /// Toward falling z, with x to the left and y down.
    MinusZ,
    /// From a point on a sphere. At 0,0 it looks toward rising z with y down, or in a patient's
    /// space at the front of the patient, head up.
    Orbit {
        /// Degrees to the right.
        azimuth: f64,
        /// Degrees upward, from -90 to 90.
        elevation: f64,
    },
}

const AXIS_VIEWS: [(&str, View); 6] = [
    ("+x", View::PlusX),
    ("-x", View::MinusX),
    ("+y", View::PlusY),
    ("-y", View::MinusY),
    ("+z", View::PlusZ),
    ("-z", View::MinusZ),
];

impl View {
    /// The volume's axes that run across and down the picture, in an axis view.
    pub(crate) fn picture_axes(self) -> Option<[usize; 2]> {
        match self {
            Self::PlusX | Self::MinusX => Some([2, 1]),
            Self::PlusY | Self::MinusY => Some([0, 2]),
            Self::PlusZ | Self::MinusZ => Some([0, 1]),
            Self::Orbit { .. } => None,
        }
    }

    /// Takes steps in voxels to view space: right, down and away, in the volume's unit.
    pub(crate) fn matrix(self, geometry: &Geometry) -> DMat3 {
        let x = DVec3::X;
        let y = DVec3::Y;
        let z = DVec3::Z;
        let rows = |right: DVec3, away: DVec3| {
            DMat3::from_cols(right, away.cross(right), away).transpose()
        };
        let turn = match self {
            Self::PlusX => rows(-z, x),
            Self::MinusX => rows(z, -x),
            Self::PlusY => rows(x, y),
            Self::MinusY => rows(x, -y),
            Self::PlusZ => rows(x, z),
            Self::MinusZ => rows(-x, -z),
            Self::Orbit { azimuth, elevation } => {
                let (sin, cos) = azimuth.to_radians().sin_cos();
                let (rise, level) = elevation.to_radians().sin_cos();
                rows(cos * x + sin * z, level * (cos * z - sin * x) + rise * y) * upright(geometry)
            }
        };
        turn * DMat3::from_diagonal(geometry.voxel_size.into())
    }
}

/// Takes the volume's axes to the view space of an orbit at 0,0.
fn upright(geometry: &Geometry) -> DMat3 {
    let directions = DMat3::from_cols_array_2d(&geometry.directions);
    if geometry.anatomical {
        DMat3::from_cols(DVec3::X, DVec3::Z, -DVec3::Y) * directions
    } else {
        directions
    }
}

impl FromStr for View {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let named = |name: &str| {
            text.eq_ignore_ascii_case(name) || text.eq_ignore_ascii_case(name.trim_matches('+'))
        };
        if let Some((_, view)) = AXIS_VIEWS.iter().find(|(name, _)| named(name)) {
            return Ok(*view);
        }
        let angle = |text: &str| text.trim().parse().ok().filter(|angle: &f64| angle.is_finite());
        match text.split_once(',').map(|(azimuth, elevation)| (angle(azimuth), angle(elevation))) {
            Some((Some(azimuth), Some(elevation))) => {
                check_range("the view's elevation", elevation, -90.0..=90.0)?;
                Ok(Self::Orbit { azimuth, elevation })
            }
            _ => Err(Error::Invalid(format!(
                "{text:?} is not a view; write +x, -x, +y, -y, +z, -z, \
                 or AZIMUTH,ELEVATION in degrees, such as 30,20"
            ))),
        }
    }
}

impl fmt::Display for View {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        if let Self::Orbit { azimuth, elevation } = self {
            return write!(f, "{azimuth},{elevation}");
        }
        AXIS_VIEWS.iter().filter(|(_, view)| view == self).try_for_each(|(name, _)| f.pad(name))
    }
}

serde_as_text!(View);

/// Where a picture is taken from.
///
/// Where `target` or `height` is not set, it is chosen so that all that is visible fills the
/// picture; an orthographic axis view fits the whole volume instead.
/// [`Renderer::frame`](crate::Renderer::frame) fills them in.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Camera {
    /// The direction.
    pub view: View,
    /// Whether rays are parallel.
    pub ortho: bool,
    /// The angle from the top of the picture to its bottom, in degrees, unless `ortho` is set.
    pub fov: f64,
    /// The point in the middle of the picture, in voxels: voxel `v` spans `v` to `v + 1`.
    pub target: Option<[f64; 3]>,
    /// What the picture spans from top to bottom at the target, in the volume's unit.
    pub height: Option<f64>,
    /// Divides `height`: a larger value moves the camera closer.
    pub zoom: f64,
}

impl Default for Camera {
    fn default() -> Self {
        Self {
            view: View::Orbit { azimuth: 30.0, elevation: 20.0 },
            ortho: false,
            fov: 30.0,
            target: None,
            height: None,
            zoom: 1.0,
        }
    }
}

impl Camera {
    /// Moves the camera round its target, by degrees. An axis view first becomes the orbit that
    /// looks the same way.
    pub fn orbit(&mut self, info: &VolumeInfo, right: f64, up: f64) {
        let (azimuth, elevation) = match self.view {
            View::Orbit { azimuth, elevation } => (azimuth, elevation),
            axis => {
                let rows = axis.matrix(&Geometry::default());
                let along = |row| (upright(&info.geometry) * rows.row(row)).normalize_or(DVec3::Z);
                let (across, away) = (along(0), along(2));
                // Straight up or down, only the picture's own axes tell the azimuth.
                let (sin, cos) =
                    if away.y.abs() > 0.999 { (across.z, across.x) } else { (-away.x, away.z) };
                (sin.atan2(cos).to_degrees(), away.y.clamp(-1.0, 1.0).asin().to_degrees())
            }
        };
        self.view = View::Orbit {
            azimuth: (azimuth + right + 180.0).rem_euclid(360.0) - 180.0,
            elevation: (elevation + up).clamp(-90.0, 90.0),
        };
    }

    /// Moves what the picture shows to the right and down, by shares of the picture's height.
    /// It does nothing unless `target` and `height` are set.
    pub fn pan(&mut self, info: &VolumeInfo, right: f64, down: f64) {
        if let (Some(target), Some(height)) = (self.target, self.height) {
            let shift = DVec3::new(right, down, 0.0) * height / self.zoom;
            let moved = DVec3::from(target) - self.view.matrix(&info.geometry).inverse() * shift;
            self.target = Some(if moved.is_finite() { moved.into() } else { target });
        }
    }

    pub(crate) fn check(&self) -> Result<()> {
        if let View::Orbit { azimuth, elevation } = self.view {
            check_range("the view's azimuth", azimuth, -1e9..=1e9)?;
            check_range("the view's elevation", elevation, -90.0..=90.0)?;
        }
        check_range("the field of view", self.fov, 1.0..=150.0)?;
        check_range("the zoom", self.zoom, 1e-3..=1e6)?;
        for part in self.target.into_iter().flatten() {
            check_range("a coordinate of the camera's target", part, -1e8..=1e8)?;
        }
        match self.height {
            Some(height) if !(height > 0.0 && height.is_finite()) => Err(Error::Invalid(format!(
                "the camera's height is {height}; it must be a positive number"
            ))),
            _ => Ok(()),
        }
    }
}
