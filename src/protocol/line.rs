//! A line-based protocol that a user's model file describes in its `[line]` table.

use super::{Command, Cut, Heard, Outcome, Protocol, Received, Refusal, Reply, Responder, Verb, lines};
use crate::model::{Ack, Case, Model, Template};

pub struct Line {
    prefix: Template,
    end: String,
    reply_end: Option<String>,
    ok: Vec<Template>,
    refusals: Vec<(Refusal, Template)>,
    writes_give_value: bool,
}

impl Line {
    pub fn new(model: &Model) -> Self {
        let syntax = &model.line;
        // The loader has checked every template.
        let parse = |text: &String| Template::parse(text).expect("a checked template");
        let refusals = [
            (Refusal::Busy, &syntax.busy),
            (Refusal::Standby, &syntax.standby),
            (Refusal::Unknown, &syntax.unsupported),
            (Refusal::Unexplained, &syntax.error),
        ];
        Self {
            prefix: parse(&syntax.prefix),
            end: syntax.end.clone().unwrap_or_else(|| "\r".to_owned()),
            reply_end: syntax.reply_end.clone(),
            ok: syntax.ok.as_slice().iter().map(parse).collect(),
            refusals: refusals
                .iter()
                .flat_map(|(why, texts)| texts.as_slice().iter().map(|text| (*why, parse(text))))
                .collect(),
            writes_give_value: model.ack == Ack::Value,
        }
    }

    fn prefix(&self, id: u8) -> String {
        let width = self.prefix.width_of("id").unwrap_or(0);
        self.prefix.fill('0', |_| Some(format!("{id:0width$}")))
    }

    /// A reply without its end mark.
    fn text(&self, frame: &[u8]) -> String {
        lines::text(self.reply_end.as_ref().and_then(|end| frame.strip_suffix(end.as_bytes())).unwrap_or(frame))
    }

    fn reply(&self, text: &str) -> Vec<u8> {
        format!("{text}{}", self.reply_end.as_deref().unwrap_or("\r\n")).into_bytes()
    }
}

fn cut_at(input: &[u8], end: &str) -> Cut {
    input
        .windows(end.len())
        .position(|window| window == end.as_bytes())
        .map_or(Cut::More, |start| Cut::Frame(start + end.len()))
}

/// Whether `text` fits a pattern whose `{command}` stands for `body`.
fn fits(pattern: &Template, text: &str, body: &str) -> bool {
    pattern
        .capture(text, Case::Any)
        .is_some_and(|parts| parts.all("command").all(|command| command.eq_ignore_ascii_case(body)))
}

impl Protocol for Line {
    fn encode(&self, command: &Command) -> Vec<u8> {
        format!("{}{}{}", self.prefix(command.id), command.body, self.end).into_bytes()
    }

    fn cut(&self, input: &[u8], _: &[&Command]) -> Cut {
        match &self.reply_end {
            Some(end) if input[0].is_ascii_graphic() => cut_at(input, end),
            _ => lines::cut(input, lines::ENDS),
        }
    }

    fn judge(&self, command: &Command, frame: &[u8]) -> Option<Reply> {
        let whole = self.text(frame);
        let text = lines::without_echo(&whole, &lines::text(&self.encode(command)));
        let said = |pattern: &Template| fits(pattern, text, &command.body) || fits(pattern, &whole, &command.body);
        if let Some((why, _)) = self.refusals.iter().find(|(_, pattern)| said(pattern)) {
            return Reply::refused(*why, &whole);
        }
        match command.verb {
            Verb::Write if self.writes_give_value && !text.is_empty() => Some(Reply::Value(text.to_owned())),
            Verb::Write => self.ok.iter().any(said).then_some(Reply::Done),
            // An answer may itself begin with the query, so only a bare echo is dropped.
            _ => (!text.is_empty()).then(|| Reply::Value(whole.clone())),
        }
    }

    fn notices(&self, frame: &[u8]) -> Vec<String> {
        vec![self.text(frame)]
    }

    fn raw_reply(&self, frame: &[u8]) -> String {
        self.text(frame)
    }
}

impl Responder for Line {
    fn cut_request(&self, input: &[u8]) -> Cut {
        cut_at(input, &self.end)
    }

    fn hear(&self, frame: &[u8]) -> Heard {
        let text = String::from_utf8_lossy(frame.strip_suffix(self.end.as_bytes()).unwrap_or(frame));
        let addressed = |id: u8| {
            let body =
                text.strip_prefix(&self.prefix(id)).or_else(|| text.trim_start().strip_prefix(&self.prefix(id)))?;
            Some(Heard::Command { id: (id != 0).then_some(id), body: body.to_owned() })
        };
        // Highest first, so that 12 is not taken for 1.
        let highest = if self.prefix.has("id") { u8::MAX } else { 0 };
        (0..=highest).rev().find_map(addressed).unwrap_or(Heard::Nothing)
    }

    fn answer(&self, to: &Received<'_>, outcome: &Outcome) -> Vec<u8> {
        let refusal = |why: Refusal| self.refusals.iter().find(|(known, _)| *known == why).map(|(_, pattern)| pattern);
        let pattern = match outcome {
            Outcome::Value(text) => return self.reply(text),
            Outcome::Done(Some(text)) if self.writes_give_value => return self.reply(text),
            Outcome::Done(_) => self.ok.first(),
            Outcome::Refused(_, why) => refusal(*why).or_else(|| refusal(Refusal::Unexplained)),
        };
        pattern
            .map(|pattern| self.reply(&pattern.fill('0', |hole| (hole == "command").then(|| to.body.to_owned()))))
            .unwrap_or_default()
    }

    fn announce(&self, notice: &str) -> Vec<u8> {
        self.reply(notice)
    }

    fn chatter(&self) -> Vec<u8> {
        self.reply("Searching...")
    }
}
