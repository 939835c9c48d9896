//! Works out what each column of a table holds.

use super::files::is_transparency;
use super::read::{is_missing, parse_color};
use std::path::Path;
use tables::Table;

const LABEL: &[&str] = &[
    "label value",
    "label id",
    "label",
    "id",
    "segment id",
    "seg id",
    "root id",
    "body id",
    "cell id",
    "object id",
    "structure id",
    "label index",
    "labels",
    "segment",
    "index",
    "idx",
    "no",
    "number",
    "value",
];
const NAME: &[&str] = &[
    "name",
    "label name",
    "segment name",
    "structure name",
    "struct name",
    "label",
    "structure",
    "region",
    "segment",
    "description",
    "acronym",
    "abbreviation",
];
const COLOR: &[&str] =
    &["color", "colour", "hex", "hex color", "color hex", "color hex triplet", "rgb", "rgba"];
const CHANNELS: [&[&str]; 3] = [
    &["r", "red", "color r", "colour r"],
    &["g", "green", "color g", "colour g"],
    &["b", "blue", "color b", "colour b"],
];

/// How a column says how opaque a label is.
#[derive(Clone, Copy)]
pub(super) enum Opacity {
    /// From 0 to 1.
    Share,
    /// From 0 to 1, or to 255 if any cell is above 1.
    Alpha,
    /// FreeSurfer's fourth channel: 0 is opaque and 255 clear.
    Transparency,
}

#[derive(Default)]
pub(super) struct Layout {
    pub label: usize,
    pub name: Option<usize>,
    pub color: Option<usize>,
    pub channels: Option<[usize; 3]>,
    pub opacity: Option<(usize, Opacity)>,
    pub visible: Option<usize>,
    /// The other columns, which are attributes if they hold numbers.
    pub rest: Vec<(usize, String)>,
    /// The heading of the label column, if it is not a known one.
    pub guessed: Option<String>,
}

/// Whether most of a column's first filled cells are numbers. A few bad ones are then reported.
pub(super) fn is_numeric(table: &Table, column: usize) -> bool {
    let numeric = |cell: &str| {
        let digits = cell.trim_start_matches(['-', '−', '+', '.', ',', '\'']);
        digits.starts_with(|c: char| c.is_ascii_digit())
    };
    mostly(table, column, |row| {
        // A number that is ambiguous or rounded is still a number.
        let plain =
            || !row.cell(column).contains(|c: char| c.is_alphabetic() || "/:-_".contains(c));
        numeric(row.cell(column)) && (plain() || table.number(row, column).is_ok())
    })
}

fn mostly(table: &Table, column: usize, test: impl Fn(&tables::TableRow) -> bool) -> bool {
    let filled = table.rows().iter().filter(|row| !is_missing(row.cell(column))).take(64);
    let (passed, failed): (Vec<_>, Vec<_>) = filled.partition(|row| test(row));
    !passed.is_empty() && passed.len() >= failed.len()
}

/// Whether a header names the column of labels, and none for red.
pub(super) fn is_headed_without_channels(table: &Table) -> bool {
    table.column(LABEL).is_some() && table.column(CHANNELS[0]).is_none()
}

impl Layout {
    pub fn of(path: &Path, table: &Table) -> Self {
        let mut named = LABEL.iter().filter_map(|name| table.column(&[name]));
        let label = named.find(|&column| is_numeric(table, column));
        // The comment above a colour file's first row can pass for a header.
        let known = [NAME, COLOR, CHANNELS[0]].iter().any(|names| table.column(names).is_some());
        let bare = Self::without_header(path, table);
        match table.header() {
            Some(_)
                if label.is_none() && !known && bare.name.is_some() && bare.channels.is_some() =>
            {
                bare
            }
            Some(header) => Self::with_header(table, header.cells(), label),
            None => bare,
        }
    }

