//! The paper's block allocator, which lives on the GPU: the host side of `shaders/allocate.wgsl`.

use crate::Gpu;
use crate::bricks::{BRICKS, BrickBindings, Bricks};
use crate::decoder::job_words;
use crate::kernel::{Binding, Kernel};
use crate::layout::{CLASSES, Control, Orders, Stack, THREADS, WIDTHS, shader};
use bytemuck::Zeroable;
use std::mem::offset_of;
use wgpu::BufferUsages;

/// In [`Allocator::groups`]: a workgroup for each job.
pub(crate) const EACH_JOB: u32 = 0;
/// In [`Allocator::groups`]: a workgroup for each unmapped brick.
pub(crate) const EACH_UNMAPPED: u32 = 1;

pub(crate) struct Allocator {
    pub control: wgpu::Buffer,
    pub free_blocks: wgpu::Buffer,
    /// Bricks in view whose hidden cells are not known.
    pub unmapped: wgpu::Buffer,
    /// Indirect arguments: see [`EACH_JOB`] and [`EACH_UNMAPPED`].
    pub groups: wgpu::Buffer,
    orders: wgpu::Buffer,
    empty_stacks: [Stack; CLASSES as usize],
    /// In order, each with its number of workgroups.
    stages: Vec<(Kernel, u32)>,
}

impl Allocator {
    /// `widths` counts the bricks of each width that can get a block.
    pub fn new(
        gpu: &Gpu,
        bricks: &Bricks,
        widths: [u32; WIDTHS as usize],
        jobs: &wgpu::Buffer,
    ) -> Self {
        let volume = &bricks.layout;
        let mut empty_stacks = [Stack::default(); CLASSES as usize];
        let mut start = 0;
        for (class, stack) in (0..3 * volume.levels).zip(&mut empty_stacks) {
            let (depth, width) = (class / 3 + 1, class % 3);
            *stack = Stack { height: 0, start, job_words: job_words(depth, width) };
            // A block is formed only when its stack is empty, and a brick holds one of a class.
            start += widths[width as usize].min(volume.pool_elements >> class);
        }
        let control = gpu.storage("allocator", size_of::<Control>() as u64);
        let free_blocks = gpu.storage("free stacks", u64::from(start.max(1)) * 4);
        let usage = BufferUsages::STORAGE | BufferUsages::INDIRECT;
        let groups = gpu.buffer("groups after assignment", 32, usage);
        let unmapped = gpu.storage("unmapped bricks", u64::from(volume.max_jobs) * 4);
        let orders = gpu.uniform(&Orders::default());

        let stages = Vec::new();
        let mut allocator =
            Self { control, free_blocks, unmapped, groups, orders, empty_stacks, stages };
        allocator.stages = allocator.compile(gpu, bricks, jobs);
        allocator
    }

    fn compile(&self, gpu: &Gpu, bricks: &Bricks, jobs: &wgpu::Buffer) -> Vec<(Kernel, u32)> {
        let BrickBindings { volume, stored, residency, entries, requests } = bricks.bindings();
        let control = Binding::Buffer(5, &self.control);
        let free_blocks = Binding::Buffer(6, &self.free_blocks);
        let orders = Binding::Buffer(7, &self.orders);
        let jobs = Binding::Buffer(8, jobs);
        let groups = Binding::Buffer(9, &self.groups);
        let unmapped = Binding::Buffer(10, &self.unmapped);

        let source = shader(&[BRICKS, include_str!("shaders/allocate.wgsl")]);
        let single = |entry, bindings: &[Binding]| (Kernel::new(gpu, &source, entry, bindings), 1);
        let striding = |entry, bindings: &[&[Binding]]| {
            (Kernel::new(gpu, &source, entry, &bindings.concat()), bricks.layout.stride / THREADS)
        };
        // What every stage needs that gives or takes a brick's block.
        let blocks = [volume, stored, residency, entries, requests, control];
        vec![
            striding("classify", &[&blocks, &[free_blocks, orders]]),
            single("weigh", &[volume, requests, control]),
            striding("evict", &[&blocks, &[free_blocks]]),
            single("provide", &[volume, control, orders]),
            striding("rebuild", &[&blocks]),
            striding("assign", &[&blocks, &[free_blocks, orders, jobs, unmapped]]),
            striding("retire", &[&[volume, stored, requests, control, free_blocks, jobs, groups]]),
        ]
    }

    /// Empties the pool and the stacks. The bricks must forget their blocks too.
    pub fn reset(&self, gpu: &Gpu) {
        let empty = Control { stacks: self.empty_stacks, ..Control::zeroed() };
        gpu.queue().write_buffer(&self.control, 0, bytemuck::bytes_of(&empty));
    }

    /// Comes before the pass that [`record`](Self::record) writes to.
    pub fn prepare(&self, gpu: &Gpu, encoder: &mut wgpu::CommandEncoder, orders: Orders) {
        gpu.queue().write_buffer(&self.orders, 0, bytemuck::bytes_of(&orders));
        encoder.clear_buffer(&self.control, 0, Some(offset_of!(Control, pool) as u64));
    }

    /// Turns the requests into blocks and jobs.
    pub fn record(&self, pass: &mut wgpu::ComputePass) {
        self.stages.iter().for_each(|(stage, workgroups)| stage.run(pass, *workgroups));
    }
}
