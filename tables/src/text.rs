//! From the bytes of a file to rows of cells.

use super::TableRow;
use chardetng::{EncodingDetector, Iso2022JpDetection, Utf8Detection};
use csv_format::{Error, Result};
use encoding_rs::{Encoding, UTF_8, UTF_16BE, UTF_16LE};
use std::fs::File;
use std::io::Read;
use std::path::Path;

/// The limit on a file's size, far above any real one.
const TEXT_BYTES: u64 = 1 << 30;

const NOT_TEXT: &str = "this is not a text file";

/// The bytes of a file that is small enough to be a table.
pub fn read(path: &Path) -> Result<Vec<u8>> {
    let failed = |cause| Error::io("read", path, cause);
    let (file, mut bytes) = (File::open(path).map_err(failed)?, Vec::new());
    let stated = file.metadata().map_err(failed)?.len();
    if stated > TEXT_BYTES
        || file.take(TEXT_BYTES + 1).read_to_end(&mut bytes).map_err(failed)? as u64 > TEXT_BYTES
    {
        let path = path.display();
        return Err(Error::Invalid(format!("{path} is too large for a table: the limit is 1 GiB")));
    }
    Ok(bytes)
}

/// The text with `\n` line endings, and the name of its code page if that had to be guessed.
pub fn decode(bytes: &[u8]) -> Result<(String, Option<&'static str>), String> {
    let utf32 = |word: fn([u8; 4]) -> u32| {
        let (words, rest) = bytes.as_chunks();
        let text = words.iter().map(|&bytes| char::from_u32(word(bytes))).collect::<Option<_>>();
        text.filter(|_| rest.is_empty()).ok_or("the file is not valid UTF-32".to_owned())
    };
    let strictly = |encoding: &'static Encoding| {
        let text = encoding.decode_without_bom_handling_and_without_replacement(bytes);
        text.map(String::from).ok_or(format!("the file is not valid {}", encoding.name()))
    };
    let mut guessed = None;
    let text: String = match *bytes {
        [0xff, 0xfe, 0, 0, ..] | [1..=127, 0, 0, 0, ..] => utf32(u32::from_le_bytes)?,
        [0, 0, 0xfe, 0xff, ..] | [0, 0, 0, 1..=127, ..] => utf32(u32::from_be_bytes)?,
        [0xff, 0xfe, ..] | [1..=255, 0, ..] => strictly(UTF_16LE)?,
        [0xfe, 0xff, ..] | [0, 1..=255, ..] => strictly(UTF_16BE)?,
        [0xef, 0xbb, 0xbf, ..] => strictly(UTF_8)?,
        _ => strictly(UTF_8).unwrap_or_else(|_| {
            let mut detector = EncodingDetector::new(Iso2022JpDetection::Deny);
            detector.feed(&bytes[..bytes.len().min(1 << 20)], bytes.len() <= 1 << 20);
            let encoding = detector.guess(None, Utf8Detection::Deny);
            guessed = Some(encoding.name());
            encoding.decode_without_bom_handling(bytes).0.into()
        }),
    };
    // DOS ends a file with Ctrl-Z.
    let text = text.trim_end_matches(['\x1a', '\0']);
    if text.contains('\0') {
        return Err(NOT_TEXT.to_owned());
    }
    let text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace('\r', "\n");
    // Files joined end to end hold several byte-order marks.
    Ok((text.replace('\u{feff}', ""), guessed))
}

/// Like [`decode`], with advice on tables, and without the invisible spaces of copied web pages.
pub(super) fn decode_table(bytes: &[u8]) -> Result<(String, Option<&'static str>), String> {
    if let [b'P', b'K', 3, 4, ..] | [0xd0, 0xcf, 0x11, 0xe0, ..] = bytes {
        return Err("this is a workbook or an archive; save the sheet as CSV".to_owned());
    }
    match decode(bytes) {
        Ok((text, guessed)) => Ok((text.replace('\u{200b}', ""), guessed)),
        Err(cause) if cause == NOT_TEXT => Err(cause + "; a table is CSV or TSV"),
        Err(cause) => Err(cause),
    }
}

