//! The 3D view.

mod frames;
mod input;
mod survey;

pub use frames::Frames;

use crate::command::Commands;
use crate::current::CurrentFrame;
use crate::document::{Click, Document, Spot};
use crate::egui::emath::GuiRounding;
use crate::egui::{
    Color32, Context, Painter, Pos2, Rect, Response, Role, Sense, TextureHandle, TextureOptions,
    Ui, WidgetInfo, pos2, vec2,
};
use crate::guides;
use crate::messages::Messages;
use crate::theme::AXES;
use crate::worker::{Same, Worker};
use csv_format::Region;
use input::Flight;
use renderer::{Background, Color, LabelSet, Legend, Pick, Renderer, Scene, Size};
use survey::{Answer, Question};

pub const WHOLE: Rect = Rect::from_min_max(pos2(0.0, 0.0), pos2(1.0, 1.0));

#[derive(Clone, PartialEq)]
struct Ray {
    scene: Same<Scene>,
    size: Size,
    pixel: [f32; 2],
    click: Option<Click>,
}

pub struct View3d {
    pub frames: Frames,
    /// In pixels, as of the last frame that it was on show.
    pub size: Size,
    picker: Worker<Ray, Option<Pick>>,
    /// A click that waits for the picker, and whether a second one has followed it.
    click: Option<Ray>,
    double_click: bool,
    under_pointer: Option<Spot>,
    surveyor: Worker<Question, Answer>,
    bounds: Option<(Same<LabelSet>, Option<Region>)>,
    /// The frame of a series that `bounds` were found in.
    bounds_frame: u64,
    flight: Option<Flight>,
    /// The legend that was drawn last and the view's size then; its pixels and corner, if it fits.
    legend_for: Option<(Legend, Size)>,
    legend: Option<(TextureHandle, [u32; 2])>,
}

/// What a click on a view or list asks of the selection.
pub fn click_of(response: &Response) -> Option<Click> {
    let adding = response.ctx.input(|input| input.modifiers.command);
    match (response.clicked(), response.secondary_clicked()) {
        (true, _) => Some(if adding { Click::Toggle } else { Click::Replace }),
        (_, secondary) => secondary.then_some(Click::Include),
    }
}

impl View3d {
    pub fn new(
        ctx: &Context,
        frames: Frames,
        [mut picker, mut surveyor]: [Renderer; 2],
        frame: &CurrentFrame,
    ) -> Self {
        let (mut picked, mut surveyed) = (frame.clone(), frame.clone());
        Self {
            frames,
            size: Size::default(),
            picker: Worker::new(ctx, move |ray: Ray| {
                picked.update_renderer(&mut picker)?;
                Ok(picker.pick(&ray.scene, ray.size, ray.pixel)?)
            }),
            click: None,
            double_click: false,
            under_pointer: None,
            surveyor: Worker::new(ctx, move |question| {
                surveyed.update_renderer(&mut surveyor)?;
                survey::answer(&mut surveyor, question)
            }),
            bounds: None,
            bounds_frame: 0,
            flight: None,
            legend_for: None,
            legend: None,
        }
    }

    pub fn is_idle(&self, document: &Document) -> bool {
        let working = self.picker.is_busy() || self.surveyor.is_busy() || self.flight.is_some();
        !working && document.destination.is_none() && self.frames.is_settled(&document.shared)
    }

