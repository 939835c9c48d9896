//! The threads that decode, and the limits on their work and on the memory of their answers.

use crate::server::cannot_start;
use bytes::Bytes;
use library::{Error, Progress, Result};
use rayon::{ThreadPool, ThreadPoolBuilder};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};

/// The bytes of all answers that clients have yet to take.
const UNSENT_BYTES: u32 = 128 << 20;

/// A large mesh takes hundreds of megabytes while it is made.
const MESHES_AT_ONCE: usize = 4;

/// Threads that wait for a network are cheap, and more of them hide its delay.
const THREADS_FOR_REMOTE_FILES: usize = 16;

/// Each kind of work has its own threads, so that a slow kind never holds up a quick one.
pub(crate) struct Workers {
    pub chunks: Queue,
    pub images: Queue,
    pub meshes: Queue,
    pub sizes: Queue,
    unsent: Arc<Semaphore>,
}

/// Runs a few jobs at once. The others wait in order, and take no memory meanwhile.
pub(crate) struct Queue {
    pool: ThreadPool,
    turns: Arc<Semaphore>,
}

/// A job's result. Until it is dropped, it keeps the next job waiting.
pub(crate) struct Done<T> {
    pub value: T,
    _turn: OwnedSemaphorePermit,
}

/// An answer that counts against [`UNSENT_BYTES`] until its last byte has gone out.
struct Unsent {
    bytes: Bytes,
    _share: Option<OwnedSemaphorePermit>,
}

impl AsRef<[u8]> for Unsent {
    fn as_ref(&self) -> &[u8] {
        &self.bytes
    }
}

impl Workers {
    pub fn new(has_remote_files: bool) -> Result<Self> {
        let threads = rayon::current_num_threads();
        let readers = threads.max(if has_remote_files { THREADS_FOR_REMOTE_FILES } else { 1 });
        Ok(Self {
            // With a second job at hand, a thread does not idle while an answer is passed on.
            chunks: Queue::new(readers, 2 * readers)?,
            images: Queue::new(threads, threads)?,
            meshes: Queue::new(threads, threads.min(MESHES_AT_ONCE))?,
            sizes: Queue::new(threads, 1)?,
            unsent: Arc::new(Semaphore::new(UNSENT_BYTES as usize)),
        })
    }

    /// Waits until there is room for one more answer that a client may be slow to take.
    pub async fn admit(&self, bytes: Bytes) -> Bytes {
        // One huge mesh must leave room for chunks.
        let share = bytes.len().min(UNSENT_BYTES as usize / 2) as u32;
        let share = Arc::clone(&self.unsent).acquire_many_owned(share).await.ok();
        Bytes::from_owner(Unsent { bytes, _share: share })
    }
}

impl Queue {
    fn new(threads: usize, jobs: usize) -> Result<Self> {
        let pool = ThreadPoolBuilder::new().num_threads(threads).build().map_err(cannot_start)?;
        Ok(Self { pool, turns: Arc::new(Semaphore::new(jobs)) })
    }

    /// Runs `job` in its turn. Once this future is dropped, the job's `Progress` says stop.
    pub async fn run<T: Send + 'static>(
        &self,
        job: impl FnOnce(Progress<'_>) -> Result<T> + Send + 'static,
    ) -> Result<Done<T>> {
        let turn = Arc::clone(&self.turns).acquire_owned().await.map_err(|_| Error::Cancelled)?;
        let (sender, receiver) = oneshot::channel();
        self.pool.spawn(move || {
            let outcome = catch_unwind(AssertUnwindSafe(|| job(&|_| !sender.is_closed())));
            let failed =
                |_| Err(Error::Source("csvol failed internally; please report this".into()));
            // Whoever asked may have left.
            let _ = sender
                .send(outcome.unwrap_or_else(failed).map(|value| Done { value, _turn: turn }));
        });
        receiver.await.map_err(|_| Error::Cancelled)?
    }
}
