//! How often the stores decode what they hold, and where its axes end up.

use super::{Array, Axis, Block, Blocks, Element, Flat, Grid, Number, Place};
use crate::OpenOptions;
use crate::stream::Data;
use csv_format::{LabelType, Options, Region, Result, SeriesSource, Source};
use rayon::prelude::*;
use std::collections::HashMap;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};

const SHAPE: [u64; 3] = [300, 100, 270];

fn bytes() -> Element {
    Element::new(Number::Integer(LabelType::U8), false)
}

fn volume(array: Result<Array>) -> Arc<dyn Source> {
    let series = array.unwrap().into_series("test".as_ref(), &OpenOptions::default());
    series.unwrap().frame(0).unwrap()
}

fn series(array: Result<Array>) -> Box<dyn SeriesSource> {
    let options = OpenOptions { as_series: true, ..Default::default() };
    array.unwrap().into_series("test".as_ref(), &options).unwrap()
}

#[derive(Clone, Default)]
struct Counted(Arc<Mutex<HashMap<Vec<u64>, u32>>>);

impl Blocks for Counted {
    fn decode(&self, position: &[u64]) -> Result<Block> {
        *self.0.lock().unwrap().entry(position.to_vec()).or_default() += 1;
        Ok(Block::filled(&[1], position.len()))
    }
}

/// The most times that `work` has any one block decoded.
fn most_decodes(block: [u64; 3], work: impl Fn(&dyn Source)) -> u32 {
    let counted = Counted::default();
    work(&*volume(Grid::array(Axis::space(SHAPE), bytes(), block.to_vec(), counted.clone())));
    counted.0.lock().unwrap().values().copied().max().unwrap()
}

#[test]
fn a_pass_that_cuts_across_blocks_decodes_each_once() {
    let pass = |volume: &dyn Source| {
        Region::whole(SHAPE).tiles([64; 3]).par_bridge().for_each(|tile| {
            volume.read(tile, &mut vec![0; tile.voxels() as usize]).unwrap();
        });
    };
    assert_eq!(most_decodes([48, 37, 100], pass), 1);
}

#[test]
fn compression_decodes_no_block_more_than_twice() {
    for block in [[48, 37, 100], [300, 100, 50], [300, 7, 1], SHAPE] {
        let compress =
            |volume: &dyn Source| drop(csv_format::compress(volume, &Options::default()).unwrap());
        assert!(most_decodes(block, compress) <= 2, "{block:?}");
    }
}

#[test]
fn compression_starts_a_stream_no_more_than_twice() {
    let starts = Arc::new(AtomicU32::new(0));
    let counter = starts.clone();
    let data = Data::stream(u64::MAX, move || {
        counter.fetch_add(1, Ordering::Relaxed);
        Ok(Box::new(std::io::Cursor::new(vec![1; 300 * 100 * 1500])))
    });
    let volume = volume(Flat::array(data, 0, Axis::space([300, 100, 1500]), bytes()));
    csv_format::compress(&*volume, &Options::default()).unwrap();
    assert!((1..=2).contains(&starts.load(Ordering::Relaxed)));
}

/// An array whose every voxel holds its own index in the stream.
fn counting(axes: Vec<Axis>) -> Array {
    let count: u64 = axes.iter().map(|axis| axis.len).product();
    let data = Data::stream(u64::MAX, move || {
        let values: Vec<u8> = (0..count as u32).flat_map(u32::to_le_bytes).collect();
        Ok(Box::new(std::io::Cursor::new(values)))
    });
    Flat::array(data, 0, axes, Element::new(Number::Integer(LabelType::U32), false)).unwrap()
}

#[test]
fn named_axes_are_placed_by_name_in_every_stored_order() {
    let len =
        |name| [("x", 70), ("y", 37), ("z", 35)].into_iter().find(|it| it.0 == name).unwrap().1;
    for names in ["xyz", "xzy", "yxz", "yzx", "zxy", "zyx", "zx", "yz", "y"] {
        let names: Vec<&str> = (0..names.len()).map(|at| &names[at..=at]).collect();
        let axes = names.iter().map(|&name| Axis::named(name, len(name))).collect();
        let volume = volume(Ok(counting(axes)));
        let shape = ["x", "y", "z"].map(|name| if names.contains(&name) { len(name) } else { 1 });
        assert_eq!(volume.info().shape, shape);

        let region = Region::new(shape.map(|len| len / 30), shape).unwrap();
        let mut found = vec![0u32; region.voxels() as usize];
        volume.read(region, bytemuck::cast_slice_mut(&mut found)).unwrap();
        for (voxel, found) in region.tiles([1; 3]).zip(found) {
            let at = |name| voxel.start()["xyz".find(name).unwrap()];
            let index = names.iter().rev().fold(0, |index, &name| index * len(name) + at(name));
            assert_eq!(u64::from(found), index, "{names:?} {voxel}");
        }
    }
}

