use crate::scene::check_range;
use crate::{Color, LabelSet, Result};
use csv_format::{LabelType, VolumeInfo};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, HashMap};

/// The transfer function: which labels show, in what colour and how opaque.
///
/// Labels are given by value, as [`LabelType::value`] yields it.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Transfer {
    /// If set, only these labels show.
    pub show: Option<LabelSet>,
    /// These labels never show.
    pub hide: LabelSet,
    /// Whether label 0 shows when `show` is not set.
    pub show_zero: bool,
    /// If set, the colour of every label without one in `labels`.
    pub color: Option<Color>,
    /// The opacity of every label without one in `labels`, from 0 to 1.
    pub opacity: f32,
    /// Colours and opacities of single labels.
    #[serde(with = "crate::text::by_label", skip_serializing_if = "BTreeMap::is_empty")]
    pub labels: BTreeMap<i128, Style>,
}

/// What one label sets for itself.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct Style {
    /// Its colour.
    pub color: Option<Color>,
    /// The share of light that its surface stops when seen head-on, from 0 to 1.
    pub opacity: Option<f32>,
}

impl Default for Transfer {
    fn default() -> Self {
        Self {
            show: None,
            hide: LabelSet::default(),
            show_zero: false,
            color: None,
            opacity: 1.0,
            labels: BTreeMap::new(),
        }
    }
}

impl Transfer {
    /// Binds it to a volume's label type and stored colours.
    pub fn palette(&self, info: &VolumeInfo) -> Palette {
        let bytes = |color: [f64; 3]| Color(color.map(|part| (part * 255.0).round() as u8));
        let stored = info.segments.iter().filter_map(|s| Some((s.label, bytes(s.color?))));
        Palette { transfer: self.clone(), label_type: info.label_type, stored: stored.collect() }
    }

    pub(crate) fn check(&self) -> Result<()> {
        check_range("the opacity", self.opacity, 0.0..=1.0)?;
        for (label, style) in &self.labels {
            let opacity = style.opacity.unwrap_or(1.0);
            check_range(format_args!("the opacity of label {label}"), opacity, 0.0..=1.0)?;
        }
        Ok(())
    }
}

/// A [`Transfer`] bound to one volume.
#[derive(Clone, Debug)]
pub struct Palette {
    transfer: Transfer,
    label_type: LabelType,
    stored: HashMap<u64, Color>,
}

impl Palette {
    /// A label's sRGB colour and opacity. A hidden label keeps its colour and has opacity 0.
    pub fn rgba(&self, label: u64) -> [u8; 4] {
        let (transfer, value) = (&self.transfer, self.label_type.value(label));
        let style = transfer.labels.get(&value).copied().unwrap_or_default();
        let color = style.color.or(transfer.color).or_else(|| self.stored.get(&label).copied());
        let Color([r, g, b]) = color.unwrap_or_else(|| Color::of_label(label));
        let shown = match &transfer.show {
            Some(show) => show.contains(value),
            None => value != 0 || transfer.show_zero,
        };
        let opacity = style.opacity.unwrap_or(transfer.opacity);
        let visible = shown && opacity > 0.0 && !transfer.hide.contains(value);
        [r, g, b, if visible { ((opacity * 255.0).round() as u8).max(1) } else { 0 }]
    }

    /// The colour as rays see it: red in the low byte, and 0 for every hidden label.
    pub(crate) fn packed(&self, label: u64) -> u32 {
        match self.rgba(label) {
            [.., 0] => 0,
            rgba => u32::from_le_bytes(rgba),
        }
    }
}
