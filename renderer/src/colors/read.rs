//! From cells to names, colours, opacities and attributes.

use super::layout::{Layout, Opacity, is_numeric};
use super::{Attribute, Columns};
use crate::Color;
use csv_format::{Error, Result};
use std::collections::hash_map::Entry;
use std::path::Path;
use tables::{Table, TableRow};

/// What R, pandas and spreadsheets write for no value.
pub(super) fn is_missing(cell: &str) -> bool {
    const WORDS: [&str; 9] = ["", "-", "na", "n/a", "#n/a", "<na>", "nan", "null", "none"];
    WORDS.iter().any(|word| word.eq_ignore_ascii_case(cell))
}

/// A colour and its alpha: `#rrggbb`, `#rrggbbaa`, a name, or three or four numbers.
pub(super) fn parse_color(cell: &str) -> Option<(Color, Option<f32>)> {
    let cell = cell.strip_prefix('\'').unwrap_or(cell);
    if let Ok(color) = cell.parse() {
        return Some((color, None));
    }
    if let Some((rgb, alpha)) = cell.strip_prefix('#').and_then(|hex| hex.split_at_checked(6)) {
        let alpha = u8::from_str_radix(alpha, 16).ok().filter(|_| alpha.len() == 2)?;
        return Some((rgb.parse().ok()?, Some(f32::from(alpha) / 255.0)));
    }
    let list = cell.trim_start_matches(|c| "rgbaRGBA".contains(c));
    let parts = list.split(|c: char| "()[],;".contains(c) || c.is_whitespace());
    let parts = parts.filter(|part| !part.is_empty()).map(|part| part.parse().ok());
    let parts: Vec<f64> = parts.collect::<Option<_>>()?;
    if !(3..=4).contains(&parts.len()) || !parts.iter().all(|part| (0.0..=255.0).contains(part)) {
        return None;
    }
    let unit = cell.contains('.') && parts[..3].iter().all(|&part| part <= 1.0);
    let color = Color([0, 1, 2].map(|i| (parts[i] * if unit { 255.0 } else { 1.0 }).round() as u8));
    Some((
        color,
        parts.get(3).map(|&alpha| (if alpha > 1.0 { alpha / 255.0 } else { alpha }) as f32),
    ))
}

pub(super) fn columns(path: &Path, table: &Table) -> Result<Columns> {
    if table.rows().is_empty() {
        return Err(Error::Invalid(format!("{} has no rows of labels", path.display())));
    }
    let layout = Layout::of(path, table);
    let mut columns = Columns::default();
    let unit = |heading: &String| is_missing(heading) || heading.starts_with(['(', '[']);
    if let Some(header) = table.header().filter(|_| layout.guessed.as_ref().is_some_and(unit)) {
        let cause = "the row above the labels must name the columns; take out a row of units";
        return Err(table.error(header, cause));
    }
    read_labels(table, &layout, &mut columns)?;
    if let Some(column) = layout.name {
        // Rows are one line each in lists and status bars.
        let name = |row: &TableRow| row.cell(column).replace(char::is_control, " ");
        columns.names = table.rows().iter().map(name).collect();
    }
    read_colors(table, &layout, &mut columns)?;
    read_opacities(table, &layout, &mut columns)?;
    let background = columns.rows.get(&0).copied();
    for (column, name) in layout.rest.iter().filter(|(column, _)| is_numeric(table, *column)) {
        match numbers(table, *column) {
            Ok(values) => columns.attributes.push(attribute(name, values, background)),
            Err(cause) => {
                columns.warnings.push(format!("the column {name:?} is left out: {cause}"));
                columns.broken.push((name.clone(), cause.to_string()));
            }
        }
    }
    let Columns { names, colors, opacities, attributes, broken, warnings, .. } = &mut columns;
    let path = path.display();
    if names.is_empty() && colors.is_empty() && opacities.is_empty() && attributes.is_empty() {
        return Err(Error::Invalid(broken.pop().map(|(_, cause)| cause).unwrap_or_else(|| {
            format!("{path} has only labels; add a column of names, colours, opacities or numbers")
        })));
    }
    if let Some(heading) = layout.guessed {
        warnings.push(format!("{path} has no column \"label\", so {heading:?} is taken for it"));
    }
    if let Some(encoding) = table.guessed_encoding() {
        warnings.push(format!("{path} is not UTF-8, so its names are read as {encoding}"));
    }
    Ok(columns)
}

fn read_labels(table: &Table, layout: &Layout, columns: &mut Columns) -> Result<()> {
    let rows = table.rows();
    columns.rows.reserve(rows.len());
    for (index, row) in rows.iter().enumerate() {
        let label = row.cell(layout.label).parse().or_else(|_| table.integer(row, layout.label))?;
        if !(i128::from(i64::MIN)..=i128::from(u64::MAX)).contains(&label) {
            return Err(table.error(row, format!("{label} is too large for a label")));
        }
        match columns.rows.entry(label) {
            Entry::Vacant(entry) => drop(entry.insert(index)),
            Entry::Occupied(entry) if rows[*entry.get()].cells() == row.cells() => {}
            Entry::Occupied(entry) => {
                let first = rows[*entry.get()].number();
                return Err(table.error(row, format!("label {label} is also in row {first}")));
            }
        }
    }
    Ok(())
}

