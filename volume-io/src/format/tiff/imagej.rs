//! ImageJ's description: lines of `key=value`.

use super::kept::SLICE_LABEL;
use super::{Tiff, resolution};
use crate::array::{Array, Axis, Number, Place};
use crate::error::product;
use crate::series::{Packing, Slots};
use crate::{geometry, time};
use csv_format::{LabelType, Result, SeriesAxis, SeriesInfo, VolumeInfo};
use std::path::Path;

/// The keys that say how pages make up the volume and where it lies. They are written afresh.
const OF_THE_GRID: [&str; 17] = [
    "ImageJ",
    "SCIFIO",
    "images",
    "channels",
    "slices",
    "frames",
    "hyperstack",
    "order",
    "mode",
    "unit",
    "yunit",
    "zunit",
    "spacing",
    "xorigin",
    "yorigin",
    "zorigin",
    "cf",
];
/// The function of a calibration that is a straight line, and the one that stands for none.
const STRAIGHT_LINE: f64 = 0.0;
const UNCALIBRATED: f64 = 20.0;

pub(super) fn is_description(text: &str) -> bool {
    text.starts_with("ImageJ=") || text.starts_with("SCIFIO=")
}

struct Description<'a>(&'a str);

impl Description<'_> {
    fn get(&self, key: &str) -> Option<&str> {
        self.0.lines().find_map(|line| line.strip_prefix(key)?.strip_prefix('='))
    }

    fn number<T: std::str::FromStr>(&self, key: &str) -> Option<T> {
        self.get(key)?.trim().parse().ok()
    }

    fn axes(&self, pages: u64) -> Result<Vec<Axis>> {
        let mut lens = ["channels", "slices", "frames"].map(|key| self.number(key).unwrap_or(1u64));
        let images = self.number::<u64>("images");
        if lens == [1; 3] {
            lens[1] = images.unwrap_or(1).max(pages);
        }
        if images.is_some_and(|images| images > product(lens)) {
            damaged!("its ImageJ description counts more images than channels, slices and frames");
        }
        let mut axes: Vec<_> = ["c", "z", "t"].into_iter().zip(lens).collect();
        if let Some(order) = self.get("order") {
            axes.sort_by_key(|(name, _)| order.to_lowercase().find(name));
        }
        Ok(axes.into_iter().map(|(name, len)| Axis::named(name, len)).collect())
    }

    fn place(&self, tiff: &Tiff, array: &mut Array) {
        // ImageJ leaves out a spacing of one.
        let spacing = self.number("spacing").unwrap_or(1.0);
        let places = resolution::places(tiff, self.get("unit"), Some(spacing), array);
        for (at, (place, name)) in places.into_iter().zip(["x", "y", "z"]).enumerate() {
            let Some(Place { step, unit, .. }) = place else { continue };
            // It gives the pixel at which each coordinate is zero.
            let first = -self.number(&format!("{name}origin")).unwrap_or(0.0) * step;
            let own = self.get(&format!("{name}unit")).unwrap_or(&unit);
            array.lists.xyz[at] = Some(Place::centre(step, first).in_unit(own));
        }
        if let (Some(step), Some(axis)) = (self.number("finterval"), array.time_axis()) {
            axis.place = Some(Place::in_time(step, 0.0, self.get("tunit").unwrap_or("s")));
        }
    }

    /// Applies the function from stored numbers to the values that ImageJ shows.
    fn calibrate(&self, array: &mut Array) -> Result<()> {
        use LabelType::{I16, U8, U16};
        let function = self.number::<f64>("cf").filter(|&function| function != UNCALIBRATED);
        // ImageJ calibrates no other types.
        let (Some(function), Number::Integer(stored @ (U8 | U16 | I16))) =
            (function, array.element.number)
        else {
            return Ok(());
        };
        let line = self.number::<f64>("c1").zip(self.number::<f64>("c0"));
        let Some((factor, offset)) = line.filter(|_| function == STRAIGHT_LINE) else {
            bail!(
                "its values have ImageJ's calibration {function}, which is no straight line; \
                 in ImageJ, remove that or convert the image to 32 bits"
            )
        };
        // It makes signed numbers unsigned before it calibrates them.
        let offset = if stored == I16 { offset + 32768.0 * factor } else { offset };
        array.element.scale = Some((factor, offset)).filter(|&line| line != (1.0, 0.0));
        if array.element.scale == Some((1.0, -32768.0)) && stored == U16 {
            array.label_type = Some(I16);
        }
        Ok(())
    }
}

pub(super) fn open(path: &Path, tiff: &Tiff, text: &str) -> Result<Array> {
    let (description, pages) = (Description(text), tiff.main_pages()?);
    let mut array = tiff.stack(path, description.axes(pages.len() as u64)?, &pages)?.array()?;
    description.place(tiff, &mut array);
    description.calibrate(&mut array)?;
    Ok(array)
}

