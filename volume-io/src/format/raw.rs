//! Little-endian voxels and nothing else; the user gives the shape and type.

use crate::OpenOptions;
use crate::array::{Array, Axis, Element, Flat, Number};
use crate::error::product;
use crate::series::Packing;
use crate::stream::Data;
use crate::write::Target;
use csv_format::{Remedy, Result, Setting};

/// The length of the raw file that `options` describe, if they describe one.
pub(crate) fn expected_len(options: &OpenOptions) -> Option<u64> {
    Some(product(options.shape?).saturating_mul(options.label_type?.size() as u64))
}

fn describe() -> Remedy {
    let settings = [(Setting::Shape, "X,Y,Z"), (Setting::LabelType, "")];
    Remedy::change("if it is raw voxels, describe them with {} and {}", &settings)
}

pub(crate) fn open(data: Data, options: &OpenOptions) -> Result<Array> {
    let (Some(shape @ [x, y, z]), Some(label_type), Some(len)) =
        (options.shape, options.label_type, expected_len(options))
    else {
        fixable!(describe(), "its content is in no format that csvol reads")
    };
    if let Data::File(input) = &data
        && input.len() != len
    {
        fixable!(
            describe(),
            "a shape of {x},{y},{z} in {label_type} takes {len} bytes, but the file has {}",
            input.len()
        );
    }
    let element = Element::new(Number::Integer(label_type), false);
    Flat::array(data.exact(), 0, Axis::space(shape), element)
}

pub(crate) fn write(to: &Target) -> Result<()> {
    to.long_axes(0, "a raw file holds one volume")?;
    to.voxels_after(&[], &Packing::default())
}
