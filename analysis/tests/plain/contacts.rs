use crate::volumes::{Sample, on_threads, samples, seeded};
use analysis::partial::ContactSums;
use analysis::{Contact, ContactOptions, contacts, neighbors};
use csv_format::Region;
use proptest::prelude::*;
use std::collections::BTreeMap;

type Table = Vec<([i128; 2], (u64, f64))>;

fn plain_contacts(sample: &Sample, zero: bool) -> Table {
    let [dx, dy, dz] = sample.info.geometry.voxel_size;
    let mut table = BTreeMap::<_, (u64, f64)>::new();
    for ([x, y, z], own) in sample.voxels() {
        for (next, area) in
            [([x + 1, y, z], dy * dz), ([x, y + 1, z], dx * dz), ([x, y, z + 1], dx * dy)]
        {
            if let Some(other) =
                sample.at(next).filter(|&it| it != own && (zero || it.min(own) != 0))
            {
                let [a, b] = [own, other].map(|label| sample.info.label_type.value(label));
                let entry = table.entry([a.min(b), a.max(b)]).or_default();
                *entry = (entry.0 + 1, entry.1 + area);
            }
        }
    }
    table.into_iter().collect()
}

fn table(sample: &Sample, contacts: &[Contact]) -> Table {
    let value = |label| sample.info.label_type.value(label);
    contacts.iter().map(|it| ([it.a, it.b].map(value), (it.faces, it.area))).collect()
}

proptest! {
    #![proptest_config(seeded(48))]

    #[test]
    fn contacts_equal_a_count_of_all_faces(sample in samples(), zero: bool, threads in 1..4usize) {
        let mut options = ContactOptions::default();
        options.zero = zero;
        let found = on_threads(threads, || contacts(&sample.reader, &options, &|_| true)).unwrap();
        let mut expected = plain_contacts(&sample, zero);
        assert_eq!(table(&sample, &found), expected);

        let parts = Region::whole(sample.info.shape).tiles([128, 64, 64]);
        let parts = parts.map(|part| ContactSums::of(&sample.reader, part, &|_| true).unwrap());
        let bytes: Vec<u8> = parts.flat_map(|sums| sums.to_bytes()).collect();
        assert_eq!(ContactSums::from_bytes(&bytes).unwrap().finish(&sample.info, &options), found);

        if let Some(&label) = sample.labels.iter().rfind(|&&label| label != 0) {
            expected.retain(|(pair, _)| pair.contains(&sample.info.label_type.value(label)));
            expected.sort_by(|a, b| b.1.1.total_cmp(&a.1.1));
            let found = neighbors(&sample.reader, label, &options, &|_| true).unwrap();
            assert_eq!(table(&sample, &found), expected);
        }
    }
}
