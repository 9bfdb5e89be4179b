//! A binary protocol that a model file describes in its `[binary]` table. Bodies are hex digits.

use std::borrow::Cow;

use super::grammar::{Grammar, Speech, Utterance, for_command};
use super::greeting::Entrance;
use super::{Command, Cut, Gate, Heard, Lock, Login, Outcome, Protocol, Received, Reply, Responder, Verb};
use crate::model::syntax::{Frames, Syntax};
use crate::model::{Contents, Fit, Layout, Model, Template};
use crate::text::{hex_bytes, parse_hex};

pub struct Binary {
    frames: Frames,
    grammar: Grammar,
    notices: Vec<Template>,
    /// Otherwise an `{id}` is any byte, which the unit gives back.
    has_ids: bool,
    entrance: Option<Entrance>,
    other_bauds: Vec<u32>,
}

/// The frames that the head of some input is, or may become.
#[derive(Default)]
struct Prospects {
    /// Their lengths.
    whole: Vec<usize>,
    is_growing: bool,
}

impl Prospects {
    /// `bodies` are the patterns that a body may have.
    fn of<'a>(input: &[u8], layout: &Layout, bodies: impl Iterator<Item = &'a Template>) -> Self {
        let (mut prospects, likely) = (Self::default(), layout.likely_body_sizes(input));
        for pattern in bodies {
            // A size that nothing in the frame announces can lie beyond what has come.
            let sizes = match pattern.width().map(|digits| digits / 2) {
                Some(size) if layout.body_sizes().contains(&size) => size..size + 1,
                Some(_) => continue,
                None => likely.clone(),
            };
            for size in sizes {
                match layout.fit(input, size) {
                    Fit::Whole(length @ 1.., Contents { body, .. }) if pattern.matches(&hex::encode_upper(&body)) => {
                        prospects.whole.push(length);
                    }
                    Fit::SoFar(body) => prospects.is_growing |= pattern.could_begin(&hex::encode_upper(body)),
                    Fit::Whole(..) | Fit::No => {}
                }
            }
        }
        prospects
    }

    fn cut(&self, layout: &Layout) -> Cut {
        match (self.whole.iter().min(), self.whole.iter().max()) {
            (Some(shortest), _) if layout.shows_its_end() => Cut::Frame(*shortest),
            (_, Some(longest)) if self.is_growing => Cut::FrameIfQuiet(*longest),
            (_, Some(longest)) => Cut::Frame(*longest),
            _ if self.is_growing => Cut::More,
            _ => Cut::Skip(1),
        }
    }
}

impl Binary {
    pub fn new(model: &Model, syntax: &Syntax, frames: &Frames, entrance: Option<Entrance>) -> Self {
        Self {
            frames: frames.clone(),
            grammar: Grammar::new(model, &syntax.replies),
            notices: model.notices.iter().map(|(pattern, _)| pattern.clone()).collect(),
            has_ids: model.ids.is_some(),
            entrance,
            other_bauds: syntax.other_bauds.clone(),
        }
    }

    /// All that the unit may say now. One that repeats a command is as long as that is.
    fn reply_patterns(&self, asked: &[&Command]) -> Vec<Cow<'_, Template>> {
        let mut patterns = Vec::new();
        for pattern in self.grammar.replies.all().chain(&self.notices) {
            match asked {
                [] => patterns.push(Cow::Borrowed(pattern)),
                _ => patterns.extend(asked.iter().map(|command| for_command(pattern, &command.body))),
            }
        }
        patterns.dedup();
        patterns
    }

    /// A line may echo our request, and any byte of that could pass for a short reply.
    fn cut_echo(&self, input: &[u8], asked: &[&Command]) -> Option<Cut> {
        asked.iter().find_map(|command| {
            let echo = self.encode(command);
            let is_its_reply = || command.verb != Verb::Read && self.is_acknowledged_by(command, &echo);
            match input.starts_with(&echo) {
                true if !echo.is_empty() && !is_its_reply() => Some(Cut::Skip(echo.len())),
                false if echo.starts_with(input) => Some(Cut::More),
                _ => None,
            }
        })
    }

    fn is_acknowledged_by(&self, command: &Command, frame: &[u8]) -> bool {
        let write = Command { verb: Verb::Write, ..command.clone() };
        matches!(self.judge(&write, frame), Some(Reply::Done | Reply::Value(_)))
    }

    fn reply(&self, body: &str, id: u8) -> Vec<u8> {
        hex::decode(body).ok().and_then(|body| self.frames.reply.write(&body, id)).unwrap_or_default()
    }
}

impl Protocol for Binary {
    fn encode(&self, command: &Command) -> Vec<u8> {
        hex::decode(&command.body)
            .ok()
            .and_then(|body| self.frames.request.write(&body, command.id))
            .unwrap_or_default()
    }

