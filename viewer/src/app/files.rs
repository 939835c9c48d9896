//! Opening and saving. What fails leaves the open volume and its scene as they were.

use super::session::Session;
use super::source::{self, SourceForm};
use crate::dialog::{Dialog, Purpose, Reply, TABLES};
use crate::egui::{
    Align2, Color32, ColorImage, Context, FontId, Id, LayerId, Order, ProgressBar, Ui,
    ViewportCommand,
};
use crate::messages::Messages;
use crate::open::{self, Opened};
use crate::panels::Tab;
use crate::worker::{Meter, Outcome, Task};
use crate::{SeriesSceneMaker, Spelling, text};
use csv_format::{Reader, Region};
use library::front::{self, Output, has_extension, scenes};
use library::{MeshFileOptions, SaveOptions, Series, Volume};
use renderer::{LabelSet, LabelTable, Scene, Transfer};
use std::collections::VecDeque;
use std::path::{Path, PathBuf};
use std::time::Duration;
use volume_io::OpenOptions;

/// Long enough for a screenshot to come back from any device.
const SCREENSHOT_WAIT: Duration = Duration::from_secs(30);

enum Done {
    Volume(Box<Opened>),
    /// With what the user should know of it.
    Table(LabelTable, Vec<String>),
    Scene(Box<Scene>),
    Saved(PathBuf),
    Incomplete(Box<SourceForm>, String),
}

pub struct Files {
    render: renderer::Options,
    spelling: Spelling,
    folder: PathBuf,
    dialog: Option<Dialog>,
    form: Option<Box<SourceForm>>,
    /// Work waits its turn, so that a table that is dropped with its volume follows it.
    queue: VecDeque<(Purpose, PathBuf)>,
    task: Option<(String, Task<Done>)>,
    /// Whether nothing has been opened yet but what the command line named.
    first: bool,
}

pub fn to_png(image: &ColorImage) -> Vec<u8> {
    let opaque: Vec<u8> = image.pixels.iter().flat_map(|c| [c.r(), c.g(), c.b(), 255]).collect();
    renderer::internal::to_png(image.size.map(|side| side as u32), &opaque)
}

/// The dialog has asked before replacing a file, but the volume's own files are never replaced.
fn save(path: PathBuf, bytes: &[u8], volume: Option<&Volume>, meter: &Meter) -> Outcome<Done> {
    let output = match volume {
        Some(volume) => volume.output(&path, true)?,
        None => Output::new(&path, true, &[])?,
    };
    output.bytes(bytes, &|done| meter.advance(done))?;
    Ok(Done::Saved(path))
}

fn save_series(path: PathBuf, series: &Series, meter: &Meter) -> Outcome<Done> {
    let mut options = SaveOptions::default();
    options.overwrite = true;
    series.save_with(&path, &options, &|done| meter.advance(done))?;
    Ok(Done::Saved(path))
}

/// Selected labels are exported even while they are hidden.
fn export_mesh(
    path: PathBuf,
    volume: &Volume,
    mut transfer: Transfer,
    selection: &LabelSet,
    meter: &Meter,
) -> Outcome<Done> {
    transfer.show = Some(selection.clone());
    (transfer.hide, transfer.filter) = Default::default();
    let mut options = MeshFileOptions::default();
    options.transfer = transfer;
    // The dialog has asked about this file, but not about those that `{label}` stands for.
    options.overwrite = path.exists();
    meter.start(Region::whole(volume.shape()).voxels());
    let saved = volume.save_meshes(&path, &options, &|done| meter.advance(done));
    saved.map_err(|error| front::describe(&error, volume.path(), &source::field))?;
    Ok(Done::Saved(path))
}

fn read_table(path: &Path, series: &Series) -> Outcome<Done> {
    let table = LabelTable::read(path)?;
    let warnings = scenes::table_warnings_of_all(&table, series)?;
    Ok(Done::Table(table, warnings))
}

fn read_scene(path: &Path, reader: &Reader) -> Outcome<Done> {
    let scene = Scene::load(path)?;
    scenes::check(&scene, reader)
        .map_err(|error| format!("the scene {} is for another volume: {error}", path.display()))?;
    Ok(Done::Scene(Box::new(scene)))
}

impl Files {
    pub fn new(render: renderer::Options, spelling: Option<Spelling>) -> Self {
        let folder = std::env::current_dir().unwrap_or_default();
        Self {
            render,
            spelling: spelling.unwrap_or(source::field),
            folder,
            dialog: None,
            form: None,
            queue: VecDeque::new(),
            task: None,
            first: true,
        }
    }

    pub fn is_idle(&self) -> bool {
        self.task.is_none() && self.queue.is_empty()
    }

