//! Colours and spacing.

use crate::egui::{self, Color32, Theme, vec2};

/// Of x, y and z.
pub const AXES: [Color32; 3] = [
    Color32::from_rgb(235, 80, 80),
    Color32::from_rgb(70, 185, 90),
    Color32::from_rgb(75, 140, 250),
];
pub const AXIS_NAMES: [&str; 3] = ["x", "y", "z"];
pub const PANEL: Color32 = Color32::from_rgb(35, 38, 44);
/// Behind slices and between views.
pub const CANVAS: Color32 = Color32::from_rgb(14, 15, 18);

pub fn install(ctx: &egui::Context) {
    ctx.set_theme(Theme::Dark);
    ctx.style_mut_of(Theme::Dark, |style| {
        style.spacing.item_spacing = vec2(6.0, 5.0);
        style.spacing.button_padding = vec2(7.0, 2.0);
        style.interaction.selectable_labels = false;
        // Each frame of an animation is a frame of the whole window, which a CPU feels.
        style.animation_time = 0.0;
        let visuals = &mut style.visuals;
        (visuals.panel_fill, visuals.window_fill) = (PANEL, PANEL);
        visuals.extreme_bg_color = Color32::from_rgb(22, 24, 28);
        visuals.selection.bg_fill = Color32::from_rgb(45, 95, 160);
        visuals.selection.stroke.color = Color32::WHITE;
        visuals.slider_trailing_fill = true;
        visuals.text_cursor.blink = false;
        visuals.error_fg_color = Color32::from_rgb(255, 120, 110);
        let widgets = &mut visuals.widgets;
        widgets.noninteractive.fg_stroke.color = Color32::from_gray(210);
        widgets.inactive.fg_stroke.color = Color32::from_gray(225);
        widgets.inactive.bg_fill = Color32::from_rgb(60, 65, 75);
        widgets.inactive.weak_bg_fill = widgets.inactive.bg_fill;
        widgets.hovered.bg_fill = Color32::from_rgb(76, 83, 96);
        widgets.hovered.weak_bg_fill = widgets.hovered.bg_fill;
    });
}