    fn cut(&self, input: &[u8], asked: &[&Command]) -> Cut {
        let (layout, patterns) = (&self.frames.reply, self.reply_patterns(asked));
        let cut_reply = |input: &[u8]| Prospects::of(input, layout, patterns.iter().map(AsRef::as_ref)).cut(layout);
        let is_last_frame = |start: usize| cut_reply(&input[start..]) == Cut::Frame(input.len() - start);
        match (self.cut_echo(input, asked), cut_reply(input)) {
            (Some(echo @ Cut::Skip(_)), _) => echo,
            (Some(_), Cut::Frame(length) | Cut::FrameIfQuiet(length)) => Cut::FrameIfQuiet(length),
            (Some(_), _) => Cut::More,
            // Noise that looks like the head of a long frame must not hide a whole one behind it. One byte proves
            // nothing, as it may be part of a reply that was cut short.
            (None, Cut::More) if (1..input.len().saturating_sub(1)).any(is_last_frame) => Cut::FrameIfQuiet(1),
            (None, cut) => cut,
        }
    }

    fn judge(&self, command: &Command, frame: &[u8]) -> Option<Reply> {
        let Contents { body, id } = self.frames.reply.read(frame)?;
        if self.has_ids && command.id != 0 && id.is_some_and(|id| id != command.id) {
            return None;
        }
        let body = hex::encode_upper(body);
        match self.grammar.judge(command, Utterance { whole: &body, without_echo: &body })? {
            Reply::Refused(why, _) => Reply::refused(why, &hex_bytes(frame)),
            Reply::Value(value) if value.is_empty() => Some(Reply::Done),
            reply => Some(reply),
        }
    }

    fn tag(&self, command: &Command) -> String {
        match self.grammar.tag(command) {
            named if !named.is_empty() && self.has_ids && self.frames.reply.has_id() => {
                format!("{named} {}", command.id)
            }
            tag => tag,
        }
    }

    fn sender(&self, frame: &[u8]) -> Option<u8> {
        if self.has_ids { self.frames.reply.read(frame)?.id } else { None }
    }

    fn other_baud_rates(&self) -> &[u32] {
        &self.other_bauds
    }

    fn notices(&self, frame: &[u8]) -> Vec<String> {
        self.frames.reply.read(frame).map(|contents| hex::encode_upper(contents.body)).into_iter().collect()
    }

    /// Takes a whole frame as the manual prints it, or a body.
    fn raw_body(&self, text: &str) -> Result<String, &'static str> {
        let layout = &self.frames.request;
        let bytes = parse_hex(text).ok_or("this protocol is binary: write hex bytes, such as \"20 11\"")?;
        match layout.read(&bytes) {
            Some(contents) if layout.is_distinctive() => Ok(hex::encode_upper(contents.body)),
            None if layout.is_distinctive() && layout.frames_but_for_checksum(&bytes) => {
                Err("this is a whole frame with a wrong checksum; correct that, or write only the command")
            }
            _ if layout.body_sizes().contains(&bytes.len()) => Ok(hex::encode_upper(bytes)),
            _ => Err("write a whole frame with the right checksum, or as many bytes as the model's commands have"),
        }
    }

    fn raw_reply(&self, frame: &[u8]) -> String {
        hex_bytes(frame)
    }

    fn secret(&self) -> Option<String> {
        self.entrance.as_ref()?.secret()
    }

    fn login(&self) -> Option<Box<dyn Login>> {
        self.entrance.as_ref().map(Entrance::login)
    }
}

impl Responder for Binary {
    fn cut_request(&self, input: &[u8]) -> Cut {
        let layout = &self.frames.request;
        match Prospects::of(input, layout, [&Template::anything()].into_iter()).cut(layout) {
            // A client writes a request in one go.
            Cut::FrameIfQuiet(length) => Cut::Frame(length),
            cut => cut,
        }
    }

    fn hear(&self, frame: &[u8]) -> Heard {
        match self.frames.request.read(frame) {
            Some(Contents { body, id }) => {
                Heard::Command { id: id.filter(|id| self.has_ids && *id != 0), body: hex::encode_upper(body) }
            }
            None => Heard::Nothing,
        }
    }

    fn answer(&self, to: &Received<'_>, outcome: &Outcome) -> Vec<u8> {
        let id = match self.frames.request.read(to.frame) {
            Some(Contents { id: Some(id), .. }) if !self.has_ids => id,
            _ => to.id,
        };
        match self.grammar.say(to.body, outcome) {
            Speech::Answer(bodies) => bodies.iter().flat_map(|body| self.reply(body, id)).collect(),
            Speech::Verdict(body) => self.reply(&body, id),
            Speech::Nothing => Vec::new(),
        }
    }

    fn announce(&self, notice: &str) -> Vec<u8> {
        self.reply(notice, 1)
    }

    fn chatter(&self) -> Vec<u8> {
        b"TEST".to_vec()
    }

    fn gate(&self, lock: &Lock) -> Option<Box<dyn Gate>> {
        self.entrance.as_ref().map(|entrance| entrance.gate(lock))
    }
}
