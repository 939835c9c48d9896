//! Answers as rows of 64-bit words, which NumPy reads as records.

use crate::layout::{bounds_of, per_axis};
use csv_format::VolumeInfo;
use library::analysis::{
    Comparison, Components, Contact, Division, Intensity, LabelScore, Measurement,
};
use pyo3::prelude::*;
use pyo3::types::PyDict;

#[derive(Default)]
struct Rows(Vec<u8>);

impl Rows {
    fn integers(&mut self, values: impl IntoIterator<Item = u64>) -> &mut Self {
        values.into_iter().for_each(|value| self.0.extend(value.to_ne_bytes()));
        self
    }

    fn floats(&mut self, values: impl IntoIterator<Item = f64>) -> &mut Self {
        self.integers(values.into_iter().map(f64::to_bits))
    }
}

pub fn contacts(all: &[Contact]) -> Vec<u8> {
    let mut rows = Rows::default();
    for contact in all {
        rows.integers([contact.a, contact.b, contact.faces]).floats([contact.area]);
    }
    rows.0
}

pub fn measurements(info: &VolumeInfo, all: &[Measurement]) -> Vec<u8> {
    let mut rows = Rows::default();
    for it in all {
        rows.integers([it.label, it.voxels])
            .integers(bounds_of(info, it.bounds).into_iter().flat_map(|(start, end)| [start, end]))
            .floats(per_axis(info, it.centroid, 0.0))
            .floats([it.volume, it.area])
            .integers([it.at_edge.into()])
            .floats(it.axes)
            .floats(it.axis_directions.into_iter().flat_map(|unit| per_axis(info, unit, 0.0)));
    }
    rows.0
}

pub fn intensities(all: &[Intensity]) -> Vec<u8> {
    let mut rows = Rows::default();
    for intensity in all {
        rows.floats([intensity.mean, intensity.min, intensity.max]);
    }
    rows.0
}

pub fn components(all: &Components) -> Vec<u8> {
    let mut rows = Rows::default();
    for it in all.iter() {
        rows.integers([it.label, it.old_label, it.voxels]).integers(per_axis(
            all.info(),
            it.first,
            0,
        ));
    }
    rows.0
}

/// The numbers by their names, and the tables as rows or lists.
pub fn comparison<'py>(py: Python<'py>, found: &Comparison) -> PyResult<Bound<'py, PyDict>> {
    let fields = PyDict::new(py);
    found.counts().into_iter().try_for_each(|(name, count)| fields.set_item(name, count))?;
    found.scores().into_iter().try_for_each(|(name, score)| fields.set_item(name, score))?;

    let (mut table, mut matches, mut scores) = <(Rows, Rows, Rows)>::default();
    for overlap in &found.table {
        table.integers([overlap.truth, overlap.test, overlap.voxels]);
    }
    for pair in &found.matches {
        matches.integers([pair.truth, pair.test]).floats([pair.iou]);
    }
    for &LabelScore { truth_voxels, test_voxels, shared_voxels, dice, iou, .. } in &found.labels {
        scores.integers([truth_voxels, test_voxels, shared_voxels]).floats([dice, iou]);
    }
    fields.set_item("table", table.0)?;
    fields.set_item("matches", matches.0)?;
    fields.set_item("scores", scores.0)?;
    fields.set_item("values", found.labels.iter().map(|it| it.label).collect::<Vec<_>>())?;

    for (name, divisions, own_type) in [
        ("worst_splits", &found.worst_splits, found.truth_type),
        ("worst_merges", &found.worst_merges, found.test_type),
    ] {
        let listed = |division: &Division| {
            let mut parts = Rows::default();
            parts.integers(division.parts.iter().flat_map(|&(label, voxels)| [label, voxels]));
            (own_type.value(division.label), division.bits, parts.0)
        };
        fields.set_item(name, divisions.iter().map(listed).collect::<Vec<_>>())?;
    }
    Ok(fields)
}
