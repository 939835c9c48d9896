//! Turns a level into the symbols of the context coding.
//!
//! An encoder knows all children in advance, so it works out a whole level before it sorts the
//! symbols into planes.

use super::Palette;
use super::grid::{Grid, View};
use super::lanes::child_of;
use super::neighborhood::{BATCH, Neighborhood};
use super::picks::{Group, Pick, Picks};
use super::traversal::Traversal;
use crate::model::{Decision, IRREGULAR, Kind, digits, pick};
use crate::symbols::COARSE;
use fearless_simd::prelude::*;
use std::ops::Range;

#[derive(Debug, Default)]
pub(super) struct Scratch {
    level: Level,
    picks: Picks,
}

/// What is known of the nodes of a level. The lists only grow, and have room to spare.
#[derive(Debug, Default)]
struct Level {
    /// For each node: the two bytes of its lower context and of its upper one, its mask, and the
    /// children in it that do not have their predicted label.
    bytes: [Vec<u8>; 6],
    lower: Vec<Decision>,
    upper: Vec<Decision>,
    /// For each irregular node: its place in the level, where it is, and its mask.
    irregular: Vec<u16>,
    irregular_at: Vec<u16>,
    irregular_masks: Vec<u8>,
    stops: Vec<Decision>,
}

impl Scratch {
    #[inline(always)]
    pub fn encode_level<S: Simd, const P: usize>(
        &mut self,
        simd: S,
        grid: &mut Grid,
        traversal: &Traversal,
        stream: usize,
        palette: &mut Palette<'_>,
        out: &mut Vec<Decision>,
    ) {
        let (view, level, nodes) = (grid.view::<P>(), &mut self.level, traversal.nodes());
        level.make_room(nodes.len());
        level.compare(simd, &view, traversal.batches(0..nodes.len()));
        level.find_mask_symbols(nodes.len(), stream);
        let count = level.list_irregular(nodes);
        let (mut picks, groups) = self.picks.prepare::<S, P, true>(
            simd,
            &view,
            &level.irregular_at,
            &level.irregular_masks[..count],
            stream,
        );

        let Level { bytes: [.., masks, _], lower, upper, irregular, stops, .. } = level;
        let (irregular, mut group) = (&irregular[..count], 0);
        for Range { start, end } in traversal.planes() {
            out.extend_from_slice(&lower[start..end]);
            let mut pick_count = 0;
            while let Some(node) =
                irregular.get(group).map(|&node| usize::from(node)).filter(|&node| node < end)
            {
                out.push(Decision::new(
                    Kind::IrregularLower.tree(stream),
                    lower[node].context(),
                    masks[node] & 15,
                ));
                pick_count += masks[node].count_ones() as usize;
                group += 1;
            }
            out.extend_from_slice(&upper[start..end]);
            if stream == COARSE {
                let mut uniform = 0;
                for ((&at, lower), &mask) in
                    nodes[start..end].iter().zip(&lower[start..]).zip(&masks[start..])
                {
                    let constant = u8::from(view.open[usize::from(at)] == 0);
                    stops[uniform] =
                        Decision::new(Kind::Stop.tree(stream), lower.context(), constant);
                    uniform += usize::from(mask == 0);
                }
                out.extend_from_slice(&stops[..uniform]);
            }
            let own;
            (own, picks) = picks.split_at(pick_count);
            // The digits of positions follow all picks.
            let first = out.len();
            out.resize(first + own.len(), Decision::default());
            for (place, &pick) in (first..).zip(own) {
                let group = &mut groups[pick.group()];
                let symbol = choose_pick(&view, pick, group, palette, out);
                out[place] = Decision::new(Kind::Pick.tree(stream), group.context(pick), symbol);
            }
        }
    }
}

impl Level {
    fn make_room(&mut self, nodes: usize) {
        let len = nodes + BATCH;
        if self.lower.len() < len {
            self.bytes
                .iter_mut()
                .chain([&mut self.irregular_masks])
                .for_each(|list| list.resize(len, 0));
            for list in [&mut self.lower, &mut self.upper, &mut self.stops] {
                list.resize(len, Decision::default());
            }
            self.irregular.resize(len, 0);
            self.irregular_at.resize(len, 0);
        }
    }