    pub fn is_asking(&self) -> bool {
        self.dialog.is_some() || self.form.is_some()
    }

    pub fn ask(&mut self, purpose: Purpose, session: Option<&Session>) {
        let name = session.map(|session| text::file_name(&session.path)).unwrap_or_default();
        let stem = name.split('.').find(|part| !part.is_empty()).unwrap_or("csvol");
        self.dialog = Some(Dialog::new(purpose, &self.folder, stem));
    }

    pub fn open_volume(
        &mut self,
        ctx: &Context,
        path: PathBuf,
        how: OpenOptions,
        scene: Option<SeriesSceneMaker>,
    ) {
        let title = format!("Opening {}", text::file_name(&path));
        let render = self.render.clone();
        let spelling = self.spelling;
        let work = move |meter: &Meter| {
            let error = match open::open(path.clone(), &how, scene, render, meter) {
                Ok(opened) => return Ok(Done::Volume(Box::new(opened))),
                Err(error) => error,
            };
            let message = match error.downcast_ref() {
                Some(error) => front::describe(error, Some(&path), &spelling),
                None => front::reworded(error.to_string(), &*error, &spelling),
            };
            match SourceForm::new(path, how, &*error) {
                Some(form) => Ok(Done::Incomplete(Box::new(form), message)),
                None => Err(message.into()),
            }
        };
        self.task = Some((title, Task::new(ctx, work)));
    }

    /// Takes dropped files and finished work, and starts the next.
    pub fn receive(
        &mut self,
        ctx: &Context,
        session: &mut Option<Session>,
        messages: &mut Messages,
    ) {
        let purpose = |path: &Path| match path {
            _ if has_extension(path, &["toml"]) => Purpose::LoadScene,
            _ if has_extension(path, TABLES) => Purpose::OpenTable,
            _ => Purpose::OpenVolume,
        };
        let files = ctx.input(|input| input.raw.dropped_files.clone());
        let mut dropped: Vec<_> =
            files.iter().map(|f| (purpose(f.path()), f.path().to_owned())).collect();
        dropped.sort_by_key(|(purpose, _)| *purpose != Purpose::OpenVolume);
        self.first &= dropped.is_empty();
        self.queue.extend(dropped);

        if let Some(outcome) = self.task.as_ref().and_then(|(_, task)| task.outcome()) {
            self.task = None;
            match outcome {
                Ok(done) => self.finish(ctx, done, session, messages),
                Err(error) => {
                    self.queue.clear();
                    messages.error(error);
                }
            }
        }
        // Pictures are saved once they have settled, and scenes once their camera is fitted.
        let ready = |(purpose, _): &mut (Purpose, PathBuf)| match (purpose, &*session) {
            (Purpose::SavePicture | Purpose::SaveScreenshot, Some(session)) => session.is_idle(),
            (Purpose::SaveScene, Some(session)) => session.document.scene.camera.height.is_some(),
            _ => true,
        };
        if self.task.is_none()
            && !self.is_asking()
            && let Some((purpose, path)) = self.queue.pop_front_if(ready)
        {
            self.start(ctx, purpose, path, session.as_ref(), messages);
        }
    }

    fn start(
        &mut self,
        ctx: &Context,
        purpose: Purpose,
        path: PathBuf,
        session: Option<&Session>,
        messages: &mut Messages,
    ) {
        let name = text::file_name(&path);
        let shown = session.map(|session| session.volume.clone());
        let (verb, task) = match (purpose, session) {
            (Purpose::OpenVolume, _) => {
                return self.open_volume(ctx, path, OpenOptions::default(), None);
            }
            (Purpose::SaveScreenshot, _) => {
                let (sender, shot) = crossbeam_channel::bounded(1);
                ctx.request_screenshot(move |image| drop(sender.send(image)));
                let work = move |meter: &Meter| {
                    let image = shot.recv_timeout(SCREENSHOT_WAIT);
                    let image = image.map_err(|_| "the window cannot be read back")?;
                    save(path, &to_png(&image), shown.as_ref(), meter)
                };
                // No title, which would be in the picture.
                return self.task = Some((String::new(), Task::new(ctx, work)));
            }
            (_, None) => return messages.error(format!("open a volume before {name}")),
            (_, Some(Session { volume, document, view3d, timeline, .. })) => {
                let (volume, series) = (volume.clone(), timeline.series.clone());
                let reader = document.reader().clone();
                let mut scene = document.scene.clone();
                scene.size = Some(view3d.size);
                let picture = view3d.frames.shown.as_ref().map(|(frame, _)| frame.picture.clone());
                let selection = document.selection.clone();
                let work = move |meter: &Meter| match purpose {
                    Purpose::OpenTable => read_table(&path, &series),
                    Purpose::LoadScene => read_scene(&path, &reader),
                    Purpose::SaveScene => {
                        front::store_table_beside(&mut scene, &path, &|done| meter.advance(done))?;
                        save(path, scene.to_toml().as_bytes(), Some(&volume), meter)
                    }
                    Purpose::SaveVolume => save_series(path, &series, meter),
                    Purpose::ExportMesh => {
                        export_mesh(path, &volume, scene.transfer, &selection, meter)
                    }
                    _ => {
                        let picture = picture.ok_or("there is no picture to save")?;
                        let png = scenes::with_legend(picture, &scene).to_png();
                        save(path, &png, Some(&volume), meter)
                    }
                };
                (if purpose.saves() { "Saving" } else { "Reading" }, Task::new(ctx, work))
            }
        };
        self.task = Some((format!("{verb} {name}"), task));
    }

