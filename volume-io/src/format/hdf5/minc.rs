//! MINC 2, whose stored integers stand for points in a range of real values.

use super::{File, store};
use crate::array::{Array, Element, Number, Place, Role, Store, View, strides, unsigned};
use crate::attributes::{self, numbers};
use crate::error::buffer;
use crate::geometry;
use csv_format::{Geometry, LabelType, Region, Result, Segment};
use rust_hdf5::{DatatypeMessage, H5Dataset};
use serde_json::Value;

const ROOT: &str = "minc-2.0";
const SPACE: [&str; 3] = ["xspace", "yspace", "zspace"];

/// The level of resolution, if this is the name of an image.
pub(super) fn level(name: &str) -> Option<u8> {
    name.strip_prefix("minc-2.0/image/")?.strip_suffix("/image")?.parse().ok().filter(|&it| it < 32)
}

pub(super) fn open(file: &File, dataset: H5Dataset, level: u8) -> Result<Array> {
    let image = format!("{ROOT}/image/{level}/image");
    let (attributes, segments) = (file.attributes(&image), segments(&dataset));
    let mut array = store::array(dataset, file.path)?;
    let names = dimensions(&attributes);
    if names.len() != array.axes.len() {
        damaged!("its dimorder names {} axes, but it has {}", names.len(), array.axes.len());
    }
    attributes::name_axes(&mut array, &names.iter().copied().collect());
    for axis in array.axes.iter_mut().filter(|axis| axis.name == "vector_dimension") {
        axis.role = Role::Other;
    }
    if let Some(axis) = array.time_axis() {
        let time = file.attributes(&format!("{ROOT}/dimensions/{}", axis.name));
        let (first, unit) = (time["start"].as_f64().unwrap_or(0.0), time["units"].as_str());
        axis.place =
            time["step"].as_f64().map(|step| Place::in_time(step, first, unit.unwrap_or("")));
    }
    let finest = place(file, &names, &mut array);
    array.geometry = geometry::coarser(finest, [f64::from(1u32 << level); 3]);

    let variables = file.group(&format!("{ROOT}/info")).and_then(|it| it.dataset_names().ok());
    let variables = variables.into_iter().flatten().map(|name| format!("{ROOT}/info/{name}"));
    let described = names.iter().map(|name| format!("{ROOT}/dimensions/{name}"));
    let objects: Vec<String> =
        [ROOT.into(), image.clone()].into_iter().chain(described).chain(variables).collect();
    array.metadata = Some(file.metadata("MINC 2", objects.iter().map(String::as_str), &mut array));

    // Floats and named labels are what they are.
    let (Number::Integer(stored), None) = (array.element.number, &segments) else {
        return Ok(Array { segments: segments.unwrap_or_default(), ..array });
    };
    let Some(ranges) = Ranges::read(file, &image, &names, &array, stored)? else {
        return Ok(array);
    };
    if ranges.is_identity() && ranges.valid == limits(stored) {
        return Ok(array);
    }
    let label_type = Some(if ranges.is_identity() { stored } else { ranges.label_type() });
    let store = Box::new(Real { store: array.store, stored: array.element, ranges });
    let element = Element::new(Number::Float(8), cfg!(target_endian = "big"));
    Ok(Array { store, element, label_type, ..array })
}

/// The names of a variable's axes, slowest first.
fn dimensions(attributes: &Value) -> Vec<&str> {
    let names = attributes["dimorder"].as_str().unwrap_or("").split(',');
    names.map(str::trim).filter(|name| !name.is_empty()).collect()
}

/// The members of an image whose type is an enumeration.
fn segments(dataset: &H5Dataset) -> Option<Vec<Segment>> {
    let DatatypeMessage::Enum { members, .. } = dataset.datatype().ok()? else { return None };
    let element = store::element(dataset).ok()?;
    let label = |bytes: &[u8]| element.label_type().extend(unsigned(bytes, element.big_endian));
    Some(members.into_iter().map(|it| Segment::new(label(&it.value), it.name, None)).collect())
}

