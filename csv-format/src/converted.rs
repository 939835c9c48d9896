//! A source with another label type, or without its kept metadata.

use crate::{Error, LabelType, Reader, Region, Remedy, Result, Setting, Source, VolumeInfo};
use rayon::prelude::*;
use std::ops::Deref;
use std::sync::Arc;

/// The labels that one task converts.
const BATCH: usize = 1 << 18;

/// Another source's voxels, as an output is to have them.
#[doc(hidden)]
pub struct Converted<'a> {
    source: Held<'a>,
    info: VolumeInfo,
    /// Why the type cannot be another, if the user did not choose it.
    reason: Option<&'static str>,
}

enum Held<'a> {
    Borrowed(&'a dyn Source),
    Shared(Arc<dyn Source>),
}

impl<'a> Deref for Held<'a> {
    type Target = dyn Source + 'a;

    fn deref(&self) -> &Self::Target {
        match self {
            Self::Borrowed(source) => *source,
            Self::Shared(source) => &**source,
        }
    }
}

impl<'a> Converted<'a> {
    /// `source` as it is.
    pub fn new(source: &'a dyn Source) -> Self {
        Self { source: Held::Borrowed(source), info: source.info().clone(), reason: None }
    }

    /// Like [`new`](Self::new), for a result that outlives the caller.
    pub fn owning(source: Arc<dyn Source>) -> Self {
        Self { info: source.info().clone(), source: Held::Shared(source), reason: None }
    }

    /// With labels of this type. Reading one that does not fit is an error.
    pub fn of_type(mut self, label_type: LabelType) -> Self {
        let own = self.info.label_type;
        self.info.segments.retain(|segment| label_type.label(own.value(segment.label)).is_some());
        self.info.label_type = label_type;
        self
    }

    /// With `reason` in that error, in place of the advice to choose another type.
    pub fn because(self, reason: &'static str) -> Self {
        Self { reason: Some(reason), ..self }
    }

    /// Without the metadata of the file that it came from.
    pub fn stripped(mut self) -> Self {
        self.info.metadata = None;
        self
    }

    fn keeps_type(&self) -> bool {
        self.source.info().label_type == self.info.label_type
    }

    fn misfit(&self, region: Region, index: u64, value: i128) -> Error {
        let ([x, y, z], [width, height, _]) = (region.start(), region.shape());
        let (x, y, z) = (x + index % width, y + index / width % height, z + index / width / height);
        let to = self.info.label_type;
        let cause = format!("the label {value} at x={x}, y={y}, z={z} does not fit {to}");
        match self.reason {
            Some(reason) => Error::Invalid(format!("{cause}; {reason}")),
            None => {
                let remedy = Remedy::change("choose a type with {}", &[(Setting::LabelType, "")]);
                Error::fixable(cause, remedy)
            }
        }
    }
}

impl Source for Converted<'_> {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        if self.keeps_type() {
            return self.source.read(region, out);
        }
        self.info.check_read(region, out)?;
        let (from, to) = (self.source.info().label_type, self.info.label_type);
        let len = out.len() / to.size() * from.size();
        let mut labels: Vec<u8> =
            bytemuck::try_zeroed_vec(len).map_err(|()| Error::OutOfMemory(len as u64))?;
        self.source.read(region, &mut labels)?;
        let batches = labels.par_chunks(BATCH * from.size());
        let batches = batches.zip(out.par_chunks_mut(BATCH * to.size())).enumerate();
        let misfit = batches.find_map_first(|(batch, (labels, out))| {
            let (index, value) = convert(labels, from, to, out).err()?;
            Some(self.misfit(region, (batch * BATCH + index) as u64, value))
        });
        misfit.map_or(Ok(()), Err)
    }

    fn will_read(&self, region: Region) -> crate::ReadAhead {
        self.source.will_read(region)
    }

    fn block_shape(&self) -> [u64; 3] {
        self.source.block_shape()
    }

    fn as_bytes(&self) -> Option<&[u8]> {
        self.source.as_bytes().filter(|_| self.keeps_type())
    }

    fn whole_level(&self) -> Option<(&Reader, u32)> {
        self.source.whole_level()
    }
}

/// The index and the value of a label that does not fit.
type Misfit = (usize, i128);

fn convert(labels: &[u8], from: LabelType, to: LabelType, out: &mut [u8]) -> Result<(), Misfit> {
    match from.size() {
        1 => convert_from::<1>(labels, from, to, out),
        2 => convert_from::<2>(labels, from, to, out),
        4 => convert_from::<4>(labels, from, to, out),
        _ => convert_from::<8>(labels, from, to, out),
    }
}

fn convert_from<const SIZE: usize>(
    labels: &[u8],
    from: LabelType,
    to: LabelType,
    mut out: &mut [u8],
) -> Result<(), Misfit> {
    let mut index = 0;
    for run in labels.as_chunks::<SIZE>().0.chunk_by(|a, b| a == b) {
        let mut bits = [0; 8];
        bits[..SIZE].copy_from_slice(&run[0]);
        let value = from.value(from.extend(u64::from_le_bytes(bits)));
        let label = to.label(value).ok_or((index, value))?;
        let filled;
        (filled, out) = out.split_at_mut(run.len() * to.size());
        match to.size() {
            1 => filled.fill(label as u8),
            2 => filled.as_chunks_mut().0.fill((label as u16).to_le_bytes()),
            4 => filled.as_chunks_mut().0.fill((label as u32).to_le_bytes()),
            _ => filled.as_chunks_mut().0.fill(label.to_le_bytes()),
        }
        index += run.len();
    }
    Ok(())
}
