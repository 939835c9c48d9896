//! Decodes a level of the context coding.

use super::PaletteCursor;
use super::grid::{Grid, ORIGIN, View};
use super::lanes::{CHILD_BYTES, child_of, flip_child};
use super::neighborhood::Neighborhood;
use super::traversal::{MAX_PLANE, Traversal};
use crate::model::{ContextMap, IRREGULAR, Kind, PickContext, TREES, digits, pick};
use crate::symbols::COARSE;
use crate::{Codec, Error, Result};
use fearless_simd::prelude::*;
use rans::Table;

/// One plane's nodes, sorted without a branch by the symbols that they still need.
#[derive(Debug)]
pub(super) struct Scratch {
    regular: [Regular; MAX_PLANE],
    /// For each plane of bytes and regular node, the bits in which each child's prediction differs
    /// from its parent.
    changes: [[u64; MAX_PLANE]; 2],
    uniform: [Regular; MAX_PLANE],
    irregular: [u16; MAX_PLANE],
}

#[derive(Clone, Copy, Debug, Default)]
#[repr(align(8))]
struct Regular {
    at: u16,
    lower_context: u16,
    upper_context: u16,
}

impl Default for Scratch {
    fn default() -> Self {
        let none = [Regular::default(); MAX_PLANE];
        Self {
            regular: none,
            changes: [[0; MAX_PLANE]; 2],
            uniform: none,
            irregular: [0; MAX_PLANE],
        }
    }
}

/// A stream with the tables that it was written under.
struct Input<'a, 'b, S> {
    simd: S,
    reader: rans::Reader<'b>,
    maps: &'a [ContextMap; TREES],
    tables: &'a [Table],
    stream: usize,
}

impl<S: Simd> Input<'_, '_, S> {
    #[inline(always)]
    fn read(&mut self, kind: Kind, context: u16) -> u8 {
        let table = self.maps[kind.tree(self.stream & 1)][usize::from(context)];
        self.reader.read_with(self.simd, &self.tables[usize::from(table)])
    }
}

impl Scratch {
    #[inline(always)]
    #[allow(clippy::too_many_arguments)]
    pub fn decode_level<S: Simd, const P: usize>(
        &mut self,
        simd: S,
        codec: &Codec,
        grid: &mut Grid,
        traversal: &Traversal,
        stream: usize,
        palette: &mut PaletteCursor,
        reader: &mut rans::Reader<'_>,
    ) -> Result<()> {
        let mut input =
            Input { simd, reader: *reader, maps: codec.maps(), tables: codec.tables(), stream };
        let mut view = grid.view::<P>();
        for plane in traversal.planes().filter(|plane| !plane.is_empty()) {
            let mut regular = 0;
            for (i, &at) in plane.iter().enumerate() {
                let around = Neighborhood::load(simd, &view, at.into());
                let contexts = around.contexts();
                let lower = input.read(Kind::Lower, contexts.lower);
                let upper_context = contexts.upper | u16::from(lower) << 4;
                self.regular[regular % MAX_PLANE] =
                    Regular { at, lower_context: contexts.lower, upper_context };
                for byte in 0..P {
                    let change = contexts.prediction.0[byte] ^ around.parent.0[byte];
                    self.changes[byte][regular % MAX_PLANE] = super::lanes::low_half(change);
                }
                self.irregular[(i - regular) % MAX_PLANE] = at;
                regular += usize::from(lower != IRREGULAR);
            }

            let mut uniform = 0;
            for (i, &node) in self.regular[..regular].iter().enumerate() {
                let mask = (node.upper_context >> 4) as u8 & 15
                    | input.read(Kind::Upper, node.upper_context) << 4;
                for byte in 0..P {
                    let change = self.changes[byte][i % MAX_PLANE] & CHILD_BYTES[usize::from(mask)];
                    view.groups[byte][ORIGIN + usize::from(node.at)] ^= change;
                }
                if stream == COARSE {
                    self.uniform[uniform % MAX_PLANE] = node;
                    uniform += usize::from(mask == 0);
                }
            }

            if stream == COARSE {
                plane.iter().for_each(|&at| view.open[usize::from(at)] = 1);
                for node in &self.uniform[..uniform] {
                    view.open[usize::from(node.at)] =
                        u8::from(input.read(Kind::Stop, node.lower_context) == 0);
                }
            }
            for &at in &self.irregular[..plane.len() - regular] {
                decode_irregular(&mut input, &mut view, at.into(), palette)?;
            }
        }
        *reader = input.reader;
        Ok(())
    }
}

#[inline(always)]
fn decode_irregular<S: Simd, const P: usize>(
    input: &mut Input<'_, '_, S>,
    view: &mut View<'_, P>,
    at: usize,
    palette: &mut PaletteCursor,
) -> Result<()> {
    let around = Neighborhood::load(input.simd, view, at);
    let contexts = around.contexts();
    let lower = input.read(Kind::IrregularLower, contexts.lower);
    let mask =
        lower | input.read(Kind::IrregularUpper, contexts.upper | u16::from(lower) << 4) << 4;
    let candidates = around.candidates();
    let (touched, prediction) = (around.touched(&candidates), contexts.prediction.group());

    // `labels[pick::AGAIN]` starts as the parent and is then the last label from the palette.
    let (mut labels, parent) = (candidates.labels, candidates.labels[0]);
    let (mut group, mut previous, mut missed, mut left) = (around.parent.group(), 0, false, mask);
    while left != 0 {
        let child = left.trailing_zeros();
        let context = PickContext {
            neighbors: child_of(touched, child) as u8,
            previous,
            after_first: left != mask,
            candidates: candidates.count,
            missed,
            last: left & (left - 1) == 0,
            child: child as u8,
        };
        left &= left - 1;
        previous = input.read(Kind::Pick, context.bits());
        if previous > 3 {
            labels[usize::from(pick::AGAIN)] = match previous {
                pick::KNOWN => {
                    let mut position = 0;
                    for (shift, context) in digits(palette.known, parent, labels[1]) {
                        position |= usize::from(input.read(Kind::Digit, context)) << shift;
                    }
                    if position >= palette.known {
                        return Err(Error::PAST_PALETTE);
                    }
                    position
                }
                pick::NEW => palette.advance()?,
                _ => return Err(Error::UNKNOWN_SYMBOL),
            };
            previous = pick::AGAIN;
        }
        let label = labels[usize::from(previous & 3)];
        flip_child(&mut group, child, label ^ parent);
        missed |= label != child_of(prediction, child);
    }
    view.set_group(at, group);
    Ok(())
}
