//! A reader that follows docs/format.md and uses none of the crates. It expects a sound file.

use crate::volumes::{any_options, any_volume, seeded};
use std::collections::HashMap;

type At = [usize; 3];

struct Input<'a> {
    bytes: &'a [u8],
    bit: usize,
}

impl<'a> Input<'a> {
    fn new(bytes: &'a [u8]) -> Self {
        Self { bytes, bit: 0 }
    }

    fn bits(&mut self, count: u32) -> usize {
        self.bit += count as usize;
        (self.bit - count as usize..self.bit)
            .rev()
            .fold(0, |sum, i| sum << 1 | usize::from(self.bytes[i / 8] >> (i % 8) & 1))
    }

    fn varint(&mut self) -> usize {
        let low = self.bits(7);
        if self.bits(1) == 1 { low | self.varint() << 7 } else { low }
    }

    fn take(&mut self, len: usize) -> Input<'a> {
        self.bit += 8 * len;
        Input::new(&self.bytes[self.bit / 8 - len..self.bit / 8])
    }

    fn blob(&mut self) -> Input<'a> {
        let len = self.varint();
        self.take(len)
    }

    fn is_done(&self) -> bool {
        self.bit == 8 * self.bytes.len()
    }
}

enum Tree {
    Split(usize, Box<[Tree; 2]>),
    Leaf(Vec<usize>),
}

impl Tree {
    fn read(input: &mut Input, unseen: usize, alphabet: usize) -> Self {
        if input.bits(1) == 1 {
            return Self::Split(
                input.bits(4),
                Box::new([0, 1].map(|_| Self::read(input, unseen, alphabet))),
            );
        }
        let mut weights = vec![0; 16];
        for weight in &mut weights[..alphabet] {
            let k = (0..).find(|_| input.bits(1) == 1).unwrap();
            let r = (1 << k) + input.bits(k) - 1;
            *weight = if r == 0 { unseen } else { 16 * r * r };
        }
        if weights == [0; 16] {
            weights.fill(1);
        }
        let sum: usize = weights.iter().sum();
        let mut frequencies: Vec<usize> =
            weights.iter().map(|weight| 1 + weight * 16368 / sum).collect();
        let heaviest =
            weights.iter().position(|weight| Some(weight) == weights.iter().max()).unwrap();
        frequencies[heaviest] += 16384 - frequencies.iter().sum::<usize>();
        Self::Leaf(frequencies)
    }
}

struct Rans<'a> {
    states: Vec<usize>,
    words: Input<'a>,
}

impl<'a> Rans<'a> {
    fn new(mut words: Input<'a>, lanes: usize) -> Self {
        Self { states: (0..lanes).map(|_| words.bits(32)).collect(), words }
    }

    fn symbol(&mut self, tree: &Tree, context: usize) -> usize {
        let frequencies = match tree {
            Tree::Split(bit, subtrees) => {
                return self.symbol(&subtrees[context >> bit & 1], context);
            }
            Tree::Leaf(frequencies) => frequencies,
        };
        let (x, mut symbol) = (self.states.remove(0), 0);
        let mut slot = x % 16384;
        while slot >= frequencies[symbol] {
            slot -= frequencies[symbol];
            symbol += 1;
        }
        let x = frequencies[symbol] * (x >> 14) + slot;
        self.states.push(if x < 1 << 16 { x << 16 | self.words.bits(16) } else { x });
        symbol
    }
}

fn boxed(shape: At) -> impl Iterator<Item = At> {
    (0..shape.iter().product())
        .map(move |i: usize| [i % shape[0], i / shape[0] % shape[1], i / shape[0] / shape[1]])
}

fn each(value: impl FnMut(usize) -> usize) -> At {
    std::array::from_fn(value)
}

fn child(at: At, c: usize) -> At {
    each(|a| 2 * at[a] + (c >> a & 1))
}

/// One step from a level's nodes to their children.
struct Step {
    nodes: HashMap<At, usize>,
    extent: At,
    children: HashMap<At, usize>,
    below: At,
    in_use: usize,
}

impl Step {
    fn children_inside(&self, at: At) -> Vec<(usize, At)> {
        (0..8)
            .map(|c| (c, child(at, c)))
            .filter(|(_, at)| (0..3).all(|a| at[a] < self.below[a]))
            .collect()
    }

    fn ahead(&self, at: At, axes: usize) -> usize {
        self.nodes[&each(|a| (at[a] + (axes >> a & 1)).min(self.extent[a] - 1))]
    }

    fn behind(&self, at: At, axis: usize, c: usize) -> usize {
        if at[axis] == 0 {
            self.nodes[&at]
        } else {
            self.children[&child(each(|a| at[a] - usize::from(a == axis)), c)]
        }
    }

