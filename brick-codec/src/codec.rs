use crate::model::{self, FlatForest, Forest, TREES};
use crate::{BrickSize, Coding, Result, Statistics};
use rans::Table;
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
    // Made on first use: describing a file needs none of them.
    tables: OnceLock<Vec<Table>>,
    flat: OnceLock<FlatForest>,
    maps: OnceLock<Vec<[u16; 1 << 16]>>,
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
        let (tables, flat, maps) = Default::default();
        Self(Arc::new(Shared { size, coding, forest, tables, flat, maps }))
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
    #[doc(hidden)]
    pub fn tables(&self) -> &[Table] {
        self.0.tables.get_or_init(|| self.0.forest.tables(self.0.coding))
    }

    /// For each tree of the context coding, the index in [`tables`](Self::tables) of each context's
    /// table. The other codings have none.
    #[doc(hidden)]
    pub fn context_maps(&self) -> &[[u16; 1 << 16]] {
        self.0.maps.get_or_init(|| {
            let mut maps =
                vec![[0; 1 << 16]; if self.0.coding == Coding::Context { TREES } else { 0 }];
            for (tree, map) in maps.iter_mut().enumerate() {
                let forest = self.flat_forest();
                for (context, table) in (0..=u16::MAX).zip(map.iter_mut()) {
                    *table = forest.find(tree, context) as u16;
                }
            }
            maps
        })
    }

    /// The trees of the context coding.
    pub(crate) fn flat_forest(&self) -> &FlatForest {
        self.0.flat.get_or_init(|| FlatForest::new(&self.0.forest))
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
