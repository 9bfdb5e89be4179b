//! The projector's end of a protocol, which only the simulators use.

use super::{Cut, Gate, Lock, Refusal, Verb, lines};

/// What a simulated projector makes of a frame.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Heard {
    /// `id` is `None` if it is meant for every unit.
    Command {
        id: Option<u8>,
        body: String,
    },
    /// The protocol itself has an answer, whatever state the projector is in.
    Reflex(Vec<u8>),
    Nothing,
}

impl Heard {
    pub(super) fn by_all(body: &str) -> Self {
        Self::Command { id: None, body: body.to_owned() }
    }
}

/// What a simulated projector did with a command.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Outcome {
    Value(String),
    /// With the setting's new reading, if it has one.
    Done(Option<String>),
    Refused(Verb, Refusal),
}

/// A command as a simulated projector received it.
pub struct Received<'a> {
    pub frame: &'a [u8],
    pub body: &'a str,
    /// The id of the unit that answers.
    pub id: u8,
}

pub trait Responder: Send + Sync {
    /// Finds the next request in `input`, which is not empty.
    fn cut_request(&self, input: &[u8]) -> Cut {
        lines::cut(input, b"\r")
    }

    fn hear(&self, frame: &[u8]) -> Heard;

    /// What a unit with only the protocol's lowest class makes of `frame`, where that differs.
    fn hear_as_basic_unit(&self, _frame: &[u8]) -> Option<Heard> {
        None
    }

    fn answer(&self, to: &Received<'_>, outcome: &Outcome) -> Vec<u8>;

    /// The bytes that carry one of the model's notices.
    fn announce(&self, notice: &str) -> Vec<u8> {
        format!("{notice}\r").into_bytes()
    }

    /// Something that the projector might send unasked, and that means nothing.
    fn chatter(&self) -> Vec<u8>;

    /// What the projector sends when a request stops half-way.
    fn stalled(&self) -> Option<Vec<u8>> {
        None
    }

    fn gate(&self, _lock: &Lock) -> Option<Box<dyn Gate>> {
        None
    }
}
