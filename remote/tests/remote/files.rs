//! Small files of many chunks.

use csv_format::*;
use std::ops::Range;
use std::sync::LazyLock;

/// Blobs of a few labels in a row of chunks. Each depends on its place alone.
pub fn voxels(chunks: u64, seed: u64) -> MemorySource<Vec<u8>> {
    let [width, height, depth] = [256 * chunks, 16, 16];
    let label = |at: u64| {
        let [x, y, z] = [at % width, at / width % height, at / width / height];
        let cell = (x + y) / 3 + (y + z) / 3 * 1009 + (z + x / 5) / 3 * 7919 + seed;
        (cell
            .wrapping_mul(0x9e37_79b9_7f4a_7c15)
            .rotate_left(29)
            .wrapping_mul(0x2545_f491_4f6c_dd1d)
            >> 61) as u8
    };
    let labels = (0..width * height * depth).map(label).collect();
    MemorySource::new(VolumeInfo::new([width, height, depth], LabelType::U8), labels).unwrap()
}

pub fn options() -> Options {
    let mut options = Options::default();
    options.brick = "16".parse().unwrap();
    options.coding = Coding::Rans2;
    options
}

pub fn file_of(chunks: u64, seed: u64) -> Vec<u8> {
    compress(&voxels(chunks, seed), &options()).unwrap()
}

pub static SMALL: LazyLock<Vec<u8>> = LazyLock::new(|| file_of(4, 0));
pub static TENFOLD: LazyLock<Vec<u8>> = LazyLock::new(|| file_of(40, 0));

/// A line of voxels through this many chunks, each of a few dozen bytes.
pub fn line(chunks: u64) -> Vec<u8> {
    let labels: Vec<u8> = (0..256 * chunks).map(|x| (x / 200 % 250) as u8).collect();
    let info = VolumeInfo::new([256 * chunks, 1, 1], LabelType::U8);
    compress(&MemorySource::new(info, labels).unwrap(), &options()).unwrap()
}

/// Noise through this many chunks, each of a few KiB.
pub fn strip(chunks: u64) -> Vec<u8> {
    let noise = |at: u64| (at.wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 29).wrapping_pow(3) >> 40;
    let labels: Vec<u8> = (0..256 * chunks * 16).map(|at| noise(at) as u8 % 32).collect();
    let info = VolumeInfo::new([256 * chunks, 4, 4], LabelType::U8);
    compress(&MemorySource::new(info, labels).unwrap(), &options()).unwrap()
}

pub fn local(file: &[u8]) -> Reader {
    Reader::from_bytes(file.to_vec()).unwrap()
}

pub fn read(reader: &Reader, lod: u32, region: &str) -> Result<Vec<u8>> {
    Ok(reader.view(lod, region.parse().ok())?.decompress()?.to_vec())
}

/// For [`read`].
pub const ALL: &str = "";

/// Where each chunk lies, by the file's index.
pub fn chunk_ranges(file: &[u8]) -> Vec<Range<u64>> {
    let number = |bytes: &[u8]| u64::from_le_bytes(bytes[..8].try_into().unwrap());
    let index = &file[number(&file[file.len() - 16..]) as usize..file.len() - 8];
    let offsets: Vec<u64> = index.chunks(8).map(number).collect();
    offsets.windows(2).map(|pair| pair[0]..pair[1]).collect()
}

/// Where the detail of each chunk lies.
pub fn detail_ranges(file: &[u8]) -> Vec<Range<u64>> {
    let reader = local(file);
    let detail = |(index, range): (u64, Range<u64>)| {
        let chunk = reader.chunk(index).unwrap();
        let len: usize = (0..chunk.brick_count()).map(|brick| chunk.detail_len(brick)).sum();
        range.end - len as u64..range.end
    };
    (0..).zip(chunk_ranges(file)).map(detail).collect()
}

/// Frames of one chunk each.
pub struct Film(SeriesInfo);

impl Film {
    pub fn file(frames: u64) -> Vec<u8> {
        let frame = voxels(1, 0).info().clone();
        let film = Self(SeriesInfo::new(frame, vec![SeriesAxis::new("t", frames, 0)]));
        compress_series(&film, &options()).unwrap()
    }
}

impl SeriesSource for Film {
    fn info(&self) -> &SeriesInfo {
        &self.0
    }

    fn frame(&self, index: u64) -> Result<std::sync::Arc<dyn Source>> {
        Ok(std::sync::Arc::new(voxels(1, index)))
    }
}
