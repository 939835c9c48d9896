//! Text from users and their files.

use std::fmt::Display;
use std::str::FromStr;

/// Whether a terminal would act on this character, or reorder text around it.
pub fn is_active(c: char) -> bool {
    c.is_control()
        || matches!(c, '\u{61c}' | '\u{200e}'..='\u{200f}' | '\u{2028}'..='\u{202e}' | '\u{2066}'..='\u{2069}')
}

/// The text on one line, with control characters spelt out.
pub fn harmless(text: impl Display) -> String {
    let mut shown = String::new();
    for c in text.to_string().chars() {
        if is_active(c) { shown.extend(c.escape_default()) } else { shown.push(c) }
    }
    shown
}

/// A CSV cell that a spreadsheet shows as text, and never runs as a formula.
pub fn text_cell(text: &str) -> String {
    let text = harmless(text);
    let guard = if text.trim_start().starts_with(['=', '+', '-', '@']) { "'" } else { "" };
    match text.contains([',', ';', '"']) {
        true => format!("\"{guard}{}\"", text.replace('"', "\"\"")),
        false => format!("{guard}{text}"),
    }
}

fn triple<T: FromStr>(text: &str) -> Option<[T; 3]> {
    let parts = text.split([',', 'x']).map(|part| part.trim().parse().ok());
    parts.collect::<Option<Vec<T>>>()?.try_into().ok()
}

/// `X,Y,Z` or `XxYxZ`.
pub fn parse_shape(text: &str) -> Result<[u64; 3], &'static str> {
    triple(text).ok_or("write three whole numbers, such as 512,512,256")
}

/// `X,Y,Z` or `XxYxZ`.
pub fn parse_voxel_size(text: &str) -> Result<[f64; 3], &'static str> {
    triple::<f64>(text)
        .filter(|size| size.iter().all(|side| side.is_finite() && *side > 0.0))
        .ok_or("write three positive numbers, such as 4,4,40")
}
