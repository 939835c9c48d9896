//! What is kept of a TIFF file without an OME description, and how it is written again.

use super::directory::{kind, tag};
use super::write::Entry;
use super::{Tiff, imagej, ome, shaped};
use crate::OpenOptions;
use crate::array::{Array, Layout, swap_bytes, unsigned};
use csv_format::{Geometry, LabelType, Metadata, Result, VolumeInfo};

const FORMAT: &str = "TIFF";
const DESCRIPTION: &str = "ImageDescription";
const IMAGEJ: &str = "ImageJ";
/// The colours of 256 values. Under the first name, the image says that it consists of indices.
const PALETTE: &str = "palette";
const COLOR_MAP: &str = "ColorMap";
const COLOR_MAP_BYTES: usize = 3 * 256 * 2;

const TEXT_TAGS: [(u16, &str); 8] = [
    (269, "DocumentName"),
    (271, "Make"),
    (272, "Model"),
    (285, "PageName"),
    (306, "DateTime"),
    (315, "Artist"),
    (316, "HostComputer"),
    (33432, "Copyright"),
];

/// The kinds of entry in ImageJ's own tag: a code, our name, and the size of the numbers whose byte
/// order is the file's.
const EXTRAS: [(&[u8; 4], &str, usize); 7] = [
    (b"info", "ImageJ info", 2),
    (b"labl", "ImageJ slice label", 2),
    (b"rang", "ImageJ ranges", 8),
    (b"luts", "ImageJ LUT", 1),
    (b"roi ", "ImageJ ROI", 1),
    (b"over", "ImageJ overlay", 1),
    (b"prop", "ImageJ property", 2),
];

/// Metadata with tifffile's description, unless that says nothing.
pub(super) fn with_description(description: &str) -> Metadata {
    let mut metadata = Metadata::new(FORMAT);
    if !shaped::is_trivial(description) {
        metadata.push(DESCRIPTION, description);
    }
    metadata
}

/// Adds the first page's `descriptions` and tags to what `array` keeps.
pub(super) fn keep(
    tiff: &Tiff,
    descriptions: Vec<String>,
    array: &mut Array,
    options: &OpenOptions,
) -> Result<()> {
    // Of several arrays that tifffile has saved, the one that was read has its own description.
    let has_own = array.metadata.is_some();
    let mut metadata = array.metadata.take().unwrap_or_else(|| Metadata::new(FORMAT));
    for text in descriptions.into_iter().filter(|text| !text.is_empty()) {
        if imagej::is_description(&text) {
            metadata.push(IMAGEJ, text);
        } else if !(shaped::is_description(&text) && (has_own || shaped::is_trivial(&text))) {
            metadata.push(DESCRIPTION, text);
        }
    }
    // A tag that cannot be read says nothing of the voxels.
    let first = &tiff.directories[0];
    let bytes = |tag| first.bytes(&tiff.input, tag).ok().filter(|bytes| !bytes.is_empty());
    for (tag, name) in TEXT_TAGS {
        bytes(tag).into_iter().for_each(|text| metadata.push(name, text));
    }
    if let Some(mut colors) = bytes(tag::COLOR_MAP).filter(|it| it.len() == COLOR_MAP_BYTES) {
        swap_bytes(&mut colors, if first.big_endian { 2 } else { 1 });
        let is_palette = first.integer(&tiff.input, tag::PHOTOMETRIC)? == Some(3);
        metadata.push(if is_palette { PALETTE } else { COLOR_MAP }, colors);
    }
    if let Some((lens, all)) = bytes(tag::IMAGEJ_LENGTHS).zip(bytes(tag::IMAGEJ_EXTRAS))
        && keep_extras(&lens, &all, first.big_endian, &mut metadata).is_none()
    {
        array.warn("its ImageJ metadata is damaged, and is kept only in part");
    }
    if metadata.fields().next().is_some() {
        array.keep_with_layout(metadata, options)?;
    }
    Ok(())
}

/// The first entry is a magic number, and then a code and a count for each kind of entry.
fn keep_extras(
    lens: &[u8],
    mut all: &[u8],
    big_endian: bool,
    metadata: &mut Metadata,
) -> Option<()> {
    let number = |bytes: &[u8]| unsigned(bytes, big_endian) as u32;
    let mut lens = lens.chunks_exact(4).map(number);
    let mut next = || all.split_off(..lens.next()? as usize);
    for header in next()?.get(4..)?.chunks_exact(8) {
        let known = EXTRAS.iter().find(|it| *it.0 == number(&header[..4]).to_be_bytes());
        for _ in 0..number(&header[4..]) {
            let mut entry = next()?.to_vec();
            if let Some(&(_, name, size)) = known {
                swap_bytes(&mut entry, if big_endian { size } else { 1 });
                metadata.push(name, entry);
            }
        }
    }
    Some(())
}

