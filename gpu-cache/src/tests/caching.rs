//! What rays see through the cache.

use super::fixtures::{self, Random};
use super::probe::{Probe, expected, labels};
use crate::{Cache, CacheOptions, Frame, Gpu, Report, Streaming};
use csv_format::{Coding, Reader, Region};
use std::array::from_fn;

const SHAPE: [u64; 3] = [70, 45, 33];
const WAIT: Frame = Frame { replace: true, ahead: None };

fn open(gpu: &Gpu, reader: &Reader, options: CacheOptions) -> (Cache, Probe) {
    let mut cache = Cache::new(gpu, reader, &options).unwrap();
    cache.set_colors(|label| [label as u8, (label >> 40) as u8, 0, 255]).unwrap();
    let probe = Probe::new(gpu, &cache);
    (cache, probe)
}

fn mixed(options: CacheOptions) -> (Reader, Cache, Probe) {
    let reader = fixtures::mixed(SHAPE, 16, Coding::Context);
    let (cache, probe) = open(&fixtures::gpu(), &reader, options);
    (reader, cache, probe)
}

fn streamed(upload_bytes: u64) -> CacheOptions {
    CacheOptions { streaming: Streaming::On, upload_bytes, ..Default::default() }
}

fn position(index: usize, [width, height, _]: [u64; 3]) -> [u64; 3] {
    [index as u64 % width, index as u64 / width % height, index as u64 / width / height]
}

#[test]
fn every_level_is_exact_one_frame_after_it_is_asked_for() {
    let (reader, mut cache, probe) = mixed(CacheOptions::default());
    assert!(!cache.is_streaming());
    for lod in [2, 0, 4, 1, 3] {
        let (region, truth) = expected(&reader, lod);
        let (samples, reports) = probe.settle(&mut cache, lod, region);
        assert_eq!(reports.len(), 2);
        assert_eq!(labels(&samples), truth);
        assert!(samples.iter().all(|s| s.color == [s.label as u8, (s.label >> 40) as u8, 0, 255]));
        assert_eq!(reports[1].used_bytes, reports[1].wanted_bytes);
    }
}

#[test]
fn a_cold_cache_shows_the_roots() {
    let (reader, mut cache, probe) = mixed(CacheOptions::default());
    let ((whole, _), (grid, roots)) = (expected(&reader, 0), expected(&reader, 4));
    probe.settle(&mut cache, 0, whole);
    cache.clear().unwrap();
    for (index, sample) in probe.march(&cache, 0, whole).iter().enumerate() {
        let ([x, y, z], [width, height, _]) =
            (position(index, SHAPE).map(|n| n / 16), grid.shape());
        assert_eq!((sample.lod, sample.label), (4, roots[((z * height + y) * width + x) as usize]));
    }
}

#[test]
fn a_forced_rebuild_decodes_the_view_again_within_the_frame() {
    let (reader, mut cache, probe) = mixed(CacheOptions::default());
    let (whole, truth) = expected(&reader, 0);
    probe.settle(&mut cache, 0, whole);
    cache.rebuild();
    let (_, report) = probe.frame(&mut cache, 0, whole, Frame::default());
    assert!(report.rebuilt && report.decoded == report.requested);
    assert_eq!(labels(&probe.march(&cache, 0, whole)), truth);
}

#[test]
fn a_view_that_outgrows_the_pool_is_denied_and_does_not_thrash() {
    let (reader, mut cache, probe) =
        mixed(CacheOptions { cache_bytes: 40_000, ..Default::default() });
    let (whole, _) = expected(&reader, 0);
    probe.frame(&mut cache, 0, whole, Frame::default());
    for _ in 0..3 {
        let (_, report) = probe.frame(&mut cache, 0, whole, Frame::default());
        assert!(report.denied > 0 && report.wanted_bytes > report.pool_bytes);
        assert_eq!((report.decoded, report.evicted, report.rebuilt), (0, 0, false));
    }
    let (half, truth) = expected(&reader, 1);
    let (samples, reports) = probe.settle(&mut cache, 1, half);
    assert_eq!(labels(&samples), truth);
    assert_eq!(reports.iter().filter(|report| report.rebuilt).count(), 1);
}

