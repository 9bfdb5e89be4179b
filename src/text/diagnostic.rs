//! A message for a person, with the place in their file that it is about.

use annotate_snippets::{Level, Renderer, Snippet};
use serde_json::json;

use super::printable;
use crate::error::{Error, Kind};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Severity {
    Error,
    Warning,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Place {
    pub file: String,
    pub line: usize,
    pub column: usize,
    /// How many characters to underline.
    pub width: usize,
    /// The whole line, with passwords masked.
    pub text: String,
}

#[derive(Clone, Debug, PartialEq)]
pub struct Diagnostic(Box<Details>);

#[derive(Clone, Debug, PartialEq)]
pub struct Details {
    pub severity: Severity,
    pub message: String,
    pub hint: Option<String>,
    /// The `kind` that a `catch` would have seen.
    pub kind: Option<String>,
    pub projector: Option<String>,
    pub place: Option<Place>,
    pub notes: Vec<String>,
}

impl std::ops::Deref for Diagnostic {
    type Target = Details;
    fn deref(&self) -> &Details {
        &self.0
    }
}

impl std::ops::DerefMut for Diagnostic {
    fn deref_mut(&mut self) -> &mut Details {
        &mut self.0
    }
}

impl Diagnostic {
    pub fn error(message: impl Into<String>) -> Self {
        Self(Box::new(Details {
            severity: Severity::Error,
            message: message.into(),
            hint: None,
            kind: None,
            projector: None,
            place: None,
            notes: Vec::new(),
        }))
    }

    pub fn warning(message: impl Into<String>) -> Self {
        let mut warning = Self::error(message);
        warning.severity = Severity::Warning;
        warning
    }

    pub fn hint(mut self, hint: impl Into<String>) -> Self {
        self.hint = Some(hint.into());
        self
    }

    pub fn at(mut self, place: impl Into<Option<Place>>) -> Self {
        self.place = place.into();
        self
    }

    /// The message, after the projector's name if it is about one.
    pub fn headline(&self) -> String {
        let projector = self
            .projector
            .as_ref()
            .filter(|name| !self.message.starts_with(&format!("{name} has ")))
            .map(|name| format!("{name}: "))
            .unwrap_or_default();
        printable(&format!("{projector}{}", self.message))
    }

    /// For where only an error can be given. The line goes into its message.
    pub fn to_error(&self) -> Error {
        let kind = self.kind.as_deref().and_then(Kind::named).unwrap_or(Kind::Invalid);
        let line = self.place.as_ref().map(|place| format!(" ({}:{})", place.file, place.line)).unwrap_or_default();
        let message = format!("{}{line}", self.message);
        Error { kind, message, hint: self.hint.clone(), projector: self.projector.clone() }
    }

    /// Everything on one line, for a log.
    pub fn one_line(&self) -> String {
        let place = self.place.as_ref().map(|at| format!(" ({}:{}:{})", at.file, at.line, at.column));
        let more: String = self.notes.iter().chain(&self.hint).map(|text| format!("; {text}")).collect();
        printable(&[self.headline(), more, place.unwrap_or_default()].concat())
    }

    /// The message with its source line and a caret, in colour.
    pub fn render(&self) -> String {
        let level = if self.severity == Severity::Error { Level::Error } else { Level::Warning };
        let headline = self.headline();
        let excerpt = self.place.as_ref().map(|place| (place, printable(&place.file), excerpt(place)));
        let notes: Vec<String> = self.notes.iter().map(|note| printable(note)).collect();
        let hint = self.hint.as_deref().map(printable);
        let snippets = excerpt.iter().map(|(place, file, (text, range))| {
            Snippet::source(text).origin(file).line_start(place.line).annotation(level.span(range.clone()))
        });
        let mut message = level
            .title(&headline)
            .snippets(snippets)
            .footers(notes.iter().map(|note| Level::Note.title(note)))
            .footers(hint.as_deref().map(|hint| Level::Help.title(hint)));
        if let Some(kind) = &self.kind {
            message = message.id(kind);
        }
        Renderer::styled().render(message).to_string()
    }

    pub fn to_json(&self) -> serde_json::Value {
        let place = self.place.as_ref();
        json!({
            "severity": if self.severity == Severity::Error { "error" } else { "warning" },
            "kind": self.kind,
            "message": self.message,
            "hint": self.hint,
            "projector": self.projector,
            "file": place.map(|at| &at.file),
            "line": place.map(|at| at.line),
            "column": place.map(|at| at.column),
            "end_column": place.map(|at| at.column + at.width),
            "source": place.map(|at| &at.text),
            "notes": self.notes,
        })
    }
}

impl From<Error> for Diagnostic {
    fn from(error: Error) -> Self {
        let mut diagnostic = Self::error(error.message);
        diagnostic.hint = error.hint;
        diagnostic.kind = Some(error.kind.name().to_owned());
        diagnostic.projector = error.projector;
        diagnostic
    }
}

/// A mistake in a file, as the failure of the call that needed the file.
impl From<Diagnostic> for Error {
    fn from(problem: Diagnostic) -> Self {
        let place = problem.place.as_ref().map(|at| format!("{}:{}: ", at.file, at.line)).unwrap_or_default();
        Self { hint: problem.hint.clone(), ..Kind::Invalid.error(place + problem.message.as_str()) }
    }
}

/// The line with control characters blanked, and the bytes of it to underline.
fn excerpt(place: &Place) -> (String, std::ops::Range<usize>) {
    let blanked = place.text.chars().map(|letter| if letter.is_control() { ' ' } else { letter });
    let text: String = blanked.chain((place.column > place.text.chars().count()).then_some(' ')).collect();
    let offset = |column: usize| text.char_indices().nth(column).map_or(text.len(), |(offset, _)| offset);
    let range =
        text.floor_char_boundary(offset(place.column - 1).min(text.len() - 1))..offset(place.column - 1 + place.width);
    (text, range)
}

/// Stars out whatever is given to `password` on a line of a script or a rig file, keeping its length.
pub fn mask_passwords(line: &str) -> String {
    let lower = line.to_ascii_lowercase();
    let mut secrets = Vec::new();
    for (start, _) in lower.match_indices("pass") {
        // Any word that begins so counts, since a misspelt key is the very line that gets shown.
        let rest = lower[start..].trim_start_matches(|letter: char| letter.is_alphabetic() || letter == '"');
        let Some(value) = rest.trim_start().strip_prefix([':', '=']).map(str::trim_start) else { continue };
        let begin = line.len() - value.len();
        secrets.push(match value.chars().next() {
            Some(quote @ ('"' | '\'' | '`')) => {
                let closes = |(at, _): &(usize, &str)| *at > 0 && !value[..*at].ends_with('\\');
                begin + 1..value.match_indices(quote).find(closes).map_or(line.len(), |(at, _)| begin + at)
            }
            _ => begin..value.find([',', '}']).map_or(line.len(), |end| begin + end),
        });
    }
    let hidden = |offset: usize| secrets.iter().any(|secret| secret.contains(&offset));
    line.char_indices().map(|(offset, letter)| if hidden(offset) { '*' } else { letter }).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn passwords_are_masked_however_they_are_written() {
        assert_eq!(mask_passwords(r##"#{ password: "a\"b", id: 1 }"##), r##"#{ password: "****", id: 1 }"##);
        assert_eq!(mask_passwords("Passwrd = hunter2"), "Passwrd = *******");
        assert_eq!(mask_passwords("password_env = \"PW\""), "password_env = \"PW\"");
    }
}
