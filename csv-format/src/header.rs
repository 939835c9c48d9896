//! The start of a file: all that its chunks share.

use crate::bytes::{Cursor, Put};
use crate::error::damaged;
use crate::series::{frame_count, read_axes, write_axes};
use crate::{
    BrickSize, Coding, Error, Geometry, LabelType, MemoryOrder, Metadata, Region, Result, Segment,
    SeriesAxis, SeriesInfo, VolumeInfo,
};
use brick_codec::Codec;
use std::collections::{BTreeMap, HashMap};

pub(crate) const MAGIC: &[u8; 8] = b"\x89CSVOL\r\n";

/// Only a series takes the later version, so that a volume opens in every release.
const VOLUME_VERSION: u32 = 1;
const SERIES_VERSION: u32 = 2;

/// The side of the chunks that this crate writes.
pub(crate) const CHUNK_SIDE: u64 = 256;

/// In the order of their numbers in a file.
const CODINGS: [Coding; 4] = [Coding::Nibble, Coding::Rans1, Coding::Rans2, Coding::Context];

/// A reader has to know every section with an even tag, and may skip those with an odd one.
pub(crate) mod tag {
    pub const VOLUME: u64 = 0;
    pub const GEOMETRY: u64 = 1;
    pub const CODEC: u64 = 2;
    pub const SEGMENTS: u64 = 3;
    pub const AXES: u64 = 4;
    pub const METADATA: u64 = 5;
}

/// Contents by tag.
pub(crate) type Sections = BTreeMap<u64, Vec<u8>>;

#[derive(Clone, Debug)]
pub(crate) struct Header {
    pub info: VolumeInfo,
    pub codec: Codec,
    pub chunk_shape: [u64; 3],
    /// Sections of a later version, kept so that a remap does not lose them.
    unknown: Sections,
    /// The further axes, in the header of a series.
    pub axes: Vec<SeriesAxis>,
    /// Which frame of a series it describes, if any.
    pub frame: Option<u64>,
    /// The header as it stands in the file. For a frame, its preface.
    pub bytes: Vec<u8>,
}

impl Header {
    pub fn new(info: VolumeInfo, codec: Codec) -> Self {
        let (unknown, axes, frame, bytes) = Default::default();
        Self { info, codec, chunk_shape: [CHUNK_SIDE; 3], unknown, axes, frame, bytes }.sealed()
    }

    /// The same with chunks of another shape.
    pub fn with_chunk_shape(self, chunk_shape: [u64; 3]) -> Self {
        Self { chunk_shape, ..self }.sealed()
    }

    /// The header after each key of `map` has become its value, which leaves these `segments`.
    pub fn remapped(&self, map: &HashMap<u64, u64>, segments: Vec<Segment>) -> Self {
        let mut header = self.clone();
        header.info.segments = segments;
        if let Some(metadata) = &mut header.info.metadata {
            metadata.note_remap(map);
        }
        header.sealed()
    }

    /// Its checksum. That of each chunk's directory starts from it, which ties chunks to a header.
    pub fn checksum(&self) -> u32 {
        self.bytes.last_chunk().map_or(0, |&last| u32::from_le_bytes(last))
    }

    pub fn version(&self) -> u32 {
        if self.axes.is_empty() && self.frame.is_none() { VOLUME_VERSION } else { SERIES_VERSION }
    }

    /// How many parts the file's index lists: chunks, and in a series each frame's preface.
    pub fn part_count(&self) -> u64 {
        let chunks = self.chunk_grid().voxels();
        if self.axes.is_empty() { chunks } else { frame_count(&self.axes) * (chunks + 1) }
    }

    pub fn brick_shape(&self) -> [u64; 3] {
        [self.codec.brick_size().side().into(); 3]
    }

    /// The positions of all chunks.
    pub fn chunk_grid(&self) -> Region {
        Region::whole(self.info.shape).cells(self.chunk_shape)
    }

    /// The voxels of a chunk; none if there is no such chunk.
    pub fn chunk_region(&self, index: u64) -> Region {
        if index >= self.chunk_grid().voxels() {
            return Region::whole([0; 3]);
        }
        Region::whole(self.info.shape)
            .intersect(Region::cell(self.chunk_grid().nth(index), self.chunk_shape))
    }