    #[inline(always)]
    fn compare<S: Simd, const P: usize>(
        &mut self,
        simd: S,
        view: &View<'_, P>,
        batches: &[[u16; BATCH]],
    ) {
        let bytes =
            self.bytes.each_mut().map(|list| &mut list.as_chunks_mut::<BATCH>().0[..batches.len()]);
        for batch in 0..batches.len() {
            let around = Neighborhood::load(simd, view, &batches[batch]);
            let (contexts, children) = (around.contexts(), around.children(view));
            let masks = children.bits();
            let missed = children.xor(contexts.prediction).bits() & masks;
            let ([lower_low, lower_high], [upper_low, upper_high]) =
                (contexts.lower, contexts.upper);
            let found = [lower_low, lower_high, upper_low, upper_high, masks, missed];
            for list in 0..found.len() {
                bytes[list][batch] = found[list].to_le_bytes();
            }
        }
    }

    #[inline(always)]
    fn find_mask_symbols(&mut self, count: usize, stream: usize) {
        let [lower_low, lower_high, upper_low, upper_high, masks, missed] = &self.bytes;
        let (lower_low, lower_high, masks) =
            (&lower_low[..count], &lower_high[..count], &masks[..count]);
        let (upper_low, upper_high, missed) =
            (&upper_low[..count], &upper_high[..count], &missed[..count]);
        let (lower, upper) = (&mut self.lower[..count], &mut self.upper[..count]);
        let trees =
            [Kind::Lower, Kind::Upper, Kind::IrregularUpper].map(|kind| kind.tree(stream) as u32);
        // In plain 32-bit arithmetic, which the compiler turns into vectors.
        for node in 0..count {
            let mask = u32::from(masks[node]);
            let symbol = (mask & 15) | (u32::from(missed[node].min(1)) * u32::from(IRREGULAR));
            lower[node] = Decision::from_parts(
                trees[0],
                lower_high[node].into(),
                lower_low[node].into(),
                symbol,
            );
            let tree = if symbol == IRREGULAR.into() { trees[2] } else { trees[1] };
            let low = u32::from(upper_low[node]) | (mask & 15) << 4;
            upper[node] = Decision::from_parts(tree, upper_high[node].into(), low, mask >> 4);
        }
    }

    /// Returns how many there are.
    #[inline(always)]
    fn list_irregular(&mut self, nodes: &[u16]) -> usize {
        let (irregular, mut count) = (&mut self.irregular[..], 0);
        for (node, lower) in self.lower[..nodes.len()].iter().enumerate() {
            irregular[count] = node as u16;
            count += usize::from(lower.symbol() == IRREGULAR);
        }
        let [.., masks, _] = &self.bytes;
        for ((&node, at), mask) in
            irregular[..count].iter().zip(&mut self.irregular_at).zip(&mut self.irregular_masks)
        {
            (*at, *mask) = (nodes[usize::from(node)], masks[usize::from(node)]);
        }
        self.irregular_at[count..][..BATCH].fill(0);
        count
    }
}

/// Appends the digits that the pick needs, if any.
#[inline(always)]
fn choose_pick<const P: usize>(
    view: &View<'_, P>,
    pick: Pick,
    group: &mut Group,
    palette: &mut Palette<'_>,
    out: &mut Vec<Decision>,
) -> u8 {
    let (number, index) =
        (group.numbers[pick.child()], child_of(view.group(group.at.into()), pick.child() as u32));
    if usize::from(group.labels[usize::from(number & 3)]) == index {
        return number;
    }
    group.labels[usize::from(pick::AGAIN)] = index as u16;
    let position = palette.positions[index];
    if position == Palette::ABSENT {
        palette.push(index);
        return pick::NEW;
    }
    let [parent, candidate] =
        [group.parent, group.labels[1]].map(|index| palette.positions[usize::from(index)] as usize);
    for (shift, context) in digits(palette.entries.len(), parent, candidate) {
        out.push(Decision::new(Kind::Digit.tree(COARSE), context, (position >> shift & 15) as u8));
    }
    pick::KNOWN
}
