//! A scratch folder to run commands in.

use csv_format::{LabelType, MemorySource, Options, VolumeInfo};
use std::fs;
use std::path::PathBuf;
use std::process::Command;
use tempfile::TempDir;

pub struct Session {
    folder: TempDir,
    pub transcript: String,
}

impl Session {
    pub fn new() -> Self {
        Self { folder: tempfile::tempdir().unwrap(), transcript: String::new() }
    }

    /// With `boxes.csvol`, 6 × 4 × 2 int16: -1 where x < 2, else 7 where y < 3, else 300.
    pub fn with_boxes() -> Self {
        let session = Self::new();
        session.write_boxes("boxes.csvol", |_| {});
        session
    }

    pub fn write_boxes(&self, name: &str, change: impl FnOnce(&mut VolumeInfo)) {
        let label = |i: usize| {
            if i % 6 < 2 {
                -1i16
            } else if i / 6 % 4 < 3 {
                7
            } else {
                300
            }
        };
        let voxels: Vec<u8> = (0..48).flat_map(|i| label(i).to_ne_bytes()).collect();
        let mut info = VolumeInfo::new([6, 4, 2], LabelType::I16);
        change(&mut info);
        let source = MemorySource::new(info, voxels).unwrap();
        self.write(name, csv_format::compress(&source, &Options::default()).unwrap());
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    pub fn write(&self, name: &str, bytes: impl AsRef<[u8]>) {
        fs::write(self.path(name), bytes).unwrap();
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    pub fn files(&self) -> Vec<String> {
        let entries = self.folder.path().read_dir().unwrap();
        let mut names: Vec<_> =
            entries.map(|e| e.unwrap().file_name().into_string().unwrap()).collect();
        names.sort();
        names
    }

    pub fn command(&self, line: &str) -> Command {
        let mut command = Command::new(env!("CARGO_BIN_EXE_csvol"));
        command.args(line.split_whitespace()).current_dir(self.folder.path());
        command
    }

    /// The command under the shell's `ulimit` with these arguments.
    #[cfg(unix)]
    pub fn limited(&self, limit: &str, line: &str) -> Command {
        let (mut shell, script) =
            (Command::new("sh"), format!("ulimit {limit}; exec \"$0\" {line}"));
        shell.args(["-c", &script, env!("CARGO_BIN_EXE_csvol")]).current_dir(self.folder.path());
        shell
    }

    /// Runs `csvol LINE`, expects this exit status, and returns standard output and error.
    #[track_caller]
    pub fn run(&mut self, status: i32, line: &str) -> (String, String) {
        let output = self.command(line).output().unwrap();
        let [out, err] = [output.stdout, output.stderr].map(|s| String::from_utf8(s).unwrap());
        assert_eq!(output.status.code(), Some(status), "csvol {line}\n{out}{err}");
        self.transcript += &format!("$ csvol {line}\n{out}");
        for line in err.lines() {
            let timeless = line.rsplit_once(", in ").filter(|_| line.starts_with("wrote "));
            self.transcript += &format!("! {}\n", timeless.map_or(line, |(line, _)| line));
        }
        self.transcript +=
            &if status == 0 { "\n".to_owned() } else { format!("exit {status}\n\n") };
        (out, err)
    }

    #[track_caller]
    pub fn ok(&mut self, line: &str) -> String {
        self.run(0, line).0
    }

    /// Expects a failure with one line of message, and no new file.
    #[track_caller]
    pub fn fails(&mut self, line: &str) -> String {
        let before = self.files();
        let (_, message) = self.run(1, line);
        assert!(message.starts_with("error: ") && message.lines().count() == 1, "{message}");
        assert_eq!(self.files(), before);
        message
    }
}
