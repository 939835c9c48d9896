//! Turns a level into the symbols of the context coding.
//!
//! An encoder knows all children in advance, so it lists each kind of symbol for a whole level, and
//! only then sorts them into planes.

use super::Palette;
use super::grid::{Grid, View};
use super::lanes::{Group, child_of, widened};
use super::lists::{blocks, blocks_mut, count_below, find, make_room};
use super::neighborhood::{BATCH, BLOCK, Neighborhood, lower_context, upper_context};
use super::picks::{Choices, by_pick};
use super::traversal::Traversal;
use crate::model::{Decision, IRREGULAR, Kind, digits, pick};
use crate::symbols::COARSE;
use fearless_simd::{Level, dispatch, prelude::*, u8x32, u16x32, u32x16};
use rans::SPARE;
use std::ops::Range;

/// What is known of the nodes of a level. The lists only grow, and have room to spare.
#[derive(Debug, Default)]
pub(super) struct Scratch {
    /// For each node: which neighbours differ, its mask, and the children in its mask that do not
    /// have their predicted label.
    differing: [Vec<u8>; 3],
    masks: Vec<u8>,
    missed: Vec<u8>,
    lower_symbols: Vec<u8>,
    /// The irregular nodes, and those whose mask is 0.
    irregular: Vec<u16>,
    uniform: Vec<u16>,
    /// For each irregular node, where it is, and how many picks and digits come before its own.
    irregular_at: Vec<u16>,
    before: Vec<[u32; 2]>,
    /// The symbols of each kind.
    lower: Vec<Decision>,
    irregular_lower: Vec<Decision>,
    upper: Vec<Decision>,
    stops: Vec<Decision>,
    picks: Vec<Decision>,
    digits: Vec<Decision>,
    sorted: Vec<Decision>,
}

impl Scratch {
    pub fn encode_level<const P: usize>(
        &mut self,
        simd: Level,
        grid: &mut Grid,
        traversal: &Traversal,
        stream: usize,
        palette: &mut Palette<'_>,
        out: &mut Vec<Decision>,
    ) {
        let (view, nodes) = (grid.view::<P>(), traversal.nodes());
        self.make_room(nodes.len());
        self.compare(simd, &view, traversal);
        let irregular = self.list_masks(simd, nodes, stream);
        self.list_picks(simd, &view, irregular, stream, palette);
        let stops = if stream == COARSE { self.list_stops(simd, view.open, nodes) } else { 0 };
        let [picks, digits] = self.before[irregular].map(|count| count as usize);
        let len = 2 * nodes.len() + irregular + stops + picks + digits;
        make_room(&mut self.sorted, len);
        // No node has this number, so it ends each list.
        self.irregular[irregular..][..SPARE].fill(u16::MAX);
        self.uniform[stops..][..SPARE].fill(u16::MAX);
        self.sort_into_planes(simd, traversal);
        out.extend_from_slice(&self.sorted[..len]);
    }

    fn make_room(&mut self, nodes: usize) {
        let bytes = [&mut self.masks, &mut self.missed, &mut self.lower_symbols];
        self.differing.iter_mut().chain(bytes).for_each(|list| make_room(list, nodes));
        for list in [&mut self.irregular, &mut self.uniform, &mut self.irregular_at] {
            make_room(list, nodes);
        }
        for list in [&mut self.lower, &mut self.irregular_lower, &mut self.upper, &mut self.stops] {
            make_room(list, nodes);
        }
        make_room(&mut self.before, nodes);
    }

    #[inline(never)]
    fn compare<const P: usize>(&mut self, simd: Level, view: &View<'_, P>, traversal: &Traversal) {
        dispatch!(simd, simd => {
            let len = traversal.nodes().len();
            let batches = traversal.batches(0..len);
            let ([sides, below, ahead], masks, missed) =
                (&mut self.differing, &mut self.masks, &mut self.missed);
            let lists = [sides, below, ahead, masks, missed].map(|list| blocks_mut::<_, BATCH>(list, len));
            for (batch, nodes) in batches.iter().enumerate() {
                let around = Neighborhood::load(simd, view, nodes);
                let (contexts, children) = (around.contexts(), around.children(view, nodes));
                let ([sides, below, ahead], masks) = (contexts.differing, children.bits());
                let missed = children.xor(contexts.prediction).bits() & masks;
                let found = [sides, below, ahead, masks, missed];
                for list in 0..found.len() {
                    lists[list][batch] = found[list].to_le_bytes();
                }
            }
        });
    }

