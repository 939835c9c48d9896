//! Three slices through the cursor.

mod plane;

use crate::command::Commands;
use crate::document::{Click, Document, Spot};
use crate::egui::{
    Align2, Color32, Context, Event, Key, MouseWheelUnit, Painter, Pos2, Rect, Response, Role,
    Sense, Slider, Stroke, StrokeKind, TextureFilter, TextureHandle, TextureOptions, Ui, Vec2,
    WidgetInfo, pos2,
};
use crate::guides;
use crate::messages::Messages;
use crate::theme::{AXES, AXIS_NAMES};
use crate::view3d::{WHOLE, click_of};
use crate::worker::Worker;
use csv_format::{Reader, Region, VolumeInfo};
use plane::{Cut, Order, Orientation, Painted, Plane};

/// A slice is read at full resolution while no more voxels than this are in view.
const EXACT_VOXELS: u64 = 1 << 20;
/// What every device can hold as a texture.
const LONGEST_SIDE: u64 = 2048;
/// Cuts end on multiples of this, so that a small pan reads nothing.
const STEP: u64 = 64;

/// The part of the volume that the slices show.
#[derive(Clone, Copy, PartialEq)]
pub struct Focus {
    centre: [f64; 3],
    zoom: f64,
}

impl Focus {
    pub fn whole(info: &VolumeInfo) -> Self {
        Self { centre: info.shape.map(|side| side as f64 / 2.0), zoom: 1.0 }
    }

    /// Round a voxel, with about `span` in view, in the volume's unit.
    pub fn round(voxel: [u64; 3], span: f64, info: &VolumeInfo) -> Self {
        let sides = [0, 1, 2].map(|axis| info.shape[axis] as f64 * info.geometry.voxel_size[axis]);
        match sides.into_iter().fold(0.0, f64::max) / span {
            zoom @ 1.5.. => Self { centre: voxel.map(|at| at as f64 + 0.5), zoom },
            _ => Self::whole(info),
        }
    }
}

/// Between voxel coordinates and points of one view.
struct ScreenMap {
    orientation: Orientation,
    view: Rect,
    centre: [f64; 2],
    /// Points a voxel; negative where the axis is flipped.
    scale: [f64; 2],
}

impl ScreenMap {
    fn new(orientation: Orientation, view: Rect, focus: Focus, info: &VolumeInfo) -> Self {
        let voxel = orientation.axes.map(|axis| info.geometry.voxel_size[axis]);
        let fit = |k: usize| {
            f64::from(view.size()[k]) / (info.shape[orientation.axes[k]] as f64 * voxel[k])
        };
        let points = fit(0).min(fit(1)) * 0.97 * focus.zoom;
        let scale =
            [0, 1].map(|k| points * voxel[k] * if orientation.flipped[k] { -1.0 } else { 1.0 });
        Self { orientation, view, centre: orientation.axes.map(|axis| focus.centre[axis]), scale }
    }

    fn point(&self, voxel: [f64; 2]) -> Pos2 {
        let offset = [0, 1].map(|k| ((voxel[k] - self.centre[k]) * self.scale[k]) as f32);
        self.view.center() + Vec2::from(offset)
    }

    fn voxel(&self, point: Pos2) -> [f64; 2] {
        [0, 1].map(|k| self.centre[k] + f64::from((point - self.view.center())[k]) / self.scale[k])
    }

    /// Where a box of a level's voxels orientations. A flipped axis makes the rectangle run backward.
    fn place(&self, region: Region, lod: u32) -> Rect {
        let corner =
            |at: [u64; 3]| self.point(self.orientation.axes.map(|axis| (at[axis] << lod) as f64));
        Rect::from_min_max(corner(region.start()), corner(region.end()))
    }

