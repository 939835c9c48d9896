//! Tables of old and new labels.

use super::{Numeral, Table};
use csv_format::{Error, LabelType, Result};
use std::collections::HashMap;
use std::path::Path;

/// Reads a table of old and new labels.
///
/// They are the columns that the header calls `old` and `new` (or `from` and `to`, or `source` and
/// `target`), and otherwise the first two.
pub fn read_remap(path: impl AsRef<Path>, label_type: LabelType) -> Result<HashMap<u64, u64>> {
    remap(&Table::read(path)?, label_type)
}

pub(super) fn remap(table: &Table, label_type: LabelType) -> Result<HashMap<u64, u64>> {
    if table.rows.is_empty() && table.header.as_ref().is_none_or(|row| row.filled().count() != 2) {
        let path = table.path.display();
        return Err(Error::Invalid(format!("{path} holds no rows of old and new labels")));
    }
    let [old, new] = columns(table)?;
    let mut map = HashMap::with_capacity(table.rows.len());
    for row in table.rows() {
        // Tables joined end to end repeat their header.
        if table.header().is_some_and(|header| header.cells == row.cells) {
            continue;
        }
        let (from, to) = (table.label(row, old, label_type)?, table.label(row, new, label_type)?);
        let &mut (earlier, at) = map.entry(from).or_insert((to, row.number));
        if earlier != to {
            let [from, to, earlier] = [from, to, earlier].map(|label| label_type.value(label));
            let cause = format!("label {from} becomes {to}, but row {at} makes it {earlier}");
            return Err(table.error(row, cause));
        }
    }
    Ok(map.into_iter().map(|(from, (to, _))| (from, to)).collect())
}

fn columns(table: &Table) -> Result<[usize; 2]> {
    let named = |words: &[&str]| {
        let forms = ["{}", "{} label", "{} id", "{} value", "label {}", "id {}"];
        words.iter().find_map(|word| {
            forms.iter().find_map(|form| table.column(&[&form.replace("{}", word)]))
        })
    };
    let old = named(&["old", "from", "source", "src", "original"]);
    let new = named(&["new", "to", "target", "dst"]);
    let (old, new) = (old.or(new.and(table.column(&["label", "id", "label id"]))), new);
    if let (Some(old), Some(new)) = (old, new) {
        return Ok([old, new]);
    }
    // Notes may follow the two labels, but a third number leaves open which two are meant.
    let third = |cells: &[String]| cells.iter().skip(2).any(|cell| Numeral::resembles(cell));
    if let Some(row) = table.rows().iter().find(|row| third(&row.cells)) {
        let cause = "has more than two numbers; keep two columns, or head them \"old\" and \"new\"";
        return Err(table.error(row, format!("it {cause}")));
    }
    Ok(if old == Some(1) || new == Some(0) { [1, 0] } else { [0, 1] })
}
