//! Images in VTK's legacy format: structured points, and rectilinear grids.

mod outline;
mod values;

use crate::OpenOptions;
use crate::array::{Array, Axis, Place};
use crate::dataset::{self, Dataset};
use crate::error::product;
use crate::stream::Data;
use csv_format::{MemoryOrder, Result};
use outline::{Attribute, Outline, Section};
use std::collections::HashSet;
use values::Type;

pub(crate) const MAGIC: &[u8] = b"# vtk DataFile";

/// Arrays that VTK keeps for itself.
const BOOKKEEPING: [&str; 3] = ["vtkGhostType", "vtkGhostLevels", "vtkValidPointMask"];

pub(crate) fn open(data: Data, options: &OpenOptions) -> Result<Array> {
    let outline = Outline::read(&data)?;
    let Some(points) = outline.points else { damaged!("its header lacks DIMENSIONS") };
    let Dataset { name, item: attribute, .. } =
        dataset::choose(datasets(&outline, options), options)?;
    let on_cells = attribute.section == Section::Cells;
    // An image of one slice has cells too.
    let shape = points.map(|len| if on_cells && len > 1 { len - 1 } else { len });
    let (found, expected) =
        (attribute.values.count, product([product(shape), attribute.components]));
    if found != expected {
        damaged!("its array {name} has {found} values, but its DIMENSIONS take {expected}");
    }

    let (mut axes, mut warnings) = (Axis::space(shape), Vec::new());
    for (at, axis) in axes.iter_mut().enumerate() {
        let Some((step, first)) = spacing(&outline, at) else {
            warnings.push(format!("its {} coordinates are uneven and are not kept", axis.name));
            continue;
        };
        let place = if on_cells && points[at] > 1 { Place::corner } else { Place::centre };
        axis.place = Some(place(step, first));
    }
    if attribute.components != 1 {
        axes.insert(0, Axis::named("c", attribute.components));
    }
    Ok(Array { order: MemoryOrder::Fortran, warnings, ..attribute.values.array(data, axes)? })
}

/// The arrays that can be meant. Vectors beside scalars count only if they are asked for.
fn datasets<'a>(outline: &'a Outline, options: &OpenOptions) -> Vec<Dataset<&'a Attribute>> {
    let (mut all, mut names) = (Vec::new(), HashSet::new());
    let of_voxels =
        |it: &&Attribute| it.section != Section::Whole && it.values.kind != Type::String;
    for (index, item) in outline.attributes.iter().filter(of_voxels).enumerate() {
        let name = match names.insert(&item.name) {
            true => item.name.clone(),
            false => format!("{index}/{}", item.name),
        };
        all.push(Dataset { name, dims: Vec::new(), item });
    }
    if options.dataset.is_none() {
        all.retain(|dataset| !BOOKKEEPING.contains(&dataset.name.as_str()));
        if all.iter().any(|dataset| dataset.item.components == 1) {
            all.retain(|dataset| dataset.item.components == 1);
        }
    }
    all
}

/// The step between the points along an axis, and the first point; none if steps are uneven.
fn spacing(outline: &Outline, axis: usize) -> Option<(f64, f64)> {
    /// Of a step; coordinates are often rounded to six digits.
    const TOLERANCE: f64 = 0.01;
    match outline.coordinates[axis][..] {
        [] => {
            let step = outline.spacing.map_or(1.0, |spacing| spacing[axis]);
            Some((step, outline.origin[axis] + step * outline.first_index[axis]))
        }
        [only] => Some((1.0, only)),
        ref all @ [first, .., last] => {
            let step = (last - first) / (all.len() - 1) as f64;
            let fits = |(at, point): (usize, &f64)| {
                (first + at as f64 * step - point).abs() <= TOLERANCE * step.abs()
            };
            all.iter().enumerate().all(fits).then_some((step, first))
        }
    }
}
