//! Numbers as people and spreadsheets write them.

const NOT_A_NUMBER: &str = "is not a number";
const AMBIGUOUS: &str =
    "may have a decimal mark or a thousands separator; write it without thousands separators";
const ROUNDED: &str = "looks rounded by a spreadsheet, which loses the last digits of long ids; \
    format the column as text and enter the ids again";

/// A number taken apart, with its digits still exact.
pub(super) struct Numeral {
    negative: bool,
    whole: String,
    /// The decimal mark and the digits after it.
    fraction: Option<(char, String)>,
    exponent: Option<i32>,
    percent: bool,
    /// Whether the mark could also separate thousands, as in `1,234`.
    ambiguous: bool,
}

fn is_digits(text: &str) -> bool {
    text.bytes().all(|c| c.is_ascii_digit())
}

/// The digits of `1 234 567`, `1'234`, `1,234,567`, `12,34,567` or a plain `1234`.
fn ungroup(text: &str) -> Option<String> {
    let Some(mark) = text.chars().find(|c| !c.is_ascii_digit()) else {
        return Some(text.to_owned());
    };
    let groups: Vec<&str> = text.split(mark).collect();
    let [first, middle @ .., last] = &groups[..] else { return None };
    let sound = ".,'’ \u{a0}\u{202f}\u{2009}".contains(mark)
        && groups.iter().all(|group| is_digits(group))
        && matches!(first.len(), 1..=3)
        && !first.starts_with('0')
        && middle.iter().all(|group| group.len() == 3 || group.len() == 2 && mark == ',')
        && last.len() == 3;
    sound.then(|| groups.concat())
}

impl Numeral {
    pub fn resembles(cell: &str) -> bool {
        Self::new(cell).is_ok()
    }

    pub fn new(cell: &str) -> Result<Self, &'static str> {
        // A leading apostrophe tells a spreadsheet to keep a number as text.
        let text = cell.strip_prefix('\'').unwrap_or(cell);
        let (negative, text) = match text.strip_prefix(['-', '−']) {
            Some(rest) => (true, rest),
            None => (false, text.strip_prefix('+').unwrap_or(text)),
        };
        let (percent, text) =
            text.strip_suffix('%').map_or((false, text), |t| (true, t.trim_end()));
        let (text, exponent) = match text.split_once(['e', 'E']) {
            Some((text, power)) => {
                (text, Some(i32::from(power.parse::<i16>().map_err(|_| NOT_A_NUMBER)?)))
            }
            None => (text, None),
        };
        let mark = text.chars().rfind(|c| matches!(c, '.' | ','));
        let mark = mark.filter(|&mark| text.matches(mark).count() == 1);
        let (whole, fraction) = match mark.and_then(|mark| Some((mark, text.split_once(mark)?))) {
            Some((mark, (whole, digits))) => (whole, Some((mark, digits.to_owned()))),
            None => (text, None),
        };
        let digits = fraction.as_ref().map_or("", |(_, digits)| digits);
        if !is_digits(digits) || whole.is_empty() && digits.is_empty() {
            return Err(NOT_A_NUMBER);
        }
        let ambiguous = fraction.is_some() && exponent.is_none() && ungroup(text).is_some();
        let whole = ungroup(whole).ok_or(NOT_A_NUMBER)?;
        Ok(Self { negative, whole, fraction, exponent, percent, ambiguous })
    }

    /// The decimal mark, where it cannot be a thousands separator.
    pub fn certain_decimal_mark(&self) -> Option<char> {
        self.fraction.as_ref().filter(|_| !self.ambiguous).map(|(mark, _)| *mark)
    }

    fn fraction_digits(&self) -> &str {
        self.fraction.as_ref().map_or("", |(_, digits)| digits)
    }

    pub fn integer(&self) -> Result<i128, &'static str> {
        /// Past this, a number written as a float may be the neighbour of the one that was meant.
        const EXACT_FLOATS: i128 = 1 << 53;
        const NOT_WHOLE: &str = "is not a whole number";
        if self.ambiguous {
            return Err(AMBIGUOUS);
        }
        let digits = format!("{}{}", self.whole, self.fraction_digits());
        let decimals = self.fraction_digits().len() as i64 - i64::from(self.exponent.unwrap_or(0));
        // The digits must reach down to the units: 7.2E+17 stands for many ids.
        let decimals = usize::try_from(decimals).map_err(|_| ROUNDED)?;
        let (whole, fraction) = digits.split_at(digits.len().saturating_sub(decimals));
        if self.percent || fraction.bytes().any(|digit| digit != b'0') {
            return Err(NOT_WHOLE);
        }
        let value: i128 = format!("0{whole}").parse().map_err(|_| "is too large")?;
        if value >= EXACT_FLOATS && (self.exponent.is_some() || self.fraction.is_some()) {
            return Err(ROUNDED);
        }
        Ok(if self.negative { -value } else { value })
    }

    /// `column_mark` gives the decimal mark that the rest of the column uses, if it shows one.
    pub fn real(&self, column_mark: impl FnOnce() -> Option<char>) -> Result<f64, &'static str> {
        let mut point = ".";
        if let Some((mark, _)) = self.fraction.as_ref().filter(|_| self.ambiguous) {
            match (column_mark(), *mark) {
                (Some(decimal), mark) if decimal != mark => point = "",
                (None, ',') => return Err(AMBIGUOUS),
                _ => {}
            }
        }
        let exponent = self.exponent.unwrap_or(0) - 2 * i32::from(self.percent);
        let text = format!("0{}{point}{}e{exponent}", self.whole, self.fraction_digits());
        let value = text.parse().ok().filter(|v: &f64| v.is_finite()).ok_or("is too large")?;
        Ok(if self.negative { -value } else { value })
    }
}
