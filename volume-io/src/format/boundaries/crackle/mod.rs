//! Crackle, versions 0 and 1.
//!
//! A file holds a header, the length of each slice's crack code, the labels, a Markov model if one
//! is used, and the crack codes. Version 1 has a checksum after the header and after the lengths,
//! and ends with those of the labels and of each slice's components.

mod cracks;
mod labels;
mod markov;

use super::bytes::{Fields, numbers};
use super::components::Components;
use super::{Bytes, Slices, Stack, starts};
use crate::array::{Element, Number};
use csv_format::Result;
use labels::Labels;
use markov::Model;

const MAGIC: &[u8] = b"crkl";

struct Header {
    len: u64,
    has_checksums: bool,
    shape: [u64; 3],
    /// The bytes of a decoded label, and of a label in the file.
    size: usize,
    stored_size: usize,
    signed: bool,
    /// Whether cracks run between equal pixels, as they do in noisy images.
    cracks_join: bool,
    label_format: u64,
    label_bytes: u64,
    markov_order: u32,
}

impl Header {
    fn read(bytes: &Bytes) -> Result<Self> {
        let (len, has_checksums) = match bytes.get(0, 5)?.strip_prefix(MAGIC) {
            Some([0]) => (24, false),
            Some([1]) => (29, true),
            Some([other]) => bail!("its crackle version {other} is not supported; 0 and 1 are"),
            _ => damaged!("it does not start as crackle data does"),
        };
        let header = bytes.get(5, len - 5)?;
        if has_checksums && crc8(&header[..23]) != header[23] {
            damaged!("its header fails its checksum");
        }
        let mut fields = Fields::new("header", &header);
        let flags = fields.number(2)?;
        let flag = |first: u32, bits: u32| flags >> first & ((1 << bits) - 1);
        let shape = [fields.number(4)?, fields.number(4)?, fields.number(4)?];
        let tile_side = 1u64 << fields.number(1)?.min(32);
        if tile_side < shape[0].max(shape[1]) {
            bail!("its slices are cut into tiles of {tile_side}, which is not supported");
        }
        // Bit 7 only says in which memory order the library returns the array.
        Ok(Self {
            len,
            has_checksums,
            shape,
            size: 1 << flag(0, 2),
            stored_size: 1 << flag(2, 2),
            cracks_join: flag(4, 1) == 1,
            label_format: flag(5, 2),
            signed: flag(8, 1) == 1,
            markov_order: flag(9, 4) as u32,
            label_bytes: fields.number(if has_checksums { 8 } else { 4 })?,
        })
    }
}

fn crc8(bytes: &[u8]) -> u8 {
    let shift = |crc: u8, _| (crc >> 1) ^ ((crc & 1) * 0xe7);
    bytes.iter().fold(0xff, |crc, byte| (0..8).fold(crc ^ byte, shift))
}

struct Crackle {
    bytes: Bytes,
    header: Header,
    labels: Labels,
    model: Option<Model>,
    /// Where each slice's crack code starts, and where the last ends.
    codes: Vec<u64>,
    /// Of each slice; empty in version 0.
    checksums: Vec<u64>,
}

pub(crate) fn open(bytes: Bytes) -> Result<Stack> {
    let header = Header::read(&bytes)?;
    let number = Number::new(if header.signed { 'i' } else { 'u' }, header.size);
    let element = Element::new(number.expect("the size is 1, 2, 4 or 8"), false);
    Stack::new(header.shape, element, || Crackle::new(bytes, header))
}

impl Crackle {
    fn new(bytes: Bytes, header: Header) -> Result<Self> {
        let depth = header.shape[2];
        let checksum_bytes = if header.has_checksums { 4 } else { 0 };
        let model_bytes = Model::stored_len(header.markov_order);
        let sections =
            starts(header.len, [4 * depth, checksum_bytes, header.label_bytes, model_bytes]);
        let section = |at: usize| bytes.get(sections[at], sections[at + 1] - sections[at]);

        let lens = section(0)?;
        verify("index", &lens, numbers(&section(1)?, 4).next())?;
        let codes = starts(sections[4], numbers(&lens, 4));
        let tail = bytes.get(codes[depth as usize], checksum_bytes * (depth + 1))?;
        let mut checksums = numbers(&tail, 4);
        let labels = section(2)?;
        verify("table of labels", &labels, checksums.next())?;
        let checksums = checksums.collect();
        let labels = Labels::parse(&labels, &header)?;
        let model = Model::parse(&section(3)?, header.markov_order)?;
        Ok(Self { bytes, header, labels, model, codes, checksums })
    }

    /// The checksum is that of an image of the components' numbers, in 32 bits.
    fn checksum(&self, components: &Components) -> u32 {
        // A piece stays in the first-level cache.
        const PIECE: usize = 6144;
        let pixels = (self.header.shape[0] * self.header.shape[1]) as usize;
        let mut image = vec![[0; 4]; PIECE.min(pixels)];
        (0..pixels).step_by(PIECE).fold(0, |crc, first| {
            let image = &mut image[..PIECE.min(pixels - first)];
            components.paint(first, |component| component as u64, image);
            crc32c::crc32c_append(crc, image.as_flattened())
        })
    }
}

fn verify(section: &str, bytes: &[u8], checksum: Option<u64>) -> Result<()> {
    if checksum.is_some_and(|stored| stored != u64::from(crc32c::crc32c(bytes))) {
        damaged!("its {section} fails its checksum");
    }
    Ok(())
}

impl Slices for Crackle {
    fn decode(&self, z: usize, out: &mut [u8]) -> Result<()> {
        let code = self.bytes.get(self.codes[z], self.codes[z + 1] - self.codes[z])?;
        let components = cracks::components(&code, &self.header, self.model.as_ref())?;
        if self.checksums.get(z).is_some_and(|&it| it != u64::from(self.checksum(&components))) {
            damaged!("its boundaries fail their checksum");
        }
        let labels = self.labels.of_slice(z, &components)?;
        let label = |component: usize| labels[component];
        match self.header.size {
            1 => components.paint::<1>(0, label, out.as_chunks_mut().0),
            2 => components.paint::<2>(0, label, out.as_chunks_mut().0),
            4 => components.paint::<4>(0, label, out.as_chunks_mut().0),
            _ => components.paint::<8>(0, label, out.as_chunks_mut().0),
        }
        Ok(())
    }
}
