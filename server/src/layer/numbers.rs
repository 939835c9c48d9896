//! The types of an image's voxels.

use library::LabelType;

/// How the voxels of one type are read and written as numbers.
#[derive(Clone, Copy)]
pub(super) struct Numbers {
    /// The precomputed format's name for the type, if it has one that Neuroglancer can shade.
    pub data_type: Option<&'static str>,
    pub size: usize,
    pub decode: fn(&[u8]) -> Vec<f64>,
    /// An integer type takes the nearest whole numbers.
    pub encode: fn(&[f64]) -> Vec<u8>,
}

macro_rules! numbers {
    ($type:ty, $data_type:expr, $round:expr) => {
        Numbers {
            data_type: $data_type,
            size: size_of::<$type>(),
            decode: |bytes| {
                bytes.as_chunks().0.iter().map(|&it| <$type>::from_le_bytes(it) as f64).collect()
            },
            encode: |values| {
                values.iter().flat_map(|&it| ($round(it) as $type).to_le_bytes()).collect()
            },
        }
    };
}

impl Numbers {
    const FLOAT32: Self = numbers!(f32, Some("float32"), f64::from);

    /// With `is_float`, the voxels are the bits of floats.
    pub fn of(label_type: LabelType, is_float: bool) -> Self {
        match label_type {
            _ if is_float && label_type.size() == 4 => Self::FLOAT32,
            _ if is_float => numbers!(f64, None, f64::from),
            LabelType::I8 => numbers!(i8, Some("int8"), f64::round),
            LabelType::U16 => numbers!(u16, Some("uint16"), f64::round),
            LabelType::I16 => numbers!(i16, Some("int16"), f64::round),
            LabelType::U32 => numbers!(u32, Some("uint32"), f64::round),
            LabelType::I32 => numbers!(i32, Some("int32"), f64::round),
            LabelType::U64 => numbers!(u64, None, f64::round),
            LabelType::I64 => numbers!(i64, None, f64::round),
            _ => numbers!(u8, Some("uint8"), f64::round),
        }
    }

    /// The type in which voxels of this one are served.
    pub fn served(self) -> Self {
        if self.data_type.is_some() { self } else { Self::FLOAT32 }
    }

    /// Voxels of this type as those of the [`served`](Self::served) one.
    pub fn to_served(self, voxels: Vec<u8>) -> Vec<u8> {
        if self.data_type.is_some() {
            voxels
        } else {
            (self.served().encode)(&(self.decode)(&voxels))
        }
    }
}
