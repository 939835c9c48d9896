//! What a raymarcher binds and includes: the host side of `shaders/prelude.wgsl`.

use crate::Gpu;
use crate::kernel::bind_group;
use crate::layout::{FAULT_LOOP_CUT, LAYER_SHIFT, ROW_SHIFT, VolumeLayout};
use crate::table::Table;
use wgpu::{BindingType, BufferBindingType};

pub(crate) fn source(volume: &VolumeLayout) -> String {
    let VolumeLayout { shape_x, shape_y, shape_z, grid_x, grid_y, grid_z, levels, .. } = volume;
    format!(
        "const CSV_SHAPE = vec3<u32>({shape_x}, {shape_y}, {shape_z});\n\
         const CSV_GRID = vec3<u32>({grid_x}, {grid_y}, {grid_z});\n\
         const CSV_LEVELS: u32 = {levels};\n\
         const CSV_ROW_SHIFT: u32 = {ROW_SHIFT};\n\
         const CSV_LAYER_SHIFT: u32 = {LAYER_SHIFT};\n\
         const CSV_FAULT_LOOP_CUT: u32 = {FAULT_LOOP_CUT};\n{}",
        include_str!("shaders/prelude.wgsl")
    )
}

/// `tables` are the entries, the pool, the palettes and the colours.
pub(crate) fn bindings(
    gpu: &Gpu,
    tables: [&Table; 4],
    requests: &wgpu::Buffer,
) -> (wgpu::BindGroupLayout, wgpu::BindGroup) {
    let buffer = |ty| BindingType::Buffer { ty, has_dynamic_offset: false, min_binding_size: None };
    let storage = |table: &Table| BindingType::StorageTexture {
        access: wgpu::StorageTextureAccess::ReadOnly,
        format: table.format(),
        view_dimension: wgpu::TextureViewDimension::D2Array,
    };
    let two = gpu.uniform(&2u32);
    let mut all = vec![(buffer(BufferBindingType::Uniform), two.as_entire_binding())];
    all.extend(tables.map(|table| (storage(table), table.binding())));
    let writable = buffer(BufferBindingType::Storage { read_only: false });
    all.push((writable, requests.as_entire_binding()));

    let visibility = wgpu::ShaderStages::COMPUTE | wgpu::ShaderStages::FRAGMENT;
    let entry =
        |(binding, &(ty, _))| wgpu::BindGroupLayoutEntry { binding, visibility, ty, count: None };
    let entries: Vec<_> = (0..).zip(&all).map(entry).collect();
    let layout = gpu.device().create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
        label: Some("cache"),
        entries: &entries,
    });
    let resources: Vec<_> = (0..).zip(all.into_iter().map(|(_, resource)| resource)).collect();
    let group = bind_group(gpu, &layout, &resources);
    (layout, group)
}
