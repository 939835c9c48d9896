//! Bytes that are read by offset, whether they lie in a file or have to be decoded in order.

use crate::error::undecodable;
use crate::file::Input;
use csv_format::Result;
use std::io::{self, BufRead, BufReader, Read};
use std::sync::{Mutex, PoisonError};

pub(crate) type Reader = Box<dyn Read + Send>;

/// No deflate stream grows by more than this.
pub(crate) const DEFLATE_RATIO: u64 = 1032;

pub(crate) enum Data {
    File(Input),
    Stream(Stream),
}

impl Data {
    /// The gzip or zlib stream that starts at `offset`.
    pub fn inflate(input: Input, offset: u64) -> Self {
        let most = input.len().saturating_sub(offset).saturating_mul(DEFLATE_RATIO);
        Self::stream(most, move || inflater(input.reader(offset)))
    }

    /// The bzip2 stream that starts at `offset`. Runs of zeros shrink almost without limit.
    pub fn bunzip(input: Input, offset: u64) -> Self {
        let start = move || bzip2::read::MultiBzDecoder::new(input.reader(offset));
        Self::stream(u64::MAX, move || Ok(Box::new(start())))
    }

    /// What the readers from `start` yield, which is known to be no more than `most` bytes.
    pub fn stream(
        most: u64,
        start: impl Fn() -> io::Result<Reader> + Send + Sync + 'static,
    ) -> Self {
        Self::Stream(Stream { start: Box::new(start), most, exact: false, state: Mutex::new(None) })
    }

    /// What `decode` makes of the `len` bytes at `offset`: at most `ratio` times as many.
    pub fn decoded(
        self,
        offset: u64,
        len: u64,
        ratio: u64,
        decode: impl Fn(Reader) -> io::Result<Reader> + Send + Sync + 'static,
    ) -> Self {
        let (most, has_checksum) = match &self {
            Self::File(input) => (input.len(), false),
            Self::Stream(stream) => (stream.most, true),
        };
        let most = len.min(most.saturating_sub(offset)).saturating_mul(ratio);
        Self::stream(most, move || {
            decode(Box::new(Part { bytes: self.reader(offset)?.take(len), has_checksum }))
        })
    }

    /// Reads on from `offset`, apart from all other reads.
    pub fn reader(&self, offset: u64) -> io::Result<Reader> {
        match self {
            Self::File(input) => Ok(Box::new(input.reader(offset))),
            Self::Stream(stream) => {
                let mut reader = (stream.start)()?;
                io::copy(&mut reader.by_ref().take(offset), &mut io::sink())?;
                Ok(reader)
            }
        }
    }

    /// Makes it an error for a stream to go on after its array.
    pub fn exact(mut self) -> Self {
        if let Self::Stream(stream) = &mut self {
            stream.exact = true;
        }
        self
    }

    /// Fails if it is plain already that there are fewer than `len` bytes.
    pub fn check_len(&self, len: u64) -> Result<()> {
        match self {
            Self::File(input) => input.check(0, len),
            Self::Stream(stream) if len <= stream.most => Ok(()),
            Self::Stream(_) => {
                damaged!("the data is cut off: the file is too short to hold {len} bytes")
            }
        }
    }

    /// The first bytes, `len` of them unless there are fewer.
    pub fn head(&self, len: u64) -> Result<Vec<u8>> {
        let reader = self.reader(0).map_err(undecodable)?;
        let mut head = Vec::new();
        reader.take(len).read_to_end(&mut head).map_err(undecodable)?;
        Ok(head)
    }

    /// All from `offset` on, up to `most` bytes. A stream is decoded that far.
    pub fn tail(&self, offset: u64, most: u64) -> Result<Vec<u8>> {
        self.check_len(offset)?;
        let stream = match self {
            Self::File(input) => return input.bytes(offset, most.min(input.len() - offset)),
            Self::Stream(stream) => stream,
        };
        let mut tail = Vec::new();
        stream.at(offset, |position| {
            let read = position.reader.by_ref().take(most).read_to_end(&mut tail);
            position.offset += tail.len() as u64;
            read.map(drop).map_err(|cause| position.failed(cause))
        })?;
        Ok(tail)
    }

    pub fn read_at(&self, offset: u64, out: &mut [u8]) -> Result<()> {
        match self {
            Self::File(input) => input.read_at(offset, out),
            Self::Stream(stream) => stream.at(offset, |position| position.fill(out)),
        }
    }

