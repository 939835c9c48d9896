//! A fly-around: the paper's Tables 3 and 4.

use super::{adapter, compressed, every, frame, open, paper_scene, settle, size, stages};
use crate::bench::measure::Bench;
use crate::bench::report::{Cell, Report};
use anyhow::Result;
use csv_format::Coding;
use std::f64::consts::PI;

const NOTE: &str = "960×540 with one shadow ray per pixel and every fourth label shown. In 24 frames the \
    camera circles the volume once, and closes in to a zoom of 3 and out again. It starts from a settled \
    picture, and each frame is waited for. Stages are means. Streaming keeps level 0 in the file.";
const FRAMES: u32 = 24;

pub fn fly_around(bench: &Bench, report: &mut Report) -> Result<()> {
    let gpu = adapter(report);
    for side in [16, 32, 64] {
        let reader = compressed(bench, Coding::default(), side)?;
        let devices = gpu
            .iter()
            .flat_map(|&gpu| [("GPU", Some(gpu), false), ("GPU, streaming", Some(gpu), true)]);
        for (device, gpu, streaming) in devices.chain([("CPU", None, false)]) {
            let (mut renderer, mut scene) = (open(&reader, gpu, streaming)?, paper_scene());
            scene.transfer.show = Some(every(&reader, 4, 0)?);
            scene.camera = renderer.frame(&scene, size()?)?;
            settle(&mut renderer, &scene)?;
            let fly = |step: u32| {
                scene.camera.orbit(reader.info(), 360.0 / f64::from(FRAMES), 0.0);
                scene.camera.zoom = 1.0 + 2.0 * (PI * f64::from(step) / f64::from(FRAMES)).sin();
                frame(&mut renderer, &scene)
            };
            let (times, stats): (Vec<f64>, Vec<_>) =
                (1..=FRAMES).map(fly).collect::<Result<_>>()?;
            let cells = [
                ("Volume", Cell::text(&bench.volume.name)),
                ("Brick", Cell::count(side.into())),
                ("Device", Cell::text(device)),
                ("Min ms", Cell::number(times.iter().copied().fold(f64::MAX, f64::min))),
                ("Mean ms", Cell::number(times.iter().sum::<f64>() / f64::from(FRAMES))),
                ("Max ms", Cell::number(times.iter().copied().fold(0.0, f64::max))),
            ];
            let table = report.table("fly_around", "Frame times: the paper's Tables 3 and 4", NOTE);
            table.row(cells.into_iter().chain(stages(&stats)));
        }
    }
    Ok(())
}
