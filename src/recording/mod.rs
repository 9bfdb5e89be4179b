//! Recordings: the timed bytes of a run as text that can be shared, and a unit that answers from them.
//!
//! A port collects each try in a [`TryBuffer`], which `redact` clears of secrets before the [`Recorder`] writes it in the
//! form that `format` gives. `replay` reads that back.

mod buffer;
mod format;
mod frames;
mod numbers;
mod playlist;
mod privacy;
mod recorder;
mod redact;
mod replay;
mod track;

use std::time::Duration;

pub use buffer::{Ending, Try, TryBuffer};
pub use format::Recording;
#[cfg(test)]
pub use frames::frames;
#[cfg(test)]
pub use numbers::unnumbered;
pub use recorder::Recorder;
pub use replay::{Part, ReplayConnector};
pub use track::{Track, without_address};

use crate::error::Kind;
use crate::model::Class;
use crate::protocol::Dialect;

/// How a unit was connected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Wiring {
    Serial,
    Bridge,
    Network,
}

impl Wiring {
    pub fn dialect(self) -> Dialect {
        match self {
            Self::Serial | Self::Bridge => Dialect::Serial,
            Self::Network => Dialect::Network,
        }
    }
}

/// What gave the answers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Origin {
    /// Whatever was on a real port. That may have been another program's simulator.
    Port,
    Simulator,
    Replay,
}

/// All that a recording says of a unit besides its bytes.
#[derive(Clone, Debug, PartialEq)]
pub struct Identity {
    pub name: String,
    pub model: String,
    pub protocol: String,
    pub wiring: Wiring,
    pub id: u8,
    pub origin: Origin,
    pub class: Class,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Entry {
    /// From the start of the run.
    pub at: Duration,
    pub event: Event,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Event {
    /// A question, which changes nothing.
    Asked(Vec<u8>),
    /// Any other request.
    Sent(Vec<u8>),
    Heard(Vec<u8>),
    /// The end of a try.
    Meant(Meaning),
    /// The other end closed the link.
    Closed,
    /// The request before this never went, as the link could not be opened.
    Unsent(Kind),
    /// So many bytes came that could have held a secret.
    LeftOut(usize),
}

/// What the model made of a try. Replay has no need of it; readers and tests have.
#[derive(Clone, Debug, PartialEq)]
pub enum Meaning {
    Read {
        setting: String,
        value: String,
    },
    Set {
        setting: String,
        value: String,
    },
    /// An answer to something that is no setting, such as a key.
    Answered,
    Refused,
    Unreadable,
    Silent,
}

/// Something that the unit did, some time after a request.
#[derive(Clone, Debug, PartialEq)]
enum Reaction {
    Bytes(Vec<u8>),
    Close,
}
