//! Sending a file to its disk while the rest of it is still being made.
//!
//! Left alone, the system keeps what is written in memory, and the disk starts only at the flush
//! before the rename, when every core has finished.

use std::fs::File;
use std::io;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};
use std::sync::mpsc::{self, SyncSender};
use std::sync::{Mutex, PoisonError};
use std::thread::{self, JoinHandle};

/// A flush starts after each such number of bytes, unless the last one is still going.
const STEP_BYTES: u64 = 32 << 20;

#[derive(Default)]
pub(crate) struct Writeback {
    written: AtomicU64,
    flusher: Mutex<Option<Flusher>>,
}

struct Flusher {
    wake: SyncSender<()>,
    thread: JoinHandle<io::Result<()>>,
}

impl Writeback {
    /// Takes note that `len` more bytes were written to `file`.
    pub fn note(&self, file: &File, len: u64) {
        let before = self.written.fetch_add(len, Relaxed);
        if before / STEP_BYTES == (before + len) / STEP_BYTES {
            return;
        }
        let mut flusher = self.flusher.lock().unwrap_or_else(PoisonError::into_inner);
        if flusher.is_none() {
            // Without a thread, the last flush does all the work.
            *flusher = Flusher::start(file).ok();
        }
        if let Some(flusher) = &*flusher {
            // It fails if a flush is due already, or one has failed, which `finish` reports.
            let _ = flusher.wake.try_send(());
        }
    }

    /// Waits for the thread. The system reports a failed flush only once, so this must pass it on.
    pub fn finish(self) -> io::Result<()> {
        let flusher = self.flusher.into_inner().unwrap_or_else(PoisonError::into_inner);
        let Some(Flusher { wake, thread }) = flusher else { return Ok(()) };
        drop(wake);
        thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
    }
}

impl Flusher {
    fn start(file: &File) -> io::Result<Self> {
        let file = file.try_clone()?;
        let (wake, woken) = mpsc::sync_channel(1);
        let flush = move || woken.into_iter().try_for_each(|()| file.sync_data());
        Ok(Self { wake, thread: thread::Builder::new().name("writeback".into()).spawn(flush)? })
    }
}
