//! Tables, colour maps and filters.

use super::measure::Measuring;
use super::{field, section};
use crate::command::{Command, Commands};
use crate::document::Document;
use crate::egui::{
    Checkbox, Color32, ComboBox, DragValue, Label, RangeSlider, Rect, Sense, Slider,
    SliderClamping, TextEdit, Ui, vec2,
};
use crate::text;
use renderer::{Attribute, Color, ColorBy, ColorMap, LabelTable, Transfer};

/// A slider that leaves the value it was given alone until it is moved.
pub fn unclamped(slider: Slider<'_>) -> Slider<'_> {
    slider.clamping(SliderClamping::Edits).max_decimals(2)
}

/// A colour as text, which takes effect as soon as it is whole.
pub fn hex_field(ui: &mut Ui, color: &mut [u8; 3]) {
    let id = ui.next_auto_id().with("hex");
    let typed =
        ui.data(|data| data.get_temp(id)).filter(|_| ui.memory(|memory| memory.has_focus(id)));
    let mut text: String = typed.unwrap_or_else(|| Color(*color).to_string());
    let edit = TextEdit::singleline(&mut text).id(id).desired_width(70.0);
    if ui.add(edit).accessible_name("Colour code").changed() {
        *color = text.parse().map_or(*color, |Color(typed)| typed);
    }
    ui.data_mut(|data| data.insert_temp(id, text));
}

pub fn ui(
    ui: &mut Ui,
    document: &mut Document,
    commands: &mut Commands,
    measuring: &mut Measuring,
) {
    section(ui, "All labels");
    let transfer = &mut document.scene.transfer;
    field(ui, "Opacity", |ui| ui.add(unclamped(Slider::new(&mut transfer.opacity, 0.0..=1.0))));
    ui.horizontal(|ui| {
        let mut uniform = transfer.color.is_some();
        ui.checkbox(&mut uniform, "One colour");
        transfer.color = uniform.then(|| transfer.color.unwrap_or(Color([200, 190, 170])));
        if let Some(Color(color)) = &mut transfer.color {
            ui.color_edit_button_srgb(color).accessible_name("The one colour");
            hex_field(ui, color);
        }
    });
    ui.add_enabled(transfer.show.is_none(), Checkbox::new(&mut transfer.show_zero, "Show label 0"));
    if !transfer.labels.is_empty() {
        let styled = text::count(transfer.labels.len() as u64, "label");
        if ui.button(format!("Forget what was set for {styled}")).clicked() {
            transfer.labels.clear();
        }
    }

    section(ui, "Table");
    let table = transfer.table.clone();
    match &table {
        Some(table) => ui
            .add(Label::new(text::file_name(table.path())).truncate())
            .on_hover_text(table.path().display().to_string()),
        None => ui.weak(
            "A CSV or TSV file with a label column and any of name, color, opacity and numeric \
             columns, or a colour file of FreeSurfer, ITK-SNAP or 3D Slicer.",
        ),
    };
    ui.horizontal(|ui| {
        commands.button(ui, Command::OpenTable, Some(document));
        if table.is_some() && ui.button("Remove").clicked() {
            let transfer = &mut document.scene.transfer;
            (transfer.table, transfer.color_by, transfer.filter) = Default::default();
        }
    });
    measuring.ui(ui, document);
    let transfer = &mut document.scene.transfer;
    if let Some(table) = transfer.table.clone().filter(|table| !table.attributes().is_empty()) {
        color_by(ui, transfer, &table);
        filters(ui, transfer, &table);
    }
}

/// Colours by an attribute of `table`, or by none, with the same colour map as before.
pub fn color_by_attribute(transfer: &mut Transfer, table: &LabelTable, chosen: Option<String>) {
    let map = transfer.color_by.as_ref().map(|by| by.map).unwrap_or_default();
    transfer.color_by = chosen.map(ColorBy::new);
    if let Some(by) = &mut transfer.color_by {
        // Sizes span many decades, and on a linear scale nearly all would look alike.
        let [least, most] = table.attribute(&by.attribute).map_or([0.0; 2], Attribute::range);
        (by.map, by.log) = (map, least > 0.0 && most / least > 1000.0);
    }
}

fn color_by(ui: &mut Ui, transfer: &mut Transfer, table: &LabelTable) {
    section(ui, "Colour by an attribute");
    let before = transfer.color_by.as_ref().map(|by| by.attribute.clone());
    let mut chosen = before.clone();
    field(ui, "Attribute", |ui| {
        let list = ComboBox::from_id_salt("attribute").width(170.0).height(400.0).truncate();
        let entries = |ui: &mut Ui| {
            ui.selectable_value(&mut chosen, None, "None");
            for name in table.attributes().iter().map(Attribute::name) {
                ui.selectable_value(&mut chosen, Some(name.to_owned()), name);
            }
        };
        list.selected_text(before.as_deref().unwrap_or("None")).show_ui(ui, entries).response
    });
    if chosen != before {
        color_by_attribute(transfer, table, chosen);
    }
    let Some(by) = &mut transfer.color_by else { return };
    let Ok(attribute) = table.attribute(&by.attribute) else { return };
    field(ui, "Colour map", |ui| {
        let list = ComboBox::from_id_salt("map").width(170.0).height(400.0);
        let list = list.selected_text(by.map.to_string());
        let entries = |ui: &mut Ui| {
            for map in ColorMap::all() {
                ui.horizontal(|ui| {
                    gradient(ui, map);
                    ui.selectable_value(&mut by.map, map, map.to_string());
                });
            }
        };
        list.show_ui(ui, entries).response
    });
    let before = by.ends(attribute);
    let ([mut start, mut end], [least, most]) = (before, attribute.range());
    field(ui, "Range", |ui| {
        let response = ui.add(number(&mut start, most - least));
        ui.add(number(&mut end, most - least)).accessible_name("End of the range");
        if ui.button("Flip").clicked() {
            (start, end) = (end, start);
        }
        response
    });
    if [start, end] != before && (end - start).is_finite() && (!by.log || start.min(end) > 0.0) {
        by.range = Some([start, end]);
    }
    ui.horizontal(|ui| {
        let log = Checkbox::new(&mut by.log, "Logarithmic");
        if ui.add_enabled(attribute.least_positive().is_some(), log).changed() {
            by.range = by.range.filter(|[start, end]| start.min(*end) > 0.0);
        }
        ui.checkbox(&mut by.legend, "Legend");
        if by.range.is_some() && ui.button("Full range").clicked() {
            by.range = None;
        }
    });
}

fn number(value: &mut f64, span: f64) -> DragValue<'_> {
    let drag = DragValue::new(value).speed(span / 300.0).update_while_editing(false);
    drag.custom_formatter(|value, _| text::number(value))
}

