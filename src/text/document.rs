//! A TOML file whose mistakes are reported with their line.

use std::path::Path;

use serde::de::DeserializeOwned;
use serde_path_to_error::Segment;
use toml::de::{DeTable, DeValue};

use super::{Diagnostic, Source, suggest};

/// A name as a key of a TOML file, in quotes if it needs them.
pub fn toml_key(name: &str) -> String {
    let line = toml::Table::from_iter([(name.to_owned(), toml::Value::Integer(0))]).to_string();
    line.trim_end().trim_end_matches(" = 0").to_owned()
}

pub struct Document {
    source: Source,
    pub table: toml::Table,
}

impl Document {
    pub fn parse(source: Source) -> Result<Self, Diagnostic> {
        match source.text.parse() {
            Ok(table) => Ok(Self { source, table }),
            Err(error) => Err(syntax_error(&source, &error)),
        }
    }

    /// Where the files that it names are looked for.
    pub fn folder(&self) -> &Path {
        Path::new(&self.source.name).parent().unwrap_or(Path::new(""))
    }

    /// Reads `table`, which stands at `path` in this file or was merged from it, into a struct.
    pub fn read<T: DeserializeOwned>(&self, path: &[&str], table: toml::Table) -> Result<T, Diagnostic> {
        read_table(table).map_err(|(keys, problem)| {
            self.locate(&path.iter().copied().chain(keys.iter().map(String::as_str)).collect::<Vec<_>>(), problem)
        })
    }

    /// Points a message at the deepest part of `path` that the file has. In an array, a step of
    /// the path names an element by its text.
    pub fn locate(&self, path: &[&str], diagnostic: impl Into<Diagnostic>) -> Diagnostic {
        let root = DeTable::parse(&self.source.text).map(|root| DeValue::Table(root.into_inner()));
        let (mut value, mut range) = (root.as_ref().ok(), 0..0);
        for step in path {
            let found = match value {
                Some(DeValue::Table(table)) => {
                    let exact = table.iter().find(|(key, _)| key.get_ref() == step);
                    let entry =
                        exact.or_else(|| table.iter().find(|(key, _)| key.get_ref().eq_ignore_ascii_case(step)));
                    entry.map(|(key, value)| (key.span(), value.get_ref()))
                }
                Some(DeValue::Array(items)) => {
                    let item = items.iter().find(|item| item.get_ref().as_str() == Some(step));
                    item.map(|item| (item.span(), item.get_ref()))
                }
                _ => None,
            };
            let Some((span, inner)) = found else { break };
            (range, value) = (span, Some(inner));
        }
        let mut diagnostic = diagnostic.into().at(self.source.place(range));
        diagnostic.kind = None;
        diagnostic
    }
}

/// Reads a table into a struct. An error comes with the keys that lead to it.
pub fn read_table<T: DeserializeOwned>(table: toml::Table) -> Result<T, (Vec<String>, Diagnostic)> {
    serde_path_to_error::deserialize(table).map_err(|error| {
        let key = |segment: &Segment| if let Segment::Map { key } = segment { Some(key.clone()) } else { None };
        let keys: Vec<String> = error.path().iter().filter_map(key).collect();
        let problem = reword(keys.last().map_or("this table", String::as_str), error.inner().message());
        (keys, problem)
    })
}

/// Puts serde's complaints in a user's words.
fn reword(key: &str, message: &str) -> Diagnostic {
    let mut quoted = message.split('`').skip(1).step_by(2);
    let first = quoted.next().unwrap_or_default();
    if message.starts_with("unknown field") {
        Diagnostic::error(format!("unknown key {first}")).hint(suggest(first, quoted))
    } else if message.starts_with("unknown variant") {
        Diagnostic::error(format!("{key} cannot be {first:?}")).hint(suggest(first, quoted))
    } else if message.starts_with("missing field") {
        Diagnostic::error(format!("{key} has no {first}")).hint(format!("add a line {first} = ..."))
    } else if let Some((_, expected)) = message.rsplit_once(", expected ") {
        // The value itself is left out: it may be a password.
        let expected = match expected {
            "u8" => "a whole number from 0 to 255, without quotes",
            "u16" | "u32" | "i64" | "usize" => "a whole number, without quotes",
            "f64" => "a number, without quotes",
            "a string" => "text in quotes",
            "a boolean" => "true or false",
            "a sequence" => "a list in [brackets]",
            other if other.starts_with("struct") || other == "a map" => "a table",
            other => other,
        };
        Diagnostic::error(format!("{key} must be {expected}"))
    } else {
        Diagnostic::error(format!("{key}: {message}"))
    }
}

fn syntax_error(source: &Source, error: &toml::de::Error) -> Diagnostic {
    let range = error.span().unwrap_or(0..0);
    let place = source.place(range);
    let line = source.text.lines().nth(place.line - 1).unwrap_or_default();
    let diagnostic = if line.contains(['“', '”', '‘', '’', '„']) {
        Diagnostic::error("curly quotes cannot enclose text")
            .hint("use straight quotes (\"), and switch smart quotes off in the editor")
    } else if line.contains(['\u{a0}', '\u{202f}', '\u{200b}']) {
        Diagnostic::error("this line has a non-breaking or invisible space").hint("retype its spaces")
    } else if line.trim_start().starts_with("//") || line.trim_start().starts_with(';') {
        Diagnostic::error("a comment in this file starts with #")
    } else if line.contains('\\') {
        Diagnostic::error(error.message()).hint("write a backslash twice, or put the text in 'single quotes'")
    } else {
        Diagnostic::error(error.message())
            .hint("each line is key = value, with text in \"quotes\" and seconds as a bare number")
    };
    diagnostic.at(place)
}
