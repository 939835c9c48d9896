//! Volumes along further axes.

use crate::from_spec;
use crate::reseal::reseal;
use crate::volumes::*;
use csv_format::*;
use std::borrow::Cow;
use std::collections::HashMap;
use std::ops::Range;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::{Arc, Mutex};

/// A series whose every voxel is known.
pub struct Frames {
    pub info: SeriesInfo,
    pub frames: Vec<Volume>,
}

impl Frames {
    pub fn new(axes: Vec<SeriesAxis>, frames: Vec<Volume>) -> Self {
        Self { info: SeriesInfo::new(frames[0].info.clone(), axes), frames }
    }

    pub fn over_time(frames: impl IntoIterator<Item = Volume>) -> Self {
        let frames = Vec::from_iter(frames);
        Self::new(vec![SeriesAxis::new("t", frames.len() as u64, 0)], frames)
    }

    pub fn compress(&self, options: &Options) -> Vec<u8> {
        compress_series(self, options).unwrap()
    }

    /// Checks that `file` holds exactly this series.
    pub fn check(&self, file: &[u8]) {
        let series = SeriesReader::from_bytes(file.to_vec()).unwrap();
        assert_eq!(series.info(), &self.info);
        for (index, volume) in (0..).zip(&self.frames) {
            let frame = series.frame(index).unwrap();
            assert_eq!(frame.info(), &volume.info, "frame {index}");
            assert!(*frame.decompress().unwrap() == volume.bytes(volume.whole()), "frame {index}");
        }
    }
}

impl SeriesSource for Frames {
    fn info(&self) -> &SeriesInfo {
        &self.info
    }

    fn frame(&self, index: u64) -> Result<Arc<dyn Source>> {
        Ok(Arc::new(self.frames[index as usize].source()))
    }
}

/// Three times of two layers. Each frame has two chunks, and each layer its own names. Frozen files
/// hold it, so it must stay as it is.
pub fn layered() -> Frames {
    let frame = |index: u64| {
        let blocks = Volume::blocks([260, 3, 2], LabelType::I16, 2 + 9 * (index % 2), 0, index);
        let label = |at: [u64; 3]| if at[0] < 250 { index } else { blocks.at(at) };
        let mut volume = Volume::from_fn([260, 3, 2], LabelType::I16, label);
        let name = ["liver", "Läsion"][index as usize % 2];
        volume.info.segments = Vec::from_iter((index < 5).then(|| Segment::new(1, name, None)));
        volume.info.geometry.origin[0] = if index == 2 { 7.5 } else { 0.0 };
        volume
    };
    let (mut time, mut layer) = (SeriesAxis::new("t", 3, 0), SeriesAxis::new("layer", 2, 4));
    (time.step, time.origin, time.unit) = (Some(2.5), -1.0, "s".into());
    layer.names = vec!["organs".into(), "lesions".into()];
    Frames::new(vec![time, layer], (0..6).map(frame).collect())
}

/// [`layered`] with tables for each layer, so that frames point to those of earlier ones.
pub fn joined(options: &Options) -> Vec<u8> {
    let (series, mut file) = (layered(), Vec::new());
    let mut frame = |index: u64| {
        let volume = &series.frames[index as usize];
        let mut trainer = series.frames[index as usize % 2].clone();
        trainer.info = volume.info.clone();
        let (plan, mut file) = (Plan::train(&trainer.source(), options)?, Vec::new());
        let encode = |chunk| plan.encode_chunk(chunk, &volume.bytes(plan.chunk_region(chunk)));
        plan.join(&mut file, encode)?;
        Reader::from_bytes(file)
    };
    join_frames(&series.info, &mut frame, &HashMap::new(), &mut file).unwrap();
    file
}

fn read_all(file: Vec<u8>) -> Result<()> {
    let series = SeriesReader::from_bytes(file)?;
    (0..series.info().frame_count()).try_for_each(|it| series.frame(it)?.decompress().map(drop))
}

#[test]
fn every_frame_comes_back_with_its_own_names_and_place() {
    let series = layered();
    assert_eq!(series.info.array_shape(), [3, 2, 3, 260, 2]);
    for &coding in Coding::ALL {
        for file in [series.compress(&options(8, coding)), joined(&options(16, coding))] {
            series.check(&file);
            let labels = series.frames.iter().flat_map(|frame| frame.labels.clone());
            assert!(from_spec::read(&file) == Vec::from_iter(labels), "{coding}");
        }
    }
}

