//! Which frame of one series goes with each frame of another.

use csv_format::{SeriesAxis, SeriesInfo};

/// Pairs frames by their axes' names, or else by the axes' lengths in the order of the arrays.
#[derive(Clone, Debug)]
pub struct Pairing {
    ours: SeriesInfo,
    /// For each of their axes: its length, and our axis that it follows unless that length is one.
    theirs: Vec<(u64, Option<usize>)>,
}

impl Pairing {
    /// None if one of their axes has no counterpart. They may lack some of ours, and one of their
    /// frames then goes with all of ours along those.
    pub fn new(ours: &SeriesInfo, theirs: &SeriesInfo) -> Option<Self> {
        let mut free = by_place(&ours.axes);
        let mut followed = vec![None; theirs.axes.len()];
        let long = by_place(&theirs.axes).into_iter().filter(|&axis| theirs.axes[axis].len != 1);
        let namesake = |axis: &SeriesAxis| {
            let found = (!axis.name.is_empty()).then(|| ours.find_axis(&axis.name));
            found.flatten().filter(|&found| ours.axes[found].len == axis.len)
        };
        let mut long: Vec<usize> = long.collect();
        long.sort_by_key(|&axis| namesake(&theirs.axes[axis]).is_none());
        for number in long {
            let axis = &theirs.axes[number];
            let named = free.iter().position(|&own| Some(own) == namesake(axis));
            let found = named.or(free.iter().position(|&own| ours.axes[own].len == axis.len))?;
            followed[number] = Some(free.remove(found));
        }
        let theirs = theirs.axes.iter().map(|axis| axis.len).zip(followed).collect();
        Some(Self { ours: ours.clone(), theirs })
    }

    /// The number of their frame that goes with one of ours.
    pub fn their_frame(&self, our_frame: u64) -> u64 {
        let position = self.ours.position(our_frame);
        let along = |followed: Option<usize>| followed.map_or(0, |axis| position[axis]);
        self.theirs.iter().fold(0, |index, &(len, followed)| index * len + along(followed))
    }
}

/// The numbers of these axes in the order in which the array has them.
pub fn by_place(axes: &[SeriesAxis]) -> Vec<usize> {
    let mut numbers = Vec::from_iter(0..axes.len());
    numbers.sort_by_key(|&number| axes[number].place);
    numbers
}
