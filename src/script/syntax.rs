//! Syntax errors in a beginner's words, with the repair that each suggests.

use std::ops::Range;

use rhai::{LexError, ParseError, ParseErrorType, Position};

use super::limits::EXPRESSION_DEPTH;
use crate::text::{Diagnostic, Place, Source, end_of_code, mask_passwords};

pub const KEYWORDS: [&str; 27] = [
    "let", "const", "fn", "if", "else", "switch", "while", "loop", "do", "until", "for", "in", "break", "continue",
    "return", "throw", "try", "catch", "import", "export", "as", "private", "this", "true", "false", "global", "print",
];
const CURLY: [char; 7] = ['“', '”', '„', '‘', '’', '«', '»'];
const ODD_SPACES: [char; 7] = ['\u{a0}', '\u{2007}', '\u{2009}', '\u{202f}', '\u{200b}', '\u{3000}', '\u{feff}'];

fn is_word(letter: char) -> bool {
    letter.is_alphanumeric() || letter == '_'
}

/// The place of the word, number or string that starts at `position`.
pub fn place(source: &Source, position: Position) -> Option<Place> {
    let start = source.offset(position.line()?, position.position().unwrap_or(1));
    let rest = &source.text[start..];
    let length = match rest.strip_prefix('"') {
        Some(inside) => inside.find(['"', '\n']).map_or(1, |end| end + 2),
        None => rest
            .char_indices()
            .find(|(at, letter)| !is_word(*letter) && (*at, *letter) != (0, '-'))
            .map_or(rest.len(), |(at, _)| at),
    };
    Some(source.place(start..start + length))
}

/// Text to put in place of a range, after which the rest of the file can be checked.
pub type Repair = (Range<usize>, String);

pub fn explain(source: &Source, error: &ParseError) -> (Diagnostic, Option<Repair>) {
    let text = &source.text;
    let at = error.1.line().map_or(text.len(), |line| source.offset(line, error.1.position().unwrap_or(1)));
    let line_start = text[..at].rfind('\n').map_or(0, |end| end + 1);
    let line = text[line_start..].lines().next().unwrap_or_default();
    let whole_line = |repaired: String| Some((line_start..line_start + line.len(), repaired));
    let found =
        |message: &str, hint: &str, range: Range<usize>| Diagnostic::error(message).hint(hint).at(source.place(range));
    let (rest, kind) = (&text[at..], &*error.0);
    let unterminated = matches!(kind, ParseErrorType::BadInput(LexError::UnterminatedString));

    if rest.starts_with(CURLY) || (unterminated && line.contains(CURLY)) {
        let at = if unterminated { line_start + line.find(CURLY).unwrap_or(0) } else { at };
        let hint = "use straight quotes (\"), and switch smart quotes off in the editor";
        (found("curly quotes cannot enclose text", hint, at..at), whole_line(line.replace(CURLY, "\"")))
    } else if rest.starts_with(ODD_SPACES) {
        let hint = "it comes from copying out of a web page or a word processor; retype the spaces of this line";
        (found("this is a non-breaking or invisible space", hint, at..at), whole_line(line.replace(ODD_SPACES, " ")))
    } else if rest.starts_with(['–', '—', '−']) {
        (
            found("this dash is not a minus sign", "retype it as -", at..at),
            whole_line(line.replace(['–', '—', '−'], "-")),
        )
    } else if rest.starts_with('#') && !rest.starts_with("#{") {
        (found("# does not start a comment", "write // instead", at..at), Some((at..at + 1, "//".to_owned())))
    } else if let Some(brace) = map_without_hash(text, at) {
        (
            found("a map needs # before its brace", "write #{ name: value }", brace..brace),
            Some((brace..brace, "#".to_owned())),
        )
    } else if let Some(range) =
        single_quoted(text, line_start, at).filter(|_| matches!(kind, ParseErrorType::BadInput(_)))
    {
        let quoted = format!("\"{}\"", &text[range.start + 1..range.end - 1]);
        let hint =
            if mask_passwords(line) == line { format!("write {quoted}") } else { "use double quotes".to_owned() };
        (found("text needs double quotes, not single ones", &hint, range.clone()), Some((range, quoted)))
    } else if let Some((range, hint)) = number_with_unit(text, line_start, at) {
        let blanked = format!("\"0%\"{}", " ".repeat(range.len().saturating_sub(4)));
        let repaired = if text[range.clone()].ends_with('%') { blanked } else { format!("{:<1$}", 1, range.len()) };
        (
            found(&format!("{} is not a number: a number has no unit", &text[range.clone()]), &hint, range.clone()),
            Some((range, repaired)),
        )
    } else if matches!(kind, ParseErrorType::MissingToken(token, _) if token == ";")
        && !rest.starts_with([')', ']', '}', ',', '"'])
    {
        let (end, before) = (end_of_code(&text[..at]), text[line_start..at].trim());
        if !before.is_empty() && before.chars().all(char::is_alphabetic) && !KEYWORDS.contains(&before) {
            let hint = "write it as in power_on() or set(\"input\", \"rgb\")";
            return (found("a command needs brackets", hint, at..at), None);
        }
        (found("a semicolon is missing", "end the statement with ;", end..end), Some((end..end, ";".to_owned())))
    } else {
        let end = end_of_code(text);
        (reword(kind, line).at(if at >= end { Some(source.place(end..end)) } else { place(source, error.1) }), None)
    }
}

