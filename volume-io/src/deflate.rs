//! Deflate for the writers.

use crate::file::Output;
use crate::pull;
use crate::write::Parts;
use csv_format::{Progress, Result};
use flate2::{Compress, Compression, Crc, FlushCompress, Status};
use rayon::prelude::*;

/// On labels, higher levels take much longer for little gain.
pub(crate) const LEVEL: u32 = 4;
const PIECE_BYTES: usize = 1 << 20;

/// One whole zlib stream.
pub(crate) fn zlib(bytes: &[u8]) -> Vec<u8> {
    deflate(bytes, true, FlushCompress::Finish)
}

fn deflate(bytes: &[u8], zlib_header: bool, flush: FlushCompress) -> Vec<u8> {
    let mut compressor = Compress::new(Compression::new(LEVEL), zlib_header);
    let mut out = Vec::with_capacity(bytes.len() / 16 + 256);
    loop {
        let rest = &bytes[compressor.total_in() as usize..];
        let status = compressor.compress_vec(rest, &mut out, flush);
        let status = status.expect("deflate fails only on a stream that was misused");
        let flushed = compressor.total_in() == bytes.len() as u64 && out.len() < out.capacity();
        if status == Status::StreamEnd || flush != FlushCompress::Finish && flushed {
            return out;
        }
        out.reserve(out.len());
    }
}

/// Writes `outside`, then one gzip stream of `before`, the voxels and `after`.
///
/// Pieces are packed in parallel and joined at byte boundaries. They make a single gzip member,
/// because some readers stop after the first.
pub(crate) fn write_gzip(
    output: &Output,
    [outside, before, after]: [&[u8]; 3],
    parts: Parts,
    progress: Progress,
) -> Result<()> {
    const HEADER: [u8; 10] = [0x1f, 0x8b, 8, 0, 0, 0, 0, 0, 0, 255];
    let mut end = output.append(0, &[outside, &HEADER].concat())?;
    let (mut checksum, mut len) = (Crc::new(), 0u32);
    let mut pack = |bytes: &[u8]| {
        len = len.wrapping_add(bytes.len() as u32);
        let piece = |piece: &[u8]| {
            let mut crc = Crc::new();
            crc.update(piece);
            (deflate(piece, false, FlushCompress::Sync), crc)
        };
        for (packed, crc) in bytes.par_chunks(PIECE_BYTES).map(piece).collect::<Vec<_>>() {
            checksum.combine(&crc);
            end = output.append(end, &packed)?;
        }
        Ok(())
    };
    pack(before)?;
    parts(&mut |part| pull::slabs(part, 1, progress, &mut |_, voxels| pack(voxels)))?;
    pack(after)?;
    let last = deflate(&[], false, FlushCompress::Finish);
    output.write_at(end, &[&last[..], &checksum.sum().to_le_bytes(), &len.to_le_bytes()].concat())
}
