//! JVC D-ILA: `!` or `?`, `89 01`, a command and LF. Both get an acknowledgement with the command's first two letters,
//! and a query then gets its value. Whatever the unit will not do, it meets with silence.
//!
//! A body is the `!` or `?` and the command.

use super::{
    Admission, Command, Credentials, Cut, Dialect, Digest, Gate, Heard, Lock, Login, Outcome, Protocol, Received,
    Refusal, Rejection, Reply, Responder, Step, lines,
};
use crate::error::Kind;

const SET: u8 = b'!';
const QUERY: u8 = b'?';
const ACK: u8 = 0x06;
const VALUE: u8 = b'@';
const UNIT: [u8; 2] = [0x89, 0x01];

const READY: &[u8] = b"PJ_OK";
const OCCUPIED: &[u8] = b"PJ_NG";
const REQUEST: &str = "PJREQ";
const ADMITTED: &[u8] = b"PJACK";
const REFUSED: &[u8] = b"PJNAK";
const WORD: usize = 5;
const LONGEST_PLAIN_PASSWORD: usize = 10;

pub struct Jvc {
    pub dialect: Dialect,
    pub credentials: Credentials,
}

fn frame(header: u8, text: &str) -> Vec<u8> {
    [&[header][..], &UNIT, text.as_bytes(), b"\n"].concat()
}

/// The header and what follows the unit code.
fn open(frame: &[u8]) -> Option<(u8, &[u8])> {
    let (header, rest) = frame.split_first()?;
    let text = rest.strip_prefix(&UNIT)?;
    Some((*header, text.strip_suffix(b"\n").unwrap_or(text)))
}

/// The frame at the head of `input`, if it has one of these headers.
fn cut_one(input: &[u8], headers: &[u8]) -> Cut {
    if !headers.contains(&input[0]) || !UNIT.starts_with(&input[1..input.len().min(3)]) {
        return Cut::Skip(1);
    }
    match input.iter().skip(3).position(|byte| [b'\n', UNIT[0]].contains(byte)).map(|at| at + 3) {
        Some(end) if input[end] == b'\n' => Cut::Frame(end + 1),
        // It was cut short, and another has begun.
        Some(_) => Cut::Skip(1),
        None => Cut::More,
    }
}

/// What replies repeat of a body.
fn letters(body: &str) -> &str {
    body.get(1..3).unwrap_or_default()
}

/// The last frame of those that `cut` has joined.
fn last_frame(frames: &[u8]) -> &[u8] {
    let start = (0..frames.len()).rfind(|start| frames[*start] == VALUE && frames[start + 1..].starts_with(&UNIT));
    &frames[start.unwrap_or(0)..]
}

impl Protocol for Jvc {
    fn encode(&self, command: &Command) -> Vec<u8> {
        match command.body.strip_prefix('?') {
            Some(text) => frame(QUERY, text),
            None => frame(SET, command.body.trim_start_matches('!')),
        }
    }

    fn cut(&self, input: &[u8], asked: &[&Command]) -> Cut {
        let cut_reply = |input: &[u8]| cut_one(input, &[ACK, VALUE]);
        let (Cut::Frame(length), ACK) = (cut_reply(input), input[0]) else { return cut_reply(input) };
        let named = input.get(3..5).unwrap_or_default();
        let is_query = |command: &&Command| {
            command.body.starts_with('?') && letters(&command.body).as_bytes().eq_ignore_ascii_case(named)
        };
        let queries: Vec<&Command> = asked.iter().copied().filter(is_query).collect();
        let is_its_value = |next: &[u8]| next[0] == VALUE && next.get(3..5) == Some(named);
        lines::join_answer(input, length, &queries, cut_reply, is_its_value)
    }

    fn judge(&self, command: &Command, frames: &[u8]) -> Option<Reply> {
        let (header, text) = open(last_frame(frames))?;
        let (named, data) = text.split_at_checked(2)?;
        if !named.eq_ignore_ascii_case(letters(&command.body).as_bytes()) {
            return None;
        }
        match (header, command.body.starts_with('?'), data) {
            (ACK, false, []) => Some(Reply::Done),
            (VALUE, true, b"4") if command.body == "?PW" => Reply::refused(Refusal::Broken, "PW4"),
            // Old units say this of the signal while they show their logo.
            (VALUE, true, [0]) => Some(Reply::Value("0".to_owned())),
            (VALUE, true, _) => Some(Reply::Value(lines::text(data))),
            _ => None,
        }
    }

    fn tag(&self, command: &Command) -> String {
        command.body.get(..3).unwrap_or_default().to_owned()
    }

    fn raw_body(&self, text: &str) -> Result<String, &'static str> {
        match text.starts_with(['!', '?']) && text.len() >= 3 && text.is_ascii() {
            true => Ok(text.to_owned()),
            false => Err("write ? and a query, such as \"?IFLT\", or ! and a command, such as \"!PW1\""),
        }
    }

    fn raw_reply(&self, frames: &[u8]) -> String {
        lines::text(last_frame(frames))
    }

    fn secret(&self) -> Option<String> {
        self.credentials.password.as_ref().map(|password| format!("{REQUEST}_{password}"))
    }

    fn login(&self) -> Option<Box<dyn Login>> {
        let password = self.credentials.password.clone();
        let is_long = password.as_ref().is_some_and(|password| password.len() > LONGEST_PLAIN_PASSWORD);
        let scheme = if is_long { Scheme::Hashed } else { Scheme::Untried };
        (self.dialect == Dialect::Network).then(|| Box::new(Controller { password, scheme, has_asked: false }) as _)
    }
}

