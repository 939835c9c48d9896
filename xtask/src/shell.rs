//! The project's folders, and running programs in them.

use std::borrow::BorrowMut;
use std::env;
use std::path::{Path, PathBuf};
use std::process::Command;
use std::time::Instant;

pub type Result<T = ()> = std::result::Result<T, String>;

pub fn root() -> &'static Path {
    Path::new(env!("CARGO_MANIFEST_DIR")).parent().expect("xtask lies in the workspace")
}

/// Cargo's target folder, wherever it is configured to be: this program is two levels below it.
pub fn target() -> PathBuf {
    let program = env::current_exe().ok();
    let found = program.as_deref().and_then(|program| program.ancestors().nth(2));
    found.map_or_else(|| root().join("target"), Path::to_owned)
}

pub fn executable(profile: &str, name: &str) -> PathBuf {
    target().join(profile).join(name).with_extension(env::consts::EXE_EXTENSION)
}

pub fn cargo(args: &[&str]) -> Command {
    let mut command = Command::new(env::var_os("CARGO").unwrap_or("cargo".into()));
    command.args(args).current_dir(root());
    // `cargo run` sets these for this program. Build scripts that watch them would run again, and
    // their crates be compiled again, after every plain `cargo build`.
    for (name, _) in env::vars_os() {
        let text = name.to_string_lossy();
        if text.starts_with("CARGO_PKG_") || text.starts_with("CARGO_MANIFEST_") {
            command.env_remove(name);
        }
    }
    command
}

/// Fails if any step did, naming them all.
pub fn gather(outcomes: Vec<Result>) -> Result {
    let failures: Vec<String> = outcomes.into_iter().filter_map(Result::err).collect();
    if failures.is_empty() { Ok(()) } else { Err(failures.join("\nerror: ")) }
}

/// Runs a program to its end, and tells on standard error what ran and for how long.
pub fn run(mut command: impl BorrowMut<Command>) -> Result {
    let command = command.borrow_mut();
    let program = Path::new(command.get_program()).file_stem().unwrap_or_default();
    let words = [program].into_iter().chain(command.get_args()).map(|word| word.to_string_lossy());
    let line = words.collect::<Vec<_>>().join(" ");
    eprintln!("$ {line}");
    let started = Instant::now();
    let status = command.status().map_err(|cause| format!("cannot start `{line}`: {cause}"))?;
    if !status.success() {
        return Err(format!("`{line}` failed ({status})"));
    }
    eprintln!("  `{line}` took {:.0} s", started.elapsed().as_secs_f64());
    Ok(())
}

/// What a program prints, without the white space around it. If it fails, the error has its message.
pub fn output(mut command: impl BorrowMut<Command>) -> Result<String> {
    let command = command.borrow_mut();
    let program = command.get_program().to_string_lossy().into_owned();
    let done = command.output().map_err(|cause| format!("cannot start `{program}`: {cause}"))?;
    let text = |bytes| String::from_utf8_lossy(bytes).trim().to_owned();
    if !done.status.success() {
        return Err(format!("`{program}` failed ({}): {}", done.status, text(&done.stderr)));
    }
    Ok(text(&done.stdout))
}
