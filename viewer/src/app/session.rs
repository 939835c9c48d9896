//! One open volume with its views and panels, and how they share the window.

use crate::command::{AXIS_VIEWS, Command, Commands};
use crate::current::CurrentFrame;
use crate::document::Document;
use crate::egui::{
    Align, CentralPanel, Context, Frame, Layout, Panel, Rect, Role, Sense, Stroke, StrokeKind, Ui,
    UiBuilder, WidgetInfo, vec2,
};
use crate::messages::Messages;
use crate::open::Opened;
use crate::panels::Panels;
use crate::slices::{Focus, Slice};
use crate::theme;
use crate::timeline::Timeline;
use crate::view3d::{Frames, View3d};
use std::path::PathBuf;

const HEADER: f32 = 26.0;
const GAP: f32 = 2.0;
/// Views are numbered: the three slices, then this.
const VIEW_3D: usize = 3;

#[derive(Clone, Copy, Default, PartialEq)]
pub enum Arrangement {
    #[default]
    Column,
    Quarters,
    Only3d,
}

impl Arrangement {
    pub const ALL: [(Self, &str); 3] = [
        (Self::Column, "3D and slices"),
        (Self::Quarters, "Four equal views"),
        (Self::Only3d, "3D only"),
    ];

    fn places(self, area: Rect) -> Vec<(usize, Rect)> {
        let part = |x: [f32; 2], y: [f32; 2]| {
            let corner = |end: usize| area.lerp_inside([x[end], y[end]]).round();
            Rect::from_min_max(corner(0) + vec2(GAP, GAP), corner(1))
        };
        let first = [0.0, 0.5];
        let second = [0.5, 1.0];
        let whole = [0.0, 1.0];
        let places = match self {
            Self::Only3d => return vec![(VIEW_3D, part(whole, whole))],
            Self::Quarters => {
                [part(first, first), part(first, second), part(second, first), part(second, second)]
            }
            Self::Column => {
                let split = 1.0 - (area.aspect_ratio().recip() * 0.36).min(0.33);
                let slice = |row: f32| part([split, 1.0], [row / 3.0, (row + 1.0) / 3.0]);
                [slice(0.0), slice(1.0), slice(2.0), part([0.0, split], whole)]
            }
        };
        places.into_iter().enumerate().collect()
    }
}

pub struct Session {
    pub path: PathBuf,
    /// The frame on show.
    pub volume: library::Volume,
    pub converted: bool,
    pub document: Document,
    pub view3d: View3d,
    pub panels: Panels,
    pub timeline: Timeline,
    slices: [Slice; 3],
    focus: Focus,
    maximised: Option<usize>,
    /// The view under the pointer.
    hovered: usize,
}

impl Session {
    pub fn new(ctx: &Context, opened: Opened) -> Self {
        let Opened { path, series, reader, converted, scene, options, since, .. } = opened;
        let Opened { drawer, picker, surveyor, .. } = opened;
        let frame = CurrentFrame::first(reader);
        let frames = Frames::new(ctx, drawer, frame.clone(), options, since);
        let document = Document::new(frame.clone(), scene, series.info().frame_count() > 1);
        Self {
            path,
            volume: series.first().clone(),
            timeline: Timeline::new(ctx, series),
            converted,
            view3d: View3d::new(ctx, frames, [picker, surveyor], &frame),
            panels: Panels::new(ctx, &document),
            slices: Slice::all(ctx, &document),
            focus: Focus::whole(document.info()),
            maximised: None,
            hovered: VIEW_3D,
            document,
        }
    }

    pub fn is_idle(&self) -> bool {
        self.view3d.is_idle(&self.document)
            && self.slices.iter().all(Slice::is_idle)
            && self.panels.is_idle()
            && self.timeline.is_idle(&self.document)
    }

    pub fn toggle_maximised(&mut self) {
        self.maximised = self.maximised.xor(Some(self.hovered));
    }

    pub fn restore(&mut self) {
        self.maximised = None;
    }

    pub fn reset_slices(&mut self) {
        self.focus = Focus::whole(self.document.info());
    }

    pub fn receive(&mut self, ctx: &Context, messages: &mut Messages) {
        if let Some(frame) = self.timeline.receive(&mut self.document, messages) {
            self.volume = frame;
        }
        self.view3d.receive(ctx, &mut self.document, messages);
        if let Some(height) = self.document.landed.take() {
            self.focus = Focus::round(self.document.cursor, 2.0 * height, self.document.info());
        }
        self.slices.iter_mut().for_each(|slice| slice.receive(ctx, messages));
    }

