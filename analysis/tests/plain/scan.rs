use crate::volumes::{labels_of, on_threads, samples, seeded, voxels};
use analysis::scan::{Block, Cells, Part, fold};
use csv_format::{Reader, Region, Source};
use proptest::prelude::*;

/// Checks every cell of the blocks of `parts`, and counts the cells that have `label`.
fn check_blocks(reader: &Reader, lod: u32, parts: &[Part], label: u64) -> usize {
    let view = reader.view(lod, None).unwrap();
    let level = labels_of(view.info().label_type, &view.decompress().unwrap());
    let shape = view.info().shape.map(|length| length as i64);
    let visit = |count: &mut usize, block: &Block| {
        let start = block.region().start();
        for (number, cell) in voxels(block.shape().map(|length| length as u64)).enumerate() {
            let at = [0, 1, 2].map(|axis| start[axis] as i64 + cell[axis] - 1);
            let inside = (0..3).all(|axis| (0..shape[axis]).contains(&at[axis]));
            let expected =
                inside.then(|| level[((at[2] * shape[1] + at[1]) * shape[0] + at[0]) as usize]);
            let index = match block.cells() {
                Cells::Narrow(cells) => usize::from(cells[number]),
                Cells::Wide(cells) => cells[number] as usize,
            };
            assert_eq!(block.labels().get(index).copied(), expected, "at {at:?}");
            *count += usize::from(expected == Some(label));
        }
        Ok(())
    };
    fold(reader, lod, parts, &|_| true, || 0, visit, |a, b| a + b).unwrap()
}

proptest! {
    #![proptest_config(seeded(40))]

    #[test]
    fn blocks_hold_their_voxels_however_the_volume_is_parted(sample in samples(), lod in 0..4u32) {
        let (reader, label) = (&sample.reader, sample.labels[sample.labels.len() / 2]);
        let count = check_blocks(reader, lod, &Part::chunks(reader), label);
        let small = on_threads(3, || Part::for_threads(reader, Region::whole(sample.info.shape)));
        assert_eq!(check_blocks(reader, lod, &small, label), count);
        let around = Part::around(reader, &[label]).unwrap();
        assert_eq!(check_blocks(reader, lod, &around, label), count);
    }
}
