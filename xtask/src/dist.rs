//! `cargo xtask dist`: the packages for this machine's system and processor.

use crate::shell::{Result, run, target};
use crate::venv::Venv;

pub fn build() -> Result {
    let venv = Venv::for_packages()?;
    run(venv.python(&["xtask/scripts/dist.py"]).arg(target()))
}
