//! What the file holds besides the script's memory. These forms, as JSON, are part of its format.

use jiff::Timestamp;
use serde::{Deserialize, Serialize};

use crate::value::Value;

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(rename_all = "snake_case")]
pub enum Standby {
    Cue(String),
    EndOfList,
}

/// One line of the history.
#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    pub time: Timestamp,
    pub projector: Option<String>,
    pub happening: Happening,
}

#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
#[serde(tag = "event", rename_all = "snake_case")]
pub enum Happening {
    Start {
        script: String,
    },
    End {
        failed: bool,
    },
    /// The run had no end. Its time is that of the run's last sign of life.
    CutOff,
    /// `old` is `None` for the first reading of a run, and for the first after an outage.
    Power {
        old: Option<Value>,
        new: Value,
    },
    Input {
        old: Option<Value>,
        new: Value,
    },
    Fault {
        old: Value,
        new: Value,
    },
    Offline {
        message: String,
    },
    Online,
    Lamp {
        hours: i64,
    },
    Cue {
        id: String,
        label: String,
        state: String,
    },
    Error {
        origin: String,
        message: String,
    },
}