impl Responder for Jvc {
    fn cut_request(&self, input: &[u8]) -> Cut {
        cut_one(input, &[SET, QUERY])
    }

    fn hear(&self, request: &[u8]) -> Heard {
        match open(request) {
            // The link test.
            Some((SET, [0, 0])) => Heard::Reflex(frame(ACK, "\0\0")),
            Some((header, text)) => Heard::by_all(&format!("{}{}", char::from(header), String::from_utf8_lossy(text))),
            None => Heard::Nothing,
        }
    }

    fn answer(&self, to: &Received<'_>, outcome: &Outcome) -> Vec<u8> {
        let named = letters(to.body);
        match outcome {
            Outcome::Value(value) => [frame(ACK, named), frame(VALUE, &format!("{named}{value}"))].concat(),
            Outcome::Done(_) => frame(ACK, named),
            Outcome::Refused(..) => Vec::new(),
        }
    }

    fn chatter(&self) -> Vec<u8> {
        frame(VALUE, "ZZ0")
    }

    fn gate(&self, lock: &Lock) -> Option<Box<dyn Gate>> {
        let unit = Unit { password: self.credentials.password.clone(), digest: lock.digest, is_admitted: false };
        (self.dialect == Dialect::Network).then(|| Box::new(unit) as _)
    }
}

fn hashed(password: &str) -> String {
    Digest::Sha256.of(&format!("{password}JVCKWPJ"))
}

/// How the unit takes its password, which its greeting does not say.
#[derive(Clone, Copy, PartialEq)]
enum Scheme {
    Untried,
    Plain,
    /// The plain password has just been refused.
    PerhapsHashed,
    Hashed,
}

struct Controller {
    password: Option<String>,
    scheme: Scheme,
    has_asked: bool,
}

impl Controller {
    fn ask(&mut self) -> Step {
        self.has_asked = true;
        match (&self.password, self.scheme) {
            (None, _) => Step::Send(REQUEST.into()),
            (Some(password), Scheme::Untried | Scheme::Plain) => {
                let mut message = format!("{REQUEST}_{password}").into_bytes();
                message.resize(WORD + 1 + LONGEST_PLAIN_PASSWORD, 0);
                Step::SendSecret(message)
            }
            (Some(password), _) => Step::SendSecret(format!("{REQUEST}_{}", hashed(password)).into_bytes()),
        }
    }

    fn refused(&mut self) -> Step {
        match self.scheme {
            _ if self.password.is_none() => return Step::needs_password(),
            // Some units take no second try on one connection.
            Scheme::Untried => {
                self.scheme = Scheme::PerhapsHashed;
                return Step::Redial;
            }
            Scheme::PerhapsHashed => self.scheme = Scheme::Untried,
            Scheme::Plain | Scheme::Hashed => {}
        }
        let error = Kind::Auth.error("the projector refused the password (it said PJNAK)");
        Step::Failed(Rejection::Password, error.hint("use its network password; a unit from before 2021 takes none"))
    }
}

impl Login for Controller {
    fn begin(&mut self, _: [u8; 16]) -> Step {
        self.has_asked = false;
        Step::Listen
    }

    fn hear(&mut self, input: &mut Vec<u8>) -> Step {
        if input.len() < WORD {
            return Step::Listen;
        }
        match (&std::mem::take(input)[..WORD], self.has_asked) {
            (READY, false) => self.ask(),
            (ADMITTED, true) => {
                self.scheme =
                    if matches!(self.scheme, Scheme::Untried | Scheme::Plain) { Scheme::Plain } else { Scheme::Hashed };
                Step::Ready
            }
            (REFUSED, true) => self.refused(),
            (OCCUPIED, _) => Step::Failed(
                Rejection::Occupied,
                Kind::Busy
                    .error("the projector takes no more connections (it said PJ_NG)")
                    .hint("close the other controller, or give it keep_open = false"),
            ),
            _ => Step::Failed(
                Rejection::Stranger,
                Kind::Unreachable
                    .error("the greeting is not a JVC's")
                    .hint("check the address, the port and the model; a serial bridge is bridge://"),
            ),
        }
    }

    /// A unit that wants the hash may hang up on the plain password.
    fn is_trying_newer(&self) -> bool {
        self.has_asked && self.password.is_some() && self.scheme == Scheme::Untried
    }

    fn fall_back(&mut self) {
        self.scheme = Scheme::PerhapsHashed;
    }
}

struct Unit {
    password: Option<String>,
    /// With SHA-256 it takes only the hash, with MD5 only the plain password, and otherwise either.
    digest: Option<Digest>,
    is_admitted: bool,
}

impl Gate for Unit {
    fn greeting(&self) -> Vec<u8> {
        READY.to_vec()
    }

    /// Nothing ends a request to log in, so it is whatever has come.
    fn admit(&mut self, input: &mut Vec<u8>) -> Admission {
        if self.is_admitted {
            return Admission::Pass;
        } else if input.len() < WORD {
            return Admission::More;
        }
        let text = String::from_utf8_lossy(&std::mem::take(input)).into_owned();
        let Some(given) = text.strip_prefix(REQUEST) else {
            return Admission::Reject { bytes: REFUSED.to_vec(), wrong_password: false };
        };
        let given = given.strip_prefix('_').unwrap_or(given).trim_end_matches('\0');
        self.is_admitted = match (&self.password, self.digest) {
            (None, _) => true,
            (Some(password), Some(Digest::Md5)) => given == password,
            (Some(password), Some(Digest::Sha256)) => given == hashed(password),
            (Some(password), None) => given == password || given == hashed(password),
        };
        // One client tries the hash next, on the same connection.
        Admission::Reply(if self.is_admitted { ADMITTED } else { REFUSED }.to_vec())
    }
}
