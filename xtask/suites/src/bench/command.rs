//! The whole `csvol` command, from its start to its exit.

use super::codecs::headline;
use super::measure::{Bench, best, timed};
use super::report::{Cell, Report};
use anyhow::{Context, Result, ensure};
use std::env::consts::EXE_EXTENSION;
use std::fs;
use std::path::Path;
use std::process::Command;

fn run(action: &str, input: &Path, output: &Path, flags: &[&str]) -> Result<f64> {
    let program = std::env::current_exe()?.with_file_name("csvol").with_extension(EXE_EXTENSION);
    if output.exists() {
        fs::remove_file(output)?;
    }
    let mut command = Command::new(&program);
    command.arg(action).args([input, output]).args(["--quiet", "--threads", "1"]).args(flags);
    let (status, seconds) = timed(|| command.status());
    let status = status.with_context(|| format!("cannot start {}", program.display()))?;
    ensure!(status.success(), "csvol {action} failed ({status})");
    Ok(seconds)
}

pub fn whole_command(bench: &mut Bench, report: &mut Report) -> Result<()> {
    const NOTE: &str = "`csvol compress` from .npy and `csvol decompress` to .npy with `--threads 1` \
        and files in /dev/shm, against crackle's calls in memory.";
    let (npy, crackle) = (bench.npy()?, bench.peer("crackle")?);
    let (packed, unpacked) = (bench.scratch("command.csvol"), bench.scratch("command.npy"));
    for options in headline()? {
        let flags = ["--coding", &options.coding.to_string()];
        let compress = best(bench.repeats, || run("compress", &npy, &packed, &flags))?;
        let decompress = best(bench.repeats, || {
            let seconds = run("decompress", &packed, &unpacked, &[])?;
            ensure!(fs::read(&unpacked)?.ends_with(bench.volume.voxels()), "the volume changed");
            Ok(seconds)
        })?;
        report.table("command", "The whole command", NOTE).row([
            ("Volume", Cell::text(&bench.volume.name)),
            ("Coding", Cell::text(options.coding)),
            ("Compress s", Cell::number(compress)),
            ("Decompress s", Cell::number(decompress)),
            ("Compress vs crackle", Cell::times(crackle.encode / compress)),
            ("Decompress vs crackle", Cell::times(crackle.decode / decompress)),
        ]);
    }
    Ok(fs::remove_file(unpacked)?)
}
