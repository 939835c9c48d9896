//! What the shaders' fault flags mean: a damaged file, or a GPU that cannot be trusted.

use crate::grid::Grid;
use crate::layout::{FAULT_LOOP_CUT, JobHeader};
use crate::{Error, Result};
use brick_codec::{Decoded, Decoder};
use csv_format::Reader;

/// Fails if a shader reported a fault. `cell_of` says where a job's brick lies, if there is one.
///
/// A decoder that goes wrong finds its streams damaged, so only the CPU may call a file damaged.
pub(crate) fn check_faults(
    header: JobHeader,
    reader: &Reader,
    cell_of: impl Fn(u32) -> Option<[u64; 3]>,
) -> Result<()> {
    if header.faults == 0 {
        return Ok(());
    }
    if header.faults & FAULT_LOOP_CUT != 0 {
        return Err(Error::LoopCut);
    }
    let Some(cell) = cell_of(header.damaged_brick) else { return Err(unknown_brick()) };
    let grid = Grid::new(reader);
    let (chunk, brick) = grid.locate(cell);
    let mut decoder = Decoder::new(reader.codec());
    reader.chunk(chunk)?.decode(&mut decoder, brick, 0, &mut Decoded::default())?;
    Err(Error::WrongResult(format!("it cannot decode the sound brick at {}", grid.describe(cell))))
}

pub(crate) fn unknown_brick() -> Error {
    Error::WrongResult("it named a brick that does not exist".into())
}
