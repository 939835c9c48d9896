//! Label pictures against the naive raycaster.

use super::naive::Raycaster;
use super::{Setup, Tally, Volume};
use anyhow::Result;
use csv_format::{Coding, LabelType, Region, VolumeInfo};
use gpu_cache::Gpu;
use rayon::prelude::*;
use renderer::{Scene, Size};
use volume_io::Generator;

/// A pixel is a tie if its label lies this close to its centre, in pixels.
const TIE: f64 = 0.004;

pub fn generated() -> Result<[Volume; 3]> {
    // Signed 64-bit noise, with palettes past 256 entries, in a tilted and mirrored patient's space.
    let mut info = VolumeInfo::new([45, 70, 37], LabelType::I64);
    info.geometry.voxel_size = [1.0, 0.5, 2.5];
    info.geometry.directions = [[0.8, 0.6, 0.0], [0.0, 0.0, 1.0], [-0.6, 0.8, 0.0]];
    info.geometry.anatomical = true;
    let voxel = |index: u64| {
        let hash = (index ^ index >> 7).wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let hash = (hash ^ hash >> 29).wrapping_mul(0xBF58_476D_1CE4_E5B9) >> 32;
        (if hash.is_multiple_of(4) { (hash % 5000).wrapping_mul(0xD6E8_FEB8_6659_FD93) } else { 0 })
            .to_ne_bytes()
    };
    let noise = (0..Region::whole(info.shape).voxels()).flat_map(voxel).collect();
    Ok([
        Volume::new("noise", info, noise, 16, Coding::Rans2)?,
        Volume::read(
            "neurites",
            &*Generator::Neurites.source([290, 100, 75], 1)?,
            64,
            Coding::Context,
        )?,
        Volume::read("fibers", &*Generator::Fibers.source([61, 270, 99], 2)?, 8, Coding::Nibble)?,
    ])
}

struct Case {
    name: String,
    scene: Scene,
    size: Size,
    expected: Vec<u64>,
    /// Axis views have no ties.
    exact: bool,
}

fn cases(volume: &Volume, gpu: &Gpu) -> Result<Vec<Case>> {
    let info = volume.reader.info();
    let values: Vec<i128> =
        volume.reader.labels()?.iter().map(|&label| info.label_type.value(label)).collect();
    let every =
        |step: usize| values.iter().copied().filter(|&value| value != 0).step_by(step).collect();
    let clip =
        Region::new(info.shape.map(|side| side / 5 + 1), info.shape.map(|side| side - side / 7))?;
    let mut framer = Setup::Cpu.open(&volume.reader, gpu, 0)?;
    let mut cases = Vec::new();
    // The view, whether it is orthographic, the zoom, and the step between the labels that show.
    for (index, (view, ortho, zoom, step)) in [
        ("+z", true, 1.0, 1),
        ("-z", true, 1.0, 7),
        ("+x", true, 1.0, 3),
        ("-x", true, 1.0, 1),
        ("+y", true, 1.0, 20),
        ("-y", true, 1.0, 2),
        ("30,20", false, 1.0, 1),
        ("-125,-48", false, 1.3, 5),
        ("77,61", true, 1.0, 11),
        ("200,10", false, 9.0, 9),
    ]
    .into_iter()
    .enumerate()
    {
        let mut scene = Scene::default();
        (scene.camera.view, scene.camera.ortho, scene.camera.zoom) = (view.parse()?, ortho, zoom);
        match step {
            1 => {}
            2 => scene.transfer.hide = every(2),
            step => scene.transfer.show = Some(every(step)),
        }
        scene.clip = (index % 4 == 3).then_some(clip);
        let exact = !view.contains(',');
        let mut size = Size::new(203, 151)?;
        if exact {
            let [width, height] = Raycaster::new(&volume.raw, &scene).columns();
            size = Size::new(width, height)?;
        } else {
            scene.camera = framer.frame(&scene, size)?;
        }
        let naive = Raycaster::new(&volume.raw, &scene);
        let pixel = |index: u32| match (index % size.width(), index / size.width()) {
            (x, y) if exact => naive.column(x, y),
            (x, y) => naive.at(size, [x, y].map(|part| f64::from(part) + 0.5)),
        };
        let expected = (0..size.pixels() as u32).into_par_iter().map(pixel).collect();
        cases.push(Case { name: format!("view {view}"), scene, size, expected, exact });
    }
    Ok(cases)
}

impl Case {
    /// The pixels that differ from the naive raycaster's, and how many of them are no ties.
    fn differences(&self, volume: &Volume, ids: &[u64]) -> (usize, usize) {
        let (naive, width) = (Raycaster::new(&volume.raw, &self.scene), self.size.width() as usize);
        let is_tie = |index: usize| {
            let [x, y] = [index % width, index / width].map(|part| part as f64 + 0.5);
            let nudge = |step: i32| f64::from(step - 4) * TIE / 4.0;
            (0..81).any(|i| naive.at(self.size, [x + nudge(i % 9), y + nudge(i / 9)]) == ids[index])
        };
        let differ: Vec<usize> = (0..ids.len()).filter(|&i| ids[i] != self.expected[i]).collect();
        (differ.len(), differ.iter().filter(|&&index| self.exact || !is_tie(index)).count())
    }
}

pub fn check(volume: &Volume, gpu: &Gpu, small_cache: u64, tally: &mut Tally) -> Result<()> {
    let cases = cases(volume, gpu)?;
    let showing = cases.iter().filter(|case| case.expected.iter().any(|&label| label != 0)).count();
    tally.check(showing + 2 >= cases.len(), || format!("{}: most views are empty", volume.name));
    let (mut pixels, mut ties) = (0, 0);
    for setup in Setup::ALL {
        let mut renderer = setup.open(&volume.reader, gpu, small_cache)?;
        let (mut rebuilt, mut streamed) = (false, 0);
        for case in &cases {
            if setup == Setup::GpuRebuilt {
                renderer.rebuild_cache();
            }
            let ids = renderer.ids(&case.scene, case.size)?;
            let (differ, wrong) = case.differences(volume, &ids);
            tally.check(wrong == 0, || {
                format!("{}, {setup:?}, {}: {wrong} pixels are wrong", volume.name, case.name)
            });
            (pixels, ties) = (pixels + ids.len(), ties + differ - wrong);
            rebuilt |= renderer.stats().rebuilt;
            streamed += renderer.stats().streamed_bytes;
        }
        let happened = match setup {
            Setup::GpuRebuilt => rebuilt,
            Setup::GpuStreaming => streamed > 0,
            _ => continue,
        };
        tally.check(happened, || format!("{}: the state {setup:?} was never reached", volume.name));
    }
    println!("labels of {}: {pixels} pixels, {ties} ties", volume.name);
    Ok(())
}
