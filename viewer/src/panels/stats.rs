//! What the last frame took, and what the volume is.

use super::section;
use crate::document::Document;
use crate::egui::{Grid, Label, ProgressBar, Ui};
use crate::text::{self, bytes, grouped, millis};
use crate::view3d::Frames;

fn table<const N: usize>(ui: &mut Ui, title: &str, rows: [(&str, String); N]) {
    section(ui, title);
    Grid::new(title).num_columns(2).min_col_width(112.0).spacing([6.0, 0.0]).show(ui, |ui| {
        for (name, value) in rows {
            let name = ui.weak(name);
            ui.add(Label::new(value).wrap()).labelled_by(name.id);
            ui.end_row();
        }
    });
}

pub fn ui(ui: &mut Ui, document: &Document, frames: &Frames) {
    if let Some((frame, _)) = &frames.shown {
        let stats = &frame.stats;
        let totals = &frames.totals;
        let size = frame.picture.size();
        let rows = [
            ("Drawn on", frame.device.clone()),
            ("Pixels", format!("{} × {}", size.width(), size.height())),
            ("Samples", format!("{} of {}", stats.samples, document.scene.samples)),
            ("Time", millis(frame.time)),
            ("   Marching", millis(stats.march)),
            ("   Assigning", millis(stats.assign)),
            ("   Decoding", millis(stats.decode)),
            ("   Resolving", millis(stats.resolve)),
            ("Bricks read", grouped(stats.bricks_requested.into())),
            ("Bricks decoded", grouped(stats.bricks_decoded.into())),
            ("Bricks missing", grouped(stats.bricks_missing.into())),
            ("Streamed", if stats.streaming { bytes(stats.streamed_bytes) } else { "off".into() }),
        ];
        table(ui, "Last frame", rows);

        section(ui, "Cache");
        let used = format!("{} of {}", bytes(stats.cache_used), bytes(stats.cache_size));
        let share = stats.cache_used as f32 / stats.cache_size.max(1) as f32;
        ui.add(ProgressBar::new(share).corner_radius(2).text(used));
        if stats.backoff > 0 {
            let levels = text::count(stats.backoff.into(), "level");
            ui.weak(format!(
                "The view is {levels} coarser, to fit the cache. Start with a larger one."
            ));
        }
        if stats.gpu_bytes > 0 {
            ui.weak(format!("{} of GPU memory in all", bytes(stats.gpu_bytes)));
        }
        let rows = [
            ("First picture", totals.first_picture.map(millis).unwrap_or_default()),
            ("First settled", totals.first_settled.map(millis).unwrap_or_default()),
            ("Frames", grouped(totals.frames)),
            ("Bricks decoded", grouped(totals.bricks)),
            ("Streamed", bytes(totals.streamed)),
        ];
        table(ui, "Since opening", rows);
    }
    let (reader, info) = (document.reader(), document.info());
    let voxel = info.geometry.voxel_size.map(text::number).join(" × ");
    let rows = [
        ("Voxel", format!("{voxel} {}", text::unit(&info.geometry.unit))),
        ("Raw", bytes(info.raw_bytes())),
        ("Compressed", bytes(reader.file_len())),
        ("Coding", format!("{}, bricks of {}", reader.coding(), reader.brick_size())),
    ];
    table(ui, "Volume", rows);
}
