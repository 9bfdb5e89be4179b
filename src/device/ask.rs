//! Making requests out of a model's settings.

use std::sync::Arc;
use std::time::Duration;

use super::Projector;
use crate::error::{Kind, Result};
use crate::model::{Ack, SKIP, Setting};
use crate::port::{CallId, Expect, Request, Resend};
use crate::protocol::{Command, Verb};
use crate::value::Value;

/// A request, and what the device knows about it besides.
pub(super) struct Ask {
    pub request: Request,
    /// What it is for, as an error says it: "reading brightness".
    pub what: String,
    /// The unit must be left alone this long after it.
    pub quiet_after: Duration,
}

impl Ask {
    pub fn setting(&self) -> Option<&Arc<Setting>> {
        self.request.setting.as_ref()
    }

    pub fn verb(&self) -> Verb {
        self.request.command.verb
    }

    pub fn needs_power(&self) -> bool {
        self.verb() != Verb::Read || self.setting().is_none_or(|setting| !setting.standby)
    }

    /// The name under which the unit is remembered to have or lack it. The values of a level share one.
    pub fn ability(&self) -> std::borrow::Cow<'_, str> {
        let template =
            self.setting().and_then(|setting| if setting.choices().is_empty() { setting.set.as_ref() } else { None });
        match (self.verb(), template) {
            (Verb::Raw, _) => "raw".into(),
            (Verb::Write, Some(template)) => template.with("{}").into(),
            _ => self.request.command.body.as_str().into(),
        }
    }

    /// Makes it one more try of `call`.
    pub fn within(mut self, call: CallId) -> Self {
        self.request.call = call;
        self
    }

    /// For what may have acted even if no answer comes.
    pub fn never_twice(mut self) -> Self {
        self.request.resend = Resend::Never;
        self
    }
}

impl Projector {
    pub(super) fn ask(&self, verb: Verb, body: String, form: Option<&Arc<Setting>>, what: String) -> Ask {
        let (expect, timeout) = match (verb, form.and_then(|form| form.timeout)) {
            (Verb::Write, _) if self.model().ack == Ack::None => (Expect::Silence, self.config.ack_wait),
            (Verb::Raw, _) if self.model().is_send_only() => (Expect::Silence, self.config.ack_wait),
            (Verb::Write, _) if self.model().ack == Ack::Optional => (Expect::AnswerOrSilence, self.config.ack_wait),
            (Verb::Write, Some(own)) => (Expect::Answer, own.max(self.config.timeout)),
            _ => (Expect::Answer, self.config.timeout),
        };
        let request = Request {
            codec: self.endpoint.codec.clone(),
            call: CallId::fresh(),
            command: Command { verb, body, id: self.config.id },
            setting: form.cloned(),
            expect,
            resend: Resend::Safe,
            timeout,
        };
        Ask { request, what, quiet_after: Duration::ZERO }
    }

    /// `form` must be readable.
    pub(super) fn ask_read(&self, form: &Arc<Setting>) -> Ask {
        self.ask(Verb::Read, form.get.clone().unwrap_or_default(), Some(form), format!("reading {}", form.name))
    }

    /// Reads the setting first if the command has parts that must be kept.
    pub(super) fn ask_write(&self, form: &Arc<Setting>, value: &Value) -> Result<Ask> {
        let keeps_parts = form.set.as_ref().is_some_and(|set| set.has(SKIP));
        let current = if keeps_parts { Some(self.read(form)?.payload) } else { None };
        let Some(body) = form.write(value, current.as_deref()) else {
            return Err(Kind::Unsupported.error(format!("{} cannot be set to {value} on this unit", form.name)));
        };
        Ok(self.ask(Verb::Write, body, Some(form), format!("setting {} to {value}", form.name)))
    }

    /// A key press, a toggle or a step.
    pub(super) fn ask_once(&self, body: &str, what: &str) -> Ask {
        let mut ask = self.ask(Verb::Write, body.to_owned(), None, what.to_owned()).never_twice();
        // It gets the time that a second try would have had.
        if ask.request.expect == Expect::Answer {
            ask.request.timeout *= 2;
        }
        ask
    }
}
