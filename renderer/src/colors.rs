//! Users' tables of label names, colours, opacities and numeric attributes.

mod files;
mod layout;
mod legend;
mod map;
mod read;
#[cfg(test)]
mod tests;

pub use legend::Legend;
pub(crate) use map::Scale;
pub use map::{ColorBy, ColorMap};

use crate::{Color, Error, Result, Style};
use serde::{Deserialize, Deserializer, Serialize, Serializer, de};
use std::collections::HashMap;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use tables::Table;

/// Names, colours, opacities and numeric attributes of labels, from a CSV or TSV file or a colour
/// file of FreeSurfer, ITK-SNAP, MRIcron or 3D Slicer.
///
/// Clones share their rows, and only clones are equal. A scene file holds the table's path.
#[derive(Clone)]
pub struct LabelTable(Arc<Columns>);

/// A column that the file lacks is empty; any other has an entry for each row.
#[derive(Default)]
struct Columns {
    path: PathBuf,
    rows: HashMap<i128, usize>,
    names: Vec<String>,
    colors: Vec<Option<Color>>,
    opacities: Vec<Option<f32>>,
    attributes: Vec<Attribute>,
    /// Columns of numbers with a bad cell, and what is wrong with it.
    broken: Vec<(String, String)>,
    warnings: Vec<String>,
    /// The text of a table that has no file.
    unsaved_csv: Option<Vec<u8>>,
}

/// A numeric column of a [`LabelTable`].
#[derive(Debug)]
pub struct Attribute {
    name: String,
    /// By row; NaN where the cell is empty.
    values: Vec<f64>,
    range: [f64; 2],
    least_positive: Option<f64>,
}

impl Attribute {
    /// The column's heading.
    pub fn name(&self) -> &str {
        &self.name
    }

    /// Its least and greatest value, among the labels other than 0.
    pub fn range(&self) -> [f64; 2] {
        self.range
    }

    /// Its least value above zero, where a logarithmic scale starts.
    #[doc(hidden)]
    pub fn least_positive(&self) -> Option<f64> {
        self.least_positive
    }
}

impl LabelTable {
    /// Reads a file. An error names the row at fault.
    pub fn read(path: impl AsRef<Path>) -> Result<Self> {
        Self::parse(path.as_ref(), &tables::read_bytes(path.as_ref())?)
    }

    fn parse(path: &Path, bytes: &[u8]) -> Result<Self> {
        Self::new(path, &files::table(path, bytes)?)
    }

    fn new(path: &Path, table: &Table) -> Result<Self> {
        let mut columns = read::columns(path, table)?;
        columns.path = std::path::absolute(path).unwrap_or_else(|_| path.to_owned());
        Ok(Self(Arc::new(columns)))
    }

    /// A table that has no file, and `name` in place of a path.
    #[doc(hidden)]
    pub fn from_csv(name: &str, csv: Vec<u8>) -> Result<Self> {
        let path = PathBuf::from(name);
        let columns = read::columns(&path, &Table::parse(&path, &csv)?)?;
        Ok(Self(Arc::new(Columns { path, unsaved_csv: Some(csv), ..columns })))
    }

    /// Its text, if it has no file.
    #[doc(hidden)]
    pub fn unsaved_csv(&self) -> Option<&[u8]> {
        self.0.unsaved_csv.as_deref()
    }

    /// The colour and opacity that it gives a label.
    #[doc(hidden)]
    pub fn style(&self, label: i128) -> Style {
        let style = |row| Style { color: self.color(row), opacity: self.opacity(row) };
        self.row(label).map(style).unwrap_or_default()
    }

    /// The absolute path of its file.
    pub fn path(&self) -> &Path {
        &self.0.path
    }

    /// What its reader left out or had to guess, for people.
    pub fn warnings(&self) -> &[String] {
        &self.0.warnings
    }

