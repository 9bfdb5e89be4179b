//! What the text protocols share: cutting at line ends and reading past noise.

use super::{Command, Cut, Verb};

pub const ENDS: &[u8] = b"\r\n";
/// Opens a three-byte Telnet negotiation.
const TELNET: u8 = 0xFF;

/// Cuts at the first of `ends`, passing over blanks and noise before the text.
pub fn cut(input: &[u8], ends: &[u8]) -> Cut {
    match input {
        [TELNET] | [TELNET, 0xFB..=0xFE] => Cut::More,
        [TELNET, 0xFB..=0xFE, ..] => Cut::Skip(3),
        [first, ..] if !first.is_ascii_graphic() => Cut::Skip(1),
        _ => input.iter().position(|byte| ends.contains(byte)).map_or(Cut::More, |end| Cut::Frame(end + 1)),
    }
}

/// For a unit that acknowledges a query before it answers. The first `length` bytes of `input` are an acknowledgement,
/// which makes one frame with its answer, so that it cannot pass for a command's.
pub fn join_answer(
    input: &[u8],
    length: usize,
    asked: &[&Command],
    cut_one: impl Fn(&[u8]) -> Cut,
    is_answer: impl Fn(&[u8]) -> bool,
) -> Cut {
    let mut start = length;
    while start < input.len() {
        match cut_one(&input[start..]) {
            Cut::Skip(skipped) => start += skipped,
            Cut::Frame(next) if is_answer(&input[start..start + next]) => return Cut::Frame(start + next),
            Cut::Frame(_) => return Cut::Frame(length),
            Cut::More | Cut::FrameIfQuiet(_) => break,
        }
    }
    match asked.iter().all(|command| command.verb == Verb::Write) {
        true => Cut::Frame(length),
        false => Cut::FrameIfQuiet(length),
    }
}

/// The printable part of a frame. Noise is dropped rather than cut at, so `1<noise>00` is not 0.
pub fn text(frame: &[u8]) -> String {
    let mut printable = String::with_capacity(frame.len());
    let shown = frame.iter().filter(|byte| matches!(byte, b' '..=b'~')).skip_while(|byte| **byte == b' ');
    printable.extend(shown.copied().map(char::from));
    printable.truncate(printable.trim_end().len());
    printable
}

/// `text` without `prefix`, in any letter case.
pub fn after<'a>(text: &'a str, prefix: &str) -> Option<&'a str> {
    let (start, rest) = text.split_at_checked(prefix.len())?;
    start.eq_ignore_ascii_case(prefix).then_some(rest)
}

/// `text` without any copies of `echo` that are joined to its front.
pub fn without_echo<'a>(mut text: &'a str, echo: &str) -> &'a str {
    while let Some(rest) = after(text, echo).filter(|_| !echo.is_empty()) {
        text = rest.trim_start();
    }
    text
}

/// Takes one whole line off the front of `input`.
pub fn take_line(input: &mut Vec<u8>) -> Option<String> {
    while !input.is_empty() {
        match cut(input, ENDS) {
            Cut::Skip(length) => drop(input.drain(..length)),
            Cut::Frame(length) => return Some(text(input.drain(..length).as_slice())),
            _ => break,
        }
    }
    None
}
