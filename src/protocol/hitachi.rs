//! The old Hitachi binary protocol: a type and a length in one byte, a code, then the data.

use super::{Command, Cut, Heard, Outcome, Protocol, Received, Refusal, Reply, Responder, hex_body};
use crate::text::hex_bytes;

const ERROR: u8 = 0;
const REPLY: u8 = 1;
const ASK: u8 = 2;
const SET: u8 = 3;
const DEFAULT: u8 = 4;
/// Sent twice over after a framing error, until the other end does the same.
const FRAMING: u8 = 0x70;

/// The data lengths that each known code comes with. Frames have no end mark and no checksum, so
/// this is all there is to tell them from noise.
fn lengths(code: u8) -> &'static [u8] {
    match code {
        0x05 | 0x06 | 0x11..=0x14 | 0x16 | 0x21 | 0x23 | 0x24 | 0x3C | 0x41 | 0x42 => &[1],
        0x15 => &[1, 6],
        0x03 | 0x22 => &[2],
        0x31..=0x35 | 0x37 | 0x3B | 0x3D => &[3],
        0x36 | 0x38 | 0x3A => &[4],
        _ => &[],
    }
}

fn bytes(command: &Command) -> Vec<u8> {
    hex::decode(&command.body).unwrap_or_default()
}

fn whole(input: &[u8]) -> Cut {
    let length = 2 + usize::from(input[0] & 0x0F);
    if input.len() < length { Cut::More } else { Cut::Frame(length) }
}

pub struct Hitachi;

impl Protocol for Hitachi {
    fn encode(&self, command: &Command) -> Vec<u8> {
        bytes(command)
    }

    fn cut(&self, input: &[u8], asked: &[&Command]) -> Cut {
        let &[first, code, ..] = input else {
            return if input[0] >> 4 <= DEFAULT || input[0] == FRAMING { Cut::More } else { Cut::Skip(1) };
        };
        let sent: Vec<Vec<u8>> = asked.iter().map(|command| bytes(command)).collect();
        let about_code = || sent.iter().filter(|sent| sent.get(1) == Some(&code));
        let length = first & 0x0F;
        match first >> 4 {
            _ if [first, code] == [FRAMING; 2] => Cut::Frame(2),
            REPLY if lengths(code).contains(&length) || (lengths(code).is_empty() && about_code().next().is_some()) => {
                whole(input)
            }
            // `00 11` refuses a power command, but it is also a NUL before the reply `11 11 3F`.
            ERROR if length == 0 && code >> 4 == REPLY && about_code().next().is_some() => match input.get(2) {
                None => Cut::FrameIfQuiet(2),
                Some(next) if lengths(*next).contains(&(code & 0x0F)) => Cut::Skip(1),
                Some(_) => Cut::Frame(2),
            },
            ERROR if about_code().any(|sent| length == 0 || sent[0] & 0x0F == length) => whole(input),
            // An echo of our own command.
            ASK | SET | DEFAULT if about_code().any(|sent| sent[0] == first) => match whole(input) {
                Cut::Frame(length) => Cut::Skip(length),
                more => more,
            },
            _ => Cut::Skip(1),
        }
    }

    fn judge(&self, command: &Command, frame: &[u8]) -> Option<Reply> {
        let [first, code, data @ ..] = frame else { return None };
        if bytes(command).get(1) != Some(code) || data.len() != usize::from(first & 0x0F) {
            return None;
        }
        match first >> 4 {
            REPLY => Some(Reply::Value(hex::encode_upper(data))),
            ERROR if data.is_empty() => Reply::refused(Refusal::Unexplained, &hex_bytes(frame)),
            ERROR => Reply::refused(Refusal::BadValue, &hex_bytes(frame)),
            _ => None,
        }
    }

    fn tag(&self, command: &Command) -> String {
        command.body.get(2..4).unwrap_or_default().to_owned()
    }

    fn is_upset_by_noise(&self) -> bool {
        true
    }

    fn reflex(&self, frame: &[u8]) -> Option<Vec<u8>> {
        (frame == [FRAMING; 2]).then(|| frame.to_vec())
    }

    fn raw_body(&self, text: &str) -> Result<String, &'static str> {
        hex_body(text).map(hex::encode_upper)
    }

    fn raw_reply(&self, frame: &[u8]) -> String {
        hex_bytes(frame)
    }
}

impl Responder for Hitachi {
    fn cut_request(&self, input: &[u8]) -> Cut {
        match input[0] >> 4 {
            ASK | SET | DEFAULT => whole(input),
            _ if input[0] == FRAMING => whole(input),
            _ => Cut::Skip(1),
        }
    }

    fn hear(&self, frame: &[u8]) -> Heard {
        match frame {
            [FRAMING, FRAMING] => Heard::Reflex(vec![0x12, 0x03, 0x01, 0x00]),
            _ => Heard::by_all(&hex::encode_upper(frame)),
        }
    }

    fn answer(&self, to: &Received<'_>, outcome: &Outcome) -> Vec<u8> {
        let [_, code, sent @ ..] = to.frame else { return Vec::new() };
        let (kind, data) = match outcome {
            Outcome::Value(data) | Outcome::Done(Some(data)) => (REPLY, hex::decode(data).unwrap_or_default()),
            Outcome::Done(None) => (REPLY, sent.to_vec()),
            Outcome::Refused(_, Refusal::BadValue) => (ERROR, sent.to_vec()),
            Outcome::Refused(..) => (ERROR, Vec::new()),
        };
        [&[kind << 4 | (data.len() as u8 & 0x0F), *code], &data[..]].concat()
    }

    fn chatter(&self) -> Vec<u8> {
        vec![0x4D]
    }

    fn stalled(&self) -> Option<Vec<u8>> {
        Some(vec![FRAMING; 2])
    }
}
