//! Turns a level into the symbols of the context coding.

use super::Palette;
use super::grid::{Grid, View};
use super::lanes::{Lanes, child_of, low_half};
use super::neighborhood::{Contexts, Neighborhood};
use super::traversal::{MAX_PLANE, Traversal};
use crate::model::{Decision, IRREGULAR, Kind, PickContext, digits, pick};
use crate::symbols::COARSE;
use fearless_simd::prelude::*;

/// What is known of each node of a level.
#[derive(Debug, Default)]
pub(super) struct Scratch {
    groups: Vec<Group>,
    /// Lists within one plane. Every node writes itself to them and counts only if it belongs,
    /// which takes no branch.
    irregular: Vec<u16>,
    stops: Vec<Decision>,
}

#[derive(Clone, Copy, Debug, Default)]
#[repr(align(8))]
struct Group {
    lower_context: u16,
    /// Without the lower mask.
    upper_context: u16,
    mask: u8,
    /// The children in `mask` that do not have their predicted label.
    missed: u8,
}

impl Group {
    #[inline(always)]
    fn is_irregular(self) -> bool {
        (self.missed != 0) | (self.mask & 15 == IRREGULAR)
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
        self.groups.resize(self.groups.len().max(traversal.nodes().len()), Group::default());
        self.irregular.resize(MAX_PLANE, 0);
        self.stops.resize(MAX_PLANE, Decision::default());
        for (group, &at) in self.groups.iter_mut().zip(traversal.nodes()) {
            let around = Neighborhood::load(simd, &view, at.into());
            let Contexts { lower, upper, prediction } = around.contexts();
            let children = Lanes::from_group(simd, view.group(at.into()));
            let mask = !children.equals(around.parent).to_bitmask() as u8;
            let missed = !children.equals(prediction).to_bitmask() as u8 & mask;
            *group = Group { lower_context: lower, upper_context: upper, mask, missed };
        }
        let mut later = &self.groups[..];
        for plane in traversal.planes().filter(|plane| !plane.is_empty()) {
            let groups;
            (groups, later) = later.split_at(plane.len());
            let (irregular, mut count) = (&mut self.irregular[..MAX_PLANE], 0);
            let start = out.len();
            out.resize(start + groups.len(), Decision::default());
            for ((node, group), out) in (0..).zip(groups).zip(&mut out[start..]) {
                let lower = if group.missed != 0 { IRREGULAR } else { group.mask & 15 };
                *out = Decision::new(Kind::Lower.tree(stream), group.lower_context, lower);
                irregular[count % MAX_PLANE] = node;
                count += usize::from(lower == IRREGULAR);
            }
            let irregular = irregular[..count].iter().map(|&node| usize::from(node));
            out.extend(irregular.clone().map(|node| {
                Decision::new(
                    Kind::IrregularLower.tree(stream),
                    groups[node].lower_context,
                    groups[node].mask & 15,
                )
            }));
            out.extend(groups.iter().map(|group| {
                let kind = if group.is_irregular() { Kind::IrregularUpper } else { Kind::Upper };
                let context = group.upper_context | u16::from(group.mask & 15) << 4;
                Decision::new(kind as usize + stream, context, group.mask >> 4)
            }));
            if stream == COARSE {
                let (stops, mut count) = (&mut self.stops[..MAX_PLANE], 0);
                for (group, &at) in groups.iter().zip(plane) {
                    let constant = u8::from(view.open[usize::from(at)] == 0);
                    stops[count % MAX_PLANE] =
                        Decision::new(Kind::Stop.tree(stream), group.lower_context, constant);
                    count += usize::from(group.mask == 0);
                }
                out.extend_from_slice(&stops[..count]);
            }
            for node in irregular {
                encode_picks(simd, &view, plane[node], groups[node], stream, palette, out);
            }
        }
    }
}

#[inline(always)]
fn encode_picks<S: Simd, const P: usize>(
    simd: S,
    view: &View<'_, P>,
    at: u16,
    Group { mask, missed, .. }: Group,
    stream: usize,
    palette: &mut Palette<'_>,
    out: &mut Vec<Decision>,
) {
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
