//! Measurements as a table to colour and filter by.

use super::reports::{FORM, write_form, write_number};
use super::{Output, text_cell};
use analysis::Measurement;
use csv_format::{Error, LabelType, Progress, Reader};
use renderer::{Attribute, LabelTable, Result, Scene};
use std::io::{self, Write};
use std::path::Path;

/// A table of every label's measurements, with all that `base` says of those labels.
pub fn measured_table(
    reader: &Reader,
    base: Option<&LabelTable>,
    progress: Progress<'_>,
) -> Result<LabelTable> {
    let measurements = analysis::measure(reader, progress)?;
    let mut csv = Vec::new();
    write_table(&mut csv, reader.info().label_type, &measurements, base).map_err(Error::Write)?;
    let name = match base.and_then(|base| base.path().file_name()) {
        Some(name) => format!("{} and measurements", name.display()),
        None => "Measurements".to_owned(),
    };
    LabelTable::from_csv(&name, csv)
}

fn write_table(
    out: &mut dyn Write,
    label_type: LabelType,
    measurements: &[Measurement],
    base: Option<&LabelTable>,
) -> io::Result<()> {
    let headings = format!("label,voxels,{FORM}");
    let is_replaced = |name: &str| headings.split(',').any(|it| it.eq_ignore_ascii_case(name));
    let others = base.iter().flat_map(|base| base.attributes()).map(Attribute::name);
    let others: Vec<&str> = others.filter(|name| !is_replaced(name)).collect();
    write!(out, "{headings}{}", if base.is_some() { ",name,color,opacity" } else { "" })?;
    others.iter().try_for_each(|name| write!(out, ",{}", text_cell(name)))?;
    writeln!(out)?;
    for measurement in measurements {
        let label = label_type.value(measurement.label);
        write!(out, "{label},{}", measurement.voxels)?;
        write_form(out, measurement)?;
        if let Some(base) = base {
            let style = base.style(label);
            let color = style.color.map(|color| color.to_string()).unwrap_or_default();
            write!(out, ",{},{color}", text_cell(base.name(label).unwrap_or_default()))?;
            write_number(out, style.opacity.map_or(f64::NAN, f64::from))?;
            for &name in &others {
                let value = base.values(label).find(|&(other, _)| other == name);
                write_number(out, value.map_or(f64::NAN, |(_, value)| value))?;
            }
        }
        writeln!(out)?;
    }
    Ok(())
}

/// A scene file holds only its table's path. So if the table has no file, this writes one beside
/// `scene_path`, under a name that no other content has, and points the scene to it.
pub fn store_table_beside(
    scene: &mut Scene,
    scene_path: &Path,
    progress: Progress<'_>,
) -> Result<()> {
    let Some(csv) = scene.transfer.table.as_ref().and_then(LabelTable::unsaved_csv) else {
        return Ok(());
    };
    let is_stored_at =
        |path: &Path| path.is_file() && std::fs::read(path).is_ok_and(|it| it == csv);
    let mut path = scene_path.with_extension("measurements.csv");
    let mut number = 1;
    while path.exists() && !is_stored_at(&path) {
        number += 1;
        path = scene_path.with_extension(format!("measurements-{number}.csv"));
    }
    if !path.exists() {
        Output::new(&path, false, &[])?.bytes(csv, progress)?;
    }
    scene.transfer.table = Some(LabelTable::read(&path)?);
    Ok(())
}
