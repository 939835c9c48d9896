//! The parts that are Python scripts. `parts/_harness.py` says how to write one.

use super::report::Report;
use super::volume::Volume;
use anyhow::{Context, Result, ensure};
use std::env::consts::EXE_EXTENSION;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::{env, fs, io};
use tempfile::TempDir;
use volume_io::WriteOptions;

pub struct Script {
    pub name: String,
    /// The first line of its docstring.
    pub about: String,
    path: PathBuf,
}

/// What every script is given.
pub struct Inputs {
    /// In memory, where the system has a file system there.
    folder: TempDir,
    volumes: Vec<PathBuf>,
    repeats: u32,
    every_volume: bool,
}

impl Inputs {
    pub fn new(repeats: u32, every_volume: bool) -> Result<Self> {
        let folder = tempfile::tempdir_in("/dev/shm").or_else(|_| tempfile::tempdir())?;
        Ok(Self { folder, volumes: Vec::new(), repeats, every_volume })
    }

    /// Writes a volume as a `.npy` file, and returns its path.
    pub fn add(&mut self, volume: &Volume) -> Result<PathBuf> {
        // Two volumes may have one name, so each gets a folder.
        let folder = self.folder.path().join(self.volumes.len().to_string());
        fs::create_dir(&folder)?;
        let path = folder.join(format!("{}.npy", volume.name));
        volume_io::write(&path, &volume.source, &WriteOptions::default(), &|_| true)?;
        self.volumes.push(path.clone());
        Ok(path)
    }
}

impl Script {
    /// Sorted by name.
    pub fn all() -> Result<Vec<Self>> {
        let mut scripts = Vec::new();
        for entry in Path::new(env!("CARGO_MANIFEST_DIR")).join("parts").read_dir()? {
            let path = entry?.path();
            let name = path.file_stem().unwrap_or_default().to_string_lossy().into_owned();
            if path.extension().is_some_and(|it| it == "py") && !name.starts_with('_') {
                let text = fs::read_to_string(&path)?;
                let about = text.lines().next().unwrap_or_default().trim_matches('"').to_owned();
                scripts.push(Self { name, about, path });
            }
        }
        scripts.sort_by(|a, b| a.name.cmp(&b.name));
        Ok(scripts)
    }

    /// Adds its tables to the report.
    pub fn run(&self, inputs: &Inputs, report: &mut Report) -> Result<()> {
        let python =
            env::var_os("CSVOL_PEERS_PYTHON").context("start this with `cargo xtask bench`")?;
        let csvol = env::current_exe()?.with_file_name("csvol").with_extension(EXE_EXTENSION);
        let tables = inputs.folder.path().join("tables.json");
        let status = Command::new(python)
            .arg(&self.path)
            .args(&inputs.volumes)
            .args(["--repeats", &inputs.repeats.to_string()])
            .args(inputs.every_volume.then_some("--every-volume"))
            .arg("--json")
            .arg(&tables)
            .env("CSVOL_BIN", csvol)
            .envs([("OMP_NUM_THREADS", "1"), ("OPENBLAS_NUM_THREADS", "1")])
            .stdout(io::stderr())
            .status()
            .context("cannot start Python")?;
        ensure!(status.success(), "the part {} failed ({status})", self.name);
        report.extend(serde_json::from_slice(&fs::read(tables)?)?);
        Ok(())
    }
}
