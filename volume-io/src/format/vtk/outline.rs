//! One pass over a legacy VTK file, which notes its grid and where its arrays lie.

use super::values::{Type, Values, coordinates};
use crate::error::product;
use crate::format::scanner::{Scanner, finite};
use crate::limits::PARTS;
use crate::stream::Data;
use csv_format::Result;
use std::array::from_fn;

/// What the arrays that follow belong to.
#[derive(Clone, Copy, Default, PartialEq)]
pub(super) enum Section {
    #[default]
    Whole,
    Points,
    Cells,
}

pub(super) struct Attribute {
    pub name: String,
    pub section: Section,
    pub components: u64,
    pub values: Values,
}

#[derive(Default)]
pub(super) struct Outline {
    /// The number of points along each axis, and the index of the first.
    pub points: Option<[u64; 3]>,
    pub first_index: [f64; 3],
    pub spacing: Option<[f64; 3]>,
    pub origin: [f64; 3],
    /// Of the points of a rectilinear grid.
    pub coordinates: [Vec<f64>; 3],
    pub attributes: Vec<Attribute>,
}

impl Outline {
    pub fn read(data: &Data) -> Result<Self> {
        let mut scanner = Scanner::new(data)?;
        let _version_and_title = (scanner.line()?, scanner.line()?);
        let mut parser = Parser {
            scanner,
            outline: Self::default(),
            is_text: false,
            section: Section::Whole,
            tuples: 0,
            components: 0,
        };
        parser.is_text = match parser.word()?.to_uppercase().as_str() {
            "ASCII" => true,
            "BINARY" => false,
            _ => damaged!("its header is damaged: it says neither ASCII nor BINARY"),
        };
        while let Some(keyword) = parser.next_word()? {
            parser.entry(&keyword.to_uppercase())?;
        }
        Ok(parser.outline)
    }
}

struct Parser<'a> {
    scanner: Scanner<'a>,
    outline: Outline,
    is_text: bool,
    section: Section,
    /// The number of points or cells in that section.
    tuples: u64,
    /// Of the last array.
    components: u64,
}

