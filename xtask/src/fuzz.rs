//! `cargo xtask fuzz`: builds the targets of `fuzz/` for libFuzzer, on stable Rust, and runs them.

use crate::shell::{Result, cargo, executable, root, run, target};
use crate::venv::Venv;
use std::env;
use std::ffi::OsString;
use std::fs::{self, File};
use std::path::Path;
use std::process::{Command, ExitCode};

/// Set while cargo runs this program in place of the compiler.
pub const WRAPPING: &str = "CSVOL_FUZZ_WRAPPING";

/// Compiles one of our crates with coverage counters and checks. Dependencies are compiled as for
/// any release build, which saves most of the time and keeps the fuzzer's attention on our code.
pub fn compile(mut args: impl Iterator<Item = OsString>) -> ExitCode {
    let mut rustc = Command::new(args.next().unwrap_or("rustc".into()));
    let coverage = ["level=4", "inline-8bit-counters", "pc-table", "trace-compares"];
    rustc.args(args).args(["-Copt-level=2", "-Cdebug-assertions=on", "-Cpasses=sancov-module"]);
    rustc.args(coverage.map(|flag| format!("-Cllvm-args=-sanitizer-coverage-{flag}")));
    ExitCode::from(u8::from(!rustc.status().is_ok_and(|status| status.success())))
}

pub fn fuzz(args: &[&str]) -> Result {
    let (seconds, wanted) = match args {
        ["--seconds", seconds, names @ ..] => {
            (seconds.parse().ok().filter(|&n: &u32| n > 0), names)
        }
        names => (Some(600), names),
    };
    let seconds = seconds.ok_or("--seconds takes a positive whole number")?;
    let folder = target().join("fuzz");
    fs::create_dir_all(&folder).map_err(|cause| format!("cannot make {folder:?}: {cause}"))?;
    make_samples(&folder.join("samples"))?;

    // With the same packages as a benchmark's, the dependencies have the same features.
    let packages = ["csvol", "xtask-suites", "xtask-fuzz"].map(|name| format!("--package={name}"));
    let mut build =
        cargo(&["build", "--release", "--bin=xtask-fuzz", "--features=xtask-fuzz/link"]);
    let wrapper = env::current_exe().map_err(|cause| cause.to_string())?;
    run(build.args(packages).env("RUSTC_WORKSPACE_WRAPPER", wrapper).env(WRAPPING, "1"))?;

    let known = Command::new(executable("release", "xtask-fuzz")).output();
    let known = known.map_err(|cause| format!("cannot start the fuzzer: {cause}"))?.stdout;
    let known: Vec<&str> = str::from_utf8(&known).unwrap_or("").lines().collect();
    if let Some(name) = wanted.iter().find(|name| !known.contains(name)) {
        return Err(format!("there is no target {name}; choose from {}", known.join(", ")));
    }
    let names = if wanted.is_empty() { &known } else { wanted };
    crate::gather(names.iter().map(|name| run_target(name, seconds, &folder)).collect())
}

/// Keeps the files that the tests of `volume-io` write with each format's usual library.
fn make_samples(folder: &Path) -> Result {
    if folder.exists() {
        return Ok(());
    }
    run(cargo(&[
        "build",
        "--release",
        "--package=csvol",
        "--package=xtask-suites",
        "--bin=csvol",
    ]))?;
    let mut pytest = Venv::for_tests()?.python(&["-m", "pytest", "-q", "volume-io/tests"]);
    run(pytest.arg("--basetemp").arg(folder).env("CSVOL_BIN", executable("release", "csvol")))
}

fn run_target(name: &str, seconds: u32, folder: &Path) -> Result {
    let [corpus, seeds, log] = ["corpus", "seeds", "log"].map(|it| folder.join(name).join(it));
    let failed = |cause| format!("cannot fuzz in {}: {cause}", folder.display());
    [&corpus, &seeds].into_iter().try_for_each(fs::create_dir_all).map_err(failed)?;
    let status = Command::new(executable("release", "xtask-fuzz"))
        .args(["-timeout=20", "-rss_limit_mb=2048", "-max_len=32768", "-print_final_stats=1"])
        .arg(format!("-max_total_time={seconds}"))
        .arg(format!("-artifact_prefix={}/{name}-", folder.display()))
        .args([&corpus, &seeds])
        .env("CSVOL_FUZZ_TARGET", name)
        .env("CSVOL_FUZZ_SEEDS", &seeds)
        .env("CSVOL_FUZZ_SAMPLES", folder.join("samples"))
        .current_dir(root())
        .stderr(File::create(&log).map_err(failed)?)
        .status()
        .map_err(failed)?;
    let text = String::from_utf8_lossy(&fs::read(&log).map_err(failed)?).into_owned();
    let after = |key: &str| text.lines().find_map(|line| Some(line.split_once(key)?.1.trim()));
    println!("{name}: {} inputs", after("number_of_executed_units:").unwrap_or("no"));
    match after("Test unit written to") {
        None if status.success() => Ok(()),
        input => {
            Err(format!("{name} fails on {}; see {}", input.unwrap_or("starting"), log.display()))
        }
    }
}
