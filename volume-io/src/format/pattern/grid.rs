//! The files that `{x}`, `{y}` and `{z}` place side by side.

use super::{HOLES, Tiles, filled, numbers_in};
use crate::OpenOptions;
use crate::format::mosaic::{FileSet, Mosaic};
use crate::open::open_frames;
use csv_format::Result;
use std::array::from_fn;
use std::path::Path;

pub(super) fn open(pattern: &str, tiles: &Tiles, options: &OpenOptions) -> Result<FileSet> {
    let numbers = numbers_in(tiles);
    let missing = |numbers: [u64; 3]| invalid!("{} is missing", filled(pattern, &HOLES, numbers));
    let mut files = Vec::new();
    for &z in &numbers[2] {
        for &y in &numbers[1] {
            for &x in &numbers[0] {
                files.push(tiles.get(&[x, y, z]).ok_or_else(|| missing([x, y, z]))?.clone());
            }
        }
    }
    let own = options.clone();
    let open = Box::new(move |file: &Path| open_frames(file, &own));
    let mosaic = Mosaic::new(files, numbers.each_ref().map(Vec::len), open)?;

    // The numbers count either files or voxels.
    for (axis, (along, edges)) in numbers.iter().zip(&mosaic.edges).enumerate() {
        let gap = |step: &dyn Fn(usize) -> u64| {
            let next = |at: usize| along[at - 1].saturating_add(step(at));
            (1..along.len()).find(|&at| along[at] != next(at)).map(next)
        };
        if let (Some(by_file), Some(by_voxel)) = (gap(&|_| 1), gap(&|at| edges[at] - edges[at - 1]))
        {
            let counts_voxels = along.windows(2).all(|pair| pair[1] - pair[0] >= edges[1]);
            let absent = if counts_voxels { by_voxel } else { by_file };
            return Err(missing(from_fn(|a| if a == axis { absent } else { numbers[a][0] })));
        }
    }
    Ok(mosaic.into_set(options))
}
