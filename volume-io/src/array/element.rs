//! The numbers that files store, and how they become labels.

use csv_format::{LabelType, Result};

#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Number {
    Integer(LabelType),
    /// An IEEE float of 2, 4 or 8 bytes.
    Float(usize),
}

/// How one voxel is stored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) struct Element {
    pub number: Number,
    pub big_endian: bool,
    /// A factor and an offset that give the true value.
    pub scale: Option<(f64, f64)>,
}

/// A stored value that is no label.
pub(crate) struct Misfit {
    pub index: usize,
    pub value: String,
    pub cause: Cause,
}

#[derive(Clone, Copy)]
pub(crate) enum Cause {
    OutOfRange,
    Fraction,
    NotFinite,
}

impl Number {
    /// From NumPy's letter for the kind, and the size in bytes.
    pub fn new(kind: char, size: usize) -> Option<Self> {
        use LabelType::*;
        Some(Self::Integer(match (kind, size) {
            ('f', 2 | 4 | 8) => return Some(Self::Float(size)),
            ('b', 1) => Bool,
            ('u', 1) => U8,
            ('i', 1) => I8,
            ('u', 2) => U16,
            ('i', 2) => I16,
            ('u', 4) => U32,
            ('i', 4) => I32,
            ('u', 8) => U64,
            ('i', 8) => I64,
            _ => return None,
        }))
    }

    pub fn size(self) -> usize {
        match self {
            Self::Integer(label_type) => label_type.size(),
            Self::Float(size) => size,
        }
    }
}

impl std::str::FromStr for Number {
    type Err = csv_format::Error;

    /// From a name such as `uint32` or `float64`.
    fn from_str(name: &str) -> Result<Self> {
        let float = || Self::new('f', name.strip_prefix("float")?.parse::<usize>().ok()? / 8);
        let number = name.parse().map(Self::Integer).ok().or_else(float);
        number.ok_or_else(|| invalid!("its type {name:?} is not a label type"))
    }
}

impl Element {
    pub fn new(number: Number, big_endian: bool) -> Self {
        Self { number, big_endian: big_endian && number.size() > 1, scale: None }
    }

    /// From a NumPy type string such as `<u4`.
    pub fn from_numpy(text: &str) -> Result<Self> {
        let bare = text.trim_start_matches(['<', '>', '|', '=']);
        let number = || Number::new(bare.chars().next()?, bare.get(1..)?.parse().ok()?);
        let Some(number) = number() else {
            bail!("its type {text} is not a label type: labels are integers or whole floats")
        };
        let native = !text.starts_with(['<', '>']);
        Ok(Self::new(number, text.starts_with('>') || native && cfg!(target_endian = "big")))
    }

    pub fn size(self) -> usize {
        self.number.size()
    }

    /// The type that its labels have unless another is asked for.
    pub fn label_type(self) -> LabelType {
        match (self.number, self.scale) {
            (Number::Integer(label_type), None) => label_type,
            (Number::Float(2 | 4), _) => LabelType::I32,
            (number, _) if number.size() <= 2 => LabelType::I32,
            _ => LabelType::I64,
        }
    }

    /// Whether the stored values are labels of this type but for their byte order.
    pub fn is(self, label_type: LabelType) -> bool {
        self.number == Number::Integer(label_type) && self.scale.is_none()
    }

    /// Brings stored values to native byte order, and truth values to 0 and 1.
    pub fn make_native(self, bytes: &mut [u8]) {
        if self.number == Number::Integer(LabelType::Bool) {
            bytes.iter_mut().for_each(|byte| *byte = u8::from(*byte != 0));
        } else if self.big_endian != cfg!(target_endian = "big") {
            swap_bytes(bytes, self.size());
        }
    }

