//! `labels --measure`, `mask`, `contacts`, `components` and `compare`.

use crate::session::Session;
use csv_format::{LabelType, MemorySource, Options, Reader, Segment, VolumeInfo};

/// Writes a row of `uint8` voxels.
fn write_row(session: &Session, name: &str, voxels: &[u8]) {
    let info = VolumeInfo::new([voxels.len() as u64, 1, 1], LabelType::U8);
    let source = MemorySource::new(info, voxels).unwrap();
    session.write(name, csv_format::compress(&source, &Options::default()).unwrap());
}

fn text(session: &Session, name: &str) -> String {
    String::from_utf8(session.read(name)).unwrap()
}

fn voxels(session: &Session, name: &str) -> Vec<u8> {
    Reader::open(session.path(name)).unwrap().decompress().unwrap().to_vec()
}

#[test]
fn measurements_follow_the_released_columns() {
    let mut session = Session::new();
    session.write_boxes("boxes.csvol", |info| {
        info.geometry.voxel_size = [1.0, 2.0, 4.0];
        info.segments = vec![Segment::new(7, "=seven", None)];
    });
    session.ok("decompress boxes.csvol boxes.nrrd");
    let plain = session.ok("labels boxes.csvol");
    let measured = session.ok("labels boxes.csvol --measure --image boxes.nrrd");
    let added: Vec<Vec<&str>> = (plain.lines().zip(measured.lines()))
        .map(|(plain, measured)| measured.strip_prefix(plain).unwrap().split(',').skip(1).collect())
        .collect();
    assert_eq!(
        added[0],
        ["volume", "area", "at_edge", "axis1", "axis2", "axis3", "mean", "min", "max"]
    );
    let [volume, _, at_edge, axis1, _, _, mean, min, max] = added[1][..] else { panic!() };
    assert_eq!([volume, at_edge, axis1, mean, min, max], ["128", "1", "10", "-1", "-1", "-1"]);
}

#[test]
fn a_mask_is_cropped_and_stays_in_place() {
    let mut session = Session::with_boxes();
    let (_, summary) = session.run(0, "mask boxes.csvol 300 top.csvol --voxel-size 2,3,4");
    assert!(summary.ends_with("8 voxels in region 2:6,3:4,0:2\n"), "{summary}");
    let top = Reader::open(session.path("top.csvol")).unwrap();
    assert_eq!((top.info().shape, top.info().geometry.origin), ([4, 1, 2], [4.0, 9.0, 0.0]));
    assert_eq!(voxels(&session, "top.csvol"), [1; 8]);

    session.ok("mask boxes.csvol -1,100-400 corner.raw");
    let slice = [[1, 1, 0, 0, 0, 0], [1, 1, 0, 0, 0, 0], [1, 1, 0, 0, 0, 0], [1; 6]];
    assert_eq!(session.read("corner.raw"), slice.as_flattened().repeat(2));
}

#[test]
fn contacts_are_listed_from_any_format() {
    let mut session = Session::with_boxes();
    session.ok("decompress boxes.csvol boxes.npy");
    let all = "a,b,faces,area\n-1,7,6,72\n-1,300,2,24\n7,300,8,64\n";
    assert_eq!(session.ok("contacts boxes.npy --voxel-size 2,3,4"), all);
    let own = "a,b,faces,area\n7,300,8,8\n-1,300,2,2\n";
    assert_eq!(session.ok("contacts boxes.csvol --label 300"), own);
    write_row(&session, "row.csvol", &[1, 0, 2]);
    assert_eq!(session.ok("contacts row.csvol"), "a,b,faces,area\n");
    assert_eq!(session.ok("contacts row.csvol --zero"), "a,b,faces,area\n0,1,1,1\n0,2,1,1\n");
}

