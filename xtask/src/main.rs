//! Runs the test suites and the benchmarks.
//!
//! This crate only starts other programs. Subcommands that link the project are in `suites/`.

mod shell;
mod venv;

use shell::{Result, cargo, executable, root, run, target};
use std::env;
use std::process::{Command, ExitCode};
use venv::Venv;

const USAGE: &str = "\
Usage: cargo xtask COMMAND

  test [rust] [render] [python]  Run all tests, or only these parts. The Python part makes a
                                 virtual environment under target/ and runs ruff, mypy and pytest
  lint                           rustfmt, clippy, ruff and mypy
  bench [--data DIR] [--json]    Sizes and speeds beside other codecs; see `bench --help`
  render-test [--bless]          Pictures against a naive raycaster and against stored ones

CSVOL_SHARED names a folder of real volumes for the tests; PYTHON names Python 3.11 or later.";

fn main() -> ExitCode {
    let args: Vec<String> = env::args().skip(1).collect();
    let args: Vec<&str> = args.iter().map(String::as_str).collect();
    let outcome = match args[..] {
        ["test"] => test(&PARTS),
        ["test", ref parts @ ..] if parts.iter().all(|part| PARTS.contains(part)) => test(parts),
        ["lint"] => lint(),
        ["bench" | "render-test" | "fuzz", ..] => suite(&args),
        ["help" | "--help" | "-h"] => {
            println!("{USAGE}");
            Ok(())
        }
        _ => {
            eprintln!("{USAGE}");
            return ExitCode::from(2);
        }
    };
    outcome.map_or_else(
        |message| {
            eprintln!("error: {message}");
            ExitCode::FAILURE
        },
        |()| ExitCode::SUCCESS,
    )
}

const PARTS: [&str; 3] = ["rust", "render", "python"];

/// Every part runs on one build of the whole workspace: building packages apart would pick other
/// features for their dependencies, and compile those again.
fn test(parts: &[&str]) -> Result {
    let venv = std::thread::scope(|scope| {
        let venv = parts.contains(&"python").then(|| scope.spawn(Venv::for_tests));
        run(cargo(&["build", "--workspace", "--all-targets"]))?;
        venv.map(|venv| venv.join().expect("making the environment does not panic")).transpose()
    })?;
    let mut outcomes = Vec::new();
    if parts.contains(&"render") {
        let mut suite = with_data(Command::new(executable("debug", "xtask-suites")));
        outcomes.push(run(suite.arg("render-test")));
    }
    if parts.contains(&"rust") {
        outcomes.push(run(with_data(cargo(&["test", "--workspace", "--no-fail-fast"]))));
    }
    if let Some(venv) = venv {
        outcomes.extend(python_lints(&venv));
        let mut pytest = with_data(venv.python(&["-m", "pytest"]));
        pytest.env("CSVOL_BIN", executable("debug", "csvol"));
        outcomes.push(
            run(venv.python(&["xtask/scripts/install_csvol.py"]).arg(extension()))
                .and_then(|()| run(pytest)),
        );
    }
    gather(outcomes)
}

/// The Python extension, as cargo names it.
fn extension() -> std::path::PathBuf {
    let name = format!("{}csvol_python{}", env::consts::DLL_PREFIX, env::consts::DLL_SUFFIX);
    target().join("debug").join(name)
}

/// Tests run in their crates' folders, so the path of the real volumes has to be absolute.
fn with_data(mut command: Command) -> Command {
    if let Some(Ok(shared)) = env::var_os("CSVOL_SHARED").map(std::path::absolute) {
        command.env("CSVOL_SHARED", shared);
    }
    command
}

fn lint() -> Result {
    let mut outcomes = vec![run(cargo(&["fmt", "--all", "--check"]))];
    let venv = std::thread::scope(|scope| {
        let venv = scope.spawn(Venv::for_tests);
        outcomes.push(run(cargo(&[
            "clippy",
            "--workspace",
            "--all-targets",
            "--",
            "-D",
            "warnings",
        ])));
        venv.join().expect("making the environment does not panic")
    })?;
    outcomes.extend(python_lints(&venv));
    gather(outcomes)
}

fn python_lints(venv: &Venv) -> [Result; 3] {
    [&["-m", "ruff", "check"][..], &["-m", "ruff", "format", "--check"], &["-m", "mypy"]]
        .map(|args| run(venv.python(args)))
}

/// Fails if any step did, naming them all.
fn gather(outcomes: Vec<Result>) -> Result {
    let failures: Vec<String> = outcomes.into_iter().filter_map(Result::err).collect();
    if failures.is_empty() { Ok(()) } else { Err(failures.join("\nerror: ")) }
}

/// Runs a subcommand of `suites/` on a release build, in the caller's folder.
fn suite(args: &[&str]) -> Result {
    let mut suite = Command::new(executable("release", "xtask-suites"));
    if args[0] == "bench" && !args.contains(&"--help") {
        suite.env("CSVOL_PEERS_PYTHON", Venv::for_peers()?.interpreter());
    }
    run(cargo(&["build", "--release", "--package", "csvol", "--package", "xtask-suites"]))?;
    run(suite.args(args).env("CSVOL_ROOT", root()))
}
