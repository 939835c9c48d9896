//! How a chunk was turned into bytes.

use crate::array::{Element, Number, accumulate, unsigned};
use crate::attributes::integers;
use crate::codec::Codec;
use crate::error::product;
use csv_format::{LabelType, Result};
use serde_json::Value;

/// The codecs of a chunk or shard.
pub(super) struct Chain {
    pub shape: Vec<u64>,
    /// The array's axes as they are stored, slowest first.
    pub order: Vec<usize>,
    pub shard: Option<Box<Shard>>,
    /// Of a chunk's values; a shard leaves their byte order to its inner chunks.
    pub element: Element,
    /// What was done to the bytes, in that order.
    pub steps: Vec<Step>,
}

pub(super) struct Shard {
    pub inner: Chain,
    pub index: Chain,
    pub index_first: bool,
}

pub(super) enum Step {
    Compress(Codec),
    /// An LZ4 block after its length.
    SizedLz4,
    Crc32c,
    Shuffle(usize),
    Delta(Element),
}

/// The name and configuration of an extension point, which may be given by its name alone.
pub(super) fn named(value: &Value) -> (&str, &Value) {
    (value.as_str().or(value["name"].as_str()).unwrap_or(""), &value["configuration"])
}

impl Chain {
    /// The codecs of Zarr 3, for a chunk of this shape whose axes arrive in `order`.
    pub fn parse(
        codecs: &Value,
        shape: Vec<u64>,
        order: Vec<usize>,
        number: Number,
    ) -> Result<Self> {
        let element = Element::new(number, false);
        let mut chain = Self { shape, order, shard: None, element, steps: Vec::new() };
        for (name, given) in codecs.as_array().into_iter().flatten().map(named) {
            match name {
                "transpose" => chain.transpose(&given["order"])?,
                "bytes" | "endian" => {
                    chain.element = Element::new(number, given["endian"] == "big")
                }
                "sharding_indexed" => chain.shard = Some(Box::new(chain.shard(given)?)),
                // It comes before the byte order is chosen, which the decoder does not follow.
                "numcodecs.delta" if Self::is_big_endian(codecs) => {
                    bail!("its codec {name} is not supported on big-endian values")
                }
                _ => {
                    chain.steps.push(Step::numcodec(name.trim_start_matches("numcodecs."), given)?)
                }
            }
        }
        Ok(chain)
    }

    fn is_big_endian(codecs: &Value) -> bool {
        codecs.as_array().into_iter().flatten().any(|codec| named(codec).1["endian"] == "big")
    }

    fn transpose(&mut self, given: &Value) -> Result<()> {
        let rank = self.order.len() as u64;
        let picks = match given.as_str() {
            Some("C") => (0..rank).collect(),
            Some("F") => (0..rank).rev().collect(),
            _ => integers(given).unwrap_or_default(),
        };
        if picks.len() as u64 != rank || !(0..rank).all(|axis| picks.contains(&axis)) {
            damaged!("its transpose order {given} does not fit {rank} axes");
        }
        self.order = picks.into_iter().map(|at| self.order[at as usize]).collect();
        Ok(())
    }

    fn shard(&self, given: &Value) -> Result<Shard> {
        let stored = integers(&given["chunk_shape"]).unwrap_or_default();
        let mut inner = vec![0; self.shape.len()];
        self.order.iter().zip(&stored).for_each(|(&axis, &len)| inner[axis] = len);
        let divides =
            |(&outer, &inner): (&u64, &u64)| inner > 0 && outer > 0 && outer.is_multiple_of(inner);
        if stored.len() != inner.len() || !self.shape.iter().zip(&inner).all(divides) {
            damaged!("its chunks of {stored:?} do not divide its shards of {:?}", self.shape);
        }
        // The index is an array with an offset and a length for each inner chunk.
        let counts = self.order.iter().map(|&axis| self.shape[axis] / inner[axis]).chain([2]);
        let (counts, u64s) = (counts.collect::<Vec<_>>(), Number::Integer(LabelType::U64));
        let index = Self::parse(&given["index_codecs"], counts, (0..=inner.len()).collect(), u64s)?;
        if index.shard.is_some() || !index.steps.iter().all(|step| matches!(step, Step::Crc32c)) {
            bail!("its index codecs {} are not supported", given["index_codecs"]);
        }
        let inner = Self::parse(&given["codecs"], inner, self.order.clone(), self.element.number)?;
        Ok(Shard { inner, index, index_first: given["index_location"] == "start" })
    }

