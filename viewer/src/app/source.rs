//! Asks for what a file does not say itself: which of its volumes to take, or its shape and type.

use crate::egui::{Context, Grid, Id, Key, Modal, TextEdit};
use crate::worker::Outcome;
use csv_format::Setting;
use library::front;
use std::path::PathBuf;
use volume_io::OpenOptions;

/// A setting that the form can ask for.
struct Field {
    setting: Setting,
    name: &'static str,
    example: &'static str,
}

const FIELDS: [Field; 4] = [
    Field { setting: Setting::Dataset, name: "Dataset", example: "labels" },
    Field { setting: Setting::Select, name: "Select", example: "c=0" },
    Field { setting: Setting::Shape, name: "Shape", example: "512,512,256" },
    Field { setting: Setting::LabelType, name: "Label type", example: "uint32" },
];

/// A setting as the window names it.
pub fn field(setting: Setting, value: Option<&str>) -> String {
    let known = FIELDS.iter().find(|field| field.setting == setting);
    let name = known.map_or_else(|| setting.to_string(), |field| field.name.to_owned());
    value.map_or(format!("“{name}”"), |value| format!("“{name}” set to {value}"))
}

/// What the options hold for a setting, as it is typed.
fn typed(options: &OpenOptions, setting: Setting) -> String {
    let text = match setting {
        Setting::Dataset => options.dataset.clone(),
        Setting::Select => {
            Some(options.select.iter().map(ToString::to_string).collect::<Vec<_>>().join(","))
        }
        Setting::Shape => options.shape.map(|[x, y, z]| format!("{x},{y},{z}")),
        _ => options.label_type.map(|label_type| label_type.to_string()),
    };
    text.unwrap_or_default()
}

pub struct SourceForm {
    pub path: PathBuf,
    options: OpenOptions,
    message: String,
    /// The fields that the error asks for or that were filled in before, so that any can be mended.
    entries: Vec<(&'static Field, String)>,
    /// The field to put the cursor in, until that is done.
    focus: Option<Setting>,
    mistake: Option<String>,
}

impl SourceForm {
    /// The form for an error, if its remedy is among the fields.
    pub fn new(
        path: PathBuf,
        options: OpenOptions,
        error: &(dyn std::error::Error + 'static),
    ) -> Option<Self> {
        let asked = front::remedy(error)?.settings();
        let first = FIELDS.iter().find(|field| asked.contains(&field.setting))?;
        let entries = (FIELDS.iter().map(|field| (field, typed(&options, field.setting))))
            .filter(|(field, text)| asked.contains(&field.setting) || !text.is_empty())
            .collect();
        let message = front::reworded(error.to_string(), error, &field);
        Some(Self { path, options, message, entries, focus: Some(first.setting), mistake: None })
    }

    /// The options with each entry in place of what they had.
    fn filled(&self) -> Outcome<OpenOptions> {
        let mut options = self.options.clone();
        for (field, text) in &self.entries {
            let text = Some(text.trim()).filter(|text| !text.is_empty());
            match field.setting {
                Setting::Dataset => options.dataset = text.map(str::to_owned),
                Setting::Select => {
                    let parts = text.unwrap_or("").split([',', ' ']).filter(|it| !it.is_empty());
                    options.select = parts.map(str::parse).collect::<Result<_, _>>()?;
                }
                Setting::Shape => options.shape = text.map(front::parse_shape).transpose()?,
                _ => options.label_type = text.map(str::parse).transpose()?,
            }
        }
        Ok(options)
    }

    /// Once it closes, the options to try again with, or `None` if it was cancelled.
    pub fn ui(&mut self, ctx: &Context) -> Option<Option<OpenOptions>> {
        let modal = Modal::new(Id::unique("source")).show(ctx, |ui| {
            ui.set_width(460.0);
            ui.heading("How should this file be read?");
            ui.label(&self.message);
            Grid::new("fields").show(ui, |ui| {
                for (field, text) in &mut self.entries {
                    let name = ui.label(field.name);
                    let edit = ui
                        .add(TextEdit::singleline(text).hint_text(field.example))
                        .labelled_by(name.id);
                    if !ui.is_sizing_pass()
                        && self.focus.take_if(|setting| *setting == field.setting).is_some()
                    {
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
