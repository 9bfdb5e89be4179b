//! A user's own commands, which the model lacks.

use super::Projector;
use super::ask::Ask;
use super::retry::{Effort, Setback};
use crate::error::{Kind, Result};
use crate::model::Role;
use crate::port::{Failure, Standing};
use crate::protocol::Verb;
use crate::text::quote;
use crate::value::Power;

const LONGEST_RAW: usize = 1024;

pub enum RawReply {
    Text(String),
    Bytes(Vec<u8>),
}

impl Projector {
    fn ask_raw(&self, body: String, length: usize) -> Result<Ask> {
        if !(1..=LONGEST_RAW).contains(&length) {
            return Err(
                Kind::Invalid.error(format!("a raw command has 1 to {LONGEST_RAW} bytes, and this one has {length}"))
            );
        }
        Ok(self.ask(Verb::Raw, body, None, "sending a raw command".to_owned()).never_twice())
    }

    /// Sends `text` in the protocol's framing.
    pub fn raw_text(&self, text: &str) -> Result<RawReply> {
        self.named(|| {
            if text.contains(char::is_control) {
                return Err(Kind::Invalid
                    .error("raw text cannot hold a control character")
                    .hint("the end mark is added for you; for exact bytes use raw(hex(\"...\"))"));
            }
            let body = self.protocol().raw_body(text).map_err(|hint| {
                Kind::Invalid.error(format!("{} is not a command of {}", quote(text), self.model().name)).hint(hint)
            })?;
            let ask = self.ask_raw(body, text.len())?;
            match self.send(&ask, Effort::ONCE, &mut self.deadline()) {
                Ok(response) => Ok(RawReply::Text(self.protocol().raw_reply(&response.answer.frame))),
                Err(failure) => self.excuse_silence(&ask, failure).map(|()| RawReply::Text(String::new())),
            }
        })
    }

    /// Sends `bytes` as they are.
    pub fn raw_bytes(&self, bytes: &[u8]) -> Result<RawReply> {
        self.named(|| {
            let ask = self.ask_raw(hex::encode_upper(bytes), bytes.len())?;
            let reply = self.keep_trying(&ask.request, Effort::ONCE, &mut self.deadline(), |turn, limits| {
                turn.ask_raw(&ask.request, bytes, limits)
            });
            self.note_use();
            reply.or_else(|failure| self.excuse_silence(&ask, failure).map(|()| Vec::new())).map(RawReply::Bytes)
        })
    }

    /// `power` is what it has just said of that.
    fn is_there(&self, power: Option<Power>) -> bool {
        match self.model().presence_query() {
            Some(query) if query.role != Role::Power => self.check_presence(Standing::Command).is_ok(),
            _ => power.is_some(),
        }
    }

    /// Silence is an empty reply only where the protocol allows it and the projector proves to be there.
    fn excuse_silence(&self, ask: &Ask, failure: Failure) -> Result<()> {
        let power = match Setback::of(&failure) {
            Some(Setback::Silence | Setback::Refusal) => self.check_power(Standing::Command, self.deadline())?,
            _ => None,
        };
        match (&failure, self.model()) {
            (Failure::Silent { sent: true, .. }, model) if model.is_send_only() => return Ok(()),
            (Failure::Silent { sent: true, .. }, model) if model.ack.may_be_silence() && self.is_there(power) => {
                self.warn("the raw command got no reply, which this protocol allows".to_owned());
                return Ok(());
            }
            _ => {}
        }
        Err(self.give_up(ask, failure, power))
    }
}
