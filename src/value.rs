//! What a setting holds, in the form that scripts and remote controls see.

use std::collections::BTreeMap;
use std::fmt;

use serde::{Deserialize, Serialize};

#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[serde(untagged)]
pub enum Value {
    Bool(bool),
    Int(i64),
    Text(String),
    List(Vec<String>),
    Record(BTreeMap<String, i64>),
    /// Only a model gives one. A fraction from a user is text, for the setting to make sense of.
    #[serde(skip_deserializing)]
    Fraction(Hundredths),
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
#[serde(into = "f64")]
pub struct Hundredths(i64);

impl From<Hundredths> for f64 {
    fn from(Hundredths(count): Hundredths) -> Self {
        count as f64 / 100.0
    }
}

impl Value {
    pub fn as_int(&self) -> Option<i64> {
        match self {
            Self::Int(number) => Some(*number),
            _ => None,
        }
    }

    pub fn as_text(&self) -> Option<&str> {
        match self {
            Self::Text(text) => Some(text),
            _ => None,
        }
    }

    pub fn as_number(&self) -> Option<f64> {
        match self {
            Self::Int(number) => Some(*number as f64),
            Self::Fraction(fraction) => Some((*fraction).into()),
            _ => None,
        }
    }

    /// A number of a model's, to two decimals.
    pub fn from_number(number: f64) -> Self {
        let hundredths = (number * 100.0).round() as i64;
        if hundredths % 100 == 0 { Self::Int(hundredths / 100) } else { Self::Fraction(Hundredths(hundredths)) }
    }

    /// A float counts as an integer only when nothing is lost.
    pub fn from_float(number: f64) -> Self {
        if number.fract() == 0.0 && number.abs() < 1e15 {
            Self::Int(number as i64)
        } else {
            Self::Text(format!("{number:?}"))
        }
    }

    /// The value as it would be typed in a script.
    pub fn quoted(&self) -> String {
        match self {
            Self::Text(text) => crate::text::quote(text),
            other => other.to_string(),
        }
    }
}

impl From<&str> for Value {
    fn from(text: &str) -> Self {
        Self::Text(text.to_owned())
    }
}

impl fmt::Display for Value {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Bool(on) => write!(f, "{on}"),
            Self::Int(number) => write!(f, "{number}"),
            Self::Fraction(fraction) => write!(f, "{}", f64::from(*fraction)),
            Self::Text(text) => f.write_str(text),
            Self::List(names) if names.is_empty() => f.write_str("none"),
            Self::List(names) => f.write_str(&names.join(", ")),
            Self::Record(fields) => {
                let fields: Vec<String> = fields.iter().map(|(name, n)| format!("{name}: {n}")).collect();
                write!(f, "#{{ {} }}", fields.join(", "))
            }
        }
    }
}

/// Where a fader or a DMX channel stands, in tenths of a percent. That keeps all 256 levels of DMX apart.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Share(u16);

impl Share {
    /// `None` outside 0 to 1, give or take a sender's rounding.
    pub fn of_fader(position: f64) -> Option<Self> {
        let tenths = (position * 1000.0).round();
        (0.0..=1000.0).contains(&tenths).then_some(Self(tenths as u16))
    }

    pub fn of_dmx(level: u8) -> Self {
        Self((f64::from(level) * 1000.0 / 255.0).round() as u16)
    }
}

/// As `set` takes it: `75%`, `50.2%`.
impl fmt::Display for Share {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{}%", f64::from(self.0) / 10.0)
    }
}

/// The values of the `power` setting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Power {
    Off,
    Warming,
    On,
    Cooling,
}

impl Power {
    pub fn name(self) -> &'static str {
        match self {
            Self::Off => "off",
            Self::Warming => "warming",
            Self::On => "on",
            Self::Cooling => "cooling",
        }
    }

    pub fn of(value: &Value) -> Option<Self> {
        let name = value.as_text()?;
        [Self::Off, Self::Warming, Self::On, Self::Cooling].into_iter().find(|state| state.name() == name)
    }

    /// Where the projector ends up if it is left alone.
    pub fn destination(self) -> Self {
        match self {
            Self::Warming | Self::On => Self::On,
            Self::Cooling | Self::Off => Self::Off,
        }
    }

    pub fn is_changing(self) -> bool {
        self != self.destination()
    }
}

impl From<Power> for Value {
    fn from(state: Power) -> Self {
        state.name().into()
    }
}
