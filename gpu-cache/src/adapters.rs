//! Choosing an adapter and opening its device.

use crate::shaders::Alteration;
use crate::{Error, Gpu, Result};
use wgpu::DeviceType;

/// Makes any adapter stand in for a hardware GPU in tests: `sound`, or `faulty` for one that
/// decodes wrongly.
const SIMULATE: &str = "CSVOL_SIMULATE_GPU";

/// Has the shaders of a discrete GPU under Direct3D 12 run on the adapter at hand.
#[derive(Clone, Copy, Debug, Default)]
pub struct Simulation {
    /// A fault to plant in them.
    pub fault: Option<Alteration>,
}

impl Simulation {
    /// A GPU whose decoders forget half of each inherited group.
    pub const WRONG_DECODE: Self = Self {
        fault: Some(Alteration {
            old: "store_layer(at + LAYER_WORDS, vec4(position));",
            new: "store_layer(at + LAYER_WORDS, vec4(0u));",
        }),
    };

    /// What the environment asks for.
    pub fn from_environment() -> Option<Self> {
        match std::env::var(SIMULATE).ok()?.as_str() {
            "sound" => Some(Self::default()),
            "faulty" => Some(Self::WRONG_DECODE),
            _ => None,
        }
    }
}

impl Gpu {
    /// Opens the best adapter: a real GPU if there is one, else one that runs on the CPU.
    ///
    /// `WGPU_ADAPTER_NAME` narrows the choice to adapters whose name contains it, and
    /// `WGPU_BACKEND` to `vulkan`, `metal` or `dx12`.
    pub fn new() -> Result<Self> {
        open_first(&candidates(true)?, Simulation::from_environment())
    }

    /// Like [`new`](Self::new), but fails rather than take an adapter that runs on the CPU.
    pub fn hardware() -> Result<Self> {
        open_first(&candidates(false)?, Simulation::from_environment())
    }

    /// Like [`hardware`](Self::hardware), but only a GPU that is there and fails is an error.
    #[doc(hidden)]
    pub fn hardware_if_any() -> Result<Option<Self>> {
        let adapters = candidates(false).inspect_err(|cause| tracing::debug!(%cause)).ok();
        adapters.map(|all| open_first(&all, Simulation::from_environment())).transpose()
    }

    /// The best adapter, standing in for a hardware GPU.
    #[doc(hidden)]
    pub fn simulated(simulation: Simulation) -> Result<Self> {
        open_first(&candidates(true)?, Some(simulation))
    }

    /// Every adapter with compute shaders, best first, each opened when its turn comes.
    #[doc(hidden)]
    pub fn each() -> impl Iterator<Item = (wgpu::AdapterInfo, Result<Self>)> {
        adapters().into_iter().map(|adapter| {
            (adapter.get_info(), open_first(&[adapter], Simulation::from_environment()))
        })
    }

    /// What [`new`](Self::new) asks of an adapter: WebGPU's default limits with the adapter's own
    /// buffer and texture sizes, and timestamps if it has them.
    pub fn device_descriptor(adapter: &wgpu::Adapter) -> wgpu::DeviceDescriptor<'static> {
        let offered = adapter.limits();
        wgpu::DeviceDescriptor {
            label: Some("csvol"),
            required_features: adapter.features() & wgpu::Features::TIMESTAMP_QUERY,
            required_limits: wgpu::Limits {
                max_buffer_size: offered.max_buffer_size,
                max_storage_buffer_binding_size: offered.max_storage_buffer_binding_size,
                ..wgpu::Limits::default().or_worse_values_from(&offered).using_resolution(offered)
            },
            memory_hints: wgpu::MemoryHints::MemoryUsage,
            ..Default::default()
        }
    }
}

/// The adapters that may be used, best first. There is at least one.
fn candidates(allow_software: bool) -> Result<Vec<wgpu::Adapter>> {
    let allow_software = allow_software || Simulation::from_environment().is_some();
    let name = std::env::var("WGPU_ADAPTER_NAME").unwrap_or_default();
    let mut cause = String::from("no adapter was found");
    let mut allowed = Vec::new();
    for adapter in adapters() {
        let info = adapter.get_info();
        if !info.name.to_lowercase().contains(&name.to_lowercase()) {
            cause = format!("{} does not match WGPU_ADAPTER_NAME={name}", info.name);
        } else if info.device_type == DeviceType::Cpu && !allow_software {
            cause = format!("{} runs on the CPU", info.name);
        } else {
            allowed.push(adapter);
        }
    }
    if allowed.is_empty() { Err(Error::NoAdapter(cause)) } else { Ok(allowed) }
}

fn open_first(adapters: &[wgpu::Adapter], simulation: Option<Simulation>) -> Result<Gpu> {
    let mut refusals = Vec::new();
    for adapter in adapters {
        let info = adapter.get_info();
        match pollster::block_on(adapter.request_device(&Gpu::device_descriptor(adapter))) {
            Ok((device, queue)) => return Ok(Gpu::own(info, device, queue, simulation)),
            Err(error) => refusals.push(format!("{}: {error}", info.name)),
        }
    }
    Err(Error::NoAdapter(refusals.join(", and ")))
}

/// Every adapter with compute shaders, the likely fastest first.
pub(crate) fn adapters() -> Vec<wgpu::Adapter> {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    // Our own shaders write the indirect arguments, so checking them again would only cost time.
    // Without that check Direct3D has no `num_workgroups`, which no shader may therefore use.
    descriptor.flags = wgpu::InstanceFlags::empty();
    let descriptor = descriptor.with_env();
    let backends = descriptor.backends;
    let mut all = pollster::block_on(wgpu::Instance::new(descriptor).enumerate_adapters(backends));
    let needed = wgpu::DownlevelFlags::COMPUTE_SHADERS | wgpu::DownlevelFlags::INDIRECT_EXECUTION;
    all.retain(|adapter| adapter.get_downlevel_capabilities().flags.contains(needed));
    all.sort_by_key(|adapter| match adapter.get_info().device_type {
        DeviceType::DiscreteGpu => 0,
        DeviceType::IntegratedGpu => 1,
        DeviceType::VirtualGpu | DeviceType::Other => 2,
        DeviceType::Cpu => 3,
    });
    all
}
