//! Moving the camera by pointer, keys and flights.

use crate::document::Document;
use crate::egui::{Key, PointerButton, Response, Ui, Vec2, vec2};
use renderer::Camera;

const DEGREES_PER_POINT: f64 = 0.35;
const POINTS_PER_KEY: f32 = 30.0;
const FLIGHT_SECONDS: f64 = 0.4;

/// Returns whether the camera moved.
pub fn steer(ui: &Ui, response: &Response, document: &mut Document) -> bool {
    let mut drag = response.drag_delta();
    let mut zoom = 1.0;
    let mut pan = response.dragged() && !response.dragged_by(PointerButton::Primary);
    let typing = ui.ctx().egui_wants_keyboard_input();
    ui.input(|input| {
        pan |= input.modifiers.shift;
        if response.hovered() {
            zoom = f64::from(input.zoom_delta() * (input.smooth_scroll_delta().y / 250.0).exp());
        }
        if response.hovered() && !typing {
            let axis = |more, less| input.num_presses(more) as f32 - input.num_presses(less) as f32;
            let arrows = [(Key::ArrowRight, Key::ArrowLeft), (Key::ArrowDown, Key::ArrowUp)];
            drag += POINTS_PER_KEY * Vec2::from(arrows.map(|(more, less)| axis(more, less)));
        }
    });
    if drag == Vec2::ZERO && zoom == 1.0 {
        return false;
    }
    let (view, (camera, info)) = (response.rect, document.steer());
    let share = |offset: Vec2| [offset.x, offset.y].map(|part| f64::from(part / view.height()));
    if pan {
        let [right, down] = share(drag);
        camera.pan(info, right, down);
    } else if drag != Vec2::ZERO {
        let [right, up] = [-drag.x, drag.y].map(|part| f64::from(part) * DEGREES_PER_POINT);
        camera.orbit(info, right, up);
    }
    // What lies under the pointer stays there.
    let [right, down] = share(response.hover_pos().map_or(vec2(0.0, 0.0), |at| at - view.center()));
    let before = camera.zoom;
    camera.zoom = (before * zoom).clamp(before.min(0.02), before.max(1e4));
    let slip = 1.0 - camera.zoom / before;
    camera.pan(info, right * slip, down * slip);
    // The renderer refuses a target that is further out.
    camera.target = camera.target.map(|target| target.map(|at| at.clamp(-1e7, 1e7)));
    true
}

/// The camera on its way from one framing to another.
pub struct Flight {
    from: Camera,
    to: Camera,
    /// The camera as the flight last left it. Whoever else moves it ends the flight.
    last: Camera,
    started: f64,
}

impl Flight {
    pub fn new(from: &Camera, to: Camera, now: f64) -> Self {
        Self { from: from.clone(), to, last: from.clone(), started: now }
    }

    /// Returns whether the flight goes on.
    pub fn advance(&mut self, camera: &mut Camera, now: f64) -> bool {
        if *camera != self.last {
            return false;
        }
        let time = (now - self.started) / FLIGHT_SECONDS;
        *camera = self.to.clone();
        let framing = |camera: &Camera| camera.target.zip(camera.height.map(|h| h / camera.zoom));
        let ends = framing(&self.from).zip(framing(&self.to)).filter(|_| time < 1.0);
        let Some(((start, low), (end, high))) = ends else { return false };
        let eased = time * time * (3.0 - 2.0 * time);
        camera.target = Some([0, 1, 2].map(|axis| start[axis] + (end[axis] - start[axis]) * eased));
        camera.height = Some(low * (high / low).powf(eased));
        self.last = camera.clone();
        true
    }
}
