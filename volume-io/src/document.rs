//! An XML document in memory, with its text, that can be changed and written again.

use crate::limits::XML_DEPTH;
use csv_format::Result;
use quick_xml::events::{BytesStart, Event};
use std::fmt;

/// An element.
#[derive(Clone, Default)]
pub(crate) struct Node {
    /// With its prefix, if it has one.
    name: String,
    attributes: Vec<(String, String)>,
    pub children: Vec<Node>,
    /// All text that lies directly within it.
    pub text: String,
}

fn malformed(cause: impl fmt::Display) -> csv_format::Error {
    damage!("its XML is damaged: {cause}")
}

impl Node {
    /// The root element.
    pub fn parse(document: &str) -> Result<Self> {
        let (mut reader, mut open) = (quick_xml::Reader::from_str(document), Vec::<Self>::new());
        loop {
            let (mut closed, mut text) = (None, String::new());
            match reader.read_event().map_err(malformed)? {
                Event::Start(_) if open.len() == XML_DEPTH => {
                    bail!("its XML is nested more than {XML_DEPTH} deep")
                }
                Event::Start(tag) => open.push(Self::from_tag(&tag)?),
                Event::Empty(tag) => closed = Some(Self::from_tag(&tag)?),
                Event::End(_) => closed = open.pop(),
                Event::Text(part) => text = part.xml10_content().into(),
                Event::CData(part) => text = part.xml10_content().into(),
                Event::GeneralRef(name) => {
                    let reference = format!("&{};", name.xml10_content());
                    let meant = quick_xml::escape::unescape(&reference);
                    text = meant.as_deref().unwrap_or(&reference).into();
                }
                Event::Eof => damaged!("its XML is cut off"),
                _ => {}
            }
            match (open.last_mut(), closed) {
                (None, Some(root)) => return Ok(root),
                (Some(parent), closed) => {
                    parent.children.extend(closed);
                    parent.text += &text;
                }
                (None, None) => {}
            }
        }
    }

    /// The root element without its content, from the beginning of a document.
    pub fn parse_root(beginning: &str) -> Option<Self> {
        let mut reader = quick_xml::Reader::from_str(beginning);
        loop {
            match reader.read_event().ok()? {
                Event::Start(tag) | Event::Empty(tag) => return Self::from_tag(&tag).ok(),
                Event::Eof => return None,
                _ => {}
            }
        }
    }

    fn from_tag(tag: &BytesStart) -> Result<Self> {
        let mut node = Self { name: tag.name().0.into(), ..Self::default() };
        for attribute in tag.attributes() {
            let attribute = attribute.map_err(malformed)?;
            let value = attribute.normalized_value(quick_xml::XmlVersion::Implicit1_0);
            node.attributes.push((attribute.key.0.into(), value.map_err(malformed)?.into()));
        }
        Ok(node)
    }

    /// An empty element in the same namespace.
    pub fn relative(&self, name: &str) -> Self {
        let prefix = &self.name[..self.name.len() - self.name().len()];
        Self { name: format!("{prefix}{name}"), ..Self::default() }
    }

    /// Its name without any prefix.
    pub fn name(&self) -> &str {
        self.name.rsplit(':').next().unwrap_or_default()
    }

    pub fn get(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|it| it.0 == name).map(|it| it.1.as_str())
    }

    /// The number in an attribute; none if it is absent.
    pub fn number<T: std::str::FromStr>(&self, name: &str) -> Result<Option<T>> {
        Ok(crate::text::list(name, self.get(name).unwrap_or(""))?.into_iter().next())
    }

    pub fn set(&mut self, name: &str, value: impl ToString) {
        match self.attributes.iter_mut().find(|it| it.0 == name) {
            Some(known) => known.1 = value.to_string(),
            None => self.attributes.push((name.to_owned(), value.to_string())),
        }
    }

    pub fn unset(&mut self, name: &str) {
        self.attributes.retain(|it| it.0 != name);
    }

    pub fn all<'a>(&'a self, name: &'a str) -> impl DoubleEndedIterator<Item = &'a Self> {
        self.children.iter().filter(move |child| child.name() == name)
    }

    /// The first element at a path of names with `/` between them.
    pub fn find(&self, path: &str) -> Option<&Self> {
        path.split('/')
            .try_fold(self, |node, name| node.children.iter().find(|it| it.name() == name))
    }

    pub fn find_mut(&mut self, path: &str) -> Option<&mut Self> {
        path.split('/')
            .try_fold(self, |node, name| node.children.iter_mut().find(|it| it.name() == name))
    }

    /// The text of the element at `path`, without space around it.
    pub fn text_of(&self, path: &str) -> Option<&str> {
        self.find(path).map(|node| node.text.trim())
    }

    /// Removes the elements below it, at any depth, that `unwanted` accepts.
    pub fn prune(&mut self, unwanted: &impl Fn(&Self) -> bool) {
        self.children.retain(|child| !unwanted(child));
        self.children.iter_mut().for_each(|child| child.prune(unwanted));
    }
}

/// Letters outside ASCII stay as they are: Bio-Formats drops a reference such as `&#181;`.
fn escape(text: &str, in_attribute: bool, f: &mut fmt::Formatter<'_>) -> fmt::Result {
    text.chars().try_for_each(|letter| match letter {
        '&' => f.write_str("&amp;"),
        '<' => f.write_str("&lt;"),
        '>' => f.write_str("&gt;"),
        '"' if in_attribute => f.write_str("&quot;"),
        '\t' | '\n' | '\r' if in_attribute => write!(f, "&#{};", u32::from(letter)),
        // XML cannot hold the other control characters in any form.
        ..' ' if !letter.is_ascii_whitespace() || letter == '\x0c' => Ok(()),
        _ => write!(f, "{letter}"),
    })
}

impl fmt::Display for Node {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "<{}", self.name)?;
        for (name, value) in &self.attributes {
            write!(f, " {name}=\"")?;
            escape(value, true, f)?;
            f.write_str("\"")?;
        }
        let text = if self.children.is_empty() { &self.text } else { self.text.trim() };
        if text.is_empty() && self.children.is_empty() {
            return f.write_str("/>");
        }
        f.write_str(">")?;
        escape(text, false, f)?;
        self.children.iter().try_for_each(|child| child.fmt(f))?;
        write!(f, "</{}>", self.name)
    }
}
