//! GPUs that compute wrongly or get lost, made by planting faults in the shaders.

use super::*;
use gpu_cache::internal::{Alteration, Simulation};
use renderer::Error;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

fn planted(old: &'static str, new: &'static str) -> Gpu {
    Gpu::simulated(Simulation { fault: Some(Alteration { old, new }) }).unwrap()
}

fn open_on(gpu: &Gpu, reader: &Reader, device: Device) -> renderer::Result<Renderer> {
    let mut options = Options::default();
    options.device = device;
    Renderer::with_gpu(reader, gpu, &options)
}

/// `auto` gives the CPU's picture and the cause, and `gpu` an error that does not blame the file.
fn assert_caught(gpu: &Gpu, reader: &Reader, cause: &str) {
    let (scene, size) = (scene("samples = 2"), size(90, 80));
    let mut auto = open_on(gpu, reader, Device::Auto).unwrap();
    assert_eq!(still(&mut auto, &scene, size), still(&mut open(reader, Device::Cpu), &scene, size));
    assert_eq!(auto.device(), Device::Cpu);
    assert!(auto.gpu_failure().unwrap().contains(cause), "{:?}", auto.gpu_failure());

    let insisted = open_on(gpu, reader, Device::Gpu);
    let error = insisted.and_then(|mut it| it.still(&scene, size, &|_| true)).unwrap_err();
    assert!(matches!(error, Error::Gpu(gpu_cache::Error::WrongResult(_))), "{error}");
}

#[test]
fn a_wrong_decode_fails_the_self_test_and_the_cpu_takes_over() {
    let gpu = Gpu::simulated(Simulation::WRONG_DECODE).unwrap();
    assert_caught(&gpu, &ball_volume(), "self-test decoded other voxels");
}

#[test]
fn a_decoder_that_counts_no_workgroups_fails_the_self_test() {
    // What Direct3D makes of `num_workgroups`.
    let gpu = planted(
        "let groups = (step_span().y + LANES - 1u) / LANES;",
        "let groups = step.two - 2u;",
    );
    assert_caught(&gpu, &ball_volume(), "self-test decoded other voxels");
}

#[test]
fn a_fault_between_decoder_and_ray_fails_the_self_test() {
    let gpu = planted("work[job.output + index]", "work[job.output + (index ^ 8u)]");
    assert_caught(&gpu, &ball_volume(), "self-test drew another picture");
}

#[test]
fn a_fault_that_only_the_real_volume_meets_is_not_called_damage() {
    // No brick of a self-test is 16 voxels along every axis and has a palette of two.
    let gpu = planted(
        "damaged |= known > job.palette_len;",
        "damaged |= job.extent == 0x101010u && job.palette_len == 2u;",
    );
    let reader = volume(info([64; 3]), 16, |voxel| u32::from(balls(voxel) > 0));
    assert_caught(&gpu, &reader, "cannot decode the sound brick at");
}

#[test]
fn the_cpu_finishes_a_still_or_a_window_when_the_device_is_lost() {
    let (reader, scene, size) = (ball_volume(), scene("samples = 1"), size(520, 24));
    let expected = still(&mut open(&reader, Device::Cpu), &scene, size);
    let gpu = Gpu::simulated(Simulation::default()).unwrap();
    let [mut stills, mut window] = [(); 2].map(|()| open_on(&gpu, &reader, Device::Auto).unwrap());
    window.draw(&scene, size).unwrap();
    assert_eq!((window.device(), window.gpu_failure()), (Device::Gpu, None));

    let counted = AtomicU64::new(0);
    let lose_after_a_tile = |pixels| {
        if counted.fetch_add(pixels, Relaxed) + pixels > 0 {
            gpu.device().destroy();
        }
        true
    };
    assert_eq!(stills.still(&scene, size, &lose_after_a_tile).unwrap(), expected);
    assert_eq!(counted.into_inner(), size.pixels() as u64);
    assert_eq!(window.picture().unwrap(), expected);
    assert!(stills.gpu_failure().is_some() && window.gpu_failure().is_some());
}
