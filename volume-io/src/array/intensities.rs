//! Reading values that need not be whole. See [`OpenOptions::intensities`].

use super::element::half_to_f64;
use super::{Element, Number, Volume};
use crate::OpenOptions;
use crate::error::buffer;
use csv_format::{LabelType, Region, Result};

/// Whether a volume of this type is to yield the bits of floats instead.
pub(super) fn are_floats(element: Element, label_type: LabelType, options: &OpenOptions) -> bool {
    options.intensities && (!element.is(label_type) || label_type == LabelType::U64)
}

impl Volume {
    pub(super) fn read_floats(&self, region: Region, out: &mut [u8]) -> Result<()> {
        let mut stored = buffer(region.voxels() * self.element.size() as u64)?;
        self.store.read(&self.view, region, &mut stored)?;
        self.element.make_native(&mut stored);
        to_floats(self.element, &stored, out);
        Ok(())
    }
}

fn to_floats(element: Element, stored: &[u8], out: &mut [u8]) {
    let (factor, offset) = element.scale.unwrap_or((1.0, 0.0));
    macro_rules! from {
        ($type:ty, $to_float:expr) => {
            for (&bytes, out) in stored.as_chunks().0.iter().zip(out.as_chunks_mut().0) {
                let value: f64 = $to_float(<$type>::from_ne_bytes(bytes));
                *out = (value * factor + offset).to_ne_bytes();
            }
        };
    }
    match element.number {
        Number::Float(2) => from!(u16, half_to_f64),
        Number::Float(4) => from!(f32, f64::from),
        Number::Float(_) => from!(f64, f64::from),
        Number::Integer(LabelType::I8) => from!(i8, f64::from),
        Number::Integer(LabelType::U16) => from!(u16, f64::from),
        Number::Integer(LabelType::I16) => from!(i16, f64::from),
        Number::Integer(LabelType::U32) => from!(u32, f64::from),
        Number::Integer(LabelType::I32) => from!(i32, f64::from),
        Number::Integer(LabelType::U64) => from!(u64, |value| value as f64),
        Number::Integer(LabelType::I64) => from!(i64, |value| value as f64),
        Number::Integer(_) => from!(u8, f64::from),
    }
}
