//! OME-Zarr: a group whose attributes place its arrays, the levels of one image, in space.

mod describe;
mod labels;

pub(super) use describe::{can_hold, describe, usual_layout};

use crate::array::{Array, Place, Role};
use crate::attributes::{self, numbers};
use crate::error::listed;
use crate::geometry;
use csv_format::Metadata;
use serde_json::{Value, json};
use std::path::Path;

/// The field of kept metadata with the group's attributes, which list only the level that was read.
const FIELD: &str = "image attributes";

/// From version 0.5 on, everything is under one key.
fn ome(attributes: &Value) -> &Value {
    attributes.get("ome").unwrap_or(attributes)
}

fn items(list: &Value) -> impl Iterator<Item = &Value> {
    list.as_array().into_iter().flatten()
}

pub(crate) fn finest_level(attributes: &Value) -> Option<&str> {
    ome(attributes)["multiscales"][0]["datasets"][0]["path"].as_str()
}

fn axes(pyramid: &Value) -> &Value {
    pyramid.get("axes").unwrap_or(&pyramid["coordinateSystems"][0]["axes"])
}

/// Takes axes, geometry and segments from a group's attributes, and keeps them in `metadata`.
/// False if they do not list this `level`.
pub(crate) fn apply(
    array: &mut Array,
    attributes: &Value,
    level: &Path,
    metadata: &mut Metadata,
) -> bool {
    let is_level = |dataset: &&Value| dataset["path"].as_str().map(Path::new) == Some(level);
    let mut pyramids = items(&ome(attributes)["multiscales"]);
    let Some((pyramid, dataset)) =
        pyramids.find_map(|it| Some((it, items(&it["datasets"]).find(is_level)?)))
    else {
        return false;
    };
    // Before version 0.3 the axes were always these five; in 0.3 they were bare names.
    let (axes, rank) = (axes(pyramid), array.axes.len());
    if !axes.is_null() || rank == 5 {
        attributes::name_axes(array, &if axes.is_null() { json!("tczyx") } else { axes.clone() });
    }
    let axes = if items(axes).count() == rank { axes } else { &Value::Null };
    for (axis, given) in array.axes.iter_mut().rev().zip(items(axes)) {
        match given["type"].as_str() {
            Some("space") => axis.role = Role::Space,
            Some(_) => axis.role = Role::Other,
            None => {}
        }
    }

    let transform = Transform::of(pyramid, dataset, rank);
    if !transform.ignored.is_empty() {
        let kinds = listed(&transform.ignored);
        array.warn(format!("its coordinate transformations of the type {kinds} are ignored"));
    }
    // Our record can turn a volume. A coarser level is then shifted along the turned axes, which
    // only the record says.
    let is_turned_level =
        geometry::mirrors(&array.geometry).is_none() && *dataset != pyramid["datasets"][0];
    if transform.is_given {
        for (at, axis) in array.axes.iter_mut().rev().enumerate() {
            if is_turned_level && axis.role == Role::Space {
                continue;
            }
            let unit = axes[at]["unit"].as_str().unwrap_or("");
            axis.place =
                Some(Place::centre(transform.scale[at], transform.shift[at]).in_unit(unit));
        }
    } else if array.lists.steps.is_empty() && dataset["transform"].is_object() {
        attributes::apply(array, &json!({"transform": dataset["transform"]}));
    }
    let label = |channel: &Value| channel["label"].as_str().unwrap_or("").to_owned();
    array.name_channels(items(&ome(attributes)["omero"]["channels"]).map(label).collect());
    let image_label = &ome(attributes)["image-label"];
    if array.segments.is_empty() {
        array.segments = labels::segments(image_label);
    }

    let (mut kept, mut pyramid) = (attributes.clone(), pyramid.clone());
    pyramid["datasets"] = json!([dataset]);
    let holder = if kept.get("ome").is_some() { &mut kept["ome"] } else { &mut kept };
    holder["multiscales"] = json!([pyramid]);
    metadata.push(FIELD, kept.to_string());
    metadata.follow(labels::mentioned(image_label));
    true
}

/// A level's transformations and then its image's, as one. Its lists have an entry for each axis.
struct Transform {
    scale: Vec<f64>,
    shift: Vec<f64>,
    is_given: bool,
    /// The types of the steps that were not understood.
    ignored: Vec<String>,
}

impl Transform {
    fn of(pyramid: &Value, dataset: &Value, rank: usize) -> Self {
        let (scale, shift) = (vec![1.0; rank], vec![0.0; rank]);
        let mut all = Self { scale, shift, is_given: false, ignored: Vec::new() };
        for holder in [dataset, pyramid] {
            items(&holder["coordinateTransformations"]).for_each(|step| all.then(step));
        }
        all
    }

    fn then(&mut self, step: &Value) {
        let list = |key: &str| numbers(&step[key]).filter(|list| list.len() == self.scale.len());
        if let Some(factors) = list("scale") {
            for (at, factor) in factors.into_iter().enumerate() {
                (self.scale[at], self.shift[at]) =
                    (self.scale[at] * factor, self.shift[at] * factor);
            }
        } else if let Some(shifts) = list("translation") {
            self.shift.iter_mut().zip(shifts).for_each(|(sum, shift)| *sum += shift);
        } else if step["transformations"].is_array() && step["type"] != "byDimension" {
            items(&step["transformations"]).for_each(|step| self.then(step));
        } else if step["type"] != "identity" {
            return self.ignored.push(format!("{:.40}", step["type"].to_string()));
        }
        self.is_given = true;
    }
}
