//! Builds each package with no feature, and with each feature alone.

use crate::shell::{Result, cargo, gather, output, root, run};
use std::fs;

/// The folders of the packages that have features, and those packages.
const PACKAGES: [(&str, &str); 6] = [
    ("mesh", "csvol-mesh"),
    ("volume-io", "csvol-volume-io"),
    ("renderer", "csvol-renderer"),
    ("library", "csvol-library"),
    ("python", "csvol-python"),
    ("cli", "csvol"),
];

/// Crates that `csvol` must not need when its default features are off.
const HEAVY: &[&str] = &[
    "ureq",
    "hyper",
    "wgpu",
    "winit",
    "csvol-renderer",
    "csvol-volume-io",
    "csvol-tables",
    "serde_json",
    "clap",
];

pub fn check() -> Result {
    let mut outcomes = vec![bare_package_is_light()];
    for (folder, package) in PACKAGES {
        for feature in features_of(folder)? {
            let mut clippy = cargo(&["clippy", "--quiet", "--package", package]);
            clippy.args(["--no-default-features", "--features", &feature, "--", "-D", "warnings"]);
            outcomes.push(run(clippy));
        }
    }
    gather(outcomes)
}

/// The empty name, then each feature but the default one.
fn features_of(folder: &str) -> Result<Vec<String>> {
    let manifest = fs::read_to_string(root().join(folder).join("Cargo.toml"))
        .map_err(|cause| format!("cannot read {folder}/Cargo.toml: {cause}"))?;
    let lines = manifest.lines().skip_while(|line| *line != "[features]").skip(1);
    let section = lines.take_while(|line| !line.starts_with('['));
    let names = section.filter_map(|line| Some(line.split_once(" = [")?.0));
    let names = names.filter(|name| *name != "default" && !name.starts_with('#'));
    Ok([""].into_iter().chain(names).map(str::to_owned).collect())
}

fn bare_package_is_light() -> Result {
    let mut tree = cargo(&["tree", "--package", "csvol", "--no-default-features"]);
    let listing = output(tree.args(["--edges", "normal", "--prefix", "none"]))?;
    let mut crates = listing.lines().filter_map(|line| line.split(' ').next());
    match crates.find(|name| HEAVY.contains(name)) {
        Some(name) => Err(format!("csvol needs {name} even with its default features off")),
        None => Ok(()),
    }
}
