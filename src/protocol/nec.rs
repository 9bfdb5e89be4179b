//! NEC's binary frames: class, command, id, model and length, data, checksum.
//!
//! A body is the class, the command and the data.

use super::{Command, Cut, Heard, Outcome, Protocol, Received, Refusal, Reply, Responder, Verb, hex_body};
use crate::text::hex_bytes;

const SUCCESS: u8 = 0x20;
const REFUSAL: u8 = 0xA0;
const HEADER: usize = 5;
/// More than any documented frame has, and few enough that noise cannot hold up the next one for long.
const MOST_DATA: usize = 128;
const READ_LEVEL: [[u8; 2]; 2] = [[0x03, 0x05], [0x03, 0x04]];
const SIMULATED_MODEL: u8 = 0x10;

pub struct Nec;

fn checksum(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |sum, byte| sum.wrapping_add(*byte))
}

fn frame([class, command]: [u8; 2], id: u8, model: u8, data: &[u8]) -> Vec<u8> {
    let mut frame = [&[class, command, id, model | (data.len() >> 8) as u8 & 0x0F, data.len() as u8], data].concat();
    frame.push(checksum(&frame));
    frame
}

/// The frame at the head of `input`, if its first byte is one of the four classes of `kinds`.
fn cut_one(input: &[u8], kinds: &[u8]) -> Cut {
    if !kinds.contains(&(input[0] & 0xFC)) {
        return Cut::Skip(1);
    }
    let Some(&[_, _, _, model, low]) = input.first_chunk::<HEADER>() else { return Cut::More };
    let end = HEADER + (usize::from(model & 0x0F) << 8 | usize::from(low));
    match input.get(end) {
        _ if end > HEADER + MOST_DATA => Cut::Skip(1),
        None => Cut::More,
        Some(sum) if *sum == checksum(&input[..end]) => Cut::Frame(end + 1),
        Some(_) => Cut::Skip(1),
    }
}

/// The data of the reply to a write that has worked: some of the request's own, and then zeros.
struct Receipt {
    repeats: usize,
    length: usize,
}

impl Receipt {
    fn for_command(head: [u8; 2]) -> Self {
        let (repeats, length) = match head {
            [0x02, 0x03 | 0x18] | [0x01, 0x98] => (0, 1),
            [0x03, 0x10] => (0, 2),
            // What the lens commands repeat is inferred, so zeros in its place are taken too.
            [0x03, 0xB1] | [0x02, 0x1E | 0x1F | 0x27] => (1, 2),
            [0x02, 0x1D] => (2, 2),
            _ => (0, 0),
        };
        Self { repeats, length }
    }

    fn write(&self, request: &[u8]) -> Vec<u8> {
        request.iter().copied().take(self.repeats).chain(std::iter::repeat(0)).take(self.length).collect()
    }

    fn is(&self, request: &[u8], reply: &[u8]) -> bool {
        let repeated = request.iter().zip(reply).take(self.repeats).take_while(|(ours, theirs)| ours == theirs).count();
        reply[repeated..].iter().all(|byte| *byte == 0)
    }
}

fn head_and_data(body: &str) -> Option<([u8; 2], Vec<u8>)> {
    let bytes = hex::decode(body).ok()?;
    bytes.split_first_chunk().map(|(head, data)| (*head, data.to_vec()))
}

impl Protocol for Nec {
    fn encode(&self, command: &Command) -> Vec<u8> {
        head_and_data(&command.body).map(|(head, data)| frame(head, command.id, 0, &data)).unwrap_or_default()
    }

    fn cut(&self, input: &[u8], _: &[&Command]) -> Cut {
        let kinds = [SUCCESS, REFUSAL];
        match cut_one(input, &kinds) {
            // Noise that looks like a long header must not hide a whole frame behind it.
            Cut::More
                if (1..input.len())
                    .any(|start| cut_one(&input[start..], &kinds) == Cut::Frame(input.len() - start)) =>
            {
                Cut::FrameIfQuiet(1)
            }
            cut => cut,
        }
    }

