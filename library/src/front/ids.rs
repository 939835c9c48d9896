//! The labels that a user names.

use csv_format::{Error, Reader, Result};
use std::ops::RangeInclusive;
use std::str::FromStr;

/// A list such as `3,7,10-20` with at least one item.
#[derive(Clone, Debug)]
pub struct LabelRanges(Vec<RangeInclusive<i128>>);

impl FromStr for LabelRanges {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        match tables::parse_label_ranges(text)? {
            ranges if ranges.is_empty() => {
                Err("it names no label; write a list such as 3,7,10-20".into())
            }
            ranges => Ok(Self(ranges)),
        }
    }
}

impl LabelRanges {
    /// Those of the volume's labels that it names. Each item has to name at least one.
    pub fn find(&self, reader: &Reader) -> Result<Vec<u64>> {
        let (labels, label_type) = (reader.labels()?, reader.info().label_type);
        let mut found = Vec::new();
        for (first, last) in self.0.iter().cloned().map(RangeInclusive::into_inner) {
            let start = labels.partition_point(|&label| label_type.value(label) < first);
            let end = labels.partition_point(|&label| label_type.value(label) <= last);
            if start == end {
                return Err(Error::Invalid(match first == last {
                    true => format!("the volume has no label {first}"),
                    false => format!("the volume has no label from {first} to {last}"),
                }));
            }
            found.extend(&labels[start..end]);
        }
        Ok(found)
    }
}
