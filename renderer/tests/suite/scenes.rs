use super::*;

#[test]
fn a_scene_comes_back_from_its_file() {
    let full = scene(
        "size = '640x480'\nclip = '0:5,1:6,2:7'\nlod = 2\nnormals = 'voxel'\nbackground = 'transparent'
         camera = { view = '12.345678901234,-7', target = [0.1, 2, 3], height = 1e-7, zoom = 1.7 }
         light = { key = 0.3, shadows = false }
         [transfer]
         show = '-4,3-9,18446744073709551615'
         labels = { -4 = { color = '#102030' }, 18446744073709551615 = { opacity = 0.1 } }",
    );
    assert_eq!(full.transfer.labels[&i128::from(u64::MAX)].opacity, Some(0.1));
    for scene in [full, Scene::default()] {
        assert_eq!(Scene::from_toml(&scene.to_toml()).unwrap(), scene);
    }
}

#[test]
fn a_bad_scene_names_its_fault() {
    for (toml, cause) in [
        ("samples = 8\nshadow = true", "line 2"),
        ("camera.view = 'up'", "not a view"),
        ("camera.view = '0,91'", "elevation is 91"),
        ("camera.zoom = nan", "zoom is NaN"),
        ("camera.height = -1", "height is -1"),
        ("samples = 0", "samples is 0"),
        ("size = '0x5'", "0x5"),
        ("transfer.labels.7.opacity = 2", "label 7 is 2"),
        ("transfer.labels.seven.opacity = 1", "\"seven\" is not a label"),
        ("background = 'plaid'", "not a colour"),
    ] {
        let error = Scene::from_toml(toml).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
}

#[test]
fn a_scene_must_fit_its_volume() {
    let mut renderer = open(&ball_volume(), Device::Cpu);
    for (toml, cause) in [
        ("lod = 5", "levels 0 to 4"),
        ("clip = '0:65,0:1,0:1'", "along x"),
        ("camera.height = 1e300", "too far away"),
    ] {
        let error = renderer.ids(&scene(toml), size(8, 8)).unwrap_err().to_string();
        assert!(error.contains(cause), "{error}");
    }
    let empty = open_with(&volume(info([4, 0, 4]), 8, |_| 0), Device::Cpu, 1).unwrap_err();
    assert!(empty.to_string().contains("4,0,4"), "{empty}");
}

#[test]
fn a_scene_with_nothing_in_it_is_its_background() {
    for device in DEVICES {
        let mut renderer = open(&ball_volume(), device);
        for toml in [
            "clip = '0:0,0:64,0:64'",
            "clip = '64:64,0:64,0:64'",
            "transfer.show = ''",
            "transfer.opacity = 0",
        ] {
            let picture = still(
                &mut renderer,
                &scene(&format!("background = '#123456'\n{toml}")),
                size(9, 7),
            );
            assert_eq!(
                picture.rgba(),
                [0x12, 0x34, 0x56, 255].repeat(63),
                "{toml} on the {device}"
            );
        }
    }
}

#[test]
fn label_zero_shows_only_when_asked_for() {
    let alphas =
        |toml| [0, 1, 2].map(|label| scene(toml).transfer.palette(&info([1; 3])).rgba(label)[3]);
    assert_eq!(alphas("transfer.hide = '1'"), [0, 0, 255]);
    assert_eq!(alphas("transfer.show = '0-1'"), [255, 255, 0]);
    assert_eq!(alphas("transfer = { show_zero = true, opacity = 0.0001 }"), [1, 1, 1]);
}
