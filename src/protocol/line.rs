//! A line-based protocol that a model file describes in its `[line]` table.

use super::grammar::{Grammar, Speech, Utterance};
use super::greeting::Entrance;
use super::{Command, Cut, Gate, Heard, Lock, Login, Outcome, Protocol, Received, Reply, Responder, Verb, lines};
use crate::model::syntax::{Lines, Syntax};
use crate::model::{Model, ProtocolName};

pub struct Line {
    lines: Lines,
    grammar: Grammar,
    /// The prefix, if it can be told from any part of a command.
    start_mark: Option<String>,
    /// What a user may put before a raw command without its going twice.
    typed_prefix: &'static str,
    entrance: Option<Entrance>,
    other_bauds: Vec<u32>,
}

impl Line {
    pub fn new(model: &Model, syntax: &Syntax, lines: &Lines, entrance: Option<Entrance>) -> Self {
        let prefix = lines.prefix.example();
        let is_mark = !lines.prefix.has("id")
            && prefix.ends_with(|last: char| !last.is_alphanumeric())
            && !model.commands().any(|command| command.contains(&prefix));
        Self {
            lines: lines.clone(),
            grammar: Grammar::new(model, &syntax.replies),
            start_mark: is_mark.then_some(prefix),
            typed_prefix: if model.protocol == ProtocolName::Tilde { "~" } else { "" },
            entrance,
            other_bauds: syntax.other_bauds.clone(),
        }
    }

    fn prefix(&self, id: u8) -> String {
        let width = self.lines.prefix.width_of("id").unwrap_or(0);
        self.lines.prefix.fill('0', |_| Some(format!("{id:0width$}")))
    }

    /// A reply without its end mark.
    fn text(&self, frame: &[u8]) -> String {
        lines::text(self.lines.reply_ends.iter().find_map(|end| frame.strip_suffix(end.as_bytes())).unwrap_or(frame))
    }

    fn reply(&self, text: &str) -> Vec<u8> {
        format!("{text}{}", self.lines.reply_end()).into_bytes()
    }

    fn cut_line(&self, input: &[u8]) -> Cut {
        let cut = match &self.lines.reply_ends[..] {
            [_, ..] if input[0].is_ascii_graphic() => cut_at(input, &self.lines.reply_ends),
            _ => lines::cut(input, lines::ENDS),
        };
        let is_fixed_word = || str::from_utf8(input).is_ok_and(|text| self.grammar.is_fixed_word(text));
        match cut {
            // Many units send nothing after it.
            Cut::More if self.grammar.knows_answers() && is_fixed_word() => Cut::FrameIfQuiet(input.len()),
            cut => cut,
        }
    }

    /// What follows the lead-in, if `text` begins with that.
    fn after_lead_in<'a>(&self, text: &'a str) -> Option<&'a str> {
        lines::after(text, self.lines.lead_in.as_ref()?).map(str::trim_start)
    }
}

/// At the first of `ends` that comes.
fn cut_at(input: &[u8], ends: &[String]) -> Cut {
    let past = |end: &String| Some(input.windows(end.len()).position(|window| window == end.as_bytes())? + end.len());
    ends.iter().filter_map(past).min().map_or(Cut::More, Cut::Frame)
}

impl Protocol for Line {
    fn encode(&self, command: &Command) -> Vec<u8> {
        format!("{}{}{}", self.prefix(command.id), command.body, self.lines.end).into_bytes()
    }

    fn cut(&self, input: &[u8], asked: &[&Command]) -> Cut {
        match self.cut_line(input) {
            Cut::Frame(length) if self.after_lead_in(&self.text(&input[..length])) == Some("") => {
                let is_answer = |line: &[u8]| !self.grammar.is_fixed_word(&self.text(line));
                lines::join_answer(input, length, asked, |rest| self.cut_line(rest), is_answer)
            }
            cut => cut,
        }
    }

    fn judge(&self, command: &Command, frame: &[u8]) -> Option<Reply> {
        let text = self.text(frame);
        let echo = lines::text(&self.encode(command));
        let whole = match (self.after_lead_in(lines::without_echo(&text, &echo)), command.verb) {
            // Its answer is still to come.
            (Some(""), Verb::Read) => return None,
            (Some("") | None, _) => &text,
            (Some(answer), _) => answer,
        };
        self.grammar.judge(command, Utterance { whole, without_echo: lines::without_echo(whole, &echo) })
    }

    fn tag(&self, command: &Command) -> String {
        self.grammar.tag(command)
    }

    fn other_baud_rates(&self) -> &[u32] {
        &self.other_bauds
    }

    fn notices(&self, frame: &[u8]) -> Vec<String> {
        vec![self.text(frame)]
    }

    fn raw_body(&self, text: &str) -> Result<String, &'static str> {
        Ok(text.trim_start_matches(self.typed_prefix).to_owned())
    }

    fn raw_reply(&self, frame: &[u8]) -> String {
        let text = self.text(frame);
        match self.after_lead_in(&text) {
            Some("") | None => text,
            Some(answer) => answer.to_owned(),
        }
    }

    fn secret(&self) -> Option<String> {
        self.entrance.as_ref()?.secret()
    }

    fn login(&self) -> Option<Box<dyn Login>> {
        self.entrance.as_ref().map(Entrance::login)
    }
}

impl Responder for Line {
    fn cut_request(&self, input: &[u8]) -> Cut {
        cut_at(input, std::slice::from_ref(&self.lines.end))
    }

    fn hear(&self, frame: &[u8]) -> Heard {
        let text = String::from_utf8_lossy(frame.strip_suffix(self.lines.end.as_bytes()).unwrap_or(frame));
        if let Some(mark) = &self.start_mark {
            return text.rsplit_once(mark).map_or(Heard::Nothing, |(_, body)| Heard::by_all(body));
        }
        let addressed = |id: u8| {
            let prefix = self.prefix(id);
            // Some clients follow the end mark with a line feed.
            let spellings = [text.trim_start_matches('\n'), &text, text.trim_start()];
            let body = spellings.into_iter().find_map(|text| text.strip_prefix(&prefix))?;
            Some(Heard::Command { id: (id != 0).then_some(id), body: body.to_owned() })
        };
        // Highest first, so that 12 is not taken for 1.
        let highest = if self.lines.prefix.has("id") { u8::MAX } else { 0 };
        (0..=highest).rev().find_map(addressed).unwrap_or(Heard::Nothing)
    }

    fn answer(&self, to: &Received<'_>, outcome: &Outcome) -> Vec<u8> {
        match self.grammar.say(to.body, outcome) {
            Speech::Answer(answer) => self.lines.lead_in.iter().chain(&answer).flat_map(|it| self.reply(it)).collect(),
            Speech::Verdict(words) => self.reply(&words),
            Speech::Nothing => Vec::new(),
        }
    }

    fn announce(&self, notice: &str) -> Vec<u8> {
        self.reply(notice)
    }

    fn chatter(&self) -> Vec<u8> {
        self.reply("Searching...")
    }

    fn gate(&self, lock: &Lock) -> Option<Box<dyn Gate>> {
        self.entrance.as_ref().map(|entrance| entrance.gate(lock))
    }
}