#[test]
fn a_volume_is_a_series_with_no_axes_and_stays_version_1() {
    let volume = layered().frames.remove(0);
    let alone = Frames::new(Vec::new(), vec![volume.clone()]);
    let file = alone.compress(&Options::default());
    assert!(file == volume.compress(&Options::default()));
    alone.check(&file);
    assert_eq!(SeriesReader::from_bytes(file).unwrap().version(), 1);
}

#[test]
fn a_series_needs_a_frame_but_no_voxel() {
    let empty = Volume::blocks([3, 0, 2], LabelType::U8, 1, 0, 0);
    let mut series = Frames::over_time([empty.clone(), empty]);
    let file = series.compress(&Options::default());
    series.check(&file);
    let error = SeriesReader::from_bytes(file).unwrap().frame(2).unwrap_err();
    assert_eq!(error.to_string(), "there is no frame 2; the series has 2");
    series.info.axes[0].len = 0;
    let error = compress_series(&series, &Options::default()).unwrap_err();
    assert_eq!(error.to_string(), "axis t is empty, and a series needs a frame");
}

#[test]
fn a_reader_of_volumes_asks_for_a_frame() {
    let file = layered().compress(&Options::default());
    assert!(matches!(Plan::from_bytes(&file), Err(Error::Fixable { .. })));
    assert_eq!(
        Reader::from_bytes(file).unwrap_err().to_string(),
        "it is a series of 6 frames, with the axes (t: 3, layer: 2); pick one with the option \
         `select` set to t=INDEX, counted from 0"
    );
}

#[test]
fn a_frame_of_another_shape_or_type_is_named() {
    let frame = |shape, label_type| Volume::blocks(shape, label_type, 2, 0, 0);
    for (odd, found) in [
        (frame([4, 3, 1], LabelType::U8), "4,3,1 voxels of uint8"),
        (frame([4, 3, 2], LabelType::I8), "4,3,2 voxels of int8"),
    ] {
        let series = Frames::over_time([frame([4, 3, 2], LabelType::U8), odd]);
        assert_eq!(
            compress_series(&series, &Options::default()).unwrap_err().to_string(),
            format!(
                "frame t=1 has {found}, but the frames of this series have 4,3,2 voxels of uint8"
            )
        );
    }
}

#[test]
fn a_frame_is_copied_as_a_file_of_its_own() {
    let (series, options) = (layered(), Options::default());
    let reader = SeriesReader::from_bytes(series.compress(&options)).unwrap();
    for (index, volume) in (0..).zip(&series.frames) {
        let frame = reader.frame(index).unwrap();
        assert_eq!(frame.file_len(), frame.as_file_bytes().len() as u64);
        Frames::new(Vec::new(), vec![volume.clone()]).check(frame.as_file_bytes());
    }
}

#[test]
fn a_remap_changes_every_frame_and_its_names() {
    let (mut series, file) = (layered(), joined(&Options::default()));
    let remapped = |map: &[(u64, u64)]| {
        let (reader, mut copy) = (SeriesReader::from_bytes(file.clone()).unwrap(), Vec::new());
        reader.remap(&map.iter().copied().collect(), &mut copy).unwrap();
        copy
    };
    assert!(remapped(&[]) == file);
    for frame in &mut series.frames {
        frame.labels.iter_mut().filter(|label| **label == 1).for_each(|label| *label = 9);
        frame.info.segments.iter_mut().for_each(|segment| segment.label = 9);
    }
    Frames::new(series.info.axes, series.frames).check(&remapped(&[(1, 9)]));
}

#[test]
fn frames_share_a_cache_and_keep_their_own_bricks() {
    let series = layered();
    let reader = SeriesReader::from_bytes(series.compress(&Options::default())).unwrap();
    for index in (0..6).chain(0..6) {
        assert_eq!(reader.frame(index).unwrap().label_at(0, [5, 0, 0]).unwrap(), index);
    }
    assert!(reader.frame(0).unwrap().cached_bytes() > 0);
    assert_eq!(reader.frame(4).unwrap().cached_label_at(0, [6, 0, 0]), Some(4));
}

