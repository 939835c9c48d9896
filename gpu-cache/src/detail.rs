//! Detail separation: a worker reads the finest level's streams from the file when rays need them.

use crate::grid::Grid;
use crate::ring::{Batch, Ring};
use crate::volume::Labels;
use crate::{Error, Result};
use crossbeam_channel::{Receiver, Sender};
use csv_format::{Chunk, Need, Reader};
use std::array::from_fn;
use std::collections::HashMap;
use std::collections::hash_map::Entry;
use std::sync::Arc;

/// The centre and radii of an ellipsoid, in voxels.
pub(crate) type Ellipsoid = ([f32; 3], [f32; 3]);

/// The most parsed chunks that the worker keeps.
const KEPT_CHUNKS: usize = 256;
/// The farthest that it looks ahead along an axis, in bricks.
const MAX_REACH: f32 = 16.0;

/// What the worker is to put in its next batch.
struct Wishes {
    /// The GPU has forgotten what the upload buffer holds.
    restart: bool,
    bricks: Vec<u32>,
    ahead: Option<Ellipsoid>,
    colors: Arc<Vec<u32>>,
}

/// The cache's end of the worker, which has at most one batch in hand. The thread ends when this
/// is dropped.
pub(crate) struct Streamer {
    wishes: Sender<Wishes>,
    batches: Receiver<(Batch, Result<()>)>,
    busy: bool,
    restart: bool,
    ready: Option<Batch>,
    /// The newest requests, until the worker is free for them.
    bricks: Vec<u32>,
    ahead: Option<Ellipsoid>,
    /// Whether the worker has yet to hear of `ahead` or `colors`.
    moved: bool,
    colors: Arc<Vec<u32>>,
}

impl Streamer {
    pub fn start(reader: &Reader, labels: Arc<Labels>, upload_words: u32) -> Result<Self> {
        let (wishes, inbox) = crossbeam_channel::bounded::<Wishes>(1);
        let (outbox, batches) = crossbeam_channel::bounded(1);
        let mut worker = Worker {
            reader: reader.clone(),
            grid: Grid::new(reader),
            labels,
            ring: Ring::new(upload_words),
            chunks: HashMap::new(),
        };
        let serve = move || {
            inbox.iter().try_for_each(|wishes| {
                let mut batch = Batch::default();
                let outcome = worker.fill(&mut batch, wishes);
                outbox.send((batch, outcome)).ok()
            })
        };
        let thread = std::thread::Builder::new().name("csvol detail".into()).spawn(serve);
        thread.map_err(|cause| Error::Invalid(format!("cannot start a thread: {cause}")))?;
        Ok(Self {
            wishes,
            batches,
            busy: false,
            restart: false,
            ready: None,
            bricks: Vec::new(),
            ahead: None,
            moved: false,
            colors: Arc::default(),
        })
    }

    pub fn set_colors(&mut self, colors: Vec<u32>) {
        self.colors = Arc::new(colors);
        self.moved = self.ahead.is_some();
    }

    pub fn look_ahead(&mut self, ahead: Option<Ellipsoid>) {
        self.moved = ahead.is_some() && (self.moved || ahead != self.ahead);
        self.ahead = ahead;
    }

    /// Replaces the requests that the worker has not begun: the GPU repeats those that still count.
    pub fn request(&mut self, bricks: Vec<u32>) {
        self.bricks = bricks;
    }

    /// Sets the worker going, if it is free and there is work.
    pub fn dispatch(&mut self) {
        if !self.busy && self.ready.is_none() && (self.moved || !self.bricks.is_empty()) {
            let ahead = self.ahead.filter(|_| std::mem::take(&mut self.moved));
            let bricks = std::mem::take(&mut self.bricks);
            let restart = std::mem::take(&mut self.restart);
            let colors = self.colors.clone();
            // If the worker is gone, `wait` says so.
            let _ = self.wishes.send(Wishes { restart, bricks, ahead, colors });
            self.busy = true;
        }
    }

    /// Blocks until the worker has finished its batch.
    pub fn wait(&mut self) -> Result<()> {
        if std::mem::take(&mut self.busy) {
            let gone = || Error::Invalid("the thread that streams detail has stopped".into());
            let (batch, outcome) = self.batches.recv().map_err(|_| gone())?;
            self.ready = Some(batch).filter(|batch| !batch.moves.is_empty());
            outcome?;
        }
        Ok(())
    }

    /// Drops the work in hand, and takes the upload buffer for empty.
    pub fn restart(&mut self) -> Result<()> {
        self.wait()?;
        (self.restart, self.ready, self.moved) = (true, None, self.ahead.is_some());
        self.bricks.clear();
        Ok(())
    }

