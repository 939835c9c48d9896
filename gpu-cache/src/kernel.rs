//! One compute stage with its resources bound.

use crate::Gpu;
use crate::layout::ROW_WORKGROUPS;
use crate::shaders::Shader;
use crate::table::Table;

/// A resource with its number in a bind group.
#[derive(Clone, Copy)]
pub(crate) enum Binding<'a> {
    Buffer(u32, &'a wgpu::Buffer),
    Table(u32, &'a Table),
}

pub(crate) struct Kernel {
    pipeline: wgpu::ComputePipeline,
    bindings: wgpu::BindGroup,
}

impl Kernel {
    /// `bindings` are those of group 0 that the entry point uses, no more and no fewer.
    pub fn new(gpu: &Gpu, source: &str, entry: &'static str, bindings: &[Binding]) -> Self {
        let pipeline = gpu.pipeline(Shader { source: source.to_owned(), entry }, None);
        let bindings = bind_group(gpu, &pipeline.get_bind_group_layout(0), bindings);
        Self { pipeline, bindings }
    }

    /// Runs at least `workgroups` workgroups, in the rows that `thread_index` counts on.
    pub fn run(&self, pass: &mut wgpu::ComputePass, workgroups: u32) {
        self.select(pass);
        let rows = workgroups.div_ceil(ROW_WORKGROUPS);
        pass.dispatch_workgroups(workgroups.min(ROW_WORKGROUPS), rows, 1);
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
    bindings: &[Binding],
) -> wgpu::BindGroup {
    let entries = bindings.iter().map(|&binding| {
        let (binding, resource) = match binding {
            Binding::Buffer(number, buffer) => (number, buffer.as_entire_binding()),
            Binding::Table(number, table) => (number, table.binding()),
        };
        wgpu::BindGroupEntry { binding, resource }
    });
    gpu.device().create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout,
        entries: &entries.collect::<Vec<_>>(),
    })
}
