//! Command and reply templates such as `sB{}` or `{_:4}{max:4}`.
//!
//! `{}` is the value, `{name}` a named part and `{_}` something to pass over. `:N` fixes the width
//! in characters, and `{{` is a brace.

use std::fmt;

#[derive(Clone, Debug, PartialEq)]
enum Part {
    Literal(String),
    Hole { name: String, width: Option<usize> },
}

#[derive(Clone, Debug, PartialEq)]
pub struct Template(Vec<Part>);

#[derive(Clone, Copy, PartialEq)]
pub enum Case {
    Exact,
    Any,
}

/// The name of the hole that holds the value.
pub const VALUE: &str = "";
/// The name of holes that are passed over.
pub const SKIP: &str = "_";

/// Hole names with the text that each matched.
pub struct Captures<'a>(Vec<(&'a str, &'a str)>);

impl<'a> Captures<'a> {
    pub fn all(&self, name: &'a str) -> impl Iterator<Item = &'a str> {
        // The usual name is empty, and glibc's memcmp is very slow on an empty string's dangling pointer.
        self.0.iter().filter(move |(hole, _)| hole.bytes().eq(name.bytes())).map(|(_, text)| *text)
    }

    pub fn get(&self, name: &'a str) -> Option<&'a str> {
        self.all(name).next()
    }
}

impl Part {
    fn width(&self) -> Option<usize> {
        match self {
            Self::Literal(literal) => Some(literal.len()),
            Self::Hole { width, .. } => *width,
        }
    }
}

fn begins(text: &str, literal: &str, case: Case) -> bool {
    text.get(..literal.len())
        .is_some_and(|start| start == literal || (case == Case::Any && start.eq_ignore_ascii_case(literal)))
}

impl Template {
    /// `{}`.
    pub fn anything() -> Self {
        Self(vec![Part::Hole { name: VALUE.to_owned(), width: None }])
    }

    pub fn parse(text: &str) -> Result<Self, String> {
        let (mut parts, mut literal, mut rest) = (Vec::new(), String::new(), text);
        while let Some(letter) = rest.chars().next() {
            if rest.starts_with("{{") || rest.starts_with("}}") {
                literal.push(letter);
                rest = &rest[2..];
            } else if letter == '{' {
                let (inside, after) =
                    rest[1..].split_once('}').ok_or("a { is not closed; write {{ for a real brace")?;
                let (name, width) = inside.split_once(':').map_or((inside, None), |(name, width)| (name, Some(width)));
                let width = width.map(|width| width.parse::<u8>().map(usize::from)).transpose();
                let width = width.map_err(|_| {
                    format!("the width in {{{inside}}} is not a number up to 255; write {{{{ for a real brace")
                })?;
                parts.extend((!literal.is_empty()).then(|| Part::Literal(std::mem::take(&mut literal))));
                parts.push(Part::Hole { name: name.to_owned(), width });
                rest = after;
            } else {
                literal.push(letter);
                rest = &rest[letter.len_utf8()..];
            }
        }
        parts.extend((!literal.is_empty()).then_some(Part::Literal(literal)));
        Ok(Self(parts))
    }

    /// The text of a template that matches just `text`.
    pub fn escape(text: &str) -> String {
        text.replace('{', "{{").replace('}', "}}")
    }

    pub fn holes(&self) -> impl Iterator<Item = &str> {
        self.0.iter().filter_map(|part| match part {
            Part::Hole { name, .. } => Some(name.as_str()),
            Part::Literal(_) => None,
        })
    }

    pub fn has(&self, hole: &str) -> bool {
        self.holes().any(|name| name == hole)
    }

    pub fn width_of(&self, hole: &str) -> Option<usize> {
        self.0.iter().find_map(|part| match part {
            Part::Hole { name, width } if name == hole => *width,
            _ => None,
        })
    }

    /// Fills the holes. Those that `value` leaves become `blank`, as wide as the hole.
    pub fn fill(&self, blank: char, mut value: impl FnMut(&str) -> Option<String>) -> String {
        let mut filled = String::new();
        for part in &self.0 {
            match part {
                Part::Literal(text) => filled.push_str(text),
                Part::Hole { name, width } => match value(name) {
                    Some(text) => filled.push_str(&text),
                    None => filled.extend(std::iter::repeat_n(blank, width.unwrap_or(0))),
                },
            }
        }
        filled
    }

    /// The template with text in place of those holes that `known` gives any for, by their name and width.
    pub fn fix<'a>(&self, known: impl Fn(&str, Option<usize>) -> Option<&'a str>) -> Self {
        let fix = |part: &Part| match part {
            Part::Hole { name, width } if let Some(text) = known(name, *width) => Part::Literal(text.to_owned()),
            _ => part.clone(),
        };
        Self(self.0.iter().map(fix).collect())
    }

    /// Some text that the template matches.
    pub fn example(&self) -> String {
        self.fill('0', |_| None)
    }

    /// The template with `text` as its value.
    pub fn with(&self, text: &str) -> String {
        self.fill('0', |hole| (hole == VALUE).then(|| text.to_owned()))
    }

    pub fn matches(&self, text: &str) -> bool {
        self.capture(text, Case::Any).is_some()
    }

    /// The length of all that it matches, if that is always the same.
    pub fn width(&self) -> Option<usize> {
        self.0.iter().map(Part::width).sum()
    }

    /// Whether `text` is the start of something that it may match.
    pub fn could_begin(&self, mut text: &str) -> bool {
        for part in &self.0 {
            let Some(width) = part.width() else { return true };
            let Some((start, rest)) = text.split_at_checked(width.min(text.len())) else { return false };
            if matches!(part, Part::Literal(literal) if !begins(literal, start, Case::Any)) {
                return false;
            }
            text = rest;
        }
        text.is_empty()
    }

    /// Whether it is whole bytes in hex, and holes for such.
    pub fn is_hex(&self) -> bool {
        self.0.iter().all(|part| match part {
            Part::Literal(digits) => digits.bytes().all(|digit| digit.is_ascii_hexdigit()),
            Part::Hole { .. } => true,
        }) && self.0.iter().filter_map(Part::width).sum::<usize>() % 2 == 0
    }

    /// Matches the whole of `text`, in one pass. A hole without a width runs to the first
    /// occurrence of the literal after it, or else leaves just enough for what follows.
    pub fn capture<'a>(&'a self, text: &'a str, case: Case) -> Option<Captures<'a>> {
        let (mut captures, mut rest) = (Vec::new(), text);
        for (index, part) in self.0.iter().enumerate() {
            let after = &self.0[index + 1..];
            let length = match (part, after.iter().map(Part::width).sum::<Option<usize>>(), after.first()) {
                (Part::Literal(literal), ..) => begins(rest, literal, case).then_some(literal.len())?,
                (Part::Hole { width: Some(width), .. }, ..) => *width,
                (_, Some(tail), _) => rest.len().checked_sub(tail)?,
                (_, None, Some(Part::Literal(next))) => {
                    rest.char_indices().map(|(at, _)| at).find(|at| begins(&rest[*at..], next, case))?
                }
                (_, None, _) => return None,
            };
            let (taken, left) = rest.split_at_checked(length)?;
            if let Part::Hole { name, .. } = part {
                captures.push((name.as_str(), taken));
            }
            rest = left;
        }
        rest.is_empty().then_some(Captures(captures))
    }
}

/// As a model file would write it.
impl fmt::Display for Template {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|part| match part {
            Part::Literal(text) => f.write_str(&Self::escape(text)),
            Part::Hole { name, width: Some(width) } => write!(f, "{{{name}:{width}}}"),
            Part::Hole { name, width: None } => write!(f, "{{{name}}}"),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn value(template: &str, text: &str) -> Option<String> {
        Template::parse(template).unwrap().capture(text, Case::Any)?.get(VALUE).map(str::to_owned)
    }

    #[test]
    fn holes_take_their_share_of_a_reply() {
        assert_eq!(value("{}{_:2}", "012345").as_deref(), Some("0123"));
        assert_eq!(value("{} {_}", "1200 1 900 0").as_deref(), Some("1200"));
        assert_eq!(value("Q$L:{}", "q$l:0042").as_deref(), Some("0042"));
        assert_eq!(value("{{\"v\":{}}}", "{\"v\":7}").as_deref(), Some("7"));
        assert_eq!(value("{_:2}{:2}", "123"), None);
        assert_eq!(value("{:1}{_}", "é"), None);
    }
}
