//! The real interface under egui_kittest. Each test asserts what the window's pixels show.

mod analysis;
mod files;
mod remote;
mod screen;
mod series;
mod user;

use crate::egui::{Event, Key, Modifiers, MouseWheelUnit, PointerButton, TouchPhase, vec2};
use csv_format::{LabelType, MemorySource, VolumeInfo};
use egui_kittest::kittest::Queryable;
use renderer::Device;
use user::{ASIDE, BELOW, LEFT, RIGHT, User};

const PLAIN: Modifiers = Modifiers::NONE;
const ALL: [&str; 3] = ["red", "green", "blue"];
const MIDDLE: [f32; 2] = [21.5, 21.5];

fn scroll(user: &mut User, lines: f32) {
    let (unit, phase, modifiers) = (MouseWheelUnit::Line, TouchPhase::Move, PLAIN);
    let (delta, source) = (vec2(0.0, lines), crate::egui::MouseWheelSource::Wheel);
    user.harness.event(Event::MouseWheel { unit, delta, phase, modifiers, source });
    user.harness.run_steps(20);
    user.settle();
}

#[test]
fn hovering_names_a_label_and_a_click_takes_the_slices_there() {
    let mut user = User::new();
    assert_eq!(user.sees(), ALL);
    assert_eq!(user.sees_in("XY slice", [LEFT, RIGHT, BELOW]), ["red", "green", "black"]);
    user.hover("3D view", RIGHT);
    assert!(user.reads("2  Right box    at 36, 12, 4"));

    user.click("3D view", BELOW, PLAIN);
    assert!(user.reads("3  Slab    at 36, 32, 30"));
    assert_eq!(user.sees_in("XY slice", [LEFT, [14.0, 26.0]]), ["blue", "blue"]);
    // Across x at 36 and y at 32: the green box and the slab, then the slab and its core.
    assert_eq!(user.sees_in("ZY slice", [[12.0, 12.0], [38.0, 12.0]]), ["green", "blue"]);
    assert_eq!(user.sees_in("XZ slice", [[12.0, 12.0], [22.5, 36.0]]), ["black", "yellow"]);

    user.hover("XY slice", LEFT);
    scroll(&mut user, -10.0);
    assert!(user.reads("1  Left box    at 10, 12, 20"));
    assert_eq!(user.sees_in("XY slice", [LEFT]), ["red"]);
}

#[test]
fn picked_labels_are_isolated_hidden_and_brought_back() {
    let mut user = User::new();
    user.key(PLAIN, Key::G);
    user.click("3D view", ASIDE, PLAIN);
    user.press("Isolate");
    assert_eq!(user.sees(), ["red", "white", "white"]);
    user.press("Show all");
    user.click("XY slice", RIGHT, Modifiers::COMMAND);
    user.key(PLAIN, Key::I);
    assert_eq!(user.sees(), ["red", "green", "white"]);
    user.key(PLAIN, Key::A);
    user.key(PLAIN, Key::H);
    assert_eq!(user.sees(), ["blue"; 3]);
    user.press("Show 2");
    assert_eq!(user.sees(), ["blue", "green", "blue"]);
    user.key(Modifiers::COMMAND, Key::Z);
    user.key(Modifiers::COMMAND, Key::Z);
    assert_eq!(user.sees(), ALL);
}

#[test]
fn a_label_takes_a_new_colour_and_opacity() {
    let mut user = User::new();
    user.press("Label 1");
    user.fill("Colour code", "#ffff00");
    assert_eq!(user.sees(), ["yellow", "green", "blue"]);
    assert_eq!(user.sees_in("XY slice", [LEFT]), ["yellow"]);

    let [opaque] = user.colors("3D view", [LEFT]);
    user.fill("Opacity", "0.5");
    let [faded] = user.colors("3D view", [LEFT]);
    assert!(faded[0] + 20 < opaque[0] && faded[2] > opaque[2] + 60, "{opaque:?} {faded:?}");
    user.press("Default");
    assert_eq!(user.sees(), ALL);
}

#[test]
fn the_clip_box_cuts_the_volume_open() {
    let mut user = User::new();
    user.press("Scene");
    user.fill("Clip x to", "24");
    assert_eq!(user.sees(), ["red", "white", "white"]);
    user.fill("Clip z from", "36");
    assert_eq!(user.sees_in("3D view", [LEFT, [22.0, 34.0]]), ["blue", "yellow"]);
    user.press("No clip");
    assert_eq!(user.sees(), ALL);
}

