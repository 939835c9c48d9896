//! Whatever goes wrong is an error.

use super::fixtures::{self, Random};
use super::probe::{Probe, expected, labels};
use crate::decoder::{Decoder, job_words};
use crate::layout::{FAULT_DAMAGE, Job, JobHeader, pack_extent, push_bytes};
use crate::{Cache, CacheOptions, Error, Frame, Gpu, GpuSource, Streaming};
use csv_format::{Coding, Reader, Region, Source};

/// A device of its own, with these limits and no optional feature.
fn adopted(required_limits: wgpu::Limits) -> Gpu {
    let adapter = crate::adapters::adapters().into_iter().next().expect("an adapter");
    let descriptor = wgpu::DeviceDescriptor { required_limits, ..Default::default() };
    let (device, queue) = pollster::block_on(adapter.request_device(&descriptor)).unwrap();
    Gpu::adopt(&adapter, device, queue)
}

#[test]
fn a_small_adopted_device_works_until_it_is_lost() {
    let gpu =
        adopted(wgpu::Limits { max_storage_buffer_binding_size: 400_000, ..Default::default() });
    let options = CacheOptions::default();
    let large_bricks = fixtures::mixed([64; 3], 64, Coding::Nibble);
    let error = Cache::new(&gpu, &large_bricks, &options).unwrap_err();
    assert!(matches!(error, Error::TooLarge(_)) && error.to_string().contains("smaller bricks"));
    let many_bricks = fixtures::compress([8 * 130, 8 * 130, 1], 8, Coding::Nibble, |_| 0);
    assert!(
        Cache::new(&gpu, &many_bricks, &options).unwrap_err().to_string().contains("larger bricks")
    );

    let mut random = Random(2);
    let reader = fixtures::compress([160, 160, 32], 16, Coding::Nibble, |_| random.below(4).into());
    let mut cache = Cache::new(&gpu, &reader, &options).unwrap();
    assert!(cache.gathers.len() > 1);
    cache.set_colors(|_| [255; 4]).unwrap();
    let (region, truth) = expected(&reader, 2);
    let (samples, reports) = Probe::new(&gpu, &cache).settle(&mut cache, 2, region);
    assert_eq!((labels(&samples), reports[0].times), (truth, None));

    gpu.device().destroy();
    let outcome = cache.update(&Frame::default()).and_then(|()| cache.wait());
    assert!(outcome.is_err());
    assert!(matches!(gpu.wait(), Err(Error::DeviceLost(_))));
    assert!(matches!(cache.wait(), Err(Error::DeviceLost(_))));
}

#[test]
fn a_refused_command_is_an_error_once() {
    let gpu = adopted(wgpu::Limits::default());
    drop(gpu.storage("too large", u64::MAX / 4));
    assert!(matches!(gpu.check(), Err(Error::Device(_))));
    gpu.check().unwrap();
}

#[test]
fn a_long_loop_either_runs_to_its_end_or_is_an_error() {
    let gpu = fixtures::gpu();
    let reader = fixtures::mixed([70, 45, 33], 16, Coding::Context);
    let mut cache = Cache::new(&gpu, &reader, &CacheOptions::default()).unwrap();
    let mut probe = Probe::new(&gpu, &cache);
    for passes in [60_000, 70_000] {
        probe.idle_passes = passes;
        let ran = probe.march(&cache, 0, Region::whole([1; 3]))[0].passes;
        cache.update(&Frame::default()).unwrap();
        match cache.wait() {
            Ok(_) => assert_eq!(ran, passes),
            Err(error) => {
                assert!(matches!(error, Error::LoopCut) && ran < passes && passes > 65_535)
            }
        }
    }
    cache.clear().unwrap();
    cache.update(&Frame::default()).unwrap();
    cache.wait().unwrap();
}

