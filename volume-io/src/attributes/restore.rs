//! An array's kept attributes, made true of the volume that is written now.

use super::{
    KEY, NAME_KEYS, SIZE_KEYS, is_reversed, is_unread_geometry, numbers, plain_name, texts,
};
use crate::array::{Fate, Layout, misleads};
use crate::{geometry, warning};
use csv_format::{History, MemoryOrder, VolumeInfo};
use serde_json::{Map, Value, json};

pub(crate) type Attributes = Map<String, Value>;

/// Attributes by which other tools would read the stored numbers as something else.
const REINTERPRETING: [&str; 6] =
    ["scale_factor", "add_offset", "_Unsigned", "isLabelMultiset", "MATLAB_class", "CLASS"];
/// Parts of the names of attributes that speak of label values, such as `maxId` and `class_names`.
const OF_LABELS: [&str; 9] =
    ["label", "class", "segment", "color", "lut", "maxid", "nextid", "drange", "fillvalue"];
/// Those that speak of the labels' range, which an edit may widen.
const OF_RANGE: [&str; 4] = ["maxid", "maxlabel", "nextid", "drange"];
/// The `typeFlags` of an axis of space in `axistags`.
const SPACE_FLAGS: u8 = 2;

/// How the volume that is written differs from the source whose attributes were kept.
pub(crate) struct Change<'a> {
    pub info: &'a VolumeInfo,
    pub history: &'a History,
    pub layout: &'a Layout,
}