/// A line that starts with `#`, unless that begins a colour or a spreadsheet's error value.
fn is_comment(line: &str) -> bool {
    let Some(rest) = line.trim_start().strip_prefix('#') else { return false };
    let word = rest.split([',', ';', '\t', ' ', '|']).next().unwrap_or("");
    let colour = matches!(word.len(), 6 | 8) && word.bytes().all(|c| c.is_ascii_hexdigit());
    let shouted = !word.contains(char::is_lowercase) && word.ends_with(['!', '?']);
    !(colour || shouted || matches!(word, "N/A" | "NV"))
}

/// The rows that hold anything, and the comments split in the same way.
pub(super) fn split(text: &str) -> Result<(Vec<TableRow>, Vec<TableRow>), String> {
    let (mut body, mut comments, mut declared) = (String::new(), Vec::new(), None);
    for (number, line) in (1..).zip(text.lines()) {
        if let (1, [b's' | b'S', b'e' | b'E', b'p' | b'P', b'=', separator, ..]) =
            (number, line.trim_start_matches('"').as_bytes())
            && separator.is_ascii()
        {
            declared = Some(*separator);
        } else if is_comment(line) {
            comments.push((number, line.trim_start().trim_start_matches('#')));
        } else {
            body.push_str(line);
        }
        body.push('\n');
    }
    let separator = declared.unwrap_or_else(|| {
        // The separator under which most lines are a number beside other cells. The last of
        // equals wins, since a comma may be a decimal mark between the others.
        let rank = |&separator: &u8| {
            let lines = body.lines().filter(|line| !line.trim().is_empty()).take(200);
            let sample = lines.filter_map(|line| rows(line, separator).next()?.ok());
            let wide: Vec<_> = sample.filter(|row| row.filled().count() > 1).collect();
            (wide.iter().filter(|row| row.has_number()).count(), !wide.is_empty())
        };
        b" |,;\t".iter().copied().max_by_key(rank).unwrap_or(b',')
    });
    let comment = |(number, line): (u64, &str)| {
        Some(TableRow { number, ..rows(line, separator).next()?.ok()? })
    };
    comments.truncate(1000);
    let comments = comments.into_iter().filter_map(comment).collect();
    Ok((rows(&body, separator).collect::<Result<_, _>>()?, comments))
}

fn rows(text: &str, separator: u8) -> impl Iterator<Item = Result<TableRow, String>> {
    let bytes = match separator {
        b' ' => text.replace('\t', " ").into_bytes(),
        _ => text.as_bytes().to_vec(),
    };
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .delimiter(separator)
        .from_reader(std::io::Cursor::new(bytes));
    let mut record = csv::StringRecord::new();
    let next = move || {
        let start = reader.position().clone();
        match reader.read_record(&mut record) {
            Ok(true) => {}
            Ok(false) => return None,
            Err(cause) => return Some(Err(cause.to_string())),
        }
        // The reader counts the empty lines that it skipped as the start of the record.
        let raw = &text[start.byte() as usize..reader.position().byte() as usize];
        let line = raw.trim_start_matches('\n');
        let number = start.line() + (raw.len() - line.len()) as u64;
        if record.iter().any(|cell| cell.contains('\n')) && line.matches('"').count() % 2 == 1 {
            return Some(Err(format!("row {number} opens a quotation mark and never closes it")));
        }
        let cells = record.iter().filter(|cell| separator != b' ' || !cell.is_empty());
        let mut cells: Vec<String> = cells.map(|cell| unwrap(cell).to_owned()).collect();
        while cells.pop_if(|cell| cell.is_empty()).is_some() {}
        Some(Ok(TableRow { number, cells }))
    };
    std::iter::from_fn(next).filter(|row| !row.as_ref().is_ok_and(|row| row.cells.is_empty()))
}

/// Trims a cell, and takes off quotes after a space and the `="…"` that keeps a long id as text.
fn unwrap(cell: &str) -> &str {
    let trimmed = cell.trim();
    let quoted =
        trimmed.strip_prefix("=\"").or(trimmed.strip_prefix('"').filter(|_| cell != trimmed));
    quoted.and_then(|inner| inner.strip_suffix('"')).map_or(trimmed, str::trim)
}
