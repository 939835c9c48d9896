//! Draws the ten largest labels of a volume.
//!
//! `cargo run --release -p csvol-library --example picture -- scan.nii.gz scan.png`

use library::{Scene, Volume};
use std::cmp::Reverse;

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [input, output] = &arguments[..] else { return Err("usage: picture IN OUT.png".into()) };
    let volume = Volume::open(input)?;

    let mut labels = volume.reader()?.label_stats(&|_| true)?;
    labels.retain(|stats| stats.label != 0);
    labels.sort_by_key(|stats| Reverse(stats.voxels));
    let largest = labels.iter().take(10).map(|stats| volume.info().label_type.value(stats.label));

    let mut scene = Scene::default();
    scene.transfer.show = Some(largest.collect());
    std::fs::write(output, volume.render(&scene)?.to_png())?;
    Ok(())
}
