//! The header of a single NIfTI file: the source's own, where it was one.

use super::FORMAT;
use super::extensions::{COMMENT, Extension, Extensions};
use super::header::{
    COLOR_FILE, DIM, DISPLAY_RANGE, Header, INTENT_CODE, PIXDIM, SLICE_CODE, SLICE_END, SLICE_START,
};
use crate::attributes;
use crate::restore::{Regrid, falls_short};
use csv_format::{Metadata, VolumeInfo};

/// The intents of labels. Most others say how a voxel's several values belong together.
const LABEL_INTENTS: [i64; 2] = [1002, 1003];

/// The bytes before the little-endian voxels.
pub(crate) fn header(info: &VolumeInfo) -> Vec<u8> {
    let is_long = info.shape.iter().any(|&len| len > i16::MAX as u64);
    let (mut header, mut extensions) = match kept_header(info) {
        Some((kept, source)) => {
            let header = source.converted(is_long || source.is_second_version());
            (restored(header, kept, info), Extensions::restore(kept, info))
        }
        None => (fresh(is_long, info), Extensions::default()),
    };
    header.set_type(info.label_type);
    if falls_short(&header.geometry(), &extensions.segments(), info) {
        let content = attributes::record_text(info).into_bytes();
        extensions.list.push(Extension { code: COMMENT, content });
    }
    let extensions = extensions.into_bytes();
    header.set_vox_offset(header.len() + extensions.len());
    [header.fields.bytes, extensions].concat()
}

/// A warning if the output of this name has room for only one of two transforms.
pub(crate) fn lost_qform(info: &VolumeInfo, name: &str) -> Option<&'static str> {
    let ending = name.trim_end_matches(".gz").rsplit('.').next()?;
    let has_room_for_one = !["nii", "npy", "raw", "bin", "dat"].contains(&ending);
    (has_room_for_one && kept_header(info)?.1.transforms_differ()).then_some(
        "the qform and the sform of its NIfTI source differ, and this format keeps only the \
         sform; ITK and 3D Slicer may place the source by the qform",
    )
}

fn kept_header(info: &VolumeInfo) -> Option<(&Metadata, Header)> {
    let kept = info.kept(FORMAT)?;
    Some((kept, Header::parse(kept.get("header")?).filter(Header::is_nifti)?))
}

fn fresh(second_version: bool, info: &VolumeInfo) -> Header {
    let mut header = Header::blank(second_version);
    header.set_floats(PIXDIM, &[1.0; 8]);
    set_shape(&mut header, 3, info.shape);
    header.place(&info.geometry);
    header
}

/// The source's header, changed wherever the volume has changed.
fn restored(mut header: Header, kept: &Metadata, info: &VolumeInfo) -> Header {
    let history = kept.history();
    if let Some(regrid) = Regrid::since(history, info).filter(|_| !history.is_in_place(info)) {
        header.regrid(&regrid);
    }
    let dims = header.dims().unwrap_or_default();
    let was_picked = dims.iter().skip(3).any(|&len| len != 1) || header.colour_channels().is_some();
    let holds_volume = info.shape.iter().skip(dims.len()).all(|&len| len == 1) && !dims.is_empty();
    set_shape(&mut header, if holds_volume && !was_picked { dims.len() } else { 3 }, info.shape);
    let is_right = match header.has_transform() {
        true => header.stands_for(&info.geometry),
        false => !falls_short(&header.geometry(), &info.segments, info),
    };
    if !is_right {
        header.place(&info.geometry);
    }

    if was_picked && !LABEL_INTENTS.contains(&header.integer(INTENT_CODE)) {
        header.set_integers(INTENT_CODE, &[0]);
    }
    if !history.is_whole(info) {
        for field in [SLICE_START, SLICE_END, SLICE_CODE] {
            header.set_integers(field, &[0]);
        }
    }
    if history.relabelled {
        header.set_floats(DISPLAY_RANGE, &[0.0; 2]);
    }
    header.set_texts(|name| kept.get(name).filter(|_| name != COLOR_FILE || !history.relabelled));
    header
}

fn set_shape(header: &mut Header, rank: usize, shape: [u64; 3]) {
    let [x, y, z] = shape.map(|len| len as i64);
    header.set_integers(DIM, &[rank as i64, x, y, z, 1, 1, 1, 1]);
}
