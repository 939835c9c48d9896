//! Single voxels, and lists of them.

use super::Level;
use super::cache::Key;
use super::fetch::Fetcher;
use super::paint::low_bytes;
use crate::{Error, Progress, Reader, Result};
use foldhash::HashMap;
use rayon::prelude::*;

/// The points that are grouped at once. Each takes 15 bytes meanwhile.
const BATCH_LEN: usize = 1 << 24;

/// The points that lie in one brick.
struct Group {
    brick: u64,
    len: u32,
}

/// Points, each with the number of its group.
#[derive(Default)]
struct Batch {
    groups: Vec<Group>,
    group_of: Vec<u32>,
    /// Each point, within its brick.
    within: Vec<[u8; 3]>,
}

impl Reader {
    /// The label of the voxel at x, y and z of level `lod`.
    pub fn label_at(&self, lod: u32, voxel: [u64; 3]) -> Result<u64> {
        let level = Level::new(self, lod)?;
        let (brick, within) = level.locate(voxel)?;
        Ok(Fetcher::new(self, level, true).get(brick)?.label(within))
    }

    /// [`label_at`](Self::label_at), if that would succeed without touching the file.
    #[doc(hidden)]
    pub fn cached_label_at(&self, lod: u32, voxel: [u64; 3]) -> Option<u64> {
        let (brick, within) = Level::new(self, lod).ok()?.locate(voxel).ok()?;
        Some(self.0.cache.get(Key::new(self, lod, brick))?.label(within))
    }

    /// Fills `out` with the label at each of `points`, which are x, y and z in level `lod`. Labels
    /// are in native byte order, without gaps.
    ///
    /// The points may come in any order. They are grouped, so that a brick is decoded once for all
    /// that lie in it.
    ///
    /// ```
    /// # use csv_format::*;
    /// # let voxels: Vec<u8> = (0..100).collect();
    /// # let source = MemorySource::new(VolumeInfo::new([10, 10, 1], LabelType::U8), voxels)?;
    /// # let reader = Reader::from_bytes(compress(&source, &Options::default())?)?;
    /// let mut labels = [0; 2];
    /// reader.read_points(0, [[3, 9, 0], [5, 1, 0]], &mut labels, &|_| true)?;
    /// assert_eq!(labels, [93, 15]);
    /// # Ok::<(), Error>(())
    /// ```
    pub fn read_points(
        &self,
        lod: u32,
        points: impl IntoIterator<Item = [u64; 3], IntoIter: ExactSizeIterator>,
        out: &mut [u8],
        progress: Progress<'_>,
    ) -> Result<()> {
        let (level, mut points) = (Level::new(self, lod)?, points.into_iter());
        self.check_room(points.len() as u64, out)?;
        let label_size = self.info().label_type.size();
        out.chunks_mut(BATCH_LEN * label_size).try_for_each(|out| {
            let batch = Batch::new(level, points.by_ref().take(out.len() / label_size))?;
            self.read_batch(level, &batch, out, progress)
        })
    }

    fn read_batch(
        &self,
        level: Level,
        batch: &Batch,
        out: &mut [u8],
        progress: Progress<'_>,
    ) -> Result<()> {
        // Scattered points are no slice, whatever their spread.
        let keep = self.is_worth_keeping(level, [u64::MAX; 3], batch.groups.len() as u64);
        let fetcher = Fetcher::new(self, level, keep);
        match self.info().label_type.size() {
            1 => batch.read(&fetcher, out.as_chunks_mut::<1>().0, progress),
            2 => batch.read(&fetcher, out.as_chunks_mut::<2>().0, progress),
            4 => batch.read(&fetcher, out.as_chunks_mut::<4>().0, progress),
            _ => batch.read(&fetcher, out.as_chunks_mut::<8>().0, progress),
        }
    }
}

impl Batch {
    fn new(level: Level, points: impl Iterator<Item = [u64; 3]>) -> Result<Self> {
        let mut batch = Self::default();
        batch.group_of.reserve_exact(points.size_hint().0);
        batch.within.reserve_exact(points.size_hint().0);
        let mut group_of_brick = HashMap::<u64, u32>::default();
        for point in points {
            let (brick, within) = level.locate(point)?;
            let group = *group_of_brick.entry(brick).or_insert_with(|| {
                batch.groups.push(Group { brick, len: 0 });
                batch.groups.len() as u32 - 1
            });
            batch.groups[group as usize].len += 1;
            batch.group_of.push(group);
            batch.within.push(within);
        }
        Ok(batch)
    }

    fn read<const W: usize>(
        &self,
        fetcher: &Fetcher,
        out: &mut [[u8; W]],
        progress: Progress<'_>,
    ) -> Result<()> {
        // Chunk by chunk, so that each is parsed once and the file is read front to back.
        let mut order: Vec<usize> = (0..self.groups.len()).collect();
        order.sort_by_cached_key(|&group| {
            let brick = self.groups[group].brick;
            (fetcher.chunk_of(brick).0, brick)
        });
        let (mut starts, mut next) = (vec![0; self.groups.len()], 0);
        for &group in &order {
            starts[group] = next;
            next += self.groups[group].len;
        }

        // A slot holds a point within its brick at first, and then its label.
        let mut slots = vec![0u64; self.within.len()];
        for (slot, &[x, y, z]) in self.slots(starts.clone()).zip(&self.within) {
            slots[slot] = u64::from(u32::from_le_bytes([x, y, z, 0]));
        }
        let mut rest = &mut slots[..];
        let groups = order.iter().map(|&group| {
            let Group { brick, len } = self.groups[group];
            (brick, rest.split_off_mut(..len as usize).expect("every point has a slot"))
        });
        let (bricks, mut groups): (Vec<u64>, Vec<_>) = groups.unzip();
        let _ahead = fetcher.read_ahead(bricks.iter().copied());
        let task_len = 2 * fetcher.task_len();
        let tasks = bricks.par_chunks(task_len).zip(groups.par_chunks_mut(task_len));
        tasks.try_for_each(|(bricks, groups)| {
            for (brick, slots) in fetcher.get_all(bricks)?.iter().zip(&mut *groups) {
                slots.iter_mut().for_each(|slot| *slot = brick.label(low_bytes(*slot)));
            }
            let done = groups.iter().map(|slots| slots.len() as u64).sum();
            if progress(done) { Ok(()) } else { Err(Error::Cancelled) }
        })?;
        for (slot, label) in self.slots(starts).zip(out) {
            *label = low_bytes(slots[slot]);
        }
        Ok(())
    }

    /// Each point's place in a list in which the groups begin at `starts`.
    fn slots(&self, mut starts: Vec<u32>) -> impl Iterator<Item = usize> {
        self.group_of.iter().map(move |&group| {
            starts[group as usize] += 1;
            starts[group as usize] as usize - 1
        })
    }
}
