use crate::session::Session;
use insta::assert_snapshot;
use std::fs;

#[test]
fn wrong_usage_is_status_2() {
    let mut session = Session::with_boxes();
    for line in [
        "compress boxes.csvol out.csvol --brick 7",
        "compress boxes.csvol out.csvol --coding zip",
        "compress boxes.csvol out.csvol --voxel-size 1,0,1",
        "synth clouds out.npy --shape 1,1,1",
        "synth cells out.npy --shape 10,10",
        "decompress boxes.csvol out.npy --region 0:1",
        "info boxes.csvol --threads 0",
    ] {
        session.run(2, line);
    }
    assert_eq!(session.files(), ["boxes.csvol"]);
    assert_snapshot!(session.transcript);
}

#[test]
fn bad_input_is_status_1_and_one_message() {
    let mut session = Session::with_boxes();
    let whole = session.read("boxes.csvol");
    session.write("cut.csvol", &whole[..whole.len() - 5]);
    session.write("notes.txt", "These are not the voxels that you are looking for.\n");
    session.write("rounded.csv", "old,new\n7.2E+17,1\n");
    for line in [
        "info missing.csvol",
        "info notes.txt",
        "verify cut.csvol",
        "decompress cut.csvol out.npy",
        "decompress boxes.csvol out.npy --region 0:7,0:4,0:2",
        "decompress boxes.csvol out.npy --lod 6",
        "decompress boxes.csvol missing/out.npy",
        "compress boxes.csvol out.npy",
        "compress boxes.csvol -",
        "remap boxes.csvol rounded.csv out.csvol",
    ] {
        session.fails(line);
    }
    // Windows has its own words for a missing file and a missing folder.
    let missing = "No such file or directory (os error 2)";
    let transcript = [2, 3]
        .into_iter()
        .filter(|_| cfg!(windows))
        .fold(session.transcript.clone(), |text, code| {
            text.replace(&std::io::Error::from_raw_os_error(code).to_string(), missing)
        });
    let folder = session.fails("decompress boxes.csvol missing/out.zarr");
    assert!(folder.contains("missing/out.zarr") && !folder.contains(".part"), "{folder}");
    assert_snapshot!(transcript);
}

#[test]
fn an_output_is_replaced_only_with_force() {
    let mut session = Session::with_boxes();
    session.write("map.csv", "7,8\n");
    for (line, output) in [
        ("compress boxes.csvol", "out.csvol"),
        ("decompress boxes.csvol", "out.npy"),
        ("remap boxes.csvol map.csv", "out.csvol"),
        ("synth cells --shape 4,4,4", "out.npy"),
    ] {
        session.write(output, "mine");
        assert!(session.fails(&format!("{line} {output}")).contains("--force"));
        assert_eq!(session.read(output), b"mine");
        session.ok(&format!("{line} {output} --force"));
        assert_ne!(session.read(output), b"mine");
    }
}

#[test]
fn an_input_is_never_replaced() {
    let mut session = Session::with_boxes();
    let before = session.read("boxes.csvol");
    session.write("map.csv", "7,8\n");
    fs::create_dir(session.path("out.zarr")).unwrap();
    session.write("out.zarr/inside.csvol", &before);
    fs::hard_link(session.path("boxes.csvol"), session.path("hard.csvol")).unwrap();
    let mut lines = vec![
        "compress boxes.csvol",
        "compress boxes.csvol out.zarr/../boxes.csvol",
        "decompress boxes.csvol hard.csvol",
        "decompress out.zarr/inside.csvol out.zarr",
        "remap boxes.csvol map.csv boxes.csvol",
        "remap boxes.csvol map.csv map.csv",
    ];
    #[cfg(unix)]
    {
        std::os::unix::fs::symlink("boxes.csvol", session.path("soft.csvol")).unwrap();
        lines.push("compress soft.csvol boxes.csvol");
    }
    if cfg!(feature = "formats") {
        let header = "NRRD0004\ntype: uint8\ndimension: 3\nsizes: 2 2 1\nencoding: raw\n";
        session.write("scan.nhdr", format!("{header}data file: scan.csvol\n"));
        session.write("scan.csvol", [1, 2, 3, 4]);
        lines.push("compress scan.nhdr");
    }
    for line in lines {
        let message = session.fails(&format!("{line} --force"));
        assert!(message.contains("would replace the input"), "{line}: {message}");
    }
    assert_eq!(session.read("boxes.csvol"), before);
}

