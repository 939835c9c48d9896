//! Measurements and neighbours.

use super::user::{BELOW, LEFT, RIGHT, User};
use super::{ALL, PLAIN};
use crate::egui::{Key, Modifiers};
use renderer::Scene;

#[test]
fn one_click_colours_by_volume_and_offers_filters() {
    let mut user = User::new();
    user.press("Colours");
    user.press("Measure labels");
    // The slab is the largest label, and so takes the yellow end of the map. The boxes are alike.
    let [left, right, slab] = user.colors("3D view", [LEFT, RIGHT, BELOW]);
    assert_eq!((left, user.sees()[2]), (right, "yellow"));
    assert_ne!(left, slab);
    user.key(Modifiers::COMMAND, Key::Z);
    assert_eq!(user.sees(), ALL);

    user.press("Measure labels");
    user.press("voxels");
    user.fill("Greatest voxels", "8000");
    assert_eq!(user.sees()[2], "white");
    assert_eq!(user.colors("3D view", [LEFT]), [left]);
}

#[test]
fn measurements_join_the_open_table_and_are_saved_with_the_scene() {
    let mut user = User::new();
    std::fs::write(user.path("names.csv"), "label,name,color,age\n1,\"Port, upper\",cyan,3\n")
        .unwrap();
    std::fs::write(user.path("view.measurements.csv"), "another's").unwrap();
    user.drop_file("names.csv");
    user.settle();
    user.press("Measure labels");
    user.choose("Attribute", "None");
    assert_eq!(user.sees(), ["cyan", "green", "blue"]);

    user.file("Save scene…", "view.toml");
    let table = Scene::load(user.path("view.toml")).unwrap().transfer.table.unwrap();
    assert!(table.path().ends_with("view.measurements-2.csv"));
    assert_eq!(table.name(1), Some("Port, upper"));
    let values: Vec<_> = table.values(1).collect();
    assert!(values.contains(&("volume", 18.0 * 18.0 * 22.0)) && values.contains(&("age", 3.0)));
    assert_eq!(std::fs::read(user.path("view.measurements.csv")).unwrap(), b"another's");
}

#[test]
fn the_neighbours_of_the_selected_label_are_listed_and_lead_on() {
    let mut user = User::new();
    user.press("Label 3");
    user.press("List neighbours");
    assert!(user.reads("1 neighbour"));
    user.press("Neighbour 4, area 320 units²");
    assert!(user.reads("Neighbour 3, area 320"));
    user.press("Add to selection");
    user.key(PLAIN, Key::I);
    assert_eq!(user.sees(), ["blue"; 3]);
}
