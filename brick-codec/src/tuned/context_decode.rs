//! Decodes a level of the context coding.
//!
//! Each step runs over a whole plane in a short loop of its own. A CPU overlaps many turns of such
//! a loop, where it would wait on every lookup of a long one.

use super::PaletteCursor;
use super::grid::{Grid, ORIGIN, View};
use super::lanes::CHILD_BYTES;
use super::neighborhood::{BATCH, Neighborhood};
use super::picks::{Group, Pick, Picks};
use super::traversal::{MAX_PLANE, Traversal};
use crate::model::{IRREGULAR, Kind, Lookup, digits, pick};
use crate::symbols::COARSE;
use crate::{Codec, Error, Result};
use fearless_simd::{prelude::*, u8x64};

/// The most rounds of eight nodes on a plane.
const ROUNDS: usize = MAX_PLANE / 8;

#[derive(Debug)]
pub(super) struct Scratch {
    plane: Box<Plane>,
    picks: Picks,
}

/// What is known of each node of a plane.
#[derive(Debug, bytemuck::Zeroable)]
struct Plane {
    /// The low and the high byte of each context.
    lower: [[u8; MAX_PLANE]; 2],
    upper: [[u8; MAX_PLANE]; 2],
    /// The symbols that are read next, and their tables. A node has up to eight picks.
    tables: [u16; 8 * MAX_PLANE],
    symbols: [u8; 8 * MAX_PLANE],
    masks: [u8; MAX_PLANE],
    /// The tree of the upper mask.
    trees: [u8; MAX_PLANE],
    /// For each plane of bytes, the predicted change of each child.
    changes: [[u64; MAX_PLANE]; 2],
    /// Lists of nodes.
    irregular: [u16; MAX_PLANE],
    uniform: [u16; MAX_PLANE],
}

impl Default for Scratch {
    fn default() -> Self {
        Self { plane: bytemuck::zeroed_box(), picks: Picks::default() }
    }
}

/// A stream with the tables that it was written under.
struct Input<'a, 'b, S> {
    simd: S,
    reader: &'a mut rans::Reader<'b>,
    lookup: Lookup<'a>,
    stream: usize,
}

impl<S: Simd> Input<'_, '_, S> {
    #[inline(always)]
    fn table(&self, kind: Kind, context: [u8; 2]) -> u16 {
        self.lookup.find_with(self.simd, kind.tree(self.stream), context)
    }

    #[inline(always)]
    fn read(&mut self, table: u16) -> u8 {
        self.reader.read_with(self.simd, self.lookup.table(table))
    }

    /// A call of its own, so that its loop has all registers to itself.
    #[inline(never)]
    fn read_rounds<T>(
        &mut self,
        count: usize,
        shared: &mut T,
        table: impl Fn(&T, usize) -> u16,
        done: impl Fn(&mut T, usize, [u8; 8]),
    ) {
        let (simd, lookup, reader) = (self.simd, self.lookup, &mut *self.reader);
        simd.vectorize(
            #[inline(always)]
            move || {
                reader.read_rounds(
                    simd,
                    count,
                    shared,
                    #[inline(always)]
                    |shared, round, lane| {
                        lookup.table(table(shared, 8 * (round % MAX_PLANE) + lane))
                    },
                    done,
                );
            },
        );
    }

