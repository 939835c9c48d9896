//! The `csvol` command as a program of its own. The Python package runs the same code.

use std::process::ExitCode;

fn main() -> ExitCode {
    // SAFETY: nothing has started a thread yet.
    ExitCode::from(unsafe { csvol::run_command(std::env::args_os()) })
}
