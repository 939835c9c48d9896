//! Colours, and which bricks they hide: the host side of `shaders/visibility.wgsl`.

use crate::bricks::{BRICKS, BrickBindings, Bricks};
use crate::kernel::{Binding, Kernel};
use crate::layout::shader;
use crate::table::Table;
use crate::{Gpu, Result};

/// The palette positions that one dispatch looks at.
const SPAN: u32 = 16384;

pub(crate) struct Visibility {
    /// RGBA by label id.
    pub colors: Table,
    stages: Vec<Kernel>,
    workgroups: u32,
}

impl Visibility {
    pub fn new(
        gpu: &Gpu,
        bricks: &Bricks,
        palettes: &Table,
        labels: usize,
        longest_palette: u32,
    ) -> Result<Self> {
        let colors = Table::words(gpu, "labels", labels as u64)?;
        let source = shader(&[BRICKS, include_str!("shaders/visibility.wgsl")]);
        let stage = |entry, bindings: &[Binding]| Kernel::new(gpu, &source, entry, bindings);
        let BrickBindings { volume, stored, residency, entries, requests } = bricks.bindings();
        let scan = |start: u32| {
            let span = gpu.uniform(&[start, start + SPAN]);
            let palettes = Binding::Table(5, palettes);
            let colors = Binding::Table(6, &colors);
            let span = Binding::Buffer(7, &span);
            stage("scan_palettes", &[volume, stored, residency, requests, palettes, colors, span])
        };
        let mut stages: Vec<_> = (0..longest_palette).step_by(SPAN as usize).map(scan).collect();
        stages.extend([
            stage("skip_along_x", &[volume, residency, requests]),
            stage("skip_along_y", &[volume, residency, requests]),
            stage("skip_along_z", &[volume, residency, requests]),
            stage("publish_all", &[volume, stored, residency, entries]),
        ]);
        Ok(Self { colors, stages, workgroups: bricks.workgroups() })
    }

    /// Works out every brick's visibility from the colours, and shows the bricks to the rays.
    pub fn refresh(&self, gpu: &Gpu) -> Result<()> {
        let mut encoder = gpu.encoder();
        let mut pass = encoder.begin_compute_pass(&Default::default());
        self.stages.iter().for_each(|stage| stage.run(&mut pass, self.workgroups));
        drop(pass);
        gpu.queue().submit([encoder.finish()]);
        gpu.check()
    }
}
