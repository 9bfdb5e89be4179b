//! MIDI Show Control, from a stream of MIDI bytes: `F0 7F device 02 format command data F7`.

const START: u8 = 0xF0;
const END: u8 = 0xF7;
/// These and those above may fall anywhere, also inside a message.
const FIRST_REAL_TIME: u8 = 0xF8;
const FIRST_STATUS: u8 = 0x80;
/// Between the start and the end.
const LONGEST: usize = 126;
const TIME_BYTES: usize = 5;
pub const ALL_DEVICES: u8 = 0x7F;

/// Each number is a cue's: digits, and single dots between them.
#[derive(Debug, PartialEq)]
pub enum Action {
    Go(Option<String>),
    Pause(Option<String>),
    Resume(Option<String>),
    Load(String),
    /// GO_OFF with a number; without one, and ALL_OFF.
    Off(Option<String>),
    Reset,
    MoveStandby(isize),
    /// A command of that code that has no meaning here.
    Other(u8),
    Garbled,
}

#[derive(Debug, PartialEq)]
pub struct Message {
    pub device: u8,
    pub action: Action,
}

#[derive(Default)]
pub struct Parser {
    /// `None` outside a system-exclusive message.
    body: Option<Vec<u8>>,
}

impl Parser {
    /// Gives the message that `byte` completes. One that is cut short by another is dropped, since `1` is not `12`.
    pub fn push(&mut self, byte: u8) -> Option<Message> {
        match (byte, &mut self.body) {
            (FIRST_REAL_TIME.., _) => {}
            (START, body) => *body = Some(Vec::new()),
            (END, body) => return decode(&body.take()?),
            (..FIRST_STATUS, Some(body)) if body.len() < LONGEST => body.push(byte),
            (_, body) => *body = None,
        }
        None
    }
}

/// The format, which says what kind of equipment is meant, is not looked at: a lighting desk can send only its own.
fn decode(body: &[u8]) -> Option<Message> {
    let [0x7F, device, 0x02, _format, command, data @ ..] = body else { return None };
    Some(Message { device: *device, action: action(*command, data).unwrap_or(Action::Garbled) })
}

fn action(command: u8, data: &[u8]) -> Option<Action> {
    // Some desks write cue 0 for "whatever is running".
    let running = || Some(cue(data)?.filter(|number| !number.chars().all(|digit| digit == '0' || digit == '.')));
    Some(match command {
        0x01 => Action::Go(cue(data)?),
        0x02 => Action::Pause(running()?),
        0x03 => Action::Resume(running()?),
        0x04 => Action::Go(cue(data.get(TIME_BYTES..)?)?),
        0x05 => Action::Load(cue(data)??),
        0x08 => Action::Off(None),
        0x0A => Action::Reset,
        0x0B => Action::Off(running()?),
        0x11 => Action::MoveStandby(1),
        0x12 => Action::MoveStandby(-1),
        other => Action::Other(other),
    })
}

/// The first of `cue 00 list 00 path`. The outer `None` is for rubbish, which must not pass for "the next cue".
fn cue(data: &[u8]) -> Option<Option<String>> {
    let number = str::from_utf8(data.split(|byte| *byte == 0).next()?).ok()?;
    let parts: Vec<&str> = number.split('.').filter(|part| !part.is_empty()).collect();
    if number.is_empty() {
        return Some(None);
    } else if parts.is_empty() || !parts.concat().bytes().all(|byte| byte.is_ascii_digit()) {
        return None;
    }
    Some(Some(format!("{}{}", if number.starts_with('.') { "0." } else { "" }, parts.join("."))))
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    fn parse(stream: &[u8]) -> Vec<Action> {
        let mut parser = Parser::default();
        stream.iter().filter_map(|byte| parser.push(*byte)).map(|message| message.action).collect()
    }

    fn message(command: u8, data: &[u8]) -> Vec<u8> {
        [&[START, 0x7F, 1, 2, 1, command], data, &[END]].concat()
    }

    #[test]
    fn messages_are_read_as_desks_send_them() {
        let number = |text: &str| Some(text.to_owned());
        for (command, data, expected) in [
            (0x01, &b"55.6\x0010"[..], Action::Go(number("55.6"))),
            (0x01, b"\x003", Action::Go(None)),
            (0x01, b"1..5.\0\0", Action::Go(number("1.5"))),
            (0x01, b".5", Action::Go(number("0.5"))),
            (0x04, b"\0\0\x05\0\x0035.000\x001.1", Action::Go(number("35.000"))),
            (0x02, b"0.000\x001.1", Action::Pause(None)),
            (0x03, b"10", Action::Resume(number("10"))),
            (0x12, b"2", Action::MoveStandby(-1)),
            (0x07, b"\x05", Action::Other(7)),
            (0x01, b"five", Action::Garbled),
            (0x04, b"\0\0", Action::Garbled),
            (0x05, b"", Action::Garbled),
        ] {
            assert_eq!(parse(&message(command, data)), [expected]);
        }
        assert_eq!(parse(&message(1, &[b'1'; 122])), []);
        assert_eq!(parse(b"\xf0\x7f\x01\x02\x01\x011\x90\x40\x40\xf7"), []);
    }

    proptest! {
        #![proptest_config(crate::tests::seeded(512))]
        #[test]
        fn a_go_is_heard_after_any_noise_and_through_clock_bytes(
            noise in any::<Vec<u8>>(),
            number in r"[0-9]{1,4}(\.[0-9]{1,3})?",
            clocks in prop::collection::vec((0usize..7, FIRST_REAL_TIME..), 0..4),
        ) {
            let mut go = message(1, number.as_bytes());
            clocks.into_iter().for_each(|(place, clock)| go.insert(place, clock));
            prop_assert_eq!(parse(&[noise, go].concat()).pop(), Some(Action::Go(Some(number))));
        }

        #[test]
        fn only_an_empty_number_means_the_next_cue(data in prop::collection::vec(0u8..FIRST_STATUS, 0..4)) {
            prop_assert_eq!(parse(&message(1, &data)) == [Action::Go(None)], data.first().is_none_or(|byte| *byte == 0));
        }
    }
}
