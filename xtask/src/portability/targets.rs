//! Tests that are built for another processor or system, and run under an emulator.

use super::{debian, foreign_std};
use crate::shell::{Result, run};
use std::path::Path;

/// The codec's and the container's tests for 64-bit ARM, which run the NEON kernels.
pub fn arm(folder: &Path) -> Result {
    debian::install(&["qemu-user", "gcc-aarch64-linux-gnu", "libc6-dev-arm64-cross"])?;
    let mut test = foreign_std::cargo_test("aarch64-unknown-linux-gnu", folder)?;
    for name in ["morton", "rans", "brick-codec", "csv-format", "tests"] {
        test.arg(format!("--package=csvol-{name}"));
    }
    test.args(["--lib", "--tests"])
        .env("CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_LINKER", "aarch64-linux-gnu-gcc")
        .env(
            "CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_RUNNER",
            "qemu-aarch64 -L /usr/aarch64-linux-gnu",
        );
    run(test)
}

/// The command's tests for Windows.
pub fn windows(folder: &Path) -> Result {
    debian::install(&["wine", "wine64", "gcc-mingw-w64-x86-64-win32"])?;
    let mut test = foreign_std::cargo_test("x86_64-pc-windows-gnu", folder)?;
    test.args(["--package=csvol", "--test=cli"])
        .env("CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER", "wine")
        .env("WINEPREFIX", folder.join("wine"))
        .env("WINEDEBUG", "-all");
    run(test)
}
