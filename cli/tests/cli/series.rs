use crate::session::Session;
use csvol::csv_format::{LabelType, MemorySource, Segment, VolumeInfo};
use csvol::{Series, SeriesAxis, Volume};

/// With `s.csvol`: 3 times of 2 layers of 6 × 4 × 2 uint8. At time t, x = 2t is label 1 in the first
/// layer, and x ≥ 2t is label 2 in the second, which alone has names.
fn session() -> Session {
    let frame = |index: u8| {
        let (x_first, is_second) = (index / 2 * 2, index % 2 == 1);
        let label = |x| if is_second { 2 * u8::from(x >= x_first) } else { u8::from(x == x_first) };
        let mut info = VolumeInfo::new([6, 4, 2], LabelType::U8);
        info.segments = Vec::from_iter(is_second.then(|| Segment::new(2, "cell", None)));
        let voxels = Vec::from_iter((0..48).map(|at| label(at % 6)));
        Volume::from_source(MemorySource::new(info, voxels).unwrap())
    };
    let (mut time, mut layer) = (SeriesAxis::new("t", 3, 0), SeriesAxis::new("layer", 2, 1));
    (time.step, time.unit) = (Some(2.5), "s".into());
    layer.names = vec!["seeds".into(), "cells\x1b".into()];
    let series = Series::from_frames(vec![time, layer], (0..6).map(frame).collect()).unwrap();
    let session = Session::new();
    session.write("s.csvol", series.to_bytes().unwrap());
    session
}

#[test]
fn a_series_is_described_listed_and_remapped_whole() {
    let mut session = session();
    session.write("map.csv", "2,9\n");
    for line in [
        "info s.csvol",
        "info s.csvol --select layer=1 --json",
        "verify s.csvol",
        "labels s.csvol",
        "labels s.csvol --select time=1 --measure",
        "labels s.csvol --find 1",
        "remap s.csvol map.csv r.csvol",
        "labels r.csvol --list",
        "labels r.csvol --select t=2 --select layer=1",
        "contacts s.csvol --select t=2 --select layer=1 --zero",
    ] {
        session.ok(line);
    }
    for line in [
        "verify r.csvol --against s.csvol",
        "verify s.csvol --against r.csvol --select t=3",
        "contacts s.csvol",
        "mask s.csvol 1 m.npy --select t=0",
        "compare s.csvol r.csvol",
        "info s.csvol --select z=0",
        "decompress s.csvol a.mrc",
    ] {
        session.fails(line);
    }
    insta::assert_snapshot!(session.transcript);
}

#[test]
fn a_series_goes_to_an_array_and_back_in_part_or_whole() {
    let mut session = session();
    session.ok("decompress s.csvol all.npy");
    session.ok("compress all.npy");
    session.ok("verify all.csvol --against s.csvol");
    session.ok("verify s.csvol --against all.npy");

    session.ok(
        "decompress s.csvol part.npy --select layer=1 --region 0:3,0:1,0:1 --lod 1 --dtype int8",
    );
    let part = session.read("part.npy");
    assert!(String::from_utf8_lossy(&part).contains("(3, 1, 1, 3)"));
    assert!(part.ends_with(&[2, 2, 2, 0, 2, 2, 0, 0, 2]));

    session.ok("compress s.csvol one.csvol --select t=1 --select layer=1");
    assert_eq!(session.read("one.csvol")[8], 1, "one frame is a file of version 1");
    session.ok("verify one.csvol --against all.npy --select 0=1 --select 1=1");
    let same = session.ok("compare one.csvol s.csvol --select t=1 --select layer=1 --json");
    assert!(same.contains("\"differing_voxels\": 0"), "{same}");

    // Each frame of the labels is measured in the same frame of the image.
    let table = session.ok("labels s.csvol --select layer=1 --image all.npy --image-select 1=1");
    let cells = table.lines().filter(|row| row.starts_with("2,"));
    assert!(cells.zip(0..).filter(|(row, t)| row.ends_with(&format!(",2,2,2,{t}"))).count() == 3);
}

#[test]
fn a_pattern_stands_for_a_file_for_each_frame() {
    let mut session = session();
    session.ok("decompress s.csvol m{t}.npy --select layer=1");
    session.ok("compress m{t}.npy m.csvol");
    session.ok("verify m.csvol --against s.csvol --select layer=1");
    assert!(session.fails("decompress m.csvol m{t}.npy").contains("m0.npy already exists"));
    let frames = Series::open(session.path("m{t}.npy")).unwrap();
    let mut options = csvol::SaveOptions::default();
    options.overwrite = true;
    let refusal = frames.save_with(session.path("m{t}.npy"), &options, &|_| true).unwrap_err();
    assert!(refusal.to_string().contains("would replace the input"), "{refusal}");
}

