//! The encoded bytes of a volume, and the little-endian numbers of any width in them.

use crate::array::unsigned;
use crate::error::undecodable;
use crate::file::Input;
use crate::limits::BLOCK_BYTES;
use crate::stream::Data;
use csv_format::Result;
use std::borrow::Cow;
use std::io::Read;

/// Bytes that are read in any order.
pub(crate) enum Bytes {
    File(Input),
    Memory(Vec<u8>),
}

impl Bytes {
    /// A compressed file is unpacked into memory, since every slice draws on several parts of it.
    pub fn new(data: Data) -> Result<Self> {
        if let Data::File(input) = data {
            return Ok(Self::File(input));
        }
        let mut bytes = Vec::new();
        let mut reader = data.reader(0).map_err(undecodable)?.take(BLOCK_BYTES + 1);
        if reader.read_to_end(&mut bytes).map_err(undecodable)? as u64 > BLOCK_BYTES {
            bail!("it unpacks to more than 16 GiB; unpack it first");
        }
        Ok(Self::Memory(bytes))
    }

    pub(super) fn len(&self) -> u64 {
        match self {
            Self::File(input) => input.len(),
            Self::Memory(bytes) => bytes.len() as u64,
        }
    }

    /// Fails if there are fewer than `end` bytes.
    pub(super) fn check_len(&self, end: u64) -> Result<()> {
        if end > self.len() {
            damaged!("the data is cut off: it takes {end} bytes, but there are {}", self.len());
        }
        Ok(())
    }

    pub(super) fn get(&self, offset: u64, len: u64) -> Result<Cow<'_, [u8]>> {
        self.check_len(offset.saturating_add(len))?;
        match self {
            Self::File(input) => input.bytes(offset, len).map(Cow::Owned),
            Self::Memory(bytes) => Ok(Cow::Borrowed(&bytes[offset as usize..][..len as usize])),
        }
    }
}

/// The fewest of 1, 2, 4 and 8 bytes that hold `value`.
pub(super) fn width_of(value: u64) -> usize {
    (value.max(1).ilog2() as usize / 8 + 1).next_power_of_two()
}

/// The numbers in `bytes`, which have 1, 2, 4 or 8 bytes each.
pub(super) fn numbers(bytes: &[u8], width: usize) -> impl Iterator<Item = u64> {
    bytes.chunks_exact(width).map(|bytes| match *bytes {
        [a] => a.into(),
        [a, b] => u16::from_le_bytes([a, b]).into(),
        [a, b, c, d] => u32::from_le_bytes([a, b, c, d]).into(),
        _ => unsigned(bytes, false),
    })
}

/// Takes fields off the front of a section.
pub(super) struct Fields<'a> {
    pub rest: &'a [u8],
    section: &'static str,
}

impl<'a> Fields<'a> {
    pub fn new(section: &'static str, bytes: &'a [u8]) -> Self {
        Self { rest: bytes, section }
    }

    /// The bytes of `count` numbers.
    pub fn bytes(&mut self, count: u64, width: usize) -> Result<&'a [u8]> {
        let len = usize::try_from(count).unwrap_or(usize::MAX).saturating_mul(width);
        let bytes = self.rest.split_off(..len);
        bytes.ok_or_else(|| damage!("its {} is damaged: it ends too soon", self.section))
    }

    pub fn number(&mut self, width: usize) -> Result<u64> {
        self.bytes(1, width).map(|bytes| unsigned(bytes, false))
    }

    pub fn list(
        &mut self,
        count: u64,
        width: usize,
    ) -> Result<impl Iterator<Item = u64> + use<'a>> {
        self.bytes(count, width).map(|bytes| numbers(bytes, width))
    }
}
