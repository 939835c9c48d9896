use crate::text::serde_as_text;
use crate::{Error, Result};
use std::fmt;
use std::ops::RangeInclusive;
use std::str::FromStr;

/// A set of label values. Its text form is a list such as `3,7,10-20`, whose ranges hold both ends.
#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct LabelSet {
    /// First and last values: rising, and with a gap between any two.
    ranges: Vec<(i128, i128)>,
}

impl LabelSet {
    fn from_ranges(mut ranges: Vec<(i128, i128)>) -> Self {
        ranges.sort_unstable();
        ranges.dedup_by(|next, kept| {
            let joined = next.0 <= kept.1.saturating_add(1);
            if joined {
                kept.1 = kept.1.max(next.1);
            }
            joined
        });
        Self { ranges }
    }

    fn find(&self, label: i128) -> Option<usize> {
        let index = self.ranges.partition_point(|range| range.1 < label);
        self.ranges.get(index).is_some_and(|range| range.0 <= label).then_some(index)
    }

    /// Whether it holds `label`.
    pub fn contains(&self, label: i128) -> bool {
        self.find(label).is_some()
    }

    /// Whether it holds no label.
    pub fn is_empty(&self) -> bool {
        self.ranges.is_empty()
    }

    /// Adds `label`.
    pub fn insert(&mut self, label: i128) {
        self.ranges.push((label, label));
        *self = Self::from_ranges(std::mem::take(&mut self.ranges));
    }

    /// Takes `label` out.
    pub fn remove(&mut self, label: i128) {
        if let Some(index) = self.find(label) {
            let (first, last) = self.ranges[index];
            let below = (first < label).then(|| (first, label - 1));
            let above = (label < last).then(|| (label + 1, last));
            self.ranges.splice(index..=index, below.into_iter().chain(above));
        }
    }

    /// Its runs of consecutive values, rising.
    pub fn ranges(&self) -> impl Iterator<Item = RangeInclusive<i128>> {
        self.ranges.iter().map(|&(first, last)| first..=last)
    }
}

impl FromIterator<i128> for LabelSet {
    fn from_iter<I: IntoIterator<Item = i128>>(labels: I) -> Self {
        labels.into_iter().map(|label| label..=label).collect()
    }
}

impl FromIterator<RangeInclusive<i128>> for LabelSet {
    fn from_iter<I: IntoIterator<Item = RangeInclusive<i128>>>(ranges: I) -> Self {
        let ranges = ranges.into_iter().filter(|range| !range.is_empty());
        Self::from_ranges(ranges.map(RangeInclusive::into_inner).collect())
    }
}

impl FromStr for LabelSet {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let ranges = tables::parse_label_ranges(text).map_err(Error::Invalid)?;
        Ok(ranges.into_iter().collect())
    }
}

impl fmt::Display for LabelSet {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        for (index, (first, last)) in self.ranges.iter().enumerate() {
            write!(f, "{}{first}", if index == 0 { "" } else { "," })?;
            if first != last {
                write!(f, "-{last}")?;
            }
        }
        Ok(())
    }
}

serde_as_text!(LabelSet);

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lists_merge_and_read_back() {
        let set: LabelSet = "10-20, 3,7,21,-5--3,15,18446744073709551615".parse().unwrap();
        assert_eq!(set.to_string(), "-5--3,3,7,10-21,18446744073709551615");
        assert_eq!(set.to_string().parse::<LabelSet>().unwrap(), set);
        let held: Vec<i128> = (-6..11).filter(|&label| set.contains(label)).collect();
        assert_eq!(held, [-5, -4, -3, 3, 7, 10]);
    }

    #[test]
    fn removing_splits_a_range_and_inserting_joins_it() {
        let mut set: LabelSet = "1-5".parse().unwrap();
        set.remove(3);
        set.remove(1);
        assert_eq!(set.to_string(), "2,4-5");
        set.insert(3);
        assert_eq!(set.to_string(), "2-5");
    }

    #[test]
    fn bad_items_are_named() {
        for bad in ["a", "1.5", "3-", "9-2", "18446744073709551616", "é-1"] {
            let error = format!("1,{bad}").parse::<LabelSet>().unwrap_err();
            assert!(error.to_string().contains(bad), "{error}");
        }
    }
}
