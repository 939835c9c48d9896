//! Static frequency tables and interleaved rANS streams, for alphabets of 16 symbols.
//!
//! All arithmetic fits 32 bits, so a shader can decode the streams. A stream is its lanes' states
//! (little-endian `u32`) followed by 16-bit words. Symbol `i` belongs to lane `i % lanes`.
//!
//! [`encode`] and [`decode`] code a run of symbols under one table, with SIMD when it is long.
//! [`Writer`] and [`Reader`] take a table per symbol.
//!
//! ```
//! let symbols = [0, 0, 3, 0, 0, 0, 1, 0].repeat(100);
//! let mut counts = [0; 16];
//! symbols.iter().for_each(|&symbol| counts[usize::from(symbol)] += 1);
//! let table = rans::Table::from_weights(&counts);
//!
//! let mut stream = Vec::new();
//! rans::encode(&symbols, &table, &mut stream);
//! assert!(stream.len() < 120);
//!
//! let mut decoded = vec![0; symbols.len()];
//! rans::decode(&stream, &table, &mut decoded)?;
//! assert_eq!(decoded, symbols);
//! # Ok::<(), rans::Error>(())
//! ```

#![forbid(unsafe_code)]

mod level;
mod reader;
mod run;
mod search;
mod streams;
mod table;
#[cfg(test)]
mod tests;
mod writer;

#[doc(hidden)]
pub use level::simd_level;
pub use reader::Reader;
pub use run::{decode, encode};
#[doc(hidden)]
pub use streams::{Ends, MAX_STREAMS, SPARE, Streams};
pub use table::{Code, Table};
pub use writer::Writer;

/// How many states a stream interleaves. Each costs about three bytes, and lets a CPU work on one
/// more symbol at a time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[allow(missing_docs)]
pub enum Lanes {
    Two = 2,
    Eight = 8,
    Sixteen = 16,
}

/// A state lies in `LOWEST_STATE..2³²`. Encoding starts there, so decoding has to end there.
const LOWEST_STATE: u32 = 1 << 16;

/// A stream does not hold the symbols that were asked of it.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// It has too few bytes.
    #[error("a rANS stream ends early")]
    EndsEarly,
    /// It has bytes to spare, or was written with other tables.
    #[error("a rANS stream does not end where its symbols do")]
    WrongEnd,
}

// The SIMD code reads words and table entries straight from memory.
const _: () = assert!(cfg!(target_endian = "little"), "only little-endian targets are supported");
