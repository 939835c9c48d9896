//! The compressors that chunked formats use on their blocks.

use crate::error::{buffer, undecodable};
use crate::file::Input;
use crate::stream::Data;
use csv_format::Result;
use std::fmt::Display;
use std::io::{BufReader, Read};

/// The largest dictionary of an xz stream, in KiB.
const XZ_MEMORY_KIB: u32 = 1 << 20;

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Codec {
    /// Gzip or zlib.
    Deflate,
    Brotli,
    Bzip2,
    Xz,
    Zstd,
    /// One LZ4 block without a header.
    Lz4,
    #[cfg(feature = "zarr")]
    Blosc,
}

pub(crate) fn damaged(cause: impl Display) -> csv_format::Error {
    damage!("the data is damaged: {cause}")
}

impl Codec {
    /// Unpacks a block that is known to hold at most `limit` bytes.
    pub fn decode(self, packed: &[u8], limit: u64) -> Result<Vec<u8>> {
        match self {
            Self::Deflate if packed.first() == Some(&0x1f) => {
                read_all(flate2::bufread::MultiGzDecoder::new(packed), limit)
            }
            Self::Deflate => read_all(flate2::bufread::ZlibDecoder::new(packed), limit),
            Self::Brotli => read_all(brotli(packed), limit),
            Self::Bzip2 => read_all(bzip2::bufread::MultiBzDecoder::new(packed), limit),
            Self::Xz => {
                read_all(lzma_rust2::XzReader::new_mem_limit(packed, true, XZ_MEMORY_KIB), limit)
            }
            Self::Zstd => read_all(rust_zstd::DecompressReader::new(packed), limit),
            Self::Lz4 => {
                let mut out = buffer(limit.min(packed.len() as u64 * 255))?;
                let len = lz4_flex::block::decompress_into(packed, &mut out).map_err(damaged)?;
                out.truncate(len);
                Ok(out)
            }
            #[cfg(feature = "zarr")]
            Self::Blosc => {
                use rust_hdf5::format::messages::filter;
                let blosc =
                    filter::Filter { id: filter::FILTER_BLOSC, flags: 0, cd_values: vec![] };
                let pipeline = filter::FilterPipeline { filters: vec![blosc] };
                filter::reverse_filters_masked_bounded(&pipeline, packed, 0, limit as usize)
                    .map_err(damaged)
            }
        }
    }
}

/// What a whole file in xz unpacks to.
pub(crate) fn xz_stream(input: Input) -> Data {
    Data::stream(u64::MAX, move || {
        let packed = BufReader::new(input.reader(0));
        Ok(Box::new(lzma_rust2::XzReader::new_mem_limit(packed, true, XZ_MEMORY_KIB)))
    })
}

/// What a whole file in lzip unpacks to.
pub(crate) fn lzip_stream(input: Input) -> Data {
    Data::stream(u64::MAX, move || {
        Ok(Box::new(lzma_rust2::LzipReader::new(BufReader::new(input.reader(0)))))
    })
}

/// What a whole file in the LZMA format from before xz unpacks to.
pub(crate) fn lzma_stream(input: Input) -> Data {
    Data::stream(u64::MAX, move || {
        let packed = BufReader::new(input.reader(0));
        Ok(Box::new(lzma_rust2::LzmaReader::new_mem_limit(packed, XZ_MEMORY_KIB, None)?))
    })
}

fn brotli<R: Read>(packed: R) -> impl Read {
    brotli_decompressor::Decompressor::new(packed, 32 << 10)
}

/// What a whole file in Brotli unpacks to.
pub(crate) fn brotli_stream(input: Input) -> Data {
    Data::stream(u64::MAX, move || Ok(Box::new(brotli(input.reader(0)))))
}

/// What a whole file in zstd unpacks to.
pub(crate) fn zstd_stream(input: Input) -> Data {
    Data::stream(u64::MAX, move || {
        Ok(Box::new(rust_zstd::DecompressReader::new(BufReader::new(input.reader(0)))))
    })
}

/// Reads to the end, where the checksum is, but not past `limit` bytes.
fn read_all(mut reader: impl Read, limit: u64) -> Result<Vec<u8>> {
    /// The limit is usually the exact size; beyond this the buffer grows as data really comes.
    const TRUSTED: u64 = 16 << 20;
    let mut out = buffer(limit.min(TRUSTED) + 1)?;
    let mut len = 0;
    loop {
        match reader.read(&mut out[len..]).map_err(undecodable)? {
            0 => break,
            count => len += count,
        }
        if len as u64 > limit {
            damaged!("the data is damaged: it unpacks to more than the {limit} bytes expected");
        }
        if len == out.len() {
            out.resize((2 * len as u64).min(limit.saturating_add(1)) as usize, 0);
        }
    }
    out.truncate(len);
    Ok(out)
}
