use csv_format::{Error, Progress, Result};
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

/// Reports steps of work as shares of the volume's voxels, which is what a [`Progress`] counts.
#[derive(Debug)]
pub(crate) struct Meter {
    voxels: u64,
    steps: u64,
    done: AtomicU64,
}

impl Meter {
    pub fn new(voxels: u64, steps: u64) -> Self {
        Self { voxels, steps: steps.max(1), done: AtomicU64::new(0) }
    }

    /// Fails if `progress` asks to stop.
    pub fn advance(&self, steps: u64, progress: Progress<'_>) -> Result<()> {
        let share = |done: u64| u128::from(done) * u128::from(self.voxels) / u128::from(self.steps);
        let before = self.done.fetch_add(steps, Relaxed);
        let go_on = progress((share(before + steps) - share(before)) as u64);
        if go_on { Ok(()) } else { Err(Error::Cancelled) }
    }
}
