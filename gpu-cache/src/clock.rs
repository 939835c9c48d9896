//! The GPU's own time for two stages of work.

use crate::Gpu;
use std::time::Duration;
use wgpu::BufferUsages;

/// The start and the end of each stage, as they come back. Pairs of words need no alignment.
pub type Ticks = [[u32; 2]; 4];

/// Timestamp queries for stages 0 and 1.
#[derive(Debug)]
pub struct Clock {
    queries: wgpu::QuerySet,
    resolved: wgpu::Buffer,
    nanoseconds_per_tick: f64,
}

impl Clock {
    /// `None` if the device has no timestamps.
    pub fn new(gpu: &Gpu) -> Option<Self> {
        let usage = BufferUsages::QUERY_RESOLVE | BufferUsages::COPY_SRC;
        gpu.device().features().contains(wgpu::Features::TIMESTAMP_QUERY).then(|| Self {
            queries: gpu.device().create_query_set(&wgpu::QuerySetDescriptor {
                label: Some("stage times"),
                ty: wgpu::QueryType::Timestamp,
                count: 4,
            }),
            resolved: gpu.buffer("stage times", size_of::<Ticks>() as u64, usage),
            nanoseconds_per_tick: gpu.queue().get_timestamp_period().into(),
        })
    }

    /// Describes pass number `pass` of the `passes` that make up a stage.
    pub fn pass(
        clock: Option<&Self>,
        stage: u32,
        pass: u32,
        passes: u32,
    ) -> wgpu::ComputePassDescriptor<'_> {
        let (is_first, is_last) = (pass == 0, pass + 1 == passes);
        let timestamp_writes =
            clock.filter(|_| is_first || is_last).map(|clock| wgpu::ComputePassTimestampWrites {
                query_set: &clock.queries,
                beginning_of_pass_write_index: is_first.then_some(2 * stage),
                end_of_pass_write_index: is_last.then_some(2 * stage + 1),
            });
        wgpu::ComputePassDescriptor { label: None, timestamp_writes }
    }

    /// Copies the [`Ticks`] to the start of `buffer`.
    pub fn copy_to(&self, encoder: &mut wgpu::CommandEncoder, buffer: &wgpu::Buffer) {
        encoder.resolve_query_set(&self.queries, 0..4, &self.resolved, 0);
        encoder.copy_buffer_to_buffer(&self.resolved, 0, buffer, 0, self.resolved.size());
    }

    /// How long each stage took.
    pub fn durations(&self, ticks: Ticks) -> [Duration; 2] {
        let stages: [[u64; 2]; 2] = bytemuck::cast(ticks);
        stages.map(|[start, end]| {
            let nanoseconds = end.saturating_sub(start) as f64 * self.nanoseconds_per_tick;
            Duration::from_nanos(nanoseconds as u64)
        })
    }
}
