/// The frequencies of 16 symbols. Each is at least 1, so any symbol can be coded under any table.
#[derive(Clone, Debug, PartialEq, Eq)]
#[repr(align(64))]
pub struct Table {
    pub(crate) codes: [u32; 16],
}

/// One symbol of one table.
//
// From the top: the start negated, the symbol, and the frequency. A slot added to the top field
// gives its distance from the start, which wraps for later symbols. So the smallest such sum in a
// table belongs to the slot's symbol, and holds all that decoding needs.
#[derive(Clone, Copy, Debug, Default, bytemuck::Pod, bytemuck::Zeroable)]
#[repr(transparent)]
pub struct Code(pub(crate) u32);

/// Where the top field of a code starts.
pub(crate) const SLOT_SHIFT: u32 = 32 - Table::PRECISION;

impl Code {
    #[inline(always)]
    pub(crate) fn start(self) -> u32 {
        (self.0 >> SLOT_SHIFT).wrapping_neg() % Table::TOTAL
    }

    #[inline(always)]
    pub(crate) fn frequency(self) -> u32 {
        self.0 % Table::TOTAL
    }
}

impl Table {
    /// The frequencies add up to 2 to this power.
    pub const PRECISION: u32 = 14;
    pub(crate) const TOTAL: u32 = 1 << Self::PRECISION;

    /// Frequencies in proportion to `weights`.
    ///
    /// Each is `1 + ⌊weight · (2¹⁴ − 16) / sum⌋`, and the first of the heaviest symbols gets what
    /// is left. Weights that are all zero count as all one.
    pub fn from_weights(weights: &[u64; 16]) -> Self {
        let weights = if *weights == [0; 16] { &[1; 16] } else { weights };
        let sum: u128 = weights.iter().map(|&weight| u128::from(weight)).sum();
        let spare = u64::from(Self::TOTAL - 16);
        // Opening a file makes thousands of tables, and wide division is slow.
        let share = |weight: u64| match (weight.checked_mul(spare), u64::try_from(sum)) {
            (Some(product), Ok(sum)) => product / sum,
            _ => (u128::from(weight) * u128::from(spare) / sum) as u64,
        };
        let mut frequencies = weights.map(|weight| 1 + share(weight) as u32);
        let heaviest = (0..16).fold(0, |best, i| if weights[i] > weights[best] { i } else { best });
        frequencies[heaviest] += Self::TOTAL - frequencies.iter().sum::<u32>();
        let (mut codes, mut start) = ([0; 16], 0u32);
        for (symbol, (code, frequency)) in (0..).zip(codes.iter_mut().zip(frequencies)) {
            *code = start.wrapping_neg() << SLOT_SHIFT | symbol << Self::PRECISION | frequency;
            start += frequency;
        }
        Self { codes }
    }

    /// Each symbol's share of 2¹⁴.
    pub fn frequencies(&self) -> [u16; 16] {
        self.codes.map(|code| Code(code).frequency() as u16)
    }

    /// For each symbol, the sum of the frequencies before it.
    pub fn starts(&self) -> [u16; 16] {
        self.codes.map(|code| Code(code).start() as u16)
    }

    /// What a [`Writer`](crate::Writer) needs to write a symbol, of which the low four bits count.
    #[inline(always)]
    pub fn code(&self, symbol: u8) -> Code {
        Code(self.codes[usize::from(symbol & 15)])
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
            assert_eq!(u32::from(table.starts()[15] + table.frequencies()[15]), Table::TOTAL);
        }
        assert_eq!(Table::from_weights(&lopsided).frequencies()[5], 16369);
    }
}
