use crate::session::Session;
use std::os::unix::process::ExitStatusExt;
use std::time::Duration;

/// One output for each writer.
const OUTPUTS: &[&str] = &[
    "out.csvol",
    "out.npy",
    "out.nii.gz",
    #[cfg(feature = "formats")]
    "out.tif",
    #[cfg(feature = "formats")]
    "out.h5",
    #[cfg(feature = "formats")]
    "out.zarr",
];

#[test]
fn a_signal_leaves_the_earlier_file_and_only_a_kill_leaves_a_temporary_one() {
    let stops = OUTPUTS.iter().zip([libc::SIGINT, libc::SIGTERM].into_iter().cycle());
    for (&output, signal) in stops.chain([(&"out.csvol", libc::SIGKILL)]) {
        let session = Session::new();
        session.write(output, "earlier");
        let line = format!("synth cells {output} --shape 200,200,100000 --force");
        let mut child = session.command(&line).spawn().unwrap();
        while session.files().len() < 2 {
            assert_eq!(child.try_wait().unwrap(), None);
            std::thread::sleep(Duration::from_millis(2));
        }
        // SAFETY: this only sends a signal, to a child that has not been waited for.
        assert_eq!(unsafe { libc::kill(child.id() as i32, signal) }, 0);
        assert_eq!(child.wait().unwrap().signal(), Some(signal));
        let mut files = session.files();
        if signal == libc::SIGKILL {
            assert!(files.remove(0).ends_with(".part"));
        }
        assert_eq!((files, session.read(output)), (vec![output.into()], b"earlier".into()));
    }
}

#[test]
fn a_failed_write_leaves_the_earlier_file() {
    for &output in OUTPUTS {
        let session = Session::new();
        session.write(output, "earlier");
        let line = format!("synth cells {output} --shape 64,64,64 --force");
        let result = session.limited("-f 4", &line).output().unwrap();
        let message = String::from_utf8(result.stderr).unwrap();
        assert_eq!(result.status.code(), Some(1), "{message}");
        assert!(message.contains(&format!("cannot write {output}: File too large")), "{message}");
        assert_eq!(
            (session.files(), session.read(output)),
            (vec![output.into()], b"earlier".into())
        );
    }
}

#[test]
fn a_closed_pipe_is_not_a_failure() {
    let session = Session::with_boxes();
    let closed = || std::io::pipe().unwrap().1;
    let result = session.command("labels boxes.csvol").stdout(closed()).output().unwrap();
    assert_eq!((result.status.code(), result.stderr), (Some(0), vec![]));
    let status =
        session.command("-v decompress boxes.csvol out.npy").stderr(closed()).status().unwrap();
    assert!(status.success() && session.path("out.npy").exists());
}

#[test]
#[cfg(target_os = "linux")]
fn results_that_cannot_be_written_are_a_failure() {
    let (session, full) = (Session::with_boxes(), std::fs::File::create("/dev/full").unwrap());
    let result = session.command("labels boxes.csvol").stdout(full).output().unwrap();
    assert_eq!(result.status.code(), Some(1));
    assert!(String::from_utf8(result.stderr).unwrap().contains("No space left"));
}
