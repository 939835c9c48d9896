use crate::text::serde_as_text;
use crate::{Error, Result};
use std::fmt;
use std::str::FromStr;

/// A picture's width and height in pixels. Its text form is `WxH`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Size {
    width: u32,
    height: u32,
}

impl Size {
    /// The longest side that a picture may have.
    pub const MAX_SIDE: u32 = 32_768;

    /// Fails unless both sides are from 1 to [`MAX_SIDE`](Self::MAX_SIDE).
    pub fn new(width: u32, height: u32) -> Result<Self> {
        if width.min(height) == 0 || width.max(height) > Self::MAX_SIDE {
            return Err(Error::Invalid(format!(
                "a picture of {width}x{height} is out of range: each side must be from 1 to {}",
                Self::MAX_SIDE
            )));
        }
        Ok(Self { width, height })
    }

    /// The size of a window's first picture, for which there is no frame time to go by.
    #[doc(hidden)]
    pub fn first_preview(self) -> Self {
        self.reduced(40_000.0)
    }

    /// The largest of a few fractions of the size that has at most `pixels`, or else an eighth.
    /// There are few, so that the level of detail does not flicker from frame to frame.
    #[doc(hidden)]
    pub fn reduced(self, pixels: f64) -> Self {
        let fits = |divisor: &f64| self.pixels() as f64 / (divisor * divisor) <= pixels;
        let divisor = [1.0, 1.5, 2.0, 3.0, 4.0, 6.0].into_iter().find(fits).unwrap_or(8.0);
        let side = |side: u32| (f64::from(side) / divisor).round().max(1.0) as u32;
        Self { width: side(self.width), height: side(self.height) }
    }

    /// Pixels across.
    pub fn width(self) -> u32 {
        self.width
    }

    /// Pixels down.
    pub fn height(self) -> u32 {
        self.height
    }

    /// Pixels in all.
    pub fn pixels(self) -> usize {
        self.width as usize * self.height as usize
    }
}

impl Default for Size {
    fn default() -> Self {
        Self { width: 1280, height: 960 }
    }
}

impl FromStr for Size {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let sides = text.split_once(['x', 'X', '×']);
        match sides.map(|(width, height)| (width.trim().parse(), height.trim().parse())) {
            Some((Ok(width), Ok(height))) => Self::new(width, height),
            _ => {
                Err(Error::Invalid(format!("{text:?} is not a size; write WxH, such as 1920x1080")))
            }
        }
    }
}

impl fmt::Display for Size {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}x{}", self.width, self.height)
    }
}

serde_as_text!(Size);

/// A rendered picture.
#[derive(Clone, PartialEq, Eq)]
pub struct Picture {
    pub(crate) size: Size,
    pub(crate) rgba: Vec<u8>,
}

impl Picture {
    /// Its width and height.
    pub fn size(&self) -> Size {
        self.size
    }

    /// Four bytes a pixel, row by row from the top: sRGB and an alpha that is not premultiplied.
    pub fn rgba(&self) -> &[u8] {
        &self.rgba
    }

    /// The bytes of a PNG file, which has an alpha channel only if some pixel needs one.
    pub fn to_png(&self) -> Vec<u8> {
        to_png([self.size.width, self.size.height], &self.rgba)
    }
}

/// [`Picture::to_png`] for any pixels, which must be as many as the size says.
pub fn to_png([width, height]: [u32; 2], rgba: &[u8]) -> Vec<u8> {
    let (pixels, _) = rgba.as_chunks::<4>();
    let opaque = pixels.iter().all(|pixel| pixel[3] == 255);
    let rgb: Option<Vec<u8>> =
        opaque.then(|| pixels.iter().flat_map(|&[r, g, b, _]| [r, g, b]).collect());
    let mut file = Vec::new();
    let mut encoder = png::Encoder::new(&mut file, width, height);
    encoder.set_color(if opaque { png::ColorType::Rgb } else { png::ColorType::Rgba });
    encoder.set_source_srgb(png::SrgbRenderingIntent::Perceptual);
    encoder.set_deflate_compression(png::DeflateCompression::Level(3));
    encoder
        .write_header()
        .and_then(|mut writer| writer.write_image_data(rgb.as_deref().unwrap_or(rgba)))
        .expect("the pixels fit the header, and a vector takes every write");
    file
}

impl fmt::Debug for Picture {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "Picture({})", self.size)
    }
}
