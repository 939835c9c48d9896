//! Choosing a file. It is drawn in the window, so it needs no desktop portal and works over SSH.

use crate::egui::{
    Align, Button, Context, Id, Key, Label, Layout, Modal, RichText, ScrollArea, TextEdit, Ui, vec2,
};
use crate::text;
use library::front::{has_extension, is_url};
use std::path::{Path, PathBuf};

const MESHES: &[&str] = &["glb", "ply", "stl", "obj"];
pub const TABLES: &[&str] = &["csv", "tsv", "txt", "ctbl", "label", "lut"];

#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    OpenVolume,
    OpenTable,
    LoadScene,
    SaveScene,
    SavePicture,
    SaveScreenshot,
    SaveVolume,
    ExportMesh,
}

impl Purpose {
    /// The title, the button, and the extensions of the files to list.
    fn describe(self) -> (&'static str, &'static str, &'static [&'static str]) {
        match self {
            Self::OpenVolume => ("Open a volume", "Open", &["csvol"]),
            Self::ExportMesh => ("Export the selection as GLB, PLY, STL or OBJ", "Save", MESHES),
            Self::OpenTable => ("Open a colour or attribute table", "Open", TABLES),
            Self::LoadScene => ("Load a scene", "Open", &["toml"]),
            Self::SaveScene => ("Save the scene", "Save", &["toml"]),
            Self::SavePicture => ("Save the 3D picture", "Save", &["png"]),
            Self::SaveScreenshot => ("Save a screenshot of the window", "Save", &["png"]),
            Self::SaveVolume => ("Save the compressed volume", "Save", &["csvol"]),
        }
    }

    /// Whether a file of this name is listed.
    fn fits(self, path: &Path) -> bool {
        has_extension(path, self.describe().2)
            || self == Self::OpenVolume && volume_io::names_foreign_format(path)
    }

    pub fn saves(self) -> bool {
        self.describe().1 == "Save"
    }
}

struct Entry {
    path: PathBuf,
    /// `None` for a folder.
    bytes: Option<u64>,
}

pub enum Reply {
    Chosen(PathBuf),
    Cancelled,
}

pub struct Dialog {
    pub purpose: Purpose,
    pub folder: PathBuf,
    entries: Vec<Entry>,
    name: String,
    all_files: bool,
    /// A file that exists, which the next confirmation replaces.
    replacing: Option<PathBuf>,
    problem: Option<String>,
    focus: bool,
}

impl Dialog {
    /// `stem` is the name that a file to save starts with.
    pub fn new(purpose: Purpose, folder: &Path, stem: &str) -> Self {
        let name = format!("{stem}.{}", purpose.describe().2[0]);
        let mut dialog = Self {
            purpose,
            folder: PathBuf::new(),
            entries: Vec::new(),
            name: if purpose.saves() { name } else { String::new() },
            all_files: false,
            replacing: None,
            problem: None,
            focus: true,
        };
        dialog.enter(folder.to_owned());
        dialog
    }

    fn enter(&mut self, folder: PathBuf) {
        let listing = match folder.read_dir() {
            Ok(listing) => listing,
            Err(cause) => {
                return self.problem = Some(format!("cannot read {}: {cause}", folder.display()));
            }
        };
        let entry = |path: PathBuf| {
            let metadata = path.metadata().ok()?;
            let listed = metadata.is_dir() || self.purpose.fits(&path);
            let listed = self.all_files || listed && !text::file_name(&path).starts_with('.');
            listed.then(|| Entry { bytes: (!metadata.is_dir()).then_some(metadata.len()), path })
        };
        let mut entries: Vec<_> =
            listing.flatten().filter_map(|found| entry(found.path())).collect();
        entries
            .sort_by_cached_key(|e| (e.bytes.is_some(), text::file_name(&e.path).to_lowercase()));
        self.folder = folder.canonicalize().unwrap_or(folder);
        self.entries = entries;
        self.problem = None;
        self.replacing = None;
    }

    /// Takes a path as chosen, unless it is a folder to enter or a file to ask about.
    fn accept(&mut self, mut path: PathBuf) -> Option<Reply> {
        let is_volume = self.purpose == Purpose::OpenVolume && self.purpose.fits(&path);
        if path.is_dir() && !is_volume {
            if !self.purpose.saves() || self.typed() == path {
                self.name.clear();
            }
            self.enter(path);
            return None;
        }
        if self.purpose.saves() {
            let extensions = self.purpose.describe().2;
            if !has_extension(&path, extensions) {
                path.add_extension(extensions[0]);
            }
            if path.exists() && self.replacing.replace(path.clone()).as_ref() != Some(&path) {
                return None;
            }
        }
        Some(Reply::Chosen(path))
    }

    fn typed(&self) -> PathBuf {
        let name = Path::new(self.name.trim().trim_matches('"'));
        match (name.strip_prefix("~"), std::env::home_dir()) {
            _ if is_url(name) => name.to_owned(),
            (Ok(rest), Some(home)) => home.join(rest),
            _ => self.folder.join(name),
        }
    }

