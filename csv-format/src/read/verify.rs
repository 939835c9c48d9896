use super::{Chunk, Reader};
use crate::source::report;
use crate::{Error, Progress, Region, Result};
use brick_codec::Decoded;
use rayon::prelude::*;

/// A part of a volume that cannot be decoded.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
    /// The voxels that are lost.
    pub region: Region,
    /// What is wrong there.
    pub cause: String,
}

impl Reader {
    /// Checks every checksum and decodes every brick. A sound file gives an empty list.
    pub fn verify(&self, progress: Progress<'_>) -> Result<Vec<Damage>> {
        let check = |index| {
            let region = self.0.storage.header.chunk_region(index);
            report(progress, region)?;
            match self.verify_chunk(index) {
                Err(Error::Damaged(cause)) => Ok(Some(Damage { region, cause })),
                other => other.map(|()| None),
            }
        };
        (0..self.chunk_count())
            .into_par_iter()
            .filter_map(|index| check(index).transpose())
            .collect()
    }

    /// What is wrong with the end or the index of a file from [`open_damaged`](Self::open_damaged).
    #[doc(hidden)]
    pub fn index_fault(&self) -> Option<String> {
        self.0.storage.index_fault()
    }

    fn verify_chunk(&self, index: u64) -> Result<()> {
        let (chunk, mut decoded) = (Chunk::parse(&self.0.storage, index)?, Decoded::default());
        chunk.streams(0)?;
        chunk.streams(1)?;
        self.with_decoder(|decoder| {
            (0..chunk.brick_count())
                .try_for_each(|brick| chunk.decode(decoder, brick, 0, &mut decoded))
        })
    }
}
