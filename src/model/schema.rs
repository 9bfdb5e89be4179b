//! A model file as it is written. `docs/custom-models.md` explains every key.

use std::time::Duration;

use indexmap::IndexMap;
use serde::Deserialize;

use super::digest::Digest;
use super::json::JsonPath;
use super::number::{Format, Range};
use super::serial::{Baud, LineSettings};
use crate::value::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum ProtocolName {
    /// A `[line]` table that is built in.
    Tilde,
    Mitsubishi,
    Hitachi,
    Lg,
    Pjlink,
    Epson,
    Benq,
    Optoma,
    Panasonic,
    Nec,
    Sdcp,
    Jvc,
    Christie,
    Barco,
    /// Described by the file's own `[line]` table.
    Line,
    /// Described by the file's own `[binary]` table.
    Binary,
}

impl ProtocolName {
    /// As a model file gives it.
    pub fn name(self) -> String {
        format!("{self:?}").to_lowercase()
    }

    pub fn is_binary(self) -> bool {
        matches!(self, Self::Hitachi | Self::Nec | Self::Sdcp | Self::Binary)
    }
}

/// What the answer to a write proves.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Ack {
    /// It carries the value now in force.
    Value,
    /// The projector took the command; it would have refused in standby.
    #[default]
    Accepted,
    /// Only that the bytes arrived.
    Receipt,
    /// There may be no answer at all.
    Optional,
    /// There is none.
    None,
}

impl Ack {
    pub fn may_be_silence(self) -> bool {
        matches!(self, Self::Optional | Self::None)
    }
}

#[derive(Clone, Copy, Debug, Default, PartialEq, Deserialize)]
#[serde(try_from = "f64")]
pub struct Seconds(pub Duration);

impl TryFrom<f64> for Seconds {
    type Error = crate::error::Error;
    fn try_from(count: f64) -> Result<Self, Self::Error> {
        crate::clock::seconds(count).map(Self)
    }
}

#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct About {
    pub projectors: String,
    pub cable: String,
    /// The facts that come from the model's own manual.
    pub documented: String,
    pub inferred: String,
}

#[derive(Clone, Copy, Debug, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Timing {
    pub timeout: Seconds,
    /// From a reply to the next command.
    pub gap: Seconds,
    /// Idle time between the bytes of a command.
    pub byte_gap: Seconds,
    /// How long to listen for an optional acknowledgement.
    pub ack_wait: Seconds,
    /// How long a power command's acknowledgement may take.
    pub power_reply: Seconds,
    /// Nothing may be sent for this long after power-on.
    pub quiet_after_on: Seconds,
    /// Power-on is void for this long after power-off.
    pub lockout_after_off: Seconds,
    /// Power-off is void for this long after power-on.
    pub lockout_after_on: Seconds,
    pub warm_up: Seconds,
    pub cool_down: Seconds,
}

impl Default for Timing {
    fn default() -> Self {
        let (none, millis) = (Seconds::default(), |count| Seconds(Duration::from_millis(count)));
        Self {
            timeout: millis(2000),
            gap: none,
            byte_gap: none,
            ack_wait: millis(100),
            power_reply: none,
            quiet_after_on: none,
            lockout_after_off: none,
            lockout_after_on: none,
            warm_up: millis(30_000),
            cool_down: millis(30_000),
        }
    }
}

/// The projector's own network port, and what differs there from the serial line.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Network {
    pub port: u16,
    pub gap: Option<Seconds>,
    pub ack_wait: Option<Seconds>,
    pub keep_open: Option<bool>,
    /// The projector closes a connection that has been idle this long.
    pub idle_close: Option<Seconds>,
    pub user: Option<String>,
    pub silence_hint: Option<String>,
}

/// How the simulator behaves where protocols differ.
#[derive(Clone, Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SimHabits {
    /// Power reads as off while warming, on a model that has no word for warming.
    pub warming_reads_off: bool,
    /// A power command is acknowledged only when the change is complete.
    pub late_power_ack: bool,
    /// A command that comes before the gap is over is lost.
    pub strict_gap: bool,
}

/// One text or several.
#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "write text in quotes, or a list of texts")]
pub enum Texts {
    One(String),
    Many(Vec<String>),
}

impl Default for Texts {
    fn default() -> Self {
        Self::Many(Vec::new())
    }
}

impl Texts {
    pub fn as_slice(&self) -> &[String] {
        match self {
            Self::One(text) => std::slice::from_ref(text),
            Self::Many(texts) => texts,
        }
    }

    pub fn iter(&self) -> impl Iterator<Item = &String> {
        self.as_slice().iter()
    }
}

