use crate::{NAMES, annotated, open, read, read_all, save, volume};
use csv_format::{Error, LabelType, MemorySource, Region, Result, Source, VolumeInfo};
use std::sync::atomic::{AtomicU64, Ordering};
use volume_io::{Generator, WriteOptions};

#[test]
fn every_label_type_comes_back_from_every_format() {
    use LabelType::*;
    for label_type in [Bool, U8, I8, U16, I16, U32, I32, U64, I64] {
        let folder = tempfile::tempdir().unwrap();
        let source = volume(VolumeInfo::new([67, 9, 5], label_type));
        for name in NAMES {
            let path = folder.path().join(name);
            if name == "a.ome.tif" && label_type.size() == 8 {
                assert!(
                    save(&path, &source).unwrap_err().to_string().contains("OME-TIFF has no type")
                );
                continue;
            }
            save(&path, &source).unwrap();
            let back = open(&path).unwrap();
            let found = back.info().label_type;
            assert!(found == label_type || (label_type, found) == (Bool, U8), "{name}: {found}");
            assert_eq!(
                read_all(&*back).unwrap(),
                source.as_bytes().unwrap(),
                "{name} {label_type}"
            );
        }
    }
}

#[test]
fn thin_and_long_shapes_keep_their_axes() {
    for shape in [[1, 1, 1], [1, 5, 3], [5, 1, 3], [5, 3, 1], [1, 1, 70], [40_000, 2, 1]] {
        let folder = tempfile::tempdir().unwrap();
        let source = volume(VolumeInfo::new(shape, LabelType::U16));
        for path in NAMES.map(|name| folder.path().join(name)) {
            save(&path, &source).unwrap();
            let back = open(&path).unwrap();
            assert_eq!(back.info(), source.info(), "{path:?}");
            assert_eq!(read_all(&*back).unwrap(), source.as_bytes().unwrap(), "{path:?} {shape:?}");
        }
    }
}

#[test]
fn geometry_and_segments_survive_every_format_but_numpy() {
    let mut microscope = annotated([4, 3, 2]);
    (microscope.geometry.unit, microscope.geometry.anatomical) = ("nm".into(), false);
    for info in [annotated([4, 3, 2]), microscope] {
        let folder = tempfile::tempdir().unwrap();
        for name in NAMES.into_iter().filter(|name| !name.contains("npy")) {
            save(&folder.path().join(name), &volume(info.clone())).unwrap();
            assert_eq!(open(&folder.path().join(name)).unwrap().info(), &info, "{name}");
        }
    }
}

#[test]
fn regions_in_any_order_equal_the_source() {
    let folder = tempfile::tempdir().unwrap();
    let source = volume(VolumeInfo::new([70, 66, 68], LabelType::U16));
    let mut regions: Vec<Region> = Region::whole([70, 66, 68]).tiles([50, 23, 60]).collect();
    regions.reverse();
    regions.extend(
        ["69:70,0:66,0:68", "0:70,5:6,3:9", "3:3,0:1,0:1"].map(|it| it.parse::<Region>().unwrap()),
    );
    for path in NAMES.map(|name| folder.path().join(name)) {
        save(&path, &source).unwrap();
        let back = open(&path).unwrap();
        for &region in &regions {
            assert!(
                read(&*back, region).unwrap() == read(&source, region).unwrap(),
                "{path:?} {region}"
            );
        }
    }
}

/// Holds a writer to the rules of [`Source::block_shape`].
struct Watched {
    voxels: MemorySource<Vec<u8>>,
    block: [u64; 3],
    taken: AtomicU64,
    largest: AtomicU64,
}

impl Source for Watched {
    fn info(&self) -> &VolumeInfo {
        self.voxels.info()
    }

    fn read(&self, region: Region, out: &mut [u8]) -> Result<()> {
        let [width, height, _] = self.info().shape;
        let before = self.taken.fetch_add(region.voxels(), Ordering::Relaxed);
        if self.block[..2] == [width, height] {
            assert_eq!(region.start(), [0, 0, before / (width * height)]);
        }
        assert!((0..3).all(|axis| region.start()[axis].is_multiple_of(self.block[axis])));
        self.largest.fetch_max(out.len() as u64, Ordering::Relaxed);
        self.voxels.read(region, out)
    }

    fn block_shape(&self) -> [u64; 3] {
        self.block
    }
}

#[test]
fn plain_files_are_written_in_bounded_aligned_pieces() {
    let cases =
        [([70_000, 16, 3], [16; 3]), ([300, 300, 30], [300, 300, 1]), ([300, 300, 30], [32; 3])];
    for (shape, block) in cases {
        let folder = tempfile::tempdir().unwrap();
        let voxels = volume(VolumeInfo::new(shape, LabelType::U64));
        let source = Watched { voxels, block, taken: 0.into(), largest: 0.into() };
        let path = folder.path().join("a.raw");
        save(&path, &source).unwrap();
        assert!(std::fs::read(path).unwrap() == source.voxels.as_bytes().unwrap());
        assert_eq!(source.taken.into_inner(), Region::whole(shape).voxels());
        assert!(source.largest.into_inner() <= 16 << 20);
    }
}

#[test]
fn an_output_appears_whole_or_not_at_all() {
    let (old, new) = (volume(annotated([9, 8, 7])), volume(annotated([5, 4, 3])));
    let mut force = WriteOptions::default();
    force.overwrite = true;
    for name in NAMES {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join(name);
        save(&path, &old).unwrap();
        assert!(matches!(save(&path, &new), Err(Error::Exists(_))), "{name}");
        assert!(matches!(volume_io::write(&path, &new, &force, &|_| false), Err(Error::Cancelled)));
        assert_eq!(read_all(&*open(&path).unwrap()).unwrap(), old.as_bytes().unwrap(), "{name}");
        volume_io::write(&path, &new, &force, &|_| true).unwrap();
        assert_eq!(read_all(&*open(&path).unwrap()).unwrap(), new.as_bytes().unwrap(), "{name}");
        assert_eq!(folder.path().read_dir().unwrap().count(), 1, "{name}");
    }
}

#[test]
fn a_folder_that_is_no_zarr_store_is_never_replaced() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.zarr");
    std::fs::create_dir(&path).unwrap();
    std::fs::write(path.join("thesis.tex"), "years of work").unwrap();
    let mut force = WriteOptions::default();
    force.overwrite = true;
    let error = volume_io::write(&path, &volume(annotated([2; 3])), &force, &|_| true).unwrap_err();
    assert!(error.to_string().contains("not a Zarr store"));
    assert!(path.join("thesis.tex").exists());
}

#[test]
fn only_intensities_get_the_warning() {
    for generator in Generator::ALL {
        let labels = generator.source([96, 96, 16], 1).unwrap();
        assert_eq!(volume_io::intensity_warning(&*labels).unwrap(), None, "{generator}");
    }
    let noise =
        |index: u64| (index.wrapping_mul(index).wrapping_mul(0x9e37_79b9_7f4a_7c15) >> 56) as u8;
    let warns = |voxel: &dyn Fn(u64) -> u8| {
        let voxels: Vec<u8> = (0..64 * 64 * 8).map(voxel).collect();
        let source =
            MemorySource::new(VolumeInfo::new([64, 64, 8], LabelType::U8), voxels).unwrap();
        volume_io::intensity_warning(&source).unwrap().is_some()
    };
    assert!(warns(&|index| (index % 64) as u8 + noise(index) % 8));
    assert!(!warns(&|index| noise(index) % 3));
}
