//! The table in which a model file describes its protocol.

use std::sync::Arc;

use super::{Built, Spot};
use crate::model::inherit::merge;
use crate::model::schema::{LoginFile, SyntaxFile, Texts};
use crate::model::syntax::{COMMAND, Envelope, Frames, Lines, NAME, Replies, Syntax};
use crate::model::{Layout, ProtocolName, Refusal, Template, VALUE};

const TILDE: &str = include_str!("../builtin/protocols/tilde.toml");

impl Spot<'_> {
    /// `None` for a protocol that is written in Rust.
    pub(super) fn syntax(&self, line: Option<toml::Table>, binary: Option<toml::Table>) -> Built<Option<Syntax>> {
        let misplaced = |table: &str| self.wrong(table, format!("[{table}] is only for protocol = \"{table}\""));
        match (self.protocol, line, binary) {
            (ProtocolName::Line, line, None) => self.inside("line").line_syntax(line.unwrap_or_default()).map(Some),
            (ProtocolName::Tilde, own, None) => {
                let mut line = TILDE.parse().expect("the tilde models are tested");
                merge(&mut line, own.unwrap_or_default());
                self.inside("line").line_syntax(line).map(Some)
            }
            (ProtocolName::Binary, None, binary) => {
                self.inside("binary").binary_syntax(binary.unwrap_or_default()).map(Some)
            }
            (ProtocolName::Binary, Some(_), _) | (_, Some(_), None) => Err(misplaced("line")),
            (.., Some(_)) => Err(misplaced("binary")),
            (_, None, None) => Ok(None),
        }
    }

    pub(super) fn add_login(&self, syntax: &mut Syntax, file: LoginFile) -> Built<()> {
        let mut greeting = Spot { frames: syntax.frames(), ..self.inside("login") }.greeting(file)?;
        greeting.banner.clone_from(&syntax.replies.ignored);
        // Where the digest goes with a command, so does its refusal.
        let refusals = greeting.refused.iter().map(|pattern| (Refusal::Password, pattern.clone()));
        // A greeting in place of an answer shows that the log-in was left out, if it has words to be known by.
        let has_words = |it: &Template| it.fill('0', |_| Some(String::new())).contains(char::is_alphabetic);
        let stray_greeting = match (&syntax.envelope, &greeting.challenge) {
            (Envelope::Lines(_), Some(challenge)) if has_words(challenge) => {
                Some((Refusal::Password, challenge.clone()))
            }
            _ => None,
        };
        syntax.replies.refusals.splice(..0, refusals.chain(stray_greeting));
        syntax.login = Some(Arc::new(greeting));
        Ok(())
    }

    /// The two tables share most of their keys. `foreign` are those of the other.
    fn read_syntax(&self, table: toml::Table, foreign: &[&str], hint: &str) -> Built<SyntaxFile> {
        match foreign.iter().find(|key| table.contains_key(**key)) {
            Some(key) => Err(self.wrong(key, format!("unknown key {key}")).hint(hint)),
            None => self.document.read(&self.path, table),
        }
    }

    fn binary_syntax(&self, table: toml::Table) -> Built<Syntax> {
        let hint = "fixed bytes go in request and reply, as in request = \"02 {} 03\"";
        let file = self.read_syntax(table, &["prefix", "end", "reply_end"], hint)?;
        let layout = |key: &str, text: &Option<String>| {
            text.as_deref().unwrap_or("{}").parse::<Layout>().map_err(|mut problem| {
                problem.message = format!("{key}: {}", problem.message);
                self.document.locate(&[&self.path[..], &[key]].concat(), problem)
            })
        };
        let frames = Frames { request: layout("request", &file.request)?, reply: layout("reply", &file.reply)? };
        let replies = Spot { frames: Some(&frames), path: self.path.clone(), ..*self }.replies(&file)?;
        Ok(Syntax { envelope: Envelope::Frames(frames), replies, login: None, other_bauds: file.bauds() })
    }

    fn line_syntax(&self, table: toml::Table) -> Built<Syntax> {
        let hint = "a line has prefix, end and reply_end around it, and answer says what stands around a value";
        let mut file = self.read_syntax(table, &["request", "reply"], hint)?;
        let lines = Lines {
            prefix: self.template("prefix", &file.prefix, &["id"])?,
            end: self.command("end", file.end.as_deref().unwrap_or("\r"))?,
            reply_ends: file.reply_end.iter().map(|end| self.command("reply_end", end)).collect::<Built<_>>()?,
            lead_in: self.take_lead_in(&mut file.answer)?,
        };
        Ok(Syntax {
            envelope: Envelope::Lines(lines),
            replies: self.replies(&file)?,
            login: None,
            other_bauds: file.bauds(),
        })
    }

    /// Leaves only the last line of each answer, and gives the line before that.
    fn take_lead_in(&self, answers: &mut Texts) -> Built<Option<String>> {
        let (mut lead_in, mut last_lines) = (None, Vec::new());
        for answer in answers.iter() {
            match answer.split(['\r', '\n']).filter(|line| !line.is_empty()).collect::<Vec<_>>()[..] {
                [] => return Err(self.wrong("answer", "answer is empty")),
                [only] => last_lines.push(only.to_owned()),
                [first, last] if !first.contains('{') && lead_in.is_none_or(|known| known == first) => {
                    lead_in = Some(first);
                    last_lines.push(last.to_owned());
                }
                _ => {
                    return Err(self
                        .wrong("answer", "an answer can have only one line before it, which is always the same")
                        .hint("write it like \"OK\\r{}\""));
                }
            }
        }
        let lead_in = lead_in.map(str::to_owned);
        *answers = Texts::Many(last_lines);
        Ok(lead_in)
    }

    pub(super) fn reply_pattern(&self, key: &str, text: &str, holes: &[&str]) -> Built<Template> {
        let pattern = self.template(key, text, holes)?;
        match (self.frames, pattern.width()) {
            (Some(frames), Some(0)) if frames.reply.write(&[], 0) == Some(Vec::new()) => {
                Err(self.wrong(key, format!("{key} is empty")).hint("leave it out if the unit sends no such reply"))
            }
            (Some(frames), Some(digits)) if !frames.reply.body_sizes().contains(&(digits / 2)) => Err(self
                .wrong(key, format!("{key} has {} bytes, for which reply has no room", digits / 2))
                .hint("it is only what stands in the {} of reply; a width counts hex digits")),
            _ => Ok(pattern),
        }
    }

    fn replies(&self, file: &SyntaxFile) -> Built<Replies> {
        let patterns = |key: &str, texts: &Texts| -> Built<Vec<Template>> {
            texts.iter().map(|text| self.reply_pattern(key, text, &[COMMAND, NAME])).collect()
        };
        let answer = |text: &String| match self.reply_pattern("answer", text, &[COMMAND, NAME, VALUE])? {
            answer if answer.has(VALUE) => Ok(answer),
            _ => Err(self.wrong("answer", "answer has no {} to show where the value goes")),
        };
        let reasons = [
            (Refusal::Busy, "busy", &file.busy),
            (Refusal::Standby, "standby", &file.standby),
            (Refusal::Unknown, "unsupported", &file.unsupported),
            (Refusal::BadValue, "bad_value", &file.bad_value),
            (Refusal::NotNow, "not_now", &file.not_now),
            (Refusal::Broken, "fault", &file.fault),
            (Refusal::Unexplained, "error", &file.error),
        ];
        let mut refusals = Vec::new();
        for (why, key, texts) in reasons {
            refusals.extend(patterns(key, texts)?.into_iter().map(|pattern| (why, pattern)));
        }
        Ok(Replies {
            ok: patterns("ok", &file.ok)?,
            answers: file.answer.iter().map(answer).collect::<Built<_>>()?,
            refusals,
            ignored: patterns("ignore", &file.ignore)?,
        })
    }
}
