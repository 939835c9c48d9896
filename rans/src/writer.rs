//! Writes symbols that each have a table of their own.

use crate::table::SLOT_SHIFT;
use crate::{Code, LOWEST_STATE, Lanes, Table};
use fearless_simd::{Level, dispatch, f32x8, i32x8, prelude::*, u32x8};
use std::hint::select_unpredictable;

/// Writes streams. It keeps its buffer from one to the next.
#[derive(Debug)]
pub struct Writer {
    pub(crate) simd: Level,
    words: Vec<[u8; 2]>,
}

impl Default for Writer {
    fn default() -> Self {
        Self { simd: crate::simd_level(), words: Vec::new() }
    }
}

impl Writer {
    /// Appends to `out` a stream of the symbols that `codes` stand for.
    pub fn write(&mut self, codes: &[Code], lanes: Lanes, out: &mut Vec<u8>) {
        self.write_in_two([codes, &[]], lanes, [out, &mut Vec::new()]);
    }

    /// Writes one stream in two parts that can be stored apart. The second has no states of its own:
    /// a reader goes on to it with [`Reader::continue_in`](crate::Reader::continue_in).
    pub fn write_in_two(
        &mut self,
        codes: [&[Code]; 2],
        lanes: Lanes,
        [first, second]: [&mut Vec<u8>; 2],
    ) {
        let states = &mut [LOWEST_STATE; 16][..lanes as usize];
        second.extend(self.prepend(codes[1], states));
        let words = self.prepend(codes[0], states);
        first.extend(bytemuck::cast_slice::<u32, u8>(states));
        first.extend(words);
    }

    /// Puts symbols before those that `states` hold, and returns the words that make room.
    fn prepend(&mut self, codes: &[Code], states: &mut [u32]) -> &[u8] {
        self.words.resize(self.words.len().max(codes.len() + 8), [0; 2]);
        let mut shed = Shed { words: &mut self.words, count: 0 };
        // The lane of the first of these symbols comes first.
        states.rotate_right(codes.len() % states.len());
        let (rounds, rest) =
            if states.len() == 8 { codes.as_chunks::<8>() } else { (&[][..], codes) };
        shed.push_each(rest.iter().copied(), states);
        if let Ok(states) = <&mut [u32; 8]>::try_from(states) {
            dispatch!(self.simd, simd => {
                let (mut lanes, mut out) = (u32x8::load_array(simd, *states).reverse(), shed.reborrow());
                for round in rounds.iter().rev() {
                    lanes = out.push_eight(lanes, u32x8::load_array(simd, bytemuck::cast(*round)).reverse());
                }
                (*states, shed.count) = (lanes.reverse().to_array(), out.count);
            });
        }
        shed.into_stream_order()
    }
}

/// The words that states have shed. Encoding runs backwards, so the last word comes first.
pub(crate) struct Shed<'a> {
    /// With room for eight more than are shed.
    pub words: &'a mut [[u8; 2]],
    pub count: usize,
}

impl<'a> Shed<'a> {
    /// A copy that a loop can keep in registers.
    #[inline(always)]
    pub fn reborrow(&mut self) -> Shed<'_> {
        Shed { words: self.words, count: self.count }
    }

    /// Takes symbols into the states, last first. The first belongs to the first state.
    pub fn push_each(
        &mut self,
        codes: impl ExactSizeIterator<Item = Code> + DoubleEndedIterator,
        states: &mut [u32],
    ) {
        let (words, mut count, last_lane) = (&mut *self.words, self.count, states.len() - 1);
        for (i, code) in codes.enumerate().rev() {
            let (state, frequency) = (&mut states[i & last_lane], code.frequency());
            let full = *state >= frequency << SLOT_SHIFT;
            words[count] = (*state as u16).to_le_bytes();
            count += usize::from(full);
            let kept = select_unpredictable(full, *state >> 16, *state);
            *state = ((kept / frequency) << Table::PRECISION) + kept % frequency + code.start();
        }
        self.count = count;
    }

    /// Takes one symbol into each of eight states, which are in reverse order.
    #[inline(always)]
    pub fn push_eight<S: Simd>(&mut self, states: u32x8<S>, codes: u32x8<S>) -> u32x8<S> {
        let (simd, frequencies) = (states.simd, codes & (Table::TOTAL - 1));
        let starts = (u32x8::splat(simd, 0) - (codes >> SLOT_SHIFT)) & (Table::TOTAL - 1);
        let signed: i32x8<S> = frequencies.bitcast();

        let full = (states >> SLOT_SHIFT).bitcast::<i32x8<S>>().simd_ge(signed);
        let (first, second) = states.compress(full).split();
        let shed = simd.narrow_u32x4(first, second).to_array();
        self.words[self.count..][..8].copy_from_slice(bytemuck::cast_slice(&shed));
        self.count += full.to_bitmask().count_ones() as usize;
        let kept = full.select(states >> 16, states);

        // The quotient is below 2¹⁸, so an estimate that errs low by 2⁻²¹ is at most one short.
        let reciprocal = f32x8::splat(simd, 1.0 - 0.5f32.powi(21)) / signed.to_float::<f32x8<S>>();
        let quotient: u32x8<S> =
            (kept.to_float::<f32x8<S>>() * reciprocal).to_int::<i32x8<S>>().bitcast();
        let remainder = kept - quotient * frequencies;
        let pushed = (quotient << Table::PRECISION) + starts + remainder;
        let short = remainder.bitcast::<i32x8<S>>().simd_ge(signed);
        short.select(pushed + (u32x8::splat(simd, Table::TOTAL) - frequencies), pushed)
    }

    pub fn into_stream_order(self) -> &'a [u8] {
        self.words[..self.count].reverse();
        self.words[..self.count].as_flattened()
    }
}
