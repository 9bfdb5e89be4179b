//! The two ways in which a call can succeed.

use crate::model::Class;

/// What was only assumed must reach the user as a warning, so this cannot be ignored.
#[must_use]
#[derive(Clone, Debug, PartialEq)]
pub enum Reached {
    Confirmed,
    Assumed(Reason),
}

#[derive(Clone, Debug, PartialEq)]
pub enum Reason {
    /// The model has no query for it.
    NoQuery {
        acknowledged: bool,
    },
    /// The model has a query, which this unit lacks.
    QueryLacking,
    /// The protocol need not answer, and did not.
    Unacknowledged,
    OnlyEchoed,
    /// The answer neither confirms nor contradicts it.
    Inconclusive {
        acknowledged: bool,
        answer: String,
    },
    /// The code was a guess, and the answer is only that guess again.
    GuessedCode(String),
    /// The value is something that a unit reports, and no command selects.
    NotSelectable {
        holds: String,
    },
    /// It took power-off and then stopped answering.
    FellSilent,
    /// It took power-off and has refused to say its state since.
    KeepsRefusing,
    /// It does not answer, and was off before.
    WasOffBefore,
    /// It says that it is on, and refuses or ignores the questions that would show that it works.
    NotSeenWorking,
}

impl Reason {
    /// `what` names the call, as in "setting input to hdmi".
    fn warning(&self, what: &str, unit: Class) -> String {
        let went = |acknowledged: &bool| if *acknowledged { "acknowledged" } else { "sent" };
        match self {
            Self::NoQuery { acknowledged } => {
                format!("{what} was {}, but the protocol cannot read it back", went(acknowledged))
            }
            Self::QueryLacking => {
                format!("{what} was acknowledged, but it cannot be read back; verify = false stops the asking")
            }
            Self::Unacknowledged => format!("{what} was sent, but the {unit} does not confirm it"),
            Self::OnlyEchoed => format!("{what} was only echoed, not confirmed"),
            Self::Inconclusive { acknowledged, answer } => {
                format!("{what} was {}, but the {unit}'s answer ({answer}) cannot confirm it", went(acknowledged))
            }
            Self::GuessedCode(code) => format!(
                "{what}: the code {code} is a guess, as units differ and this one does not say what it stands for; \
                 if the picture is right, put the code in a model file"
            ),
            Self::NotSelectable { holds } => {
                format!("{what} was left out, as the {unit} reports that value but cannot select it; it is {holds}")
            }
            Self::FellSilent => {
                format!("{what} is assumed, not confirmed: the {unit} fell silent after the command")
            }
            Self::KeepsRefusing => {
                format!("{what} is assumed, not confirmed: the {unit} acknowledged it, and will not say its state")
            }
            Self::WasOffBefore => format!("{what} cannot be confirmed, but the {unit} was off when it last told"),
            Self::NotSeenWorking => format!(
                "{what}: the {unit} says that it is on, but answers no other question, so it is assumed to be ready"
            ),
        }
    }
}

impl super::Projector {
    /// Ends a call that has succeeded.
    pub(super) fn conclude(&self, what: &str, reached: Reached) {
        match reached {
            Reached::Confirmed => {}
            // It is so at every call, and `beamcue models` says it once.
            Reached::Assumed(Reason::NoQuery { .. } | Reason::Unacknowledged) if self.class() == Class::Device => {}
            Reached::Assumed(reason) => self.warn(reason.warning(what, self.class())),
        }
    }
}