    /// Takes the answers that have arrived, before anything is drawn.
    pub fn receive(&mut self, ctx: &Context, document: &mut Document, messages: &mut Messages) {
        let now = ctx.input(|input| input.time);
        document.started |= self.frames.receive(ctx, messages);
        if let Some((ray, pick)) = self.picker.answer() {
            let value = |label| document.info().label_type.value(label);
            // Damage that a ray meets is reported by the picture.
            let spot = pick.ok().flatten().map(|p| Spot { label: value(p.label), voxel: p.voxel });
            self.under_pointer = spot;
            if let Some(click) = ray.click {
                document.click(spot.map(|spot| spot.label), click);
                document.cursor = spot.map_or(document.cursor, |spot| spot.voxel);
                self.picker.forget();
                if self.click.take_if(|click| *click == ray).is_some() && self.double_click {
                    document.destination = spot.map(|_| document.selection.clone());
                }
            }
        }
        match self.surveyor.answer() {
            Some((Question::Frame(scene, size), Ok(Answer::Camera(camera)))) => {
                self.surveyor.forget();
                // The view may have been resized meanwhile, as it is while the panels settle.
                if scene.camera == document.scene.camera && size == self.size {
                    document.fitted =
                        scene.camera.target.is_none() && scene.camera.height.is_none();
                    document.scene.camera = camera;
                }
            }
            Some((Question::Fly(_, _, labels), outcome)) => {
                self.surveyor.forget();
                match (document.destination.take_if(|wanted| *wanted == labels), outcome) {
                    (Some(_), Ok(Answer::Landing(Some(landing)))) => {
                        document.show(&labels);
                        if landing.covered {
                            document.isolate(&labels);
                            messages.note(
                                "Isolated, since other labels were in the way. A shows all; R resets.",
                            );
                        }
                        document.cursor = landing.voxel;
                        document.landed = landing.camera.height;
                        self.flight = Some(Flight::new(document.steer().0, landing.camera, now));
                    }
                    (Some(_), Ok(_)) if document.is_series && document.scene.clip.is_none() => {
                        messages.note("The selection is not in this frame.");
                    }
                    (Some(_), Ok(_)) => messages.note("The selection lies outside the clip box."),
                    (_, Err(error)) => messages.error(error),
                    (None, _) => {}
                }
            }
            Some((Question::Bounds(labels, frame), answer)) => {
                let bounds = if let Ok(Answer::Bounds(bounds)) = answer { bounds } else { None };
                (self.bounds, self.bounds_frame) = (Some((labels, bounds)), frame);
            }
            Some((_, Err(error))) => {
                document.started = true;
                messages.error(error);
            }
            _ => {}
        }
        if let Some(flight) = &mut self.flight {
            ctx.request_repaint();
            if !flight.advance(&mut document.scene.camera, now) {
                self.flight = None;
            }
        }
        document.sync();
    }

    /// Asks for what the scene needs next, after every panel has had its say.
    pub fn order(&mut self, ctx: &Context, document: &mut Document) {
        document.sync();
        let (scene, selection) = (&document.shared, &document.selection);
        if scene.camera.target.is_none() || scene.camera.height.is_none() {
            return self.surveyor.ask(Question::Frame(document.to_fit.clone(), self.size));
        }
        if let Some(labels) = &document.destination {
            self.surveyor.ask(Question::Fly(scene.clone(), self.size, labels.clone()));
        } else if !selection.is_empty()
            && (self.bounds.as_ref().is_none_or(|(of, _)| of != selection)
                || self.bounds_frame != document.frame.index())
        {
            self.surveyor.ask(Question::Bounds(selection.clone(), document.frame.index()));
        }
        let gesture = ctx.input(|input| {
            input.pointer.any_down()
                || input.time_since_last_scroll() < 0.2
                || input.zoom_delta() != 1.0
        });
        self.frames.order(ctx, scene, self.size, gesture || self.flight.is_some());
    }

    pub fn ui(
        &mut self,
        ui: &mut Ui,
        view: Rect,
        document: &mut Document,
        commands: &mut Commands,
    ) {
        let view = view.round_to_pixels(ui.pixels_per_point());
        let pixels = (view.size() * ui.pixels_per_point()).round();
        let Ok(size) = Size::new(pixels.x as u32, pixels.y as u32) else { return };
        if std::mem::replace(&mut self.size, size) != size && document.fitted {
            document.scene.camera.target = None;
            document.scene.camera.height = None;
        }
        let response = ui.interact(view, ui.scope_id().with("3D view"), Sense::click_and_drag());
        response.widget_info(|| WidgetInfo::labeled(Role::Image, true, "3D view"));
        let moved = input::steer(ui, &response, document);
        document.sync();
        let pointer = response.hover_pos().filter(|_| !moved && !response.dragged());
        self.pick(&response, pointer, document);
        commands.context_menu(&response, document);

        let painter = ui.painter_at(view);
        if let Background::Color(Color([r, g, b])) = document.scene.background {
            painter.rect_filled(view, 0.0, Color32::from_rgb(r, g, b));
        }
        self.paint(&painter, view, document);
        self.paint_legend(&painter, view, &document.scene);
        if let Some((pointer, spot)) = pointer.zip(self.under_pointer) {
            document.hover = Some(spot);
            guides::pointer_tag(&painter, pointer, document, spot.label);
        }
    }

