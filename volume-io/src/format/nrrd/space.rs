//! What a header says of its axes, and where they lie.

use super::header::Header;
use crate::array::{Array, Axis, Place, Role};
use crate::{geometry, text};
use csv_format::{Geometry, Result};
use std::array::from_fn;

/// The vector of each axis that has one.
type Directions = Vec<Option<Vec<f64>>>;

/// The signs that turn a patient's space into left-posterior-superior; none for any other space.
pub(super) fn patient_signs(space: &str) -> Option<[f64; 3]> {
    match space.to_lowercase().replace(['-', ' ', '_'], "").trim_end_matches("time") {
        "leftposteriorsuperior" | "lps" | "lpst" => Some([1.0; 3]),
        "rightanteriorsuperior" | "ras" | "rast" => Some(geometry::RAS),
        "leftanteriorsuperior" | "las" | "last" => Some([1.0, -1.0, 1.0]),
        _ => None,
    }
}

impl Header {
    /// Empty if the header has no such field.
    fn directions(&self) -> Result<Directions> {
        let field = self.get("space directions").unwrap_or("").replace("none", "(nan)");
        let vectors =
            field.split_inclusive(')').map(|vector| text::list("space directions", vector));
        let known = |vector: Vec<f64>| vector.iter().any(|part| !part.is_nan()).then_some(vector);
        vectors.map(|vector| vector.map(known)).collect()
    }

    pub fn axes(&self) -> Result<Vec<Axis>> {
        let sizes: Vec<u64> = text::list("sizes", self.required("sizes")?)?;
        if self.list::<usize>("dimension")? != [sizes.len()] {
            damaged!("its header gives {} sizes, which is not its dimension", sizes.len());
        }
        let (kinds, directions) =
            (self.get("kinds").unwrap_or("").to_lowercase(), self.directions()?);
        let kinds: Vec<&str> = kinds.split_whitespace().collect();
        let mut names = ["x", "y", "z", "t"].into_iter();
        let mut axis = |at: usize, len: u64| match (kinds.get(at).copied(), directions.get(at)) {
            (Some("time"), _) => Axis::named("t", len),
            (Some("list"), _) => Axis::new("layer", len, Role::Other),
            (Some("domain" | "space"), None | Some(Some(_)))
            | (None | Some("???" | "none"), Some(Some(_))) => {
                Axis::named(names.next().unwrap_or(""), len)
            }
            (None | Some("???" | "none"), None) => Axis::named("", len),
            _ => Axis::named("c", len),
        };
        Ok(sizes.into_iter().enumerate().map(|(at, len)| axis(at, len)).collect())
    }

    /// Gives `array` its geometry: by vectors in a space, or else axis by axis.
    pub fn place(&self, array: &mut Array) -> Result<()> {
        let directions = self.directions()?;
        array.geometry = self.geometry(&array.axes, &directions)?;
        if directions.iter().all(Option::is_none) {
            self.place_axes(array)?;
        }
        for (at, axis) in array.axes.iter_mut().enumerate().filter(|it| it.1.role == Role::Other) {
            axis.place = self.further_place(at, directions.get(at).and_then(Option::as_deref));
        }
        Ok(())
    }

    /// The step along a further axis: by its vector in a space with time, or else by its spacing.
    fn further_place(&self, at: usize, vector: Option<&[f64]>) -> Option<Place> {
        let number = |field, at: usize| {
            self.list::<f64>(field).ok()?.get(at).copied().filter(|it| it.is_finite())
        };
        let (step, first, unit) = match vector {
            Some(vector) => (
                *vector.get(3)?,
                number("space origin", 3),
                self.entries("space units").get(3).cloned(),
            ),
            None => (
                number("spacings", at)?,
                number("axis mins", at),
                self.entries("units").get(at).cloned(),
            ),
        };
        Some(Place::in_time(step, first.unwrap_or(0.0), &unit.unwrap_or_default()))
    }

    fn geometry(&self, axes: &[Axis], directions: &Directions) -> Result<Geometry> {
        let mut units = self.entries("space units");
        if units.is_empty() {
            let of_space = self.entries("units").into_iter().zip(axes);
            units = of_space.filter(|it| it.1.role != Role::Other).map(|it| it.0).collect();
        }
        let units: Vec<String> = units.iter().take(3).map(|it| geometry::unit(it)).collect();
        let unit = units.iter().find(|unit| !unit.is_empty());
        // Each coordinate of space has a unit of its own.
        let in_one_unit = |vector: &[f64]| {
            let vector = geometry::three(vector, 0.0);
            let convert = |i: usize| geometry::convert(vector[i], units.get(i)?, unit?);
            from_fn(|i| convert(i).unwrap_or(vector[i]))
        };
        let spatial = axes.iter().zip(directions).filter(|(axis, _)| axis.role == Role::Space);
        let mut vectors = spatial.filter_map(|(_, vector)| vector.as_deref());
        let steps = [(); 3].map(|()| in_one_unit(vectors.next().unwrap_or(&[])));
        let mut geometry = geometry::from_steps(steps, in_one_unit(&self.list("space origin")?));

        if let Some(signs) = self.get("space").and_then(patient_signs) {
            geometry::flip(&mut geometry, signs);
            // Medical tools take millimetres for granted.
            (geometry.anatomical, geometry.unit) = (true, "mm".into());
        }
        if let Some(unit) = unit {
            geometry.unit.clone_from(unit);
        }
        Ok(geometry)
    }

    /// By any two of an axis's spacing, least position and greatest position, or the spacing alone.
    fn place_axes(&self, array: &mut Array) -> Result<()> {
        let (spacings, mins, maxs) =
            (self.list("spacings")?, self.list("axis mins")?, self.list("axis maxs")?);
        let (centers, units) = (self.entries("centerings"), self.entries("units"));
        let mut origin = array.geometry.origin.into_iter();
        for at in 0..array.axes.len() {
            if array.axes[at].role == Role::Other {
                continue;
            }
            let unplaced = origin.next().unwrap_or(0.0);
            let [spacing, min, max] = [&spacings, &mins, &maxs]
                .map(|list: &Vec<f64>| list.get(at).copied().filter(|value| value.is_finite()));
            // The two ends are the outer nodes, or else the outer faces of cells.
            let inset = if centers.get(at).is_some_and(|it| it == "node") { 0.0 } else { 0.5 };
            let steps = array.axes[at].len as f64 - 1.0 + 2.0 * inset;
            let between = min.zip(max).map(|(min, max)| (max - min) / steps);
            let only_node = (steps == 0.0 && min.is_some()).then_some(1.0);
            let Some(step) = spacing.or(between.filter(|it| it.is_normal())).or(only_node) else {
                if min.or(max).is_some() {
                    array.warn(format!("its axis {at} has no spacing, so its position is ignored"));
                }
                continue;
            };
            let start = min.or(max.map(|max| max - steps * step));
            let place = Place::centre(step, start.map_or(unplaced, |start| start + inset * step));
            array.axes[at].place = Some(place.in_unit(units.get(at).map_or("", String::as_str)));
        }
        Ok(())
    }
}
