//! Random edits, saves and reopenings.

use crate::array::{Array, GO_ON, voxels_of};
use edit::csv_format::{
    BrickSize, Coding, LabelType, Options, Reader, Region, Segment, Source, VolumeInfo,
};
use edit::{CreateOptions, Editor};
use fastrand::Rng;
use std::array::from_fn;
use std::collections::HashMap;
use std::fs;

struct Model {
    rng: Rng,
    array: Array,
    /// The few labels that edits use, so that some are painted over.
    labels: Vec<u64>,
}

impl Model {
    fn label(&mut self) -> u64 {
        self.labels[self.rng.usize(..self.labels.len())]
    }

    /// Often with sides on the borders of bricks or of the volume.
    fn region(&mut self) -> Region {
        let ends = self.array.info.shape.map(|length| {
            let mut end = || match self.rng.u8(..4) {
                0 => self.rng.u64(..=length) / 8 * 8,
                1 => length * self.rng.u64(..2),
                _ => self.rng.u64(..=length),
            };
            let (a, b) = (end(), end());
            (a.min(b), a.max(b))
        });
        Region::new(ends.map(|it| it.0), ends.map(|it| it.1)).unwrap()
    }

    fn voxel(&mut self) -> [u64; 3] {
        self.array.info.shape.map(|length| self.rng.u64(..length))
    }

    fn edit(&mut self, editor: &mut Editor) {
        let (region, label) = (self.region(), self.label());
        match self.rng.u8(..3) {
            0 => {
                editor.draft().fill(region, label, GO_ON).unwrap();
                voxels_of(region).for_each(|voxel| self.array.set(voxel, label));
            }
            1 => {
                let (labels, step) = ([label, self.label(), self.label()], self.rng.u64(1..30));
                let pattern =
                    |[x, y, z]: [u64; 3]| labels[((x + 2 * y + z * z) / step % 3) as usize];
                let patch = Array::new(region.shape(), self.array.info.label_type, pattern);
                let packed = Reader::from_bytes(patch.compress(&quick())).unwrap();
                let source: &dyn Source = if self.rng.bool() { &packed } else { &patch.source() };
                editor.draft().paste(region.start(), source, GO_ON).unwrap();
                for voxel in voxels_of(Region::whole(region.shape())) {
                    self.array
                        .set(from_fn(|axis| voxel[axis] + region.start()[axis]), pattern(voxel));
                }
            }
            _ => {
                let mut points: Vec<_> = (0..20).map(|_| (self.voxel(), self.label())).collect();
                points.push((points[0].0, label));
                editor.draft().set_points(points.iter().copied(), GO_ON).unwrap();
                points.into_iter().for_each(|(voxel, label)| self.array.set(voxel, label));
            }
        }
    }

    /// Reads that go through the cache, which outlives edits.
    fn check_slices(&self, reader: &Reader) {
        let [width, height, depth] = self.array.info.shape;
        let slice = Region::new([0, 0, depth / 2], [width, height, depth / 2 + 1]).unwrap();
        let expected = self.array.part(slice);
        let mut found = vec![0; expected.info().raw_bytes() as usize];
        reader.read(slice, &mut found).unwrap();
        assert!(found == expected.as_bytes().unwrap(), "a cached slice differs");
        for lod in 1..3 {
            let level = reader.view(lod, None).unwrap().decompress().unwrap();
            let first = reader.label_at(lod, [0; 3]).unwrap().to_le_bytes();
            let size = self.array.info.label_type.size();
            assert_eq!(first[..size], level[..size]);
        }
    }
}

fn quick() -> Options {
    let mut options = Options::default();
    options.coding = Coding::Nibble;
    options
}

