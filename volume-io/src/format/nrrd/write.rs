use crate::geometry;
use csv_format::{LabelType, VolumeInfo};

/// The text before the gzipped little-endian voxels.
pub(crate) fn header(info: &VolumeInfo) -> Vec<u8> {
    let vector = |[x, y, z]: [f64; 3]| format!("({x},{y},{z})");
    let [x, y, z] = info.shape;
    let stored = if info.label_type == LabelType::Bool { LabelType::U8 } else { info.label_type };
    let mut lines = vec![
        "NRRD0004".to_owned(),
        format!("type: {stored}"),
        "dimension: 3".into(),
        match info.geometry.anatomical {
            true => "space: left-posterior-superior".into(),
            false => "space dimension: 3".into(),
        },
        format!("sizes: {x} {y} {z}"),
        format!("space directions: {}", geometry::steps(&info.geometry).map(vector).join(" ")),
        "kinds: domain domain domain".into(),
        "endian: little".into(),
        "encoding: gzip".into(),
        format!("space origin: {}", vector(info.geometry.origin)),
    ];
    let unit = info.geometry.unit.replace(|it: char| it == '"' || it.is_control(), "");
    if !unit.is_empty() {
        lines.push(format!("space units: \"{unit}\" \"{unit}\" \"{unit}\""));
    }
    let [x, y, z] = info.shape.map(|len| len as i64 - 1);
    for (index, segment) in info.segments.iter().enumerate() {
        let label = info.label_type.value(segment.label);
        let mut pair = |key, value: String| lines.push(format!("Segment{index}_{key}:={value}"));
        if let Some([red, green, blue]) = segment.color {
            pair("Color", format!("{red} {green} {blue}"));
        }
        pair("Extent", format!("0 {x} 0 {y} 0 {z}"));
        pair("ID", format!("Segment_{}", index + 1));
        pair("LabelValue", label.to_string());
        pair("Layer", "0".into());
        pair("Name", segment.name.replace('\\', "\\\\").replace('\n', "\\n").replace('\r', ""));
    }
    if !info.segments.is_empty() {
        lines.push("Segmentation_ContainedRepresentationNames:=Binary labelmap|".into());
        lines.push("Segmentation_MasterRepresentation:=Binary labelmap".into());
        lines.push("Segmentation_ReferenceImageExtentOffset:=0 0 0".into());
    }
    (lines.join("\n") + "\n\n").into_bytes()
}
