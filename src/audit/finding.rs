//! What an audit comes to.

use std::time::Duration;

use crate::model::Range;
use crate::value::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Status {
    Answered,
    Refused,
    NotUnderstood,
    Silent,
    NotAsked,
}

impl Status {
    pub fn name(self) -> &'static str {
        match self {
            Self::Answered => "answered",
            Self::Refused => "refused",
            Self::NotUnderstood => "not understood",
            Self::Silent => "no answer",
            Self::NotAsked => "not asked",
        }
    }
}

/// What came of one setting.
#[derive(Debug)]
pub struct Row {
    pub setting: String,
    pub status: Status,
    /// The value, the unit's words, or why it was not asked.
    pub detail: String,
    pub took: Option<Duration>,
    /// What came of writing it.
    pub trial: Option<String>,
}

/// A way in which the unit differs from its model.
#[derive(Debug)]
pub struct Finding {
    pub setting: String,
    /// It follows the setting's name.
    pub text: String,
    /// None, if the evidence does not say what would be right.
    pub edits: Vec<Edit>,
    /// It comes from asking alone, and a trial will say more.
    pub is_provisional: bool,
}

impl Finding {
    pub fn new(setting: &str, text: String) -> Self {
        Self { setting: setting.to_owned(), text, edits: Vec::new(), is_provisional: false }
    }

    pub fn provisional(setting: &str, text: String) -> Self {
        Self { is_provisional: true, ..Self::new(setting, text) }
    }

    pub fn with(self, edits: impl IntoIterator<Item = Edit>) -> Self {
        Self { edits: edits.into_iter().collect(), ..self }
    }
}

/// A change to a model. A `depth` counts fallbacks: 0 is the setting's first form.
#[derive(Clone, Debug, PartialEq)]
pub enum Edit {
    DropQuery,
    /// The forms before this one are ignored by the unit.
    StartAt {
        depth: usize,
    },
    /// For one input, if the range depends on that.
    Range {
        range: Range,
        input: Option<String>,
    },
    Tolerance(i64),
    ReadCode {
        depth: usize,
        choice: Value,
        code: String,
    },
    /// The choice is reported as another is, so no answer can confirm it.
    Unreported {
        depth: usize,
        choice: Value,
    },
    SetCode {
        choice: Value,
        code: String,
    },
    SetTemplate(String),
    DropChoice(Value),
    Timeout(Duration),
    WriteTimeout(Duration),
}

/// What came of writing one setting.
pub struct Tried {
    pub summary: String,
    pub findings: Vec<Finding>,
    pub caution: Option<String>,
}

impl Tried {
    pub fn only(summary: impl Into<String>) -> Self {
        Self { summary: summary.into(), findings: Vec::new(), caution: None }
    }
}
