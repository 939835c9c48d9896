//! Decodes a level of the context coding.
//!
//! Each step runs over a whole plane in a short loop of its own. A CPU overlaps many turns of such
//! a loop, where it would wait on every lookup of a long one.

use super::PaletteCursor;
use super::grid::{Grid, ORIGIN, View};
use super::lanes::{CHILD_BYTES, EACH_BYTE, child_of, flip_child, low_half};
use super::neighborhood::Neighborhood;
use super::traversal::{MAX_PLANE, Traversal};
use crate::model::{IRREGULAR, Kind, LANES, Lookup, PickContext, digits, pick};
use crate::symbols::COARSE;
use crate::{Codec, Error, Result};
use fearless_simd::prelude::*;

/// What is known of each node of a plane.
#[derive(Debug)]
pub(super) struct Scratch {
    lower_contexts: [u16; MAX_PLANE],
    upper_contexts: [u16; MAX_PLANE],
    /// The table of the next symbol.
    tables: [u16; MAX_PLANE],
    masks: [u8; MAX_PLANE],
    /// For each plane of bytes, the bits in which each child's prediction differs from its parent.
    changes: [[u64; MAX_PLANE]; 2],
    /// Lists of nodes. Every node writes itself to them and counts only if it belongs, which takes
    /// no branch.
    irregular: [u16; MAX_PLANE],
    uniform: [u16; MAX_PLANE],
    groups: [IrregularGroup; MAX_PLANE],
}

#[derive(Clone, Copy, Debug, Default)]
struct IrregularGroup {
    changes: [u64; 2],
    touched: [u64; 1],
    /// For each pick up to 3, its label. That of `pick::AGAIN` starts as the parent's.
    labels: [u16; 4],
    candidates: u8,
    mask: u8,
    at: u16,
}

impl Default for Scratch {
    fn default() -> Self {
        let [lower_contexts, upper_contexts, tables, irregular, uniform] = [[0; MAX_PLANE]; 5];
        let (masks, changes) = ([0; MAX_PLANE], [[0; MAX_PLANE]; 2]);
        let groups = [IrregularGroup::default(); MAX_PLANE];
        Self { lower_contexts, upper_contexts, tables, masks, changes, irregular, uniform, groups }
    }
}

/// A stream with the tables that it was written under.
#[derive(Clone, Copy)]
struct Input<'a, 'b, S> {
    simd: S,
    reader: rans::Reader<'b, LANES>,
    lookup: &'a Lookup,
    stream: usize,
}

impl<S: Simd> Input<'_, '_, S> {
    #[inline(always)]
    fn read(&mut self, kind: Kind, context: u16) -> u8 {
        self.reader.read_with(self.simd, self.lookup.table(kind.tree(self.stream), context))
    }

    #[inline(always)]
    fn read_named(&mut self, table: u16) -> u8 {
        self.reader.read_with(self.simd, self.lookup.named(table))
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
        reader: &mut rans::Reader<'_, LANES>,
    ) -> Result<()> {
        let mut input = Input { simd, reader: *reader, lookup: codec.lookup(), stream };
        let mut view = grid.view::<P>();
        for plane in traversal.planes().filter(|plane| !plane.is_empty()) {
            let plane = &plane[..plane.len().min(MAX_PLANE)];
            self.find_contexts(&input, &view, plane);
            let irregular = self.read_lower_masks(&mut input, plane.len());
            self.read_upper_masks(&mut input, &mut view, plane);
            if stream == COARSE {
                self.read_stops(&mut input, view.open, plane);
            }
            for (group, &node) in self.groups.iter_mut().zip(&self.irregular[..irregular]) {
                let node = usize::from(node) % MAX_PLANE;
                let around = Neighborhood::load(simd, &view, plane[node].into());
                let candidates = around.candidates();
                *group = IrregularGroup {
                    changes: [self.changes[0][node], self.changes[P - 1][node]],
                    touched: around.touched(&candidates),
                    labels: candidates.labels.map(|label| label as u16),
                    candidates: candidates.count,
                    mask: self.masks[node],
                    at: plane[node],
                };
            }
            for group in &mut self.groups[..irregular] {
                read_picks(&mut input, &mut view, group, palette)?;
            }
        }
        *reader = input.reader;
        Ok(())
    }

