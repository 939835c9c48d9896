//! A copy of a stream that can be read in any order, so that the stream is unpacked only once
//! for all frames of a series.
//!
//! The copy grows as far as it is read. It is held in pieces under LZ4, which is quick and shrinks
//! labels many times over. Frames that take turns voxel by voxel, the lanes, are sorted apart, and
//! follow each other in the copy.

use super::gather;
use crate::error::buffer;
use crate::recent::Recent;
use crate::stream::Data;
use csv_format::{Error, Result};
use std::io::{self, Read, Seek, SeekFrom, Write};
use std::sync::{Mutex, MutexGuard, PoisonError};
use tempfile::SpooledTempFile;

/// The size of a piece of one lane, unless one piece of each would together pass `ROUND_BYTES`.
const PIECE_BYTES: u64 = 256 << 10;
const ROUND_BYTES: u64 = 16 << 20;
const LEAST_PIECE_BYTES: u64 = 512;
/// A larger copy moves to a temporary file.
const MEMORY_BYTES: usize = 8 << 20;
const RECENT_PIECES: usize = 4;

pub(super) struct Spool {
    /// Where the array starts in the stream.
    start: u64,
    lanes: u64,
    lane_bytes: u64,
    piece_bytes: u64,
    /// The size of a value.
    size: usize,
    /// The rounds that were copied, each a piece of every lane. It is locked while one is added.
    rounds: Mutex<u64>,
    copy: Mutex<Pieces>,
    recent: Recent<u64, [u8]>,
}

struct Pieces {
    file: SpooledTempFile,
    /// Where each starts, and where the last ends.
    edges: Vec<u64>,
}

fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn failed(cause: io::Error) -> Error {
    Error::io("use a temporary file in", &std::env::temp_dir(), cause)
}

impl Spool {
    /// For the `len` bytes from `start` on, which are values of `size` bytes in so many `lanes`.
    pub fn new(start: u64, len: u64, lanes: u64, size: usize) -> Self {
        let piece_bytes = (ROUND_BYTES / lanes).clamp(LEAST_PIECE_BYTES, PIECE_BYTES);
        Self {
            start,
            lanes,
            lane_bytes: len / lanes,
            piece_bytes: piece_bytes.next_multiple_of(size as u64),
            size,
            rounds: Mutex::new(0),
            copy: Mutex::new(Pieces { file: SpooledTempFile::new(MEMORY_BYTES), edges: vec![0] }),
            recent: Recent::new(RECENT_PIECES),
        }
    }

    /// Fills `out` from `offset` bytes into the copy of `data`.
    pub fn read_at(&self, data: &Data, mut offset: u64, mut out: &mut [u8]) -> Result<()> {
        while !out.is_empty() {
            let (lane, within) = (offset / self.lane_bytes, offset % self.lane_bytes);
            let round = within / self.piece_bytes;
            let index = round * self.lanes + lane;
            let piece = self.recent.get(index, || {
                let packed = self.packed(data, index)?;
                let piece = lz4_flex::decompress(&packed, self.piece_len(round) as usize);
                Ok(piece.map_err(|cause| failed(io::Error::other(cause.to_string())))?.into())
            })?;
            let rest = &piece[(within % self.piece_bytes) as usize..];
            let count = rest.len().min(out.len());
            out[..count].copy_from_slice(&rest[..count]);
            (offset, out) = (offset + count as u64, &mut out[count..]);
        }
        Ok(())
    }

    /// Copies what is left of `data`.
    pub fn fill_all(&self, data: &Data) -> Result<()> {
        let rounds = self.lane_bytes.div_ceil(self.piece_bytes);
        while self.add_round(data, rounds)? {}
        Ok(())
    }

    fn piece_len(&self, round: u64) -> u64 {
        self.piece_bytes.min(self.lane_bytes - round * self.piece_bytes)
    }

    fn packed(&self, data: &Data, index: u64) -> Result<Vec<u8>> {
        loop {
            if let Some(packed) = lock(&self.copy).get(index).map_err(failed)? {
                return Ok(packed);
            }
            self.add_round(data, index / self.lanes + 1)?;
        }
    }

    /// Copies the next round, unless there are `enough` already. It tells whether it did.
    fn add_round(&self, data: &Data, enough: u64) -> Result<bool> {
        let mut rounds = lock(&self.rounds);
        if *rounds >= enough {
            return Ok(false);
        }
        let len = self.piece_len(*rounds);
        let (mut values, mut piece) = (buffer(len * self.lanes)?, buffer(len)?);
        data.read_at(self.start + *rounds * self.piece_bytes * self.lanes, &mut values)?;
        let lanes = self.lanes as usize;
        let pack = |lane: usize| {
            gather(&values[lane * self.size..], lanes * self.size, self.size, &mut piece);
            lz4_flex::compress(&piece)
        };
        let packed: Vec<Vec<u8>> = (0..lanes).map(pack).collect();
        lock(&self.copy).append(&packed).map_err(failed)?;
        *rounds += 1;
        Ok(true)
    }
}

impl Pieces {
    fn get(&mut self, index: u64) -> io::Result<Option<Vec<u8>>> {
        let Some(&[start, end, ..]) = self.edges.get(index as usize..) else { return Ok(None) };
        let mut packed = vec![0; (end - start) as usize];
        self.file.seek(SeekFrom::Start(start))?;
        self.file.read_exact(&mut packed).map(|()| Some(packed))
    }

    /// Adds all of these or none.
    fn append(&mut self, packed: &[Vec<u8>]) -> io::Result<()> {
        let mut end = self.edges[self.edges.len() - 1];
        self.file.seek(SeekFrom::Start(end))?;
        self.file.write_all(&packed.concat())?;
        for piece in packed {
            end += piece.len() as u64;
            self.edges.push(end);
        }
        Ok(())
    }
}
