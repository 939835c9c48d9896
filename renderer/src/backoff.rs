//! Lowers a window's level of detail while its view outgrows the cache.

/// Each level makes a brick eight times smaller, so this many end any shortage.
const MOST: u32 = 24;
/// Frames for which a moving view must have had room to spare before it gets its detail back.
const PATIENCE: u32 = 30;
/// A frame that wants more than this share of the cache makes the view coarser.
const TOO_FULL: f64 = 0.85;
/// The share that a moving view may be expected to want once it has its detail back.
const ROOMY: f64 = 0.6;
/// A view at rest that wants less than this tries the finer level.
const WORTH_A_TRY: f64 = 0.2;

#[derive(Debug, Default)]
pub(crate) struct Backoff {
    levels: u32,
    /// The largest share of the cache that a frame wanted, over `frames` frames.
    peak: f64,
    frames: u32,
    /// The same over the frames of the present view.
    view_peak: f64,
    /// Whether the present view has been found too large for the level below.
    outgrown: bool,
}

impl Backoff {
    pub fn levels(&self) -> u32 {
        self.levels
    }

    pub fn view_changed(&mut self) {
        (self.outgrown, self.view_peak) = (false, 0.0);
    }

    /// Takes the share of the cache that a frame at the present level wanted, and whether that
    /// frame finished the picture. Returns whether the level changed.
    pub fn observe(&mut self, wanted: f64, finished: bool) -> bool {
        let before = self.levels;
        self.peak = self.peak.max(wanted);
        self.view_peak = self.view_peak.max(wanted);
        self.frames += 1;
        if wanted > TOO_FULL {
            self.levels = MOST.min(before + 1);
            self.outgrown = true;
        } else if !self.outgrown {
            // A view at rest tries the finer level once, even if it seems too large.
            let room = self.frames >= PATIENCE && self.peak * 8.0 < ROOMY;
            let at_rest = finished && self.view_peak < WORTH_A_TRY;
            self.levels = before.saturating_sub(u32::from(room || at_rest));
        }
        if self.levels != before {
            self.view_peak = 0.0;
        }
        if self.levels != before || self.frames >= PATIENCE {
            (self.peak, self.frames) = (0.0, 0);
        }
        self.levels != before
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Draws a view that wants `full` caches at full detail, and counts the changes of level.
    fn run(backoff: &mut Backoff, full: f64, moving: bool) -> usize {
        backoff.view_changed();
        let frames = (0..300).filter(|frame| {
            if moving {
                backoff.view_changed();
            }
            backoff.observe(full / 8f64.powi(backoff.levels() as i32), !moving && frame % 8 == 7)
        });
        frames.count()
    }

    #[test]
    fn a_view_finds_the_finest_level_that_fits_and_stays_there() {
        for moving in [false, true] {
            let mut backoff = Backoff::default();
            assert_eq!((run(&mut backoff, 7.0, moving), backoff.levels()), (2, 2));
            assert!(run(&mut backoff, 7.0, moving) <= 2 && backoff.levels() == 2);
            assert_eq!((run(&mut backoff, 0.5, moving), backoff.levels()), (2, 0));
        }
    }
}
