//! Decodes a list of jobs within a work buffer: the host side of `shaders/decode.wgsl`.

use crate::kernel::{Binding, Kernel};
use crate::layout::{
    CLASSES, ELEMENT_WORDS, Job, JobHeader, STATE_WORDS, Step, WIDTHS, class_of, shader,
};
use crate::shaders::Shader;
use crate::table::Table;
use crate::{Error, Gpu, Result};
use brick_codec::{Codec, Coding};
use std::ops::Range;
use wgpu::BufferUsages;

/// The loop passes that one dispatch may take on the worst brick. lavapipe allows 65,535; a real
/// GPU does this many in a few tens of milliseconds, far from its watchdog.
const PASS_BUDGET: u32 = 60_000;

/// The words that a job needs beside its streams and its output. `shaders/decode.wgsl` lays them out.
pub(crate) fn scratch_words(depth: u32, width: u32) -> u32 {
    let groups = 1 + (8u32.pow(depth - 1) - 1) / 7;
    let plane = 4u32.pow(depth - 1) + 1;
    STATE_WORDS + (groups + 1) + groups * (ELEMENT_WORDS << width) + 3 * plane
}

/// The words of a job's output and scratch.
pub(crate) fn job_words(depth: u32, width: u32) -> u32 {
    (ELEMENT_WORDS << class_of(depth, width)) + scratch_words(depth, width)
}

/// The size of a work area: `wanted` words if a binding holds them, and at least `needed`.
pub(crate) fn work_area(gpu: &Gpu, wanted: u64, needed: u64) -> Result<u32> {
    let limit = gpu.binding_limit();
    if needed > limit / 4 {
        return Err(Error::TooLarge(format!(
            "decoding a brick takes {} bytes and this GPU binds {limit}, \
             so it needs a volume with smaller bricks",
            needed * 4
        )));
    }
    Ok(wanted.clamp(needed, limit / 4) as u32)
}

pub(crate) struct Decoder {
    /// A [`JobHeader`] and the jobs.
    pub jobs: wgpu::Buffer,
    /// What the jobs' addresses point into.
    pub work: wgpu::Buffer,
    order: wgpu::Buffer,
    groups: wgpu::Buffer,
    tables: Table,
    context_maps: Table,
    coding: Coding,
    /// What all steps have in common.
    base: Step,
    sort: Kernel,
    /// For each width, its dispatches, each with its place in `groups`.
    dispatches: [Vec<(Kernel, u32)>; WIDTHS as usize],
}

impl Decoder {
    pub fn new(gpu: &Gpu, codec: &Codec, work_words: u32) -> Result<Self> {
        let coding = codec.coding();
        let (starts, maps) = shader_tables(codec)?;
        let tables = Table::quads(gpu, "frequency tables", 2 * starts.len() as u64)?;
        tables.write(gpu, 0, &bytemuck::pod_collect_to_vec(&starts));
        let maps: Vec<u32> = bytemuck::pod_collect_to_vec(&maps);
        let context_maps = Table::words(gpu, "contexts", maps.len() as u64)?;
        context_maps.write(gpu, 0, &maps);

        let max_jobs = gpu.tuning().max_jobs;
        let list = size_of::<JobHeader>() + max_jobs as usize * size_of::<Job>();
        let jobs = gpu.storage("jobs", list as u64);
        let work = gpu.storage("work area", u64::from(work_words.max(1)) * 4);
        let order = gpu.storage("job order", u64::from(2 * CLASSES + max_jobs) * 4);
        let usage = BufferUsages::STORAGE | BufferUsages::INDIRECT;
        let groups = gpu.buffer("decoder groups", u64::from(2 * CLASSES) * 16, usage);
        let lanes = gpu.tuning().lanes;
        let base = Step { levels: codec.brick_size().levels(), lanes, two: 2, ..Step::default() };
        let uniform = gpu.uniform(&base);
        let resources = [
            Binding::Buffer(0, &jobs),
            Binding::Buffer(1, &order),
            Binding::Buffer(2, &groups),
            Binding::Buffer(3, &uniform),
        ];
        let sort =
            Kernel::new(gpu, &shader(&[include_str!("shaders/sort.wgsl")]), "sort", &resources);
        gpu.check()?;
        let dispatches = Default::default();
        Ok(Self { jobs, work, order, groups, tables, context_maps, coding, base, sort, dispatches })
    }

