//! Frames that start from an empty cache or a new transfer function.

use super::{adapter, compressed, every, frame, open, paper_scene, settle, size, stages};
use crate::bench::measure::{Bench, timed};
use crate::bench::report::{Cell, Report};
use anyhow::Result;
use csv_format::Coding;
use renderer::{Renderer, Scene};

const COLD: &str = "The paper's test: the cache starts empty and the camera turns by 10° a frame, with the \
    fly-around's picture. A frame's decoding serves the next frame. Shaders are compiled beforehand.";
const WINDOW: &str = "The default scene at 960×540, from an empty cache, with shaders compiled. As in \
    the viewer, the first picture is a preview of 240×135, and whole frames follow until the picture has \
    settled. Then half of the labels are hidden, and the first whole frame that shows it is compared \
    with the first frame of the same picture drawn again.";

pub fn cold_start(bench: &mut Bench, report: &mut Report) -> Result<()> {
    let (gpu, reader) = (adapter(report), compressed(bench, Coding::default(), 32)?);
    let name = || ("Volume", Cell::text(&bench.volume.name));
    if gpu.is_some() {
        let (mut renderer, mut scene) = (open(&reader, gpu, false)?, paper_scene());
        scene.transfer.show = Some(every(&reader, 4, 0)?);
        chill(&mut renderer, &mut scene)?;
        for index in 0..6 {
            let (time, stats) = frame(&mut renderer, &scene)?;
            let decoded = ("Bricks decoded", Cell::count(stats.bricks_decoded.into()));
            let cells =
                [name(), ("Frame", Cell::count(index)), decoded, ("Total ms", Cell::number(time))];
            report
                .table("cold_start", "A cold start on the GPU", COLD)
                .row(cells.into_iter().chain(stages(&[stats])));
            scene.camera.orbit(reader.info(), 10.0, 0.0);
        }
    }
    for (device, gpu) in gpu.map(|gpu| ("GPU", Some(gpu))).into_iter().chain([("CPU", None)]) {
        let (mut renderer, mut scene) = (open(&reader, gpu, false)?, Scene::default());
        chill(&mut renderer, &mut scene)?;
        let (preview, seconds) = timed(|| {
            renderer.draw(&scene, size()?.first_preview())?;
            renderer.wait()?;
            anyhow::Ok(renderer.picture()?)
        });
        let first = preview.map(|_| seconds * 1e3)?;
        let times = settle(&mut renderer, &scene)?;
        let settled = first + times.iter().sum::<f64>();
        scene.transfer.hide = every(&reader, 2, 0)?;
        let changed = frame(&mut renderer, &scene)?.0;
        settle(&mut renderer, &scene)?;
        renderer.restart();
        let ordinary = frame(&mut renderer, &scene)?.0;
        report.table("window", "A window's waits", WINDOW).row([
            name(),
            ("Device", Cell::text(device)),
            ("First picture ms", Cell::number(first)),
            ("Whole picture ms", Cell::number(first + times[0])),
            ("Settled ms", Cell::number(settled)),
            ("First vs settled", Cell::times(first / settled)),
            ("New transfer function ms", Cell::number(changed)),
            ("Ordinary frame ms", Cell::number(ordinary)),
            ("New vs ordinary", Cell::times(changed / ordinary)),
        ]);
    }
    Ok(())
}

/// Fixes the camera, compiles the shaders, and empties the cache.
fn chill(renderer: &mut Renderer, scene: &mut Scene) -> Result<()> {
    scene.camera = renderer.frame(scene, size()?)?;
    frame(renderer, scene)?;
    Ok(renderer.clear_cache()?)
}
