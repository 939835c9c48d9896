//! Series through every format that holds them, and through patterns.

use crate::{annotated, read_all, save, volume};
use csv_format::{
    Error, LabelType, MemorySource, Options, Region, Remedy, Result, Segment, SeriesAxis,
    SeriesInfo, SeriesReader, SeriesSource, Source, VolumeInfo,
};
use std::path::Path;
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use volume_io::{OpenOptions, WriteOptions};

/// The formats for one further axis, of which the first are for two as well.
const NAMES: [&str; 12] = [
    "a.npy.gz",
    "a.nrrd",
    "a.nii",
    "a.tif",
    "a.ome.tif",
    "a.h5",
    "a.zarr",
    "a.ome.zarr",
    "a.mha",
    "a.mgz",
    "a.mrc",
    "a.seg.nrrd",
];
const FOR_TWO_AXES: usize = 9;

/// Each frame has voxels of its own, and its own name for the label 3.
struct Made(SeriesInfo);

impl Made {
    fn new(shape: [u64; 3], axes: &[(&str, u64, usize)]) -> Self {
        let axis = |&(name, len, place): &(&str, u64, usize)| {
            let mut axis = SeriesAxis::new(name, len, place);
            match name {
                "t" => (axis.step, axis.origin, axis.unit) = (Some(0.1), 2.0, "min".into()),
                "c" => axis.names = (0..len).map(|at| format!("<\"µ\" = {at}>")).collect(),
                _ => {}
            }
            axis
        };
        let mut made = Self(SeriesInfo::new(annotated(shape), axes.iter().map(axis).collect()));
        made.0.frame = made.frame(0).unwrap().info().clone();
        made
    }
}

impl SeriesSource for Made {
    fn info(&self) -> &SeriesInfo {
        &self.0
    }

    fn frame(&self, index: u64) -> Result<Arc<dyn Source>> {
        let mut info = annotated(self.0.frame.shape);
        info.segments[0] = Segment::new(3, format!("of frame {index}"), Some([1.0, 0.0, 0.0]));
        let voxel = |at: u64| ((at / 5 + 1000 * index) as i16).to_le_bytes();
        let voxels: Vec<u8> = (0..Region::whole(info.shape).voxels()).flat_map(voxel).collect();
        Ok(Arc::new(MemorySource::new(info, voxels)?))
    }
}

fn save_series(path: &Path, series: &dyn SeriesSource) -> Result<()> {
    volume_io::write_series(path, series, &WriteOptions::default(), &|_| true)
}

fn selecting(select: &[&str]) -> OpenOptions {
    let mut options = OpenOptions::default();
    options.select = select.iter().map(|choice| choice.parse().unwrap()).collect();
    options
}

fn open_series(path: &Path, select: &[&str]) -> Result<Box<dyn SeriesSource>> {
    volume_io::open_series(path, &selecting(select))
}

fn voxels(series: &dyn SeriesSource, index: u64) -> Vec<u8> {
    read_all(&*series.frame(index).unwrap()).unwrap()
}

fn refusal<T>(result: Result<T>) -> String {
    result.err().expect("it is refused").to_string()
}

/// Holds `found` to `made`, whatever order its format gives the axes.
fn assert_same(found: &dyn SeriesSource, made: &Made, name: &str) {
    let axes = &found.info().axes;
    let own = |axis: &SeriesAxis| made.0.axes.iter().position(|it| it.len == axis.len).unwrap();
    assert_eq!(axes.len(), made.0.axes.len(), "{name}");
    for axis in axes {
        let mut expected = made.0.axes[own(axis)].clone();
        expected.place = axis.place;
        assert_eq!(*axis, expected, "{name}");
    }
    for index in (0..found.info().frame_count()).rev() {
        let mut position = vec![0; axes.len()];
        axes.iter().zip(found.info().position(index)).for_each(|(it, at)| position[own(it)] = at);
        let expected = made.frame(made.0.frame_index(&position).unwrap()).unwrap();
        let frame = found.frame(index).unwrap();
        assert!(read_all(&*frame).unwrap() == read_all(&*expected).unwrap(), "{name} {index}");
        assert_eq!(frame.info(), expected.info(), "{name} {index}");
    }
}

