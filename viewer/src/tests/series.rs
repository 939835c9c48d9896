//! Stepping and playing through a series.

use super::user::{ASIDE, BELOW, LEFT, RIGHT, User, boxes};
use super::{ALL, PLAIN};
use crate::egui::Key;
use csv_format::{MemorySource, Region, SeriesAxis, Source};
use egui_kittest::kittest::Queryable;
use library::{Series, Volume};
use renderer::Device;

/// At time 0 [`boxes`], at time 1 without the right box, and at time 2 with the two boxes swapped.
/// In the second layer the left box is cyan, and has another name.
fn user(device: Device) -> User {
    let frame = |index: u64| {
        let (boxes, mut voxels) = (boxes(), vec![0; 48 * 48 * 48]);
        boxes.read(Region::whole([48; 3]), &mut voxels).unwrap();
        let labels = [[0, 1, 2, 3, 4], [0, 1, 0, 3, 4], [0, 2, 1, 3, 4]][index as usize / 2];
        voxels.iter_mut().for_each(|voxel| *voxel = labels[usize::from(*voxel)]);
        let mut info = boxes.info().clone();
        if index % 2 == 1 {
            info.segments[0].name = "Lesion".into();
            info.segments[0].color = Some([0.0, 1.0, 1.0]);
        }
        Volume::from_source(MemorySource::new(info, voxels).unwrap())
    };
    let (mut time, mut layer) = (SeriesAxis::new("t", 3, 0), SeriesAxis::new("layer", 2, 1));
    (time.step, time.unit) = (Some(2.5), "min".into());
    layer.names = vec!["Organs".into(), "Findings".into()];
    let series = Series::from_frames(vec![time, layer], (0..6).map(frame).collect()).unwrap();
    User::with_file(&series.to_bytes().unwrap(), device)
}

#[test]
fn another_frame_keeps_the_camera_the_colours_and_the_selection() {
    let mut user = user(Device::Cpu);
    user.key(PLAIN, Key::G);
    assert_eq!(user.sees(), ALL);
    user.click("3D view", ASIDE, PLAIN);
    let document = |user: &User| {
        let document = &user.app().session.as_ref().unwrap().document;
        (document.scene.clone(), document.current, document.can_undo())
    };
    let before = document(&user);

    user.key(PLAIN, Key::CloseBracket);
    assert_eq!(user.sees(), ["red", "blue", "blue"]);
    assert_eq!(user.sees_in("XY slice", [RIGHT, BELOW]), ["black", "black"]);
    assert!(user.reads("2.5 min") && user.reads("4 labels"));
    user.fill("Frame t", "2");
    assert_eq!(user.sees(), ["green", "red", "blue"]);
    user.hover("3D view", RIGHT);
    assert!(user.reads("1  Left box    at 36, 12, 4"));

    user.fill("Frame layer", "1");
    assert_eq!(user.sees_in("XY slice", [LEFT, RIGHT]), ["green", "cyan"]);
    assert!(user.reads("1  Lesion") && user.reads("Findings"));
    assert!(document(&user) == before && before.1 == Some(1));
}

#[test]
fn playing_shows_every_frame_whole_and_never_an_empty_view() {
    for device in [Device::Cpu, Device::Gpu] {
        let mut user = user(device);
        let picture = |user: &User| {
            let view = &user.app().session.as_ref().unwrap().view3d;
            let (frame, _) = view.frames.shown.as_ref().expect("a picture stays on show");
            assert_eq!(frame.picture.size(), view.size);
            (frame.index, frame.picture.rgba().to_vec())
        };
        let mut seen = vec![picture(&user)];
        user.harness.get_by_label("Play t").click();
        for _ in 0..10_000 {
            user.harness.step();
            std::thread::sleep(std::time::Duration::from_millis(10));
            seen.push(picture(&user));
            seen.dedup();
            if seen.len() == 4 {
                break;
            }
        }
        assert_eq!(Vec::from_iter(seen.iter().map(|it| it.0)), [0, 2, 4, 0], "{device}");
        assert!(
            seen[3] == seen[0],
            "{device}: the first picture of a frame is not its settled one"
        );
        user.press("Pause t");
    }
}
