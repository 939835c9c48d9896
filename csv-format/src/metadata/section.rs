//! Kept metadata as a section of the header.

use super::{History, Metadata};
use crate::bytes::{Cursor, Put};
use crate::header::{number_of, read_choice, read_geometry, write_geometry, write_segments};
use crate::{LabelType, Result, VolumeInfo};
use std::sync::Arc;

/// A reader that skips this section copies it unchanged through a remap. The segments change then,
/// which gives the remap away.
fn segments_checksum(info: &VolumeInfo) -> [u8; 4] {
    crc32c::crc32c(&write_segments(&info.segments)).to_le_bytes()
}

impl Metadata {
    /// The section in the header of the volume `info`.
    pub(crate) fn to_section(&self, info: &VolumeInfo) -> Vec<u8> {
        let (history, mut out) = (&self.history, Vec::new());
        out.put_blob(self.format.as_bytes());
        history.shape.iter().for_each(|&side| out.put_varint(side));
        out.push(number_of(&LabelType::ALL, history.label_type));
        match history.geometry == info.geometry {
            true => out.put_blob(&[]),
            false => out.put_blob(&write_geometry(&history.geometry)),
        }
        history.start.iter().for_each(|&at| out.put_varint(at));
        out.put_varint(history.step);
        out.push(u8::from(history.relabelled) | u8::from(history.painted) << 1);
        out.extend(segments_checksum(info));
        out.put_varint(history.labels.len() as u64);
        for &(first, now) in history.labels.iter() {
            out.put_varint(first);
            out.put_varint(now);
        }
        for (name, value) in self.fields() {
            out.put_blob(name.as_bytes());
            out.put_blob(value);
        }
        out
    }

    /// The inverse of [`to_section`](Self::to_section).
    pub(crate) fn from_section(section: &[u8], info: &VolumeInfo) -> Result<Self> {
        let mut cursor = Cursor::new(section, "the kept metadata");
        let format = cursor.text()?;
        let shape = [cursor.varint()?, cursor.varint()?, cursor.varint()?];
        let label_type = read_choice(&mut cursor, &LabelType::ALL, "label type")?;
        let mut source = VolumeInfo::new(shape, label_type);
        source.geometry = match cursor.blob()? {
            [] => info.geometry.clone(),
            bytes => read_geometry(Cursor::new(bytes, "the kept metadata"))?,
        };
        source.check()?;
        let mut history = History::of(&source, Vec::new());
        history.start = [cursor.varint()?, cursor.varint()?, cursor.varint()?];
        history.step = cursor.varint()?;
        if history.step == 0 {
            return cursor.malformed();
        }
        let changes @ 0..=3 = cursor.varint()? else { return cursor.malformed() };
        history.relabelled = changes & 1 != 0;
        history.painted = changes & 2 != 0;
        let same_segments = cursor.array()? == segments_checksum(info);
        let labels = (0..cursor.count()?).map(|_| Ok((cursor.varint()?, cursor.varint()?)));
        history.labels = Arc::new(labels.collect::<Result<_>>()?);

        let mut metadata = Self { format, fields: Arc::default(), history };
        while !cursor.rest.is_empty() {
            metadata.push(cursor.text()?, cursor.blob()?);
        }
        if !same_segments {
            metadata.note_new_labels();
        }
        Ok(metadata)
    }
}
