//! What a [`super::switch::Switch`] is told, and what it answers.

use std::time::Duration;

use crate::clock::Moment;
use crate::device::reached::Reached;
use crate::model::Timing;
use crate::protocol::Refusal;
use crate::value::Power;

/// What is wanted, and what this unit can tell.
#[derive(Clone, Copy)]
pub struct Plan {
    /// On or off.
    pub goal: Power,
    pub until: Until,
    pub persistence: Persistence,
    pub proof: Proof,
    pub timing: Timing,
    pub power_timeout: Duration,
    /// Some units of the model answer nothing in standby.
    pub sleeps_silently: bool,
    /// The protocol need not acknowledge a command.
    pub ack_is_optional: bool,
    /// The unit can be asked whether it would obey a power command now.
    pub tells_lockout: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Until {
    /// The unit has taken the command.
    Taken,
    /// The change is complete.
    Done,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Persistence {
    /// It tries for the whole `power_timeout`, since a cooling unit can be silent.
    Full,
    /// Its caller will try again, so it does not keep the line busy for a unit that says nothing.
    WhileHeard,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Proof {
    ReadBack,
    /// The user has said to trust the acknowledgement.
    Waived,
    /// The model has no power query.
    Impossible,
}

#[derive(Debug, PartialEq)]
pub enum Step {
    AskPower,
    AskLockout,
    /// The driver calls `Switch::sending` first.
    Send,
    Probe,
    Sleep(Moment),
    Finish(Result<Reached, Shortfall>),
}

/// What came of asking for the power state.
#[derive(Clone, Debug, PartialEq)]
pub enum Said {
    State(Power),
    Refusal(Refusal, String),
    Nothing,
}

/// What came of sending the command.
#[derive(Clone, Debug, PartialEq)]
pub enum Sent {
    Acknowledged,
    /// The acknowledgement names the state in force, and it is the old one.
    Ignored,
    /// Nothing came, and the protocol allows that.
    NoAckNeeded,
    /// An acknowledgement may still come, until this moment.
    Unanswered(Moment),
    Refused(Refusal, String),
    /// The link is down, or the call ended first.
    NeverWent,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Probed {
    Works,
    NotYet,
    /// The unit has no question that could tell.
    CannotTell,
    /// It was on already, and ignores the questions.
    Unanswered,
}

#[derive(Clone, Debug, PartialEq)]
pub enum Shortfall {
    /// It started this many times, and went back to standby.
    FellBack(u32),
    /// It says that it is on, and still takes no commands.
    NotWorking,
    /// It is in the wanted state, but an opposite command may yet take effect.
    Unsettled,
    Still(Power),
    Refused(Refusal, String),
    /// It acknowledged the command, and does not report its state.
    StateUnknown,
    NoAnswer,
}

/// What is being waited for, to tell the user.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Awaited {
    AnyAnswer,
    Change,
    /// The command has been ignored for longer than a change could go unreported.
    Obedience,
    Lockout,
    OppositeChange(Power),
    OppositeCommand,
}
