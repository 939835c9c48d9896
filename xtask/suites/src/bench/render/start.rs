//! Frames that start from an empty cache or a new transfer function.

use super::{adapter, compressed, every, frame, open, paper_scene, size, stages};
use crate::bench::measure::{Bench, timed};
use crate::bench::report::{Cell, Report};
use anyhow::{Result, ensure};
use csv_format::{Coding, Reader};
use renderer::{Renderer, Scene, Size};

const COLD: &str = "The paper's test: the cache starts empty and the camera turns by 10° a frame, with the \
    fly-around's picture. A frame's decoding serves the next frame. Shaders are compiled beforehand.";
const WINDOW: &str = "The default scene at 960×540, from an empty cache, with shaders compiled. \
Frames are drawn as the viewer draws them, and timed until their pixels are in memory. The first \
picture is a preview of 240×135, and whole frames follow until the picture has settled. Then half of \
the labels are hidden, and the first whole frame that shows it is compared with the first frame of \
that picture drawn again once it has settled.";

pub fn cold_start(bench: &Bench, report: &mut Report) -> Result<()> {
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
        let mut renderer = open(&reader, gpu, false)?;
        let mut means = [0.0; 6];
        for _ in 0..bench.repeats {
            for (mean, time) in means.iter_mut().zip(waits(&mut renderer, &reader)?) {
                *mean += time / f64::from(bench.repeats);
            }
        }
        let [first, whole, settled, changed, settled_again, ordinary] = means;
        report.table("window", "A window's waits", WINDOW).row([
            name(),
            ("Device", Cell::text(device)),
            ("First picture ms", Cell::number(first)),
            ("Whole picture ms", Cell::number(whole)),
            ("Settled ms", Cell::number(settled)),
            ("First vs settled", Cell::times(first / settled)),
            ("New transfer function ms", Cell::number(changed)),
            ("Ordinary frame ms", Cell::number(ordinary)),
            ("New vs ordinary", Cell::times(changed / ordinary)),
            ("Settled again ms", Cell::number(settled_again)),
        ]);
    }
    Ok(())
}

/// The milliseconds that the columns of the window's table give, in their order.
fn waits(renderer: &mut Renderer, reader: &Reader) -> Result<[f64; 6]> {
    let mut scene = Scene::default();
    chill(renderer, &mut scene)?;
    let first = show(renderer, &scene, size()?.first_preview())?;
    let whole = first + show(renderer, &scene, size()?)?;
    let settled = whole + show_until_settled(renderer, &scene)?;
    scene.transfer.hide = every(reader, 2, 0)?;
    let changed = show(renderer, &scene, size()?)?;
    let settled_again = changed + show_until_settled(renderer, &scene)?;
    renderer.restart();
    Ok([first, whole, settled, changed, settled_again, show(renderer, &scene, size()?)?])
}

fn show(renderer: &mut Renderer, scene: &Scene, size: Size) -> Result<f64> {
    let (shown, seconds) = timed(|| {
        renderer.wait()?;
        renderer.draw(scene, size)?;
        renderer.picture()
    });
    Ok(shown.map(|_| seconds * 1e3)?)
}

fn show_until_settled(renderer: &mut Renderer, scene: &Scene) -> Result<f64> {
    let mut total = 0.0;
    while !renderer.is_settled(scene, size()?) {
        ensure!(total < 1e6, "the picture does not settle");
        total += show(renderer, scene, size()?)?;
    }
    Ok(total)
}

/// Fixes the camera, compiles the shaders, and empties the cache.
fn chill(renderer: &mut Renderer, scene: &mut Scene) -> Result<()> {
    scene.camera = renderer.frame(scene, size()?)?;
    frame(renderer, scene)?;
    Ok(renderer.clear_cache()?)
}
