//! The labels that touch the selected one.

use crate::document::Document;
use crate::egui::{Align, Button, Context, Layout, Panel, ScrollArea, Sense, Ui, vec2};
use crate::messages::Messages;
use crate::text;
use crate::view3d::click_of;
use crate::worker::Task;
use library::analysis;

const HEIGHT: f32 = 150.0;
const ROW_HEIGHT: f32 = 20.0;

struct Neighbor {
    label: i128,
    area: f64,
}

enum Search {
    Running(Task<Vec<Neighbor>>),
    /// The largest contact comes first.
    Found(Vec<Neighbor>),
    Failed,
}

#[derive(Default)]
pub struct Neighbors {
    pub is_open: bool,
    /// With the label that it is for.
    search: Option<(i128, Search)>,
    /// The frame that it is for.
    frame: u64,
}

impl Neighbors {
    pub fn is_idle(&self) -> bool {
        !matches!(self.search, Some((_, Search::Running(_))))
    }

    /// Keeps the search on the selected label while the list is open.
    pub fn receive(&mut self, ctx: &Context, document: &Document, messages: &mut Messages) {
        let wanted = document.current.filter(|_| self.is_open);
        // While frames are playing, the list would never be there to read.
        let is_stale = self.frame != document.frame.index() && !document.playing;
        if is_stale || wanted != self.search.as_ref().map(|(label, _)| *label) {
            self.frame = document.frame.index();
            self.search = wanted.map(|label| (label, Search::Running(find(ctx, document, label))));
        }
        if let Some((_, search)) = &mut self.search
            && let Search::Running(task) = search
            && let Some(outcome) = task.outcome()
        {
            *search = outcome.map(Search::Found).unwrap_or_else(|error| {
                messages.error(error);
                Search::Failed
            });
        }
    }

    pub fn ui(&self, ui: &mut Ui, document: &mut Document) {
        let Some((label, search)) = &self.search else { return };
        Panel::bottom("neighbors").exact_size(HEIGHT).frame(Default::default()).show(ui, |ui| {
            ui.add_space(4.0);
            match search {
                Search::Running(_) => drop(ui.weak("Finding neighbours…")),
                Search::Failed => drop(ui.weak("The neighbours could not be found.")),
                Search::Found(all) => list(ui, document, *label, all),
            }
        });
    }
}

fn find(ctx: &Context, document: &Document, value: i128) -> Task<Vec<Neighbor>> {
    let reader = document.reader().clone();
    Task::new(ctx, move |meter| {
        let label_type = reader.info().label_type;
        let label = label_type.extend(value as u64);
        let progress = |done| meter.advance(done);
        let contacts = analysis::neighbors(&reader, label, &Default::default(), &progress)?;
        let neighbor = |contact: &analysis::Contact| Neighbor {
            label: label_type.value(contact.other(label)),
            area: contact.area,
        };
        Ok(contacts.iter().map(neighbor).collect())
    })
}

fn list(ui: &mut Ui, document: &mut Document, label: i128, all: &[Neighbor]) {
    ui.horizontal(|ui| {
        ui.strong(text::count(all.len() as u64, "neighbour"));
        ui.with_layout(Layout::right_to_left(Align::Center), |ui| {
            if ui.add_enabled(!all.is_empty(), Button::new("Add to selection")).clicked() {
                let labels = all.iter().map(|neighbor| neighbor.label).collect();
                document.select(crate::document::union(&document.selection, &labels), Some(label));
            }
        });
    });
    let unit = match text::unit(&document.info().geometry.unit) {
        "" => " units²".to_owned(),
        unit => format!(" {unit}²"),
    };
    let area = ScrollArea::vertical().id_salt(("neighbors", label)).auto_shrink(false);
    area.show_rows(ui, ROW_HEIGHT, all.len(), |ui, rows| {
        for neighbor in &all[rows] {
            ui.horizontal(|ui| row(ui, document, neighbor, &unit));
        }
    });
}

fn row(ui: &mut Ui, document: &mut Document, neighbor: &Neighbor, unit: &str) {
    let (swatch, _) = ui.allocate_exact_size(vec2(13.0, 13.0), Sense::hover());
    ui.painter().rect_filled(swatch, 2.0, document.color(neighbor.label));
    let is_selected = document.selection.contains(neighbor.label);
    let area = text::number(neighbor.area) + unit;
    let button = Button::selectable(is_selected, document.title(neighbor.label));
    let button =
        button.right_text(&area).truncate().min_size(vec2(ui.available_width(), ROW_HEIGHT));
    let response =
        ui.add(button).accessible_name(format!("Neighbour {}, area {area}", neighbor.label));
    if let Some(click) = click_of(&response) {
        document.click(Some(neighbor.label), click);
    }
}
