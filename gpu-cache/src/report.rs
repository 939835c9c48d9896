//! What comes back from an update, and how it gets here without a stall.

use crate::clock::{Clock, Ticks};
use crate::gpu::Mapping;
use crate::layout::{Control, JobHeader, RequestHeader, element_bytes};
use crate::{Gpu, Result};
use bytemuck::{Pod, Zeroable};
use std::collections::VecDeque;
use std::mem::offset_of;
use std::time::Duration;
use wgpu::BufferUsages;

/// What an update found and did. The requests are those of the marches since the update before.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Report {
    /// The number of the update, from 1.
    pub frame: u64,
    /// Bricks that rays asked for.
    pub requested: u32,
    /// Those that were not at the level asked for. If there are none, the marches were exact.
    pub missing: u32,
    /// Bricks that the update decoded, fallbacks to level 1 and those of a rebuild included.
    pub decoded: u32,
    /// Bricks for which the pool had no room.
    pub denied: u32,
    /// Bricks that wait for their detail, or for the next update to have time for them.
    pub waiting: u32,
    /// Bricks that lost their block because room was short and no ray had asked for them.
    pub evicted: u32,
    /// Whether the pool was emptied and filled anew.
    pub rebuilt: bool,
    /// The size of all requested bricks at the levels asked for. A moving picture does well to
    /// coarsen its levels before this reaches `pool_bytes`.
    pub wanted_bytes: u64,
    /// The size of the bricks in the pool.
    pub used_bytes: u64,
    /// The size of the pool.
    pub pool_bytes: u64,
    /// Voxels that the update decoded, each at its own level.
    pub decoded_voxels: u64,
    /// Detail that the update uploaded.
    pub uploaded_bytes: u64,
    /// The GPU's time, if the device has timestamps.
    pub times: Option<StageTimes>,
}

/// The time that the GPU spent on an update.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct StageTimes {
    /// Sorting requests, evicting, and assigning blocks.
    pub assign: Duration,
    /// Gathering streams and decoding them.
    pub decode: Duration,
}

/// The bytes of GPU memory that a [`Cache`](crate::Cache) holds.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct Memory {
    /// Decoded bricks.
    pub pool: u64,
    /// Compressed streams: all of them, or only the coarse ones when streaming.
    pub streams: u64,
    /// Palettes, and the colour of each label.
    pub palettes: u64,
    /// Each brick's addresses, state and request, and the free stacks.
    pub bricks: u64,
    /// The decoders' work area, jobs and tables.
    pub scratch: u64,
    /// The buffer for streamed detail.
    pub upload: u64,
}

impl Memory {
    /// The sum of the parts.
    pub fn total(&self) -> u64 {
        self.pool + self.streams + self.palettes + self.bricks + self.scratch + self.upload
    }
}

/// What is copied back after an update.
#[derive(Clone, Copy, Pod, Zeroable)]
#[repr(C)]
struct Results {
    ticks: Ticks,
    jobs: JobHeader,
    requests: RequestHeader,
    control: Control,
}

/// An update's report, and what the cache has to act on.
pub(crate) struct Arrival {
    pub report: Report,
    pub faults: JobHeader,
    pub detail_requests: Vec<u32>,
}

/// The reports that are under way, oldest first.
pub(crate) struct Reports {
    clock: Option<Clock>,
    pending: VecDeque<(Mapping, Report)>,
    spare: Vec<wgpu::Buffer>,
}

impl Reports {
    pub fn new(gpu: &Gpu) -> Self {
        Self { clock: Clock::new(gpu), pending: VecDeque::new(), spare: Vec::new() }
    }

    /// Begins the first or second pass of an update.
    pub fn timed_pass<'a>(
        &self,
        encoder: &'a mut wgpu::CommandEncoder,
        index: u32,
    ) -> wgpu::ComputePass<'a> {
        encoder.begin_compute_pass(&Clock::pass(self.clock.as_ref(), index, 0, 1))
    }

    /// Submits an update. `known` has the parts of its report that the CPU knows.
    pub fn submit(
        &mut self,
        gpu: &Gpu,
        mut encoder: wgpu::CommandEncoder,
        [jobs, requests, control]: [&wgpu::Buffer; 3],
        known: Report,
    ) -> Result<()> {
        let new = || gpu.buffer("report", size_of::<Results>() as u64, BufferUsages::MAP_READ);
        let buffer = self.spare.pop().unwrap_or_else(new);
        if let Some(clock) = &self.clock {
            clock.copy_to(&mut encoder, &buffer);
        }
        for (source, offset, size) in [
            (jobs, offset_of!(Results, jobs), size_of::<JobHeader>()),
            (requests, offset_of!(Results, requests), size_of::<RequestHeader>()),
            (control, offset_of!(Results, control), size_of::<Control>()),
        ] {
            encoder.copy_buffer_to_buffer(source, 0, &buffer, offset as u64, size as u64);
        }
        self.pending.push_back((gpu.submit_and_map(encoder, buffer)?, known));
        Ok(())
    }

    /// The oldest report, if it has arrived or more than `patience` are under way.
    pub fn next(&mut self, gpu: &Gpu, patience: usize) -> Result<Option<Arrival>> {
        let Some((oldest, _)) = self.pending.front() else { return Ok(None) };
        if self.pending.len() <= patience && !oldest.has_arrived(gpu)? {
            return Ok(None);
        }
        let Some((mapping, known)) = self.pending.pop_front() else { return Ok(None) };
        let results: Results = mapping.wait(gpu, bytemuck::pod_read_unaligned)?;
        self.spare.push(mapping.buffer);

        let Control { tally, demand, pool, detail_requests, .. } = &results.control;
        let wanted = demand.iter().enumerate().map(|(class, d)| u64::from(d.wanted) << class);
        let durations = self.clock.as_ref().map(|clock| clock.durations(results.ticks));
        let report = Report {
            requested: tally.requested,
            missing: tally.missing,
            decoded: tally.decoded,
            denied: tally.denied,
            waiting: tally.waiting,
            evicted: tally.evicted,
            rebuilt: tally.rebuild != 0,
            wanted_bytes: element_bytes(wanted.sum()),
            used_bytes: element_bytes(pool.used.into()),
            decoded_voxels: u64::from(tally.decoded_elements) * 8,
            times: durations.map(|[assign, decode]| StageTimes { assign, decode }),
            ..known
        };
        let faults = results.jobs.faults | results.requests.faults;
        let asked = detail_requests.iter().take(tally.detail_requests as usize);
        Ok(Some(Arrival {
            report,
            faults: JobHeader { faults, ..results.jobs },
            detail_requests: asked.copied().collect(),
        }))
    }
}
