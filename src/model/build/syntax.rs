//! The table in which a model file describes its protocol.

use super::{Built, Spot};
use crate::model::schema::{SyntaxFile, Texts};
use crate::model::syntax::{COMMAND, Envelope, Lines, NAME, Replies, Syntax};
use crate::model::{Refusal, Template, VALUE};

impl Spot<'_> {
    pub(super) fn line_syntax(&self, mut file: SyntaxFile) -> Built<Syntax> {
        let lines = Lines {
            prefix: self.template("prefix", &file.prefix, &["id"])?,
            end: self.command("end", file.end.as_deref().unwrap_or("\r"))?,
            reply_ends: file.reply_end.iter().map(|end| self.command("reply_end", end)).collect::<Built<_>>()?,
            lead_in: self.take_lead_in(&mut file.answer)?,
        };
        Ok(Syntax { envelope: Envelope::Lines(lines), replies: self.replies(&file)?, other_bauds: file.bauds() })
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

    fn replies(&self, file: &SyntaxFile) -> Built<Replies> {
        let patterns = |key: &str, texts: &Texts| -> Built<Vec<Template>> {
            texts.iter().map(|text| self.template(key, text, &[COMMAND, NAME])).collect()
        };
        let answer = |text: &String| match self.template("answer", text, &[COMMAND, NAME, VALUE])? {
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
