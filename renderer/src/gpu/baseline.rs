//! The renderer that benchmarks compare with: the same window and lighting, over a volume that lies
//! uncompressed in a texture.

use super::march::{BASELINE, Marcher, STORAGE, Volume, bind, layout_entry};
use super::window::Window;
use crate::error::filled;
use crate::ray_setup::RaySetup;
use crate::{Error, Picture, Projection, Result, Scene, Transfer};
use csv_format::{Reader, Region, Source, VolumeInfo};
use gpu_cache::{Gpu, wgpu};
use rayon::prelude::*;

const COLOR_ROW: u32 = 4096;

/// Marches an uncompressed volume voxel by voxel, with no cache and no levels of detail.
///
/// Labels are numbered densely beforehand, so a step costs two texture reads: the id and its colour.
pub struct Baseline {
    info: VolumeInfo,
    labels: Vec<u64>,
    colors: wgpu::Texture,
    /// The transfer function that `colors` holds.
    transfer: Option<Transfer>,
    checks: wgpu::Buffer,
    marcher: Marcher,
    window: Window,
}

fn texture(
    gpu: &Gpu,
    [width, height, depth]: [u32; 3],
    dimension: wgpu::TextureDimension,
) -> wgpu::Texture {
    gpu.device().create_texture(&wgpu::TextureDescriptor {
        label: Some("baseline"),
        size: wgpu::Extent3d { width, height, depth_or_array_layers: depth },
        mip_level_count: 1,
        sample_count: 1,
        dimension,
        format: wgpu::TextureFormat::R32Uint,
        usage: wgpu::TextureUsages::STORAGE_BINDING | wgpu::TextureUsages::COPY_DST,
        view_formats: &[],
    })
}

/// Writes whole slices, from slice `z` on.
fn write(gpu: &Gpu, texture: &wgpu::Texture, z: u32, texels: &[u32]) {
    let (width, height) = (texture.width(), texture.height());
    gpu.queue().write_texture(
        wgpu::TexelCopyTextureInfo {
            origin: wgpu::Origin3d { x: 0, y: 0, z },
            ..texture.as_image_copy()
        },
        bytemuck::cast_slice(texels),
        wgpu::TexelCopyBufferLayout {
            offset: 0,
            bytes_per_row: Some(width * 4),
            rows_per_image: Some(height),
        },
        wgpu::Extent3d {
            width,
            height,
            depth_or_array_layers: texels.len() as u32 / (width * height),
        },
    );
    gpu.queue().submit([]);
}

impl Baseline {
    /// Decompresses the volume into one texture, which the device must have room for.
    pub fn new(gpu: &Gpu, reader: &Reader) -> Result<Self> {
        let (info, labels) = (reader.info().clone(), reader.labels()?);
        let volume = texture(gpu, info.shape.map(|side| side as u32), wgpu::TextureDimension::D3);
        let rows = (labels.len() as u32).div_ceil(COLOR_ROW);
        let colors = texture(gpu, [COLOR_ROW, rows, 1], wgpu::TextureDimension::D2);
        gpu.check()?;
        let kind = info.label_type;
        for slab in Region::whole(info.shape).tiles([u64::MAX, u64::MAX, 32]) {
            let mut bytes = filled(0, slab.voxels() as usize * kind.size())?;
            reader.read(slab, &mut bytes)?;
            let id = |last: &mut Option<(u64, u32)>, voxel: &[u8]| {
                let label = kind
                    .extend(voxel.iter().rev().fold(0, |bits, &byte| bits << 8 | u64::from(byte)));
                let find = || {
                    (label, labels.partition_point(|&l| kind.value(l) < kind.value(label)) as u32)
                };
                last.insert(last.filter(|last| last.0 == label).unwrap_or_else(find)).1
            };
            let ids: Vec<u32> = bytes.par_chunks_exact(kind.size()).map_with(None, id).collect();
            write(gpu, &volume, slab.start()[2] as u32, &ids);
            gpu.wait()?;
        }

        let checks = gpu.storage("checks", 8);
        gpu.queue().write_buffer(&checks, 0, bytemuck::bytes_of(&2u32));
        let readable = |view_dimension| wgpu::BindingType::StorageTexture {
            access: wgpu::StorageTextureAccess::ReadOnly,
            format: wgpu::TextureFormat::R32Uint,
            view_dimension,
        };
        let entries = [
            layout_entry(0, readable(wgpu::TextureViewDimension::D3)),
            layout_entry(1, readable(wgpu::TextureViewDimension::D2)),
            layout_entry(2, STORAGE),
        ];
        let layout = gpu.device().create_bind_group_layout(&wgpu::BindGroupLayoutDescriptor {
            label: None,
            entries: &entries,
        });
        let views = [&volume, &colors].map(|texture| texture.create_view(&Default::default()));
        let views = views.iter().map(wgpu::BindingResource::TextureView);
        let bindings = bind(gpu, &layout, views.chain([checks.as_entire_binding()]));
        let source = BASELINE.to_owned();
        let marcher = Marcher::new(gpu, Volume { source, window_source: None, layout, bindings });
        Ok(Self {
            info,
            labels,
            colors,
            transfer: None,
            checks,
            marcher,
            window: Window::new(gpu, false),
        })
    }

    /// Draws the first frame of a scene, and blocks until it is done.
    pub fn draw(&mut self, scene: &Scene, projection: &Projection) -> Result<()> {
        let gpu = self.marcher.gpu.clone();
        if self.transfer.as_ref() != Some(&scene.transfer) {
            let palette = self.transfer.insert(scene.transfer.clone()).palette(&self.info);
            let mut colors: Vec<u32> =
                self.labels.iter().map(|&label| palette.packed(label)).collect();
            colors.resize(colors.len().next_multiple_of(COLOR_ROW as usize), 0);
            write(&gpu, &self.colors, 0, &colors);
        }
        self.window.restart();
        self.window.draw(
            &mut self.marcher,
            &RaySetup::new(&self.info, scene, projection)?,
            projection.size,
            gpu.tuning().pixels_per_submission,
        )?;
        if gpu.read(&self.checks, 4..8)? != [0; 4] {
            return Err(gpu_cache::Error::LoopCut.into());
        }
        while self.window.collect()?.is_some() {}
        Ok(())
    }

    /// The last frame.
    pub fn picture(&mut self) -> Result<Picture> {
        let nothing = || Error::Invalid("nothing has been drawn yet".into());
        let pending = self.window.request_picture()?.ok_or_else(nothing)?;
        self.window.receive_picture(pending)
    }
}
