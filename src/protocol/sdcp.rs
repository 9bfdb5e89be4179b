//! Sony's binary items in two envelopes: SDCP on the network, and eight bytes on serial.
//!
//! A body is `00` to set or `01` to get, the item, and for a set its two bytes of data.

use super::{
    Command, Credentials, Cut, Dialect, Heard, Login, Outcome, Protocol, Received, Refusal, Rejection, Reply,
    Responder, Step, Verb, hex_body,
};
use crate::error::Kind;
use crate::text::hex_bytes;

const SET: u8 = 0;
const GET: u8 = 1;
// On serial, in the same place.
const VALUE: u8 = 2;
const VERDICT: u8 = 3;
// On the network, in the same place.
const FAILED: u8 = 0;
const GOOD: u8 = 1;

const START: u8 = 0xA9;
const END: u8 = 0x9A;
const HEADER: [u8; 2] = [0x02, 0x0A];
/// Up to and with the length of the data.
const HEADER_LENGTH: usize = 10;
const MOST_DATA: u8 = 128;
const USUAL_COMMUNITY: &str = "SONY";

const POWER: u16 = 0x0130;
const VERSION: u16 = 0x011D;

pub struct Sdcp {
    dialect: Dialect,
    community: String,
}

/// What either envelope carries, in either direction.
struct Message<'a> {
    kind: u8,
    item: u16,
    data: &'a [u8],
}

impl<'a> Message<'a> {
    fn of_body(body: &'a [u8]) -> Option<Self> {
        let &[kind, high, low, ref data @ ..] = body else { return None };
        Some(Self { kind, item: u16::from_be_bytes([high, low]), data })
    }

    /// A key of the remote, which gets no reply.
    fn is_key(&self) -> bool {
        self.kind == SET && matches!(self.item >> 8, 0x17 | 0x19 | 0x1B)
    }
}

fn check(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |so_far, byte| so_far | byte)
}

impl Sdcp {
    pub fn new(dialect: Dialect, credentials: Credentials) -> Self {
        Self { dialect, community: credentials.user.unwrap_or_else(|| USUAL_COMMUNITY.to_owned()) }
    }

    fn write(&self, Message { kind, item, data }: Message<'_>) -> Vec<u8> {
        let [high, low] = item.to_be_bytes();
        match self.dialect {
            Dialect::Network => {
                [&HEADER, self.community.as_bytes(), &[kind, high, low, data.len() as u8], data].concat()
            }
            Dialect::Serial => {
                let [first, second] = data.try_into().unwrap_or_default();
                let inside = [high, low, kind, first, second];
                [&[START][..], &inside, &[check(&inside), END]].concat()
            }
        }
    }

    fn read<'a>(&self, frame: &'a [u8]) -> Option<Message<'a>> {
        if frame.is_empty() || self.cut_request(frame) != Cut::Frame(frame.len()) {
            return None;
        }
        let item = |at: usize| u16::from_be_bytes([frame[at], frame[at + 1]]);
        Some(match self.dialect {
            Dialect::Network => Message { kind: frame[6], item: item(7), data: &frame[HEADER_LENGTH..] },
            Dialect::Serial => Message { kind: frame[3], item: item(1), data: &frame[4..6] },
        })
    }

    fn refusal(&self, item: u16, code: u16) -> Option<Reply> {
        let (why, meaning) = match (code, self.dialect) {
            // Older units lack it, and ignore the keys in its place while they cool. That is no reason to give up.
            (0x0101, _) if item == POWER => (Refusal::Unexplained, "no such item"),
            (0x0101, _) => (Refusal::Unknown, "no such item"),
            (0x0102, Dialect::Network) => (Refusal::Unknown, "not for this item"),
            (0x0103..=0x0106, _) => (Refusal::BadValue, "bad value"),
            (0x010A | 0x0180, _) => (Refusal::NotNow, "not now"),
            (0x0201, _) => (Refusal::Password, "another community, which is given as user"),
            (0xF000.., _) => (Refusal::Busy, "an error on the line"),
            _ => (Refusal::Unexplained, "it failed"),
        };
        Reply::refused(why, &format!("{code:04X}, {meaning}"))
    }

    fn code_for(&self, why: Refusal) -> u16 {
        match (why, self.dialect) {
            (Refusal::Unknown, _) => 0x0101,
            (Refusal::Password, _) => 0x0201,
            (Refusal::BadValue, Dialect::Network) => 0x0104,
            (Refusal::BadValue, Dialect::Serial) => 0x0106,
            (_, Dialect::Network) => 0x0180,
            (_, Dialect::Serial) => 0x010A,
        }
    }
}

impl Protocol for Sdcp {
    fn encode(&self, command: &Command) -> Vec<u8> {
        let body = hex::decode(&command.body).unwrap_or_default();
        Message::of_body(&body).map(|message| self.write(message)).unwrap_or_default()
    }

    fn cut(&self, input: &[u8], asked: &[&Command]) -> Cut {
        match self.cut_request(input) {
            // On the network, the echo of a set would read as a failure.
            Cut::Frame(length) if asked.iter().any(|command| self.encode(command) == input[..length]) => {
                Cut::Skip(length)
            }
            cut => cut,
        }
    }

