//! The format's numbers and strings.

use crate::Result;
use crate::error::damaged;

pub(crate) trait Put {
    /// Seven bits to a byte, lowest first.
    fn put_varint(&mut self, number: u64);
    /// A length and the bytes.
    fn put_blob(&mut self, bytes: &[u8]);
    fn put_floats(&mut self, floats: &[f64]);
}

impl Put for Vec<u8> {
    fn put_varint(&mut self, mut number: u64) {
        while number >= 0x80 {
            self.push(number as u8 | 0x80);
            number >>= 7;
        }
        self.push(number as u8);
    }

    fn put_blob(&mut self, bytes: &[u8]) {
        self.put_varint(bytes.len() as u64);
        self.extend(bytes);
    }

    fn put_floats(&mut self, floats: &[f64]) {
        self.extend(floats.iter().flat_map(|float| float.to_le_bytes()));
    }
}

/// Reads from the front of one part of a file, and names that part when it falls short.
pub(crate) struct Cursor<'a> {
    pub rest: &'a [u8],
    what: &'static str,
}

impl<'a> Cursor<'a> {
    pub fn new(bytes: &'a [u8], what: &'static str) -> Self {
        Self { rest: bytes, what }
    }

    #[cold]
    pub fn malformed<T>(&self) -> Result<T> {
        damaged(format!("{} is malformed", self.what))
    }

    pub fn take(&mut self, len: u64) -> Result<&'a [u8]> {
        let taken = usize::try_from(len).ok().and_then(|len| self.rest.split_off(..len));
        taken.map_or_else(|| self.malformed(), Ok)
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        Ok(self.take(N as u64)?.as_chunks().0[0])
    }

    #[inline]
    pub fn varint(&mut self) -> Result<u64> {
        let mut number = 0;
        for (i, &byte) in self.rest.iter().take(10).enumerate() {
            number |= u64::from(byte & 0x7f) << (7 * i);
            if byte < if i == 9 { 2 } else { 0x80 } {
                self.rest = &self.rest[i + 1..];
                return Ok(number);
            }
        }
        self.malformed()
    }

    /// A number of items that follow, each of at least one byte.
    pub fn count(&mut self) -> Result<usize> {
        let count = self.varint()?;
        if count <= self.rest.len() as u64 { Ok(count as usize) } else { self.malformed() }
    }

    pub fn blob(&mut self) -> Result<&'a [u8]> {
        let len = self.varint()?;
        self.take(len)
    }

    pub fn text(&mut self) -> Result<String> {
        String::from_utf8(self.blob()?.to_vec()).or_else(|_| self.malformed())
    }

    pub fn flag(&mut self) -> Result<bool> {
        match self.varint()? {
            value @ 0..=1 => Ok(value == 1),
            _ => self.malformed(),
        }
    }

    pub fn floats(&mut self) -> Result<[f64; 3]> {
        Ok([self.array()?, self.array()?, self.array()?].map(f64::from_le_bytes))
    }

    pub fn finish(self) -> Result<()> {
        if self.rest.is_empty() { Ok(()) } else { self.malformed() }
    }
}
