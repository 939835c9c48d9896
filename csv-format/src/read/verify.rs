use super::{Chunk, Reader};
use crate::source::report;
use crate::{Error, Need, Progress, Region, Result};
use rayon::prelude::*;

/// A part of a volume that cannot be decoded.
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct Damage {
    /// The voxels that are lost.
    pub region: Region,
    /// What is wrong there.
    pub cause: String,
    /// The number of its frame, where a whole series was checked, and else 0.
    pub frame: u64,
}

impl Reader {
    /// Checks every checksum and decodes every brick. A sound file gives an empty list.
    pub fn verify(&self, progress: Progress<'_>) -> Result<Vec<Damage>> {
        let _ahead = self.read_all_ahead(Need::Detail);
        let check = |index| {
            let region = self.0.storage.header.chunk_region(index);
            report(progress, region)?;
            match self.verify_chunk(index) {
                Err(Error::Damaged(cause)) => Ok(Some(Damage { region, cause, frame: 0 })),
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
        let chunk = Chunk::parse(&self.0.storage, index)?;
        chunk.streams(0)?;
        chunk.streams(1)?;
        self.with_decoder(|decoder| chunk.decode_each(decoder, |_, _| ()))
    }
}
