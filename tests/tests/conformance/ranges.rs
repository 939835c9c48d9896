//! Files whose bytes come by range.

use crate::volumes::*;
use csv_format::*;
use std::borrow::Cow;
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Hands out copies, as a remote file would, and counts them.
struct Copies {
    file: Vec<u8>,
    fetched: Arc<AtomicU64>,
    /// It loses the last byte of every range that starts here or later.
    short_from: u64,
}

impl Copies {
    fn of(file: Vec<u8>) -> Self {
        Self { file, fetched: Arc::default(), short_from: u64::MAX }
    }
}

impl ByteSource for Copies {
    fn size(&self) -> u64 {
        self.file.len() as u64
    }

    fn read_range(&self, range: Range<u64>) -> Result<Cow<'_, [u8]>> {
        assert!(!range.is_empty());
        self.fetched.fetch_add(range.end - range.start, Relaxed);
        let end = range.end - u64::from(range.start >= self.short_from);
        Ok(self.file[range.start as usize..end as usize].to_vec().into())
    }
}

fn long_volume() -> Volume {
    Volume::blocks([2000, 40, 20], LabelType::U16, 5, 2, 1)
}

#[test]
fn every_answer_equals_that_of_the_file_in_memory() {
    let mut volume = long_volume();
    // A header that is too long for the first read.
    volume.info.segments = vec![Segment::new(0, "long name ".repeat(9000), None)];
    let file = volume.compress(&Options::default());
    let in_memory = Reader::from_bytes(file.clone()).unwrap();
    let by_range = Reader::from_source(Copies::of(file.clone())).unwrap();

    assert_eq!(by_range.info(), &volume.info);
    assert_eq!(by_range.file_len(), file.len() as u64);
    assert!(read(&by_range, volume.whole()).unwrap() == volume.bytes(volume.whole()));
    assert_eq!(by_range.labels().unwrap(), in_memory.labels().unwrap());
    assert_eq!(by_range.verify(&|_| true).unwrap(), []);
    let mut copy = Vec::new();
    by_range.remap(&Default::default(), &mut copy).unwrap();
    assert!(copy == file);
}

#[test]
fn a_region_fetches_its_chunk_alone_and_a_coarse_level_no_detail() {
    let source = Copies::of(long_volume().compress(&Options::default()));
    let (fetched, size) = (source.fetched.clone(), source.size());
    let reader = Reader::from_source(source).unwrap();
    let cost = |lod| {
        fetched.store(0, Relaxed);
        let corner = reader.view(lod, Some(Region::whole([8; 3]))).unwrap();
        corner.decompress().unwrap();
        fetched.load(Relaxed)
    };
    let (coarse, detail) = (cost(1), cost(0));
    let chunk = reader.chunk(0).unwrap();
    let details: usize = (0..chunk.brick_count()).map(|brick| chunk.detail_len(brick)).sum();
    assert_eq!(detail, details as u64);
    assert!(coarse + detail < size / 7, "{coarse} and {detail} of {size}");
}

#[test]
fn a_source_that_falls_short_is_an_error() {
    let file = long_volume().compress(&Options::default());
    let source = Copies { short_from: 1, ..Copies::of(file) };
    assert!(matches!(Reader::from_source(source), Err(Error::Source(_))));
}

#[test]
fn another_geometry_changes_no_voxel_and_reaches_a_copy() {
    let volume = long_volume();
    let mut geometry = Geometry::default();
    geometry.voxel_size = [4.0, 4.0, 40.0];
    let moved = volume.open(&Options::default()).with_geometry(geometry.clone()).unwrap();
    let mut copy = Vec::new();
    moved.remap(&Default::default(), &mut copy).unwrap();
    for reader in [moved, Reader::from_bytes(copy).unwrap()] {
        assert_eq!(reader.info().geometry, geometry);
        assert!(read(&reader, volume.whole()).unwrap() == volume.bytes(volume.whole()));
    }
}
