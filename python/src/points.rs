//! Voxels and their labels, from arrays that NumPy has broadcast to one shape.

use crate::layout::array_axes;
use csv_format::{LabelType, VolumeInfo};
use pyo3::buffer::PyUntypedBuffer;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;

pub struct Points {
    /// Those along x, y and z. Along a side that the array lacks, every position is 0.
    coordinates: [Option<PyUntypedBuffer>; 3],
    labels: PyUntypedBuffer,
    label_type: LabelType,
}

/// The items of an array along its last axis.
#[derive(Clone, Copy)]
struct Row<'a> {
    array: &'a PyUntypedBuffer,
    start: isize,
    step: isize,
}

impl Points {
    /// The arrays have native byte order and any strides.
    pub fn new(
        info: &VolumeInfo,
        coordinates: &[Bound<PyAny>],
        labels: &Bound<PyAny>,
    ) -> PyResult<Self> {
        let labels = PyUntypedBuffer::get(labels)?;
        let fits = |array: &PyUntypedBuffer, item_size: usize| {
            array.item_size() == item_size
                && array.dimensions() > 0
                && array.shape() == labels.shape()
                && array.suboffsets().is_none()
        };
        let mut sides = [None, None, None];
        for (axis, array) in array_axes(info).into_iter().zip(coordinates) {
            if let Some(axis) = axis {
                sides[axis] = Some(PyUntypedBuffer::get(array)?);
            }
        }
        if !fits(&labels, info.label_type.size())
            || !sides.iter().flatten().all(|array| fits(array, size_of::<i64>()))
        {
            return Err(PyValueError::new_err("the coordinates do not fit the labels"));
        }
        Ok(Self { coordinates: sides, labels, label_type: info.label_type })
    }

    /// In C order.
    pub fn iter(&self) -> impl Iterator<Item = ([u64; 3], u64)> {
        let (&row_len, leading) = self.labels.shape().split_last().expect("it has an axis");
        (0..leading.iter().product()).flat_map(move |number| {
            let labels = Row::new(&self.labels, number);
            let sides =
                self.coordinates.each_ref().map(|it| it.as_ref().map(|it| Row::new(it, number)));
            (0..row_len).map(move |at| {
                // SAFETY: all arrays have one shape, which has this row, and `at` lies within it.
                unsafe {
                    let voxel = sides.map(|side| side.map_or(0, |side| side.get(at)));
                    (voxel, self.label_type.extend(labels.get(at)))
                }
            })
        })
    }
}

impl<'a> Row<'a> {
    /// The row with this number, in C order.
    fn new(array: &'a PyUntypedBuffer, mut number: usize) -> Self {
        let (&step, strides) = array.strides().split_last().expect("it has an axis");
        let mut start = 0;
        for (&stride, &len) in strides.iter().zip(array.shape()).rev() {
            start += (number % len) as isize * stride;
            number /= len;
        }
        Self { array, start, step }
    }

    /// An item, zero-extended.
    ///
    /// # Safety
    /// The array must have this row, and `at` must be less than its length.
    #[inline]
    unsafe fn get(self, at: usize) -> u64 {
        let item = self.array.buf_ptr().wrapping_byte_offset(self.start + at as isize * self.step);
        // SAFETY: the item lies within the buffer's shape, and is read at its own size.
        unsafe {
            match self.array.item_size() {
                1 => item.cast::<u8>().read().into(),
                2 => item.cast::<u16>().read_unaligned().into(),
                4 => item.cast::<u32>().read_unaligned().into(),
                _ => item.cast::<u64>().read_unaligned(),
            }
        }
    }
}
