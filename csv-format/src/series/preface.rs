//! What stands before the chunks of each frame: the sections in which it differs from the header.

use crate::Result;
use crate::bytes::{Cursor, Put};
use crate::error::damaged;
use crate::frame::checksum_in_place;
use std::collections::BTreeMap;

/// Where a frame has one of its sections from.
#[derive(Debug)]
pub(crate) enum Content {
    /// These bytes. With none, the frame lacks the section.
    Here(Vec<u8>),
    /// The preface of this earlier frame, which has the bytes.
    InFrame(u64),
}

#[derive(Debug)]
pub(crate) struct Preface {
    pub sections: BTreeMap<u64, Content>,
    /// As it stands in the file. It ends with its checksum, as a header does.
    pub bytes: Vec<u8>,
}

impl Preface {
    const NAME: &str = "a frame's preface";

    /// The most bytes that it takes to state its length.
    pub const HEAD_BYTES: u64 = 10;

    pub fn new(header_checksum: u32, frame: u64, sections: BTreeMap<u64, Content>) -> Self {
        let (mut body, mut bytes) = (Vec::new(), Vec::new());
        for (&tag, content) in &sections {
            body.put_varint(tag);
            match content {
                Content::Here(section) => {
                    body.put_varint(0);
                    body.put_blob(section);
                }
                Content::InFrame(earlier) => body.put_varint(frame - earlier),
            }
        }
        bytes.put_blob(&body);
        bytes.extend(checksum_in_place(header_checksum, frame, &bytes).to_le_bytes());
        Self { sections, bytes }
    }

    /// The length of the preface that starts with `head`.
    pub fn stated_len(head: &[u8]) -> Option<u64> {
        let mut cursor = Cursor::new(head, Self::NAME);
        let body = cursor.varint().ok()?;
        body.checked_add((head.len() - cursor.rest.len() + size_of::<u32>()) as u64)
    }

    pub fn parse(header_checksum: u32, frame: u64, bytes: &[u8]) -> Result<Self> {
        let sound = bytes.split_last_chunk().filter(|(rest, checksum)| {
            checksum_in_place(header_checksum, frame, rest).to_le_bytes() == **checksum
        });
        let Some((rest, _)) = sound else {
            return damaged(format!("{} fails its checksum", Self::NAME));
        };
        let mut whole = Cursor::new(rest, Self::NAME);
        let (mut body, mut sections) = (Cursor::new(whole.blob()?, Self::NAME), BTreeMap::new());
        whole.finish()?;
        while !body.rest.is_empty() {
            let tag = body.varint()?;
            if sections.last_key_value().is_some_and(|(&last, _)| last >= tag) {
                return body.malformed();
            }
            let content = match body.varint()? {
                0 => Content::Here(body.blob()?.to_vec()),
                back if back <= frame => Content::InFrame(frame - back),
                _ => return body.malformed(),
            };
            sections.insert(tag, content);
        }
        Ok(Self { sections, bytes: bytes.to_vec() })
    }

    /// A section whose bytes it has to have.
    pub fn section(&self, tag: u64) -> Result<&[u8]> {
        match self.sections.get(&tag) {
            Some(Content::Here(bytes)) => Ok(bytes),
            _ => Cursor::new(&[], Self::NAME).malformed(),
        }
    }
}
