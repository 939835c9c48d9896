//! Errors, warnings and confirmations, shown over the views.

use crate::egui::{Align2, Area, Frame, Id, Label, Order, Stroke, Ui, vec2};
use std::fmt::Display;

const MOST: usize = 4;
const NOTE_SECONDS: f64 = 6.0;

#[derive(Clone, Copy, PartialEq)]
enum Level {
    Error,
    Warning,
    /// It goes by itself.
    Note,
}

struct Message {
    level: Level,
    text: String,
    shown: Option<f64>,
}

#[derive(Default)]
pub struct Messages(Vec<Message>);

impl Messages {
    pub fn error(&mut self, text: impl Display) {
        self.add(Level::Error, text);
    }

    pub fn warning(&mut self, text: impl Display) {
        self.add(Level::Warning, text);
    }

    pub fn note(&mut self, text: impl Display) {
        self.add(Level::Note, text);
    }

    fn add(&mut self, level: Level, text: impl Display) {
        let text = text.to_string();
        // Several views may run into one fault, each at another place. Warnings that start alike,
        // as those about one file do, each have something to say.
        let repeats = |older: &Message| match (older.level, level) {
            (Level::Error, Level::Error) => {
                older.text.split(": ").next() == text.split(": ").next()
            }
            _ => older.text == text,
        };
        self.0.retain(|older| !repeats(older));
        self.0.drain(..self.0.len().saturating_sub(MOST - 1));
        self.0.push(Message { level, text, shown: None });
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    pub fn first_error(&self) -> Option<&str> {
        self.0.iter().find(|message| message.level == Level::Error).map(|m| m.text.as_str())
    }

    pub fn ui(&mut self, ui: &Ui) {
        let now = ui.input(|input| input.time);
        self.0.retain_mut(|message| {
            let left = NOTE_SECONDS - (now - *message.shown.get_or_insert(now));
            if message.level == Level::Note && left > 0.0 {
                ui.ctx().request_repaint_after_secs(left as f32);
            }
            message.level != Level::Note || left > 0.0
        });
        if self.0.is_empty() {
            return;
        }
        let width = (ui.ctx().content_rect().width() - 40.0).clamp(100.0, 560.0);
        let area = Area::new(Id::unique("messages")).order(Order::Foreground);
        area.anchor(Align2::CENTER_BOTTOM, vec2(0.0, -40.0)).show(ui.ctx(), |ui| {
            self.0.retain(|message| !message.ui(ui, width));
        });
    }
}

impl Message {
    /// Returns whether it was dismissed.
    fn ui(&self, ui: &mut Ui, width: f32) -> bool {
        let (color, title) = match self.level {
            Level::Error => (ui.visuals().error_fg_color, Some("Error")),
            Level::Warning => (ui.visuals().warn_fg_color, Some("Warning")),
            Level::Note => (ui.visuals().selection.bg_fill, None),
        };
        let frame = Frame::popup(ui.style()).stroke(Stroke::new(1.5, color)).inner_margin(10);
        let content = |ui: &mut Ui| {
            ui.set_width(width);
            let Some(title) = title else { return ui.label(&self.text).clicked() };
            ui.colored_label(color, title);
            ui.add(Label::new(&self.text).selectable(true));
            ui.button("Dismiss").clicked()
        };
        frame.show(ui, content).inner
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_an_error_replaces_one_that_starts_alike() {
        let mut messages = Messages::default();
        messages.error("the file is damaged: at 0,0,0");
        messages.error("the file is damaged: at 32,0,0");
        messages.error("a.csv: it cannot be read");
        messages.warning("a.csv: label 3 is listed twice");
        messages.warning("a.csv: column size has no numbers");
        let texts: Vec<_> = messages.0.iter().map(|message| message.text.as_str()).collect();
        assert_eq!(texts.len(), 4, "{texts:?}");
        assert_eq!(messages.first_error(), Some("the file is damaged: at 32,0,0"));
    }
}