fn gradient(ui: &mut Ui, map: ColorMap) {
    let (place, _) = ui.allocate_exact_size(vec2(64.0, 14.0), Sense::hover());
    for step in 0..32u8 {
        let Color([r, g, b]) = map.color(f64::from(step) / 31.0);
        let strip =
            Rect::from_min_size(place.min + vec2(f32::from(step) * 2.0, 0.0), vec2(2.0, 14.0));
        ui.painter().rect_filled(strip, 0.0, Color32::from_rgb(r, g, b));
    }
}

fn filters(ui: &mut Ui, transfer: &mut Transfer, table: &LabelTable) {
    section(ui, "Show only labels within");
    // A scene file may spell a heading in another letter case.
    transfer.filter = (transfer.filter.iter())
        .filter_map(|(name, range)| Some((table.attribute(name).ok()?.name().to_owned(), *range)))
        .collect();
    for attribute in table.attributes() {
        let (name, [least, most]) = (attribute.name(), attribute.range());
        let mut active = transfer.filter.contains_key(name);
        ui.checkbox(&mut active, name);
        if !active {
            transfer.filter.remove(name);
            continue;
        }
        let range = transfer.filter.entry(name.to_owned()).or_insert([least, most]);
        let before = range.map(|end| end.clamp(least, most));
        let [mut low, mut high] = before;
        ui.push_id(name, |ui| {
            ui.spacing_mut().slider_width = ui.available_width() - 8.0;
            let slider = RangeSlider::new(&mut low, &mut high, least..=most).show_value(false);
            let slider = slider.logarithmic(least > 0.0 && most / least > 100.0);
            ui.add(slider.clamping(SliderClamping::Edits))
                .accessible_name(format!("Range of {name}"));
            ui.horizontal(|ui| {
                ui.add(number(&mut low, most - least)).accessible_name(format!("Least {name}"));
                ui.label("to");
                ui.add(number(&mut high, most - least)).accessible_name(format!("Greatest {name}"));
            });
        });
        if [low, high] != before && (high - low).is_finite() {
            *range = [low.min(high), high.max(low)];
        }
    }
}
