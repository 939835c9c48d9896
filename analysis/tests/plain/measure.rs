use crate::volumes::{Sample, on_threads, samples, scramble, seeded, source_of, voxels};
use analysis::partial::ShapeSums;
use analysis::{Image, Measurement, intensities, measure};
use csv_format::{Geometry, LabelType, Options, Region, VolumeInfo};
use proptest::prelude::*;
use std::collections::BTreeMap;
use std::f64::consts::PI;

fn assert_near(found: f64, expected: f64, tolerance: f64) {
    assert!(
        (found - expected).abs() <= tolerance * expected.abs().max(1.0),
        "{found} is not {expected}"
    );
}

fn voxels_by_label(sample: &Sample) -> BTreeMap<i128, Vec<[i64; 3]>> {
    let mut all = BTreeMap::<_, Vec<_>>::new();
    for (voxel, label) in sample.voxels() {
        all.entry(sample.info.label_type.value(label)).or_default().push(voxel);
    }
    all
}

/// Measures the voxels of which `inside` holds, given their place relative to the volume's centre.
fn measure_solid(
    shape: [u64; 3],
    geometry: &Geometry,
    inside: impl Fn([f64; 3]) -> bool,
) -> Measurement {
    let mut info = VolumeInfo::new(shape, LabelType::U8);
    info.geometry = geometry.clone();
    let centre = geometry.position(shape.map(|length| (length - 1) as f64 / 2.0));
    let sample = Sample::new(info, &Options::default(), |voxel| {
        let point = geometry.position(voxel.map(|at| at as f64));
        inside([0, 1, 2].map(|i| point[i] - centre[i])).into()
    });
    measure(&sample.reader, &|_| true).unwrap().pop().unwrap()
}

/// For each step to a neighbour, the area that it adds when it leaves a label. Two voxels that are a
/// step apart have two such steps fewer than two that do not touch.
fn area_per_step(geometry: &Geometry) -> Vec<([i64; 3], f64)> {
    let area = |other: [i64; 3]| {
        let mut info = VolumeInfo::new([3; 3], LabelType::U8);
        info.geometry = geometry.clone();
        let label = |voxel| u64::from(voxel == [1; 3] || voxel == other);
        measure(&Sample::new(info, &Options::default(), label).reader, &|_| true).unwrap()[1].area
    };
    let others = voxels([3; 3]).filter(|&voxel| voxel != [1; 3]);
    others.map(|at| (at.map(|at| at - 1), (2.0 * area([1; 3]) - area(at)) / 2.0)).collect()
}

fn check_axes(measurement: &Measurement, points: &[[f64; 3]]) {
    let count = points.len() as f64;
    let mean = [0, 1, 2].map(|i| points.iter().map(|point| point[i]).sum::<f64>() / count);
    let along = |point: &[f64; 3], axis: usize| -> f64 {
        (0..3).map(|i| (point[i] - mean[i]) * measurement.axis_directions[axis][i]).sum()
    };
    assert!(measurement.axes.is_sorted_by(|a, b| a >= b));
    for (a, b) in [(0, 0), (1, 1), (2, 2), (0, 1), (0, 2), (1, 2)] {
        let covariance = points.iter().map(|it| along(it, a) * along(it, b)).sum::<f64>() / count;
        assert_near(
            covariance,
            if a == b { measurement.axes[a].powi(2) / 20.0 } else { 0.0 },
            1e-6,
        );
        let [u, v] = [a, b].map(|axis| measurement.axis_directions[axis]);
        assert_near((0..3).map(|i| u[i] * v[i]).sum(), f64::from(a == b), 1e-9);
    }
}

