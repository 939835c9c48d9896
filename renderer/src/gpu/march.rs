//! The marching shaders, and the buffers that they share.

use crate::film::Tile;
use crate::lighting;
use crate::shot::Shot;
use crate::{Error, Result};
use gpu_cache::{Gpu, wgpu};
use std::collections::HashMap;
use wgpu::BufferUsages;

const SHOT: &str = include_str!("../shaders/shot.wgsl");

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
    spare: [u32; 2],
}

impl Job {
    pub fn new(tile: Tile, sample: u32, resumed: u32) -> Self {
        let (corner, size) = ([tile.x, tile.y], [tile.width, tile.height]);
        Self { corner, size, sample, resumed, spare: [0; 2] }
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

#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) enum Kind {
    Window,
    Still,
    Labels,
}

/// What rays read: bind group 1, and WGSL with `trace` and `color_at`.
pub(super) struct Volume {
    pub source: String,
    pub layout: wgpu::BindGroupLayout,
    pub bindings: wgpu::BindGroup,
}

pub(super) struct Marcher {
    pub gpu: Gpu,
    volume: Volume,
    shot: wgpu::Buffer,
    job: wgpu::Buffer,
    /// By kind and by whether normals are smooth, compiled when first used.
    pipelines: HashMap<(Kind, bool), wgpu::ComputePipeline>,
    window_layout: wgpu::BindGroupLayout,
    still_layout: wgpu::BindGroupLayout,
}

fn march_source(volume: &str, kind: Kind, smooth: bool) -> String {
    let constants = format!(
        "const SUSPENDS = {}; const LABELS = {}; const SMOOTH = {smooth}; const TAPS = {}u;\n",
        kind != Kind::Window,
        kind == Kind::Labels,
        Shot::TAPS,
    );
    let main = match kind {
        Kind::Window => include_str!("../shaders/window.wgsl"),
        Kind::Still | Kind::Labels => include_str!("../shaders/still.wgsl"),
    };
    let (walk, path) = (include_str!("../shaders/walk.wgsl"), include_str!("../shaders/path.wgsl"));
    [&constants, &lighting::wgsl(), SHOT, walk, volume, path, main].concat()
}

pub(super) fn layout_entry(binding: u32, ty: wgpu::BindingType) -> wgpu::BindGroupLayoutEntry {
    wgpu::BindGroupLayoutEntry { binding, visibility: wgpu::ShaderStages::COMPUTE, ty, count: None }
}

pub(super) fn buffer_type(uniform: bool) -> wgpu::BindingType {
    let ty = match uniform {
        true => wgpu::BufferBindingType::Uniform,
        false => wgpu::BufferBindingType::Storage { read_only: false },
    };
    wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None }
}

pub(super) fn buffer(gpu: &Gpu, label: &str, size: u64, usage: BufferUsages) -> wgpu::Buffer {
    let usage = usage | BufferUsages::COPY_DST;
    let descriptor =
        wgpu::BufferDescriptor { label: Some(label), size, usage, mapped_at_creation: false };
    gpu.device().create_buffer(&descriptor)
}

pub(super) fn storage(gpu: &Gpu, label: &str, size: u64) -> wgpu::Buffer {
    buffer(gpu, label, size, BufferUsages::STORAGE | BufferUsages::COPY_SRC)
}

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

fn compile(
    gpu: &Gpu,
    source: String,
    layout: Option<&wgpu::PipelineLayout>,
) -> wgpu::ComputePipeline {
    let source = wgpu::ShaderSource::Wgsl(source.into());
    let module =
        gpu.device().create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source });
    gpu.device().create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
        label: None,
        layout,
        module: &module,
        entry_point: Some("main"),
        compilation_options: Default::default(),
        cache: None,
    })
}

pub(super) fn compile_resolve(gpu: &Gpu) -> wgpu::ComputePipeline {
    let constants = lighting::wgsl();
    compile(gpu, [&constants, SHOT, include_str!("../shaders/resolve.wgsl")].concat(), None)
}

/// The two halves of a film.
pub(super) fn film(gpu: &Gpu, tile: Tile) -> Result<[wgpu::Buffer; 2]> {
    let (bytes, limits) = (tile.pixels() as u64 * 16, gpu.device().limits());
    if bytes > limits.max_storage_buffer_binding_size.min(limits.max_buffer_size)
        || tile.width.max(tile.height) > limits.max_texture_dimension_2d
    {
        return Err(Error::Invalid(format!(
            "{} cannot draw a window of {}x{}; draw it smaller, or render a still",
            gpu.name(),
            tile.width,
            tile.height
        )));
    }
    Ok(["film colour", "film light"].map(|label| storage(gpu, label, bytes)))
}

impl Marcher {
    pub fn new(gpu: &Gpu, volume: Volume) -> Self {
        let layout = |bindings: u32| {
            let entries: Vec<_> =
                (0..bindings).map(|at| layout_entry(at, buffer_type(at < 2))).collect();
            let descriptor = wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries };
            gpu.device().create_bind_group_layout(&descriptor)
        };
        Self {
            gpu: gpu.clone(),
            volume,
            shot: buffer(gpu, "shot", size_of::<Shot>() as u64, BufferUsages::UNIFORM),
            job: buffer(gpu, "job", size_of::<Job>() as u64, BufferUsages::UNIFORM),
            pipelines: HashMap::new(),
            window_layout: layout(5),
            still_layout: layout(7),
        }
    }

    pub fn layout(&self, kind: Kind) -> &wgpu::BindGroupLayout {
        if kind == Kind::Window { &self.window_layout } else { &self.still_layout }
    }

    /// Group 0: the uniforms, the film, and then `rest`.
    pub fn bind(
        &self,
        layout: &wgpu::BindGroupLayout,
        film: &[wgpu::Buffer; 2],
        rest: &[wgpu::BindingResource],
    ) -> wgpu::BindGroup {
        let shared =
            [&self.shot, &self.job, &film[0], &film[1]].map(wgpu::Buffer::as_entire_binding);
        bind(&self.gpu, layout, shared.into_iter().chain(rest.iter().cloned()))
    }

    /// Records a march. The uniforms hold until the next one, so each needs a submission of its own.
    pub fn record(
        &mut self,
        pass: &mut wgpu::ComputePass,
        kind: Kind,
        bindings: &wgpu::BindGroup,
        shot: &Shot,
        job: Job,
    ) {
        let key = (kind, shot.taps > 0 && kind != Kind::Labels);
        if !self.pipelines.contains_key(&key) {
            let layout =
                self.gpu.device().create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                    bind_group_layouts: &[Some(self.layout(kind)), Some(&self.volume.layout)],
                    ..Default::default()
                });
            let source = march_source(&self.volume.source, kind, key.1);
            self.pipelines.insert(key, compile(&self.gpu, source, Some(&layout)));
        }
        self.gpu.queue().write_buffer(&self.shot, 0, bytemuck::bytes_of(shot));
        self.gpu.queue().write_buffer(&self.job, 0, bytemuck::bytes_of(&job));
        pass.set_pipeline(&self.pipelines[&key]);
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
        let source = march_source(include_str!("../shaders/baseline.wgsl"), Kind::Window, true);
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
        let shot = rust!(Shot: origin spread across pixel down lod_base to_voxel lod_scale solid
            clip_start blur clip_end samples mirror taps light light_radius background middle key
            ambient reach spare);
        assert_eq!(layout("Shot"), shot);
        assert_eq!(layout("Job"), rust!(Job: corner size sample resumed spare));
        assert_eq!(layout("Path").1 as u64, PATH_BYTES);
    }
}
