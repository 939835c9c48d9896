//! Bad values, other writers and failed saves.

use crate::array::{Array, GO_ON};
use edit::csv_format::{
    self, Error, LabelType, Reader, Region, Result, Segment, SeriesAxis, SeriesInfo, SeriesSource,
    Source, VolumeInfo,
};
use edit::{CreateOptions, Editor};
use std::fmt::Debug;
use std::fs;
use std::path::PathBuf;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering};
use tempfile::TempDir;

const SHAPE: [u64; 3] = [300, 9, 8];

fn saved_waves() -> (TempDir, PathBuf, Array) {
    let folder = tempfile::tempdir().unwrap();
    let (path, array) = (folder.path().join("a.csvol"), Array::waves(SHAPE));
    array.save(&path);
    (folder, path, array)
}

fn with_an_edit(path: &PathBuf) -> Editor {
    let mut editor = Editor::open(path).unwrap();
    editor.draft().set_points([([1, 2, 3], 60_000)], GO_ON).unwrap();
    editor
}

#[track_caller]
fn assert_fails(outcome: Result<impl Debug>, cause: &str) {
    let message = outcome.unwrap_err().to_string();
    assert!(message.contains(cause), "{message}");
}

#[test]
fn a_refused_edit_changes_nothing_however_far_it_got() {
    let (_folder, path, array) = saved_waves();
    let mut editor = Editor::open(&path).unwrap();
    let draft = editor.draft();
    draft.set_memory(0);
    let whole = Region::whole(SHAPE);
    let last_is_wide = |[x, _, _]: [u64; 3]| if x == 299 { 70_000 } else { 1 };
    let wide = Array::new(SHAPE, LabelType::U32, last_is_wide);
    assert_fails(
        draft.paste([0; 3], &wide.source(), GO_ON),
        "70000 at x=299, y=0, z=0 does not fit",
    );
    assert_fails(draft.paste([1, 0, 0], &array.source(), GO_ON), "passes the end");
    assert_fails(draft.paste([u64::MAX; 3], &array.source(), GO_ON), "passes the end");
    assert_fails(draft.fill(whole, 1 << 16, GO_ON), "65536 does not fit");
    assert_fails(draft.fill(Region::whole([1, 10, 1]), 1, GO_ON), "along y");
    assert_fails(draft.fill(whole, 1, &|_| false), "cancelled");
    assert_fails(draft.set_points([([0; 3], 5), ([40, 0, 0], 1 << 16)], GO_ON), "does not fit");
    assert_fails(draft.set_points([([0; 3], 5), ([0, 0, 8], 5)], GO_ON), "outside the volume");
    assert_fails(draft.set_segments(vec![Segment::new(1 << 16, "", None)]), "does not fit");
    assert_fails(draft.set_segments(vec![Segment::new(1, "", None); 2]), "named twice");
    assert_fails(draft.set_segments(vec![Segment::new(1, "", Some([255.0; 3]))]), "from 0 to 1");
    assert!(!draft.is_modified());
    array.assert_is(draft.reader().unwrap());
}

