//! `csvol completions`.

use crate::command::{Cli, console};
use anyhow::Result;
use clap::CommandFactory;
use clap_complete::Shell;

#[derive(clap::Args)]
#[command(after_help = "For bash, put this in ~/.bashrc: source <(csvol completions bash)")]
pub struct Args {
    /// The shell that the script is for
    shell: Shell,
}

pub fn run(args: Args) -> Result<()> {
    // The generator panics if a write fails, as one into a closed pipe does.
    let mut script = Vec::new();
    clap_complete::generate(args.shell, &mut Cli::command(), "csvol", &mut script);
    console::results(|out| out.write_all(&script))
}
