//! Draws a volume into a texture of the program's own device, as a game engine or a GUI would.
//!
//! `cargo run --release -p csvol-renderer --example embed -- cells.csvol cells.png`

use renderer::csv_format::Reader;
use renderer::{Options, Renderer, Scene, Size, wgpu};
use std::error::Error;
use std::fs::File;

/// A row of the texture is a multiple of 256 bytes, as a copy from it requires.
const WIDTH: u32 = 640;
const HEIGHT: u32 = 480;

fn main() -> Result<(), Box<dyn Error>> {
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    let [input, output] = &arguments[..] else {
        return Err("usage: embed IN.csvol OUT.png".into());
    };

    // What the program has anyway. The texture could also be that of a window's surface.
    let instance = wgpu::Instance::default();
    let adapter = pollster::block_on(instance.request_adapter(&Default::default()))?;
    let (device, queue) = pollster::block_on(adapter.request_device(&Default::default()))?;
    let texture = device.create_texture(&wgpu::TextureDescriptor {
        label: Some("the program's own"),
        size: wgpu::Extent3d { width: WIDTH, height: HEIGHT, depth_or_array_layers: 1 },
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format: wgpu::TextureFormat::Rgba8UnormSrgb,
        usage: wgpu::TextureUsages::RENDER_ATTACHMENT | wgpu::TextureUsages::COPY_SRC,
        view_formats: &[],
    });

    let volume = Reader::open(input)?;
    let mut renderer = Renderer::on_device(&volume, &device, &queue, &Options::default())?;
    let scene = Scene::default();
    // A window would call this once in each of its frames, with whatever the scene has become.
    while !renderer.is_settled(&scene, Size::new(WIDTH, HEIGHT)?) {
        renderer.draw_into(&scene, &texture)?;
    }
    println!("drawn on {}", renderer.device_name());

    let mut png = png::Encoder::new(File::create(output)?, WIDTH, HEIGHT);
    png.set_color(png::ColorType::Rgba);
    png.write_header()?.write_image_data(&read_back(&device, &queue, &texture)?)?;
    Ok(())
}

fn read_back(
    device: &wgpu::Device,
    queue: &wgpu::Queue,
    texture: &wgpu::Texture,
) -> Result<Vec<u8>, Box<dyn Error>> {
    let buffer = device.create_buffer(&wgpu::BufferDescriptor {
        label: None,
        size: u64::from(WIDTH * HEIGHT * 4),
        usage: wgpu::BufferUsages::COPY_DST | wgpu::BufferUsages::MAP_READ,
        mapped_at_creation: false,
    });
    let layout =
        wgpu::TexelCopyBufferLayout { bytes_per_row: Some(WIDTH * 4), ..Default::default() };
    let mut encoder = device.create_command_encoder(&Default::default());
    let destination = wgpu::TexelCopyBufferInfo { buffer: &buffer, layout };
    encoder.copy_texture_to_buffer(texture.as_image_copy(), destination, texture.size());
    queue.submit([encoder.finish()]);
    buffer.map_async(wgpu::MapMode::Read, .., drop);
    device.poll(wgpu::PollType::wait_indefinitely())?;
    Ok(buffer.get_mapped_range(..)?.to_vec())
}
