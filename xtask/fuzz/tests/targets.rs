//! Keeps the fuzz targets working, and replays what they have found.

use std::path::Path;
use xtask_fuzz::{TARGETS, seeds};

#[test]
fn every_target_has_seeds_and_passes_on_them() {
    for (name, run) in TARGETS {
        let seeds = seeds(name, None);
        assert!(!seeds.is_empty(), "{name}");
        seeds.iter().for_each(|seed| run(seed));
    }
}

#[test]
fn no_input_that_once_failed_does_so_again() {
    for entry in Path::new("findings").read_dir().unwrap() {
        let path = entry.unwrap().path();
        let name = path.file_name().unwrap().to_str().unwrap();
        let (_, run) = TARGETS.iter().find(|target| name.starts_with(target.0)).unwrap();
        eprintln!("{name}");
        run(&std::fs::read(&path).unwrap());
    }
}
