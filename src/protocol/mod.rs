//! Bytes to meaning and back, one file a protocol. There is no I/O, no clock and no retry here.
//!
//! Each protocol has both ends: [`Protocol`], which the drivers use, and [`Responder`], which the simulators use.

mod barco;
mod benq;
mod binary;
mod christie;
mod epson;
mod grammar;
mod greeting;
mod hitachi;
mod jvc;
mod lg;
mod line;
mod lines;
mod login;
mod mitsubishi;
mod nec;
mod optoma;
mod panasonic;
mod pjlink;
mod responder;
mod sdcp;
pub mod search;
#[cfg(test)]
mod tests;

pub use login::{Admission, Credentials, Gate, Lock, Login, Rejection, Step};
pub use responder::{Heard, Outcome, Received, Responder};

pub use crate::model::{Digest, Refusal};
use greeting::Entrance;

use crate::model::syntax::Envelope;
use crate::model::{Model, ProtocolName};

/// The form of a protocol that a link carries.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Dialect {
    Serial,
    Network,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Verb {
    Read,
    Write,
    /// A user's own command, whose reply is taken as it comes.
    Raw,
}

/// A command without its framing, as a model file gives it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Command {
    pub verb: Verb,
    pub body: String,
    pub id: u8,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Reply {
    Value(String),
    Done,
    /// The command itself, which is either a mere echo or all the answer there will be.
    Echo,
    /// With the projector's own words for it.
    Refused(Refusal, String),
}

impl Reply {
    fn refused(why: Refusal, words: &str) -> Option<Self> {
        Some(Self::Refused(why, words.to_owned()))
    }
}

/// What stands at the head of the input.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cut {
    Frame(usize),
    /// A frame, unless more follows promptly.
    FrameIfQuiet(usize),
    Skip(usize),
    More,
}

/// Something that only some units of a protocol implement, and how to find out.
#[derive(Clone, Copy)]
pub struct Requirement {
    /// As an error says it: "PJLink class 2".
    pub name: &'static str,
    /// A question that every unit answers.
    pub question: &'static str,
    pub is_met_by: fn(answer: &str) -> bool,
    /// Whether the command is tried all the same on a unit that will not say.
    pub is_presumed: bool,
}

/// For a protocol whose requests carry a number that the reply repeats. [`Protocol::encode`] gives each the number 0.
pub trait Numbering {
    fn number_of(&self, message: &[u8]) -> Option<u32>;

    fn with_number(&self, message: &[u8], number: u32) -> Vec<u8>;
}

/// The controller's end.
pub trait Protocol: Send + Sync {
    fn encode(&self, command: &Command) -> Vec<u8>;

    /// Finds the next reply in `input`, which is not empty. `asked` are the unanswered commands.
    fn cut(&self, input: &[u8], _asked: &[&Command]) -> Cut {
        lines::cut(input, lines::ENDS)
    }

    /// What `frame` says, if it can be an answer to `command`.
    fn judge(&self, command: &Command, frame: &[u8]) -> Option<Reply>;

    /// With this, replies are matched by their number, and [`Self::judge`] need not look at it.
    fn numbering(&self) -> Option<&dyn Numbering> {
        None
    }

    /// As much of `command` as its reply repeats: empty if the reply does not name it.
    fn tag(&self, _command: &Command) -> String {
        String::new()
    }

    /// Whether id 0 draws a reply from every unit on the line, each under its own id.
    fn all_answer_id_zero(&self) -> bool {
        false
    }

    /// The id of the unit that sent `frame`, where replies say so.
    fn sender(&self, _frame: &[u8]) -> Option<u8> {
        None
    }

    /// What a unit must implement to understand the command with this body, if not every unit does.
    fn requirement(&self, _body: &str) -> Option<Requirement> {
        None
    }

    /// The baud rates that its manuals offer besides the model's, the likeliest first.
    fn other_baud_rates(&self) -> &[u32] {
        &[]
    }

    /// Whether bytes at a wrong rate, or of another protocol, can change a unit's line settings.
    fn is_upset_by_noise(&self) -> bool {
        false
    }