#[test]
fn a_selection_leaves_the_other_axes() {
    let info = layered().info;
    let frames = |picks: &[(&str, u64)]| {
        let left = info.select(picks).unwrap();
        let count = left.axes.iter().map(|axis| axis.len).product();
        let places = Vec::from_iter(left.axes.iter().map(|axis| axis.place));
        (places, Vec::from_iter((0..count).map(|index| left.frame(index))))
    };
    assert_eq!(frames(&[("time", 1)]), (vec![3], vec![2, 3]));
    assert_eq!(frames(&[("4", 1)]), (vec![0], vec![1, 3, 5]));
    assert_eq!(frames(&[("layer", 0), ("T", 2)]), (vec![], vec![4]));
    for wrong in [&[("t", 3)][..], &[("z", 0)], &[("t", 0), ("0", 0)]] {
        assert!(matches!(info.select(wrong), Err(Error::Fixable { .. })), "{wrong:?}");
    }
}

#[test]
fn a_series_cut_at_any_length_or_with_any_bit_flipped_is_refused() {
    let file = joined(&options(8, Coding::Rans1));
    for len in 1..file.len() {
        let message = read_all(file[..len].to_vec()).unwrap_err().to_string();
        assert!(message.starts_with("the file is damaged: it is cut off"), "{len}: {message}");
    }
    for bit in 0..8 * file.len() {
        let mut file = file.clone();
        file[bit / 8] ^= 1 << (bit % 8);
        assert!(read_all(file).is_err(), "bit {bit}");
    }
}

#[test]
fn damage_behind_the_checksums_of_a_series_never_panics() {
    let (file, mut refused) = (joined(&options(8, Coding::Rans1)), 0);
    let mut same = file.clone();
    assert!(reseal(&mut same).is_some() && same == file);
    for at in 0..file.len() {
        let mut file = file.clone();
        file[at] ^= 1 << (at % 8);
        reseal(&mut file);
        refused += usize::from(read_all(file).is_err());
    }
    assert!(refused > file.len() / 4, "only {refused} refused");
}

#[test]
fn the_frames_before_a_cut_and_beside_damage_can_be_salvaged() {
    let (series, file) = (layered(), joined(&options(8, Coding::Rans1)));
    let index = file[file.len() - 8 * 20..].as_chunks().0;
    let starts = [0, 3, 6, 9, 12, 15, 18].map(|entry| u64::from_le_bytes(index[entry]) as usize);
    let whole_frames = |damaged: &[u8]| {
        let copy = tempfile::NamedTempFile::new().unwrap();
        std::fs::write(&copy, damaged).unwrap();
        let reader = SeriesReader::open_damaged(&copy).unwrap();
        let is_whole = |&index: &usize| {
            let (frame, volume) = (reader.frame(index as u64).unwrap(), &series.frames[index]);
            frame.decompress().is_ok_and(|voxels| *voxels == volume.bytes(volume.whole()))
        };
        Vec::from_iter((0..6).filter(is_whole))
    };
    for at in (starts[0]..file.len()).step_by(7) {
        let before = (0..6).filter(|&frame| starts[frame + 1] <= at);
        assert_eq!(whole_frames(&file[..at]), Vec::from_iter(before), "{at}");
    }
    // Frames 3 and 5 have their tables from frame 1.
    for (frame, left) in [(2, &[0, 1, 3, 4, 5][..]), (1, &[0, 2, 4])] {
        let mut file = file.clone();
        file[starts[frame] + 2] ^= 1;
        assert_eq!(whole_frames(&file), left);
    }
}

/// Counts the requests for a file's bytes, and the bytes.
struct Counted(Vec<u8>, Arc<[AtomicU64; 2]>);

impl ByteSource for Counted {
    fn size(&self) -> u64 {
        self.0.len() as u64
    }

    fn read_range(&self, range: Range<u64>) -> Result<Cow<'_, [u8]>> {
        self.1[0].fetch_add(1, Relaxed);
        self.1[1].fetch_add(range.end - range.start, Relaxed);
        Ok(self.0[range.start as usize..range.end as usize].into())
    }
}

