//! The standard library for another target: rustup's, or else one built from Debian's sources.

use super::debian;
use crate::shell::{Result, cargo, output, root, run};
use std::path::Path;
use std::process::Command;

/// `cargo test` for `target`, with a build folder of its own below `folder`.
pub fn cargo_test(target: &str, folder: &Path) -> Result<Command> {
    let mut test = cargo(&["test", "--no-fail-fast", "--target", target]);
    test.env("CARGO_TARGET_DIR", folder.join("build"));
    let unpacked = folder.join("rust");
    let rustc = unpacked.join("rustc");
    if !rustc.exists() {
        if is_installed(target)
            || run(Command::new("rustup").args(["target", "add", target])).is_ok()
        {
            return Ok(test);
        }
        eprintln!("rustup has no {target}, so Debian's compiler builds the standard library");
        run(debian::apt_get().args(["update", "-qq"]))?;
        run(Command::new("sh").arg(root().join("xtask/scripts/debian_rust.sh")).arg(&unpacked))?;
    }
    test.arg("-Zbuild-std").env("RUSTC_BOOTSTRAP", "1").env("RUSTC", rustc);
    Ok(test)
}

fn is_installed(target: &str) -> bool {
    output(Command::new("rustc").args(["--print", "target-libdir", "--target", target]))
        .is_ok_and(|folder| Path::new(&folder).exists())
}