impl Change<'_> {
    /// Adjusts the attributes of the array itself.
    pub fn restore_array(&self, attributes: &mut Attributes) {
        attributes.retain(|key, _| !REINTERPRETING.contains(&key.as_str()));
        self.restore_group(attributes);
        for key in NAME_KEYS {
            if attributes.get_mut(key).is_some_and(|names| !self.rename(names, "name")) {
                attributes.remove(key);
            }
        }
        if let Some(tags) = attributes.get_mut("axistags").and_then(|it| it.get_mut("axes")) {
            let fates = self.layout.fates();
            for (tag, fate) in tags.as_array_mut().into_iter().flatten().zip(fates) {
                // Channels or time points that were stacked as slices are an axis of space now.
                if fate.along().is_some() && misleads(tag["key"].as_str().unwrap_or(""), fate) {
                    (tag["typeFlags"], tag["resolution"]) = (json!(SPACE_FLAGS), json!(0));
                }
                if let Some((size, at)) = tag.get_mut("resolution").zip(fate.along()) {
                    update(size, |size| size * self.growth(at));
                }
            }
            if !self.rename(tags, "key") {
                attributes.remove("axistags");
            }
        }
    }

    /// Adjusts sizes, offsets and units, and drops what may speak of labels that have changed.
    pub fn restore_group(&self, attributes: &mut Attributes) {
        attributes.remove(KEY);
        self.drop_stale(attributes);
        self.drop_unread_geometry(attributes);
        let (now, then) = (&self.info.geometry, &self.history.geometry);
        if now.unit != then.unit || now.directions != then.directions {
            for key in SIZE_KEYS.into_iter().chain(["offset", "unit", "units", "transform"]) {
                attributes.remove(key);
            }
        }
        let units = units_of(attributes, self.layout);
        for (key, value) in attributes {
            let value = match value.get("dimensions") {
                Some(_) if SIZE_KEYS.contains(&key.as_str()) => &mut value["dimensions"],
                _ => value,
            };
            let fates = value.as_array().and_then(|list| owners(self.layout, list.len()));
            match (key.as_str(), fates) {
                ("transform", _) => self.move_transform(value),
                ("offset", Some(fates)) => {
                    refit(value, &fates, |at, offset| offset + self.shift(at, &units[at]))
                }
                ("unit" | "units", Some(fates)) => refit(value, &fates, |_, same| same),
                (key, Some(fates)) if SIZE_KEYS.contains(&key) => {
                    refit(value, &fates, |at, size| size * self.growth(at))
                }
                _ => {}
            }
        }
    }

    /// No rule says where such attributes hold label values, so they cannot be rewritten.
    pub fn drop_stale(&self, attributes: &mut Attributes) {
        attributes.retain(|key, _| {
            let plain = plain_name(key);
            let stale_parts: &[&str] = match self.history {
                history if history.relabelled => &OF_LABELS,
                history if history.painted => &OF_RANGE,
                _ => &[],
            };
            let is_stale = !NAME_KEYS.contains(&key.as_str())
                && stale_parts.iter().any(|part| plain.contains(part));
            if is_stale {
                warning::say(format_args!(
                    "the attribute {key:.80?} is left out, since the labels have changed"
                ));
            }
            !is_stale
        });
    }

    /// What was not understood cannot follow a region, a level or a new voxel size.
    fn drop_unread_geometry(&self, attributes: &mut Attributes) {
        let has_moved = !self.history.is_in_place(self.info);
        attributes.retain(|key, value| {
            let is_stale = has_moved && is_unread_geometry(key, value);
            if is_stale {
                warning::say(format_args!(
                    "the attribute {key:.80?} is left out, since the grid has changed"
                ));
            }
            !is_stale
        });
    }

    fn growth(&self, at: usize) -> f64 {
        self.info.geometry.voxel_size[at] / self.history.geometry.voxel_size[at]
    }

    fn shift(&self, at: usize, unit: &str) -> f64 {
        let (now, then) = (&self.info.geometry, &self.history.geometry);
        let shift = now.origin[at] - then.origin[at];
        geometry::convert(shift, &now.unit, unit).unwrap_or(shift)
    }

    fn move_transform(&self, transform: &mut Value) {
        let Some(scale) = numbers(&transform["scale"]) else { return };
        let named = |name: &String| self.layout.axes.iter().find(|it| it.0 == *name).map(|it| it.1);
        let own_letter = |name: &String| ["x", "y", "z"].iter().position(|it| it == name);
        let fate = |name| named(name).or(own_letter(name).map(Fate::Volume));
        let names = texts(&transform["axes"]).filter(|names| names.len() == scale.len());
        let by_name = names.as_ref().and_then(|names| names.iter().map(fate).collect());
        let by_order = owners(self.layout, scale.len()).map(|mut fates| {
            if is_reversed(transform, MemoryOrder::C) {
                fates.reverse();
            }
            fates
        });
        let Some(fates) = by_name.or(by_order) else { return };
        let units = texts(&transform["units"]).unwrap_or_default();
        let unit = |at| {
            let index = fates.iter().position(|&fate| fate == Fate::Volume(at));
            let own = index.and_then(|index| units.get(index)).or(units.first());
            own.map_or(String::new(), |unit| geometry::unit(unit))
        };
        if transform["translate"].is_null() && !self.history.is_in_place(self.info) {
            transform["translate"] = json!(vec![0.0; scale.len()]);
        }
        for (key, list) in transform.as_object_mut().into_iter().flatten() {
            match key.as_str() {
                "scale" => refit(list, &fates, |at, size| size * self.growth(at)),
                "translate" => refit(list, &fates, |at, first| first + self.shift(at, &unit(at))),
                "axes" | "units" => refit(list, &fates, |_, same| same),
                _ => {}
            }
        }
    }

    /// Makes a list or string of names agree with the written axes; false if it cannot. An entry
    /// that is an object has its name under `key`.
    fn rename(&self, names: &mut Value, key: &str) -> bool {
        if let Value::String(letters) = names {
            let mut list = letters.chars().map(String::from).collect();
            let fits = self.rename(&mut list, key);
            *letters = texts(&list).unwrap_or_default().concat();
            return fits && list.as_array().is_some_and(|it| it.len() == letters.chars().count());
        }
        let (layout, Value::Array(entries)) = (self.layout, names) else {
            return self.layout.is_c_order();
        };
        if entries.len() != layout.axes.len() {
            // It was not understood, and must not come to be.
            return layout.is_c_order() && entries.len() != layout.written().count();
        }
        let mut fates = layout.fates();
        entries.retain(|_| fates.next().is_some_and(Fate::is_written));
        for ((entry, fate), name) in entries.iter_mut().zip(layout.written()).zip(layout.names()) {
            let entry = if entry.is_object() { &mut entry[key] } else { entry };
            let old = entry.as_str().unwrap_or("");
            if misleads(old, fate) || !layout.is_c_order() && !old.eq_ignore_ascii_case(name) {
                *entry = name.into();
            }
        }
        true
    }
}