#[test]
fn one_frame_of_1000_takes_the_reads_of_one_of_10() {
    // Long enough that even ten are more than the first read of a file takes.
    let volume = Volume::blocks([40, 40, 16], LabelType::U64, 1, 256, 1);
    let frame = volume.open(&options(16, Coding::Nibble));
    assert!(frame.file_len() > 32 << 10);
    let [few, many] = [10, 1000].map(|count| {
        let info = SeriesInfo::new(volume.info.clone(), vec![SeriesAxis::new("t", count, 0)]);
        let (mut file, counts) = (Vec::new(), Arc::<[AtomicU64; 2]>::default());
        join_frames(&info, &mut |_| Ok(frame.clone()), &HashMap::new(), &mut file).unwrap();
        let series = SeriesReader::from_source(Counted(file, counts.clone())).unwrap();
        let voxels = series.frame(count / 2).unwrap().decompress().unwrap();
        assert!(*voxels == volume.bytes(volume.whole()));
        counts.each_ref().map(|count| count.load(Relaxed))
    });
    assert_eq!(few, many);
}

fn sizes(series: &Frames, options: &Options) -> (usize, usize) {
    let apart = series.frames.iter().map(|frame| frame.compress(options).len());
    (series.compress(options).len(), apart.sum())
}

#[test]
fn a_series_is_no_larger_than_its_frames_apart() {
    let frame =
        |grain, noise, seed| Volume::blocks([32, 24, 16], LabelType::U8, grain, noise, seed);
    let alike = Frames::over_time((0..12).map(|seed| frame(6, 0, seed)));
    let (together, apart) = sizes(&alike, &Options::default());
    assert!(together < apart * 85 / 100, "{together} against {apart} bytes");

    let stripes = Volume::from_fn([32, 24, 16], LabelType::U8, |[x, _, z]| (x + z) % 3);
    let unlike = [frame(1, 256, 0), frame(1000, 0, 1), stripes, frame(3, 9, 2)];
    for frames in [&unlike[..], &unlike[..2], &unlike[1..3], &unlike[2..]] {
        for &coding in Coding::ALL {
            let (together, apart) =
                sizes(&Frames::over_time(frames.to_vec()), &options(16, coding));
            assert!(together <= apart, "{coding}: {together} against {apart} bytes");
        }
    }
}

/// Frames that are mostly empty, as one stream gives them. It notes which are read.
struct Stream {
    info: SeriesInfo,
    asked: Mutex<Vec<u64>>,
}

impl Stream {
    fn new(shape: [u64; 3], count: u64) -> Self {
        let axes = vec![SeriesAxis::new("t", count, 0)];
        let info = SeriesInfo::new(VolumeInfo::new(shape, LabelType::U8), axes);
        Self { info, asked: Mutex::default() }
    }

    fn voxels(&self, index: u64) -> Vec<u8> {
        let mut voxels = vec![0; self.info.frame.raw_bytes() as usize];
        let first = (0..20_000).zip(&mut voxels);
        first.for_each(|(at, voxel)| *voxel = mix((at / (1 + 9 * (index % 2))) ^ index) as u8 % 4);
        voxels
    }
}

impl SeriesSource for Stream {
    fn info(&self) -> &SeriesInfo {
        &self.info
    }

    fn frame(&self, index: u64) -> Result<Arc<dyn Source>> {
        self.asked.lock().unwrap().push(index);
        Ok(Arc::new(MemorySource::new(self.info.frame.clone(), self.voxels(index))?))
    }

    fn reads_in_order(&self) -> bool {
        true
    }
}

#[test]
fn large_frames_are_no_larger_than_apart() {
    let (stream, options) = (Stream::new([257, 256, 256], 2), Options::default());
    let file = compress_series(&stream, &options).unwrap();
    let apart = [0, 1].map(|index| compress(&*stream.frame(index).unwrap(), &options).unwrap());
    assert!(file.len() < apart[0].len() + apart[1].len());
    let series = SeriesReader::from_bytes(file).unwrap();
    assert!(series.frame(1).unwrap().as_file_bytes() == apart[1]);
}

#[test]
fn a_long_stream_is_read_once_and_in_order_whatever_the_threads() {
    let [one, three] = [1, 3].map(|threads| {
        let stream = Stream::new([4, 4, 2], 1030);
        let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).build().unwrap();
        let file = pool.install(|| compress_series(&stream, &options(8, Coding::Rans2))).unwrap();
        assert_eq!(*stream.asked.lock().unwrap(), Vec::from_iter(0..1030));
        let series = SeriesReader::from_bytes(file.clone()).unwrap();
        for index in [0, 514, 515, 1029] {
            assert_eq!(*series.frame(index).unwrap().decompress().unwrap(), stream.voxels(index));
        }
        file
    });
    assert!(one == three);
}
