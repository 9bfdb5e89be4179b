//! Commands whose effect cannot be read back: keys, automatic adjustment and raw commands.

use super::Projector;
use super::call::{Ask, Effort};
use super::port::Trouble;
use crate::clock::Priority;
use crate::error::{Kind, Result};
use crate::model::Ack;
use crate::protocol::Verb;
use crate::report::Report;
use crate::value::Power;

const LONGEST_RAW: usize = 1024;
/// A power reading stays good for this many gaps, so that checking takes under 1% of the line's time.
const GAPS_BETWEEN_CHECKS: u32 = 150;

pub enum RawReply {
    Text(String),
    Bytes(Vec<u8>),
}

impl Projector {
    pub fn press(&self, key: &str) -> Result<()> {
        self.named(|| {
            let (name, command) = self.model().key(key)?;
            self.send_key(name, command, format!("pressing {name}"))
        })
    }

    pub fn auto_adjust(&self) -> Result<()> {
        self.named(|| self.send_key("auto adjust", self.model().auto_adjust()?, "starting auto adjust".to_owned()))
    }

    fn send_key(&self, name: &str, command: &str, what: String) -> Result<()> {
        let is_power = name == "power";
        match self.check_awake(&what) {
            Err(error) if !(is_power && error.kind == Kind::Standby) => return Err(error),
            _ => {}
        }
        let answer = self.insist(&self.ask_once(command, what.clone()))?;
        if is_power {
            self.state.lock().power_seen_at = crate::clock::Moment::START;
        }
        if !answer.is_acknowledged() && self.model().ack != Ack::Optional {
            self.warn(format!("{what} was only echoed, not confirmed"));
        }
        self.site.reports.send(Report::Pressed { projector: self.name().to_owned(), key: name.to_owned() });
        Ok(())
    }

    /// Where an acknowledgement proves nothing, makes sure that a projector is there and switched on.
    pub(super) fn check_awake(&self, what: &str) -> Result<()> {
        let power = self.model().power();
        if !matches!(self.model().ack, Ack::Receipt | Ack::Optional) || !self.config.verify || !power.is_readable() {
            return Ok(());
        }
        if self.is_starting() {
            self.switch(Power::On, true)?;
        }
        let seen_at = self.state.lock().power_seen_at;
        if self.known_power() == Some(Power::On) && self.clock().now() < seen_at + self.config.gap * GAPS_BETWEEN_CHECKS
        {
            return Ok(());
        }
        match self.read(power).map(|reading| Power::of(&reading.value)) {
            Ok(Some(state @ (Power::Off | Power::Cooling))) => Err(self.in_standby(what, state)),
            reading => reading.map(drop),
        }
    }

    fn ask_raw(&self, body: String, length: usize) -> Result<Ask> {
        if !(1..=LONGEST_RAW).contains(&length) {
            return Err(
                Kind::Invalid.error(format!("a raw command has 1 to {LONGEST_RAW} bytes, and this one has {length}"))
            );
        }
        Ok(Ask { repeatable: false, ..self.ask(Verb::Raw, body, None, "sending a raw command".to_owned()) })
    }

    /// Sends `text` in the protocol's framing.
    pub fn raw_text(&self, text: &str) -> Result<RawReply> {
        self.named(|| {
            if text.contains(char::is_control) {
                return Err(Kind::Invalid
                    .error("raw text cannot hold a control character")
                    .hint("the end mark is added for you; for exact bytes use raw(hex(\"...\"))"));
            }
            let body = self.protocol.raw_body(text).map_err(|hint| {
                Kind::Invalid
                    .error(format!("{} is not a command of {}", crate::text::quote(text), self.model().name))
                    .hint(hint)
            })?;
            let ask = self.ask_raw(body, text.len())?;
            match self.exchange(&ask, Effort::ONCE, &mut self.deadline()) {
                Ok(answer) => Ok(RawReply::Text(self.protocol.raw_reply(&answer.frame))),
                Err(trouble) => self.raw_trouble(&ask, trouble).map(|()| RawReply::Text(String::new())),
            }
        })
    }

    /// Sends `bytes` as they are.
    pub fn raw_bytes(&self, bytes: &[u8]) -> Result<RawReply> {
        self.named(|| {
            let ask = self.ask_raw(hex::encode_upper(bytes), bytes.len())?;
            self.check_not_locked_out(Priority::User)?;
            self.await_quiet()?;
            let port = self.port();
            let mut line = port.enter(self.clock(), Priority::User)?;
            let reply = line.exchange_bytes(self, &self.attempt(&ask, self.deadline()), bytes);
            if reply.is_err() || !self.config.keep_open {
                line.close(self);
            }
            drop(line);
            match reply {
                Ok(reply) if !reply.is_empty() => Ok(reply),
                other => self
                    .raw_trouble(&ask, other.err().unwrap_or(Trouble::Silent { sent: true, heard: Vec::new() }))
                    .map(|()| Vec::new()),
            }
            .map(RawReply::Bytes)
        })
    }

    /// Silence is an empty reply only where the protocol allows it and the projector proves to be there.
    fn raw_trouble(&self, ask: &Ask, trouble: Trouble) -> Result<()> {
        let unexplained = matches!(
            trouble,
            Trouble::Silent { .. }
                | Trouble::Refused(crate::protocol::Refusal::NotNow | crate::protocol::Refusal::Unexplained, _)
        );
        let power = if unexplained { self.diagnose(self.deadline())? } else { None };
        if matches!(trouble, Trouble::Silent { .. }) && self.model().ack == Ack::Optional && power.is_some() {
            self.warn("the raw command got no reply, which this protocol allows".to_owned());
            return Ok(());
        }
        Err(self.explain(ask, trouble, power))
    }
}