    pub fn ui(&mut self, ctx: &Context) -> Option<Reply> {
        let room = ctx.content_rect().size() - vec2(60.0, 200.0);
        let modal = Modal::new(Id::unique("files")).show(ctx, |ui| {
            ui.set_width(room.x.clamp(200.0, 600.0));
            ui.heading(self.purpose.describe().0);
            self.places(ui);
            ui.separator();
            let picked = self.list(ui, room.y.clamp(60.0, 340.0));
            ui.separator();
            self.footer(ui).or(picked)
        });
        let closed = modal.should_close();
        modal.inner.or(closed.then_some(Reply::Cancelled))
    }

    fn places(&mut self, ui: &mut Ui) {
        ui.horizontal(|ui| {
            let up = self.folder.parent().map(Path::to_owned);
            for (name, place) in [("Up", up), ("Home", std::env::home_dir())] {
                if ui.add_enabled(place.is_some(), Button::new(name)).clicked() {
                    self.enter(place.unwrap_or_default());
                }
            }
            ui.add(Label::new(self.folder.display().to_string()).truncate());
        });
    }

    fn list(&mut self, ui: &mut Ui, height: f32) -> Option<Reply> {
        let mut opened = None;
        let area = ScrollArea::vertical().id_salt(&self.folder).auto_shrink(false);
        let area = area.max_height(height).min_scrolled_height(height);
        area.show_rows(ui, 20.0, self.entries.len(), |ui, rows| {
            for Entry { path, bytes } in &self.entries[rows] {
                let name = text::file_name(path);
                let shown = match bytes {
                    Some(_) => RichText::new(&name),
                    None => RichText::new(format!("{name}/")).color(ui.visuals().hyperlink_color),
                };
                let size = RichText::new(bytes.map(text::bytes).unwrap_or_default()).weak();
                let button =
                    Button::selectable(self.name == name, shown).right_text(size).truncate();
                let button = ui.add(button.min_size(vec2(ui.available_width() - 12.0, 20.0)));
                if button.double_clicked() {
                    opened = Some(path.clone());
                } else if button.clicked() && (bytes.is_some() || !self.purpose.saves()) {
                    self.name = name;
                    self.replacing = None;
                    self.focus = true;
                }
            }
            if self.entries.is_empty() {
                ui.weak("Nothing of this kind is here.");
            }
        });
        self.accept(opened?)
    }

    fn footer(&mut self, ui: &mut Ui) -> Option<Reply> {
        let hint = match self.purpose {
            Purpose::OpenVolume => "A name, a whole path, or the URL of a .csvol file",
            _ => "A name or a whole path",
        };
        let edit = TextEdit::singleline(&mut self.name).hint_text(hint);
        let edit = ui.add(edit.desired_width(f32::INFINITY).margin(4)).accessible_name("File name");
        let entered = edit.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter));
        if edit.changed() {
            self.replacing = None;
        }
        if self.focus && !edit.has_focus() {
            // All of the name is selected, so that typing replaces it.
            let mut state = TextEdit::load_state(ui.ctx(), edit.id).unwrap_or_default();
            let ends = [0, self.name.chars().count()].map(crate::egui::text::CCursor::new);
            state
                .cursor
                .set_char_range(Some(crate::egui::text::CCursorRange::two(ends[0], ends[1])));
            state.store(ui.ctx(), edit.id);
            edit.request_focus();
        }
        self.focus = entered || self.focus && !edit.has_focus();
        if let Some(path) = &self.replacing {
            let question = format!("{} exists. Replace it?", text::file_name(path));
            ui.colored_label(ui.visuals().warn_fg_color, question);
        } else if let Some(problem) = &self.problem {
            ui.colored_label(ui.visuals().error_fg_color, problem);
        }
        let buttons = |ui: &mut Ui| {
            let named = !self.name.trim().is_empty();
            let verb = if self.replacing.is_some() { "Replace" } else { self.purpose.describe().1 };
            let confirmed = ui.add_enabled(named, Button::new(verb).selected(named)).clicked();
            if confirmed || entered && named {
                return self.accept(self.typed());
            }
            if ui.button("Cancel").clicked() {
                return Some(Reply::Cancelled);
            }
            let hint = "Slices, Zarr, N5 or Neuroglancer precomputed";
            if self.purpose == Purpose::OpenVolume
                && ui.button("Open this folder").on_hover_text(hint).clicked()
            {
                return Some(Reply::Chosen(self.folder.clone()));
            }
            if ui.checkbox(&mut self.all_files, "All files").changed() {
                self.enter(self.folder.clone());
            }
            None
        };
        ui.horizontal(|ui| ui.with_layout(Layout::right_to_left(Align::Center), buttons).inner)
            .inner
    }
}
