//! How often each of the paper's operations is used.

use super::measure::Bench;
use super::report::{Cell, Report};
use anyhow::Result;
use brick_codec::{BrickSize, Coding, Encoder, Symbols, Voxels};
use csv_format::{Region, Source};

const NAMES: [&str; 7] = ["Rp", "Rx", "Ry", "Rz", "P0", "Pd", "Pa"];
const SIDE: u32 = 16;

pub fn frequencies(bench: &Bench, report: &mut Report) -> Result<()> {
    const NOTE: &str = "Per cent of all operations, in bricks of 16. A node takes the label of its \
        parent (Rp), of a neighbour (Rx, Ry, Rz), of the palette's last entry (P0) or an earlier \
        one (Pd), or advances the palette (Pa).";
    let source = &bench.volume.source;
    let size = source.info().label_type.size();
    let mut encoder = Encoder::new(BrickSize::new(SIDE)?, Coding::Nibble);
    let (mut symbols, mut bytes, mut counts) = (Symbols::default(), Vec::new(), [0; 7]);
    for brick in Region::whole(source.info().shape).tiles([SIDE.into(); 3]) {
        bytes.resize(brick.voxels() as usize * size, 0);
        source.read(brick, &mut bytes)?;
        // Only which labels are equal matters here, so byte order does not.
        let label =
            |voxel: &[u8]| voxel.iter().fold(0, |label, &byte| label << 8 | u64::from(byte));
        let labels: Vec<u64> = bytes.chunks_exact(size).map(label).collect();
        encoder
            .analyze(&Voxels::dense(&labels, brick.shape().map(|side| side as _))?, &mut symbols)?;
        counts.iter_mut().zip(symbols.operation_counts()).for_each(|(sum, count)| *sum += count);
    }
    let total: u64 = counts.iter().sum();
    let shares = counts.map(|count| Cell::percent(count as f64 / total.max(1) as f64));
    let first = [("Volume", Cell::text(&bench.volume.name)), ("Operations", Cell::count(total))];
    let cells = first.into_iter().chain(NAMES.into_iter().zip(shares));
    report.table("operations", "Operations", NOTE).row(cells);
    Ok(())
}
