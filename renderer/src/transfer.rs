use crate::colors::Scale;
use crate::scene::check_range;
use crate::{Color, ColorBy, Error, LabelSet, LabelTable, Result};
use csv_format::{LabelType, Segment, VolumeInfo};
use serde::{Deserialize, Serialize};
use std::collections::{BTreeMap, HashMap};
use std::ops::RangeInclusive;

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
    /// If set, the colour of every label without one in `labels` or from `table`.
    pub color: Option<Color>,
    /// The opacity of every label without one in `labels`, from 0 to 1. It multiplies those of
    /// `table`.
    pub opacity: f32,
    /// Names, colours, opacities and attributes.
    pub table: Option<LabelTable>,
    /// If set, an attribute of `table` gives the colours in place of its own.
    pub color_by: Option<ColorBy>,
    /// The least and greatest value of attributes of `table`. Only labels within all of them show.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub filter: BTreeMap<String, [f64; 2]>,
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
            table: None,
            color_by: None,
            filter: BTreeMap::new(),
            labels: BTreeMap::new(),
        }
    }
}

impl Transfer {
    /// Binds it to a volume's label type and stored names and colours. It leaves out attributes that
    /// [`Scene::check`](crate::Scene::check) refuses.
    pub fn palette(&self, info: &VolumeInfo) -> Palette {
        Palette {
            transfer: self.clone(),
            label_type: info.label_type,
            stored: info.segments.iter().map(|segment| (segment.label, segment.clone())).collect(),
            scale: self.scale().unwrap_or_default(),
            filters: self.filters().unwrap_or_default(),
        }
    }

    fn table_with(&self, attribute: &str) -> Result<&LabelTable> {
        self.table.as_ref().ok_or_else(|| {
            Error::Invalid(format!("there is no table to take the attribute {attribute:?} from"))
        })
    }

    fn scale(&self) -> Result<Option<Scale>> {
        self.color_by.as_ref().map(|by| by.scale(self.table_with(&by.attribute)?)).transpose()
    }

    fn filters(&self) -> Result<Vec<(usize, RangeInclusive<f64>)>> {
        let bind = |(name, &[least, most]): (&String, &[f64; 2])| match least <= most {
            true => Ok((self.table_with(name)?.find(name)?, least..=most)),
            false => Err(Error::Invalid(format!(
                "the filter of {name:?} runs from {least} to {most}; the smaller number comes first"
            ))),
        };
        self.filter.iter().map(bind).collect()
    }

    pub(crate) fn check(&self) -> Result<()> {
        check_range("the opacity", self.opacity, 0.0..=1.0)?;
        for (label, style) in &self.labels {
            let opacity = style.opacity.unwrap_or(1.0);
            check_range(format_args!("the opacity of label {label}"), opacity, 0.0..=1.0)?;
        }
        self.scale().and(self.filters()).map(drop)
    }
}

/// A [`Transfer`] bound to one volume.
#[derive(Clone, Debug)]
pub struct Palette {
    transfer: Transfer,
    label_type: LabelType,
    stored: HashMap<u64, Segment>,
    scale: Option<Scale>,
    filters: Vec<(usize, RangeInclusive<f64>)>,
}

impl Palette {
    /// A label's sRGB colour and opacity. A hidden label keeps its colour and has opacity 0.
    pub fn rgba(&self, label: u64) -> [u8; 4] {
        let (transfer, value) = (&self.transfer, self.label_type.value(label));
        let style = transfer.labels.get(&value).copied().unwrap_or_default();
        let row = transfer.table.as_ref().and_then(|table| Some((table, table.row(value)?)));
        let attribute = |attribute| row.and_then(|(table, row)| table.value(row, attribute));

        let listed = || match self.scale {
            Some(scale) => Some(scale.color(attribute(scale.attribute))),
            None => row.and_then(|(table, row)| table.color(row)),
        };
        let stored = || {
            let color = self.stored.get(&label)?.color?;
            Some(Color(color.map(|part| (part * 255.0).round() as u8)))
        };
        let color = style.color.or_else(listed).or(transfer.color).or_else(stored);
        let Color([r, g, b]) = color.unwrap_or_else(|| Color::of_label(label));

        let shown = match &transfer.show {
            Some(show) => show.contains(value),
            None => value != 0 || transfer.show_zero,
        };
        let within = |(index, range): &(usize, RangeInclusive<f64>)| {
            attribute(*index).is_some_and(|value| range.contains(&value))
        };
        let listed = row.and_then(|(table, row)| table.opacity(row)).unwrap_or(1.0);
        let opacity = style.opacity.unwrap_or(transfer.opacity * listed);
        let visible = shown
            && opacity > 0.0
            && !transfer.hide.contains(value)
            && self.filters.iter().all(within);
        [r, g, b, if visible { ((opacity * 255.0).round() as u8).max(1) } else { 0 }]
    }

    /// A label's name: the table's, or else the one stored in the volume.
    pub fn name(&self, label: u64) -> Option<&str> {
        let table = self.transfer.table.as_ref();
        let listed = table.and_then(|table| table.name(self.label_type.value(label)));
        listed.or_else(|| Some(self.stored.get(&label)?.name.as_str()).filter(|n| !n.is_empty()))
    }

    /// The colour as rays see it: red in the low byte, and 0 for every hidden label.
    pub(crate) fn packed(&self, label: u64) -> u32 {
        match self.rgba(label) {
            [.., 0] => 0,
            rgba => u32::from_le_bytes(rgba),
        }
    }
}
