//! Writing a single NIfTI file. Its header is the source's own, where that was one.

use super::FORMAT;
use super::extensions::{COMMENT, Extension, Extensions};
use super::header::{
    AXIS_NAMES, COLOR_FILE, DIM, DISPLAY_RANGE, Header, INTENT_CODE, PIXDIM, SLICE_CODE, SLICE_END,
    SLICE_START,
};
use crate::array::{Place, canonical};
use crate::attributes::Record;
use crate::restore::{Regrid, falls_short};
use crate::series::{Content, Packing};
use crate::write::Target;
use csv_format::{LabelType, Metadata, Result, VolumeInfo};

/// The intents of labels. Most others say how a voxel's several values belong together.
const LABEL_INTENTS: [i64; 2] = [1002, 1003];

pub(crate) fn write(to: &Target) -> Result<()> {
    let packing = packing(to)?;
    to.voxels_after(&header(to.content, &packing), &packing)
}

/// Time is the fourth dimension, and the other axes follow it from the fastest on. Only the bytes of
/// a colour that came as one lie within a voxel.
fn packing(to: &Target) -> Result<Packing> {
    let (axes, source) = (to.axes(), kept_header(to.info()).map(|kept| kept.1));
    let channels = source.as_ref().and_then(Header::colour_channels);
    let is_colour = |&at: &usize| {
        let is_byte = to.info().label_type == LabelType::U8;
        is_byte && axes[at].name == "rgb" && Some(axes[at].len) == channels
    };
    let is_time = |at: usize| canonical(&axes[at].name) == "t";
    let order = Packing::by_place(&to.content.series).order();
    let (within_voxel, mut outermost): (Vec<_>, Vec<_>) = order.into_iter().partition(is_colour);
    outermost.retain(|&at| axes[at].len != 1 || is_time(at) || source.is_some());
    outermost.sort_by_key(|&at| is_time(at));
    match outermost.len() {
        ..=4 => Ok(Packing { within_voxel, outermost, ..Packing::default() }),
        _ => Err(to.too_many_axes("NIfTI holds four further axes")),
    }
}

/// The lengths of the axes beyond space.
struct Further {
    /// From the fourth dimension on.
    dims: Vec<u64>,
    colour_channels: Option<u64>,
}

/// The bytes before the little-endian voxels.
fn header(content: &Content, packing: &Packing) -> Vec<u8> {
    let (info, len) = (content.info(), |&at: &usize| content.axes()[at].len);
    let dims = packing.outermost.iter().rev().map(len).collect();
    let further = Further { dims, colour_channels: packing.within_voxel.first().map(len) };
    let is_long = info.shape.iter().chain(&further.dims).any(|&len| len > i16::MAX as u64);
    let (mut header, mut extensions) = match kept_header(info) {
        Some((kept, source)) => {
            let header = source.converted(is_long || source.is_second_version());
            (restored(header, kept, info, &further), Extensions::restore(kept, info))
        }
        None => (fresh(is_long, info, &further), Extensions::default()),
    };
    header.set_type(info.label_type);
    further.colour_channels.into_iter().for_each(|channels| header.set_colour_type(channels));
    if let Some(fourth) = packing.outermost.last().map(|&at| &content.axes()[at]) {
        // The source's time step does not hold for an axis that has taken the place of time.
        let none = (canonical(&fourth.name) != "t").then(|| Place::centre(1.0, 0.0));
        let place =
            Place::of_series(fourth).or(none).filter(|it| header.timing().as_ref() != Some(it));
        place.inspect(|place| header.set_timing(place));
    }
    let as_read = |axis: usize| match packing.outermost.iter().rev().position(|&it| it == axis) {
        Some(at) => (AXIS_NAMES[3 + at], header.timing().filter(|_| at == 0)),
        None => ("rgb", None),
    };
    if falls_short(&header.geometry(), &extensions.segments(), info) || content.outgrows(as_read) {
        let content = Record::text(&content.record(&packing.order())).into_bytes();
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

fn fresh(second_version: bool, info: &VolumeInfo, further: &Further) -> Header {
    let mut header = Header::blank(second_version);
    header.set_floats(PIXDIM, &[1.0; 8]);
    set_shape(&mut header, 3 + further.dims.len(), info.shape, further);
    header.place(&info.geometry);
    header
}

/// The source's header, changed wherever the volume has changed.
fn restored(mut header: Header, kept: &Metadata, info: &VolumeInfo, further: &Further) -> Header {
    let history = kept.history();
    if let Some(regrid) = Regrid::since(history, info).filter(|_| !history.is_in_place(info)) {
        header.regrid(&regrid);
    }
    let dims = header.dims().unwrap_or_default();
    let long = |dims: &[u64]| dims.iter().copied().filter(|&len| len != 1).collect::<Vec<_>>();
    let was_picked = long(dims.get(3..).unwrap_or_default()) != long(&further.dims)
        || header.colour_channels() != further.colour_channels;
    let holds_volume = info.shape.iter().skip(dims.len()).all(|&len| len == 1) && !dims.is_empty();
    let keeps_rank = holds_volume && !was_picked && further.dims.is_empty();
    let rank = if keeps_rank { dims.len() } else { 3 + further.dims.len() };
    set_shape(&mut header, rank, info.shape, further);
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

fn set_shape(header: &mut Header, rank: usize, shape: [u64; 3], further: &Further) {
    let lens = shape.into_iter().chain(further.dims.iter().copied()).chain([1; 4]);
    let dims: Vec<i64> =
        [rank as u64].into_iter().chain(lens).map(|it| it as i64).take(8).collect();
    header.set_integers(DIM, &dims);
}
