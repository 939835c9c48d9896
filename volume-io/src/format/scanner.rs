//! Walking through a file whose headers and arrays take turns, packed or not.

use crate::error::undecodable;
use crate::limits::LINE_BYTES;
use crate::stream::{Data, Reader};
use crate::text;
use csv_format::Result;
use std::io::{self, BufRead, BufReader, Read};

const BUFFER_BYTES: usize = 16 << 10;

pub(super) struct Scanner<'a> {
    /// The file, if it is one that can be skipped through without reading.
    file: Option<&'a Data>,
    reader: BufReader<Reader>,
    /// Of the next byte.
    pub offset: u64,
}

impl<'a> Scanner<'a> {
    pub fn new(data: &'a Data) -> Result<Self> {
        let scanner = Self::of_reader(data.reader(0).map_err(undecodable)?);
        Ok(Self { file: matches!(data, Data::File(_)).then_some(data), ..scanner })
    }

    pub fn of_reader(reader: Reader) -> Self {
        Self { file: None, reader: BufReader::with_capacity(BUFFER_BYTES, reader), offset: 0 }
    }

    /// The next byte, which is not passed.
    pub fn peek(&mut self) -> Result<Option<u8>> {
        Ok(self.reader.fill_buf().map_err(undecodable)?.first().copied())
    }

    pub fn byte(&mut self) -> Result<u8> {
        Ok(self.array::<1>()?[0])
    }

    pub fn array<const N: usize>(&mut self) -> Result<[u8; N]> {
        let mut bytes = [0; N];
        self.reader.read_exact(&mut bytes).map_err(undecodable)?;
        self.offset += N as u64;
        Ok(bytes)
    }

    /// A field of a header.
    pub fn bytes(&mut self, len: u64) -> Result<Vec<u8>> {
        if len > LINE_BYTES {
            damaged!("its header is damaged: the field at byte {} has {len} bytes", self.offset);
        }
        let mut bytes = vec![0; len as usize];
        self.reader.read_exact(&mut bytes).map_err(undecodable)?;
        self.offset += len;
        Ok(bytes)
    }

    /// Passes `len` bytes, which must be there.
    pub fn skip(&mut self, len: u64) -> Result<()> {
        let end = self.offset.saturating_add(len);
        match self.file {
            Some(file) if len > BUFFER_BYTES as u64 => {
                file.check_len(end)?;
                let reader = file.reader(end).map_err(undecodable)?;
                self.reader = BufReader::with_capacity(BUFFER_BYTES, reader);
            }
            _ => {
                let passed = io::copy(&mut self.reader.by_ref().take(len), &mut io::sink());
                let found = self.offset + passed.map_err(undecodable)?;
                if found < end {
                    damaged!("the data is cut off: it takes {end} bytes, but there are {found}");
                }
            }
        }
        self.offset = end;
        Ok(())
    }

    /// Passes bytes for as long as `wanted` holds.
    pub fn skip_while(&mut self, mut wanted: impl FnMut(u8) -> bool) -> Result<()> {
        loop {
            let ready = self.reader.fill_buf().map_err(undecodable)?;
            let stop = ready.iter().position(|&byte| !wanted(byte));
            let count = stop.unwrap_or(ready.len());
            self.reader.consume(count);
            self.offset += count as u64;
            if stop.is_some() || count == 0 {
                return Ok(());
            }
        }
    }

    pub fn skip_blanks(&mut self) -> Result<()> {
        self.skip_while(|byte| byte.is_ascii_whitespace())
    }

    /// The text for as long as `wanted` holds.
    pub fn text_while(&mut self, mut wanted: impl FnMut(u8) -> bool) -> Result<String> {
        let (start, mut bytes) = (self.offset, Vec::new());
        self.skip_while(|byte| {
            let taken = (bytes.len() as u64) < LINE_BYTES && wanted(byte);
            bytes.extend(taken.then_some(byte));
            taken
        })?;
        if bytes.len() as u64 == LINE_BYTES {
            damaged!("its header is damaged: the line at byte {start} does not end");
        }
        Ok(text::decode(bytes))
    }

    /// The rest of the line, without blanks at its ends; none at the end of the file.
    pub fn line(&mut self) -> Result<Option<String>> {
        if self.peek()?.is_none() {
            return Ok(None);
        }
        let line = self.text_while(|byte| byte != b'\n')?;
        if self.peek()?.is_some() {
            self.byte()?;
        }
        Ok(Some(line.trim().to_owned()))
    }
}

/// The finite numbers that `words` spell, if there are `N`.
pub(super) fn finite<const N: usize>(
    words: impl IntoIterator<Item = impl AsRef<str>>,
) -> Option<[f64; N]> {
    let parse = |word: &str| word.parse().ok().filter(|number: &f64| number.is_finite());
    let numbers = words.into_iter().map(|word| parse(word.as_ref()));
    numbers.collect::<Option<Vec<_>>>()?.try_into().ok()
}
