//! The Debian packages that the checks need.

use crate::shell::{Result, output, run};
use std::process::Command;

/// Installs those that are missing, through `sudo` unless this runs as root.
pub fn install(packages: &[&str]) -> Result {
    let missing: Vec<&str> = packages.iter().copied().filter(|name| !is_installed(name)).collect();
    if missing.is_empty() {
        return Ok(());
    }
    let options = ["install", "--yes", "-qq", "--no-install-recommends"];
    run(apt_get().args(["update", "-qq"]))
        .and_then(|()| run(apt_get().args(options).args(&missing)))
        .map_err(|cause| format!("it needs Debian's packages {}: {cause}", missing.join(", ")))
}

fn is_installed(package: &str) -> bool {
    output(Command::new("dpkg-query").args(["-Wf", "${db:Status-Status}", package]))
        .is_ok_and(|status| status == "installed")
}

/// `apt-get`, with the rights to change the system.
pub fn apt_get() -> Command {
    let is_root = output(Command::new("id").arg("-u")).is_ok_and(|id| id == "0");
    let mut command = Command::new(if is_root { "env" } else { "sudo" });
    command.args(["DEBIAN_FRONTEND=noninteractive", "apt-get"]);
    command
}
