//! How numbers are written on the wire.

use std::fmt;

use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "String")]
pub enum Format {
    /// `d`, `03d`, `+03d`: the width counts the sign.
    Decimal { width: usize, signed: bool },
    /// `02x`, `02X`.
    Hex { width: usize, upper: bool },
    /// `.1f`: a count of tenths, as in `1.5`.
    Tenths,
    /// `u7le`: two bytes of seven bits, low part first.
    SevenBitPair,
    /// `i16le`.
    Signed16,
    /// `u32le`.
    Unsigned32,
    /// `i32le`.
    Signed32,
    /// `ascii`: text in a binary frame, padded with NULs.
    Ascii,
}

impl Default for Format {
    fn default() -> Self {
        Self::Decimal { width: 0, signed: false }
    }
}

impl TryFrom<String> for Format {
    type Error = String;

    fn try_from(text: String) -> Result<Self, String> {
        let digits = text.trim_start_matches('+').trim_end_matches(['d', 'x', 'X']);
        let width = if digits.is_empty() { Some(0) } else { digits.parse().ok().filter(|width| *width <= 16) };
        match (text.as_str(), text.chars().last(), width) {
            (".1f", ..) => Ok(Self::Tenths),
            ("u7le", ..) => Ok(Self::SevenBitPair),
            ("i16le", ..) => Ok(Self::Signed16),
            ("i32le", ..) => Ok(Self::Signed32),
            ("ascii", ..) => Ok(Self::Ascii),
            ("u32le", ..) => Ok(Self::Unsigned32),
            (_, Some('d'), Some(width)) => Ok(Self::Decimal { width, signed: text.starts_with('+') }),
            (_, Some(last @ ('x' | 'X')), Some(width)) => Ok(Self::Hex { width, upper: last == 'X' }),
            _ => Err(format!(
                "{text:?} is not a format; write d, 03d, +03d, 02x, 02X, .1f, u7le, i16le, i32le, u32le or ascii"
            )),
        }
    }
}

impl Format {
    pub fn write(self, number: i64) -> String {
        match self {
            Self::Decimal { width, signed: true } => format!("{number:+0width$}"),
            Self::Decimal { width, signed: false } => format!("{number:0width$}"),
            Self::Hex { width, upper: true } => format!("{number:0width$X}"),
            Self::Hex { width, upper: false } => format!("{number:0width$x}"),
            Self::Tenths => format!("{:.1}", number as f64 / 10.0),
            Self::SevenBitPair => format!("{:02X}{:02X}", number & 0x7F, (number >> 7) & 0x7F),
            Self::Signed16 => hex::encode_upper((number as i16).to_le_bytes()),
            Self::Unsigned32 | Self::Signed32 => hex::encode_upper((number as u32).to_le_bytes()),
            Self::Ascii => self.write_text(&number.to_string(), None),
        }
    }

    pub fn read(self, text: &str) -> Option<i64> {
        let text = text.trim();
        match self {
            Self::Decimal { signed: true, .. } if !text.starts_with(['+', '-']) => None,
            Self::Decimal { .. } => text.parse::<i32>().ok().map(i64::from),
            Self::Hex { .. } => u32::from_str_radix(text, 16).ok().map(i64::from),
            Self::Tenths => match text.parse::<f64>() {
                Ok(number) if number.abs() < 1e8 => Some((number * 10.0).round() as i64),
                _ => None,
            },
            Self::SevenBitPair => bytes(text).map(|[low, high]| i64::from(low) + 128 * i64::from(high)),
            Self::Signed16 => bytes(text).map(i16::from_le_bytes).map(i64::from),
            Self::Unsigned32 => bytes(text).map(u32::from_le_bytes).map(i64::from),
            Self::Signed32 => bytes(text).map(i32::from_le_bytes).map(i64::from),
            Self::Ascii => Self::default().read(&self.read_text(text)?),
        }
    }

    /// `width` is that of the place for it in a template, if that has one.
    pub fn write_text(self, text: &str, width: Option<usize>) -> String {
        let width = width.unwrap_or(64);
        if self == Self::Ascii { format!("{:0<width$.width$}", hex::encode_upper(text)) } else { text.to_owned() }
    }

    pub fn read_text(self, text: &str) -> Option<String> {
        if self != Self::Ascii {
            return Some(text.to_owned());
        }
        Some(
            hex::decode(text)
                .ok()?
                .into_iter()
                .take_while(|byte| *byte != 0)
                .map(char::from)
                .filter(|letter| !letter.is_control())
                .collect(),
        )
    }
}

fn bytes<const N: usize>(text: &str) -> Option<[u8; N]> {
    hex::decode(text).ok()?.try_into().ok()
}

/// The lowest and highest value of a level.
#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(try_from = "Vec<i64>")]
pub struct Range {
    pub min: i64,
    pub max: i64,
}

impl TryFrom<Vec<i64>> for Range {
    type Error = &'static str;

    fn try_from(ends: Vec<i64>) -> Result<Self, Self::Error> {
        match ends[..] {
            [min, max] if min <= max && i32::try_from(min).and(i32::try_from(max)).is_ok() => Ok(Self { min, max }),
            _ => Err("write [lowest, highest], such as [0, 100]"),
        }
    }
}

impl Range {
    pub fn contains(self, number: i64) -> bool {
        (self.min..=self.max).contains(&number)
    }

    pub fn clamp(self, number: i64) -> i64 {
        number.clamp(self.min, self.max)
    }

    /// The value that lies `percent` of the way up, rounded to nearest.
    pub fn share(self, percent: f64) -> i64 {
        self.min + ((self.max - self.min) as f64 * percent / 100.0).round() as i64
    }
}

impl fmt::Display for Range {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} to {}", self.min, self.max)
    }
}
