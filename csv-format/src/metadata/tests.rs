use super::Metadata;
use crate::{LabelType, MemorySource, Options, Plan, Reader, Segment, Source, VolumeInfo};
use std::collections::HashMap;

fn described() -> VolumeInfo {
    let mut info = VolumeInfo::new([16, 12, 8], LabelType::U8);
    info.geometry.voxel_size = [0.5, 0.5, 2.0];
    info.segments = vec![Segment::new(1, "liver", None), Segment::new(2, "spleen", None)];
    let mut metadata = Metadata::new("NRRD");
    metadata.push("content", "a scan");
    metadata.push("header", [0, 255, 7]);
    metadata.follow([3]);
    info.keep(metadata);
    info
}

fn source(info: VolumeInfo) -> MemorySource<Vec<u8>> {
    let voxels = (0..info.raw_bytes()).map(|index| (index / 4 % 4) as u8).collect();
    MemorySource::new(info, voxels).unwrap()
}

fn stored(source: &dyn Source) -> Reader {
    Reader::from_bytes(crate::compress(source, &Options::default()).unwrap()).unwrap()
}

fn remapped(reader: &Reader, pairs: &[(u64, u64)]) -> Reader {
    let mut file = Vec::new();
    reader.remap(&pairs.iter().copied().collect(), &mut file).unwrap();
    Reader::from_bytes(file).unwrap()
}

#[test]
fn metadata_comes_back_from_a_file_and_a_plan() {
    let source = source(described());
    let plan = Plan::train(&source, &Options::default()).unwrap();
    let plan = Plan::from_bytes(&plan.to_bytes()).unwrap();
    for info in [stored(&source).info(), plan.info()] {
        assert_eq!(info.metadata, source.info().metadata);
        assert!(info.kept("NRRD").unwrap().history().is_in_place(info));
        assert!(info.kept("NIfTI").is_none());
    }
    assert_eq!(described().metadata.unwrap().to_string(), "NRRD, 22 bytes: content, header");
}

#[test]
fn a_view_of_a_view_knows_its_place_in_the_source() {
    let reader = stored(&source(described()));
    let first = stored(&reader.view(1, Some("1:8,2:6,0:4".parse().unwrap())).unwrap());
    let second = stored(&first.view(1, Some("1:3,0:2,1:2".parse().unwrap())).unwrap());
    let history = second.info().kept("NRRD").unwrap().history();
    assert_eq!((history.start, history.step), ([6, 4, 4], 4));
    assert_eq!((history.shape, &history.geometry), ([16, 12, 8], &described().geometry));
    assert!(!history.is_whole(second.info()));
}

#[test]
fn another_voxel_size_shows() {
    let mut info = described();
    info.geometry.voxel_size = [1.0; 3];
    let reader = stored(&source(info));
    let history = reader.info().kept("NRRD").unwrap().history();
    assert!(history.is_whole(reader.info()) && !history.is_in_place(reader.info()));
}

#[test]
fn labels_are_followed_through_swaps_and_merges() {
    let swapped = remapped(&stored(&source(described())), &[(1, 2), (2, 1), (3, 9)]);
    let merged = remapped(&swapped, &[(2, 1)]);
    let history = merged.info().kept("NRRD").unwrap().history();
    assert!(history.relabelled);
    assert_eq!(history.labels(), HashMap::from([(2, 1), (3, 9)]));
    assert_eq!(merged.info().segments, [Segment::new(1, "spleen", None)]);
}

#[test]
fn a_remap_by_a_reader_that_skips_the_section_is_noticed() {
    let mut info = described();
    let section = info.metadata.as_ref().unwrap().to_section(&info);
    info.segments[0].label = 7;
    let metadata = Metadata::from_section(&section, &info).unwrap();
    assert!(metadata.history().relabelled && metadata.history().labels().is_empty());
}
