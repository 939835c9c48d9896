//! Writing MRC2014.

use super::header::{
    AXES, CELL_ANGLES, DEVIATION, DIMS, EXTENDED_BYTES, EXTENDED_TYPE, HEADER_BYTES, Header,
    LABEL_BYTES, LABEL_COUNT, LABELS, MACHINE_STAMP, MAGIC, MODE, SAMPLING, SPACE_GROUP, STACKED,
    START, STATISTICS, VERSION, mode,
};
use super::values::{Encoding, Statistics};
use super::{FORMAT, KEPT_EXTENDED, KEPT_LABEL, take_record};
use crate::array::{region_at, transpose};
use crate::attributes::Record;
use crate::error::{Within, buffer, product};
use crate::fields::Fields;
use crate::pull;
use crate::restore::falls_short;
use crate::series::{Content, Packing};
use crate::write::{Target, write_box};
use csv_format::{History, LabelType, Metadata, Region, Result, VolumeInfo};
use std::array::from_fn;
use std::sync::{Mutex, PoisonError};

const MRC2014: i64 = 20141;
/// The space group of a single volume.
const VOLUME: i64 = 1;
/// The types of extended header that hold symmetry. Most others have a record for each section.
const SYMMETRY: [&[u8]; 2] = [b"CCP4", b"MRCO"];

pub(crate) fn write(to: &Target) -> Result<()> {
    let packing = Packing::outermost(to.long_axes(1, "MRC holds one further axis")?);
    let (info, frames) = (to.info(), to.content.series.frame_count());
    let (mut header, extended) = headers(to.content, &packing);
    let (axes, mut start) = (header.axes(), (HEADER_BYTES + extended.len()) as u64);
    let sections = info.shape[axes[2]].saturating_mul(frames);
    if info.shape.iter().chain([&sections]).any(|&len| len > i32::MAX as u64) {
        bail!("{}: MRC holds only sides of up to {} voxels", to.path.display(), i32::MAX);
    }
    if sections == 0 && frames > 1 {
        return Err(to.too_many_axes("MRC holds no stack of empty volumes"));
    }
    let encoding = Encoding {
        label_type: info.label_type,
        mode: header.mode(),
        big_endian: header.0.big_endian,
    };
    to.file(|out| {
        let value_bytes = product(info.shape).saturating_mul(encoding.size() as u64);
        out.set_len(value_bytes.saturating_mul(frames).saturating_add(start))?;
        let all = Mutex::new(Statistics::default());
        let write = |start: u64, region: Region, labels: &[u8]| {
            let mut statistics = Statistics::default();
            let mut values = encoding.encode(labels, &mut statistics).within(to.path.display())?;
            all.lock().unwrap_or_else(PoisonError::into_inner).add(statistics);
            if axes != [0, 1, 2] {
                let mut turned = buffer(values.len() as u64)?;
                transpose(&values, region.shape(), axes, encoding.size(), &mut turned);
                values = turned;
            }
            let stored = |sides: [u64; 3]| axes.map(|axis| sides[axis]);
            let place = region_at(stored(region.start()), stored(region.shape()));
            write_box(out, start, stored(info.shape), place, &values)
        };
        packing.each_part(to.content, &mut |frame| {
            pull::strips(frame, [1; 3], to.progress, &|region, labels| {
                write(start, region, labels)
            })?;
            start += value_bytes;
            Ok(())
        })?;
        let [least, greatest, mean, deviation] =
            all.into_inner().unwrap_or_else(PoisonError::into_inner).summary();
        header.0.set_floats(STATISTICS, &[least, greatest, mean]);
        header.0.set_floats(DEVIATION, &[deviation]);
        out.write_at(0, &[header.0.bytes, extended].concat())
    })
}

/// The header, but for its statistics, and the extended header.
fn headers(content: &Content, packing: &Packing) -> (Header, Vec<u8>) {
    let (info, frames) = (content.info(), content.series.frame_count());
    let kept = info.kept(FORMAT).and_then(|kept| Some((kept, Header::parse(kept.get("header")?)?)));
    let (mut header, mut extended) = match kept {
        Some((kept, source)) => restored(source, kept, info),
        None => (fresh(info), Vec::new()),
    };
    if frames > 1 {
        // The sampling along z gives the sections of one volume.
        let depth = |header: &Header| header.0.integers::<3>(SAMPLING)[2];
        if depth(&header) != header.0.integers::<3>(DIMS)[2] {
            (header, extended) = (fresh(info), Vec::new());
        }
        let [columns, rows, sections] = header.0.integers(DIMS);
        header.0.set_integers(DIMS, &[columns, rows, sections.saturating_mul(frames as i64)]);
        let group = header.0.integer(SPACE_GROUP, 4);
        let group = if (VOLUME..=230).contains(&group) { group } else { VOLUME };
        header.0.set_integers(SPACE_GROUP, &[STACKED + group]);
    }
    if falls_short(&header.geometry(), &[], info) || content.outgrows(|_| ("t", None)) {
        if extended.is_empty() {
            header.0.set_text(EXTENDED_TYPE, 4, b"MRCO");
        }
        extended.extend(Record::text(&content.record(&packing.order())).bytes());
        // Programs that map the voxels need them aligned.
        extended.resize(extended.len().next_multiple_of(16), 0);
    }
    header.0.set_integers(EXTENDED_BYTES, &[extended.len() as i64]);
    (header, extended)
}

