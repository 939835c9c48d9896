//! The link that opens the layers in Neuroglancer, and the state that it carries.

use crate::http::{SIZES_FOLDER, STATE_FILE};
use crate::layer::Content;
use crate::site::Served;
use library::{Geometry, VolumeInfo};
use percent_encoding::{AsciiSet, NON_ALPHANUMERIC, percent_encode};
use serde_json::{Map, Value, json};
use std::array::from_fn;
use std::collections::HashSet;
use std::f64::consts::FRAC_1_SQRT_2;
use volume_io::precomputed::nanometres_in;

/// A state with many colours would fill a terminal, so a longer link names the state's URL.
const LONGEST_LINK: usize = 4000;

/// All but what terminals and chat programs take as part of a link.
const ESCAPED: &AsciiSet =
    &NON_ALPHANUMERIC.remove(b'-').remove(b'.').remove(b'_').remove(b':').remove(b'/');

/// About the height of one of Neuroglancer's four panels.
const PANEL_PIXELS: f64 = 340.0;

/// The voxels to a pixel at which a large image opens, so that little of it has to be read.
const LARGE_IMAGE_ZOOM: f64 = 2.0;

/// The quarter turn about x with which all three panels show a patient's head up.
const HEAD_UP: [f64; 4] = [-FRAC_1_SQRT_2, 0.0, 0.0, FRAC_1_SQRT_2];

pub(crate) fn source(root: &str, folder: &str) -> String {
    format!("precomputed://{root}/{folder}")
}

pub(crate) fn link(page: &str, root: &str, state: &[u8]) -> String {
    let whole = format!("{page}#!{}", percent_encode(state, ESCAPED));
    if whole.len() <= LONGEST_LINK { whole } else { format!("{page}#!{root}/{STATE_FILE}") }
}

/// `name`, with a number after it if it is taken. Then it is taken.
pub(crate) fn unique(name: &str, taken: &mut HashSet<String>) -> String {
    let mut free = name.to_owned();
    let mut number = 1;
    while !taken.insert(free.clone()) {
        number += 1;
        free = format!("{name}-{number}");
    }
    free
}

/// The state that shows all of the first layer. Each layer lies as its entry of `geometries` says.
pub(crate) fn state(layers: &[Served], geometries: &[Geometry], root: &str) -> Value {
    let (first, geometry) = (&layers[0], &geometries[0]);
    let space = Space::around(first, geometry);
    let mut names = HashSet::new();
    let mut described: Vec<Value> = (layers.iter().zip(geometries))
        .map(|(served, geometry)| {
            let name =
                if served.layer.name.is_empty() { &served.folder } else { &served.layer.name };
            let mut layer = describe(served, space.source(served, geometry, root), root);
            layer["name"] = unique(name, &mut names).into();
            layer
        })
        .collect();
    let selected = json!({ "layer": described[0]["name"], "visible": true });
    // Later layers are drawn over earlier ones.
    described.sort_by_key(|layer| layer["type"] != "image");

    // Neuroglancer counts its zoom in the shortest side of a voxel.
    let (shape, sizes) = (first.layer.info().shape, geometry.voxel_size);
    let shortest = sizes.into_iter().fold(f64::INFINITY, f64::min);
    let extent = (0..3).map(|axis| shape[axis] as f64 * sizes[axis] / shortest).fold(0.0, f64::max);
    let is_large =
        |it: &Served| matches!(&it.layer.content, Content::Image(image) if image.is_large());
    let furthest = if layers.iter().any(is_large) { LARGE_IMAGE_ZOOM } else { f64::INFINITY };
    let mut state = json!({
        "dimensions": space.dimensions(space.steps),
        "position": space.position(geometry, shape.map(|side| (side / 2) as f64)),
        "crossSectionScale": (extent / PANEL_PIXELS).min(furthest),
        "projectionScale": 2.0 * extent,
        "layers": described,
        "selectedLayer": selected,
        "layout": "4panel",
        // In the 3D panel they would hide the meshes.
        "showSlices": false,
    });
    if geometry.anatomical {
        state["crossSectionOrientation"] = json!(HEAD_UP);
        state["projectionOrientation"] = json!(HEAD_UP);
    }
    state
}

