//! The side panel and its tabs.

mod colors;
mod labels;
mod measure;
mod neighbors;
mod rows;
mod scene;
mod search;
mod stats;

use crate::command::Commands;
use crate::document::Document;
use crate::egui::{Button, Context, Response, ScrollArea, Ui, WidgetText, vec2};
use crate::messages::Messages;
use crate::view3d::Frames;

#[derive(Clone, Copy, PartialEq)]
pub enum Tab {
    Labels,
    Colors,
    Scene,
    Stats,
}

const TABS: [(Tab, &str); 4] = [
    (Tab::Labels, "Labels"),
    (Tab::Colors, "Colours"),
    (Tab::Scene, "Scene"),
    (Tab::Stats, "Statistics"),
];

pub struct Panels {
    pub tab: Tab,
    pub labels: labels::Labels,
    measuring: measure::Measuring,
}

impl Panels {
    pub fn new(ctx: &Context, document: &Document) -> Self {
        let labels = labels::Labels::new(ctx, document);
        Self { tab: Tab::Labels, labels, measuring: Default::default() }
    }

    pub fn is_idle(&self) -> bool {
        self.labels.is_idle() && self.measuring.is_idle()
    }

    pub fn ui(
        &mut self,
        ui: &mut Ui,
        document: &mut Document,
        frames: &Frames,
        commands: &mut Commands,
        messages: &mut Messages,
    ) {
        self.labels.receive(ui.ctx(), document, messages);
        self.measuring.receive(ui.ctx(), document, messages);
        ui.add_space(4.0);
        ui.horizontal(|ui| {
            ui.spacing_mut().item_spacing.x = 2.0;
            let size = vec2((ui.available_width() - 6.0) / 4.0, 24.0);
            for (tab, name) in TABS {
                if ui.add_sized(size, Button::selectable(self.tab == tab, name)).clicked() {
                    self.tab = tab;
                }
            }
        });
        ui.separator();
        if self.tab == Tab::Labels {
            return self.labels.ui(ui, document, commands);
        }
        let area = ScrollArea::vertical().id_salt(self.tab as u8).auto_shrink(false);
        area.show(ui, |ui| match self.tab {
            Tab::Colors => colors::ui(ui, document, commands, &mut self.measuring),
            Tab::Scene => scene::ui(ui, document),
            _ => stats::ui(ui, document, frames),
        });
    }
}

fn section(ui: &mut Ui, title: &str) {
    ui.add_space(8.0);
    ui.strong(title);
}

/// A control with its name in a column before it.
fn field(
    ui: &mut Ui,
    name: impl Into<WidgetText>,
    add: impl FnOnce(&mut Ui) -> Response,
) -> Response {
    let row = |ui: &mut Ui| {
        let label = ui.label(name);
        ui.add_space((78.0 - label.rect.width()).max(0.0));
        ui.spacing_mut().slider_width = (ui.available_width() - 62.0).max(40.0);
        add(ui).labelled_by(label.id)
    };
    ui.horizontal(row).inner
}
