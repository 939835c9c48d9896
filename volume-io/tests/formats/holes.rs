use crate::{open, read_all, save};
use csv_format::{LabelType, MemorySource, Source, VolumeInfo};

#[test]
fn zeros_come_back_and_take_no_room() {
    let mut voxels = vec![0; 2 * 300 * 200 * 100];
    for at in [0, 5_000_001, 5_020_000, 9_999_999] {
        voxels[at] = 7;
    }
    let info = VolumeInfo::new([300, 200, 100], LabelType::U16);
    let source = MemorySource::new(info, voxels).unwrap();
    let folder = tempfile::tempdir().unwrap();
    for path in ["a.npy", "a.nii"].map(|name| folder.path().join(name)) {
        save(&path, &source).unwrap();
        assert!(read_all(&*open(&path).unwrap()).unwrap() == source.as_bytes().unwrap());
        #[cfg(target_os = "linux")]
        {
            let blocks = std::os::unix::fs::MetadataExt::blocks(&path.metadata().unwrap());
            assert!(512 * blocks < source.info().raw_bytes() / 10, "{path:?}: {blocks} blocks");
        }
    }
}

#[test]
fn a_file_that_is_flushed_as_it_grows_comes_back() {
    let voxels = b"labels!".repeat(6 << 20);
    let source =
        MemorySource::new(VolumeInfo::new([1024, 1024, 42], LabelType::U8), voxels).unwrap();
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.npy");
    save(&path, &source).unwrap();
    assert!(std::fs::read(&path).unwrap().ends_with(source.as_bytes().unwrap()));
}
