//! Numbers written as text: the voxels of some formats, and the fields of headers.

use crate::array::{Element, Number};
use std::io::{self, BufRead, BufReader, Read};

/// Yields the bytes that a function makes a batch at a time, until it makes none.
pub(crate) struct Batches<F> {
    next: F,
    batch: io::Cursor<Vec<u8>>,
}

impl<F: FnMut() -> io::Result<Vec<u8>>> Batches<F> {
    pub fn new(next: F) -> Self {
        Self { next, batch: io::Cursor::default() }
    }
}

impl<F: FnMut() -> io::Result<Vec<u8>>> Read for Batches<F> {
    fn read(&mut self, out: &mut [u8]) -> io::Result<usize> {
        if self.batch.fill_buf()?.is_empty() {
            self.batch = io::Cursor::new((self.next)()?);
        }
        self.batch.read(out)
    }
}

const BATCH: usize = 4096;
const LONGEST_NUMBER: usize = 400;

/// The element that [`decimal`] yields for numbers of this kind.
pub(crate) fn decimal_element(number: Number) -> Element {
    Element::new(if number == Number::Float(2) { Number::Float(4) } else { number }, false)
}

/// Numbers between spaces or commas, up to any `<`, as little-endian values.
pub(crate) fn decimal(text: impl Read + Send, number: Number) -> impl Read + Send {
    let before_tag = |byte: &io::Result<u8>| !matches!(byte, Ok(b'<'));
    let mut text = BufReader::new(text).bytes().take_while(before_tag).fuse();
    Batches::new(move || {
        let (mut values, mut word) = (Vec::new(), Vec::new());
        while values.len() < BATCH {
            let next = text.next().transpose()?;
            match next.filter(|&byte| !byte.is_ascii_whitespace() && byte != b',') {
                Some(byte) if word.len() < LONGEST_NUMBER => word.push(byte),
                _ if !word.is_empty() => {
                    let found = String::from_utf8_lossy(&word);
                    let Some(bits) = parse(&found, number) else {
                        return Err(io::Error::other(format!(
                            "{found:.40?} is no value of its type"
                        )));
                    };
                    values.extend(&bits.to_le_bytes()[..decimal_element(number).size()]);
                    word.clear();
                }
                _ if next.is_none() => break,
                _ => {}
            }
        }
        Ok(values)
    })
}

fn parse(word: &str, number: Number) -> Option<u64> {
    match number {
        Number::Integer(label_type) => {
            // Some writers print integers as floats, which are exact only so far.
            let exact = |value: &f64| value.fract() == 0.0 && value.abs() < 1e6;
            let as_float = || word.parse().ok().filter(exact).map(|value: f64| value as i128);
            label_type.label(word.parse().ok().or_else(as_float)?)
        }
        Number::Float(8) => word.parse().ok().map(f64::to_bits),
        Number::Float(_) => word.parse().ok().map(|value: f32| value.to_bits().into()),
    }
}

/// Pairs of hexadecimal digits as bytes.
pub(crate) fn hexadecimal(text: impl Read + Send) -> impl Read + Send {
    let blank = |byte: &io::Result<u8>| byte.as_ref().is_ok_and(u8::is_ascii_whitespace);
    let mut digits = BufReader::new(text).bytes().filter(move |byte| !blank(byte)).map(|byte| {
        let digit = char::from(byte?);
        digit.to_digit(16).ok_or_else(|| io::Error::other(format!("{digit:?} is no hex digit")))
    });
    Batches::new(move || {
        let digits = digits.by_ref().take(2 * BATCH).collect::<io::Result<Vec<u32>>>()?;
        Ok(digits.as_chunks().0.iter().map(|[high, low]| (high << 4 | low) as u8).collect())
    })
}

/// The numbers of a header's field, between spaces, commas or brackets.
pub(crate) fn list<T: std::str::FromStr>(field: &str, text: &str) -> csv_format::Result<Vec<T>> {
    let words = text.split([' ', '\t', '\n', '\r', ',', '(', ')']).filter(|word| !word.is_empty());
    let numbers = words.map(|word| word.parse().ok()).collect::<Option<_>>();
    numbers.ok_or_else(|| damage!("its field {field} is damaged: {text:.100?}"))
}

/// A header's text. What is not UTF-8 comes from older tools that write Latin-1.
pub(crate) fn decode(bytes: Vec<u8>) -> String {
    String::from_utf8(bytes)
        .unwrap_or_else(|it| it.into_bytes().into_iter().map(char::from).collect())
}

/// Whether a file that starts with `head` is XML with this piece of markup.
pub(crate) fn is_xml_with(head: &[u8], markup: &str) -> bool {
    let text = head.strip_prefix("\u{feff}".as_bytes()).unwrap_or(head).trim_ascii_start();
    text.starts_with(b"<") && text.windows(markup.len()).any(|it| it == markup.as_bytes())
}
