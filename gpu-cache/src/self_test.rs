//! Holds a decoder equal to known voxels before it is first used on a device.
//!
//! The test runs the very pipelines that the volume needs, so nothing more has to be compiled.

use crate::{Error, Gpu, GpuSource, Result};
use brick_codec::Codec;
use csv_format::{BrickSize, LabelType, MemorySource, Options, Reader, Region, Source, VolumeInfo};

/// Enough bricks for three workgroups of a decoder.
const BRICKS: u64 = 70;

/// Tests the decoder of this coding for positions of `1 << width` bytes, unless it has passed.
pub(crate) fn check_decoder(gpu: &Gpu, codec: &Codec, width: u32) -> Result<()> {
    // Bricks of 64 take no other path than those of 32, but only they hold the widest positions.
    let side = if width == 2 { 64 } else { codec.brick_size().side().min(32) };
    let name = format!("the {} decoder, bricks of {side}, width {width}", codec.coding());
    gpu.test_once(name, || {
        let (shape, labels) = test_volume(side.into(), width);
        let voxels: &[u8] = bytemuck::cast_slice(&labels);
        let mut options = Options::default();
        options.coding = codec.coding();
        options.brick = BrickSize::new(side).map_err(csv_format::Error::from)?;
        let volume = MemorySource::new(VolumeInfo::new(shape, LabelType::U32), voxels)?;
        let file = Reader::from_bytes(csv_format::compress(&volume, &options)?)?;

        let mut decoded = vec![0; voxels.len()];
        let source = GpuSource::untested(gpu, &file, 0, None)?;
        match source.decode(Region::whole(source.info().shape), &mut decoded) {
            Ok(()) if decoded == voxels => Ok(()),
            Ok(()) | Err(Error::WrongResult(_)) => {
                Err(Error::WrongResult("its self-test decoded other voxels than the CPU".into()))
            }
            Err(other) => Err(other),
        }
    })
}

/// A shape and its labels, in which every brick of this side has positions of this width.
fn test_volume(side: u64, width: u32) -> ([u64; 3], Vec<u32>) {
    // Bricks that are cut thin have all levels, and cost little to compress.
    let shape = match width {
        0 => [BRICKS * side - 3, 6, 5],
        1 => [4 * side, 7, 7],
        _ => [side, 33, 32],
    };
    let label = |index: u64| {
        let [x, y, z] =
            [index % shape[0], index / shape[0] % shape[1], index / shape[0] / shape[1]];
        let is_speck = width > 0 || index.is_multiple_of(97);
        let slanted_cell = (x + 2 * y + z) / 7 + (y + x / 5 % 3) / 4 * 3;
        (if is_speck { 1000 + index } else { slanted_cell % 11 }) as u32
    };
    (shape, (0..shape.iter().product()).map(label).collect())
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::layout::width_of;
    use crate::tests::fixtures;
    use csv_format::Coding;

    #[test]
    fn each_test_volume_needs_only_the_decoder_that_it_tests() {
        for (side, width) in [(8, 0), (32, 0), (8, 1), (32, 1), (64, 2)] {
            let (shape, labels) = test_volume(side, width);
            let mut labels = labels.into_iter().map(u64::from);
            let next = |_| labels.next().unwrap();
            let file = fixtures::compress(shape, side as u32, Coding::Nibble, next);
            let chunk = file.chunk(0).unwrap();
            for brick in 0..chunk.brick_count() {
                let palette_len = chunk.palette(brick).len() as u32;
                assert!(palette_len > 1 && width_of(palette_len) == width, "{side}, {width}");
            }
        }
    }
}
