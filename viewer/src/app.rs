//! All that is in the window.

mod bars;
mod files;
mod help;
mod session;
mod source;

pub use files::to_png;

use crate::command::{Command, Commands};
use crate::dialog::Purpose;
use crate::egui::{CentralPanel, Context, Frame, Panel, RichText, Ui, ViewportCommand};
use crate::messages::Messages;
use crate::panels::Tab;
use crate::theme;
use crate::{Options, SeriesSceneMaker};
use files::Files;
use session::{Arrangement, Session};

pub struct App {
    pub messages: Messages,
    pub session: Option<Session>,
    files: Files,
    arrangement: Arrangement,
    help: bool,
}

impl App {
    pub fn new(ctx: &Context, options: Options) -> Self {
        theme::install(ctx);
        let mut files = Files::new(options.render, options.spelling);
        if let Some(path) = options.volume {
            let of_first_frame = options.scene.map(|make| -> SeriesSceneMaker {
                Box::new(|series| make(series.first().reader()?))
            });
            files.open_volume(ctx, path, options.open, options.series_scene.or(of_first_frame));
        }
        let (messages, arrangement) = Default::default();
        Self { messages, session: None, files, arrangement, help: false }
    }

    /// Whether the window would stay as it is if nobody touched it.
    pub fn is_idle(&self) -> bool {
        self.files.is_idle() && self.session.as_ref().is_none_or(Session::is_idle)
    }

    pub fn ui(&mut self, ui: &mut Ui) {
        let ctx = ui.ctx().clone();
        self.files.receive(&ctx, &mut self.session, &mut self.messages);
        let modal = self.files.is_asking() || self.help;
        let mut commands = Commands(if modal { Vec::new() } else { Command::pressed(ui) });
        if let Some(session) = &mut self.session {
            // What a dialog saves is the frame that was on show when it opened.
            session.document.playing &= !self.files.is_asking();
            session.receive(&ctx, &mut self.messages);
        }

        Panel::top("menus").show(ui, |ui| bars::menus(ui, self, &mut commands));
        let status = Panel::bottom("status").exact_size(26.0).show(ui, |ui| ui.max_rect()).inner;
        match &mut self.session {
            Some(session) => session.ui(ui, self.arrangement, &mut commands, &mut self.messages),
            None => welcome(ui, self.files.is_idle(), &mut commands),
        }
        // It comes last, to show what the views found under the pointer in this frame.
        bars::status(ui, status, self.session.as_ref(), &mut self.files);
        self.files.ui(ui);
        self.help = self.help && help::ui(&ctx);
        self.messages.ui(ui);

        for command in commands.0 {
            self.run(ui, command);
            ctx.request_repaint();
        }
        if let Some(session) = &mut self.session {
            session.finish_frame(&ctx);
        }
    }

    fn run(&mut self, ui: &Ui, command: Command) {
        if !command.is_possible(self.session.as_ref().map(|session| &session.document)) {
            return;
        }
        let mut ask = |purpose| self.files.ask(purpose, self.session.as_ref());
        match command {
            Command::OpenVolume => ask(Purpose::OpenVolume),
            Command::OpenTable => ask(Purpose::OpenTable),
            Command::LoadScene => ask(Purpose::LoadScene),
            Command::SaveScene => ask(Purpose::SaveScene),
            Command::SavePicture => ask(Purpose::SavePicture),
            Command::SaveScreenshot => ask(Purpose::SaveScreenshot),
            Command::SaveVolume => ask(Purpose::SaveVolume),
            Command::ExportMesh => ask(Purpose::ExportMesh),
            Command::Quit => ui.ctx().send_viewport_cmd(ViewportCommand::Close),
            Command::Controls => self.help = true,
            _ => {}
        }
        let Some(session) = &mut self.session else { return };
        match command {
            Command::Find => {
                (session.panels.tab, session.panels.labels.focus_search) = (Tab::Labels, true)
            }
            Command::NextFrame => session.timeline.step(true),
            Command::PreviousFrame => session.timeline.step(false),
            Command::Maximise => session.toggle_maximised(),
            Command::Reset => session.reset_slices(),
            _ => {}
        }
        command.apply(ui, &mut session.document);
    }
}

fn welcome(ui: &mut Ui, waiting: bool, commands: &mut Commands) {
    CentralPanel::default().frame(Frame::new().fill(theme::CANVAS)).show(ui, |ui| {
        ui.vertical_centered(|ui| {
            ui.add_space((ui.available_height() / 2.0 - 70.0).max(0.0));
            if !waiting {
                ui.label(RichText::new("Opening…").size(20.0));
                return;
            }
            ui.label(RichText::new("Drop a segmentation volume here").size(20.0));
            ui.add_space(6.0);
            ui.weak(".csvol, NumPy, HDF5, Zarr, N5, TIFF, NIfTI, NRRD, MetaImage, VTI or a folder of slices");
            ui.add_space(12.0);
            commands.button(ui, Command::OpenVolume, None);
        });
    });
}
