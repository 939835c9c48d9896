//! Label lists, statistics and remapping, against plain loops over the voxels.

use crate::volumes::*;
use csv_format::*;
use proptest::prelude::*;
use std::collections::{BTreeMap, HashMap};

fn check_answers(reader: &Reader, volume: &Volume) {
    let mut places = BTreeMap::<i128, Vec<[u64; 3]>>::new();
    for at in positions(volume.whole()) {
        places.entry(volume.info.label_type.value(volume.at(at))).or_default().push(at);
    }
    assert!(reader.labels().unwrap().into_iter().eq(places.keys().map(|&value| value as u64)));
    let stats = reader.label_stats(&|_| true).unwrap();
    assert_eq!(stats.len(), places.len());
    for (stats, (&value, places)) in stats.iter().zip(&places) {
        let along = |axis: usize| places.iter().map(move |at| at[axis]);
        assert_eq!((stats.label, stats.voxels), (value as u64, places.len() as u64));
        assert_eq!(stats.bounds.start(), [0, 1, 2].map(|axis| along(axis).min().unwrap()));
        assert_eq!(stats.bounds.end(), [0, 1, 2].map(|axis| along(axis).max().unwrap() + 1));
        assert_eq!(
            stats.centroid,
            [0, 1, 2].map(|axis| along(axis).sum::<u64>() as f64 / places.len() as f64)
        );
    }
    let label = volume.labels[volume.labels.len() / 2];
    let chunks = volume.whole().tiles(reader.chunk_shape());
    let holding: Vec<Region> =
        chunks.filter(|&chunk| positions(chunk).any(|at| volume.at(at) == label)).collect();
    assert_eq!(reader.chunks_with(label).unwrap(), holding);
}

fn remapped(reader: &Reader, map: &HashMap<u64, u64>) -> Result<Reader> {
    let mut file = Vec::new();
    reader.remap(map, &mut file)?;
    Reader::from_bytes(file)
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn answers_hold_before_and_after_a_remap(
        mut volume in any_volume(),
        options in any_options(),
        moves in proptest::collection::vec(any::<[usize; 2]>(), 0..12),
    ) {
        let reader = volume.open(&options);
        check_answers(&reader, &volume);
        let label = |index: usize| volume.labels[index % volume.labels.len()];
        let map: HashMap<u64, u64> = moves.iter().map(|&[from, to]| (label(from), label(to) ^ (to as u64 & 1))).collect();
        volume.labels.iter_mut().for_each(|label| *label = map.get(label).copied().unwrap_or(*label));
        let reader = remapped(&reader, &map).unwrap();
        prop_assert!(*reader.decompress().unwrap() == volume.bytes(volume.whole()));
        check_answers(&reader, &volume);
    }
}

#[test]
fn names_follow_their_labels_through_a_remap() {
    let mut volume = Volume::from_fn([4, 1, 1], LabelType::U8, |[x, _, _]| x + 1);
    let named = |names: &[(u64, &str)]| {
        names.iter().map(|&(label, name)| Segment::new(label, name, None)).collect::<Vec<_>>()
    };
    volume.info.segments = named(&[(1, "rib"), (2, "spine"), (3, "left lung"), (4, "right lung")]);
    let reader =
        remapped(&volume.open(&Options::default()), &HashMap::from([(1, 2), (3, 9), (4, 9)]))
            .unwrap();
    assert_eq!(reader.info().segments, named(&[(2, "spine"), (9, "left lung")]));
}

#[test]
fn a_new_label_must_fit_the_type() {
    let reader = Volume::from_fn([4, 1, 1], LabelType::I8, |[x, _, _]| x).open(&Options::default());
    let error = remapped(&reader, &HashMap::from([(1, 200)])).unwrap_err();
    assert_eq!(error.to_string(), "the new label 200 does not fit int8");
}