/// Where the brace is, if the error is at the colon of `{ name:`.
fn map_without_hash(text: &str, at: usize) -> Option<usize> {
    let before = text[..at].trim_end().strip_suffix(is_word)?.trim_end_matches(is_word).trim_end().strip_suffix('{')?;
    (text[at..].starts_with(':') && before.trim_end().ends_with([',', '(', '=', ':', '['])).then_some(before.len())
}

fn reword(kind: &ParseErrorType, line: &str) -> Diagnostic {
    match kind {
        ParseErrorType::ExprTooDeep => {
            Diagnostic::error(format!("this is nested too deeply: the limit is {EXPRESSION_DEPTH} steps"))
                .hint("break it up with variables or functions")
        }
        ParseErrorType::UnexpectedEOF => Diagnostic::error("the script ends in the middle of something")
            .hint("look for a bracket that is not closed"),
        ParseErrorType::Reserved(word) if rhai::is_valid_identifier(word) => {
            Diagnostic::error(format!("{word} is a reserved word"))
                .hint("choose another name; variables are made with let")
        }
        ParseErrorType::BadInput(LexError::UnterminatedString) => {
            Diagnostic::error("this text has no closing quote").hint("end it with \" on the same line")
        }
        ParseErrorType::BadInput(LexError::MalformedEscapeSequence(_)) => {
            Diagnostic::error("a backslash starts an escape in text, and this is none")
                .hint("write \\\\ for a backslash")
        }
        // Rhai's own words may quote the text in question.
        _ if mask_passwords(line) != line => Diagnostic::error("syntax error"),
        other => Diagnostic::error(format!("syntax error: {other}")),
    }
}

/// The `'text'` around or at `at`.
fn single_quoted(text: &str, line_start: usize, at: usize) -> Option<Range<usize>> {
    let start = if text[at..].starts_with('\'') { at } else { line_start + text[line_start..at].rfind('\'')? };
    let length = text[start + 1..].lines().next()?.find('\'')?;
    (at <= start + length + 1).then_some(start..start + length + 2)
}

/// The `5s` or `75%` that the parser stumbled in or just after, and what to write instead.
fn number_with_unit(text: &str, line_start: usize, at: usize) -> Option<(Range<usize>, String)> {
    let is_part = |letter: char| letter.is_ascii_alphanumeric() || matches!(letter, '.' | '%');
    let start = line_start + text[line_start..at].trim_end_matches(is_part).len();
    let end = text.len() - text[at..].trim_start_matches(is_part).len();
    let (number, unit) =
        text[start..end].split_at(text[start..end].find(|letter: char| !letter.is_ascii_digit() && letter != '.')?);
    let count: f64 = number.parse().ok()?;
    let scale = match unit {
        "%" => return Some((start..end, format!("write \"{number}%\", in quotes"))),
        "ms" => 0.001,
        "s" | "sec" | "secs" | "seconds" => 1.0,
        "m" | "min" | "mins" | "minutes" => 60.0,
        "h" | "hours" => 3600.0,
        _ => return None,
    };
    Some((start..end, format!("times are plain seconds: write {}", count * scale)))
}
