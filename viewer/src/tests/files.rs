//! Tables, scenes, pictures and volumes, sound and damaged.

use super::user::{LEFT, RIGHT, User, boxes};
use super::{ALL, PLAIN};
use crate::egui::{Key, PointerButton, vec2};
use csv_format::Reader;
use renderer::{Device, Legend, Options, Renderer, Scene};
use std::fs;

const TABLE: &str =
    "label,name,color,size\n1,Liver,cyan,10\n2,Spleen,magenta,500\n3,Skin,yellow,90\n";

#[test]
fn a_table_names_colours_and_filters_labels() {
    let mut user = User::new();
    fs::write(user.path("organs.csv"), TABLE).unwrap();
    user.file("Open colour table…", "organs.csv");
    assert_eq!(user.sees(), ["cyan", "magenta", "yellow"]);
    user.hover("3D view", RIGHT);
    assert!(user.reads("2  Spleen"));

    user.press("size");
    user.fill("Greatest size", "100");
    assert_eq!(user.sees(), ["cyan", "yellow", "yellow"]);
    user.press("Remove");
    assert_eq!(user.sees(), ALL);
}

#[test]
fn a_saved_scene_loads_again_and_renders_as_the_window_shows_it() {
    let mut user = User::new();
    fs::write(user.path("sizes.csv"), "id,mass\n1,10\n2,500\n3,90\n").unwrap();
    user.click("3D view", LEFT, PLAIN);
    user.fill("Opacity", "0.4");
    user.drop_file("sizes.csv");
    user.settle();
    user.choose("Attribute", "mass");
    assert_eq!(user.sees_in("3D view", [RIGHT]), ["yellow"]);
    user.press("Scene");
    user.fill("Clip y to", "36");
    user.key(PLAIN, Key::O);
    user.key(PLAIN, Key::G);
    let view = user.rect("3D view");
    user.drag(view.center(), vec2(-70.0, 50.0), PointerButton::Primary);
    user.press("Ambient occlusion");
    user.fill("Samples", "3");
    let shown = user.pixels(view);
    user.file("Save scene…", "kept");
    user.file("Save 3D picture…", "kept");

    let scene = Scene::load(user.path("kept.toml")).unwrap();
    let (reader, mut options) =
        (Reader::open(user.path("boxes.csvol")).unwrap(), Options::default());
    options.device = Device::Cpu;
    let mut renderer = Renderer::new(&reader, &options).unwrap();
    let mut still = renderer.still(&scene, scene.size_for(reader.info()), &|_| true).unwrap();
    Legend::of(&scene).unwrap().draw(&mut still);
    assert!(still.to_png() == fs::read(user.path("kept.png")).unwrap());
    assert!(still.rgba() == shown.as_flattened());

    user.press("No clip");
    user.key(PLAIN, Key::X);
    assert!(user.pixels(view) != shown);
    user.file("Load scene…", "kept.toml");
    assert!(user.pixels(view) == shown);
}

#[test]
fn a_file_is_replaced_only_after_a_question() {
    let mut user = User::new();
    fs::write(user.path("mine.toml"), "# mine").unwrap();
    user.file("Save scene…", "mine.toml");
    assert!(user.reads("mine.toml exists"));
    assert_eq!(fs::read_to_string(user.path("mine.toml")).unwrap(), "# mine");
    user.press("Replace");
    assert!(Scene::load(user.path("mine.toml")).unwrap().camera.ortho);
}