    fn judge(&self, command: &Command, frame: &[u8]) -> Option<Reply> {
        let body = hex::decode(&command.body).ok()?;
        let (request, reply) = (Message::of_body(&body)?, self.read(frame)?);
        match (self.dialect, reply.kind, reply.data) {
            (Dialect::Serial, VERDICT, _) if reply.item == 0 => Some(Reply::Done),
            (Dialect::Serial, VERDICT, _) => self.refusal(request.item, reply.item),
            _ if reply.item != request.item => None,
            (Dialect::Network, FAILED, &[high, low]) => self.refusal(request.item, u16::from_be_bytes([high, low])),
            (Dialect::Network, GOOD, []) => Some(Reply::Done),
            (Dialect::Network, GOOD, data) | (Dialect::Serial, VALUE, data) if request.kind == GET => {
                Some(Reply::Value(match (request.item, data) {
                    (VERSION, [major, minor]) => format!("{major:X}.{minor:02X}"),
                    _ => hex::encode_upper(data),
                }))
            }
            _ => None,
        }
    }

    fn tag(&self, command: &Command) -> String {
        match (self.dialect, command.verb) {
            (Dialect::Serial, Verb::Write | Verb::Raw) => String::new(),
            _ => command.body.get(..6).unwrap_or_default().to_owned(),
        }
    }

    /// Takes a whole frame of this link, or a body.
    fn raw_body(&self, text: &str) -> Result<String, &'static str> {
        let bytes = hex_body(text)?;
        match self.read(&bytes).or_else(|| Message::of_body(&bytes)) {
            Some(Message { kind: GET, item, .. }) => Ok(format!("{GET:02X}{item:04X}")),
            Some(Message { kind: SET, item, data: data @ ([] | [_, _]) }) => {
                Ok(format!("{SET:02X}{item:04X}{:0<4}", hex::encode_upper(data)))
            }
            _ => Err("write 01 and an item to read it, as in \"01 0113\", or 00, the item and two bytes to set it"),
        }
    }

    fn raw_reply(&self, frame: &[u8]) -> String {
        hex_bytes(frame)
    }

    fn login(&self) -> Option<Box<dyn Login>> {
        (self.dialect == Dialect::Network && self.community.len() != 4).then(|| Box::new(ImpossibleCommunity) as _)
    }
}

/// It would shift every field after it, so nothing is sent.
struct ImpossibleCommunity;

impl Login for ImpossibleCommunity {
    fn begin(&mut self, _: [u8; 16]) -> Step {
        let error = Kind::Auth.error("user is the projector's community, which has exactly four characters");
        Step::Failed(Rejection::Password, error.hint("leave it out for the usual SONY"))
    }

    fn hear(&mut self, _: &mut Vec<u8>) -> Step {
        Step::Listen
    }
}

impl Responder for Sdcp {
    fn cut_request(&self, input: &[u8]) -> Cut {
        match (self.dialect, input) {
            (Dialect::Serial, &[START, ref rest @ ..]) => match rest.get(..7) {
                None => Cut::More,
                Some([inside @ .., sum, END]) if check(inside) == *sum => Cut::Frame(8),
                Some(_) => Cut::Skip(1),
            },
            (Dialect::Network, _) if HEADER.starts_with(&input[..input.len().min(HEADER.len())]) => {
                match input.get(HEADER_LENGTH - 1) {
                    Some(length) if *length > MOST_DATA || input[6] > GOOD => Cut::Skip(1),
                    Some(length) if input.len() >= HEADER_LENGTH + usize::from(*length) => {
                        Cut::Frame(HEADER_LENGTH + usize::from(*length))
                    }
                    _ => Cut::More,
                }
            }
            _ => Cut::Skip(1),
        }
    }

    fn hear(&self, frame: &[u8]) -> Heard {
        if self.dialect == Dialect::Network && frame.get(2..6) != Some(self.community.as_bytes()) {
            let refusal = Outcome::Refused(Verb::Write, Refusal::Password);
            return Heard::Reflex(self.answer(&Received { frame, body: "", id: 1 }, &refusal));
        }
        self.raw_body(&hex::encode(frame)).map_or(Heard::Nothing, |body| Heard::by_all(&body))
    }

    fn answer(&self, to: &Received<'_>, outcome: &Outcome) -> Vec<u8> {
        let Some(request) = self.read(to.frame).filter(|request| !request.is_key()) else { return Vec::new() };
        let result = match outcome {
            Outcome::Value(value) => Ok(hex::decode(format!("{:0>4}", value.replace('.', ""))).unwrap_or_default()),
            Outcome::Done(_) => Ok(Vec::new()),
            Outcome::Refused(_, why) => Err(self.code_for(*why)),
        };
        let reply = |kind: u8, item: u16, data: &[u8]| self.write(Message { kind, item, data });
        match (self.dialect, result) {
            (Dialect::Network, Ok(data)) => reply(GOOD, request.item, &data),
            (Dialect::Network, Err(code)) => reply(FAILED, request.item, &code.to_be_bytes()),
            (Dialect::Serial, Ok(data)) if data.is_empty() => reply(VERDICT, 0, &[]),
            (Dialect::Serial, Ok(data)) if data.len() == 2 => reply(VALUE, request.item, &data),
            // What does not fit in eight bytes exists only on the network.
            (Dialect::Serial, Ok(_)) => reply(VERDICT, self.code_for(Refusal::Unknown), &[]),
            (Dialect::Serial, Err(code)) => reply(VERDICT, code, &[]),
        }
    }

    fn chatter(&self) -> Vec<u8> {
        self.write(Message {
            kind: if self.dialect == Dialect::Serial { VALUE } else { GOOD },
            item: 0x7F7F,
            data: &[0, 1],
        })
    }
}