    fn finish(
        &mut self,
        ctx: &Context,
        done: Done,
        session: &mut Option<Session>,
        messages: &mut Messages,
    ) {
        match (done, session) {
            (Done::Volume(opened), session) => {
                messages.clear();
                opened.warning.iter().for_each(|warning| messages.warning(warning));
                if !front::is_url(&opened.path) {
                    let folder = std::path::absolute(&opened.path).unwrap_or_default();
                    self.folder = folder.parent().unwrap_or(&self.folder).to_owned();
                }
                let title = format!("{} - csvol", text::file_name(&opened.path));
                ctx.send_viewport_cmd(ViewportCommand::Title(title));
                *session = Some(Session::new(ctx, *opened));
            }
            // Whoever named the file on the command line can add the option there.
            (Done::Incomplete(_, message), _) if self.first => messages.error(message),
            (Done::Incomplete(form, _), _) => self.form = Some(form),
            (Done::Saved(path), _) => messages.note(format!("Saved {}", path.display())),
            (Done::Table(table, warnings), Some(session)) => {
                messages.clear();
                warnings.iter().for_each(|warning| messages.warning(warning));
                if !table.attributes().is_empty() {
                    session.panels.tab = Tab::Colors;
                }
                let transfer = &mut session.document.scene.transfer;
                transfer.table = Some(table);
                // A table that was edited and opened again keeps its colour map and filters.
                if session.document.scene.check().is_err() {
                    let transfer = &mut session.document.scene.transfer;
                    (transfer.color_by, transfer.filter) = Default::default();
                }
            }
            (Done::Scene(scene), Some(session)) => {
                messages.clear();
                session.document.steer();
                session.document.scene = *scene;
            }
            (_, None) => {}
        }
    }

    /// Shows the work under way, with a button to cancel it. Returns whether there is any.
    pub fn progress(&mut self, ui: &mut Ui) -> bool {
        let (title, progress) = match (&self.task, self.queue.front()) {
            (Some((title, task)), _) if !title.is_empty() => (title.clone(), task.progress()),
            (None, Some((_, path))) => (format!("Waiting to save {}", text::file_name(path)), None),
            _ => return false,
        };
        let cancelled = ui.button("Cancel").accessible_name("Cancel the work").clicked();
        if let Some(progress) = progress {
            ui.add(
                ProgressBar::new(progress).desired_width(220.0).corner_radius(2).show_percentage(),
            );
        }
        ui.label(title);
        ui.ctx().request_repaint_after_secs(0.15);
        if cancelled {
            (self.task, self.queue) = Default::default();
        }
        true
    }

    /// The dialogs, and the hint under a file that is being dragged in.
    pub fn ui(&mut self, ui: &Ui) {
        let ctx = ui.ctx();
        if let Some(form) = &mut self.form
            && let Some(reply) = form.ui(ctx)
        {
            let path = form.path.clone();
            self.form = None;
            reply.into_iter().for_each(|how| self.open_volume(ctx, path.clone(), how, None));
        }
        if let Some(dialog) = &mut self.dialog
            && let Some(reply) = dialog.ui(ctx)
        {
            if let Reply::Chosen(path) = reply {
                (self.folder, self.first) = (dialog.folder.clone(), false);
                self.queue.push_back((dialog.purpose, path));
            }
            self.dialog = None;
            ctx.request_repaint();
        }
        if ctx.input(|input| !input.raw.hovered_files.is_empty()) {
            let painter = ctx.layer_painter(LayerId::new(Order::Tooltip, Id::unique("drop")));
            let (window, font) = (ctx.content_rect(), FontId::proportional(22.0));
            painter.rect_filled(window, 0.0, Color32::from_black_alpha(170));
            let hint = "Drop a volume, a colour table or a scene";
            painter.text(window.center(), Align2::CENTER_CENTER, hint, font, Color32::WHITE);
        }
    }
}