/// Names each channel after its pages, if all of them have the same label.
pub(super) fn name_channels(array: &mut Array) {
    let Some(at) = array.axes.iter().position(Axis::is_channel) else { return };
    let fields = array.metadata.iter().flat_map(|metadata| metadata.fields());
    let labels: Vec<&[u8]> = fields.filter(|it| it.0 == SLICE_LABEL).map(|it| it.1).collect();
    // The first two axes lie within a page.
    let Some(faster) = array.axes.get(2..at) else { return };
    let (run, count) = (product(faster.iter().map(|axis| axis.len)), array.axes[at].len);
    let mut names: Vec<&[u8]> = Vec::new();
    for (page, label) in (0..).zip(labels) {
        match names.get((page / run.max(1) % count.max(1)) as usize) {
            None => names.push(label),
            Some(name) if *name != label => return,
            Some(_) => {}
        }
    }
    let decode = |bytes: &[u8]| {
        let units: Vec<u16> = bytes.as_chunks().0.iter().copied().map(u16::from_le_bytes).collect();
        String::from_utf16_lossy(&units)
    };
    array.name_channels(names.into_iter().map(decode).collect());
}

/// A series as ImageJ stores it: channels take turns page by page, and time points follow each other.
pub(super) struct Hyperstack<'a> {
    pub packing: Packing,
    channels: Option<&'a SeriesAxis>,
    frames: Option<&'a SeriesAxis>,
}

impl<'a> Hyperstack<'a> {
    pub fn new(series: &'a SeriesInfo, slots: Slots) -> Self {
        let (within_slice, outermost) = (Vec::from_iter(slots.channel), Vec::from_iter(slots.time));
        let packing = Packing { within_slice, outermost, ..Packing::default() }.squeezed(series);
        let axis = |group: &[usize]| group.first().map(|&axis| &series.axes[axis]);
        Self { channels: axis(&packing.within_slice), frames: axis(&packing.outermost), packing }
    }

    fn pages(&self, info: &VolumeInfo) -> u64 {
        product(
            self.channels.iter().chain(&self.frames).map(|axis| axis.len).chain([info.shape[2]]),
        )
    }

    /// The name of each page's channel, if channels have names.
    pub fn page_labels(&self, info: &VolumeInfo) -> Vec<Vec<u8>> {
        let names = self.channels.iter().flat_map(|axis| &axis.names);
        let labels = names.map(|name| name.encode_utf16().flat_map(u16::to_le_bytes).collect());
        labels.cycle().take(self.pages(info) as usize).collect()
    }

    /// Its lines of a description, given those that were `kept`.
    fn lines(&self, kept: &Description) -> String {
        let mut text = String::from("hyperstack=true\n");
        if let Some(axis) = self.channels {
            let mode = kept.get("mode").filter(|mode| ["composite", "color"].contains(mode));
            text += &format!("channels={}\nmode={}\n", axis.len, mode.unwrap_or("grayscale"));
        }
        let Some(axis) = self.frames else { return text };
        text += &format!("frames={}\n", axis.len);
        if let Some(step) = axis.step {
            text += &format!("finterval={step:?}\n");
            let spelled =
                kept.get("tunit").filter(|it| it.is_ascii() && time::unit(it) == axis.unit);
            match spelled.unwrap_or(&axis.unit).replace(|it: char| !it.is_ascii_graphic(), "") {
                unit if unit == "s" && spelled.is_none() => {}
                unit if unit.is_empty() => text += "tunit=frame\n",
                unit => text += &format!("tunit={unit}\n"),
            }
        }
        text
    }
}

/// The description of a volume or `stack`, with the other lines of the one that was `kept`.
/// `same_values` says that its labels are those of the source.
pub(super) fn description(
    info: &VolumeInfo,
    stack: Option<&Hyperstack>,
    kept: &str,
    same_values: bool,
) -> String {
    let (own, slices, kept) = (&info.geometry, info.shape[2], Description(kept));
    let images = stack.map_or(slices, |stack| stack.pages(info));
    let mut text = format!("ImageJ=1.54f\nimages={images}\nslices={slices}\n");
    text.extend(stack.map(|stack| stack.lines(&kept)));
    let has_step = stack.and_then(|stack| stack.frames?.step).is_some();
    let spelled = kept.get("unit").filter(|it| it.is_ascii() && geometry::unit(it) == own.unit);
    let unit: String =
        spelled.unwrap_or(&own.unit).chars().filter(char::is_ascii_graphic).collect();
    text += &format!("unit={}\n", if unit.is_empty() { "pixel" } else { &unit });
    text += &format!("spacing={:?}\n", own.voxel_size[2]);
    for (axis, name) in ["x", "y", "z"].into_iter().enumerate() {
        if own.origin[axis] != 0.0 {
            text += &format!("{name}origin={:?}\n", -own.origin[axis] / own.voxel_size[axis]);
        }
    }
    if kept.get("loop").is_none() {
        text += "loop=false\n";
    }
    // The labels are written as they are, so no calibration holds for them, nor its display range.
    let same_range = same_values && kept.get("cf").is_none();
    for (key, value) in kept.0.lines().filter_map(|line| line.split_once('=')) {
        let is_coefficient = key.strip_prefix('c').is_some_and(|it| it.parse::<u8>().is_ok());
        let is_stale = is_coefficient
            || !same_range && ["min", "max"].contains(&key)
            || has_step && ["finterval", "tunit"].contains(&key);
        // ImageJ reads the lines as Java's properties, where a key can be spelled in many ways.
        let is_plain = key.chars().all(|it| it.is_alphanumeric() || "_-.".contains(it))
            && !value.contains(|it: char| it.is_control() && it != '\t');
        if is_plain && !is_stale && !OF_THE_GRID.contains(&key) {
            text += &format!("{key}={value}\n");
        }
    }
    text
}
