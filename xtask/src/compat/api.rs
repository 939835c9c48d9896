//! The crates' public items, compared by cargo-semver-checks.

use crate::shell::{Result, cargo, gather, root, run, target};
use std::env::consts::EXE_EXTENSION;
use std::path::{Path, PathBuf};
use std::process::Command;

const CHECKER_VERSION: &str = "0.51.0";

/// The folders of the libraries that the release has.
const CRATES: [&str; 8] =
    ["morton", "rans", "brick-codec", "csv-format", "volume-io", "gpu-cache", "renderer", "viewer"];

/// Items that a crate now re-exports from another. The checker does not follow such an export and
/// calls the item missing, so `volume-io/tests/formats/moved.rs` holds them to their old form.
const MOVED: [&str; 2] = ["volume_io::Generator", "volume_io::read_remap"];

pub fn check(work: &Path, release: &Path) -> Result {
    let checker = install_checker(work)?;
    let before = describe(release, &release.join("target"))?;
    let now = describe(root(), &target())?;
    gather(CRATES.iter().map(|name| compare(&checker, name, &before, &now)).collect())
}

fn install_checker(work: &Path) -> Result<PathBuf> {
    let folder = work.join(format!("checker-{CHECKER_VERSION}"));
    let checker = folder.join("bin/cargo-semver-checks").with_extension(EXE_EXTENSION);
    if !checker.exists() {
        let mut install = cargo(&["install", "--locked", "--debug", "cargo-semver-checks"]);
        install.args(["--version", CHECKER_VERSION, "--root"]).arg(&folder);
        // Its own profile optimises 400 dependencies, which takes far longer than it saves.
        install.args(["--config", "profile.dev.package.\"*\".opt-level=0"]);
        run(install.args(["--config", "profile.dev.debug=false"]))?;
    }
    Ok(checker)
}

/// Has rustdoc describe each crate in JSON, and returns the folder of those files. One run for the
/// whole workspace compiles the dependencies once, where the checker would for each crate.
fn describe(source: &Path, target: &Path) -> Result<PathBuf> {
    let mut doc = cargo(&["doc", "--quiet", "--lib", "--no-deps", "--all-features"]);
    doc.args(CRATES.map(|name| format!("--package=csvol-{name}")));
    let flags = "-Zunstable-options --output-format=json --document-private-items \
                 --document-hidden-items --cap-lints=allow";
    // JSON output is not stable yet; the checker itself asks for it in the same way.
    doc.env("RUSTC_BOOTSTRAP", "1").env("RUSTDOCFLAGS", flags);
    run(doc.current_dir(source).env("CARGO_TARGET_DIR", target))?;
    Ok(target.join("doc"))
}

fn compare(checker: &Path, name: &str, before: &Path, now: &Path) -> Result {
    let file = name.replace('-', "_") + ".json";
    let mut command = Command::new(checker);
    command.args(["semver-checks", "--release-type", "minor", "--color", "never"]);
    command.arg("--baseline-rustdoc").arg(before.join(&file));
    command.arg("--current-rustdoc").arg(now.join(&file));
    let output = command.output().map_err(|cause| format!("cannot start the checker: {cause}"))?;
    let report = String::from_utf8_lossy(&output.stdout);
    if output.status.success() || only_names_moved_items(&report) {
        eprintln!("{name} keeps the release's API");
        return Ok(());
    }
    eprintln!("{report}{}", String::from_utf8_lossy(&output.stderr));
    Err(format!("{name} breaks programs that were written against the release"))
}

fn only_names_moved_items(report: &str) -> bool {
    let lists = report.split("Failed in:\n").skip(1);
    let findings: Vec<&str> =
        lists.flat_map(|list| list.lines().take_while(|line| line.starts_with("  "))).collect();
    let is_moved = |finding: &&str| {
        MOVED.iter().any(|item| finding.contains(&format!(" {item}, previously in file")))
    };
    !findings.is_empty() && findings.iter().all(is_moved)
}
