//! FreeSurfer's binary table of label names and colours.

use super::tags::{take, take_integer};
use crate::fields::without_zeros;
use crate::text;
use csv_format::{Metadata, Segment, VolumeInfo};
use std::collections::HashMap;

/// A table starts with this, or in version 1 with its length.
const VERSION_2: i32 = -2;
/// FreeSurfer allocates an entry for every label up to the greatest.
const MOST_LABELS: u64 = 1 << 24;
const GREY: [f64; 3] = [0.5; 3];

const KEPT_NAME: &str = "color table";
/// Lines of a label and its transparency, where that is not 0.
const KEPT_TRANSPARENCY: &str = "transparency";

pub(super) struct ColorTable {
    /// The file that it was read from.
    name: Vec<u8>,
    entries: Vec<Entry>,
}

struct Entry {
    label: i32,
    name: String,
    color: [i32; 3],
    transparency: i32,
}

impl ColorTable {
    /// Takes a table off the start of `rest`.
    pub fn take(rest: &mut &[u8]) -> Option<Self> {
        let version = take_integer(rest)?;
        let is_sparse = version == VERSION_2;
        if is_sparse {
            take_integer(rest)?;
        }
        let name = take_text(rest)?;
        let count = if is_sparse { take_integer(rest)? } else { version };
        let mut entry = |index: u32| {
            let label = if is_sparse { take_integer(rest)? } else { index as i32 };
            let name = text::decode(take_text(rest)?);
            let color = [take_integer(rest)?, take_integer(rest)?, take_integer(rest)?];
            Some(Entry { label, name, color, transparency: take_integer(rest)? })
        };
        let entries = (0..u32::try_from(count).ok()?).map(&mut entry).collect::<Option<_>>()?;
        Some(Self { name, entries })
    }

    /// The table of those of a volume's segments that FreeSurfer can hold, if there are any.
    pub fn of(info: &VolumeInfo, kept: Option<&Metadata>) -> Option<Self> {
        let transparency = kept.map(transparencies).unwrap_or_default();
        let entry = |segment: &Segment| Entry {
            label: segment.label as i32,
            name: segment.name.replace('\0', ""),
            color: segment.color.unwrap_or(GREY).map(|part| (part * 255.0).round() as i32),
            transparency: transparency.get(&segment.label).copied().unwrap_or(0),
        };
        let held = info.segments.iter().filter(|segment| segment.label < MOST_LABELS);
        let mut entries: Vec<Entry> = held.map(entry).collect();
        entries.sort_by_key(|entry| entry.label);
        entries.dedup_by_key(|entry| entry.label);
        let name = kept.and_then(|kept| kept.get(KEPT_NAME)).unwrap_or(b"none").to_vec();
        (!entries.is_empty()).then_some(Self { name, entries })
    }

    pub fn segments(&self) -> Vec<Segment> {
        let segment = |entry: &Entry| {
            let color = entry.color.map(|part| f64::from(part.clamp(0, 255)) / 255.0);
            Segment::new(i64::from(entry.label) as u64, &entry.name, Some(color))
        };
        self.entries.iter().map(segment).collect()
    }

    /// Keeps what its segments leave out.
    pub fn keep(self, metadata: &mut Metadata) {
        let translucent = self.entries.iter().filter(|entry| entry.transparency != 0);
        let lines: String =
            translucent.map(|entry| format!("{} {}\n", entry.label, entry.transparency)).collect();
        metadata.push(KEPT_NAME, self.name);
        if !lines.is_empty() {
            metadata.push(KEPT_TRANSPARENCY, lines);
        }
    }

    pub fn put(&self, out: &mut Vec<u8>) {
        let greatest = self.entries.iter().map(|entry| entry.label).max().unwrap_or(0);
        put_integers(out, &[VERSION_2, greatest + 1]);
        put_text(out, &self.name);
        put_integers(out, &[self.entries.len() as i32]);
        for entry in &self.entries {
            put_integers(out, &[entry.label]);
            put_text(out, entry.name.as_bytes());
            put_integers(out, &entry.color);
            put_integers(out, &[entry.transparency]);
        }
    }
}

/// By the labels as they are now.
fn transparencies(kept: &Metadata) -> HashMap<u64, i32> {
    let labels = kept.history().labels();
    let entry = |line: &str| {
        let (label, transparency) = line.split_once(' ')?;
        Some((*labels.get(&label.parse().ok()?)?, transparency.parse().ok()?))
    };
    kept.text(KEPT_TRANSPARENCY).unwrap_or("").lines().filter_map(entry).collect()
}

fn take_text(rest: &mut &[u8]) -> Option<Vec<u8>> {
    let len = take_integer(rest)?;
    take(rest, len.into()).map(|text| without_zeros(text).to_vec())
}

fn put_integers(out: &mut Vec<u8>, values: &[i32]) {
    out.extend(values.iter().flat_map(|value| value.to_be_bytes()));
}

fn put_text(out: &mut Vec<u8>, text: &[u8]) {
    put_integers(out, &[text.len() as i32 + 1]);
    out.extend(text);
    out.push(0);
}
