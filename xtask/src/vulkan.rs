//! A Vulkan driver for the GPU tests, on a Linux machine that has none.

use crate::shell::{Result, root, run, target};
use std::env;
use std::ffi::OsString;
use std::path::Path;
use std::process::Command;

/// The environment variables under which the tests find a driver; none if the system has one.
pub fn environment() -> Result<Vec<(&'static str, OsString)>> {
    let chosen =
        ["VK_DRIVER_FILES", "VK_ICD_FILENAMES"].iter().any(|name| env::var_os(name).is_some());
    let installed = ["/usr/share", "/usr/local/share", "/etc"].iter().any(|prefix| {
        Path::new(prefix).join("vulkan/icd.d").read_dir().is_ok_and(|mut all| all.next().is_some())
    });
    if !cfg!(target_os = "linux") || chosen || installed {
        return Ok(Vec::new());
    }
    let folder = target().join("lavapipe");
    let driver = folder.join("driver.json");
    if !driver.exists() {
        run(Command::new("sh").arg(root().join("xtask/scripts/lavapipe.sh")).arg(&folder))
            .map_err(|cause| {
                format!("the GPU tests need a Vulkan driver, such as Mesa's: {cause}")
            })?;
    }
    let mut libraries = folder.join("lib").into_os_string();
    if let Some(others) = env::var_os("LD_LIBRARY_PATH") {
        libraries.push(":");
        libraries.push(others);
    }
    Ok(vec![("VK_ICD_FILENAMES", driver.into()), ("LD_LIBRARY_PATH", libraries)])
}