#[test]
fn a_damaged_section_is_refused_before_it_is_uploaded() {
    let gpu = fixtures::gpu();
    let sound = fixtures::mixed([70, 45, 33], 16, Coding::Context);
    let chunk = sound.chunk(0).unwrap();
    let damage = |stream: &[u8]| {
        let mut bytes = sound.as_file_bytes().to_vec();
        let at = bytes.windows(stream.len()).position(|window| window == stream).unwrap();
        bytes[at + stream.len() / 2] ^= 4;
        Reader::from_bytes(bytes).unwrap()
    };
    let is_damage = |error| matches!(error, Error::Format(csv_format::Error::Damaged(_)));
    let streamed = CacheOptions { streaming: Streaming::On, ..Default::default() };
    assert!(is_damage(Cache::new(&gpu, &damage(chunk.coarse(0).unwrap()), &streamed).unwrap_err()));

    let reader = damage(chunk.detail(0).unwrap());
    assert!(is_damage(Cache::new(&gpu, &reader, &CacheOptions::default()).unwrap_err()));
    let voxel = Region::whole([1; 3]);
    let read = GpuSource::new(&gpu, &reader, 0, None).unwrap().read(voxel, &mut [0; 8]);
    assert!(is_damage(read.unwrap_err().into()));

    let mut cache = Cache::new(&gpu, &reader, &streamed).unwrap();
    cache.set_colors(|_| [255; 4]).unwrap();
    Probe::new(&gpu, &cache).march(&cache, 0, voxel);
    cache.update(&Frame::default()).unwrap();
    assert!(is_damage(cache.wait().unwrap_err()));
}

/// Streams that pass their checksums can still be wrong.
#[test]
fn the_gpu_refuses_the_same_streams_as_the_cpu() {
    let (gpu, mut random) = (fixtures::gpu(), Random(4));
    for &coding in Coding::ALL {
        let reader = fixtures::mixed([32, 29, 13], 16, coding);
        let chunk = reader.chunk(0).unwrap();
        let mut decoder = Decoder::new(&gpu, reader.codec(), 1 << 16).unwrap();
        decoder.allow(&gpu, 0);
        let mut refused = 0;
        for round in 0..80 {
            let mut streams =
                [chunk.coarse(3), chunk.detail(3)].map(|stream| stream.unwrap().to_vec());
            let mut palette_len = chunk.palette(3).len();
            let stream = &mut streams[round % 2];
            let at = random.below(stream.len() as u32) as usize;
            match round / 2 % 8 {
                0 => stream.truncate(at),
                1 => stream.extend([0, 0].iter().take(1 + at % 2)),
                2 => palette_len = palette_len + at % 3 - 1,
                3 => stream.fill(random.below(256) as u8),
                _ => stream[at] ^= 1 << random.below(8),
            }
            let [coarse, detail] = &streams;
            let brick = brick_codec::Encoded { extent: [16, 13, 13], palette_len, coarse, detail };
            let cpu = brick_codec::Decoder::new(reader.codec()).decode(
                &brick,
                0,
                &mut Default::default(),
            );

            let (mut words, start) = (Vec::new(), job_words(4, 0));
            streams.iter().for_each(|stream| push_bytes(&mut words, stream));
            let job = Job {
                streams: start,
                scratch: 1024,
                coarse_bytes: coarse.len() as u32,
                detail_bytes: detail.len() as u32,
                palette_len: palette_len as u32,
                extent: pack_extent([16, 13, 13]),
                ..Job::default()
            };
            let header = JobHeader { count: 1, ..JobHeader::default() };
            let list = [bytemuck::bytes_of(&header), bytemuck::bytes_of(&job)].concat();
            gpu.queue().write_buffer(&decoder.jobs, 0, &list);
            // What follows the scratch must stay as it is.
            gpu.queue().write_buffer(
                &decoder.work,
                u64::from(start) * 4,
                bytemuck::cast_slice(&words),
            );
            let mut encoder = gpu.encoder();
            decoder.record(&mut encoder.begin_compute_pass(&Default::default()));
            gpu.queue().submit([encoder.finish()]);
            let header = gpu.read(&decoder.jobs, 0..size_of::<JobHeader>() as u64).unwrap();
            let faults = bytemuck::pod_read_unaligned::<JobHeader>(&header).faults;
            assert_eq!(
                faults,
                if cpu.is_err() { FAULT_DAMAGE } else { 0 },
                "{coding} {round}: {cpu:?}"
            );
            let after = gpu.read(
                &decoder.work,
                u64::from(start) * 4..(start as usize + words.len()) as u64 * 4,
            );
            assert!(after.unwrap() == bytemuck::cast_slice::<u32, u8>(&words));
            refused += usize::from(cpu.is_err());
        }
        assert!(refused > 30);
    }
}
