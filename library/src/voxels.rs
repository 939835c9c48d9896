//! Voxels as slices of integers.

use crate::Volume;
use crate::volume::compress_in_memory;
use bytemuck::Pod;
use csv_format::{Error, LabelType, MemorySource, Options, Region, Result, VolumeInfo};

mod sealed {
    pub trait Sealed: bytemuck::Pod + Into<i128> + TryFrom<i128> {}
}

/// An integer type that voxels can have: `u8` to `u64`, or `i8` to `i64`.
pub trait Label: sealed::Sealed {
    /// Its name at run time.
    const TYPE: LabelType;
}

macro_rules! labels {
    ($($integer:ty => $name:ident),*) => {$(
        impl sealed::Sealed for $integer {}

        impl Label for $integer {
            const TYPE: LabelType = LabelType::$name;
        }
    )*};
}

labels!(u8 => U8, i8 => I8, u16 => U16, i16 => I16, u32 => U32, i32 => I32, u64 => U64, i64 => I64);

impl Volume {
    /// Compresses voxels in which x varies fastest, as in an array indexed `[z][y][x]`.
    pub fn from_voxels<T: Label>(shape: [u64; 3], voxels: &[T]) -> Result<Self> {
        Self::compressing(VolumeInfo::new(shape, T::TYPE), voxels)
    }

    pub(crate) fn compressing<T: Label>(info: VolumeInfo, voxels: &[T]) -> Result<Self> {
        check_len(Region::whole(info.shape), voxels.len())?;
        let source = MemorySource::new(info, bytemuck::cast_slice::<T, u8>(voxels))?;
        compress_in_memory(&source, &Options::default(), &|_| true).map(Self::from)
    }

    /// All voxels, as [`read`](Self::read) gives them.
    pub fn to_vec<T: Label>(&self) -> Result<Vec<T>> {
        self.read(Region::whole(self.shape()))
    }

    /// The voxels of a region, x fastest.
    ///
    /// `T` need not be the volume's own type, but a label that it cannot hold is an error.
    pub fn read<T: Label>(&self, region: Region) -> Result<Vec<T>> {
        region.check_within(self.shape())?;
        let mut voxels = zeroed(region.voxels())?;
        self.read_into(region, &mut voxels)?;
        Ok(voxels)
    }

    /// Like [`read`](Self::read), into a buffer with one entry for each voxel of the region.
    pub fn read_into<T: Label>(&self, region: Region, out: &mut [T]) -> Result<()> {
        check_len(region, out.len())?;
        match self.info().label_type {
            own if own == T::TYPE => self.source().read(region, bytemuck::cast_slice_mut(out)),
            LabelType::Bool | LabelType::U8 => self.convert::<u8, T>(region, out),
            LabelType::I8 => self.convert::<i8, T>(region, out),
            LabelType::U16 => self.convert::<u16, T>(region, out),
            LabelType::I16 => self.convert::<i16, T>(region, out),
            LabelType::U32 => self.convert::<u32, T>(region, out),
            LabelType::I32 => self.convert::<i32, T>(region, out),
            LabelType::U64 => self.convert::<u64, T>(region, out),
            LabelType::I64 => self.convert::<i64, T>(region, out),
            other => Err(Error::Invalid(format!("{other} labels cannot be read as {}", T::TYPE))),
        }
    }

    fn convert<Own: Label, T: Label>(&self, region: Region, out: &mut [T]) -> Result<()> {
        let mut stored: Vec<Own> = zeroed(region.voxels())?;
        self.source().read(region, bytemuck::cast_slice_mut(&mut stored))?;
        for (out, label) in out.iter_mut().zip(stored) {
            let value: i128 = label.into();
            *out = T::try_from(value).map_err(|_| {
                let (wanted, own) = (T::TYPE, Own::TYPE);
                Error::Invalid(format!("label {value} does not fit {wanted}; read it as {own}"))
            })?;
        }
        Ok(())
    }
}

pub(crate) fn check_len(region: Region, len: usize) -> Result<()> {
    match region.voxels() {
        voxels if voxels == len as u64 => Ok(()),
        voxels => Err(Error::Invalid(format!(
            "region {region} has {voxels} voxels, but the slice has {len}"
        ))),
    }
}

/// Zeros, or an error where there is no memory for them.
pub(crate) fn zeroed<T: Pod>(len: u64) -> Result<Vec<T>> {
    let zeros = usize::try_from(len).ok().and_then(|len| bytemuck::try_zeroed_vec(len).ok());
    zeros.ok_or(Error::OutOfMemory(len.saturating_mul(size_of::<T>() as u64)))
}
