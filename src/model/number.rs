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
    /// `.1f`: a count of tenths, as in `1.5`. `.2f` counts hundredths, and `.0f` rounds what it reads.
    Fixed { places: u8 },
    /// `u7le`: two bytes of seven bits, low part first.
    SevenBitPair,
    /// `u8`, `i16le`, `u32be` and so on.
    Bytes(Integer),
    /// `ascii`: text in a binary frame, padded with NULs.
    Ascii,
}

/// A number of one, two or four bytes.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Integer {
    pub size: usize,
    is_signed: bool,
    is_big_endian: bool,
}

impl Integer {
    pub const BYTE: Self = Self { size: 1, is_signed: false, is_big_endian: true };

    pub fn named(name: &str) -> Option<Self> {
        let (sign, rest) = name.split_at_checked(1)?;
        let (size, is_big_endian) = match rest {
            "8" => (1, true),
            "16le" => (2, false),
            "16be" => (2, true),
            "32le" => (4, false),
            "32be" => (4, true),
            _ => return None,
        };
        matches!(sign, "u" | "i").then_some(Self { size, is_signed: sign == "i", is_big_endian })
    }

    /// Only the low bytes of a number that is too large.
    pub fn write(self, number: i64) -> Vec<u8> {
        let mut bytes = number.to_le_bytes()[..self.size].to_vec();
        if self.is_big_endian {
            bytes.reverse();
        }
        bytes
    }

    pub fn read(self, bytes: &[u8]) -> Option<i64> {
        if bytes.len() != self.size {
            return None;
        }
        let append = |number: i64, byte: &u8| number << 8 | i64::from(*byte);
        let number = if self.is_big_endian { bytes.iter().fold(0, append) } else { bytes.iter().rev().fold(0, append) };
        let unused_bits = 64 - 8 * self.size;
        Some(if self.is_signed { number << unused_bits >> unused_bits } else { number })
    }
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
            (".0f", ..) => Ok(Self::Fixed { places: 0 }),
            (".1f", ..) => Ok(Self::Fixed { places: 1 }),
            (".2f", ..) => Ok(Self::Fixed { places: 2 }),
            ("u7le", ..) => Ok(Self::SevenBitPair),
            ("ascii", ..) => Ok(Self::Ascii),
            _ if let Some(integer) = Integer::named(&text) => Ok(Self::Bytes(integer)),
            (_, Some('d'), Some(width)) => Ok(Self::Decimal { width, signed: text.starts_with('+') }),
            (_, Some(last @ ('x' | 'X')), Some(width)) => Ok(Self::Hex { width, upper: last == 'X' }),
            _ => Err(format!(
                "{text:?} is not a format; write one like d, 03d, +03d, 02x, 02X, .1f, u8, i16le, u32be or ascii"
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
            Self::Fixed { places } => format!("{:.*}", places.into(), number as f64 / 10_f64.powi(places.into())),
            Self::SevenBitPair => format!("{:02X}{:02X}", number & 0x7F, (number >> 7) & 0x7F),
            Self::Bytes(integer) => hex::encode_upper(integer.write(number)),
            Self::Ascii => self.write_text(&number.to_string(), None),
        }
    }

    pub fn read(self, text: &str) -> Option<i64> {
        let text = text.trim();
        match self {
            Self::Decimal { signed: true, .. } if !text.starts_with(['+', '-']) => None,
            Self::Decimal { .. } => text.parse::<i32>().ok().map(i64::from),
            Self::Hex { .. } => u32::from_str_radix(text, 16).ok().map(i64::from),
            Self::Fixed { places } => match text.parse::<f64>() {
                Ok(number) if number.abs() < 1e10 => Some((number * 10_f64.powi(places.into())).round() as i64),
                _ => None,
            },
            Self::SevenBitPair => bytes(text).map(|[low, high]| i64::from(low) + 128 * i64::from(high)),
            Self::Bytes(integer) => integer.read(&hex::decode(text).ok()?),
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn numbers_are_written_and_read_in_each_format() {
        let table = [
            ("u8", 200, "C8"),
            ("i8", -2, "FE"),
            ("i16le", -10, "F6FF"),
            ("i16be", -10, "FFF6"),
            ("u16be", 65_526, "FFF6"),
            ("u32le", 3257, "B90C0000"),
            (".1f", 15, "1.5"),
            (".2f", -5, "-0.05"),
            (".0f", 23, "23"),
        ];
        for (name, number, text) in table {
            let format = Format::try_from(name.to_owned()).unwrap();
            assert_eq!((format.write(number).as_str(), format.read(text)), (text, Some(number)), "{name}");
        }
        assert_eq!(Format::Fixed { places: 0 }.read("38.7"), Some(39));
        assert_eq!(Format::Bytes(Integer::BYTE).read("0102"), None);
    }
}
