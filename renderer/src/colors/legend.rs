//! The colour bar of an attribute.

use super::Scale;
use crate::{Background, Color, Picture, Scene, Size};
use ab_glyph::{Font, FontRef, ScaleFont, point};

/// A colour bar with the name and values of the attribute that a scene is coloured by.
#[derive(Clone, Debug, PartialEq)]
pub struct Legend {
    title: String,
    scale: Scale,
    paper: Color,
}

impl Legend {
    /// The scene's legend, if it has one.
    pub fn of(scene: &Scene) -> Option<Self> {
        let table = scene.transfer.table.as_ref()?;
        let by = scene.transfer.color_by.as_ref()?;
        let scale = by.scale(table).ok().filter(|_| by.legend)?;
        let paper = match scene.background {
            Background::Color(color) => color,
            Background::Transparent => Color([255; 3]),
        };
        Some(Self { title: table.attributes()[scale.attribute].name().to_owned(), scale, paper })
    }

    /// Draws it in the top right corner of a picture that is large enough to hold it.
    pub fn draw(&self, picture: &mut Picture) {
        let Some((legend, [left, top])) = self.picture(picture.size) else { return };
        let rows = picture.rgba.chunks_exact_mut(picture.size.width() as usize * 4);
        let source = legend.rgba.chunks_exact(legend.size.width() as usize * 4);
        for (row, source) in rows.skip(top as usize).zip(source) {
            row[left as usize * 4..][..source.len()].copy_from_slice(source);
        }
    }

    /// The pixels that [`draw`](Self::draw) puts on a picture of this size, and their corner there.
    #[doc(hidden)]
    pub fn picture(&self, within: Size) -> Option<(Picture, [u32; 2])> {
        let em = (within.height().min(within.width()) as f32 / 44.0).clamp(13.0, 200.0).round();
        let font = FontRef::try_from_slice(epaint_default_fonts::UBUNTU_LIGHT).ok()?;
        let ticks = self.ticks();
        let measure = |text: &str| -> f32 {
            text.chars().map(|c| font.as_scaled(em).h_advance(font.glyph_id(c))).sum()
        };
        let title = match self.title.char_indices().nth(24) {
            Some((end, _)) => format!("{}…", &self.title[..end]),
            None => self.title.clone(),
        };
        let widest = ticks.iter().map(|(_, text)| measure(text)).fold(0.0, f32::max);
        let pad = (em / 2.0).round();
        let top = (em * 2.4).round();
        let length = em * 9.0;
        let width = (measure(&title).max(em * 1.7 + widest) + 2.0 * pad).ceil();
        let size = Size::new(width as u32, (top + length + em) as u32).ok()?;
        let left = within.width().checked_sub(size.width() + pad as u32)?;
        within.height().checked_sub(size.height() + pad as u32)?;

        let Color([r, g, b]) = self.paper;
        let light = 3 * u32::from(r) + 6 * u32::from(g) + u32::from(b) > 1280;
        let ink = Color([if light { 0 } else { 255 }; 3]);
        let mut sheet = Sheet(Picture { size, rgba: vec![255; size.pixels() * 4] });
        let sides = [width, size.height() as f32];
        let rim = (em / 16.0).max(1.0).round();
        sheet.fill([0.0; 2], sides, Color([if light { 200 } else { 80 }; 3]));
        sheet.fill([rim; 2], sides.map(|side| side - 2.0 * rim), self.paper);
        sheet.write(&font, em, &title, [pad, pad + em * 0.8], ink);
        for row in 0..=length as u32 {
            let color = self.scale.map.color(1.0 - f64::from(row) / f64::from(length));
            sheet.fill([pad, top + row as f32], [em, 1.0], color);
        }
        for (position, text) in &ticks {
            let y = top + (length * (1.0 - *position as f32)).round();
            sheet.fill([pad + em, y], [em * 0.35, (em / 16.0).max(1.0)], ink);
            sheet.write(&font, em, text, [pad + em * 1.7, y + em * 0.3], ink);
        }
        Some((sheet.0, [left, pad as u32]))
    }

    /// Both ends, and the round values between them that keep clear of each other.
    pub(super) fn ticks(&self) -> Vec<(f64, String)> {
        let [start, end] = self.scale.ends;
        if start == end {
            return vec![(0.5, start.to_string())];
        }
        let (least, most) = (start.min(end), start.max(end));
        let rough = (most - least) / 5.0;
        let decade = 10f64.powf(rough.log10().floor());
        let step = [1.0, 2.0, 5.0, 10.0].map(|f| f * decade).into_iter().find(|&s| s >= rough);
        let step = step.unwrap_or(rough);
        let round: Vec<f64> = match self.scale.log && most / least > 30.0 {
            true => (least.log10() as i32..=most.log10() as i32).map(|p| 10f64.powi(p)).collect(),
            false => (0..6).map(|n| ((least / step).ceil() + f64::from(n)) * step).collect(),
        };
        // Enough digits to tell the ends apart.
        let digits =
            ((least.abs().max(most.abs()) / (most - least)).log10() + 3.0).clamp(3.0, 15.0);
        let text = |value| short(value, digits as usize);
        let mut ticks = vec![(0.0, text(start)), (1.0, text(end))];
        for value in round.into_iter().filter(|value| (least..most).contains(value)) {
            let position = self.scale.position(value);
            if ticks.iter().all(|(other, _)| (position - other).abs() > 0.12) {
                ticks.push((position, text(value)));
            }
        }
        ticks.sort_by(|a, b| a.0.total_cmp(&b.0));
        ticks
    }
}

/// A number to so many significant digits; whole numbers of up to seven digits stay exact.
fn short(value: f64, digits: usize) -> String {
    let rounded = format!("{value:.*e}", digits - 1).parse().unwrap_or(value);
    match value.abs() {
        0.0 => "0".to_owned(),
        ..1e7 if value.fract() == 0.0 => value.to_string(),
        1e-4..1e7 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

struct Sheet(Picture);

impl Sheet {
    fn blend(&mut self, [x, y]: [f32; 2], Color(color): Color, cover: f32) {
        let size = self.0.size;
        if (0.0..size.width() as f32).contains(&x) && (0.0..size.height() as f32).contains(&y) {
            let pixel = &mut self.0.rgba[(y as usize * size.width() as usize + x as usize) * 4..];
            for (old, new) in pixel.iter_mut().zip(color) {
                *old = (f32::from(*old) * (1.0 - cover) + f32::from(new) * cover).round() as u8;
            }
        }
    }

    fn fill(&mut self, [left, top]: [f32; 2], [width, height]: [f32; 2], color: Color) {
        for (x, y) in (0..height as u32).flat_map(|y| (0..width as u32).map(move |x| (x, y))) {
            self.blend([left + x as f32, top + y as f32], color, 1.0);
        }
    }

    fn write(&mut self, font: &FontRef, em: f32, text: &str, [mut x, base]: [f32; 2], ink: Color) {
        for id in text.chars().map(|c| font.glyph_id(c)) {
            let glyph = id.with_scale_and_position(em, point(x, base.round()));
            if let Some(outline) = font.outline_glyph(glyph) {
                let corner = outline.px_bounds().min;
                // The font is thin, so its edges are made darker.
                outline.draw(|i, j, cover| {
                    let at = [corner.x + i as f32, corner.y + j as f32];
                    self.blend(at, ink, (cover * 1.4).min(1.0));
                });
            }
            x += font.as_scaled(em).h_advance(id);
        }
    }
}
