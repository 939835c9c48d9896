//! Our record in an `info`: the label type, geometry and segments, which the format cannot hold.

use super::publish::Layout;
use super::triple;
use crate::attributes::{self, Record, numbers};
use crate::geometry;
use csv_format::VolumeInfo;
use serde_json::{Value, json};

const LABEL_TYPE: &str = "label_type";

pub(super) fn of(info: &VolumeInfo) -> Value {
    let mut record = Record::of(info);
    record[LABEL_TYPE] = json!(info.label_type.to_string());
    record
}

/// What the record of the `document` says of one `scale`. None if there is no record, or another
/// tool has since changed what it stands for.
pub(super) fn read(document: &Value, scale: &Value) -> Option<VolumeInfo> {
    let record = &document[attributes::KEY];
    let shape = triple(&document["scales"][0]["size"], "size").ok()?;
    let mut info = VolumeInfo::new(shape, record[LABEL_TYPE].as_str()?.parse().ok()?);
    let record = Record::parse(record)?;
    (info.geometry, info.segments) = (record.geometry, record.segments);
    let level: u8 = scale["key"].as_str()?.parse().ok()?;
    let written = Layout::new(&info, u32::from(level) + 1).ok()?.info();
    let own = written["scales"].get(usize::from(level))?;
    let agrees = |key: &&str| numbers(&own[key]) == numbers(&scale[key]);
    if written["data_type"] != document["data_type"]
        || !["size", "voxel_offset", "resolution"].iter().all(agrees)
    {
        return None;
    }
    info.geometry = geometry::coarser(info.geometry, [f64::from(level).exp2(); 3]);
    Some(info)
}
