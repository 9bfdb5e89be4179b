//! A rough reading of script text that never fails, for lines that are still being typed.

use std::ops::Range;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Token {
    Space,
    Comment,
    Word,
    Number,
    Text,
    /// Text or a block comment that the input ends in the middle of.
    Unclosed,
    Symbol,
}

pub fn tokens(text: &str) -> impl Iterator<Item = (Token, Range<usize>)> {
    let mut start = 0;
    std::iter::from_fn(move || {
        let rest = &text[start..];
        let run = |belongs: fn(char) -> bool| rest.len() - rest.trim_start_matches(belongs).len();
        let (token, length) = match rest.chars().next()? {
            '/' if rest.starts_with("//") => (Token::Comment, rest.find('\n').unwrap_or(rest.len())),
            '/' if rest.starts_with("/*") => {
                rest[2..].find("*/").map_or((Token::Unclosed, rest.len()), |end| (Token::Comment, end + 4))
            }
            quote @ ('"' | '`' | '\'') => {
                closing(rest, quote).map_or((Token::Unclosed, rest.len()), |end| (Token::Text, end))
            }
            first if first.is_whitespace() => (Token::Space, run(char::is_whitespace)),
            first if first.is_ascii_digit() => {
                (Token::Number, run(|letter| letter.is_ascii_alphanumeric() || letter == '_'))
            }
            first if first.is_alphabetic() || first == '_' => {
                (Token::Word, run(|letter| letter.is_alphanumeric() || letter == '_'))
            }
            first => (Token::Symbol, first.len_utf8()),
        };
        start += length;
        Some((token, start - length..start))
    })
}

/// The tokens that are neither space nor comment.
pub fn code_tokens(text: &str) -> impl Iterator<Item = (Token, Range<usize>)> {
    tokens(text).filter(|(token, _)| !matches!(token, Token::Space | Token::Comment))
}

pub fn end_of_code(text: &str) -> usize {
    code_tokens(text).last().map_or(0, |(_, range)| range.end)
}

/// The offset after the quote that closes the one at the start. Only backticks span lines.
fn closing(text: &str, quote: char) -> Option<usize> {
    let mut escaped = false;
    let ends = |(_, letter): &(usize, char)| {
        let was_escaped = std::mem::replace(&mut escaped, false);
        escaped = !was_escaped && *letter == '\\' && quote != '`';
        !was_escaped && (*letter == quote || (*letter == '\n' && quote != '`'))
    };
    text.char_indices().skip(1).find(ends).map(|(at, _)| at + 1)
}
