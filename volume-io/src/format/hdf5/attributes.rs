//! The attributes of datasets and groups, as JSON that remembers their types.

use crate::array::unsigned;
use crate::attributes::Attributes;
use crate::file::Input;
use rust_hdf5::format::FormatContext;
use rust_hdf5::format::global_heap::{GlobalHeapCollection, decode_vlen_reference};
use rust_hdf5::format::messages::datatype::fixed_string_content;
use rust_hdf5::{DatatypeMessage, H5Attribute, H5Dataset, H5Group, H5Type, HBool, VarLenUnicode};
use serde_json::{Value, json};
use std::collections::BTreeMap;

/// The bytes of a text's length and address, in a file with the usual addresses of 64 bits.
const REFERENCE_BYTES: usize = 16;
/// The most texts that one attribute may list, and the most bytes that their heap may have.
const MOST_TEXTS: usize = 1 << 16;
const HEAP_BYTES: u64 = 16 << 20;

/// Something with attributes.
#[derive(Clone, Copy)]
pub(super) enum Object<'a> {
    Dataset(&'a H5Dataset),
    Group(&'a H5Group),
}

/// By name, a type and a value. The type is a NumPy name such as `int32`, or `text`, or `bytes` for
/// text of fixed length. The library does not tell shapes: one value is bare, and more are a list.
#[derive(Clone, Default)]
pub(super) struct Typed(BTreeMap<String, (String, Value)>);

/// The file's heaps of texts, of which the library reads only the first of a list.
pub(super) struct Heaps {
    pub input: Input,
    /// Where addresses count from.
    pub base: u64,
}

impl Heaps {
    fn texts(&self, references: &[u8]) -> Option<Vec<Value>> {
        let context = FormatContext::default_v3();
        let (mut texts, mut heaps, mut room) = (Vec::new(), BTreeMap::new(), HEAP_BYTES);
        let mut text_room = HEAP_BYTES;
        for reference in references.chunks(REFERENCE_BYTES) {
            let (len, address, index) = decode_vlen_reference(reference, &context).ok()?;
            if len == 0 {
                texts.push(json!(""));
                continue;
            }
            let start = address.checked_add(self.base)?;
            if let std::collections::btree_map::Entry::Vacant(unread) = heaps.entry(start) {
                let head = self.input.bytes(start, 16).ok()?;
                let size = GlobalHeapCollection::decode_size(&head, &context).ok()? as u64;
                room = room.checked_sub(size)?;
                let bytes = self.input.bytes(start, size).ok()?;
                unread.insert(GlobalHeapCollection::decode(&bytes, &context).ok()?.0);
            }
            let text = heaps[&start].get_object(index.try_into().ok()?)?;
            text_room = text_room.checked_sub(text.len() as u64)?;
            texts.push(crate::text::decode(text.to_vec()).into());
        }
        Some(texts)
    }
}

impl Typed {
    /// The attributes that are numbers, truth values or text, and the names of the others.
    pub fn read(object: Object, heaps: &Heaps) -> (Self, Vec<String>) {
        let names = match object {
            Object::Dataset(dataset) => dataset.attr_names(),
            Object::Group(group) => group.attr_names(),
        };
        let (mut all, mut others) = (Self::default(), Vec::new());
        for name in names.unwrap_or_default() {
            let attribute = match object {
                Object::Dataset(dataset) => dataset.attr(&name),
                Object::Group(group) => group.attr(&name),
            };
            match attribute.ok().and_then(|attribute| read_values(&attribute, heaps)) {
                Some((kind, mut values)) => {
                    let value = if values.len() == 1 { values.remove(0) } else { values.into() };
                    all.0.insert(name, (kind, value));
                }
                None => others.push(name),
            }
        }
        (all, others)
    }

    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn remove(&mut self, name: &str) {
        self.0.remove(name);
    }

    /// The values alone. Text that is a JSON object or list is parsed.
    pub fn values(&self) -> Attributes {
        self.0.iter().map(|(name, (_, value))| (name.clone(), parsed(value))).collect()
    }

    pub fn to_text(&self) -> String {
        json!(self.0).to_string()
    }

    pub fn from_text(text: &[u8]) -> Self {
        Self(serde_json::from_slice(text).unwrap_or_default())
    }

    /// Writes `values`, each with the type and spelling that it has here as far as they still fit.
    pub fn write(&self, object: Object, values: &Attributes) -> rust_hdf5::Result<()> {
        let is_legal = |name: &str| (1..1 << 15).contains(&name.len()) && !name.contains('\0');
        for (name, value) in values.iter().filter(|(name, _)| is_legal(name)) {
            let (kind, old) = self.0.get(name).map_or(("", value), |it| (it.0.as_str(), &it.1));
            let as_text;
            let value = match parsed(old) == *value {
                true if !old.is_object() => old,
                _ if value.is_object() || old.is_string() && !value.is_string() => {
                    as_text = json!(value.to_string());
                    &as_text
                }
                _ => value,
            };
            Writer { object, name, value }.write(kind)?;
        }
        Ok(())
    }
}

fn parsed(value: &Value) -> Value {
    let text = value.as_str().filter(|text| text.trim_start().starts_with(['{', '[']));
    text.and_then(|text| serde_json::from_str(text).ok()).unwrap_or_else(|| value.clone())
}

fn read_values(attribute: &H5Attribute, heaps: &Heaps) -> Option<(String, Vec<Value>)> {
    fn list<T: Into<Value>>(values: rust_hdf5::Result<Vec<T>>) -> Option<Vec<Value>> {
        Some(values.ok()?.into_iter().map(T::into).collect())
    }
    let raw = attribute.read_raw().ok()?;
    Some(match attribute.datatype().ok()? {
        DatatypeMessage::FixedPoint { size, signed: true, .. } => {
            (format!("int{}", 8 * u64::from(size)), list(attribute.read_numeric_as::<i64>())?)
        }
        DatatypeMessage::FixedPoint { size, .. } => {
            (format!("uint{}", 8 * u64::from(size)), list(attribute.read_numeric_as::<u64>())?)
        }
        DatatypeMessage::FloatingPoint { size, .. } => {
            // JSON has no numbers for NaN and the infinities.
            let value = |it: f64| if it.is_finite() { json!(it) } else { json!(it.to_string()) };
            let values = attribute.read_numeric_as::<f64>().ok()?.into_iter().map(value);
            (format!("float{}", 8 * u64::from(size)), values.collect())
        }
        DatatypeMessage::Enum { members, base }
            if members.iter().map(|member| member.name.as_str()).eq(["FALSE", "TRUE"]) =>
        {
            let values = raw.chunks(base.element_size().clamp(1, 8) as usize);
            ("bool".into(), values.map(|bytes| json!(unsigned(bytes, false) != 0)).collect())
        }
        // As PyTables stores truth values.
        DatatypeMessage::BitField { size: 1, .. } => {
            ("uint8".into(), raw.into_iter().map(Value::from).collect())
        }
        DatatypeMessage::FixedString { size, padding, .. } => {
            let text =
                |bytes| Some(crate::text::decode(fixed_string_content(bytes, padding)?.into()));
            let texts = raw.chunks(size.max(1) as usize).map(|bytes| text(bytes).map(Value::from));
            ("bytes".into(), texts.collect::<Option<_>>()?)
        }
        DatatypeMessage::VarLenString { .. } => match raw.len().div_ceil(REFERENCE_BYTES) {
            1 => ("text".into(), vec![attribute.read_string().ok()?.into()]),
            ..=MOST_TEXTS => ("text".into(), heaps.texts(&raw)?),
            _ => return None,
        },
        _ => return None,
    })
}

/// Writes one attribute.
struct Writer<'a> {
    object: Object<'a>,
    name: &'a str,
    value: &'a Value,
}

