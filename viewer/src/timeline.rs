//! A slider for each further axis of a series, and playing along one of them.

use crate::document::Document;
use crate::egui::{Button, Context, DragValue, Label, Panel, Slider, Ui, vec2};
use crate::messages::Messages;
use crate::text;
use crate::worker::Worker;
use csv_format::{Reader, SeriesAxis};
use library::front::{by_place, harmless};
use library::{Series, Volume};

const FIRST_RATE: f64 = 10.0;
/// The room for an axis's name, and for what follows its slider.
const NAME_WIDTH: f32 = 44.0;
const CAPTION_WIDTH: f32 = 130.0;
const NUMBER_WIDTH: f32 = 56.0;
const RATE_WIDTH: f32 = 70.0;

pub struct Timeline {
    pub series: Series,
    /// The axes with more than one entry, in the order of the array.
    long_axes: Vec<usize>,
    /// Where the sliders stand. The frame on show follows as soon as it is open.
    position: Vec<u64>,
    opener: Worker<u64, (Volume, Reader)>,
    /// The axis that the keys step and play along: time, until another is used.
    active: usize,
    /// The most frames a second while playing.
    rate: f64,
    stepped_at: f64,
}

impl Timeline {
    pub fn new(ctx: &Context, series: Series) -> Self {
        let info = series.info();
        let mut long_axes = by_place(&info.axes);
        long_axes.retain(|&axis| info.axes[axis].len > 1);
        let time = info.find_axis("t").filter(|axis| long_axes.contains(axis));
        let frames = series.clone();
        let open = move |index| {
            let volume = frames.frame(index)?;
            let reader = volume.reader()?.clone();
            Ok((volume, reader))
        };
        Self {
            active: time.or(long_axes.first().copied()).unwrap_or(0),
            position: vec![0; info.axes.len()],
            opener: Worker::new(ctx, open),
            rate: FIRST_RATE,
            stepped_at: 0.0,
            long_axes,
            series,
        }
    }

    fn wanted(&self) -> u64 {
        self.series.info().frame_index(&self.position).unwrap_or(0)
    }

    pub fn is_idle(&self, document: &Document) -> bool {
        !document.playing && self.wanted() == document.frame.index()
    }

    /// Moves along the active axis, and on from one end to the other.
    pub fn step(&mut self, forward: bool) {
        let len = self.series.info().axes[self.active].len;
        let at = &mut self.position[self.active];
        *at = (*at + if forward { 1 } else { len - 1 }) % len;
    }

    /// Puts a frame that has just been opened into the document, and returns it.
    pub fn receive(&mut self, document: &mut Document, messages: &mut Messages) -> Option<Volume> {
        let (index, outcome) = self.opener.answer()?;
        self.opener.forget();
        match outcome {
            Ok((volume, reader)) => {
                document.show_frame(index, reader);
                Some(volume)
            }
            Err(error) => {
                // The sliders go back to the frame that stays on show.
                self.position = self.series.info().position(document.frame.index());
                document.playing = false;
                messages.error(error);
                None
            }
        }
    }

    /// Plays on, and opens the frame that is wanted. No frame is skipped: the next one waits until
    /// this one `is_drawn`.
    pub fn order(&mut self, ctx: &Context, document: &Document, is_drawn: bool) {
        if document.playing && is_drawn && self.wanted() == document.frame.index() {
            let now = ctx.input(|input| input.time);
            match self.stepped_at + self.rate.recip() - now {
                left if left > 0.0 => ctx.request_repaint_after_secs(left as f32),
                _ => {
                    self.stepped_at = now;
                    self.step(true);
                }
            }
        }
        if self.wanted() != document.frame.index() {
            self.opener.ask(self.wanted());
        }
    }

    pub fn ui(&mut self, ui: &mut Ui, document: &mut Document) {
        if self.long_axes.is_empty() {
            return;
        }
        Panel::bottom("timeline").resizable(false).show(ui, |ui| {
            ui.add_space(3.0);
            for axis in self.long_axes.clone() {
                ui.horizontal(|ui| self.row(ui, axis, document));
            }
            ui.add_space(1.0);
        });
    }

    fn row(&mut self, ui: &mut Ui, number: usize, document: &mut Document) {
        let axis = &self.series.info().axes[number];
        let name = match axis.name.as_str() {
            "" => format!("axis {}", axis.place),
            name => harmless(name),
        };
        let is_playing = document.playing && self.active == number;
        let verb = if is_playing { "Pause" } else { "Play" };
        let button = ui.add(Button::new(verb).selected(is_playing).min_size(vec2(52.0, 0.0)));
        if button.accessible_name(format!("{verb} {name}")).on_hover_text("Key: P").clicked() {
            (self.active, document.playing) = (number, !is_playing);
        }
        fixed_label(ui, NAME_WIDTH, &name);

        let after_slider = NUMBER_WIDTH + CAPTION_WIDTH + RATE_WIDTH;
        ui.spacing_mut().slider_width = (ui.available_width() - after_slider).max(40.0);
        let at = &mut self.position[number];
        let slider = Slider::new(at, 0..=axis.len - 1).smart_aim(false).trailing_fill(false);
        if ui.add(slider).accessible_name(format!("Frame {name}")).changed() && !document.playing {
            self.active = number;
        }
        let room = (ui.available_width() - RATE_WIDTH).max(0.0);
        fixed_label(ui, room, &caption(axis, *at));
        if self.active == number {
            let rate = DragValue::new(&mut self.rate).range(0.5..=60.0).speed(0.2).max_decimals(1);
            let rate = ui.add(rate.suffix(" /s")).accessible_name("Frames a second");
            rate.on_hover_text("The most frames a second while playing");
        }
    }
}

/// Text that takes the same room whatever it says, so that nothing moves while playing.
fn fixed_label(ui: &mut Ui, width: f32, text: &str) {
    ui.scope(|ui| {
        ui.set_width(width);
        ui.add(Label::new(text).truncate());
    });
}

/// An entry's name, or else its place along the axis, such as its time.
fn caption(axis: &SeriesAxis, at: u64) -> String {
    match (axis.names.get(at as usize), axis.step) {
        (Some(name), _) => harmless(name),
        (None, Some(step)) => {
            let place = text::number(axis.origin + step * at as f64);
            harmless(format!("{place} {}", text::unit(&axis.unit)).trim_end())
        }
        (None, None) => format!("of 0 to {}", axis.len - 1),
    }
}