/// The axis that each entry of a list belongs to, by the rules of reading.
fn owners(layout: &Layout, len: usize) -> Option<Vec<Fate>> {
    let volume: Vec<Fate> = layout.along().map(Fate::Volume).collect();
    let all_three = layout.fastest_first().into_iter().rev().map(Fate::Volume).collect();
    let plane = volume.iter().copied().filter(|&fate| fate != Fate::Volume(2)).collect();
    [layout.fates().collect(), volume, all_three, plane].into_iter().find(|it| it.len() == len)
}

/// Changes the numbers of a list that belong to x, y and z, and drops the entries of picked axes.
fn refit(list: &mut Value, fates: &[Fate], change: impl Fn(usize, f64) -> f64) {
    let Some(entries) = list.as_array_mut().filter(|it| it.len() == fates.len()) else { return };
    for (entry, fate) in entries.iter_mut().zip(fates) {
        fate.along().into_iter().for_each(|at| update(entry, |old| change(at, old)));
    }
    let mut fates = fates.iter();
    entries.retain(|_| fates.next().is_some_and(|fate| fate.is_written()));
}

/// Changes a number. An integer stays one if it can.
fn update(number: &mut Value, change: impl Fn(f64) -> f64) {
    let Some(old) = number.as_f64() else { return };
    match change(old) {
        new if new == old => {}
        new if !number.is_f64() && new as i64 as f64 == new => *number = json!(new as i64),
        new => *number = json!(new),
    }
}

/// The unit that the attributes give x, y and z; empty where they give none.
fn units_of(attributes: &Attributes, layout: &Layout) -> [String; 3] {
    let units = ["unit", "units"].iter().find_map(|&key| texts(attributes.get(key)?));
    let units = units.unwrap_or_default();
    let fates = owners(layout, units.len()).unwrap_or_default();
    std::array::from_fn(|at| {
        let index = fates.iter().position(|&fate| fate == Fate::Volume(at));
        let index = index.or((units.len() == 1).then_some(0));
        index.map_or(String::new(), |index| geometry::unit(&units[index]))
    })
}

/// Adds `voxel_size`, `offset` and a unit, where the attributes do not have them already. The unit
/// is `units`, a list, if `lists_units`, and otherwise `unit`.
pub(crate) fn add_customary(
    attributes: &mut Attributes,
    info: &VolumeInfo,
    layout: &Layout,
    lists_units: bool,
) {
    let written = layout.axes.iter().filter(|axis| axis.1.is_written());
    let layout = Layout { axes: written.cloned().collect() };
    let (own, units) = (&info.geometry, units_of(attributes, &layout));
    let in_unit = |xyz: [f64; 3]| -> Option<Value> {
        let length = |at: usize| match units[at].as_str() {
            unit if unit.is_empty() || unit == own.unit => Some(xyz[at]),
            unit => geometry::convert(xyz[at], &own.unit, unit),
        };
        layout.along().map(length).collect()
    };
    // A unit that is no length of ours, such as that of the values, must not pass for theirs.
    if let Some((sizes, offsets)) = in_unit(own.voxel_size).zip(in_unit(own.origin)) {
        attributes.entry("voxel_size").or_insert(sizes);
        attributes.entry("offset").or_insert(offsets);
    }
    if !own.unit.is_empty() && !["unit", "units"].iter().any(|&key| attributes.contains_key(key)) {
        match lists_units {
            true => attributes.insert("units".into(), layout.along().map(|_| &*own.unit).collect()),
            false => attributes.insert("unit".into(), json!(own.unit)),
        };
    }
}
