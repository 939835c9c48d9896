//! Which bytes a save keeps, and how large its file is.

use crate::array::{Array, GO_ON};
use edit::csv_format::{BrickSize, Options, Reader, Region};
use edit::{CreateOptions, Editor};
use std::fs;
use std::path::Path;

const SHAPE: [u64; 3] = [96, 80, 64];

fn small_bricks() -> Options {
    let mut options = Options::default();
    options.brick = BrickSize::new(16).unwrap();
    options
}

fn create(path: &Path, array: &Array) -> Editor {
    let mut options = CreateOptions::default();
    options.brick = small_bricks().brick;
    Editor::create(path, array.info.clone(), &options).unwrap()
}

fn shuffled_blocks(shape: [u64; 3]) -> Vec<Region> {
    let mut blocks: Vec<Region> = Region::whole(SHAPE).tiles(shape).collect();
    fastrand::Rng::with_seed(7).shuffle(&mut blocks);
    blocks
}

#[test]
fn a_small_volume_that_is_created_in_any_order_has_the_bytes_of_compress() {
    let array = Array::waves(SHAPE);
    let compressed = array.compress(&small_bricks());
    for block_shape in [[32; 3], [25, 37, 19], [96, 80, 1]] {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("a.csvol");
        let mut editor = create(&path, &array);
        editor.draft().set_memory(1 << 20);
        for block in shuffled_blocks(block_shape) {
            editor.draft().paste(block.start(), &array.part(block), GO_ON).unwrap();
        }
        assert!(!path.exists());
        editor.save(GO_ON).unwrap();
        assert!(fs::read(&path).unwrap() == compressed, "with blocks of {block_shape:?}");
    }
}

#[test]
fn a_file_that_was_saved_empty_gets_tables_for_what_later_openings_write() {
    let folder = tempfile::tempdir().unwrap();
    let (path, array) = (folder.path().join("a.csvol"), Array::waves(SHAPE));
    create(&path, &array).save(GO_ON).unwrap();
    for block in shuffled_blocks([25, 27, 22]) {
        let mut editor = Editor::open(&path).unwrap();
        editor.draft().paste(block.start(), &array.part(block), GO_ON).unwrap();
        editor.save(GO_ON).unwrap();
    }
    let file = Reader::open(&path).unwrap();
    array.assert_is(&file);
    let ratio = file.file_len() as f64 / array.compress(&small_bricks()).len() as f64;
    assert!(ratio < 1.05, "it is {ratio} times as large");
}

#[test]
fn a_small_edit_keeps_the_tables_and_the_bytes_of_every_other_brick() {
    let folder = tempfile::tempdir().unwrap();
    let (path, array) = (folder.path().join("a.csvol"), Array::waves([300, 40, 33]));
    array.save(&path);
    let before = Reader::from_bytes(fs::read(&path).unwrap()).unwrap();
    let mut editor = Editor::open(&path).unwrap();
    editor.draft().fill("35:40,3:9,3:9".parse().unwrap(), 60_000, GO_ON).unwrap();
    editor.save(GO_ON).unwrap();

    let after = Reader::open(&path).unwrap();
    assert_eq!(after.codec().to_bytes(), before.codec().to_bytes());
    let chunks = |index| [&before, &after].map(|file| file.chunk(index).unwrap());
    let changed = |index| {
        let [old, new] = chunks(index);
        let differs = |&brick: &usize| old.detail(brick).unwrap() != new.detail(brick).unwrap();
        (0..old.brick_count()).filter(differs).collect::<Vec<_>>()
    };
    assert_eq!([changed(0), changed(1)], [vec![1], vec![]]);
}

#[test]
fn writing_what_is_there_leaves_the_file_alone() {
    let folder = tempfile::tempdir().unwrap();
    let (path, array) = (folder.path().join("a.csvol"), Array::waves([70, 40, 33]));
    array.save(&path);
    let before = same_file::Handle::from_path(&path).unwrap();
    let mut editor = Editor::open(&path).unwrap();
    let block: Region = "20:70,0:35,0:33".parse().unwrap();
    editor.draft().paste(block.start(), &array.part(block), GO_ON).unwrap();
    editor.save(GO_ON).unwrap();
    assert_eq!(same_file::Handle::from_path(&path).unwrap(), before);
}
