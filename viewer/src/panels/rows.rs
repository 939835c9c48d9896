//! A scrolling list of any length.
//!
//! egui keeps a scroll position in 32-bit floats of points, which cannot tell neighbouring rows
//! apart near the end of a million. This one counts in rows.

use crate::egui::{Rect, Role, Sense, Ui, UiBuilder, WidgetInfo, pos2, vec2};

const ROW: f32 = 21.0;
const BAR: f32 = 10.0;

#[derive(Default)]
pub struct Rows {
    /// The row at the top edge.
    top: f64,
    /// A row to bring into view.
    pub reveal: Option<usize>,
}

impl Rows {
    /// Fills the rest of `ui`, and calls `row` for each row in view.
    pub fn ui(&mut self, ui: &mut Ui, count: usize, mut row: impl FnMut(&mut Ui, Rect, usize)) {
        let (area, _) =
            ui.allocate_exact_size(ui.available_size().max(vec2(0.0, 0.0)), Sense::hover());
        let mut ui = ui.new_child(UiBuilder::new().max_rect(area));
        ui.shrink_clip_rect(area);
        ui.painter().rect_filled(area, 3.0, ui.visuals().extreme_bg_color);
        let page = f64::from(area.height() / ROW);
        let last = (count as f64 - page).max(0.0);
        if let Some(wanted) = self.reveal.take().map(|row| row as f64)
            && !(self.top..=self.top + page - 1.0).contains(&wanted)
        {
            self.top = (wanted - page / 2.0).round();
        }
        if ui.rect_contains_pointer(area) {
            self.top -= f64::from(ui.input(|input| input.smooth_scroll_delta().y) / ROW);
        }
        self.top = self.top.clamp(0.0, last);
        if last > 0.0 {
            self.scroll_bar(&ui, area.with_min_x(area.right() - BAR), page / count as f64, last);
        }
        for index in self.top as usize..count.min((self.top + page).ceil() as usize) {
            let top = area.top() + (index as f64 - self.top) as f32 * ROW;
            row(
                &mut ui,
                Rect::from_min_size(pos2(area.left(), top), vec2(area.width() - BAR, ROW)),
                index,
            );
        }
    }

    fn scroll_bar(&mut self, ui: &Ui, track: Rect, share: f64, last: f64) {
        let response = ui.interact(track, ui.scope_id().with("bar"), Sense::click_and_drag());
        response.widget_info(|| WidgetInfo::labeled(Role::ScrollBar, true, "Scroll the labels"));
        let length = (track.height() * share as f32).max(24.0);
        let travel = (track.height() - length).max(1.0);
        if let Some(pointer) = response.interact_pointer_pos() {
            let position = (pointer.y - track.top() - length / 2.0) / travel;
            self.top = f64::from(position.clamp(0.0, 1.0)) * last;
        }
        let corner = track.min + vec2(2.0, (self.top / last) as f32 * travel);
        let handle = Rect::from_min_size(corner, vec2(BAR - 3.0, length));
        ui.painter().rect_filled(handle, 3.0, ui.style().interact(&response).bg_fill);
    }
}
