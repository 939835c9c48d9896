//! Files that today's command writes, opened by the release's.

use crate::shell::{Result, cargo, executable, output, run};
use std::env::consts::EXE_EXTENSION;
use std::fs;
use std::path::Path;
use std::process::Command;

/// Formats that both read. Most leave their own metadata in the file.
const SOURCES: [&str; 7] = ["npy", "nii.gz", "nrrd", "ome.tif", "h5", "zarr", "ome.zarr"];

pub fn check(work: &Path, release: &Path) -> Result {
    run(cargo(&["build", "--package", "csvol"]))?;
    let mut build = cargo(&["build", "--package=csvol", "--no-default-features"]);
    run(build.current_dir(release).env("CARGO_TARGET_DIR", release.join("target")))?;
    let today = executable("debug", "csvol");
    let released = release.join("target/debug/csvol").with_extension(EXE_EXTENSION);

    let folder = work.join("files");
    let failed = |cause| format!("cannot prepare {}: {cause}", folder.display());
    if folder.exists() {
        fs::remove_dir_all(&folder).map_err(failed)?;
    }
    fs::create_dir(&folder).map_err(failed)?;
    fs::write(folder.join("merge.csv"), "1,2\n3,2\n").map_err(failed)?;
    let call = |program: &Path, line: &str| {
        run(Command::new(program).current_dir(&folder).arg("--quiet").args(line.split(' ')))
    };
    // Today's command writes `new.csvol`, in which both have to find the same voxels.
    let opens = |line: &str| {
        call(&today, &format!("{line} --force"))?;
        call(&today, "decompress new.csvol new.npy --force")?;
        call(&released, "verify new.csvol --against new.npy")
    };

    call(&today, "synth cells cells.csvol --shape 270,70,45")?;
    for coding in ["nibble", "rans1", "rans2", "context"] {
        for brick in [8, 16, 32, 64] {
            opens(&format!("compress cells.csvol new.csvol --coding {coding} --brick {brick}"))?;
        }
    }
    for ending in SOURCES {
        call(&today, &format!("decompress cells.csvol cells.{ending}"))?;
        opens(&format!("compress cells.{ending} new.csvol --voxel-size 4,4,40"))?;
    }
    call(&today, "compress cells.nii.gz kept.csvol")?;
    opens("remap kept.csvol merge.csv new.csvol")?;
    opens("decompress kept.csvol new.csvol --lod 1 --region 3:100,1:30,2:20")?;

    // A series is the one kind of file that the release has to refuse. Each of its frames opens.
    for time in 0..2 {
        call(&today, &format!("synth cells t{time}.npy --shape 40,30,20 --seed {time}"))?;
    }
    call(&today, "compress t{t}.npy series.csvol")?;
    match output(Command::new(&released).current_dir(&folder).args(["info", "series.csvol"])) {
        Err(refusal) if refusal.contains("written by a newer csvol (format version 2") => {}
        other => return Err(format!("the release does not refuse a series as newer: {other:?}")),
    }
    opens("decompress series.csvol new.csvol --select t=1")?;
    opens("remap series.csvol merge.csv new.csvol --select t=1")?;
    eprintln!("the release opens today's files");
    Ok(())
}
