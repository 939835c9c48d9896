//! The CCITT fax codings of one-bit images.

use super::directory::{Directory, tag};
use crate::codec::damaged;
use crate::error::buffer;
use crate::file::Input;
use csv_format::Result;
use hayro_ccitt::{DecodeSettings, Decoder, EncodingMode};

#[derive(Clone, Copy, PartialEq)]
pub(super) struct Fax {
    mode: EncodingMode,
    /// Whether each row starts on a byte, with no code between rows.
    is_aligned: bool,
}

impl Fax {
    /// For the compressions 2, 3 and 4.
    pub fn new(compression: u64, input: &Input, directory: &Directory) -> Result<Self> {
        const TWO_DIMENSIONAL: u64 = 1;
        let options = directory.integer(input, tag::GROUP_3_OPTIONS)?.unwrap_or(0);
        let mode = match compression {
            4 => EncodingMode::Group4,
            3 if options & TWO_DIMENSIONAL != 0 => EncodingMode::Group3_2D,
            _ => EncodingMode::Group3_1D,
        };
        Ok(Self { mode, is_aligned: compression == 2 })
    }

    /// One byte for each pixel: 1 in the runs that the coding calls black, and otherwise 0.
    pub fn decode(self, packed: &[u8], width: u64, height: u64) -> Result<Vec<u8>> {
        let (Ok(columns), Ok(rows)) = (u32::try_from(width), u32::try_from(height)) else {
            bail!("its strips or tiles of {width}x{height} pixels are too large")
        };
        // A row takes at least one bit.
        if height > 8 * packed.len() as u64 {
            damaged!("the data is cut off: {} bytes cannot hold {height} rows", packed.len());
        }
        let settings = DecodeSettings {
            columns,
            rows,
            end_of_block: true,
            end_of_line: false,
            rows_are_byte_aligned: self.is_aligned,
            encoding: self.mode,
            strict: true,
            cancel: None,
        };
        let mut image = Image { pixels: buffer(width * height)?, width: width as usize, rows: 0 };
        hayro_ccitt::decode(packed, &mut image, &settings).map_err(damaged)?;
        if image.rows < height as usize {
            damaged!("the data is cut off: it has {} of {height} rows", image.rows);
        }
        Ok(image.pixels)
    }
}

struct Image {
    pixels: Vec<u8>,
    width: usize,
    rows: usize,
}

impl Decoder for Image {
    fn push_row(&mut self, changes: &[u32]) {
        let Some(row) = self.pixels.chunks_exact_mut(self.width).nth(self.rows) else { return };
        for black in changes.chunks(2) {
            let end = black.get(1).map_or(self.width, |&end| self.width.min(end as usize));
            row[end.min(black[0] as usize)..end].fill(1);
        }
        self.rows += 1;
    }
}