    fn advance(&mut self) -> usize {
        self.in_use += 1;
        self.in_use - 1
    }

    fn paper(&mut self, visited: &[At], nibbles: &mut impl Iterator<Item = usize>) -> Vec<At> {
        let mut open = Vec::new();
        for &node in visited {
            for (c, at) in self.children_inside(node) {
                let nibble = nibbles.next().unwrap();
                let position = match nibble & 7 {
                    0 => self.nodes[&node],
                    axis @ 1..=3 if c >> (axis - 1) & 1 == 0 => {
                        self.behind(node, axis - 1, c | 1 << (axis - 1))
                    }
                    axis @ 1..=3 => self.ahead(node, 1 << (axis - 1)),
                    4 => self.in_use - 1,
                    5 => self.in_use - 2 - nibbles.next().unwrap(),
                    _ => self.advance(),
                };
                self.children.insert(at, position);
                open.extend((nibble < 8).then_some(at));
            }
        }
        open
    }

    fn around(&self, at: At) -> Around {
        let behind = [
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
        let behind = behind.map(|(axis, c)| self.behind(at, axis, c));
        let neighbours =
            [&behind[..], &[1, 2, 4, 3, 5, 6, 7].map(|axes| self.ahead(at, axes))].concat();
        let mut choices = vec![self.nodes[&at]];
        for &neighbour in &neighbours {
            if choices.len() < 4 && !choices.contains(&neighbour) {
                choices.push(neighbour);
            }
        }
        let d = (0..19).map(|i| usize::from(neighbours[i] != choices[0]) << i).sum();
        Around {
            at,
            neighbours,
            j: usize::from(choices.len() > 2),
            choices,
            d,
            mask: 0,
            irregular: false,
        }
    }

    fn context(
        &mut self,
        visited: &[At],
        rans: &mut Rans,
        trees: &[Tree],
        detail: usize,
    ) -> Vec<At> {
        let mut next = Vec::new();
        for plane in visited.chunk_by(|a, b| a.iter().sum::<usize>() == b.iter().sum::<usize>()) {
            let mut plane: Vec<Around> = plane.iter().map(|&at| self.around(at)).collect();
            for node in &mut plane {
                node.mask = rans.symbol(&trees[detail], node.lower());
                node.irregular = node.mask == 15;
            }
            for node in plane.iter_mut().filter(|node| node.irregular) {
                node.mask = rans.symbol(&trees[4 + detail], node.lower());
            }
            for node in &mut plane {
                let upper = node.d >> 4 & 0x7f0f | node.mask << 4 | node.j << 15;
                node.mask |=
                    rans.symbol(&trees[if node.irregular { 6 } else { 2 } + detail], upper) << 4;
            }
            for node in plane.iter().filter(|_| detail == 0) {
                if node.mask != 0 || rans.symbol(&trees[8], node.lower()) == 0 {
                    next.extend(self.children_inside(node.at).into_iter().map(|(_, at)| at));
                }
            }
            let picks: Vec<_> =
                plane.iter().map(|node| node.picks(rans, &trees[9], detail)).collect();
            plane
                .iter()
                .zip(picks)
                .for_each(|(node, picks)| self.follow(node, &picks, rans, &trees[10]));
        }
        next.sort_by_key(|at| at.iter().sum::<usize>());
        next
    }

    fn follow(&mut self, node: &Around, picks: &[usize], rans: &mut Rans, tree: &Tree) {
        let own = node.choices[0];
        let candidate = |number: usize| *node.choices.get(number).unwrap_or(&own);
        let mut again = own;
        for (turn, c) in node.differing().enumerate() {
            match picks.get(turn) {
                Some(4) => {
                    let digits = format!("{:x}", self.in_use - 1).len();
                    again = (0..digits).rev().fold(0, |sum, left| {
                        let highest =
                            if left + 1 == digits { (self.in_use - 1) >> (4 * left) } else { 15 };
                        sum << 4
                            | rans.symbol(
                                tree,
                                highest | left << 4 | own.min(3) << 7 | candidate(1).min(3) << 9,
                            )
                    });
                }
                Some(5) => again = self.advance(),
                _ => {}
            }
            let position = match picks.get(turn) {
                None => node
                    .touched(c)
                    .into_iter()
                    .find(|&position| position != own)
                    .unwrap_or(candidate(1)),
                Some(&number @ 1..=3) => candidate(number),
                Some(_) => again,
            };
            self.children.insert(child(node.at, c), position);
        }
    }
}

struct Around {
    at: At,
    neighbours: Vec<usize>,
    /// The node's position, then the candidates.
    choices: Vec<usize>,
    d: usize,
    j: usize,
    mask: usize,
    irregular: bool,
}

impl Around {
    fn differing(&self) -> impl Iterator<Item = usize> {
        (0..8).filter(|c| self.mask >> c & 1 == 1)
    }

