use crate::session::Session;
use library::Volume;

/// With `patch.npy`, 2 × 1 × 2 uint64, and `wide.npy`, whose last label does not fit int16.
fn with_patches() -> Session {
    let session = Session::with_boxes();
    for (name, last) in [("patch.npy", 4), ("wide.npy", 40_000)] {
        let patch = Volume::from_voxels([2, 1, 2], &[1_u64, 2, 3, last]).unwrap();
        patch.save(session.path(name)).unwrap();
    }
    session
}

fn voxels(session: &Session, name: &str) -> Vec<i16> {
    Volume::open(session.path(name)).unwrap().to_vec().unwrap()
}

fn pasted(session: &Session) -> Vec<i16> {
    let mut expected = voxels(session, "boxes.csvol");
    expected[22..24].copy_from_slice(&[1, 2]);
    expected[46..48].copy_from_slice(&[3, 4]);
    expected
}

#[test]
fn a_patch_goes_from_any_format_into_any_format() {
    let mut session = with_patches();
    let expected = pasted(&session);
    session.ok("decompress boxes.csvol boxes.nii.gz");
    session.ok("compress patch.npy");
    session.ok("decompress patch.csvol patch.nii.gz");
    for [input, patch, output] in [
        ["boxes.csvol", "patch.npy", "a.csvol"],
        ["boxes.nii.gz", "patch.csvol", "b.csvol"],
        ["boxes.csvol", "patch.nii.gz", "c.nrrd"],
    ] {
        session.ok(&format!("paste {input} {patch} {output} --at 4,3,0"));
        assert_eq!(voxels(&session, output), expected, "{output}");
    }
}

#[test]
fn the_input_changes_only_in_place_and_only_for_its_one_writer() {
    let mut session = with_patches();
    let (before, expected) = (session.files(), pasted(&session));
    let refusal = session.fails("paste boxes.csvol patch.npy ./boxes.csvol --at 4,3,0 --force");
    assert!(refusal.contains("--in-place"), "{refusal}");
    let editor = library::Editor::open(session.path("boxes.csvol")).unwrap();
    let refusal = session.fails("paste boxes.csvol patch.npy --in-place --at 4,3,0");
    assert!(refusal.contains("another writer"), "{refusal}");
    drop(editor);

    session.ok("paste boxes.csvol patch.npy --in-place --at 4,3,0");
    assert_eq!(voxels(&session, "boxes.csvol"), expected);
    assert_eq!(session.files(), before);
}

#[test]
fn a_patch_that_does_not_fit_is_named_and_changes_nothing() {
    let mut session = with_patches();
    let before = session.read("boxes.csvol");
    for (line, cause) in [
        ("patch.npy out.csvol --at 5,0,0", "passes the end of the volume by 1 along x"),
        ("patch.npy out.csvol --at 0,0,18446744073709551615", "along z"),
        ("wide.npy out.csvol --at 0,0,0", "40000 at x=1, y=0, z=1 does not fit int16"),
        ("wide.npy --in-place --at 0,0,0", "does not fit int16"),
        ("patch.npy patch.npy --at 0,0,0 --force", "would replace the input patch.npy"),
        ("patch.npy wide.npy --at 0,0,0", "pass --force"),
        ("patch.npy out.unknown --at 0,0,0", "which format"),
    ] {
        let message = session.fails(&format!("paste boxes.csvol {line}"));
        assert!(message.contains(cause), "{message}");
    }
    assert!(
        session.fails("paste wide.npy patch.npy --in-place --at 0,0,0").contains("compress it")
    );
    session.run(2, "paste boxes.csvol patch.npy out.csvol --at -1,0,0");
    session.run(2, "paste boxes.csvol patch.npy --at 0,0,0");
    assert_eq!(session.read("boxes.csvol"), before);
}

#[test]
fn a_patch_of_fractions_is_rounded_as_its_refusal_says() {
    let mut session = with_patches();
    let expected = pasted(&session);
    let header = "NRRD0004\ntype: float\ndimension: 3\nsizes: 2 1 2\nencoding: ascii\n";
    let text = format!("{header}\n1.001 2 2.999 4\n");
    std::fs::write(session.path("floats.nrrd"), text).unwrap();
    let refusal = session.fails("paste boxes.csvol floats.nrrd a.csvol --at 4,3,0");
    assert!(refusal.contains("--round"), "{refusal}");
    for (output, name) in [("a.csvol", "a.csvol"), ("--in-place", "boxes.csvol")] {
        session.ok(&format!("paste boxes.csvol floats.nrrd {output} --at 4,3,0 --round"));
        assert_eq!(voxels(&session, name), expected);
    }
    session.run(2, "paste boxes.csvol patch.npy --in-place --at 0,0,0 --dtype uint8");
}
