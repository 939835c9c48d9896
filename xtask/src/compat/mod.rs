//! Holds today's crates and files against the last release.

mod api;
mod files;

use crate::shell::{Result, gather, root, run, target};
use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

/// The commit of the last release.
const RELEASE: &str = "35e5615";

pub const PARTS: [&str; 2] = ["api", "files"];

pub fn check(parts: &[&str]) -> Result {
    let work = target().join("compat");
    let release = unpack_release(&work)?;
    let mut outcomes = Vec::new();
    if parts.contains(&"api") {
        outcomes.push(api::check(&work, &release));
    }
    if parts.contains(&"files") {
        outcomes.push(files::check(&work, &release));
    }
    gather(outcomes)
}

/// The folder with the release's source.
fn unpack_release(work: &Path) -> Result<PathBuf> {
    let (folder, archive) = (work.join(RELEASE), work.join("release.tar"));
    fs::create_dir_all(&folder)
        .map_err(|cause| format!("cannot create {}: {cause}", folder.display()))?;
    let mut git = Command::new("git");
    run(git.current_dir(root()).args(["archive", RELEASE, "--output"]).arg(&archive))
        .map_err(|cause| format!("{cause}; it needs a clone with the release's commit"))?;
    run(Command::new("tar").arg("-xf").arg(&archive).arg("-C").arg(&folder))?;
    Ok(folder)
}