    /// The finest cut that covers the view and is not much finer than its pixels.
    fn cut(&self, reader: &Reader, cursor: [u64; 3], pixels_per_point: f32) -> Option<Cut> {
        let shape = reader.info().shape;
        let corners = [self.view.min, self.view.max].map(|p| self.voxel(p));
        let at_level = |lod: u32| {
            let mut start = cursor.map(|at| at >> lod);
            let mut end = start.map(|at| at + 1);
            for (k, axis) in self.orientation.axes.into_iter().enumerate() {
                let [a, b] = corners.map(|corner| corner[k].max(0.0) as u64 >> lod);
                end[axis] =
                    (a.max(b) + 1).next_multiple_of(STEP).min(shape[axis].div_ceil(1 << lod));
                start[axis] = (a.min(b) / STEP * STEP).min(end[axis]);
            }
            Some(Cut { lod, region: Region::new(start, end).ok()? })
        };
        let pixels = f64::from(self.view.area() * pixels_per_point.powi(2)) as u64;
        let small = |cut: &Cut| {
            cut.region.voxels()
                <= if cut.lod == 0 { EXACT_VOXELS.max(2 * pixels) } else { 2 * pixels }
                && cut.region.shape().into_iter().all(|side| side <= LONGEST_SIDE)
        };
        let levels = reader.brick_size().levels();
        let cut = (0..levels).filter_map(at_level).find(small).or_else(|| {
            // Even the coarsest level may be too large, and then only its middle shows.
            let Cut { region, .. } = at_level(levels)?;
            let start = [0, 1, 2].map(|axis| {
                region.start()[axis] + region.shape()[axis].saturating_sub(LONGEST_SIDE) / 2
            });
            let middle = Region::new(start, start.map(|at| at + LONGEST_SIDE)).ok()?;
            Some(Cut { lod: levels, region: region.intersect(middle) })
        });
        cut.filter(|cut| !cut.region.is_empty())
    }
}

struct Shown {
    plane: Plane,
    texture: TextureHandle,
    edges: Vec<[[f32; 2]; 2]>,
}

pub struct Slice {
    orientation: Orientation,
    worker: Worker<Order, Painted>,
    shown: Option<Shown>,
    /// The cursor as this view last saw it.
    cursor: [u64; 3],
    /// Scrolling that has not yet added up to a slice.
    scrolled: f32,
}

impl Slice {
    /// The slices across z, y and x, or a patient's axial, coronal and sagittal ones.
    pub fn all(ctx: &Context, document: &Document) -> [Self; 3] {
        let mut orientations =
            [2, 1, 0].map(|normal| Orientation::new(normal, &document.info().geometry));
        orientations.sort_by_key(|orientation| orientation.name);
        orientations.map(|orientation| Self {
            orientation,
            worker: Worker::new(ctx, plane::painter(document.frame.clone(), orientation)),
            shown: None,
            cursor: document.cursor,
            scrolled: 0.0,
        })
    }