    /// Whether it has a row for a label.
    pub fn contains(&self, label: i128) -> bool {
        self.0.rows.contains_key(&label)
    }

    /// A label's name, if it has one.
    pub fn name(&self, label: i128) -> Option<&str> {
        let name = self.0.names.get(self.row(label)?)?;
        Some(name.as_str()).filter(|name| !name.is_empty())
    }

    /// Its numeric columns, other than labels, colours and opacities.
    pub fn attributes(&self) -> &[Attribute] {
        &self.0.attributes
    }

    /// The attributes that a label has a value for.
    pub fn values(&self, label: i128) -> impl Iterator<Item = (&str, f64)> {
        let row = self.row(label);
        (0..self.0.attributes.len()).filter_map(move |attribute| {
            Some((self.0.attributes[attribute].name(), self.value(row?, attribute)?))
        })
    }

    pub(crate) fn row(&self, label: i128) -> Option<usize> {
        self.0.rows.get(&label).copied()
    }

    pub(crate) fn color(&self, row: usize) -> Option<Color> {
        *self.0.colors.get(row)?
    }

    pub(crate) fn opacity(&self, row: usize) -> Option<f32> {
        *self.0.opacities.get(row)?
    }

    pub(crate) fn value(&self, row: usize, attribute: usize) -> Option<f64> {
        Some(self.0.attributes[attribute].values[row]).filter(|value| !value.is_nan())
    }

    /// The attribute with this name, as it is written or else in any letter case.
    pub fn attribute(&self, name: &str) -> Result<&Attribute> {
        Ok(&self.0.attributes[self.find(name)?])
    }

    pub(crate) fn find(&self, name: &str) -> Result<usize> {
        let names = || self.0.attributes.iter().map(Attribute::name);
        let alike = |other: &str| other.to_lowercase() == name.to_lowercase();
        names().position(|other| other == name).or_else(|| names().position(alike)).ok_or_else(
            || {
                let path = self.path().display();
                let names = names().collect::<Vec<_>>().join(", ");
                Error::Invalid(match self.0.broken.iter().find(|(other, _)| alike(other)) {
                    Some((_, cause)) => cause.clone(),
                    None if names.is_empty() => format!("{path} has no numeric column {name:?}"),
                    None => format!("{path} has no numeric column {name:?}; it has {names}"),
                })
            },
        )
    }
}

impl PartialEq for LabelTable {
    fn eq(&self, other: &Self) -> bool {
        Arc::ptr_eq(&self.0, &other.0)
    }
}

impl fmt::Debug for LabelTable {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("LabelTable").field(&self.0.path).finish()
    }
}

impl Serialize for LabelTable {
    fn serialize<S: Serializer>(&self, to: S) -> Result<S::Ok, S::Error> {
        to.collect_str(&self.path().display())
    }
}

impl<'de> Deserialize<'de> for LabelTable {
    fn deserialize<D: Deserializer<'de>>(from: D) -> Result<Self, D::Error> {
        Self::read(String::deserialize(from)?).map_err(de::Error::custom)
    }
}

/// The text of the scene file at `path`, with its table's path made to count from the scene's
/// folder. A table that is not where the scene says is looked for in that folder, so that the two
/// can move together. Every line keeps its number.
pub(crate) fn anchor(mut text: String, path: &Path) -> String {
    #[derive(Deserialize)]
    struct Scene {
        transfer: Transfer,
    }
    #[derive(Deserialize)]
    struct Transfer {
        table: toml::Spanned<String>,
    }
    if let Ok(Scene { transfer: Transfer { table } }) = toml::from_str(&text) {
        let stated = path.parent().unwrap_or(Path::new("")).join(table.get_ref());
        let beside = path.with_file_name(stated.file_name().unwrap_or_default());
        let found = if !stated.exists() && beside.is_file() { beside } else { stated };
        let quoted = toml::Value::from(found.display().to_string());
        text.replace_range(table.span(), &quoted.to_string());
    }
    text
}
