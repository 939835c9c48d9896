//! The names and sizes that Neuroglancer lists beside each segment.

use csv_format::VolumeInfo;
use serde_json::{Value, json};
use std::collections::{BTreeMap, HashMap};

/// The `info` of a folder of segment properties.
///
/// It lists the labels that the volume names, and those of `sizes`, which pairs a label with its
/// number of voxels and may be empty. Label 0 is left out, since Neuroglancer never shows it.
pub fn segment_properties(info: &VolumeInfo, sizes: &[(u64, u64)]) -> Value {
    let named = info.segments.iter().filter(|segment| !segment.name.is_empty());
    let names: HashMap<u64, &str> = named.map(|it| (it.label, it.name.as_str())).collect();
    let mut voxels: BTreeMap<u64, u64> = names.keys().map(|&label| (label, 0)).collect();
    voxels.extend(sizes.iter().copied());
    voxels.remove(&0);

    // A negative label's id is a huge number, so its value stands in for a name.
    let name = |label: &u64| match (names.get(label), info.label_type.value(*label)) {
        (Some(&name), _) => name.to_owned(),
        (None, value @ ..0) => value.to_string(),
        (None, _) => String::new(),
    };
    let mut properties = Vec::new();
    let shown: Vec<String> = voxels.keys().map(name).collect();
    if shown.iter().any(|name| !name.is_empty()) {
        properties.push(json!({ "id": "label", "type": "label", "values": shown }));
    }
    if !sizes.is_empty() {
        // The format has no numbers of 64 bits.
        let fits = voxels.values().all(|&count| u32::try_from(count).is_ok());
        properties.push(json!({
            "id": "voxels",
            "type": "number",
            "description": "Voxels at full resolution",
            "data_type": if fits { "uint32" } else { "float32" },
            "values": voxels.values().collect::<Vec<_>>(),
        }));
    }
    let ids: Vec<String> = voxels.keys().map(u64::to_string).collect();
    json!({
        "@type": "neuroglancer_segment_properties",
        "inline": { "ids": ids, "properties": properties },
    })
}
