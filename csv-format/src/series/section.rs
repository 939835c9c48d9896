//! The further axes as a section of the header.

use super::SeriesAxis;
use crate::Result;
use crate::bytes::{Cursor, Put};

pub(crate) fn write_axes(axes: &[SeriesAxis]) -> Vec<u8> {
    let mut out = Vec::new();
    for axis in axes {
        out.put_blob(axis.name.as_bytes());
        out.put_varint(axis.len);
        out.put_varint(axis.place as u64);
        for number in [axis.step, Some(axis.origin).filter(|&origin| origin != 0.0)] {
            out.push(number.is_some().into());
            out.put_floats(number.as_slice());
        }
        out.put_blob(axis.unit.as_bytes());
        out.put_varint(axis.names.len() as u64);
        axis.names.iter().for_each(|name| out.put_blob(name.as_bytes()));
    }
    out
}

pub(crate) fn read_axes(mut cursor: Cursor<'_>) -> Result<Vec<SeriesAxis>> {
    let mut axes = Vec::new();
    while axes.is_empty() || !cursor.rest.is_empty() {
        let (name, len) = (cursor.text()?, cursor.varint()?);
        let place = usize::try_from(cursor.varint()?).unwrap_or(usize::MAX);
        let mut axis = SeriesAxis::new(name, len, place);
        axis.step = optional_number(&mut cursor)?;
        axis.origin = optional_number(&mut cursor)?.unwrap_or(0.0);
        axis.unit = cursor.text()?;
        axis.names = (0..cursor.count()?).map(|_| cursor.text()).collect::<Result<_>>()?;
        axes.push(axis);
    }
    Ok(axes)
}

fn optional_number(cursor: &mut Cursor<'_>) -> Result<Option<f64>> {
    cursor.flag()?.then(|| cursor.array().map(f64::from_le_bytes)).transpose()
}