    fn pick(&mut self, response: &Response, pointer: Option<Pos2>, document: &Document) {
        let ray = |at: Pos2, click| {
            let pixel = ((at - response.rect.min) * response.ctx.pixels_per_point()).floor();
            let pixel = [pixel.x + 0.5, pixel.y + 0.5];
            Ray { scene: document.shared.clone(), size: self.size, pixel, click }
        };
        if let Some((click, at)) = click_of(response).zip(response.interact_pointer_pos()) {
            self.click = Some(ray(at, Some(click)));
            self.double_click = response.double_clicked() && click == Click::Replace;
        }
        match self.click.clone().or(pointer.map(|at| ray(at, None))) {
            Some(ray) => self.picker.ask(ray),
            None => {
                self.under_pointer = None;
                self.picker.forget();
            }
        }
    }

    fn paint(&self, painter: &Painter, view: Rect, document: &Document) {
        let Some((frame, texture)) = &self.frames.shown else { return };
        // A picture of another size keeps its proportions, as the next one will.
        let points = view.height() / texture.size_vec2().y;
        let mut place = Rect::from_center_size(view.center(), texture.size_vec2() * points);
        if (place.width() - view.width()).abs() < 2.0 * points {
            place = view;
        }
        painter.image(texture.id(), place, WHOLE, Color32::WHITE);
        if !document.guides {
            return;
        }
        let project = |point: [f64; 3]| {
            let [x, y] = frame.projection.project(point)?;
            Some(place.min + vec2(x as f32, y as f32) * points)
                .filter(|at| at.to_vec2().length() < 1e5)
        };
        if let Some((_, Some(bounds))) =
            self.bounds.as_ref().filter(|(of, _)| *of == document.selection)
        {
            paint_corners(painter, *bounds, project);
        }
        let axes = frame.projection.axes();
        if let Some(cursor) = project(document.cursor.map(|at| at as f64 + 0.5)) {
            for (color, [right, down, _]) in AXES.into_iter().zip(axes) {
                let arm = 14.0 * vec2(right as f32, down as f32);
                guides::line(painter, [cursor - arm, cursor + arm], color);
            }
        }
        guides::orientation(painter, view, axes);
        let scale = frame.projection.pixel_size() / f64::from(points);
        guides::scale_bar(painter, view, scale, &document.info().geometry);
    }

    /// The same pixels as `csvol render` draws, but sharp while the picture is small.
    fn paint_legend(&mut self, painter: &Painter, view: Rect, scene: &Scene) {
        let Some(wanted) = Legend::of(scene).map(|legend| (legend, self.size)) else { return };
        if self.legend_for.as_ref() != Some(&wanted) {
            self.legend = wanted.0.picture(self.size).map(|(picture, corner)| {
                let image = frames::image(&picture);
                (painter.ctx().load_texture("legend", image, TextureOptions::NEAREST), corner)
            });
            self.legend_for = Some(wanted);
        }
        if let Some((texture, [left, top])) = &self.legend {
            let pixels = painter.pixels_per_point();
            let corner = view.min + vec2(*left as f32, *top as f32) / pixels;
            let place = Rect::from_min_size(corner, texture.size_vec2() / pixels);
            painter.image(texture.id(), place, WHOLE, Color32::WHITE);
        }
    }
}

/// Marks the corners of a box.
fn paint_corners(painter: &Painter, bounds: Region, project: impl Fn([f64; 3]) -> Option<Pos2>) {
    let ends = [bounds.start(), bounds.end()];
    let corner = |bits: usize| project([0, 1, 2].map(|axis| ends[bits >> axis & 1][axis] as f64));
    for (bits, axis) in (0..8).flat_map(|bits| (0..3).map(move |axis| (bits, axis))) {
        if let Some((from, to)) = corner(bits).zip(corner(bits ^ 1 << axis)) {
            guides::line(painter, [from, from.lerp(to, 0.18)], Color32::WHITE);
        }
    }
}
