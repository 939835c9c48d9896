//! Which labels go into a mesh file, and as what.

use csv_format::{Error, Reader, Remedy, Result, Setting};
use mesh::format::Object;
use renderer::{LabelSet, Scene, Transfer};
use std::collections::{BTreeMap, HashMap};
use std::ops::RangeInclusive;

pub(super) type Objects = BTreeMap<u64, Object>;

/// Fails unless the volume has a label in each of these ranges of values.
pub fn require_labels(
    reader: &Reader,
    ranges: impl IntoIterator<Item = RangeInclusive<i128>>,
) -> Result<()> {
    let labels = reader.labels()?;
    let value = |label: &u64| reader.info().label_type.value(*label);
    let is_absent = |range: &RangeInclusive<i128>| {
        let first = labels.partition_point(|label| value(label) < *range.start());
        !labels.get(first).is_some_and(|label| range.contains(&value(label)))
    };
    match ranges.into_iter().find(is_absent).map(RangeInclusive::into_inner) {
        None => Ok(()),
        Some((first, last)) if first == last => {
            Err(Error::Invalid(format!("the volume has no label {first}")))
        }
        Some((first, last)) => {
            Err(Error::Invalid(format!("the volume has no label from {first} to {last}")))
        }
    }
}

/// The labels that a picture would show, of which there is at least one.
pub(super) fn shown(reader: &Reader, transfer: &Transfer) -> Result<Objects> {
    let mut scene = Scene::default();
    scene.transfer = transfer.clone();
    scene.check()?;
    require_labels(reader, transfer.show.iter().flat_map(LabelSet::ranges))?;

    let (labels, palette) = (reader.labels()?, transfer.palette(reader.info()));
    let object = |&label: &u64| {
        let (value, rgba) = (reader.info().label_type.value(label), palette.rgba(label));
        let name = palette.name(label).map_or_else(|| value.to_string(), str::to_owned);
        (rgba[3] > 0).then_some((label, Object { label: value, name, rgba }))
    };
    let mut objects: Objects = labels.iter().filter_map(object).collect();
    if objects.is_empty() {
        return Err(match labels[..] {
            [] => Error::Invalid("the volume has no voxels to mesh".into()),
            [0] if transfer.show.is_none() => Error::fixable(
                "the volume has no label but 0",
                Remedy::change("mesh that with {}", &[(Setting::Show, "")]),
            ),
            _ => Error::Invalid("no label is left to mesh: all are hidden or filtered out".into()),
        });
    }
    tell_apart(&mut objects);
    Ok(objects)
}

/// Programs merge or renumber objects of one name, so a shared name gets each label's number.
fn tell_apart(objects: &mut Objects) {
    let mut uses = HashMap::<String, usize>::new();
    objects.values().for_each(|object| *uses.entry(object.name.clone()).or_default() += 1);
    for object in objects.values_mut().filter(|object| uses[&object.name] > 1) {
        object.name = format!("{} ({})", object.name, object.label);
    }
}
