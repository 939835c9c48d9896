//! Finding elements in the XML of an extension, with their places, so that they can be replaced.

use quick_xml::escape::{escape, unescape};
use quick_xml::events::{BytesStart, Event};
use std::ops::Range;

pub(super) struct Tag<'a> {
    name: &'a str,
    attributes: Vec<(String, String)>,
    /// All between its start and end tags, as it is written.
    pub inner: &'a str,
    /// Where the whole element lies in the document.
    pub span: Range<usize>,
}

/// The elements of this name, at any depth, up to the first fault in the document.
pub(super) fn find<'a>(document: &'a str, name: &'a str) -> Vec<Tag<'a>> {
    let (mut reader, mut found) = (quick_xml::Reader::from_str(document), Vec::new());
    loop {
        let start = reader.buffer_position() as usize;
        let (tag, inner) = match reader.read_event() {
            Ok(Event::Empty(tag)) if tag.name().as_ref() == name => (tag, 0..0),
            Ok(Event::Start(tag)) if tag.name().as_ref() == name => {
                let Ok(inner) = reader.read_to_end(tag.name()) else { return found };
                (tag, inner.start as usize..inner.end as usize)
            }
            Ok(Event::Eof) | Err(_) => return found,
            Ok(_) => continue,
        };
        let span = start..reader.buffer_position() as usize;
        let (Some(inner), Some(_)) = (document.get(inner), document.get(span.clone())) else {
            return found;
        };
        found.push(Tag { name, attributes: attributes(&tag), inner, span });
    }
}

fn attributes(tag: &BytesStart) -> Vec<(String, String)> {
    let sound = tag.attributes().map_while(Result::ok);
    sound.map(|attribute| (attribute.key.0.into(), plain(&attribute.value))).collect()
}

/// `document` with each of its `tags` replaced by what `replacement` makes of it.
pub(super) fn replace(
    document: &str,
    tags: &[Tag],
    replacement: impl Fn(&Tag) -> String,
) -> String {
    let (mut edited, mut done) = (String::new(), 0);
    for tag in tags {
        edited += &document[done..tag.span.start];
        edited += &replacement(tag);
        done = tag.span.end;
    }
    edited + &document[done..]
}

/// Text with its entities resolved. Some writers escape nothing, and theirs is taken as it is.
pub(super) fn plain(text: &str) -> String {
    unescape(text).map_or_else(|_| text.to_owned(), String::from)
}

impl Tag<'_> {
    pub fn get(&self, name: &str) -> Option<&str> {
        self.attributes.iter().find(|it| it.0 == name).map(|it| it.1.as_str())
    }

    pub fn number<T: std::str::FromStr>(&self, name: &str) -> Option<T> {
        self.get(name)?.trim().parse().ok()
    }

    /// Its text, from within and between any CDATA sections.
    pub fn text(&self) -> String {
        let mut parts = self.inner.trim().split("<![CDATA[");
        let mut text = plain(parts.next().unwrap_or(""));
        for part in parts {
            let (literal, after) = part.split_once("]]>").unwrap_or((part, ""));
            text += literal;
            text += &plain(after);
        }
        text
    }

    /// The element's markup, with another value for the attribute `changed`.
    pub fn with(&self, changed: &str, new: &str) -> String {
        let attribute = |(key, value): &(String, String)| {
            format!(" {key}=\"{}\"", escape(if key == changed { new } else { value }))
        };
        let attributes: String = self.attributes.iter().map(attribute).collect();
        format!("<{0}{attributes}>{1}</{0}>", self.name, self.inner)
    }
}
