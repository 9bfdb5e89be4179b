//! Values that must not appear in the log or in errors.

use super::Report;
use crate::text::Diagnostic;

const HIDDEN: &str = "<hidden>";
/// A shorter value is no secret, and hiding each `1` would ruin the log.
const SHORTEST: usize = 4;
/// How [`crate::text::quote`] ends a text that it has cut short.
const CUT: &str = "\"...";

/// Each as it is, and as it looks between quotes. Longest first, since one may hold another.
#[derive(Default)]
pub struct Secrets(Vec<String>);

impl Secrets {
    pub fn add(&mut self, secret: &str) {
        let quoted = format!("{secret:?}");
        for form in [secret, secret.trim(), &quoted[1..quoted.len() - 1]] {
            if form.trim().chars().count() >= SHORTEST && !self.0.iter().any(|known| known == form) {
                self.0.push(form.to_owned());
            }
        }
        self.0.sort_by_key(|secret| std::cmp::Reverse(secret.len()));
    }

    pub fn all(&self) -> impl Iterator<Item = &str> {
        self.0.iter().map(String::as_str)
    }

    pub fn hide(&self, text: &mut String) {
        for secret in &self.0 {
            if text.contains(secret) {
                *text = text.replace(secret, HIDDEN);
            }
            let cuts: Vec<usize> = text.rmatch_indices(CUT).map(|(end, _)| end).collect();
            for end in cuts {
                let starts = secret.char_indices().skip(SHORTEST).map(|(length, _)| &secret[..length]);
                let longest = starts.filter(|start| text.get(..end).is_some_and(|kept| kept.ends_with(start))).last();
                if let Some(start) = longest {
                    text.replace_range(end - start.len()..end, HIDDEN);
                }
            }
        }
    }

    pub fn hide_in_diagnostic(&self, diagnostic: &mut Diagnostic) {
        let details = &mut **diagnostic;
        let texts = [&mut details.message].into_iter().chain(&mut details.hint).chain(&mut details.notes);
        texts.for_each(|text| self.hide(text));
    }

    fn hide_in_bytes(&self, bytes: &mut Vec<u8>) {
        for secret in self.0.iter().map(String::as_bytes) {
            let mut from = 0;
            while let Some(offset) = bytes[from..].windows(secret.len()).position(|window| window == secret) {
                bytes.splice(from + offset..from + offset + secret.len(), HIDDEN.bytes());
                from += offset + HIDDEN.len();
            }
        }
    }

    pub(super) fn hide_in_report(&self, report: &mut Report) {
        match report {
            Report::Print(text)
            | Report::Note(text)
            | Report::Warning { text, .. }
            | Report::Refusal(text)
            | Report::Sent(text)
            | Report::CueBegan { label: text, .. }
            | Report::CueEnded { label: text, .. } => self.hide(text),
            Report::HoldMissed(error) => {
                [&mut error.message].into_iter().chain(&mut error.hint).for_each(|text| self.hide(text))
            }
            Report::Failure { diagnostic, .. } => self.hide_in_diagnostic(diagnostic),
            Report::Bytes { bytes, .. } => self.hide_in_bytes(bytes),
            Report::Change(change) => change.cause.iter_mut().for_each(|cause| self.hide(cause)),
            Report::WaitBegan { wait, .. } => self.hide(&mut wait.what),
            Report::WaitEnded { .. }
            | Report::Pressed { .. }
            | Report::FadeBegan { .. }
            | Report::FadeEnded { .. }
            | Report::StandbyMoved
            | Report::SettingChanged { .. }
            | Report::Seen { .. }
            | Report::Reloaded(_) => {}
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::text::quote;

    #[test]
    fn a_secret_is_hidden_also_when_it_is_quoted_or_cut_short() {
        let mut secrets = Secrets::default();
        ["pass\"wörd", "1", "   "].into_iter().for_each(|secret| secrets.add(secret));
        let hidden = |mut text: String| {
            secrets.hide(&mut text);
            text
        };
        assert_eq!(hidden(format!("1    pass\"wörd {}", quote("pass\"wörd"))), "1    <hidden> \"<hidden>\"");
        assert!(hidden(quote(&format!("{}pass\"wörd", "x".repeat(73)))).ends_with("x<hidden>\"..."));
    }
}
