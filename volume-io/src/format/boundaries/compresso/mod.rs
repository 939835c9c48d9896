//! Compresso, versions 0 and 1, as the `compresso` package writes it.
//!
//! A pixel is on a boundary if the next along x or y differs, or along z with a connectivity of 6.
//! The other, inner pixels form components. A file holds a header, the components' labels ("ids"),
//! the patterns of boundary pixels in a small window ("values"), codes for the boundary pixels that
//! have no inner pixel before them ("locations"), and the pattern of each window. Version 1 ends
//! with an index of each slice's ids and locations.

mod index;
mod paint;
mod windows;

use super::bitmap::Bitmap;
use super::bytes::{Fields, numbers, width_of};
use super::components::Components;
use super::{Bytes, Slices, Stack, starts};
use crate::array::{Element, Number};
use crate::recent::Recent;
use csv_format::Result;
use index::Index;
use std::borrow::Cow;
use std::sync::{Arc, Mutex, PoisonError};
use windows::Windows;

const MAGIC: &[u8] = b"cpso";
const HEADER_BYTES: u64 = 36;
/// Slices kept for their neighbours to look at.
const KEPT_SLICES: usize = 16;

struct Header {
    has_index: bool,
    /// The bytes of a label, an id and a location.
    size: usize,
    shape: [u64; 3],
    window: [u64; 3],
    ids: u64,
    patterns: u64,
    locations: u64,
    /// Whether components reach from slice to slice.
    joins_slices: bool,
}

impl Header {
    fn read(bytes: &Bytes) -> Result<Self> {
        let header = bytes.get(0, HEADER_BYTES)?;
        let Some(header) = header.strip_prefix(MAGIC) else {
            damaged!("it does not start as Compresso data does")
        };
        let mut fields = Fields::new("header", header);
        let header = Self {
            has_index: match fields.number(1)? {
                version @ 0..=1 => version == 1,
                other => bail!("its Compresso version {other} is not supported; 0 and 1 are"),
            },
            size: fields.number(1)? as usize,
            shape: [fields.number(2)?, fields.number(2)?, fields.number(2)?],
            window: [fields.number(1)?, fields.number(1)?, fields.number(1)?],
            ids: fields.number(8)?,
            patterns: fields.number(4)?,
            locations: fields.number(8)?,
            joins_slices: match fields.number(1)? {
                connectivity @ (4 | 6) => connectivity == 6,
                other => damaged!("its header is damaged: the connectivity is {other}"),
            },
        };
        if !(1..=64).contains(&header.window.iter().product::<u64>()) {
            damaged!("its header is damaged: a window has the shape {:?}", header.window);
        }
        Ok(header)
    }

    /// The bytes of a pattern, and of an entry of the list of windows.
    fn pattern_bytes(&self) -> usize {
        (self.window.iter().product::<u64>().div_ceil(8) as usize).next_power_of_two()
    }

    fn index_entry_bytes(&self) -> usize {
        width_of(2 * self.shape[0] * self.shape[1])
    }
}

struct Compresso {
    bytes: Bytes,
    header: Header,
    ids_offset: u64,
    locations_offset: u64,
    windows: Windows,
    /// Without one in the file, it is made when the first slice is asked for.
    index: Mutex<Option<Arc<Index>>>,
    kept: Recent<usize, Slice>,
}

/// The inner pixels of a slice.
struct Slice {
    inner: Bitmap,
    components: Components,
    labels: Vec<u64>,
}

impl Slice {
    /// None for a pixel on a boundary.
    fn label(&self, x: usize, y: usize) -> Option<u64> {
        self.inner.get(x, y).then(|| self.labels[self.components.at(x, y)])
    }
}

pub(crate) fn open(bytes: Bytes) -> Result<Stack> {
    let header = Header::read(&bytes)?;
    let Some(number) = Number::new('u', header.size) else {
        damaged!("its header is damaged: a label has {} bytes", header.size)
    };
    Stack::new(header.shape, Element::new(number, false), || Compresso::new(bytes, header))
}

impl Compresso {
    fn new(bytes: Bytes, header: Header) -> Result<Self> {
        let size = header.size as u64;
        let lens = [
            header.ids.saturating_mul(size),
            header.patterns * header.pattern_bytes() as u64,
            header.locations.saturating_mul(size),
        ];
        let offsets = starts(HEADER_BYTES, lens);
        let index_entries = if header.has_index { 2 * header.shape[2] } else { 0 };
        let index_bytes = index_entries * header.index_entry_bytes() as u64;
        bytes.check_len(offsets[3].saturating_add(index_bytes))?;
        let index_offset = bytes.len() - index_bytes;

        let patterns = numbers(&bytes.get(offsets[1], lens[1])?, header.pattern_bytes()).collect();
        let windows = Windows::new(&bytes, offsets[3]..index_offset, patterns, &header)?;
        let index = match header.has_index && !header.joins_slices {
            true => Some(Arc::new(Index::parse(&bytes.get(index_offset, index_bytes)?, &header)?)),
            false => None,
        };
        Ok(Self {
            bytes,
            header,
            ids_offset: offsets[0],
            locations_offset: offsets[2],
            windows,
            index: Mutex::new(index),
            kept: Recent::new(KEPT_SLICES),
        })
    }

    fn index(&self) -> Result<Arc<Index>> {
        let mut index = self.index.lock().unwrap_or_else(PoisonError::into_inner);
        match &*index {
            Some(index) => Ok(index.clone()),
            None => Ok(index.insert(Arc::new(Index::survey(self)?)).clone()),
        }
    }

    /// The ids or locations from `first` up to `end`, of the list at `offset`.
    fn entries(&self, offset: u64, first: u64, end: u64) -> Result<Cow<'_, [u8]>> {
        let size = self.header.size as u64;
        self.bytes.get(offset + first * size, (end - first) * size)
    }

    fn outline(&self, z: usize) -> Result<(Bitmap, Components)> {
        let inner = self.windows.inner_pixels(&self.bytes, z, &self.header)?;
        let starts = inner.map(|word| inner.words[word] & !inner.left_of(word));
        let joined = inner.map(|word| inner.words[word] & inner.above(word));
        Ok((inner, Components::find(starts, &joined)?))
    }

    fn slice(&self, z: usize, index: &Index) -> Result<Arc<Slice>> {
        let make = || {
            let (inner, components) = self.outline(z)?;
            let labels = index.labels(self, z)?;
            let (found, listed) = (components.count, labels.len());
            if found != listed {
                damaged!("its boundaries enclose {found} components, but {listed} have labels");
            }
            Ok(Arc::new(Slice { inner, components, labels }))
        };
        // In a file with an index, no slice refers to another.
        if self.header.has_index { make() } else { self.kept.get(z, make) }
    }
}

impl Slices for Compresso {
    fn decode(&self, z: usize, out: &mut [u8]) -> Result<()> {
        let index = self.index()?;
        match self.header.size {
            1 => paint::slice::<1>(self, &index, z, out.as_chunks_mut().0),
            2 => paint::slice::<2>(self, &index, z, out.as_chunks_mut().0),
            4 => paint::slice::<4>(self, &index, z, out.as_chunks_mut().0),
            _ => paint::slice::<8>(self, &index, z, out.as_chunks_mut().0),
        }
    }
}
