use super::*;
use renderer::Stats;

/// Draws until the picture has settled, and returns each frame's statistics.
fn settle(renderer: &mut Renderer, scene: &Scene, size: Size) -> Vec<Stats> {
    let mut frames = Vec::new();
    while !renderer.is_settled(scene, size) {
        assert!(frames.len() < 100, "it does not settle: {:?}", renderer.stats());
        renderer.draw(scene, size).unwrap();
        renderer.wait().unwrap();
        frames.push(renderer.stats());
    }
    frames
}

fn decoded(frames: &[Stats]) -> u32 {
    frames.iter().map(|frame| frame.bricks_decoded).sum()
}

fn assert_alike(window: &Picture, still: &Picture) {
    let unequal =
        window.rgba().iter().zip(still.rgba()).filter(|(a, b)| a.abs_diff(**b) > 1).count();
    assert!(window.size() == still.size() && unequal < 20, "{unequal} bytes differ");
}

#[test]
fn a_window_follows_its_scene_and_settles_on_the_still() {
    for device in DEVICES {
        let (mut renderer, mut scene, mut size) =
            (open(&ball_volume(), device), scene(""), size(120, 110));
        for change in 0..3 {
            // Nothing waits here, as in a real window.
            for frame in 0.. {
                assert!(frame < 100, "it does not settle");
                if renderer.is_settled(&scene, size) {
                    assert!(frame >= scene.samples);
                    break;
                }
                renderer.draw(&scene, size).unwrap();
            }
            assert_alike(&renderer.picture().unwrap(), &still(&mut renderer, &scene, size));
            match change {
                0 => scene.transfer.hide = "1-200".parse().unwrap(),
                _ => size = super::size(90, 131),
            }
        }
    }
}

#[test]
fn the_beams_of_a_still_miss_no_lone_voxel() {
    // A window's frames on the CPU cast no beams.
    let dust = |[x, y, z]: [u64; 3]| {
        u32::from((x * 7919 + y * y * 104_729 + z * z * z).is_multiple_of(3001))
    };
    let mut renderer = open(&volume(info([90, 70, 81]), 16, dust), Device::Cpu);
    for toml in [
        "",
        "camera = { view = '-70,-40', ortho = true }\nclip = '3:85,5:70,1:77'",
        "camera.zoom = 7",
    ] {
        let (scene, size) = (scene(toml), size(200, 190));
        settle(&mut renderer, &scene, size);
        assert_alike(&renderer.picture().unwrap(), &still(&mut renderer, &scene, size));
    }
}

#[test]
fn new_colours_show_in_one_frame_and_decode_nothing() {
    for device in DEVICES {
        let (mut renderer, mut scene, size) =
            (open(&ball_volume(), device), scene("samples = 1"), size(120, 110));
        assert!(decoded(&settle(&mut renderer, &scene, size)) > 0);
        scene.transfer.color = Some("red".parse().unwrap());
        let frames = settle(&mut renderer, &scene, size);
        assert_eq!((frames.len(), decoded(&frames)), (1, 0), "{device}");
        assert_alike(&renderer.picture().unwrap(), &still(&mut renderer, &scene, size));
    }
}

#[test]
fn a_gpu_hands_over_a_frame_before_it_decodes_for_the_next() {
    let (mut renderer, scene, size) = (open(&ball_volume(), Device::Gpu), scene(""), size(60, 55));
    renderer.draw(&scene, size).unwrap();
    let first = renderer.picture().unwrap();
    assert_eq!(renderer.stats().bricks_decoded, 0);
    renderer.wait().unwrap();
    assert!(renderer.stats().bricks_decoded > 0);
    assert!(renderer.picture().unwrap().rgba() == first.rgba());
}

#[test]
fn a_view_that_outgrows_the_cache_gets_coarser_and_stops_decoding() {
    for device in DEVICES {
        let mut renderer = open_with(&ball_volume(), device, 100 << 10).unwrap();
        let (mut scene, size) = (scene("lod = 0"), size(120, 110));
        scene.camera = renderer.frame(&scene, size).unwrap();
        let frames = settle(&mut renderer, &scene, size);
        assert_eq!(renderer.stats().backoff, 1, "{device}");
        assert!(frames.iter().all(|frame| frame.cache_used <= 100 << 10));
        // A late ray may reach a brick for the first time, but none of the 64 is decoded twice.
        let coarser = frames.iter().position(|frame| frame.backoff == 1).unwrap();
        assert!(decoded(&frames[coarser + 1..]) <= 64, "{device}: {frames:?}");
        assert!(decoded(&frames[frames.len() - 3..]) <= 2, "{device}: {frames:?}");
        let coarse = renderer.picture().unwrap();
        scene.lod = Some(1);
        assert_alike(&coarse, &still(&mut renderer, &scene, size));

        (scene.lod, scene.transfer.show) = (Some(0), Some("112".parse().unwrap()));
        settle(&mut renderer, &scene, size);
        assert_eq!(renderer.stats().backoff, 0, "{device}");
    }
}

#[test]
fn a_small_picture_decodes_coarse_levels_only() {
    for device in DEVICES {
        let mut renderer = open(&ball_volume(), device);
        still(&mut renderer, &scene("camera = { view = '+z', ortho = true }"), size(15, 15));
        let stats = renderer.stats();
        assert!(stats.bricks_decoded > 0);
        assert_eq!(stats.decoded_voxels, u64::from(stats.bricks_decoded) * 64, "{device}");
    }
}

#[test]
fn a_frame_that_hardware_draws_in_strips_is_the_still() {
    let hardware = Gpu::simulated(Default::default()).unwrap();
    let mut renderer = Renderer::with_gpu(&ball_volume(), &hardware, &Options::default()).unwrap();
    // Three strips, of which two meet across the volume.
    let scene = scene("samples = 1\ncamera.zoom = 0.5\ntransfer.opacity = 0.6");
    let size = size(1100, 230);
    settle(&mut renderer, &scene, size);
    assert_alike(&renderer.picture().unwrap(), &still(&mut renderer, &scene, size));
    assert_eq!(renderer.device(), Device::Gpu);
}

#[test]
fn a_gpu_draws_the_next_frame_of_a_resting_view_while_the_picture_travels() {
    let (scene, size) = (scene(""), size(60, 55));
    let [mut plain, mut eager] = [(); 2].map(|()| open(&ball_volume(), Device::Gpu));
    let mut ahead = 0;
    for _ in 0..20 {
        for renderer in [&mut plain, &mut eager] {
            renderer.wait().unwrap();
            renderer.draw(&scene, size).unwrap();
        }
        assert_eq!(eager.picture_while_working_on().unwrap(), plain.picture().unwrap());
        ahead += u32::from(eager.has_drawn_ahead(&scene, size));
    }
    assert!(eager.is_settled(&scene, size) && ahead >= 6, "{ahead}");

    // A moving view would throw such a frame away.
    for width in [61, 62, 63] {
        eager.draw(&scene, super::size(width, 55)).unwrap();
        eager.picture_while_working_on().unwrap();
        assert!(!eager.has_drawn_ahead(&scene, super::size(width, 55)));
    }
}
