//! One PNG image: grey values, palette indices, or labels spread over the bytes of a colour.

use crate::OpenOptions;
use crate::array::{Array, Axis, Block, Blocks, Element, Grid, Number, unpack_bits};
use crate::error::buffer;
use crate::file::Input;
use crate::stream::DEFLATE_RATIO;
use csv_format::{LabelType, Result};
use std::io::BufReader;

fn damaged(cause: png::DecodingError) -> csv_format::Error {
    damage!("the PNG image is damaged or cut off: {cause}")
}

fn reader(input: &Input) -> Result<png::Reader<BufReader<crate::file::Cursor>>> {
    let mut decoder = png::Decoder::new(BufReader::with_capacity(32 << 10, input.reader(0)));
    decoder.set_ignore_text_chunk(true);
    decoder.set_ignore_iccp_chunk(true);
    decoder.read_info().map_err(damaged)
}

struct Image {
    input: Input,
    /// Samples, x and y.
    shape: [u64; 3],
    size: usize,
}

pub(crate) fn open(input: Input, options: &OpenOptions) -> Result<Array> {
    let reader = reader(&input)?;
    let info = reader.info();
    if info.animation_control.is_some_and(|animation| animation.num_frames > 1) {
        bail!("it is an animated PNG; save its frames as a folder of images");
    }
    if reader.output_buffer_size().is_none_or(|len| len as u64 / DEFLATE_RATIO > input.len()) {
        damaged!(
            "the PNG image is cut off: it is too short for {}x{} pixels",
            info.width,
            info.height
        );
    }
    let (samples, bits) = (info.color_type.samples() as u64, info.bit_depth as u8);
    let (samples, label_type) = match bits {
        8 if samples >= 3 && options.select.is_empty() => (1, LabelType::U32),
        16 => (samples, LabelType::U16),
        _ => (samples, LabelType::U8),
    };
    let shape = [samples, info.width.into(), info.height.into()];
    let axes = ["c", "x", "y"].into_iter().zip(shape).map(|(name, len)| Axis::named(name, len));
    let element = Element::new(Number::Integer(label_type), bits == 16);
    Grid::array(
        axes.collect(),
        element,
        shape.to_vec(),
        Image { input, shape, size: element.size() },
    )
}

impl Blocks for Image {
    fn decode(&self, _: &[u64]) -> Result<Block> {
        let mut reader = reader(&self.input)?;
        let mut bytes = buffer(reader.output_buffer_size().map_or(u64::MAX, |len| len as u64))?;
        let frame = reader.next_frame(&mut bytes).map_err(damaged)?;
        reader.finish().map_err(damaged)?;
        if let bits @ ..8 = frame.bit_depth as u32 {
            bytes = unpack_bits(&bytes, bits, frame.width as usize);
        } else if self.size == 4 && frame.color_type == png::ColorType::Rgb {
            bytes = bytes.as_chunks().0.iter().flat_map(|&[r, g, b]| [r, g, b, 0]).collect();
        }
        Block::dense(bytes, &self.shape, self.size)
    }
}
