//! How different two pictures look.

use anyhow::{Context, Result, ensure};
use std::fs;
use std::io::Cursor;
use std::path::Path;

/// An opaque picture.
pub struct Image {
    width: usize,
    pixels: Vec<[u8; 3]>,
}

/// Distances in CIE L*a*b*, where about 2.3 is just noticeable, after a blur of 3 by 3 pixels.
pub struct Difference {
    by_pixel: Vec<f32>,
    pub mean: f32,
    pub most: f32,
}

impl Difference {
    /// Drivers round differently, which flips a sample here and there but moves no area's colour.
    pub fn is_tolerable(&self) -> bool {
        self.mean < 0.15 && self.most < 5.0
    }
}

fn lab(rgb: [u8; 3]) -> [f32; 3] {
    let [r, g, b] = rgb.map(|byte| match f32::from(byte) / 255.0 {
        value @ ..=0.04045 => value / 12.92,
        value => ((value + 0.055) / 1.055).powf(2.4),
    });
    let xyz = [
        (0.4124 * r + 0.3576 * g + 0.1805 * b) / 0.9505,
        0.2126 * r + 0.7152 * g + 0.0722 * b,
        (0.0193 * r + 0.1192 * g + 0.9505 * b) / 1.089,
    ];
    let [x, y, z] = xyz.map(|t| if t > 0.008856 { t.cbrt() } else { 7.787 * t + 16.0 / 116.0 });
    [116.0 * y - 16.0, 500.0 * (x - y), 200.0 * (y - z)]
}

impl Image {
    pub fn from_png(file: &[u8]) -> Result<Self> {
        let mut reader = png::Decoder::new(Cursor::new(file)).read_info()?;
        let mut bytes = vec![0; reader.output_buffer_size().context("the picture is too large")?];
        let frame = reader.next_frame(&mut bytes)?;
        ensure!(frame.color_type == png::ColorType::Rgb, "the picture is not RGB");
        Ok(Self { width: frame.width as usize, pixels: bytes.as_chunks().0.to_vec() })
    }

    pub fn difference(&self, other: &Image) -> Result<Difference> {
        let (width, count) = (self.width, self.pixels.len());
        ensure!((width, count) == (other.width, other.pixels.len()), "the pictures differ in size");
        let delta = |(&a, &b)| [0, 1, 2].map(|part| lab(a)[part] - lab(b)[part]);
        let deltas: Vec<[f32; 3]> = self.pixels.iter().zip(&other.pixels).map(delta).collect();
        let distance = |index: usize| {
            let near = |at: usize, step: usize, end: usize| (at + step).clamp(1, end) - 1;
            let at = |i: usize| {
                near(index / width, i / 3, count / width) * width
                    + near(index % width, i % 3, width)
            };
            let mean = |part: usize| (0..9).map(|i| deltas[at(i)][part]).sum::<f32>() / 9.0;
            mean(0).hypot(mean(1)).hypot(mean(2))
        };
        let by_pixel: Vec<f32> = (0..count).map(distance).collect();
        let (sum, most) =
            by_pixel.iter().fold((0.0, 0f32), |(sum, most), &d| (sum + d, most.max(d)));
        Ok(Difference { by_pixel, mean: sum / count as f32, most })
    }

    /// Writes this picture, `other` and their difference side by side.
    pub fn report(&self, other: &Image, difference: &Difference, path: &Path) -> Result<()> {
        let heat =
            |distance: &f32| [255, 255 - (distance * 50.0) as u8, 255 - (distance * 50.0) as u8];
        let heat: Vec<[u8; 3]> = difference.by_pixel.iter().map(heat).collect();
        let height = self.pixels.len() / self.width;
        let row = |y: usize| {
            [&self.pixels, &other.pixels, &heat].map(|all| &all[y * self.width..][..self.width])
        };
        let pixels: Vec<[u8; 3]> = (0..height).flat_map(row).flatten().copied().collect();
        let mut encoder =
            png::Encoder::new(fs::File::create(path)?, 3 * self.width as u32, height as u32);
        encoder.set_color(png::ColorType::Rgb);
        Ok(encoder.write_header()?.write_image_data(pixels.as_flattened())?)
    }
}

#[test]
fn a_stray_sample_is_tolerated_and_a_patch_or_a_tint_is_not() {
    let image = |pixel: &dyn Fn(usize) -> [u8; 3]| Image {
        width: 64,
        pixels: (0..4096).map(pixel).collect(),
    };
    let tolerated = |other| image(&|_| [128; 3]).difference(&other).unwrap().is_tolerable();
    assert!(tolerated(image(&|i| if i == 1000 { [160; 3] } else { [128; 3] })));
    assert!(!tolerated(image(&|i| if i % 64 < 3 && i < 192 { [160; 3] } else { [128; 3] })));
    assert!(!tolerated(image(&|_| [130, 128, 128])));
}
