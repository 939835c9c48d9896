//! What a path asks for.

use percent_encoding::percent_decode_str;

/// The page in Python's `neuroglancer` package starts only at a path with `/v/NAME/`.
pub(crate) const CLIENT_FOLDER: &str = "v/client";
pub(crate) const STATE_FILE: &str = "state.json";
pub(crate) const MESH_FOLDER: &str = "mesh";
/// Segment properties that need no decoding.
pub(crate) const NAMES_FOLDER: &str = "names";
/// Segment properties with each label's size too.
pub(crate) const SIZES_FOLDER: &str = "segment_properties";

#[derive(Debug, PartialEq)]
pub(crate) enum Route {
    /// The state of Neuroglancer that the link opens.
    State,
    /// A file in the client's folder, by the decoded parts of its path.
    Client(Vec<String>),
    Layer {
        folder: String,
        item: Item,
    },
}

/// Something in a layer's folder.
#[derive(Debug, PartialEq)]
pub(crate) enum Item {
    Info,
    Chunk {
        scale: String,
        name: String,
    },
    Names,
    Sizes,
    MeshInfo,
    /// The list of the files of a label's mesh.
    MeshManifest(u64),
    Mesh(u64),
}

impl Route {
    /// `path` is what follows the token and its slash.
    pub fn parse(path: &str) -> Option<Self> {
        let decode = |part| percent_decode_str(part).decode_utf8().ok().map(String::from);
        let parts: Vec<String> = path.split('/').map(decode).collect::<Option<_>>()?;
        let names: Vec<&str> = parts.iter().map(String::as_str).collect();
        match names[..] {
            [STATE_FILE] => Some(Self::State),
            ["v", "client", ""] => Some(Self::Client(Vec::new())),
            ["v", "client", _, ..] => Some(Self::Client(parts[2..].to_vec())),
            [folder, ref rest @ ..] => {
                Some(Self::Layer { folder: folder.to_owned(), item: Item::parse(rest)? })
            }
            [] => None,
        }
    }
}

impl Item {
    fn parse(path: &[&str]) -> Option<Self> {
        Some(match *path {
            ["info"] => Self::Info,
            [NAMES_FOLDER, "info"] => Self::Names,
            [SIZES_FOLDER, "info"] => Self::Sizes,
            [MESH_FOLDER, "info"] => Self::MeshInfo,
            [MESH_FOLDER, name] => match name.strip_suffix(":0") {
                Some(label) => Self::MeshManifest(label.parse().ok()?),
                None => Self::Mesh(name.parse().ok()?),
            },
            [scale, name] => Self::Chunk { scale: scale.to_owned(), name: name.to_owned() },
            _ => return None,
        })
    }
}
