//! Analyze 7.5, placed as SPM and nibabel place it.

use super::header::{DISPLAY_RANGE, Header, SCALING};
use super::spm;
use super::transform::{middle, mirrored_about};
use crate::array::Array;
use crate::file::Input;
use crate::{geometry, text};
use csv_format::{Metadata, Result};
use std::array::from_fn;
use std::path::Path;

const VOX_UNITS: usize = 56;
/// The greatest and the least stored value.
const STORED_RANGE: usize = 140;
const ORIENT: usize = 252;
/// SPM keeps the voxel at the origin here, counted from 1.
const ORIGINATOR: usize = 253;
/// Each text's name, offset and length.
#[rustfmt::skip]
const TEXTS: [(&str, usize, usize); 8] = [
    ("db_name", 14, 18), ("descrip", 148, 80), ("aux_file", 228, 24), ("generated", 263, 10),
    ("scannum", 273, 10), ("patient_id", 283, 10), ("exp_date", 293, 10), ("exp_time", 303, 10),
];

/// Gives `array` the geometry and metadata of the header in `path`.
pub(super) fn describe(array: &mut Array, mut header: Header, path: &Path) -> Result<()> {
    let mut ras = mirrored_about(origin_voxel(&header), header.voxel_size());
    if let Some(file) = super::partner(path, "hdr", "mat") {
        let input = Input::open(&file)?;
        match spm::geometry(|| super::content(&file, input.clone())) {
            Some(placed) => ras = placed,
            None => array.warn(format!(
                "the transform in {} is ignored; save it with -v6, or convert the pair to NIfTI",
                file.display()
            )),
        }
        array.files.push(file);
    } else if let orient @ 1.. = header.fields.bytes[ORIENT] {
        array
            .warn(format!("its orientation code {orient} is ignored, as it is by SPM and nibabel"));
    }
    geometry::flip(&mut ras, geometry::RAS);
    let unit = text::decode(header.fields.bytes[VOX_UNITS..][..4].to_vec());
    let unit = geometry::unit(unit.trim_end_matches(['\0', ' ', '.']));
    ras.unit = if geometry::is_length(&unit) { unit } else { "mm".into() };
    ras.anatomical = true;
    array.geometry = ras;

    if implies_scaling(&header) {
        array.warn("the stored values are its labels; SPM would scale them to cal_min and cal_max");
    }
    let mut metadata = Metadata::new("Analyze");
    for (name, at, len) in TEXTS {
        let text = header.fields.take_text(at, len);
        if !text.is_empty() {
            metadata.push(name, text);
        }
    }
    metadata.push("header", header.fields.bytes);
    array.metadata = Some(metadata);
    Ok(())
}

/// The voxel that the header names, if that is anywhere near the volume, or else the middle.
fn origin_voxel(header: &Header) -> [f64; 3] {
    let shape = header.shape();
    let named: [i64; 3] = from_fn(|axis| header.fields.integer(ORIGINATOR + 2 * axis, 2));
    let is_near = |axis: usize| {
        let len = shape[axis] as i64;
        -len < named[axis] && named[axis] < 2 * len
    };
    match named != [0; 3] && (0..3).all(is_near) {
        true => named.map(|at| at as f64 - 1.0),
        false => middle(shape),
    }
}

/// Whether it has no scale factor, but one range for stored values and another for true ones.
fn implies_scaling(header: &Header) -> bool {
    let ([factor], shown) = (header.floats(SCALING), header.floats::<2>(DISPLAY_RANGE));
    let stored = header.fields.integers::<2>(STORED_RANGE).map(|value| value as f64);
    !factor.is_normal() && shown[0] != shown[1] && stored[0] != stored[1] && shown != stored
}
