//! The text of a recording, both ways. `docs/recordings.md` describes it.

use std::fmt::Write;
use std::path::Path;
use std::time::Duration;

use super::privacy::{self, HIDDEN};
use super::{Entry, Event, Identity, Meaning, Origin, Wiring};
use crate::error::Kind;
use crate::model::Class;
use crate::text::{Diagnostic, Source, hex_bytes, parse_hex, quote};

const TITLE: &str = "beamcue recording";
const VERSION: u32 = 1;
pub(super) const LARGEST: usize = 64 << 20;
/// Ten years, which is beyond any run, and far from what a clock can hold.
const LATEST: f64 = 3.2e8;

const WIRINGS: [(Wiring, &str); 3] =
    [(Wiring::Serial, "serial"), (Wiring::Bridge, "bridge"), (Wiring::Network, "network")];
const ORIGINS: [(Origin, &str); 3] =
    [(Origin::Port, "port"), (Origin::Simulator, "simulator"), (Origin::Replay, "replay")];

#[derive(Debug)]
pub struct Recording {
    pub units: Vec<(Identity, Vec<Entry>)>,
}

pub(super) fn heading() -> String {
    format!(
        "{TITLE} {VERSION}\n\
         # Made by beamcue {}. Log-ins, passwords, serial numbers and addresses are left out, or read HIDDEN.\n\
         # Seconds, unit, then: ? question  > command  < reply  = what beamcue made of it  ! trouble\n",
        env!("CARGO_PKG_VERSION")
    )
}

fn quoted(bytes: &[u8]) -> String {
    format!("\"{}\"", bytes.escape_ascii().to_string().replace("\\'", "'"))
}

/// A name, in quotes if it needs them.
fn word(text: &str) -> String {
    let is_plain = !text.is_empty() && text.bytes().all(|byte| byte.is_ascii_alphanumeric() || b"_-.:".contains(&byte));
    if is_plain { text.to_owned() } else { quoted(text.as_bytes()) }
}

