use crate::{SHAPE, labels, slabs};
use library::{Coding, Editor, LabelType, Region, Segment, Volume, VolumeInfo};

#[test]
fn labels_of_any_type_are_written_if_they_fit() {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("a.csvol");
    let mut editor = Editor::create(&path, VolumeInfo::new([4, 1, 1], LabelType::I8)).unwrap();
    let all = Region::whole([4, 1, 1]);
    editor.fill(all, -3_i64).unwrap();
    editor.write("1:3,0:1,0:1".parse().unwrap(), &[100_u64, 7]).unwrap();
    editor.write_points(&[([2, 0, 0], -128_i16)]).unwrap();

    assert!(editor.fill(all, u64::MAX).is_err());
    assert!(editor.write(all, &[1_u8, 1, 1, 128]).is_err());
    assert!(editor.write(all, &[1_i8; 3]).is_err());
    assert!(editor.write_points(&[([0; 3], 1), ([1, 0, 0], -129)]).is_err());
    editor.save().unwrap();
    assert_eq!(Volume::open(&path).unwrap().to_vec::<i8>().unwrap(), [-3, 100, -128, -3]);
}

#[test]
fn an_unsaved_volume_is_saved_elsewhere_as_compress_would_but_not_over_its_file() {
    let folder = tempfile::tempdir().unwrap();
    let [path, copy] = ["a.csvol", "b.csvol"].map(|name| folder.path().join(name));
    let mut editor = Editor::create(&path, VolumeInfo::new(SHAPE, LabelType::U32)).unwrap();
    editor.paste([0; 3], &slabs(), &|_| true).unwrap();
    editor.volume().unwrap().save(&copy).unwrap();
    let copied = Volume::open(&copy).unwrap();
    assert_eq!(copied.reader().unwrap().coding(), Coding::Context);
    assert_eq!(copied.to_vec::<u32>().unwrap(), labels());

    editor.save().unwrap();
    let refusal = editor.volume().unwrap().save(&path).unwrap_err().to_string();
    assert!(refusal.contains("would replace the input"), "{refusal}");
}

#[test]
fn a_patch_brings_the_names_that_the_volume_lacks() {
    let folder = tempfile::tempdir().unwrap();
    let named = |name: &str, label_type, labels: &[u64]| {
        let mut info = VolumeInfo::new([2, 1, 1], label_type);
        info.segments = labels.iter().map(|&label| Segment::new(label, name, None)).collect();
        Editor::create(folder.path().join(name), info).unwrap()
    };
    let mut editor = named("own", LabelType::U8, &[1]);
    let patch = named("other", LabelType::U16, &[1, 2, 300]).volume().unwrap();
    editor.paste([0; 3], &patch, &|_| true).unwrap();
    let expected = [Segment::new(1, "own", None), Segment::new(2, "other", None)];
    assert_eq!(editor.info().segments, expected);
}
