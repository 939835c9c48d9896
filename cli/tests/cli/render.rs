use crate::session::Session;

const FRONT: &str = "--ortho --view +z --size 6x4";

/// The values of an int16 `.npy` file of 4 rows and 6 columns.
fn ids(session: &Session, name: &str) -> Vec<i16> {
    let file = session.read(name);
    let (header, values) = file.split_at(file.len() - 48);
    let header = String::from_utf8_lossy(header);
    assert!(header.contains("(4, 6)") && header.contains("<i2"), "{header}");
    values.as_chunks().0.iter().map(|&bytes| i16::from_le_bytes(bytes)).collect()
}

#[test]
fn ids_are_the_first_visible_labels_on_every_device() {
    let mut session = Session::with_boxes();
    for device in ["auto", "cpu", "gpu --stream-detail --cache 2"] {
        let line = format!("render boxes.csvol -f --ids a.npy {FRONT} --hide 7 --device {device}");
        assert!(session.run(0, &line).1.starts_with("rendering on the "));
        let rows = [[-1, -1, 0, 0, 0, 0].repeat(3), vec![-1, -1, 300, 300, 300, 300]];
        assert_eq!(ids(&session, "a.npy"), rows.concat());
    }
    session.ok("decompress boxes.csvol boxes.npy");
    session.ok(
        "render boxes.npy --ids b.npy --ortho --view -z --size 6x4 --show -5-10 --clip 1:3,0:1,0:2",
    );
    assert_eq!(ids(&session, "b.npy"), [vec![0, 0, 0, 7, -1], vec![0; 19]].concat());
}

#[test]
fn the_gpu_decompresses_what_the_cpu_does() {
    let mut session = Session::with_boxes();
    for device in ["cpu", "gpu"] {
        session.ok(&format!(
            "decompress boxes.csvol {device}.npy --region 1:5,0:4,1:2 --device {device}"
        ));
    }
    assert_eq!(session.read("gpu.npy"), session.read("cpu.npy"));
}

#[test]
fn a_saved_scene_gives_the_same_picture() {
    let mut session = Session::with_boxes();
    let flags =
        "--size 40x30 --view -40,10 --color 7=red --opacity -1=0.3 --light -10,5 --zoom 1.2";
    session.ok(&format!("render boxes.csvol -o a.png {flags} --save-scene s.toml"));
    session.ok("render boxes.csvol -o b.png --scene s.toml");
    session.ok("render boxes.csvol -o c.png --scene s.toml --hide 7");
    assert!(session.read("a.png").starts_with(b"\x89PNG"));
    assert_eq!(session.read("a.png"), session.read("b.png"));
    assert_ne!(session.read("a.png"), session.read("c.png"));
}

#[test]
fn a_turntable_writes_numbered_frames() {
    let mut session = Session::with_boxes();
    session.ok("render boxes.csvol -o spin.png --size 40x30 --turntable 3");
    assert_eq!(session.files(), ["boxes.csvol", "spin-000.png", "spin-001.png", "spin-002.png"]);
    assert_ne!(session.read("spin-000.png"), session.read("spin-001.png"));
}

#[test]
fn mistakes_are_named_and_leave_no_file() {
    let mut session = Session::with_boxes();
    session.write("bad.toml", "[camera]\nveiw = '+x'");
    session.write("old.png", "kept");
    for (flags, cause) in [
        ("-o a.jpg", "must end in .png"),
        ("-o old.png", "--force"),
        ("-o a.png --clip 0:7,0:4,0:2", "along x"),
        ("-o a.png --lod 6", "levels 0 to 5"),
        ("-o a.png --zoom 0", "zoom is 0"),
        ("-o a.png --scene bad.toml", "line 2: unknown field `veiw`"),
    ] {
        let message = session.fails(&format!("render boxes.csvol {flags}"));
        assert!(message.contains(cause), "{message}");
    }
    for flags in ["--size 0x5", "--view up", "--show 9-2", "--opacity 2", "--cache 0"] {
        session.run(2, &format!("render boxes.csvol -o a.png {flags}"));
    }
    let (_, warnings) = session.run(0, &format!("render boxes.csvol -o a.png {FRONT} --show 8"));
    assert!(warnings.contains("has no label 8") && warnings.contains("is empty"), "{warnings}");
}

