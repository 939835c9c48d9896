//! Counts and sizes as people read them.

/// A number such as `2,524`.
pub fn grouped(number: u64) -> String {
    match number {
        ..1000 => number.to_string(),
        _ => format!("{},{:03}", grouped(number / 1000), number % 1000),
    }
}

/// A count such as `1 label` or `2,524 labels`.
pub fn count(number: u64, noun: &str) -> String {
    format!("{} {noun}{}", grouped(number), if number == 1 { "" } else { "s" })
}

/// A size such as `2.38 MB`.
pub fn size(bytes: u64) -> String {
    let (mut value, mut units) = (bytes as f64, &["B", "kB", "MB", "GB", "TB", "PB", "EB"][..]);
    while value >= 999.5 {
        (value, units) = (value / 1000.0, &units[1..]);
    }
    let decimals =
        if bytes < 1000 { 0 } else { usize::from(value < 99.95) + usize::from(value < 9.995) };
    format!("{value:.decimals$} {}", units[0])
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn sizes_have_three_digits() {
        let sizes = [0, 999, 1000, 9_996, 999_499, 999_500, u64::MAX].map(size);
        assert_eq!(sizes, ["0 B", "999 B", "1.00 kB", "10.0 kB", "999 kB", "1.00 MB", "18.4 EB"]);
    }

    #[test]
    fn counts_are_grouped_by_thousands() {
        let counts = [0, 1, 1_002_030].map(|number| count(number, "label"));
        assert_eq!(counts, ["0 labels", "1 label", "1,002,030 labels"]);
    }
}
