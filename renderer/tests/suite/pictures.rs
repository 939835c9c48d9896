use super::*;
use csv_format::Segment;
use renderer::Error;

const FRONT: &str = "camera = { view = '+z', ortho = true }\n";

#[test]
fn a_translucent_label_is_one_film_however_thick_it_is() {
    let reader = volume(info([2, 1, 40]), 8, |[x, _, z]| u32::from(x == 0 || z == 20));
    let scene = scene(&format!(
        "{FRONT}normals = 'voxel'\nbackground = 'transparent'\ntransfer.opacity = 0.4"
    ));
    let picture = still(&mut open(&reader, Device::Cpu), &scene, size(2, 1));
    assert_eq!(pixel(&picture, 0, 0)[3], 102);
    assert_eq!(pixel(&picture, 0, 0), pixel(&picture, 1, 0));
}

#[test]
fn layers_are_composited_front_to_back() {
    let reader = volume(info([1, 1, 2]), 8, |[.., z]| z as u32 + 1);
    let labels =
        "transfer.labels = { 1 = { color = 'red', opacity = 0.25 }, 2 = { color = 'blue' } }";
    let mut scene = scene(&format!(
        "{FRONT}{labels}\nnormals = 'voxel'\nlight = {{ key = 0, ambient = 1, occlusion = false }}"
    ));
    let mut renderer = open(&reader, Device::Cpu);
    // A quarter and three quarters of linear light, in sRGB.
    assert_eq!(pixel(&still(&mut renderer, &scene, size(1, 1)), 0, 0), [137, 0, 224, 255]);
    scene.camera.view = "-z".parse().unwrap();
    assert_eq!(pixel(&still(&mut renderer, &scene, size(1, 1)), 0, 0), [0, 0, 255, 255]);
}

#[test]
fn a_pillar_casts_its_shadow_away_from_the_light_and_darkens_its_foot() {
    let pillar =
        |[x, y, z]: [u64; 3]| u32::from(z >= 20 || (28..36).contains(&x) && (28..36).contains(&y));
    let mut renderer = open(&volume(info([64, 64, 24]), 16, pillar), Device::Cpu);
    let mut beside = |light: &str| {
        let scene = scene(&format!(
            "{FRONT}transfer.color = 'grey'\nlight = {{ azimuth = -45, elevation = 0, {light} }}"
        ));
        let picture = still(&mut renderer, &scene, size(64, 64));
        [5, 27, 45].map(|x| pixel(&picture, x, 32)[0])
    };
    let [open, _, shaded] = beside("occlusion = false");
    assert!(shaded + 20 < open, "{shaded} {open}");
    let [far, foot, _] = beside("shadows = false, key = 0");
    assert!(foot + 5 < far, "{foot} {far}");
    let [left, _, right] = beside("shadows = false, occlusion = false");
    assert_eq!(left, right);
}

#[test]
fn colours_stored_in_the_volume_give_way_to_the_scene() {
    let mut info = info([1; 3]);
    info.segments = vec![Segment::new(1, "bone", Some([1.0, 0.0, 0.2]))];
    assert_eq!(scene("").transfer.palette(&info).rgba(1), [255, 0, 51, 255]);
    assert_eq!(
        scene("transfer.labels.1.color = 'blue'").transfer.palette(&info).rgba(1),
        [0, 0, 255, 255]
    );
}

#[test]
fn a_still_is_the_same_with_room_for_one_brick() {
    let (reader, scene) =
        (volume(info([20; 3]), 16, balls), scene("samples = 1\ntransfer.labels.1.opacity = 0.3"));
    for device in DEVICES {
        let [large, tiny] = [1 << 30, 1].map(|bytes| {
            still(&mut open_with(&reader, device, bytes).unwrap(), &scene, size(40, 30))
        });
        assert!(large == tiny, "{device}");
    }
}

#[test]
fn a_ray_longer_than_lavapipe_allows_a_loop_still_arrives() {
    // No brick is hidden, and the rays of the second row pass all the labels of the first.
    let label = |[x, y, _]: [u64; 3]| if x == 69_999 { 2 } else { u32::from(y == 0) };
    let mut renderer = open(&volume(info([70_000, 2, 1]), 8, label), Device::Gpu);
    // A view from the side fills the cache, so that only its length can suspend the ray.
    renderer.ids(&scene(FRONT), size(17_500, 1)).unwrap();
    let ids = renderer.ids(&scene("camera = { view = '+x', ortho = true }"), size(1, 2));
    assert_eq!(ids.unwrap(), [1, 2]);
}

#[test]
fn the_bands_of_a_large_still_leave_no_seam() {
    let mut renderer = open(&ball_volume(), Device::Cpu);
    let mut scene = scene("samples = 1\ncamera = { view = '20,10', ortho = true }");
    scene.camera = renderer.frame(&scene, size(100, 100)).unwrap();
    let [wide, narrow] = [32_768, 128].map(|width| still(&mut renderer, &scene, size(width, 100)));
    assert!(
        (0..128 * 100)
            .all(|i| pixel(&narrow, i % 128, i / 128) == pixel(&wide, 16_320 + i % 128, i / 128))
    );
}

#[test]
fn a_damaged_file_is_an_error_and_never_another_picture() {
    let (file, scene) = (compress(info([40; 3]), 16, balls), scene("samples = 1"));
    let render = |file: Vec<u8>| {
        open_with(&Reader::from_bytes(file)?, Device::Cpu, 1 << 20)?.still(
            &scene,
            size(64, 64),
            &|_| true,
        )
    };
    let sound = render(file.clone()).unwrap();
    for at in (0..file.len()).step_by(file.len() / 60) {
        let mut damaged = file.clone();
        damaged[at] ^= 0x10;
        match render(damaged) {
            Ok(picture) => assert!(picture == sound, "byte {at}"),
            Err(error) => assert!(matches!(error, Error::Format(_)), "{error}"),
        }
    }
}

#[test]
fn progress_counts_every_pixel_and_can_cancel() {
    for device in DEVICES {
        let (mut renderer, done) = (open(&ball_volume(), device), std::sync::Mutex::new(0));
        let count = |pixels| {
            *done.lock().unwrap() += pixels;
            true
        };
        let picture = renderer.still(&scene(""), size(70, 50), &count).unwrap();
        assert_eq!(*done.lock().unwrap(), 3500);
        let cancelled = renderer.still(&scene(""), size(70, 50), &|_| false);
        assert!(matches!(cancelled, Err(Error::Format(csv_format::Error::Cancelled))));
        assert!(still(&mut renderer, &scene(""), size(70, 50)) == picture);
    }
}
