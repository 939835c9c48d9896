use crate::volumes::*;
use csv_format::*;
use proptest::prelude::*;

proptest! {
    #![proptest_config(seeded(160))]

    #[test]
    fn every_region_of_every_level_is_the_pyramid(
        volume in any_volume(),
        options in any_options(),
        corners in any::<[[u64; 3]; 2]>(),
    ) {
        let (reader, mut level) = (volume.open(&options), volume.clone());
        prop_assert_eq!(reader.info(), &volume.info);
        prop_assert_eq!(reader.verify(&|_| true).unwrap(), []);
        for lod in 0..=options.brick.levels() {
            prop_assert!(*reader.view(lod, None).unwrap().decompress().unwrap() == level.bytes(level.whole()));
            let [a, b] = corners.map(|corner| [0, 1, 2].map(|i| corner[i] % (level.info.shape[i] + 1)));
            let region = Region::new([0, 1, 2].map(|i| a[i].min(b[i])), [0, 1, 2].map(|i| a[i].max(b[i]))).unwrap();
            let view = reader.view(lod, Some(region)).unwrap();
            prop_assert!(read(&view, Region::whole(region.shape())).unwrap() == level.bytes(region), "{region} at {lod}");
            level = level.halved();
        }
    }
}

#[test]
fn a_row_of_more_bricks_than_are_decoded_at_once_comes_back() {
    let volume = Volume::blocks([20_001, 9, 2], LabelType::U16, 7, 0, 1);
    let region = "3:20000,1:9,0:2".parse().unwrap();
    assert!(
        read(&volume.open(&options(8, Coding::Context)), region).unwrap() == volume.bytes(region)
    );
}

#[test]
fn a_volume_without_voxels_comes_back() {
    for shape in [[0, 0, 0], [5, 0, 3], [0, 300, 300], [300, 300, 0]] {
        let reader = Volume::from_fn(shape, LabelType::I32, |_| 1).open(&Options::default());
        assert_eq!(reader.info().shape, shape);
        assert!(reader.decompress().unwrap().is_empty());
        assert!(reader.labels().unwrap().is_empty());
    }
}

#[test]
fn an_empty_volume_costs_almost_nothing() {
    let source =
        MemorySource::new(VolumeInfo::new([512, 512, 128], LabelType::U8), vec![0; 1 << 25])
            .unwrap();
    for options in all_options() {
        let file = compress(&source, &options).unwrap();
        assert!(file.len() <= 100 + 4 * 32, "{options:?}: {} bytes", file.len());
    }
}

#[test]
fn noise_keeps_within_the_stated_size() {
    for label_type in [LabelType::U8, LabelType::U16, LabelType::U32, LabelType::U64] {
        let volume = Volume::from_fn([64; 3], label_type, |[x, y, z]| mix(x | y << 8 | z << 16));
        for options in all_options().filter(|options| options.brick.side() >= 32) {
            let reader = volume.open(&options);
            let bytes = reader.as_file_bytes().len();
            assert!(
                bytes <= (label_type.size() + 4) << 18,
                "{label_type}, {options:?}: {bytes} bytes"
            );
            assert!(*reader.decompress().unwrap() == volume.bytes(volume.whole()));
        }
    }
}

#[test]
fn a_view_stays_in_place_in_space() {
    let mut volume = Volume::blocks([20, 20, 20], LabelType::U8, 5, 0, 1);
    volume.info.geometry.voxel_size = [1.0, 2.0, 10.0];
    volume.info.geometry.origin = [100.0, 0.0, 0.0];
    volume.info.geometry.directions = [[0.0, 1.0, 0.0], [-1.0, 0.0, 0.0], [0.0, 0.0, 1.0]];
    let view =
        volume.open(&Options::default()).view(2, Some("1:3,0:5,2:4".parse().unwrap())).unwrap();
    assert_eq!(view.info().shape, [2, 5, 2]);
    assert_eq!(view.info().geometry.voxel_size, [4.0, 8.0, 40.0]);
    // Its first voxel is centred on (5.5, 1.5, 9.5) of level 0.
    assert_eq!(view.info().geometry.origin, [97.0, 5.5, 95.0]);
}

#[test]
fn an_array_keeps_its_rank_and_order() {
    let shapes: [(&[u64], [u64; 3]); 6] = [
        (&[], [1, 1, 1]),
        (&[7], [7, 1, 1]),
        (&[3, 7], [7, 3, 1]),
        (&[1, 2, 3, 7], [7, 3, 2]),
        (&[2, 3, 7, 1], [7, 3, 2]),
        (&[1, 2, 1, 3, 7], [7, 3, 2]),
    ];
    for (dims, shape) in shapes {
        let info = VolumeInfo::from_array(dims, MemoryOrder::C, LabelType::U8).unwrap();
        assert_eq!(info.shape, shape);
        for info in
            [info, VolumeInfo::from_array(dims, MemoryOrder::Fortran, LabelType::U8).unwrap()]
        {
            let source =
                MemorySource::new(info.clone(), vec![1; info.raw_bytes() as usize]).unwrap();
            let reader =
                Reader::from_bytes(compress(&source, &Options::default()).unwrap()).unwrap();
            assert_eq!((reader.info(), &reader.info().array_shape()[..]), (&info, dims));
        }
    }
    let error = VolumeInfo::from_array(&[2, 3, 4, 5], MemoryOrder::C, LabelType::U8).unwrap_err();
    assert_eq!(
        error.to_string(),
        "an array of shape [2, 3, 4, 5] has 4 axes longer than one; a volume has at most 3"
    );
}

#[test]
fn a_wrong_region_or_level_is_named() {
    let reader = Volume::blocks([20, 10, 5], LabelType::U8, 5, 0, 1).open(&Options::default());
    let message = |lod, region: &str| {
        region.parse().and_then(|region| reader.view(lod, Some(region))).unwrap_err().to_string()
    };
    assert_eq!(
        message(0, "0:5,0:11,0:5"),
        "region 0:5,0:11,0:5 passes the end of the volume along y; the volume is 0:20,0:10,0:5"
    );
    assert!(message(1, "0:11,0:1,0:1").ends_with("along x; the volume is 0:10,0:5,0:3 at level 1"));
    assert_eq!(message(0, "0:5,0:5,4:2"), "region 0:5,0:5,4:2 ends before it starts along z");
    assert_eq!(
        message(6, "0:1,0:1,0:1"),
        "there is no level 6: with bricks of 32, the levels are 0 to 5"
    );
    assert!(message(0, "0:5,0:5").contains("is not a region"));
    assert!(reader.read(Region::whole([2; 3]), &mut [0; 7]).is_err());
}
