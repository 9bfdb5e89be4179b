//! One command set in two envelopes: STX, an address and ETX on serial; a digest, `00` and CR on
//! the network (NTCONTROL). A write is repeated back, and a query is answered by the bare value.

use super::{
    Admission, Command, Credentials, Cut, Dialect, Digest, Gate, Heard, Lock, Login, Outcome, Protocol, Received,
    Refusal, Rejection, Reply, Responder, Step, Verb, lines,
};
use crate::error::Kind;

const STX: u8 = 2;
const ETX: u8 = 3;

pub struct Panasonic {
    pub dialect: Dialect,
    pub credentials: Credentials,
    /// Portable models take no `AD..;` part.
    pub addressed: bool,
}

impl Panasonic {
    fn envelope(&self, body: &str) -> Vec<u8> {
        match self.dialect {
            Dialect::Serial => format!("\x02{body}\x03").into_bytes(),
            Dialect::Network => format!("00{body}\r").into_bytes(),
        }
    }
}

fn refusal(text: &str) -> Option<Refusal> {
    let text = text.to_ascii_uppercase();
    let (code, seconds) = text.split_once(' ').unwrap_or((&text, ""));
    match code {
        "ER401" => Some(Refusal::Unexplained),
        "ER402" | "ERR2" | "ERR5" => Some(Refusal::BadValue),
        "ERR1" => Some(Refusal::Unknown),
        "ERR3" | "ERR4" => Some(Refusal::Busy),
        "ERRA" if seconds.is_empty() => Some(Refusal::Password),
        "ERRA" => Some(Refusal::LockedOut),
        _ => None,
    }
}

impl Protocol for Panasonic {
    fn encode(&self, command: &Command) -> Vec<u8> {
        let address = match command.id {
            _ if self.dialect == Dialect::Network || !self.addressed => String::new(),
            0 => "ADZZ;".to_owned(),
            id => format!("AD{id:02};"),
        };
        self.envelope(&format!("{address}{}", command.body))
    }

    fn cut(&self, input: &[u8], _: &[&Command]) -> Cut {
        self.cut_request(input)
    }

    fn judge(&self, command: &Command, frame: &[u8]) -> Option<Reply> {
        let text = lines::text(frame);
        let body = match self.dialect {
            Dialect::Network if refusal(&text).is_none() => text.strip_prefix("00")?,
            _ => &text,
        };
        if let Some(why) = refusal(body) {
            return Reply::refused(why, body);
        }
        let repeated = body.eq_ignore_ascii_case(&command.body);
        let is_echo = body.as_bytes().get(4) == Some(&b';') || (repeated && command.body.starts_with('Q'));
        match command.verb {
            _ if is_echo => None,
            Verb::Write => repeated.then_some(Reply::Done),
            _ => Some(Reply::Value(body.to_owned())),
        }
    }

    fn tag(&self, command: &Command) -> String {
        if command.verb == Verb::Write { command.body.clone() } else { String::new() }
    }

    fn other_baud_rates(&self) -> &[u32] {
        &[19_200, 38_400]
    }

    fn raw_reply(&self, frame: &[u8]) -> String {
        let text = lines::text(frame);
        text.strip_prefix("00").filter(|_| self.dialect == Dialect::Network).unwrap_or(&text).to_owned()
    }

    fn login(&self) -> Option<Box<dyn Login>> {
        (self.dialect == Dialect::Network)
            .then(|| Box::new(Controller { credentials: self.credentials.clone(), seal: String::new() }) as _)
    }
}

impl Responder for Panasonic {
    fn cut_request(&self, input: &[u8]) -> Cut {
        match (self.dialect, input[0], input[1..].iter().position(|byte| matches!(*byte, STX | ETX))) {
            (Dialect::Network, ..) => lines::cut(input, lines::ENDS),
            (_, STX, Some(end)) if input[end + 1] == ETX => Cut::Frame(end + 2),
            (_, STX, None) => Cut::More,
            _ => Cut::Skip(1),
        }
    }

    fn hear(&self, frame: &[u8]) -> Heard {
        let text = lines::text(frame);
        match (self.dialect, text.strip_prefix("AD").and_then(|rest| rest.split_once(';'))) {
            (Dialect::Network, _) => text.strip_prefix("00").map_or(Heard::Reflex(b"ERR1\r".to_vec()), Heard::by_all),
            (_, Some(("ZZ", body))) => Heard::by_all(body),
            (_, Some((id, body))) => {
                id.parse().map_or(Heard::Nothing, |id| Heard::Command { id: Some(id), body: body.to_owned() })
            }
            (_, None) => Heard::by_all(&text),
        }
    }

