//! Runs the test suites and the benchmarks.
//!
//! This crate only starts other programs. Subcommands that link the project are in `suites/`
//! and `fuzz/`.

mod compat;
mod dist;
mod features;
mod fuzz;
mod portability;
mod shell;
mod venv;
mod vulkan;

use shell::{Result, cargo, executable, gather, run, target};
use std::env;
use std::process::{Command, ExitCode};
use venv::Venv;

const USAGE: &str = "\
Usage: cargo xtask COMMAND

  test [rust] [render] [python]  Run all tests, or only these parts. The Python part makes a
                                 virtual environment under target/ and runs ruff, mypy and pytest
  lint                           rustfmt, clippy, rustdoc, each feature alone, ruff and mypy
  compat [api] [files]           The crates' API against the last release's, and today's files
                                 opened by its binary. The first run builds cargo-semver-checks
  portability [PART...]          Stand-ins for other GPU drivers, shader compilers, ARM and
                                 Windows. It runs on Debian, and installs what it needs
  dist                           The wheel, the sdist and the binary's archive, in target/dist
  bench [--data DIR] [--json]    Sizes and speeds beside other codecs; see `bench --help`
  render-test [--bless]          Pictures against a naive raycaster and against stored ones
  fuzz [--seconds N] [TARGET...] Feed damaged input to every decoder and parser, for ten minutes
                                 each. It needs a C++ compiler

CSVOL_SHARED names a folder of real volumes for the tests; PYTHON names Python 3.11 or later.";

fn main() -> ExitCode {
    if env::var_os(fuzz::WRAPPING).is_some() {
        return fuzz::compile(env::args_os().skip(1));
    }
    let args: Vec<String> = env::args().skip(1).collect();
    let args: Vec<&str> = args.iter().map(String::as_str).collect();
    let outcome = match args[..] {
        ["test"] => test(&PARTS),
        ["test", ref parts @ ..] if parts.iter().all(|part| PARTS.contains(part)) => test(parts),
        ["lint"] => lint(),
        ["dist"] => dist::build(),
        ["compat"] => compat::check(&compat::PARTS),
        ["compat", part] if compat::PARTS.contains(&part) => compat::check(&[part]),
        ["fuzz", ref args @ ..] if !args.contains(&"--help") => fuzz::fuzz(args),
        ["portability", ref parts @ ..] if !parts.contains(&"--help") => portability::check(parts),
        ["bench" | "render-test", ..] => suite(&args),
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

/// Every package, with the one feature for users that is off by default.
const WHOLE: [&str; 2] = ["--workspace", "--features=csvol/ndarray"];

/// Every part runs on one build of the whole workspace: building packages apart would pick other
/// features for their dependencies, and compile those again.
fn test(parts: &[&str]) -> Result {
    let (venv, driver) = std::thread::scope(|scope| {
        let downloads = scope.spawn(|| {
            (parts.contains(&"python").then(Venv::for_tests).transpose(), vulkan::environment())
        });
        run(cargo(&["build", "--all-targets"]).args(WHOLE))?;
        downloads.join().map_err(|_| "the downloads failed".to_owned())
    })?;
    let mut environment = driver.clone().unwrap_or_default();
    environment.push(("CSVOL_BIN", executable("debug", "csvol").into()));
    // Tests run in their crates' folders, so the path of the real volumes has to be absolute.
    if let Some(Ok(shared)) = env::var_os("CSVOL_SHARED").map(std::path::absolute) {
        environment.push(("CSVOL_SHARED", shared.into()));
    }
    let run_tests = |command: &mut Command| run(command.envs(environment.clone()));

    // Whatever could not be downloaded, the other parts still run.
    let mut outcomes = vec![driver.map(drop)];
    if parts.contains(&"rust") {
        let mut tests = cargo(&["test", "--no-fail-fast"]);
        tests.args(WHOLE);
        match lacking_for_ignored_tests() {
            None => drop(tests.args(["--", "--include-ignored"])),
            Some(lack) => eprintln!("{lack}, so the tests that need data or a display are ignored"),
        }
        outcomes.push(run_tests(&mut tests));
    }
    if parts.contains(&"render") {
        outcomes
            .push(run_tests(Command::new(executable("debug", "xtask-suites")).arg("render-test")));
    }
    match venv {
        Ok(Some(venv)) => {
            outcomes.extend(python_lints(&venv));
            let installed =
                run(venv.python(&["xtask/scripts/install_csvol.py"]).arg(extension("debug")));
            outcomes.push(installed.and_then(|()| run_tests(&mut venv.python(&["-m", "pytest"]))));
        }
        other => outcomes.push(other.map(drop)),
    }
    gather(outcomes)
}

/// What keeps the tests that are marked as ignored from running here.
fn lacking_for_ignored_tests() -> Option<&'static str> {
    if env::var_os("CSVOL_SHARED").is_none() {
        return Some("CSVOL_SHARED is unset");
    }
    let has_xvfb = Command::new("xvfb-run").arg("--help").output().is_ok();
    (cfg!(target_os = "linux") && !has_xvfb).then_some("xvfb-run is not installed")
}

/// The Python extension, as cargo names it.
fn extension(profile: &str) -> std::path::PathBuf {
    let name = format!("{}csvol_python{}", env::consts::DLL_PREFIX, env::consts::DLL_SUFFIX);
    target().join(profile).join(name)
}

fn lint() -> Result {
    let mut outcomes = vec![run(cargo(&["fmt", "--all", "--check"]))];
    let venv = std::thread::scope(|scope| {
        let venv = scope.spawn(Venv::for_tests);
        outcomes.push(run(cargo(&[
            "clippy",
            "--workspace",
            "--all-targets",
            "--features=xtask-fuzz/driver,csvol/ndarray",
            "--",
            "-D",
            "warnings",
        ])));
        let mut doc = cargo(&["doc", "--no-deps"]);
        outcomes.push(run(doc.args(WHOLE).env("RUSTDOCFLAGS", "-D warnings")));
        outcomes.push(features::check());
        venv.join().expect("making the environment does not panic")
    })?;
    outcomes.extend(python_lints(&venv));
    gather(outcomes)
}

fn python_lints(venv: &Venv) -> [Result; 3] {
    [&["-m", "ruff", "check"][..], &["-m", "ruff", "format", "--check"], &["-m", "mypy"]]
        .map(|args| run(venv.python(args)))
}

/// Runs a subcommand of `suites/` on a release build, in the caller's folder.
fn suite(args: &[&str]) -> Result {
    let mut suite = Command::new(executable("release", "xtask-suites"));
    let mut build = cargo(&["build", "--release", "--package=csvol", "--package=xtask-suites"]);
    if args[0] == "bench" && !args.contains(&"--help") {
        let venv = Venv::for_peers()?;
        run(build.arg("--package=csvol-python"))?;
        run(venv.python(&["xtask/scripts/install_csvol.py"]).arg(extension("release")))?;
        suite.env("CSVOL_PEERS_PYTHON", venv.interpreter());
    } else {
        run(build)?;
    }
    run(suite.args(args))
}
