//! Algorithms 1 and 2 of the paper.

use super::pyramid::{Level, Node, Pyramid};
use crate::brick::extent_at;
use crate::operations::*;
use crate::symbols::{COARSE, DETAIL, stream_of};
use crate::{Codec, Encoded, Error, Result, Symbols};
use morton::{Axis, Morton};

/// Algorithm 2.
pub(super) fn encode(pyramid: &Pyramid, symbols: &mut Symbols) {
    let Symbols { palette, nibbles, .. } = symbols;
    for (level, coarse, fine) in pyramid.steps() {
        let output = &mut nibbles[stream_of(level)];
        for parent in coarse.curve().filter(|&parent| !coarse[parent].constant) {
            for child in fine.children(parent) {
                let Node { label, constant } = fine[child];
                let (operation, delta) = best_operation(coarse, fine, palette, child);
                if operation == ADVANCE {
                    palette.push(label);
                }
                output.push(operation | if constant && level > 1 { STOP } else { 0 });
                output.extend(delta);
            }
        }
    }
}

/// The first operation that gives `child` its label, and its δ if it has one.
fn best_operation(
    coarse: &Level,
    fine: &Level,
    palette: &[u64],
    child: Morton,
) -> (u8, Option<u8>) {
    let label = fine[child].label;
    let reuses = [PARENT, NEIGHBOR_X, NEIGHBOR_Y, NEIGHBOR_Z];
    if let Some(reuse) =
        reuses.into_iter().find(|&reuse| reused(coarse, fine, child, reuse) == label)
    {
        return (reuse, None);
    }
    match palette.iter().rev().take(MAX_DELTA + 2).position(|&entry| entry == label) {
        Some(0) => (LAST, None),
        Some(back) => (BACK, Some(back as u8 - 1)),
        None => (ADVANCE, None),
    }
}

/// The label that a reuse operation gives `child`.
fn reused(coarse: &Level, fine: &Level, child: Morton, operation: u8) -> u64 {
    let neighbor = match operation {
        NEIGHBOR_X => child.outer_neighbor(Axis::X),
        NEIGHBOR_Y => child.outer_neighbor(Axis::Y),
        NEIGHBOR_Z => child.outer_neighbor(Axis::Z),
        _ => None,
    };
    match neighbor.filter(|&neighbor| fine.contains(neighbor)) {
        Some(decoded) if decoded < child => fine[decoded].label,
        Some(later) => coarse[later.parent()].label,
        None => coarse[child.parent()].label,
    }
}

/// Algorithm 1, with a level of its own for each step in place of one array that is overwritten.
pub(super) fn decode(codec: &Codec, brick: &Encoded<'_>, lod: u32) -> Result<Level> {
    let mut last_entry = 0u64;
    let mut coarse = Level::root();
    let (mut stream, mut used) = (Unpacked::default(), 0);
    stream.unpack(brick.coarse, codec.table_of(COARSE), codec.max_nibbles())?;
    for level in (lod + 1..=codec.brick_size().levels()).rev() {
        if stream_of(level) == DETAIL {
            stream.unpack(brick.detail, codec.table_of(DETAIL), codec.max_nibbles())?;
            used = 0;
        }
        let mut next_nibble = || {
            used += 1;
            stream.check(used, false).map(|()| stream.with_look_ahead()[used - 1])
        };
        let mut fine = coarse.refined(extent_at(brick.extent, level - 1));
        for parent in coarse.curve().filter(|&parent| !coarse[parent].constant) {
            for child in fine.children(parent) {
                let nibble = next_nibble()?;
                let label = match nibble & !STOP {
                    reuse @ PARENT..=NEIGHBOR_Z => reused(&coarse, &fine, child, reuse),
                    LAST => last_entry,
                    BACK => {
                        let delta = u64::from(next_nibble()?);
                        last_entry.checked_sub(delta + 1).ok_or(Error::PAST_PALETTE)?
                    }
                    ADVANCE => {
                        last_entry += 1;
                        last_entry
                    }
                    _ => return Err(Error::UNKNOWN_SYMBOL),
                };
                if label >= brick.palette_len as u64 {
                    return Err(Error::PAST_PALETTE);
                }
                fine[child] = Node { label, constant: nibble & STOP != 0 };
            }
        }
        stream.check(used, level <= 2)?;
        coarse = fine;
    }
    if lod == 0 && last_entry + 1 != brick.palette_len as u64 {
        return Err(Error::UNUSED_PALETTE);
    }
    Ok(coarse)
}