    pub fn check_chunk_index(&self, index: u64) -> Result<()> {
        match self.chunk_grid().voxels() {
            count if index < count => Ok(()),
            count => {
                Err(Error::Invalid(format!("there is no chunk {index}; the volume has {count}")))
            }
        }
    }

    /// The header of a series whose first frame this is.
    pub fn of_series(&self, series: &SeriesInfo) -> Self {
        let mut header = Self { axes: series.axes.clone(), ..self.clone() };
        header.info.order = series.frame.order;
        header.info.axes.clone_from(&series.frame.axes);
        header.sealed()
    }

    /// The header of one of this series' frames, whose `preface` names these sections and tables.
    pub fn of_frame(
        &self,
        frame: u64,
        preface: &[u8],
        own: BTreeMap<u64, &[u8]>,
        codec: &Codec,
    ) -> Result<Self> {
        if own.contains_key(&tag::VOLUME) || own.contains_key(&tag::AXES) {
            return damaged("a frame's preface is malformed");
        }
        let mut sections = split_sections(body_of(&self.bytes)?)?;
        sections.remove(&tag::AXES);
        for (tag, section) in own {
            match section {
                [] => sections.remove(&tag),
                _ => sections.insert(tag, section),
            };
        }
        let known = Some((codec.clone(), self.chunk_shape));
        let header = Self::from_sections(sections, known, preface)?;
        Ok(Self { frame: Some(frame), ..header })
    }

    /// All in which the frames of a series may differ.
    pub fn frame_sections(&self) -> Sections {
        let mut sections = self.unknown.clone();
        sections.extend(frame_sections(&self.info, self.codec.to_bytes()));
        sections
    }

    /// As the start of a file, and so no longer that of a frame.
    pub fn sealed(mut self) -> Self {
        self.frame = None;
        let mut sections = self.unknown.clone();
        sections.extend(description(&self.info));
        sections.insert(tag::VOLUME, write_volume(&self.info));
        sections.insert(tag::CODEC, write_codec(&self.codec, self.chunk_shape));
        if !self.axes.is_empty() {
            sections.insert(tag::AXES, write_axes(&self.axes));
        }
        let mut body = Vec::new();
        for (tag, section) in sections {
            body.put_varint(tag);
            body.put_blob(&section);
        }
        self.bytes = [&MAGIC[..], &self.version().to_le_bytes()].concat();
        self.bytes.put_blob(&body);
        self.bytes.extend(crc32c::crc32c(&self.bytes).to_le_bytes());
        self
    }

    /// Reads the header at the start of `file`, which has to hold one volume.
    pub fn parse(file: &[u8]) -> Result<Self> {
        let header = Self::parse_any(file)?;
        match header.axes.is_empty() {
            true => Ok(header),
            false => Err(SeriesInfo::new(header.info, header.axes).needs_selection()),
        }
    }

    /// Reads the header of a volume or a series.
    pub fn parse_any(file: &[u8]) -> Result<Self> {
        let (version, bytes, body) = unwrap(file)?;
        let mut sections = split_sections(body)?;
        if version == VOLUME_VERSION {
            return Self::from_sections(sections, None, bytes);
        }
        let axes = sections.remove(&tag::AXES).unwrap_or_default();
        let header = Self::from_sections(sections, None, bytes)?;
        let series = SeriesInfo::new(header.info, read_axes(Cursor::new(axes, "the header"))?);
        series.check().or_else(|error| damaged(format!("in its header, {error}")))?;
        Ok(Self { info: series.frame, axes: series.axes, ..header })
    }

