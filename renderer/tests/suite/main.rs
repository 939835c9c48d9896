//! The renderer through its public interface. `cargo xtask render-test` compares whole pictures.

mod camera;
mod embedding;
mod faults;
mod pictures;
mod scenes;
mod shaders;
mod window;

use csv_format::{BrickSize, LabelType, MemorySource, Reader, VolumeInfo};
use gpu_cache::Gpu;
use renderer::{Device, Options, Picture, Renderer, Scene, Size};
use std::sync::LazyLock;

const DEVICES: [Device; 2] = [Device::Cpu, Device::Gpu];

fn info(shape: [u64; 3]) -> VolumeInfo {
    VolumeInfo::new(shape, LabelType::U32)
}

fn compress(info: VolumeInfo, brick: u32, label: impl Fn([u64; 3]) -> u32) -> Vec<u8> {
    let [width, height, depth] = info.shape;
    let voxel = |i| label([i % width, i / width % height, i / width / height]).to_ne_bytes();
    let voxels: Vec<u8> = (0..width * height * depth).flat_map(voxel).collect();
    let mut options = csv_format::Options::default();
    options.brick = BrickSize::new(brick).unwrap();
    csv_format::compress(&MemorySource::new(info, voxels).unwrap(), &options).unwrap()
}

fn volume(info: VolumeInfo, brick: u32, label: impl Fn([u64; 3]) -> u32) -> Reader {
    Reader::from_bytes(compress(info, brick, label)).unwrap()
}

/// Balls of radius 5 on a grid of 13, each with its own label.
fn balls(voxel: [u64; 3]) -> u32 {
    let inside = voxel.iter().map(|part| (part % 13).abs_diff(6).pow(2)).sum::<u64>() <= 25;
    let [x, y, z] = voxel.map(|part| part as u32 / 13);
    u32::from(inside) * (1 + x + 10 * y + 100 * z)
}

/// Shaders are compiled for each size of brick, so the tests that use a GPU share this one.
fn ball_volume() -> Reader {
    volume(info([64; 3]), 16, balls)
}

fn open_with(reader: &Reader, device: Device, cache_bytes: u64) -> renderer::Result<Renderer> {
    static GPU: LazyLock<Gpu> =
        LazyLock::new(|| Gpu::new().unwrap_or_else(|error| panic!("{error}")));
    let mut options = Options::default();
    (options.device, options.cache_bytes) = (device, cache_bytes);
    // A window then waits for nothing, as on a hardware GPU.
    options.time_stages = false;
    match device {
        Device::Cpu => Renderer::new(reader, &options),
        _ => Renderer::with_gpu(reader, &GPU, &options),
    }
}

fn open(reader: &Reader, device: Device) -> Renderer {
    open_with(reader, device, 1 << 30).unwrap()
}

fn scene(toml: &str) -> Scene {
    Scene::from_toml(toml).unwrap()
}

fn size(width: u32, height: u32) -> Size {
    Size::new(width, height).unwrap()
}

fn still(renderer: &mut Renderer, scene: &Scene, size: Size) -> Picture {
    renderer.still(scene, size, &|_| true).unwrap()
}

fn pixel(picture: &Picture, x: u32, y: u32) -> [u8; 4] {
    picture.rgba().as_chunks().0[(y * picture.size().width() + x) as usize]
}
