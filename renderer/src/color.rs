use crate::text::serde_as_text;
use crate::{Error, Result};
use std::fmt;
use std::str::FromStr;
use std::sync::LazyLock;

/// An sRGB colour. Its text form is `#rrggbb`; `#rgb` and a few names such as `white` are read too.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Color(pub [u8; 3]);

const NAMES: [(&str, [u8; 3]); 12] = [
    ("white", [255, 255, 255]),
    ("black", [0, 0, 0]),
    ("grey", [128, 128, 128]),
    ("gray", [128, 128, 128]),
    ("red", [255, 0, 0]),
    ("green", [0, 128, 0]),
    ("blue", [0, 0, 255]),
    ("yellow", [255, 255, 0]),
    ("cyan", [0, 255, 255]),
    ("magenta", [255, 0, 255]),
    ("orange", [255, 165, 0]),
    ("purple", [128, 0, 128]),
];

impl Color {
    /// The colour of a label that was given none. It depends on all 64 bits, and on nothing else.
    pub fn of_label(label: u64) -> Self {
        let unit = |bits: u64| (bits >> 40) as f32 / (1 << 24) as f32;
        // Steps of the golden angle keep the hues of neighbouring ids far apart.
        let turn = label.wrapping_mul(0x9E37_79B9_7F4A_7C15);
        let mixed = (turn ^ turn >> 32).wrapping_mul(0xD6E8_FEB8_6659_FD93);
        let (sin, cos) = (unit(turn) * std::f32::consts::TAU).sin_cos();
        // Yellows turn to mud unless they are light, and blues to chalk unless they are dark.
        let lightness = 0.65 + 0.15 * unit(mixed) + 0.06 * sin;
        let chroma = 0.10 + 0.07 * unit(mixed << 24);
        Self(from_oklab(lightness, chroma * cos, chroma * sin).map(to_srgb))
    }

    pub(crate) fn linear(self) -> [f32; 3] {
        static LINEAR: LazyLock<[f32; 256]> = LazyLock::new(|| {
            std::array::from_fn(|byte| match byte as f32 / 255.0 {
                value @ ..=0.04045 => value / 12.92,
                value => ((value + 0.055) / 1.055).powf(2.4),
            })
        });
        self.0.map(|byte| LINEAR[usize::from(byte)])
    }
}

/// Linear sRGB from Oklab, a space in which equal distances look about equally different.
fn from_oklab(lightness: f32, a: f32, b: f32) -> [f32; 3] {
    let l = (lightness + 0.396_337_8 * a + 0.215_803_8 * b).powi(3);
    let m = (lightness - 0.105_561_3 * a - 0.063_854_2 * b).powi(3);
    let s = (lightness - 0.089_484_2 * a - 1.291_485_5 * b).powi(3);
    [
        4.076_741_7 * l - 3.307_711_6 * m + 0.230_969_9 * s,
        -1.268_438 * l + 2.609_757_4 * m - 0.341_319_4 * s,
        -0.004_196_1 * l - 0.703_418_6 * m + 1.707_614_7 * s,
    ]
}

/// The sRGB byte of a linear value, clamped.
pub(crate) fn to_srgb(linear: f32) -> u8 {
    // Fine enough that every byte comes back from its own linear value.
    const STEPS: usize = 8191;
    static BYTES: LazyLock<[u8; STEPS + 1]> = LazyLock::new(|| {
        std::array::from_fn(|step| {
            let value = match step as f32 / STEPS as f32 {
                linear @ ..=0.003_130_8 => linear * 12.92,
                linear => 1.055 * linear.powf(1.0 / 2.4) - 0.055,
            };
            (value * 255.0).round() as u8
        })
    });
    BYTES[((linear * STEPS as f32 + 0.5) as usize).min(STEPS)]
}

impl FromStr for Color {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let text = text.trim();
        if let Some((_, rgb)) = NAMES.iter().find(|(name, _)| name.eq_ignore_ascii_case(text)) {
            return Ok(Self(*rgb));
        }
        let digits = text.strip_prefix('#').unwrap_or(text).chars();
        let digits: Option<Vec<u8>> = digits.map(|c| c.to_digit(16).map(|d| d as u8)).collect();
        match digits.as_deref() {
            Some(&[r, g, b]) if text.starts_with('#') => Ok(Self([r * 17, g * 17, b * 17])),
            Some(d @ &[_, _, _, _, _, _]) => Ok(Self([0, 2, 4].map(|i| d[i] * 16 + d[i + 1]))),
            _ => Err(Error::Invalid(format!(
                "{text:?} is not a colour; write #rrggbb, or a name such as white, black or red"
            ))),
        }
    }
}

impl fmt::Display for Color {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [r, g, b] = self.0;
        write!(f, "#{r:02x}{g:02x}{b:02x}")
    }
}

serde_as_text!(Color);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn neighbouring_ids_look_different() {
        let distance = |a: u64, b: u64| -> u32 {
            let (a, b) = (Color::of_label(a).0, Color::of_label(b).0);
            (0..3).map(|part| u32::from(a[part].abs_diff(b[part]))).sum()
        };
        for start in [1, 1 << 32, 1 << 53, 864_691_135_000_000_000, u64::MAX - 5000] {
            for label in start..start + 4000 {
                assert!(distance(label, label + 1) > 80, "{label}");
                assert!(distance(label, label + 2) > 50, "{label}");
            }
        }
        for bit in 0..64 {
            assert!(distance(7, 7 ^ 1 << bit) > 8, "bit {bit}");
        }
    }

    #[test]
    fn every_byte_survives_linear_light() {
        for byte in 0..=255 {
            assert_eq!(to_srgb(Color([byte; 3]).linear()[0]), byte);
        }
    }

    #[test]
    fn colours_read_in_each_form() {
        for text in ["#ff0000", "FF0000", "#f00", "Red"] {
            assert_eq!(text.parse::<Color>().unwrap().to_string(), "#ff0000");
        }
        assert!("#ff00".parse::<Color>().is_err() && "255".parse::<Color>().is_err());
    }
}