/// A column's numbers, with NaN for those that are missing.
fn numbers(table: &Table, column: usize) -> Result<Vec<f64>> {
    let cells = || table.rows().iter().map(|row| (row, row.cell(column)));
    let plain = |cell: &str| match cell.parse::<f64>() {
        Ok(value) => Some(if value.is_finite() { value } else { f64::NAN }),
        Err(_) => is_missing(cell).then_some(f64::NAN),
    };
    // Only a column with a cell that Rust cannot parse may use the point to group thousands.
    if let Some(values) = cells().map(|(_, cell)| plain(cell)).collect() {
        return Ok(values);
    }
    let number = |(row, cell)| match plain(cell) {
        Some(value) if value.is_nan() => Ok(value),
        _ => table.number(row, column),
    };
    cells().map(number).collect()
}

/// Like [`numbers`], all from 0 to `most`.
fn bounded(table: &Table, column: usize, most: f64, rule: &str) -> Result<Vec<f64>> {
    let values = numbers(table, column)?;
    match table.rows().iter().zip(&values).find(|&(_, &value)| value < 0.0 || value > most) {
        Some((row, _)) => Err(table.error(row, format!("{rule}, not {}", row.cell(column)))),
        None => Ok(values),
    }
}

fn read_colors(table: &Table, layout: &Layout, columns: &mut Columns) -> Result<()> {
    if let Some(column) = layout.color {
        for row in table.rows() {
            let cell = row.cell(column);
            let parsed = parse_color(cell);
            if parsed.is_none() && !is_missing(cell) {
                let cell: String = cell.chars().take(60).collect();
                let advice = "write #rrggbb, a name such as red, or three numbers from 0 to 255";
                return Err(table.error(row, format!("{cell:?} is not a colour; {advice}")));
            }
            columns.colors.push(parsed.map(|(color, _)| color));
            columns.opacities.push(parsed.and_then(|(_, alpha)| alpha));
        }
        // FreeSurfer's 0 for opaque, in a file whose tabs keep the four numbers in one cell.
        if table.header().is_none() && columns.opacities.iter().all(|alpha| *alpha == Some(0.0)) {
            columns.opacities.clear();
        }
    } else if let Some(channels) = layout.channels {
        let rule = "red, green and blue are from 0 to 255";
        let [r, g, b] = channels.map(|column| bounded(table, column, 255.0, rule));
        let channels = [r?, g?, b?];
        let scale = if channels.iter().flatten().any(|&part| part > 1.0) { 1.0 } else { 255.0 };
        for (index, row) in table.rows().iter().enumerate() {
            let parts = channels.each_ref().map(|values| values[index]);
            columns.colors.push(match parts.iter().filter(|part| part.is_nan()).count() {
                0 => Some(Color(parts.map(|part| (part * scale).round() as u8))),
                3 => None,
                _ => return Err(table.error(row, "a colour needs red, green and blue")),
            });
        }
    }
    Ok(())
}

fn read_opacities(table: &Table, layout: &Layout, columns: &mut Columns) -> Result<()> {
    let count = table.rows().len();
    if let Some((column, kind)) = layout.opacity {
        let values = match kind {
            Opacity::Share => {
                bounded(table, column, 1.0, "an opacity is from 0 to 1, or 0% to 100%")
            }
            _ => bounded(table, column, 255.0, "an alpha is from 0 to 1, or from 0 to 255"),
        }?;
        let bytes = values.iter().any(|&value| value > 1.0);
        columns.opacities.resize(count, None);
        for (opacity, value) in columns.opacities.iter_mut().zip(values) {
            let share = match kind {
                Opacity::Transparency => 1.0 - value / 255.0,
                _ if bytes => value / 255.0,
                _ => value,
            };
            *opacity = Some(share as f32).filter(|share| !share.is_nan()).or(*opacity);
        }
    }
    if let Some(column) = layout.visible {
        columns.opacities.resize(count, None);
        for (opacity, row) in columns.opacities.iter_mut().zip(table.rows()) {
            match row.cell(column).to_lowercase().as_str() {
                "0" | "false" | "no" => *opacity = Some(0.0),
                "1" | "true" | "yes" | "" => {}
                other => return Err(table.error(row, format!("visible is 0 or 1, not {other:?}"))),
            }
        }
    }
    Ok(())
}

/// The row of label 0 has no say in the range: the background's size would dwarf all others.
fn attribute(name: &str, values: Vec<f64>, background: Option<usize>) -> Attribute {
    let others = || values.iter().enumerate().filter(|(row, _)| Some(*row) != background);
    let known = || others().map(|(_, value)| *value).filter(|value| !value.is_nan());
    Attribute {
        name: name.replace(char::is_control, " "),
        range: [f64::min, f64::max].map(|pick| known().reduce(pick).unwrap_or(0.0)),
        least_positive: known().filter(|&value| value > 0.0).reduce(f64::min),
        values,
    }
}
