//! The native window round an [`App`].

use crate::app::App;
use crate::egui::{self, ColorImage, ViewportCommand};
use crate::{Error, Options};
use eframe::egui_wgpu::WgpuSetup;
use eframe::wgpu;
use renderer::internal::Simulation;
use renderer::{Color, Device};
use std::sync::{Arc, OnceLock};

/// Where the window leaves its picture, or the reason why there is none.
type Screenshot = Arc<OnceLock<Result<Arc<ColorImage>, String>>>;

/// Opens a window, and returns when it is closed. Call it from the main thread.
pub fn run(options: Options) -> Result<(), Error> {
    open(options, None)
}

/// Opens a window, waits until all in it has settled, and returns it as the bytes of a PNG file.
pub fn screenshot(options: Options) -> Result<Vec<u8>, Error> {
    let screenshot = Screenshot::default();
    open(options, Some(screenshot.clone()))?;
    match screenshot.get() {
        Some(Ok(image)) => Ok(crate::app::to_png(image)),
        Some(Err(message)) => Err(Error::Failed(message.clone())),
        None => Err(Error::Failed("the window was closed before its picture had settled".into())),
    }
}

fn open(mut options: Options, screenshot: Option<Screenshot>) -> Result<(), Error> {
    check_display().map_err(|cause| Error::NoDisplay(cause.into()))?;
    let size = options.size.map(|size| [size.width() as f32, size.height() as f32]);
    if size.is_some_and(|[width, height]| width.max(height) > 8192.0) {
        return Err(Error::NoDisplay("each of its sides can be at most 8192".into()));
    }
    let viewport = egui::ViewportBuilder::default()
        .with_app_id("csvol")
        .with_icon(icon())
        .with_drag_and_drop(true)
        .with_clamp_size_to_monitor_size(size.is_none())
        .with_inner_size(size.unwrap_or([1280.0, 800.0]));
    let mut native = eframe::NativeOptions { viewport, dithering: false, ..Default::default() };
    if let WgpuSetup::CreateNew(setup) = &mut native.wgpu_options.wgpu_setup {
        setup.instance_descriptor.flags = wgpu::InstanceFlags::empty().with_env();
    }
    let create = Box::new(|creation: &eframe::CreationContext| {
        let adapters = creation.wgpu_render_state.iter().flat_map(|s| &s.available_adapters);
        let mut kinds = adapters.map(|adapter| adapter.get_info().device_type);
        let no_gpu = kinds.all(|kind| kind == wgpu::DeviceType::Cpu)
            && Simulation::from_environment().is_none();
        if options.render.device == Device::Auto && no_gpu {
            // That saves looking for a GPU a second time.
            options.render.device = Device::Cpu;
        }
        let app = App::new(&creation.egui_ctx, options);
        Ok(Box::new(Window { app, screenshot, idle_frames: 0 }) as Box<dyn eframe::App>)
    });
    eframe::run_native("csvol", native, create).map_err(|error| match error {
        eframe::Error::Wgpu(cause) => {
            tracing::debug!(%cause);
            let advice = "install a Vulkan driver, such as the package mesa-vulkan-drivers";
            Error::NoAdapter(if cfg!(target_os = "linux") {
                advice.into()
            } else {
                cause.to_string()
            })
        }
        // The window library's errors start with a place in its own source.
        other => Error::NoDisplay(other.to_string().rsplit(": ").next().unwrap_or("").to_owned()),
    })
}

#[cfg(target_os = "linux")]
fn check_display() -> Result<(), &'static str> {
    let set = |name| std::env::var_os(name).is_some_and(|value| !value.is_empty());
    let wayland = set("WAYLAND_DISPLAY") || set("WAYLAND_SOCKET");
    if !wayland && !set("DISPLAY") {
        return Err("there is no display (neither DISPLAY nor WAYLAND_DISPLAY is set)");
    }
    // The window library would panic without these.
    if xkbcommon_dl::xkbcommon_option().is_none() {
        return Err("the library libxkbcommon is not installed");
    }
    if !wayland && xkbcommon_dl::x11::xkbcommon_x11_option().is_none() {
        return Err("the library libxkbcommon-x11 is not installed");
    }
    Ok(())
}

#[cfg(not(target_os = "linux"))]
fn check_display() -> Result<(), &'static str> {
    Ok(())
}

/// Four labels.
fn icon() -> egui::IconData {
    let pixel = |at: u32| {
        let (x, y) = (at % 64, at / 64);
        let Color([r, g, b]) = Color::of_label(u64::from(1 + x / 32 + y / 32 * 2));
        [r, g, b, if (2..30).contains(&(x % 32)) && (2..30).contains(&(y % 32)) { 255 } else { 0 }]
    };
    egui::IconData { rgba: (0..64 * 64).flat_map(pixel).collect(), width: 64, height: 64 }
}

struct Window {
    app: App,
    /// Where the screenshot goes, if that is all that the window is for.
    screenshot: Option<Screenshot>,
    idle_frames: u32,
}

impl eframe::App for Window {
    fn ui(&mut self, ui: &mut egui::Ui, _: &mut eframe::Frame) {
        self.app.ui(ui);
        let Some(screenshot) = &self.screenshot else { return };
        if let Some(message) = self.app.messages.first_error() {
            screenshot.get_or_init(|| Err(message.to_owned()));
        }
        self.idle_frames = if self.app.is_idle() { self.idle_frames + 1 } else { 0 };
        if screenshot.get().is_some() {
            ui.ctx().send_viewport_cmd(ViewportCommand::Close);
        } else if self.idle_frames == 2 {
            // The frame after the last answer is the first to have it in every panel.
            let screenshot = screenshot.clone();
            ui.ctx().request_screenshot(move |image| drop(screenshot.set(Ok(image))));
        }
        if self.idle_frames > 0 {
            ui.ctx().request_repaint();
        }
    }

    fn raw_input_hook(&mut self, _: &egui::Context, input: &mut egui::RawInput) {
        if self.screenshot.is_some() {
            // A pointer that happens to rest on the window stays out of the picture.
            input.events.retain(|event| !matches!(event, egui::Event::PointerMoved(_)));
        }
    }
}