/// What a file says of its volume, beyond the size of its pages.
pub(super) struct Described {
    /// The volume's axes along a page's columns, its rows, and the pages.
    pub order: [usize; 3],
    /// For the first page alone.
    pub entries: Vec<Entry>,
    /// For every page, if they consist of indices.
    pub palette: Option<Vec<u8>>,
}

fn text(tag: u16, text: &[u8]) -> Entry {
    let before_end = text.split(|&byte| byte == 0).next().unwrap_or_default();
    (tag, kind::ASCII, [before_end, b"\0"].concat())
}

impl Described {
    pub fn new(info: &VolumeInfo, as_ome: bool) -> Result<Self> {
        let record = text(tag::RECORD, crate::attributes::record_text(info).as_bytes());
        let mut described = Self { order: [0, 1, 2], entries: vec![record], palette: None };
        match info.kept(FORMAT) {
            _ if as_ome => described.describe(&ome::description(info)?),
            None => described.describe(&imagej::description(info, "", true)),
            Some(metadata) => described.restore(info, metadata),
        }
        Ok(described)
    }

    fn describe(&mut self, description: &str) {
        self.entries.push(text(tag::DESCRIPTION, description.as_bytes()));
    }

    fn restore(&mut self, info: &VolumeInfo, metadata: &Metadata) {
        let (history, layout) = (metadata.history(), Layout::kept(metadata, info));
        let own = metadata.text(DESCRIPTION).and_then(|kept| match kept {
            _ if shaped::is_description(kept) => {
                let order = layout.as_ref().map_or([0, 1, 2], Layout::fastest_first);
                let restored = shaped::restore(kept, &crate::array::turn(info, order), order)?;
                self.order = order;
                Some(restored)
            }
            // Nothing that was kept as a remark may come to describe the pages.
            _ if ome::is_description(kept)
                || kept.contains("ImageJ=")
                || kept.contains("SCIFIO=") =>
            {
                None
            }
            _ => Some(kept.to_owned()),
        });
        own.iter().for_each(|own| self.describe(own));
        // ImageJ heeds the last description, and most other tools the first.
        let of_imagej = metadata.text(IMAGEJ);
        let is_needed =
            own.is_none() || of_imagej.is_some() || info.geometry != Geometry::default();
        if is_needed && self.order == [0, 1, 2] {
            self.describe(&imagej::description(info, of_imagej.unwrap_or(""), !history.relabelled));
        }
        for (tag, name) in TEXT_TAGS {
            self.entries.extend(metadata.get(name).map(|value| text(tag, value)));
        }

        let colors = |name| {
            metadata.get(name).filter(|it| it.len() == COLOR_MAP_BYTES && !history.relabelled)
        };
        self.palette = colors(PALETTE).filter(|_| info.label_type == LabelType::U8).map(Vec::from);
        if let Some(colors) = colors(COLOR_MAP).filter(|_| self.palette.is_none()) {
            self.entries.push((tag::COLOR_MAP, kind::SHORT, colors.into()));
        }
        self.restore_extras(info, metadata, layout.is_none_or(|layout| layout.has_picks()));
    }

    fn restore_extras(&mut self, info: &VolumeInfo, metadata: &Metadata, has_picks: bool) {
        let history = metadata.history();
        let (mut header, mut entries) = (b"JIJI".to_vec(), Vec::new());
        for (code, name, _) in EXTRAS {
            let fields = metadata.fields().filter(|field| field.0 == name);
            let mut own: Vec<&[u8]> = fields.map(|field| field.1).collect();
            match code {
                b"info" | b"prop" => {}
                _ if has_picks => own.clear(),
                b"labl" => {
                    let slices = own.into_iter().skip(history.start[2] as usize);
                    own = slices
                        .step_by(history.step.max(1) as usize)
                        .take(info.shape[2] as usize)
                        .collect();
                }
                _ if history.relabelled => own.clear(),
                b"roi " | b"over" if !history.is_whole(info) => own.clear(),
                _ => {}
            }
            if !own.is_empty() {
                header.extend(code.iter().rev().chain(&(own.len() as u32).to_le_bytes()));
                entries.extend(own);
            }
        }
        if !entries.is_empty() {
            entries.insert(0, &header);
            let lens = entries.iter().flat_map(|entry| (entry.len() as u32).to_le_bytes());
            self.entries.push((tag::IMAGEJ_LENGTHS, kind::LONG, lens.collect()));
            self.entries.push((tag::IMAGEJ_EXTRAS, kind::BYTE, entries.concat()));
        }
    }
}
