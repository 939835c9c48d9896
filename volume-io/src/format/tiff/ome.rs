//! OME-TIFF's description: XML that places each plane of each image in a file and page.

use super::{Plane, Stack, Tiff};
use crate::array::{Axis, strides};
use crate::dataset::{self, Dataset};
use crate::error::{Within, product};
use crate::file::Input;
use crate::limits::PARTS;
use crate::xml::Element;
use crate::{OpenOptions, geometry};
use csv_format::{Geometry, LabelType, Result, VolumeInfo};
use std::collections::{BTreeMap, HashSet};
use std::path::{Path, PathBuf};

pub(super) fn is_description(text: &str) -> bool {
    text.trim_start().starts_with('<') && (text.contains("<OME") || text.contains(":OME "))
}

fn images(root: &Element) -> impl Iterator<Item = (&Element, &Element)> {
    root.children("Image").filter_map(|image| Some((image, image.children("Pixels").next()?)))
}

pub(super) fn first_geometry(description: &str) -> Result<Geometry> {
    let root = Element::parse(description.as_bytes(), "")?;
    images(&root).next().map_or(Ok(Geometry::default()), |(_, pixels)| place(pixels))
}

pub(super) fn stack(path: &Path, tiff: &Tiff, xml: &str, options: &OpenOptions) -> Result<Stack> {
    let mut root = Element::parse(xml.as_bytes(), "").within("OME description")?;
    let companion = root.children("BinaryOnly").find_map(|it| it.get("MetadataFile"));
    let companion = companion.map(|name| path.with_file_name(name));
    if let Some(companion) = &companion {
        root = Element::parse(read_companion(companion)?.as_bytes(), "")
            .within(companion.display())?;
    }
    let (mut all, mut names) = (Vec::new(), HashSet::new());
    for (index, (image, item)) in images(&root).enumerate() {
        let name = image.get("Name").filter(|name| names.insert(*name));
        let name = name.map_or(index.to_string(), str::to_owned);
        all.push(Dataset { name, dims: Vec::new(), item });
    }
    let pixels = dataset::choose(all, options)?.item;
    let axes = axes(pixels)?;
    let (planes, mut files) = planes(path, tiff, pixels, &axes)?;
    files.extend(companion);
    Ok(Stack { axes, planes, files, geometry: place(pixels)?, samples_are_space: false })
}

/// The XML of a set of files that keep it in one of them, or in a file of its own.
fn read_companion(path: &Path) -> Result<String> {
    let input = Input::open(path)?;
    match input.head(2)?.as_slice() {
        b"II" | b"MM" => Tiff::read(input)?.description(0),
        _ => input.text(),
    }
}

fn axes(pixels: &Element) -> Result<Vec<Axis>> {
    let channel = pixels.children("Channel").next();
    let samples = channel.map(|it| it.number::<u64>("SamplesPerPixel")).transpose()?.flatten();
    let order = pixels.get("DimensionOrder").unwrap_or("XYZCT").chars();
    let axis = |letter: char| {
        let len = pixels.number(&format!("Size{letter}"))?.unwrap_or(1u64);
        let len = if letter == 'C' { len / samples.unwrap_or(1).max(1) } else { len };
        Ok(Axis::named(&letter.to_ascii_lowercase().to_string(), len.max(1)))
    };
    order.filter(|letter| "ZCT".contains(*letter)).map(axis).collect()
}

