//! VTK's XML image data.

mod data;

use crate::array::{Array, Axis, Canvas, Flat, Store, View, region_at, relative};
use crate::dataset::{self, Dataset};
use crate::error::{Within, buffer, product};
use crate::file::Input;
use crate::xml::Element;
use crate::{OpenOptions, geometry};
use csv_format::{Geometry, MemoryOrder, Region, Result};
use std::array::from_fn;
use std::collections::{BTreeSet, HashSet};
use std::io::BufReader;

/// Arrays that VTK keeps for itself.
const BOOKKEEPING: [&str; 3] = ["vtkGhostType", "vtkGhostLevels", "vtkValidPointMask"];

/// Which array of each piece is read.
#[derive(Clone, Copy)]
struct Choice {
    section: &'static str,
    index: usize,
}

impl Choice {
    fn on_cells(self) -> bool {
        self.section == "CellData"
    }
}

fn arrays<'a>(piece: &'a Element, section: &'a str) -> impl Iterator<Item = &'a Element> {
    piece.children(section).flat_map(|section| section.children("DataArray"))
}

pub(crate) fn open(input: &Input, options: &OpenOptions) -> Result<Array> {
    let root = Element::parse(BufReader::with_capacity(64 << 10, input.reader(0)), "AppendedData")?;
    let Some(image) = root.children("ImageData").next() else {
        bail!("it is VTK {}, not ImageData", root.get("type").unwrap_or("data of no type"))
    };
    let Some(first) = image.children("Piece").next() else { damaged!("it has no Piece") };
    let Dataset { name, item: choice, .. } = dataset::choose(datasets(first, options), options)?;
    let (corner, shape) = extent(image, "WholeExtent", choice)?;

    let mut pieces = Vec::new();
    for piece in image.children("Piece") {
        let (start, size) = extent(piece, "Extent", choice)?;
        let place = region_at(from_fn(|axis| (start[axis] - corner[axis]) as u64), size);
        let Some(array) = arrays(piece, choice.section).nth(choice.index) else {
            damaged!("its piece {place} lacks the array {name}")
        };
        let components = array.number("NumberOfComponents")?.unwrap_or(1);
        let axes = [vec![Axis::named("c", components)], Axis::space(size)].concat();
        let array = data::open(input, &root, array, &axes)
            .and_then(|(data, start, element)| Flat::array(data, start, axes, element));
        if let Err(cause) = place.check_within(shape) {
            damaged!("a piece's extent is wrong: {cause}");
        }
        pieces.push((place, array.within(format_args!("array {name}"))?));
    }
    let array = Pieces::array(pieces, shape)?;
    // Along an axis with a single point, cells have no depth, and their centres lie on that point.
    let (_, points) = extent(image, "WholeExtent", Choice { section: "PointData", ..choice })?;
    let is_between = |axis: usize| choice.on_cells() && points[axis] > 1;
    let centre = |axis: usize| corner[axis] as f64 + if is_between(axis) { 0.5 } else { 0.0 };
    Ok(Array { order: MemoryOrder::Fortran, geometry: place(image, from_fn(centre))?, ..array })
}

fn datasets(piece: &Element, options: &OpenOptions) -> Vec<Dataset<Choice>> {
    let (mut all, mut names) = (Vec::new(), HashSet::new());
    for section in ["PointData", "CellData"] {
        for (index, array) in arrays(piece, section).enumerate() {
            let mut name = array.get("Name").unwrap_or("unnamed").to_owned();
            if !names.insert(name.clone()) {
                name = format!("{section}/{index}/{name}");
            }
            let wanted = options.dataset.as_ref() == Some(&name);
            if wanted
                || !BOOKKEEPING.contains(&name.as_str()) && array.get("type") != Some("String")
            {
                all.push(Dataset { name, dims: Vec::new(), item: Choice { section, index } });
            }
        }
    }
    all
}

