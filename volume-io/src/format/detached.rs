//! What NRRD and MetaImage share: a header of text lines, and data after it or in other files.

use crate::array::{Array, Axis, Element, Flat};
use crate::error::{Within, product, undecodable};
use crate::file::Input;
use crate::limits::{LINE_BYTES, TEXT_BYTES};
use crate::stream::{self, Data, Reader};
use crate::text::{self, Batches};
use csv_format::Result;
use std::io::{self, BufRead, BufReader, Read};
use std::path::{Path, PathBuf};

/// The lines of a header.
pub(super) struct Lines {
    reader: BufReader<crate::file::Cursor>,
    /// Where the next line starts.
    pub offset: u64,
}

impl Lines {
    pub fn new(input: &Input, offset: u64) -> Self {
        Self { reader: BufReader::new(input.reader(offset)), offset }
    }

    pub fn next(&mut self) -> Result<Option<String>> {
        let mut line = Vec::new();
        let read = self.reader.by_ref().take(LINE_BYTES).read_until(b'\n', &mut line);
        let len = read.map_err(undecodable)? as u64;
        if len == LINE_BYTES {
            damaged!("its header is damaged: the line at byte {} does not end", self.offset);
        }
        self.offset += len;
        if self.offset > TEXT_BYTES {
            bail!("its header is too long: the limit is 1 GiB");
        }
        let line = text::decode(line);
        Ok((len > 0).then(|| line.trim_end_matches(['\r', '\n']).to_owned()))
    }
}

/// The files that a header's field names: one, a `LIST` of the lines left, or a numbered pattern.
pub(super) fn data_files(field: &str, header: &Path, lines: &mut Lines) -> Result<Vec<PathBuf>> {
    let words: Vec<&str> = field.split_whitespace().collect();
    // The first missing file ends the list, however many a pattern stands for.
    let find = |name: &str| {
        let path = header.with_file_name("").join(name);
        Input::open(&path).map(|_| path)
    };
    if words.first() == Some(&"LIST") {
        let mut files = Vec::new();
        while let Some(line) = lines.next()? {
            files.extend(Some(line.trim()).filter(|name| !name.is_empty()).map(find).transpose()?);
        }
        Ok(files)
    } else if let Some(names) = numbered(&words) {
        names.map(|name| find(&name)).collect()
    } else {
        find(field).map(|file| vec![file])
    }
}

/// The names that `slice%03d.raw FIRST LAST STEP` stands for.
fn numbered(words: &[&str]) -> Option<impl Iterator<Item = String>> {
    let number = |at: usize| words.get(at)?.parse::<i32>().ok().map(i64::from);
    let (before, rest) = words.first()?.split_once('%')?;
    let (width, after) = rest.split_once(['d', 'i', 'u'])?;
    let zeros = width.starts_with(['0', '.']);
    let width = usize::from(width.trim_start_matches('.').parse::<u8>().unwrap_or(0));
    let (first, last, step) = (number(1)?, number(2)?, number(3).unwrap_or(1));
    let count = (last - first).checked_div(step)? + 1;
    let name = move |index: i64| match first + index * step {
        n if zeros => format!("{before}{n:0width$}{after}"),
        n => format!("{before}{n:width$}{after}"),
    };
    (count >= 0).then(|| (0..count).map(name))
}

#[derive(Clone, Copy, PartialEq)]
pub(super) enum Encoding {
    Raw,
    Deflate,
    Bzip2,
    Decimal,
    Hexadecimal,
}

/// What comes before the voxels in each data file.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Skip {
    /// Bytes of the file.
    Stored(u64),
    /// Bytes of what the file unpacks to.
    Unpacked(u64),
    /// All but as many as the voxels take.
    AllElse,
}

/// Where a header says that its voxels are.
pub(super) struct Layout {
    /// None if they follow the header.
    pub files: Option<Vec<PathBuf>>,
    pub encoding: Encoding,
    pub skip_lines: u64,
    pub skip: Skip,
}

