//! Compression: a sampling pass that trains the tables, then a pass that encodes every brick.

mod assemble;
mod pass;
mod plan;
mod reuse;
mod revise;
mod sample;
mod series;
mod series_file;
mod tiles;

pub use plan::Plan;
pub use reuse::EncodedBrick;
pub use series::{compress_series, compress_series_to};
pub use series_file::join_frames;

use crate::frame::FileWriter;
use crate::{BrickSize, Coding, Error, Progress, Result, Source};
use pass::Pass;
use std::io::Write;

/// The choices that decide a file's bytes.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Options {
    /// Larger bricks make a smaller file; smaller ones make small reads and rendering quicker.
    pub brick: BrickSize,
    /// How bricks are coded.
    pub coding: Coding,
}

/// Compresses a volume into the bytes of a `.csvol` file.
///
/// They depend on the volume and the options alone, not on the threads or the CPU.
pub fn compress(source: &dyn Source, options: &Options) -> Result<Vec<u8>> {
    let (pass, mut out) = (Pass::train(source, options, &|_| true)?, Vec::new());
    let mut file = FileWriter::new(&pass.header, &mut out)?;
    pass.encode(&|_| true, &mut |chunk| file.append(&chunk))?;
    file.finish()?;
    Ok(out)
}

/// Compresses a volume of any size to `out`, and returns the bytes written.
///
/// They are those of [`compress`]. Memory is bounded, but for eight bytes of index for each chunk.
/// `progress` is told of zero voxels while the tables are trained.
pub fn compress_to(
    source: &dyn Source,
    options: &Options,
    out: &mut (dyn Write + Send),
    progress: Progress<'_>,
) -> Result<u64> {
    let _ahead = source.will_read(crate::Region::whole(source.info().shape));
    let pass = Pass::train(source, options, progress)?;
    // A thread of its own waits for the disk, so that the pool does not.
    let (sender, chunks) = crossbeam_channel::bounded::<Vec<u8>>(2);
    std::thread::scope(|scope| {
        let header = &pass.header;
        let writer = std::thread::Builder::new().spawn_scoped(scope, move || {
            let mut file = FileWriter::new(header, out)?;
            for _ in 0..header.chunk_grid().voxels() {
                file.append(&chunks.recv().map_err(|_| Error::Cancelled)?)?;
            }
            file.finish()
        });
        let writer = writer.map_err(Error::Write)?;
        let encoded = pass
            .encode(progress, &mut move |chunk| sender.send(chunk).map_err(|_| Error::Cancelled));
        let written = writer.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic));
        // When one stage fails the other is cancelled, and the failure is the one to report.
        match written {
            Ok(_) | Err(Error::Cancelled) => encoded.and(written),
            failed => failed,
        }
    })
}
