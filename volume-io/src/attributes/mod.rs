//! Geometry and segments as JSON: the customary attributes of HDF5, Zarr and N5 arrays, and our own
//! record of whatever a format has no field for.

mod record;
mod restore;

pub(crate) use record::Record;
pub(crate) use restore::{Attributes, Change, add_customary};

use crate::array::{Array, Axis};
use csv_format::{MemoryOrder, Metadata, VolumeInfo};
use serde_json::{Value, json};

/// The attribute that holds a [`Record`].
pub(crate) const KEY: &str = "csvol";

/// JSON with an escape for each letter outside ASCII.
pub(crate) fn ascii(json: &Value) -> String {
    let escape = |unit: u16| match u8::try_from(unit) {
        Ok(ascii @ ..128) => char::from(ascii).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    json.to_string().encode_utf16().map(escape).collect()
}

pub(crate) fn label(info: &VolumeInfo, label: u64) -> Value {
    if info.label_type.is_signed() { json!(label as i64) } else { json!(label) }
}

pub(crate) fn parse_label(value: &Value) -> Option<u64> {
    value.as_u64().or(value.as_i64().map(|signed| signed as u64))
}

pub(crate) fn numbers(value: &Value) -> Option<Vec<f64>> {
    value.as_array()?.iter().map(Value::as_f64).collect()
}

pub(crate) fn integers(value: &Value) -> Option<Vec<u64>> {
    value.as_array()?.iter().map(Value::as_u64).collect()
}

/// A vector in the z, y, x of a C-order array.
pub(crate) fn zyx<T>([x, y, z]: [T; 3]) -> [T; 3] {
    [z, y, x]
}

/// The attributes that may name an array's axes, the likeliest first.
const NAME_KEYS: [&str; 4] = ["_ARRAY_DIMENSIONS", "axis_names", "axes", "DIMENSION_LABELS"];
/// Those that may give its voxel size.
pub(crate) const SIZE_KEYS: [&str; 4] =
    ["voxel_size", "resolution", "pixelResolution", "element_size_um"];

/// Whether an attribute looks like a size or a place for which no convention gives the order of
/// axes and the meaning.
fn is_unread_geometry(key: &str, value: &Value) -> bool {
    const NAMES: [&str; 8] = [
        "spacing",
        "voxelspacing",
        "voxelsize",
        "pixelsize",
        "scale",
        "origin",
        "translation",
        "affine",
    ];
    let is_vector_or_matrix = value[0].is_number() || value[0][0].is_number();
    is_vector_or_matrix && !SIZE_KEYS.contains(&key) && NAMES.contains(&plain_name(key).as_str())
}

/// An attribute's name without what differs from one style of spelling to another.
fn plain_name(key: &str) -> String {
    key.to_lowercase().replace(['_', '-'], "")
}

/// The field of kept metadata with an array's attributes.
const FIELD: &str = "attributes";

/// Adds an array's attributes to `metadata`, but for our own record.
pub(crate) fn keep(metadata: &mut Metadata, attributes: &Value) {
    let mut all = attributes.as_object().cloned().unwrap_or_default();
    all.remove(KEY);
    if !all.is_empty() {
        metadata.push(FIELD, Value::Object(all).to_string());
    }
}

/// The inverse of [`keep`].
pub(crate) fn kept(metadata: &Metadata) -> Attributes {
    metadata.get(FIELD).and_then(|text| serde_json::from_slice(text).ok()).unwrap_or_default()
}

/// Whether any of the attributes is one that names axes.
pub(crate) fn names_axes(attributes: &Attributes) -> bool {
    let has_tags = attributes.get("axistags").is_some_and(|tags| tags["axes"].is_array());
    has_tags || NAME_KEYS.iter().any(|&key| attributes.contains_key(key))
}

/// Takes axis names, geometry and segments from an array's attributes, where it has the usual ones.
pub(crate) fn apply(array: &mut Array, attributes: &Value) {
    apply_customary(array, attributes);
    array.name_channels(texts(&attributes["channel_names"]).unwrap_or_default());
    if let Some(record) = Record::parse(&attributes[KEY]) {
        record.describe_frames(array, true);
        (array.geometry, array.segments) = (record.geometry, record.segments);
    } else if !attributes[KEY].is_null() {
        array.warn(format!("its attribute {KEY} is not understood and is ignored"));
    }
}

fn apply_customary(array: &mut Array, attributes: &Value) {
    // As netCDF and xarray pack values.
    for (key, neutral) in [("scale_factor", 1.0), ("add_offset", 0.0)] {
        if attributes[key].as_f64().is_some_and(|value| value != neutral) {
            array.warn(format!("its attribute {key} is not applied; the stored numbers are read"));
        }
    }
    for (key, value) in attributes.as_object().into_iter().flatten() {
        if is_unread_geometry(key, value) {
            array.warn(format!("its attribute {key:.40} is not used for its voxel size or origin"));
        }
    }
    // As ilastik and VIGRA describe axes.
    let tags = attributes["axistags"]["axes"].as_array().map_or(&[][..], Vec::as_slice);
    if !tags.is_empty() {
        name_axes(array, &tags.iter().map(|tag| tag["key"].clone()).collect());
    }
    if let Some(key) = NAME_KEYS.into_iter().find(|&key| !attributes[key].is_null()) {
        name_axes(array, &attributes[key]);
    }
    if attributes["transform"]["scale"].is_array() {
        return apply_transform(array, &attributes["transform"]);
    }
    if !attributes["transform"].is_null() {
        array.warn("its attribute transform is not understood and is ignored");
    }
    array.lists.offsets = list(array, "offset", &attributes["offset"]);
    let mut units = vec![&attributes["unit"], &attributes["units"]];
    if let Some(key) = SIZE_KEYS.into_iter().find(|&key| !attributes[key].is_null()) {
        let sizes = attributes[key].get("dimensions").unwrap_or(&attributes[key]);
        array.lists.steps = list(array, key, sizes);
        units.insert(0, &attributes[key]["unit"]);
        if key == "element_size_um" {
            array.lists.units = vec!["um".into()];
            return;
        }
    } else if tags.iter().any(|tag| tag["resolution"].as_f64().is_some_and(|size| size > 0.0)) {
        // A resolution of 0 stands for an unknown one.
        let size = |tag: &Value| tag["resolution"].as_f64().filter(|&size| size > 0.0);
        array.lists.steps = tags.iter().map(|tag| size(tag).unwrap_or(1.0)).collect();
    }
    array.lists.units = units.into_iter().find_map(texts).unwrap_or_default();
}

/// COSEM's `transform`, whose lists are slowest first even in N5, unless it says otherwise.
fn apply_transform(array: &mut Array, transform: &Value) {
    let field = |key: &str| match transform[key].as_array() {
        Some(all) if is_reversed(transform, array.order) => all.iter().rev().cloned().collect(),
        _ => transform[key].clone(),
    };
    let [mut names, scale, translate, units] = ["axes", "scale", "translate", "units"].map(field);
    // Where the array has named its axes already, the entries go to those of the same name.
    let own = array.listed_names();
    let position = |name: &String| texts(&names)?.iter().position(|it| it == name);
    let positions: Option<Vec<usize>> = own.iter().map(position).collect();
    let sorted = |list: Value| match &positions {
        Some(positions) if list.is_array() => {
            positions.iter().map(|&at| list[at].clone()).collect()
        }
        _ => list,
    };
    let [scale, translate, units] = [scale, translate, units].map(sorted);
    if positions.is_none() {
        name_axes(array, &names.take());
    }
    array.lists.steps = list(array, "transform.scale", &scale);
    array.lists.offsets = list(array, "transform.translate", &translate);
    array.lists.units = texts(&units).unwrap_or_default();
}

/// Whether the lists of a COSEM transform run against those of its array's format.
pub(crate) fn is_reversed(transform: &Value, order: MemoryOrder) -> bool {
    (transform["ordering"] == "F") != (order == MemoryOrder::Fortran)
}

/// The numbers of an attribute; none if it is absent, or with a warning if it holds something else.
pub(crate) fn list(array: &mut Array, name: &str, value: &Value) -> Vec<f64> {
    let found = numbers(value);
    if found.is_none() && !value.is_null() {
        let text = value.to_string();
        array
            .warn(format!("its attribute {name} is no list of numbers and is ignored: {text:.80}"));
    }
    found.unwrap_or_default()
}

/// One text or a list of them, in which a gap is an empty text.
fn texts(value: &Value) -> Option<Vec<String>> {
    let text = |it: &Value| it.get("name").unwrap_or(it).as_str().unwrap_or("").to_owned();
    match value {
        Value::String(only) => Some(vec![only.clone()]),
        _ => Some(value.as_array()?.iter().map(text).collect()),
    }
}

/// Names the axes from a list, or a string of letters, in the order in which the format lists them.
pub(crate) fn name_axes(array: &mut Array, given: &Value) {
    let mut names = match given {
        Value::Null => return,
        Value::String(letters) => letters.chars().map(String::from).collect(),
        _ => texts(given).unwrap_or_default(),
    };
    if array.order == MemoryOrder::C {
        names.reverse();
    }
    let named: Vec<Axis> =
        array.axes.iter().zip(&names).map(|(axis, name)| Axis::named(name, axis.len)).collect();
    let is_repeated = |at| named.iter().filter(|axis| axis.along() == Some(at)).count() > 1;
    if names.len() != array.axes.len() || (0..3).any(is_repeated) {
        let text = given.to_string();
        return array
            .warn(format!("its axis names {text:.80} do not fit its axes and are ignored"));
    }
    for (axis, named) in array.axes.iter_mut().zip(named).filter(|it| !it.1.name.is_empty()) {
        (axis.name, axis.role) = (named.name, named.role);
    }
}
