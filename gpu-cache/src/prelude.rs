//! What a raymarcher binds and includes: the host side of `shaders/prelude.wgsl`.

use crate::Gpu;
use crate::bricks::Bricks;
use crate::kernel::{Binding, bind_group};
use crate::layout::{FAULT_LOOP_CUT, LAYER_SHIFT, ROW_SHIFT, VolumeLayout};
use crate::table::Table;
use wgpu::{BindingType, BufferBindingType};

/// The ways in which a ray learns that its request is not needed. Each defines `csv_is_news`.
const FILTER_BY_LOAD: &str = include_str!("shaders/requests/by_load.wgsl");
const FILTER_BY_THREAD: &str = include_str!("shaders/requests/by_thread.wgsl");
const FILTER_BY_WORKGROUP: &str = include_str!("shaders/requests/by_workgroup.wgsl");

/// For any compute or fragment shader over this volume.
pub(crate) fn for_volume(gpu: &Gpu, volume: &VolumeLayout) -> String {
    let VolumeLayout { shape_x, shape_y, shape_z, grid_x, grid_y, grid_z, levels, .. } = *volume;
    let shape = format!(
        "const CSV_SHAPE = vec3<u32>({shape_x}, {shape_y}, {shape_z});\n\
         const CSV_GRID = vec3<u32>({grid_x}, {grid_y}, {grid_z});\n"
    );
    let filter = if gpu.tuning().has_atomic_load { FILTER_BY_LOAD } else { FILTER_BY_THREAD };
    source(levels, &shape, filter)
}

/// For a compute shader of 64 threads over any volume whose bricks have this many levels.
pub(crate) fn for_any_shape(gpu: &Gpu, levels: u32) -> String {
    let tuning = gpu.tuning();
    let loads_cheaply = tuning.software && tuning.has_atomic_load;
    let filter = if loads_cheaply { FILTER_BY_LOAD } else { FILTER_BY_WORKGROUP };
    source(levels, include_str!("shaders/any_shape.wgsl"), filter)
}

fn source(levels: u32, shape: &str, filter: &str) -> String {
    format!(
        "const CSV_LEVELS: u32 = {levels};\n\
         const CSV_ROW_SHIFT: u32 = {ROW_SHIFT};\n\
         const CSV_LAYER_SHIFT: u32 = {LAYER_SHIFT};\n\
         const CSV_FAULT_LOOP_CUT: u32 = {FAULT_LOOP_CUT};\n{shape}{filter}{}",
        include_str!("shaders/prelude.wgsl")
    )
}

/// Group 1 of a raymarcher.
pub(crate) struct RayBindings {
    pub layout: wgpu::BindGroupLayout,
    pub group: wgpu::BindGroup,
}

impl RayBindings {
    pub fn new(gpu: &Gpu, bricks: &Bricks, pool: &Table, palettes: &Table, colors: &Table) -> Self {
        let VolumeLayout { grid_x, grid_y, grid_z, two, .. } = bricks.layout;
        let volume = gpu.uniform(&[grid_x, grid_y, grid_z, two]);
        let bindings = [
            Binding::Buffer(0, &volume),
            Binding::Table(1, &bricks.entries),
            Binding::Table(2, pool),
            Binding::Table(3, palettes),
            Binding::Table(4, colors),
            Binding::Buffer(5, &bricks.requests),
        ];
        let layout = gpu.device().create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
            label: Some("cache"),
            entries: &bindings.map(layout_entry),
        });
        Self { group: bind_group(gpu, &layout, &bindings), layout }
    }
}

/// Rays read tables and uniforms, and write storage buffers.
fn layout_entry(binding: Binding) -> wgpu::BindGroupLayoutEntry {
    let (binding, ty) = match binding {
        Binding::Buffer(number, buffer) => {
            let ty = match buffer.usage().contains(wgpu::BufferUsages::UNIFORM) {
                true => BufferBindingType::Uniform,
                false => BufferBindingType::Storage { read_only: false },
            };
            (number, BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None })
        }
        Binding::Table(number, table) => {
            let ty = BindingType::StorageTexture {
                access: wgpu::StorageTextureAccess::ReadOnly,
                format: table.format(),
                view_dimension: wgpu::TextureViewDimension::D2Array,
            };
            (number, ty)
        }
    };
    let visibility = wgpu::ShaderStages::COMPUTE | wgpu::ShaderStages::FRAGMENT;
    wgpu::BindGroupLayoutEntry { binding, visibility, ty, count: None }
}
