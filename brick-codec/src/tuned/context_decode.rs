//! Decodes the context coding, for several bricks at once.
//!
//! Each step runs over the same diagonal plane of all bricks, in a loop of its own. One brick has
//! only some twenty nodes on a plane, and a CPU would spend its time starting and ending such loops.

use super::PaletteCursor;
use super::lanes::{CHILD_BYTES, EACH_BYTE, Group, flip_child, from_halves, low_half, widened};
use super::lists::{blocks, blocks_mut, find, make_room};
use super::neighborhood::{BATCH, BLOCK, lower_context, upper_context};
use super::picks::{Choices, by_child};
use super::planes::{Plane, Planes};
use super::stack::{Layout, Stack};
use crate::brick::extent_at;
use crate::model::{FlatForest, IRREGULAR, Kind, Packer, digits, lanes, pick};
use crate::symbols::{COARSE, DETAIL, stream_of};
use crate::{Codec, Decoded, Encoded, Error, Result};
use fearless_simd::{Level, dispatch, prelude::*};
use rans::{Ends, MAX_STREAMS, Streams};

/// Beside a lower mask, says that its group is irregular.
const IS_IRREGULAR: u8 = 0x10;

#[derive(Debug, Default)]
pub(super) struct Decoder {
    stack: Stack,
    planes: Planes,
    streams: Streams,
    lists: Lists,
}

/// What is known of the nodes of a plane.
#[derive(Debug, Default)]
struct Lists {
    /// Which neighbours differ: see `Contexts::differing`.
    differing: [Vec<u8>; 3],
    lower_contexts: Vec<u16>,
    masks: Vec<u8>,
    /// For each plane of bytes, the predicted change of each child.
    changes: [Vec<u64>; 2],
    /// The symbols that are read next, and their tables' keys. A node has up to eight picks.
    keys: Vec<u16>,
    symbols: Vec<u8>,
    /// Lists of nodes: the irregular ones, and some others for the moment.
    irregular: Vec<u16>,
    chosen: Vec<u16>,
    /// For each irregular node, its place and its mask; and for each batch of them, the choices.
    irregular_places: Vec<u16>,
    irregular_masks: Vec<u8>,
    choices: Vec<Choices>,
}

/// What all steps over a plane share.
struct Step<'a> {
    simd: Level,
    forest: &'a FlatForest,
    stream: usize,
    layout: Layout,
    plane: &'a Plane,
    places: &'a [u16],
}

impl Decoder {
    /// Decodes bricks that are not constant. Each one's `Decoded` has been reset for it.
    pub fn decode<const P: usize>(
        &mut self,
        simd: Level,
        codec: &Codec,
        lod: u32,
        bricks: &mut [(&Encoded<'_>, &mut Decoded)],
    ) -> Result<()> {
        let Self { stack, planes, streams, lists } = self;
        let (layout, forest) = (Layout::new(codec.brick_size()), codec.flat_forest());
        let mut palettes = [PaletteCursor { known: 1, len: 1 }; MAX_STREAMS];
        streams.reset(lanes(codec.brick_size()));
        for ((brick, _), palette) in bricks.iter().zip(&mut palettes) {
            streams.add(brick.coarse, if lod == 0 { brick.detail } else { &[] })?;
            palette.len = brick.palette_len;
        }
        stack.set_roots::<P>(layout, bricks.len());
        planes.start(layout, bricks.len());
        for level in (lod + 1..=codec.brick_size().levels()).rev() {
            let stream = stream_of(level);
            if stream == DETAIL {
                streams.finish_first_parts()?;
            }
            for index in 0..planes.count() {
                let (plane, places) = planes.get(index);
                let step = Step { simd, forest, stream, layout, plane, places };
                lists.make_room::<P>(plane.len);
                lists.find_contexts::<P>(&step, stack);
                let irregular = lists.read_lower_masks(&step, streams);
                lists.read_upper_masks::<P>(&step, streams, stack);
                let open = if stream == COARSE { lists.read_stops(&step, streams) } else { 0 };
                if irregular > 0 {
                    let ends = lists.find_pick_keys::<P>(&step, stack, irregular);
                    lists.read(&step, streams, Kind::Pick, &ends);
                    lists.follow_picks::<P>(&step, streams, stack, irregular, &mut palettes)?;
                }
                planes.open(index, &lists.chosen[..open]);
            }
            if stream == DETAIL { streams.finish() } else { streams.check_first_parts() }?;
            if level > lod + 1 {
                let mut below = [[0; 3]; MAX_STREAMS];
                for (number, (brick, _)) in bricks.iter().enumerate() {
                    below[number] = extent_at(brick.extent, level - 1);
                    stack.descend::<P>(simd, number, below[number]);
                }
                planes.descend(layout, &below[..bricks.len()]);
            }
        }
        for (number, (_, out)) in bricks.iter_mut().enumerate() {
            stack.write::<P>(simd, number, out);
        }
        let all_used = palettes.iter().all(|palette| palette.known == palette.len);
        if lod > 0 || all_used { Ok(()) } else { Err(Error::UNUSED_PALETTE) }
    }
}

impl Step<'_> {
    #[inline(always)]
    fn packer(&self, kind: Kind) -> Packer {
        self.forest.packer(kind.tree(self.stream))
    }
}

impl Lists {
    #[inline(always)]
    fn make_room<const P: usize>(&mut self, nodes: usize) {
        if self.changes[P - 1].len() >= nodes + rans::SPARE {
            return;
        }
        // With as much room in all of them, one test above serves all.
        let nodes = 2 * nodes + rans::SPARE;
        let bytes = [&mut self.masks, &mut self.irregular_masks];
        self.differing.iter_mut().chain(bytes).for_each(|list| make_room(list, nodes));
        let Self { lower_contexts, irregular, chosen, irregular_places, .. } = self;
        for list in [lower_contexts, irregular, chosen, irregular_places] {
            make_room(list, nodes);
        }
        make_room(&mut self.keys, 8 * nodes);
        make_room(&mut self.symbols, 8 * nodes);
        make_room(&mut self.choices, nodes / BATCH);
        for changes in &mut self.changes[..P] {
            changes.resize(changes.len().max(nodes), 0);
        }
    }

