//! The sizes and ways of working that suit an adapter.

use crate::layout::{Job, JobHeader};
use wgpu::{Backend, DeviceType};

/// What an adapter gets. wgpu does not tell how much memory it has or how fast it is, so its kind
/// and its limits decide.
#[derive(Clone, Copy, Debug)]
pub struct Tuning {
    /// Whether the adapter runs on the CPU.
    pub(crate) software: bool,
    /// Whether `atomicLoad` only reads. On Direct3D it becomes an atomic write.
    pub(crate) has_atomic_load: bool,
    /// The threads in a workgroup of a decoder: as many as run in lockstep.
    pub(crate) lanes: u32,
    /// The most workgroups of a stage that strides through the bricks. A CPU pays for idle threads.
    pub(crate) striding_workgroups: u32,
    /// The most bricks that are decoded at once. Each has one thread, so a large GPU needs many.
    pub max_jobs: u32,
    /// The most bytes of streams, scratch and output that those bricks share.
    pub work_bytes: u64,
    /// The opaque pixels that one submission may march, far within a driver's watchdog.
    pub pixels_per_submission: u32,
}

impl Tuning {
    /// The smallest work area that an adapter is offered.
    pub(crate) const LEAST_WORK_BYTES: u64 = 64 << 20;

    /// `binding_limit` is the most bytes that a storage buffer can have.
    pub(crate) fn new(kind: DeviceType, backend: Backend, binding_limit: u64) -> Self {
        let integrated = Self {
            software: false,
            has_atomic_load: backend != Backend::Dx12,
            lanes: 32,
            striding_workgroups: 1024,
            max_jobs: 8192,
            work_bytes: 128 << 20,
            pixels_per_submission: 1 << 18,
        };
        let wanted = match kind {
            DeviceType::DiscreteGpu => Self {
                max_jobs: 32_768,
                work_bytes: 256 << 20,
                pixels_per_submission: 1 << 20,
                ..integrated
            },
            DeviceType::Cpu => Self {
                software: true,
                lanes: 8,
                striding_workgroups: 64,
                work_bytes: Self::LEAST_WORK_BYTES,
                // It has no watchdog, and its cores would wait for each other after every strip.
                pixels_per_submission: u32::MAX,
                ..integrated
            },
            DeviceType::IntegratedGpu | DeviceType::VirtualGpu | DeviceType::Other => integrated,
        };
        let room_for_jobs = binding_limit.saturating_sub(size_of::<JobHeader>() as u64);
        let jobs_in_a_binding = room_for_jobs / size_of::<Job>() as u64;
        Self {
            max_jobs: jobs_in_a_binding.min(wanted.max_jobs.into()) as u32,
            work_bytes: wanted.work_bytes.min(binding_limit),
            ..wanted
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_larger_adapter_gets_larger_batches_within_its_limits() {
        let sizes = |kind, binding_limit| {
            let tuning = Tuning::new(kind, Backend::Vulkan, binding_limit);
            (tuning.max_jobs, tuning.work_bytes >> 20)
        };
        assert_eq!(sizes(DeviceType::Cpu, 1 << 31), (8192, 64));
        assert_eq!(sizes(DeviceType::IntegratedGpu, 1 << 31), (8192, 128));
        assert_eq!(sizes(DeviceType::DiscreteGpu, 1 << 31), (32_768, 256));
        assert_eq!(sizes(DeviceType::DiscreteGpu, 1 << 20), (23_831, 1));
    }
}
