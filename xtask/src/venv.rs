//! Python virtual environments under the target folder.

use crate::shell::{Result, root, run, target};
use std::ffi::OsString;
use std::path::PathBuf;
use std::process::{Command, Stdio};
use std::{env, fs, io};

pub struct Venv(PathBuf);

impl Venv {
    pub fn for_tests() -> Result<Self> {
        Self::ensure("test")
    }

    pub fn for_peers() -> Result<Self> {
        Self::ensure("peers")
    }

    pub fn for_packages() -> Result<Self> {
        Self::ensure("dist")
    }

    /// Makes the environment, unless it was last made, to the end, from the same requirements.
    fn ensure(name: &str) -> Result<Self> {
        let venv = Self(target().join(format!("venv-{name}")));
        let requirements = format!("xtask/requirements-{name}.txt");
        let wanted = fs::read(root().join(&requirements))
            .map_err(|cause| format!("cannot read {requirements}: {cause}"))?;
        let stamp = venv.0.join("requirements.txt");
        if !venv.interpreter().exists() || fs::read(&stamp).ok().as_ref() != Some(&wanted) {
            run(Command::new(find_python()?).args(["-m", "venv", "--clear"]).arg(&venv.0))?;
            let options =
                ["--quiet", "--no-compile", "--disable-pip-version-check", "--prefer-binary"];
            let mut pip = venv.python(&["-m", "pip", "install", "--requirement", &requirements]);
            run(pip.args(options).stdout(io::stderr()))?;
            fs::write(&stamp, wanted)
                .map_err(|cause| format!("cannot write {}: {cause}", stamp.display()))?;
        }
        Ok(venv)
    }

    pub fn interpreter(&self) -> PathBuf {
        self.0.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" })
    }

    /// Its Python, in the project's root.
    pub fn python(&self, args: &[&str]) -> Command {
        let mut command = Command::new(self.interpreter());
        command.args(args).current_dir(root());
        command
    }
}

fn find_python() -> Result<OsString> {
    const CHECK: &str = "import sys, ensurepip; sys.exit(sys.version_info < (3, 11))";
    let works = |python: &OsString| {
        let status = Command::new(python).args(["-c", CHECK]).stderr(Stdio::null()).status();
        status.is_ok_and(|status| status.success())
    };
    let candidates =
        env::var_os("PYTHON").map_or(vec!["python3".into(), "python".into()], |p| vec![p]);
    candidates.into_iter().find(works).ok_or_else(|| {
        "found no Python 3.11 or later with its venv module; install one, name it in PYTHON, or \
         run only `cargo xtask test rust render`"
            .to_owned()
    })
}
