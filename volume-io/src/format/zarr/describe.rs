//! The descriptions of a store that is written.

use super::{FORMAT, ome};
use crate::array::{Fate, Layout};
use crate::attributes::{self, Attributes, Change, Record};
use crate::series::{Content, Packing, Slots};
use csv_format::{LabelType, Metadata, VolumeInfo};
use serde_json::{Value, json};

pub(super) const ZSTD_LEVEL: i32 = 3;

/// A volume or series as an array, whose chunks always have x fastest and lie within a frame.
pub(super) struct Described<'a> {
    content: &'a Content<'a>,
    as_ome: bool,
    metadata: Option<&'a Metadata>,
    pub layout: Layout,
    /// Whether the axes are arranged as the source's were.
    is_source_layout: bool,
}

impl<'a> Described<'a> {
    /// None if the series has axes that OME-Zarr cannot hold.
    pub fn new(content: &'a Content, as_ome: bool) -> Option<Self> {
        let (series, metadata) = (&content.series, content.info().kept(FORMAT));
        let kept = metadata.and_then(|metadata| {
            let kept = Layout::kept(metadata, content.info(), content.axes());
            kept.filter(|it| !as_ome || ome::can_hold(it, metadata))
        });
        let is_source_layout = kept.is_some();
        let layout = match kept {
            Some(layout) => layout,
            None if as_ome => ome::usual_layout(series, Slots::of(series)?),
            None => Layout::packed(series, &Packing::by_place(series)),
        };
        Some(Self { content, as_ome, metadata, layout, is_source_layout })
    }

    /// The group of an OME label image with so many levels.
    pub fn group(&self, levels: u32) -> Value {
        let Self { content, layout, metadata, is_source_layout, .. } = self;
        let attributes =
            ome::describe(&content.series, layout, *metadata, *is_source_layout, levels);
        json!({"zarr_format": 3, "node_type": "group", "attributes": attributes})
    }

    /// The array at full resolution, or that of a level whose frames are like `coarser`.
    pub fn array(&self, coarser: Option<&VolumeInfo>) -> Value {
        let (info, layout) = (coarser.unwrap_or(self.content.info()), &self.layout);
        let lens: Vec<u64> = self.content.axes().iter().map(|axis| axis.len).collect();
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
            "shape": layout.spread_with(info.shape, 1, &lens),
            "data_type": label_type.to_string(),
            "dimension_names": names.collect::<Vec<_>>(),
            "chunk_grid": {"name": "regular", "configuration": {"chunk_shape": layout.spread(chunk, 1)}},
            "chunk_key_encoding": {"name": "default", "configuration": {"separator": "/"}},
            "fill_value": if label_type == LabelType::Bool { json!(false) } else { json!(0) },
            "codecs": codecs,
            "attributes": self.attributes(coarser),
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

    /// Only the finest level gets those of the source.
    fn attributes(&self, coarser: Option<&VolumeInfo>) -> Attributes {
        let (info, layout) = (coarser.unwrap_or(self.content.info()), &self.layout);
        let mut all = Attributes::new();
        if let Some(metadata) = self.metadata.filter(|_| self.is_source_layout && coarser.is_none())
        {
            all = attributes::kept(metadata);
            Change { info, history: metadata.history(), layout }.restore_array(&mut all);
        }
        attributes::add_customary(&mut all, info, layout, true);
        let mut record = self.content.record(&layout.further());
        Record::place(&mut record, &info.geometry);
        all.insert(attributes::KEY.into(), record);
        all
    }
}