#[test]
fn damaged_files_show_a_message_and_the_volume_stays() {
    let mut user = User::new();
    let sound = fs::read(user.path("boxes.csvol")).unwrap();
    let reader = Reader::from_bytes(sound.clone()).unwrap();
    let detail = reader.chunk(0).unwrap().detail(0).unwrap().as_ptr().addr();
    let mut flipped = sound.clone();
    flipped[detail - reader.as_file_bytes().as_ptr().addr()] ^= 1;
    let cases: [(&str, &[u8], &str); 6] = [
        ("cut.csvol", &sound[..sound.len() / 2], "damaged"),
        ("flipped.csvol", &flipped, "flipped.csvol: the file is damaged"),
        ("bad.csv", b"label,color\n1,red\n2,reddish\n", "bad.csv, row 3"),
        ("bad.toml", b"samples = 4\nsampels = 4\n", "line 2"),
        ("other.toml", b"clip = '0:900,0:9,0:9'", "for another volume"),
        ("table.toml", b"transfer.table = 'bad.csv'", "bad.csv, row 3"),
    ];
    for (name, bytes, message) in cases {
        fs::write(user.path(name), bytes).unwrap();
        user.drop_file(name);
        user.settle();
        assert!(user.reads(message), "{name}: {:?}", user.app().messages.first_error());
        user.press("Dismiss");
        assert_eq!(user.sees(), ALL, "{name}");
    }
}

#[test]
fn a_raw_file_is_asked_about_compressed_and_saved() {
    let mut user = User::new();
    volume_io::write(user.path("same.raw"), &boxes(), &Default::default(), &|_| true).unwrap();
    user.file("Open volume…", "same.raw");
    user.type_in("Shape", "48,48,48");
    user.fill("Label type", "uint8");
    assert!(user.reads("same.raw    48 × 48 × 48"));
    // A raw file stores no colours.
    let [left] = user.colors("XY slice", [LEFT]);
    assert_eq!(left[..3], renderer::Color::of_label(1).0);
    user.file("Save as .csvol…", "same");
    assert_eq!(Reader::open(user.path("same.csvol")).unwrap().labels().unwrap(), [0, 1, 2, 3, 4]);
}

#[test]
fn a_file_with_channels_opens_as_a_series() {
    let mut user = User::new();
    let header = "NRRD0004\ntype: uint8\ndimension: 4\nsizes: 2 3 2 2\n\
                  kinds: vector domain domain domain\nencoding: raw\n\n";
    fs::write(user.path("two.nrrd"), [header.as_bytes(), &[5, 6].repeat(12)].concat()).unwrap();
    user.file("Open volume…", "two.nrrd");
    assert!(user.reads("two.nrrd    3 × 2 × 2"));
    for label in [5, 6] {
        let [middle] = user.colors("XY slice", [[12.0, 16.0]]);
        assert_eq!(middle[..3], renderer::Color::of_label(label).0);
        user.key(super::PLAIN, crate::egui::Key::CloseBracket);
    }
}

#[cfg(unix)]
#[test]
fn opening_can_be_cancelled() {
    let mut user = User::new();
    // A file of zeros that takes no room, and far longer to compress than to cancel.
    let header = "{'descr': '|u1', 'fortran_order': False, 'shape': (4096, 4096, 4096)}";
    let header = [b"\x93NUMPY\x01\x00\x76\x00", format!("{header:117}\n").as_bytes()].concat();
    fs::write(user.path("huge.npy"), header).unwrap();
    let file = fs::File::options().write(true).open(user.path("huge.npy")).unwrap();
    file.set_len(128 + (1 << 36)).unwrap();

    user.drop_file("huge.npy");
    user.harness.run_steps(2);
    assert!(user.reads("Opening huge.npy"));
    user.press("Cancel the work");
    assert!(user.reads("boxes.csvol") && user.app().messages.first_error().is_none());
    assert_eq!(user.sees(), ALL);
}

#[test]
fn the_selection_is_exported_as_a_mesh_even_while_it_is_hidden() {
    let mut user = User::new();
    user.click("3D view", RIGHT, PLAIN);
    user.key(PLAIN, Key::H);
    user.file("Export selection as mesh…", "box.obj");
    let text = fs::read_to_string(user.path("box.obj")).unwrap();
    assert!(text.lines().filter(|line| line.starts_with("o ")).eq(["o Right_box"]));

    user.file("Export selection as mesh…", "box");
    assert!(fs::read(user.path("box.glb")).unwrap().starts_with(b"glTF"));
}
