//! Compresses a `Vec<u32>`, and reads a region and a coarser level back. It needs no feature.
//!
//! `cargo run -p csvol-library --example in_memory`

use library::{Region, Result, Volume};

const SIDE: u32 = 128;

/// Concentric shells round the middle.
fn label(voxel: u32) -> u32 {
    let position = [voxel % SIDE, voxel / SIDE % SIDE, voxel / SIDE / SIDE];
    position.map(|at| at.abs_diff(SIDE / 2).pow(2)).iter().sum::<u32>().isqrt() / 16
}

fn main() -> Result<()> {
    let labels: Vec<u32> = (0..SIDE.pow(3)).map(label).collect();
    let volume = Volume::from_voxels([SIDE.into(); 3], &labels)?;
    println!("{} bytes in place of {}", volume.to_bytes()?.len(), size_of_val(&labels[..]));

    let row = Region::new([76, 64, 64], [84, 65, 65])?;
    println!("{row} holds {:?}", volume.read::<u32>(row)?);
    println!("level 2 has the shape {:?}", volume.part(2, None)?.shape());
    Ok(())
}
