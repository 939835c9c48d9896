//! The context coding.
//!
//! A node's eight children are coded as a *group*: a mask of those that differ from the node, and
//! for an irregular group the label of each. Groups go one diagonal *plane* at a time. Those on a
//! plane do not depend on each other, which lets a CPU overlap their work.
//!
//! Encoding and decoding are one walk, over a [`Channel`] that either records or reads symbols.

use super::pyramid::{Level, Pyramid};
use crate::brick::extent_at;
use crate::model::{Decision, IRREGULAR, Kind, digits, lanes, pick, pick_place, pick_setting};
use crate::symbols::{DETAIL, stream_of};
use crate::{Codec, Encoded, Error, Result, Symbols};
use morton::Morton;
use std::collections::HashMap;

pub(super) fn encode(pyramid: &Pyramid, symbols: &mut Symbols) {
    if pyramid.root().constant {
        return;
    }
    let mut positions = HashMap::from([(pyramid.root().label, 0)]);
    let mut walk = Walk::new(usize::MAX);
    for (level, coarse, fine) in pyramid.steps() {
        let (stream, positions) = (stream_of(level), &mut positions);
        let mut recorder = Recorder { coarse, fine, stream, positions, symbols };
        walk.refine(&mut recorder, level, fine.extent).expect("an encoder's own symbols are sound");
    }
}

pub(super) fn decode(codec: &Codec, brick: &Encoded<'_>, lod: u32) -> Result<Level> {
    let mut walk = Walk::new(brick.palette_len);
    let mut stream = rans::Reader::new(brick.coarse, lanes(codec.brick_size()))?;
    for level in (lod + 1..=codec.brick_size().levels()).rev() {
        if stream_of(level) == DETAIL {
            stream.continue_in(brick.detail)?;
        }
        let mut reader = Reader { codec, index: stream_of(level), stream: &mut stream };
        walk.refine(&mut reader, level, extent_at(brick.extent, level - 1))?;
        if level == 1 { stream.finish()? } else { stream.check()? }
    }
    if lod == 0 && walk.known != brick.palette_len {
        return Err(Error::UNUSED_PALETTE);
    }
    Ok(walk.nodes)
}

/// Where the walk gets its symbols.
trait Channel {
    /// The next symbol. `truth` works it out from the pyramid, for a channel that has one.
    fn symbol(&mut self, kind: Kind, context: u16, truth: impl FnOnce(&Recorder<'_>) -> u8) -> u8;

    /// The label of `child` is the next entry of the palette.
    fn new_label(&mut self, _child: Morton) {}
}

struct Reader<'a, 'b> {
    codec: &'a Codec,
    index: usize,
    stream: &'a mut rans::Reader<'b>,
}

impl Channel for Reader<'_, '_> {
    fn symbol(&mut self, kind: Kind, context: u16, _: impl FnOnce(&Recorder<'_>) -> u8) -> u8 {
        self.stream.read(self.codec.flat_forest().table(kind.tree(self.index), context))
    }
}

struct Recorder<'a> {
    coarse: &'a Level,
    fine: &'a Level,
    stream: usize,
    positions: &'a mut HashMap<u64, u64>,
    symbols: &'a mut Symbols,
}

impl Recorder<'_> {
    /// Where the label of `child` stands in the palette, if it is there yet.
    fn position(&self, child: Morton) -> Option<u64> {
        self.positions.get(&self.fine[child].label).copied()
    }

    /// A bit for each child of `node` whose label is not the node's.
    fn mask(&self, node: Morton) -> u8 {
        bits(node.children().map(|child| self.fine[child].label != self.coarse[node].label)) as u8
    }
}

impl Channel for Recorder<'_> {
    fn symbol(&mut self, kind: Kind, context: u16, truth: impl FnOnce(&Recorder<'_>) -> u8) -> u8 {
        let symbol = truth(self);
        self.symbols.decisions[self.stream].push(Decision::new(
            kind.tree(self.stream),
            context,
            symbol,
        ));
        symbol
    }

    fn new_label(&mut self, child: Morton) {
        self.positions.insert(self.fine[child].label, self.symbols.palette.len() as u64);
        self.symbols.palette.push(self.fine[child].label);
    }
}

/// What the decoder knows between two levels.
struct Walk {
    /// The current level, as palette positions.
    nodes: Level,
    /// The nodes whose parents are not constant, by x + y + z.
    planes: Vec<Vec<Morton>>,
    /// How many palette entries are in use, and how many there are.
    known: usize,
    palette_len: usize,
}

impl Walk {
    fn new(palette_len: usize) -> Self {
        Self { nodes: Level::root(), planes: vec![vec![Morton::default()]], known: 1, palette_len }
    }

