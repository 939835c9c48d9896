//! Python's buffers as bytes and as sources, without copying.

use crate::layout::array_axes;
use csv_format::{Region, Result, Source, VolumeInfo};
use pyo3::buffer::PyUntypedBuffer;
use pyo3::exceptions::PyValueError;
use pyo3::prelude::*;
use std::slice;

/// An object's memory, which stays in place for as long as this lives.
///
/// As with any NumPy function that releases the GIL, the caller must not write to an array from
/// another thread during a call that uses it.
pub struct Buffer(PyUntypedBuffer);

impl Buffer {
    pub fn new(object: &Bound<PyAny>) -> PyResult<Self> {
        let buffer = PyUntypedBuffer::get(object)?;
        match buffer.suboffsets() {
            None => Ok(Self(buffer)),
            Some(_) => Err(PyValueError::new_err("indirect buffers are not supported")),
        }
    }

    fn is_contiguous(&self) -> bool {
        self.0.is_c_contiguous() || self.0.is_fortran_contiguous()
    }

    pub fn bytes(&self) -> PyResult<&[u8]> {
        match self.0.len_bytes() {
            0 => Ok(&[]),
            len if self.is_contiguous() => {
                // SAFETY: it is `len` bytes from its pointer, and outlives the slice.
                Ok(unsafe { slice::from_raw_parts(self.0.buf_ptr().cast(), len) })
            }
            _ => Err(PyValueError::new_err("the array must be contiguous")),
        }
    }

    /// The bytes of an array that nothing else uses during the call.
    pub fn bytes_mut(&mut self) -> PyResult<&mut [u8]> {
        match self.0.len_bytes() {
            0 => Ok(&mut []),
            len if self.is_contiguous() && !self.0.readonly() => {
                // SAFETY: as in `bytes`; the buffer is writable, and borrowed exclusively.
                Ok(unsafe { slice::from_raw_parts_mut(self.0.buf_ptr().cast(), len) })
            }
            _ => Err(PyValueError::new_err("the array must be contiguous and writable")),
        }
    }
}

/// An array with any strides and either byte order.
pub struct ArraySource {
    info: VolumeInfo,
    buffer: Buffer,
    /// Bytes from one voxel to the next along x, y and z.
    strides: [isize; 3],
    swapped: bool,
}

impl ArraySource {
    pub fn new(info: &VolumeInfo, array: &Bound<PyAny>) -> PyResult<Self> {
        let buffer = Buffer::new(array)?;
        let shape: Vec<u64> = buffer.0.shape().iter().map(|&side| side as u64).collect();
        // A buffer cannot have rank zero, so such an array comes with one axis.
        let fits = shape == info.array_shape() || info.axes.is_empty() && shape == [1];
        if !fits || buffer.0.item_size() != info.label_type.size() {
            return Err(PyValueError::new_err("the array does not fit its layout"));
        }
        let mut strides = [0; 3];
        for (axis, &stride) in array_axes(info).into_iter().zip(buffer.0.strides()) {
            if let Some(axis) = axis {
                strides[axis] = stride;
            }
        }
        let swapped = match buffer.0.format().to_bytes().first() {
            Some(b'>' | b'!') => cfg!(target_endian = "little"),
            Some(b'<') => cfg!(target_endian = "big"),
            _ => false,
        };
        Ok(Self { info: info.clone(), buffer, strides, swapped })
    }

    /// Copies a region that lies within the array to `out`, which fits it.
    fn gather<const N: usize>(&self, region: Region, out: &mut [u8]) {
        let (out, [width, height, _]) =
            (out.as_chunks_mut::<N>().0, region.shape().map(|side| side as usize));
        let (start, [along_x, along_y, along_z]) = (region.start(), self.strides);
        let corner: isize = (0..3).map(|axis| start[axis] as isize * self.strides[axis]).sum();
        for (index, row) in out.chunks_exact_mut(width.max(1)).enumerate() {
            let offset =
                corner + (index % height) as isize * along_y + (index / height) as isize * along_z;
            let first = self.buffer.0.buf_ptr().cast::<[u8; N]>().wrapping_byte_offset(offset);
            if along_x == N as isize {
                // SAFETY: the row lies within the buffer's shape, and its items are adjacent.
                row.copy_from_slice(unsafe { slice::from_raw_parts(first, width) });
            } else {
                for (x, voxel) in row.iter_mut().enumerate() {
                    // SAFETY: the item lies within the buffer's shape, and has `N` bytes.
                    *voxel = unsafe { first.byte_offset(x as isize * along_x).read() };
                }
            }
            if self.swapped {
                row.iter_mut().for_each(|voxel| voxel.reverse());
            }
        }
    }
}

impl Source for ArraySource {
    fn info(&self) -> &VolumeInfo {
        &self.info
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        self.info.check_read(region, out)?;
        match self.info.label_type.size() {
            1 => self.gather::<1>(region, out),
            2 => self.gather::<2>(region, out),
            4 => self.gather::<4>(region, out),
            _ => self.gather::<8>(region, out),
        }
        Ok(())
    }

    fn as_bytes(&self) -> Option<&[u8]> {
        let mut packed = self.info.label_type.size() as isize;
        for (&side, stride) in self.info.shape.iter().zip(self.strides) {
            if self.swapped || side > 1 && stride != packed {
                return None;
            }
            packed *= side as isize;
        }
        self.buffer.bytes().ok()
    }
}
