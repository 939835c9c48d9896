//! Labels as the values of an MRC mode, and the statistics of them that a header gives.

use super::header::mode;
use csv_format::{LabelType, Result};

#[derive(Clone, Copy)]
pub(super) struct Encoding {
    pub label_type: LabelType,
    pub mode: i64,
    pub big_endian: bool,
}

/// Sums of integers do not depend on their order, and so not on the threads.
#[derive(Clone, Copy, Default)]
pub(super) struct Statistics {
    range: Option<(i128, i128)>,
    count: u64,
    sum: i128,
    /// None once it has overflowed.
    squares: Option<u128>,
}

impl Encoding {
    /// The bytes of each value.
    pub fn size(self) -> usize {
        match self.mode {
            mode::BYTE => 1,
            mode::FLOAT32 => 4,
            _ => 2,
        }
    }

    /// The values of little-endian labels.
    pub fn encode(self, labels: &[u8], statistics: &mut Statistics) -> Result<Vec<u8>> {
        match (self.label_type.size(), self.size()) {
            (1, 1) => self.encode_runs::<1, 1>(labels, statistics),
            (1, _) => self.encode_runs::<1, 2>(labels, statistics),
            (2, _) => self.encode_runs::<2, 2>(labels, statistics),
            (4, _) => self.encode_runs::<4, 4>(labels, statistics),
            _ => self.encode_runs::<8, 4>(labels, statistics),
        }
    }

    fn encode_runs<const FROM: usize, const TO: usize>(
        self,
        labels: &[u8],
        statistics: &mut Statistics,
    ) -> Result<Vec<u8>> {
        let labels = labels.as_chunks::<FROM>().0;
        let mut values = Vec::<[u8; TO]>::with_capacity(labels.len());
        for run in labels.chunk_by(|a, b| a == b) {
            let bits = crate::array::unsigned(&run[0], false);
            let value = self.label_type.value(self.label_type.extend(bits));
            let bits = match self.mode {
                mode::FLOAT32 if value as f32 as i128 != value => bail!(
                    "the label {value} does not fit the widest type of MRC, a 32-bit float; remap \
                     the labels to at most 16777216, or write another format"
                ),
                mode::FLOAT32 => (value as f32).to_bits(),
                _ => value as u32,
            };
            let mut bytes: [u8; TO] = std::array::from_fn(|at| bits.to_le_bytes()[at]);
            if self.big_endian {
                bytes.reverse();
            }
            values.resize(values.len() + run.len(), bytes);
            statistics.add(Statistics::of(value, run.len() as u64));
        }
        Ok(values.into_flattened())
    }
}

impl Statistics {
    fn of(value: i128, count: u64) -> Self {
        let squares = value.unsigned_abs().pow(2).checked_mul(count.into());
        Self { range: Some((value, value)), count, sum: value * i128::from(count), squares }
    }

    pub fn add(&mut self, other: Self) {
        let (Some(own), Some(others)) = (self.range, other.range) else {
            *self = if self.range.is_some() { *self } else { other };
            return;
        };
        self.range = Some((own.0.min(others.0), own.1.max(others.1)));
        self.count += other.count;
        self.sum += other.sum;
        self.squares = self.squares.zip(other.squares).and_then(|(a, b)| a.checked_add(b));
    }

    /// The least, greatest and mean value and the standard deviation, or MRC's marks for unknown.
    pub fn summary(&self) -> [f64; 4] {
        let Some((least, greatest)) = self.range else { return [0.0, -1.0, -2.0, -1.0] };
        let count = self.count as f64;
        let mean = self.sum as f64 / count;
        let deviation = |squares: u128| (squares as f64 / count - mean * mean).max(0.0).sqrt();
        [least as f64, greatest as f64, mean, self.squares.map_or(-1.0, deviation)]
    }
}