    /// Lists the symbols of the masks, and the irregular nodes. Returns how many those are.
    #[inline(never)]
    fn list_masks(&mut self, simd: Level, nodes: &[u16], stream: usize) -> usize {
        dispatch!(simd, simd => {
            let (len, [sides, below, ahead]) = (nodes.len(), &self.differing);
            let [sides, below, ahead, masks, missed] =
                [sides, below, ahead, &self.masks, &self.missed].map(|list| blocks::<_, BLOCK>(list, len));
            let (lower, upper) = (blocks_mut(&mut self.lower, len), blocks_mut(&mut self.upper, len));
            let lower_symbols = blocks_mut(&mut self.lower_symbols, len);
            let tree = |kind: Kind| kind.tree(stream) as u16;
            for block in 0..lower.len() {
                let missed = u8x32::load_array_ref(simd, &missed[block]).simd_ne(0);
                let symbols = u8x32::load_array_ref(simd, &masks[block]) & 15;
                missed.select(u8x32::splat(simd, IRREGULAR), symbols).store_array(&mut lower_symbols[block]);
                let (symbols, masks) = (widened(simd, &lower_symbols[block]), widened(simd, &masks[block]));
                let contexts = lower_context(simd, &sides[block], &below[block], &ahead[block]);
                decide(u16x32::splat(simd, tree(Kind::Lower)), contexts, symbols, &mut lower[block]);
                let trees = symbols.simd_eq(u16::from(IRREGULAR)).select(
                    u16x32::splat(simd, tree(Kind::IrregularUpper)),
                    u16x32::splat(simd, tree(Kind::Upper)),
                );
                let contexts = upper_context(simd, &sides[block], &ahead[block], masks & 15);
                decide(trees, contexts, masks >> 4, &mut upper[block]);
            }

            let count = find(simd, &self.lower_symbols, len, IRREGULAR, &mut self.irregular);
            let (lower, masks) = (&self.lower[..len], &self.masks[..len]);
            let lists = self.irregular_at.iter_mut().zip(&mut self.irregular_lower);
            for (&node, (at, decision)) in self.irregular[..count].iter().zip(lists) {
                let (node, tree) = (usize::from(node), Kind::IrregularLower.tree(stream));
                *at = nodes[node];
                *decision = Decision::new(tree, lower[node].context(), masks[node] & 15);
            }
            self.irregular_at[count..][..BATCH].fill(0);
            count
        })
    }

    /// Lists the picks and digits of the `count` irregular nodes.
    #[inline(never)]
    fn list_picks<const P: usize>(
        &mut self,
        simd: Level,
        view: &View<'_, P>,
        count: usize,
        stream: usize,
        palette: &mut Palette<'_>,
    ) {
        make_room(&mut self.picks, 8 * count);
        self.digits.clear();
        dispatch!(simd, simd => {
            let picks: &mut [u32] = bytemuck::cast_slice_mut(&mut self.picks);
            let (tree, mut len) = (Decision::new(Kind::Pick.tree(stream), 0, 0).bits(), 0);
            let before = &mut self.before[..count + 1];
            for (batch, nodes) in blocks(&self.irregular_at, count).iter().enumerate() {
                let around = Neighborhood::load(simd, view, nodes);
                let (candidates, children) = (around.candidates(), around.children(view, nodes));
                let choices = Choices::new(&around, &candidates);
                let numbers = candidates.numbers(children);
                let masks = children.bits();
                let from_palette = (masks & !numbers.bits()).to_le_bytes();
                let (numbers, masks) = (numbers.plane(0), masks.to_le_bytes());
                for i in 0..BATCH.min(count - batch * BATCH) {
                    before[batch * BATCH + i] = [len as u32, self.digits.len() as u32];
                    let mut symbols = numbers[i];
                    if from_palette[i] != 0 {
                        let (group, labels) = (view.group(nodes[i].into()), choices.labels[i]);
                        let labels = bytemuck::cast(labels);
                        symbols |= pick_from_palette(group, from_palette[i], labels, palette, &mut self.digits);
                    }
                    let contexts = choices.contexts(simd, i, masks[i], stream).widen();
                    let symbols = by_pick(simd, symbols, masks[i]).widen();
                    let decisions = contexts.0.combine(contexts.1) << 4 | symbols.0.combine(symbols.1);
                    (decisions | tree).store_slice(&mut picks[len..len + 8]);
                    len += masks[i].count_ones() as usize;
                }
            }
            before[count] = [len as u32, self.digits.len() as u32];
        });
        self.digits.extend([Decision::default(); SPARE]);
    }

