//! Writing MGH and MGZ.

use super::tags::Footer;
use super::{DIMS, FORMAT, HEADER_BYTES, Header, INTEGER_TYPES, TYPE, VERSION};
use crate::array::swap_bytes;
use crate::fields::Fields;
use crate::restore::falls_short;
use crate::write::Target;
use csv_format::{Converted, LabelType, Region, Result, Source, VolumeInfo};

pub(crate) fn write(to: &Target) -> Result<()> {
    let info = to.info();
    if info.shape.iter().any(|&len| len == 0 || len > i32::MAX as u64) {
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
    let mut footer = Footer::of(info, kept, source.as_ref().is_some_and(|it| it.frames() == 1));
    let header = header(source, info, stored);
    if falls_short(&header.geometry(), &footer.segments(), info) {
        footer.add_record(info);
    }

    let limit = "MGH has no wider type, so remap the labels or write another format";
    let labels = Converted::new(to.source).of_type(stored).because(limit);
    let gzip = !to.name.ends_with(".mgh");
    let to = Target { source: &BigEndian(&labels), name: to.name.clone(), ..*to };
    to.voxels_between(&header.0.bytes, &footer.into_bytes(), gzip)
}

/// The source's header if there is one, changed wherever the volume has changed.
fn header(source: Option<Header>, info: &VolumeInfo, stored: LabelType) -> Header {
    let is_restored = source.is_some();
    let mut header = source.unwrap_or_else(|| {
        let mut fields = Fields::zeroed(HEADER_BYTES, true);
        fields.set_integers(VERSION, &[1]);
        Header(fields)
    });
    let [x, y, z] = info.shape.map(|len| len as i64);
    let code = INTEGER_TYPES.iter().find(|known| known.1 == stored).map_or(0, |known| known.0);
    header.0.set_integers(DIMS, &[x, y, z, 1]);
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