#[test]
fn axes_steps_names_and_each_frames_segments_survive_every_format() {
    let cases: [(&[_], _); 6] = [
        (&[("t", 3, 0)], [9, 8, 7]),
        (&[("c", 2, 3)], [9, 8, 1]),
        (&[("t", 3, 0), ("c", 2, 1)], [9, 8, 7]),
        (&[("t", 3, 0), ("c", 2, 2)], [9, 8, 1]),
        (&[("c", 2, 0), ("t", 3, 4)], [9, 8, 7]),
        (&[("t", 3, 2), ("c", 2, 4)], [70, 8, 5]),
    ];
    for (axes, shape) in cases {
        let made = Made::new(shape, axes);
        let names = if axes.len() == 1 { &NAMES[1..] } else { &NAMES[1..FOR_TWO_AXES] };
        for name in names {
            let folder = tempfile::tempdir().unwrap();
            let (path, done) = (folder.path().join(name), AtomicU64::new(0));
            let count = |voxels| done.fetch_add(voxels, Ordering::Relaxed) < u64::MAX;
            volume_io::write_series(&path, &made, &WriteOptions::default(), &count).unwrap();
            assert_eq!(done.into_inner(), made.0.voxels(), "{name}");
            let found = open_series(&path, &[]).unwrap();
            assert_same(&*found, &made, &format!("{name} {axes:?}"));

            // Now with the format's own metadata, by way of a .csvol file.
            let packed = csv_format::compress_series(&*found, &Options::default()).unwrap();
            let again = folder.path().join(format!("again {name}"));
            save_series(&again, &SeriesReader::from_bytes(packed).unwrap()).unwrap();
            assert_same(
                &*open_series(&again, &[]).unwrap(),
                &made,
                &format!("again {name} {axes:?}"),
            );
        }
    }
}

#[test]
fn a_selection_leaves_the_other_axes() {
    let made = Made::new([9, 8, 7], &[("t", 3, 0), ("c", 2, 1)]);
    let folder = tempfile::tempdir().unwrap();
    let packed = csv_format::compress_series(&made, &Options::default()).unwrap();
    std::fs::write(folder.path().join("a.csvol"), packed).unwrap();
    let written = NAMES[1..FOR_TWO_AXES].iter().chain(&["t{t}/c{c}.nrrd", "c{c}.ome.tif"]);
    written.clone().for_each(|name| save_series(&folder.path().join(name), &made).unwrap());
    for name in written.chain(&["a.csvol"]) {
        let path = folder.path().join(name);
        let channel = open_series(&path, &["c=1"]).unwrap();
        assert_eq!(channel.info().array_shape(), [3, 7, 8, 9], "{name}");
        assert!(voxels(&*channel, 2) == voxels(&made, 5), "{name}");

        let frame = volume_io::open(&path, &selecting(&["time=1", "c=0"])).unwrap();
        assert!(read_all(&*frame).unwrap() == voxels(&made, 2), "{name}");
        assert_eq!(frame.info(), made.frame(2).unwrap().info(), "{name}");
        assert!(open_series(&path, &["t=1", "c=0"]).unwrap().info().axes.is_empty());

        let refused = volume_io::open(&path, &selecting(&["c=1"])).err();
        let is_time =
            |remedy: &Remedy| matches!(remedy, Remedy::SelectAxis { axis, .. } if axis == "t");
        assert!(
            matches!(refused, Some(Error::Fixable { remedy, .. }) if is_time(&remedy)),
            "{name}"
        );
        assert!(!volume_io::input_files(&path, &OpenOptions::default()).unwrap().is_empty());
    }
}

#[test]
fn a_format_without_room_for_the_axes_asks_for_a_selection() {
    let two = Made::new([4, 3, 2], &[("t", 3, 0), ("c", 2, 1)]);
    let three = Made::new([4, 3, 2], &[("t", 3, 0), ("angle", 2, 1), ("c", 2, 2)]);
    let cases = [
        (&two, &["a.raw", "a.precomputed", "a.mgz", "a.mrc", "a.seg.nrrd"][..]),
        (&three, &["a.ome.zarr", "a.ome.tif", "a.mha"]),
    ];
    let folder = tempfile::tempdir().unwrap();
    for (series, names) in cases {
        for name in names {
            let error = save_series(&folder.path().join(name), series).unwrap_err();
            assert!(matches!(error, Error::Fixable { remedy: Remedy::SelectAxis { .. }, .. }));
            assert!(error.to_string().contains("(t: 3, "), "{error}");
        }
    }
    assert_eq!(folder.path().read_dir().unwrap().count(), 0);
    for name in ["a.npy", "a.nii", "a.nrrd", "a.tif", "a.h5", "a.zarr"] {
        let path = folder.path().join(name);
        save_series(&path, &three).unwrap();
        assert_eq!(open_series(&path, &[]).unwrap().info().frame_count(), 12, "{name}");
    }
}

