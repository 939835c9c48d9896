//! Reads and colours one slice.

use crate::current::CurrentFrame;
use crate::egui::{Color32, ColorImage};
use crate::worker::{Outcome, Same};
use csv_format::{Geometry, Reader, Region, Source};
use renderer::{LabelSet, Palette};
use std::collections::HashMap;

/// More edges than this are too dense to read as outlines.
const MOST_EDGES: usize = 30_000;

/// How a slice lies on the screen.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Orientation {
    pub normal: usize,
    /// The volume's axes that run across and down, and whether each falls that way.
    pub axes: [usize; 2],
    pub flipped: [bool; 2],
    pub name: &'static str,
}

impl Orientation {
    /// A patient's slices lie as radiologists see them; others as the 3D view's axis views do.
    pub fn new(normal: usize, geometry: &Geometry) -> Self {
        let directions = geometry.directions;
        let nearest = directions.map(|direction| {
            (0..3).max_by(|&a, &b| direction[a].abs().total_cmp(&direction[b].abs())).unwrap_or(0)
        });
        let along = [0, 1, 2].map(|patient| nearest.iter().position(|&other| other == patient));
        let (true, [Some(left), Some(back), Some(up)]) = (geometry.anatomical, along) else {
            let (axes, name) = [([2, 1], "ZY"), ([0, 2], "XZ"), ([0, 1], "XY")][normal];
            return Self { normal, axes, flipped: [false; 2], name };
        };
        let (axes, name) =
            [([back, up], "Sagittal"), ([left, up], "Coronal"), ([left, back], "Axial")]
                [nearest[normal]];
        let flipped = axes.map(|axis| (directions[axis][nearest[axis]] < 0.0) != (axis == up));
        Self { normal, axes, flipped, name }
    }
}

/// Part of one slice of one level.
#[derive(Clone, Copy, PartialEq)]
pub struct Cut {
    pub lod: u32,
    /// In that level's voxels.
    pub region: Region,
}

#[derive(Clone, PartialEq)]
pub struct Order {
    pub cut: Cut,
    pub palette: Same<Palette>,
    pub selection: Same<LabelSet>,
}

/// The labels of a [`Cut`], row by row along the axes of its [`Orientation`].
pub struct Plane {
    pub cut: Cut,
    axes: [usize; 2],
    size: [usize; 2],
    labels: Vec<u64>,
}

pub struct Painted {
    pub plane: Plane,
    pub image: ColorImage,
    /// The outline of the selected labels, in texels.
    pub edges: Vec<[[f32; 2]; 2]>,
}

impl Plane {
    /// The reader keeps the bricks, so scrolling, panning and new colours mostly decode nothing.
    fn read(reader: &Reader, axes: [usize; 2], cut: Cut) -> Outcome<Self> {
        let label_type = reader.info().label_type;
        let width = label_type.size();
        let mut bytes = vec![0; cut.region.voxels() as usize * width];
        reader.view(cut.lod, None)?.read(cut.region, &mut bytes)?;
        let label = |index: usize| {
            let mut word = [0; 8];
            let low = if cfg!(target_endian = "little") { 0 } else { 8 - width };
            word[low..][..width].copy_from_slice(&bytes[index * width..][..width]);
            label_type.extend(u64::from_ne_bytes(word))
        };
        let shape = cut.region.shape().map(|length| length as usize);
        let strides = [1, shape[0], shape[0] * shape[1]];
        let [across, down] = axes.map(|axis| strides[axis]);
        let size = axes.map(|axis| shape[axis]);
        let indices = (0..size[1]).flat_map(|j| (0..size[0]).map(move |i| i * across + j * down));
        Ok(Self { cut, axes, size, labels: indices.map(label).collect() })
    }

    /// The label at a full-resolution voxel.
    pub fn label(&self, voxel: [u64; 3]) -> Option<u64> {
        let (start, end) = (self.cut.region.start(), self.cut.region.end());
        let at = voxel.map(|at| at >> self.cut.lod);
        (0..3).all(|axis| (start[axis]..end[axis]).contains(&at[axis])).then(|| {
            let [i, j] = self.axes.map(|axis| (at[axis] - start[axis]) as usize);
            self.labels[j * self.size[0] + i]
        })
    }
}

pub fn painter(
    mut frame: CurrentFrame,
    orientation: Orientation,
) -> impl FnMut(Order) -> Outcome<Painted> {
    move |order| {
        frame.update();
        let reader = frame.reader();
        let plane = Plane::read(reader, orientation.axes, order.cut)?;
        let mut shades = HashMap::new();
        let mut pixels = Vec::new();
        let mut selected = Vec::new();
        for run in plane.labels.chunk_by(u64::eq) {
            let label = run[0];
            let (color, chosen) = *shades.entry(label).or_insert_with(|| {
                let chosen = order.selection.contains(reader.info().label_type.value(label));
                (shade(label, order.palette.rgba(label)), chosen)
            });
            pixels.resize(pixels.len() + run.len(), color);
            selected.resize(pixels.len(), chosen);
        }
        let edges =
            if order.selection.is_empty() { Vec::new() } else { outline(&selected, plane.size) };
        Ok(Painted { image: ColorImage::new(plane.size, pixels), plane, edges })
    }
}

/// Hidden labels stay faintly in sight, so that they can be found and picked.
fn shade(label: u64, [r, g, b, alpha]: [u8; 4]) -> Color32 {
    match (label, alpha) {
        (0, 0) => Color32::BLACK,
        (_, 0) => Color32::from_gray(18).lerp_to_gamma(Color32::from_rgb(r, g, b), 0.2),
        _ => {
            Color32::BLACK.lerp_to_gamma(Color32::from_rgb(r, g, b), 0.4 + f32::from(alpha) / 425.0)
        }
    }
}

/// The longest straight edges between texels that are inside and those that are not.
fn outline(inside: &[bool], size: [usize; 2]) -> Vec<[[f32; 2]; 2]> {
    let mut edges = Vec::new();
    for along in [0, 1] {
        let place = |step: usize, line: usize| if along == 0 { [step, line] } else { [line, step] };
        let holds = |[i, j]: [usize; 2]| i < size[0] && j < size[1] && inside[j * size[0] + i];
        for line in 0..=size[1 - along] {
            let mut start = None;
            for step in 0..=size[along] {
                let edge = holds(place(step, line)) != holds(place(step, line.wrapping_sub(1)));
                if edge {
                    start.get_or_insert(step);
                } else if let Some(start) = start.take() {
                    edges.push([start, step].map(|step| place(step, line).map(|at| at as f32)));
                }
            }
            if edges.len() > MOST_EDGES {
                return Vec::new();
            }
        }
    }
    edges
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_patient_lies_head_up_with_the_left_side_on_the_right() {
        // FreeSurfer's order: x to the left, y down to the feet, z to the front.
        let mut geometry = Geometry::default();
        geometry.directions = [[1.0, 0.0, 0.0], [0.0, 0.0, -1.0], [0.0, -1.0, 0.0]];
        geometry.anatomical = true;
        let orientations = [0, 1, 2].map(|normal| Orientation::new(normal, &geometry));
        let expected = [
            ("Sagittal", [2, 1], [true, false]),
            ("Axial", [0, 2], [false, true]),
            ("Coronal", [0, 1], [false, false]),
        ];
        assert_eq!(
            orientations.map(|orientation| (
                orientation.name,
                orientation.axes,
                orientation.flipped
            )),
            expected
        );
    }
}