#[test]
fn shadows_and_occlusion_can_be_turned_on() {
    let mut user = User::new();
    // The slab just below the green box, which stands between it and the light.
    let brightness = |user: &mut User| {
        let row = std::array::from_fn::<_, 16, _>(|i| [30.0 + i as f32 / 2.0, 23.0]);
        user.colors("3D view", row).iter().map(|pixel| u32::from(pixel[2])).sum::<u32>() / 16
    };
    user.press("Scene");
    user.fill("Samples", "3");
    let mut before = brightness(&mut user);
    for switch in ["Shadows", "Ambient occlusion"] {
        user.press(switch);
        let after = brightness(&mut user);
        assert!(after + 5 < before, "{switch}: {before} to {after}");
        before = after;
    }
}

#[test]
fn the_camera_turns_pans_zooms_and_resets() {
    let mut user = User::new();
    let view = user.rect("3D view");
    let width = user.at("3D view", RIGHT).x - user.at("3D view", LEFT).x;
    user.drag(view.center(), vec2(width, 0.0), PointerButton::Secondary);
    assert_eq!(user.sees(), ["white", "red", "blue"]);
    user.press("Fit");
    user.hover("3D view", LEFT);
    scroll(&mut user, 12.0);
    assert_eq!(user.sees(), ["red"; 3]);
    user.press("Fit");
    user.drag(view.left_center() + vec2(5.0, 0.0), vec2(180.0 / 0.35, 0.0), PointerButton::Primary);
    assert_eq!(user.sees(), ["blue"; 3]);
    user.key(PLAIN, Key::R);
    user.press("+z");
    assert_eq!(user.sees(), ALL);
}

#[test]
fn a_flight_to_a_buried_label_uncovers_it() {
    let mut user = User::new();
    user.fill("Search", "core");
    assert!(user.reads("1 of 5 labels"));
    user.press("Fly to");
    assert_eq!(user.sees_in("3D view", [MIDDLE, LEFT]), ["yellow", "white"]);
    assert_eq!(user.sees_in("XY slice", [[22.0, 32.0]]), ["yellow"]);
}

#[test]
fn nothing_is_drawn_once_the_picture_has_settled() {
    let mut user = User::new();
    let frames = |user: &User| user.app().session.as_ref().unwrap().view3d.frames.totals.frames;
    let settled = frames(&user);
    for tab in ["Colours", "Scene", "Statistics"] {
        user.press(tab);
    }
    user.click("3D view", ASIDE, PLAIN);
    assert!(user.reads("Settled") && user.reads("Marching"));
    assert_eq!((user.sees(), frames(&user)), (ALL, settled));
    user.harness.run();
    assert!(!user.harness.ctx.has_requested_repaint());
}

#[test]
fn the_gpu_back_end_shows_the_same() {
    let mut user = User::with(&user::boxes(), Device::Gpu);
    assert_eq!(user.sees(), ALL);
    user.click("3D view", RIGHT, PLAIN);
    user.press("Hide");
    assert_eq!(user.sees(), ["red", "blue", "blue"]);
}

#[test]
fn a_list_of_a_million_long_ids_builds_only_the_rows_in_view() {
    const FIRST: u64 = u64::MAX - 999_999;
    let voxels: Vec<u8> = (FIRST..=u64::MAX).flat_map(u64::to_ne_bytes).collect();
    let source = MemorySource::new(VolumeInfo::new([100; 3], LabelType::U64), voxels).unwrap();
    let mut user = User::with(&source, Device::Cpu);
    assert!(user.reads("1,000,000 labels") && user.reads(&format!("Label {FIRST}")));
    let bar = user.rect("Scroll the labels");
    user.drag(bar.center(), vec2(0.0, bar.height()), PointerButton::Primary);
    assert!(user.reads(&format!("Label {}", u64::MAX)));
    assert!(user.harness.query_all_by_label_contains("Label 1").count() < 30);

    user.fill("Search", &(FIRST + 555_555).to_string());
    user.fill("Colour code", "#00ffff");
    user.press("Isolate");
    let column = [55.5 * 0.48; 2];
    user.key(PLAIN, Key::G);
    assert_eq!(user.sees_in("3D view", [column, LEFT]), ["cyan", "white"]);
}
