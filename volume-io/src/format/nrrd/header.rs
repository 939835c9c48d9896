//! The lines of a NRRD header: fields, key-value pairs and comments.

use crate::file::Input;
use crate::format::detached::{Lines, data_files};
use crate::text;
use csv_format::Result;
use std::collections::HashMap;
use std::path::{Path, PathBuf};

#[derive(Default)]
pub(super) struct Header {
    /// By their [`plain_name`]s.
    fields: HashMap<String, String>,
    /// In their order, with the values still escaped.
    pub pairs: Vec<(String, String)>,
    pub comments: Vec<String>,
    pub files: Option<Vec<PathBuf>>,
    pub len: u64,
}

/// A field's name in lower case without spaces, since both spellings are in use.
pub(super) fn plain_name(name: &str) -> String {
    match name.to_lowercase().replace(char::is_whitespace, "") {
        name if name == "centers" => "centerings".into(),
        name => name,
    }
}

pub(super) fn unescape(text: &str) -> String {
    let parts: Vec<String> = text.split("\\\\").map(|part| part.replace("\\n", "\n")).collect();
    parts.join("\\")
}

pub(super) fn escape(text: &str) -> String {
    text.replace('\\', "\\\\").replace('\n', "\\n")
}

/// The entries of a per-axis field, without their quotes if they have any.
pub(super) fn entries(value: &str) -> Vec<String> {
    if !value.contains('"') {
        return value.split_whitespace().map(String::from).collect();
    }
    let marked = value.replace("\\\"", "\0");
    marked.split('"').skip(1).step_by(2).map(|entry| entry.replace('\0', "\\\"")).collect()
}

impl Header {
    pub fn read(path: &Path, input: &Input) -> Result<Self> {
        let (mut header, mut lines) = (Self::default(), Lines::new(input, 0));
        let magic = lines.next()?.unwrap_or_default();
        if !matches!(magic.trim().trim_start_matches("NRRD").parse::<f64>(), Ok(..=5.0)) {
            bail!("version {magic:.20?} of NRRD is not supported");
        }
        loop {
            let line = match lines.next()? {
                None if header.files.is_none() => {
                    damaged!("its header is cut off: no data follows")
                }
                Some(line) if !line.trim().is_empty() => line,
                _ => break,
            };
            let field = line.split_once(':').filter(|(_, value)| !value.starts_with('='));
            let pair = line.split_once(":=").filter(|(key, _)| !key.contains(": "));
            match (pair, field) {
                _ if line.starts_with('#') => header.comments.push(line[1..].into()),
                (Some((key, value)), _) => header.pairs.push((key.into(), value.into())),
                (_, Some((name, value))) => match plain_name(name) {
                    name if name == "datafile" => {
                        header.files = Some(data_files(value.trim(), path, &mut lines)?);
                    }
                    name => drop(header.fields.insert(name, value.trim().into())),
                },
                _ => damaged!("its header is damaged at the line {line:.60?}"),
            }
        }
        header.len = lines.offset;
        Ok(header)
    }

    pub fn get(&self, field: &str) -> Option<&str> {
        self.fields.get(&plain_name(field)).map(String::as_str)
    }

    pub fn required(&self, field: &str) -> Result<&str> {
        self.get(field).ok_or_else(|| damage!("its header lacks the field {field}"))
    }

    /// The numbers of a field; none if it is absent.
    pub fn list<T: std::str::FromStr>(&self, field: &str) -> Result<Vec<T>> {
        text::list(field, self.get(field).unwrap_or(""))
    }

    /// The [`entries`] of a field; none if it is absent.
    pub fn entries(&self, field: &str) -> Vec<String> {
        entries(self.get(field).unwrap_or(""))
    }
}
