//! Compiling shaders, once for each device.

use crate::Gpu;
use crate::gpu::lock;
use std::collections::HashMap;
use std::sync::Mutex;

/// Whether wgpu zeroes workgroup memory. Our shaders do that themselves, in a loop: Direct3D's
/// FXC takes 20 s to compile wgpu's way of doing it for an array of a thousand words.
pub const ZERO_WORKGROUP_MEMORY: bool = false;

/// An entry point and the whole WGSL that it is compiled from.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct Shader {
    /// The WGSL.
    pub source: String,
    /// The entry point's name.
    pub entry: &'static str,
}

/// A change to the text of every shader.
#[derive(Clone, Copy, Debug)]
pub struct Alteration {
    /// What is replaced.
    pub old: &'static str,
    /// What takes its place.
    pub new: &'static str,
}

/// What a device has compiled. Compiling takes far longer than opening a small volume.
#[derive(Default)]
pub(crate) struct Compiled {
    alteration: Option<Alteration>,
    modules: Mutex<HashMap<String, wgpu::ShaderModule>>,
    pipelines: Mutex<HashMap<Shader, wgpu::ComputePipeline>>,
}

impl Compiled {
    pub fn new(alteration: Option<Alteration>) -> Self {
        Self { alteration, ..Self::default() }
    }
}

impl Gpu {
    /// A compute pipeline. Without a `layout`, it has the bindings that the entry point uses.
    #[doc(hidden)]
    pub fn pipeline(
        &self,
        shader: Shader,
        layout: Option<&wgpu::PipelineLayout>,
    ) -> wgpu::ComputePipeline {
        let compile = |shader: &Shader| {
            self.device().create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
                label: Some(shader.entry),
                layout,
                module: &self.module(&shader.source),
                entry_point: Some(shader.entry),
                compilation_options: wgpu::PipelineCompilationOptions {
                    zero_initialize_workgroup_memory: ZERO_WORKGROUP_MEMORY,
                    ..Default::default()
                },
                cache: None,
            })
        };
        lock(&self.compiled().pipelines).entry(shader).or_insert_with_key(compile).clone()
    }

    /// The compute shaders that this device has compiled so far.
    #[doc(hidden)]
    pub fn compiled_shaders(&self) -> Vec<Shader> {
        lock(&self.compiled().pipelines).keys().cloned().collect()
    }

    fn module(&self, source: &str) -> wgpu::ShaderModule {
        let parse = || {
            let source = match self.compiled().alteration {
                Some(Alteration { old, new }) => source.replace(old, new).into(),
                None => source.into(),
            };
            let source = wgpu::ShaderSource::Wgsl(source);
            self.device().create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source })
        };
        lock(&self.compiled().modules).entry(source.to_owned()).or_insert_with(parse).clone()
    }
}