/// Each axis starts at a distance along its own direction, in a space that rises to the right,
/// anterior and superior.
fn place(file: &File, names: &[&str], array: &mut Array) -> Geometry {
    let (mut steps, mut origin) = (geometry::diagonal([1.0; 3]), [0.0; 3]);
    let described = SPACE.map(|name| file.attributes(&format!("{ROOT}/dimensions/{name}")));
    let unit_of = |axis: &Value| geometry::unit(axis["units"].as_str().unwrap_or("mm"));
    let unit = unit_of(&described[0]);
    for (at, (name, axis)) in SPACE.into_iter().zip(&described).enumerate() {
        if !names.contains(&name) {
            continue;
        }
        if axis.as_object().is_none_or(|all| all.is_empty()) {
            array.warn(format!("its axis {name} is not described, so its steps are taken as 1"));
        }
        if axis["spacing"].as_str().is_some_and(|it| it.starts_with("irregular")) {
            array.warn(format!("the irregular spacing of its axis {name} is taken as even"));
        }
        let length = |key: &str, absent: f64| {
            let length = axis[key].as_f64().unwrap_or(absent);
            geometry::convert(length, &unit_of(axis), &unit).unwrap_or(length)
        };
        let cosines = numbers(&axis["direction_cosines"]).and_then(|it| it.try_into().ok());
        let cosines: [f64; 3] = cosines.unwrap_or(steps[at]);
        steps[at] = cosines.map(|part| part * length("step", 1.0));
        origin = std::array::from_fn(|i| origin[i] + cosines[i] * length("start", 0.0));
    }
    let mut placed = geometry::from_steps(steps, origin);
    geometry::flip(&mut placed, geometry::RAS);
    (placed.unit, placed.anatomical) = (unit, true);
    placed
}

/// Whether its group has a link of this name, whatever has become of the object.
fn is_listed(file: &File, path: &str) -> bool {
    let (group, name) = path.rsplit_once('/').unwrap_or_default();
    let links = file.group(group).and_then(|group| group.link_names().ok());
    links.is_some_and(|links| links.iter().any(|link| link == name))
}

/// The least and the greatest label of a type.
fn limits(label_type: LabelType) -> [f64; 2] {
    let count = 2f64.powi(8 * label_type.size() as i32);
    if label_type.is_signed() { [-count / 2.0, count / 2.0 - 1.0] } else { [0.0, count - 1.0] }
}

/// What the stored numbers stand for.
struct Ranges {
    /// The least and the greatest stored number.
    valid: [f64; 2],
    /// The real values of those two, for the whole image or for each slice.
    real: Vec<[f64; 2]>,
    /// The distance in `real` between neighbours along each of the array's axes.
    strides: Vec<u64>,
}

impl Ranges {
    /// None if the file gives no real range.
    fn read(
        file: &File,
        image: &str,
        names: &[&str],
        array: &Array,
        stored: LabelType,
    ) -> Result<Option<Self>> {
        let (least, greatest) = (format!("{image}-min"), format!("{image}-max"));
        let (lows, highs) = match (file.numbers(&least)?, file.numbers(&greatest)?) {
            (None, None) if !is_listed(file, &least) => return Ok(None),
            (Some(lows), Some(highs)) if lows.len() == highs.len() && !lows.is_empty() => {
                (lows, highs)
            }
            _ => damaged!("its image-min and image-max do not belong together"),
        };
        let mut along = vec![0; names.len()];
        if lows.len() > 1 {
            let dims = file.library.dataset(&least).map(|it| store::dims(&it)).unwrap_or_default();
            let attributes = file.attributes(&least);
            let own = Some(dimensions(&attributes)).filter(|own| own.len() >= dims.len());
            let own = own.as_deref().unwrap_or(names).iter().take(dims.len()).rev();
            if own.len() != dims.len() {
                damaged!("its image-min has more axes than its image");
            }
            for ((name, &len), stride) in own.zip(&dims).zip(strides(dims.iter().copied(), 1)) {
                let axis = names.iter().rev().position(|it| it == name);
                match axis.filter(|&axis| array.axes[axis].len == len) {
                    Some(axis) => along[axis] = stride,
                    None => damaged!("its image-min does not fit its axis {name:.40}"),
                }
            }
        }
        let (attributes, [lowest, highest]) = (file.attributes(image), limits(stored));
        let bound = |key: &str, absent| attributes[key].as_f64().unwrap_or(absent);
        let valid = match numbers(&attributes["valid_range"]).as_deref() {
            Some(&[one, other]) => [one.min(other), one.max(other)],
            _ => [bound("valid_min", lowest), bound("valid_max", highest)],
        };
        let real: Vec<[f64; 2]> = lows.into_iter().zip(highs).map(Into::into).collect();
        if valid[0] > valid[1] || !real.as_flattened().iter().all(|it| it.is_finite()) {
            damaged!("its range of values is damaged");
        }
        Ok(Some(Self { valid, real, strides: along }))
    }

