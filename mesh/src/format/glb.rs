//! Binary glTF: a node, a mesh and a material for each label.
//!
//! The JSON comes first in the file but is known last. It gets the room that it could need at most,
//! and spaces fill the rest.

use super::{Encoder, Encoding, Object, Output};
use crate::mesh::{Mesh, Size};
use glam::Vec3;
use serde_json::{Value, json};
use std::io::{self, Seek, SeekFrom, Write};

pub(super) const MAX_BYTES: u64 = u32::MAX as u64;

/// The file's header, and those of its two chunks.
const HEADER_BYTES: u64 = 12 + 8 + 8;
/// No more JSON than this is needed for the file itself, and for each object beside its name.
const JSON_BYTES: u64 = 512;
const JSON_BYTES_PER_OBJECT: u64 = 1200;
/// A vertex, a normal and a triangle are each three numbers of four bytes.
const TRIPLE_BYTES: u64 = 12;

// The numbers that glTF takes from OpenGL.
const UNSIGNED_INT: u32 = 5125;
const FLOAT: u32 = 5126;
const ARRAY_BUFFER: u32 = 34962;
const ELEMENT_ARRAY_BUFFER: u32 = 34963;

pub(super) fn data_bytes(size: Size, encoding: &Encoding) -> u64 {
    TRIPLE_BYTES * (size.vertices * (1 + u64::from(encoding.is_smooth)) + size.faces)
}

/// One of the JSON's arrays, as text, which takes far less memory than values do.
#[derive(Default)]
struct List {
    text: String,
    len: usize,
}

impl List {
    /// Returns the item's index.
    fn push(&mut self, item: Value) -> usize {
        self.text += if self.len == 0 { "" } else { "," };
        self.text += &item.to_string();
        self.len += 1;
        self.len - 1
    }
}

pub(super) struct Glb<'a> {
    encoding: &'a Encoding,
    json_bytes: u64,
    data_bytes: u64,
    nodes: List,
    meshes: List,
    materials: List,
    accessors: List,
    views: List,
}

impl<'a> Glb<'a> {
    pub fn new(encoding: &'a Encoding, objects: &[&Object]) -> Self {
        let room =
            |it: &&Object| JSON_BYTES_PER_OBJECT + 3 * json!(it.name).to_string().len() as u64;
        let json_bytes = (JSON_BYTES + objects.iter().map(room).sum::<u64>()).next_multiple_of(4);
        let (nodes, meshes, materials, accessors, views) = Default::default();
        Self { encoding, json_bytes, data_bytes: 0, nodes, meshes, materials, accessors, views }
    }

    /// Writes `bytes`, and returns the index of `accessor`, which gets a view of them.
    fn array(
        &mut self,
        out: &mut Output,
        bytes: &[u8],
        target: u32,
        mut accessor: Value,
    ) -> io::Result<usize> {
        out.write_all(bytes)?;
        let (start, len) = (self.data_bytes, bytes.len());
        self.data_bytes += len as u64;
        let view = json!({"buffer": 0, "byteOffset": start, "byteLength": len, "target": target});
        accessor["bufferView"] = self.views.push(view).into();
        Ok(self.accessors.push(accessor))
    }

    fn json(&self) -> String {
        let fixed = [
            ("asset", json!({"version": "2.0", "generator": self.encoding.description})),
            ("scene", json!(0)),
            ("scenes", json!([{"nodes": Vec::from_iter(0..self.nodes.len)}])),
            ("buffers", json!([{"byteLength": self.data_bytes}])),
        ];
        let lists = [
            ("nodes", &self.nodes),
            ("meshes", &self.meshes),
            ("materials", &self.materials),
            ("accessors", &self.accessors),
            ("bufferViews", &self.views),
        ];
        let fixed = fixed.map(|(key, value)| format!(r#""{key}":{value}"#));
        let lists = lists.map(|(key, list)| format!(r#""{key}":[{}]"#, list.text));
        format!("{{{},{}}}", fixed.join(","), lists.join(","))
    }
}

fn material(object: &Object) -> Value {
    let linear = |byte: u8| match f64::from(byte) / 255.0 {
        value @ ..=0.04045 => value / 12.92,
        value => ((value + 0.055) / 1.055).powf(2.4),
    };
    let [red, green, blue, alpha] = object.rgba;
    let color = [linear(red), linear(green), linear(blue), f64::from(alpha) / 255.0];
    json!({
        "name": object.name,
        "alphaMode": if alpha == u8::MAX { "OPAQUE" } else { "BLEND" },
        "pbrMetallicRoughness": {
            "baseColorFactor": color.map(|part| (part * 1e6).round() / 1e6),
            "metallicFactor": 0,
            "roughnessFactor": 0.6,
        },
    })
}

impl Encoder for Glb<'_> {
    fn start(&mut self, out: &mut Output) -> io::Result<u64> {
        out.seek(SeekFrom::Start(HEADER_BYTES + self.json_bytes))
    }

    fn add(&mut self, out: &mut Output, object: &Object, mesh: &Mesh, _: Size) -> io::Result<()> {
        let points = || mesh.vertices.iter().map(|&vertex| Vec3::from(vertex));
        let vectors = json!({"componentType": FLOAT, "type": "VEC3", "count": mesh.vertices.len()});
        let mut positions = vectors.clone();
        positions["min"] = json!(points().fold(Vec3::INFINITY, Vec3::min).to_array());
        positions["max"] = json!(points().fold(Vec3::NEG_INFINITY, Vec3::max).to_array());
        let bytes = bytemuck::cast_slice(&mesh.vertices);
        let mut attributes = json!({"POSITION": self.array(out, bytes, ARRAY_BUFFER, positions)?});
        if self.encoding.is_smooth {
            let normals = mesh.normals();
            let bytes = bytemuck::cast_slice(&normals);
            attributes["NORMAL"] = self.array(out, bytes, ARRAY_BUFFER, vectors)?.into();
        }
        let count = 3 * mesh.faces.len();
        let indices = json!({"componentType": UNSIGNED_INT, "type": "SCALAR", "count": count});
        let bytes = bytemuck::cast_slice(&mesh.faces);
        let indices = self.array(out, bytes, ELEMENT_ARRAY_BUFFER, indices)?;

        let material = self.materials.push(material(object));
        let primitive = json!({"attributes": attributes, "indices": indices, "material": material});
        let mesh = self.meshes.push(json!({"name": object.name, "primitives": [primitive]}));
        // As text, because JSON's readers round numbers above 2^53.
        let extras = json!({"label": object.label.to_string()});
        let mut node = json!({"name": object.name, "mesh": mesh, "extras": extras});
        if let Some(offset) = self.encoding.offset {
            node["translation"] = json!(offset);
        }
        self.nodes.push(node);
        Ok(())
    }

    fn finish(&mut self, out: &mut Output, _: Size) -> io::Result<()> {
        let mut json = self.json().into_bytes();
        if json.len() as u64 > self.json_bytes {
            return Err(io::Error::other("the list of objects outgrew its room"));
        }
        json.resize(self.json_bytes as usize, b' ');
        let number = |value: u64| (value as u32).to_le_bytes();
        let file_bytes = HEADER_BYTES + self.json_bytes + self.data_bytes;
        out.rewind()?;
        out.write_all([*b"glTF", number(2), number(file_bytes)].as_flattened())?;
        out.write_all([number(self.json_bytes), *b"JSON"].as_flattened())?;
        out.write_all(&json)?;
        out.write_all([number(self.data_bytes), *b"BIN\0"].as_flattened())
    }
}
