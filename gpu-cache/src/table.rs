//! Long arrays kept in textures.
//!
//! A texture has no binding limit and takes none of a stage's eight storage buffers, and lavapipe
//! reads it at one speed however its threads diverge. `shaders/common.wgsl` has the addressing.

use crate::layout::{LAYER_SHIFT, ROW_SHIFT};
use crate::{Error, Gpu, Result};
use wgpu::{TextureFormat, TextureUsages};

/// Texels in a row.
const ROW: u32 = 1 << ROW_SHIFT;
const LAYER: u32 = 1 << LAYER_SHIFT;

pub(crate) struct Table {
    texture: wgpu::Texture,
    view: wgpu::TextureView,
}

impl Table {
    /// The most 32-bit words that a table holds: whole layers, within what drivers give to one
    /// allocation.
    pub fn max_words(gpu: &Gpu) -> u64 {
        let layers = if gpu.info().device_type == wgpu::DeviceType::Cpu { 127 } else { 255 };
        u64::from(gpu.device().limits().max_texture_array_layers.min(layers) * LAYER)
    }

    /// A zeroed table of 32-bit words. `what` names them in an error.
    pub fn words(gpu: &Gpu, what: &str, length: u64) -> Result<Self> {
        Self::new(gpu, what, length, TextureFormat::R32Uint)
    }

    /// A zeroed table of `vec4<u32>`.
    pub fn quads(gpu: &Gpu, what: &str, length: u64) -> Result<Self> {
        Self::new(gpu, what, length, TextureFormat::Rgba32Uint)
    }

    fn new(gpu: &Gpu, what: &str, length: u64, format: TextureFormat) -> Result<Self> {
        let most = Self::max_words(gpu) / u64::from(format.components());
        if length > most {
            return Err(Error::TooLarge(format!(
                "the volume has {length} {what} and this GPU holds {most}"
            )));
        }
        let length = length.max(1) as u32;
        let texture = gpu.device().create_texture(&wgpu::TextureDescriptor {
            label: Some(what),
            size: wgpu::Extent3d {
                width: ROW,
                height: length.min(LAYER).div_ceil(ROW),
                depth_or_array_layers: length.div_ceil(LAYER),
            },
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format,
            usage: TextureUsages::TEXTURE_BINDING
                | TextureUsages::STORAGE_BINDING
                | TextureUsages::COPY_DST,
            view_formats: &[],
        });
        gpu.check()?;
        let view = texture.create_view(&wgpu::TextureViewDescriptor {
            dimension: Some(wgpu::TextureViewDimension::D2Array),
            ..Default::default()
        });
        Ok(Self { texture, view })
    }

    pub fn binding(&self) -> wgpu::BindingResource<'_> {
        wgpu::BindingResource::TextureView(&self.view)
    }

    pub fn format(&self) -> TextureFormat {
        self.texture.format()
    }

    /// Its size on the GPU.
    pub fn bytes(&self) -> u64 {
        let rows = self.texture.height() * self.texture.depth_or_array_layers();
        u64::from(rows * ROW) * 4 * u64::from(self.format().components())
    }

    /// Queues a write of whole texels, from texel `start` on.
    pub fn write(&self, gpu: &Gpu, start: u32, mut words: &[u32]) {
        let texel_words = u32::from(self.format().components());
        let bytes_per_row = Some(ROW * texel_words * 4);
        let layout = wgpu::TexelCopyBufferLayout { bytes_per_row, ..Default::default() };
        let mut at = start;
        while !words.is_empty() {
            // The rest of a row, or whole rows of one layer.
            let left = (words.len() as u32 / texel_words).min(LAYER - at % LAYER);
            let width = left.min(ROW - at % ROW);
            let height = if width == ROW { left / ROW } else { 1 };
            let origin = wgpu::Origin3d { x: at % ROW, y: at % LAYER / ROW, z: at / LAYER };
            let place = wgpu::TexelCopyTextureInfo { origin, ..self.texture.as_image_copy() };
            let size = wgpu::Extent3d { width, height, depth_or_array_layers: 1 };
            let (part, rest) = words.split_at((width * height * texel_words) as usize);
            gpu.queue().write_texture(place, bytemuck::cast_slice(part), layout, size);
            (at, words) = (at + width * height, rest);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::kernel::{Binding, Kernel};
    use crate::layout::shader;

    #[test]
    fn words_that_cross_rows_and_layers_are_where_shaders_look_for_them() {
        let gpu = crate::tests::fixtures::gpu();
        let (start, words) = (LAYER - 3 * ROW - 5, (1..=6 * ROW).collect::<Vec<_>>());
        let table = Table::words(&gpu, "words", u64::from(start + 6 * ROW)).unwrap();
        table.write(&gpu, start, &words);
        let copy = format!(
            "@group(0) @binding(0) var table: texture_2d_array<u32>;
            @group(0) @binding(1) var<storage, read_write> out: array<u32>;
            @compute @workgroup_size(64) fn copy(@builtin(global_invocation_id) id: vec3<u32>) {{
                out[id.x] = textureLoad(table, texel({start} + id.x), layer({start} + id.x), 0).x;
            }}"
        );
        let out = gpu.storage("out", size_of_val(&words[..]) as u64);
        let resources = [Binding::Table(0, &table), Binding::Buffer(1, &out)];
        let kernel = Kernel::new(&gpu, &shader(&[&copy]), "copy", &resources);
        let mut encoder = gpu.encoder();
        kernel.run(&mut encoder.begin_compute_pass(&Default::default()), 6 * ROW / 64);
        gpu.queue().submit([encoder.finish()]);
        assert_eq!(gpu.read(&out, 0..out.size()).unwrap(), bytemuck::cast_slice::<_, u8>(&words));
    }

    #[test]
    fn the_largest_table_can_be_made_and_a_larger_one_is_refused() {
        let gpu = crate::tests::fixtures::gpu();
        let most = Table::max_words(&gpu);
        assert!(matches!(Table::words(&gpu, "words", most + 1), Err(Error::TooLarge(_))));
        assert!(matches!(Table::words(&gpu, "words", most), Ok(_) | Err(Error::OutOfMemory(_))));
    }
}
