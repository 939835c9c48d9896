//! The per-brick state that the stages of the cache share: the host side of `shaders/bricks.wgsl`.

use crate::kernel::Binding;
use crate::layout::{RequestHeader, Residency, THREADS, VolumeLayout};
use crate::table::Table;
use crate::{Gpu, Result};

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

/// The bindings that `shaders/bricks.wgsl` declares.
pub(crate) struct BrickBindings<'a> {
    pub volume: Binding<'a>,
    pub stored: Binding<'a>,
    pub residency: Binding<'a>,
    pub entries: Binding<'a>,
    pub requests: Binding<'a>,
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

    pub fn bindings(&self) -> BrickBindings<'_> {
        BrickBindings {
            volume: Binding::Buffer(0, &self.uniform),
            stored: Binding::Buffer(1, &self.stored),
            residency: Binding::Buffer(2, &self.residency),
            entries: Binding::Table(3, &self.entries),
            requests: Binding::Buffer(4, &self.requests),
        }
    }

    /// The workgroups that give each brick a thread.
    pub fn workgroups(&self) -> u32 {
        self.layout.bricks.div_ceil(THREADS)
    }

    pub fn bytes(&self) -> u64 {
        self.stored.size() + self.residency.size() + self.entries.bytes() + self.requests.size()
    }
}