fn run(seed: u64, shape: [u64; 3], label_type: LabelType, side: u32, coding: Coding) {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.csvol");
    let values = [0, 1, 2, 100, -1, -128, 65_535, i128::from(i64::MIN), i128::from(u64::MAX)];
    let labels = values.into_iter().filter_map(|value| label_type.label(value)).collect();
    let array = Array::new(shape, label_type, |_| 0);
    let mut model = Model { rng: Rng::with_seed(seed), array, labels };

    let mut options = CreateOptions::default();
    options.brick = BrickSize::new(side).unwrap();
    options.coding = coding;
    let mut editor = Editor::create(&path, VolumeInfo::new(shape, label_type), &options).unwrap();
    let mut saved = model.array.clone();
    for _ in 0..16 {
        // With little memory, edits spill and are applied in parts.
        editor.draft().set_memory([2000, 1 << 30][model.rng.usize(..2)]);
        (0..model.rng.u8(1..4)).for_each(|_| model.edit(&mut editor));
        match model.rng.u8(..8) {
            0..=2 => {
                editor.save(GO_ON).unwrap();
                saved = model.array.clone();
                let file = Reader::open(&path).unwrap();
                assert_eq!((file.version(), file.coding()), (1, coding));
                saved.assert_is(&file);
                if model.rng.bool() {
                    drop(editor);
                    editor = Editor::open(&path).unwrap();
                }
            }
            3 => {
                editor.revert().unwrap();
                model.array = saved.clone();
            }
            _ => {}
        }
        model.check_slices(editor.draft().reader().unwrap());
        model.array.assert_is_as_if_fresh(editor.draft().reader().unwrap());
    }
    editor.save(GO_ON).unwrap();
    drop(editor);
    model.array.assert_is_as_if_fresh(&Reader::open(&path).unwrap());
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn a_volume_and_an_array_agree_at_every_step() {
    run(1, [530, 9, 11], LabelType::U16, 8, Coding::Context);
    run(2, [35, 34, 37], LabelType::I64, 16, Coding::Rans2);
    run(3, [3, 270, 33], LabelType::I8, 32, Coding::Context);
    run(4, [5, 7, 300], LabelType::U64, 8, Coding::Nibble);
    run(5, [70, 66, 1], LabelType::Bool, 64, Coding::Rans1);
    run(6, [260, 258, 1], LabelType::U32, 16, Coding::Context);
}

#[test]
fn an_earlier_reader_keeps_its_voxels() {
    let folder = tempfile::tempdir().unwrap();
    let (path, array) = (folder.path().join("a.csvol"), Array::waves([40, 30, 20]));
    array.save(&path);
    let mut editor = Editor::open(&path).unwrap();
    let earlier = [Reader::open(&path).unwrap(), editor.draft().reader().unwrap().clone()];
    editor.draft().fill(Region::whole([40, 30, 20]), 5, GO_ON).unwrap();
    editor.save(GO_ON).unwrap();
    earlier.iter().for_each(|reader| array.assert_is(reader));
    assert_eq!(Reader::open(&path).unwrap().labels().unwrap(), [5]);
}

#[test]
fn labels_that_a_remap_merged_are_one_label_to_an_edit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.csvol");
    let shape = [64, 8, 8];
    let stripes = Array::new(shape, LabelType::U8, |[x, y, _]| 1 + (x + y) % 3);
    let file = Reader::from_bytes(stripes.compress(&Options::default())).unwrap();
    file.remap(&HashMap::from([(2, 1)]), &mut fs::File::create(&path).unwrap()).unwrap();

    let mut array = Array::new(shape, LabelType::U8, |[x, y, _]| [1, 1, 3][(x + y) as usize % 3]);
    let mut editor = Editor::open(&path).unwrap();
    let points = [([0, 0, 0], 9), ([63, 0, 0], 9)];
    editor.draft().set_points(points, GO_ON).unwrap();
    points.into_iter().for_each(|(voxel, label)| array.set(voxel, label));
    array.assert_is_as_if_fresh(editor.draft().reader().unwrap());

    let ones = voxels_of(Region::whole(shape)).map(|voxel| (voxel, 1));
    editor.draft().set_points(ones, GO_ON).unwrap();
    editor.save(GO_ON).unwrap();
    assert_eq!(Reader::open(&path).unwrap().chunk(0).unwrap().labels(), [1]);
}

#[test]
fn names_are_saved_with_or_without_new_voxels() {
    let folder = tempfile::tempdir().unwrap();
    let (path, array) = (folder.path().join("a.csvol"), Array::waves([300, 8, 8]));
    array.save(&path);
    let named = vec![Segment::new(3, "liver", Some([1.0, 0.5, 0.0]))];
    let mut editor = Editor::open(&path).unwrap();
    editor.draft().set_segments(named.clone()).unwrap();
    assert_eq!(editor.draft().reader().unwrap().info().segments, named);
    editor.save(GO_ON).unwrap();
    array.assert_is(&Reader::open(&path).unwrap());

    editor.draft().set_points([([1, 1, 1], 3)], GO_ON).unwrap();
    editor.save(GO_ON).unwrap();
    assert_eq!(Reader::open(&path).unwrap().info().segments, named);
}
