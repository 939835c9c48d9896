//! Settled frames against a shader that marches the uncompressed volume.

use super::{adapter, compressed, every, frame, open, paper_scene, settle, size};
use crate::bench::measure::{Bench, timed};
use crate::bench::report::{Cell, Report};
use anyhow::{Result, ensure};
use csv_format::Coding;
use renderer::{Baseline, Scene};

const NOTE: &str = "A 960×540 frame at level 0 on the GPU: the mean over three views of the whole \
    volume. **The times leave out decoding**, since the bricks are already in the cache. The baseline \
    is the same shader with the same lighting over an uncompressed 3D texture, and both draw the same \
    picture. **The baseline skips no empty space**, and that is all of csvol's lead where few labels \
    show. 1% is every hundredth label, a different choice in each view. The paper's lighting is one \
    shadow ray; full adds smooth normals and occlusion.";
const VIEWS: [&str; 3] = ["30,20", "140,-15", "-100,50"];

pub fn against_baseline(bench: &Bench, report: &mut Report) -> Result<()> {
    let Some(gpu) = adapter(report) else { return Ok(()) };
    let reader = compressed(bench, Coding::default(), 32)?;
    let mut baseline = match Baseline::new(gpu, &reader) {
        Err(renderer::Error::Gpu(cause)) => {
            eprintln!("left out: the uncompressed volume does not fit one texture: {cause}");
            return Ok(());
        }
        baseline => baseline?,
    };
    let (mut renderer, size) = (open(&reader, Some(gpu), false)?, size()?);
    for (lighting, lit) in [("paper's", paper_scene()), ("full", Scene::default())] {
        for (shown, step) in [("all", 1), ("1%", 100)] {
            let (mut ours, mut theirs) = (0.0, 0.0);
            for (index, view) in VIEWS.into_iter().enumerate() {
                let mut scene = lit.clone();
                (scene.samples, scene.lod, scene.camera.view) = (1, Some(0), view.parse()?);
                scene.camera = renderer.frame(&scene, size)?;
                scene.transfer.show =
                    (step > 1).then(|| every(&reader, step, index * 33)).transpose()?;
                let projection = renderer.projection(&scene, size)?;
                settle(&mut renderer, &scene)?;
                baseline.draw(&scene, &projection)?;
                for _ in 0..bench.repeats {
                    renderer.restart();
                    ours += frame(&mut renderer, &scene)?.0 / f64::from(bench.repeats);
                    let (drawn, seconds) = timed(|| baseline.draw(&scene, &projection));
                    theirs += drawn.map(|()| seconds * 1e3)? / f64::from(bench.repeats);
                }
                let pictures = [renderer.picture()?, baseline.picture()?];
                let bytes = pictures[0].rgba().iter().zip(pictures[1].rgba());
                let unequal = bytes.filter(|(a, b)| a.abs_diff(**b) > 2).count();
                ensure!(
                    unequal < size.pixels() / 200,
                    "the baseline's picture differs in {unequal} bytes"
                );
            }
            report.table("baseline", "Rendering against an uncompressed volume", NOTE).row([
                ("Volume", Cell::text(&bench.volume.name)),
                ("Lighting", Cell::text(lighting)),
                ("Labels", Cell::text(shown)),
                ("csvol ms", Cell::number(ours / VIEWS.len() as f64)),
                ("Baseline ms", Cell::number(theirs / VIEWS.len() as f64)),
                ("Time vs baseline", Cell::times(ours / theirs)),
            ]);
        }
    }
    Ok(())
}
