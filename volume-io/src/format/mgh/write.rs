//! Writing MGH and MGZ.

use super::tags::{Footer, TIME_UNIT};
use super::{DIMS, FORMAT, HEADER_BYTES, Header, INTEGER_TYPES, TYPE, VERSION};
use crate::array::{Place, swap_bytes};
use crate::fields::Fields;
use crate::restore::falls_short;
use crate::series::{Packing, PartSink};
use crate::time;
use crate::write::Target;
use csv_format::{Converted, LabelType, Region, Result, Source, VolumeInfo};

pub(crate) fn write(to: &Target) -> Result<()> {
    let packing = Packing::outermost(to.long_axes(1, "MGH holds one further axis")?);
    let (info, frames) = (to.info(), to.content.series.frame_count());
    if info.shape.iter().chain([&frames]).any(|&len| len == 0 || len > i32::MAX as u64) {
        bail!("{}: MGH holds only sides of 1 to {} voxels", to.path.display(), i32::MAX);
    }
    let stored = match info.label_type {
        LabelType::Bool | LabelType::U8 => LabelType::U8,
        LabelType::I8 | LabelType::I16 => LabelType::I16,
        LabelType::U16 => LabelType::U16,
        _ => LabelType::I32,
    };
    let kept = info.kept(FORMAT);
    let source = kept.and_then(|kept| Header::parse(kept.get("header")?));
    let mut footer =
        Footer::of(info, kept, source.as_ref().is_some_and(|it| it.frames() == frames));
    let header = header(source, info, frames, stored);
    let step = packing.outermost.first().and_then(|&axis| Place::of_series(&to.axes()[axis]));
    if let Some(step) = step.and_then(|place| time::convert(place.step, &place.unit, TIME_UNIT)) {
        footer.set_repetition_time(step);
    }
    let step = footer.repetition_time().map(|step| Place::in_time(step, 0.0, TIME_UNIT));
    if falls_short(&header.geometry(), &footer.segments(), info)
        || to.content.outgrows(|_| ("t", step.clone()))
    {
        footer.add_record(&to.content.record(&packing.order()));
    }

    let limit = "MGH has no wider type, so remap the labels or write another format";
    let parts = |sink: PartSink| {
        packing.each_part(to.content, &mut |frame| {
            sink(&BigEndian(&Converted::new(frame).of_type(stored).because(limit)))
        })
    };
    to.parts_between(&header.0.bytes, &parts, &footer.into_bytes(), !to.name.ends_with(".mgh"))
}

/// The source's header if there is one, changed wherever the volume has changed.
fn header(source: Option<Header>, info: &VolumeInfo, frames: u64, stored: LabelType) -> Header {
    let is_restored = source.is_some();
    let mut header = source.unwrap_or_else(|| {
        let mut fields = Fields::zeroed(HEADER_BYTES, true);
        fields.set_integers(VERSION, &[1]);
        Header(fields)
    });
    let [x, y, z] = info.shape.map(|len| len as i64);
    let code = INTEGER_TYPES.iter().find(|known| known.1 == stored).map_or(0, |known| known.0);
    header.0.set_integers(DIMS, &[x, y, z, frames as i64]);
    header.0.set_integers(TYPE, &[code]);
    if !is_restored || !header.stands_for(&info.geometry) {
        header.place(&info.geometry);
    }
    header
}

/// A source whose voxels come with their bytes swapped.
struct BigEndian<'a>(&'a dyn Source);

impl Source for BigEndian<'_> {
    fn info(&self) -> &VolumeInfo {
        self.0.info()
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        self.0.read(region, out)?;
        swap_bytes(out, self.info().label_type.size());
        Ok(())
    }

    fn block_shape(&self) -> [u64; 3] {
        self.0.block_shape()
    }
}
