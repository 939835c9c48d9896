//! Files of every format version. They are never written again: a reader that fails here breaks
//! files that people have.

use crate::from_spec;
use crate::series::Frames;
use crate::volumes::*;
use csv_format::*;

/// The name and contents of each file of version 1.
fn version_1() -> Vec<(String, Volume, Options)> {
    let mut files = Vec::new();
    for (i, &coding) in Coding::ALL.iter().enumerate() {
        for (j, label_type) in TYPES.into_iter().enumerate() {
            let mut shape = [21, 18, 11];
            shape.rotate_left(j % 3);
            let volume = Volume::blocks(shape, label_type, 7, 1, j as u64);
            files.push((
                format!("{coding}-{label_type}"),
                volume,
                options(8 << ((i + j) % 4), coding),
            ));
        }
        let volume = Volume::blocks([258, 3, 257], LabelType::U32, 150, 0, 1);
        files.push((format!("{coding}-chunks"), volume, options(32, coding)));
        let mut volume = Volume::blocks([14, 12, 9], LabelType::U16, 1, 256, 1);
        (volume.info.order, volume.info.axes) =
            (MemoryOrder::Fortran, vec![Some(0), None, Some(1), Some(2)]);
        let geometry = &mut volume.info.geometry;
        (geometry.voxel_size, geometry.origin) = ([0.5, 0.25, 3.0], [-1.0, 2.0, 1e6]);
        (geometry.unit, geometry.anatomical) = ("µm".into(), true);
        geometry.directions = [[0.0, -1.0, 0.0], [0.6, 0.0, 0.8], [-0.8, 0.0, 0.6]];
        volume.info.segments =
            vec![Segment::new(65535, "Großhirn", Some([1.0, 0.5, 0.0])), Segment::new(0, "", None)];
        files.push((format!("{coding}-noise"), volume, options(16, coding)));
    }
    files
}

#[test]
fn files_of_version_1_open_whole() {
    for (name, volume, options) in version_1() {
        let path = format!("{}/frozen/v1/{name}.csvol", env!("CARGO_MANIFEST_DIR"));
        let reader = Reader::open(path).unwrap();
        assert_eq!(
            (reader.version(), reader.brick_size(), reader.coding()),
            (1, options.brick, options.coding)
        );
        assert_eq!(reader.info(), &volume.info);
        assert!(from_spec::read(reader.as_file_bytes()) == volume.labels, "{name}");
        let mut level = volume;
        for lod in 0..=options.brick.levels() {
            assert!(
                *reader.view(lod, None).unwrap().decompress().unwrap()
                    == level.bytes(level.whole()),
                "{name}"
            );
            level = level.halved();
        }
    }
}

/// The name and contents of each file of version 2. In `layers`, frames have their tables, names
/// and geometry from the header, their own preface or an earlier one, and the last has no names.
fn version_2() -> Vec<(String, Frames)> {
    let mut files = Vec::new();
    for (i, &coding) in (0..).zip(Coding::ALL) {
        files.push((format!("{coding}-layers"), crate::series::layered()));
        let frame = |time| {
            let mut volume = Volume::blocks([13, 18, 11], TYPES[2 * i + 1], 7, 1, time);
            volume.info.order = MemoryOrder::Fortran;
            volume
        };
        let axes = vec![SeriesAxis::new("c", 1, 4), SeriesAxis::new("", 4, 3)];
        files.push((format!("{coding}-time"), Frames::new(axes, (0..4).map(frame).collect())));
    }
    files
}

#[test]
fn files_of_version_2_open_whole() {
    for (name, series) in version_2() {
        let path = format!("{}/frozen/v2/{name}.csvol", env!("CARGO_MANIFEST_DIR"));
        assert_eq!(SeriesReader::open(&path).unwrap().version(), 2);
        let file = std::fs::read(path).unwrap();
        series.check(&file);
        let labels = series.frames.iter().flat_map(|frame| frame.labels.clone());
        assert!(from_spec::read(&file) == Vec::from_iter(labels), "{name}");
    }
}
