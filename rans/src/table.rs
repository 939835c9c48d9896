/// The frequencies of 16 symbols. Each is at least 1, so any symbol can be coded under any table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[repr(align(32))]
pub struct Table {
    pub(crate) starts: [u16; 16],
}

/// One symbol of one table.
#[derive(Clone, Copy, Debug)]
#[repr(align(4))]
pub struct Code {
    pub(crate) start: u16,
    pub(crate) frequency: u16,
}

impl Table {
    /// The frequencies add up to 2 to this power.
    pub const PRECISION: u32 = 15;
    pub(crate) const TOTAL: u32 = 1 << Self::PRECISION;

    /// Frequencies in proportion to `weights`.
    ///
    /// Each is `1 + ⌊weight · (2¹⁵ − 16) / sum⌋`, and the first of the heaviest symbols gets what
    /// is left. Weights that are all zero count as all one.
    pub fn from_weights(weights: &[u64; 16]) -> Self {
        let weights = if *weights == [0; 16] { &[1; 16] } else { weights };
        let sum: u128 = weights.iter().map(|&weight| u128::from(weight)).sum();
        let spare = u128::from(Self::TOTAL - 16);
        let mut frequencies = weights.map(|weight| 1 + (u128::from(weight) * spare / sum) as u16);
        let heaviest = (0..16).fold(0, |best, i| if weights[i] > weights[best] { i } else { best });
        frequencies[heaviest] += Self::TOTAL as u16 - frequencies.iter().sum::<u16>();
        let mut starts = [0; 16];
        for symbol in 1..16 {
            starts[symbol] = starts[symbol - 1] + frequencies[symbol - 1];
        }
        Self { starts }
    }

    /// Each symbol's share of 2¹⁵.
    pub fn frequencies(&self) -> [u16; 16] {
        std::array::from_fn(|symbol| self.code(symbol as u8).frequency)
    }

    /// What a [`Writer`](crate::Writer) needs to write a symbol, of which the low four bits count.
    #[inline(always)]
    pub fn code(&self, symbol: u8) -> Code {
        let start = self.starts[usize::from(symbol & 15)];
        // After the last symbol comes the start of the first, 0, which stands for the total.
        let end = self.starts[usize::from(symbol.wrapping_add(1) & 15)];
        Code { start, frequency: end.wrapping_sub(start) % Self::TOTAL as u16 }
    }

    /// For each symbol, the sum of the frequencies before it.
    pub fn starts(&self) -> &[u16; 16] {
        &self.starts
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn every_symbol_keeps_a_frequency() {
        let mut lopsided = [0; 16];
        lopsided[5] = u64::MAX;
        for weights in [[0; 16], [u64::MAX; 16], lopsided] {
            let table = Table::from_weights(&weights);
            assert!(table.frequencies().iter().all(|&frequency| frequency >= 1));
            assert_eq!(u32::from(table.starts[15] + table.frequencies()[15]), Table::TOTAL);
        }
        assert_eq!(Table::from_weights(&lopsided).frequencies()[5], 32753);
    }
}
