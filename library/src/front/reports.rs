//! The answers of analysis as CSV.

use super::text_cell;
use analysis::{Comparison, Components, Contact, Intensity, Measurement};
use csv_format::{LabelStats, LabelType, Region, VolumeInfo};
use std::collections::HashMap;
use std::io::{Result, Write};

/// The headings of the cells that [`write_form`] writes.
pub(super) const FORM: &str = "volume,area,at_edge,axis1,axis2,axis3";

pub(super) fn write_form(out: &mut dyn Write, measurement: &Measurement) -> Result<()> {
    let Measurement { volume, area, at_edge, axes: [axis1, axis2, axis3], .. } = *measurement;
    write!(out, ",{volume},{area},{},{axis1},{axis2},{axis3}", u8::from(at_edge))
}

/// A cell after another. It is empty for what is not a number.
pub(super) fn write_number(out: &mut dyn Write, number: f64) -> Result<()> {
    if number.is_nan() { write!(out, ",") } else { write!(out, ",{number}") }
}

/// The columns that every table of labels starts with.
struct FirstColumns<'a> {
    label_type: LabelType,
    names: HashMap<u64, &'a str>,
}

impl<'a> FirstColumns<'a> {
    fn new(info: &'a VolumeInfo) -> Self {
        let named = info.segments.iter().filter(|segment| !segment.name.is_empty());
        let names = named.map(|segment| (segment.label, &*segment.name)).collect();
        Self { label_type: info.label_type, names }
    }

    fn write_headings(&self, out: &mut dyn Write) -> Result<()> {
        write!(out, "label,voxels,x0,x1,y0,y1,z0,z1,centroid_x,centroid_y,centroid_z")?;
        write!(out, "{}", if self.names.is_empty() { "" } else { ",name" })
    }

    fn write_cells(
        &self,
        out: &mut dyn Write,
        label: u64,
        voxels: u64,
        bounds: Region,
        [x, y, z]: [f64; 3],
    ) -> Result<()> {
        let ([x0, y0, z0], [x1, y1, z1]) = (bounds.start(), bounds.end());
        let value = self.label_type.value(label);
        write!(out, "{value},{voxels},{x0},{x1},{y0},{y1},{z0},{z1},{x},{y},{z}")?;
        if !self.names.is_empty() {
            write!(out, ",{}", text_cell(self.names.get(&label).unwrap_or(&"")))?;
        }
        Ok(())
    }
}

/// Each label's count, box and centroid.
pub fn label_stats(out: &mut dyn Write, info: &VolumeInfo, all: &[LabelStats]) -> Result<()> {
    let first = FirstColumns::new(info);
    first.write_headings(out)?;
    writeln!(out)?;
    all.iter().try_for_each(|it| {
        first.write_cells(out, it.label, it.voxels, it.bounds, it.centroid)?;
        writeln!(out)
    })
}

/// The columns of [`label_stats`], each label's form, and its intensities if there are any. Both
/// lists have the same labels.
pub fn measurements(
    out: &mut dyn Write,
    info: &VolumeInfo,
    all: &[Measurement],
    intensities: Option<&[Intensity]>,
) -> Result<()> {
    let first = FirstColumns::new(info);
    first.write_headings(out)?;
    writeln!(out, ",{FORM}{}", if intensities.is_some() { ",mean,min,max" } else { "" })?;
    for (row, it) in all.iter().enumerate() {
        first.write_cells(out, it.label, it.voxels, it.bounds, it.centroid)?;
        write_form(out, it)?;
        if let Some(&Intensity { mean, min, max, .. }) = intensities.and_then(|all| all.get(row)) {
            [mean, min, max].into_iter().try_for_each(|number| write_number(out, number))?;
        }
        writeln!(out)?;
    }
    Ok(())
}

/// Each pair of labels with its faces and their area.
pub fn contacts(out: &mut dyn Write, label_type: LabelType, all: &[Contact]) -> Result<()> {
    writeln!(out, "a,b,faces,area")?;
    all.iter().try_for_each(|it| {
        let [a, b] = [it.a, it.b].map(|label| label_type.value(label));
        writeln!(out, "{a},{b},{},{}", it.faces, it.area)
    })
}

/// Each component with its old label, its count of voxels and the first of them.
pub fn components(out: &mut dyn Write, old_type: LabelType, all: &Components) -> Result<()> {
    writeln!(out, "label,old_label,voxels,x,y,z")?;
    all.iter().try_for_each(|it| {
        let (label, [x, y, z]) = (all.info().label_type.value(it.label), it.first);
        writeln!(out, "{label},{},{},{x},{y},{z}", old_type.value(it.old_label), it.voxels)
    })
}

/// Each pair of labels that share a voxel.
pub fn overlaps(out: &mut dyn Write, comparison: &Comparison) -> Result<()> {
    writeln!(out, "truth,test,voxels")?;
    comparison.table.iter().try_for_each(|it| {
        let truth = comparison.truth_type.value(it.truth);
        writeln!(out, "{truth},{},{}", comparison.test_type.value(it.test), it.voxels)
    })
}

/// Each label value's scores.
pub fn label_scores(out: &mut dyn Write, comparison: &Comparison) -> Result<()> {
    writeln!(out, "label,truth_voxels,test_voxels,shared_voxels,dice,iou")?;
    comparison.labels.iter().try_for_each(|it| {
        write!(out, "{},{},{},{}", it.label, it.truth_voxels, it.test_voxels, it.shared_voxels)?;
        writeln!(out, ",{},{}", it.dice, it.iou)
    })
}

/// Each pair of objects that match.
pub fn matches(out: &mut dyn Write, comparison: &Comparison) -> Result<()> {
    writeln!(out, "truth,test,iou")?;
    comparison.matches.iter().try_for_each(|it| {
        let truth = comparison.truth_type.value(it.truth);
        writeln!(out, "{truth},{},{}", comparison.test_type.value(it.test), it.iou)
    })
}
