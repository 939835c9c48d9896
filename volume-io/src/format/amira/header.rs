//! An Amira header: entries that end with a line or a comma, and may hold others in braces.

use crate::format::scanner::Scanner;
use crate::limits::{PARTS, TEXT_BYTES, XML_DEPTH};
use csv_format::Result;

/// Such as `Color 1 0 0`, `Exterior { Id 1 }` or `Lattice { byte Labels } @1(HxZip,96)`.
#[derive(Default)]
pub(super) struct Entry {
    /// The words before any braces, of which the first is its name.
    pub words: Vec<String>,
    pub children: Vec<Entry>,
    pub has_braces: bool,
    /// The words after the braces.
    pub tail: Vec<String>,
}

impl Entry {
    /// The whole header after the first line, up to the `@` of the first data section.
    pub fn read(scanner: &mut Scanner) -> Result<Self> {
        let children = Parser { scanner, words: 0 }.entries(0)?;
        Ok(Self { children, ..Self::default() })
    }

    pub fn name(&self) -> &str {
        self.words.first().map_or("", String::as_str)
    }

    pub fn values(&self) -> &[String] {
        self.words.get(1..).unwrap_or_default()
    }

    pub fn child(&self, name: &str) -> Option<&Self> {
        self.children.iter().find(|child| child.name().eq_ignore_ascii_case(name))
    }

    /// The first value of a child.
    pub fn value(&self, name: &str) -> Option<&str> {
        self.child(name)?.values().first().map(String::as_str)
    }
}

struct Parser<'a, 'b> {
    scanner: &'a mut Scanner<'b>,
    words: usize,
}

impl Parser<'_, '_> {
    fn entries(&mut self, depth: usize) -> Result<Vec<Entry>> {
        if depth > XML_DEPTH {
            bail!("its header is nested too deeply; the limit is {XML_DEPTH}");
        }
        let mut entries: Vec<Entry> = Vec::new();
        // Whether the next word belongs to the last entry.
        let mut continues = false;
        loop {
            self.scanner.skip_while(|byte| matches!(byte, b' ' | b'\t' | b'\r'))?;
            let Some(next) = self.scanner.peek()? else { damaged!("it is cut off in its header") };
            self.words += usize::from(next != b'\n');
            if self.words > 4 * PARTS || self.scanner.offset > TEXT_BYTES {
                bail!("its header is too long: the limit is 1 GiB and 16,777,216 words");
            }
            match next {
                b'@' if depth == 0 && !continues => return Ok(entries),
                b'#' => self.scanner.skip_while(|byte| byte != b'\n')?,
                b'\n' | b',' => {
                    self.scanner.byte()?;
                    continues &= next == b',' && depth == 0;
                }
                b'}' if depth == 0 => damaged!("its header is damaged: a brace closes nothing"),
                b'}' => return self.scanner.byte().map(|_| entries),
                b'{' => {
                    self.scanner.byte()?;
                    // A name may stand on the line before its braces.
                    let unnamed = entries.last().is_none_or(|last| last.has_braces);
                    entries.extend(unnamed.then(Entry::default));
                    let last = entries.len() - 1;
                    entries[last].children = self.entries(depth + 1)?;
                    entries[last].has_braces = true;
                    continues = depth == 0;
                }
                _ => {
                    let word = self.word()?;
                    match entries.last_mut().filter(|_| continues) {
                        Some(last) if last.has_braces => last.tail.push(word),
                        Some(last) => last.words.push(word),
                        None => entries.push(Entry { words: vec![word], ..Entry::default() }),
                    }
                    continues = true;
                }
            }
        }
    }

    /// A word, or the text between quotes, which may span lines.
    fn word(&mut self) -> Result<String> {
        if self.scanner.peek()? != Some(b'"') {
            return self.scanner.text_while(|byte| !b" \t\r\n,{}\"".contains(&byte));
        }
        self.scanner.byte()?;
        let mut escaped = false;
        let text = self.scanner.text_while(|byte| {
            let inside = escaped || byte != b'"';
            escaped = !escaped && byte == b'\\';
            inside
        })?;
        self.scanner.byte()?;
        Ok(text.replace("\\\"", "\""))
    }
}