    /// Steps from `level` to the next finer one, which has `extent`.
    fn refine(&mut self, channel: &mut impl Channel, level: u32, extent: [usize; 3]) -> Result<()> {
        let mut fine = self.nodes.refined(extent);
        let planes = std::mem::take(&mut self.planes);
        self.planes = vec![Vec::new(); 2 * planes.len() + 2];
        for (sum, plane) in planes.iter().enumerate() {
            self.code_plane(channel, level, plane, &mut fine)?;
            for &node in plane.iter().filter(|&&node| !self.nodes[node].constant) {
                for child in fine.children(node) {
                    self.planes[2 * sum + (child.index() & 7).count_ones() as usize].push(child);
                }
            }
        }
        self.nodes = fine;
        Ok(())
    }

    fn code_plane(
        &mut self,
        channel: &mut impl Channel,
        level: u32,
        plane: &[Morton],
        fine: &mut Level,
    ) -> Result<()> {
        let around = |&node: &Morton| Neighborhood::of(node, &self.nodes, fine);
        let plane: Vec<Neighborhood> = plane.iter().map(around).collect();
        let mut masks = Vec::new();
        for around in &plane {
            masks.push(channel.symbol(Kind::Lower, around.lower_context(), |truth| {
                let (mask, children) = (truth.mask(around.node), around.node.children());
                let foreseen = |c: usize| truth.position(children[c]) == Some(around.prediction(c));
                if differing(mask).all(foreseen) { mask & 15 } else { IRREGULAR }
            }));
        }
        let irregular: Vec<bool> = masks.iter().map(|&lower| lower == IRREGULAR).collect();
        for (i, around) in plane.iter().enumerate().filter(|&(i, _)| irregular[i]) {
            let truth = |truth: &Recorder<'_>| truth.mask(around.node) & 15;
            masks[i] = channel.symbol(Kind::IrregularLower, around.lower_context(), truth);
        }
        for (i, around) in plane.iter().enumerate() {
            let kind = if irregular[i] { Kind::IrregularUpper } else { Kind::Upper };
            let truth = |truth: &Recorder<'_>| truth.mask(around.node) >> 4;
            masks[i] |= channel.symbol(kind, around.upper_context(masks[i]), truth) << 4;
        }
        for (_, around) in plane.iter().enumerate().filter(|&(i, _)| level > 1 && masks[i] == 0) {
            let truth = |truth: &Recorder<'_>| u8::from(truth.coarse[around.node].constant);
            self.nodes[around.node].constant =
                channel.symbol(Kind::Stop, around.lower_context(), truth) != 0;
        }
        let mut picked = Vec::new();
        for (i, around) in plane.iter().enumerate() {
            if irregular[i] {
                picked.push((around, around.code_picks(channel, masks[i], stream_of(level))));
            } else {
                for child in differing(masks[i]) {
                    fine[around.node.children()[child]].label = around.prediction(child);
                }
            }
        }
        picked
            .into_iter()
            .try_for_each(|(around, picks)| self.follow_picks(channel, around, picks, fine))
    }

    /// Gives the children of an irregular group the labels that they picked.
    fn follow_picks(
        &mut self,
        channel: &mut impl Channel,
        around: &Neighborhood,
        picks: Vec<(Morton, u8)>,
        fine: &mut Level,
    ) -> Result<()> {
        let candidates = around.candidates();
        let candidate =
            |number: u8| candidates.get(usize::from(number) - 1).copied().unwrap_or(around.parent);
        let mut from_palette = around.parent;
        for (child, picked) in picks {
            if picked == pick::KNOWN {
                from_palette = 0;
                for (shift, context) in
                    digits(self.known, around.parent as usize, candidate(1) as usize)
                {
                    let truth = |truth: &Recorder<'_>| {
                        (truth.position(child).unwrap_or(0) >> shift & 15) as u8
                    };
                    from_palette |= u64::from(channel.symbol(Kind::Digit, context, truth)) << shift;
                }
            } else if picked == pick::NEW {
                from_palette = self.known as u64;
                self.known += 1;
            } else if picked > pick::NEW {
                return Err(Error::UNKNOWN_SYMBOL);
            }
            if from_palette >= self.known as u64 || self.known > self.palette_len {
                return Err(Error::PAST_PALETTE);
            }
            fine[child].label =
                if (1..=3).contains(&picked) { candidate(picked) } else { from_palette };
        }
        Ok(())
    }
}

/// The children that touch a group from behind: the axis along which their group precedes it, and
/// their number in that group.
const BEHIND: [(usize, usize); 12] = [
    (0, 1),
    (0, 3),
    (1, 2),
    (1, 3),
    (0, 5),
    (0, 7),
    (1, 6),
    (1, 7),
    (2, 4),
    (2, 5),
    (2, 6),
    (2, 7),
];

