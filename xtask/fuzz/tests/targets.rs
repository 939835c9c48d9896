//! Keeps the fuzz targets working.

use xtask_fuzz::{TARGETS, seeds};

#[test]
fn every_target_has_seeds_and_passes_on_them() {
    for (name, run) in TARGETS {
        let seeds = seeds(name, None);
        assert!(!seeds.is_empty(), "{name}");
        seeds.iter().for_each(|seed| run(seed));
    }
}