fn name_in<T: PartialEq>(table: &[(T, &'static str)], item: &T) -> &'static str {
    table.iter().find(|(known, _)| known == item).map_or("", |(_, name)| name)
}

pub(super) fn unit_line(unit: &Identity) -> String {
    let remark = match unit.origin {
        Origin::Simulator => "# These answers come from beamcue's simulator, not from a real projector.\n",
        Origin::Port | Origin::Replay => "",
    };
    let class = if unit.class == Class::Device { " device" } else { "" };
    format!(
        "{remark}unit {} model {} protocol {} link {} id {} source {}{class}\n",
        word(&unit.name),
        word(&unit.model),
        unit.protocol,
        name_in(&WIRINGS, &unit.wiring),
        unit.id,
        name_in(&ORIGINS, &unit.origin)
    )
}

pub(super) fn entry_lines(unit: &str, entries: &[Entry], is_binary: bool) -> String {
    let shown = |bytes: &[u8]| if is_binary { format!("[{}]", hex_bytes(bytes)) } else { quoted(bytes) };
    let (unit, mut lines) = (word(unit), String::new());
    for Entry { at, event } in entries {
        let rest = match event {
            Event::Asked(bytes) => format!("? {}", shown(bytes)),
            Event::Sent(bytes) => format!("> {}", shown(bytes)),
            Event::Heard(bytes) => format!("< {}", shown(bytes)),
            Event::Meant(Meaning::Read { setting, value }) => format!("= read {} {}", word(setting), word(value)),
            Event::Meant(Meaning::Set { setting, value }) => format!("= set {} {}", word(setting), word(value)),
            Event::Meant(Meaning::Answered) => "= answered".to_owned(),
            Event::Meant(Meaning::Refused) => "= refused".to_owned(),
            Event::Meant(Meaning::Unreadable) => "= unreadable".to_owned(),
            Event::Meant(Meaning::Silent) => "= silent".to_owned(),
            Event::Closed => "! closed".to_owned(),
            Event::Unsent(kind) => format!("! unsent {}", kind.name()),
            Event::LeftOut(count) => format!("! left-out {count}"),
        };
        writeln!(lines, "{:9.3} {unit} {rest}", at.as_secs_f64()).ok();
    }
    lines
}

/// A recording's text with `secret` hidden in its replies and notes, also where it came in several pieces.
pub(super) fn with_hidden(text: &str, secret: &str) -> String {
    let lines: Vec<&str> = text.split_inclusive('\n').collect();
    let reply = |line: &str| match split(line)?.as_slice() {
        [_, unit, mark, bytes] if mark == b"<" => Some((unit.clone(), bytes.clone())),
        _ => None,
    };
    let is_one_reply = |one: &&str, next: &&str| reply(one).zip(reply(next)).is_some_and(|(one, next)| one.0 == next.0);
    let mut hidden = String::with_capacity(text.len());
    let mut is_left_out = false;
    for group in lines.chunk_by(is_one_reply) {
        let last = group[group.len() - 1];
        let mut bytes: Vec<u8> = group.iter().filter_map(|line| reply(line)).flat_map(|(_, bytes)| bytes).collect();
        let holds_secret = privacy::find(&bytes, secret.as_bytes()).is_some();
        let follows_gap = std::mem::take(&mut is_left_out);
        match (last.split_once(" < "), last.split_once(" = read ")) {
            // A changed binary frame would have a wrong checksum.
            (Some((start, shown)), _) if holds_secret && shown.starts_with('[') => {
                writeln!(hidden, "{start} ! left-out {}", bytes.len()).ok();
                is_left_out = true;
            }
            (Some((start, _)), _) if holds_secret => {
                privacy::hide(&mut bytes, secret);
                writeln!(hidden, "{start} < {}", quoted(&bytes)).ok();
            }
            (_, Some((start, _))) if follows_gap => _ = writeln!(hidden, "{start} = answered"),
            (_, Some((start, note))) => _ = write!(hidden, "{start} = read {}", note.replace(secret, HIDDEN)),
            _ => hidden.extend(group.iter().copied()),
        }
    }
    hidden
}

/// The bytes up to the closing quote, and what follows that.
fn unquote(text: &[u8]) -> Option<(Vec<u8>, &[u8])> {
    let (mut bytes, mut rest) = (Vec::new(), text);
    loop {
        let (byte, length) = match rest {
            [b'"', after @ ..] => return Some((bytes, after)),
            [b'\\', b'r', ..] => (b'\r', 2),
            [b'\\', b'n', ..] => (b'\n', 2),
            [b'\\', b't', ..] => (b'\t', 2),
            [b'\\', b'x', high, low, ..] => (hex::decode([*high, *low]).ok()?[0], 4),
            [b'\\', escaped @ (b'\\' | b'"' | b'\''), ..] => (*escaped, 2),
            [] | [b'\\', ..] => return None,
            [byte, ..] => (*byte, 1),
        };
        bytes.push(byte);
        rest = &rest[length..];
    }
}

/// Bare words, text in quotes and hex in brackets, up to a comment.
fn split(line: &str) -> Option<Vec<Vec<u8>>> {
    let (mut words, mut rest) = (Vec::new(), line.as_bytes().trim_ascii());
    loop {
        let (word, after) = match rest {
            [] | [b'#', ..] => return Some(words),
            [b'"', inside @ ..] => unquote(inside)?,
            [b'[', inside @ ..] => {
                let end = inside.iter().position(|byte| *byte == b']')?;
                (parse_hex(str::from_utf8(&inside[..end]).ok()?)?, &inside[end + 1..])
            }
            _ => {
                let end = rest.iter().position(u8::is_ascii_whitespace).unwrap_or(rest.len());
                (rest[..end].to_vec(), &rest[end..])
            }
        };
        words.push(word);
        rest = after.trim_ascii_start();
    }
}

fn named<T: Copy>(table: &[(T, &str)], name: &str) -> Option<T> {
    table.iter().find(|(_, known)| *known == name).map(|(item, _)| *item)
}

fn read_identity(words: &[&str]) -> Option<Identity> {
    let (words, class) = match words {
        [rest @ .., "device"] => (rest, Class::Device),
        _ => (words, Class::Projector),
    };
    let [name, "model", model, "protocol", protocol, "link", wiring, "id", id, "source", origin] = *words else {
        return None;
    };
    Some(Identity {
        name: name.to_owned(),
        model: model.to_owned(),
        protocol: protocol.to_owned(),
        wiring: named(&WIRINGS, wiring)?,
        id: id.parse().ok()?,
        origin: named(&ORIGINS, origin)?,
        class,
    })
}

/// `bytes` is the last of `words`, as it was written.
fn read_event(words: &[&str], bytes: &[u8]) -> Option<Event> {
    Some(match *words {
        ["?", _] => Event::Asked(bytes.to_vec()),
        [">", _] => Event::Sent(bytes.to_vec()),
        ["<", _] => Event::Heard(bytes.to_vec()),
        ["=", "read", setting, value] => Event::Meant(Meaning::Read { setting: setting.into(), value: value.into() }),
        ["=", "set", setting, value] => Event::Meant(Meaning::Set { setting: setting.into(), value: value.into() }),
        ["=", "answered"] => Event::Meant(Meaning::Answered),
        ["=", "refused"] => Event::Meant(Meaning::Refused),
        ["=", "unreadable"] => Event::Meant(Meaning::Unreadable),
        ["=", "silent"] => Event::Meant(Meaning::Silent),
        ["!", "closed"] => Event::Closed,
        ["!", "unsent", kind] => Event::Unsent(Kind::named(kind)?),
        ["!", "left-out", count] => Event::LeftOut(count.parse().ok()?),
        _ => return None,
    })
}

impl Recording {
    pub fn load(path: &Path) -> Result<Self, Diagnostic> {
        Self::parse(&Source::load_up_to(path, LARGEST)?)
    }

    pub fn parse(source: &Source) -> Result<Self, Diagnostic> {
        let mut lines = source.text.split_inclusive('\n').zip(1..).skip_while(|(line, _)| is_blank(line));
        let title = lines.next().and_then(|(line, _)| line.trim().strip_prefix(TITLE));
        match title.and_then(|version| version.trim().parse::<u32>().ok()) {
            Some(VERSION) => {}
            Some(other) if other > VERSION => {
                return Err(Diagnostic::error(format!("{} is a recording of format {other}", source.name))
                    .hint(format!("this beamcue reads format {VERSION}; install a newer one")));
            }
            _ => {
                return Err(Diagnostic::error(format!("{} is not a recording", source.name)).hint(format!(
                    "one begins with \"{TITLE} {VERSION}\"; --record FILE and beamcue audit make them"
                )));
            }
        }
        let mut recording = Self { units: Vec::new() };
        for (line, number) in lines {
            // A power cut may have left the last line half written.
            if let (Err(problem), true) = (recording.take_line(line), line.ends_with('\n')) {
                return Err(Diagnostic::error(format!("{}, line {number}: {problem}", source.name))
                    .hint(format!("correct or remove the line {}", quote(line.trim()))));
            }
        }
        Ok(recording)
    }

    fn take_line(&mut self, line: &str) -> Result<(), &'static str> {
        let fields = split(line).ok_or("its quotes, brackets or escapes are wrong")?;
        let texts: Vec<_> = fields.iter().map(|field| String::from_utf8_lossy(field)).collect();
        match texts.iter().map(AsRef::as_ref).collect::<Vec<&str>>()[..] {
            [] => {}
            ["unit", ref rest @ ..] => {
                let unit = read_identity(rest).ok_or("a unit has a name, model, protocol, link, id and source")?;
                if self.units.iter().any(|(known, _)| known.name == unit.name) {
                    return Err("there is a unit of that name already");
                }
                self.units.push((unit, Vec::new()));
            }
            [time, name, ref rest @ ..] => {
                let seconds = time.parse().ok().filter(|seconds| (0.0..LATEST).contains(seconds));
                let at = Duration::from_secs_f64(seconds.ok_or("it does not begin with a time in seconds")?);
                let event = read_event(rest, &fields[fields.len() - 1]).ok_or("it is no request, reply or note")?;
                let unit = self.units.iter_mut().find(|(unit, _)| unit.name == name);
                unit.ok_or("no unit line before it has that name")?.1.push(Entry { at, event });
            }
            [_] => return Err("it is no request, reply or note"),
        }
        Ok(())
    }
}

fn is_blank(line: &str) -> bool {
    line.trim().is_empty() || line.trim_start().starts_with('#')
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn parse(text: &str) -> Result<Recording, String> {
        Recording::parse(&Source::new("night.txt", text)).map_err(|problem| problem.message.clone())
    }

    const START: &str = "beamcue recording 1\nunit p model nec protocol nec link serial id 0 source port\n";

    proptest! {
        #![proptest_config(crate::tests::seeded(200))]

        #[test]
        fn any_name_and_any_bytes_read_back(name in "\\PC{0,8}", bytes: Vec<u8>, is_binary: bool) {
            let unit = Identity { name, ..parse(START).unwrap().units.remove(0).0 };
            let read = Meaning::Read { setting: unit.name.clone(), value: String::from_utf8_lossy(&bytes).into() };
            let events = [Event::Asked(bytes.clone()), Event::Heard(bytes), Event::Meant(read), Event::Closed];
            let entries = events.map(|event| Entry { at: Duration::from_millis(1250), event }).to_vec();
            let text = [heading(), unit_line(&unit), entry_lines(&unit.name, &entries, is_binary)].concat();
            prop_assert_eq!(parse(&text).unwrap().units, [(unit, entries)]);
        }
    }

    #[test]
    fn a_wrong_line_is_named_unless_it_is_a_last_one_that_was_cut_short() {
        for line in ["1 p < \"ab", "1 q < \"a\"", "-1 p < \"a\"", "1e99 p ! closed", "1 p < [0]", "1 p", "unit p"] {
            assert!(parse(&format!("{START}{line}\n")).unwrap_err().starts_with("night.txt, line 3: "), "{line}");
            assert_eq!(parse(&format!("{START}{line}")).unwrap().units[0].1, []);
        }
    }

    #[test]
    fn a_newer_format_is_told_from_another_kind_of_file() {
        assert_eq!(parse("beamcue recording 2\n").unwrap_err(), "night.txt is a recording of format 2");
        assert_eq!(parse("power_on();").unwrap_err(), "night.txt is not a recording");
    }
}
