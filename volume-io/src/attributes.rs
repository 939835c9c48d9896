//! Geometry and segments as JSON: the customary attributes of HDF5, Zarr and N5 arrays, and our own
//! record of whatever a format has no field for.

use crate::array::{Array, Axis};
use crate::geometry;
use csv_format::{Geometry, MemoryOrder, Segment, VolumeInfo};
use serde_json::{Value, json};

/// The attribute that holds [`record`].
pub(crate) const KEY: &str = "csvol";

/// All of a volume's geometry and segments, in x, y, z.
pub(crate) fn record(info: &VolumeInfo) -> Value {
    let Geometry { voxel_size, unit, origin, directions, anatomical, .. } = &info.geometry;
    let segment =
        |it: &Segment| json!({"label": label(info, it.label), "name": it.name, "color": it.color});
    json!({
        "voxel_size": voxel_size,
        "unit": unit,
        "origin": origin,
        "directions": directions,
        "anatomical": anatomical,
        "segments": info.segments.iter().map(segment).collect::<Value>(),
    })
}

/// [`record`] under its key, as ASCII text for a comment field.
pub(crate) fn record_text(info: &VolumeInfo) -> String {
    let escape = |unit: u16| match u8::try_from(unit) {
        Ok(ascii @ ..128) => char::from(ascii).to_string(),
        _ => format!("\\u{unit:04x}"),
    };
    json!({KEY: record(info)}).to_string().encode_utf16().map(escape).collect()
}

/// The inverse of [`record`].
pub(crate) fn parse_record(record: &Value) -> Option<(Geometry, Vec<Segment>)> {
    let vector = |value: &Value| <[f64; 3]>::try_from(numbers(value)?).ok();
    let mut geometry = Geometry::default();
    geometry.voxel_size = vector(&record["voxel_size"])?;
    geometry.unit = record["unit"].as_str()?.to_owned();
    geometry.origin = vector(&record["origin"])?;
    for (axis, direction) in geometry.directions.iter_mut().enumerate() {
        *direction = vector(&record["directions"][axis])?;
    }
    geometry.anatomical = record["anatomical"].as_bool()?;
    let segment = |it: &Value| {
        Some(Segment::new(parse_label(&it["label"])?, it["name"].as_str()?, vector(&it["color"])))
    };
    Some((geometry, record["segments"].as_array()?.iter().filter_map(segment).collect()))
}

/// The inverse of [`record_text`]; padding after the text is ignored.
pub(crate) fn parse_record_text(text: &[u8]) -> Option<(Geometry, Vec<Segment>)> {
    let text = text.split(|&byte| byte == 0).next()?;
    parse_record(&serde_json::from_slice::<Value>(text).ok()?[KEY])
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

/// Takes axis names, geometry and segments from an array's attributes, where it has the usual ones.
pub(crate) fn apply(array: &mut Array, attributes: &Value) {
    if let Some((geometry, segments)) = parse_record(&attributes[KEY]) {
        (array.geometry, array.segments) = (geometry, segments);
    }
    let first =
        |keys: &[&'static str]| keys.iter().copied().find(|&key| !attributes[key].is_null());
    if let Some(key) = first(&["_ARRAY_DIMENSIONS", "axis_names", "axes"]) {
        name_axes(array, &attributes[key]);
    }
    let Some(key) = first(&["voxel_size", "resolution", "pixelResolution", "element_size_um"])
    else {
        return;
    };
    let sizes = attributes[key].get("dimensions").unwrap_or(&attributes[key]);
    let offsets = numbers(&attributes["offset"]).unwrap_or_default();
    place_axes(array, &numbers(sizes).unwrap_or_default(), &offsets);
    let units = [&attributes[key]["unit"], &attributes["unit"], &attributes["units"]];
    let last = |units: &Value| units.as_array().and_then(|all| all.last()).unwrap_or(units).clone();
    if key == "element_size_um" {
        array.geometry.unit = "um".into();
    } else if let Some(unit) = units.map(last).iter().find_map(Value::as_str) {
        array.geometry.unit = geometry::unit(unit);
    }
}

/// Names the axes from a list, or a string of letters, in the order in which the format lists them.
pub(crate) fn name_axes(array: &mut Array, names: &Value) {
    let mut names: Vec<String> = match names {
        Value::String(letters) => letters.chars().map(String::from).collect(),
        Value::Array(names) => names.iter().map(|it| it.as_str().unwrap_or("").into()).collect(),
        _ => return,
    };
    if array.order == MemoryOrder::C {
        names.reverse();
    }
    if names.len() == array.axes.len() {
        for (axis, name) in array.axes.iter_mut().zip(names) {
            *axis = Axis { place: axis.place, ..Axis::named(&name, axis.len) };
        }
    }
}

/// Sets voxel sizes and origins from lists in the format's order, for all axes or those of space.
pub(crate) fn place_axes(array: &mut Array, sizes: &[f64], origins: &[f64]) {
    let mut chosen: Vec<usize> = (0..array.axes.len()).collect();
    if sizes.len() != chosen.len() {
        chosen.retain(|&axis| array.axes[axis].role != crate::array::Role::Other);
    }
    // Unnamed channels come first or last; they are shorter than the axis at the other end.
    while (4..=crate::limits::AXES).contains(&chosen.len()) && sizes.len() == 3 {
        let last = chosen.len() - 1;
        let fastest_is_shorter = array.axes[chosen[0]].len < array.axes[chosen[last]].len;
        chosen.remove(if fastest_is_shorter { 0 } else { last });
    }
    if array.order == MemoryOrder::C {
        chosen.reverse();
    }
    if chosen.len() == sizes.len() {
        for (at, axis) in chosen.into_iter().enumerate() {
            let origin = origins.get(at).filter(|_| origins.len() == sizes.len());
            array.axes[axis].place = Some((sizes[at], origin.copied().unwrap_or(0.0)));
        }
    }
}
