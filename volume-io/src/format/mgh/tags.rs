//! What follows the voxels: five scan parameters, and then tags.

use super::colors::ColorTable;
use crate::attributes::Record;
use crate::fields::{Fields, without_zeros};
use csv_format::{Metadata, Segment, VolumeInfo};

/// Repetition time, flip angle, echo time, inversion time and field of view, as floats.
const PARAMETER_BYTES: usize = 20;
const REPETITION_TIME: usize = 0;
pub(super) const TIME_UNIT: &str = "ms";
const FIELD_OF_VIEW: usize = 16;
const KEPT_PARAMETERS: &str = "scan parameters";

/// It has no length; all others have one of 64 bits, but for [`OLD_TRANSFORM_FILE`].
const COLOR_TABLE: i32 = 1;
const COMMAND: i32 = 3;
/// Its length has 32 bits.
const OLD_TRANSFORM_FILE: i32 = 30;
/// These have no length either, and belong to surfaces and warps.
const FOREIGN: [i32; 5] = [2, 10, 11, 12, 20];
/// A record for each frame.
const FRAMES: i32 = 42;
/// From RAS to the voxels of the volume that this one was made from.
const ORIGINAL_GRID: i32 = 44;
const NAMES: [(i32, &str); 3] = [(COMMAND, "command"), (31, "transform"), (41, "phase encoding")];

struct Tag {
    id: i32,
    content: Vec<u8>,
}

pub(super) struct Footer {
    parameters: Fields,
    colors: Option<ColorTable>,
    tags: Vec<Tag>,
    /// Whether something that should be a tag is none.
    pub malformed: bool,
}

/// Takes `len` bytes off the start of `rest`.
pub(super) fn take<'a>(rest: &mut &'a [u8], len: i64) -> Option<&'a [u8]> {
    rest.split_off(..usize::try_from(len).ok()?)
}

pub(super) fn take_integer(rest: &mut &[u8]) -> Option<i32> {
    Some(i32::from_be_bytes(take(rest, 4)?.try_into().ok()?))
}

/// Takes a length of 64 bits and as many bytes.
fn take_sized<'a>(rest: &mut &'a [u8]) -> Option<&'a [u8]> {
    let len = i64::from_be_bytes(take(rest, 8)?.try_into().ok()?);
    take(rest, len)
}

/// The labels that FreeSurfer's NIfTI extension names: four bytes, then tags that all have a length.
pub(crate) fn segments_in_extension(content: &[u8]) -> Vec<Segment> {
    let mut rest = content.get(4..).unwrap_or_default();
    while let Some((id, mut content)) = take_integer(&mut rest).zip(take_sized(&mut rest)) {
        if id == COLOR_TABLE {
            return ColorTable::take(&mut content).map_or(Vec::new(), |table| table.segments());
        }
    }
    Vec::new()
}

impl Footer {
    /// All of it is optional.
    pub fn parse(bytes: &[u8]) -> Self {
        let mut parameters = Fields::zeroed(PARAMETER_BYTES, true);
        parameters.set_text(0, PARAMETER_BYTES, bytes);
        let mut footer = Self { parameters, colors: None, tags: Vec::new(), malformed: false };
        let mut rest = bytes.get(PARAMETER_BYTES..).unwrap_or_default();
        let padding = rest.len() - without_zeros(rest).len();
        while rest.len() > padding && !footer.malformed {
            footer.malformed = footer.take_tag(&mut rest).is_none();
        }
        footer
    }

    fn take_tag(&mut self, rest: &mut &[u8]) -> Option<()> {
        let id = take_integer(rest).filter(|id| *id > 0 && !FOREIGN.contains(id))?;
        let content = match id {
            COLOR_TABLE => return ColorTable::take(rest).map(|table| self.colors = Some(table)),
            OLD_TRANSFORM_FILE => take_integer(rest).and_then(|len| take(rest, len.into()))?,
            _ => take_sized(rest)?,
        };
        self.tags.push(Tag { id, content: content.to_vec() });
        Some(())
    }

    pub fn segments(&self) -> Vec<Segment> {
        self.colors.as_ref().map_or(Vec::new(), ColorTable::segments)
    }

    /// Removes what our writer added, and returns it.
    pub fn take_record(&mut self) -> Option<Record> {
        let record = |tag: &Tag| Record::parse_text(&tag.content);
        let first = self.tags.iter().find_map(record);
        self.tags.retain(|tag| record(tag).is_none());
        first
    }

    /// Adds our record to the history of commands, which tools show but do not interpret.
    pub fn add_record(&mut self, record: &serde_json::Value) {
        let content = (Record::text(record) + "\0").into_bytes();
        self.tags.push(Tag { id: COMMAND, content });
    }

    /// The time from one frame to the next, if it is given.
    pub fn repetition_time(&self) -> Option<f64> {
        Some(self.parameters.float(REPETITION_TIME, 4)).filter(|&time| time > 0.0)
    }

    pub fn set_repetition_time(&mut self, time: f64) {
        self.parameters.set_float(REPETITION_TIME, 4, time);
    }

    pub fn keep(self, metadata: &mut Metadata) {
        if !without_zeros(&self.parameters.bytes).is_empty() {
            metadata.push(KEPT_PARAMETERS, self.parameters.bytes);
        }
        if let Some(table) = self.colors {
            table.keep(metadata);
        }
        for Tag { id, content } in self.tags {
            let name = NAMES.iter().find(|known| known.0 == id);
            metadata.push(name.map_or(format!("tag {id}"), |known| known.1.into()), content);
        }
    }

    /// The footer of the volume `info`, with what was kept as far as that is still true.
    pub fn of(info: &VolumeInfo, kept: Option<&Metadata>, has_same_frames: bool) -> Self {
        let mut footer = Self::parse(&[]);
        footer.colors = ColorTable::of(info, kept);
        let Some(kept) = kept else { return footer };
        let is_in_place = kept.history().is_in_place(info);
        let parameters = &mut footer.parameters;
        parameters.set_text(0, PARAMETER_BYTES, kept.get(KEPT_PARAMETERS).unwrap_or_default());
        if !is_in_place && parameters.float(FIELD_OF_VIEW, 4) != 0.0 {
            let sizes = super::as_transform(&info.geometry).voxel_size;
            let sides = sizes.iter().zip(info.shape).map(|(size, len)| size * len as f64);
            parameters.set_float(FIELD_OF_VIEW, 4, sides.fold(0.0, f64::max));
        }
        let holds = |id: &i32| match *id {
            ..=COLOR_TABLE => false,
            FRAMES => has_same_frames && is_in_place,
            ORIGINAL_GRID => is_in_place,
            other => !FOREIGN.contains(&other),
        };
        for (name, content) in kept.fields() {
            let named = NAMES.iter().find(|known| known.1 == name).map(|known| known.0);
            let id = named.or_else(|| name.strip_prefix("tag ")?.parse().ok()).filter(holds);
            footer.tags.extend(id.map(|id| Tag { id, content: content.to_vec() }));
        }
        footer.take_record();
        footer
    }

    pub fn into_bytes(self) -> Vec<u8> {
        let mut out = self.parameters.bytes;
        for Tag { id, content } in self.tags {
            out.extend(id.to_be_bytes());
            match id {
                OLD_TRANSFORM_FILE => out.extend((content.len() as i32).to_be_bytes()),
                _ => out.extend((content.len() as i64).to_be_bytes()),
            }
            out.extend(content);
        }
        // A reader that does not know the table cannot get past it.
        if let Some(table) = self.colors {
            out.extend(COLOR_TABLE.to_be_bytes());
            table.put(&mut out);
        }
        out
    }
}
