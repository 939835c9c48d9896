use crate::browser::Browser;
use server::library::Volume;

/// A file that is several chunks long.
fn long_file() -> Vec<u8> {
    let labels: Vec<u8> = (0..2048 * 8 * 8).map(|at: u32| (at * 7 / 13 % 11) as u8).collect();
    Volume::from_voxels([2048, 8, 8], &labels).unwrap().to_bytes().unwrap()
}

#[test]
fn a_damaged_chunk_fails_alone_and_names_its_region() {
    let mut file = long_file();
    let middle = file.len() * 2 / 3;
    file[middle] ^= 1;
    let browser = Browser::of(&Volume::from_bytes(file).unwrap(), |_| {});
    let chunk = |x: u64| browser.get(&format!("@/cells/0/{x}-{}_0-8_0-8", x + 64));
    let (sound, failed): (Vec<_>, Vec<_>) =
        (0..2048).step_by(64).map(chunk).partition(|it| it.status == 200);
    assert!(sound.len() >= failed.len() && !failed.is_empty());
    for answer in failed {
        let message = String::from_utf8(answer.body).unwrap();
        assert_eq!(answer.status, 500);
        assert!(message.starts_with("cells: the file is damaged") && message.contains("region"));
    }
    // Neuroglancer opens no layer whose properties fail.
    assert_eq!(browser.get("@/cells/segment_properties/info").status, 200);
}

#[cfg(unix)]
#[test]
fn a_file_that_is_cut_short_does_not_end_the_process() {
    let file = tempfile::NamedTempFile::new().unwrap();
    std::fs::write(&file, long_file()).unwrap();
    let browser = Browser::of(&Volume::open(&file).unwrap(), |_| {});
    file.as_file().set_len(0).unwrap();
    for path in ["0/0-64_0-8_0-8", "mesh/1", "mesh/1:0", "segment_properties/info"] {
        assert_eq!(browser.get(&format!("@/cells/{path}")).status, 500);
    }
}