/// The first index and the number of points or cells along each axis.
fn extent(element: &Element, name: &str, choice: Choice) -> Result<([i64; 3], [u64; 3])> {
    let Ok(bounds) = <[i32; 6]>::try_from(element.list(name)?) else {
        damaged!("its {name} is not six numbers")
    };
    let len = |axis: usize| match i64::from(bounds[2 * axis + 1]) - i64::from(bounds[2 * axis]) {
        ..0 => 0,
        cells if choice.on_cells() => cells.max(1) as u64,
        cells => cells as u64 + 1,
    };
    Ok((from_fn(|axis| bounds[2 * axis].into()), from_fn(len)))
}

/// The geometry of a volume whose first voxel has the index `first`.
fn place(image: &Element, first: [f64; 3]) -> Result<Geometry> {
    let spacing = geometry::three(&image.list("Spacing")?, 1.0);
    let steps = match <[f64; 9]>::try_from(image.list("Direction")?) {
        Ok(rows) => from_fn(|axis| from_fn(|row| rows[3 * row + axis] * spacing[axis])),
        Err(_) => geometry::diagonal(spacing),
    };
    let origin = geometry::three(&image.list("Origin")?, 0.0);
    let origin = from_fn(|i| origin[i] + geometry::dot(first, steps.map(|step| step[i])));
    Ok(geometry::from_steps(steps, origin))
}

/// An image that was written in several pieces, which may overlap.
struct Pieces(Vec<(Region, Array)>);

impl Pieces {
    fn array(mut pieces: Vec<(Region, Array)>, shape: [u64; 3]) -> Result<Array> {
        let (channels, element) = (pieces[0].1.axes[0].clone(), pieces[0].1.element);
        if pieces.iter().any(|(_, piece)| (&piece.axes[0], piece.element) != (&channels, element)) {
            damaged!("its pieces differ in type or number of components");
        }
        // A gap would start at the volume's corner or just past a piece along some axis.
        let [xs, ys, zs] = from_fn(|axis| {
            let ends = pieces.iter().map(|(place, _)| place.end()[axis]).chain([0]);
            ends.filter(|&end| end < shape[axis]).collect::<BTreeSet<_>>()
        });
        if product([xs.len(), ys.len(), zs.len(), pieces.len()].map(|len| len as u64)) > 1 << 28 {
            bail!("its {} pieces are too many; the limit is 16,384 in a grid", pieces.len());
        }
        for (&x, &y) in xs.iter().flat_map(|x| ys.iter().map(move |y| (x, y))) {
            let covered = |&z: &u64| {
                pieces.iter().any(|it| !it.0.intersect(region_at([x, y, z], [1; 3])).is_empty())
            };
            if let Some(z) = zs.iter().find(|z| !covered(z)) {
                damaged!("none of its pieces holds the voxel at x={x}, y={y}, z={z}");
            }
        }
        if pieces.len() == 1 {
            return Ok(pieces.swap_remove(0).1);
        }
        Ok(Array::new([vec![channels], Axis::space(shape)].concat(), element, Self(pieces)))
    }
}

impl Store for Pieces {
    fn read(&self, view: &View, region: Region, out: &mut [u8]) -> Result<()> {
        if view.axes != [1, 2, 3].map(Some) {
            bail!("the components of an image in several pieces cannot be stacked");
        }
        let size = self.0[0].1.element.size();
        let canvas = Canvas::new(region, size, out);
        for (place, piece) in &self.0 {
            let part = place.intersect(region);
            if !part.is_empty() {
                let mut values = buffer(part.voxels() * size as u64)?;
                let view = View { shape: place.shape(), ..view.clone() };
                piece.store.read(&view, relative(part, *place), &mut values)?;
                canvas.paste_dense(part, &values)?;
            }
        }
        Ok(())
    }

    fn block_shape(&self, view: &View) -> [u64; 3] {
        [view.shape[0], view.shape[1], 1]
    }

    fn expect_frames(&mut self, view: &View) {
        for (place, piece) in &mut self.0 {
            piece.store.expect_frames(&View { shape: place.shape(), ..view.clone() });
        }
    }
}
