//! `csvol mesh`. Python's tests hold its files to other programs.

use crate::session::Session;
use csv_format::{LabelType, MemorySource, Options, Segment, VolumeInfo};
use renderer::Color;
use std::fs;

fn objects(session: &Session, name: &str) -> Vec<String> {
    let text = String::from_utf8(session.read(name)).unwrap();
    text.lines().filter_map(|line| line.strip_prefix("o ")).map(str::to_owned).collect()
}

fn write_volume(session: &Session, name: &str, shape: [u64; 3], voxels: Vec<u8>) {
    let source = MemorySource::new(VolumeInfo::new(shape, LabelType::U8), voxels).unwrap();
    session.write(name, csv_format::compress(&source, &Options::default()).unwrap());
}

#[test]
fn labels_are_chosen_named_and_coloured_as_in_a_picture() {
    let mut session = Session::new();
    session.write_boxes("boxes.csvol", |info| {
        info.segments = [7, 300].map(|label| Segment::new(label, "Rib", None)).into();
    });
    session.ok("mesh boxes.csvol all.obj");
    assert_eq!(objects(&session, "all.obj"), ["-1", "Rib_(7)", "Rib_(300)"]);
    session.ok("mesh boxes.csvol some.obj --show -1,5-400 --hide 300");
    assert_eq!(objects(&session, "some.obj"), ["-1", "Rib"]);

    let (_, summary) =
        session.run(0, "mesh boxes.csvol one.ply --show 300 --smooth 0 --simplify 0");
    assert!(summary.starts_with("wrote one.ply: 1 label, 52 triangles, "), "{summary}");
    let file = session.read("one.ply");
    let body = file.windows(11).position(|bytes| bytes == b"end_header\n").unwrap() + 11;
    assert_eq!(file[body + 12..][..3], Color::of_label(300).0);
    assert_eq!(file[body + 15..][..4], 300i32.to_le_bytes());
}

#[test]
fn names_that_obj_spells_alike_stay_apart() {
    let mut session = Session::with_boxes();
    session.write("names.csv", "label,name\n7,Left rib\n300,Left_rib\n");
    session.ok("mesh boxes.csvol all.obj --colors names.csv --hide -1");
    assert_eq!(objects(&session, "all.obj"), ["Left_rib", "Left_rib_(300)"]);
}

#[test]
fn any_source_and_any_threads_give_the_same_file() {
    let mut session = Session::with_boxes();
    session.ok("decompress boxes.csvol boxes.npy");
    session.ok("mesh boxes.csvol a.glb --threads 1");
    session.ok("mesh boxes.npy b.GLB --threads 3");
    assert!(session.read("a.glb") == session.read("b.GLB"));
}

#[test]
fn files_for_each_label_appear_together_or_not_at_all() {
    let mut session = Session::with_boxes();
    session.write("m7.stl", "mine");
    assert!(session.fails("mesh boxes.csvol m{label}.stl").contains("m7.stl already exists"));
    fs::create_dir(session.path("m300.stl")).unwrap();
    assert!(session.fails("mesh boxes.csvol m{label}.stl --force").contains("not a regular file"));
    assert_eq!(session.read("m7.stl"), b"mine");

    fs::remove_dir(session.path("m300.stl")).unwrap();
    session.ok("mesh boxes.csvol m{label}.stl --force");
    assert_eq!(session.files(), ["boxes.csvol", "m-1.stl", "m300.stl", "m7.stl"]);
    session.ok("mesh boxes.csvol alone.stl --show 7");
    assert!(session.read("alone.stl") == session.read("m7.stl"));
}

#[cfg(unix)]
#[test]
fn a_full_disk_leaves_no_file() {
    let session = Session::new();
    write_volume(&session, "in.csvol", [40; 3], (0..64_000).map(|n| 1 + u8::from(n > 0)).collect());
    for output in ["m.glb", "m.ply", "m.stl", "m.obj", "{label}.ply"] {
        let line = format!("mesh in.csvol {output} --simplify 0");
        let done = session.limited("-f 8", &line).output().unwrap();
        let message = String::from_utf8(done.stderr).unwrap();
        assert!(message.starts_with("error: cannot write "), "{message}");
        assert_eq!(session.files(), ["in.csvol"]);
    }
}

#[test]
fn bad_input_is_refused_with_its_cause() {
    let mut session = Session::with_boxes();
    write_volume(&session, "blank.csvol", [2; 3], vec![0; 8]);
    session.write("7.ply", session.read("boxes.csvol"));
    session.write("table.obj", "label,name\n7,Rib\n");
    for (line, words) in [
        ("boxes.csvol m.glb --show 7,8", "the volume has no label 8"),
        ("boxes.csvol m.glb --show 10-20", "no label from 10 to 20"),
        ("boxes.csvol m.glb --show 7 --hide 7", "no label is left"),
        ("blank.csvol m.glb", "no label but 0; mesh that with --show"),
        ("boxes.csvol m.glb --lod 6", "there is no level 6"),
        ("boxes.csvol m.glb --lod 5 --show 300", "label 300 has no voxel at level 5; choose"),
        ("boxes.csvol {label}.ply --lod 5 --show 300", "no voxel at level 5"),
        ("boxes.csvol m.vtk", "end it in .glb, .ply, .stl or .obj"),
        ("boxes.csvol {label}/m.stl", "in a folder's name"),
        ("boxes.csvol nowhere/{label}.stl", "cannot create nowhere"),
        ("boxes.csvol 7.ply", "pass --force"),
        ("7.ply 7.ply --force", "would replace the input"),
        ("7.ply {label}.ply --force", "would replace the input"),
        ("boxes.csvol table.obj --colors table.obj --force", "would replace the input"),
    ] {
        let message = session.fails(&format!("mesh {line}"));
        assert!(message.contains(words), "{line}: {message}");
    }
    let [one, each] = ["m.stl", "{label}.stl"]
        .map(|name| session.fails(&format!("mesh boxes.csvol nowhere/{name}")).replace(name, ""));
    assert_eq!(one, each);
    for flags in ["--simplify -1", "--simplify nan", "--smooth -1", "--smooth 1001", "--show ,"] {
        session.run(2, &format!("mesh boxes.csvol m.glb {flags}"));
    }
    let (_, warning) = session.run(0, "mesh boxes.csvol m.glb --lod 5 -q");
    assert_eq!(warning, "warning: level 5 lacks 2 of the 3 labels, which get no mesh\n");
}

#[test]
fn a_mesh_that_its_format_cannot_hold_is_refused_before_it_is_made() {
    // Each voxel is an octahedron of 8 triangles and 6 vertices with normals: 240 bytes.
    let mut session = Session::new();
    let label = |n: u32| 1 + ((n + n / 256 + n / 65_536) % 2) as u8;
    write_volume(&session, "in.csvol", [256, 256, 320], (0..320 << 16).map(label).collect());
    for line in ["mesh in.csvol m.glb --simplify 0", "mesh in.csvol m.glb --smooth 1"] {
        assert_eq!(
            session.fails(line),
            "error: the mesh would pass the 4 GiB that one .glb file can hold; choose a coarser \
             level with --lod, a larger error with --simplify, or fewer labels with --show\n"
        );
    }
}