    /// What to check if a unit keeps refusing power-on.
    fn power_on_hint(&self) -> Option<&'static str> {
        None
    }

    /// The texts in `frame` to look up among the model's notices.
    fn notices(&self, frame: &[u8]) -> Vec<String> {
        vec![lines::text(frame)]
    }

    /// Whether its units answer a [`search`], and send their notices as datagrams.
    fn has_datagrams(&self) -> bool {
        false
    }

    /// What the controller must send at once on seeing `frame`.
    fn reflex(&self, _frame: &[u8]) -> Option<Vec<u8>> {
        None
    }

    /// The body that a user's `raw` text stands for, whether or not they typed some of the framing.
    fn raw_body(&self, text: &str) -> Result<String, &'static str> {
        Ok(text.to_owned())
    }

    /// A frame as `raw` gives it.
    fn raw_reply(&self, frame: &[u8]) -> String {
        lines::text(frame)
    }

    /// The text in which a password goes over the wire as it is.
    fn secret(&self) -> Option<String> {
        None
    }

    fn login(&self) -> Option<Box<dyn Login>> {
        None
    }
}

trait BothEnds: Protocol + Responder {}

impl<T: Protocol + Responder> BothEnds for T {}

pub fn for_model(model: &Model, dialect: Dialect, credentials: &Credentials) -> Box<dyn Protocol> {
    both_ends(model, dialect, credentials)
}

pub fn responder_for(model: &Model, dialect: Dialect, credentials: &Credentials) -> Box<dyn Responder> {
    both_ends(model, dialect, credentials)
}

fn both_ends(model: &Model, dialect: Dialect, credentials: &Credentials) -> Box<dyn BothEnds> {
    let credentials = credentials.clone();
    match model.protocol {
        ProtocolName::Mitsubishi => Box::new(mitsubishi::Mitsubishi),
        ProtocolName::Hitachi => Box::new(hitachi::Hitachi),
        ProtocolName::Lg => Box::new(lg::Lg),
        ProtocolName::Pjlink => Box::new(pjlink::Pjlink { credentials }),
        ProtocolName::Epson => Box::new(epson::Epson { dialect, credentials }),
        ProtocolName::Benq => Box::new(benq::Benq { dialect }),
        ProtocolName::Optoma => Box::new(optoma::Optoma { pin: credentials.password }),
        ProtocolName::Panasonic => {
            Box::new(panasonic::Panasonic { dialect, credentials, addressed: model.ids.is_some() })
        }
        ProtocolName::Nec => Box::new(nec::Nec),
        ProtocolName::Sdcp => Box::new(sdcp::Sdcp::new(dialect, credentials)),
        ProtocolName::Jvc => Box::new(jvc::Jvc { dialect, credentials }),
        ProtocolName::Christie => Box::new(christie::Christie { credentials }),
        ProtocolName::Barco => Box::new(barco::Barco),
        ProtocolName::Line | ProtocolName::Binary | ProtocolName::Tilde => described(model, dialect, credentials),
    }
}

fn described(model: &Model, dialect: Dialect, credentials: Credentials) -> Box<dyn BothEnds> {
    let syntax = model.syntax.as_ref().expect("the loader gives each described protocol its syntax");
    let entrance = |end: &str, reply_end: &str| match (&syntax.login, dialect) {
        (Some(greeting), Dialect::Network) => Some(Entrance {
            greeting: greeting.clone(),
            credentials,
            end: end.to_owned(),
            reply_end: reply_end.to_owned(),
        }),
        _ => None,
    };
    match &syntax.envelope {
        Envelope::Lines(lines) => {
            Box::new(line::Line::new(model, syntax, lines, entrance(&lines.end, lines.reply_end())))
        }
        Envelope::Frames(frames) => Box::new(binary::Binary::new(model, syntax, frames, entrance("", ""))),
    }
}

/// `raw` text for a binary protocol.
fn hex_body(text: &str) -> Result<Vec<u8>, &'static str> {
    crate::text::parse_hex(text)
        .filter(|bytes| bytes.len() >= 2)
        .ok_or("this protocol is binary: write two or more hex bytes, such as \"20 11\"")
}
