//! The menus and the status bar.

use super::App;
use super::files::Files;
use super::session::{Arrangement, Session};
use crate::command::{AXIS_VIEWS, Command::*, Commands};
use crate::document::{Document, Spot};
use crate::egui::{Align, Label, Layout, MenuBar, Rect, Sense, Ui, UiBuilder, vec2};
use crate::text;

pub fn menus(ui: &mut Ui, app: &mut App, commands: &mut Commands) {
    let converted = app.session.as_ref().is_some_and(|session| session.converted);
    let document = app.session.as_ref().map(|session| &session.document);
    let mut arranged = false;
    MenuBar::new().ui(ui, |ui| {
        ui.spacing_mut().button_padding.x = 6.0;
        ui.menu_button("File", |ui| {
            commands.entries(ui, &[OpenVolume, OpenTable, LoadScene], document);
            ui.separator();
            commands.entries(ui, &[SaveScene, SavePicture, SaveScreenshot], document);
            commands.entries(ui, &[SaveVolume], document.filter(|_| converted));
            commands.entries(ui, &[ExportMesh], document);
            ui.separator();
            commands.entries(ui, &[Quit], document);
        });
        ui.menu_button("Edit", |ui| {
            commands.entries(ui, &[Undo, Redo], document);
            ui.separator();
            commands.entries(ui, &[Find, Isolate, Hide, Show, FadeOthers, ShowAll], document);
            ui.separator();
            commands.entries(ui, &[CopyLabels, Deselect], document);
        });
        ui.menu_button("View", |ui| {
            commands.entries(ui, &[Reset, Fit, FlyTo, CentreOnCursor], document);
            ui.menu_button("Look along", |ui| {
                commands.entries(ui, &AXIS_VIEWS.map(LookAlong), document)
            });
            ui.separator();
            commands.entries(ui, &[Ortho, Guides], document);
            ui.separator();
            if document.is_some_and(|document| document.is_series) {
                commands.entries(ui, &[Play, NextFrame, PreviousFrame], document);
                ui.separator();
            }
            for (arrangement, name) in Arrangement::ALL {
                arranged |= ui.radio_value(&mut app.arrangement, arrangement, name).clicked();
            }
        });
        ui.menu_button("Help", |ui| commands.entries(ui, &[Controls], document));
    });
    if let Some(session) = app.session.as_mut().filter(|_| arranged) {
        session.restore();
    }
}

pub fn status(ui: &mut Ui, place: Rect, session: Option<&Session>, files: &mut Files) {
    let builder = UiBuilder::new().id_salt("status").max_rect(place);
    let ui = &mut ui.new_child(builder.layout(Layout::right_to_left(Align::Center)));
    let working = files.progress(ui);
    let Some(Session { document, view3d, path, .. }) = session else { return };
    if !working {
        let samples = view3d.frames.shown.as_ref().filter(|(f, _)| f.picture.size() == view3d.size);
        let state = match samples.map(|(frame, _)| frame.stats.samples) {
            _ if view3d.frames.shown.is_none() => "No picture".to_owned(),
            _ if view3d.frames.is_settled(&document.shared) => "Settled".to_owned(),
            Some(taken) => format!("Refining {taken}/{}", document.scene.samples),
            None => "Preview".to_owned(),
        };
        let state = ui.weak(state);
        ui.add_space((84.0 - state.rect.width()).max(0.0));
        let [x, y, z] = document.info().shape;
        let label_type = document.info().label_type;
        ui.weak(format!("{}    {x} × {y} × {z}    {label_type}", text::file_name(path)));
    }
    ui.with_layout(Layout::left_to_right(Align::Center), |ui| match document.hover {
        Some(spot) => hover(ui, document, spot),
        None => {
            let hint = "Drag to turn, right-drag to pan, scroll to zoom, click to select. F1 shows all controls.";
            ui.add(Label::new(crate::egui::RichText::new(hint).weak()).truncate());
        }
    });
}

fn hover(ui: &mut Ui, document: &Document, Spot { label, voxel }: Spot) {
    let (swatch, _) = ui.allocate_exact_size(vec2(13.0, 13.0), Sense::hover());
    ui.painter().rect_filled(swatch, 2.0, document.color(label));
    let ([x, y, z], geometry) = (voxel, &document.info().geometry);
    let mut line = format!("{}    at {x}, {y}, {z}", document.title(label));
    if !geometry.unit.is_empty() {
        let position = geometry.position(voxel.map(|at| at as f64)).map(text::number).join(", ");
        let space = if geometry.anatomical { " LPS" } else { "" };
        line += &format!("  ({position} {}{space})", text::unit(&geometry.unit));
    }
    let transfer = &document.scene.transfer;
    if let Some((table, by)) = transfer.table.as_ref().zip(transfer.color_by.as_ref()) {
        let shown = table.attribute(&by.attribute).ok().map(|attribute| attribute.name());
        if let Some((name, value)) = table.values(label).find(|(name, _)| Some(*name) == shown) {
            line += &format!("    {name} {}", text::number(value));
        }
    }
    ui.add(Label::new(line).truncate());
}
