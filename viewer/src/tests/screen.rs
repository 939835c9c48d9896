//! Paints the harness's frames with the window's own painter, and reads them back.

use crate::egui::{Context, FullOutput, TexturesDelta};
use eframe::egui_wgpu::{Renderer, RendererOptions, ScreenDescriptor};
use gpu_cache::{Gpu, wgpu};
use std::cell::RefCell;
use std::rc::Rc;
use std::sync::LazyLock;

const FORMAT: wgpu::TextureFormat = wgpu::TextureFormat::Rgba8Unorm;

static GPU: LazyLock<Gpu> =
    LazyLock::new(|| Gpu::new().expect("the viewer's tests need an adapter, such as lavapipe"));

#[derive(Clone)]
pub struct Screen(Rc<RefCell<Renderer>>);

impl egui_kittest::TestRenderer for Screen {
    fn handle_delta(&mut self, delta: &mut TexturesDelta) {
        let mut painter = self.0.borrow_mut();
        for (id, images) in delta.set.drain() {
            images.iter().for_each(|i| painter.update_texture(GPU.device(), GPU.queue(), id, i));
        }
        delta.free.drain().for_each(|id| painter.free_texture(&id));
    }
}

impl Screen {
    pub fn new() -> Self {
        let options = RendererOptions { dithering: false, ..Default::default() };
        Self(Rc::new(RefCell::new(Renderer::new(GPU.device(), FORMAT, options))))
    }

    /// RGBA, row by row. The width must be a multiple of 64.
    pub fn paint(&self, ctx: &Context, output: &FullOutput, [width, height]: [u32; 2]) -> Vec<u8> {
        let (device, mut painter) = (GPU.device(), self.0.borrow_mut());
        let size = wgpu::Extent3d { width, height, depth_or_array_layers: 1 };
        let texture = device.create_texture(&wgpu::TextureDescriptor {
            label: None,
            size,
            mip_level_count: 1,
            sample_count: 1,
            dimension: wgpu::TextureDimension::D2,
            format: FORMAT,
            usage: wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::COPY_SRC,
            view_formats: &[],
        });
        let buffer = device.create_buffer(&wgpu::BufferDescriptor {
            label: None,
            size: u64::from(width * height * 4),
            usage: wgpu::BufferUsages::COPY_DST | wgpu::BufferUsages::COPY_SRC,
            mapped_at_creation: false,
        });
        let screen = ScreenDescriptor { size_in_pixels: [width, height], pixels_per_point: 1.0 };
        let meshes = ctx.tessellate(output.shapes.clone(), 1.0);
        let mut encoder = device.create_command_encoder(&Default::default());
        painter.update_buffers(device, GPU.queue(), &mut encoder, &meshes, &screen);
        let target = wgpu::RenderPassColorAttachment {
            view: &texture.create_view(&Default::default()),
            depth_slice: None,
            resolve_target: None,
            ops: wgpu::Operations::default(),
        };
        let pass =
            wgpu::RenderPassDescriptor { color_attachments: &[Some(target)], ..Default::default() };
        painter.render(&mut encoder.begin_render_pass(&pass).forget_lifetime(), &meshes, &screen);
        let layout =
            wgpu::TexelCopyBufferLayout { bytes_per_row: Some(width * 4), ..Default::default() };
        let copy = wgpu::TexelCopyBufferInfo { buffer: &buffer, layout };
        encoder.copy_texture_to_buffer(texture.as_image_copy(), copy, size);
        GPU.queue().submit([encoder.finish()]);
        GPU.read(&buffer, 0..buffer.size()).unwrap()
    }
}
