//! Turns a level into the symbols of the context coding.

use super::Palette;
use super::grid::{Grid, View};
use super::lanes::{Lanes, child_of, low_half};
use super::neighborhood::Neighborhood;
use super::traversal::{MAX_PLANE, Traversal};
use crate::model::{Decision, IRREGULAR, Kind, PickContext, digits, pick};
use crate::symbols::COARSE;
use fearless_simd::prelude::*;

/// One plane's symbols by kind. Every node writes to all the lists and counts only in those that it
/// belongs to, which takes no branch.
#[derive(Debug)]
pub(super) struct Scratch {
    lower: [Decision; MAX_PLANE],
    upper: [Decision; MAX_PLANE],
    stops: [Decision; MAX_PLANE],
    irregular: [Irregular; MAX_PLANE],
}

#[derive(Clone, Copy, Debug, Default)]
struct Irregular {
    at: u16,
    contexts: [u16; 2],
    mask: u8,
    /// The children in `mask` that do not have their predicted label.
    missed: u8,
}

impl Default for Scratch {
    fn default() -> Self {
        let none = [Decision::default(); MAX_PLANE];
        Self { lower: none, upper: none, stops: none, irregular: [Irregular::default(); MAX_PLANE] }
    }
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
        let view = grid.view::<P>();
        for plane in traversal.planes().filter(|plane| !plane.is_empty()) {
            let (mut regular, mut uniform) = (0, 0);
            for (i, &at) in plane.iter().enumerate() {
                let around = Neighborhood::load(simd, &view, at.into());
                let contexts = around.contexts();
                let children = Lanes::from_group(simd, view.group(at.into()));
                let mask = !children.equals(around.parent).to_bitmask() as u8;
                let missed = !children.equals(contexts.prediction).to_bitmask() as u8 & mask;
                let lower = (mask & 15) | (u8::from(missed != 0) * IRREGULAR);

                self.lower[i % MAX_PLANE] =
                    Decision::new(Kind::Lower.tree(stream), contexts.lower, lower);
                let upper = contexts.upper | u16::from(mask & 15) << 4;
                self.upper[regular % MAX_PLANE] =
                    Decision::new(Kind::Upper.tree(stream), upper, mask >> 4);
                self.irregular[(i - regular) % MAX_PLANE] =
                    Irregular { at, contexts: [contexts.lower, upper], mask, missed };
                regular += usize::from(lower != IRREGULAR);
                if stream == COARSE {
                    let constant = u8::from(view.open[usize::from(at)] == 0);
                    self.stops[uniform % MAX_PLANE] =
                        Decision::new(Kind::Stop.tree(stream), contexts.lower, constant);
                    uniform += usize::from(mask == 0);
                }
            }
            out.extend_from_slice(&self.lower[..plane.len()]);
            out.extend_from_slice(&self.upper[..regular]);
            out.extend_from_slice(&self.stops[..uniform]);
            for group in &self.irregular[..plane.len() - regular] {
                encode_irregular(simd, &view, group, stream, palette, out);
            }
        }
    }
}

#[inline(always)]
fn encode_irregular<S: Simd, const P: usize>(
    simd: S,
    view: &View<'_, P>,
    &Irregular { at, contexts, mask, missed }: &Irregular,
    stream: usize,
    palette: &mut Palette<'_>,
    out: &mut Vec<Decision>,
) {
    out.extend([
        Decision::new(Kind::IrregularLower.tree(stream), contexts[0], mask & 15),
        Decision::new(Kind::IrregularUpper.tree(stream), contexts[1], mask >> 4),
    ]);
    let around = Neighborhood::load(simd, view, at.into());
    let candidates = around.candidates();
    let touched = around.touched(&candidates);
    let group = view.group(at.into());
    let numbers = [low_half(candidates.numbers(Lanes::from_group(simd, group)))];
    let (mut from_palette, mut previous, mut left) = (candidates.labels[0], 0, mask);
    while left != 0 {
        let child = left.trailing_zeros();
        let context = PickContext {
            neighbors: child_of(touched, child) as u8,
            previous,
            after_first: left != mask,
            candidates: candidates.count,
            missed: missed & !left != 0,
            last: left & (left - 1) == 0,
            child: child as u8,
        };
        left &= left - 1;
        let picked = |symbol| Decision::new(Kind::Pick.tree(stream), context.bits(), symbol);
        let index = child_of(group, child);
        previous = child_of(numbers, child) as u8;
        if (previous != pick::AGAIN) | (index == from_palette) {
            out.push(picked(previous));
            continue;
        }
        from_palette = index;
        let position = palette.positions[index];
        if position == Palette::ABSENT {
            out.push(picked(pick::NEW));
            palette.push(index);
            continue;
        }
        out.push(picked(pick::KNOWN));
        let [parent, candidate] =
            [0, 1].map(|number| palette.positions[candidates.labels[number]] as usize);
        for (shift, context) in digits(palette.entries.len(), parent, candidate) {
            out.push(Decision::new(
                Kind::Digit.tree(stream),
                context,
                (position >> shift & 15) as u8,
            ));
        }
    }
}
