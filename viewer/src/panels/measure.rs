//! The button that measures every label, and makes the result the table.

use crate::document::Document;
use crate::egui::{Context, ProgressBar, Ui};
use crate::messages::Messages;
use crate::worker::Task;
use csv_format::Region;
use library::front::measured_table;
use renderer::LabelTable;

/// The measurement that gives the colours at first.
const FIRST_SHOWN: &str = "volume";

#[derive(Default)]
pub struct Measuring {
    /// The work under way, and the table that it adds to.
    task: Option<(Task<LabelTable>, Option<LabelTable>)>,
}

impl Measuring {
    pub fn is_idle(&self) -> bool {
        self.task.is_none()
    }

    fn start(&mut self, ctx: &Context, document: &Document) {
        let reader = document.reader().clone();
        let base = document.scene.transfer.table.clone();
        let kept = base.clone();
        let task = Task::new(ctx, move |meter| {
            meter.start(Region::whole(reader.info().shape).voxels());
            Ok(measured_table(&reader, base.as_ref(), &|done| meter.advance(done))?)
        });
        self.task = Some((task, kept));
    }

    pub fn receive(&mut self, ctx: &Context, document: &mut Document, messages: &mut Messages) {
        let Some((task, base)) = &self.task else { return };
        if *base != document.scene.transfer.table {
            return self.start(ctx, document);
        }
        let Some(outcome) = task.outcome() else { return };
        self.task = None;
        match outcome {
            Ok(table) => {
                let transfer = &mut document.scene.transfer;
                super::colors::color_by_attribute(transfer, &table, Some(FIRST_SHOWN.to_owned()));
                transfer.filter.retain(|name, _| table.attribute(name).is_ok());
                transfer.table = Some(table);
            }
            Err(error) => messages.error(error),
        }
    }

    pub fn ui(&mut self, ui: &mut Ui, document: &Document) {
        let Some((task, _)) = &self.task else {
            let table = document.scene.transfer.table.as_ref();
            let is_measured = table.is_some_and(|table| table.unsaved_csv().is_some());
            let hint = "Volume, surface area, axes and more, to colour and filter by";
            if !is_measured && ui.button("Measure labels").on_hover_text(hint).clicked() {
                self.start(ui.ctx(), document);
            }
            return;
        };
        let progress = task.progress().unwrap_or(0.0);
        ui.ctx().request_repaint_after_secs(0.15);
        ui.horizontal(|ui| {
            if ui.button("Cancel").accessible_name("Cancel measuring").clicked() {
                self.task = None;
            }
            ui.add(ProgressBar::new(progress).corner_radius(2).show_percentage());
        });
    }
}