#[test]
fn a_second_volume_from_a_wildcard_is_not_taken_for_the_output() {
    let mut session = Session::with_boxes();
    session.ok("decompress boxes.csvol volume.npy");
    let volume = session.read("volume.npy");
    for name in ["b.npy.bz2", "b.bin", "b.DAT", "b.hdr", "b.img", "b.nii.gz", "b", "b.backup"] {
        session.write(name, &volume);
        let message = session.fails(&format!("compress -f volume.npy {name}"));
        assert!(message.contains("another format"), "{name}: {message}");
        assert_eq!(session.read(name), volume);
    }
    // Raw voxels have no header to tell them by.
    session.write("raw.bin", [1, 2, 3, 4]);
    assert!(session.fails("compress -f volume.npy raw.bin").contains("another format"));
    session.write("raw.u8", [5, 6, 7, 8]);
    let message = session.fails("compress -f raw.bin raw.u8 --shape 2,2,1 --dtype uint8");
    assert!(message.contains("another format"), "{message}");
    session.ok("compress -f raw.bin packed.u8 --shape 2,2,1 --dtype uint8");
    session.ok("compress -f raw.bin packed.u8 --shape 2,2,1 --dtype uint8");
    session.ok("compress volume.npy new.bin");
    session.ok("compress -f volume.npy new.bin");
}

#[test]
fn damage_is_named_and_the_rest_can_be_salvaged() {
    let mut session = Session::new();
    session.ok("synth cells cells.csvol --shape 600,16,16");
    session.ok("decompress cells.csvol whole.raw --region 100:600,0:16,0:16");
    let mut bytes = session.read("cells.csvol");
    let within_second_chunk = bytes.len() * 7 / 10;
    bytes[within_second_chunk] ^= 1;
    session.write("cells.csvol", bytes);

    assert!(
        session
            .fails("decompress cells.csvol out.raw")
            .contains("cells.csvol: the file is damaged")
    );
    assert!(session.run(1, "verify cells.csvol").0.starts_with("damaged 256:512,0:16,0:16: "));
    let (_, warning) =
        session.run(0, "decompress cells.csvol out.raw -q --salvage --region 100:600,0:16,0:16");
    assert!(
        warning.starts_with("warning: region 256:512,0:16,0:16") && warning.lines().count() == 1
    );
    let mut expected = session.read("whole.raw");
    expected.chunks_mut(4 * 500).for_each(|row| row[4 * 156..4 * 412].fill(0));
    assert!(session.read("out.raw") == expected);
}

#[test]
fn a_file_that_is_cut_off_keeps_its_whole_chunks() {
    let mut session = Session::new();
    session.ok("synth cells a.csvol --shape 300,20,20");
    session.ok("decompress a.csvol whole.raw");
    let (file, whole) = (session.read("a.csvol"), session.read("whole.raw"));

    session.write("a.csvol", &file[..file.len() - 1]);
    assert!(session.fails("verify a.csvol").contains("recovers every voxel"));
    assert!(session.run(0, "decompress a.csvol all.raw --salvage").1.contains("it is cut off"));
    assert!(session.read("all.raw") == whole);

    session.write("a.csvol", &file[..file.len() - 40]);
    let (regions, message) = session.run(1, "verify a.csvol");
    assert!(regions.starts_with("damaged 256:300,0:20,0:20: ") && regions.lines().count() == 1);
    assert!(message.contains("it is cut off"), "{message}");
    session.ok("decompress a.csvol part.raw --salvage");
    for (found, row) in session.read("part.raw").chunks(1200).zip(whole.chunks(1200)) {
        assert!(found[..1024] == row[..1024] && found[1024..] == [0; 176]);
    }
}
