//! All that menus, buttons and keys can do, each with one name and one key.

use crate::document::Document;
use crate::egui::{Button, Key, KeyboardShortcut, Modifiers, Response, Ui};
use renderer::{Camera, LabelSet, View};

/// More selected labels than this take their colours from a table.
pub const MOST_STYLED: u64 = 10_000;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Command {
    OpenVolume,
    OpenTable,
    LoadScene,
    SaveScene,
    SavePicture,
    SaveScreenshot,
    SaveVolume,
    ExportMesh,
    Quit,
    Undo,
    Redo,
    Find,
    Isolate,
    Hide,
    Show,
    FadeOthers,
    FlyTo,
    CopyLabels,
    Deselect,
    ShowAll,
    LookAlong(View),
    Ortho,
    Fit,
    Reset,
    CentreOnCursor,
    Guides,
    Play,
    NextFrame,
    PreviousFrame,
    Maximise,
    Controls,
}

use Command::*;

pub const AXIS_VIEWS: [View; 6] =
    [View::PlusX, View::MinusX, View::PlusY, View::MinusY, View::PlusZ, View::MinusZ];

const PLAIN: Modifiers = Modifiers::NONE;
const SHIFT: Modifiers = Modifiers::SHIFT;
const CONTROL: Modifiers = Modifiers::COMMAND;

/// A key with more modifiers stands before the same key with fewer, which would match it too.
const KEYS: [(Command, Modifiers, Key); 31] = [
    (OpenVolume, CONTROL, Key::O),
    (OpenTable, CONTROL, Key::T),
    (LoadScene, CONTROL, Key::L),
    (SaveScene, CONTROL, Key::S),
    (SavePicture, CONTROL, Key::P),
    (ExportMesh, CONTROL, Key::E),
    (Quit, CONTROL, Key::Q),
    (Redo, CONTROL.plus(SHIFT), Key::Z),
    (Undo, CONTROL, Key::Z),
    (Find, CONTROL, Key::F),
    (Isolate, PLAIN, Key::I),
    (Hide, PLAIN, Key::H),
    (Fit, SHIFT, Key::F),
    (FlyTo, PLAIN, Key::F),
    (Deselect, PLAIN, Key::Escape),
    (ShowAll, PLAIN, Key::A),
    (LookAlong(View::MinusX), SHIFT, Key::X),
    (LookAlong(View::MinusY), SHIFT, Key::Y),
    (LookAlong(View::MinusZ), SHIFT, Key::Z),
    (LookAlong(View::PlusX), PLAIN, Key::X),
    (LookAlong(View::PlusY), PLAIN, Key::Y),
    (LookAlong(View::PlusZ), PLAIN, Key::Z),
    (Ortho, PLAIN, Key::O),
    (Reset, PLAIN, Key::R),
    (CentreOnCursor, PLAIN, Key::C),
    (Guides, PLAIN, Key::G),
    (Play, PLAIN, Key::P),
    (NextFrame, PLAIN, Key::CloseBracket),
    (PreviousFrame, PLAIN, Key::OpenBracket),
    (Maximise, PLAIN, Key::Space),
    (Controls, PLAIN, Key::F1),
];

impl Command {
    pub fn name(self) -> String {
        let name = match self {
            OpenVolume => "Open volume…",
            OpenTable => "Open colour table…",
            LoadScene => "Load scene…",
            SaveScene => "Save scene…",
            SavePicture => "Save 3D picture…",
            SaveScreenshot => "Save screenshot…",
            SaveVolume => "Save as .csvol…",
            ExportMesh => "Export selection as mesh…",
            Quit => "Quit",
            Undo => "Undo",
            Redo => "Redo",
            Find => "Find label",
            Isolate => "Isolate",
            Hide => "Hide",
            Show => "Show",
            FadeOthers => "Fade others",
            FlyTo => "Fly to",
            CopyLabels => "Copy ids",
            Deselect => "Deselect",
            ShowAll => "Show all",
            LookAlong(view) => return view.to_string(),
            Ortho => "Orthographic",
            Fit => "Fit",
            Reset => "Reset",
            CentreOnCursor => "Centre on cursor",
            Guides => "Axes, cursor and scale",
            Play => "Play",
            NextFrame => "Next frame",
            PreviousFrame => "Previous frame",
            Maximise => "Maximise the view",
            Controls => "Controls",
        };
        name.to_owned()
    }

    pub fn key(self, ui: &Ui) -> String {
        let key = KEYS.iter().find(|(command, ..)| *command == self);
        let shortcut = key.map(|&(_, modifiers, key)| KeyboardShortcut::new(modifiers, key));
        shortcut.map(|shortcut| ui.ctx().format_shortcut(&shortcut)).unwrap_or_default()
    }

