//! Writes a file from bricks that are encoded already, such as those of another file.

use super::Plan;
use super::assemble::{Brick, assemble_bricks};
use crate::header::Header;
use crate::{Error, Reader, Result, VolumeInfo};
use std::borrow::Cow;

/// A brick's palette of labels and its two streams.
#[doc(hidden)]
#[derive(Clone, Debug)]
pub struct EncodedBrick<'a> {
    pub palette: Vec<u64>,
    pub coarse: Cow<'a, [u8]>,
    pub detail: Cow<'a, [u8]>,
}

impl EncodedBrick<'_> {
    /// A brick with one label.
    pub fn constant(label: u64) -> Self {
        Self { palette: vec![label], coarse: Cow::default(), detail: Cow::default() }
    }
}

#[doc(hidden)]
impl Plan {
    /// A plan with the tables, bricks and chunks of `reader`, whose streams therefore fit it.
    pub fn like(reader: &Reader, info: VolumeInfo) -> Result<Self> {
        info.check()?;
        let header = Header::new(info, reader.codec().clone());
        Ok(Self { header: header.with_chunk_shape(reader.chunk_shape()) })
    }

    /// A chunk for [`join`](Self::join) from all of its bricks, x fastest.
    pub fn assemble_chunk(&self, index: u64, bricks: &[EncodedBrick<'_>]) -> Result<Vec<u8>> {
        self.header.check_chunk_index(index)?;
        let count = self.chunk_region(index).cells(self.header.brick_shape()).voxels();
        if bricks.len() as u64 != count || bricks.iter().any(|brick| brick.palette.is_empty()) {
            return Err(Error::Invalid(format!(
                "chunk {index} needs {count} bricks with palettes"
            )));
        }
        let borrowed = bricks.iter().map(|it| Brick {
            palette: &it.palette,
            coarse: &it.coarse,
            detail: &it.detail,
        });
        Ok(assemble_bricks(&self.header, index, &borrowed.collect::<Vec<_>>()))
    }
}