    /// `codec`, with the shape of a chunk, takes the place of that section if it is given.
    fn from_sections(
        mut sections: BTreeMap<u64, &[u8]>,
        codec: Option<(Codec, [u64; 3])>,
        bytes: &[u8],
    ) -> Result<Self> {
        if let Some(tag) = sections.keys().find(|&&tag| tag > tag::SEGMENTS && tag % 2 == 0) {
            return Err(Error::Newer(format!("header section {tag}")));
        }
        let mut section = |tag| sections.remove(&tag).map(|bytes| Cursor::new(bytes, "the header"));
        let (Some(volume), Some(stored_codec)) = (section(tag::VOLUME), section(tag::CODEC)) else {
            return damaged("the header is malformed");
        };
        let mut info = read_volume(volume)?;
        let (codec, chunk_shape) = codec.map_or_else(|| read_codec(stored_codec), Ok)?;
        info.geometry = section(tag::GEOMETRY).map(read_geometry).transpose()?.unwrap_or_default();
        info.segments = section(tag::SEGMENTS).map(read_segments).transpose()?.unwrap_or_default();
        info.check().or_else(|error| damaged(format!("in its header, {error}")))?;
        // The voxels do not depend on it, so one that is not understood is skipped like any other.
        let kept = sections.get(&tag::METADATA);
        info.metadata = kept.and_then(|section| Metadata::from_section(section, &info).ok());
        if info.metadata.is_some() {
            sections.remove(&tag::METADATA);
        }
        let unknown = sections.into_iter().map(|(tag, bytes)| (tag, bytes.to_vec())).collect();
        let (axes, frame) = Default::default();
        Ok(Self { info, codec, chunk_shape, unknown, axes, frame, bytes: bytes.to_vec() })
    }
}

/// The sections of a frame that is coded with these `tables`.
pub(crate) fn frame_sections(info: &VolumeInfo, tables: Vec<u8>) -> Sections {
    let mut sections = description(info);
    sections.insert(tag::CODEC, tables);
    sections
}

/// The sections that the voxels do not depend on.
fn description(info: &VolumeInfo) -> Sections {
    let mut sections = Sections::new();
    if info.geometry != Geometry::default() {
        sections.insert(tag::GEOMETRY, write_geometry(&info.geometry));
    }
    if !info.segments.is_empty() {
        sections.insert(tag::SEGMENTS, write_segments(&info.segments));
    }
    if let Some(metadata) = &info.metadata {
        sections.insert(tag::METADATA, metadata.to_section(info));
    }
    sections
}

fn split_sections(body: &[u8]) -> Result<BTreeMap<u64, &[u8]>> {
    let (mut body, mut sections) = (Cursor::new(body, "the header"), BTreeMap::new());
    while !body.rest.is_empty() {
        let tag = body.varint()?;
        if sections.last_key_value().is_some_and(|(&last, _)| last >= tag) {
            return body.malformed();
        }
        sections.insert(tag, body.blob()?);
    }
    Ok(sections)
}

/// The sections of a header that has passed [`unwrap`].
fn body_of(header: &[u8]) -> Result<&[u8]> {
    Cursor::new(&header[MAGIC.len() + size_of::<u32>()..], "the header").blob()
}

/// Checks the magic number, version and checksum. Returns the version, the whole header and its
/// sections.
fn unwrap(file: &[u8]) -> Result<(u32, &[u8], &[u8])> {
    if file.is_empty() {
        return Err(Error::Foreign("it is empty".into()));
    }
    let start = &file[..file.len().min(MAGIC.len())];
    if !MAGIC.starts_with(start) {
        return Err(Error::Foreign(format!("it starts with \"{}\"", start.escape_ascii())));
    }
    let mut cursor = Cursor::new(&file[start.len()..], "the header");
    let version = cursor.array().map(u32::from_le_bytes);
    let framed = cursor.blob().and_then(|body| Ok((body, u32::from_le_bytes(cursor.array()?))));
    let len = file.len() - cursor.rest.len();
    let sound =
        framed.as_ref().is_ok_and(|&(_, checksum)| checksum == crc32c::crc32c(&file[..len - 4]));
    match (version, framed) {
        (Ok(version), _) if version > SERIES_VERSION => {
            let doubt = if sound { "" } else { ", unless its header is damaged" };
            Err(Error::Newer(format!(
                "format version {version}{doubt}; this one reads up to {SERIES_VERSION}"
            )))
        }
        (Ok(version @ 1..), Ok((body, _))) if sound => Ok((version, &file[..len], body)),
        (Ok(_), Ok(_)) => damaged("its header fails its checksum"),
        _ => damaged(format!("it is cut off within its header, after {} bytes", file.len())),
    }
}

/// An entry of a list that later versions may extend.
pub(crate) fn read_choice<T: Copy>(
    cursor: &mut Cursor<'_>,
    choices: &[T],
    what: &str,
) -> Result<T> {
    let number = cursor.varint()?;
    let choice = usize::try_from(number).ok().and_then(|number| choices.get(number));
    choice.copied().ok_or_else(|| Error::Newer(format!("{what} {number}")))
}

