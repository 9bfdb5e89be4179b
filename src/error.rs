//! The error that every layer shares: a kind to catch, a cause and a cure.

use std::fmt;

use serde::Deserialize;

pub type Result<T, E = Error> = std::result::Result<T, E>;

/// What a caller can do about a failure. Scripts see these as `e.kind`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Kind {
    /// A bad name or value; nothing was changed.
    Invalid,
    Unsupported,
    Standby,
    Busy,
    Refused,
    Timeout,
    Unreachable,
    Auth,
    /// A script's `assert` has failed.
    Assert,
    /// Ctrl-C or `stop()`. Scripts cannot catch it.
    Cancelled,
}

impl Kind {
    /// Among those that a script can catch.
    pub fn named(name: &str) -> Option<Self> {
        use Kind::*;
        [Invalid, Unsupported, Standby, Busy, Refused, Timeout, Unreachable, Auth, Assert]
            .into_iter()
            .find(|kind| kind.name() == name)
    }

    pub fn name(self) -> &'static str {
        match self {
            Self::Invalid => "invalid",
            Self::Unsupported => "unsupported",
            Self::Standby => "standby",
            Self::Busy => "busy",
            Self::Refused => "refused",
            Self::Timeout => "timeout",
            Self::Unreachable => "unreachable",
            Self::Auth => "auth",
            Self::Assert => "assert",
            Self::Cancelled => "cancelled",
        }
    }

    /// Whether the projector could not be talked to at all.
    pub fn is_outage(self) -> bool {
        matches!(self, Self::Timeout | Self::Unreachable | Self::Auth)
    }

    pub fn error(self, message: impl Into<String>) -> Error {
        Error { kind: self, message: message.into(), hint: None, projector: None }
    }
}

#[derive(Clone, Debug, PartialEq, Deserialize)]
pub struct Error {
    pub kind: Kind,
    pub message: String,
    pub hint: Option<String>,
    pub projector: Option<String>,
}

impl Error {
    pub fn hint(self, hint: impl Into<String>) -> Self {
        Self { hint: Some(hint.into()), ..self }
    }

    /// Adds to the message what the failed call changed all the same.
    pub fn and(self, change: impl fmt::Display) -> Self {
        if self.kind == Kind::Cancelled {
            self
        } else {
            Self { message: format!("{}; {change}", self.message), ..self }
        }
    }

    pub fn on(self, projector: &str) -> Self {
        Self { projector: Some(projector.to_owned()), ..self }
    }

    /// The form that `--json` and the HTTP API give.
    pub fn to_json(&self) -> serde_json::Value {
        serde_json::json!({
            "kind": self.kind.name(),
            "message": self.message,
            "hint": self.hint,
            "projector": self.projector,
        })
    }
}

/// An object with each error under its name.
pub fn errors_to_json<'a>(errors: impl IntoIterator<Item = (&'a String, &'a Error)>) -> serde_json::Value {
    errors.into_iter().map(|(name, error)| (name, error.to_json())).collect()
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.message)?;
        self.hint.iter().try_for_each(|hint| write!(f, "; {hint}"))
    }
}

impl std::error::Error for Error {}

/// Turns a panic in `work` into an error, so that it costs only that piece of work.
pub fn contain<T>(work: impl FnOnce() -> T) -> Result<T> {
    std::panic::catch_unwind(std::panic::AssertUnwindSafe(work)).map_err(|panic| {
        let cause = match (panic.downcast_ref::<&str>(), panic.downcast_ref::<String>()) {
            (Some(cause), _) => cause,
            (_, Some(cause)) => cause.as_str(),
            _ => "no reason is known",
        };
        Kind::Invalid
            .error(format!("beamcue could not carry this out: {cause}"))
            .hint("this is a fault in beamcue; please report it, and write that part in another way meanwhile")
    })
}
