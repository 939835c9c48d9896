//! The step along the fourth dimension, which is time.

use super::header::{Header, PIXDIM, TIMING, UNITS};
use crate::array::Place;
use crate::time;

const TIME_UNIT_BITS: i64 = 0x38;
/// By their codes, over 8.
const UNIT_NAMES: [&str; 7] = ["", "s", "ms", "us", "Hz", "ppm", "rad/s"];

impl Header {
    pub fn timing(&self) -> Option<Place> {
        let ([.., step], [_, first]) = (self.floats::<5>(PIXDIM), self.floats(TIMING));
        let unit = UNIT_NAMES.get((self.integer(UNITS) & TIME_UNIT_BITS) as usize / 8)?;
        (step > 0.0).then(|| Place::in_time(step, first, unit))
    }

    /// A unit of time that has no code becomes seconds, and any other unit is left out.
    pub fn set_timing(&mut self, place: &Place) {
        let code = UNIT_NAMES.iter().position(|&unit| unit == place.unit);
        let (code, factor) = match (code, time::convert(1.0, &place.unit, UNIT_NAMES[1])) {
            (None, Some(seconds)) => (1, seconds),
            (code, _) => (code.unwrap_or(0), 1.0),
        };
        let (mut sizes, [slice_duration, _]) = (self.floats::<5>(PIXDIM), self.floats(TIMING));
        sizes[4] = place.step * factor;
        self.set_floats(PIXDIM, &sizes);
        self.set_floats(TIMING, &[slice_duration, place.first * factor]);
        self.set_integers(UNITS, &[self.integer(UNITS) & !TIME_UNIT_BITS | (8 * code as i64)]);
    }
}