fn describe(served: &Served, voxels: Value, root: &str) -> Value {
    match &served.layer.content {
        Content::Image(image) => json!({
            "type": "image",
            "source": voxels,
            "opacity": 1,
            "shaderControls": { "normalized": { "range": image.contrast } },
        }),
        Content::Labels(labels) => {
            let mut layer = json!({ "type": "segmentation", "source": voxels, "tab": "segments" });
            if labels.has_late_sizes() {
                let sizes = source(root, &format!("{}/{SIZES_FOLDER}", served.folder));
                layer["source"] = json!([layer["source"], sizes]);
            }
            let colors = colors(served.layer.info());
            if !colors.is_empty() {
                layer["segmentColors"] = colors.into();
            }
            layer
        }
    }
}

fn colors(info: &VolumeInfo) -> Map<String, Value> {
    let colored = info.segments.iter().filter_map(|segment| {
        let [red, green, blue] = segment.color?.map(|part| (part * 255.0).round() as u8);
        Some((segment.label.to_string(), format!("#{red:02x}{green:02x}{blue:02x}").into()))
    });
    colored.collect()
}

/// Neuroglancer's coordinates: the axes of the volumes' space, in steps of the first layer's voxels.
///
/// Lengths are nanometres, or plain numbers if the layers have no unit.
struct Space {
    steps: [f64; 3],
    has_unit: bool,
    /// Less than a step, added so that an upright first layer has the coordinates of its source.
    shift: [f64; 3],
}

impl Space {
    fn around(first: &Served, geometry: &Geometry) -> Self {
        let Geometry { directions, unit, .. } = geometry;
        let sizes = voxel_size(geometry);
        let steps = from_fn(|along| {
            let share = |axis: &usize| directions[*axis][along].abs();
            sizes[(0..3).max_by(|a, b| share(a).total_cmp(&share(b))).unwrap_or(along)]
        });
        let mut space = Self { steps, has_unit: nanometres_in(unit).is_some(), shift: [0.0; 3] };
        let zero = space.source_zero(first, geometry);
        if *directions == Geometry::default().directions && zero.iter().all(|at| at.abs() < 1.0) {
            space.shift = zero.map(|at| -at);
        }
        space
    }

    fn dimensions(&self, lengths: [f64; 3]) -> Value {
        let [x, y, z] = lengths.map(|length| match self.has_unit {
            true => json!([length / 1e9, "m"]),
            false => json!([length, ""]),
        });
        json!({ "x": x, "y": y, "z": z })
    }

    /// The coordinates of a point in a volume; whole numbers are the centres of its voxels.
    fn position(&self, geometry: &Geometry, voxel: [f64; 3]) -> [f64; 3] {
        let (point, unit) =
            (geometry.position(voxel), nanometres_in(&geometry.unit).unwrap_or(1.0));
        from_fn(|axis| point[axis] * unit / self.steps[axis] + self.shift[axis])
    }

    /// The coordinates of the point that a layer's source calls zero.
    fn source_zero(&self, served: &Served, geometry: &Geometry) -> [f64; 3] {
        let first_voxel = served.layout.scales[0].voxel_offset;
        self.position(geometry, first_voxel.map(|at| -(at as f64) - 0.5))
    }

    /// A layer's source, with a transform unless its `info` places it rightly.
    fn source(&self, served: &Served, geometry: &Geometry, root: &str) -> Value {
        let (url, sizes) = (source(root, &served.folder), voxel_size(geometry));
        let zero = self.source_zero(served, geometry);
        let is_in_place = geometry.directions == Geometry::default().directions
            && sizes == served.layout.scales[0].resolution
            && zero.iter().all(|at| at.abs() < 1e-6);
        if self.has_unit && is_in_place {
            return url.into();
        }
        // Neuroglancer scales the first three columns by the dimensions itself, but not the last.
        let [x, y, z] = geometry.directions;
        let matrix: [_; 3] = from_fn(|row| [x[row], y[row], z[row], zero[row]]);
        let transform = json!({
            "matrix": matrix,
            "inputDimensions": self.dimensions(sizes),
            "outputDimensions": self.dimensions(self.steps),
        });
        json!({ "url": url, "transform": transform })
    }
}

/// In nanometres, if the unit is a length.
fn voxel_size(geometry: &Geometry) -> [f64; 3] {
    geometry.voxel_size.map(|size| size * nanometres_in(&geometry.unit).unwrap_or(1.0))
}
