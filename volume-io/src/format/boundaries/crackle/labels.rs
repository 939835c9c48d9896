//! The label of each component: listed one by one, or given by pins that go through many slices.

use super::Header;
use crate::format::boundaries::bytes::{Fields, numbers, width_of};
use crate::format::boundaries::components::Components;
use crate::format::boundaries::starts;
use csv_format::Result;
use std::ops::Range;

const FLAT: u64 = 0;
const CONDENSED_PINS: u64 = 2;

pub(super) struct Labels {
    /// The number of components before each slice, and then of all.
    firsts: Vec<u64>,
    layout: Layout,
}

enum Layout {
    /// For each component, a key of `key_bytes` into the distinct labels.
    Flat {
        distinct: Vec<u64>,
        keys: Vec<u8>,
        key_bytes: usize,
    },
    Pins(Pins),
}

impl Labels {
    pub fn parse(section: &[u8], header: &Header) -> Result<Self> {
        let [width, height, depth] = header.shape;
        let mut fields = Fields::new("table of labels", section);
        let spare_bits = if header.signed { 64 - 8 * header.stored_size } else { 0 };
        let widen = |label: u64| ((label << spare_bits) as i64 >> spare_bits) as u64;
        let background = match header.label_format {
            FLAT => None,
            CONDENSED_PINS => Some(widen(fields.number(header.stored_size)?)),
            other => bail!("its label format {other} is not supported; flat labels and pins are"),
        };
        let count = fields.number(8)?;
        let distinct: Vec<u64> = fields.list(count, header.stored_size)?.map(widen).collect();
        let firsts = starts(0, fields.list(depth, width_of(width * height))?);
        let layout = match background {
            Some(background) => Layout::Pins(Pins::parse(fields, header, background, &distinct)?),
            None => {
                let key_bytes = width_of(count);
                let keys = fields.bytes(firsts[depth as usize], key_bytes)?.to_vec();
                Layout::Flat { distinct, keys, key_bytes }
            }
        };
        Ok(Self { firsts, layout })
    }

    /// The label of each of a slice's components.
    pub fn of_slice(&self, z: usize, components: &Components) -> Result<Vec<u64>> {
        let range = self.firsts[z]..self.firsts[z + 1];
        let (found, listed) = (components.count, range.end - range.start);
        if found as u64 != listed {
            damaged!("its boundaries enclose {found} components, but {listed} have labels");
        }
        match &self.layout {
            Layout::Pins(pins) => Ok(pins.of_slice(z as u64, range, components)),
            Layout::Flat { distinct, keys, key_bytes } => {
                let keys = &keys[range.start as usize * key_bytes..range.end as usize * key_bytes];
                let labels =
                    numbers(keys, *key_bytes).map(|key| distinct.get(key as usize).copied());
                let labels: Option<_> = labels.collect();
                labels.ok_or_else(|| damage!("its table of labels is damaged: a key is too high"))
            }
        }
    }
}

/// A line along z, which gives its label to each component that it goes through.
struct Pin {
    x: u32,
    y: u32,
    first_z: u32,
    last_z: u32,
    label: u64,
}

struct Pins {
    /// The label of the components that nothing else labels.
    background: u64,
    /// Group `n` has the pins of up to 2ⁿ slices, by their first slice. So those that reach a
    /// slice are found among not many more.
    by_length: Vec<Vec<Pin>>,
    /// Components that are labelled by their number in the whole volume, in that order.
    singles: Vec<(u64, u64)>,
}

impl Pins {
    fn parse(mut fields: Fields, header: &Header, background: u64, labels: &[u64]) -> Result<Self> {
        let [width, height, depth] = header.shape;
        let widths = fields.number(1)?;
        let [count_bytes, length_bytes, single_bytes] = [0, 2, 4].map(|at| 1 << (widths >> at & 3));
        let voxel_bytes = width_of(width * height * depth);

        let mut by_length: Vec<Vec<Pin>> = (0..=32).map(|_| Vec::new()).collect();
        let mut singles = Vec::new();
        for &label in labels {
            let count = fields.number(count_bytes)?;
            let voxels = running_sums(fields.list(count, voxel_bytes)?);
            for (voxel, further) in voxels.zip(fields.list(count, length_bytes)?) {
                let first_z = voxel / (width * height);
                if first_z.saturating_add(further) >= depth {
                    damaged!("its table of labels is damaged: a pin leaves the volume");
                }
                by_length[(further + 1).next_power_of_two().ilog2() as usize].push(Pin {
                    x: (voxel % width) as u32,
                    y: (voxel / width % height) as u32,
                    first_z: first_z as u32,
                    last_z: (first_z + further) as u32,
                    label,
                });
            }
            let count = fields.number(count_bytes)?;
            singles.extend(running_sums(fields.list(count, single_bytes)?).map(|it| (it, label)));
        }
        by_length.iter_mut().for_each(|pins| pins.sort_by_key(|pin| pin.first_z));
        singles.sort_by_key(|single| single.0);
        Ok(Self { background, by_length, singles })
    }

    fn of_slice(&self, z: u64, range: Range<u64>, components: &Components) -> Vec<u64> {
        let mut labels = vec![self.background; components.count];
        let from = self.singles.partition_point(|single| single.0 < range.start);
        for &(component, label) in self.singles[from..].iter().take_while(|it| it.0 < range.end) {
            labels[(component - range.start) as usize] = label;
        }
        for (group, pins) in self.by_length.iter().enumerate() {
            let from = pins.partition_point(|pin| u64::from(pin.first_z) + (1 << group) <= z);
            let begun = pins[from..].iter().take_while(|pin| u64::from(pin.first_z) <= z);
            for pin in begun.filter(|pin| u64::from(pin.last_z) >= z) {
                labels[components.at(pin.x as usize, pin.y as usize)] = pin.label;
            }
        }
        labels
    }
}

fn running_sums(differences: impl Iterator<Item = u64>) -> impl Iterator<Item = u64> {
    differences.scan(0u64, |sum, difference| {
        *sum = sum.saturating_add(difference);
        Some(*sum)
    })
}
