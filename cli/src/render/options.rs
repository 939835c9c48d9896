//! The options that `render` and `view` share.

use anyhow::Result;
use csv_format::{Reader, Region};
use renderer::{Background, Color, Device, LabelSet, Normals, Options, Scene, Size, View};
use std::fmt::Display;
use std::path::PathBuf;
use std::str::FromStr;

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
    #[arg(long, value_name = "IDS", allow_hyphen_values = true, value_parser = ids)]
    show: Vec<LabelSet>,
    /// Hide these labels
    #[arg(long, value_name = "IDS", allow_hyphen_values = true, value_parser = ids)]
    hide: Vec<LabelSet>,
    /// Show label 0 with the rest
    #[arg(long, conflicts_with = "show")]
    show_zero: bool,
    /// Show only this box of full-resolution voxels
    #[arg(long, value_name = "X0:X1,Y0:Y1,Z0:Z1")]
    clip: Option<Region>,
    /// The colour of these labels, or of all others, such as 3,7=#e04030; may be repeated
    #[arg(long, value_name = "[IDS=]COLOR", allow_hyphen_values = true)]
    color: Vec<Setting<Color>>,
    /// The opacity of these labels, or of all others, from 0 to 1; may be repeated
    #[arg(long, value_name = "[IDS=]OPACITY", allow_hyphen_values = true, value_parser = opacity)]
    opacity: Vec<Setting<f32>>,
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
    colors: crate::colors::ColorArgs,
}

/// A value for some labels, or for all that have none of their own.
#[derive(Clone)]
struct Setting<T> {
    labels: Option<LabelSet>,
    value: T,
}

impl<T: FromStr<Err: Display>> FromStr for Setting<T> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (labels, value) =
            text.split_once('=').map_or((None, text), |(l, value)| (Some(l), value));
        let value = value.trim().parse().map_err(|error: T::Err| error.to_string())?;
        Ok(Self { labels: labels.map(ids).transpose()?, value })
    }
}

fn ids(text: &str) -> Result<LabelSet, String> {
    match text.parse::<LabelSet>() {
        Ok(set) if set.is_empty() => {
            Err("it names no label; write a list such as 3,7,10-20".into())
        }
        parsed => parsed.map_err(|error| error.to_string()),
    }
}

fn opacity(text: &str) -> Result<Setting<f32>, String> {
    match text.parse::<Setting<f32>>()? {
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

    pub fn scene(&self, reader: &Reader) -> Result<Scene> {
        let mut scene = self.scene.as_ref().map(Scene::load).transpose()?.unwrap_or_default();
        scene.size = self.size.or(scene.size);
        scene.clip = self.clip.or(scene.clip);
        scene.lod = self.lod.or(scene.lod);
        scene.normals = self.normals.unwrap_or(scene.normals);
        scene.samples = self.samples.unwrap_or(scene.samples);
        scene.background = self.background.unwrap_or(scene.background);
        let Scene { camera, light, .. } = &mut scene;
        camera.view = self.view.unwrap_or(camera.view);
        camera.ortho |= self.ortho;
        camera.zoom = self.zoom.unwrap_or(camera.zoom);
        (light.azimuth, light.elevation) = self.light.unwrap_or((light.azimuth, light.elevation));
        light.shadows &= !self.no_shadows;
        light.occlusion &= !self.no_occlusion;
        self.set_labels(&mut scene, reader)?;
        self.colors.apply(&mut scene.transfer, reader)?;
        scene.check()?;
        Ok(scene)
    }

    fn set_labels(&self, scene: &mut Scene, reader: &Reader) -> Result<()> {
        let transfer = &mut scene.transfer;
        transfer.show_zero |= self.show_zero;
        if !self.show.is_empty() {
            (transfer.show, transfer.hide) = (Some(union(&self.show)), LabelSet::default());
        }
        transfer.hide =
            self.hide.iter().chain([&transfer.hide]).flat_map(LabelSet::ranges).collect();

        let colored = self.color.iter().flat_map(|setting| &setting.labels);
        let faded = self.opacity.iter().flat_map(|setting| &setting.labels);
        let named: Vec<LabelSet> =
            self.show.iter().chain(&self.hide).chain(colored).chain(faded).cloned().collect();
        let labels = if named.is_empty() { Vec::new() } else { reader.labels()? };
        let values: Vec<i128> =
            labels.into_iter().map(|label| reader.info().label_type.value(label)).collect();
        let present = |range: std::ops::RangeInclusive<i128>| {
            let first = values.partition_point(|value| value < range.start());
            &values[first..values.partition_point(|value| value <= range.end())]
        };
        let absent: LabelSet = (named.iter().flat_map(LabelSet::ranges))
            .filter(|range| present(range.clone()).is_empty())
            .collect();
        if !absent.is_empty() {
            tracing::warn!(
                "the volume has no label {absent}; `csvol labels` lists those that it has"
            );
        }

        for Setting { labels, value } in &self.color {
            transfer.color = if labels.is_none() { Some(*value) } else { transfer.color };
            for &label in labels.iter().flat_map(LabelSet::ranges).flat_map(present) {
                transfer.labels.entry(label).or_default().color = Some(*value);
            }
        }
        for Setting { labels, value } in &self.opacity {
            transfer.opacity = if labels.is_none() { *value } else { transfer.opacity };
            for &label in labels.iter().flat_map(LabelSet::ranges).flat_map(present) {
                transfer.labels.entry(label).or_default().opacity = Some(*value);
            }
        }
        Ok(())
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
