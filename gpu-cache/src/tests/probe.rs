//! A stand-in for a raymarcher, which reads every voxel of a box through the prelude.

use crate::kernel::{Binding, bind_group};
use crate::{Cache, Frame, Gpu, Report};
use csv_format::{Reader, Region, Source};

const SHADER: &str = "
struct Probe { start: vec3<u32>, lod: u32, shape: vec3<u32>, idle_passes: u32 }
@group(0) @binding(0) var<uniform> probe: Probe;
@group(0) @binding(1) var<storage, read_write> samples: array<vec4<u32>>;

@compute @workgroup_size(8)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x >= probe.shape.x { return; }
    let voxel = (probe.start + id) << vec3(probe.lod);
    let brick = csv_brick(voxel >> vec3(CSV_LEVELS));
    let exact = csv_request(brick, probe.lod);
    let position = csv_voxel(brick, voxel);
    let label = csv_label_id(brick, position);
    var passes = 0u;
    while passes < probe.idle_passes { passes++; }
    let flags = pack4xU8(vec4(u32(exact) | (u32(csv_maybe_visible(brick, position)) << 1u),
        brick.lod, brick.skip, csv_empty_shift(brick, voxel)));
    samples[(id.z * probe.shape.y + id.y) * probe.shape.x + id.x] = vec4(label, csv_color(label), flags, passes);
    csv_check_loops();
}";

/// What a ray learns of a voxel.
#[derive(Clone, Copy, Debug)]
pub struct Sample {
    pub label: u64,
    pub color: [u8; 4],
    pub exact: bool,
    pub maybe_visible: bool,
    pub lod: u8,
    pub skip: u8,
    pub empty_shift: u8,
    /// How many of the idle passes ran.
    pub passes: u32,
}

pub struct Probe {
    gpu: Gpu,
    layout: wgpu::BindGroupLayout,
    pipeline: wgpu::ComputePipeline,
    /// Loop passes that each thread wastes.
    pub idle_passes: u32,
}

impl Probe {
    pub fn new(gpu: &Gpu, cache: &Cache) -> Self {
        let device = gpu.device();
        let entry = |binding, ty| wgpu::BindGroupLayoutEntry {
            binding,
            visibility: wgpu::ShaderStages::COMPUTE,
            ty: wgpu::BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None },
            count: None,
        };
        let entries = [
            entry(0, wgpu::BufferBindingType::Uniform),
            entry(1, wgpu::BufferBindingType::Storage { read_only: false }),
        ];
        let descriptor = wgpu::BindGroupLayoutDescriptor { label: None, entries: &entries };
        let layout = device.create_bind_group_layout(&descriptor);
        let source = wgpu::ShaderSource::Wgsl((cache.prelude() + SHADER).into());
        let pipeline = device.create_compute_pipeline(&wgpu::ComputePipelineDescriptor {
            label: None,
            layout: Some(&device.create_pipeline_layout(&wgpu::PipelineLayoutDescriptor {
                bind_group_layouts: &[Some(&layout), Some(cache.bind_group_layout())],
                ..Default::default()
            })),
            module: &device
                .create_shader_module(wgpu::ShaderModuleDescriptor { label: None, source }),
            entry_point: None,
            compilation_options: Default::default(),
            cache: None,
        });
        gpu.check().unwrap();
        Self { gpu: gpu.clone(), layout, pipeline, idle_passes: 0 }
    }

    /// Requests and reads `region`, which is in the voxels of level `lod`.
    pub fn march(&self, cache: &Cache, lod: u32, region: Region) -> Vec<Sample> {
        let ([x, y, z], [width, height, depth]) =
            (region.start().map(|n| n as u32), region.shape().map(|n| n as u32));
        let uniform = self.gpu.uniform(&[x, y, z, lod, width, height, depth, self.idle_passes]);
        let samples = self.gpu.storage("samples", region.voxels() * 16);
        let resources = [Binding::Buffer(0, &uniform), Binding::Buffer(1, &samples)];
        let mut encoder = self.gpu.encoder();
        let mut pass = encoder.begin_compute_pass(&Default::default());
        pass.set_pipeline(&self.pipeline);
        pass.set_bind_group(0, &bind_group(&self.gpu, &self.layout, &resources), &[]);
        pass.set_bind_group(1, cache.bind_group(), &[]);
        pass.dispatch_workgroups(width.div_ceil(8), height, depth);
        drop(pass);
        self.gpu.queue().submit([encoder.finish()]);
        let bytes = self.gpu.read(&samples, 0..samples.size()).unwrap();
        let sample =
            |&[id, color, [flags, lod, skip, empty_shift], passes]: &[[u8; 4]; 4]| Sample {
                label: cache.labels()[u32::from_le_bytes(id) as usize],
                color,
                exact: flags & 1 != 0,
                maybe_visible: flags & 2 != 0,
                lod,
                skip,
                empty_shift,
                passes: u32::from_le_bytes(passes),
            };
        bytemuck::cast_slice(&bytes).iter().map(sample).collect()
    }

    /// A march and the update that serves it.
    pub fn frame(
        &self,
        cache: &mut Cache,
        lod: u32,
        region: Region,
        frame: Frame,
    ) -> (Vec<Sample>, Report) {
        let samples = self.march(cache, lod, region);
        cache.update(&frame).unwrap();
        (samples, cache.wait().unwrap())
    }

    /// Frames until one misses nothing: its samples, and the reports of all.
    pub fn settle(
        &self,
        cache: &mut Cache,
        lod: u32,
        region: Region,
    ) -> (Vec<Sample>, Vec<Report>) {
        let mut reports = Vec::new();
        while reports.len() < 100 {
            let (samples, report) = self.frame(cache, lod, region, Frame::default());
            assert_eq!(report.missing == 0, samples.iter().all(|sample| sample.exact));
            reports.push(report.clone());
            if report.missing == 0 {
                return (samples, reports);
            }
        }
        panic!("the cache does not settle: {:?}", reports.last());
    }
}

/// All of a level, and its labels as the CPU decodes them. The labels have 64 bits.
pub fn expected(reader: &Reader, lod: u32) -> (Region, Vec<u64>) {
    let view = reader.view(lod, None).unwrap();
    (Region::whole(view.info().shape), bytemuck::pod_collect_to_vec(&view.decompress().unwrap()))
}

pub fn labels(samples: &[Sample]) -> Vec<u64> {
    samples.iter().map(|sample| sample.label).collect()
}