    fn with_header(table: &Table, header: &[String], label: Option<usize>) -> Self {
        // pandas writes its row numbers first, under an empty heading.
        let first = || (0..header.len()).find(|&c| !header[c].is_empty() && is_numeric(table, c));
        let column = label.or(table.column(&LABEL[..4]).filter(|_| first().is_none()));
        let column = column.or_else(first).unwrap_or(0);
        let find = |names: &[&str]| {
            names.iter().filter_map(|name| table.column(&[name])).find(|&found| found != column)
        };
        let channels = match CHANNELS.map(find) {
            [Some(r), Some(g), Some(b)] => Some([r, g, b]),
            _ => None,
        };
        let fourth = find(&["a", "color a", "colour a"]).filter(|_| channels.is_some()).map(|a| {
            let unused = table.rows().iter().all(|row| row.cell(a) == "0");
            (a, if unused { Opacity::Transparency } else { Opacity::Alpha })
        });
        let mut layout = Self {
            label: column,
            name: find(NAME),
            color: find(COLOR),
            channels,
            opacity: (find(&["opacity"]).map(|column| (column, Opacity::Share)))
                .or(find(&["alpha"]).map(|column| (column, Opacity::Alpha)))
                .or(fourth),
            visible: find(&["visible", "vis"]),
            rest: Vec::new(),
            guessed: header
                .get(column)
                .filter(|heading| label.is_none() && !heading.is_empty())
                .cloned(),
        };
        let taken = [layout.name, layout.color, layout.visible, layout.opacity.map(|(c, _)| c)];
        let taken: Vec<_> =
            taken.into_iter().flatten().chain(channels.into_iter().flatten()).collect();
        layout.rest = (header.iter().cloned().enumerate())
            .filter(|(c, heading)| *c != column && !taken.contains(c) && !heading.is_empty())
            .collect();
        let mut others = layout.rest.iter().map(|(column, _)| *column);
        layout.name = layout
            .name
            .or_else(|| others.find(|&c| mostly(table, c, |_| true) && !is_numeric(table, c)));
        layout
    }

    fn without_header(path: &Path, table: &Table) -> Self {
        let width = table.rows().iter().take(64).map(|row| row.cells().len()).max().unwrap_or(0);
        let numeric: Vec<bool> = (0..width).map(|column| is_numeric(table, column)).collect();
        let mut layout = Self::default();
        let flag = |column| mostly(table, column, |row| matches!(row.cell(column), "0" | "1"));
        if width >= 8 && numeric[1..7].iter().all(|&numeric| numeric) && flag(5) && flag(6) {
            // ITK-SNAP: label, red, green, blue, opacity, visible, mesh visible, name.
            layout.channels = Some([1, 2, 3]);
            layout.opacity = Some((4, Opacity::Share));
            (layout.visible, layout.name) = (Some(5), Some(7));
            return layout;
        }
        let is_color = |c| mostly(table, c, |row| parse_color(row.cell(c)).is_some());
        let lettered = |c| mostly(table, c, |row| row.cell(c).parse::<f64>().is_err());
        layout.color = (1..width).rfind(|&column| is_color(column) && lettered(column));
        let free = |column: &usize| Some(*column) != layout.color;
        let run = (1..width.saturating_sub(2)).find(|&c| numeric[c..c + 3] == [true; 3]);
        let run = run.filter(|_| layout.color.is_none());
        let mut text = (1..width).filter(free).filter(|&column| !numeric[column]);
        layout.name = text.clone().rfind(|&c| run.is_some_and(|run| c < run)).or(text.next());
        let Some(red) = run else {
            let numbers = (1..width).filter(free).filter(|&column| numeric[column]);
            layout.rest = numbers.map(|c| (c, format!("column {}", c + 1))).collect();
            return layout;
        };
        layout.channels = Some([red, red + 1, red + 2]);
        if numeric.get(red + 3) == Some(&true) {
            let labelled = table.rows().iter().filter(|row| row.cell(0) != "0");
            let inverted = is_transparency(path, &[], labelled.map(|row| row.cell(red + 3)));
            layout.opacity =
                Some((red + 3, if inverted { Opacity::Transparency } else { Opacity::Alpha }));
        }
        layout
    }
}
