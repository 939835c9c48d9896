//! Finds labels by number and name.

use crate::current::CurrentFrame;
use crate::worker::{Outcome, Same};
use renderer::{LabelSet, Palette};
use std::fmt::Write;

#[derive(Clone, PartialEq)]
pub struct Query {
    pub text: String,
    pub only_visible: bool,
    /// For names and visibility; `None` if the query needs neither.
    pub palette: Option<Same<Palette>>,
    pub frame: u64,
}

pub struct Found {
    /// By rising value.
    pub labels: Same<Vec<u64>>,
    pub of: usize,
}

pub fn searcher(mut frame: CurrentFrame) -> impl FnMut(Query) -> Outcome<Found> {
    let mut all = None;
    move |query| {
        if frame.update() {
            all = None;
        }
        let reader = frame.reader();
        let all: &Same<Vec<u64>> = match &mut all {
            Some(all) => all,
            none => none.insert(Same::new(reader.labels()?)),
        };
        let Some(palette) = &query.palette else {
            return Ok(Found { labels: all.clone(), of: all.len() });
        };
        let mut pattern = Pattern::new(&query.text);
        let label_type = reader.info().label_type;
        let found = all.iter().copied().filter(|&label| {
            (!query.only_visible || palette.rgba(label)[3] > 0)
                && pattern.matches(label_type.value(label), || palette.name(label))
        });
        Ok(Found { labels: Same::new(found.collect()), of: all.len() })
    }
}

enum Pattern {
    /// A list such as `3, 7 10-20`.
    List(LabelSet),
    /// The start of a number, or words that a name holds in any order.
    Words { words: Vec<String>, digits: bool, scratch: String },
}

impl Pattern {
    fn new(text: &str) -> Self {
        let words: Vec<String> = text.to_lowercase().split_whitespace().map(Into::into).collect();
        let digits = matches!(&words[..], [word] if word.parse::<i128>().is_ok());
        match words.join(",").trim_matches(['[', ']']).parse::<LabelSet>() {
            Ok(list) if !digits && !list.is_empty() => Self::List(list),
            _ => Self::Words { words, digits, scratch: String::new() },
        }
    }

    fn matches<'a>(&mut self, label: i128, name: impl FnOnce() -> Option<&'a str>) -> bool {
        let (words, digits, scratch) = match self {
            Self::List(list) => return list.contains(label),
            Self::Words { words, digits, scratch } => (words, *digits, scratch),
        };
        scratch.clear();
        if digits && write!(scratch, "{label}").is_ok() && scratch.starts_with(&words[0]) {
            return true;
        }
        scratch.clear();
        scratch.extend(name().unwrap_or("").chars().flat_map(char::to_lowercase));
        words.iter().all(|word| scratch.contains(word))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_query_is_a_list_or_the_start_of_a_number_or_words_of_a_name() {
        let labels = [
            (-3, "Noise"),
            (1, "Left-Thalamus"),
            (12, "Right-Thalamus"),
            (21, "Area 12"),
            (120, ""),
        ];
        let find = |text: &str| -> Vec<i128> {
            let mut pattern = Pattern::new(text);
            labels
                .iter()
                .filter(|(l, name)| pattern.matches(*l, || Some(name)))
                .map(|l| l.0)
                .collect()
        };
        assert_eq!(find("12"), [12, 21, 120]);
        assert_eq!(find("[1, 120]"), [1, 120]);
        assert_eq!(find("1 10-30"), [1, 12, 21]);
        assert_eq!(find("thal LEFT"), [1]);
        assert_eq!(find("-3"), [-3]);
        assert_eq!(find(" ").len(), 5);
    }
}
