//! The list of controls.

use crate::egui::{Context, Grid, Id, Modal, ScrollArea, Ui};

type Section = (&'static str, &'static [(&'static str, &'static str)]);

const SECTIONS: [Section; 4] = [
    (
        "3D view",
        &[
            ("Drag, arrow keys", "Turn"),
            ("Right-drag, Shift-drag", "Pan"),
            ("Scroll, pinch", "Zoom"),
            ("X, Y, Z", "Look along an axis; Shift: back"),
            ("R, Shift+F", "Reset; fit what is visible"),
            ("O", "Orthographic or perspective"),
            ("C", "Turn round the cursor"),
        ],
    ),
    (
        "Slices",
        &[
            ("Scroll, up and down", "Next slice; Shift-scroll: ten"),
            ("Ctrl-scroll, pinch", "Zoom"),
            ("Drag", "Pan"),
            ("Shift and move", "Move the cursor"),
        ],
    ),
    (
        "Labels",
        &[
            ("Click", "Select, and put the cursor there"),
            ("Ctrl-click", "Select several"),
            ("Double-click, F", "Fly to it"),
            ("Right-click", "Menu"),
            ("I, H, A", "Isolate, hide, show all"),
            ("Ctrl+F, Enter", "Search; select the matches"),
            ("Ctrl+E", "Export the selection as a mesh"),
            ("Ctrl+Z", "Undo; with Shift, redo"),
        ],
    ),
    (
        "Window",
        &[
            ("Space", "Maximise the view under the pointer"),
            ("P, [, ]", "Play a series; previous, next frame"),
            ("G", "Axes, cursor and scale bars"),
            ("Ctrl and + or -", "Larger or smaller text"),
            ("Drop a file", "Open a volume, table or scene"),
        ],
    ),
];

/// Returns whether it stays open.
pub fn ui(ctx: &Context) -> bool {
    let modal = Modal::new(Id::unique("controls")).show(ctx, |ui| {
        ui.heading("Controls");
        let height = ctx.content_rect().height() - 120.0;
        ScrollArea::vertical().max_height(height).show(ui, |ui| {
            ui.horizontal_top(|ui| SECTIONS.chunks(2).for_each(|column| sections(ui, column)));
        });
        ui.separator();
        ui.button("Close").clicked()
    });
    !(modal.should_close() || modal.inner)
}

fn sections(ui: &mut Ui, sections: &[Section]) {
    Grid::new(sections[0].0).spacing([14.0, 2.0]).show(ui, |ui| {
        for (title, controls) in sections {
            ui.end_row();
            ui.colored_label(ui.visuals().hyperlink_color, *title);
            ui.end_row();
            for (input, effect) in *controls {
                ui.strong(*input);
                ui.label(*effect);
                ui.end_row();
            }
        }
    });
    ui.add_space(16.0);
}