pub(crate) fn number_of<T: PartialEq>(choices: &[T], choice: T) -> u8 {
    choices.iter().position(|known| *known == choice).expect("every choice has a number") as u8
}

const AXES: [Option<u8>; 4] = [Some(0), Some(1), Some(2), None];

fn write_volume(info: &VolumeInfo) -> Vec<u8> {
    let mut out = Vec::new();
    info.shape.iter().for_each(|&side| out.put_varint(side));
    out.extend([
        number_of(&LabelType::ALL, info.label_type),
        u8::from(info.order == MemoryOrder::Fortran),
    ]);
    out.put_blob(&info.axes.iter().map(|&axis| number_of(&AXES, axis)).collect::<Vec<_>>());
    out
}

fn read_volume(mut cursor: Cursor<'_>) -> Result<VolumeInfo> {
    let shape = [cursor.varint()?, cursor.varint()?, cursor.varint()?];
    let mut info = VolumeInfo::new(shape, read_choice(&mut cursor, &LabelType::ALL, "label type")?);
    info.order = if cursor.flag()? { MemoryOrder::Fortran } else { MemoryOrder::C };
    let rank = cursor.count()?;
    info.axes = (0..rank)
        .map(|_| read_choice(&mut cursor, &AXES, "kind of axis"))
        .collect::<Result<_>>()?;
    cursor.finish().map(|()| info)
}

fn write_codec(codec: &Codec, chunk_shape: [u64; 3]) -> Vec<u8> {
    let mut out = vec![codec.brick_size().side() as u8, number_of(&CODINGS, codec.coding())];
    chunk_shape.iter().for_each(|&side| out.put_varint(side));
    out.extend(codec.to_bytes());
    out
}

fn read_codec(mut cursor: Cursor<'_>) -> Result<(Codec, [u64; 3])> {
    let side = cursor.varint()?;
    let size = BrickSize::ALL.iter().find(|size| u64::from(size.side()) == side);
    let size = *size.ok_or_else(|| Error::Newer(format!("bricks of {side}")))?;
    let coding = read_choice(&mut cursor, &CODINGS, "coding")?;
    let chunk_shape = [cursor.varint()?, cursor.varint()?, cursor.varint()?];
    if !chunk_shape.iter().all(|side| [64, 128, 256].contains(side)) {
        return Err(Error::Newer(format!("chunks of {chunk_shape:?}")));
    }
    Ok((Codec::from_bytes(size, coding, cursor.rest)?, chunk_shape))
}

pub(crate) fn write_geometry(geometry: &Geometry) -> Vec<u8> {
    let mut out = Vec::new();
    out.put_floats(&geometry.voxel_size);
    out.put_floats(&geometry.origin);
    out.put_floats(geometry.directions.as_flattened());
    out.push(geometry.anatomical.into());
    out.put_blob(geometry.unit.as_bytes());
    out
}

pub(crate) fn read_geometry(mut cursor: Cursor<'_>) -> Result<Geometry> {
    let geometry = Geometry {
        voxel_size: cursor.floats()?,
        origin: cursor.floats()?,
        directions: [cursor.floats()?, cursor.floats()?, cursor.floats()?],
        anatomical: cursor.flag()?,
        unit: cursor.text()?,
    };
    cursor.finish().map(|()| geometry)
}

pub(crate) fn write_segments(segments: &[Segment]) -> Vec<u8> {
    let mut out = Vec::new();
    for segment in segments {
        out.put_varint(segment.label);
        out.put_blob(segment.name.as_bytes());
        out.push(segment.color.is_some().into());
        out.put_floats(segment.color.as_slice().as_flattened());
    }
    out
}

fn read_segments(mut cursor: Cursor<'_>) -> Result<Vec<Segment>> {
    let mut segments = Vec::new();
    while !cursor.rest.is_empty() {
        let (label, name) = (cursor.varint()?, cursor.text()?);
        segments.push(Segment::new(
            label,
            name,
            cursor.flag()?.then(|| cursor.floats()).transpose()?,
        ));
    }
    Ok(segments)
}
