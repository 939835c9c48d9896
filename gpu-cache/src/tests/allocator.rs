//! The GPU's allocator against its model.

use super::fixtures::{self, Random};
use super::model::{Brick, Model};
use crate::layout::{ABSENT, Control, Job, JobHeader, Orders, Residency, Tally, width_of};
use crate::volume::Survey;
use crate::{Cache, CacheOptions, Frame, Gpu, Streaming};
use csv_format::Coding;

fn read<T: bytemuck::Pod>(gpu: &Gpu, buffer: &wgpu::Buffer, start: usize, count: usize) -> Vec<T> {
    let bytes = gpu.read(buffer, start as u64..(start + count * size_of::<T>()) as u64).unwrap();
    bytemuck::pod_collect_to_vec(&bytes)
}

/// The GPU's allocator, in the model's terms.
fn snapshot(gpu: &Gpu, cache: &Cache, like: &Model) -> Model {
    let control = read::<Control>(gpu, &cache.allocator.control, 0, 1)[0];
    let residency: Vec<Residency> = read(gpu, &cache.bricks.residency, 0, like.bricks.len());
    let free = &cache.allocator.free_blocks;
    let free: Vec<u32> = read(gpu, free, 0, free.size() as usize / 4);
    let brick = |(old, state): (&Brick, Residency)| Brick {
        width: old.width,
        has_detail: state.detail != ABSENT,
        block: (state.depth > 0).then_some((state.block, state.depth)),
    };
    Model {
        bricks: like.bricks.iter().zip(residency).map(brick).collect(),
        stacks: control.stacks.map(|s| free[s.start as usize..][..s.height as usize].to_vec()),
        top: control.pool.top,
        ..like.clone()
    }
}

#[test]
fn gpu_and_model_agree_on_random_requests_and_no_block_overlaps_or_leaks() {
    let gpu = fixtures::gpu();
    let reader = fixtures::mixed([48, 40, 32], 8, Coding::Nibble);
    let survey = Survey::new(&gpu, &reader).unwrap();
    let coded: Vec<usize> =
        (0..survey.stored.len()).filter(|&b| survey.stored[b].palette_len > 1).collect();
    assert!(survey.widths()[..2].iter().all(|&count| count > 5));
    let mut seen = Tally::default();
    let mut random = Random(1);
    for (cache_bytes, streaming) in [
        (1_100, Streaming::Off),
        (9_000, Streaming::Off),
        (30_000, Streaming::Off),
        (14_000, Streaming::On),
    ] {
        let options =
            CacheOptions { cache_bytes, streaming, upload_bytes: 3000, ..Default::default() };
        let mut cache = Cache::new(&gpu, &reader, &options).unwrap();
        let brick = |b: &crate::layout::Stored| Brick {
            width: width_of(b.palette_len),
            ..Brick::default()
        };
        let mut model = Model {
            levels: 3,
            capacity: cache.bricks.layout.pool_elements,
            streamed: cache.is_streaming(),
            bricks: survey.stored.iter().map(brick).collect(),
            ..Model::default()
        };
        let mut levels = vec![None; model.bricks.len()];
        for _ in 0..120 {
            // Like a camera, the view mostly changes a little.
            let (change, density) = ([3, 10, 100][random.below(3) as usize], random.below(100));
            for &brick in &coded {
                if random.below(100) < change {
                    levels[brick] = (random.below(100) < density).then(|| random.below(4));
                }
            }
            let mut requests: Vec<_> =
                coded.iter().filter_map(|&b| Some((b, levels[b]?))).collect();
            let mut words = vec![requests.len() as u32, 0];
            words.extend(levels.iter().map(|lod| lod.map_or(0, |lod| lod + 1)));
            words.extend(requests.iter().map(|&(brick, _)| brick as u32));
            gpu.queue().write_buffer(&cache.bricks.requests, 0, bytemuck::cast_slice(&words));
            let (replace, rebuild) = (random.below(4) == 0, random.below(25) == 0);
            if rebuild {
                cache.rebuild();
            }
            cache.update(&Frame { replace, ahead: None }).unwrap();
            let report = cache.wait().unwrap();

            // The model is told which detail had arrived, and which threads came first.
            let actual = snapshot(&gpu, &cache, &model);
            for (ours, theirs) in model.bricks.iter_mut().zip(&actual.bricks) {
                ours.has_detail = theirs.has_detail;
            }
            let jobs: Vec<Job> =
                read(&gpu, &cache.decoder.jobs, size_of::<JobHeader>(), report.decoded as usize);
            requests.sort_by_key(|&(brick, _)| !jobs.iter().any(|job| job.brick == brick as u32));
            let tally = model
                .update(&requests, Orders { replace: replace.into(), rebuild: rebuild.into() });

            actual.assert_no_overlap_and_no_leak();
            model.assert_no_overlap_and_no_leak();
            assert_eq!(actual.outline(), model.outline());
            let r = &report;
            assert_eq!(
                [
                    r.requested,
                    r.missing,
                    r.decoded,
                    r.denied,
                    r.waiting,
                    r.evicted,
                    r.rebuilt.into()
                ],
                [
                    tally.requested,
                    tally.missing,
                    tally.decoded,
                    tally.denied,
                    tally.waiting,
                    tally.evicted,
                    tally.rebuild
                ],
            );
            let live = model.bricks.iter().filter(|b| b.depth() > 0);
            assert_eq!(r.used_bytes, live.map(|b| 8 << b.class(b.depth())).sum::<u64>());
            seen.denied += tally.denied;
            seen.evicted += tally.evicted;
            seen.waiting += tally.waiting;
            seen.rebuild += u32::from(report.rebuilt && !rebuild);
        }
    }
    assert!(seen.denied.min(seen.evicted).min(seen.waiting).min(seen.rebuild) > 10, "{seen:?}");
}
