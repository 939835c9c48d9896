//! The per-brick state that the stages of the cache share: the host side of `shaders/bricks.wgsl`.

use crate::kernel::Kernel;
use crate::layout::{RequestHeader, Residency, THREADS, VolumeLayout};
use crate::table::Table;
use crate::{Gpu, Result};
use wgpu::BindingResource;

pub(crate) const BRICKS: &str = include_str!("shaders/bricks.wgsl");

pub(crate) struct Bricks {
    pub layout: VolumeLayout,
    uniform: wgpu::Buffer,
    stored: wgpu::Buffer,
    pub residency: wgpu::Buffer,
    /// What rays read: two texels for each brick.
    pub entries: Table,
    pub requests: wgpu::Buffer,
}

impl Bricks {
    pub fn new(gpu: &Gpu, layout: VolumeLayout, stored: wgpu::Buffer) -> Result<Self> {
        let count = u64::from(layout.bricks.max(1));
        Ok(Self {
            layout,
            uniform: gpu.uniform(&layout),
            stored,
            residency: gpu.storage("residency", count * size_of::<Residency>() as u64),
            entries: Table::quads(gpu, "bricks", 2 * count)?,
            requests: gpu.storage("requests", size_of::<RequestHeader>() as u64 + count * 8),
        })
    }

    /// A stage that uses some of these buffers, which are bindings 0 to 4, and its `own`.
    pub fn kernel(
        &self,
        gpu: &Gpu,
        source: &str,
        entry: &'static str,
        used: &[u32],
        own: &[(u32, BindingResource)],
    ) -> Kernel {
        let shared = [
            self.uniform.as_entire_binding(),
            self.stored.as_entire_binding(),
            self.residency.as_entire_binding(),
            self.entries.binding(),
            self.requests.as_entire_binding(),
        ];
        let used = used.iter().map(|&index| (index, shared[index as usize].clone()));
        let resources: Vec<_> = used.chain(own.iter().cloned()).collect();
        Kernel::new(gpu, source, entry, &resources)
    }

    /// The workgroups that give each brick a thread.
    pub fn workgroups(&self) -> u32 {
        self.layout.bricks.div_ceil(THREADS)
    }

    pub fn bytes(&self) -> u64 {
        self.stored.size() + self.residency.size() + self.entries.bytes() + self.requests.size()
    }
}
