//! Every way of writing a volume gives the same bytes.

use crate::volumes::*;
use csv_format::*;
use proptest::prelude::*;
use std::io::{self, Write};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// A source that is not in memory, and records what is read of it.
struct Blocks {
    inner: MemorySource<Vec<u8>>,
    block: [u64; 3],
    reads: Mutex<Vec<Region>>,
}

impl Blocks {
    fn new(inner: MemorySource<Vec<u8>>, block: [u64; 3]) -> Self {
        Self { inner, block, reads: Mutex::default() }
    }
}

impl Source for Blocks {
    fn info(&self) -> &VolumeInfo {
        self.inner.info()
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        self.reads.lock().unwrap().push(region);
        self.inner.read(region, out)
    }

    fn block_shape(&self) -> [u64; 3] {
        self.block
    }
}

fn on_threads<R: Send>(threads: usize, work: impl FnOnce() -> R + Send) -> R {
    rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap().install(work)
}

fn by_chunks(source: &dyn Source, options: &Options) -> Vec<u8> {
    let samples = Plan::sample_regions(source.info(), options);
    let trained = Plan::train_from(source.info(), options, |i| read(source, samples[i])).unwrap();
    let (plan, mut file) = (Plan::from_bytes(&trained.to_bytes()).unwrap(), Vec::new());
    let len = plan
        .join(&mut file, |i| plan.encode_chunk(i, &read(source, plan.chunk_region(i))?))
        .unwrap();
    assert_eq!(len, file.len() as u64);
    file
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn the_bytes_do_not_depend_on_threads_blocks_or_writers(
        volume in any_volume(),
        options in any_options(),
        block in proptest::array::uniform3(prop_oneof![Just(1), 1..100u64, Just(1000)]),
        threads in 1..5usize,
    ) {
        let expected = on_threads(1, || volume.compress(&options));
        let (source, done, mut file) = (Blocks::new(volume.source(), block), AtomicU64::new(0), Vec::new());
        let progress = |voxels| done.fetch_add(voxels, Relaxed) < u64::MAX;
        let len = on_threads(threads, || compress_to(&source, &options, &mut file, &progress)).unwrap();
        prop_assert!(file == expected && len == file.len() as u64);
        prop_assert_eq!(done.into_inner(), volume.whole().voxels());
        prop_assert!(by_chunks(&source, &options) == expected);
        let recompressed = compress(&volume.open(&Options::default()), &options).unwrap();
        prop_assert!(recompressed == expected);
    }
}

/// Large enough that only part of it is sampled, and that it has several batches of chunks.
fn large() -> MemorySource<Vec<u8>> {
    let shape = [130, 40, 9000];
    let row: Vec<u8> = (0..400u64).map(|x| mix(x / 23) as u8).collect();
    let rows =
        (0..shape[2]).flat_map(|z| (0..shape[1]).map(move |y| (z / 3 + y / 2) as usize % 270));
    let bytes = rows.map(|start| &row[start..][..130]).collect::<Vec<_>>().concat();
    MemorySource::new(VolumeInfo::new(shape, LabelType::U8), bytes).unwrap()
}

#[test]
fn a_stream_is_read_in_rising_slabs_at_most_twice() {
    let (source, options) = (Blocks::new(large(), [130, 40, 1]), Options::default());
    let file = on_threads(3, || compress(&source, &options)).unwrap();
    let reads = source.reads.lock().unwrap().clone();
    assert!(reads.iter().all(|slab| slab.shape()[..2] == [130, 40] && slab.shape()[2] <= 32));
    assert!(reads.windows(2).filter(|pair| pair[1].start()[2] < pair[0].end()[2]).count() <= 1);
    assert!(file == by_chunks(&source.inner, &options));
    assert!(
        *Reader::from_bytes(file).unwrap().decompress().unwrap()
            == *source.inner.as_bytes().unwrap()
    );
}

