//! The further axes of a series that is written.

use super::header::entries;
use super::kept::{FORMAT, FURTHER_KINDS, joined};
use super::slicer::OF_SEGMENTATION;
use super::write::Field;
use crate::array::{Fate, Place, canonical};
use crate::attributes::Record;
use crate::series::{Content, Packing};
use crate::write::Target;
use csv_format::{Result, SeriesAxis};
use serde_json::Value;

/// The kinds that a further axis may keep, with the length that one demands.
#[rustfmt::skip]
const KINDS: [(&str, Option<u64>); 8] = [
    ("list", None), ("time", None), ("vector", None), ("covariant-vector", None), ("point", None),
    ("RGB-color", Some(3)), ("RGBA-color", Some(4)), (IN_SPACE, None),
];
/// The kind of an axis that is the fourth of space, which is how ITK writes time.
const IN_SPACE: &str = "domain";
/// Teem reads no more.
const MOST_AXES: usize = 16;

pub(super) struct Further<'a> {
    content: &'a Content<'a>,
    pub packing: Packing,
    /// Whether the frames are the layers of one of 3D Slicer's segmentations.
    pub are_layers: bool,
    /// The kind of each of the series' axes.
    kinds: Vec<&'static str>,
}

impl<'a> Further<'a> {
    pub fn of(to: &Target<'a>) -> Result<Self> {
        let (content, kept) = (to.content, to.info().kept(FORMAT));
        let long = match to.name.ends_with(".seg.nrrd") {
            true => to.long_axes(1, "a segmentation of 3D Slicer holds one axis of layers")?,
            false => to.long_axes(MOST_AXES - 3, "NRRD holds 16 axes")?,
        };
        let was_segmentation =
            kept.is_some_and(|kept| kept.fields().any(|it| it.0.starts_with(OF_SEGMENTATION)));
        let has_segments = content.segments_differ() || !to.info().segments.is_empty();
        let are_layers = matches!(long[..], [only] if to.name.ends_with(".seg.nrrd")
            || was_segmentation
            || has_segments && canonical(&to.axes()[only].name) == "layer");
        let mut kinds = vec!["list"; to.axes().len()];
        if are_layers {
            let packing = Packing { within_voxel: long, ..Packing::default() };
            return Ok(Self { content, packing, are_layers, kinds });
        }

        let packing = Packing::by_place(&content.series).squeezed(&content.series);
        let before = entries(kept.and_then(|kept| kept.text(FURTHER_KINDS)).unwrap_or(""));
        let is_outermost_alone = long.len() == 1 && packing.outermost == long;
        for (at, number) in packing.order().into_iter().rev().enumerate() {
            let axis = &to.axes()[number];
            let holds = |&(kind, len): &(&str, Option<u64>)| {
                before.len() == long.len()
                    && before[at] == kind
                    && len.is_none_or(|len| len == axis.len)
                    && (kind != IN_SPACE || is_outermost_alone)
            };
            // ITK reads a file with one further axis, unless that is of the kind `time`.
            let usual = match canonical(&axis.name).as_str() {
                "c" => "vector",
                "t" if long.len() > 1 => "time",
                _ => "list",
            };
            kinds[number] = KINDS.into_iter().find(holds).map_or(usual, |known| known.0);
        }
        Ok(Self { content, packing, are_layers, kinds })
    }

    /// Adds the axes to the `fields` of a frame, which has this `rank`.
    pub fn add_to(&self, fields: &mut Vec<Field>, rank: usize) {
        let mut fates = self.packing.fates(&self.content.series);
        fates.retain(|fate| fate.along().is_none_or(|at| at < rank));
        fates.reverse();
        if fates.len() == rank {
            return;
        }
        let in_space =
            self.packing.outermost.first().filter(|&&at| self.kinds[at] == IN_SPACE && rank == 3);
        if in_space.is_none() {
            let axes = || self.packing.order().into_iter().map(|at| &self.content.axes()[at]);
            let is_given = [
                ("spacings", axes().any(|axis| axis.step.is_some()), "nan"),
                ("axis mins", axes().any(|axis| axis.origin != 0.0), "nan"),
                ("units", axes().any(|axis| !axis.unit.is_empty()), "\"\""),
            ];
            let given = is_given.into_iter().filter(|field| field.1);
            fields.extend(given.map(|(name, _, none)| (name, vec![none; rank].join(" "))));
        }
        for (name, value) in fields.iter_mut() {
            let of_frame = entries(value);
            let entry = |fate: &Fate| match *fate {
                Fate::Further { number, .. } => self.entry(name, number),
                _ => of_frame.get(fate.along()?).cloned(),
            };
            if *name == "dimension" {
                *value = fates.len().to_string();
            } else if let Some(all) = fates.iter().map(entry).collect::<Option<Vec<_>>>() {
                *value = joined(name, &all);
            }
        }
        in_space.into_iter().for_each(|&at| widen_space(fields, &self.content.axes()[at]));
    }

    /// An axis's entry in a field, if that has one for each axis.
    fn entry(&self, field: &str, number: usize) -> Option<String> {
        let axis = &self.content.axes()[number];
        Some(match field {
            "sizes" => axis.len.to_string(),
            "kinds" => self.kinds[number].into(),
            "space directions" => "none".into(),
            "centerings" => "???".into(),
            "labels" => String::new(),
            "thicknesses" => "nan".into(),
            "spacings" => axis.step.map_or("nan".into(), |step| step.to_string()),
            "axis mins" => axis.origin.to_string(),
            "units" => unit(axis),
            _ => return None,
        })
    }

    /// Our record, if the header says too little of the frames.
    pub fn record(&self) -> Option<Value> {
        let (content, order) = (self.content, self.packing.order());
        let as_read = |axis: usize| {
            let name = match self.kinds[axis] {
                "list" => "layer",
                "time" | IN_SPACE => "t",
                _ => "c",
            };
            (name, Place::of_series(&content.axes()[axis]))
        };
        if !self.are_layers {
            let has_segments = !content.axes().is_empty() && !content.info().segments.is_empty();
            return (has_segments || content.outgrows(as_read)).then(|| content.record(&order));
        }
        // The pairs of layers give their segments.
        let (mut bare, axis) = (content.info().clone(), &content.axes()[order[0]]);
        bare.segments.clear();
        let says_more = !axis.names.is_empty() || !["", "layer"].contains(&axis.name.as_str());
        says_more.then(|| Record::of_series(&bare, &[axis], &[]))
    }
}

fn unit(axis: &SeriesAxis) -> String {
    axis.unit.replace(|it: char| matches!(it, '"' | '\\') || it.is_control(), "")
}

/// Makes the last axis, which has no direction yet, the fourth of space.
fn widen_space(fields: &mut Vec<Field>, axis: &SeriesAxis) {
    fields.retain(|field| field.0 != "measurement frame");
    if !axis.unit.is_empty() && fields.iter().all(|field| field.0 != "space units") {
        fields.push(("space units", ["\"\""; 3].join(" ")));
    }
    for (name, value) in fields {
        *value = match *name {
            "space" => format!("{value}-time"),
            "space dimension" => "4".into(),
            "space origin" => value.replace(')', &format!(",{})", axis.origin)),
            "space units" => format!("{value} \"{}\"", unit(axis)),
            "space directions" => {
                let own = format!("(0,0,0,{})", axis.step.unwrap_or(1.0));
                value.replace(')', ",0)").replace("none", &own)
            }
            _ => continue,
        };
    }
}
