//! Finding a chunk's bytes, in a file of its own or within shards.

use super::Keys;
use super::codecs::{Chain, Shard};
use crate::array::{Block, Blocks, unsigned};
use crate::error::Within;
use crate::format::tree::{Span, Tree};
use crate::recent::Recent;
use csv_format::Result;
use std::path::{Path, PathBuf};
use std::sync::Arc;

const OPEN_SHARDS: usize = 32;

pub(super) struct Chunks {
    tree: Tree,
    folder: PathBuf,
    keys: Keys,
    chain: Chain,
    fill: Vec<u8>,
    /// By their depth of nesting and their position.
    shards: Recent<(usize, Vec<u64>), Option<OpenShard>>,
}

/// The bytes of `span` with the steps of `chain` undone.
fn unpack(span: &Span, chain: &Chain) -> Result<Vec<u8>> {
    chain.unpack(span.bytes(chain.limit())?)
}

struct OpenShard {
    span: Span,
    index: Vec<u8>,
}

impl OpenShard {
    fn new(mut span: Span, chain: &Chain, shard: &Shard) -> Result<Self> {
        if !chain.steps.is_empty() {
            span = Span::of_bytes(unpack(&span, chain)?);
        }
        let len = shard.index.len().saturating_add(4 * shard.index.steps.len() as u64);
        let start = if shard.index_first { 0 } else { span.len().saturating_sub(len) };
        let index = unpack(&span.part(start, len)?, &shard.index).within("its index")?;
        Ok(Self { span, index })
    }

    /// The inner chunk that holds `voxel`, unless it is absent.
    fn find(&self, chain: &Chain, shard: &Shard, voxel: &[u64]) -> Result<Option<Span>> {
        let strides = shard.index.strides();
        let position =
            chain.order.iter().map(|&a| voxel[a] % chain.shape[a] / shard.inner.shape[a]);
        let entry: u64 = position.zip(&strides).map(|(index, stride)| index * stride).sum();
        let number =
            |at: u64| unsigned(&self.index[at as usize..][..8], shard.index.element.big_endian);
        match (number(entry), number(entry + strides[voxel.len()])) {
            (u64::MAX, u64::MAX) => Ok(None),
            (start, len) => self.span.part(start, len).map(Some),
        }
    }
}

fn position(voxel: &[u64], chain: &Chain) -> Vec<u64> {
    voxel.iter().zip(&chain.shape).map(|(at, len)| at / len).collect()
}

impl Chunks {
    pub fn new(tree: &Tree, folder: &Path, keys: Keys, chain: Chain, fill: Vec<u8>) -> Self {
        // Shards that are packed whole have to be held in memory.
        let is_packed = !chain.steps.is_empty() || tree.unpacks_files();
        let shards = Recent::new(if is_packed { 4 } else { OPEN_SHARDS });
        Self { tree: tree.clone(), folder: folder.to_owned(), keys, chain, fill, shards }
    }

    fn key(&self, voxel: &[u64]) -> String {
        let numbers = position(voxel, &self.chain).into_iter().map(|index| index.to_string());
        let parts: Vec<String> =
            self.keys.prefix.map(String::from).into_iter().chain(numbers).collect();
        if parts.is_empty() { "0".into() } else { parts.join(&self.keys.separator) }
    }

    /// The bytes of the chunk or shard at this depth of nesting that holds `voxel`.
    fn find(&self, depth: usize, voxel: &[u64]) -> Result<Option<Span>> {
        let nested = std::iter::successors(Some(&self.chain), |it| Some(&it.shard.as_ref()?.inner));
        let outer = nested.take(depth).last().and_then(|it| Some((it, it.shard.as_deref()?)));
        let Some((chain, shard)) = outer else {
            return self.tree.file(&self.folder.join(self.key(voxel)), self.chain.limit());
        };
        let open = self.shards.get((depth, position(voxel, chain)), || {
            let span = self.find(depth - 1, voxel)?;
            span.map(|span| OpenShard::new(span, chain, shard)).transpose().map(Arc::new)
        })?;
        open.as_ref().as_ref().map_or(Ok(None), |open| open.find(chain, shard, voxel))
    }

    fn read(&self, voxel: &[u64]) -> Result<Block> {
        let shards = std::iter::successors(self.chain.shard.as_ref(), |it| it.inner.shard.as_ref());
        let Some(span) = self.find(shards.count(), voxel)? else {
            return Ok(Block::filled(&self.fill, voxel.len()));
        };
        let leaf = self.chain.leaf();
        let block = Block::dense(unpack(&span, leaf)?, &leaf.shape, self.fill.len())?;
        Ok(Block { strides: leaf.strides().into_iter().rev().collect(), ..block })
    }
}

impl Blocks for Chunks {
    fn decode(&self, position: &[u64]) -> Result<Block> {
        let corner = position.iter().rev().zip(&self.chain.leaf().shape).map(|(at, len)| at * len);
        let voxel: Vec<u64> = corner.collect();
        self.read(&voxel).within(format_args!("chunk {}", self.key(&voxel)))
    }
}