impl Layout {
    /// The array that it describes; the header in `path` ends at `header_len`.
    pub fn array(
        self,
        path: &Path,
        header_len: u64,
        axes: Vec<Axis>,
        mut element: Element,
    ) -> Result<Array> {
        if self.encoding == Encoding::Decimal {
            element = text::decimal_element(element.number);
        }
        let total = product(axes.iter().map(|axis| axis.len).chain([element.size() as u64]));
        let files = self.files.clone().unwrap_or_else(|| vec![path.to_owned()]);
        let start = if self.files.is_some() { 0 } else { header_len };
        let Some(each) =
            total.checked_div(files.len() as u64).filter(|_| fills(&axes, files.len()))
        else {
            damaged!("its {} data files do not divide its sizes into equal slabs", files.len())
        };
        let detached = self.files.is_some();
        let open = move |file: &Path| {
            let part = self.open(file, start, each, element);
            if detached { part.within(format_args!("data file {}", file.display())) } else { part }
        };
        let (data, start) = match &files[..] {
            [file] => open(file)?,
            _ => {
                files.iter().try_for_each(|file| open(file).map(drop))?;
                (joined(files.clone(), each, open), 0)
            }
        };
        Ok(Array { files, ..Flat::array(data, start, axes, element)? })
    }

    /// One file's data, and where in that its `len` bytes start.
    fn open(&self, path: &Path, start: u64, len: u64, element: Element) -> Result<(Data, u64)> {
        let input = Input::open(path)?;
        let mut lines = Lines::new(&input, start);
        for _ in 0..self.skip_lines {
            lines.next()?.ok_or_else(|| damage!("it ends within the lines to be skipped"))?;
        }
        let packed = matches!(self.encoding, Encoding::Deflate | Encoding::Bzip2);
        let (offset, within) = match self.skip {
            Skip::Unpacked(bytes) if packed => (lines.offset, bytes),
            Skip::Unpacked(bytes) | Skip::Stored(bytes) => (lines.offset.saturating_add(bytes), 0),
            Skip::AllElse if self.encoding == Encoding::Raw => {
                (input.len().saturating_sub(len).max(lines.offset), 0)
            }
            Skip::AllElse => bail!("a skip of -1 bytes is only supported for raw data"),
        };
        let most = input.len().saturating_mul(8);
        let (data, start) = match self.encoding {
            Encoding::Raw => (Data::File(input), offset),
            Encoding::Deflate => (Data::inflate(input, offset), within),
            Encoding::Bzip2 => (Data::bunzip(input, offset), within),
            Encoding::Decimal => {
                let start = move || text::decimal(input.reader(offset), element.number);
                (Data::stream(most, move || Ok(Box::new(start()))), 0)
            }
            Encoding::Hexadecimal => (
                Data::stream(most, move || Ok(Box::new(text::hexadecimal(input.reader(offset))))),
                0,
            ),
        };
        data.check_len(start.saturating_add(len))?;
        Ok((data, start))
    }
}

/// Whether so many files can each hold an equal part along the slowest axes.
fn fills(axes: &[Axis], files: usize) -> bool {
    let mut left = files as u64;
    for len in axes.iter().rev().map(|axis| axis.len) {
        if len.is_multiple_of(left) {
            return true;
        } else if !left.is_multiple_of(len) {
            return false;
        }
        left /= len;
    }
    left == 1
}

/// `each` bytes of every file, one after another.
fn joined(
    files: Vec<PathBuf>,
    each: u64,
    open: impl Fn(&Path) -> Result<(Data, u64)> + Send + Sync + 'static,
) -> Data {
    const BATCH: u64 = 1 << 20;
    let shared = std::sync::Arc::new((files, open));
    Data::stream(u64::MAX, move || {
        let shared = shared.clone();
        let (mut index, mut done, mut current) = (0, 0, None);
        let mut next = move || -> Result<Vec<u8>> {
            let Some(file) = shared.0.get(index) else { return Ok(Vec::new()) };
            let (data, start) = current.take().map_or_else(|| shared.1(file), Ok)?;
            let mut batch = vec![0; BATCH.min(each - done) as usize];
            data.read_at(start + done, &mut batch).within(file.display())?;
            done += batch.len() as u64;
            if done == each {
                data.finish(start + each).within(file.display())?;
                (index, done) = (index + 1, 0);
            } else {
                current = Some((data, start));
            }
            Ok(batch)
        };
        Ok::<Reader, io::Error>(Box::new(Batches::new(move || next().map_err(stream::carry))))
    })
}
