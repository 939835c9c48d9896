//! The options that `render` and `view` share.

use anyhow::Result;
use csv_format::Region;
use library::Series;
use library::front::{ForLabels, SceneChanges};
use renderer::{Background, Color, Device, LabelSet, Normals, Options, Scene, Size, View};
use std::path::PathBuf;

/// What to show. Each flag overrides the scene file.
#[derive(clap::Args)]
#[command(next_help_heading = "The picture")]
pub struct SceneArgs {
    /// A scene file to start from; the other options override it
    #[arg(long, value_name = "FILE")]
    scene: Option<PathBuf>,
    /// In pixels [default: 1280x960, or the volume's proportions for --ortho along an axis]
    #[arg(long, value_name = "WxH")]
    pub size: Option<Size>,
    /// +x, -x, +y, -y, +z, -z, or AZIMUTH,ELEVATION in degrees [default: 30,20]
    #[arg(long, allow_hyphen_values = true)]
    view: Option<View>,
    /// Parallel rays in place of perspective
    #[arg(long)]
    ortho: bool,
    /// Move closer by this factor [default: 1, at which all that is visible fits]
    #[arg(long, value_name = "FACTOR")]
    zoom: Option<f64>,
    /// Show only these labels, such as 3,7,10-20 [default: all but 0]
    #[arg(long, value_name = "IDS", allow_hyphen_values = true, value_parser = SceneChanges::parse_labels)]
    show: Vec<LabelSet>,
    /// Hide these labels
    #[arg(long, value_name = "IDS", allow_hyphen_values = true, value_parser = SceneChanges::parse_labels)]
    hide: Vec<LabelSet>,
    /// Show label 0 with the rest
    #[arg(long, conflicts_with = "show")]
    show_zero: bool,
    /// Show only this box of full-resolution voxels
    #[arg(long, value_name = "X0:X1,Y0:Y1,Z0:Z1")]
    clip: Option<Region>,
    /// The colour of these labels, or of all others, such as 3,7=#e04030; may be repeated
    #[arg(long, value_name = "[IDS=]COLOR", allow_hyphen_values = true)]
    color: Vec<ForLabels<Color>>,
    /// The opacity of these labels, or of all others, from 0 to 1; may be repeated
    #[arg(long, value_name = "[IDS=]OPACITY", allow_hyphen_values = true, value_parser = opacity)]
    opacity: Vec<ForLabels<f32>>,
    /// The level of detail [default: by distance, and 0 for --ids]
    #[arg(long, value_name = "L")]
    lod: Option<u32>,
    /// smooth, or voxel for the faces of cubes [default: smooth]
    #[arg(long, value_name = "KIND")]
    normals: Option<Normals>,
    /// Rays per pixel; more give smoother edges and shadows [default: 8]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u32).range(1..=4096))]
    samples: Option<u32>,
    /// A colour, or transparent [default: white]
    #[arg(long, value_name = "COLOR")]
    background: Option<Background>,
    /// Where the light stands, in degrees from the camera [default: -35,40]
    #[arg(long, value_name = "AZIMUTH,ELEVATION", allow_hyphen_values = true, value_parser = angles)]
    light: Option<(f32, f32)>,
    /// Cast no shadows
    #[arg(long)]
    no_shadows: bool,
    /// Leave out ambient occlusion
    #[arg(long)]
    no_occlusion: bool,
    #[command(flatten)]
    colors: crate::command::colors::ColorArgs,
}

fn opacity(text: &str) -> Result<ForLabels<f32>, String> {
    match text.parse::<ForLabels<f32>>()? {
        setting if (0.0..=1.0).contains(&setting.value) => Ok(setting),
        _ => Err("an opacity is from 0 to 1".into()),
    }
}

fn angles(text: &str) -> Result<(f32, f32), &'static str> {
    let parse = |(azimuth, elevation): (&str, &str)| {
        azimuth.trim().parse().ok().zip(elevation.trim().parse().ok())
    };
    text.split_once(',').and_then(parse).ok_or("write two angles in degrees, such as -35,40")
}

fn union(sets: &[LabelSet]) -> LabelSet {
    sets.iter().flat_map(LabelSet::ranges).collect()
}

impl SceneArgs {
    /// The files that [`scene`](Self::scene) reads.
    pub fn files(&self) -> Vec<PathBuf> {
        self.scene.iter().chain(&self.colors.colors).cloned().collect()
    }

    pub fn scene(&self, series: &Series) -> Result<Scene> {
        let (mut scene, absent) = self.changes().scene_of_all(series)?;
        if !absent.is_empty() {
            tracing::warn!(
                "the volume has no label {absent}; `csvol labels` lists those that it has"
            );
        }
        self.colors.apply(&mut scene.transfer, series)?;
        scene.check()?;
        Ok(scene)
    }

    fn changes(&self) -> SceneChanges {
        SceneChanges {
            file: self.scene.clone(),
            size: self.size,
            view: self.view,
            ortho: self.ortho.then_some(true),
            zoom: self.zoom,
            clip: self.clip,
            lod: self.lod,
            normals: self.normals,
            samples: self.samples,
            background: self.background,
            light: self.light,
            shadows: self.no_shadows.then_some(false),
            occlusion: self.no_occlusion.then_some(false),
            show: (!self.show.is_empty()).then(|| union(&self.show)),
            show_zero: self.show_zero,
            hide: union(&self.hide),
            unhide: !self.show.is_empty(),
            colors: self.color.clone(),
            opacities: self.opacity.clone(),
        }
    }
}

/// What renders, and with how much memory.
#[derive(clap::Args)]
#[command(next_help_heading = "The device")]
pub struct DeviceArgs {
    /// gpu, cpu, or auto for a hardware GPU if there is one and else the CPU
    #[arg(long, default_value_t)]
    device: Device,
    /// The room for decoded bricks
    #[arg(long, value_name = "MIB", default_value_t = Options::default().cache_bytes >> 20)]
    #[arg(value_parser = clap::value_parser!(u64).range(1..=1 << 30))]
    cache: u64,
    /// Upload the finest level only where rays need it [default: if it would not fit the GPU]
    #[arg(long)]
    stream_detail: bool,
}

impl DeviceArgs {
    pub fn options(&self) -> Options {
        let mut options = Options::default();
        options.device = self.device;
        options.cache_bytes = self.cache << 20;
        options.stream_detail = self.stream_detail;
        options
    }
}
