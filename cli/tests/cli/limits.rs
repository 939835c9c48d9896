//! Headers that ask for too much are refused within a small memory cap, and large volumes are not.

use crate::session::Session;
use csv_format::{LabelType, Options, Plan, VolumeInfo};

const PETAVOXEL: [u64; 3] = [100_000; 3];

/// Compresses `input` in 400 MiB of address space, and expects a failure with these words.
#[track_caller]
fn refused(session: &Session, input: &str, words: &str) {
    let line = format!("compress {input} out.csvol --threads 1");
    let result = session.limited("-v 409600", &line).output().unwrap();
    let message = String::from_utf8(result.stderr).unwrap();
    assert_eq!(result.status.code(), Some(1), "{input}: {message}");
    assert!(message.contains(words) && message.lines().count() == 1, "{input}: {message}");
}

fn npy(shape: &str) -> Vec<u8> {
    let text = format!("{{'descr': '<u2', 'fortran_order': False, 'shape': ({shape})}}");
    [b"\x93NUMPY\x01\x00", &(text.len() as u16).to_le_bytes()[..], text.as_bytes(), &[0; 64]]
        .concat()
}

fn zarr(shape: &str, chunks: &str) -> String {
    format!(r#"{{"shape": [{shape}], "chunks": [{chunks}], "dtype": "<u8", "fill_value": 7}}"#)
}

/// A TIFF file of one pixel.
fn tiff(description: &str) -> Vec<u8> {
    let fields = [(256, 1, 1), (257, 1, 1), (258, 1, 8), (273, 1, 0), (270, description.len(), 74)];
    let mut bytes = b"II*\0\x08\0\0\0\x05\0".to_vec();
    for (tag, count, value) in fields {
        let kind = if tag == 270 { 2 } else { 4 };
        bytes.extend([tag | kind << 16, count as u32, value].map(u32::to_le_bytes).as_flattened());
    }
    [&bytes, &[0; 4][..], description.as_bytes()].concat()
}

#[test]
fn a_header_that_promises_more_than_its_file_holds_is_refused() {
    let nrrd = |rest: &str| format!("NRRD0004\ntype: uint8\ndimension: 3\n{rest}");
    let packed = |encoding| nrrd(&format!("sizes: 9000 9000 9000\nencoding: {encoding}\n\nBZh9"));
    let numbered = nrrd("sizes: 1 1 2000000000\nencoding: raw\ndata file: s%d 1 2000000000 1\n");
    let plan = Plan::train_from(
        &VolumeInfo::new(PETAVOXEL, LabelType::U8),
        &nibbles(),
        |_| unreachable!(),
    );
    let session = Session::new();
    for (name, bytes, words) in [
        ("a.npy", npy("100000, 100000, 100000"), "the data is cut off"),
        ("a.nrrd", packed("gzip").into(), "too short to hold 729000000000 bytes"),
        ("a.nhdr", numbered.into(), "cannot read s1"),
        ("a.tif", tiff("ImageJ=1\nimages=900000000000\n"), "the data is cut off"),
        ("a.csvol", [&plan.unwrap().to_bytes(), &b"CSVOLEND"[..]].concat(), "index does not fit"),
    ] {
        session.write(name, bytes);
        refused(&session, name, words);
    }
}

#[test]
fn tiff_directories_may_not_overlap() {
    // Every eighth byte starts a directory of 4,096 fields, and names the next such place.
    let (mut bytes, session) = (b"II*\0\x00\x10\0\0".to_vec(), Session::new());
    bytes.resize(1 << 20, 0);
    for at in (4096..500_000).step_by(8) {
        bytes[at..][..2].copy_from_slice(&4096u16.to_le_bytes());
        bytes[at + 2 + 12 * 4096..][..4].copy_from_slice(&(at as u32 + 8).to_le_bytes());
    }
    session.write("a.tif", bytes);
    refused(&session, "a.tif", "its directory overlaps the others");
}

#[test]
fn each_limit_is_named() {
    let planes = r#"<OME><Image><Pixels SizeZ="5000000"/></Image></OME>"#;
    let session = Session::new();
    std::fs::create_dir(session.path("z")).unwrap();
    for (name, bytes, words) in [
        ("z/.zarray", zarr("5000000000, 1, 1", "1, 1, 1").into(), "4294967295 voxels a side"),
        ("z/.zarray", zarr("2000000, 2000000, 2000000", "1, 1, 1").into(), "2^60 in all"),
        ("z/.zarray", zarr("9, 9, 9", "2000, 2000, 2000").into(), "the limit is 16 GiB"),
        ("z/.zarray", "[".repeat(100_000).into(), "recursion limit"),
        ("a.npy", npy(&"1, ".repeat(65)), "the limit is 64"),
        ("a.vti", format!("<VTKFile>{}", "<a>".repeat(100_000)).into(), "more than 64 deep"),
        ("a.tif", tiff(planes), "the limit is 4194304"),
    ] {
        session.write(name, bytes);
        refused(&session, name, words);
    }
    // Files of holes take no room.
    let grow = |name: &str| std::fs::File::create(session.path(name)).unwrap().set_len(2 << 30);
    grow("z/.zarray").unwrap();
    refused(&session, "z", "the limit is 1 GiB");
    session.write("z/.zarray", zarr("9, 9, 9", "9, 9, 9"));
    grow("z/0.0.0").unwrap();
    refused(&session, "z", "it has 2147483648 bytes for a block of at most");
}

fn nibbles() -> Options {
    let mut options = Options::default();
    options.coding = csv_format::Coding::Nibble;
    options
}

#[test]
fn a_petavoxel_volume_and_a_huge_slice_are_legal() {
    let session = Session::new();
    for (shape, chunks) in [(PETAVOXEL, "64, 64, 64"), ([43_000, 25_500, 1], "1, 25500, 43000")] {
        session
            .write(".zarray", zarr(&format!("{}, {}, {}", shape[2], shape[1], shape[0]), chunks));
        let source = volume_io::open(session.path(""), &Default::default()).unwrap();
        let plan = Plan::train(&*source, &nibbles()).unwrap();
        let (plan, last) = (Plan::from_bytes(&plan.to_bytes()).unwrap(), plan.chunk_count() - 1);
        let corner = plan.chunk_region(last);
        assert_eq!(corner.end(), shape);
        let mut voxels = vec![0; 8 * corner.voxels() as usize];
        source.read(corner, &mut voxels).unwrap();
        assert!(voxels.as_chunks().0.iter().all(|&voxel| u64::from_ne_bytes(voxel) == 7));
        plan.check_chunk(last, &plan.encode_chunk(last, &voxels).unwrap()).unwrap();
    }
}
