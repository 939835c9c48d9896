//! The marching shaders, and the buffers that they share.

use crate::Result;
use crate::film::Tile;
use crate::lighting;
use crate::ray_setup::RaySetup;
use gpu_cache::internal::Shader;
use gpu_cache::{Gpu, wgpu};
use std::collections::HashMap;
use wgpu::BufferUsages;

const RAY_SETUP: &str = include_str!("../shaders/ray_setup.wgsl");
/// What rays read in place of the cache, in the renderer that benchmarks compare with.
pub(super) const BASELINE: &str = include_str!("../shaders/baseline.wgsl");
const SRGB: &str = include_str!("../shaders/srgb.wgsl");

/// The uniform `job` of the shaders.
#[repr(C)]
#[derive(Clone, Copy, Default, bytemuck::Pod, bytemuck::Zeroable)]
pub(super) struct Job {
    /// The tile's first pixel and size.
    corner: [u32; 2],
    size: [u32; 2],
    /// For a still, the sample to take. For a window, the frames drawn since its picture began.
    sample: u32,
    /// How many suspended paths to take up; 0 to start new ones.
    resumed: u32,
    padding: [u32; 2],
}

impl Job {
    pub fn new(tile: Tile, sample: u32, resumed: u32) -> Self {
        let (corner, size) = ([tile.x, tile.y], [tile.width, tile.height]);
        Self { corner, size, sample, resumed, padding: [0; 2] }
    }

    pub fn workgroups(&self) -> [u32; 2] {
        match self.resumed {
            0 => self.size.map(|side| side.div_ceil(8)),
            paths => [paths.div_ceil(64), 1],
        }
    }
}

/// The bytes of the shaders' `Path`.
pub(super) const PATH_BYTES: u64 = 112;

/// What rays are marched for. Each kind has a shader of its own.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub(crate) enum Kind {
    Window,
    Still,
    Labels,
}

/// What rays read: bind group 1, and WGSL with `trace` and `color_at`.
pub(super) struct Volume {
    pub source: String,
    /// What a window takes in place of `source`.
    pub window_source: Option<String>,
    pub layout: wgpu::BindGroupLayout,
    pub bindings: wgpu::BindGroup,
}

pub(super) struct Marcher {
    pub gpu: Gpu,
    volume: Volume,
    setup: wgpu::Buffer,
    job: wgpu::Buffer,
    /// By kind and by whether normals are smooth, compiled when first used.
    pipelines: HashMap<(Kind, bool), wgpu::ComputePipeline>,
    window_layout: wgpu::BindGroupLayout,
    still_layout: wgpu::BindGroupLayout,
}

pub(super) fn march_shader(volume: &str, kind: Kind, smooth: bool) -> Shader {
    let constants = format!(
        "const SUSPENDS = {}; const LABELS = {}; const SMOOTH = {smooth}; const TAPS = {}u;\n",
        kind != Kind::Window,
        kind == Kind::Labels,
        RaySetup::TAPS,
    );
    let (entry, main) = match kind {
        Kind::Window => ("march_window", include_str!("../shaders/window.wgsl")),
        Kind::Still | Kind::Labels => ("march_still", include_str!("../shaders/still.wgsl")),
    };
    let walk = include_str!("../shaders/walk.wgsl");
    let path = include_str!("../shaders/path.wgsl");
    let source =
        [&constants, &lighting::wgsl(), RAY_SETUP, SRGB, walk, volume, path, main].concat();
    Shader { source, entry }
}

pub(super) fn layout_entry(binding: u32, ty: wgpu::BindingType) -> wgpu::BindGroupLayoutEntry {
    wgpu::BindGroupLayoutEntry { binding, visibility: wgpu::ShaderStages::COMPUTE, ty, count: None }
}

const fn buffer_type(ty: wgpu::BufferBindingType) -> wgpu::BindingType {
    wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None }
}

const UNIFORM: wgpu::BindingType = buffer_type(wgpu::BufferBindingType::Uniform);
pub(super) const STORAGE: wgpu::BindingType =
    buffer_type(wgpu::BufferBindingType::Storage { read_only: false });

/// Binds `resources` from binding 0 on.
pub(super) fn bind<'a>(
    gpu: &Gpu,
    layout: &wgpu::BindGroupLayout,
    resources: impl IntoIterator<Item = wgpu::BindingResource<'a>>,
) -> wgpu::BindGroup {
    let entry = |(binding, resource)| wgpu::BindGroupEntry { binding, resource };
    let entries: Vec<_> = (0..).zip(resources).map(entry).collect();
    gpu.device().create_bind_group(&wgpu::BindGroupDescriptor {
        label: None,
        layout,
        entries: &entries,
    })
}

pub(super) fn resolve_shader() -> Shader {
    let source =
        [&lighting::wgsl(), RAY_SETUP, SRGB, include_str!("../shaders/resolve.wgsl")].concat();
    Shader { source, entry: "resolve" }
}

/// A film on the GPU: the two halves of each pixel's `Exposure`.
pub(super) struct FilmBuffers {
    pub color: wgpu::Buffer,
    pub light: wgpu::Buffer,
}

