//! Which ids and locations belong to each slice.

use super::paint::{LABEL_FOLLOWS, coded_pixels};
use super::{Compresso, Header};
use crate::format::boundaries::bitmap::{Bitmap, ones};
use crate::format::boundaries::bytes::numbers;
use crate::format::boundaries::components::{Components, Sets};
use crate::format::boundaries::starts;
use csv_format::Result;

pub(super) struct Index {
    /// The number of components in the slices before each, and then in all.
    components: Vec<u64>,
    /// The same for locations.
    pub locations: Vec<u64>,
    /// Where components reach from slice to slice, the id of each one's part in each slice.
    joined: Option<Joined>,
}

struct Joined {
    id_of_part: Vec<u32>,
    ids: Vec<u64>,
}

impl Index {
    /// The file lists the ids of each slice, and then the locations of the slice before each.
    pub fn parse(stored: &[u8], header: &Header) -> Result<Self> {
        let (ids, locations) = stored.split_at(stored.len() / 2);
        let components = starts(0, numbers(ids, header.index_entry_bytes()));
        let mut locations = starts(0, numbers(locations, header.index_entry_bytes())).split_off(1);
        locations.push(header.locations);
        if components.last() != Some(&header.ids) || locations[0] != 0 || !locations.is_sorted() {
            damaged!("its index of slices is damaged");
        }
        Ok(Self { components, locations, joined: None })
    }

    /// Counts them, for a file without an index.
    pub fn survey(file: &Compresso) -> Result<Self> {
        let header = &file.header;
        let (mut components, mut locations) = (vec![0], vec![0]);
        let mut parts = Sets::default();
        let mut previous: Option<(Bitmap, Components)> = None;
        for z in 0..header.shape[2] as usize {
            let slice = file.outline(z)?;
            components.push(components[z] + slice.1.count as u64);
            let coded = count_coded(&slice.0, previous.as_ref().map(|previous| &previous.0));
            locations.push(skip_codes(file, locations[z], coded)?);
            if header.joins_slices {
                let Ok(end) = u32::try_from(components[z + 1]) else {
                    bail!("its slices have too many components; the limit is 2³² − 1 in all")
                };
                parts.grow(end);
                if let Some(previous) = &previous {
                    let firsts = [components[z - 1] as u32, components[z] as u32];
                    join(&mut parts, [previous, &slice], firsts);
                }
                previous = Some(slice);
            } else if components[z + 1] > header.ids {
                break;
            }
        }

        let mut found = components[components.len() - 1];
        let mut joined = None;
        if header.joins_slices {
            let (id_of_part, count) = parts.number();
            let ids =
                numbers(&file.entries(file.ids_offset, 0, header.ids)?, header.size).collect();
            (found, joined) = (count as u64, Some(Joined { id_of_part, ids }));
        }
        if found != header.ids || locations.last() != Some(&header.locations) {
            damaged!("the data is damaged: its boundaries do not fit its labels");
        }
        Ok(Self { components, locations, joined })
    }

    /// The label of each of a slice's components.
    pub fn labels(&self, file: &Compresso, z: usize) -> Result<Vec<u64>> {
        let (first, end) = (self.components[z], self.components[z + 1]);
        Ok(match &self.joined {
            None => {
                numbers(&file.entries(file.ids_offset, first, end)?, file.header.size).collect()
            }
            Some(Joined { id_of_part, ids }) => {
                let parts = &id_of_part[first as usize..end as usize];
                parts.iter().map(|&id| ids[id as usize]).collect()
            }
        })
    }
}

fn count_coded(inner: &Bitmap, previous: Option<&Bitmap>) -> u64 {
    let mut count = 0;
    for row in (0..inner.words.len()).step_by(inner.row_words) {
        for column in 0..inner.row_words {
            let copied = previous.map_or(0, |previous| previous.words[row + column]);
            count += u64::from((coded_pixels(inner, row, column) & !copied).count_ones());
        }
    }
    count
}

/// The location that follows the codes of `pixels` pixels, which start at the location `first`.
fn skip_codes(file: &Compresso, first: u64, pixels: u64) -> Result<u64> {
    let end = file.header.locations.min(first + 2 * pixels);
    let entries = file.entries(file.locations_offset, first, end)?;
    let (mut codes, mut next) = (numbers(&entries, file.header.size), first);
    for _ in 0..pixels {
        next += match codes.next() {
            Some(LABEL_FOLLOWS) if codes.next().is_some() => 2,
            Some(LABEL_FOLLOWS) | None => damaged!("the data is damaged: it has too few locations"),
            Some(_) => 1,
        };
    }
    Ok(next)
}

/// Merges the components of two slices that touch. `firsts` numbers the first one of each.
fn join(parts: &mut Sets, slices: [&(Bitmap, Components); 2], firsts: [u32; 2]) {
    let [(a, _), (b, _)] = slices;
    let both = a.map(|word| a.words[word] & b.words[word]);
    for word in 0..both.words.len() {
        for bit in ones(both.words[word] & !both.left_of(word)) {
            let [a, b] = [0, 1].map(|at| firsts[at] + slices[at].1.at_bit(word, bit) as u32);
            parts.merge(a, b);
        }
    }
}
