//! `cargo xtask portability`: stands in for other drivers, processors and systems, on Debian.

mod debian;
mod foreign_std;
mod shaders;
mod targets;
mod vulkan;

use crate::shell::{Result, gather, target};
use std::fs;
use std::path::Path;

/// A name, and its check. The check gets a folder that all parts share and that lasts between runs.
type Part = (&'static str, fn(&Path) -> Result);

const PARTS: &[Part] = &[
    ("shaders", shaders::check),
    ("swiftshader", vulkan::swiftshader),
    ("validation", vulkan::validation),
    ("arm", targets::arm),
    ("windows", targets::windows),
];

/// Runs the parts with these names, or all if there is none.
pub fn check(wanted: &[&str]) -> Result {
    let names: Vec<&str> = PARTS.iter().map(|(name, _)| *name).collect();
    if let Some(name) = wanted.iter().find(|name| !names.contains(name)) {
        return Err(format!("there is no part {name}; choose from {}", names.join(", ")));
    }
    let folder = target().join("portability");
    fs::create_dir_all(&folder)
        .map_err(|cause| format!("cannot create {}: {cause}", folder.display()))?;
    let chosen = PARTS.iter().filter(|(name, _)| wanted.is_empty() || wanted.contains(name));
    let outcomes =
        chosen.map(|(name, check)| check(&folder).map_err(|cause| format!("{name}: {cause}")));
    gather(outcomes.collect())
}