    /// Reads a stream past the `end` of its array, since its checksum comes last.
    pub fn finish(&self, end: u64) -> Result<()> {
        let Self::Stream(stream) = self else { return Ok(()) };
        stream.at(end, |position| {
            position.skip_to(u64::MAX)?;
            if stream.exact && position.offset > end {
                damaged!(
                    "it unpacks to {} bytes, but its shape and type take {end}",
                    position.offset
                );
            }
            Ok(())
        })
    }
}

/// Some bytes of a file or stream. After them a stream is read on to its checksum.
struct Part {
    bytes: io::Take<Reader>,
    has_checksum: bool,
}

impl Read for Part {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.bytes.limit() == 0 && std::mem::take(&mut self.has_checksum) {
            io::copy(self.bytes.get_mut(), &mut io::sink())?;
        }
        self.bytes.read(out)
    }
}

/// A decoder that starts again when it is asked for bytes that it has passed.
pub(crate) struct Stream {
    start: Box<dyn Fn() -> io::Result<Reader> + Send + Sync>,
    most: u64,
    exact: bool,
    state: Mutex<Option<Position>>,
}

struct Position {
    reader: BufReader<Reader>,
    offset: u64,
}

impl Stream {
    fn at(&self, offset: u64, work: impl FnOnce(&mut Position) -> Result<()>) -> Result<()> {
        let mut state = self.state.lock().unwrap_or_else(PoisonError::into_inner);
        // A decoder that fails is not put back.
        let mut position = match state.take().filter(|position| position.offset <= offset) {
            Some(position) => position,
            None => {
                let reader = (self.start)().map_err(undecodable)?;
                Position { reader: BufReader::with_capacity(128 << 10, reader), offset: 0 }
            }
        };
        position.skip_to(offset)?;
        if position.offset < offset {
            return Err(position.cut_off());
        }
        work(&mut position)?;
        *state = Some(position);
        Ok(())
    }
}

impl Position {
    /// Moves on to `offset` or to the end.
    fn skip_to(&mut self, offset: u64) -> Result<()> {
        while self.offset < offset {
            let ready = self.reader.fill_buf().map(<[u8]>::len).map_err(|e| self.failed(e))?;
            if ready == 0 {
                break;
            }
            let step = (ready as u64).min(offset - self.offset);
            self.reader.consume(step as usize);
            self.offset += step;
        }
        Ok(())
    }

    fn fill(&mut self, mut out: &mut [u8]) -> Result<()> {
        while !out.is_empty() {
            let count = self.reader.read(out).map_err(|cause| self.failed(cause))?;
            if count == 0 {
                return Err(self.cut_off());
            }
            self.offset += count as u64;
            out = &mut out[count..];
        }
        Ok(())
    }

    fn failed(&self, cause: io::Error) -> csv_format::Error {
        match cause.kind() {
            io::ErrorKind::UnexpectedEof => self.cut_off(),
            _ => undecodable(cause),
        }
    }

    fn cut_off(&self) -> csv_format::Error {
        damage!("the data is cut off: it ends after {} unpacked bytes", self.offset)
    }
}

/// Takes one of our errors through a reader; [`undecodable`] unwraps it.
pub(crate) fn carry(error: csv_format::Error) -> io::Error {
    io::Error::other(error)
}

/// Decodes gzip or zlib, whichever it finds: formats that name one are written with both.
pub(crate) fn inflater(packed: impl Read + Send + 'static) -> io::Result<Reader> {
    let mut packed = BufReader::with_capacity(64 << 10, packed);
    Ok(match packed.fill_buf()?.first() {
        Some(0x1f) => Box::new(Members(Some(flate2::bufread::GzDecoder::new(packed)))),
        _ => Box::new(flate2::bufread::ZlibDecoder::new(packed)),
    })
}

/// Gzip members one after another. As with gzip itself, padding after the last is no fault.
struct Members<R>(Option<flate2::bufread::GzDecoder<R>>);

impl<R: BufRead> Read for Members<R> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        while let Some(member) = self.0.as_mut().filter(|_| !out.is_empty()) {
            if let count @ 1.. = member.read(out)? {
                return Ok(count);
            }
            let more = member.get_mut().fill_buf()?.first() == Some(&0x1f);
            let rest = self.0.take().filter(|_| more).map(|member| member.into_inner());
            self.0 = rest.map(flate2::bufread::GzDecoder::new);
        }
        Ok(0)
    }
}
