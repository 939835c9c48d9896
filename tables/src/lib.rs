//! The one reader of tables that users bring, as spreadsheets and scripts save them.
//!
//! ```
//! use tables::csv_format::LabelType;
//!
//! # let folder = tempfile::tempdir().unwrap();
//! # let path = folder.path().join("merges.csv");
//! std::fs::write(&path, "Old;New\r\n7;3\r\n").unwrap();
//! assert_eq!(tables::read_remap(&path, LabelType::U32)?[&7], 3);
//! # Ok::<(), tables::csv_format::Error>(())
//! ```

#![forbid(unsafe_code)]

mod number;
mod ranges;
mod remap;
#[cfg(test)]
mod tests;
mod text;

pub use csv_format;
#[doc(hidden)]
pub use ranges::parse_label_ranges;
pub use remap::read_remap;
#[doc(hidden)]
pub use text::{decode as decode_text, read as read_bytes};

use csv_format::{Error, LabelType, Result};
use number::Numeral;
use std::collections::HashMap;
use std::fmt::Display;
use std::path::{Path, PathBuf};
use std::sync::OnceLock;

/// Rows of text cells from a CSV file or one like it.
///
/// It takes UTF-8, UTF-16, UTF-32 and legacy code pages, any line ending, and cells separated by
/// tabs, semicolons, commas, bars or spaces. Title rows, empty rows and columns, and `#` comments
/// are left out. The header is the last row without a number above the rows that hold some.
///
/// ```
/// use csv_format::LabelType;
/// use tables::Table;
///
/// let table = Table::parse("organs.csv", b"Organs;\n\nLabel;Opacity\n7;0,5\n")?;
/// let (row, opacity) = (&table.rows()[0], table.column(&["opacity", "alpha"]).unwrap());
/// assert_eq!(table.label(row, 0, LabelType::U8)?, 7);
/// assert_eq!(table.number(row, opacity)?, 0.5);
/// # Ok::<(), csv_format::Error>(())
/// ```
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct Table {
    path: PathBuf,
    header: Option<TableRow>,
    rows: Vec<TableRow>,
    guessed_encoding: Option<&'static str>,
    decimal_marks: OnceLock<HashMap<usize, char>>,
}

/// A row of a [`Table`].
#[doc(hidden)]
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct TableRow {
    number: u64,
    cells: Vec<String>,
}

impl TableRow {
    /// The line of the file on which it starts, from 1.
    pub fn number(&self) -> u64 {
        self.number
    }

    /// Its cells, trimmed, up to the last that is not empty.
    pub fn cells(&self) -> &[String] {
        &self.cells
    }

    /// A cell, which is empty past the end of the row.
    pub fn cell(&self, column: usize) -> &str {
        self.cells.get(column).map_or("", String::as_str)
    }

    fn filled(&self) -> impl Iterator<Item = &String> {
        self.cells.iter().filter(|cell| !cell.is_empty())
    }

    fn has_number(&self) -> bool {
        self.cells.iter().any(|cell| Numeral::resembles(cell))
    }
}