    /// The chain of the smallest chunks.
    pub fn leaf(&self) -> &Self {
        self.shard.as_ref().map_or(self, |shard| shard.inner.leaf())
    }

    /// The bytes of its values.
    pub fn len(&self) -> u64 {
        product(self.shape.iter().copied().chain([self.element.size() as u64]))
    }

    /// The distance in bytes between neighbours along each of the array's axes.
    pub fn strides(&self) -> Vec<u64> {
        let (mut strides, mut next) = (vec![0; self.shape.len()], self.element.size() as u64);
        for &axis in self.order.iter().rev() {
            strides[axis] = next;
            next = next.saturating_mul(self.shape[axis]);
        }
        strides
    }

    /// The most that undoing a step may give.
    pub fn limit(&self) -> u64 {
        // What lies between two steps, or in a shard, may be somewhat larger than the values.
        let exact = self.steps.len() == 1 && self.shard.is_none();
        let index = self.shard.as_ref().map_or(0, |shard| shard.index.len());
        let roomy = product([self.len().saturating_add(index), 4]).saturating_add(4096);
        if exact { self.len() } else { roomy }
    }

    /// Undoes the steps.
    pub fn unpack(&self, bytes: Vec<u8>) -> Result<Vec<u8>> {
        self.steps.iter().rev().try_fold(bytes, |bytes, step| step.undo(bytes, self.limit()))
    }
}

impl Step {
    /// By its name in numcodecs, which Zarr 3 shares.
    pub fn numcodec(name: &str, given: &Value) -> Result<Self> {
        Ok(match name {
            "gzip" | "zlib" => Self::Compress(Codec::Deflate),
            "zstd" => Self::Compress(Codec::Zstd),
            "blosc" => Self::Compress(Codec::Blosc),
            "bz2" => Self::Compress(Codec::Bzip2),
            "lzma" if given["format"].as_u64().unwrap_or(1) == 1 => Self::Compress(Codec::Xz),
            "lz4" => Self::SizedLz4,
            "crc32c" if given["location"] != "start" => Self::Crc32c,
            "shuffle" => Self::Shuffle(given["elementsize"].as_u64().unwrap_or(4).max(1) as usize),
            "delta" if given["astype"].is_null() || given["astype"] == given["dtype"] => {
                let dtype = given["dtype"].as_str().unwrap_or("");
                let named = |_| dtype.parse::<Number>().map(|number| Element::new(number, false));
                match Element::from_numpy(dtype).or_else(named)? {
                    element @ Element { number: Number::Integer(_), .. } => Self::Delta(element),
                    _ => bail!("its codec delta is not supported on floats"),
                }
            }
            _ => bail!("its codec {name} is not supported"),
        })
    }

    fn undo(&self, mut bytes: Vec<u8>, limit: u64) -> Result<Vec<u8>> {
        match *self {
            Self::Compress(codec) => return codec.decode(&bytes, limit),
            Self::SizedLz4 => return Codec::Lz4.decode(bytes.get(4..).unwrap_or_default(), limit),
            Self::Crc32c => {
                let stored = bytes.split_off(bytes.len().saturating_sub(4));
                if unsigned(&stored, false) != u64::from(crc32c::crc32c(&bytes)) {
                    damaged!("the data is damaged or cut off: it fails its checksum");
                }
            }
            Self::Shuffle(size) => {
                let planes = bytes.clone();
                for (at, plane) in
                    planes.chunks_exact((planes.len() / size).max(1)).take(size).enumerate()
                {
                    bytes[at..]
                        .iter_mut()
                        .step_by(size)
                        .zip(plane)
                        .for_each(|(out, byte)| *out = *byte);
                }
            }
            Self::Delta(element) => accumulate(&mut bytes, 1, element),
        }
        Ok(bytes)
    }
}