    /// Reads a symbol for each of the first `count` of the plane's `tables`.
    #[inline(always)]
    fn read_listed(&mut self, plane: &mut Plane, count: usize) {
        self.read_rounds(
            count,
            plane,
            #[inline(always)]
            |plane, i| plane.tables[i],
            #[inline(always)]
            |plane, round, symbols| plane.symbols.as_chunks_mut().0[round % MAX_PLANE] = symbols,
        );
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
        let mut input = Input { simd, reader, lookup: codec.lookup(), stream };
        let (mut view, plane) = (grid.view::<P>(), &mut *self.plane);
        for range in traversal.planes() {
            plane.find_contexts(simd, &view, traversal.batches(range.clone()));
            let nodes = &traversal.nodes()[range.clone()];
            let nodes = &nodes[..nodes.len().min(MAX_PLANE - 64)];
            let irregular = plane.read_lower_masks(&mut input, nodes.len());
            plane.read_upper_masks(&mut input, &mut view, traversal.rounds(range), nodes.len());
            if stream == COARSE {
                plane.read_stops(&mut input, view.open, nodes);
            }
            if irregular > 0 {
                // A node never comes before its place in the list, so the masks can move up.
                for i in 0..irregular.min(MAX_PLANE) {
                    let node = usize::from(plane.irregular[i]) % MAX_PLANE;
                    (plane.irregular[i], plane.masks[i]) = (nodes[node], plane.masks[node]);
                }
                plane.irregular[irregular..][..BATCH].fill(0);
                let masks = &plane.masks[..irregular];
                let (picks, groups) =
                    self.picks.prepare::<S, P, false>(simd, &view, &plane.irregular, masks, stream);
                plane.read_picks(&mut input, &mut view, picks, groups, palette)?;
            }
        }
        Ok(())
    }
}

impl Plane {
    #[inline(always)]
    fn find_contexts<S: Simd, const P: usize>(
        &mut self,
        simd: S,
        view: &View<'_, P>,
        batches: &[[u16; BATCH]],
    ) {
        for (batch, nodes) in (0..MAX_PLANE / BATCH).zip(batches) {
            let contexts = Neighborhood::load(simd, view, nodes).contexts();
            for byte in 0..2 {
                self.lower[byte].as_chunks_mut().0[batch] = contexts.lower[byte].to_le_bytes();
                self.upper[byte].as_chunks_mut().0[batch] = contexts.upper[byte].to_le_bytes();
            }
            for byte in 0..P {
                self.changes[byte].as_chunks_mut().0[batch] = contexts.prediction.plane(byte);
            }
        }
    }

    #[inline(always)]
    fn lower_context(&self, node: usize) -> [u8; 2] {
        [self.lower[0][node], self.lower[1][node]]
    }

    /// Returns how many nodes are irregular.
    #[inline(always)]
    fn read_lower_masks<S: Simd>(&mut self, input: &mut Input<'_, '_, S>, count: usize) -> usize {
        let (simd, lookup, mut irregular) = (input.simd, input.lookup, 0);
        let (lower, upper) = (Kind::Lower.tree(input.stream), Kind::Upper.tree(input.stream) as u8);
        input.read_rounds(
            count,
            self,
            #[inline(always)]
            move |plane, node| lookup.find_with(simd, lower, plane.lower_context(node % MAX_PLANE)),
            #[inline(always)]
            move |plane, round, masks| {
                plane.masks.as_chunks_mut().0[round % ROUNDS] = masks;
                plane.trees.as_chunks_mut().0[round % ROUNDS] = [upper; 8];
            },
        );
        for first in (0..count.div_ceil(64)).map(|block| 64 * block) {
            let block = u8x64::from_slice(input.simd, &self.masks[first..][..64]);
            let mut found = block.simd_eq(IRREGULAR).to_bitmask()
                & u64::MAX >> 64usize.saturating_sub(count - first);
            while found != 0 {
                let node = (first + found.trailing_zeros() as usize) % MAX_PLANE;
                found &= found - 1;
                self.tables[irregular % MAX_PLANE] =
                    input.table(Kind::IrregularLower, self.lower_context(node));
                self.irregular[irregular % MAX_PLANE] = node as u16;
                irregular += 1;
            }
        }
        if irregular > 0 {
            input.read_listed(self, irregular);
        }
        for i in 0..irregular.min(MAX_PLANE) {
            let node = usize::from(self.irregular[i]) % MAX_PLANE;
            (self.masks[node], self.trees[node]) =
                (self.symbols[i], Kind::IrregularUpper.tree(input.stream) as u8);
        }
        irregular
    }

