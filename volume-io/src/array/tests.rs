//! How often the stores decode what they hold.

use super::{Array, Axis, Block, Blocks, Element, Flat, Grid, Number, Volume};
use crate::OpenOptions;
use crate::stream::Data;
use csv_format::{LabelType, Options, Region, Result, Source};
use rayon::prelude::*;
use std::collections::HashMap;
use std::sync::atomic::{AtomicU32, Ordering};
use std::sync::{Arc, Mutex};

const SHAPE: [u64; 3] = [300, 100, 270];

fn bytes() -> Element {
    Element::new(Number::Integer(LabelType::U8), false)
}

fn volume(array: Result<Array>) -> Volume {
    array.unwrap().into_volume("test".as_ref(), &OpenOptions::default()).unwrap()
}

#[derive(Clone, Default)]
struct Counted(Arc<Mutex<HashMap<Vec<u64>, u32>>>);

impl Blocks for Counted {
    fn decode(&self, position: &[u64]) -> Result<Block> {
        *self.0.lock().unwrap().entry(position.to_vec()).or_default() += 1;
        Ok(Block::filled(&[1], 3))
    }
}

/// The most times that `work` has any one block decoded.
fn most_decodes(block: [u64; 3], work: impl Fn(&Volume)) -> u32 {
    let counted = Counted::default();
    work(&volume(Grid::array(Axis::space(SHAPE), bytes(), block.to_vec(), counted.clone())));
    counted.0.lock().unwrap().values().copied().max().unwrap()
}

#[test]
fn a_pass_that_cuts_across_blocks_decodes_each_once() {
    let pass = |volume: &Volume| {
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
            |volume: &Volume| drop(csv_format::compress(volume, &Options::default()).unwrap());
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
    csv_format::compress(&volume, &Options::default()).unwrap();
    assert!((1..=2).contains(&starts.load(Ordering::Relaxed)));
}
