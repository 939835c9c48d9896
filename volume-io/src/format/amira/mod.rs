//! The lattices of Amira and Avizo: a header, and numbered data sections.

mod header;
mod parameters;

use super::scanner::Scanner;
use crate::OpenOptions;
use crate::array::{Array, Axis, Element, Flat, Number};
use crate::dataset::{self, Dataset};
use crate::error::product;
use crate::stream::{DEFLATE_RATIO, Data, Reader, inflater};
use crate::text::{self, Batches};
use csv_format::{MemoryOrder, Result};
use header::Entry;
use std::collections::HashMap;
use std::io::{self, BufRead, BufReader, Read};

pub(crate) const MAGIC: &[&[u8]] = &[b"# AmiraMesh", b"# Avizo ", b"# HyperMesh"];

/// Two bytes stand for up to 127.
const RUN_LENGTH_RATIO: u64 = 64;

/// What a data section holds: `Lattice { byte[3] Data } @1(HxZip,96)`.
struct Field<'a> {
    location: &'a str,
    type_name: &'a str,
    components: u64,
    name: &'a str,
    section: u64,
    /// The name of its encoding, and its length in that.
    packed: Option<(&'a str, u64)>,
}

impl<'a> Field<'a> {
    fn new(entry: &'a Entry) -> Option<Self> {
        let is_mark = |it: char| "=()[]".contains(it);
        let parts = |words: &'a [String]| {
            words.iter().flat_map(move |word| word.split(is_mark)).filter(|part| !part.is_empty())
        };
        // `Field { float f } = Constant(@1)` only says how to interpolate a section.
        let mut tail = parts(&entry.tail);
        let section = tail.next()?.strip_prefix('@')?.parse().ok()?;
        let packed = match tail.next() {
            Some(encoding) => Some((encoding, tail.next()?.parse().ok()?)),
            None => None,
        };
        let declared: Vec<&str> = parts(&entry.children.first()?.words).collect();
        let (type_name, components, name) = match declared[..] {
            [type_name, components, name] => (type_name, components.parse().ok()?, name),
            [type_name, name] => (type_name, 1, name),
            [type_name] => (type_name, 1, "Data"),
            _ => return None,
        };
        Some(Self { location: entry.name(), type_name, components, name, section, packed })
    }

    fn number(&self) -> Result<Number> {
        let number = match self.type_name {
            "byte" | "ubyte" => Number::new('u', 1),
            "sbyte" => Number::new('i', 1),
            "short" => Number::new('i', 2),
            "ushort" => Number::new('u', 2),
            "int" => Number::new('i', 4),
            "uint" => Number::new('u', 4),
            "long" => Number::new('i', 8),
            "ulong" => Number::new('u', 8),
            "float" => Number::new('f', 4),
            "double" => Number::new('f', 8),
            other => other.parse().ok(),
        };
        let Self { name, type_name, .. } = self;
        number.ok_or_else(|| invalid!("the type {type_name} of its field {name} is not supported"))
    }

    /// The length of its section in a binary file.
    fn stored_len(&self, sizes: &Sizes) -> Result<u64> {
        if let Some((_, len)) = self.packed {
            return Ok(len);
        }
        let Some(dims) = sizes.get(self.location) else {
            damaged!("its header does not define the size of {}", self.location)
        };
        Ok(product(dims.iter().copied().chain([self.components, self.number()?.size() as u64])))
    }
}

/// The dimensions of each location.
type Sizes<'a> = HashMap<&'a str, Vec<u64>>;

/// From entries such as `define Lattice 4 6 8` and `nNodes 12`.
fn sizes(header: &Entry) -> Sizes<'_> {
    let each = header.children.iter().filter(|entry| !entry.has_braces).filter_map(|entry| {
        let (name, dims) = match entry.name() {
            "define" => (entry.words.get(1)?.as_str(), &entry.words[2..]),
            other => (other.strip_prefix('n')?, entry.values()),
        };
        Some((name, dims.iter().map(|len| len.parse().ok()).collect::<Option<_>>()?))
    });
    each.collect()
}

