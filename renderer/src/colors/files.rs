//! The colour files of FreeSurfer, 3D Slicer and MRIcron, whose columns are known by position.

use super::layout::is_headed_without_channels;
use csv_format::{Result, has_extension};
use std::path::Path;
use tables::Table;

/// The rows that decide what kind of file it is.
const SAMPLED_ROWS: usize = 64;

/// The cells of a file, under headings if it is a colour file.
pub(super) fn table(path: &Path, bytes: &[u8]) -> Result<Table> {
    if let Some(table) = mricron_binary(path, bytes) {
        return Ok(table);
    }
    let general = Table::parse(path, bytes);
    let Ok((text, guessed_encoding)) = tables::decode_text(bytes) else { return general };
    if text.starts_with("* s=byte") {
        return Ok(mricron_text(path, &text));
    }
    if general.as_ref().is_ok_and(is_headed_without_channels) {
        return general;
    }
    label_name_rgba(path, &text, guessed_encoding).map_or(general, Ok)
}

/// 256 reds, then greens, then blues.
fn mricron_binary(path: &Path, bytes: &[u8]) -> Option<Table> {
    let (&[reds, greens, blues], []) = bytes.as_chunks::<256>() else { return None };
    let is_control = |byte: &u8| byte.is_ascii_control() && !byte.is_ascii_whitespace();
    let is_text = str::from_utf8(bytes).is_ok() && !bytes.iter().any(is_control);
    if !has_extension(path, &["lut"]) || is_text {
        return None;
    }
    let row = |label: usize| {
        let cells = [label as u8, reds[label], greens[label], blues[label]];
        (label as u64 + 1, cells.map(|cell| cell.to_string()).to_vec())
    };
    Some(Table::with_columns(path, &["label", "r", "g", "b"], (0..256).map(row), None))
}

/// Below a heading, lines of `S`, label, red, green and blue.
fn mricron_text(path: &Path, text: &str) -> Table {
    let lines = (1..).zip(text.lines()).skip(1).filter(|(_, line)| !line.trim().is_empty());
    let cells = |line: &str| line.split_whitespace().skip(1).map(str::to_owned).collect();
    let rows = lines.map(|(number, line)| (number, cells(line)));
    Table::with_columns(path, &["label", "r", "g", "b"], rows, None)
}

/// The rows of FreeSurfer and 3D Slicer, if most lines are such: a label, a name that may be a
/// number, and four bytes, with any spaces and tabs between them.
fn label_name_rgba(
    path: &Path,
    text: &str,
    guessed_encoding: Option<&'static str>,
) -> Option<Table> {
    let lines = || (1..).zip(text.lines().map(str::trim)).filter(|(_, line)| !line.is_empty());
    let data = || lines().filter(|(_, line)| !line.starts_with('#'));
    let sample: Vec<_> = data().take(SAMPLED_ROWS).map(|(_, line)| words(line)).collect();
    let has_header = sample.first()?.first()?.parse::<i128>().is_err();
    if has_header || 2 * sample.iter().filter(|row| is_color_row(row)).count() <= sample.len() {
        return None;
    }

    let mut rows: Vec<_> = data().map(|(number, line)| (number, six_cells(&words(line)))).collect();
    let comments: Vec<_> = lines().map(|(_, line)| line).filter(|it| it.starts_with('#')).collect();
    let labelled = rows.iter().filter(|(_, cells)| cells[0] != "0");
    if is_transparency(path, &comments, labelled.map(|(_, cells)| cells[5].as_str())) {
        for (_, cells) in &mut rows {
            if let Ok(transparency) = cells[5].parse::<u8>() {
                cells[5] = (255 - transparency).to_string();
            }
        }
    }
    let headings = ["label", "name", "r", "g", "b", "alpha"];
    Some(Table::with_columns(path, &headings, rows, guessed_encoding))
}

/// The words of a line, up to a comment. A name may itself start with `#`.
fn words(line: &str) -> Vec<&str> {
    let words = line.split_whitespace().enumerate();
    words.take_while(|(at, word)| *at < 6 || !word.starts_with('#')).map(|it| it.1).collect()
}

fn is_color_row(words: &[&str]) -> bool {
    let is_byte = |word: &&str| word.parse::<u8>().is_ok();
    // FreeSurfer may add a type of tissue, and then always has real names.
    let fits = words.len() == 6 || words.len() == 7 && words[1].parse::<f64>().is_err();
    fits && words[0].parse::<i128>().is_ok() && words[2..6].iter().all(is_byte)
}

/// Label, name, red, green, blue and the last channel. Cells that a row lacks are empty.
fn six_cells(words: &[&str]) -> Vec<String> {
    let mut cells: Vec<String> = words.iter().map(|&word| word.to_owned()).collect();
    if words.len() > 6 && !is_color_row(words) {
        let name = 1..words.len() - 4;
        cells.splice(name.clone(), [words[name].join(" ")]);
    }
    cells.resize(6, String::new());
    cells[1] = cells[1].trim_matches('"').to_owned();
    cells
}

/// Whether the last channel is FreeSurfer's, where 0 is opaque, and not 3D Slicer's, where 255 is.
/// `values` are those of the labels other than 0.
pub(super) fn is_transparency<'a>(
    path: &Path,
    comments: &[&str],
    values: impl Iterator<Item = &'a str>,
) -> bool {
    let mentions = |text: &str| comments.iter().any(|line| line.to_lowercase().contains(text));
    let values: Vec<&str> = values.collect();
    let count = |value: &str| values.iter().filter(|other| **other == value).count();
    // Nobody writes a file to hide every label.
    if has_extension(path, &["ctbl"]) || count("255") == values.len() {
        return false;
    }
    if mentions("color table file") && count("0") < values.len() {
        return false;
    }
    let is_freesurfer = has_extension(path, &["ctab"]) || mentions("#no.") || mentions("# no.");
    is_freesurfer || 2 * count("0") > values.len()
}
