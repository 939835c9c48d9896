//! One compute stage with its resources bound.

use crate::Gpu;
use wgpu::BindingResource;

pub(crate) struct Kernel {
    pipeline: wgpu::ComputePipeline,
    bindings: wgpu::BindGroup,
}

impl Kernel {
    /// `resources` are the bindings of group 0 that the entry point uses, no more and no fewer.
    pub fn new(
        gpu: &Gpu,
        source: &str,
        entry: &'static str,
        resources: &[(u32, BindingResource)],
    ) -> Self {
        let pipeline = gpu.pipeline(source, entry);
        let bindings = bind_group(gpu, &pipeline.get_bind_group_layout(0), resources);
        Self { pipeline, bindings }
    }

    /// Runs at least `workgroups` workgroups, in rows if one dimension cannot count them.
    pub fn run(&self, pass: &mut wgpu::ComputePass, workgroups: u32) {
        const ROW: u32 = 1 << 15;
        self.select(pass);
        pass.dispatch_workgroups(workgroups.min(ROW), workgroups.div_ceil(ROW), 1);
    }

    /// Runs as many workgroups as the `index`th `vec4<u32>` of `counts` says.
    pub fn run_indirect(&self, pass: &mut wgpu::ComputePass, counts: &wgpu::Buffer, index: u32) {
        self.select(pass);
        pass.dispatch_workgroups_indirect(counts, u64::from(index) * 16);
    }

    fn select(&self, pass: &mut wgpu::ComputePass) {
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &self.bindings, &[]);
    }
}

pub(crate) fn bind_group(
    gpu: &Gpu,
    layout: &wgpu::BindGroupLayout,
    resources: &[(u32, BindingResource)],
) -> wgpu::BindGroup {
    let entries: Vec<_> = resources
        .iter()
        .cloned()
        .map(|(binding, resource)| wgpu::BindGroupEntry { binding, resource })
        .collect();
    gpu.device().create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout,
        entries: &entries,
    })
}