#[test]
fn without_an_adapter_only_the_gpu_fails() {
    let session = Session::with_boxes();
    let run = |device: &str| {
        let mut command =
            session.command(&format!("render boxes.csvol -o a.png {FRONT} --device {device}"));
        let output = command.env("WGPU_ADAPTER_NAME", "there is none").output().unwrap();
        (output.status.code(), String::from_utf8(output.stderr).unwrap())
    };
    let (status, message) = run("gpu");
    assert!(status == Some(1) && message.contains("--device cpu"), "{message}");
    let (status, message) = run("auto");
    assert!(status == Some(0) && message.contains("on the CPU"), "{message}");
}

#[test]
fn another_voxel_size_compresses_nothing_again() {
    let mut session = Session::with_boxes();
    session.write_boxes("thick.csvol", |info| info.geometry.voxel_size = [4.0, 4.0, 40.0]);
    let picture = "--size 40x30 --device cpu -v";
    session.ok(&format!("render thick.csvol -o stored.png {picture}"));
    let line = format!("render boxes.csvol -o given.png --voxel-size 4,4,40 {picture}");
    let (_, log) = session.run(0, &line);
    assert!(log.contains("rendering took") && !log.contains("compressing"), "{log}");
    assert!(session.read("given.png") == session.read("stored.png"));
}

/// The exit status, output and messages of `csvol LINE` beside a GPU that decodes wrongly.
fn with_a_faulty_gpu(session: &Session, line: &str) -> (Option<i32>, String, String) {
    let output = session.command(line).env("CSVOL_SIMULATE_GPU", "faulty").output().unwrap();
    let [out, err] = [output.stdout, output.stderr].map(|text| String::from_utf8(text).unwrap());
    (output.status.code(), out, err)
}

#[test]
fn a_gpu_that_decodes_wrongly_leaves_the_picture_to_the_cpu_and_blames_no_file() {
    let mut session = Session::with_boxes();
    session.ok("render boxes.csvol -o cpu.png --size 40x30 --device cpu");
    let (status, _, log) =
        with_a_faulty_gpu(&session, "render boxes.csvol -o auto.png --size 40x30");
    assert!(
        log.starts_with("warning: going on with the CPU: the GPU gave a wrong result"),
        "{log}"
    );
    assert!(status == Some(0) && session.read("auto.png") == session.read("cpu.png"));

    for line in ["render boxes.csvol -o gpu.png", "decompress boxes.csvol gpu.npy"] {
        let (status, _, log) = with_a_faulty_gpu(&session, &format!("{line} --device gpu"));
        assert!(status == Some(1) && log.contains("wrong result"), "{log}");
        assert!(log.contains("--device cpu") && !log.contains("damaged"), "{log}");
    }
    assert_eq!(session.files(), ["auto.png", "boxes.csvol", "cpu.png"]);
}

#[test]
fn the_doctor_tells_a_sound_adapter_from_a_faulty_one() {
    let mut session = Session::new();
    let report = session.ok("doctor");
    assert!(report.contains("  SIMD  ") && report.contains("\nAdapter 1: "), "{report}");
    assert!(report.contains("self-test   passed in") && !report.contains("FAILED"), "{report}");

    let (status, report, log) = with_a_faulty_gpu(&session, "doctor");
    assert!(report.contains("FAILED: the GPU gave a wrong result"), "{report}");
    assert!(report.contains("auto takes  the CPU, since"), "{report}");
    assert!(status == Some(1) && log.contains("the self-test failed on Adapter 1"), "{log}");
}