    fn touched(&self, c: usize) -> [usize; 3] {
        let touches = [
            [0, 12, 1, 12, 4, 12, 5, 12],
            [2, 3, 13, 13, 6, 7, 13, 13],
            [8, 9, 10, 11, 14, 14, 14, 14],
        ];
        touches.map(|along| self.neighbours[along[c]])
    }

    fn picks(&self, rans: &mut Rans, tree: &Tree, detail: usize) -> Vec<usize> {
        let count = if self.irregular { self.differing().count() } else { 0 };
        let pick = |(turn, c): (usize, usize)| {
            let [x, y, z] = self
                .touched(c)
                .map(|position| self.choices.iter().position(|&p| p == position).unwrap_or(0));
            let group = (count - 1).min(3) << 6 | (self.choices.len() - 1) << 9 | detail << 11;
            let place = usize::from(turn > 0) << 8 | usize::from(turn + 1 == count) << 12 | c << 13;
            rans.symbol(tree, x | y << 2 | z << 4 | group | place)
        };
        self.differing().take(count).enumerate().map(pick).collect()
    }

    fn lower(&self) -> usize {
        self.d & 0xffef | self.j << 4
    }
}

fn nibbles(mut stream: Input, tree: Option<&Tree>) -> Vec<usize> {
    let Some(tree) = tree else {
        return (0..2 * stream.bytes.len()).map(|_| stream.bits(4)).collect();
    };
    let count = stream.varint();
    let mut rans = Rans::new(stream, if count < 1024 { 2 } else { 16 });
    let nibbles = (0..count).map(|_| rans.symbol(tree, 0)).collect();
    assert!(rans.words.is_done() && rans.states.iter().all(|&state| state == 1 << 16));
    nibbles
}

fn decode_brick(
    side: usize,
    extent: At,
    trees: &[Tree],
    streams: [Input; 2],
) -> HashMap<At, usize> {
    let children = HashMap::from([([0; 3], 0)]);
    let mut step =
        Step { nodes: HashMap::new(), extent: [1; 3], children, below: [1; 3], in_use: 1 };
    let (mut visited, mut rans) = (vec![[0; 3]], None);
    for (detail, (stream, levels)) in streams.into_iter().zip([2..=side.ilog2(), 1..=1]).enumerate()
    {
        let mut nibbles = match (&mut rans, trees.len()) {
            (Some(Rans { words, .. }), _) => {
                assert!(std::mem::replace(words, stream).is_done());
                Vec::new()
            }
            (None, 11) => {
                rans = Some(Rans::new(stream, if side < 32 { 2 } else { 8 }));
                Vec::new()
            }
            (None, _) => nibbles(stream, trees.get(detail).or(trees.first())),
        }
        .into_iter();
        for level in levels.rev() {
            (step.extent, step.below) =
                (step.below, extent.map(|length| length.div_ceil(1 << (level - 1))));
            step.nodes = std::mem::take(&mut step.children);
            let copies = boxed(step.extent).flat_map(|at| (0..8).map(move |c| (at, c)));
            step.children = copies.map(|(at, c)| (child(at, c), step.nodes[&at])).collect();
            visited = match &mut rans {
                Some(rans) => step.context(&visited, rans, trees, detail),
                None => step.paper(&visited, &mut nibbles),
            };
        }
    }
    step.children
}

/// The labels of all voxels, x fastest.
/// The labels of all frames, one after the other.
pub fn read(file: &[u8]) -> Vec<u64> {
    let mut input = Input::new(file);
    assert_eq!(input.take(8).bytes, b"\x89CSVOL\r\n");
    let (version, mut header, mut sections) = (input.bits(32), input.blob(), HashMap::new());
    while !header.is_done() {
        sections.insert(header.varint(), header.blob());
    }
    let [mut volume, mut codec] = [0, 2].map(|tag| sections.remove(&tag).unwrap());
    let shape = each(|_| volume.varint());
    let (side, coding, chunk_shape) = (codec.varint(), codec.varint(), each(|_| codec.varint()));
    let layout = Layout { shape, side, coding, chunk_shape };
    let tables = &codec.bytes[codec.bit / 8..];
    let chunks: usize = layout.grid().iter().product();
    if version == 1 {
        return read_frame(
            file,
            Input::new(&file[file.len() - 8 * (chunks + 2)..]),
            &layout,
            tables,
        );
    }
    assert_eq!(version, 2);
    let frames = frame_count(sections.remove(&4).unwrap());
    let index = &file[file.len() - 8 * (frames * (chunks + 1) + 2)..];
    let entries = |frame: usize| Input::new(&index[8 * frame * (chunks + 1)..]);
    let preface = |frame: usize| Input::new(&file[entries(frame).bits(64)..]).blob();
    let frame = |frame: usize| {
        let mut index = entries(frame);
        index.take(8);
        read_frame(file, index, &layout, tables_of(frame, &preface).unwrap_or(tables))
    };
    (0..frames).flat_map(frame).collect()
}

fn frame_count(mut axes: Input) -> usize {
    let mut frames = 1;
    while !axes.is_done() {
        let (_name, len, _place) = (axes.blob(), axes.varint(), axes.varint());
        frames *= len;
        for _step_and_origin in 0..2 {
            let is_given = axes.varint();
            axes.take(8 * is_given);
        }
        let _unit = axes.blob();
        for _name in 0..axes.varint() {
            axes.blob();
        }
    }
    frames
}

/// The tables that a frame's preface names, if it names any.
fn tables_of<'a>(frame: usize, preface: &dyn Fn(usize) -> Input<'a>) -> Option<&'a [u8]> {
    let mut entries = preface(frame);
    while !entries.is_done() {
        let (tag, back) = (entries.varint(), entries.varint());
        let content = (back == 0).then(|| entries.blob().bytes);
        if tag == 2 {
            return content.or_else(|| tables_of(frame - back, preface));
        }
    }
    None
}