#[test]
fn a_second_writer_is_refused_until_the_first_is_gone() {
    let (folder, path, array) = saved_waves();
    let mut replace = CreateOptions::default();
    replace.overwrite = true;
    let mut first = with_an_edit(&path);
    for _ in 0..2 {
        assert_fails(Editor::open(&path), "another writer");
        assert_fails(Editor::create(&path, array.info.clone(), &replace), "another writer");
        first.save(GO_ON).unwrap();
    }
    let _still_read = first.draft().reader().unwrap().clone();
    drop(first);
    Editor::open(&path).unwrap();

    let new = folder.path().join("new.csvol");
    let create = |path| Editor::create(path, array.info.clone(), &CreateOptions::default());
    assert!(matches!(create(&path), Err(Error::Exists(_))));
    let first = create(&new).unwrap();
    assert_fails(create(&new), "another writer");
    drop(first);
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn a_file_that_was_replaced_stays_and_so_do_the_edits() {
    let (folder, path, mut array) = saved_waves();
    let mut editor = with_an_edit(&path);
    let other = folder.path().join("other");
    fs::copy(&path, &other).unwrap();
    // Not every system lets a renaming replace an open file.
    fs::rename(&path, folder.path().join("aside")).unwrap();
    fs::rename(&other, &path).unwrap();
    assert_fails(editor.save(GO_ON), "replaced or changed");
    array.assert_is(&Reader::open(&path).unwrap());
    fs::remove_file(&path).unwrap();
    assert_fails(editor.save(GO_ON), "moved or removed");

    let mut elsewhere = Vec::new();
    editor.draft().write_to(&mut elsewhere, GO_ON).unwrap();
    array.set([1, 2, 3], 60_000);
    array.assert_is(&Reader::from_bytes(elsewhere).unwrap());
}

#[test]
fn a_file_that_changes_or_appears_during_the_work_is_not_replaced() {
    let (folder, path, array) = saved_waves();
    let mut editor = with_an_edit(&path);
    editor.draft().reader().unwrap();
    let longer = [fs::read(&path).unwrap(), vec![0]].concat();
    let append = |_| {
        fs::OpenOptions::new()
            .write(true)
            .open(&path)
            .is_ok_and(|file| file.set_len(longer.len() as u64).is_ok())
    };
    assert_fails(editor.save(&append), "replaced or changed");
    assert_eq!(fs::read(&path).unwrap(), longer);

    let new = folder.path().join("new.csvol");
    let mut editor = Editor::create(&new, array.info, &CreateOptions::default()).unwrap();
    fs::write(&new, "theirs").unwrap();
    assert_fails(editor.save(GO_ON), "created it meanwhile");
    assert_eq!(fs::read(&new).unwrap(), b"theirs");
}

#[test]
fn a_save_that_stops_at_any_point_leaves_the_earlier_file_and_can_be_repeated() {
    let (folder, path, mut array) = saved_waves();
    let before = fs::read(&path).unwrap();
    let mut editor = with_an_edit(&path);
    let mut stops = 0;
    loop {
        let reports = AtomicU32::new(0);
        match editor.save(&|_| reports.fetch_add(1, Ordering::Relaxed) < stops) {
            Err(Error::Cancelled) => assert_eq!(fs::read(&path).unwrap(), before),
            outcome => break outcome.unwrap(),
        }
        stops += 1;
    }
    assert!(stops >= 3);
    drop(editor);
    array.set([1, 2, 3], 60_000);
    array.assert_is(&Reader::open(&path).unwrap());
    assert_eq!(fs::read_dir(folder.path()).unwrap().count(), 1);
}

#[test]
fn damage_is_not_saved_as_sound_but_can_be_written_over() {
    let (_folder, path, array) = saved_waves();
    let mut bytes = fs::read(&path).unwrap();
    let index_len = 4 * 8;
    let in_last_chunk = bytes.len() - index_len - 1;
    bytes[in_last_chunk] ^= 1;
    fs::write(&path, &bytes).unwrap();
    let mut editor = with_an_edit(&path);
    assert_fails(editor.save(GO_ON), "in region 256:300,0:9,0:8");

    let chunk: Region = "256:300,0:9,0:8".parse().unwrap();
    editor.draft().paste(chunk.start(), &array.part(chunk), GO_ON).unwrap();
    editor.save(GO_ON).unwrap();
    assert_eq!(Reader::open(&path).unwrap().verify(GO_ON).unwrap(), []);
}

#[test]
fn what_is_no_single_volume_is_refused() {
    struct Twice(SeriesInfo);
    impl SeriesSource for Twice {
        fn info(&self) -> &SeriesInfo {
            &self.0
        }

        fn frame(&self, _: u64) -> Result<Arc<dyn Source>> {
            Ok(Arc::new(Array::waves(SHAPE).part(Region::whole(SHAPE))))
        }
    }
    let (folder, path, array) = saved_waves();
    let twice = Twice(SeriesInfo::new(array.info, vec![SeriesAxis::new("t", 2, 0)]));
    fs::write(&path, csv_format::compress_series(&twice, &Default::default()).unwrap()).unwrap();
    assert_fails(Editor::open(&path), "is a series, which cannot be edited");
    fs::write(&path, "labels").unwrap();
    assert_fails(Editor::open(&path), "not a .csvol file");
    assert_fails(Editor::open(folder.path()), "not a regular file");
    let vast = VolumeInfo::new([1 << 20; 3], LabelType::U8);
    let new = folder.path().join("new.csvol");
    assert_fails(Editor::create(new, vast, &CreateOptions::default()), "too large to create");
}

#[cfg(unix)]
#[test]
fn a_link_stays_a_link_and_the_file_keeps_its_permissions() {
    use std::os::unix::fs::{PermissionsExt, symlink};
    let (folder, path, _) = saved_waves();
    fs::set_permissions(&path, fs::Permissions::from_mode(0o640)).unwrap();
    let link = folder.path().join("link.csvol");
    symlink("a.csvol", &link).unwrap();
    let mut editor = with_an_edit(&link);
    assert_fails(Editor::open(&path), "another writer");
    editor.save(GO_ON).unwrap();
    assert!(link.is_symlink());
    assert_eq!(Reader::open(&path).unwrap().label_at(0, [1, 2, 3]).unwrap(), 60_000);
    assert_eq!(path.metadata().unwrap().permissions().mode() & 0o777, 0o640);
}

#[cfg(unix)]
#[test]
fn a_new_file_is_saved_where_a_link_to_nothing_leads() {
    use std::os::unix::fs::symlink;
    let folder = tempfile::tempdir().unwrap();
    let [link, target, circle] = ["link", "target", "circle"].map(|it| folder.path().join(it));
    symlink("target", &link).unwrap();
    symlink("circle", &circle).unwrap();
    let mut replace = CreateOptions::default();
    replace.overwrite = true;
    let create = |path| Editor::create(path, VolumeInfo::new(SHAPE, LabelType::U8), &replace);
    create(&link).unwrap().save(GO_ON).unwrap();
    assert!(link.is_symlink());
    assert_eq!(Reader::open(target).unwrap().info().shape, SHAPE);
    assert_fails(create(&circle), "symbolic links");
}
