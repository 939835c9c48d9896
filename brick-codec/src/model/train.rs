//! Grows the trees: a leaf is split on a bit of the context for as long as the bits saved in the
//! streams outweigh the cost of one more table. The splits that save most come first.

use super::forest::{Forest, MAX_LEAVES, MAX_TESTED, Node, gamma_bits};
use super::{Statistics, alphabets};
use fearless_simd::{Level, dispatch, mask32x16, prelude::*, u32x16};
use std::collections::BinaryHeap;
use std::ops::Range;

/// The trees for a volume that has `scale` times as many bricks as were counted.
pub(crate) fn train(statistics: &Statistics, scale: u64) -> Forest {
    let alphabets = alphabets(statistics.coding);
    let mut entries = vec![Vec::new(); alphabets.len()];
    for (decision, count) in statistics.counts() {
        let entry = Entry { context: decision.context(), symbol: decision.symbol(), count };
        entries[decision.tree()].push(entry);
    }
    let prices = Prices::new(scale.max(1));
    let trees = entries.iter_mut().zip(alphabets).map(|(entries, &alphabet)| {
        let total: u64 = entries.iter().map(|entry| u64::from(entry.count)).sum();
        let excess = (total >> 31).checked_ilog2().map_or(0, |bits| bits + 1);
        entries.iter_mut().for_each(|entry| entry.count = (entry.count >> excess).max(1));
        // A volume can have symbols that its sample lacks; then 0 is the best guess.
        if entries.is_empty() && scale > 1 {
            entries.push(Entry { context: 0, symbol: 0, count: 1 });
        }
        Grower::grow(&prices, alphabet, entries)
    });
    Forest { unseen: if scale > 1 { 1 } else { 0 }, trees: trees.collect() }
}

#[derive(Clone, Copy)]
struct Entry {
    context: u16,
    symbol: u8,
    count: u32,
}

/// The counts of a leaf's symbols: in all, and where each bit of the context is set.
#[derive(Clone, Default)]
struct Histogram {
    all: [u32; 16],
    with_bit: [[u32; 16]; 16],
}

impl Histogram {
    fn of(entries: &[Entry]) -> Self {
        let mut histogram = Self::default();
        dispatch!(Level::new(), simd => for entry in entries {
            let symbol = usize::from(entry.symbol & 15);
            let sums = u32x16::load_array_ref(simd, &histogram.with_bit[symbol]);
            let set = mask32x16::from_bitmask(simd, entry.context.into());
            set.select(sums + entry.count, sums).store_array(&mut histogram.with_bit[symbol]);
            histogram.all[symbol] += entry.count;
        });
        histogram
    }

    fn without(&self, part: &Self) -> Self {
        let minus = |a: &[u32; 16], b: &[u32; 16]| std::array::from_fn(|i| a[i] - b[i]);
        let with_bit =
            std::array::from_fn(|symbol| minus(&self.with_bit[symbol], &part.with_bit[symbol]));
        Self { all: minus(&self.all, &part.all), with_bit }
    }
}

struct Grower<'a> {
    prices: &'a Prices,
    alphabet: usize,
    branches: Vec<Branch>,
    /// Leaves worth splitting: the gain, the leaf, and the bit. Positive floats sort as their bits.
    queue: BinaryHeap<(u64, usize, u8)>,
    tested: u16,
}

struct Branch {
    entries: Range<usize>,
    histogram: Histogram,
    /// The bit, and the first of the two children.
    split: Option<(u8, usize)>,
}

impl<'a> Grower<'a> {
    fn grow(prices: &'a Prices, alphabet: usize, entries: &mut [Entry]) -> Vec<Node> {
        let (branches, queue) = Default::default();
        let mut grower = Self { prices, alphabet, branches, queue, tested: 0 };
        grower.add(0..entries.len(), Histogram::of(entries));
        while grower.branches.len() < 2 * MAX_LEAVES - 1
            && let Some((_, leaf, bit)) = grower.queue.pop()
        {
            if grower.may_test(bit) {
                grower.split(leaf, bit, entries)
            } else {
                grower.consider(leaf)
            }
        }
        let (mut nodes, mut pending) = (Vec::new(), vec![0]);
        while let Some(branch) = pending.pop() {
            let Branch { histogram, split, .. } = &grower.branches[branch];
            nodes.push(
                split.map_or_else(
                    || Node::Leaf(histogram.all.map(root)),
                    |(bit, _)| Node::Split(bit),
                ),
            );
            pending.extend(split.iter().flat_map(|&(_, first)| [first + 1, first]));
        }
        nodes
    }

