//! Runs the target that `CSVOL_FUZZ_TARGET` names under libFuzzer, after saving its seeds to the
//! folder `CSVOL_FUZZ_SEEDS`. Further seeds come from the sample files in `CSVOL_FUZZ_SAMPLES`.

#![no_main]

use std::path::PathBuf;
use std::sync::LazyLock;
use std::{env, fs};
use xtask_fuzz::{TARGETS, Target};

static TARGET: LazyLock<Target> = LazyLock::new(|| {
    let name = env::var("CSVOL_FUZZ_TARGET").unwrap_or_default();
    TARGETS.into_iter().find(|target| target.0 == name).unwrap_or_else(|| {
        println!("{}", TARGETS.map(|target| target.0).join("\n"));
        std::process::exit(0)
    })
});

fn start() {
    // On one thread, an input always takes the same path.
    let pool = rayon::ThreadPoolBuilder::new().num_threads(1).use_current_thread();
    pool.build_global().expect("nothing has used the pool");
    let (name, samples) = (TARGET.0, env::var_os("CSVOL_FUZZ_SAMPLES").map(PathBuf::from));
    let Some(folder) = env::var_os("CSVOL_FUZZ_SEEDS").map(PathBuf::from) else { return };
    for (number, seed) in xtask_fuzz::seeds(name, samples.as_deref()).iter().enumerate() {
        fs::write(folder.join(number.to_string()), seed).expect("the folder takes a seed");
    }
}

libfuzzer_sys::fuzz_target!(init: start(), |input: &[u8]| (TARGET.1)(input));