#[test]
fn a_frame_that_is_missing_or_unlike_the_first_is_named() {
    let folder = tempfile::tempdir().unwrap();
    let put = |name: &str, shape, label_type| {
        let _ = std::fs::remove_file(folder.path().join(name));
        save(&folder.path().join(name), &volume(VolumeInfo::new(shape, label_type))).unwrap();
    };
    let open = |name: &str, select: &[&str]| open_series(&folder.path().join(name), select);
    for name in ["m_t010.npy", "m_t015.npy", "m_t025.npy"] {
        put(name, [4, 3, 1], LabelType::U8);
    }
    assert!(refusal(open("m_t{t}.npy", &[])).contains("the frame t=20 is missing"));
    put("m_t020.npy", [4, 4, 1], LabelType::U8);
    let message = refusal(open("m_t{t}.npy", &[]));
    assert!(message.contains("m_t020.npy) has the shape 4,4,1, but t=10"), "{message}");
    put("m_t020.npy", [4, 3, 1], LabelType::U16);
    assert!(refusal(open("m_t{t}.npy", &[])).contains("m_t020.npy) has uint16 labels"));
    assert_eq!(open("m_t{t}.npy", &["t=2"]).unwrap().info().frame.label_type, LabelType::U16);
    put("m_t020.npy", [4, 3, 1], LabelType::U8);
    assert_eq!(open("m_t{t}.npy", &[]).unwrap().info().array_shape(), [4, 1, 3, 4]);

    for name in ["t0z0.npy", "t0z1.npy", "t1z0.npy"] {
        put(name, [4, 3, 1], LabelType::U8);
    }
    assert!(refusal(open("t{t}z{z}.npy", &[])).contains("t1z{z}.npy) has the shape 4,3,1"));
    assert!(refusal(open("t{t}z{c}.npy", &[])).contains("the frame t=1, c=1 is missing"));
    put("t1z1.npy", [4, 3, 1], LabelType::U8);
    assert_eq!(open("t{t}z{z}.npy", &[]).unwrap().info().array_shape(), [2, 2, 3, 4]);
    assert_eq!(open("t{t}z0.npy", &["t=all"]).unwrap().info().array_shape(), [2, 3, 4]);
}

#[test]
fn tiles_may_have_further_axes_of_their_own() {
    let (folder, tile) = (tempfile::tempdir().unwrap(), Made::new([4, 3, 2], &[("c", 2, 0)]));
    for name in ["t0z0", "t0z1", "t1z0", "t1z1"] {
        save_series(&folder.path().join(format!("{name}.nii.gz")), &tile).unwrap();
    }
    let series = open_series(&folder.path().join("t{t}z{z}.nii.gz"), &[]).unwrap();
    assert_eq!(series.info().array_shape(), [2, 2, 4, 3, 4]);
    assert_eq!(series.info().axes[1].names, tile.0.axes[0].names);
    assert!(voxels(&*series, 3) == voxels(&tile, 1).repeat(2));
}

#[test]
fn a_pattern_is_written_wholly_or_leaves_nothing_new() {
    let (folder, made) = (tempfile::tempdir().unwrap(), Made::new([4, 3, 2], &[("t", 3, 0)]));
    let count = || folder.path().read_dir().unwrap().count();
    let done = AtomicU64::new(0);
    let two_frames = |voxels| done.fetch_add(voxels, Ordering::Relaxed) < 2 * 24;
    let pattern = folder.path().join("t{t}/a.npy");
    let cancelled = volume_io::write_series(&pattern, &made, &WriteOptions::default(), &two_frames);
    assert!(matches!(cancelled, Err(Error::Cancelled)));
    assert!(
        refusal(save_series(&folder.path().join("{c}.npy"), &made)).contains("no axis for its {c}")
    );
    assert_eq!(count(), 0);

    std::fs::write(folder.path().join("2.npy"), "mine").unwrap();
    assert!(matches!(save_series(&folder.path().join("{t}.npy"), &made), Err(Error::Exists(_))));
    assert_eq!(count(), 1);
}

#[cfg(target_os = "linux")]
#[test]
fn the_files_of_a_long_series_are_not_all_open_at_once() {
    let (folder, made) = (tempfile::tempdir().unwrap(), Made::new([2, 2, 1], &[("t", 300, 0)]));
    for index in 0..300 {
        std::fs::write(folder.path().join(format!("{index}.raw")), voxels(&made, index)).unwrap();
    }
    let mut options = OpenOptions::default();
    (options.shape, options.label_type) = (Some([2, 2, 1]), Some(LabelType::I16));
    let series = volume_io::open_series(folder.path().join("{t}.raw"), &options).unwrap();
    (0..300).for_each(|index| assert_eq!(voxels(&*series, index), voxels(&made, index)));
    let links = Path::new("/proc/self/fd").read_dir().unwrap().flatten();
    let open =
        links.filter(|it| it.path().read_link().is_ok_and(|it| it.starts_with(folder.path())));
    assert!(open.count() <= 128);
}

#[test]
fn a_series_in_gzip_heeds_its_checksum_in_every_frame() {
    let (folder, made) = (tempfile::tempdir().unwrap(), Made::new([200, 100, 9], &[("t", 3, 0)]));
    let path = folder.path().join("a.nii.gz");
    save_series(&path, &made).unwrap();
    let mut bytes = std::fs::read(&path).unwrap();
    let checksum = bytes.len() - 8;
    bytes[checksum] ^= 1;
    std::fs::write(&path, bytes).unwrap();
    let series = open_series(&path, &[]).unwrap();
    for index in [0, 2, 0] {
        assert!(matches!(read_all(&*series.frame(index).unwrap()), Err(Error::DamagedSource(_))));
    }
}