#[test]
fn rays_that_wait_get_every_brick_through_a_pool_of_one() {
    for options in [CacheOptions::default(), streamed(1)] {
        let (reader, mut cache, probe) = mixed(CacheOptions { cache_bytes: 0, ..options });
        let (whole, truth) = expected(&reader, 0);
        let mut waiting: Vec<Region> = whole.tiles([16; 3]).take(12).collect();
        for _ in 0..100 {
            waiting.retain(|&brick| {
                let samples = probe.march(&cache, 0, brick);
                for (index, sample) in samples.iter().enumerate().filter(|(_, s)| s.exact) {
                    let at: [u64; 3] =
                        from_fn(|a| brick.start()[a] + position(index, brick.shape())[a]);
                    assert_eq!(
                        sample.label,
                        truth[((at[2] * SHAPE[1] + at[1]) * SHAPE[0] + at[0]) as usize]
                    );
                }
                !samples[0].exact
            });
            if waiting.is_empty() {
                break;
            }
            cache.update(&WAIT).unwrap();
            cache.wait().unwrap();
        }
        assert_eq!(waiting, []);
    }
}

#[test]
fn streamed_bricks_show_level_1_until_their_detail_arrives() {
    let (reader, mut cache, probe) = mixed(streamed(1));
    let (_, whole_cache, _) = mixed(CacheOptions::default());
    assert!(cache.is_streaming() && cache.memory().streams < whole_cache.memory().streams / 2);
    let (whole, truth) = expected(&reader, 0);
    let (_, first) = probe.frame(&mut cache, 0, whole, Frame::default());
    assert_eq!((first.waiting, first.uploaded_bytes), (first.requested, 0));
    assert!(probe.march(&cache, 0, whole).iter().all(|sample| sample.lod == 1 || sample.exact));

    let (samples, reports) = probe.settle(&mut cache, 0, whole);
    assert_eq!(labels(&samples), truth);
    assert!(reports.iter().filter(|report| report.uploaded_bytes > 0).count() > 1);
    assert!(reports.iter().all(|report| report.uploaded_bytes <= cache.memory().upload));

    // The upload buffer no longer holds all that a rebuild needs.
    cache.rebuild();
    probe.frame(&mut cache, 0, whole, Frame::default());
    assert_eq!(labels(&probe.settle(&mut cache, 0, whole).0), truth);
}

#[test]
fn detail_near_the_camera_is_there_before_it_is_asked_for() {
    let (_, mut cache, probe) = mixed(streamed(1 << 20));
    let frame = Frame { replace: false, ahead: Some(([24.0; 3], [17.0; 3])) };
    cache.update(&frame).unwrap();
    cache.wait().unwrap();
    let near = Region::new([16; 3], [48, 32, 32]).unwrap();
    let (_, report) = probe.frame(&mut cache, 0, near, frame);
    assert_eq!((report.decoded, report.waiting), (2, 0));
    let far = Region::new([48, 32, 16], [64, 45, 32]).unwrap();
    assert_eq!(probe.frame(&mut cache, 0, far, frame).1.waiting, 1);
}

#[test]
fn streaming_needs_no_blocking_call() {
    let (reader, mut cache, probe) =
        mixed(CacheOptions { volume_bytes: 1000, upload_bytes: 8000, ..Default::default() });
    assert!(cache.is_streaming());
    let (whole, truth) = expected(&reader, 0);
    let settled = (0..1000).any(|_| {
        probe.march(&cache, 0, whole);
        cache.update(&Frame::default()).unwrap();
        cache.poll().unwrap().is_some_and(|report| report.missing == 0)
    });
    assert!(settled);
    assert_eq!(labels(&probe.march(&cache, 0, whole)), truth);
}

#[test]
fn streams_are_paged_within_the_binding_limit() {
    for streaming in [Streaming::Off, Streaming::On] {
        let (reader, mut cache, probe) =
            mixed(CacheOptions { page_bytes: Some(300), streaming, ..Default::default() });
        assert!(cache.gathers.len() > 3);
        let (whole, truth) = expected(&reader, 0);
        assert_eq!(labels(&probe.settle(&mut cache, 0, whole).0), truth);
    }
}

