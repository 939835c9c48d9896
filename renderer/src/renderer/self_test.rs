//! Holds a GPU's picture of a small volume to the CPU's, before a marching shader is first used.
//!
//! The volume has the coding and the bricks of the real one, so the test runs the very pipelines
//! that the real picture needs, and nothing more has to be compiled.

use super::Renderer;
use crate::gpu::Kind;
use crate::{Device, Normals, Options, Picture, Result, Scene, Size};
use csv_format::{BrickSize, Coding, LabelType, MemorySource, Reader, VolumeInfo};
use gpu_cache::Gpu;

/// More than one brick of every size.
const SHAPE: [u64; 3] = [70, 38, 22];
/// With shadows, occlusion and a translucent label.
const SCENE: &str = "size = '48x32'\nsamples = 1\nlod = 0\ntransfer.labels.2.opacity = 0.3";
/// Rounding sends a few rays past the other side of an edge. A fault changes far more pixels.
const UNEQUAL_PIXELS: usize = 40;
const UNEQUAL_SHADE: u8 = 24;
const MOST_FRAMES: u32 = 32;

/// Tests the shader for this kind of picture of `volume`, unless it has passed on this device.
pub(super) fn check_marcher(
    gpu: &Gpu,
    volume: &Reader,
    kind: Kind,
    normals: Normals,
) -> Result<()> {
    let (coding, brick) = (volume.coding(), volume.brick_size());
    gpu.test_once(format!("{kind:?}, {normals:?} normals, {coding}, bricks of {brick}"), || {
        let volume = test_volume(coding, brick)?;
        let scene = Scene { normals, ..Scene::from_toml(SCENE)? };
        let size = scene.size_for(volume.info());
        let open = |device| {
            let options = Options { device, time_stages: false, ..Options::default() };
            Renderer::with_gpu(&volume, gpu, &options).map(|it| Renderer { tests_gpu: false, ..it })
        };
        let mut tested = open(Device::Gpu)?;
        let mut trusted = open(Device::Cpu)?;
        let still = |renderer: &mut Renderer| renderer.still(&scene, size, &|_| true);
        let unequal = match kind {
            Kind::Still => unequal_pixels(&still(&mut tested)?, &still(&mut trusted)?),
            Kind::Window => {
                unequal_pixels(&settle(&mut tested, &scene, size)?, &still(&mut trusted)?)
            }
            Kind::Labels => {
                let found = tested.ids(&scene, size)?;
                let expected = trusted.ids(&scene, size)?;
                found.iter().zip(&expected).filter(|(found, expected)| found != expected).count()
            }
        };
        if unequal > UNEQUAL_PIXELS {
            return Err(wrong("its self-test drew another picture than the CPU"));
        }
        Ok(())
    })
}

fn wrong(cause: &str) -> crate::Error {
    gpu_cache::Error::WrongResult(cause.into()).into()
}

/// Slanted bars of seven labels, with gaps between them.
fn test_volume(coding: Coding, brick: BrickSize) -> Result<Reader> {
    let [width, height, depth] = SHAPE;
    let label = |index: u64| {
        let [x, y, z] = [index % width, index / width % height, index / width / height];
        (((x + z / 2) / 5 + (y + x / 4) / 6 * 4) % 10).saturating_sub(2) as u8
    };
    let voxels: Vec<u8> = (0..width * height * depth).map(label).collect();
    let source = MemorySource::new(VolumeInfo::new(SHAPE, LabelType::U8), voxels)?;
    let mut options = csv_format::Options::default();
    options.coding = coding;
    options.brick = brick;
    Ok(Reader::from_bytes(csv_format::compress(&source, &options)?)?)
}

fn settle(renderer: &mut Renderer, scene: &Scene, size: Size) -> Result<Picture> {
    for _ in 0..MOST_FRAMES {
        renderer.draw(scene, size)?;
        renderer.wait()?;
        if renderer.is_settled(scene, size) {
            return renderer.picture();
        }
    }
    Err(wrong("the picture of its self-test did not settle"))
}

fn unequal_pixels(found: &Picture, expected: &Picture) -> usize {
    let pixels = found.rgba().chunks_exact(4).zip(expected.rgba().chunks_exact(4));
    let differs = |(a, b): (&u8, &u8)| a.abs_diff(*b) > UNEQUAL_SHADE;
    pixels.filter(|(found, expected)| found.iter().zip(*expected).any(differs)).count()
}

/// Runs the self-tests of every kind of picture, for files in the default coding.
pub fn self_test(gpu: &Gpu) -> Result<()> {
    let defaults = csv_format::Options::default();
    let volume = test_volume(defaults.coding, defaults.brick)?;
    check_marcher(gpu, &volume, Kind::Still, Normals::Smooth)?;
    check_marcher(gpu, &volume, Kind::Window, Normals::Smooth)?;
    check_marcher(gpu, &volume, Kind::Labels, Normals::Voxel)
}
