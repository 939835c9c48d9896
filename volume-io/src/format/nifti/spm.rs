//! The `.mat` file in which SPM keeps the transform of an Analyze volume.

use crate::array::{Number, View};
use crate::fields::{Fields, without_zeros};
use crate::format::matlab;
use crate::stream::Data;
use crate::{OpenOptions, geometry};
use csv_format::{Geometry, LabelType, Region};
use std::array::from_fn;

/// It holds a matrix or two for each volume.
const MOST_BYTES: u64 = 1 << 20;

/// The columns of an affine transform.
type Matrix = [[f64; 4]; 4];

/// The geometry in RAS by `mat`, or by the older `M`, which leaves out the mirroring of x.
/// `content` gives the file's bytes, anew for each attempt.
pub(super) fn geometry(content: impl Fn() -> Data) -> Option<Geometry> {
    let matrix = |name| in_level_4(&content(), name).or_else(|| in_level_5(content(), name));
    let (columns, sign) = match matrix("mat") {
        Some(columns) => (columns, 1.0),
        None => (matrix("M")?, -1.0),
    };
    let [x, y, z, offset] = columns.map(|[right, front, up, _]| [sign * right, front, up]);
    // MATLAB counts voxels from 1.
    Some(geometry::from_steps([x, y, z], from_fn(|i| offset[i] + x[i] + y[i] + z[i])))
}

fn in_level_5(data: Data, name: &str) -> Option<Matrix> {
    if !matlab::is_header(&data.head(128).ok()?) {
        return None;
    }
    let options = OpenOptions { dataset: Some(name.into()), ..OpenOptions::default() };
    let array = matlab::open(data, &options).ok()?;
    let (element, lens) = (array.element, array.axes.iter().map(|axis| axis.len));
    if !lens.clone().take(2).eq([4, 4]) || lens.clone().any(|len| len == 0) {
        return None;
    }
    let view = View {
        axes: [Some(0), Some(1), None],
        first: vec![0; lens.len()],
        shape: [4, 4, 1],
        further: Vec::new(),
    };
    let mut stored = vec![0; 16 * element.size()];
    array.store.read(&view, Region::whole(view.shape), &mut stored).ok()?;
    element.make_native(&mut stored);
    // MATLAB stores doubles that are all whole in the smallest type that holds them.
    let mut whole = Fields::zeroed(16 * 8, false);
    let entries: [f64; 16] = match element.number {
        Number::Float(size @ (4 | 8)) => {
            let stored = Fields { bytes: stored, big_endian: false };
            from_fn(|index| stored.float(size * index, size))
        }
        _ => {
            element.convert(&stored, LabelType::I64, false, &mut whole.bytes).ok()?;
            from_fn(|index| whole.integer(8 * index, 8) as f64)
        }
    };
    Some(from_fn(|column| from_fn(|row| entries[4 * column + row])))
}

/// The matrix of this name in a MATLAB 4 file: each is five numbers, a name and the values.
fn in_level_4(data: &Data, name: &str) -> Option<Matrix> {
    const PREFIX_BYTES: usize = 20;
    let bytes = data.head(MOST_BYTES).ok()?;
    let file = Fields { big_endian: bytes.get(..4)? != [0; 4], bytes };
    let doubles = if file.big_endian { 1000 } else { 0 };
    let mut at = 0;
    loop {
        file.bytes.get(at..at + PREFIX_BYTES)?;
        let [kind, rows, columns, imaginary, name_len] = file.integers(at);
        if kind != doubles || imaginary != 0 {
            return None;
        }
        let small = |count: i64| u8::try_from(count).ok().map(usize::from);
        let values = at + PREFIX_BYTES + small(name_len)?;
        let end = values + 8 * small(rows)? * small(columns)?;
        file.bytes.get(values..end)?;
        if without_zeros(&file.bytes[at + PREFIX_BYTES..values]) == name.as_bytes()
            && rows == 4
            && columns >= 4
        {
            let entry = |column, row| file.float(values + 8 * (4 * column + row), 8);
            return Some(from_fn(|column| from_fn(|row| entry(column, row))));
        }
        at = end;
    }
}