#[test]
fn more_bricks_than_one_update_decodes_take_several() {
    // Over one chunk along two axes, and 8,448 bricks.
    let shape = [264, 257, 64];
    let reader = fixtures::compress(shape, 8, Coding::Context, |[x, y, z]| {
        (x / 3 + y / 5 * 7 + z / 6) % 600
    });
    let (mut cache, probe) = open(&fixtures::gpu(), &reader, CacheOptions::default());
    let (region, truth) = expected(&reader, 2);
    let (samples, reports) = probe.settle(&mut cache, 2, region);
    assert_eq!(labels(&samples), truth);
    let Report { decoded, waiting, denied, missing, .. } = reports[0];
    assert!(missing > 8192 && denied == 0 && decoded + waiting == missing);
    assert_eq!(decoded, missing.min(fixtures::gpu().tuning().max_jobs));
}

#[test]
fn the_longest_palettes_are_cached_and_searched_to_their_end() {
    let mut random = Random(3);
    let reader =
        fixtures::compress([64, 64, 20], 64, Coding::Nibble, |_| random.below(u32::MAX).into());
    let (mut cache, probe) = open(&fixtures::gpu(), &reader, CacheOptions::default());
    let (whole, truth) = expected(&reader, 0);
    let last = truth[truth.len() - 1];
    cache.set_colors(|label| [0, 0, 0, u8::from(label == last)]).unwrap();
    let (samples, reports) = probe.settle(&mut cache, 0, whole);
    assert_eq!((labels(&samples), reports[1].used_bytes), (truth, 4 << 18));
}

#[test]
fn skips_pass_over_all_that_is_hidden_and_nothing_else() {
    let shape = [150, 70, 40];
    let specks = [[3, 4, 5], [100, 66, 39], [101, 66, 39], [60, 20, 17]];
    let label = |at: [u64; 3]| {
        specks.iter().position(|&speck| speck == at).map_or(10 + at[0] / 7, |i| i as u64)
    };
    let reader = fixtures::compress(shape, 16, Coding::Context, label);
    let (mut cache, probe) = open(&fixtures::gpu(), &reader, CacheOptions::default());
    let whole = Region::whole(shape);
    probe.settle(&mut cache, 0, whole);
    for shown in [4, 1, 3] {
        cache.set_colors(|label| [9, 9, 9, u8::from(label < shown)]).unwrap();
        let (_, report) = probe.frame(&mut cache, 0, whole, Frame::default());
        assert_eq!((report.decoded, report.uploaded_bytes), (0, 0));
        let distance = |at: [u64; 3], shift: u32| {
            let apart = |speck: &[u64; 3]| {
                (0..3).map(|a| (at[a] >> shift).abs_diff(speck[a] >> shift)).max()
            };
            specks[..shown as usize].iter().filter_map(apart).min().unwrap()
        };
        for (index, sample) in probe.march(&cache, 0, whole).iter().enumerate() {
            let at = position(index, shape);
            assert_eq!(u64::from(sample.skip), distance(at, 4));
            assert_eq!(sample.maybe_visible, label(at) < shown);
            if sample.skip == 0 {
                let largest = [3, 2].into_iter().find(|&shift| distance(at, shift) > 0);
                assert_eq!(u32::from(sample.empty_shift), largest.unwrap_or(0), "at {at:?}");
            }
        }
    }
}

#[test]
fn volumes_with_nothing_to_decode_open() {
    for (shape, options) in [([0, 5, 5], CacheOptions::default()), ([20, 1, 1], streamed(0))] {
        let reader = fixtures::compress(shape, 16, Coding::Context, |_| 5);
        let mut cache = Cache::new(&fixtures::gpu(), &reader, &options).unwrap();
        cache.set_colors(|_| [255; 4]).unwrap();
        cache.update(&Frame { replace: false, ahead: Some(([f32::NAN; 3], [0.0; 3])) }).unwrap();
        assert_eq!(cache.wait().unwrap().requested, 0);
    }
}
