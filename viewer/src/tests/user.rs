//! Works the interface as a user does, and looks at the window.

use super::screen::Screen;
use crate::Options;
use crate::app::App;
use crate::egui::{self, Event, Key, Modifiers, PointerButton, Pos2, Rect, Role, Vec2};
use csv_format::{LabelType, MemorySource, Segment, Source, VolumeInfo};
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use renderer::{Device, Scene};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::time::{Duration, Instant};
use tempfile::TempDir;

const WINDOW: [u32; 2] = [832, 560];
const SIDE: f32 = 48.0;
/// Quick to draw.
const SCENE: &str = "samples = 1
normals = 'voxel'
camera = { view = '+z', ortho = true }
light = { shadows = false, occlusion = false, occlusion_reach = 0.4 }";

/// Looking along z: a red box (1) at the top left and a green one (2) at the top right, in front of
/// a blue slab (3) with a yellow core (4).
pub fn boxes() -> impl Source {
    let label = |index: usize| match [index % 48, index / 48 % 48, index / 2304] {
        [4..22, 4..22, 4..26] => 1u8,
        [26..44, 4..22, 4..26] => 2,
        [20..28, 30..38, 34..40] => 4,
        [4..44, 4..44, 30..44] => 3,
        _ => 0,
    };
    let mut info = VolumeInfo::new([48; 3], LabelType::U8);
    info.segments = vec![
        Segment::new(1, "Left box", Some([1.0, 0.0, 0.0])),
        Segment::new(2, "Right box", Some([0.0, 1.0, 0.0])),
        Segment::new(3, "Slab", Some([0.0, 0.0, 1.0])),
        Segment::new(4, "Core", Some([1.0, 1.0, 0.0])),
    ];
    MemorySource::new(info, (0..48 * 2304).map(label).collect::<Vec<u8>>()).unwrap()
}

/// Columns of voxels through the red box, the green box and the slab alone.
pub const LEFT: [f32; 2] = [10.5, 12.5];
pub const RIGHT: [f32; 2] = [36.5, 12.5];
pub const BELOW: [f32; 2] = [36.5, 32.5];
/// On the red box, where the cursor does not cover [`LEFT`].
pub const ASIDE: [f32; 2] = [16.5, 17.5];

#[derive(Debug)]
struct Dropped(PathBuf);

impl egui::DroppedFile for Dropped {
    fn path(&self) -> &Path {
        &self.0
    }

    fn bytes(&self) -> Result<Vec<u8>, String> {
        std::fs::read(&self.0).map_err(|error| error.to_string())
    }
}

pub struct User {
    pub harness: Harness<'static, Option<App>>,
    screen: Screen,
    folder: TempDir,
}

/// The name of the pure colour that a lit or dimmed pixel comes from.
fn hue(pixel: [u8; 4]) -> &'static str {
    let brightest = pixel[..3].iter().copied().max().unwrap();
    let names = ["black", "red", "green", "yellow", "blue", "magenta", "cyan", "white"];
    let lit = |part: usize| usize::from(pixel[part] > 20.max(brightest / 4 * 3)) << part;
    names[lit(0) | lit(1) | lit(2)]
}

impl User {
    /// With [`boxes`] on show, along z.
    pub fn new() -> Self {
        Self::with(&boxes(), Device::Cpu)
    }

    pub fn with(source: &dyn Source, device: Device) -> Self {
        Self::with_file(&csv_format::compress(source, &Default::default()).unwrap(), device)
    }

    pub fn with_file(file: &[u8], device: Device) -> Self {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("boxes.csvol");
        std::fs::write(&path, file).unwrap();
        let mut options = Options { volume: Some(path), ..Options::default() };
        options.scene = Some(Box::new(|_| Ok(Scene::from_toml(SCENE)?)));
        options.render.device = device;
        let (screen, mut options) = (Screen::new(), Some(options));
        let app = move |ui: &mut egui::Ui, app: &mut Option<App>| {
            app.get_or_insert_with(|| App::new(ui.ctx(), options.take().unwrap())).ui(ui);
        };
        let harness = Harness::builder()
            .with_size(WINDOW.map(|side| side as f32))
            .with_step_dt(0.05)
            .with_max_steps(20)
            .renderer(screen.clone())
            .build_ui_state(app, None);
        let mut user = Self { harness, screen, folder };
        user.settle();
        user
    }

    pub fn app(&self) -> &App {
        self.harness.state().as_ref().unwrap()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.path().join(name)
    }

    /// Runs frames until nothing is under way.
    pub fn settle(&mut self) {
        let (started, mut calm) = (Instant::now(), 0);
        while calm < 3 {
            assert!(started.elapsed() < Duration::from_secs(120), "the window does not settle");
            self.harness.step();
            calm = if self.app().is_idle() { calm + 1 } else { 0 };
            std::thread::sleep(Duration::from_millis(if calm == 0 { 15 } else { 0 }));
        }
    }

