//! Where layers from different files lie in one space.

use crate::layer::{Content, Layer};
use library::{Geometry, front};
use volume_io::precomputed::nanometres_in;

/// How much a file says of where its voxels are.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Knowledge {
    Nothing,
    Numbers,
    Lengths,
}

fn knowledge(layer: &Layer) -> Knowledge {
    match nanometres_in(&layer.info().geometry.unit) {
        Some(_) => Knowledge::Lengths,
        None if layer.info().geometry == Geometry::default() => Knowledge::Nothing,
        None => Knowledge::Numbers,
    }
}

/// Whether its file gives neither an origin nor an orientation.
fn is_plain(layer: &Layer) -> bool {
    let (own, plain) = (&layer.info().geometry, Geometry::default());
    !own.anatomical && own.origin == plain.origin && own.directions == plain.directions
}

/// The geometry in which each layer is shown. Either all have a unit of length, or none has.
///
/// A plain array is paired voxel for voxel with a layer of its shape that knows more. The numbers
/// of any other layer without a unit count in the first unit that there is.
pub(crate) fn geometries(layers: &[Layer]) -> Vec<Geometry> {
    layers.iter().skip(1).for_each(|layer| warn_of_mismatch(&layers[0], layer));
    let measured = layers.iter().find(|layer| knowledge(layer) == Knowledge::Lengths);
    let geometry = |layer: &Layer| {
        let alike = layers.iter().filter(|other| other.info().shape == layer.info().shape);
        let better = alike.filter(|other| is_plain(layer) && knowledge(other) > knowledge(layer));
        // Of equals, `max_by_key` takes the last.
        let model = better.rev().max_by_key(|other| knowledge(other)).unwrap_or(layer);
        let mut geometry = model.info().geometry.clone();
        if let Some(measured) = measured.filter(|_| knowledge(model) < Knowledge::Lengths) {
            geometry.unit.clone_from(&measured.info().geometry.unit);
        }
        geometry
    };
    layers.iter().map(geometry).collect()
}

fn warn_of_mismatch(first: &Layer, other: &Layer) {
    let pair = [first, other].map(|layer| (layer.name.as_str(), layer.info()));
    let Some(unplaced) = [other, first].into_iter().find(|it| knowledge(it) == Knowledge::Nothing)
    else {
        return;
    };
    if let Some(warning) = front::axis_order_warning(pair) {
        tracing::warn!("{warning}");
    } else if matches!(other.content, Content::Image(_)) && first.info().shape != other.info().shape
    {
        let [(a, [ax, ay, az]), (b, [bx, by, bz])] = pair.map(|(name, info)| (name, info.shape));
        tracing::warn!(
            "{a} has {ax} × {ay} × {az} voxels and {b} has {bx} × {by} × {bz}. {} does not say \
             where it lies, so they may not line up",
            unplaced.name
        );
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use library::Volume;

    #[test]
    fn only_a_plain_array_of_the_same_shape_takes_another_layers_place() {
        let layer = |width: usize, unit: &str, origin: f64| {
            let mut geometry = Geometry::default();
            geometry.unit = unit.to_owned();
            geometry.origin[0] = origin;
            let volume = Volume::from_voxels([width as u64, 1, 1], &vec![0u8; width]).unwrap();
            Layer::labels("", &volume.with_geometry(geometry).unwrap()).unwrap()
        };
        let layers = [layer(2, "", 0.0), layer(2, "mm", 5.0), layer(2, "", 9.0), layer(3, "", 0.0)];
        let shown = geometries(&layers);
        assert!(shown.iter().all(|geometry| geometry.unit == "mm"));
        assert_eq!(Vec::from_iter(shown.iter().map(|it| it.origin[0])), [5.0, 5.0, 9.0, 0.0]);
    }
}