#[test]
fn compress_and_remap_write_to_a_pattern_too() {
    let mut session = session();
    session.write("map.csv", "2,9\n");
    session.ok("compress s.csvol t{t}.csvol");
    session.ok("verify t2.csvol --against s.csvol --select t=2");
    session.ok("remap s.csvol map.csv layer{layer}.csvol");
    assert_eq!(session.ok("labels layer1.csvol --list"), "0\n9\n");
    session.write("t0.csvol", session.read("s.csvol"));
    for line in ["compress t0.csvol t{t}.csvol -f", "remap t0.csvol map.csv t{t}.csvol -f"] {
        assert!(session.fails(line).contains("would replace the input"), "{line}");
    }
}

#[test]
fn a_gap_in_the_numbers_of_frames_is_never_silent() {
    let mut session = session();
    session.ok("decompress s.csvol m{t}.npy --select layer=1");
    std::fs::rename(session.path("m1.npy"), session.path("aside.npy")).unwrap();
    assert!(session.fails("compress m{t}.npy m.csvol").contains("t=1 is missing"));
    session.write("m4.npy", session.read("aside.npy"));
    let (_, warning) = session.run(0, "compress m{t}.npy m.csvol");
    assert!(warning.contains("t goes in steps of 2"), "{warning}");
}

#[test]
fn info_has_the_segments_of_all_frames() {
    let info: serde_json::Value =
        serde_json::from_str(&session().ok("info s.csvol --json")).unwrap();
    let cell =
        serde_json::json!({"label": 2, "name": "cell", "color": null, "select": {"layer": 1}});
    assert_eq!(info["segments"].as_array().unwrap(), &[cell]);
}

#[test]
fn damage_to_the_start_of_the_first_frame_leaves_the_others() {
    let mut session = session();
    session.ok("decompress s.csvol before.npy --select t=1");
    let mut file = session.read("s.csvol");
    let first_entry = file[file.len() - 8 * 14..].first_chunk().unwrap();
    let preface = u64::from_le_bytes(*first_entry) as usize;
    file[preface + 1] ^= 1;
    session.write("s.csvol", file);
    session.ok("decompress s.csvol after.npy --select t=1");
    assert_eq!(session.read("after.npy"), session.read("before.npy"));
    for line in ["decompress s.csvol all.npy", "remap s.csvol none.csv r.csvol", "verify s.csvol"] {
        session.write("none.csv", "2,2\n");
        assert!(session.run(1, line).1.contains("frame t=0, layer=0"), "{line}");
    }
}

#[test]
fn flat_frames_can_be_stacked_as_slices() {
    let mut session = session();
    session.ok("decompress s.csvol flat.csvol --region 0:6,0:1,0:1");
    session.ok("decompress flat.csvol stack.raw --select layer=0 --select t=all");
    assert_eq!(session.read("stack.raw"), [1, 0, 0, 0, 0, 0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 1, 0]);
    let (_, warning) = session.run(0, "compress flat.csvol layers.csvol --select t=0");
    assert!(warning.contains("stack them with --select layer=all"), "{warning}");
    assert!(session.fails("info s.csvol --select t=all").contains("needs frames of one slice"));
}

#[test]
fn damage_is_named_by_its_frame_and_the_other_frames_are_salvaged() {
    let mut session = session();
    session.ok("decompress s.csvol all.npy");
    let mut file = session.read("s.csvol");
    // The last byte of the last frame stands before an index of 13 entries and the end marker.
    let last = file.len() - 8 * 14 - 1;
    file[last] ^= 1;
    session.write("s.csvol", file);
    let (lost, _) = session.run(1, "verify s.csvol");
    assert!(lost.starts_with("damaged 0:6,0:4,0:2 of frame t=2, layer=1: "), "{lost}");
    session.ok("verify s.csvol --select t=1");
    assert!(session.fails("labels s.csvol --list --select t=2 --select t=1").contains("twice"));
    assert!(session.fails("decompress s.csvol a.csvol").contains("in frame t=2, layer=1"));
    let (_, warnings) = session.run(0, "decompress s.csvol rest.npy --salvage");
    assert!(warnings.contains("of frame t=2, layer=1 is damaged and becomes 0"), "{warnings}");
    let all = session.read("all.npy");
    assert_eq!(session.read("rest.npy"), [&all[..all.len() - 48], &[0; 48]].concat());
}

#[test]
#[cfg(feature = "render")]
fn every_frame_is_drawn_with_one_camera() {
    let mut session = session();
    let refusal = session.fails("render s.csvol -o a.png");
    assert!(refusal.contains("--select t=INDEX") && refusal.contains("--frames"), "{refusal}");
    for device in ["cpu", "gpu"] {
        let common = format!("-f --device {device} --select layer=0");
        session.ok(&format!(
            "render s.csvol {common} -o a.png --frames --size 24x16 --samples 1 --save-scene a.toml"
        ));
        session.ok(&format!("render s.csvol {common} -o b.png --select t=2 --scene a.toml"));
        assert!(session.read("a-002.png") == session.read("b.png"), "{device}");
        assert!(session.read("a-000.png") != session.read("b.png"), "{device}");
    }
    session.ok("decompress s.csvol cpu.npy");
    session.ok("decompress s.csvol gpu.npy --device gpu");
    assert_eq!(session.read("gpu.npy"), session.read("cpu.npy"));
}