    fn may_test(&self, bit: u8) -> bool {
        (self.tested | 1 << bit).count_ones() <= MAX_TESTED
    }

    fn add(&mut self, entries: Range<usize>, histogram: Histogram) {
        self.branches.push(Branch { entries, histogram, split: None });
        self.consider(self.branches.len() - 1);
    }

    fn split(&mut self, leaf: usize, bit: u8, entries: &mut [Entry]) {
        let range = self.branches[leaf].entries.clone();
        let mut middle = range.start;
        for i in range.clone() {
            let is_zero = entries[i].context >> bit & 1 == 0;
            entries.swap(middle, i);
            middle += usize::from(is_zero);
        }
        let (zeros, ones) = (range.start..middle, middle..range.end);
        let fewer_zeros = zeros.len() < ones.len();
        let smaller = Histogram::of(&entries[if fewer_zeros { &zeros } else { &ones }.clone()]);
        let larger = self.branches[leaf].histogram.without(&smaller);
        let histograms = if fewer_zeros { (smaller, larger) } else { (larger, smaller) };
        self.branches[leaf].split = Some((bit, self.branches.len()));
        self.tested |= 1 << bit;
        self.add(zeros, histograms.0);
        self.add(ones, histograms.1);
    }

    /// Queues the best split of a leaf, if any pays.
    fn consider(&mut self, leaf: usize) {
        let histogram = &self.branches[leaf].histogram;
        let prices = self.prices;
        let total: u32 = histogram.all.iter().sum();
        let (mut whole, mut split, mut ones) = (prices.total(total), [0.0; 16], [0; 16]);
        for (&all, with_bit) in
            histogram.all.iter().zip(&histogram.with_bit).filter(|(all, _)| **all > 0)
        {
            whole += prices.symbol(all);
            for (bit, &set) in with_bit.iter().enumerate() {
                split[bit] += prices.symbol(set) + prices.symbol(all - set);
                ones[bit] += set;
            }
        }
        let empty_leaf = (6 + self.alphabet) as f64 / prices.scale;
        let useful =
            (0..16).filter(|&bit| ones[bit] != 0 && ones[bit] != total && self.may_test(bit as u8));
        let gains = useful.filter_map(|bit| {
            let gain = whole
                - empty_leaf
                - split[bit]
                - prices.total(ones[bit])
                - prices.total(total - ones[bit]);
            (gain > 0.0).then_some((gain.to_bits(), leaf, bit as u8))
        });
        let best = gains.max();
        self.queue.extend(best);
    }
}

/// What a leaf stores for a count: the nearest whole number to √(count / 2).
fn root(count: u32) -> u32 {
    (2 * u64::from(count)).isqrt().div_ceil(2) as u32
}

/// A leaf costs, in bits of the sample, `total` of its sum plus `symbol` of each of its counts.
struct Prices {
    scale: f64,
    small: Vec<[f64; 2]>,
}

impl Prices {
    fn new(scale: u64) -> Self {
        let mut prices = Self { scale: scale as f64, small: Vec::new() };
        prices.small = (0..2048).map(|count| prices.compute(count)).collect();
        prices
    }

    #[inline]
    fn total(&self, count: u32) -> f64 {
        self.small.get(count as usize).map_or_else(|| self.compute(count)[0], |price| price[0])
    }

    #[inline]
    fn symbol(&self, count: u32) -> f64 {
        self.small.get(count as usize).map_or_else(|| self.compute(count)[1], |price| price[1])
    }

    fn compute(&self, count: u32) -> [f64; 2] {
        if count == 0 {
            return [0.0; 2];
        }
        let entropy = f64::from(count) * log2(count);
        let stored = f64::from(gamma_bits(root(count)) - 1) / self.scale;
        // Rounding the root loses a little, and a sample flatters the table that was made from it.
        let misfit = 0.5 + 1.5 * (1.0 - 1.0 / self.scale);
        [entropy, stored + misfit - entropy]
    }
}

/// From the four basic operations alone, which round alike on every machine: the trees, and so
/// the file, must not depend on a maths library.
fn log2(number: u32) -> f64 {
    let whole = number.ilog2();
    let fraction = f64::from(number) / f64::from(1u32 << whole);
    let t = (fraction - 1.0) / (fraction + 1.0);
    let series = (0..10).rev().fold(0.0, |sum, term| sum * (t * t) + 1.0 / f64::from(2 * term + 1));
    f64::from(whole) + 2.0 * t * series * std::f64::consts::LOG2_E
}