#[test]
fn measurements_equal_sums_over_each_labels_voxels() {
    let mut geometry = Geometry::default();
    geometry.voxel_size = [0.5, 2.0, 3.0];
    let steps = area_per_step(&geometry);
    proptest!(seeded(32), |(sample in samples(), threads in 1..4usize)| {
        let found = on_threads(threads, || measure(&sample.reader, &|_| true)).unwrap();
        let (expected, shape) = (voxels_by_label(&sample), sample.info.shape);
        assert_eq!(found.len(), expected.len());
        for (found, (value, own)) in found.iter().zip(expected) {
            assert_eq!(sample.info.label_type.value(found.label), value);
            assert_eq!((found.voxels, found.volume), (own.len() as u64, 3.0 * own.len() as f64));
            let along = |axis: usize| own.iter().map(move |voxel| voxel[axis] as u64);
            for axis in 0..3 {
                assert_eq!(Some(found.bounds.start()[axis]), along(axis).min());
                assert_eq!(Some(found.bounds.end()[axis] - 1), along(axis).max());
                assert_eq!(found.centroid[axis], along(axis).sum::<u64>() as f64 / own.len() as f64);
            }
            let at_edge = |axis: usize| along(axis).any(|at| at == 0 || at == shape[axis] - 1);
            assert_eq!(found.at_edge, (0..3).any(|axis| shape[axis] > 1 && at_edge(axis)));
            let area = steps.iter().map(|(step, area)| {
                let next = |voxel: &[i64; 3]| sample.at([0, 1, 2].map(|i| voxel[i] + step[i]));
                own.iter().filter(|voxel| next(voxel) != Some(found.label)).count() as f64 * area
            });
            assert_near(found.area, area.sum(), 1e-9);
            let points = own.iter().map(|voxel| geometry.position(voxel.map(|at| at as f64)));
            check_axes(found, &points.collect::<Vec<_>>());
        }

        let parts = Region::whole(shape).tiles([128, 64, 64]);
        let parts = parts.map(|part| ShapeSums::of(&sample.reader, part, &|_| true).unwrap());
        let bytes: Vec<u8> = parts.flat_map(|sums| sums.to_bytes()).collect();
        assert_eq!(ShapeSums::from_bytes(&bytes).unwrap().finish(&sample.info).unwrap(), found);
    });
}

#[test]
fn a_ball_has_its_true_area_whatever_the_form_of_the_voxels() {
    let cubic = Geometry::default();
    let mut thick = cubic.clone();
    thick.voxel_size = [0.8, 0.8, 4.0];
    let mut slanted = cubic.clone();
    slanted.directions[2] = [0.6, 0.0, 0.8];
    for geometry in [cubic, thick, slanted] {
        let ball = measure_solid([90, 70, 70], &geometry, |[x, y, z]| x.hypot(y).hypot(z) < 25.0);
        assert_near(ball.area, 4.0 * PI * 25f64.powi(2), 0.01);
        assert_near(ball.volume, 4.0 / 3.0 * PI * 25f64.powi(3), 0.01);
        ball.axes.iter().for_each(|&axis| assert_near(axis, 50.0, 0.01));
        assert!(!ball.at_edge);
    }
}

#[test]
fn a_cube_along_the_axes_has_nine_percent_less_than_its_area() {
    let cube = measure_solid([64; 3], &Geometry::default(), |_| true);
    assert_near(cube.area / (6.0 * 64.0 * 64.0), 0.915, 0.005);
}

#[test]
fn a_turned_ellipsoid_has_its_axes() {
    let found = measure_solid([80; 3], &Geometry::default(), |[x, y, z]| {
        ((0.6 * x + 0.8 * z) / 35.0).hypot(y / 10.0).hypot((0.8 * x - 0.6 * z) / 20.0) < 1.0
    });
    found.axes.iter().zip([70.0, 40.0, 20.0]).for_each(|(&it, axis)| assert_near(it, axis, 0.01));
    let longest = found.axis_directions[0];
    assert_near((0.6 * longest[0] + 0.8 * longest[2]).abs(), 1.0, 1e-4);
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn intensities_are_those_of_each_labels_voxels(sample in samples(), kind in 0..4usize) {
        let number = |voxel| scramble(7, voxel) as i8;
        let value = |voxel| match number(voxel) {
            number if kind < 2 => f64::from(number),
            0 => f64::NAN,
            number => f64::from(number) / 8.0,
        };
        let label_type = [LabelType::I8, LabelType::I64, LabelType::U32, LabelType::U64][kind];
        let bits = voxels(sample.info.shape).map(|voxel| match kind {
            2 => (value(voxel) as f32).to_bits().into(),
            3 => value(voxel).to_bits(),
            _ => number(voxel) as u64,
        });
        let source = source_of(&VolumeInfo::new(sample.info.shape, label_type), &bits.collect::<Vec<_>>());
        let image = if kind < 2 { Image::integers(&source) } else { Image::floats(&source).unwrap() };
        let found = intensities(&sample.reader, image, &|_| true).unwrap();
        let expected = voxels_by_label(&sample);
        assert_eq!(found.len(), expected.len());
        for (found, (label, own)) in found.iter().zip(expected) {
            let values = || own.iter().map(|&voxel| value(voxel)).filter(|it| !it.is_nan());
            let mean = values().sum::<f64>() / values().count() as f64;
            let expected = [mean, values().fold(f64::NAN, f64::min), values().fold(f64::NAN, f64::max)];
            assert_eq!(sample.info.label_type.value(found.label), label);
            let known = |values: [f64; 3]| values.map(|it| Some(it).filter(|it| !it.is_nan()));
            assert_eq!(known([found.mean, found.min, found.max]), known(expected));
        }
    }
}
