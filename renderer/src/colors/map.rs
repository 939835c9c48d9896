//! Colouring by an attribute.

use super::{Attribute, LabelTable};
use crate::text::serde_as_text;
use crate::{Color, Error, Result};
use colorous::Gradient;
use serde::{Deserialize, Serialize};
use std::fmt;
use std::str::FromStr;

const MAPS: [(&str, Gradient); 10] = [
    ("viridis", colorous::VIRIDIS),
    ("plasma", colorous::PLASMA),
    ("inferno", colorous::INFERNO),
    ("magma", colorous::MAGMA),
    ("cividis", colorous::CIVIDIS),
    ("turbo", colorous::TURBO),
    ("spectral", colorous::SPECTRAL),
    ("red-blue", colorous::RED_BLUE),
    ("blues", colorous::BLUES),
    ("greys", colorous::GREYS),
];

/// A run of colours. Its text form is its name; the default is `viridis`.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
pub struct ColorMap(usize);

impl ColorMap {
    /// Every map.
    pub fn all() -> impl Iterator<Item = Self> {
        (0..MAPS.len()).map(Self)
    }

    /// The colour at a position from 0 to 1.
    pub fn color(self, position: f64) -> Color {
        Color(MAPS[self.0].1.eval_continuous(position.clamp(0.0, 1.0)).into_array())
    }
}

impl FromStr for ColorMap {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        MAPS.iter().position(|(name, _)| name.eq_ignore_ascii_case(text)).map(Self).ok_or_else(
            || {
                let names = MAPS.map(|(name, _)| name).join(", ");
                Error::Invalid(format!("{text:?} is not a colour map; choose one of {names}"))
            },
        )
    }
}

impl fmt::Display for ColorMap {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(MAPS[self.0].0)
    }
}

serde_as_text!(ColorMap);

/// Colours labels by an attribute of the table. A label without a value is grey.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
#[non_exhaustive]
pub struct ColorBy {
    /// The heading of a numeric column.
    pub attribute: String,
    /// The colours.
    pub map: ColorMap,
    /// The values at the map's start and end, in either order. If not set, the column's range.
    pub range: Option<[f64; 2]>,
    /// Whether equal ratios, not equal differences, are equally far apart.
    pub log: bool,
    /// Whether pictures carry a [`Legend`](crate::Legend).
    pub legend: bool,
}

impl Default for ColorBy {
    fn default() -> Self {
        Self::new("")
    }
}

impl ColorBy {
    /// The default map, over all of an attribute's range, with a legend.
    pub fn new(attribute: impl Into<String>) -> Self {
        let map = ColorMap::default();
        Self { attribute: attribute.into(), map, range: None, log: false, legend: true }
    }

    /// The values at the map's start and end.
    #[doc(hidden)]
    pub fn ends(&self, attribute: &Attribute) -> [f64; 2] {
        let [least, most] = attribute.range();
        let least = attribute.least_positive().filter(|_| self.log).unwrap_or(least);
        self.range.unwrap_or([least, most])
    }

    pub(crate) fn scale(&self, table: &LabelTable) -> Result<Scale> {
        let attribute = table.find(&self.attribute)?;
        let ends @ [start, end] = self.ends(&table.attributes()[attribute]);
        if !(end - start).is_finite() || self.log && start.min(end) <= 0.0 {
            let rule = if self.log { "above 0 on a logarithmic scale" } else { "finite" };
            return Err(Error::Invalid(format!(
                "the colours of {:?} run from {start} to {end}; both must be {rule}",
                self.attribute
            )));
        }
        Ok(Scale { attribute, map: self.map, ends, log: self.log })
    }
}

/// A [`ColorBy`] bound to a table.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Scale {
    pub attribute: usize,
    pub map: ColorMap,
    pub ends: [f64; 2],
    pub log: bool,
}

impl Scale {
    /// Where a value lies: 0 at the start and 1 at the end.
    pub fn position(&self, value: f64) -> f64 {
        let warp = |value: f64| if self.log { value.max(f64::MIN_POSITIVE).ln() } else { value };
        let [start, end] = self.ends.map(warp);
        Some((warp(value) - start) / (end - start)).filter(|at| !at.is_nan()).unwrap_or(0.5)
    }

    pub fn color(&self, value: Option<f64>) -> Color {
        value.map_or(Color([170; 3]), |value| self.map.color(self.position(value)))
    }
}
