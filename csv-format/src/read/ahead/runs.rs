//! A set of chunks that is small even if it has all of a huge file.

use std::collections::BTreeMap;
use std::ops::Range;

/// Numbers, as the start and end of each run of them.
#[derive(Clone)]
pub(super) struct Runs(BTreeMap<u64, u64>);

impl Runs {
    /// They may come in any order, and overlap.
    pub fn new(runs: impl Iterator<Item = Range<u64>>) -> Self {
        let mut sorted: Vec<_> = runs.filter(|run| !run.is_empty()).collect();
        sorted.sort_unstable_by_key(|run| run.start);
        sorted.dedup_by(|next, last| {
            let joins = next.start <= last.end;
            last.end = if joins { last.end.max(next.end) } else { last.end };
            joins
        });
        Self(sorted.into_iter().map(|run| (run.start, run.end)).collect())
    }

    pub fn len(&self) -> u64 {
        self.0.iter().map(|(start, end)| end - start).sum()
    }

    pub fn ranges(&self) -> impl Iterator<Item = Range<u64>> {
        self.0.iter().map(|(&start, &end)| start..end)
    }

    pub fn contains(&self, number: u64) -> bool {
        self.run_with(number).is_some()
    }

    pub fn remove(&mut self, number: u64) {
        let Some(Range { start, end }) = self.run_with(number) else { return };
        self.0.remove(&start);
        let rest = [(start, number), (number + 1, end)];
        self.0.extend(rest.into_iter().filter(|(start, end)| start < end));
    }

    /// Those from `first` on, and then those before it.
    pub fn starting_at(&self, first: u64) -> impl Iterator<Item = u64> {
        let own_start = self.run_with(first).map_or(first, |run| run.start);
        let later = self.0.range(own_start..).flat_map(move |(&start, &end)| start.max(first)..end);
        let earlier = self.0.range(..first).flat_map(move |(&start, &end)| start..end.min(first));
        later.chain(earlier)
    }

    fn run_with(&self, number: u64) -> Option<Range<u64>> {
        let (&start, &end) = self.0.range(..=number).next_back()?;
        (number < end).then_some(start..end)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn runs_merge_split_and_wrap_round() {
        let mut runs = Runs::new([7..9, 1..4, 2..3, 4..6, 6..6].into_iter());
        runs.remove(4);
        runs.remove(6);
        assert_eq!(runs.starting_at(2).collect::<Vec<_>>(), [2, 3, 5, 7, 8, 1]);
        assert_eq!(runs.starting_at(6).collect::<Vec<_>>(), [7, 8, 1, 2, 3, 5]);
        assert_eq!((runs.len(), runs.contains(4), runs.contains(5)), (6, false, true));
    }
}
