use crate::{SHAPE, labels, slabs};
use library::csv_format::MemorySource;
use library::{LabelType, Volume, VolumeInfo};

#[test]
fn points_are_the_voxels_there() {
    let (volume, labels) = (slabs(), labels());
    let points = [[299, 19, 9], [0, 0, 0], [257, 3, 5], [299, 19, 9]];
    let expected = points.map(|[x, y, z]| u64::from(labels[((z * 20 + y) * 300 + x) as usize]));
    assert_eq!(volume.labels_at(&points).unwrap(), expected);
    assert_eq!(points.map(|point| volume.label_at(point).unwrap()), expected);
    assert!(volume.labels_at(&[[0, 20, 0]]).unwrap_err().to_string().starts_with("y = 20 is past"));
}

#[test]
fn the_size_of_the_cache_holds_before_and_after_compressing() {
    let source = MemorySource::new(VolumeInfo::new(SHAPE, LabelType::U8), vec![1; 60_000]).unwrap();
    for mut volume in [slabs(), Volume::from_source(source)] {
        volume.set_cache_size(12_345);
        let moved = volume.with_geometry(volume.info().geometry.clone()).unwrap();
        assert_eq!(volume.reader().unwrap().cache_size(), 12_345);
        assert_eq!(moved.reader().unwrap().cache_size(), 12_345);
    }
}
