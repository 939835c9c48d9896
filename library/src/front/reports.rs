//! The answers of analysis as CSV.

use super::{by_place, text_cell};
use analysis::{Comparison, Components, Contact, Intensity, Measurement};
use csv_format::{LabelStats, LabelType, Region, SeriesInfo, VolumeInfo};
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

/// What a table of labels has to know of the frame that its next rows are about.
pub struct Rows<'a> {
    /// All frames. Each of their axes gets a column at the end.
    pub series: &'a SeriesInfo,
    /// The number of this one. The headings stand before the first.
    pub frame: u64,
    /// Its description.
    pub info: &'a VolumeInfo,
    /// Whether any frame has [names](has_names).
    pub has_names: bool,
}

/// Whether any of a volume's labels has a name.
pub fn has_names(info: &VolumeInfo) -> bool {
    info.segments.iter().any(|segment| !segment.name.is_empty())
}

impl Rows<'_> {
    /// Writes the headings before the first frame's rows. `more` follow those of the first columns.
    fn start(&self, out: &mut dyn Write, more: &str) -> Result<()> {
        if self.frame > 0 {
            return Ok(());
        }
        let name = if self.has_names { ",name" } else { "" };
        let headings = format!("{FIRST_HEADINGS}{name}{more}");
        write!(out, "{headings}")?;
        for axis in by_place(&self.series.axes).into_iter().map(|axis| &self.series.axes[axis]) {
            let is_taken = headings.split(',').any(|it| it.eq_ignore_ascii_case(&axis.name));
            let prefix = if is_taken || axis.name.is_empty() { "axis_" } else { "" };
            write!(out, ",{}", text_cell(&format!("{prefix}{}", axis.label())))?;
        }
        writeln!(out)
    }

    /// The cells that each row ends with.
    fn last_cells(&self) -> String {
        let position = self.series.position(self.frame);
        by_place(&self.series.axes).into_iter().map(|axis| format!(",{}", position[axis])).collect()
    }
}

const FIRST_HEADINGS: &str = "label,voxels,x0,x1,y0,y1,z0,z1,centroid_x,centroid_y,centroid_z";

/// The columns that every table of labels starts with.
struct FirstColumns<'a> {
    label_type: LabelType,
    names: Option<HashMap<u64, &'a str>>,
}

impl<'a> FirstColumns<'a> {
    fn new(rows: &Rows<'a>) -> Self {
        let named = rows.info.segments.iter().filter(|segment| !segment.name.is_empty());
        let names = named.map(|segment| (segment.label, &*segment.name));
        Self { label_type: rows.info.label_type, names: rows.has_names.then(|| names.collect()) }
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
        if let Some(names) = &self.names {
            write!(out, ",{}", text_cell(names.get(&label).unwrap_or(&"")))?;
        }
        Ok(())
    }
}

/// Each label's count, box and centroid.
pub fn label_stats(out: &mut dyn Write, rows: &Rows<'_>, all: &[LabelStats]) -> Result<()> {
    let (first, last) = (FirstColumns::new(rows), rows.last_cells());
    rows.start(out, "")?;
    all.iter().try_for_each(|it| {
        first.write_cells(out, it.label, it.voxels, it.bounds, it.centroid)?;
        writeln!(out, "{last}")
    })
}

/// The columns of [`label_stats`], each label's form, and its intensities if there are any. Both
/// lists have the same labels.
pub fn measurements(
    out: &mut dyn Write,
    rows: &Rows<'_>,
    all: &[Measurement],
    intensities: Option<&[Intensity]>,
) -> Result<()> {
    let (first, last) = (FirstColumns::new(rows), rows.last_cells());
    let of_image = if intensities.is_some() { ",mean,min,max" } else { "" };
    rows.start(out, &format!(",{FORM}{of_image}"))?;
    for (row, it) in all.iter().enumerate() {
        first.write_cells(out, it.label, it.voxels, it.bounds, it.centroid)?;
        write_form(out, it)?;
        if let Some(&Intensity { mean, min, max, .. }) = intensities.and_then(|all| all.get(row)) {
            [mean, min, max].into_iter().try_for_each(|number| write_number(out, number))?;
        }
        writeln!(out, "{last}")?;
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
