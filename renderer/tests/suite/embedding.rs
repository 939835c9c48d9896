//! Drawing into a texture of another program's device.

use super::*;
use renderer::wgpu::{self, TextureFormat, TextureUsages};
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, Ordering::Relaxed};

const USAGE: TextureUsages = TextureUsages::RENDER_ATTACHMENT.union(TextureUsages::COPY_SRC);

/// A device with nothing beyond WebGPU's defaults.
fn plain_device() -> (wgpu::Device, wgpu::Queue) {
    let mut descriptor = wgpu::InstanceDescriptor::new_without_display_handle();
    descriptor.flags.remove(wgpu::InstanceFlags::DEBUG | wgpu::InstanceFlags::VALIDATION);
    let instance = wgpu::Instance::new(descriptor.with_env());
    let adapter = pollster::block_on(instance.request_adapter(&Default::default())).unwrap();
    pollster::block_on(adapter.request_device(&Default::default())).unwrap()
}

/// 64 by 50 pixels.
fn texture(device: &wgpu::Device, format: TextureFormat, usage: TextureUsages) -> wgpu::Texture {
    device.create_texture(&wgpu::TextureDescriptor {
        label: None,
        size: wgpu::Extent3d { width: 64, height: 50, depth_or_array_layers: 1 },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format,
        usage,
        view_formats: &[],
    })
}

fn read(gpu: &Gpu, texture: &wgpu::Texture) -> Vec<u8> {
    let buffer = gpu.storage("pixels", 256 * 50);
    let layout = wgpu::TexelCopyBufferLayout { bytes_per_row: Some(256), ..Default::default() };
    let mut encoder = gpu.encoder();
    let destination = wgpu::TexelCopyBufferInfo { buffer: &buffer, layout };
    encoder.copy_texture_to_buffer(texture.as_image_copy(), destination, texture.size());
    gpu.queue().submit([encoder.finish()]);
    gpu.read(&buffer, 0..buffer.size()).unwrap()
}

#[test]
fn an_embedder_s_texture_gets_the_picture_and_its_handler_keeps_its_own_errors() {
    let (device, queue) = plain_device();
    let errors = Arc::new(AtomicU32::new(0));
    let counter = errors.clone();
    device.on_uncaptured_error(Arc::new(move |_| _ = counter.fetch_add(1, Relaxed)));
    let (scene, size) = (scene("samples = 2\nbackground = 'transparent'"), size(64, 50));
    let expected = still(&mut open(&ball_volume(), Device::Cpu), &scene, size);

    for renders_on in DEVICES {
        let mut options = Options::default();
        options.device = renders_on;
        let mut renderer = Renderer::on_device(&ball_volume(), &device, &queue, &options).unwrap();
        for (format, red) in [(TextureFormat::Rgba8Unorm, 0), (TextureFormat::Bgra8UnormSrgb, 2)] {
            let target = texture(&device, format, USAGE);
            let settled = (0..50).any(|_| {
                renderer.draw_into(&scene, &target).unwrap();
                renderer.is_settled(&scene, size)
            });
            let mut found = read(&Gpu::borrow(&device, &queue), &target);
            found.chunks_exact_mut(4).for_each(|pixel| pixel.swap(0, red));
            let unequal = found.iter().zip(expected.rgba()).filter(|(a, b)| a.abs_diff(**b) > 2);
            let unequal = unequal.count();
            assert!(settled && unequal < 40, "{renders_on}, {format:?}: {unequal} bytes differ");
        }
        assert_eq!(renderer.device(), renders_on);

        let destroyed = texture(&device, TextureFormat::Rgba8Unorm, USAGE);
        destroyed.destroy();
        assert!(matches!(renderer.draw_into(&scene, &destroyed), Err(renderer::Error::Gpu(_))));
    }
    assert_eq!(errors.load(Relaxed), 0);
    texture(&device, TextureFormat::Rgba8Unorm, TextureUsages::empty());
    assert_eq!(errors.load(Relaxed), 1);
}

#[test]
fn a_texture_that_cannot_be_drawn_into_is_refused_with_the_reason() {
    let (device, queue) = plain_device();
    let mut options = Options::default();
    options.device = Device::Cpu;
    let mut embedded = Renderer::on_device(&ball_volume(), &device, &queue, &options).unwrap();
    let refusal = |renderer: &mut Renderer, format, usage| {
        renderer.draw_into(&scene(""), &texture(&device, format, usage)).unwrap_err().to_string()
    };
    assert!(refusal(&mut embedded, TextureFormat::R32Uint, USAGE).contains("R32Uint"));
    let format = TextureFormat::Rgba8Unorm;
    assert!(refusal(&mut embedded, format, TextureUsages::COPY_DST).contains("RENDER_ATTACHMENT"));
    assert!(refusal(&mut open(&ball_volume(), Device::Cpu), format, USAGE).contains("on_device"));
}

#[test]
fn a_window_beyond_the_device_s_limit_is_a_failure_of_the_gpu() {
    let (device, queue) = plain_device();
    let mut options = Options::default();
    options.device = Device::Gpu;
    let mut renderer = Renderer::on_device(&ball_volume(), &device, &queue, &options).unwrap();
    let too_wide = size(device.limits().max_texture_dimension_2d + 1, 1);
    let error = renderer.draw(&scene(""), too_wide).unwrap_err();
    assert!(matches!(error, renderer::Error::Gpu(gpu_cache::Error::TooLarge(_))), "{error}");
}
