//! One bare exchange, for an audit: no second try, no other form, no read-back, and no verdict on the answer.

use std::cell::Cell;
use std::sync::Arc;
use std::time::Duration;

use super::Projector;
use super::ask::Ask;
use super::retry::Effort;
use crate::error::Result;
use crate::link::OpenError;
use crate::model::Setting;
use crate::port::{Expect, Failure};
use crate::protocol::{Refusal, Reply, Verb};
use crate::text::printable;

#[derive(Clone, Debug, PartialEq)]
pub enum Said {
    /// The model may not be able to read it.
    Value(String),
    /// Also silence, where the protocol allows that.
    Done,
    /// With the unit's own words.
    Refused(Refusal, String),
    /// These bytes, of which the protocol makes no answer.
    Garbled(Vec<u8>),
    Nothing,
}

pub struct Trial {
    pub said: Said,
    pub took: Option<Duration>,
}

impl Projector {
    /// `form` must be readable.
    pub fn try_question(&self, form: &Arc<Setting>, wait: Duration) -> Result<Trial> {
        self.try_once(self.ask_read(form), wait)
    }

    /// It goes once, whatever becomes of it.
    pub fn try_command(&self, form: &Arc<Setting>, command: &str, wait: Duration) -> Result<Trial> {
        let what = format!("trying {}", form.name);
        self.try_once(self.ask(Verb::Write, command.to_owned(), Some(form), what).never_twice(), wait)
    }

    /// The setting with the choices that the unit lists and names, if it does.
    pub fn as_listed(&self, setting: &Arc<Setting>) -> Arc<Setting> {
        self.choices_at_hand(setting, Effort::FULL)
    }

    /// It fails only if the unit cannot be spoken to.
    fn try_once(&self, mut ask: Ask, wait: Duration) -> Result<Trial> {
        if ask.request.expect == Expect::Answer {
            ask.request.timeout = ask.request.timeout.max(wait);
        }
        let took = Cell::new(None);
        let outcome = self.check_requirement(&ask, Effort::ONCE, &mut self.deadline()).and_then(|()| {
            let mut deadline = self.deadline() + ask.request.timeout;
            self.keep_trying(&ask.request, Effort::ONCE, &mut deadline, |turn, limits| {
                let outcome = turn.ask(&ask.request, limits);
                took.set(turn.round_trip());
                self.note_outcome(&ask, outcome, Effort::ONCE.standing)
            })
        });
        let said = match outcome {
            Ok(response) => response.answer.payload().map_or(Said::Done, |payload| Said::Value(payload.to_owned())),
            Err(Failure::Refused(why, words)) => match self.unmet_requirement(&ask) {
                Some(requirement) => Said::Refused(why, format!("it lacks {requirement}")),
                None => Said::Refused(why, printable(&words)),
            },
            Err(Failure::NoValue(_)) => Said::Done,
            Err(Failure::Unreadable(frame)) => match self.protocol().judge(&ask.request.command, &frame) {
                Some(Reply::Value(payload)) => Said::Value(payload),
                _ => Said::Garbled(frame),
            },
            Err(Failure::Silent { sent: true, heard }) if self.is_more_than_echo(&ask, &heard) => Said::Garbled(heard),
            Err(Failure::Silent { sent: true, .. } | Failure::Lost { sent: true, .. } | Failure::Unsure) => {
                Said::Nothing
            }
            Err(Failure::NotOpened(OpenError::NotRecorded(_))) => {
                return Ok(Trial {
                    said: Said::Refused(Refusal::NotNow, "not in the recording".to_owned()),
                    took: None,
                });
            }
            Err(failure) => return Err(self.explain(&ask, failure, None).on(self.name())),
        };
        Ok(Trial { took: if said == Said::Nothing { None } else { took.get() }, said })
    }

    /// Prompts, line ends and the request itself are no attempt at an answer.
    fn is_more_than_echo(&self, ask: &Ask, heard: &[u8]) -> bool {
        let letters = |bytes: &[u8]| -> Vec<u8> {
            bytes.iter().copied().filter(|byte| !byte.is_ascii_whitespace() && !byte.is_ascii_punctuation()).collect()
        };
        !letters(heard).is_empty() && letters(heard) != letters(&self.protocol().encode(&ask.request.command))
    }
}
