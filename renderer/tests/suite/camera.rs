use super::*;
use csv_format::Region;
use renderer::{Camera, View};

/// The columns and the rows in which `label` shows.
fn extent(ids: &[u64], size: Size, label: u64) -> [std::ops::Range<usize>; 2] {
    let width = size.width() as usize;
    let places = || (0..ids.len()).filter(|&i| ids[i] == label).map(|i| [i % width, i / width]);
    [0, 1].map(|axis| {
        places().map(|p| p[axis]).min().unwrap()..places().map(|p| p[axis]).max().unwrap() + 1
    })
}

#[test]
fn what_is_visible_fills_the_picture_whatever_the_brick_size() {
    let (scene, size) = (scene("transfer.show = '112'"), size(100, 100));
    let ids = [8, 64].map(|brick| {
        open(&volume(info([64; 3]), brick, balls), Device::Cpu).ids(&scene, size).unwrap()
    });
    assert_eq!(ids[0], ids[1]);
    let [columns, rows] = extent(&ids[0], size, 112);
    assert!((89..=93).contains(&columns.len().max(rows.len())), "{columns:?} {rows:?}");
    assert!(
        columns.start.abs_diff(100 - columns.end) <= 3 && rows.start.abs_diff(100 - rows.end) <= 3
    );
}

#[test]
fn bounds_are_exact_and_respect_the_clip() {
    let mut renderer = open(&ball_volume(), Device::Cpu);
    let mut bounds = |toml| renderer.bounds(&scene(toml)).unwrap().map(|region| region.to_string());
    assert_eq!(bounds("transfer.show = '112'").unwrap(), "14:25,14:25,14:25");
    assert_eq!(
        bounds("transfer.show = '112'\nclip = '0:15,0:64,0:64'").unwrap(),
        "14:15,19:20,19:20"
    );
    assert_eq!(bounds("transfer.show = '99999'"), None);
}

#[test]
fn a_label_that_a_coarse_level_loses_still_has_bounds() {
    let dot = volume(info([16; 3]), 8, |voxel| if voxel == [5, 6, 7] { 2 } else { 1 });
    let (mut renderer, scene) = (open(&dot, Device::Cpu), scene("lod = 2\ntransfer.show = '2'"));
    assert_eq!(renderer.bounds(&scene).unwrap().unwrap().to_string(), "5:6,6:7,7:8");
    assert_eq!(renderer.drawn_bounds(&scene).unwrap(), None);
}

#[test]
fn thick_slices_keep_their_proportions() {
    let mut info = info([10; 3]);
    info.geometry.voxel_size = [4.0, 4.0, 16.0];
    let scene = scene("camera = { view = '+x', ortho = true }");
    assert_eq!(scene.size_for(&info), size(1280, 320));
    let mut renderer = open(&volume(info, 8, |_| 1), Device::Cpu);
    let ids = renderer.ids(&scene, size(80, 80)).unwrap();
    assert_eq!(extent(&ids, size(80, 80), 1), [0..80, 30..50]);
    assert_eq!(renderer.projection(&scene, size(80, 80)).unwrap().pixel_size(), 2.0);
}

#[test]
fn a_patient_faces_the_camera_head_up_however_the_array_is_stored() {
    // Label 1 is at the patient's left, 2 on top of the head, 3 at the front.
    let label = |[left, back, up]: [u64; 3]| match (left, back, up) {
        (7, ..) => 1,
        (.., 7) => 2,
        (_, 0, _) => 3,
        _ => 4,
    };
    let mut stored = [info([8; 3]), info([8; 3])];
    stored.iter_mut().for_each(|info| info.geometry.anatomical = true);
    stored[1].geometry.directions = [[0.0, 0.0, -1.0], [-1.0, 0.0, 0.0], [0.0, -1.0, 0.0]];
    let [plain, turned] = stored;
    for reader in
        [volume(plain, 8, label), volume(turned, 8, |[x, y, z]| label([7 - y, 7 - z, 7 - x]))]
    {
        let ids = open(&reader, Device::Cpu)
            .ids(&scene("camera = { view = '0,0', ortho = true }"), size(8, 8))
            .unwrap();
        assert_eq!([ids[4 * 8 + 7], ids[4], ids[4 * 8 + 4]], [1, 2, 3]);
    }
}

#[test]
fn picking_finds_the_voxel_that_projects_to_the_pixel() {
    let (mut renderer, scene, size) =
        (open(&ball_volume(), Device::Cpu), scene(""), size(400, 300));
    let (ids, projection) =
        (renderer.ids(&scene, size).unwrap(), renderer.projection(&scene, size).unwrap());
    for index in (0..ids.len()).step_by(997) {
        let position = [index % 400, index / 400].map(|part| part as f32 + 0.5);
        let pick = renderer.pick(&scene, size, position).unwrap();
        assert_eq!(pick.map_or(0, |pick| pick.label), ids[index]);
        if let Some(pick) = pick {
            assert_eq!(u64::from(balls(pick.voxel)), pick.label);
            let [x, y] = projection.project(pick.voxel.map(|part| part as f64 + 0.5)).unwrap();
            assert!((x - f64::from(position[0])).hypot(y - f64::from(position[1])) < 4.0);
        }
    }
    assert_eq!(renderer.pick(&scene, size, [f32::NAN, 1.0]).unwrap(), None);
}

#[test]
fn an_axis_view_turns_into_the_orbit_that_looks_the_same_way() {
    for (axis, orbit) in
        [("+z", "0,0"), ("-x", "90,0"), ("+x", "-90,0"), ("+y", "0,90"), ("-y", "0,-90")]
    {
        let mut camera = Camera::default();
        camera.view = axis.parse().unwrap();
        camera.orbit(&info([8; 3]), 0.0, 0.0);
        assert_eq!(camera.view, orbit.parse::<View>().unwrap(), "{axis}");
    }
}

#[test]
fn panning_moves_the_picture_by_shares_of_its_height() {
    let (mut renderer, mut scene, size) =
        (open(&ball_volume(), Device::Cpu), scene(""), size(200, 100));
    scene.camera = renderer.frame(&scene, size).unwrap();
    let target = scene.camera.target.unwrap();
    scene.camera.pan(renderer.info(), 0.25, -0.1);
    let [x, y] = renderer.projection(&scene, size).unwrap().project(target).unwrap();
    assert!((x - 125.0).abs() < 1e-6 && (y - 40.0).abs() < 1e-6, "{x} {y}");
}

#[test]
fn a_level_shows_the_voxels_that_the_reader_gives_for_it() {
    let reader = volume(info([37, 29, 21]), 16, balls);
    for lod in 0..=4 {
        let view = reader.view(lod, None).unwrap();
        let [width, height, _] = csv_format::Source::info(&view).shape;
        let voxels = view.decompress().unwrap();
        let column = |pixel| {
            let labels = voxels.as_chunks().0.iter().skip(pixel).step_by((width * height) as usize);
            labels
                .map(|&bytes| u64::from(u32::from_ne_bytes(bytes)))
                .find(|&label| label != 0)
                .unwrap_or(0)
        };
        let expected: Vec<u64> =
            (0..Region::whole([width, height, 1]).voxels() as usize).map(column).collect();
        let scene = scene(&format!("lod = {lod}\ncamera = {{ view = '+z', ortho = true }}"));
        for device in DEVICES {
            let ids = open(&reader, device).ids(&scene, size(width as u32, height as u32)).unwrap();
            assert_eq!(ids, expected, "level {lod} on the {device}");
        }
    }
}