struct Layout {
    shape: At,
    side: usize,
    coding: usize,
    chunk_shape: At,
}

impl Layout {
    fn grid(&self) -> At {
        each(|a| self.shape[a].div_ceil(self.chunk_shape[a]))
    }
}

/// `index` starts with the entry of the frame's first chunk.
fn read_frame(file: &[u8], mut index: Input, layout: &Layout, tables: &[u8]) -> Vec<u64> {
    let Layout { shape, side, coding, chunk_shape } = *layout;
    let mut tables = Input::new(tables);
    let unseen = if coding == 0 { 0 } else { tables.bits(8) };
    let alphabets = &[16, 16, 16, 16, 16, 16, 16, 16, 2, 6, 16][..[0, 1, 2, 11][coding]];
    let trees: Vec<Tree> =
        alphabets.iter().map(|&alphabet| Tree::read(&mut tables, unseen, alphabet)).collect();

    let mut voxels = vec![0; shape.iter().product()];
    for chunk_at in boxed(layout.grid()) {
        let mut chunk = Input::new(&file[index.bits(64)..]);
        let lengths = [0; 5].map(|_| {
            let length = chunk.varint();
            chunk.take(if length > 0 { 4 } else { 0 });
            length
        });
        chunk.take(4);
        let [mut table, mut bricks, mut palettes, mut coarse, mut detail] =
            lengths.map(|length| chunk.take(length));
        let (mut labels, mut label) = (Vec::new(), 0u64);
        for _ in 0..table.varint() {
            let step = table.varint() as u64;
            label = if step.is_multiple_of(2) {
                label.wrapping_add(step / 2)
            } else {
                label.wrapping_sub(step / 2 + 1)
            };
            labels.push(label);
        }
        let corner = each(|a| chunk_at[a] * chunk_shape[a]);
        for brick_at in boxed(each(|a| (shape[a] - corner[a]).min(chunk_shape[a]).div_ceil(side))) {
            let corner = each(|a| corner[a] + brick_at[a] * side);
            let extent = each(|a| (shape[a] - corner[a]).min(side));
            let entries = if labels.len() > 1 { bricks.varint() + 1 } else { 1 };
            let width = usize::BITS - (labels.len() - 1).leading_zeros();
            let palette: Vec<u64> = (0..entries).map(|_| labels[palettes.bits(width)]).collect();
            let positions = (entries > 1).then(|| {
                decode_brick(
                    side,
                    extent,
                    &trees,
                    [coarse.take(bricks.varint()), detail.take(bricks.varint())],
                )
            });
            for at in boxed(extent) {
                let [x, y, z] = each(|a| corner[a] + at[a]);
                voxels[(z * shape[1] + y) * shape[0] + x] =
                    palette[positions.as_ref().map_or(0, |all| all[&at])];
            }
        }
    }
    voxels
}

proptest::proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn the_format_page_describes_what_is_written(volume in any_volume(), options in any_options()) {
        proptest::prop_assert!(read(&volume.compress(&options)) == volume.labels);
    }
}