/// The nodes ahead of a node on its own level, by a bit for each axis along which they are a step on.
const AHEAD: [u32; 7] = [0b001, 0b010, 0b100, 0b011, 0b101, 0b110, 0b111];

/// The 19 labels around a node that the decoder knows before the node's children.
struct Neighborhood {
    node: Morton,
    parent: u64,
    /// Those of [`BEHIND`], then those of [`AHEAD`].
    labels: Vec<u64>,
}

impl Neighborhood {
    /// Behind the brick stands the node's own label. Ahead of it, or of the volume, the last nodes
    /// repeat.
    fn of(node: Morton, coarse: &Level, fine: &Level) -> Self {
        let parent = coarse[node].label;
        let behind = BEHIND.map(|(axis, child)| {
            let group = node.previous([morton::Axis::X, morton::Axis::Y, morton::Axis::Z][axis]);
            group.map_or(parent, |group| fine[group.children()[child]].label)
        });
        let position = node.position();
        let ahead = AHEAD.map(|steps| {
            let moved = [0, 1, 2]
                .map(|a| (position[a] + (steps >> a & 1)).min(coarse.extent[a] as u32 - 1));
            Morton::new(moved).map_or(parent, |at| coarse[at].label)
        });
        Self { node, parent, labels: [&behind[..], &ahead[..]].concat() }
    }

    /// The first three different labels that are not the node's.
    fn candidates(&self) -> Vec<u64> {
        let mut candidates = Vec::new();
        for &label in &self.labels {
            if label != self.parent && candidates.len() < 3 && !candidates.contains(&label) {
                candidates.push(label);
            }
        }
        candidates
    }

    /// A bit for each neighbour whose label is not the node's.
    fn differences(&self) -> u32 {
        bits(self.labels.iter().map(|&label| label != self.parent))
    }

    fn is_junction(&self) -> u32 {
        u32::from(self.candidates().len() > 1)
    }

    fn lower_context(&self) -> u16 {
        (self.differences() & 0xffef | self.is_junction() << 4) as u16
    }

    fn upper_context(&self, lower: u8) -> u16 {
        (self.differences() >> 4 & 0x7f0f | u32::from(lower) << 4 | self.is_junction() << 15) as u16
    }

    /// The labels next to a child along x, y and z, outside its group.
    fn outer(&self, child: usize) -> [u64; 3] {
        [0, 1, 2].map(|axis| {
            let behind = BEHIND.iter().position(|&found| found == (axis, child | 1 << axis));
            match behind {
                Some(index) if child >> axis & 1 == 0 => self.labels[index],
                _ => self.labels[BEHIND.len() + axis],
            }
        })
    }

    /// Each differing child of an irregular group, with its pick.
    fn code_picks(&self, channel: &mut impl Channel, mask: u8, stream: usize) -> Vec<(Morton, u8)> {
        let candidates = self.candidates();
        let number =
            |label: u64| candidates.iter().position(|&c| c == label).map_or(0, |i| i as u8 + 1);
        let (mut picks, mut last_from_palette) = (Vec::new(), None);
        for index in differing(mask) {
            let (child, [x, y, z]) = (self.node.children()[index], self.outer(index).map(number));
            let touched = u16::from(x | y << 2 | z << 4);
            let context =
                touched | pick_place(mask, index) | pick_setting(candidates.len() as u8, stream);
            let picked = channel.symbol(Kind::Pick, context, |truth| match truth.position(child) {
                None => pick::NEW,
                Some(position) if number(position) > 0 => number(position),
                same if same == last_from_palette.and_then(|child| truth.position(child)) => {
                    pick::AGAIN
                }
                Some(_) => pick::KNOWN,
            });
            if picked == pick::NEW {
                channel.new_label(child);
            }
            if picked >= pick::KNOWN {
                last_from_palette = Some(child);
            }
            picks.push((child, picked));
        }
        picks
    }

    /// The label that a child most likely has if it does not have its parent's.
    fn prediction(&self, child: usize) -> u64 {
        let mut likeliest_first = self.outer(child).into_iter().chain(self.labels.iter().copied());
        likeliest_first.find(|&label| label != self.parent).unwrap_or(self.parent)
    }
}

fn bits(lowest_first: impl IntoIterator<Item = bool>) -> u32 {
    lowest_first.into_iter().enumerate().map(|(bit, set)| u32::from(set) << bit).sum()
}

/// The children in a mask.
fn differing(mask: u8) -> impl Iterator<Item = usize> {
    (0..8).filter(move |child| mask >> child & 1 == 1)
}
