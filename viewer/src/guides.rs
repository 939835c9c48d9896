//! What is drawn over the pictures: orientation, scale and the label under the pointer.

use crate::document::Document;
use crate::egui::{Align2, Color32, FontId, Painter, Pos2, Rect, Stroke, Vec2, vec2};
use crate::text;
use crate::theme::{AXES, AXIS_NAMES};
use csv_format::Geometry;

const BACKING: Color32 = Color32::from_black_alpha(150);

/// A line that shows on light and on dark.
pub fn line(painter: &Painter, points: [Pos2; 2], color: Color32) {
    painter.line_segment(points, Stroke::new(3.0, BACKING));
    painter.line_segment(points, Stroke::new(1.5, color));
}

/// Text on a dark patch, kept inside the view.
pub fn tag(painter: &Painter, at: Pos2, align: Align2, text: String) {
    let galley = painter.layout_no_wrap(text, FontId::proportional(13.0), Color32::WHITE);
    let patch = align.anchor_size(at, galley.size() + vec2(10.0, 4.0));
    let (view, size) = (painter.clip_rect(), patch.size());
    let patch = Rect::from_min_size(patch.min.min(view.max - size).max(view.min), size);
    painter.rect_filled(patch, 3.0, Color32::from_black_alpha(200));
    painter.galley(patch.min + vec2(5.0, 2.0), galley, Color32::WHITE);
}

pub fn pointer_tag(painter: &Painter, pointer: Pos2, document: &Document, label: i128) {
    tag(painter, pointer + vec2(14.0, 16.0), Align2::LEFT_TOP, document.title(label));
}

/// The volume's axes, given as right, down and away, in the bottom left corner.
pub fn orientation(painter: &Painter, view: Rect, axes: [[f64; 3]; 3]) {
    let centre = view.left_bottom() + vec2(46.0, -46.0);
    let mut order = [0, 1, 2];
    order.sort_by(|&a, &b| axes[b][2].total_cmp(&axes[a][2]));
    for axis in order {
        let tip = centre + 30.0 * vec2(axes[axis][0] as f32, axes[axis][1] as f32);
        painter.line_segment([centre, tip], Stroke::new(2.5, AXES[axis]));
        painter.circle(tip, 8.5, AXES[axis], Stroke::new(1.0, BACKING));
        let (name, font) = (AXIS_NAMES[axis], FontId::monospace(12.0));
        painter.text(tip - Vec2::Y, Align2::CENTER_CENTER, name, font, Color32::WHITE);
    }
}

/// A bar of a round length in the bottom right corner. `scale` is the length of one point.
pub fn scale_bar(painter: &Painter, view: Rect, scale: f64, geometry: &Geometry) {
    let longest = f64::from(view.width() / 3.0).min(130.0) * scale;
    let decade = 10f64.powf(longest.log10().floor());
    let round = [5.0, 2.0, 1.0].map(|factor| factor * decade).into_iter().find(|&l| l <= longest);
    let Some(length) = round.filter(|length| *length > 0.0 && length.is_finite()) else { return };
    let unit = match geometry.unit.as_str() {
        "" if geometry.voxel_size != [1.0; 3] => "units",
        "" if length == 1.0 => "voxel",
        "" => "voxels",
        unit => unit,
    };
    let font = FontId::proportional(12.0);
    let galley = painter.layout_no_wrap(text::length(length, unit), font, Color32::WHITE);
    let bar = (length / scale) as f32;
    let size = vec2(bar.max(galley.size().x) + 12.0, 26.0);
    let patch = Align2::RIGHT_BOTTOM.anchor_size(view.max - vec2(6.0, 6.0), size);
    painter.rect_filled(patch, 3.0, BACKING);
    painter.galley(patch.center_top() + vec2(-galley.size().x / 2.0, 2.0), galley, Color32::WHITE);
    let bar = Rect::from_center_size(patch.center_bottom() - vec2(0.0, 6.0), vec2(bar, 3.0));
    painter.rect_filled(bar, 0.0, Color32::WHITE);
}
