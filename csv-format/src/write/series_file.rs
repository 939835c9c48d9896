//! Writes a series front to back, from frames that are encoded already.

use crate::frame::{FileWriter, rebind_chunk};
use crate::header::{Header, Sections};
use crate::series::{Content, Preface};
use crate::{Error, Reader, Result, SeriesInfo};
use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io::Write;

/// Sections are remembered up to this size in all, so that later frames can point to them.
const MAX_REMEMBERED_BYTES: usize = 32 << 20;

pub(super) struct SeriesFile<'a> {
    file: FileWriter<'a>,
    header_checksum: u32,
    /// The sections that a frame has unless its preface says otherwise.
    shared: Sections,
    /// For a tag and a content, the frame whose preface has them.
    holders: HashMap<(u64, Vec<u8>), u64>,
    remembered_bytes: usize,
    next_frame: u64,
    next_chunk: u64,
    preface_checksum: u32,
}

impl<'a> SeriesFile<'a> {
    /// Writes the header, which is that of the `first` frame with the further axes.
    pub fn new(info: &SeriesInfo, first: &Header, out: &'a mut dyn Write) -> Result<Self> {
        let header = first.of_series(info);
        Ok(Self {
            file: FileWriter::new(&header, out)?,
            header_checksum: header.checksum(),
            shared: first.frame_sections(),
            holders: HashMap::new(),
            remembered_bytes: 0,
            next_frame: 0,
            next_chunk: 0,
            preface_checksum: 0,
        })
    }

    /// Starts the next frame, which has these [sections](Header::frame_sections).
    pub fn begin_frame(&mut self, mut sections: Sections) -> Result<()> {
        let tags: BTreeSet<u64> = sections.keys().chain(self.shared.keys()).copied().collect();
        let mut differing = BTreeMap::new();
        for tag in tags {
            let section = sections.remove(&tag).unwrap_or_default();
            if section != self.shared.get(&tag).map_or(&[][..], Vec::as_slice) {
                differing.insert(tag, self.content(tag, section));
            }
        }
        let Preface { bytes, .. } = Preface::new(self.header_checksum, self.next_frame, differing);
        self.preface_checksum = bytes.last_chunk().map_or(0, |&last| u32::from_le_bytes(last));
        self.next_frame += 1;
        self.next_chunk = 0;
        self.file.append(&bytes)
    }

    /// Adds the frame's next chunk, whichever file it was made for.
    pub fn append(&mut self, mut chunk: Vec<u8>) -> Result<()> {
        rebind_chunk(&mut chunk, self.preface_checksum, self.next_chunk)?;
        self.next_chunk += 1;
        self.file.append(&chunk)
    }

    /// Adds the index, and returns the file's length.
    pub fn finish(self) -> Result<u64> {
        self.file.finish()
    }

    fn content(&mut self, tag: u64, section: Vec<u8>) -> Content {
        let key = (tag, section);
        if let Some(&holder) = self.holders.get(&key) {
            return Content::InFrame(holder);
        }
        if self.remembered_bytes > MAX_REMEMBERED_BYTES {
            self.holders.clear();
            self.remembered_bytes = 0;
        }
        if !key.1.is_empty() {
            self.remembered_bytes += key.1.len() + size_of_val(&key);
            self.holders.insert(key.clone(), self.next_frame);
        }
        Content::Here(key.1)
    }
}

/// Writes compressed frames as one series, and returns its length. Each label that is a key of `map`
/// becomes its value. Chunks are checked and copied, not decoded, so all frames need the same brick
/// size, coding and chunk shape.
#[doc(hidden)]
pub fn join_frames(
    info: &SeriesInfo,
    frame: &mut dyn FnMut(u64) -> Result<Reader>,
    map: &HashMap<u64, u64>,
    out: &mut dyn Write,
) -> Result<u64> {
    info.check()?;
    let first = frame(0)?;
    if info.axes.is_empty() {
        return first.remap(map, out);
    }
    let layout = |it: &Reader| (it.brick_size(), it.coding(), it.chunk_shape());
    let mut file = SeriesFile::new(info, &first.remapped_header(map)?, out)?;
    for index in 0..info.frame_count() {
        let reader = if index == 0 { first.clone() } else { frame(index)? };
        info.check_frame(index, reader.info())?;
        if layout(&reader) != layout(&first) {
            let name = info.frame_name(index);
            return Err(Error::Invalid(format!("frame {name} has other bricks than the first")));
        }
        let header = reader.remapped_header(map)?;
        file.begin_frame(header.frame_sections())?;
        for chunk in 0..reader.chunk_count() {
            let chunk = reader.remapped_chunk(&header, chunk, map);
            file.append(chunk.map_err(|error| error.in_frame(info, index))?)?;
        }
    }
    file.finish()
}
