use crate::text::serde_as_text;
use crate::{Camera, Color, Error, Result, Size, Transfer};
use csv_format::Region;
use serde::{Deserialize, Serialize};
use std::fmt::{self, Display};
use std::fs::File;
use std::io::Read;
use std::ops::RangeInclusive;
use std::path::Path;
use std::str::FromStr;

/// Room for the styles of several million labels.
const MAX_BYTES: u64 = 256 << 20;

/// All that decides a picture but the volume. Its file form is TOML, in which every key is optional.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Scene {
    /// The size that the scene was made for. Calls that render take a size of their own.
    pub size: Option<Size>,
    /// If set, only this box of full-resolution voxels shows.
    #[serde(with = "crate::text::optional")]
    pub clip: Option<Region>,
    /// The level of detail of every brick. If not set, each brick takes the coarsest level whose
    /// voxels are no larger than a pixel.
    pub lod: Option<u32>,
    /// How surfaces are shaded.
    pub normals: Normals,
    /// Rays per pixel, which smooth edges, shadows and occlusion.
    pub samples: u32,
    /// What lies behind the volume.
    pub background: Background,
    /// Where the picture is taken from.
    pub camera: Camera,
    /// How it is lit.
    pub light: Light,
    /// Which labels show, and how.
    pub transfer: Transfer,
}

impl Default for Scene {
    fn default() -> Self {
        Self {
            size: None,
            clip: None,
            lod: None,
            normals: Normals::default(),
            samples: 8,
            background: Background::default(),
            camera: Camera::default(),
            light: Light::default(),
            transfer: Transfer::default(),
        }
    }
}

impl Scene {
    /// Reads a scene file.
    pub fn load(path: impl AsRef<Path>) -> Result<Self> {
        let path = path.as_ref();
        let mut bytes = Vec::new();
        File::open(path)
            .and_then(|file| file.take(MAX_BYTES + 1).read_to_end(&mut bytes))
            .map_err(|cause| csv_format::Error::io("read the scene", path, cause))?;
        if bytes.len() as u64 > MAX_BYTES {
            let path = path.display();
            return Err(Error::Invalid(format!(
                "{path} is too large for a scene: the limit is 256 MiB"
            )));
        }
        let invalid = |cause| Error::Invalid(format!("the scene {}: {cause}", path.display()));
        let (text, guessed_encoding) = tables::decode_text(&bytes).map_err(invalid)?;
        if let Some(encoding) = guessed_encoding {
            tracing::warn!("{} is not UTF-8, so it is read as {encoding}", path.display());
        }
        Self::from_toml(&crate::colors::anchor(text, path))
            .map_err(|error| invalid(error.to_string()))
    }

    /// Reads the text of a scene file.
    pub fn from_toml(text: &str) -> Result<Self> {
        let scene: Self = toml::from_str(text).map_err(|error: toml::de::Error| {
            let before = text.bytes().take(error.span().map_or(0, |span| span.start));
            let line = 1 + before.filter(|&byte| byte == b'\n').count();
            Error::Invalid(format!("line {line}: {}", error.message().trim_end()))
        })?;
        scene.check()?;
        Ok(scene)
    }

    /// The text of a scene file.
    pub fn to_toml(&self) -> String {
        toml::to_string(self).expect("every field of a scene has a TOML form")
    }

    /// Fails, naming the value, unless every number is in its range.
    pub fn check(&self) -> Result<()> {
        check_range("the number of samples", self.samples, 1..=4096)?;
        self.camera.check()?;
        self.light.check()?;
        self.transfer.check()
    }
}

pub(crate) fn check_range<T: PartialOrd + Display>(
    name: impl Display,
    value: T,
    range: RangeInclusive<T>,
) -> Result<()> {
    if range.contains(&value) {
        return Ok(());
    }
    let (least, most) = range.into_inner();
    Err(Error::Invalid(format!("{name} is {value}; it must be from {least} to {most}")))
}

/// A key light that moves with the camera, and ambient light.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Light {
    /// Degrees by which the key light stands to the right of the camera.
    pub azimuth: f32,
    /// Degrees by which the key light stands above the camera.
    pub elevation: f32,
    /// The strength of the key light.
    pub key: f32,
    /// The strength of the ambient light.
    pub ambient: f32,
    /// Whether the key light casts shadows.
    pub shadows: bool,
    /// Whether near surfaces block ambient light. It also makes shadows soft.
    pub occlusion: bool,
    /// How far occlusion reaches, as a share of the picture's height.
    pub occlusion_reach: f32,
    /// The least opacity at which a label casts and receives shadows and occlusion.
    pub shadow_opacity: f32,
}

impl Default for Light {
    fn default() -> Self {
        Self {
            azimuth: -35.0,
            elevation: 40.0,
            key: 0.6,
            ambient: 0.58,
            shadows: true,
            occlusion: true,
            occlusion_reach: 0.1,
            shadow_opacity: 0.5,
        }
    }
}

impl Light {
    fn check(&self) -> Result<()> {
        check_range("the light's azimuth", self.azimuth, -360.0..=360.0)?;
        check_range("the light's elevation", self.elevation, -90.0..=90.0)?;
        check_range("the key light's strength", self.key, 0.0..=100.0)?;
        check_range("the ambient light's strength", self.ambient, 0.0..=100.0)?;
        check_range("the reach of occlusion", self.occlusion_reach, 0.0..=100.0)?;
        check_range("the opacity that casts shadows", self.shadow_opacity, 0.0..=1.0)
    }
}

/// How surfaces are shaded. Rays hit the same voxels either way.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub enum Normals {
    /// As a smooth surface, from the voxels round each hit.
    #[default]
    Smooth,
    /// As the faces of cubes.
    Voxel,
}

impl FromStr for Normals {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "smooth" => Ok(Self::Smooth),
            "voxel" => Ok(Self::Voxel),
            _ => Err(Error::Invalid(format!("normals are smooth or voxel, not {text:?}"))),
        }
    }
}

impl Display for Normals {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(match self {
            Self::Smooth => "smooth",
            Self::Voxel => "voxel",
        })
    }
}

serde_as_text!(Normals);

/// What lies behind the volume. Its text form is a [`Color`] or `transparent`.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Background {
    /// One colour; white by default.
    Color(Color),
    /// Nothing: the picture's alpha says how much of each pixel the volume covers.
    Transparent,
}

impl Default for Background {
    fn default() -> Self {
        Self::Color(Color([255; 3]))
    }
}

impl FromStr for Background {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        match text {
            "transparent" | "none" => Ok(Self::Transparent),
            _ => text.parse().map(Self::Color),
        }
    }
}

impl Display for Background {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Color(color) => color.fmt(f),
            Self::Transparent => f.pad("transparent"),
        }
    }
}

serde_as_text!(Background);
