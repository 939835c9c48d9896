//! The descriptions of a store that is written.

use super::{FORMAT, ome};
use crate::array::{Fate, Layout};
use crate::attributes::{self, Attributes, Change};
use csv_format::{LabelType, Metadata, VolumeInfo};
use serde_json::{Value, json};

pub(super) const ZSTD_LEVEL: i32 = 3;

/// A volume as an array, whose chunks always have x fastest.
pub(super) struct Described<'a> {
    info: &'a VolumeInfo,
    as_ome: bool,
    metadata: Option<&'a Metadata>,
    pub layout: Layout,
    /// Whether the axes are arranged as the source's were.
    is_source_layout: bool,
}

impl<'a> Described<'a> {
    pub fn new(info: &'a VolumeInfo, as_ome: bool) -> Self {
        let metadata = info.kept(FORMAT);
        let kept = metadata.and_then(|metadata| {
            Layout::kept(metadata, info).filter(|it| !as_ome || ome::can_hold(it, metadata))
        });
        let is_source_layout = kept.is_some();
        Self { info, as_ome, metadata, layout: kept.unwrap_or(Layout::plain()), is_source_layout }
    }

    /// A coarser level. It has the same axes, and none of the source's attributes.
    pub fn coarser(&self, info: &'a VolumeInfo) -> Self {
        Self { info, metadata: None, layout: self.layout.clone(), ..*self }
    }

    /// The group of an OME label image with so many levels.
    pub fn group(&self, levels: u32) -> Value {
        let attributes =
            ome::describe(self.info, &self.layout, self.metadata, self.is_source_layout, levels);
        json!({"zarr_format": 3, "node_type": "group", "attributes": attributes})
    }

    pub fn array(&self) -> Value {
        let (info, layout) = (self.info, &self.layout);
        let chunk = crate::pull::chunk_shape(info.shape);
        let label_type = match info.label_type {
            // The labels of an OME image are integers.
            LabelType::Bool if self.as_ome => LabelType::U8,
            other => other,
        };
        let mut codecs = vec![
            json!({"name": "bytes", "configuration": {"endian": "little"}}),
            json!({"name": "zstd", "configuration": {"level": ZSTD_LEVEL, "checksum": true}}),
        ];
        if let Some(order) = self.stored_order() {
            codecs.insert(0, json!({"name": "transpose", "configuration": {"order": order}}));
        }
        let names = layout.names().into_iter().map(|name| Some(name).filter(|it| !it.is_empty()));
        json!({
            "zarr_format": 3,
            "node_type": "array",
            "shape": layout.spread(info.shape, 1),
            "data_type": label_type.to_string(),
            "dimension_names": names.collect::<Vec<_>>(),
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": layout.spread(chunk, 1)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": if label_type == LabelType::Bool { json!(false) } else { json!(0) },
            "codecs": codecs,
            "attributes": self.attributes(),
        })
    }

    /// The array's axes as a chunk stores them, slowest first, unless that is as they are listed.
    fn stored_order(&self) -> Option<Vec<usize>> {
        if self.layout.along().rev().is_sorted() {
            return None;
        }
        let fates: Vec<Fate> = self.layout.written().collect();
        let mut order: Vec<usize> = (0..fates.len()).rev().collect();
        // Fortran order has the spare axes reversed too.
        if !self.layout.along().is_sorted() {
            order.sort_by_key(|&axis| fates[axis].along().map(std::cmp::Reverse));
        }
        Some(order)
    }

    fn attributes(&self) -> Attributes {
        let (info, layout) = (self.info, &self.layout);
        let mut all = Attributes::new();
        if let Some(metadata) = self.metadata.filter(|_| self.is_source_layout) {
            all = attributes::kept(metadata);
            Change { info, history: metadata.history(), layout }.restore_array(&mut all);
        }
        attributes::add_customary(&mut all, info, layout, true);
        all.insert(attributes::KEY.into(), attributes::record(info));
        all
    }
}