    pub fn name(&self) -> &'static str {
        self.orientation.name
    }

    pub fn is_idle(&self) -> bool {
        !self.worker.is_busy()
    }

    pub fn receive(&mut self, ctx: &Context, messages: &mut Messages) {
        match self.worker.answer() {
            Some((_, Ok(Painted { plane, image, edges }))) => {
                let options = TextureOptions {
                    magnification: TextureFilter::Nearest,
                    ..TextureOptions::LINEAR
                };
                let texture = ctx.load_texture("slice", image, options);
                self.shown = Some(Shown { plane, texture, edges });
            }
            Some((_, Err(error))) => {
                self.shown = None;
                messages.error(error);
            }
            None => {}
        }
    }

    /// Its name, and a slider along its normal.
    pub fn header(&self, ui: &mut Ui, document: &mut Document) {
        let normal = self.orientation.normal;
        ui.strong(self.orientation.name);
        ui.colored_label(AXES[normal], AXIS_NAMES[normal]);
        ui.spacing_mut().slider_width = (ui.available_width() - 56.0).max(20.0);
        let last = document.info().shape[normal] - 1;
        let slider = Slider::new(&mut document.cursor[normal], 0..=last).smart_aim(false);
        ui.add(slider.trailing_fill(false))
            .accessible_name(format!("Cursor {}", AXIS_NAMES[normal]));
    }

    pub fn ui(
        &mut self,
        ui: &mut Ui,
        view: Rect,
        focus: &mut Focus,
        document: &mut Document,
        commands: &mut Commands,
    ) {
        let response =
            ui.interact(view, ui.scope_id().with(self.orientation.name), Sense::click_and_drag());
        let name = || format!("{} slice", self.orientation.name);
        response.widget_info(|| WidgetInfo::labeled(Role::Image, true, name()));
        self.steer(ui, &response, focus, document);
        let map = ScreenMap::new(self.orientation, view, *focus, document.info());
        let pointer = response.hover_pos().filter(|_| !response.dragged());
        let spot = self.point(&response, pointer, &map, document);
        commands.context_menu(&response, document);
        self.cursor = document.cursor;

        let cut = map.cut(document.reader(), document.cursor, ui.pixels_per_point());
        if let Some(cut) = cut.filter(|_| document.started) {
            let palette = document.palette.clone();
            let selection = document.selection.clone();
            self.worker.ask(Order { cut, palette, selection });
        }
        let painter = ui.painter_at(view);
        self.paint(&painter, &map, document);
        if let Some((pointer, spot)) = pointer.zip(spot) {
            document.hover = Some(spot);
            guides::pointer_tag(&painter, pointer, document, spot.label);
        }
    }

    /// Pans, zooms and steps from slice to slice.
    fn steer(&mut self, ui: &Ui, response: &Response, focus: &mut Focus, document: &mut Document) {
        let shape = document.info().shape;
        let Orientation { normal, axes, .. } = self.orientation;
        let map = ScreenMap::new(self.orientation, response.rect, *focus, document.info());
        let cursor = document.cursor.map(|at| at as f64 + 0.5);
        if self.cursor != document.cursor && !map.view.contains(map.point(axes.map(|a| cursor[a])))
        {
            axes.into_iter().for_each(|axis| focus.centre[axis] = cursor[axis]);
        }
        let (mut zoom, typing) = (1.0, ui.ctx().egui_wants_keyboard_input());
        if response.hovered() {
            ui.input(|input| {
                zoom = f64::from(input.zoom_delta());
                for event in &input.events {
                    // One notch of a wheel is one slice, which smoothed scrolling would blur.
                    if let Event::MouseWheel { unit, delta, modifiers, .. } = event
                        && !modifiers.command
                    {
                        let notches = if *unit == MouseWheelUnit::Point { 0.04 } else { 1.0 };
                        let stride = if modifiers.shift { 10.0 } else { 1.0 };
                        self.scrolled += (delta.x + delta.y) * notches * stride;
                    }
                }
                for (key, step) in [
                    (Key::ArrowUp, 1.0),
                    (Key::ArrowDown, -1.0),
                    (Key::Period, 1.0),
                    (Key::Comma, -1.0),
                ] {
                    self.scrolled +=
                        if typing { 0.0 } else { step * input.num_presses(key) as f32 };
                }
            });
        }
        let stepped = document.cursor[normal].saturating_add_signed(self.scrolled as i64);
        (document.cursor[normal], self.scrolled) =
            (stepped.min(shape[normal] - 1), self.scrolled.fract());

        let closest = (shape.into_iter().max().unwrap_or(1) as f64 / 8.0).max(1.0);
        let factor = (focus.zoom * zoom).clamp(1.0, closest.max(focus.zoom)) / focus.zoom;
        if zoom < 1.0 && focus.zoom * zoom <= 1.0 {
            *focus = Focus::whole(document.info());
        } else if factor != 1.0 || response.dragged() {
            let under = map.voxel(response.hover_pos().unwrap_or(map.view.center()));
            for (k, axis) in axes.into_iter().enumerate() {
                let dragged = f64::from(response.drag_delta()[k]) / map.scale[k];
                let centre = under[k] + (map.centre[k] - under[k]) / factor - dragged;
                focus.centre[axis] = centre.clamp(0.0, shape[axis] as f64);
            }
            // The other two slices close in on this one.
            focus.centre[normal] =
                cursor[normal] + (focus.centre[normal] - cursor[normal]) / factor.max(1.0);
            focus.zoom *= factor;
        }
    }

    /// The voxel under the pointer. A click selects it, and Shift takes the cursor along.
    fn point(
        &self,
        response: &Response,
        pointer: Option<Pos2>,
        map: &ScreenMap,
        document: &mut Document,
    ) -> Option<Spot> {
        let (mut voxel, at) = (document.cursor, map.voxel(pointer?));
        for (k, axis) in self.orientation.axes.into_iter().enumerate() {
            (0.0..document.info().shape[axis] as f64).contains(&at[k]).then_some(())?;
            voxel[axis] = at[k] as u64;
        }
        let click = click_of(response);
        let sliding = response.ctx.input(|i| i.modifiers.shift && i.pointer.delta() != Vec2::ZERO);
        if click.is_some() || sliding {
            document.cursor = voxel;
        }
        let label = document.info().label_type.value(self.shown.as_ref()?.plane.label(voxel)?);
        if let Some(click) = click {
            let background = label == 0 && document.opacity(0) == 0.0;
            document.click((!background).then_some(label), click);
            if response.double_clicked() && click == Click::Replace && !background {
                document.destination = Some(document.selection.clone());
            }
        }
        Some(Spot { label, voxel })
    }

    fn paint(&self, painter: &Painter, map: &ScreenMap, document: &Document) {
        let upright = |rect: Rect| Rect::from_two_pos(rect.min, rect.max);
        let volume = upright(map.place(Region::whole(document.info().shape), 0));
        painter.rect_stroke(
            volume,
            0.0,
            Stroke::new(1.0, Color32::from_gray(55)),
            StrokeKind::Outside,
        );
        if let Some(Shown { plane, texture, edges }) = &self.shown {
            let place = map.place(plane.cut.region, plane.cut.lod);
            let painter = painter.with_clip_rect(volume.expand(1.0));
            painter.image(texture.id(), place, WHOLE, Color32::WHITE);
            let point = |texel: [f32; 2]| {
                place.min + place.size() * Vec2::from(texel) / texture.size_vec2()
            };
            for edge in edges {
                painter.line_segment(edge.map(point), Stroke::new(1.5, Color32::WHITE));
            }
            if plane.cut.lod > 0 {
                let corner = painter.clip_rect().left_top() + Vec2::splat(4.0);
                guides::tag(&painter, corner, Align2::LEFT_TOP, format!("level {}", plane.cut.lod));
            }
        }
        if !document.guides {
            return;
        }
        if let Some(clip) = document.scene.clip {
            let stroke = Stroke::new(1.5, Color32::from_rgb(255, 210, 60));
            painter.rect_stroke(upright(map.place(clip, 0)), 0.0, stroke, StrokeKind::Middle);
        }
        let cursor =
            map.point(self.orientation.axes.map(|axis| document.cursor[axis] as f64 + 0.5));
        let [across, down] = self.orientation.axes.map(|axis| AXES[axis]);
        // The lines leave the cursor's own voxel clear.
        let reach = volume.intersect(map.view);
        for (end, color) in [
            (pos2(reach.left().min(cursor.x), cursor.y), across),
            (pos2(reach.right().max(cursor.x), cursor.y), across),
            (pos2(cursor.x, reach.top().min(cursor.y)), down),
            (pos2(cursor.x, reach.bottom().max(cursor.y)), down),
        ] {
            let start = cursor + (end - cursor).normalized() * 5.0;
            painter.line_segment([start, end], Stroke::new(1.0, color));
        }
        let geometry = &document.info().geometry;
        let scale = geometry.voxel_size[self.orientation.axes[0]] / map.scale[0].abs();
        guides::scale_bar(painter, map.view, scale, geometry);
    }
}