fn fresh(info: &VolumeInfo) -> Header {
    let mut header = Header(Fields::zeroed(HEADER_BYTES, false));
    header.0.set_integers(SPACE_GROUP, &[VOLUME]);
    header.0.set_floats(CELL_ANGLES, &[90.0; 3]);
    set_layout(&mut header, info);
    header.place(&info.geometry);
    header
}

/// The source's headers, changed wherever the volume has changed.
fn restored(mut header: Header, kept: &Metadata, info: &VolumeInfo) -> (Header, Vec<u8>) {
    let history = kept.history();
    let was_stack = header.is_stack();
    if was_stack {
        header.0.set_integers(SPACE_GROUP, &[header.0.integer(SPACE_GROUP, 4) - STACKED]);
    }
    set_layout(&mut header, info);
    if !history.is_in_place(info) {
        follow(&mut header, history, info);
    }
    if !header.stands_for(&info.geometry) {
        header.0.set_floats(CELL_ANGLES, &[90.0; 3]);
        header.place(&info.geometry);
    }

    let labels = kept.fields().filter(|field| field.0 == KEPT_LABEL);
    let mut count = 0;
    for (at, (_, label)) in (LABELS..HEADER_BYTES).step_by(LABEL_BYTES).zip(labels) {
        header.0.set_text(at, LABEL_BYTES, label);
        count += 1;
    }
    header.0.set_integers(LABEL_COUNT, &[count]);

    let across = header.axes()[2];
    let has_all_sections = history.shape[across] == info.shape[across] && !was_stack;
    let holds = has_all_sections || SYMMETRY.contains(&&header.0.bytes[EXTENDED_TYPE..][..4]);
    let mut extended = kept.get(KEPT_EXTENDED).filter(|_| holds).unwrap_or_default().to_vec();
    take_record(&mut extended);
    if extended.is_empty() {
        header.0.set_text(EXTENDED_TYPE, 4, b"");
    }
    (header, extended)
}

/// Moves the header along with a region, a level or a new voxel size, in the way of its source.
fn follow(header: &mut Header, history: &History, info: &VolumeInfo) {
    let is_same_grid = history.geometry.voxel_size == info.geometry.voxel_size;
    if is_same_grid && header.is_placed_by_start() {
        // A part of a crystal's cell is still a part of that cell.
        let (axes, start) = (header.axes(), header.0.integers::<3>(START));
        let moved: [i64; 3] = from_fn(|at| start[at].wrapping_add(history.start[axes[at]] as i64));
        header.0.set_integers(START, &moved);
    } else {
        header.place(&info.geometry);
    }
}

/// Sets all that says how the voxels are stored. Their order of axes and of bytes stays.
fn set_layout(header: &mut Header, info: &VolumeInfo) {
    let had_unsigned_bytes = header.mode() == mode::BYTE && header.has_unsigned_bytes();
    let is_unsigned_byte = info.label_type == LabelType::U8 && had_unsigned_bytes;
    let mode = match info.label_type {
        _ if is_unsigned_byte => mode::BYTE,
        LabelType::Bool | LabelType::I8 => mode::BYTE,
        LabelType::I16 => mode::INT16,
        LabelType::U8 | LabelType::U16 => mode::UINT16,
        _ => mode::FLOAT32,
    };
    if mode == mode::BYTE {
        header.set_unsigned_bytes(is_unsigned_byte);
    }
    // Unsigned bytes are not the standard's.
    if is_unsigned_byte || !header.is_standard() {
        header.0.set_integers(VERSION, &[if is_unsigned_byte { 0 } else { MRC2014 }]);
    }
    let axes = header.axes();
    header.0.set_integers(DIMS, &axes.map(|axis| info.shape[axis] as i64));
    header.0.set_integers(AXES, &axes.map(|axis| axis as i64 + 1));
    header.0.set_integers(MODE, &[mode]);
    header.0.set_text(MAGIC, 4, b"MAP ");
    header.0.set_text(MACHINE_STAMP, 4, &[if header.0.big_endian { 0x11 } else { 0x44 }; 2]);
}
