//! PJLink classes 1 and 2: `%1POWR ?` is answered by `%1POWR=0`, after a greeting and a digest.

use super::{
    Admission, Command, Credentials, Digest, Gate, Heard, Lock, Login, Outcome, Protocol, Received, Refusal, Rejection,
    Reply, Requirement, Responder, Step, Verb, lines,
};
use crate::error::Kind;

const WRONG_PASSWORD: &str = "PJLINK ERRA";

/// The questions whose answer could be the word OK.
const FREE_TEXT: [&str; 5] = ["NAME", "INF1", "INF2", "INFO", "INNM"];

pub struct Pjlink {
    pub credentials: Credentials,
}

/// Names are UTF-8 by the standard, and Latin-1 on some units.
fn text(frame: &[u8]) -> String {
    let text = String::from_utf8(frame.to_vec()).unwrap_or_else(|_| frame.iter().copied().map(char::from).collect());
    text.chars().filter(|letter| !letter.is_control()).collect()
}

impl Protocol for Pjlink {
    fn encode(&self, command: &Command) -> Vec<u8> {
        format!("{}\r", command.body).into_bytes()
    }

    fn judge(&self, command: &Command, frame: &[u8]) -> Option<Reply> {
        let text = text(frame);
        let upper = text.to_ascii_uppercase();
        if upper.starts_with(WRONG_PASSWORD) {
            return Reply::refused(Refusal::Password, "ERRA");
        }
        // Some class 1 units answer a class 2 command under their own class digit.
        let name = format!("{}=", self.tag(command));
        let value = text[upper.find(&name)? + name.len()..].trim();
        match value.to_ascii_uppercase().as_str() {
            "ERR1" => Reply::refused(Refusal::Unknown, value),
            "ERR2" => Reply::refused(Refusal::BadValue, value),
            "ERR3" => Reply::refused(Refusal::Busy, value),
            "ERR4" => Reply::refused(Refusal::Broken, value),
            "ERRA" => Reply::refused(Refusal::Password, value),
            "OK" if !FREE_TEXT.contains(&self.tag(command).as_str()) => Some(Reply::Done),
            _ if command.verb == Verb::Write => None,
            _ => Some(Reply::Value(value.to_owned())),
        }
    }

    fn tag(&self, command: &Command) -> String {
        command.body.get(2..6).unwrap_or_default().to_ascii_uppercase()
    }

    /// A class 1 unit may ignore a class 2 line without a word.
    fn requirement(&self, body: &str) -> Option<Requirement> {
        // Some units say "Class 1" or "Version1".
        let is_met_by = |class: &str| class.chars().find(char::is_ascii_digit).is_none_or(|digit| digit >= '2');
        body.starts_with("%2").then_some(Requirement {
            name: "PJLink class 2",
            question: "%1CLSS ?",
            is_met_by,
            is_presumed: true,
        })
    }

    fn raw_body(&self, text: &str) -> Result<String, &'static str> {
        let body = if text.starts_with('%') { text.to_owned() } else { format!("%1{text}") };
        (body.as_bytes().get(6) == Some(&b' '))
            .then_some(body)
            .ok_or("write the name, a space and the parameter, such as \"POWR ?\" or \"%2FREZ 1\"")
    }

    fn raw_reply(&self, frame: &[u8]) -> String {
        text(frame)
    }

    fn has_datagrams(&self) -> bool {
        true
    }

    fn login(&self) -> Option<Box<dyn Login>> {
        Some(Box::new(Controller { password: self.credentials.password.clone(), ..Controller::default() }))
    }
}

impl Responder for Pjlink {
    fn hear(&self, frame: &[u8]) -> Heard {
        let text = lines::text(frame).to_ascii_uppercase();
        if text.starts_with('%') && text.len() >= 6 { Heard::by_all(&text) } else { Heard::Nothing }
    }

    fn hear_as_basic_unit(&self, frame: &[u8]) -> Option<Heard> {
        match frame {
            [b'%', b'2', ..] => Some(Heard::Nothing),
            b"%1CLSS ?\r" => Some(Heard::Reflex(b"%1CLSS=1\r".to_vec())),
            _ => None,
        }
    }

    fn answer(&self, to: &Received<'_>, outcome: &Outcome) -> Vec<u8> {
        let value = match outcome {
            Outcome::Value(value) => value,
            Outcome::Done(_) => "OK",
            Outcome::Refused(_, Refusal::Unknown) => "ERR1",
            Outcome::Refused(_, Refusal::BadValue) => "ERR2",
            Outcome::Refused(..) => "ERR3",
        };
        format!("{}={value}\r", to.body.get(..6).unwrap_or_default()).into_bytes()
    }

