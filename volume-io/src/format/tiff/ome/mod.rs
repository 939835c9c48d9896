//! OME-TIFF's description: XML that places each plane of each image in a file and page.

mod describe;
mod files;

pub(super) use describe::description;

use super::stack::{Plane, Stack};
use super::{Tiff, tag};
use crate::array::{Array, Axis, Fate, Layout, Place, strides};
use crate::dataset::{self, Dataset};
use crate::document::Node;
use crate::error::{Within, product};
use crate::file::Input;
use crate::limits::PARTS;
use crate::{OpenOptions, geometry};
use csv_format::{Metadata, Result};
use files::Files;
use std::collections::{BTreeMap, HashMap, HashSet};
use std::path::{Path, PathBuf};

const FORMAT: &str = "OME-TIFF";
/// The field of kept metadata with the XML, which has only the image that was read.
const FIELD: &str = "OME-XML";
const LETTERS: [char; 3] = ['X', 'Y', 'Z'];

pub(super) fn is_description(text: &str) -> bool {
    text.trim_start().starts_with('<') && (text.contains("<OME") || text.contains(":OME "))
}

fn is_image(node: &Node) -> bool {
    node.name() == "Image" && node.find("Pixels").is_some()
}

/// The description of a file's images, and the companion that holds it if the file does not.
fn read_description(path: &Path, xml: &str) -> Result<(Node, Option<PathBuf>)> {
    let root = Node::parse(xml).within("OME description")?;
    let Some(name) = root.find("BinaryOnly").and_then(|it| it.get("MetadataFile")) else {
        return Ok((root, None));
    };
    let companion = path.with_file_name(name);
    let input = Input::open(&companion)?;
    let xml = match input.head(2)?.as_slice() {
        b"II" | b"MM" => Tiff::read(input).and_then(|tiff| tiff.description(0)),
        _ => input.text(),
    };
    Ok((xml.and_then(|xml| Node::parse(&xml)).within(companion.display())?, Some(companion)))
}

/// Where the first image lies; nowhere if that is written in a companion that is missing.
pub(super) fn places_of_first(path: &Path, xml: &str) -> Result<[Option<Place>; 3]> {
    let root = read_description(path, xml).map(|it| it.0).or_else(|_| Node::parse(xml))?;
    root.find("Image/Pixels").map_or(Ok(Default::default()), |it| places(it, &Layout::plain()))
}

pub(super) fn open(path: &Path, tiff: &Tiff, xml: &str, options: &OpenOptions) -> Result<Array> {
    let (root, companion) = read_description(path, xml)?;
    let files = Files::new(path, Some(tiff), &root, companion.is_some());
    let mut array = open_image(root, files, options)?;
    array.files.extend(companion);
    Ok(array)
}

pub(crate) fn open_companion(path: &Path, input: &Input, options: &OpenOptions) -> Result<Array> {
    let root = Node::parse(input.text()?.trim_start_matches('\u{feff}'))?;
    let files = Files::new(path, None, &root, true);
    open_image(root, files, options)
}

fn open_image(mut root: Node, mut files: Files, options: &OpenOptions) -> Result<Array> {
    let (mut all, mut names) = (Vec::new(), HashSet::new());
    let images = root.children.iter().enumerate().filter(|it| is_image(it.1));
    for (index, (item, image)) in images.enumerate() {
        let name = image.get("Name").filter(|name| names.insert(*name));
        let name = name.map_or(index.to_string(), str::to_owned);
        all.push(Dataset { name, dims: Vec::new(), item });
    }
    let is_alone = all.len() == 1;
    let chosen = dataset::choose(all, options)?.item;
    let pixels = root.children[chosen].find("Pixels").cloned().unwrap_or_default();
    let axes = axes(&pixels)?;
    let planes = planes(&mut files, &pixels, &axes)?;
    let mut array = Stack::new(axes, planes, files.paths).array()?;
    array.warnings.extend(files.warnings);
    let layout = array.layout(options)?;
    array.lists.xyz = places(&pixels, &layout)?;
    describe_further_axes(&pixels, &mut array);
    if !layout.further().is_empty() {
        place_frames(&pixels, &mut array);
    }

    describe::isolate(&mut root, chosen, is_alone);
    let mut metadata = Metadata::new(FORMAT);
    metadata.push(FIELD, root.to_string());
    array.keep_with_layout(metadata, options)?;
    Ok(array)
}

fn axes(pixels: &Node) -> Result<Vec<Axis>> {
    let channel = pixels.find("Channel");
    let samples = channel.map(|it| it.number::<u64>("SamplesPerPixel")).transpose()?.flatten();
    let order = pixels.get("DimensionOrder").unwrap_or("XYZCT").chars();
    let axis = |letter: char| {
        let len = pixels.number(&format!("Size{letter}"))?.unwrap_or(1u64);
        let len = if letter == 'C' { len / samples.unwrap_or(1).max(1) } else { len };
        Ok(Axis::named(&letter.to_ascii_lowercase().to_string(), len.max(1)))
    };
    order.filter(|letter| "ZCT".contains(*letter)).map(axis).collect()
}

