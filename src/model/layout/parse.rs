//! A layout from the text in a model file.

use std::ops::Range;
use std::str::FromStr;

use super::{Field, Layout};
use crate::model::checksum::Checksum;
use crate::model::number::Integer;
use crate::text::{Diagnostic, parse_hex, quote, suggest};

/// A pair of brackets, by the fields inside it.
#[derive(Default)]
struct Brackets {
    opened_at: Option<usize>,
    pairs: Vec<Range<usize>>,
}

impl Brackets {
    fn open(&mut self, at: usize) -> Result<(), Diagnostic> {
        match self.opened_at.replace(at) {
            Some(_) => Err(Diagnostic::error("brackets of one kind cannot stand inside each other")),
            None => Ok(()),
        }
    }

    fn close(&mut self, at: usize) -> Result<(), Diagnostic> {
        let start =
            self.opened_at.take().ok_or_else(|| Diagnostic::error("a bracket is closed, and was not opened"))?;
        self.pairs.push(start..at);
        Ok(())
    }

    fn finish(self) -> Result<Vec<Range<usize>>, Diagnostic> {
        if self.opened_at.is_some() { Err(Diagnostic::error("a bracket is not closed")) } else { Ok(self.pairs) }
    }
}

impl FromStr for Layout {
    type Err = Diagnostic;

    fn from_str(text: &str) -> Result<Self, Diagnostic> {
        let (mut fields, mut square, mut round) = (Vec::new(), Brackets::default(), Brackets::default());
        let mut unread = text;
        while let Some(first) = unread.chars().next() {
            let mut length = first.len_utf8();
            match first {
                '[' => square.open(fields.len())?,
                ']' => square.close(fields.len())?,
                '(' => round.open(fields.len())?,
                ')' => round.close(fields.len())?,
                '{' => {
                    length = 1 + unread.find('}').ok_or_else(|| Diagnostic::error("a { is not closed"))?;
                    fields.extend(hole(&unread[1..length - 1])?);
                }
                _ => {
                    length = unread.find(['[', ']', '(', ')', '{']).unwrap_or(unread.len());
                    fields.extend(fixed(&unread[..length])?);
                }
            }
            unread = &unread[length..];
        }
        check_body(&fields)?;
        aim_length(&mut fields, round.finish()?)?;
        aim_checksums(&mut fields, square.finish()?)?;
        Ok(Self(fields))
    }
}

fn fixed(text: &str) -> Result<Vec<Field>, Diagnostic> {
    match parse_hex(text) {
        Some(bytes) => Ok(bytes.into_iter().map(Field::Fixed).collect()),
        None => Err(Diagnostic::error(format!("{} is not hex bytes", quote(text.trim())))
            .hint("write two digits for each byte, such as \"AA 01\"")),
    }
}

/// What a length or a checksum applies to is filled in later.
fn hole(inside: &str) -> Result<Vec<Field>, Diagnostic> {
    let (name, detail) = inside.split_once(':').map_or((inside, None), |(name, detail)| (name, Some(detail)));
    let wrong = |problem: &str, hint: &str| Diagnostic::error(format!("{{{inside}}} {problem}")).hint(hint);
    let bytes = |digits: &str| match digits.parse::<u8>() {
        Ok(digits) if digits > 0 && digits % 2 == 0 => Ok(usize::from(digits / 2)),
        _ => Err(wrong("is no whole number of bytes", "a width counts hex digits, so {:2} is one byte")),
    };
    let integer = |size: Option<usize>| match detail.map_or(Some(Integer::BYTE), Integer::named) {
        Some(integer) if size.is_none_or(|size| size == integer.size) => Ok(integer),
        _ => {
            let bits = size.unwrap_or(2) * 8;
            let hint = format!("write {{{name}:u{bits}le}} for the low byte first, or {{{name}:u{bits}be}}");
            Err(wrong("does not give its size and byte order", if bits == 8 { "it is one byte" } else { &hint }))
        }
    };
    Ok(match (name, detail) {
        ("", None) => vec![Field::Rest],
        ("", Some(digits)) => vec![Field::Part(bytes(digits)?)],
        ("_", digits) => vec![Field::Any; bytes(digits.unwrap_or("2"))?],
        ("id", None | Some("2")) => vec![Field::Id],
        ("id", Some(_)) => return Err(wrong("is too wide or too narrow", "the id is one byte: write {id}")),
        ("length", _) => vec![Field::Length(integer(None)?, 0..0)],
        _ if let Some(checksum) = Checksum::named(name) => {
            vec![Field::Check(checksum, integer(checksum.size())?, 0..0)]
        }
        _ => {
            let known = ["id", "length"].into_iter().chain(Checksum::NAMED.map(|(name, _)| name));
            return Err(wrong("means nothing in a frame", &suggest(name, known)));
        }
    })
}

fn check_body(fields: &[Field]) -> Result<(), Diagnostic> {
    match fields.iter().filter(|field| **field == Field::Rest).count() {
        0 if !fields.iter().any(|field| matches!(field, Field::Part(_))) => {
            Err(Diagnostic::error("there is no {} to show where the command or the reply goes"))
        }
        0 | 1 => Ok(()),
        _ => Err(Diagnostic::error("only one {} can be without a width").hint("{:2} is the next byte of the command")),
    }
}

fn aim_length(fields: &mut [Field], round: Vec<Range<usize>>) -> Result<(), Diagnostic> {
    let rest = fields.iter().position(|field| *field == Field::Rest);
    let mut lengths = fields.iter_mut().enumerate().filter(|(_, field)| matches!(field, Field::Length(..)));
    let (place, counted) = match (lengths.next(), lengths.next()) {
        (None, _) if round.is_empty() => return Ok(()),
        (Some((place, Field::Length(_, counted))), None) if round.len() <= 1 => (place, counted),
        _ => return Err(Diagnostic::error("a frame can have one {length}, and one pair of ( ) for what that counts")),
    };
    *counted = match (round.first(), rest) {
        (Some(pair), _) => pair.clone(),
        (None, Some(rest)) => rest..rest + 1,
        (None, None) => return Err(Diagnostic::error("{length} has nothing to count").hint("put ( ) around its bytes")),
    };
    match rest {
        Some(rest) if rest < place || !counted.contains(&rest) => {
            Err(Diagnostic::error("{length} must come before the {} that has no width, and count it"))
        }
        _ => Ok(()),
    }
}

/// A checksum covers the pair of brackets that it stands in, or else a free pair before it, or else all before it.
fn aim_checksums(fields: &mut [Field], mut square: Vec<Range<usize>>) -> Result<(), Diagnostic> {
    for (place, field) in fields.iter_mut().enumerate() {
        let Field::Check(.., covered) = field else { continue };
        *covered = match square.iter().rposition(|pair| pair.start <= place) {
            Some(index) => square.remove(index),
            None => 0..place,
        };
    }
    let checks = || fields.iter().enumerate().filter(|(_, field)| matches!(field, Field::Check(..)));
    let covers_a_later_one = |(place, field): (usize, &Field)| matches!(field, Field::Check(.., covered) if checks().any(|(other, _)| other > place && covered.contains(&other)));
    if !square.is_empty() || checks().any(covers_a_later_one) {
        return Err(Diagnostic::error("each pair of [ ] must have one checksum, inside it or after it")
            .hint("they mark the bytes that it covers, as in \"AA [{id} {}] {sum}\""));
    }
    Ok(())
}
