//! Other codecs, which a Python script times.

use super::measure::Trip;
use anyhow::{Context, Result, ensure};
use serde_json::Value;
use std::path::Path;
use std::process::Command;

pub const ALL: [&str; 7] =
    ["crackle", "crackle+xz", "Compresso+xz", "Neuroglancer", "HDF5+gzip", "PNG", "zstd"];

pub fn measure(name: &str, npy: &Path, repeats: u32) -> Result<Trip> {
    let python =
        std::env::var_os("CSVOL_PEERS_PYTHON").context("start this with `cargo xtask bench`")?;
    let output = Command::new(python)
        .args(["-c", include_str!("../../peers.py"), name])
        .arg(npy)
        .arg(repeats.to_string())
        .envs([("OMP_NUM_THREADS", "1"), ("OPENBLAS_NUM_THREADS", "1")])
        .output()
        .context("cannot start Python")?;
    let errors = String::from_utf8_lossy(&output.stderr);
    let cause = errors.lines().last().unwrap_or("no message");
    ensure!(output.status.success(), "{name} failed ({}): {cause}", output.status);
    let result: Value = serde_json::from_slice(&output.stdout)?;
    let field = |key: &str| result[key].as_f64().with_context(|| format!("{name} gave no {key}"));
    Ok(Trip { bytes: field("bytes")? as u64, encode: field("encode")?, decode: field("decode")? })
}
