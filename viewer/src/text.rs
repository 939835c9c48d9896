//! Numbers and names as people read them.

pub use library::front::{count, grouped, size as bytes};
use std::path::Path;
use std::time::Duration;

pub fn millis(time: Duration) -> String {
    format!("{:.1} ms", time.as_secs_f64() * 1e3)
}

/// Up to six significant digits.
pub fn number(value: f64) -> String {
    let rounded = format!("{value:.5e}").parse().unwrap_or(value);
    match value.abs() {
        ..1e15 if value.fract() == 0.0 => (value + 0.0).to_string(),
        1e-4..1e15 => rounded.to_string(),
        _ => format!("{rounded:e}"),
    }
}

pub fn unit(unit: &str) -> &str {
    if unit == "um" { "µm" } else { unit }
}

/// A length in the metric unit that suits it.
pub fn length(value: f64, unit: &str) -> String {
    const METRIC: [&str; 5] = ["pm", "nm", "µm", "mm", "m"];
    let Some(from) = METRIC.iter().position(|&known| known == self::unit(unit)) else {
        return format!("{} {unit}", number(value));
    };
    let to = (from as f64 + (value.log10() / 3.0 + 1e-9).floor()).clamp(0.0, 4.0);
    format!("{} {}", number(value / 1000f64.powf(to - from as f64)), METRIC[to as usize])
}

pub fn file_name(path: &Path) -> String {
    let path = library::front::shown(path);
    path.file_name().unwrap_or(path.as_os_str()).to_string_lossy().into_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lengths_take_the_unit_that_suits_them() {
        assert_eq!(length(2000.0, "nm"), "2 µm");
        assert_eq!(length(0.5, "mm"), "500 µm");
        assert_eq!(length(1000.0, "um"), "1 mm");
        assert_eq!(length(50.0, "voxels"), "50 voxels");
    }
}