    /// Reads `symbols` for `keys`.
    #[inline(never)]
    fn read(&mut self, step: &Step<'_>, streams: &mut Streams, kind: Kind, ends: &Ends) {
        let tables = step.forest.tables_of(kind.tree(step.stream));
        let (keys, symbols) = (&self.keys[..], &mut self.symbols[..]);
        dispatch!(step.simd, simd => {
            streams.read(simd, ends, keys, #[inline(always)] move |key| tables.get(key), symbols);
        });
    }

    /// Also finds the predictions, and the keys of the lower masks.
    #[inline(never)]
    fn find_contexts<const P: usize>(&mut self, step: &Step<'_>, stack: &Stack) {
        dispatch!(step.simd, simd => {
            let (len, surroundings) = (step.plane.len, stack.surroundings::<P>());
            let batches = blocks::<_, BATCH>(step.places, len);
            let [sides, below, ahead] = &mut self.differing;
            let differing = [blocks_mut(sides, len), blocks_mut(below, len), blocks_mut(ahead, len)];
            let mut changes = self.changes.iter_mut();
            let changes: [_; P] = std::array::from_fn(|_| {
                blocks_mut(changes.next().expect("there are two planes"), len)
            });
            for (batch, places) in batches.iter().enumerate() {
                let contexts = surroundings.of(simd, places).contexts();
                for part in 0..3 {
                    differing[part][batch] = contexts.differing[part].to_le_bytes();
                }
                for p in 0..P {
                    changes[p][batch] = contexts.prediction.plane(p);
                }
            }

            let packer = step.packer(Kind::Lower);
            let [sides, below, ahead] = &self.differing;
            let [sides, below, ahead] =
                [blocks::<_, BLOCK>(sides, len), blocks(below, len), blocks(ahead, len)];
            let contexts = blocks_mut::<_, BLOCK>(&mut self.lower_contexts, len);
            let keys = blocks_mut::<_, BLOCK>(&mut self.keys, len);
            for block in 0..keys.len() {
                let found = lower_context(simd, &sides[block], &below[block], &ahead[block]);
                found.store_array(&mut contexts[block]);
                packer.keys(found).store_array(&mut keys[block]);
            }
        });
    }

    /// Makes `keys` those of the lower contexts of `nodes`, and returns their ends.
    #[inline(always)]
    fn list_keys<S: Simd>(
        simd: S,
        step: &Step<'_>,
        kind: Kind,
        nodes: &[u16],
        contexts: &[u16],
        keys: &mut [u16],
    ) -> Ends {
        let mut ends = Ends::default();
        let contexts = &contexts[..step.places.len()];
        for (i, (&node, key)) in nodes.iter().zip(&mut *keys).enumerate() {
            *key = contexts[usize::from(node)];
            ends[step.layout.brick_of(step.places[usize::from(node)])] = i as u16 + 1;
        }
        step.packer(kind).pack_all(simd, blocks_mut(keys, nodes.len()));
        ends
    }

    /// Returns how many nodes are irregular.
    #[inline(never)]
    fn read_lower_masks(&mut self, step: &Step<'_>, streams: &mut Streams) -> usize {
        let len = step.plane.len;
        self.read(step, streams, Kind::Lower, &step.plane.ends);
        self.masks[..len].copy_from_slice(&self.symbols[..len]);
        let (count, ends) = dispatch!(step.simd, simd => {
            let count = find(simd, &self.symbols, len, IRREGULAR, &mut self.irregular);
            let (nodes, contexts) = (&self.irregular[..count], &self.lower_contexts);
            (count, Self::list_keys(simd, step, Kind::IrregularLower, nodes, contexts, &mut self.keys))
        });
        if count > 0 {
            self.read(step, streams, Kind::IrregularLower, &ends);
        }
        let masks = &mut self.masks[..];
        for (&node, &mask) in self.irregular[..count].iter().zip(&self.symbols) {
            masks[usize::from(node)] = mask | IS_IRREGULAR;
        }
        count
    }

    /// Gives each differing child its predicted label.
    #[inline(never)]
    fn read_upper_masks<const P: usize>(
        &mut self,
        step: &Step<'_>,
        streams: &mut Streams,
        stack: &mut Stack,
    ) {
        let len = step.plane.len;
        dispatch!(step.simd, simd => {
            let trees = [Kind::Upper.tree(step.stream), Kind::IrregularUpper.tree(step.stream)];
            let (regular, irregular) = (step.packer(Kind::Upper), step.packer(Kind::IrregularUpper));
            let distance = step.forest.distance(trees[0], trees[1]);
            let [sides, _, ahead] = &self.differing;
            let [sides, ahead, masks] =
                [blocks::<_, BLOCK>(sides, len), blocks(ahead, len), blocks(&self.masks, len)];
            let keys = blocks_mut::<_, BLOCK>(&mut self.keys, len);
            for block in 0..keys.len() {
                let masks = widened(simd, &masks[block]);
                let found = upper_context(simd, &sides[block], &ahead[block], masks & 15);
                let is_regular = (masks & u16::from(IS_IRREGULAR)).simd_eq(0);
                let found = is_regular.select(regular.keys(found), irregular.keys(found) + distance);
                found.store_array(&mut keys[block]);
            }
        });
        self.read(step, streams, Kind::Upper, &step.plane.ends);
        let masks = blocks_mut::<_, BLOCK>(&mut self.masks, len).as_flattened_mut();
        for (mask, &upper) in masks.iter_mut().zip(&self.symbols) {
            *mask = *mask & 15 | upper << 4;
        }
        for (groups, changes) in stack.groups_mut::<P>().into_iter().zip(&self.changes) {
            for ((&place, &mask), change) in step.places[..len].iter().zip(&*masks).zip(changes) {
                groups[usize::from(place)] ^= change & CHILD_BYTES[usize::from(mask)];
            }
        }
    }

    /// Makes `chosen` the nodes that are not constant, and returns how many there are.
    #[inline(never)]
    fn read_stops(&mut self, step: &Step<'_>, streams: &mut Streams) -> usize {
        let len = step.plane.len;
        let (count, ends) = dispatch!(step.simd, simd => {
            let count = find(simd, &self.masks, len, 0, &mut self.chosen);
            let (nodes, contexts) = (&self.chosen[..count], &self.lower_contexts);
            (count, Self::list_keys(simd, step, Kind::Stop, nodes, contexts, &mut self.keys))
        });
        self.read(step, streams, Kind::Stop, &ends);
        // The contexts have been used, so one of their lists can hold each node's stop.
        let stops = &mut self.differing[0][..];
        stops[..len].fill(0);
        for (&node, &stop) in self.chosen[..count].iter().zip(&self.symbols) {
            stops[usize::from(node)] = stop;
        }
        dispatch!(step.simd, simd => find(simd, stops, len, 0, &mut self.chosen))
    }

    /// Makes `keys` those of the picks of the `count` irregular nodes, and returns their ends.
    #[inline(never)]
    fn find_pick_keys<const P: usize>(
        &mut self,
        step: &Step<'_>,
        stack: &Stack,
        count: usize,
    ) -> Ends {
        let (places, masks) = (&mut self.irregular_places[..], &mut self.irregular_masks[..count]);
        for ((&node, place), mask) in self.irregular.iter().zip(&mut *places).zip(&mut *masks) {
            (*place, *mask) = (step.places[usize::from(node)], self.masks[usize::from(node)]);
        }
        dispatch!(step.simd, simd => {
            let surroundings = stack.surroundings::<P>();
            let (choices, keys) = (&mut self.choices[..], &mut self.keys[..]);
            for (places, choices) in blocks(places, count).iter().zip(&mut *choices) {
                let around = surroundings.of(simd, places);
                *choices = Choices::new(&around, &around.candidates());
            }
            let (mut len, mut ends) = (0, Ends::default());
            for (i, (&place, &mask)) in places.iter().zip(&*masks).enumerate() {
                let contexts = choices[i / BATCH].contexts(simd, i % BATCH, mask, step.stream);
                contexts.store_slice(&mut keys[len..len + 8]);
                len += mask.count_ones() as usize;
                ends[step.layout.brick_of(place)] = len as u16;
            }
            step.packer(Kind::Pick).pack_all(simd, blocks_mut(keys, len));
            ends
        })
    }

    /// Gives the children of irregular groups the labels of their picks, which are in `symbols`.
    #[inline(never)]
    fn follow_picks<const P: usize>(
        &self,
        step: &Step<'_>,
        streams: &mut Streams,
        stack: &mut Stack,
        count: usize,
        palettes: &mut [PaletteCursor; MAX_STREAMS],
    ) -> Result<()> {
        const FROM_PALETTE: u64 = !(3 * EACH_BYTE);
        dispatch!(step.simd, simd => {
            let (groups, mut next) = (stack.groups_mut::<P>(), 0);
            let (choices, symbols) = (&self.choices[..], &self.symbols[..]);
            let nodes = self.irregular_places[..count].iter().zip(&self.irregular_masks);
            for (i, (&place, &mask)) in nodes.enumerate() {
                let own = symbols[next..next + 8].try_into().expect("the length is exact");
                let picks = by_child(simd, u64::from_le_bytes(own), mask);
                next += mask.count_ones() as usize;
                let labels = choices[i / BATCH].labels[i % BATCH];
                let mut group = [0; P];
                if low_half(picks) & FROM_PALETTE == 0 {
                    for p in 0..P {
                        let from = picks + picks + p as u8;
                        group[p] = low_half(from_halves(simd, labels, 0).swizzle_dyn_within_blocks(from));
                    }
                } else {
                    let brick = step.layout.brick_of(place);
                    let picks = low_half(picks).to_le_bytes();
                    group = follow_palette(bytemuck::cast(labels), mask, picks, &mut palettes[brick],
                        #[inline(always)]
                        |context| {
                            let table = step.forest.table(Kind::Digit.tree(COARSE), context);
                            streams.read_one(simd, brick, table)
                        },
                    )?;
                }
                for p in 0..P {
                    groups[p][usize::from(place)] = group[p];
                }
            }
            Ok(())
        })
    }
}

/// The children of a group in which some pick from the palette. `picks` has one for each child.
#[inline(always)]
fn follow_palette<const P: usize>(
    mut labels: [u16; 4],
    mut mask: u8,
    picks: [u8; 8],
    palette: &mut PaletteCursor,
    mut read_digit: impl FnMut(u16) -> u8,
) -> Result<Group<P>> {
    let parent = labels[0];
    let mut group = std::array::from_fn(|p| u64::from(parent.to_le_bytes()[p]) * EACH_BYTE);
    while mask != 0 {
        let child = mask.trailing_zeros();
        mask &= mask - 1;
        let mut picked = picks[child as usize];
        if picked > 3 {
            let mut position = 0;
            match picked {
                pick::KNOWN => {
                    for (shift, context) in digits(palette.known, parent.into(), labels[1].into()) {
                        position |= usize::from(read_digit(context)) << shift;
                    }
                    if position >= palette.known {
                        return Err(Error::PAST_PALETTE);
                    }
                }
                pick::NEW => position = palette.advance()?,
                _ => return Err(Error::UNKNOWN_SYMBOL),
            }
            picked = pick::AGAIN;
            labels[usize::from(picked)] = position as u16;
        }
        flip_child(&mut group, child, usize::from(labels[usize::from(picked)] ^ parent));
    }
    Ok(group)
}