impl FilmBuffers {
    pub fn new(gpu: &Gpu, tile: Tile) -> Result<Self> {
        let bytes = tile.pixels() as u64 * 16;
        let longest_side = gpu.device().limits().max_texture_dimension_2d;
        if bytes > gpu.binding_limit() || tile.width.max(tile.height) > longest_side {
            let Tile { width, height, .. } = tile;
            let cause = format!("{} cannot draw a window of {width}x{height}", gpu.name());
            return Err(gpu_cache::Error::TooLarge(cause).into());
        }
        Ok(Self {
            color: gpu.storage("film colour", bytes),
            light: gpu.storage("film light", bytes),
        })
    }

    pub fn bytes(&self) -> u64 {
        self.color.size() + self.light.size()
    }
}

impl Marcher {
    pub fn new(gpu: &Gpu, volume: Volume) -> Self {
        // The two uniforms and the film, and then the kind's own storage buffers.
        let layout = |own_buffers: usize| {
            let types = [UNIFORM, UNIFORM].into_iter().chain(vec![STORAGE; 2 + own_buffers]);
            let entries: Vec<_> = (0..).zip(types).map(|(at, ty)| layout_entry(at, ty)).collect();
            let descriptor = wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries };
            gpu.device().create_bind_group_layout(&descriptor)
        };
        Self {
            gpu: gpu.clone(),
            volume,
            setup: gpu.buffer("setup", size_of::<RaySetup>() as u64, BufferUsages::UNIFORM),
            job: gpu.buffer("job", size_of::<Job>() as u64, BufferUsages::UNIFORM),
            pipelines: HashMap::new(),
            window_layout: layout(1),
            still_layout: layout(3),
        }
    }

    pub fn layout(&self, kind: Kind) -> &wgpu::BindGroupLayout {
        if kind == Kind::Window { &self.window_layout } else { &self.still_layout }
    }

    /// Group 0: the uniforms, the film, and then `rest`.
    pub fn bind(
        &self,
        layout: &wgpu::BindGroupLayout,
        film: &FilmBuffers,
        rest: &[wgpu::BindingResource],
    ) -> wgpu::BindGroup {
        let shared =
            [&self.setup, &self.job, &film.color, &film.light].map(wgpu::Buffer::as_entire_binding);
        bind(&self.gpu, layout, shared.into_iter().chain(rest.iter().cloned()))
    }

    /// The pipeline for this kind of march, which the first call compiles.
    pub fn compile(&mut self, kind: Kind, setup: &RaySetup) -> wgpu::ComputePipeline {
        let smooth = setup.taps > 0 && kind != Kind::Labels;
        if let Some(pipeline) = self.pipelines.get(&(kind, smooth)) {
            return pipeline.clone();
        }
        let layout = self.gpu.device().create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
            bind_group_layouts: &[Some(self.layout(kind)), Some(&self.volume.layout)],
            ..Default::default()
        });
        let own_source = self.volume.window_source.as_ref().filter(|_| kind == Kind::Window);
        let shader = march_shader(own_source.unwrap_or(&self.volume.source), kind, smooth);
        let pipeline = self.gpu.pipeline(shader, Some(&layout));
        self.pipelines.insert((kind, smooth), pipeline.clone());
        pipeline
    }

    /// Sets the uniform `job` for the next submission.
    pub fn set_job(&self, job: Job) {
        self.gpu.queue().write_buffer(&self.job, 0, bytemuck::bytes_of(&job));
    }

    /// Records a march. The uniforms hold until the next one, so each needs a submission of its own.
    pub fn record(
        &mut self,
        pass: &mut wgpu::ComputePass,
        kind: Kind,
        bindings: &wgpu::BindGroup,
        setup: &RaySetup,
        job: Job,
    ) {
        self.gpu.queue().write_buffer(&self.setup, 0, bytemuck::bytes_of(setup));
        self.set_job(job);
        pass.set_pipeline(&self.compile(kind, setup));
        pass.set_bind_group(0, bindings, &[]);
        pass.set_bind_group(1, &self.volume.bindings, &[]);
        let [x, y] = job.workgroups();
        pass.dispatch_workgroups(x, y, 1);
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::mem::offset_of;
    use wgpu::naga;

    #[test]
    fn rust_and_wgsl_lay_their_structs_out_alike() {
        let source = march_shader(BASELINE, Kind::Window, true).source;
        let module = naga::front::wgsl::parse_str(&source).unwrap();
        let layout = |name: &str| {
            let (_, found) =
                module.types.iter().find(|(_, t)| t.name.as_deref() == Some(name)).unwrap();
            let naga::TypeInner::Struct { members, span } = &found.inner else { panic!("{name}") };
            let members = members.iter().map(|m| (m.name.as_deref().unwrap(), m.offset as usize));
            (members.collect::<Vec<_>>(), *span as usize)
        };
        macro_rules! rust {
            ($type:ty: $($field:ident)*) => {
                (vec![$((stringify!($field), offset_of!($type, $field))),*], size_of::<$type>())
            };
        }
        let setup = rust!(RaySetup: origin spread across pixel down lod_base to_voxel lod_scale solid
            clip_start blur clip_end samples mirror taps light light_radius background middle key
            ambient reach padding);
        assert_eq!(layout("RaySetup"), setup);
        assert_eq!(layout("Job"), rust!(Job: corner size sample resumed padding));
        assert_eq!(layout("Path").1 as u64, PATH_BYTES);
    }
}
