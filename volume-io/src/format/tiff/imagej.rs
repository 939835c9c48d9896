//! ImageJ's description: lines of `key=value`.

use super::{Stack, Tiff};
use crate::array::Axis;
use crate::error::product;
use crate::geometry;
use csv_format::{Result, VolumeInfo};
use std::array::from_fn;
use std::path::Path;

pub(super) fn is_description(text: &str) -> bool {
    text.starts_with("ImageJ=") || text.starts_with("SCIFIO=")
}

pub(super) fn stack(path: &Path, tiff: &Tiff, description: &str) -> Result<Stack> {
    let get =
        |key: &str| description.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('='));
    let count = |key: &str| get(key).and_then(|text| text.trim().parse::<u64>().ok());
    let pages = tiff.main_pages()?;
    let mut lens = ["channels", "slices", "frames"].map(|key| count(key).unwrap_or(1));
    if lens == [1; 3] {
        lens[1] = count("images").unwrap_or(1).max(pages.len() as u64);
    }
    if count("images").is_some_and(|images| images > product(lens)) {
        bail!("its ImageJ description counts more images than channels, slices and frames");
    }
    let mut axes: Vec<_> = ["c", "z", "t"].into_iter().zip(lens).collect();
    if let Some(order) = get("order") {
        axes.sort_by_key(|(name, _)| order.to_lowercase().find(name));
    }
    let axes = axes.into_iter().map(|(name, len)| Axis::named(name, len)).collect();

    let number = |key: &str| get(key).and_then(|text| text.trim().parse::<f64>().ok());
    let ([x, y], z) = (tiff.pixel_size(), number("spacing").unwrap_or(1.0));
    let unit = geometry::unit(get("unit").unwrap_or(""));
    let factor = |key| get(key).and_then(|own| geometry::conversion(&geometry::unit(own), &unit));
    let sizes = [x, y * factor("yunit").unwrap_or(1.0), z * factor("zunit").unwrap_or(1.0)];
    // ImageJ gives the pixel at which each coordinate is zero.
    let origin =
        from_fn(|a| -number(["xorigin", "yorigin", "zorigin"][a]).unwrap_or(0.0) * sizes[a]);
    let mut geometry = geometry::from_steps(geometry::diagonal(sizes), origin);
    geometry.unit = unit;
    Ok(Stack { geometry, ..tiff.stack(path, axes, &pages)? })
}

pub(super) fn description(info: &VolumeInfo) -> String {
    let (geometry, slices) = (&info.geometry, info.shape[2]);
    let mut text = format!("ImageJ=1.54f\nimages={slices}\nslices={slices}\n");
    let unit: String = geometry.unit.chars().filter(char::is_ascii_graphic).collect();
    text += &format!("unit={}\n", if unit.is_empty() { "pixel" } else { &unit });
    text += &format!("spacing={:?}\nloop=false\n", geometry.voxel_size[2]);
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        if geometry.origin[axis] != 0.0 {
            text +=
                &format!("{name}origin={:?}\n", -geometry.origin[axis] / geometry.voxel_size[axis]);
        }
    }
    text
}
