//! The outline of an XML document: elements and attributes, and where their text is.

use crate::limits::XML_DEPTH;
use csv_format::Result;
use quick_xml::events::{BytesStart, Event};
use std::io::BufRead;

#[derive(Default)]
pub(crate) struct Element {
    pub name: String,
    attributes: Vec<(String, String)>,
    children: Vec<Element>,
    /// The offset of its first text, which is not loaded: it may be a whole volume.
    pub text: Option<u64>,
}

fn damaged(cause: impl std::fmt::Display) -> csv_format::Error {
    damage!("its XML is damaged: {cause}")
}

impl Element {
    /// The root element. Reading ends early at the start of the text of an element named `last`.
    pub fn parse(document: impl BufRead, last: &str) -> Result<Self> {
        let mut reader = quick_xml::Reader::from_reader(document);
        let (mut open, mut markup) = (Vec::<Self>::new(), Vec::new());
        loop {
            markup.clear();
            let closed = match reader.read_event_into(&mut markup).map_err(damaged)? {
                Event::Start(_) if open.len() == XML_DEPTH => {
                    bail!("its XML is nested more than {XML_DEPTH} deep")
                }
                Event::Start(tag) => {
                    open.push(Self::new(&tag)?);
                    None
                }
                Event::Empty(tag) => Some(Self::new(&tag)?),
                Event::End(_) => open.pop(),
                Event::Eof => damaged!("its XML is cut off"),
                // The parser has taken the `<` after this text already.
                Event::Text(_) | Event::GeneralRef(_) => continue,
                _ => None,
            };
            match (open.last_mut(), closed) {
                (None, Some(root)) => return Ok(root),
                (Some(parent), closed) => parent.children.extend(closed),
                (None, None) => continue,
            }
            let Some(current) = open.last_mut() else { continue };
            let mut rest = reader.stream();
            skip(&mut rest, |byte| !byte.is_ascii_whitespace())?;
            if rest.fill_buf().map_err(damaged)?.first().is_some_and(|&byte| byte != b'<') {
                current.text.get_or_insert(rest.offset());
            }
            if current.name == last {
                let nest = |child, mut parent: Self| {
                    parent.children.push(child);
                    parent
                };
                return Ok(open.into_iter().rev().reduce(nest).unwrap_or_default());
            }
            skip(&mut rest, |byte| byte == b'<')?;
        }
    }

    fn new(tag: &BytesStart) -> Result<Self> {
        let mut element = Self { name: tag.local_name().as_ref().to_owned(), ..Self::default() };
        for attribute in tag.attributes() {
            let attribute = attribute.map_err(damaged)?;
            let value = attribute.normalized_value(quick_xml::XmlVersion::Implicit1_0);
            element.attributes.push((attribute.key.0.into(), value.map_err(damaged)?.into()));
        }
        Ok(element)
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|it| it.0 == name).map(|it| it.1.as_str())
    }

    /// The numbers of an attribute; none if it is absent.
    pub fn list<T: std::str::FromStr>(&self, name: &str) -> Result<Vec<T>> {
        crate::text::list(name, self.get(name).unwrap_or(""))
    }

    pub fn number<T: std::str::FromStr>(&self, name: &str) -> Result<Option<T>> {
        Ok(self.list(name)?.into_iter().next())
    }

    pub fn children<'a>(&'a self, name: &'a str) -> impl Iterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name == name)
    }
}

/// Moves to the first byte that `stop` accepts.
fn skip(reader: &mut impl BufRead, stop: impl Fn(u8) -> bool) -> Result<()> {
    loop {
        let ready = reader.fill_buf().map_err(damaged)?;
        let (found, len) = (ready.iter().position(|&byte| stop(byte)), ready.len());
        reader.consume(found.unwrap_or(len));
        if found.is_some() || len == 0 {
            return Ok(());
        }
    }
}