    /// Converts values in native byte order to labels, the nearest ones if `round`.
    pub fn convert(
        self,
        stored: &[u8],
        to: LabelType,
        round: bool,
        out: &mut [u8],
    ) -> Result<(), Misfit> {
        macro_rules! from {
            ($type:ty, $value:expr) => {{
                let values = stored.as_chunks().0.iter();
                let values = values.map(|&bytes| $value(<$type>::from_ne_bytes(bytes)));
                match self.scale {
                    None => store(values, to, round, out),
                    Some((factor, offset)) => {
                        store(values.map(|value| value as f64 * factor + offset), to, round, out)
                    }
                }
            }};
        }
        match (self.number, self.size()) {
            (Number::Float(_), 2) => from!(u16, half_to_f64),
            (Number::Float(_), 4) => from!(f32, f64::from),
            (Number::Float(_), _) => from!(f64, f64::from),
            (Number::Integer(from), size) => match (from.is_signed(), size) {
                (false, 1) => from!(u8, i128::from),
                (true, 1) => from!(i8, i128::from),
                (false, 2) => from!(u16, i128::from),
                (true, 2) => from!(i16, i128::from),
                (false, 4) => from!(u32, i128::from),
                (true, 4) => from!(i32, i128::from),
                (false, _) => from!(u64, i128::from),
                (true, _) => from!(i64, i128::from),
            },
        }
    }
}

/// Reverses each value of `size` bytes.
pub(crate) fn swap_bytes(bytes: &mut [u8], size: usize) {
    macro_rules! swap {
        ($type:ty) => {
            for value in bytes.as_chunks_mut().0 {
                *value = <$type>::from_le_bytes(*value).to_be_bytes();
            }
        };
    }
    match size {
        2 => swap!(u16),
        4 => swap!(u32),
        8 => swap!(u64),
        _ => {}
    }
}

pub(super) fn half_to_f64(bits: u16) -> f64 {
    let fraction = f64::from(bits & 0x3ff);
    let magnitude = match i32::from(bits >> 10 & 31) {
        0 => fraction * 2f64.powi(-24),
        31 if fraction == 0.0 => f64::INFINITY,
        31 => f64::NAN,
        exponent => (1024.0 + fraction) * 2f64.powi(exponent - 25),
    };
    if bits >> 15 == 0 { magnitude } else { -magnitude }
}

/// The half float of this value, or NaN if there is none.
pub(crate) fn half_bits(value: f64) -> u16 {
    (0..=u16::MAX).find(|&bits| half_to_f64(bits) == value).unwrap_or(u16::MAX)
}

trait Value: Copy + PartialEq {
    fn whole(self, round: bool) -> Result<i128, Cause>;
    fn text(self) -> String;
}

impl Value for i128 {
    fn whole(self, _: bool) -> Result<i128, Cause> {
        Ok(self)
    }

    fn text(self) -> String {
        self.to_string()
    }
}

impl Value for f64 {
    fn whole(self, round: bool) -> Result<i128, Cause> {
        match self.round_ties_even() {
            _ if !self.is_finite() => Err(Cause::NotFinite),
            whole if round || whole == self => Ok(whole as i128),
            _ => Err(Cause::Fraction),
        }
    }

    fn text(self) -> String {
        // A float32 is shown with the digits that its writer saw.
        let narrow = self as f32;
        if f64::from(narrow) == self { format!("{narrow:?}") } else { format!("{self:?}") }
    }
}

fn store<V: Value>(
    values: impl Iterator<Item = V>,
    to: LabelType,
    round: bool,
    out: &mut [u8],
) -> Result<(), Misfit> {
    // Labels come in runs, so most values need no second look.
    let mut last = None;
    for (index, (value, out)) in values.zip(out.chunks_exact_mut(to.size())).enumerate() {
        let label = match last {
            Some((seen, label)) if seen == value => label,
            _ => to_label(value, to, round, index)?,
        };
        last = Some((value, label));
        match out.len() {
            1 => out[0] = label as u8,
            2 => out.copy_from_slice(&(label as u16).to_ne_bytes()),
            4 => out.copy_from_slice(&(label as u32).to_ne_bytes()),
            _ => out.copy_from_slice(&label.to_ne_bytes()),
        }
    }
    Ok(())
}

#[inline(never)]
fn to_label<V: Value>(value: V, to: LabelType, round: bool, index: usize) -> Result<u64, Misfit> {
    let label = value.whole(round).and_then(|whole| to.label(whole).ok_or(Cause::OutOfRange));
    label.map_err(|cause| Misfit { index, value: value.text(), cause })
}