impl Writer<'_> {
    fn entries(&self) -> &[Value] {
        self.value.as_array().map_or(std::slice::from_ref(self.value), Vec::as_slice)
    }

    fn shape(&self) -> Vec<usize> {
        self.value.as_array().map(Vec::len).into_iter().collect()
    }

    /// As `kind` if the value fits that, or else as floats or text. Anything else is passed over.
    fn write(&self, kind: &str) -> rust_hdf5::Result<()> {
        fn whole<T: TryFrom<i128>>(entry: &Value) -> Option<T> {
            entry.as_number()?.as_i128()?.try_into().ok()
        }
        let float = |entry: &Value| match entry.as_str() {
            Some(word) if kind.starts_with("float") => word.parse().ok(),
            _ => entry.as_f64(),
        };
        let written = match kind {
            "int8" => self.numbers(whole::<i8>),
            "int16" => self.numbers(whole::<i16>),
            "int32" => self.numbers(whole::<i32>),
            "int64" => self.numbers(whole::<i64>),
            "uint8" => self.numbers(whole::<u8>),
            "uint16" => self.numbers(whole::<u16>),
            "uint32" => self.numbers(whole::<u32>),
            "uint64" => self.numbers(whole::<u64>),
            "float32" => self.numbers(|entry| {
                float(entry)
                    .filter(|&it| f64::from(it as f32) == it || it.is_nan())
                    .map(|it| it as f32)
            }),
            "bool" => self.numbers(|entry| entry.as_bool().map(HBool::from)),
            "bytes" => self.fixed_text(),
            _ => None,
        };
        written.or_else(|| self.numbers(float)).or_else(|| self.texts()).unwrap_or(Ok(()))
    }

    fn numbers<T: H5Type>(
        &self,
        convert: impl Fn(&Value) -> Option<T>,
    ) -> Option<rust_hdf5::Result<()>> {
        let values: Vec<T> = self.entries().iter().map(convert).collect::<Option<_>>()?;
        Some(match self.object {
            Object::Group(group) => {
                group.set_attr_array_numeric_nd(self.name, &values, &self.shape())
            }
            Object::Dataset(dataset) => (dataset.new_attr::<T>().shape(self.shape()))
                .create(self.name)
                .and_then(|attribute| attribute.write_array(&values)),
        })
    }

    fn texts(&self) -> Option<rust_hdf5::Result<()>> {
        let texts: Vec<&str> = self.entries().iter().map(Value::as_str).collect::<Option<_>>()?;
        Some(match self.object {
            Object::Group(group) => {
                group.set_attr_string_array_nd(self.name, &texts, &self.shape())
            }
            Object::Dataset(dataset) => (dataset.new_attr::<VarLenUnicode>().shape(self.shape()))
                .create(self.name)
                .and_then(|attribute| attribute.write_string_array(&texts)),
        })
    }

    fn fixed_text(&self) -> Option<rust_hdf5::Result<()>> {
        // A longer one would not fit an object's header.
        let text = self.value.as_str().filter(|text| text.len() < 1 << 15)?;
        let (size, bytes) = (text.len() as u32 + 1, [text.as_bytes(), b"\0"].concat());
        let datatype = match text.is_ascii() {
            true => DatatypeMessage::fixed_string(size),
            false => DatatypeMessage::fixed_string_utf8(size),
        };
        Some(match self.object {
            Object::Group(group) => group.set_attr_typed(self.name, datatype, bytes),
            Object::Dataset(dataset) => dataset.set_attr_typed(self.name, datatype, bytes),
        })
    }
}