    /// The finished batch, if there is one. Batches must reach the GPU in order, and all of them.
    pub fn take(&mut self) -> Result<Option<Batch>> {
        if !self.batches.is_empty() {
            self.wait()?;
        }
        Ok(self.ready.take())
    }
}

struct Worker {
    reader: Reader,
    grid: Grid,
    labels: Arc<Labels>,
    ring: Ring,
    /// Each with the ids of its labels, once those are needed.
    chunks: HashMap<u64, (Chunk, Option<Vec<u32>>)>,
}

impl Worker {
    /// Stops at the first damaged section. The batch then has what came before it.
    fn fill(&mut self, batch: &mut Batch, mut wishes: Wishes) -> Result<()> {
        if wishes.restart {
            self.ring = Ring::new(self.ring.capacity());
        }
        wishes.bricks.sort_by_cached_key(|&brick| self.grid.locate(self.grid.cell(brick.into())));
        let chunk_of = |&brick: &u32| self.grid.locate(self.grid.cell(brick.into())).0;
        let _ahead = self.reader.read_ahead(wishes.bricks.iter().map(chunk_of), Need::Detail);
        for &brick in &wishes.bricks {
            if !self.add(batch, brick)? {
                return Ok(());
            }
        }
        // Guesses get half of the buffer at most, so that they do not chase each other out of it.
        let mut budget = self.ring.capacity() as usize * 2;
        for cell in wishes.ahead.map(|ahead| nearest_first(&self.grid, ahead)).unwrap_or_default() {
            let Some(bytes) = self.visible_detail(cell, &wishes.colors)? else { continue };
            if bytes > budget || !self.add(batch, self.grid.index(cell) as u32)? {
                break;
            }
            budget -= bytes;
        }
        Ok(())
    }

    /// False if the batch is full.
    fn add(&mut self, batch: &mut Batch, brick: u32) -> Result<bool> {
        if self.ring.holds(brick) {
            return Ok(true);
        }
        let (chunk, within) = self.grid.locate(self.grid.cell(brick.into()));
        let (chunk, _) = open(&mut self.chunks, &self.reader, chunk)?;
        Ok(self.ring.push(batch, brick, chunk.detail(within)?))
    }

    /// The length of a brick's detail, if rays can ask for it.
    fn visible_detail(&mut self, cell: [u64; 3], colors: &[u32]) -> Result<Option<usize>> {
        let (chunk, within) = self.grid.locate(cell);
        let (chunk, ids) = open(&mut self.chunks, &self.reader, chunk)?;
        let ids = ids.get_or_insert_with(|| self.labels.ids(chunk));
        let shown =
            |&entry: &u32| colors.get(ids[entry as usize] as usize).is_some_and(|c| c >> 24 != 0);
        let palette = chunk.palette(within);
        Ok((palette.len() > 1 && palette.iter().any(shown)).then(|| chunk.detail_len(within)))
    }
}

fn open<'a, T: Default>(
    chunks: &'a mut HashMap<u64, (Chunk, T)>,
    reader: &Reader,
    index: u64,
) -> Result<&'a mut (Chunk, T)> {
    if chunks.len() >= KEPT_CHUNKS && !chunks.contains_key(&index) {
        chunks.clear();
        reader.release_pages();
    }
    Ok(match chunks.entry(index) {
        Entry::Occupied(kept) => kept.into_mut(),
        Entry::Vacant(place) => place.insert((reader.chunk(index)?, T::default())),
    })
}

/// The bricks whose centres lie in the ellipsoid.
fn nearest_first(grid: &Grid, (centre, radii): Ellipsoid) -> Vec<[u64; 3]> {
    let side = (1 << grid.levels) as f32;
    let [xs, ys, zs] = from_fn(|a| {
        let middle = centre[a] / side;
        let reach = (radii[a] / side).min(MAX_REACH);
        // A camera outside the volume reaches in from the nearest face.
        let middle = middle.clamp(0.0, grid.cells[a] as f32);
        (middle - reach) as u64..((middle + reach).ceil() as u64).min(grid.cells[a])
    });
    let distance = |cell: [u64; 3]| -> f32 {
        (0..3).map(|a| (((cell[a] as f32 + 0.5) * side - centre[a]) / radii[a]).powi(2)).sum()
    };
    let mut inside = Vec::new();
    for z in zs {
        for y in ys.clone() {
            let row = xs.clone().map(|x| (distance([x, y, z]), [x, y, z]));
            inside.extend(row.filter(|&(distance, _)| distance <= 1.0));
        }
    }
    inside.sort_by(|a, b| a.0.total_cmp(&b.0));
    inside.into_iter().map(|(_, cell)| cell).collect()
}