    fn chatter(&self) -> Vec<u8> {
        b"%2LKUP=00:26:ab:00:00:01\r".to_vec()
    }

    fn gate(&self, lock: &Lock) -> Option<Box<dyn Gate>> {
        Some(Box::new(Unit {
            password: self.credentials.password.clone(),
            random: lock.random,
            knows_sha256: lock.digest != Some(Digest::Md5),
            admitted: false,
        }))
    }
}

/// The prefix of the first command: our number, then the hash of both numbers and the password.
fn sha256_seal(theirs: &[u8], ours: &[u8], password: &str) -> String {
    let mixed: Vec<u8> = theirs.iter().zip(ours).map(|(one, other)| one ^ other).collect();
    format!("{}{}", hex::encode(ours), Digest::Sha256.of(&(hex::encode(mixed) + password)))
}

/// What the unit has shown of its log-in.
#[derive(Clone, Copy, Default, PartialEq)]
enum Scheme {
    #[default]
    Untried,
    Sha256,
    Md5,
}

#[derive(Default)]
struct Controller {
    password: Option<String>,
    scheme: Scheme,
    random: [u8; 16],
    /// SHA-256 has been asked for on this connection.
    asked: bool,
    seal: String,
}

impl Login for Controller {
    fn begin(&mut self, random: [u8; 16]) -> Step {
        self.random = random;
        self.asked = false;
        self.seal.clear();
        Step::Listen
    }

    fn hear(&mut self, input: &mut Vec<u8>) -> Step {
        let Some(line) = lines::take_line(input) else { return Step::Listen };
        let words: Vec<&str> = lines::after(&line, "PJLINK ").unwrap_or_default().split_whitespace().collect();
        match (&words[..], &self.password) {
            (["2", number], Some(password)) if number.len() == 32 => {
                self.seal = sha256_seal(&hex::decode(number).unwrap_or_default(), &self.random, password);
                self.scheme = Scheme::Sha256;
                Step::Ready
            }
            _ if self.asked => {
                self.fall_back();
                Step::Redial
            }
            (["0", ..], _) => Step::Ready,
            (["1" | "2", _], None) => Step::needs_password(),
            (["1", number], Some(password)) if self.scheme == Scheme::Md5 => {
                self.seal = Digest::Md5.of(&format!("{number}{password}"));
                Step::Ready
            }
            (["1", _], _) => {
                self.asked = true;
                Step::Send(b"PJLINK 2\r".to_vec())
            }
            _ => Step::Failed(
                Rejection::Stranger,
                Kind::Unreachable
                    .error(format!("the greeting {} is not PJLink", crate::text::quote(&line)))
                    .hint("check the address, the port and the model"),
            ),
        }
    }

    /// A unit that has granted SHA-256 before is merely slow, and might turn MD5 down.
    fn is_trying_newer(&self) -> bool {
        self.asked && self.scheme == Scheme::Untried
    }

    fn fall_back(&mut self) {
        self.scheme = Scheme::Md5;
    }

    /// The unit may have missed the first command, and its digest with it.
    fn seal(&self, admitted: bool) -> String {
        if admitted { String::new() } else { self.seal.clone() }
    }
}

struct Unit {
    password: Option<String>,
    random: [u8; 16],
    knows_sha256: bool,
    admitted: bool,
}

impl Gate for Unit {
    fn greeting(&self) -> Vec<u8> {
        match self.password {
            Some(_) => format!("PJLINK 1 {}\r", hex::encode(&self.random[..4])).into_bytes(),
            None => b"PJLINK 0\r".to_vec(),
        }
    }

    fn admit(&mut self, input: &mut Vec<u8>) -> Admission {
        let Some(line) = lines::take_line(input) else { return Admission::More };
        let refusal = format!("{WRONG_PASSWORD}\r").into_bytes();
        if line.eq_ignore_ascii_case("PJLINK 2") {
            return match self.knows_sha256 {
                true => Admission::Reply(format!("PJLINK 2 {}\r", hex::encode(self.random)).into_bytes()),
                false => Admission::Reject { bytes: refusal, wrong_password: false },
            };
        }
        let (seal, command) = line.split_at(line.find('%').unwrap_or(line.len()));
        let proves = |password: &String| match seal.len() {
            32 => seal == Digest::Md5.of(&(hex::encode(&self.random[..4]) + password.as_str())),
            96 => hex::decode(&seal[..32]).is_ok_and(|theirs| seal == sha256_seal(&self.random, &theirs, password)),
            _ => false,
        };
        if !self.admitted && !self.password.as_ref().is_none_or(proves) {
            return Admission::wrong_password(refusal);
        }
        self.admitted = true;
        input.splice(..0, command.bytes().chain(*b"\r"));
        Admission::Pass
    }
}
