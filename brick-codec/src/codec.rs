use crate::model::{self, ContextMap, Forest, TREES};
use crate::{BrickSize, Coding, Result, Statistics};
use rans::{Code, Table};
use std::sync::{Arc, OnceLock};

/// What all bricks of a volume share: their size, their coding and its frequency tables.
/// Cloning it is cheap.
#[derive(Clone, Debug)]
pub struct Codec(Arc<Shared>);

#[derive(Debug)]
struct Shared {
    size: BrickSize,
    coding: Coding,
    forest: Forest,
    // Made on first use: describing a file needs none of them, and decoding needs no codes.
    tables: OnceLock<Vec<Table>>,
    maps: OnceLock<Box<[ContextMap; TREES]>>,
    codes: OnceLock<Vec<[Code; 16]>>,
}

impl Codec {
    /// Tables for a volume that has about `scale` times as many bricks as `statistics` counted.
    /// They can code any brick, however unlike the sample.
    pub fn train(statistics: &Statistics, scale: u64) -> Self {
        Self::new(statistics.size, statistics.coding, model::train(statistics, scale))
    }

    /// The codec whose tables [`to_bytes`](Self::to_bytes) stored.
    pub fn from_bytes(size: BrickSize, coding: Coding, bytes: &[u8]) -> Result<Self> {
        Ok(Self::new(size, coding, Forest::from_bytes(coding, bytes)?))
    }

    fn new(size: BrickSize, coding: Coding, forest: Forest) -> Self {
        let (tables, maps, codes) = Default::default();
        Self(Arc::new(Shared { size, coding, forest, tables, maps, codes }))
    }

    /// The stored form of the tables.
    pub fn to_bytes(&self) -> Vec<u8> {
        self.0.forest.to_bytes(self.0.coding)
    }

    /// The side of the bricks.
    pub fn brick_size(&self) -> BrickSize {
        self.0.size
    }

    /// The coding of the bricks.
    pub fn coding(&self) -> Coding {
        self.0.coding
    }

    /// The frequency tables, for decoders elsewhere: none for `nibble`, one for `rans1`, the coarse
    /// and the detail stream's for `rans2`, and the leaves of all trees for `context`.
    pub fn tables(&self) -> &[Table] {
        self.0.tables.get_or_init(|| self.0.forest.tables(self.0.coding))
    }

    /// For each tree of the context coding, the index in [`tables`](Self::tables) of each context's
    /// table. The other codings have none.
    pub fn context_maps(&self) -> &[[u16; 1 << 16]] {
        if self.0.coding == Coding::Context { self.maps() } else { &[] }
    }

    pub(crate) fn maps(&self) -> &[ContextMap; TREES] {
        self.0.maps.get_or_init(|| self.0.forest.maps())
    }

    pub(crate) fn codes(&self) -> &[Code] {
        self.0.codes.get_or_init(|| self.tables().iter().map(Table::codes).collect()).as_flattened()
    }

    /// In the paper's codings, the table of a stream.
    pub(crate) fn table_of(&self, stream: usize) -> Option<&Table> {
        self.tables().get(stream).or(self.tables().first())
    }

    /// The most nibbles that a stream can have: two for each node.
    pub(crate) fn max_nibbles(&self) -> usize {
        2 << (3 * self.0.size.levels())
    }
}
