//! What is kept of a TIFF file without an OME description.

use super::directory::tag;
use super::{Tiff, imagej, shaped};
use crate::OpenOptions;
use crate::array::{Array, swap_bytes, unsigned};
use csv_format::{Metadata, Result};

pub(super) const FORMAT: &str = "TIFF";
pub(super) const DESCRIPTION: &str = "ImageDescription";
pub(super) const IMAGEJ: &str = "ImageJ";
/// The text that ImageJ shows with one page, in little-endian UTF-16.
pub(super) const SLICE_LABEL: &str = "ImageJ slice label";
/// The colours of 256 values. Under the first name, the image says that it consists of indices.
pub(super) const PALETTE: &str = "palette";
pub(super) const COLOR_MAP: &str = "ColorMap";
pub(super) const COLOR_MAP_BYTES: usize = 3 * 256 * 2;

pub(super) const TEXT_TAGS: [(u16, &str); 8] = [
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
pub(super) const EXTRAS: [(&[u8; 4], &str, usize); 7] = [
    (b"info", "ImageJ info", 2),
    (b"labl", SLICE_LABEL, 2),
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