#[test]
fn each_axis_has_its_own_unit_sign_corner_and_factor() {
    let mut axes = Axis::space([2, 2, 2]);
    axes[0].place = Some(Place::centre(-0.5, 3.0).in_unit("µm"));
    axes[1].place = Some(Place::corner(200.0, 1000.0).in_unit("nanometer"));
    axes[2].place = Some(Place::centre(0.002, 0.0).in_unit("mm").coarser(4.0));
    let geometry = volume(Ok(counting(axes))).info().geometry.clone();
    assert_eq!(geometry.unit, "um");
    assert_eq!(geometry.voxel_size, [0.5, 0.2, 8.0]);
    assert_eq!(geometry.origin, [3.0, 1.1, 3.0]);
    assert_eq!(geometry.position([1.0, 0.0, 0.0])[0], 2.5);
}

#[test]
fn three_sizes_belong_to_the_axes_that_the_selection_leaves() {
    for picked in ["0=1", "1=1", "2=1", "3=1"] {
        let mut array = counting([6, 5, 4, 50].map(|len| Axis::named("", len)).into());
        array.lists.steps = vec![2.0, 0.5, 0.25];
        let options = OpenOptions { select: vec![picked.parse().unwrap()], ..Default::default() };
        let volume = array.into_series("test".as_ref(), &options).unwrap().frame(0).unwrap();
        assert_eq!(volume.info().geometry.voxel_size, [0.25, 0.5, 2.0], "{picked}");
    }
}

#[test]
fn a_block_that_spans_frames_is_decoded_once() {
    let (counted, mut axes) = (Counted::default(), Axis::space([20, 10, 5]));
    axes.push(Axis::named("t", 7));
    let series = series(Grid::array(axes, bytes(), vec![8, 8, 8, 3], counted.clone()));
    csv_format::compress_series(&*series, &Options::default()).unwrap();
    let decodes = counted.0.lock().unwrap();
    assert_eq!((decodes.len(), decodes.values().max()), (3 * 2 * 3, Some(&1)));
}

#[test]
fn a_stream_is_unpacked_once_for_its_frames_in_any_order() {
    let len = |name| [130, 70, 9, 3, 2]["xyztc".find(name).unwrap()];
    let count: u64 = "xyztc".chars().map(len).product();
    for names in ["xyzct", "ctxyz", "cxyzt", "xyczt", "xtyzc", "tzyxc"] {
        let starts = Arc::new(AtomicU32::new(0));
        let counter = starts.clone();
        let data = Data::stream(u64::MAX, move || {
            counter.fetch_add(1, Ordering::Relaxed);
            let values: Vec<u32> = (0..count as u32).collect();
            Ok(Box::new(std::io::Cursor::new(bytemuck::cast_slice::<_, u8>(&values).to_vec())))
        });
        let axes = names.chars().map(|name| Axis::named(&name.to_string(), len(name))).collect();
        let element = Element::new(Number::Integer(LabelType::U32), false);
        let series = series(Flat::array(data, 0, axes, element));
        let stride = |name| names.chars().take_while(|&it| it != name).map(len).product::<u64>();
        let [along_x, along_y, along_z] = ['x', 'y', 'z'].map(stride);
        for index in [4, 0, 5, 1, 3, 2] {
            let position = series.info().axes.iter().zip(series.info().position(index));
            let first: u64 =
                position.map(|(axis, at)| at * stride(axis.name.parse().unwrap())).sum();
            let mut found = vec![0u32; 130 * 70 * 9];
            let whole = Region::whole([130, 70, 9]);
            series.frame(index).unwrap().read(whole, bytemuck::cast_slice_mut(&mut found)).unwrap();
            for (at, found) in (0..).zip(found) {
                let within = at % 130 * along_x + at / 130 % 70 * along_y + at / 130 / 70 * along_z;
                assert_eq!(u64::from(found), first + within, "{names}");
            }
        }
        assert_eq!(starts.load(Ordering::Relaxed), 1, "{names}");
    }
}