/// Every plane in order.
fn planes(files: &mut Files, pixels: &Node, axes: &[Axis]) -> Result<Vec<Plane>> {
    let total = product(axes.iter().map(|axis| axis.len));
    if total > PARTS as u64 {
        bail!("its OME description gives {total} planes; the limit is {PARTS}");
    }
    let strides = strides(axes.iter().map(|axis| axis.len), 1);
    let whole_file = Node::default();
    let mut runs: Vec<&Node> = pixels.all("TiffData").collect();
    if runs.is_empty() {
        runs.push(&whole_file);
    }
    let (mut planes, mut placed) = (BTreeMap::new(), 0);
    for run in runs {
        let (index, tiff) = files.open(run, total)?;
        let mut first = 0u64;
        for (axis, &stride) in axes.iter().zip(&strides) {
            let at = run.number(&format!("First{}", axis.name.to_uppercase()))?.unwrap_or(0);
            first = first.saturating_add(product([at, stride]));
        }
        let page: Option<usize> = run.number("IFD")?;
        let count = run.number("PlaneCount")?;
        let count = count.unwrap_or(if page.is_some() { 1 } else { tiff.directories.len() });
        for (plane, page) in (first..total).zip(page.unwrap_or(0)..usize::MAX).take(count) {
            planes.insert(plane, (index, tiff.page(page)?));
            placed += 1;
            if placed > 2 * total {
                damaged!("its OME description places its planes several times over");
            }
        }
    }
    if let Some(missing) = (0..total).find(|plane| !planes.contains_key(plane)) {
        damaged!("plane {missing} of the {total} in its OME description is missing");
    }
    Ok(planes.into_values().collect())
}

/// The channel that the user picked. A pixel's samples belong to one channel.
fn picked_channel(pixels: &Node, layout: &Layout) -> u64 {
    layout.picked("c").filter(|_| pixels.all("Channel").count() != 1).unwrap_or(0)
}

/// The z, channel and time of a `Plane`.
fn indices(plane: &Node) -> Option<[u64; 3]> {
    let index = |name| plane.number(name).ok().map(|index| index.unwrap_or(0));
    Some([index("TheZ")?, index("TheC")?, index("TheT")?]).filter(|_| plane.name() == "Plane")
}

/// The z, channel and time that a `Plane` has in what the user picked, if it is part of that.
fn picked_indices(plane: &Node, channel: u64, layout: &Layout) -> Option<[u64; 3]> {
    let within = |name: &str, index: u64, picked: u64| {
        let is_further = |axis: &(String, Fate)| axis.0 == name && axis.1.further().is_some();
        if layout.axes.iter().any(is_further) {
            Some(index)
        } else {
            (index == picked).then_some(0)
        }
    };
    let [z, c, t] = indices(plane)?;
    Some([z, within("c", c, channel)?, within("t", t, layout.picked("t").unwrap_or(0))?])
}

fn describe_further_axes(pixels: &Node, array: &mut Array) {
    let name = |channel: &Node| channel.get("Name").unwrap_or("").to_owned();
    array.name_channels(pixels.all("Channel").map(name).collect());
    if let (Ok(Some(step)), Some(axis)) = (pixels.number("TimeIncrement"), array.time_axis()) {
        axis.place =
            Some(Place::in_time(step, 0.0, pixels.get("TimeIncrementUnit").unwrap_or("s")));
    }
}

/// Gives each frame the position of its own first plane, since a stage may move.
fn place_frames(pixels: &Node, array: &mut Array) {
    let mut positions = HashMap::new();
    for plane in pixels.all("Plane") {
        let Some([0, channel, time]) = indices(plane) else { continue };
        let position = |letter| {
            let name = format!("Position{letter}");
            Some((plane.number::<f64>(&name).ok()??, unit_of(plane, &name)))
        };
        positions.entry([channel, time]).or_insert(LETTERS.map(position));
    }
    let axes = ["c", "t"].map(|name| array.axes.iter().position(|axis| axis.name == name));
    array.frame_facts.push(Box::new(move |first, info| {
        let Some(own) = positions.get(&axes.map(|axis| axis.map_or(0, |at| first[at]))) else {
            return;
        };
        for (origin, own) in info.geometry.origin.iter_mut().zip(own) {
            if let Some((position, unit)) = own.as_ref().filter(|own| own.0.is_finite()) {
                *origin =
                    geometry::convert(*position, unit, &info.geometry.unit).unwrap_or(*position);
            }
        }
    }));
}

fn unit_of(element: &Node, length: &str) -> String {
    geometry::unit(element.get(&format!("{length}Unit")).unwrap_or("um"))
}

fn places(pixels: &Node, layout: &Layout) -> Result<[Option<Place>; 3]> {
    let channel = picked_channel(pixels, layout);
    let first =
        pixels.all("Plane").find(|plane| picked_indices(plane, channel, layout) == Some([0; 3]));
    let length = |element: Option<&Node>, name: String| -> Result<Option<(f64, String)>> {
        let Some(element) = element else { return Ok(None) };
        Ok(element.number(&name)?.map(|length| (length, unit_of(element, &name))))
    };
    let (mut sizes, mut positions) = (Vec::new(), Vec::new());
    for letter in LETTERS {
        sizes.push(length(Some(pixels), format!("PhysicalSize{letter}"))?);
        positions.push(length(first, format!("Position{letter}"))?);
    }
    // Without sizes, the unit of a position would pass for that of the voxels.
    let common = sizes.iter().flatten().next().map_or("", |size| &size.1);
    Ok(std::array::from_fn(|at| {
        let (step, unit) = sizes[at].as_ref().map_or((1.0, common), |size| (size.0, &size.1));
        let converted =
            |(first, own): &(f64, String)| geometry::convert(*first, own, unit).unwrap_or(*first);
        Some(Place::centre(step, positions[at].as_ref().map_or(0.0, converted)).in_unit(unit))
    }))
}

/// The UUID by which a TIFF file is known to the others of its set.
fn uuid_of(tiff: &Tiff) -> Option<String> {
    /// Enough for the comments before the root, and far less than the XML of a large set.
    const BEGINNING: u64 = 16 << 10;
    let text = tiff.directories[0].beginning(&tiff.input, tag::DESCRIPTION, BEGINNING).ok()?;
    Some(Node::parse_root(&text)?.get("UUID")?.trim().to_owned())
}
