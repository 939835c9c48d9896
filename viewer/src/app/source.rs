//! Asks for what a file does not say itself: which of its volumes to take, or its shape and type.

use crate::egui::{Context, Grid, Id, Key, Modal, TextEdit};
use crate::worker::Outcome;
use std::path::PathBuf;
use volume_io::OpenOptions;

/// The command-line option that a reader's message points to, its field, and an example.
const FIELDS: [(&str, &str, &str); 4] = [
    ("--dataset", "Dataset", "labels"),
    ("--select", "Select", "c=0"),
    ("--shape", "Shape", "512,512,256"),
    ("--dtype", "Label type", "uint32"),
];

pub struct SourceForm {
    pub path: PathBuf,
    options: OpenOptions,
    message: String,
    values: [String; 4],
    mistake: Option<String>,
    fresh: bool,
}

impl SourceForm {
    /// The form for a reader's message, if it asks for any of the options.
    pub fn new(path: PathBuf, options: OpenOptions, message: String) -> Option<Self> {
        let asked = FIELDS.iter().any(|(flag, ..)| message.contains(flag));
        asked.then(|| Self {
            path,
            options,
            message,
            values: Default::default(),
            mistake: None,
            fresh: true,
        })
    }

    fn filled(&self) -> Outcome<OpenOptions> {
        let mut options = self.options.clone();
        let [dataset, select, shape, label_type] =
            self.values.each_ref().map(|value| Some(value.trim()).filter(|v| !v.is_empty()));
        options.dataset = dataset.map(str::to_owned).or(options.dataset);
        for part in select.into_iter().flat_map(|text| text.split([',', ' '])) {
            options.select.extend((!part.is_empty()).then(|| part.parse()).transpose()?);
        }
        if let Some(shape) = shape {
            let sides = shape.split([',', 'x']).map(|side| side.trim().parse().ok());
            let sides = sides.collect::<Option<Vec<u64>>>().and_then(|sides| sides.try_into().ok());
            options.shape =
                Some(sides.ok_or("a shape is three whole numbers, such as 512,512,256")?);
        }
        options.label_type = label_type.map(str::parse).transpose()?.or(options.label_type);
        Ok(options)
    }

    /// Once it closes, the options to try again with, or `None` if it was cancelled.
    pub fn ui(&mut self, ctx: &Context) -> Option<Option<OpenOptions>> {
        let modal = Modal::new(Id::unique("source")).show(ctx, |ui| {
            ui.set_width(460.0);
            ui.heading("How should this file be read?");
            ui.label(&self.message);
            let fields = FIELDS.iter().zip(&mut self.values);
            Grid::new("fields").show(ui, |ui| {
                for ((_, name, example), value) in
                    fields.filter(|((flag, ..), _)| self.message.contains(flag))
                {
                    let name = ui.label(*name);
                    let edit = ui
                        .add(TextEdit::singleline(value).hint_text(*example))
                        .labelled_by(name.id);
                    if !ui.is_sizing_pass() && std::mem::take(&mut self.fresh) {
                        edit.request_focus();
                    }
                    ui.end_row();
                }
            });
            if let Some(mistake) = &self.mistake {
                ui.colored_label(ui.visuals().error_fg_color, mistake);
            }
            ui.horizontal(|ui| ["Open", "Cancel"].map(|name| ui.button(name).clicked())).inner
        });
        let [open, cancel] = modal.inner;
        if cancel || modal.should_close() {
            return Some(None);
        }
        (open || ctx.input(|input| input.key_pressed(Key::Enter))).then_some(())?;
        self.filled().map_err(|error| self.mistake = Some(error.to_string())).ok().map(Some)
    }
}
