use crate::session::Session;
use csv_format::Segment;
use insta::assert_snapshot;
use serde_json::{Value, json};

#[test]
fn a_volume_comes_back_as_it_was() {
    let mut session = Session::new();
    session.ok("synth neurites scan.v2.npy --shape 70,60,50 --seed 3");
    session.ok("compress scan.v2.npy --coding rans2 --brick 16 --voxel-size 4,4,40");
    session.ok("info scan.v2.csvol");
    session.ok("verify scan.v2.csvol --against scan.v2.npy");
    session.ok("decompress scan.v2.csvol back.npy --threads 1");
    session.ok("decompress scan.v2.csvol part.raw --lod 1 --region 5:35,0:10,20:25");
    assert_eq!(session.read("back.npy"), session.read("scan.v2.npy"));
    assert_eq!(session.read("part.raw").len(), 30 * 10 * 5 * 4);
    assert_snapshot!(session.transcript);
}

#[test]
fn every_way_to_a_file_gives_the_same_bytes() {
    let mut session = Session::new();
    session.ok("synth fibers direct.csvol --shape 300,40,30");
    session.ok("synth fibers fibers.raw --shape 300,40,30");
    session.ok("compress fibers.raw raw.csvol --shape 300,40,30 --dtype uint16 --threads 1");
    session.ok("compress direct.csvol other.csvol --brick 8 --coding nibble");
    session.ok("compress other.csvol again.csvol --threads 3");
    assert_eq!(session.read("raw.csvol"), session.read("direct.csvol"));
    assert_eq!(session.read("again.csvol"), session.read("direct.csvol"));
    let info: Value = serde_json::from_str(&session.ok("info other.csvol --json")).unwrap();
    assert_eq!((&info["brick"], &info["coding"]), (&json!(8), &json!("nibble")));
    assert_eq!((&info["shape"], &info["dtype"]), (&json!([300, 40, 30]), &json!("uint16")));
    assert_eq!(info["bytes"], session.read("other.csvol").len());
}

#[test]
fn labels_are_listed_measured_and_remapped() {
    let mut session = Session::with_boxes();
    session.write("map.csv", "old;new\n7;-1\n9;1\n");
    session.ok("labels boxes.csvol");
    session.ok("labels boxes.csvol --list");
    session.ok("labels boxes.csvol --find -1");
    session.fails("labels boxes.csvol --find 8");
    session.ok("remap boxes.csvol map.csv merged.csvol");
    session.ok("labels merged.csvol");
    session.fails("verify merged.csvol --against boxes.csvol");
    session.ok("decompress merged.csvol crop.csvol --region 1:3,2:4,0:1 --quiet");
    session.ok("labels crop.csvol");
    session.fails("verify crop.csvol --against boxes.csvol");
    assert_snapshot!(session.transcript);
}

#[test]
fn verify_compares_values_whatever_their_type() {
    let mut session = Session::with_boxes();
    session.ok("decompress boxes.csvol boxes.npy");
    session.ok("compress boxes.npy wide.csvol --dtype int64");
    session.ok("verify wide.csvol --against boxes.csvol");
    session.ok("decompress boxes.csvol boxes.raw");
    let message =
        session.fails("verify boxes.csvol --against boxes.raw --shape 6,4,2 --dtype uint16");
    assert!(message.contains("16 voxels in all; at 0,0,0 it has -1, not 65535"), "{message}");
}

#[test]
fn names_from_a_file_stay_text() {
    let mut session = Session::new();
    let names = ["=cmd|' /C calc'!A0", "a,\"b\"\n\u{1b}[2J\u{9b}\u{202e}"];
    session.write_boxes("named.csvol", |info| {
        info.geometry.unit = "\u{1b}]0;title\u{7}".to_owned();
        info.segments = vec![Segment::new(7, names[0], None), Segment::new(300, names[1], None)];
    });
    let text = session.ok("info named.csvol") + &session.fails("info no\u{1b}[2J.csvol");
    let (csv, json) = (session.ok("labels named.csvol"), session.ok("info named.csvol --json"));
    assert!([&text, &csv, &json].iter().all(|out| !out.contains(['\u{1b}', '\u{9b}', '\u{202e}'])));
    assert_eq!(serde_json::from_str::<Value>(&json).unwrap()["segments"][1]["name"], names[1]);
    assert_snapshot!(csv);
}

#[test]
fn an_intensity_image_gets_a_warning() {
    let mut session = Session::new();
    session.write(
        "noise.raw",
        (0..32_768u32).map(|i| (i.wrapping_mul(2_654_435_761) >> 24) as u8).collect::<Vec<_>>(),
    );
    let (_, message) = session.run(0, "compress noise.raw --shape 32,32,32 --dtype uint8 -q");
    assert!(
        message.starts_with("warning: noise.raw: this looks like an intensity image"),
        "{message}"
    );
}

#[test]
fn verbose_logs_go_to_standard_error() {
    let mut session = Session::with_boxes();
    let (out, log) = session.run(0, "-v compress boxes.csvol again.csvol --threads 3");
    assert!(
        out.is_empty() && log.contains("threads=3") && log.contains("compressing took"),
        "{log}"
    );
}

#[test]
fn the_demo_leaves_sound_files_and_can_run_again() {
    let mut session = Session::new();
    for _ in 0..2 {
        assert_eq!(session.ok("demo -o out --side 32").matches("every voxel is equal").count(), 3);
    }
    session.ok("verify out/neurites.csvol");
    session.write("out/cells.csvol", "mine");
    session.fails("demo -o out --side 32");
    assert_eq!(session.read("out/cells.csvol"), b"mine");
}
