//! Tests that are built for another processor or system, and run under an emulator.

use super::{debian, foreign_std};
use crate::shell::{Result, root, run};
use std::path::Path;
use std::process::Command;

/// The codec's tests for 64-bit ARM, which run the NEON kernels, and those of the frozen files.
pub fn arm(folder: &Path) -> Result {
    debian::install(&["qemu-user", "gcc-aarch64-linux-gnu", "libc6-dev-arm64-cross"])?;
    let mut test = foreign_std::cargo_test("aarch64-unknown-linux-gnu", folder)?;
    for name in ["morton", "rans", "brick-codec", "csv-format", "tests"] {
        test.arg(format!("--package=csvol-{name}"));
    }
    test.args(["--lib", "--tests", "--"]);
    // These take minutes under an emulator, and run no kernel that the others do not.
    test.args(["--skip=damage::", "--skip=noise_keeps_within_the_stated_size"]);
    let setting = |name| format!("CARGO_TARGET_AARCH64_UNKNOWN_LINUX_GNU_{name}");
    test.env(setting("LINKER"), "aarch64-linux-gnu-gcc");
    test.env(setting("RUNNER"), "qemu-aarch64 -L /usr/aarch64-linux-gnu");
    run(test)
}

/// The tests of the command and of editing for Windows, whose rules for open files differ.
pub fn windows(folder: &Path) -> Result {
    debian::install(&["wine", "wine64", "gcc-mingw-w64-x86-64-win32", "xvfb", "xauth"])?;
    debian::install(&["mesa-vulkan-drivers", "libvulkan1"])?;
    let prefix = folder.join("wine");
    let wine = [("WINEPREFIX", prefix.as_os_str()), ("WINEDEBUG", "-all".as_ref())];
    run(Command::new("wine").arg("wineboot").envs(wine))?;
    let random_numbers = prefix.join("drive_c/windows/system32/bcryptprimitives.dll");
    if !random_numbers.exists() {
        let source = root().join("xtask/scripts/process_prng.c");
        let mut compiler = Command::new("x86_64-w64-mingw32-gcc");
        run(compiler.args(["-shared", "-o"]).arg(random_numbers).arg(source))?;
    }

    let mut test = foreign_std::cargo_test("x86_64-pc-windows-gnu", folder)?;
    test.args(["--package=csvol", "--package=csvol-edit", "--tests"]).envs(wine);
    // Wine reaches Vulkan through a display. Its own Direct3D 12 cannot compile compute shaders.
    test.env("CARGO_TARGET_X86_64_PC_WINDOWS_GNU_RUNNER", "xvfb-run --auto-servernum wine");
    test.env("WINEDLLOVERRIDES", "d3d12=");
    // Snapshot tests would ask cargo, which does not run under Wine. Its drive Z is the root folder.
    test.env("INSTA_WORKSPACE_ROOT", format!("Z:{}", root().display()));
    run(test)
}
