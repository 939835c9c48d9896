//! The clip box, the light and the picture's quality.

use super::colors::{hex_field, unclamped};
use super::{field, section};
use crate::document::Document;
use crate::egui::{Button, ComboBox, DragValue, RangeSlider, Slider, SliderClamping, Ui};
use crate::theme::{AXES, AXIS_NAMES};
use csv_format::Region;
use renderer::{Background, Color, Light, Normals};
use std::ops::RangeInclusive;

pub fn ui(ui: &mut Ui, document: &mut Document) {
    clip(ui, document);
    light(ui, &mut document.scene.light);

    section(ui, "Picture");
    let levels = document.reader().brick_size().levels();
    let scene = &mut document.scene;
    field(ui, "Background", |ui| {
        let mut clear = scene.background == Background::Transparent;
        let mut color =
            if let Background::Color(Color(color)) = scene.background { color } else { [255; 3] };
        let before = color;
        let response = ui.color_edit_button_srgb(&mut color);
        hex_field(ui, &mut color);
        ui.checkbox(&mut clear, "None").on_hover_text("Saved pictures are transparent");
        scene.background = if clear && color == before {
            Background::Transparent
        } else {
            Background::Color(Color(color))
        };
        response
    });
    field(ui, "Surfaces", |ui| {
        let choices = |ui: &mut Ui| {
            ui.radio_value(&mut scene.normals, Normals::Smooth, "Smooth");
            ui.radio_value(&mut scene.normals, Normals::Voxel, "Voxels");
        };
        ui.horizontal(choices).response
    });
    field(ui, "Detail", |ui| {
        let name = |lod: Option<u32>| match lod {
            None => "By distance".to_owned(),
            Some(0) => "Full".to_owned(),
            Some(lod) => format!("Level {lod}: 1/{}", 1 << lod),
        };
        let list = ComboBox::from_id_salt("detail").selected_text(name(scene.lod));
        let entries = |ui: &mut Ui| {
            for lod in [None].into_iter().chain((0..=levels).map(Some)) {
                ui.selectable_value(&mut scene.lod, lod, name(lod));
            }
        };
        list.show_ui(ui, entries).response
    });
    let samples = Slider::new(&mut scene.samples, 1..=256).logarithmic(true);
    field(ui, "Samples", |ui| ui.add(samples.clamping(SliderClamping::Edits)))
        .on_hover_text("Rays per pixel; more give smoother edges and shadows");
    let fov = Slider::new(&mut scene.camera.fov, 5.0..=100.0).suffix("°").max_decimals(0);
    field(ui, "Field of view", |ui| {
        ui.add_enabled(!scene.camera.ortho, fov.clamping(SliderClamping::Edits))
    });
}

fn clip(ui: &mut Ui, document: &mut Document) {
    section(ui, "Clip box");
    let (shape, cursor) = (document.info().shape, document.cursor);
    let clip = document.scene.clip.unwrap_or(Region::whole(shape));
    let (mut start, mut end) = (clip.start(), clip.end());
    for (axis, name) in AXIS_NAMES.into_iter().enumerate() {
        let low = &mut start[axis];
        let high = &mut end[axis];
        let side = shape[axis];
        ui.horizontal(|ui| {
            let number = |value, range: RangeInclusive<u64>| {
                DragValue::new(value)
                    .range(range)
                    .clamp_existing_to_range(false)
                    .update_while_editing(false)
            };
            let (mut from, mut to) = (*low, *high);
            ui.colored_label(AXES[axis], name);
            ui.add(number(&mut from, 0..=high.saturating_sub(1)))
                .accessible_name(format!("Clip {name} from"));
            ui.spacing_mut().slider_width = (ui.available_width() - 58.0).max(40.0);
            let before = [*low, *high];
            let slider = RangeSlider::new(low, high, 0..=side).show_value(false).smart_aim(false);
            ui.add(slider.min_separation(1).clamping(SliderClamping::Edits))
                .accessible_name(format!("Clip {name}"));
            ui.add(number(&mut to, side.min(before[0] + 1)..=side))
                .accessible_name(format!("Clip {name} to"));
            if [from, to] != before {
                (*low, *high) = (from, to);
            }
        });
    }
    ui.horizontal(|ui| {
        ui.label("Cut at cursor");
        for (axis, name) in AXIS_NAMES.into_iter().enumerate() {
            let button = ui.button(name).accessible_name(format!("Cut {name} at cursor"));
            if button.on_hover_text("Click again to keep the other side").clicked() {
                let beyond = (cursor[axis], shape[axis]);
                let flip = (start[axis], end[axis]) == beyond;
                (start[axis], end[axis]) = if flip { (0, cursor[axis] + 1) } else { beyond };
            }
        }
        if ui.add_enabled(document.scene.clip.is_some(), Button::new("No clip")).clicked() {
            (start, end) = ([0; 3], shape);
        }
    });
    if let Ok(changed) = Region::new(start, end)
        && changed != clip
    {
        document.scene.clip = Some(changed).filter(|clip| *clip != Region::whole(shape));
    }
}

fn light(ui: &mut Ui, light: &mut Light) {
    section(ui, "Light");
    let angle =
        |value, most: f32| unclamped(Slider::new(value, -most..=most)).max_decimals(0).suffix("°");
    field(ui, "Azimuth", |ui| ui.add(angle(&mut light.azimuth, 180.0)));
    field(ui, "Elevation", |ui| ui.add(angle(&mut light.elevation, 90.0)));
    field(ui, "Key light", |ui| ui.add(unclamped(Slider::new(&mut light.key, 0.0..=2.0))));
    field(ui, "Ambient", |ui| ui.add(unclamped(Slider::new(&mut light.ambient, 0.0..=2.0))));
    ui.horizontal(|ui| {
        ui.checkbox(&mut light.shadows, "Shadows");
        ui.checkbox(&mut light.occlusion, "Ambient occlusion");
    });
    let reach = unclamped(Slider::new(&mut light.occlusion_reach, 0.0..=0.5));
    field(ui, "Reach", |ui| ui.add_enabled(light.occlusion, reach))
        .on_hover_text("How far occlusion reaches, as a share of the picture's height");
}