/// The table that describes a protocol.
#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SyntaxFile {
    // Only for lines.
    pub prefix: String,
    pub end: Option<String>,
    pub reply_end: Texts,
    // Only for binary frames.
    pub request: Option<String>,
    pub reply: Option<String>,

    pub ok: Texts,
    pub answer: Texts,
    pub error: Texts,
    pub busy: Texts,
    pub standby: Texts,
    pub unsupported: Texts,
    pub bad_value: Texts,
    pub not_now: Texts,
    pub fault: Texts,
    pub ignore: Texts,
    other_bauds: Vec<Baud>,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct LoginFile {
    pub greeting: Option<String>,
    pub open: Texts,
    pub hash: Option<Digest>,
    pub hashed: Option<String>,
    pub send: Option<String>,
    pub ok: Texts,
    pub refused: Texts,
    pub factory_password: Option<String>,
}

impl SyntaxFile {
    pub fn bauds(&self) -> Vec<u32> {
        self.other_bauds.iter().map(|baud| baud.0).collect()
    }
}

#[derive(Clone, Debug, Deserialize)]
#[serde(untagged, expecting = "write a code in quotes, a list of codes, or a table with set and read")]
pub enum Code {
    /// The first is written; any of them may be read.
    Both(Texts),
    Apart(CodeTable),
}

#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct CodeTable {
    pub set: Option<String>,
    #[serde(default)]
    pub read: Texts,
    #[serde(default)]
    pub accepts: Texts,
    #[serde(default)]
    pub may_read: Texts,
    #[serde(default)]
    pub guess: bool,
    pub reads_as: Option<String>,
    #[serde(default)]
    pub unreported: bool,
}

#[derive(Clone, Copy, Debug, PartialEq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Type {
    Number,
    Text,
    Faults,
}

/// The mode in which alone a setting acts.
#[derive(Clone, Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Needs {
    pub setting: String,
    pub value: Value,
}

#[derive(Debug, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct SettingFile {
    pub get: Option<String>,
    pub json: Option<JsonPath>,
    pub reply: Option<Texts>,
    pub set: Option<String>,
    pub reset: Option<String>,
    pub toggle: Option<String>,
    pub up: Option<String>,
    pub down: Option<String>,
    #[serde(rename = "type")]
    pub kind: Option<Type>,
    pub range: Option<Range>,
    pub range_by_input: IndexMap<String, Range>,
    pub format: Option<Format>,
    pub divide: Option<u32>,
    pub steps: Option<u32>,
    pub tolerance: u32,
    pub inverted: bool,
    pub on: Option<Code>,
    pub off: Option<Code>,
    pub values: IndexMap<String, Code>,
    pub numbers: Vec<f64>,
    pub parts: Vec<String>,
    pub combinations: IndexMap<String, Vec<Value>>,
    pub list: Texts,
    pub label: Option<String>,
    pub fields: IndexMap<String, Range>,
    pub formats: IndexMap<String, Format>,
    pub flags: IndexMap<String, Texts>,
    pub bits: IndexMap<String, Vec<u16>>,
    pub none: Texts,
    pub pattern: Option<String>,
    pub inputs: Vec<String>,
    pub clears: Vec<String>,
    pub needs: Option<Needs>,
    pub standby: bool,
    pub extra: bool,
    pub lens: bool,
    pub private: bool,
    pub harmless: Option<bool>,
    pub then: Option<String>,
    pub optional: bool,
    pub changes_line: bool,
    pub timeout: Option<Seconds>,
    pub initial: Option<Value>,
    pub fallback: Option<toml::Table>,
}

#[derive(Debug, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct ModelFile {
    pub protocol: ProtocolName,
    #[serde(default)]
    pub about: About,
    pub serial: Option<LineSettings>,
    pub network: Option<Network>,
    #[serde(default)]
    pub timing: Timing,
    pub ack: Option<Ack>,
    pub ids: Option<Range>,
    #[serde(default)]
    pub default_id: u8,
    #[serde(default)]
    pub silent_standby: bool,
    pub silence_hint: Option<String>,
    pub line: Option<toml::Table>,
    pub binary: Option<toml::Table>,
    pub login: Option<LoginFile>,
    #[serde(default)]
    pub settings: IndexMap<String, toml::Table>,
    #[serde(default)]
    pub keys: IndexMap<String, String>,
    #[serde(default)]
    pub lens: IndexMap<String, String>,
    pub auto_adjust: Option<String>,
    #[serde(default)]
    pub notices: IndexMap<String, String>,
    #[serde(default)]
    pub sim: SimHabits,
}
