//! Shaded pictures against those in `xtask/suites/pictures`.

use super::compare::Image;
use super::{Setup, Tally, Volume};
use anyhow::{Context, Result, ensure};
use csv_format::Coding;
use gpu_cache::Gpu;
use renderer::{Picture, Renderer, Scene, Size};
use std::fs;
use std::path::Path;
use volume_io::Generator;

const SCENES: [(&str, &str); 5] = [
    ("default", ""),
    (
        "voxels",
        "normals = 'voxel'\nsamples = 1\nlight.occlusion = false\nbackground = '#202428'\ncamera.zoom = 2.5",
    ),
    ("clipped", "clip = '10:70,30:80,5:60'\ncamera = { view = '-50,35', ortho = true }"),
    ("translucent", "transfer.opacity = 0.3\ncamera.view = '+x'"),
    ("coarse", "lod = 1\nlight = { azimuth = 50, elevation = 10 }"),
];

fn settle(renderer: &mut Renderer, scene: &Scene, size: Size) -> Result<Picture> {
    for _ in 0..200 {
        renderer.draw(scene, size)?;
        renderer.wait()?;
    }
    ensure!(renderer.is_settled(scene, size), "the window did not settle in 200 frames");
    Ok(renderer.picture()?)
}

pub fn check(gpu: &Gpu, bless: bool, tally: &mut Tally) -> Result<()> {
    let stored = Path::new(env!("CARGO_MANIFEST_DIR")).join("pictures");
    let program = std::env::current_exe()?;
    let reports = program.ancestors().nth(2).context("no target folder")?.join("render-test");
    let volume = Volume::read(
        "neurites",
        &*Generator::Neurites.source([96, 80, 72], 3)?,
        16,
        Coding::Context,
    )?;
    let size = Size::new(200, 150)?;
    let (mut mean, mut most) = (0f32, 0f32);
    for setup in
        [Setup::Cpu, Setup::CpuSmallCache, Setup::Gpu, Setup::GpuStreaming, Setup::GpuSmallCache]
    {
        let small = matches!(setup, Setup::CpuSmallCache | Setup::GpuSmallCache);
        let mut renderer = setup.open(&volume.reader, gpu, 256 << 10)?;
        for (name, scene) in &SCENES[..if small { 2 } else { SCENES.len() }] {
            let (scene, path) = (Scene::from_toml(scene)?, stored.join(format!("{name}.png")));
            // A window with a small cache is coarser on purpose.
            let window = (!small).then(|| settle(&mut renderer, &scene, size)).transpose()?;
            renderer.clear_cache()?;
            let still = renderer.still(&scene, size, &|_| true)?;
            if bless && setup == Setup::Cpu {
                fs::create_dir_all(&stored)?;
                fs::write(&path, still.to_png())?;
                println!("stored {}", path.display());
            }
            let file = fs::read(&path)
                .with_context(|| format!("cannot read {}; --bless makes it", path.display()))?;
            let expected = Image::from_png(&file)?;
            for (kind, picture) in [("still", Some(still)), ("window", window)] {
                let Some(picture) = picture else { continue };
                let found = Image::from_png(&picture.to_png())?;
                let difference = expected.difference(&found)?;
                let report = reports.join(format!("{name}-{setup:?}-{kind}.png"));
                if !difference.is_tolerable() {
                    fs::create_dir_all(&reports)?;
                    expected.report(&found, &difference, &report)?;
                }
                tally.check(difference.is_tolerable(), || {
                    let (mean, most, report) = (difference.mean, difference.most, report.display());
                    format!("{name}, {setup:?}, {kind}: ΔE {mean:.2}, at most {most:.1}; {report} has stored, rendered, difference")
                });
                (mean, most) = (mean.max(difference.mean), most.max(difference.most));
            }
        }
    }
    println!("shaded pictures: the largest mean ΔE is {mean:.3}, the largest of a pixel {most:.1}");
    Ok(())
}