    /// Compiles the decoder for jobs of this width, unless that has been done.
    pub fn allow(&mut self, gpu: &Gpu, width: u32) {
        if !self.dispatches[width as usize].is_empty() {
            return;
        }
        let context = self.coding == Coding::Context;
        let source = decoder_source(self.coding, width, self.base.lanes);
        let kernel = |entry, step: Step, own: &[Binding]| {
            let step = gpu.uniform(&step);
            let shared = [
                Binding::Buffer(0, &self.jobs),
                Binding::Buffer(1, &self.order),
                Binding::Buffer(2, &self.work),
                Binding::Buffer(3, &step),
            ];
            Kernel::new(gpu, &source, entry, &[&shared, own].concat())
        };
        let mut tables = vec![Binding::Table(4, &self.tables)];
        tables.extend(context.then_some(Binding::Table(5, &self.context_maps)));
        let mut dispatches = Vec::new();
        for depth in 1..=self.base.levels {
            let step = Step { depth, ..self.base };
            let groups = 2 * class_of(depth, width);
            // The root is never constant, so `refine` writes all of the first depth.
            if depth > 1 {
                dispatches.push((kernel("inherit", step, &[]), groups));
            }
            let slices = if context { plane_slices(depth, width) } else { node_slices(depth) };
            for (index, &Range { start, end }) in slices.iter().enumerate() {
                let step = Step { start, end, closes: (index + 1 == slices.len()).into(), ..step };
                dispatches.push((kernel("refine", step, &tables), groups + 1));
            }
        }
        self.dispatches[width as usize] = dispatches;
    }

    /// Decodes the jobs, whose streams are in place and whose widths are [allowed](Self::allow).
    pub fn record(&self, pass: &mut wgpu::ComputePass) {
        self.sort.run(pass, 1);
        for (kernel, groups) in self.dispatches.iter().flatten() {
            kernel.run_indirect(pass, &self.groups, *groups);
        }
    }

    /// Its size on the GPU.
    pub fn bytes(&self) -> u64 {
        let buffers = [&self.jobs, &self.work, &self.order, &self.groups];
        buffers.map(wgpu::Buffer::size).iter().sum::<u64>()
            + self.tables.bytes()
            + self.context_maps.bytes()
    }
}

fn decoder_source(coding: Coding, width: u32, lanes: u32) -> String {
    let rans = coding != Coding::Nibble;
    let constants =
        format!("const WIDTH = {width}u;\nconst LANES = {lanes}u;\nconst RANS = {rans};\n");
    let refine = match coding {
        Coding::Context => include_str!("shaders/context.wgsl"),
        _ => include_str!("shaders/paper.wgsl"),
    };
    shader(&[&constants, include_str!("shaders/decode.wgsl"), refine])
}

/// The decoders of every coding and width as this device would get them, of which a volume needs few.
pub fn every_decoder_shader(gpu: &Gpu) -> Vec<Shader> {
    let mut shaders = Vec::new();
    for &coding in Coding::ALL {
        for width in 0..WIDTHS {
            let source = decoder_source(coding, width, gpu.tuning().lanes);
            shaders.extend(
                ["inherit", "refine"].map(|entry| Shader { source: source.clone(), entry }),
            );
        }
    }
    shaders
}

/// The starts of each table's symbols, and the context maps. The paper's codings get a table for
/// each stream. The context coding gets 256 for each tree, so that its maps take a byte an entry.
fn shader_tables(codec: &Codec) -> Result<(Vec<[u16; 16]>, Vec<u8>)> {
    let starts: Vec<[u16; 16]> = codec.tables().iter().map(|table| table.starts()).collect();
    match codec.coding() {
        Coding::Nibble | Coding::Rans2 => Ok((starts, Vec::new())),
        Coding::Rans1 => Ok((starts.repeat(2), Vec::new())),
        Coding::Context => {
            let (mut by_tree, mut maps) = (Vec::new(), Vec::new());
            for map in codec.context_maps() {
                // A tree's tables are consecutive, and the format allows it no more than 256.
                let first = map.iter().copied().min().unwrap_or(0);
                maps.extend(map.iter().map(|&table| (table - first) as u8));
                by_tree.extend(starts.iter().cycle().skip(first.into()).take(256));
            }
            Ok((by_tree, maps))
        }
        other => {
            Err(Error::Invalid(format!("{other} has no GPU decoder, so only the CPU can read it")))
        }
    }
}

/// For the paper's codings: runs of nodes. A node has up to 16 nibbles.
fn node_slices(depth: u32) -> Vec<Range<u32>> {
    let (nodes, run) = (8u32.pow(depth - 1), PASS_BUDGET / (16 + 2));
    (0..nodes).step_by(run as usize).map(|start| start..nodes.min(start + run)).collect()
}

/// For the context coding: runs of planes. A node passes through seven loops, and each of its
/// eight children can take a pick and all the digits of a position.
fn plane_slices(depth: u32, width: u32) -> Vec<Range<u32>> {
    let side = 1u32 << (depth - 1);
    let node_passes = 7 + 8 * (1 + [2, 4, 5][width as usize]) + 2;
    let mut slices: Vec<Range<u32>> = Vec::new();
    let mut passes = 0;
    for sum in 0..3 * side - 2 {
        let on_plane = |&xy: &u32| (0..side).contains(&sum.wrapping_sub(xy % side + xy / side));
        let cost = (0..side * side).filter(on_plane).count() as u32 * node_passes + 32;
        match slices.last_mut() {
            Some(slice) if passes + cost <= PASS_BUDGET => {
                slice.end = sum + 1;
                passes += cost;
            }
            _ => {
                slices.push(sum..sum + 1);
                passes = cost;
            }
        }
    }
    slices
}
