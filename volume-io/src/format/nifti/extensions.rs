//! What lies between a header and its voxels.

use super::names;
use crate::array::unsigned;
use crate::attributes::Record;
use crate::fields::without_zeros;
use csv_format::{Metadata, Segment, VolumeInfo};

pub(super) const AFNI: u32 = 4;
pub(super) const COMMENT: u32 = 6;
pub(super) const FREESURFER: u32 = 14;
pub(super) const CIFTI: u32 = 32;

/// Four bytes after the header say whether extensions follow.
pub(super) const FLAG_BYTES: usize = 4;
/// An extension starts with its length and its code.
const PREFIX_BYTES: usize = 8;
const ALIGNMENT: usize = 16;

const KEPT_EXTENSION: &str = "extension ";
const KEPT_PADDING: &str = "padding";

#[derive(Clone)]
pub(super) struct Extension {
    pub code: u32,
    pub content: Vec<u8>,
}

#[derive(Clone, Default)]
pub(super) struct Extensions {
    pub list: Vec<Extension>,
    /// The bytes of a file without extensions. MRIcron puts the names of labels there.
    padding: Vec<u8>,
    /// Whether something that should be an extension is none.
    pub malformed: bool,
}

impl Extensions {
    /// From all that follows the header, up to the voxels.
    pub fn parse(bytes: &[u8], big_endian: bool) -> Self {
        let mut parsed = Self::default();
        let Some((flag, mut rest)) = bytes.split_at_checked(FLAG_BYTES) else { return parsed };
        if flag[0] == 0 {
            parsed.padding = without_zeros(rest).to_vec();
            return parsed;
        }
        while let Some(prefix) = rest.get(..PREFIX_BYTES) {
            let len = unsigned(&prefix[..4], big_endian) as usize;
            let Some(content) = rest.get(PREFIX_BYTES..len) else { break };
            let code = unsigned(&prefix[4..], big_endian) as u32;
            parsed.list.push(Extension { code, content: content.to_vec() });
            rest = &rest[len..];
        }
        parsed.malformed = !without_zeros(rest).is_empty();
        parsed
    }

    /// Removes what our writer added, and returns it.
    pub fn take_record(&mut self) -> Option<Record> {
        let mut first = None;
        self.list.retain(|extension| match Record::parse_text(&extension.content) {
            Some(record) => {
                first.get_or_insert(record);
                false
            }
            None => true,
        });
        first
    }

    /// The first table of labels.
    pub fn segments(&self) -> Vec<Segment> {
        let extensions = self.list.iter().map(|it| names::read(it.code, &it.content));
        let mut tables = extensions.chain([names::read(COMMENT, &self.padding)]);
        tables.find(|table| !table.is_empty()).unwrap_or_default()
    }

    pub fn keep(self, metadata: &mut Metadata) {
        for Extension { code, content } in self.list {
            metadata.follow(names::labels(code, &content));
            metadata.push(format!("{KEPT_EXTENSION}{code}"), content);
        }
        if !self.padding.is_empty() {
            metadata.follow(names::labels(COMMENT, &self.padding));
            metadata.push(KEPT_PADDING, self.padding);
        }
    }

    /// Those that were kept, as far as they are true of the volume `info`.
    pub fn restore(kept: &Metadata, info: &VolumeInfo) -> Self {
        let (history, mut restored) = (kept.history(), Self::default());
        let labels = history.labels();
        let is_unchanged = history.is_in_place(info)
            && history.has_same_labels()
            && history.label_type == info.label_type;
        let current = |code: u32, content: &[u8]| match code {
            // These repeat the volume's shape, type, place and range of values.
            AFNI | FREESURFER | CIFTI if !is_unchanged => None,
            _ if history.relabelled => names::relabelled(code, content, &labels),
            _ => Some(content.to_vec()),
        };
        for (name, content) in kept.fields() {
            if let Some(code) = name.strip_prefix(KEPT_EXTENSION).and_then(|it| it.parse().ok()) {
                let content = current(code, content);
                restored.list.extend(content.map(|content| Extension { code, content }));
            } else if name == KEPT_PADDING {
                restored.padding = current(COMMENT, content).unwrap_or_default();
            }
        }
        // Only the writer's own record may describe the volume.
        restored.take_record();
        if Record::parse_text(&restored.padding).is_some() {
            restored.padding.clear();
        }
        restored
    }

    /// All that follows the header in a little-endian file.
    pub fn into_bytes(mut self) -> Vec<u8> {
        let mut bytes = vec![0; FLAG_BYTES];
        if self.list.is_empty() {
            self.padding.resize(self.padding.len().next_multiple_of(ALIGNMENT), 0);
            return [bytes, self.padding].concat();
        }
        // Readers would take padding after an extension for a damaged one.
        if !self.padding.is_empty() {
            self.list.push(Extension { code: COMMENT, content: self.padding });
        }
        bytes[0] = 1;
        for Extension { code, content } in self.list {
            let len = (PREFIX_BYTES + content.len()).next_multiple_of(ALIGNMENT);
            let end = bytes.len() + len;
            bytes.extend([len as u32, code].map(u32::to_le_bytes).as_flattened());
            bytes.extend(content);
            bytes.resize(end, 0);
        }
        bytes
    }
}
