//! Lists of labels as users type them.

use std::ops::RangeInclusive;

/// The items of a list such as `3,7,10-20`, or what is wrong with one of them.
#[doc(hidden)]
pub fn parse_label_ranges(text: &str) -> Result<Vec<RangeInclusive<i128>>, String> {
    text.split(',').map(str::trim).filter(|item| !item.is_empty()).map(range).collect()
}

fn range(item: &str) -> Result<RangeInclusive<i128>, String> {
    // A leading dash is a sign.
    let dash = item.match_indices('-').map(|(at, _)| at).find(|&at| at > 0);
    let (first, last) = dash.map_or((item, item), |at| (&item[..at], &item[at + 1..]));
    match (value(first), value(last)) {
        (Some(first), Some(last)) if first <= last => Ok(first..=last),
        (Some(first), Some(last)) => {
            Err(format!("the range {item} ends before it starts; write {last}-{first}"))
        }
        _ => Err(format!(
            "{item:?} is not a label or a range of labels; write a list such as 3,7,10-20"
        )),
    }
}

fn value(text: &str) -> Option<i128> {
    let all = i128::from(i64::MIN)..=i128::from(u64::MAX);
    text.trim().parse().ok().filter(|value| all.contains(value))
}
