//! A protocol that a model file describes.

use std::sync::Arc;

use super::{Digest, Layout, Refusal, Template};

/// In a reply: the command over again, or with a width its first characters.
pub const COMMAND: &str = "command";
/// In a reply: the first word of the command.
pub const NAME: &str = "name";

// The holes of a log-in.
pub const NONCE: &str = "nonce";
pub const USER: &str = "user";
pub const PASSWORD: &str = "password";
pub const DIGEST: &str = "digest";

#[derive(Debug, PartialEq)]
pub struct Syntax {
    pub envelope: Envelope,
    pub replies: Replies,
    /// Only on the unit's own network port.
    pub login: Option<Arc<Greeting>>,
    /// The rates that its units offer besides the model's, the likeliest first.
    pub other_bauds: Vec<u32>,
}

/// What goes around a command or a reply on the wire.
#[derive(Debug, PartialEq)]
pub enum Envelope {
    Lines(Lines),
    Frames(Frames),
}

#[derive(Clone, Debug, PartialEq)]
pub struct Frames {
    pub request: Layout,
    pub reply: Layout,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Lines {
    pub prefix: Template,
    pub end: String,
    /// Without any, CR or LF ends a reply.
    pub reply_ends: Vec<String>,
    /// A line of its own that comes before each answer.
    pub lead_in: Option<String>,
}

/// What a unit can say. The simulator uses the first pattern of each kind.
#[derive(Clone, Debug, PartialEq)]
pub struct Replies {
    pub ok: Vec<Template>,
    /// What stands around the answer to a query. Without any, each line that is no refusal is an answer.
    pub answers: Vec<Template>,
    /// The more telling reasons come first.
    pub refusals: Vec<(Refusal, Template)>,
    pub ignored: Vec<Template>,
}

/// How a connection begins.
#[derive(Debug, PartialEq)]
pub struct Greeting {
    /// What a unit sends that wants a password.
    pub challenge: Option<Template>,
    /// What one sends that wants none. Without any, it sends nothing.
    pub open: Vec<Template>,
    /// Lines that may come before either.
    pub banner: Vec<Template>,
    /// With the text that is hashed.
    pub hash: Option<(Digest, Template)>,
    pub send: Template,
    /// Without any, what is sent is no message of its own, and goes before the first command.
    pub ok: Vec<Template>,
    pub refused: Vec<Template>,
    pub factory_password: Option<String>,
}

impl Lines {
    /// What a simulator ends a reply with.
    pub fn reply_end(&self) -> &str {
        self.reply_ends.first().map_or("\r\n", String::as_str)
    }
}

impl Syntax {
    pub fn frames(&self) -> Option<&Frames> {
        match &self.envelope {
            Envelope::Frames(frames) => Some(frames),
            Envelope::Lines(_) => None,
        }
    }
}

impl Replies {
    pub fn all(&self) -> impl Iterator<Item = &Template> {
        let refusals = self.refusals.iter().map(|(_, pattern)| pattern);
        self.ok.iter().chain(&self.answers).chain(refusals).chain(&self.ignored)
    }
}
