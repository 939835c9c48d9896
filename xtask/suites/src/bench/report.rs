//! Tables of results, as Markdown and as JSON.

use anyhow::{Context, Result};
use serde::Deserialize;
use serde_json::{Map, Value, json};

/// A value, and how a person reads it.
#[derive(Deserialize)]
pub struct Cell {
    value: Value,
    text: String,
}

impl Cell {
    pub fn text(text: impl ToString) -> Self {
        Self { value: json!(text.to_string()), text: text.to_string().replace('|', "\\|") }
    }

    /// A whole number, with its digits in groups.
    pub fn count(count: u64) -> Self {
        let mut text = count.to_string();
        for at in (1..text.len()).rev().skip(2).step_by(3) {
            text.insert(at, ',');
        }
        Self { value: json!(count), text }
    }

    /// A number to three digits.
    pub fn number(value: f64) -> Self {
        let decimals = (2.0 - value.abs().log10().floor()).clamp(0.0, 4.0) as usize;
        Self { value: json!(value), text: format!("{value:.decimals$}") }
    }

    /// A multiple, such as `3.2×`.
    pub fn times(value: f64) -> Self {
        Self { value: json!(value), text: format!("{value:.2}×") }
    }

    /// A fraction, given in per cent.
    pub fn percent(fraction: f64) -> Self {
        let number = Self::number(100.0 * fraction);
        Self { text: number.text + "%", ..number }
    }
}

#[derive(Deserialize)]
pub struct Table {
    /// Its key in JSON.
    id: String,
    title: String,
    note: String,
    headings: Vec<String>,
    rows: Vec<Vec<Cell>>,
}

impl Table {
    /// Adds a row of headed cells. Every row of a table has the same headings.
    pub fn row<H: ToString>(&mut self, cells: impl IntoIterator<Item = (H, Cell)>) {
        let (headings, cells): (Vec<_>, _) =
            cells.into_iter().map(|(h, c)| (h.to_string(), c)).unzip();
        assert!(self.rows.is_empty() || headings == self.headings, "{}: headings differ", self.id);
        self.headings = headings;
        self.rows.push(cells);
    }

    /// The note and the rows.
    fn body(&self) -> String {
        let line = |cells: Vec<&str>| format!("| {} |\n", cells.join(" | "));
        let numeric = |column: usize| self.rows.iter().any(|row| row[column].value.is_number());
        let rule = (0..self.headings.len()).map(|c| if numeric(c) { "--:" } else { "---" });
        let mut text = format!("{}\n\n", wrap(&self.note));
        text += &line(self.headings.iter().map(String::as_str).collect());
        text += &line(rule.collect());
        text.extend(self.rows.iter().map(|row| line(row.iter().map(|cell| &*cell.text).collect())));
        text
    }

    fn json(&self) -> Value {
        let object = |row: &Vec<Cell>| -> Map<_, _> {
            self.headings
                .iter()
                .zip(row)
                .map(|(heading, cell)| (key(heading), cell.value.clone()))
                .collect()
        };
        json!({ "note": self.note, "rows": self.rows.iter().map(object).collect::<Vec<_>>() })
    }
}

/// In lines of up to 100 characters.
fn wrap(text: &str) -> String {
    let mut lines: Vec<String> = Vec::new();
    for word in text.split_whitespace() {
        match lines.last_mut() {
            Some(line) if line.chars().count() + word.chars().count() < 100 => {
                *line += &format!(" {word}");
            }
            _ => lines.push(word.to_owned()),
        }
    }
    lines.join("\n")
}

/// `Encode GB/s` becomes `encode_gb_s`.
fn key(heading: &str) -> String {
    let words = heading.split(|c: char| !c.is_ascii_alphanumeric()).filter(|word| !word.is_empty());
    words.collect::<Vec<_>>().join("_").to_lowercase()
}

#[derive(Default)]
pub struct Report(Vec<Table>);

impl Report {
    /// The table with this id, which is started if it is new. `note` says how it was measured.
    pub fn table(&mut self, id: &str, title: &str, note: &str) -> &mut Table {
        let known = self.0.iter().position(|table| table.id == id);
        let at = known.unwrap_or_else(|| {
            let [id, title, note] = [id, title, note].map(str::to_owned);
            self.0.push(Table { id, title, note, headings: Vec::new(), rows: Vec::new() });
            self.0.len() - 1
        });
        &mut self.0[at]
    }

    pub fn markdown(&self) -> String {
        let section = |table: &Table| format!("## {}\n\n{}", table.title, table.body());
        self.0.iter().map(section).collect::<Vec<_>>().join("\n")
    }

    pub fn extend(&mut self, tables: Vec<Table>) {
        self.0.extend(tables);
    }

    /// A page with each table between its `<!-- table: ID -->` and the next `<!-- end -->`.
    pub fn fill_in(&self, page: &str) -> Result<String> {
        let mut page = page.to_owned();
        for table in &self.0 {
            let opening = format!("<!-- table: {} -->\n", table.id);
            let Some(start) = page.find(&opening).map(|at| at + opening.len()) else { continue };
            let len = page[start..].find("<!-- end -->");
            let len = len.filter(|&len| !page[start..][..len].contains("<!-- table: "));
            let len = len.with_context(|| format!("the table {} has no end", table.id))?;
            page.replace_range(start..start + len, &format!("{}\n", table.body()));
        }
        Ok(page)
    }

    pub fn json(&self) -> Value {
        Value::Object(self.0.iter().map(|table| (table.id.to_owned(), table.json())).collect())
    }
}

#[test]
fn a_table_reads_the_same_in_both_forms() {
    let mut report = Report::default();
    for (bytes, speed) in [(1_234_567, 0.12345), (999, 12.345)] {
        let cells = [("Bytes", Cell::count(bytes)), ("Encode GB/s", Cell::number(speed))];
        report.table("sizes", "Sizes", "One thread.").row(cells);
    }
    let rows = "| Bytes | Encode GB/s |\n| --: | --: |\n| 1,234,567 | 0.123 |\n| 999 | 12.3 |\n";
    assert_eq!(report.markdown(), format!("## Sizes\n\nOne thread.\n\n{rows}"));
    assert_eq!(report.json()["sizes"]["rows"][1], json!({ "bytes": 999, "encode_gb_s": 12.345 }));

    let page = |body: &str| format!("Text\n<!-- table: sizes -->\n{body}<!-- end -->\nMore\n");
    assert_eq!(report.fill_in(&page("old\n")).unwrap(), page(&format!("One thread.\n\n{rows}\n")));
    assert!(report.fill_in("<!-- table: sizes -->\n<!-- table: next -->\n<!-- end -->").is_err());
}
