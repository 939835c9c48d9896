//! Grows the trees: a leaf is split on a bit of the context for as long as the bits saved in the
//! streams outweigh the cost of one more table. The splits that save most come first.

use super::forest::{Forest, MAX_LEAVES, MAX_TESTED, Node, gamma_bits};
use super::{Statistics, alphabets};
use fearless_simd::{dispatch, mask32x16, prelude::*, u32x16};
use std::collections::BinaryHeap;
use std::ops::Range;
use std::sync::LazyLock;

/// The trees for a volume that has `scale` times as many bricks as were counted.
pub(crate) fn train(statistics: &Statistics, scale: u64) -> Forest {
    let alphabets = alphabets(statistics.coding);
    let mut entries = vec![Vec::new(); alphabets.len()];
    for (decision, count) in statistics.counts() {
        let entry = Entry { context: decision.context(), symbol: decision.symbol(), count };
        entries[decision.tree()].push(entry);
    }
    // Small volumes are counted whole, and would spend a good part of their time on these.
    static UNSCALED: LazyLock<Prices> = LazyLock::new(|| Prices::new(1));
    let scaled = (scale > 1).then(|| Prices::new(scale));
    let prices = scaled.as_ref().unwrap_or_else(|| &UNSCALED);
    let trees = entries.iter_mut().zip(alphabets).map(|(entries, &alphabet)| {
        let total: u64 = entries.iter().map(|entry| u64::from(entry.count)).sum();
        let excess = (total >> 31).checked_ilog2().map_or(0, |bits| bits + 1);
        entries.iter_mut().for_each(|entry| entry.count = (entry.count >> excess).max(1));
        // A volume can have symbols that its sample lacks; then 0 is the best guess.
        if entries.is_empty() && scale > 1 {
            entries.push(Entry { context: 0, symbol: 0, count: 1 });
        }
        Grower::grow(prices, alphabet, entries)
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
#[repr(align(64))]
struct Histogram {
    all: [u32; 16],
    with_bit: [[u32; 16]; 16],
}

impl Histogram {
    fn of(entries: &[Entry]) -> Self {
        let mut histogram = Self::default();
        dispatch!(rans::simd_level(), simd => for entry in entries {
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
        let (mut seen, mut count, mut ones) = ([0; 16], 0, [0; 16]);
        for (symbol, with_bit) in histogram.with_bit.iter().enumerate() {
            seen[count] = symbol;
            count += usize::from(histogram.all[symbol] > 0);
            ones.iter_mut().zip(with_bit).for_each(|(ones, set)| *ones += set);
        }
        let seen = &seen[..count];
        let whole = |sum, &symbol: &usize| sum + prices.symbol(histogram.all[symbol]);
        let whole = seen.iter().fold(prices.total(total), whole);
        let empty_leaf = (6 + self.alphabet) as f64 / prices.scale;
        let useful =
            (0..16).filter(|&bit| ones[bit] != 0 && ones[bit] != total && self.may_test(bit as u8));
        let gains = useful.filter_map(|bit| {
            let split = seen.iter().fold(0.0, |sum, &symbol| {
                let (all, set) = (histogram.all[symbol], histogram.with_bit[symbol][bit]);
                sum + (prices.symbol(set) + prices.symbol(all - set))
            });
            let gain = whole
                - empty_leaf
                - split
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
    // A square root is rounded correctly on every machine, and this one is far from 2⁵³.
    ((2.0 * f64::from(count)).sqrt() as u32).div_ceil(2)
}

/// A leaf costs, in bits of the sample, `total` of its sum plus `symbol` of each of its counts.
struct Prices {
    scale: f64,
    small: Vec<[f64; 2]>,
}

impl Prices {
    fn new(scale: u64) -> Self {
        let mut prices = Self { scale: scale as f64, small: Vec::new() };
        prices.small = (0..SMALL).map(|count| prices.compute(count)).collect();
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
        let entropy = f64::from(count) * log2_by_table(count);
        let stored = f64::from(gamma_bits(root(count)) - 1) / self.scale;
        // Rounding the root loses a little, and a sample flatters the table that was made from it.
        let misfit = 0.5 + 1.5 * (1.0 - 1.0 / self.scale);
        [entropy, stored + misfit - entropy]
    }
}

/// Counts below this have their prices and logarithms in tables.
const SMALL: u32 = 2048;

/// [`log2`] from that of the number's leading bits, where two terms of the series are enough.
fn log2_by_table(number: u32) -> f64 {
    static TABLE: LazyLock<Vec<f64>> =
        LazyLock::new(|| (0..SMALL).map(|number| log2(number.max(1))).collect());
    if number < SMALL {
        return TABLE[number as usize];
    }
    let dropped = number.ilog2() + 1 - SMALL.ilog2();
    let leading = f64::from(number >> dropped << dropped);
    let t = (f64::from(number) - leading) / (f64::from(number) + leading);
    let rest = 2.0 * t * (1.0 + t * t * (1.0 / 3.0)) * std::f64::consts::LOG2_E;
    TABLE[(number >> dropped) as usize] + f64::from(dropped) + rest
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

#[test]
fn logarithms_and_roots_are_exact_enough() {
    for number in (1..5000).chain((12..32).flat_map(|bits| [(1 << bits) - 1, 7 << (bits - 2)])) {
        assert!((log2_by_table(number) - f64::from(number).log2()).abs() < 1e-9, "{number}");
        assert_eq!(u64::from(root(number)), (2 * u64::from(number)).isqrt().div_ceil(2));
    }
}