    pub fn press(&mut self, widget: &str) {
        self.harness.get_by_label(widget).click();
        self.settle();
    }

    pub fn key(&mut self, modifiers: Modifiers, key: Key) {
        self.harness.key_press_modifiers(modifiers, key);
        self.settle();
    }

    /// Replaces what a field holds.
    pub fn type_in(&mut self, widget: &str, text: &str) {
        self.harness.get_all_by_label(widget).next_back().unwrap().focus();
        self.harness.run_steps(2);
        self.harness.key_press_modifiers(Modifiers::COMMAND, Key::A);
        self.harness.event(Event::Text(text.into()));
        self.harness.step();
    }

    /// Replaces what a field holds, and presses Enter.
    pub fn fill(&mut self, widget: &str, text: &str) {
        self.type_in(widget, text);
        self.key(Modifiers::NONE, Key::Enter);
    }

    /// Picks an entry of a drop-down list.
    pub fn choose(&mut self, list: &str, entry: &str) {
        self.harness.get_by_role_and_label(Role::ComboBox, list).click();
        self.settle();
        self.harness.get_by_role_and_label(Role::Button, entry).click();
        self.settle();
    }

    /// Picks an entry of the File menu, and types a name in its dialog.
    pub fn file(&mut self, entry: &str, name: &str) {
        self.press("File");
        self.harness.get_all_by_label(entry).next_back().unwrap().click();
        self.settle();
        self.fill("File name", name);
    }

    pub fn drop_file(&mut self, name: &str) {
        let file = Arc::new(Dropped(self.path(name)));
        self.harness.input_mut().dropped_files.push(file);
    }

    pub fn rect(&self, view: &str) -> Rect {
        self.harness.get_by_label(view).rect()
    }

    /// Where a column of voxels lies in a view that fits the whole volume.
    pub fn at(&self, view: &str, column: [f32; 2]) -> Pos2 {
        let (rect, fill) = (self.rect(view), if view == "3D view" { 1.0 } else { 0.97 });
        rect.center()
            + (Vec2::from(column) / SIDE - Vec2::splat(0.5)) * rect.size().min_elem() * fill
    }

    pub fn hover(&mut self, view: &str, column: [f32; 2]) {
        self.harness.hover_at(self.at(view, column));
        self.settle();
    }

    fn button(&mut self, pos: Pos2, button: PointerButton, pressed: bool, modifiers: Modifiers) {
        self.harness
            .event_modifiers(Event::PointerButton { pos, button, pressed, modifiers }, modifiers);
        self.harness.step();
    }

    pub fn click(&mut self, view: &str, column: [f32; 2], modifiers: Modifiers) {
        // Long enough after the last click not to be a double one.
        self.harness.run_steps(6);
        self.hover(view, column);
        for pressed in [true, false] {
            self.button(self.at(view, column), PointerButton::Primary, pressed, modifiers);
        }
        self.settle();
    }

    pub fn drag(&mut self, from: Pos2, by: Vec2, button: PointerButton) {
        self.harness.hover_at(from);
        self.button(from, button, true, Modifiers::NONE);
        (1..=4).for_each(|step| self.harness.hover_at(from + by * step as f32 / 4.0));
        self.button(from + by, button, false, Modifiers::NONE);
        self.settle();
    }

    pub fn reads(&self, text: &str) -> bool {
        self.harness.query_all_by_label_contains(text).next().is_some()
    }

    /// The window's pixels in a rectangle, row by row, with the pointer out of the way.
    pub fn pixels(&mut self, rect: Rect) -> Vec<[u8; 4]> {
        self.harness.remove_cursor();
        self.settle();
        let window = self.screen.paint(&self.harness.ctx, self.harness.output(), WINDOW);
        let rows = window.as_chunks().0.chunks(WINDOW[0] as usize);
        let rows = rows.take(rect.bottom() as usize).skip(rect.top() as usize);
        rows.flat_map(|row| row[rect.left() as usize..rect.right() as usize].to_vec()).collect()
    }

    pub fn colors<const N: usize>(&mut self, view: &str, columns: [[f32; 2]; N]) -> [[u8; 4]; N] {
        let rect = self.rect(view);
        let offsets = columns.map(|column| self.at(view, column) - rect.min);
        let pixels = self.pixels(rect);
        offsets.map(|at| pixels[at.y as usize * rect.width() as usize + at.x as usize])
    }

    /// The colours of the 3D view at [`LEFT`], [`RIGHT`] and [`BELOW`].
    pub fn sees(&mut self) -> [&'static str; 3] {
        self.sees_in("3D view", [LEFT, RIGHT, BELOW])
    }

    pub fn sees_in<const N: usize>(
        &mut self,
        view: &str,
        columns: [[f32; 2]; N],
    ) -> [&'static str; N] {
        self.colors(view, columns).map(hue)
    }
}