    fn judge(&self, command: &Command, frame: &[u8]) -> Option<Reply> {
        let (head, request) = head_and_data(&command.body)?;
        let &[class, code, id, _, _, ref data @ .., sum] = frame else { return None };
        let from_ours = matches!(command.id, 0 | 0xFF) || id == command.id;
        if [class & 0x03, code] != head || !from_ours || sum != checksum(&frame[..frame.len() - 1]) {
            return None;
        }
        let refused = |why: Refusal, meaning: &str| {
            Reply::refused(why, &format!("{}, {meaning}", hex_bytes(&data[..data.len().min(2)])))
        };
        match (class & 0xFC, data) {
            (REFUSAL, [0x00, 0x00]) => refused(Refusal::Unknown, "unknown command"),
            (REFUSAL, [0x00, 0x01]) => refused(Refusal::Unknown, "not on this model"),
            (REFUSAL, [0x01, _]) => refused(Refusal::BadValue, "bad value"),
            (REFUSAL, [0x02, 0x07]) => refused(Refusal::NotNow, "no signal"),
            (REFUSAL, [0x02, 0x08]) => refused(Refusal::NotNow, "a test pattern is showing"),
            (REFUSAL, [0x02, 0x0D]) => refused(Refusal::NotNow, "the power is off"),
            (REFUSAL, [0x02, 0x0F]) => refused(Refusal::NotNow, "not authorised"),
            (REFUSAL, [0x03, 0x00 | 0x01]) => refused(Refusal::Unknown, "no such adjustment"),
            (REFUSAL, _) => refused(Refusal::NotNow, "it cannot be done now"),
            (SUCCESS, [0xFF, ..]) if READ_LEVEL.contains(&head) => refused(Refusal::Unknown, "no such adjustment"),
            (SUCCESS, [0x00 | 0x01, ..]) if READ_LEVEL.contains(&head) => {
                refused(Refusal::NotNow, "not adjustable now")
            }
            (SUCCESS, _) if command.verb != Verb::Write => Some(Reply::Value(hex::encode_upper(data))),
            (SUCCESS, _) if Receipt::for_command(head).is(&request, data) => Some(Reply::Done),
            (SUCCESS, _) => refused(Refusal::NotNow, "it failed"),
            _ => None,
        }
    }

    fn tag(&self, command: &Command) -> String {
        command.body.get(..4).unwrap_or_default().to_owned()
    }

    fn sender(&self, frame: &[u8]) -> Option<u8> {
        frame.get(2).copied()
    }

    fn other_baud_rates(&self) -> &[u32] {
        &[9600, 19_200, 115_200, 4800]
    }

    /// Takes a whole frame as the manual prints it, or a body.
    fn raw_body(&self, text: &str) -> Result<String, &'static str> {
        let mut bytes = hex_body(text)?;
        if cut_one(&bytes, &[0]) == Cut::Frame(bytes.len()) {
            bytes.pop();
            bytes.drain(2..HEADER);
        }
        Ok(hex::encode_upper(bytes))
    }

    fn raw_reply(&self, frame: &[u8]) -> String {
        hex_bytes(frame)
    }
}

impl Responder for Nec {
    fn cut_request(&self, input: &[u8]) -> Cut {
        cut_one(input, &[0])
    }

    fn hear(&self, frame: &[u8]) -> Heard {
        let &[class, code, id, _, _, ref data @ .., _] = frame else { return Heard::Nothing };
        Heard::Command {
            id: (!matches!(id, 0 | 0xFF)).then_some(id),
            body: hex::encode_upper([&[class, code], data].concat()),
        }
    }

    fn answer(&self, to: &Received<'_>, outcome: &Outcome) -> Vec<u8> {
        let Some((head, request)) = head_and_data(to.body) else { return Vec::new() };
        let (kind, data) = match outcome {
            Outcome::Value(data) => (SUCCESS, hex::decode(data).unwrap_or_default()),
            Outcome::Done(_) => (SUCCESS, Receipt::for_command(head).write(&request)),
            Outcome::Refused(_, Refusal::Unknown) => (REFUSAL, vec![0x00, 0x00]),
            Outcome::Refused(_, Refusal::BadValue) => (REFUSAL, vec![0x01, u8::from(head == [0x02, 0x03])]),
            Outcome::Refused(_, Refusal::Standby) => (REFUSAL, vec![0x02, 0x0D]),
            Outcome::Refused(..) => (REFUSAL, vec![0x02, 0x03]),
        };
        frame([kind | head[0], head[1]], to.id, SIMULATED_MODEL, &data)
    }

    fn chatter(&self) -> Vec<u8> {
        frame([SUCCESS, 0x7F], 1, SIMULATED_MODEL, &[0])
    }
}