    /// Gives each differing child its predicted label.
    #[inline(always)]
    fn read_upper_masks<S: Simd, const P: usize>(
        &mut self,
        input: &mut Input<'_, '_, S>,
        view: &mut View<'_, P>,
        nodes: &[[u16; 8]],
        count: usize,
    ) {
        let (simd, lookup) = (input.simd, input.lookup);
        input.read_rounds(
            count,
            &mut (self, view),
            #[inline(always)]
            move |(plane, _), node| {
                let node = node % MAX_PLANE;
                let context = [plane.upper[0][node] | plane.masks[node] << 4, plane.upper[1][node]];
                lookup.find_with(simd, plane.trees[node].into(), context)
            },
            #[inline(always)]
            move |(plane, view), round, upper| {
                let masks = &mut plane.masks.as_chunks_mut().0[round % ROUNDS];
                *masks =
                    (u64::from_le_bytes(*masks) | u64::from_le_bytes(upper) << 4).to_le_bytes();
                let (masks, nodes) = (*masks, nodes[round]);
                for byte in 0..P {
                    let groups = &mut view.groups[byte][ORIGIN..];
                    let changes = &plane.changes[byte].as_chunks::<8>().0[round % ROUNDS];
                    for i in 0..8 {
                        groups[usize::from(nodes[i])] ^=
                            changes[i] & CHILD_BYTES[usize::from(masks[i])];
                    }
                }
            },
        );
    }

    #[inline(always)]
    fn read_stops<S: Simd>(
        &mut self,
        input: &mut Input<'_, '_, S>,
        open: &mut [u8],
        nodes: &[u16],
    ) {
        let mut uniform = 0;
        for (node, &at) in nodes.iter().enumerate() {
            open[usize::from(at)] = 1;
            self.uniform[uniform % MAX_PLANE] = at;
            self.tables[uniform % MAX_PLANE] = input.table(Kind::Stop, self.lower_context(node));
            uniform += usize::from(self.masks[node] == 0);
        }
        input.read_listed(self, uniform);
        for (&at, &stop) in self.uniform[..uniform].iter().zip(&self.symbols) {
            open[usize::from(at)] = u8::from(stop == 0);
        }
    }

    /// Gives the children of irregular groups their labels, in place of their predictions.
    #[inline(always)]
    fn read_picks<S: Simd, const P: usize>(
        &mut self,
        input: &mut Input<'_, '_, S>,
        view: &mut View<'_, P>,
        picks: &[Pick],
        groups: &mut [Group],
        palette: &mut PaletteCursor,
    ) -> Result<()> {
        for (table, &pick) in self.tables.iter_mut().zip(picks) {
            *table = input.table(Kind::Pick, groups[pick.group()].context(pick).to_le_bytes());
        }
        input.read_listed(self, picks.len());
        for (&pick, &(mut picked)) in picks.iter().zip(&self.symbols) {
            let group = &mut groups[pick.group()];
            if picked > 3 {
                let position = match picked {
                    pick::KNOWN => read_position(input, group, palette.known)?,
                    pick::NEW => palette.advance()?,
                    _ => return Err(Error::UNKNOWN_SYMBOL),
                };
                picked = pick::AGAIN;
                group.labels[usize::from(picked)] = position as u16;
            }
            let label = group.labels[usize::from(picked)].to_le_bytes();
            for byte in 0..P {
                let children: &mut [u8; 8] =
                    bytemuck::cast_mut(&mut view.groups[byte][ORIGIN + usize::from(group.at)]);
                children[pick.child()] = label[byte];
            }
        }
        Ok(())
    }
}

#[inline(always)]
fn read_position<S: Simd>(
    input: &mut Input<'_, '_, S>,
    group: &Group,
    known: usize,
) -> Result<usize> {
    let mut position = 0;
    for (shift, context) in digits(known, group.parent.into(), group.labels[1].into()) {
        position |=
            usize::from(input.read(input.table(Kind::Digit, context.to_le_bytes()))) << shift;
    }
    if position < known { Ok(position) } else { Err(Error::PAST_PALETTE) }
}
