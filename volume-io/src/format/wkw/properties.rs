//! What webKnossos keeps about a dataset in `datasource-properties.json`. The WKW folders of the
//! dataset are `LAYER/1`, `LAYER/2-2-1` and so on beside that file, named by their coarseness.

use crate::OpenOptions;
use crate::array::Place;
use crate::attributes::numbers;
use crate::dataset::{self, Dataset};
use crate::file::{Input, children};
use csv_format::Result;
use serde_json::Value;
use std::array::from_fn;
use std::path::{Path, PathBuf};

pub(super) const FILE: &str = "datasource-properties.json";

fn read(dataset: &Path) -> Result<Value> {
    let Some(input) = Input::open_if_present(&dataset.join(FILE))? else { return Ok(Value::Null) };
    serde_json::from_str(&input.text()?).map_err(|cause| damage!("its {FILE} is damaged: {cause}"))
}

fn name(path: &Path) -> &str {
    path.file_name().and_then(|name| name.to_str()).unwrap_or("")
}

/// By how much a folder is coarser than the finest.
fn factors(folder: &Path) -> Option<[u64; 3]> {
    let factor = |text: &str| text.parse::<u32>().ok().filter(|&it| it > 0).map(u64::from);
    match name(folder).split('-').map(factor).collect::<Option<Vec<_>>>()?[..] {
        [all] => Some([all; 3]),
        [x, y, z] => Some([x, y, z]),
        _ => None,
    }
}

fn layer<'a>(properties: &'a Value, folder: &Path) -> &'a Value {
    let mut layers = properties["dataLayers"].as_array().into_iter().flatten();
    layers.find(|layer| layer["name"] == name(folder)).unwrap_or(&Value::Null)
}

/// The WKW folder to read of a dataset or of a layer; none if it has no such folders.
///
/// Unless the user names one, it is the finest of the only segmentation, or of the only layer.
pub(super) fn choose_folder(root: &Path, options: &OpenOptions) -> Result<Option<PathBuf>> {
    let properties = read(root)?;
    let mut layers = if properties.is_null() { vec![root.to_owned()] } else { children(root)? };
    let has_labels = |folder: &PathBuf| layer(&properties, folder)["category"] == "segmentation";
    if options.dataset.is_none() && layers.iter().any(has_labels) {
        layers.retain(has_labels);
    }
    let mut all = Vec::new();
    for layer in layers.iter().filter(|layer| layer.is_dir()) {
        let mut levels = children(layer)?;
        levels.retain(|level| factors(level).is_some() && level.join(super::HEADER).is_file());
        levels.sort_by_key(|level| factors(level));
        let prefix = if properties.is_null() { "" } else { name(layer) };
        for (at, level) in levels.into_iter().enumerate() {
            if at == 0 && !prefix.is_empty() {
                all.push(Dataset {
                    name: prefix.to_owned(),
                    dims: Vec::new(),
                    item: level.clone(),
                });
            }
            if options.dataset.is_some() || at == 0 && prefix.is_empty() {
                let name = format!("{prefix}/{}", name(&level)).trim_start_matches('/').to_owned();
                all.push(Dataset { name, dims: Vec::new(), item: level });
            }
        }
    }
    if all.is_empty() {
        return Ok(None);
    }
    Ok(Some(dataset::choose(all, options)?.item))
}

/// What the dataset says about one WKW folder.
#[derive(Default)]
pub(super) struct Properties {
    /// The first voxel of its layer's bounding box, and the one past the last.
    pub bounds: Option<[[u64; 3]; 2]>,
    /// Of the voxel 0 along each axis.
    pub places: Option<[Place; 3]>,
    pub file: Option<PathBuf>,
    pub warnings: Vec<String>,
}

impl Properties {
    pub fn of(folder: &Path) -> Result<Self> {
        // The folder may be given as `.`, but a link to it keeps its own place in the dataset.
        let folder = std::path::absolute(folder).unwrap_or(folder.to_owned());
        let (Some(factors), Some(dataset)) = (factors(&folder), folder.ancestors().nth(2)) else {
            return Ok(Self::default());
        };
        let properties = read(dataset)?;
        let layer = layer(&properties, folder.parent().unwrap_or(&folder));
        if layer.is_null() {
            return Ok(Self::default());
        }
        let bounds = bounds(&layer["boundingBox"], factors);
        let places = places(&properties["scale"], factors);
        let faults = [
            (bounds.is_none(), "boundingBox"),
            (places.is_none(), "scale"),
            (!layer["coordinateTransformations"].is_null(), "coordinateTransformations"),
        ];
        let warnings = faults.into_iter().filter(|fault| fault.0);
        let warnings = warnings.map(|(_, field)| format!("the {field} of its {FILE} is not used"));
        Ok(Self { bounds, places, file: Some(dataset.join(FILE)), warnings: warnings.collect() })
    }
}

/// The box is given in voxels of the finest level.
fn bounds(given: &Value, factors: [u64; 3]) -> Option<[[u64; 3]; 2]> {
    let number = |value: &Value| value.as_u64().filter(|&number| number < 1 << 32);
    let (mut start, mut end) = ([0; 3], [0; 3]);
    for (axis, side) in ["width", "height", "depth"].into_iter().enumerate() {
        let first = number(&given["topLeft"][axis])?;
        let len = number(&given[side]).filter(|&len| len > 0)?;
        start[axis] = first / factors[axis];
        end[axis] = (first + len).div_ceil(factors[axis]);
    }
    Some([start, end])
}

/// The scale is three sizes in nanometres, or an object with such sizes and their unit.
fn places(scale: &Value, factors: [u64; 3]) -> Option<[Place; 3]> {
    let sizes: [f64; 3] = numbers(scale.get("factor").unwrap_or(scale))?.try_into().ok()?;
    let unit = scale["unit"].as_str().unwrap_or("nm");
    Some(from_fn(|axis| {
        Place::centre(sizes[axis], 0.0).in_unit(unit).coarser(factors[axis] as f64)
    }))
}