/// Every plane in order, and the files that hold them.
fn planes(
    path: &Path,
    own: &Tiff,
    pixels: &Element,
    axes: &[Axis],
) -> Result<(Vec<Plane>, Vec<PathBuf>)> {
    let total = product(axes.iter().map(|axis| axis.len));
    if total > PARTS as u64 {
        bail!("its OME description gives {total} planes; the limit is {PARTS}");
    }
    let strides = strides(axes.iter().map(|axis| axis.len), 1);
    let whole_file = Element::default();
    let mut runs: Vec<&Element> = pixels.children("TiffData").collect();
    if runs.is_empty() {
        runs.push(&whole_file);
    }
    let file_of =
        |run: &Element| run.children("UUID").find_map(|it| it.get("FileName")).map(str::to_owned);
    // A file that holds all planes is the one at hand, whatever it was called when it was written.
    let is_alone = runs.iter().all(|run| file_of(run) == file_of(runs[0]))
        && (own.directories.len() as u64 >= total || file_of(runs[0]).is_none());

    let (mut planes, mut files, mut placed) = (BTreeMap::new(), vec![path.to_owned()], 0);
    let mut other: Option<(usize, Tiff)> = None;
    for run in runs {
        let file =
            file_of(run).filter(|_| !is_alone).map_or(path.into(), |it| path.with_file_name(it));
        let index = files.iter().rposition(|known| *known == file).unwrap_or(files.len());
        if index > 0 && other.as_ref().is_none_or(|open| open.0 != index) {
            other = Some((index, Tiff::read(Input::open(&file)?).within(file.display())?));
        }
        files.extend((index == files.len()).then_some(file));
        let tiff = other.as_ref().filter(|_| index > 0).map_or(own, |open| &open.1);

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
                bail!("its OME description places its planes several times over");
            }
        }
    }
    if let Some(missing) = (0..total).find(|plane| !planes.contains_key(plane)) {
        bail!("plane {missing} of the {total} in its OME description is missing");
    }
    Ok((planes.into_values().collect(), files))
}

fn place(pixels: &Element) -> Result<Geometry> {
    let unit_of = |element: &Element, name: &str| {
        geometry::unit(element.get(&format!("{name}Unit")).unwrap_or("um"))
    };
    let unit = pixels.get("PhysicalSizeX").map(|_| unit_of(pixels, "PhysicalSizeX"));
    let unit = unit.unwrap_or_default();
    let length = |element: &Element, name: String| -> Result<Option<f64>> {
        let factor = geometry::conversion(&unit_of(element, &name), &unit).unwrap_or(1.0);
        Ok(element.number::<f64>(&name)?.map(|value| value * factor))
    };
    let (mut sizes, mut origin) = ([1.0; 3], [0.0; 3]);
    for (axis, letter) in "XYZ".chars().enumerate() {
        sizes[axis] = length(pixels, format!("PhysicalSize{letter}"))?.unwrap_or(1.0);
        if let Some(plane) = pixels.children("Plane").next() {
            origin[axis] = length(plane, format!("Position{letter}"))?.unwrap_or(0.0);
        }
    }
    let mut geometry = geometry::from_steps(geometry::diagonal(sizes), origin);
    geometry.unit = unit;
    Ok(geometry)
}

pub(super) fn description(info: &VolumeInfo) -> Result<String> {
    let stored = if info.label_type == LabelType::Bool { LabelType::U8 } else { info.label_type };
    if stored.size() == 8 {
        bail!("OME-TIFF has no type for {stored} labels; write a plain .tif or an .ome.zarr");
    }
    let geometry = &info.geometry;
    let unit = match geometry.unit.as_str() {
        "um" => "&#181;m",
        "angstrom" => "&#197;",
        "inch" => "in",
        unit @ ("pm" | "nm" | "mm" | "cm" | "m") => unit,
        _ => "pixel",
    };
    let (mut sizes, mut position) = (String::new(), String::new());
    for (axis, x) in "XYZ".chars().enumerate() {
        let (len, size, origin) =
            (info.shape[axis], geometry.voxel_size[axis], geometry.origin[axis]);
        sizes +=
            &format!(r#" Size{x}="{len}" PhysicalSize{x}="{size}" PhysicalSize{x}Unit="{unit}""#);
        position += &format!(r#" Position{x}="{origin}" Position{x}Unit="{unit}""#);
    }
    Ok([
        r#"<?xml version="1.0" encoding="UTF-8"?>"#,
        r#"<OME xmlns="http://www.openmicroscopy.org/Schemas/OME/2016-06" Creator="csvol">"#,
        r#"<Image ID="Image:0"><Pixels ID="Pixels:0" DimensionOrder="XYZCT" SizeC="1" SizeT="1""#,
        &format!(r#" Type="{stored}"{sizes}><Channel ID="Channel:0:0" SamplesPerPixel="1"/>"#),
        &format!(r#"<TiffData IFD="0" PlaneCount="{}"/>"#, info.shape[2]),
        &format!(r#"<Plane TheZ="0" TheC="0" TheT="0"{position}/></Pixels></Image></OME>"#),
    ]
    .concat())
}
