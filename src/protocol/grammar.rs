//! What the replies of a described protocol mean, once their envelope is off, and how a simulator words them.

use std::borrow::Cow;
use std::sync::Arc;

use super::{Command, Outcome, Refusal, Reply, Verb};
use crate::model::syntax::{COMMAND, NAME, Replies};
use crate::model::{Ack, Case, Model, Role, SKIP, Setting, Template, VALUE};

pub struct Grammar {
    pub replies: Replies,
    ack: Ack,
    power: Option<Arc<Setting>>,
}

/// One reply. Where an echo of the command may be joined to its front, it is there with and without that.
#[derive(Clone, Copy)]
pub struct Utterance<'a> {
    pub whole: &'a str,
    pub without_echo: &'a str,
}

/// What a simulated unit says.
pub enum Speech {
    Answer(Vec<String>),
    Verdict(String),
    Nothing,
}

/// The part of `body` that a hole of a reply repeats.
fn repeated<'a>(body: &'a str, hole: &str, width: Option<usize>) -> Option<&'a str> {
    let part = match hole {
        COMMAND => body,
        NAME => body.split([' ', '=', '?']).next()?,
        _ => return None,
    };
    Some(width.and_then(|width| part.get(..width)).unwrap_or(part))
}

/// `pattern` as it reads in a reply to `body`.
pub fn for_command<'a>(pattern: &'a Template, body: &str) -> Cow<'a, Template> {
    match pattern.has(COMMAND) || pattern.has(NAME) {
        true => Cow::Owned(pattern.fix(|hole, width| repeated(body, hole, width))),
        false => Cow::Borrowed(pattern),
    }
}

impl Utterance<'_> {
    fn fits(self, pattern: &Template, body: &str) -> bool {
        let pattern = for_command(pattern, body);
        pattern.matches(self.without_echo) || pattern.matches(self.whole)
    }
}

impl Grammar {
    pub fn new(model: &Model, replies: &Replies) -> Self {
        Self { replies: replies.clone(), ack: model.ack, power: model.with_role(Role::Power).cloned() }
    }

    /// Whether the file says what an answer looks like. Otherwise any line could be one, even the word for `ok`.
    pub fn knows_answers(&self) -> bool {
        !self.replies.answers.is_empty()
    }

    pub fn judge(&self, command: &Command, said: Utterance<'_>) -> Option<Reply> {
        let body = &command.body;
        if self.replies.ignored.iter().any(|pattern| for_command(pattern, body).matches(said.without_echo)) {
            return None;
        }
        let is_ok = self.replies.ok.iter().any(|pattern| said.fits(pattern, body));
        let is_plainly_ok = self.replies.ok.iter().any(|pattern| !pattern.has(SKIP) && said.fits(pattern, body));
        if let (Some(why), false) = (self.refusal(command, said), is_plainly_ok) {
            return Reply::refused(why, said.whole);
        }
        let wants_value = command.verb != Verb::Write || self.ack == Ack::Value;
        let value = match (wants_value, self.knows_answers()) {
            (false, _) => None,
            (true, true) if is_plainly_ok && command.verb != Verb::Write => None,
            (true, true) => self.answer_in(said, body),
            (true, false) if said.without_echo.is_empty() => None,
            (true, false) if command.verb == Verb::Write => Some(said.without_echo.to_owned()),
            // An answer may itself begin with the query, so only a bare echo is dropped.
            (true, false) => Some(said.whole.to_owned()),
        };
        match value {
            Some(value) => Some(Reply::Value(value)),
            None if is_ok && (command.verb == Verb::Write || self.knows_answers()) => Some(Reply::Done),
            None => None,
        }
    }

    fn answer_in(&self, said: Utterance<'_>, body: &str) -> Option<String> {
        if said.without_echo.is_empty() {
            return None;
        }
        self.replies.answers.iter().find_map(|pattern| {
            let pattern = for_command(pattern, body);
            let parts =
                pattern.capture(said.without_echo, Case::Any).or_else(|| pattern.capture(said.whole, Case::Any));
            parts?.get(VALUE).map(str::to_owned)
        })
    }

    /// No unit lacks its power commands. So where a word has a second meaning besides "unknown", that holds for them.
    fn refusal(&self, command: &Command, said: Utterance<'_>) -> Option<Refusal> {
        let fitting = || self.replies.refusals.iter().filter(|(_, pattern)| said.fits(pattern, &command.body));
        let (why, pattern) = fitting().next()?;
        match fitting().find(|(other, same)| other != why && same == pattern) {
            Some((other, _)) if *why == Refusal::Unknown && self.is_about_power(&command.body) => Some(*other),
            _ => Some(*why),
        }
    }

    fn is_about_power(&self, body: &str) -> bool {
        let mut forms = self.power.iter().flat_map(Setting::ways);
        forms.any(|form| form.get.as_deref() == Some(body) || form.written(body).is_some())
    }

    /// As much of `command` as each of its answers repeats.
    pub fn tag(&self, command: &Command) -> String {
        let patterns = match command.verb {
            Verb::Write if self.knows_answers() && self.ack != Ack::Value => &self.replies.ok,
            _ => &self.replies.answers,
        };
        let named = |pattern: &Template| {
            let hole = [COMMAND, NAME].into_iter().find(|hole| pattern.has(hole))?;
            repeated(&command.body, hole, pattern.width_of(hole))
        };
        let shortest = patterns.iter().map(|pattern| named(pattern).unwrap_or_default()).min_by_key(|part| part.len());
        shortest.unwrap_or_default().to_lowercase()
    }

    /// Whether `text` is the whole of an acknowledgement or a refusal that has only one form.
    pub fn is_fixed_word(&self, text: &str) -> bool {
        let mut words = self.replies.ok.iter().chain(self.replies.refusals.iter().map(|(_, pattern)| pattern));
        words.any(|word| word.holes().next().is_none() && word.matches(text))
    }

    pub fn say(&self, body: &str, outcome: &Outcome) -> Speech {
        let answer = |lines: &str| {
            let wrap = |line: &str| match self.replies.answers.first() {
                Some(pattern) => for_command(pattern, body).with(line),
                None => line.to_owned(),
            };
            Speech::Answer(lines.split('\n').map(wrap).collect())
        };
        let pattern = match outcome {
            Outcome::Value(text) => return answer(text),
            Outcome::Done(_) | Outcome::Refused(Verb::Write, _) if self.ack == Ack::None => None,
            Outcome::Done(Some(text)) if self.ack == Ack::Value => return answer(text),
            Outcome::Done(_) => self.replies.ok.first(),
            Outcome::Refused(_, why) => self.words_for(*why),
        };
        pattern.map_or(Speech::Nothing, |pattern| Speech::Verdict(for_command(pattern, body).example()))
    }

    fn words_for(&self, why: Refusal) -> Option<&Template> {
        let may_pass = matches!(why, Refusal::Busy | Refusal::Standby | Refusal::Broken);
        let nearest = [why, if may_pass { Refusal::NotNow } else { why }, Refusal::Unexplained];
        let words = |why: Refusal| self.replies.refusals.iter().find(|(known, _)| *known == why);
        nearest.into_iter().find_map(words).map(|(_, pattern)| pattern)
    }
}
