//! From the sizes, offsets and units that a file gives axis by axis to a volume's geometry.

use super::{Axis, Role, View};
use crate::geometry;
use csv_format::{Geometry, MemoryOrder, SeriesAxis};
use std::array::from_fn;
use std::fmt::Debug;

/// Where the voxels lie along one axis.
#[derive(Clone, Debug, PartialEq)]
pub(crate) struct Place {
    /// From one voxel to the next; negative if the axis runs against that of space.
    pub step: f64,
    /// The centre of the first voxel.
    pub first: f64,
    /// Empty if the file gives none.
    pub unit: String,
}

impl Place {
    /// For a format that gives the centre of the first voxel.
    pub fn centre(step: f64, first: f64) -> Self {
        Self { step, first, unit: String::new() }
    }

    /// For a format that gives the outer corner of the first voxel.
    pub fn corner(step: f64, corner: f64) -> Self {
        Self::centre(step, corner + step / 2.0)
    }

    /// With the unit of both numbers, however the file spells it.
    pub fn in_unit(self, unit: &str) -> Self {
        Self { unit: geometry::unit(unit), ..self }
    }

    /// For an axis of time, with its unit however the file spells it.
    pub fn in_time(step: f64, first: f64, unit: &str) -> Self {
        Self { step, first, unit: crate::time::unit(unit) }
    }

    /// That of an axis of a series, if its step is known.
    pub fn of_series(axis: &SeriesAxis) -> Option<Self> {
        Some(Self::in_time(axis.step?, axis.origin, &axis.unit))
    }

    /// The place of a pyramid's level, each of whose voxels covers `factor` of these.
    pub fn coarser(self, factor: f64) -> Self {
        let first = self.first + self.step * (factor - 1.0) / 2.0;
        Self { step: self.step * factor, first, ..self }
    }
}

/// Lists in the format's order of axes, each empty if the file has none.
///
/// A list covers either all axes or only those of space. Which those are is known only once the
/// user has picked along the others.
#[derive(Clone, Debug, Default)]
pub(crate) struct Lists {
    pub steps: Vec<f64>,
    /// Of the first voxel's centre.
    pub offsets: Vec<f64>,
    /// A single one holds for every axis.
    pub units: Vec<String>,
    /// By which this level of a pyramid is coarser than `steps` says.
    pub factors: Vec<f64>,
    /// For a format that speaks of x, y and z, whichever of its axes become those.
    pub xyz: [Option<Place>; 3],
}

/// Places the volume that a view takes of an array.
pub(super) struct Placer<'a> {
    pub axes: &'a [Axis],
    pub order: MemoryOrder,
    pub view: &'a View,
    pub warnings: &'a mut Vec<String>,
}

impl Placer<'_> {
    /// Overrides `geometry` with whatever the axes' own places and the `lists` say.
    pub fn apply(&mut self, lists: &Lists, geometry: &mut Geometry) {
        let listed = self.listed_places(lists, geometry);
        let own = self.view.axes.map(|axis| {
            // The spacing of time points or channels is no length, even when they become slices.
            let axis = axis.map(|axis| &self.axes[axis]).filter(|axis| axis.role != Role::Other);
            axis.and_then(|axis| axis.place.clone())
        });
        let places: [_; 3] =
            from_fn(|at| own[at].clone().or(listed[at].clone()).or(lists.xyz[at].clone()));

        let units = self.in_listed_order().into_iter().filter_map(|at| places[at].as_ref());
        let units: Vec<&str> =
            units.map(|place| place.unit.as_str()).filter(|unit| !unit.is_empty()).collect();
        let last_length = units.iter().rfind(|unit| geometry::is_length(unit));
        if let Some(unit) = last_length.or(units.last()) {
            geometry.unit = (*unit).to_owned();
        }
        for (at, place) in places.into_iter().enumerate() {
            if let Some(place) = place {
                self.place_axis(at, &place, geometry);
            }
        }
    }

    fn place_axis(&mut self, at: usize, place: &Place, geometry: &mut Geometry) {
        let (name, unit) = (["x", "y", "z"][at], geometry.unit.as_str());
        let convert = |value| geometry::convert(value, &place.unit, unit);
        if !place.unit.is_empty() && place.unit != unit && convert(1.0).is_none() {
            self.warnings.push(format!(
                "the unit {:.40?} of its {name} axis cannot be converted to {unit:.40?}; \
                 the numbers are taken as they are",
                place.unit
            ));
        }
        let [step, first] = [place.step, place.first].map(|it| convert(it).unwrap_or(it));
        if step.is_normal() {
            geometry.voxel_size[at] = step.abs();
            if step < 0.0 {
                geometry.directions[at] = from_fn(|i| if i == at { -1.0 } else { 0.0 });
            }
        } else if self.view.shape[at] > 1 {
            self.warnings.push(format!("its voxel size of {step} along {name} is ignored"));
        }
        if first.is_finite() {
            geometry.origin[at] = first + 0.0;
        } else if step.is_normal() {
            self.warnings.push(format!("its offset of {first} along {name} is ignored"));
        }
    }

    fn listed_places(&mut self, lists: &Lists, known: &Geometry) -> [Option<Place>; 3] {
        let steps = self.spread("voxel size", &lists.steps);
        let offsets = self.spread("offset", &lists.offsets);
        let factors = self.spread("downsampling", &lists.factors);
        let units = match &lists.units[..] {
            [only] => [Some(only); 3],
            all => self.spread("unit", all),
        };
        from_fn(|at| {
            steps[at].or(offsets[at]).or(factors[at])?;
            let step = steps[at].copied().unwrap_or(known.voxel_size[at]);
            let place = Place::centre(step, offsets[at].copied().unwrap_or(known.origin[at]));
            let place = place.in_unit(units[at].map_or("", String::as_str));
            Some(place.coarser(factors[at].copied().unwrap_or(1.0)))
        })
    }

    /// The entries of a list that belong to x, y and z.
    fn spread<'l, T: Debug>(&mut self, what: &str, list: &'l [T]) -> [Option<&'l T>; 3] {
        let rank = self.axes.len();
        if list.len() == rank {
            let of_space = |&axis: &usize| self.axes[axis].role != Role::Other;
            let entry = |axis| &list[super::axes::number(axis, rank, self.order)];
            return self.view.axes.map(|axis| axis.filter(of_space).map(entry));
        }
        let mut covered = self.in_listed_order();
        if list.len() < covered.len() {
            covered.retain(|&at| self.view.axes[at].is_some());
        }
        if list.len() < covered.len() {
            covered.retain(|&at| self.view.shape[at] != 1);
        }
        if list.len() == covered.len() {
            return from_fn(|at| covered.iter().position(|&it| it == at).map(|index| &list[index]));
        }
        if !list.is_empty() {
            let shown = crate::error::listed(list.iter().map(|entry| format!("{entry:?}")));
            self.warnings
                .push(format!("its {what} ({shown}) fits none of its axes and is ignored"));
        }
        [None; 3]
    }

    /// 0, 1 and 2 for x, y and z, as the format lists them. One that it lacks counts as slowest.
    fn in_listed_order(&self) -> Vec<usize> {
        let mut order = vec![0, 1, 2];
        order.sort_by_key(|&at| self.view.axes[at].unwrap_or(usize::MAX));
        if self.order == MemoryOrder::C {
            order.reverse();
        }
        order
    }
}
