//! The faces that labels share.

use crate::pairs::{Packed, PairTable};
use crate::scan::{
    AXIS_STEPS, Block, Cell, Cells, Part, ShapeCache, WORD, box_mask, fold, set_bits,
};
use crate::space::face_areas;
use crate::sums::Sums;
use brick_codec::simd_level;
use csv_format::{Progress, Reader, Region, Result, VolumeInfo};
use fearless_simd::dispatch;
use rayon::prelude::*;
use std::array::from_fn;

/// Where two labels meet.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Contact {
    /// The label of lower value.
    pub a: u64,
    /// The label of higher value.
    pub b: u64,
    /// How many voxel faces they share.
    pub faces: u64,
    /// The area of those faces, in the volume's unit squared.
    pub area: f64,
}

impl Contact {
    /// The label that meets `label` here.
    pub fn other(&self, label: u64) -> u64 {
        if self.a == label { self.b } else { self.a }
    }
}

/// The choices of [`contacts`].
#[derive(Clone, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct ContactOptions {
    /// Whether contacts with label 0 are listed too.
    pub zero: bool,
}

/// For each pair of labels, the faces that they share across x, y and z.
pub type ContactSums = Sums<[u64; 2], [u64; 3]>;

/// Every pair of labels that share a face, sorted by `a` and then by `b`.
pub fn contacts(
    reader: &Reader,
    options: &ContactOptions,
    progress: Progress<'_>,
) -> Result<Vec<Contact>> {
    let sums = ContactSums::of(reader, Region::whole(reader.info().shape), progress)?;
    Ok(sums.finish(reader.info(), options))
}

/// The contacts of one label, the largest first. Only the bricks round it are decoded.
pub fn neighbors(
    reader: &Reader,
    label: u64,
    options: &ContactOptions,
    progress: Progress<'_>,
) -> Result<Vec<Contact>> {
    let parts = Part::around(reader, &[label])?;
    if parts.is_empty() {
        return Err(crate::mask::absent(reader.info(), label));
    }
    let mut contacts = count(reader, &parts, progress)?.finish(reader.info(), &EVERY_CONTACT);
    let is_listed = |own: u64, other: u64| own == label && (options.zero || other != 0);
    contacts.retain(|contact| is_listed(contact.a, contact.b) || is_listed(contact.b, contact.a));
    contacts.sort_by(|a, b| b.area.total_cmp(&a.area));
    Ok(contacts)
}

const EVERY_CONTACT: ContactOptions = ContactOptions { zero: true };

impl ContactSums {
    /// Of the faces before the voxels of `region`, which is made of whole bricks.
    pub fn of(reader: &Reader, region: Region, progress: Progress<'_>) -> Result<Self> {
        region.check_within(reader.info().shape)?;
        count(reader, &Part::for_threads(reader, region), progress)
    }

    /// The answer, once all parts of the volume are merged.
    pub fn finish(self, info: &VolumeInfo, options: &ContactOptions) -> Vec<Contact> {
        let areas = face_areas(&info.geometry);
        let value = |label: u64| info.label_type.value(label);
        let listed = self.into_entries().filter(|(pair, _)| options.zero || !pair.contains(&0));
        let contacts = listed.map(|([a, b], faces)| {
            let [a, b] = if value(a) < value(b) { [a, b] } else { [b, a] };
            let area = (0..3).map(|axis| faces[axis] as f64 * areas[axis]).sum();
            Contact { a, b, faces: faces.iter().sum(), area }
        });
        let mut contacts: Vec<Contact> = contacts.collect();
        // With its sign bit flipped, a signed label sorts as its value does.
        let sign = u64::from(info.label_type.is_signed()) << 63;
        contacts
            .par_sort_unstable_by_key(|it| u128::from(it.a ^ sign) << 64 | u128::from(it.b ^ sign));
        contacts
    }
}