    pub fn finish_frame(&mut self, ctx: &Context) {
        self.view3d.frames.is_playing = self.document.playing;
        self.view3d.order(ctx, &mut self.document);
        let pictured = self.view3d.frames.shown.as_ref().map(|(picture, _)| picture.index);
        // A frame that cannot be drawn stays, with its error.
        self.document.playing &= pictured.is_some() || !self.document.started;
        let is_drawn = pictured == Some(self.document.frame.index());
        self.timeline.order(
            ctx,
            &self.document,
            is_drawn && self.slices.iter().all(Slice::is_idle),
        );
        if !ctx.input(|input| input.pointer.any_down()) && !ctx.egui_wants_keyboard_input() {
            self.document.commit();
        }
    }

    pub fn ui(
        &mut self,
        ui: &mut Ui,
        arrangement: Arrangement,
        commands: &mut Commands,
        messages: &mut Messages,
    ) {
        Panel::left("side").default_size(300.0).size_range(290.0..=640.0).show(ui, |ui| {
            self.panels.ui(ui, &mut self.document, &self.view3d.frames, commands, messages);
        });
        self.timeline.ui(ui, &mut self.document);
        self.document.sync();
        let before = (self.document.cursor, self.document.selection.clone(), self.focus);
        (self.document.hover, self.hovered) = (None, VIEW_3D);
        CentralPanel::default().frame(Frame::new().fill(theme::CANVAS)).show(ui, |ui| {
            let area = ui.max_rect();
            let places = match self.maximised {
                Some(view) => vec![(view, Arrangement::Only3d.places(area)[0].1)],
                None => arrangement.places(area),
            };
            for (view, place) in places {
                if place.height() > HEADER + 4.0 && place.width() > 4.0 {
                    self.view(ui, view, place, commands);
                }
            }
        });
        // The views and panels that were drawn before such a change have yet to show it.
        if before != (self.document.cursor, self.document.selection.clone(), self.focus) {
            ui.ctx().request_repaint();
        }
    }

    fn view(&mut self, ui: &mut Ui, view: usize, place: Rect, commands: &mut Commands) {
        if ui.rect_contains_pointer(place) {
            self.hovered = view;
        }
        let (header, body) = place.split_top_bottom_at_y(place.top() + HEADER);
        ui.painter().rect_filled(header, 0.0, theme::PANEL);
        let (tools, corner) = header.split_left_right_at_x(header.right() - HEADER);
        let name = self.slices.get(view).map_or("3D", Slice::name);
        let builder = UiBuilder::new().id_salt(name).max_rect(tools.with_min_x(tools.left() + 6.0));
        let mut bar = ui.new_child(builder.layout(Layout::left_to_right(Align::Center)));
        bar.shrink_clip_rect(tools);
        if maximise_button(ui, corner, name, self.maximised.is_some()) {
            self.maximised = self.maximised.xor(Some(view));
            ui.ctx().request_repaint();
        }
        let document = &mut self.document;
        if let Some(slice) = self.slices.get_mut(view) {
            slice.header(&mut bar, document);
            return slice.ui(ui, body, &mut self.focus, document, commands);
        }
        bar.strong(name);
        bar.spacing_mut().item_spacing.x = 3.0;
        for group in [
            &[Command::Reset, Command::Fit][..],
            &AXIS_VIEWS.map(Command::LookAlong),
            &[Command::Ortho],
        ] {
            bar.add_space(6.0);
            group.iter().for_each(|&command| commands.button(&mut bar, command, Some(document)));
        }
        self.view3d.ui(ui, body, document, commands);
    }
}

fn maximise_button(ui: &Ui, place: Rect, view: &str, maximised: bool) -> bool {
    let response = ui.interact(place, ui.scope_id().with((view, "maximise")), Sense::CLICK);
    let verb = if maximised { "Restore" } else { "Maximise" };
    response.widget_info(|| WidgetInfo::labeled(Role::Button, true, format!("{verb} {view}")));
    let stroke = Stroke::new(1.0, ui.style().interact(&response).text_color());
    let icon = Rect::from_center_size(place.center(), vec2(12.0, 12.0));
    ui.painter().rect_stroke(icon, 1.0, stroke, StrokeKind::Inside);
    if maximised {
        ui.painter().hline(icon.x_range(), icon.center().y, stroke);
        ui.painter().vline(icon.center().x, icon.y_range(), stroke);
    }
    response.on_hover_text(format!("{verb} (Space)")).clicked()
}
