//! Options that override a scene file.

use crate::{Series, Volume};
use csv_format::{Reader, Region};
use renderer::{Background, Color, Error, LabelSet, Normals, Result, Scene, Size, Transfer, View};
use std::fmt::Display;
use std::ops::RangeInclusive;
use std::path::PathBuf;
use std::str::FromStr;

/// A value for some labels, or for all that have none of their own. Its text form is `[IDS=]VALUE`.
#[derive(Clone, Debug)]
pub struct ForLabels<T> {
    /// `None` stands for all others.
    pub labels: Option<LabelSet>,
    /// Their colour or opacity.
    pub value: T,
}

impl<T: FromStr<Err: Display>> FromStr for ForLabels<T> {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (labels, value) = match text.split_once('=') {
            Some((labels, value)) => (Some(SceneChanges::parse_labels(labels)?), value),
            None => (None, text),
        };
        let value = value.trim().parse().map_err(|error: T::Err| error.to_string())?;
        Ok(Self { labels, value })
    }
}

/// What a user set beside a scene file. What is `None` or empty stays as the file has it, and each
/// field is that of a [`Scene`] or of one of its parts.
#[derive(Clone, Debug, Default)]
#[allow(missing_docs)]
pub struct SceneChanges {
    /// The scene to start from.
    pub file: Option<PathBuf>,
    pub size: Option<Size>,
    pub view: Option<View>,
    pub ortho: Option<bool>,
    pub zoom: Option<f64>,
    pub clip: Option<Region>,
    pub lod: Option<u32>,
    pub normals: Option<Normals>,
    pub samples: Option<u32>,
    pub background: Option<Background>,
    /// Azimuth and elevation.
    pub light: Option<(f32, f32)>,
    pub shadows: Option<bool>,
    pub occlusion: Option<bool>,
    pub show: Option<LabelSet>,
    pub show_zero: bool,
    /// Labels to hide beside those that the file hides.
    pub hide: LabelSet,
    /// Whether the labels that the file hides show again.
    pub unhide: bool,
    pub colors: Vec<ForLabels<Color>>,
    pub opacities: Vec<ForLabels<f32>>,
}

impl SceneChanges {
    /// A list of labels that names at least one.
    pub fn parse_labels(text: &str) -> Result<LabelSet, String> {
        match text.parse::<LabelSet>() {
            Ok(set) if set.is_empty() => {
                Err("it names no label; write a list such as 3,7,10-20".into())
            }
            parsed => parsed.map_err(|error| error.to_string()),
        }
    }

    /// The scene for a volume, and the labels that were named but are not in it.
    pub fn scene(&self, reader: &Reader) -> Result<(Scene, LabelSet)> {
        self.scene_of_all(&Volume::from(reader.clone()).into())
    }

    /// The scene for all frames of a series, and the labels that were named but are in none.
    pub fn scene_of_all(&self, series: &Series) -> Result<(Scene, LabelSet)> {
        let mut scene = self.file.as_ref().map(Scene::load).transpose()?.unwrap_or_default();
        scene.size = self.size.or(scene.size);
        scene.clip = self.clip.or(scene.clip);
        scene.lod = self.lod.or(scene.lod);
        scene.normals = self.normals.unwrap_or(scene.normals);
        scene.samples = self.samples.unwrap_or(scene.samples);
        scene.background = self.background.unwrap_or(scene.background);
        let Scene { camera, light, transfer, .. } = &mut scene;
        camera.view = self.view.unwrap_or(camera.view);
        camera.ortho = self.ortho.unwrap_or(camera.ortho);
        camera.zoom = self.zoom.unwrap_or(camera.zoom);
        (light.azimuth, light.elevation) = self.light.unwrap_or((light.azimuth, light.elevation));
        light.shadows = self.shadows.unwrap_or(light.shadows);
        light.occlusion = self.occlusion.unwrap_or(light.occlusion);
        let absent = self.set_labels(transfer, series)?;
        Ok((scene, absent))
    }

    fn set_labels(&self, transfer: &mut Transfer, series: &Series) -> Result<LabelSet> {
        transfer.show_zero |= self.show_zero;
        if self.show.is_some() {
            transfer.show = self.show.clone();
        }
        if self.unhide {
            transfer.hide = LabelSet::default();
        }
        transfer.hide = transfer.hide.ranges().chain(self.hide.ranges()).collect();

        let colored = self.colors.iter().flat_map(|setting| &setting.labels);
        let faded = self.opacities.iter().flat_map(|setting| &setting.labels);
        let sets = self.show.iter().chain([&self.hide]).chain(colored).chain(faded);
        let named: Vec<RangeInclusive<i128>> = sets.flat_map(LabelSet::ranges).collect();
        let labels = if named.is_empty() { Vec::new() } else { series.labels()? };
        let values: Vec<i128> =
            labels.into_iter().map(|label| series.info().frame.label_type.value(label)).collect();
        let present = |range: RangeInclusive<i128>| {
            let first = values.partition_point(|value| value < range.start());
            &values[first..values.partition_point(|value| value <= range.end())]
        };

        for ForLabels { labels, value } in &self.colors {
            transfer.color = if labels.is_none() { Some(*value) } else { transfer.color };
            for &label in labels.iter().flat_map(LabelSet::ranges).flat_map(present) {
                transfer.labels.entry(label).or_default().color = Some(*value);
            }
        }
        for ForLabels { labels, value } in &self.opacities {
            // The scene's own check would miss a label that is not in the volume.
            if let Some(labels) = labels.as_ref().filter(|_| !(0.0..=1.0).contains(value)) {
                return Err(Error::Invalid(format!(
                    "the opacity of label {labels} is {value}; it must be from 0 to 1"
                )));
            }
            transfer.opacity = if labels.is_none() { *value } else { transfer.opacity };
            for &label in labels.iter().flat_map(LabelSet::ranges).flat_map(present) {
                transfer.labels.entry(label).or_default().opacity = Some(*value);
            }
        }
        Ok(named.into_iter().filter(|range| present(range.clone()).is_empty()).collect())
    }
}