    fn answer(&self, to: &Received<'_>, outcome: &Outcome) -> Vec<u8> {
        match (outcome, self.dialect) {
            (Outcome::Value(value), _) => self.envelope(value),
            (Outcome::Done(_), _) => self.envelope(to.body),
            (Outcome::Refused(_, Refusal::BadValue), Dialect::Serial) => self.envelope("ER402"),
            (Outcome::Refused(..), Dialect::Serial) => self.envelope("ER401"),
            (Outcome::Refused(_, Refusal::Unknown), _) => b"ERR1\r".to_vec(),
            (Outcome::Refused(_, Refusal::BadValue), _) => b"ERR2\r".to_vec(),
            (Outcome::Refused(..), _) => b"ERR3\r".to_vec(),
        }
    }

    fn chatter(&self) -> Vec<u8> {
        b"READY\r".to_vec()
    }

    fn gate(&self, lock: &Lock) -> Option<Box<dyn Gate>> {
        let (digest, number) = (lock.digest.unwrap_or(Digest::Md5), hex::encode(&lock.random[..4]));
        let seal = seal(digest, &self.credentials, &number);
        let greeting = match (&seal, digest) {
            (None, _) => "NTCONTROL 0\r".to_owned(),
            (_, Digest::Md5) => format!("NTCONTROL 1 {number}\r"),
            (_, Digest::Sha256) => format!("NTCONTROL 2 {number}\r"),
        };
        (self.dialect == Dialect::Network)
            .then(|| Box::new(Unit { greeting, seal: seal.unwrap_or_default(), locked_out: lock.locked_out }) as _)
    }
}

fn seal(digest: Digest, credentials: &Credentials, number: &str) -> Option<String> {
    let (user, password) = (credentials.user.as_deref().unwrap_or_default(), credentials.password.as_ref()?);
    Some(digest.of(&format!("{user}:{password}:{number}")))
}

struct Controller {
    credentials: Credentials,
    seal: String,
}

impl Login for Controller {
    fn begin(&mut self, _: [u8; 16]) -> Step {
        self.seal.clear();
        Step::Listen
    }

    fn hear(&mut self, input: &mut Vec<u8>) -> Step {
        let Some(line) = lines::take_line(input) else { return Step::Listen };
        let words: Vec<&str> = lines::after(&line, "NTCONTROL ").unwrap_or_default().split_whitespace().collect();
        let seal = match words[..] {
            ["0", ..] => return Step::Ready,
            ["1", number] => seal(Digest::Md5, &self.credentials, number),
            ["2", number] => seal(Digest::Sha256, &self.credentials, number),
            _ if matches!(refusal(&line), Some(Refusal::Password | Refusal::LockedOut)) => {
                return Step::Failed(
                    Rejection::Password,
                    Kind::Auth
                        .error(format!("the projector is locked after wrong passwords ({line})"))
                        .hint("wait a few minutes"),
                );
            }
            _ => {
                return Step::Failed(
                    Rejection::Stranger,
                    Kind::Unreachable
                        .error(format!("the greeting {} is not NTCONTROL", crate::text::quote(&line)))
                        .hint("check the address, the port and the model"),
                );
            }
        };
        seal.map_or_else(Step::needs_password, |seal| {
            self.seal = seal;
            Step::Ready
        })
    }

    /// The digest goes on every command.
    fn seal(&self, _admitted: bool) -> String {
        self.seal.clone()
    }
}

struct Unit {
    greeting: String,
    seal: String,
    locked_out: bool,
}

impl Gate for Unit {
    fn greeting(&self) -> Vec<u8> {
        self.greeting.clone().into_bytes()
    }

    fn admit(&mut self, input: &mut Vec<u8>) -> Admission {
        let Some(line) = lines::take_line(input) else { return Admission::More };
        match line.strip_prefix(&self.seal) {
            _ if self.locked_out => Admission::Reject { bytes: b"ERRA 300\r".to_vec(), wrong_password: false },
            None => Admission::wrong_password(*b"ERRA\r"),
            Some(command) => {
                input.splice(..0, command.bytes().chain(*b"\r"));
                Admission::Pass
            }
        }
    }
}
