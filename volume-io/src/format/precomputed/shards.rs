//! The sharded layout: a chunk's id is hashed to a file, and to one of that file's small indices.

use crate::array::unsigned;
use crate::codec::Codec;
use crate::error::Within;
use crate::file::Input;
use crate::recent::Recent;
use csv_format::Result;
use serde_json::Value;
use std::collections::HashMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const OPEN_MINISHARDS: usize = 256;
const LARGEST_INDEX: u64 = 1 << 30;

/// The offset and length of each chunk, by its id.
type Minishard = HashMap<u64, (u64, u64)>;

pub(super) struct Shards {
    folder: PathBuf,
    /// The bits of a chunk's position along each axis.
    axis_bits: [u32; 3],
    preshift_bits: u32,
    minishard_bits: u32,
    shard_bits: u32,
    hashed: bool,
    gzipped_index: bool,
    gzipped_data: bool,
    minishards: Recent<(u64, u64), Minishard>,
}

impl Shards {
    pub fn new(folder: &Path, given: &Value, grid: [u64; 3]) -> Result<Self> {
        let bits = |name: &str, most: u64| match given[name].as_u64() {
            Some(bits) if bits <= most => Ok(bits as u32),
            _ => Err(invalid!("its sharding lacks a valid {name}")),
        };
        let is = |name: &str, [no, yes]: [&str; 2]| match given[name].as_str().unwrap_or(no) {
            value if value == no || value == yes => Ok(value == yes),
            other => Err(invalid!("its sharding's {name} {other} is not supported")),
        };
        is("@type", ["neuroglancer_uint64_sharded_v1"; 2])?;
        let axis_bits = grid.map(|len| len.next_power_of_two().trailing_zeros());
        if axis_bits.iter().sum::<u32>() > 64 {
            bail!("it has too many chunks for ids of 64 bits");
        }
        Ok(Self {
            folder: folder.to_owned(),
            axis_bits,
            preshift_bits: bits("preshift_bits", 64)?,
            minishard_bits: bits("minishard_bits", 32)?,
            shard_bits: bits("shard_bits", 64)?,
            hashed: is("hash", ["identity", "murmurhash3_x86_128"])?,
            gzipped_index: is("minishard_index_encoding", ["raw", "gzip"])?,
            gzipped_data: is("data_encoding", ["raw", "gzip"])?,
            minishards: Recent::new(OPEN_MINISHARDS),
        })
    }

    /// The encoded chunk, of at most `limit` bytes, unless it is absent.
    pub fn chunk(&self, position: [u64; 3], limit: u64) -> Result<Option<Vec<u8>>> {
        let id = self.id(position);
        let key = id.unbounded_shr(self.preshift_bits);
        let hash = if self.hashed { murmur(key) } else { key };
        let low = |value: u64, bits: u32| value & !u64::MAX.unbounded_shl(bits);
        let (shard, minishard) =
            (low(hash >> self.minishard_bits, self.shard_bits), low(hash, self.minishard_bits));
        let name =
            format!("{shard:0digits$x}.shard", digits = self.shard_bits.div_ceil(4) as usize);
        let Some(input) = Input::open_if_present(&self.folder.join(&name))? else {
            return Ok(None);
        };
        let read = || {
            let index = self
                .minishards
                .get((shard, minishard), || self.index(&input, minishard).map(Arc::new))?;
            let Some(&(offset, len)) = index.get(&id) else { return Ok(None) };
            let bytes = input.block(offset, len, limit)?;
            Ok(Some(if self.gzipped_data { Codec::Deflate.decode(&bytes, limit)? } else { bytes }))
        };
        read().within(name)
    }

    /// A Morton code that leaves out the bits which are zero throughout the grid.
    fn id(&self, position: [u64; 3]) -> u64 {
        let bits = (0..32).flat_map(|bit| (0..3).map(move |axis| (bit, axis)));
        let used = bits.filter(|&(bit, axis)| bit < self.axis_bits[axis]).enumerate();
        used.map(|(place, (bit, axis))| (position[axis] >> bit & 1) << place).sum()
    }

    fn index(&self, input: &Input, minishard: u64) -> Result<Minishard> {
        let base = 16u64 << self.minishard_bits;
        let range = input.bytes(16 * minishard, 16)?;
        let (start, end) = (unsigned(&range[..8], false), unsigned(&range[8..], false));
        if start == end {
            return Ok(Minishard::new());
        }
        let mut bytes =
            input.block(base.saturating_add(start), end.wrapping_sub(start), LARGEST_INDEX)?;
        if self.gzipped_index {
            bytes = Codec::Deflate.decode(&bytes, LARGEST_INDEX)?;
        }
        if !bytes.len().is_multiple_of(24) {
            damaged!("the index of minishard {minishard} is damaged");
        }
        // Three rows: the steps between ids, the gaps between chunks, and their lengths.
        let (numbers, count) = (bytes.as_chunks().0, bytes.len() / 24);
        let (mut id, mut end) = (0u64, base);
        let entry = |at: usize| {
            let [step, gap, len] =
                [0, 1, 2].map(|row| u64::from_le_bytes(numbers[row * count + at]));
            let start = end.wrapping_add(gap);
            (id, end) = (id.wrapping_add(step), start.wrapping_add(len));
            (id, (start, len))
        };
        Ok((0..count).map(entry).collect())
    }
}

/// The low half of MurmurHash3_x86_128, with seed 0, of a key's eight little-endian bytes.
fn murmur(key: u64) -> u64 {
    const FACTORS: [u32; 3] = [0x239b_961b, 0xab0e_9789, 0x38b3_4ae5];
    let lane = |at: usize| {
        let part = (key >> (32 * at)) as u32;
        part.wrapping_mul(FACTORS[at]).rotate_left(15 + at as u32).wrapping_mul(FACTORS[at + 1])
    };
    let spread = |lanes: [u32; 4]| {
        let sum = lanes.into_iter().fold(0, u32::wrapping_add);
        [sum, lanes[1].wrapping_add(sum), lanes[2].wrapping_add(sum), lanes[3].wrapping_add(sum)]
    };
    let avalanche = |mut lane: u32| {
        lane = (lane ^ lane >> 16).wrapping_mul(0x85eb_ca6b);
        lane = (lane ^ lane >> 13).wrapping_mul(0xc2b2_ae35);
        lane ^ lane >> 16
    };
    let [low, high, ..] =
        spread(spread([lane(0), lane(1), 0, 0].map(|lane| lane ^ 8)).map(avalanche));
    u64::from(high) << 32 | u64::from(low)
}