    #[inline(always)]
    fn find_contexts<S: Simd, const P: usize>(
        &mut self,
        input: &Input<'_, '_, S>,
        view: &View<'_, P>,
        plane: &[u16],
    ) {
        for (node, &at) in plane.iter().enumerate() {
            let around = Neighborhood::load(input.simd, view, at.into());
            let contexts = around.contexts();
            (self.lower_contexts[node], self.upper_contexts[node]) =
                (contexts.lower, contexts.upper);
            for byte in 0..P {
                self.changes[byte][node] =
                    low_half(contexts.prediction.0[byte] ^ around.parent.0[byte]);
            }
        }
        for node in 0..plane.len() {
            self.tables[node] =
                input.lookup.name(Kind::Lower.tree(input.stream), self.lower_contexts[node]);
        }
    }

    /// Also finds the tables of the upper masks. Returns how many nodes are irregular.
    #[inline(always)]
    fn read_lower_masks<S: Simd>(&mut self, input: &mut Input<'_, '_, S>, count: usize) -> usize {
        let (lookup, stream, mut irregular) = (input.lookup, input.stream, 0);
        for node in 0..count {
            self.masks[node] = input.read_named(self.tables[node]);
        }
        for node in 0..count {
            let context = self.upper_contexts[node] | u16::from(self.masks[node]) << 4;
            self.tables[node] = lookup.name(Kind::Upper.tree(stream), context);
            self.irregular[irregular % MAX_PLANE] = node as u16;
            irregular += usize::from(self.masks[node] == IRREGULAR);
        }
        for &node in &self.irregular[..irregular] {
            let node = usize::from(node) % MAX_PLANE;
            self.masks[node] = input.read(Kind::IrregularLower, self.lower_contexts[node]);
            let context = self.upper_contexts[node] | u16::from(self.masks[node]) << 4;
            self.tables[node] = lookup.name(Kind::IrregularUpper.tree(stream), context);
        }
        irregular
    }

    /// Gives each differing child its predicted label.
    #[inline(always)]
    fn read_upper_masks<S: Simd, const P: usize>(
        &mut self,
        input: &mut Input<'_, '_, S>,
        view: &mut View<'_, P>,
        plane: &[u16],
    ) {
        for (node, &at) in plane.iter().enumerate() {
            self.masks[node] |= input.read_named(self.tables[node]) << 4;
            for byte in 0..P {
                let change = self.changes[byte][node] & CHILD_BYTES[usize::from(self.masks[node])];
                view.groups[byte][ORIGIN + usize::from(at)] ^= change;
            }
        }
    }

    #[inline(always)]
    fn read_stops<S: Simd>(
        &mut self,
        input: &mut Input<'_, '_, S>,
        open: &mut [u8],
        plane: &[u16],
    ) {
        let mut uniform = 0;
        for (node, &at) in plane.iter().enumerate() {
            open[usize::from(at)] = 1;
            self.uniform[uniform % MAX_PLANE] = node as u16;
            uniform += usize::from(self.masks[node] == 0);
        }
        for &node in &self.uniform[..uniform] {
            let node = usize::from(node) % MAX_PLANE;
            open[usize::from(plane[node])] =
                u8::from(input.read(Kind::Stop, self.lower_contexts[node]) == 0);
        }
    }
}

/// Gives the children of an irregular group their labels.
#[inline(always)]
fn read_picks<S: Simd, const P: usize>(
    input: &mut Input<'_, '_, S>,
    view: &mut View<'_, P>,
    IrregularGroup { changes, touched, labels, candidates, mask, at }: &mut IrregularGroup,
    palette: &mut PaletteCursor,
) -> Result<()> {
    let (parent, mut flips) = (usize::from(labels[0]), [0; P]);
    let (mut previous, mut missed, mut left) = (0, false, *mask);
    while left != 0 {
        let child = left.trailing_zeros();
        let context = PickContext {
            neighbors: child_of(*touched, child) as u8,
            previous,
            after_first: left != *mask,
            candidates: *candidates,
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
                    for (shift, context) in digits(palette.known, parent, labels[1].into()) {
                        position |= usize::from(input.read(Kind::Digit, context)) << shift;
                    }
                    if position >= palette.known {
                        return Err(Error::PAST_PALETTE);
                    }
                    position
                }
                pick::NEW => palette.advance()?,
                _ => return Err(Error::UNKNOWN_SYMBOL),
            } as u16;
            previous = pick::AGAIN;
        }
        let change = usize::from(labels[usize::from(previous & 3)]) ^ parent;
        flip_child(&mut flips, child, change);
        missed |= change != child_of::<P>(std::array::from_fn(|byte| changes[byte]), child);
    }
    let copies = |byte: usize| u64::from((parent >> (8 * byte)) as u8) * EACH_BYTE;
    view.set_group(usize::from(*at), std::array::from_fn(|byte| copies(byte) ^ flips[byte]));
    Ok(())
}