#[test]
fn a_sample_is_bounded_and_spread_over_the_volume() {
    for shape in [[1024, 1024, 1024], [100_000, 100_000, 100_000], [43_000, 25_500, 1]] {
        let regions =
            Plan::sample_regions(&VolumeInfo::new(shape, LabelType::U64), &Options::default());
        let voxels: u64 = regions.iter().map(Region::voxels).sum();
        assert!((1 << 24..=1 << 29).contains(&voxels), "{shape:?}: {voxels}");
        let half = |region: &Region, axis: usize| region.start()[axis] * 2 >= shape[axis];
        for axis in (0..3).filter(|&axis| shape[axis] > 1) {
            let far =
                regions.iter().filter(|region| half(region, axis)).count() * 100 / regions.len();
            assert!((35..=65).contains(&far), "{shape:?}: {far}% in the far half of axis {axis}");
        }
    }
}

#[test]
fn tables_trained_on_nothing_code_noise() {
    let empty = Volume::from_fn([40; 3], LabelType::U32, |_| 0);
    let noise = Volume::blocks([40; 3], LabelType::U32, 1, 256, 3).bytes(empty.whole());
    for options in all_options() {
        let (plan, mut file) = (Plan::train(&empty.source(), &options).unwrap(), Vec::new());
        plan.join(&mut file, |index| plan.encode_chunk(index, &noise)).unwrap();
        assert!(*Reader::from_bytes(file).unwrap().decompress().unwrap() == noise);
    }
}

#[test]
fn a_chunk_of_another_place_or_plan_is_refused() {
    let [one, other] = [1, 2].map(|seed| Volume::blocks([512, 8, 8], LabelType::U8, 5, 0, seed));
    let [plan, other_plan] =
        [&one, &other].map(|volume| Plan::train(&volume.source(), &Options::default()).unwrap());
    let chunk = plan.encode_chunk(0, &one.bytes(plan.chunk_region(0))).unwrap();
    plan.check_chunk(0, &chunk).unwrap();
    assert!(matches!(plan.check_chunk(1, &chunk), Err(Error::Damaged(_))));
    assert!(matches!(other_plan.check_chunk(0, &chunk), Err(Error::Damaged(_))));
    assert!(matches!(plan.check_chunk(0, &chunk[..chunk.len() - 1]), Err(Error::Damaged(_))));
    assert!(matches!(plan.check_chunk(2, &chunk), Err(Error::Invalid(_))));
}

struct Disk {
    room: usize,
}

impl Write for Disk {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        self.room = self.room.checked_sub(bytes.len()).ok_or(io::ErrorKind::StorageFull)?;
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

#[test]
fn a_full_disk_or_a_cancellation_stops_the_writer() {
    let (volume, options) =
        (Volume::blocks([2000, 9, 9], LabelType::U8, 4, 0, 1), Options::default());
    let (source, len) = (volume.source(), volume.compress(&options).len());
    for room in [0, len / 2, len - 1] {
        let written = compress_to(&source, &options, &mut Disk { room }, &|_| true);
        assert!(
            matches!(written, Err(Error::Write(cause)) if cause.kind() == io::ErrorKind::StorageFull)
        );
    }
    let written = compress_to(&source, &options, &mut Vec::new(), &|voxels| voxels == 0);
    assert!(matches!(written, Err(Error::Cancelled)));
}

#[test]
fn an_output_appears_whole_or_not_at_all() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("volume.csvol");
    let start = |bytes: &[u8], overwrite| {
        AtomicFile::create(&path, overwrite)
            .inspect(|output| output.file().write_all(bytes).unwrap())
    };
    let (first, late) = (start(b"first", false).unwrap(), start(b"late", false).unwrap());
    assert!(!path.exists());
    first.commit().unwrap();
    assert!(matches!(late.commit(), Err(Error::Exists(_))));
    assert!(matches!(start(b"second", false), Err(Error::Exists(_))));
    drop(start(b"abandoned", true).unwrap());
    assert_eq!(std::fs::read(&path).unwrap(), b"first");
    start(b"third", true).unwrap().commit().unwrap();
    assert_eq!(std::fs::read(&path).unwrap(), b"third");
    assert_eq!(folder.path().read_dir().unwrap().count(), 1);
}
