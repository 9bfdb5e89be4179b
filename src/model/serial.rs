//! The settings of a serial line.

use std::fmt;
use std::str::FromStr;
use std::time::Duration;

use serde::Deserialize;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Parity {
    None,
    Even,
    Odd,
}

/// Data bits, parity and stop bits, written like `8N1`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "String")]
pub struct Framing {
    pub data_bits: u8,
    pub parity: Parity,
    pub stop_bits: u8,
}

impl FromStr for Framing {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let wrong =
            || format!("{text:?} is not a framing; write data bits, parity (N, E or O) and stop bits, such as \"8N1\"");
        let &[data @ b'5'..=b'8', parity, stop @ b'1'..=b'2'] = crate::text::fold(text).as_bytes() else {
            return Err(wrong());
        };
        let parity = match parity {
            b'n' => Parity::None,
            b'e' => Parity::Even,
            b'o' => Parity::Odd,
            _ => return Err(wrong()),
        };
        Ok(Self { data_bits: data - b'0', parity, stop_bits: stop - b'0' })
    }
}

impl TryFrom<String> for Framing {
    type Error = String;
    fn try_from(text: String) -> Result<Self, String> {
        text.parse()
    }
}

impl fmt::Display for Framing {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let parity = match self.parity {
            Parity::None => 'N',
            Parity::Even => 'E',
            Parity::Odd => 'O',
        };
        write!(f, "{}{parity}{}", self.data_bits, self.stop_bits)
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(try_from = "u32")]
pub struct Baud(pub u32);

impl TryFrom<u32> for Baud {
    type Error = String;

    fn try_from(rate: u32) -> Result<Self, String> {
        match rate {
            50..=4_000_000 => Ok(Self(rate)),
            _ => Err(format!("{rate} is not a baud rate; the usual ones are 9600, 19200, 38400 and 115200")),
        }
    }
}

impl FromStr for Baud {
    type Err = String;
    fn from_str(text: &str) -> Result<Self, String> {
        text.parse::<u32>().map_err(|_| format!("{text:?} is not a baud rate"))?.try_into()
    }
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LineSettings {
    pub baud: Baud,
    pub framing: Framing,
}

impl Default for LineSettings {
    fn default() -> Self {
        Self { baud: Baud(9600), framing: Framing { data_bits: 8, parity: Parity::None, stop_bits: 1 } }
    }
}

impl LineSettings {
    /// How long one byte takes on the wire.
    pub fn byte_time(self) -> Duration {
        let Framing { data_bits, parity, stop_bits } = self.framing;
        Duration::from_secs(u64::from(1 + data_bits + u8::from(parity != Parity::None) + stop_bits)) / self.baud.0
    }
}

/// Reads `9600 8N1`.
impl FromStr for LineSettings {
    type Err = String;

    fn from_str(text: &str) -> Result<Self, String> {
        let (baud, framing) = text.split_once(' ').ok_or_else(|| format!("{text:?} is not like \"9600 8N1\""))?;
        Ok(Self { baud: baud.parse()?, framing: framing.parse()? })
    }
}

impl fmt::Display for LineSettings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} {}", self.baud.0, self.framing)
    }
}