fn count(reader: &Reader, parts: &[Part], progress: Progress<'_>) -> Result<ContactSums> {
    let visit = |counter: &mut Counter, block: &Block| {
        counter.add(block);
        Ok(())
    };
    let merge = |a: Counter, b: Counter| Counter { sums: a.sums.merged(b.sums), ..a };
    Ok(fold(reader, 0, parts, progress, Counter::default, visit, merge)?.sums)
}

#[derive(Default)]
struct Counter {
    sums: ContactSums,
    /// A bit for each of the brick's own cells.
    own: ShapeCache<Vec<u64>>,
    same: [Vec<u64>; 3],
    /// For the faces across x, y and z.
    tables: [PairTable; 3],
    packed: Packed,
}

impl Counter {
    fn add(&mut self, block: &Block) {
        let (labels, indices) = (block.labels(), block.outside() + 1);
        if labels.len() == 1 {
            return;
        }
        let own = self.own.get(block, || box_mask(block.shape(), block.own_ranges()));
        for (step, same) in AXIS_STEPS.into_iter().zip(&mut self.same) {
            block.same_as(step, same);
        }
        let faces: [Faces; 3] =
            from_fn(|axis| Faces { own, same: &self.same[axis], back: block.strides()[axis] });
        let add = |a: usize, b: usize, counts: [u64; 3]| {
            if let (Some(&a), Some(&b)) = (labels.get(a), labels.get(b)) {
                self.sums.add([a.min(b), a.max(b)], counts);
            }
        };
        match block.cells() {
            Cells::Narrow(cells) if PairTable::suits(indices, indices, cells.len()) => {
                for ((faces, step), table) in faces.iter().zip(AXIS_STEPS).zip(&mut self.tables) {
                    table.reset(indices, indices);
                    if Packed::is_quick() {
                        let sides = block.narrow_words(step);
                        self.packed.count(sides, faces.words(), table);
                    } else {
                        dispatch!(simd_level(), _simd => faces.count(cells, table.adder()));
                    }
                }
                add_tables(&self.tables, labels.len(), add);
            }
            Cells::Narrow(cells) => add_singly(&faces, cells, add),
            Cells::Wide(cells) => add_singly(&faces, cells, add),
        }
    }
}

/// Hands on each pair of labels once, whichever of the two came first along each axis.
fn add_tables(tables: &[PairTable; 3], labels: usize, mut add: impl FnMut(usize, usize, [u64; 3])) {
    for a in 0..labels {
        for b in 0..a {
            let counts = from_fn(|axis| (tables[axis].get(a, b) + tables[axis].get(b, a)).into());
            if counts != [0; 3] {
                add(a, b, counts);
            }
        }
    }
}

/// Hands on each face by itself, for a block with too many labels for tables.
fn add_singly<T: Cell>(
    faces: &[Faces; 3],
    cells: &[T],
    mut add: impl FnMut(usize, usize, [u64; 3]),
) {
    for (axis, faces) in faces.iter().enumerate() {
        let one_face = from_fn(|other| (other == axis).into());
        faces.count(cells, |a, b, _| add(a, b, one_face));
    }
}

/// The faces of a block across one axis.
struct Faces<'a> {
    own: &'a [u64],
    /// Which cells equal the one that is `back` cells before them.
    same: &'a [u64],
    back: usize,
}

impl Faces<'_> {
    /// A bit for each cell that has one of the faces before it.
    #[inline(always)]
    fn words(&self) -> impl ExactSizeIterator<Item = u64> {
        self.own.iter().zip(self.same).map(|(own, same)| own & !same)
    }

    #[inline(always)]
    fn count<T: Cell>(&self, cells: &[T], mut add: impl FnMut(usize, usize, u32)) {
        for (word, bits) in self.words().enumerate() {
            for at in set_bits(bits).map(|bit| word * WORD + bit) {
                add(cells[at].index(), cells[at - self.back].index(), 1);
            }
        }
    }
}