    fn is_identity(&self) -> bool {
        self.real.iter().all(|&range| range == self.valid)
    }

    /// The smallest type that holds every whole real value.
    fn label_type(&self) -> LabelType {
        use LabelType::*;
        let holds = |&label_type: &LabelType| {
            let [low, high] = limits(label_type);
            self.real.as_flattened().iter().all(|it| (low..=high).contains(&it.round()))
        };
        [U8, I8, U16, I16, U32, I32].into_iter().find(holds).unwrap_or(I64)
    }

    /// The real value of a stored one. A label was stored as the nearest point of the range, so the
    /// point that is nearest to a whole number stands for that number.
    fn value(&self, slice: usize, stored: f64) -> f64 {
        let ([first, last], [low, high]) = (self.valid, self.real[slice]);
        let step = if last > first { (high - low) / (last - first) } else { 0.0 };
        let real = low + (stored.clamp(first, last) - first) * step;
        let is_nearest = (real - real.round()).abs() <= step.abs() * 0.500_001 + 1e-9;
        if is_nearest { real.round() } else { real }
    }
}

/// The real values of an image, as native floats of 64 bits.
struct Real {
    store: Box<dyn Store>,
    stored: Element,
    ranges: Ranges,
}

impl Store for Real {
    fn read(&self, view: &View, region: Region, out: &mut [u8]) -> Result<()> {
        let (size, label_type) = (self.stored.size(), self.stored.label_type());
        let mut stored = buffer(region.voxels() * size as u64)?;
        self.store.read(view, region, &mut stored)?;
        let dot = |a: &[u64], b: &[u64]| a.iter().zip(b).map(|(a, b)| a * b).sum::<u64>();
        let (first, along) =
            (dot(&view.first, &self.ranges.strides), view.project(&self.ranges.strides, 0));
        let width = region.shape()[0] as usize;
        let rows = stored.chunks(width * size).zip(out.chunks_mut(width * 8));
        // Labels come in runs, so most values need no second look.
        let (mut last, mut real) = (None, [0; 8]);
        for (row, (stored, out)) in region.tiles([u64::MAX, 1, 1]).zip(rows) {
            let start = first + dot(&row.start(), &along);
            for (x, (stored, out)) in (0..).zip(stored.chunks(size).zip(out.as_chunks_mut().0)) {
                let (slice, bits) =
                    (start + x * along[0], unsigned(stored, self.stored.big_endian));
                if last.replace((slice, bits)) != Some((slice, bits)) {
                    let stored = label_type.value(label_type.extend(bits)) as f64;
                    real = self.ranges.value(slice as usize, stored).to_ne_bytes();
                }
                *out = real;
            }
        }
        Ok(())
    }

    fn block_shape(&self, view: &View) -> [u64; 3] {
        self.store.block_shape(view)
    }

    fn reads_any_order(&self) -> bool {
        self.store.reads_any_order()
    }
}