    /// Returns how many there are.
    #[inline(never)]
    fn list_stops(&mut self, simd: Level, open: &[u8], nodes: &[u16]) -> usize {
        let len = nodes.len();
        let count = dispatch!(simd, simd => find(simd, &self.masks, len, 0, &mut self.uniform));
        let lower = &self.lower[..len];
        for (&node, stop) in self.uniform[..count].iter().zip(&mut self.stops) {
            let constant = u8::from(open[usize::from(nodes[usize::from(node)])] == 0);
            *stop = Decision::new(
                Kind::Stop.tree(COARSE),
                lower[usize::from(node)].context(),
                constant,
            );
        }
        count
    }

    #[inline(never)]
    fn sort_into_planes(&mut self, simd: Level, traversal: &Traversal) {
        dispatch!(simd, simd => {
            let (out, mut len) = (&mut self.sorted[..], 0);
            let (mut irregular, mut stops) = (0..0, 0..0);
            for plane in traversal.planes() {
                let end = plane.end as u16;
                irregular = irregular.end..count_below(simd, &self.irregular, irregular.end, end);
                stops = stops.end..count_below(simd, &self.uniform, stops.end, end);
                let [picks, digits] = [0, 1].map(|kind| {
                    self.before[irregular.start][kind] as usize..self.before[irregular.end][kind] as usize
                });
                append::<64>(out, &mut len, &self.lower, plane.clone());
                append::<16>(out, &mut len, &self.irregular_lower, irregular.clone());
                append::<64>(out, &mut len, &self.upper, plane);
                append::<16>(out, &mut len, &self.stops, stops.clone());
                append::<32>(out, &mut len, &self.picks, picks);
                append::<8>(out, &mut len, &self.digits, digits);
            }
        });
    }
}

/// Copies `N` items at a time, which is mostly more than enough: a loop that runs once is foreseen.
#[inline(always)]
fn append<const N: usize>(
    out: &mut [Decision],
    len: &mut usize,
    list: &[Decision],
    range: Range<usize>,
) {
    let mut done = 0;
    loop {
        out[*len + done..][..N].copy_from_slice(&list[range.start + done..][..N]);
        done += N;
        if done >= range.len() {
            break;
        }
    }
    *len += range.len();
}

/// Joins a block's trees, contexts and symbols into decisions.
#[inline(always)]
fn decide<S: Simd>(
    trees: u16x32<S>,
    contexts: u16x32<S>,
    symbols: u16x32<S>,
    out: &mut [Decision; BLOCK],
) {
    let (first, second) = (contexts << 4 | symbols).interleave(trees << 4 | contexts >> 12);
    let out: &mut [[u32; 16]; 2] = bytemuck::cast_mut(out);
    first.bitcast::<u32x16<S>>().store_array(&mut out[0]);
    second.bitcast::<u32x16<S>>().store_array(&mut out[1]);
}

/// The picks of the `children` that have no candidate's label, in their bytes. It appends the
/// digits that they need.
#[inline(always)]
fn pick_from_palette<const P: usize>(
    group: Group<P>,
    mut children: u8,
    [parent, candidate, ..]: [u16; 4],
    palette: &mut Palette<'_>,
    out: &mut Vec<Decision>,
) -> u64 {
    let (mut picks, mut last) = ([pick::AGAIN; 8], usize::from(parent));
    while children != 0 {
        let child = children.trailing_zeros();
        children &= children - 1;
        let index = child_of(group, child);
        if std::mem::replace(&mut last, index) == index {
            continue;
        }
        let position = palette.positions[index];
        if position == Palette::ABSENT {
            palette.push(index);
            picks[child as usize] = pick::NEW;
            continue;
        }
        picks[child as usize] = pick::KNOWN;
        let [parent, candidate] =
            [parent, candidate].map(|index| palette.positions[usize::from(index)] as usize);
        for (shift, context) in digits(palette.entries.len(), parent, candidate) {
            let digit = (position >> shift & 15) as u8;
            out.push(Decision::new(Kind::Digit.tree(COARSE), context, digit));
        }
    }
    u64::from_le_bytes(picks)
}