impl Parser<'_> {
    fn entry(&mut self, keyword: &str) -> Result<()> {
        match keyword {
            "DATASET" => self.dataset()?,
            "DIMENSIONS" => {
                self.outline.points = Some([self.count()?, self.count()?, self.count()?])
            }
            "EXTENT" => {
                let bounds: [f64; 6] = self.reals(keyword)?;
                let len = |axis: usize| (bounds[2 * axis + 1] - bounds[2 * axis] + 1.0) as u64;
                self.outline.points = Some(from_fn(len));
                self.outline.first_index = from_fn(|axis| bounds[2 * axis]);
            }
            "SPACING" | "ASPECT_RATIO" => self.outline.spacing = Some(self.reals(keyword)?),
            "ORIGIN" => self.outline.origin = self.reals(keyword)?,
            "X_COORDINATES" => self.coordinates(0)?,
            "Y_COORDINATES" => self.coordinates(1)?,
            "Z_COORDINATES" => self.coordinates(2)?,
            "POINT_DATA" => (self.section, self.tuples) = (Section::Points, self.count()?),
            "CELL_DATA" => (self.section, self.tuples) = (Section::Cells, self.count()?),
            "SCALARS" => self.scalars()?,
            "COLOR_SCALARS" => {
                let (name, components) = (self.word()?, self.count()?);
                self.array(name, Type::Color, components, self.tuples)?;
            }
            "LOOKUP_TABLE" => {
                let (_name, colors) = (self.word()?, self.count()?);
                self.values(Type::Color, 4, colors)?;
            }
            "TEXTURE_COORDINATES" => {
                let (name, components, kind) = (self.word()?, self.count()?, self.kind()?);
                self.array(name, kind, components, self.tuples)?;
            }
            "GLOBAL_IDS" | "PEDIGREE_IDS" | "EDGE_FLAGS" => self.with_components(1)?,
            "VECTORS" | "NORMALS" => self.with_components(3)?,
            "TENSORS6" => self.with_components(6)?,
            "TENSORS" => self.with_components(9)?,
            "FIELD" => self.field()?,
            "METADATA" => self.metadata()?,
            _ => damaged!("it is damaged: {keyword:.40?} is no keyword of an image"),
        }
        Ok(())
    }

    fn next_word(&mut self) -> Result<Option<String>> {
        self.scanner.skip_blanks()?;
        let word = self.scanner.text_while(|byte| !byte.is_ascii_whitespace())?;
        Ok(Some(word).filter(|word| !word.is_empty()))
    }

    fn word(&mut self) -> Result<String> {
        self.next_word()?.ok_or_else(|| damage!("it is cut off in a header"))
    }

    fn count(&mut self) -> Result<u64> {
        let word = self.word()?;
        word.parse().map_err(|_| damage!("its header is damaged: {word:.40?} is no count"))
    }

    fn kind(&mut self) -> Result<Type> {
        Type::new(&self.word()?)
    }

    fn reals<const N: usize>(&mut self, keyword: &str) -> Result<[f64; N]> {
        let words = (0..N).map(|_| self.word()).collect::<Result<Vec<_>>>()?;
        finite(words).ok_or_else(|| damage!("its {keyword} is not {N} numbers"))
    }

    fn dataset(&mut self) -> Result<()> {
        match self.word()?.to_uppercase().as_str() {
            "STRUCTURED_POINTS" | "RECTILINEAR_GRID" => Ok(()),
            other => bail!(
                "it is VTK {other:.40}, not an image; apply ParaView's Resample To Image, and \
                 save the result as .vti"
            ),
        }
    }

    fn coordinates(&mut self, axis: usize) -> Result<()> {
        let (count, kind) = (self.count()?, self.kind()?);
        if count > PARTS as u64 {
            bail!("it has {count} coordinates along an axis; the limit is {PARTS}");
        }
        self.scanner.line()?;
        self.outline.coordinates[axis] = coordinates(&mut self.scanner, kind, count, self.is_text)?;
        self.components = 1;
        Ok(())
    }

    /// `SCALARS name type [components]`, and a line that names a table of colours.
    fn scalars(&mut self) -> Result<()> {
        let (name, kind) = (self.word()?, self.kind()?);
        let (mut word, mut components) = (self.word()?, 1);
        if let Ok(count) = word.parse() {
            (word, components) = (self.word()?, count);
        }
        if !word.eq_ignore_ascii_case("LOOKUP_TABLE") {
            damaged!("its header is damaged: the scalars {name:.40?} lack a LOOKUP_TABLE");
        }
        self.array(name, kind, components, self.tuples)
    }

    fn with_components(&mut self, components: u64) -> Result<()> {
        let (name, kind) = (self.word()?, self.kind()?);
        self.array(name, kind, components, self.tuples)
    }

    fn field(&mut self) -> Result<()> {
        let (_name, arrays) = (self.word()?, self.count()?);
        for _ in 0..arrays {
            let mut name = self.word()?;
            if name == "METADATA" {
                self.metadata()?;
                name = self.word()?;
            }
            if name != "NULL_ARRAY" {
                let (components, tuples, kind) = (self.count()?, self.count()?, self.kind()?);
                self.array(name, kind, components, tuples)?;
            }
        }
        Ok(())
    }

    /// Lines about the last array, up to an empty one. A component's name may be empty too.
    fn metadata(&mut self) -> Result<()> {
        self.scanner.line()?;
        let mut names = 0;
        while let Some(line) = self.scanner.line()? {
            match line.as_str() {
                _ if names > 0 => names -= 1,
                "COMPONENT_NAMES" => names = self.components,
                "" => break,
                _ => {}
            }
        }
        Ok(())
    }

    /// Passes the rest of the line, and the values after it.
    fn values(&mut self, kind: Type, components: u64, tuples: u64) -> Result<Values> {
        self.scanner.line()?;
        self.components = components;
        Values::skip(&mut self.scanner, kind, product([components, tuples]), self.is_text)
    }

    fn array(&mut self, name: String, kind: Type, components: u64, tuples: u64) -> Result<()> {
        let values = self.values(kind, components, tuples)?;
        if self.outline.attributes.len() == PARTS {
            bail!("it has too many arrays; the limit is {PARTS}");
        }
        let (name, section) = (unescape(&name), self.section);
        self.outline.attributes.push(Attribute { name, section, components, values });
        Ok(())
    }
}

/// Blanks and bytes beyond ASCII are written as in `%20`.
fn unescape(name: &str) -> String {
    let mut parts = name.split('%');
    let mut bytes = parts.next().unwrap_or("").as_bytes().to_vec();
    for part in parts {
        let escaped = part.get(..2).and_then(|digits| u8::from_str_radix(digits, 16).ok());
        bytes.push(escaped.unwrap_or(b'%'));
        bytes.extend(&part.as_bytes()[if escaped.is_some() { 2 } else { 0 }..]);
    }
    crate::text::decode(bytes)
}