    /// The commands whose keys were pressed. While text is typed, only those that no text needs.
    pub fn pressed(ui: &Ui) -> Vec<Self> {
        let typing = ui.ctx().egui_wants_keyboard_input() || ui.ctx().any_popup_open();
        let free = KEYS.iter().filter(|(_, held, key)| !typing || held.command && *key != Key::Z);
        ui.input_mut(|input| {
            let copied = !typing && input.events.contains(&crate::egui::Event::Copy);
            let pressed = free.filter(|&&(_, held, key)| input.consume_key(held, key));
            pressed.map(|&(command, ..)| command).chain(copied.then_some(CopyLabels)).collect()
        })
    }

    pub fn is_possible(self, document: Option<&Document>) -> bool {
        match (self, document) {
            (OpenVolume | Quit | Controls | SaveScreenshot, _) => true,
            (_, None) => false,
            (Undo, Some(document)) => document.can_undo(),
            (Redo, Some(document)) => document.can_redo(),
            (Play | NextFrame | PreviousFrame, Some(document)) => document.is_series,
            (FadeOthers, Some(document)) => (1..=MOST_STYLED).contains(&document.selected_count()),
            (
                Isolate | Hide | Show | FlyTo | CopyLabels | Deselect | ExportMesh,
                Some(document),
            ) => !document.selection.is_empty(),
            _ => true,
        }
    }

    /// Carries it out, if it concerns only the document.
    pub fn apply(self, ui: &Ui, document: &mut Document) {
        let selection = document.selection.clone();
        let camera = document.scene.camera.clone();
        match self {
            Undo => document.undo(),
            Redo => document.redo(),
            Isolate => document.isolate(&selection),
            Hide => document.hide(&selection),
            Show => document.show(&selection),
            FadeOthers => {
                document.show(&selection);
                document.restyle(|style| style.opacity = Some(1.0));
                document.scene.transfer.opacity = 0.05;
            }
            FlyTo => document.destination = Some(selection),
            CopyLabels => ui.ctx().copy_text(selection.to_string()),
            Deselect => document.select(LabelSet::default(), None),
            ShowAll => {
                document.show_all();
                document.scene.transfer.opacity = 1.0;
            }
            LookAlong(view) => document.look(view, camera.ortho),
            Ortho => document.look(camera.view, !camera.ortho),
            Fit => document.fit(),
            Reset => {
                document.fit();
                document.look(Camera::default().view, camera.ortho);
            }
            CentreOnCursor => {
                let cursor = document.cursor.map(|at| at as f64 + 0.5);
                document.steer().0.target = Some(cursor);
            }
            Guides => document.guides ^= true,
            Play => document.playing ^= true,
            _ => {}
        }
    }
}

/// The commands of one frame, which run when all has been drawn.
#[derive(Default)]
pub struct Commands(pub Vec<Command>);

impl Commands {
    /// A button with its key as a tooltip.
    pub fn button(&mut self, ui: &mut Ui, command: Command, document: Option<&Document>) {
        let (key, button) = (command.key(ui), Button::new(command.name()));
        let response = self.add(ui, command, document, button);
        if !key.is_empty() {
            response.on_hover_text(format!("Key: {key}"));
        }
    }

    /// Entries of a menu.
    pub fn entries(&mut self, ui: &mut Ui, commands: &[Command], document: Option<&Document>) {
        for &command in commands {
            let button = Button::new(command.name()).shortcut_text(command.key(ui));
            self.add(ui, command, document, button).accessible_name(command.name());
        }
    }

    fn add(
        &mut self,
        ui: &mut Ui,
        command: Command,
        document: Option<&Document>,
        button: Button,
    ) -> Response {
        let on = document.is_some_and(|document| match command {
            Ortho => document.scene.camera.ortho,
            Guides => document.guides,
            Play => document.playing,
            LookAlong(view) => document.scene.camera.view == view,
            _ => false,
        });
        let response = ui.add_enabled(command.is_possible(document), button.selected(on));
        self.0.extend(response.clicked().then_some(command));
        response
    }

    /// The menu of a right click on a label.
    pub fn context_menu(&mut self, response: &Response, document: &Document) {
        response.context_menu(|ui| {
            if let Some(label) = document.current {
                ui.strong(match document.selected_count() {
                    1 => document.title(label),
                    count => crate::text::count(count, "label"),
                });
                let commands = [Isolate, Hide, Show, FadeOthers, FlyTo, CopyLabels, ExportMesh];
                self.entries(ui, &commands, Some(document));
                ui.separator();
            }
            self.entries(ui, &[ShowAll, Fit, CentreOnCursor], Some(document));
        });
    }
}
