//! What a show runs. It does not know that an action comes from a script.

use std::sync::Arc;

use crate::report::Change;
use crate::text::Diagnostic;
use crate::value::Share;

/// What an action is told.
#[derive(Clone)]
pub enum Input {
    Nothing,
    Change(Change),
    Cue { id: String, label: String, state: &'static str },
    Error { origin: String, diagnostic: Diagnostic },
    Osc { address: String, arguments: Vec<serde_json::Value> },
    Mqtt { topic: String, payload: String },
    Level(Share),
}

impl Input {
    /// About how much memory it holds.
    pub(super) fn bytes(&self) -> usize {
        match self {
            Self::Osc { address, arguments } => {
                address.len() + arguments.iter().map(|argument| argument.as_str().map_or(8, str::len)).sum::<usize>()
            }
            Self::Mqtt { topic, payload } => topic.len() + payload.len(),
            Self::Cue { id, label, .. } => id.len() + label.len(),
            Self::Error { diagnostic, .. } => diagnostic.message.len(),
            Self::Nothing | Self::Change(_) | Self::Level(_) => 0,
        }
    }
}

#[derive(Debug)]
pub enum Failure {
    Stopped,
    /// The script called `exit`, and says whether that is a failure.
    Exit {
        failed: bool,
    },
    Error(Diagnostic),
}

/// One run of an action. It needs a script's stack, and holds up later runs until it is called or dropped.
pub type Job = Box<dyn FnOnce() -> Result<(), Failure> + Send>;

/// The cues that an action may fire, so that a rehearsal can leave them to it.
#[derive(Clone, Default)]
pub struct Forecast {
    pub named: Vec<String>,
    /// The one on stand-by, or one whose id it computes.
    pub any: bool,
}

impl Forecast {
    pub fn is_empty(&self) -> bool {
        self.named.is_empty() && !self.any
    }

    pub fn and(self, other: Self) -> Self {
        Self { named: [self.named, other.named].concat(), any: self.any || other.any }
    }

    pub fn names(&self, cue: &str) -> bool {
        self.named.iter().any(|id| id.eq_ignore_ascii_case(cue))
    }
}

pub trait Runnable: Send + Sync {
    /// Runs begin in the order in which they were prepared.
    fn prepare(self: Arc<Self>, input: Input) -> Job;

    fn forecast(&self) -> Forecast {
        Forecast::default()
    }
}

pub type Action = Arc<dyn Runnable>;
