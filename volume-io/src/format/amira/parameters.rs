//! The geometry and the materials of a lattice.

use super::header::Entry;
use crate::array::Array;
use crate::format::scanner::finite;
use crate::geometry;
use csv_format::Segment;
use std::array::from_fn;

pub(super) fn apply(header: &Entry, shape: [u64; 3], array: &mut Array) {
    let parameters = header.child("Parameters").unwrap_or(header);
    place(parameters, shape, array);
    if let Some(materials) = parameters.child("Materials").or(header.child("Materials")) {
        name_labels(materials, array);
    }
}

fn place(parameters: &Entry, shape: [u64; 3], array: &mut Array) {
    if let Some(kind) = parameters.value("CoordType").filter(|&kind| kind != "uniform") {
        return array.warn(format!("its {kind:.40} coordinates are not kept, only uniform ones"));
    }
    // The box goes through the centres of the outermost voxels.
    let (mut sizes, mut first) = ([1.0; 3], [0.0; 3]);
    if let Some(bounds) = numbers::<6>(parameters, "BoundingBox", array) {
        first = from_fn(|axis| bounds[2 * axis]);
        sizes =
            from_fn(|axis| (bounds[2 * axis + 1] - first[axis]) / (shape[axis].max(2) - 1) as f64);
        if (0..3).any(|axis| shape[axis] > 1 && !sizes[axis].is_normal()) {
            array.warn("its BoundingBox is flat, so a voxel size of 1 is assumed");
        }
        sizes = sizes.map(|size| if size.is_normal() { size } else { 1.0 });
    }
    let mut steps = geometry::diagonal(sizes);
    // Points are rows that multiply the matrix from the left, so its last row is the shift.
    if let Some(matrix) = numbers::<16>(parameters, "TransformationMatrix", array) {
        let column = |at: usize| from_fn(|row| matrix[4 * row + at]);
        let turn = |vector| from_fn(|at| geometry::dot(vector, column(at)));
        steps = steps.map(turn);
        first = from_fn(|at| turn(first)[at] + matrix[12 + at]);
    }
    array.geometry = geometry::from_steps(steps, first);
    let unit = parameters.child("Units").and_then(|units| units.value("Coordinates"));
    array.geometry.unit = geometry::unit(unit.unwrap_or(""));
}

fn numbers<const N: usize>(parameters: &Entry, name: &str, array: &mut Array) -> Option<[f64; N]> {
    let numbers = finite(parameters.child(name)?.values());
    if numbers.is_none() {
        array.warn(format!("its {name} is not {N} numbers and is ignored"));
    }
    numbers
}

/// A voxel holds its material's place in the list. `Id` is another number, often one higher.
fn name_labels(materials: &Entry, array: &mut Array) {
    let materials = materials.children.iter().filter(|entry| entry.has_braces);
    let mut ids_differ = false;
    for (material, label) in materials.zip(0u64..) {
        let name = material.value("Name").map_or_else(|| material.words.join(" "), str::to_owned);
        let color = material.child("Color").and_then(|color| finite(color.values().iter().take(3)));
        array.segments.push(Segment::new(label, name, color.map(unit_color)));
        let id = material.value("Id").and_then(|id| id.parse::<u64>().ok());
        ids_differ |= id.is_some_and(|id| id != label && id != label + 1);
    }
    if ids_differ {
        array
            .warn("its materials name the labels in their order, as in Amira, and not by their Id");
    }
}

/// Some converters write colours from 0 to 255.
fn unit_color(color: [f64; 3]) -> [f64; 3] {
    let full = if color.iter().any(|&part| part >= 2.0) { 255.0 } else { 1.0 };
    color.map(|part| (part / full).clamp(0.0, 1.0))
}
