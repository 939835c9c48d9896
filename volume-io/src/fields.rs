//! Binary headers whose numbers and texts lie at fixed offsets.

use crate::array::unsigned;
use std::array::from_fn;

/// The bytes of a header. Its owner sees to it that they reach as far as any field.
#[derive(Clone)]
pub(crate) struct Fields {
    pub bytes: Vec<u8>,
    pub big_endian: bool,
}

impl Fields {
    pub fn zeroed(len: usize, big_endian: bool) -> Self {
        Self { bytes: vec![0; len], big_endian }
    }

    /// The signed integer of `width` bytes.
    pub fn integer(&self, at: usize, width: usize) -> i64 {
        let spare = 64 - 8 * width;
        (unsigned(&self.bytes[at..at + width], self.big_endian) << spare) as i64 >> spare
    }

    pub fn set_integer(&mut self, at: usize, width: usize, value: i64) {
        let field = &mut self.bytes[at..at + width];
        field.copy_from_slice(&value.to_le_bytes()[..width]);
        if self.big_endian {
            field.reverse();
        }
    }

    /// The float of 4 or 8 bytes.
    pub fn float(&self, at: usize, width: usize) -> f64 {
        match width {
            4 => f32::from_bits(self.integer(at, 4) as u32).into(),
            _ => f64::from_bits(self.integer(at, 8) as u64),
        }
    }

    pub fn set_float(&mut self, at: usize, width: usize, value: f64) {
        match width {
            4 => self.set_integer(at, 4, (value as f32).to_bits().into()),
            _ => self.set_integer(at, 8, value.to_bits() as i64),
        }
    }

    /// Integers of 4 bytes that follow each other.
    pub fn integers<const N: usize>(&self, at: usize) -> [i64; N] {
        from_fn(|index| self.integer(at + 4 * index, 4))
    }

    pub fn set_integers(&mut self, at: usize, values: &[i64]) {
        for (index, &value) in values.iter().enumerate() {
            self.set_integer(at + 4 * index, 4, value);
        }
    }

    /// Floats of 4 bytes that follow each other.
    pub fn floats<const N: usize>(&self, at: usize) -> [f64; N] {
        from_fn(|index| self.float(at + 4 * index, 4))
    }

    pub fn set_floats(&mut self, at: usize, values: &[f64]) {
        for (index, &value) in values.iter().enumerate() {
            self.set_float(at + 4 * index, 4, value);
        }
    }

    /// Clears a field of `len` bytes, and returns its text without the zeros that pad it.
    pub fn take_text(&mut self, at: usize, len: usize) -> Vec<u8> {
        let text = without_zeros(&self.bytes[at..at + len]).to_vec();
        self.bytes[at..at + len].fill(0);
        text
    }

    /// Fills a field of `len` bytes with as much of `text` as fits, and then zeros.
    pub fn set_text(&mut self, at: usize, len: usize, text: &[u8]) {
        let used = text.len().min(len);
        self.bytes[at..at + len].fill(0);
        self.bytes[at..at + used].copy_from_slice(&text[..used]);
    }
}

/// `bytes` without the zeros at their end.
pub(crate) fn without_zeros(bytes: &[u8]) -> &[u8] {
    &bytes[..bytes.iter().rposition(|&byte| byte != 0).map_or(0, |last| last + 1)]
}