impl Table {
    /// Reads a file.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(&path, &text::read(path.as_ref())?)
    }

    /// Reads the bytes of a file; `path` only names it in messages.
    pub fn parse(path: impl AsRef<Path>, bytes: &[u8]) -> Result<Self> {
        let path = path.as_ref().to_owned();
        let invalid = |cause: String| Error::Invalid(format!("{}: {cause}", path.display()));
        let (text, guessed_encoding) = text::decode_table(bytes).map_err(invalid)?;
        let (mut rows, comments) = text::split(&text).map_err(invalid)?;

        let mut header = header_position(&rows).and_then(|at| rows.drain(..=at).next_back());
        if let Some(first) = rows.first() {
            // A lone cell above a wider table is a title. NumPy writes its header as a comment.
            header = header.filter(|row| row.filled().count() > 1 || first.filled().count() == 1);
            let above = comments.into_iter().rfind(|comment| comment.number < first.number);
            let fits = |row: &TableRow| row.cells.len() == first.cells.len() && !row.has_number();
            header = header.or(above.filter(fits));
        }
        let blank = |row: &TableRow| row.cells.iter().take_while(|cell| cell.is_empty()).count();
        let margin = rows.iter().chain(&header).map(blank).min().unwrap_or(0);
        rows.iter_mut().chain(&mut header).for_each(|row| drop(row.cells.drain(..margin)));
        Ok(Self { path, header, rows, guessed_encoding, decimal_marks: OnceLock::new() })
    }

    /// A table whose format fixes its columns. Each row comes with the number of its line.
    pub fn with_columns(
        path: &Path,
        headings: &[&str],
        rows: impl IntoIterator<Item = (u64, Vec<String>)>,
        guessed_encoding: Option<&'static str>,
    ) -> Self {
        let cells = headings.iter().map(|&heading| heading.to_owned()).collect();
        Self {
            path: path.to_owned(),
            header: Some(TableRow { number: 0, cells }),
            rows: rows.into_iter().map(|(number, cells)| TableRow { number, cells }).collect(),
            guessed_encoding,
            decimal_marks: OnceLock::new(),
        }
    }

    /// The row that names the columns, if there is one.
    pub fn header(&self) -> Option<&TableRow> {
        self.header.as_ref()
    }

    /// The rows below the header.
    pub fn rows(&self) -> &[TableRow] {
        &self.rows
    }

    /// The code page that was assumed, if the file is not Unicode. Names may then be misspelt.
    pub fn guessed_encoding(&self) -> Option<&'static str> {
        self.guessed_encoding
    }

    /// The column with the first of these names that the header has, whatever its letter case,
    /// spaces and punctuation: `"label id"` finds `Label_ID`.
    pub fn column(&self, names: &[&str]) -> Option<usize> {
        let plain = |name: &str| name.to_lowercase().replace(|c: char| !c.is_alphanumeric(), "");
        let header = self.header.as_ref()?.cells();
        names.iter().find_map(|name| header.iter().position(|cell| plain(cell) == plain(name)))
    }

    /// A cell as a label, exactly. One that a spreadsheet has rounded is an error.
    pub fn label(&self, row: &TableRow, column: usize, label_type: LabelType) -> Result<u64> {
        let value = self.integer(row, column)?;
        label_type.label(value).ok_or_else(|| {
            self.error(row, format!("{value} does not fit the volume's {label_type} labels"))
        })
    }

    /// A cell as an exact whole number.
    pub fn integer(&self, row: &TableRow, column: usize) -> Result<i128> {
        self.convert(row, column, Numeral::integer)
    }

    /// A cell as a number, with a decimal point or comma, or as a percentage.
    pub fn number(&self, row: &TableRow, column: usize) -> Result<f64> {
        let mark =
            || self.decimal_marks.get_or_init(|| decimal_marks(&self.rows)).get(&column).copied();
        self.convert(row, column, |numeral| numeral.real(mark))
    }

    /// An error that names the file and the row.
    pub fn error(&self, row: &TableRow, cause: impl Display) -> Error {
        Error::Invalid(format!("{}, row {}: {cause}", self.path.display(), row.number))
    }

    fn convert<T>(
        &self,
        row: &TableRow,
        column: usize,
        convert: impl FnOnce(&Numeral) -> Result<T, &'static str>,
    ) -> Result<T> {
        let cell = row.cell(column);
        if cell.is_empty() {
            return Err(self.error(row, format!("column {} is empty", column + 1)));
        }
        Numeral::new(cell).and_then(|numeral| convert(&numeral)).map_err(|cause| {
            let shown: String = cell.chars().take(60).collect();
            self.error(row, format!("{shown:?} {cause}"))
        })
    }
}

/// The decimal mark of each column in which some cell leaves no doubt of it.
fn decimal_marks(rows: &[TableRow]) -> HashMap<usize, char> {
    let cells = rows.iter().rev().flat_map(|row| row.cells.iter().enumerate());
    cells
        .filter_map(|(column, cell)| {
            Some((column, Numeral::new(cell).ok()?.certain_decimal_mark()?))
        })
        .collect()
}

/// The last row of titles and header. Only a row with no number at all can be it, so that a
/// mistyped first row is reported rather than dropped.
fn header_position(rows: &[TableRow]) -> Option<usize> {
    const MAX_TITLE_ROWS: usize = 30;
    let starts_with_text =
        |row: &&TableRow| row.filled().next().is_some_and(|cell| !Numeral::resembles(cell));
    let lead = rows.iter().take(MAX_TITLE_ROWS).take_while(starts_with_text).count();
    if lead < rows.len().min(MAX_TITLE_ROWS) {
        return rows[..lead].iter().rposition(|row| !row.has_number());
    }
    // Every row starts with text, so one without numbers further down is data.
    rows[..lead].iter().take_while(|row| !row.has_number()).count().checked_sub(1)
}