pub(crate) fn open(data: Data, options: &OpenOptions) -> Result<Array> {
    let mut scanner = Scanner::new(&data)?;
    let first_line = scanner.line()?.unwrap_or_default();
    let (is_text, big_endian) = (first_line.contains("ASCII"), !first_line.contains("LITTLE"));
    if !is_text && !first_line.contains("BINARY") {
        bail!("it is a script or project of Amira or Avizo; export its label field as .am");
    }
    let header = Entry::read(&mut scanner)?;
    let sizes = sizes(&header);
    let fields: Vec<Field> = header.children.iter().filter_map(Field::new).collect();
    let shape = match sizes.get("Lattice").map(Vec::as_slice) {
        Some(&[x, y, z]) => [x, y, z],
        Some(&[x, y]) => [x, y, 1],
        Some(_) => damaged!("its Lattice has neither two nor three dimensions"),
        None => bail!(
            "it is an Amira file without a lattice, such as a surface or a graph; in Amira, \
             convert it to a label field and save that"
        ),
    };
    let field = choose(&fields, options)?;
    let (start, len) = locate(&mut scanner, &fields, field.section, &sizes, is_text)?;

    let number = field.number()?;
    let mut axes = Axis::space(shape);
    if field.components != 1 {
        axes.insert(0, Axis::named("c", field.components));
    }
    let element = Element::new(number, big_endian);
    let array = match field.packed {
        None if is_text => {
            let values =
                data.decoded(start, len, 8, move |it| Ok(Box::new(text::decimal(it, number))));
            Flat::array(values.exact(), 0, axes, text::decimal_element(number))
        }
        None => Flat::array(data, start, axes, element),
        Some(("HxZip", _)) => {
            Flat::array(data.decoded(start, len, DEFLATE_RATIO, inflater).exact(), 0, axes, element)
        }
        Some(("HxByteRLE", _)) => {
            let values = data.decoded(start, len, RUN_LENGTH_RATIO, |it| Ok(expand_runs(it)));
            Flat::array(values.exact(), 0, axes, element)
        }
        Some((other, _)) => bail!("its encoding {other} is not supported; HxByteRLE and HxZip are"),
    };
    let mut array = Array { order: MemoryOrder::Fortran, ..array? };
    parameters::apply(&header, shape, &mut array);
    Ok(array)
}

/// The field that the user named, or else the labels, which may have probabilities beside them.
fn choose<'a>(fields: &'a [Field<'a>], options: &OpenOptions) -> Result<&'a Field<'a>> {
    let mut fields: Vec<&Field> = fields.iter().filter(|it| it.location == "Lattice").collect();
    if options.dataset.is_none() && fields.iter().any(|field| field.name == "Labels") {
        fields.retain(|field| field.name == "Labels");
    }
    let all = fields.into_iter().map(|item| Dataset { name: item.name.into(), dims: vec![], item });
    Ok(dataset::choose(all.collect(), options)?.item)
}

/// The offset and length of a data section. Those before it are passed, in whatever order.
fn locate(
    scanner: &mut Scanner,
    fields: &[Field],
    wanted: u64,
    sizes: &Sizes,
    is_text: bool,
) -> Result<(u64, u64)> {
    let fields: HashMap<u64, &Field> = fields.iter().map(|field| (field.section, field)).collect();
    loop {
        scanner.skip_blanks()?;
        let Some(line) = scanner.line()? else {
            damaged!("it is cut off before section @{wanted}")
        };
        if line.starts_with('#') {
            continue;
        }
        let mark = line.strip_prefix('@').and_then(|rest| rest.split_whitespace().next());
        let Some(field) = mark.and_then(|number| fields.get(&number.parse().ok()?)) else {
            damaged!("it is damaged: no data section starts before byte {}", scanner.offset)
        };
        let start = scanner.offset;
        if is_text && field.packed.is_none() {
            scanner.skip_while(|byte| byte != b'@' && byte != b'#')?;
        } else if field.section == wanted {
            return Ok((start, field.stored_len(sizes)?));
        } else {
            scanner.skip(field.stored_len(sizes)?)?;
        }
        if field.section == wanted {
            return Ok((start, scanner.offset - start));
        }
    }
}

/// HxByteRLE: a count and a byte to repeat, or 128 plus a count and so many bytes as they are.
fn expand_runs(packed: Reader) -> Reader {
    const BATCH_BYTES: usize = 64 << 10;
    let mut packed = BufReader::with_capacity(BATCH_BYTES, packed);
    Box::new(Batches::new(move || -> io::Result<Vec<u8>> {
        let mut values = Vec::with_capacity(BATCH_BYTES + 128);
        while values.len() < BATCH_BYTES {
            let Some(&control) = packed.fill_buf()?.first() else { break };
            packed.consume(1);
            let (start, count) = (values.len(), usize::from(control & 0x7f));
            if control >= 0x80 {
                values.resize(start + count, 0);
                packed.read_exact(&mut values[start..])?;
            } else if let Some(&value) = packed.fill_buf()?.first() {
                // A count without a byte is the zero that some writers end with.
                packed.consume(1);
                values.resize(start + count, value);
            }
        }
        Ok(values)
    }))
}