#[test]
fn components_are_numbered_or_keep_their_labels() {
    let mut session = Session::new();
    write_row(&session, "row.csvol", &[5, 0, 5, 5, 9, 9, 5, 5, 5]);
    session.ok("components row.csvol all.csvol --dtype uint8 --table all.csv");
    assert_eq!(voxels(&session, "all.csvol"), [1, 0, 2, 2, 3, 3, 4, 4, 4]);
    let table =
        "label,old_label,voxels,x,y,z\n1,5,1,0,0,0\n2,5,2,2,0,0\n3,9,2,4,0,0\n4,5,3,6,0,0\n";
    assert_eq!(text(&session, "all.csv"), table);
    session.ok("components row.csvol large.csvol --min-voxels 2 --keep-labels");
    assert_eq!(voxels(&session, "large.csvol"), [0, 0, 5, 5, 9, 9, 5, 5, 5]);
    session.ok("components row.csvol largest.raw --largest --connectivity 6");
    assert_eq!(session.read("largest.raw"), [0, 0, 0, 0, 9, 9, 5, 5, 5]);
}

#[test]
fn a_comparison_is_text_json_and_tables() {
    let mut session = Session::new();
    write_row(&session, "truth.csvol", &[1, 1, 1, 1, 2, 2, 3, 3]);
    write_row(&session, "test.csvol", &[1, 1, 4, 4, 2, 2, 2, 2]);
    session.ok("decompress test.csvol test.nii.gz -q");
    session.ok("compare truth.csvol test.nii.gz --table t.csv --per-label p.csv --matches m.csv");
    session.ok("compare truth.csvol test.csvol --json");
    for name in ["t.csv", "p.csv", "m.csv"] {
        session.transcript += &format!("$ cat {name}\n{}\n", text(&session, name));
    }
    insta::assert_snapshot!(session.transcript);
}

#[test]
fn a_comparison_rounds_fractions_as_its_error_advises() {
    let mut session = Session::new();
    write_row(&session, "truth.csvol", &[1, 2, 2]);
    let header = "NRRD0004\ntype: float\ndimension: 3\nsizes: 3 1 1\nencoding: ascii\n";
    session.write("test.nrrd", format!("{header}\n0.999 2.001 1.001\n"));
    let (_, error) = session.run(1, "compare truth.csvol test.nrrd");
    assert!(error.contains("--round"), "{error}");
    session.ok("compare truth.csvol test.nrrd --round --table t.csv");
    assert_eq!(text(&session, "t.csv"), "truth,test,voxels\n1,1,1\n2,1,1\n2,2,1\n");
}

#[test]
fn a_table_that_cannot_be_created_stops_the_other_outputs() {
    let mut session = Session::with_boxes();
    for line in [
        "components boxes.csvol out.csvol --table nowhere/t.csv",
        "components boxes.csvol out.zarr --table out.zarr/t.csv",
        "compare boxes.csvol boxes.csvol --table t.csv --matches nowhere/m.csv",
    ] {
        session.fails(line);
    }
    assert_eq!(session.transcript.matches("error: cannot create").count(), 3);
}

#[test]
fn bad_input_is_named_and_leaves_no_file() {
    let mut session = Session::with_boxes();
    write_row(&session, "row.csvol", &[1, 2].repeat(150));
    session.write("taken.csv", "");
    let mut damaged = session.read("boxes.csvol");
    let in_the_chunk = damaged.len() - 32;
    damaged[in_the_chunk] ^= 1;
    session.write("damaged.csvol", damaged);
    for line in [
        "compare boxes.csvol row.csvol",
        "labels boxes.csvol --image row.csvol",
        "mask boxes.csvol 7,8 out.npy",
        "mask boxes.csvol 10-20 out.npy",
        "contacts boxes.csvol --label 8",
        "components row.csvol out.csvol --dtype uint8",
        "components row.csvol out.nifti",
        "components row.csvol row.csvol --force",
        "components row.csvol out.csvol --table row.csvol --force",
        "components row.csvol out.csvol --table ./out.csvol",
        "components row.csvol out.csvol --table taken.csv",
        "compare boxes.csvol damaged.csvol --table damaged.csvol",
        "compare boxes.csvol damaged.csvol --table out.csv",
        "compare damaged.csvol boxes.csvol",
        "labels damaged.csvol --measure",
        "contacts damaged.csvol",
        "components damaged.csvol out.csvol",
        "mask damaged.csvol 7 out.npy",
    ] {
        session.fails(line);
    }
    session.run(2, "components boxes.csvol out.csvol --connectivity 8");
    session.run(2, "mask boxes.csvol seven out.npy");
    insta::assert_snapshot!(session.transcript);
}
