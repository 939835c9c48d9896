//! Colours, and which bricks they hide: the host side of `shaders/visibility.wgsl`.

use crate::bricks::{BRICKS, Bricks};
use crate::kernel::Kernel;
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
        let scan = |start: u32| {
            let span = gpu.uniform(&[start, start + SPAN]);
            let own =
                [(5, palettes.binding()), (6, colors.binding()), (7, span.as_entire_binding())];
            bricks.kernel(gpu, &source, "scan_palettes", &[0, 1, 2, 4], &own)
        };
        let mut stages: Vec<_> = (0..longest_palette).step_by(SPAN as usize).map(scan).collect();
        stages.extend([
            bricks.kernel(gpu, &source, "skip_along_x", &[0, 2, 4], &[]),
            bricks.kernel(gpu, &source, "skip_along_y", &[0, 2, 4], &[]),
            bricks.kernel(gpu, &source, "skip_along_z", &[0, 2, 4], &[]),
            bricks.kernel(gpu, &source, "publish_all", &[0, 1, 2, 3], &[]),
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
