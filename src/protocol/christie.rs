//! Christie's serial API: `(PWR?)` is answered by `(PWR!001 "On")`, and `(PWR 1)` by nothing unless it fails.
//!
//! A body is what stands in the brackets.

use super::{
    Admission, Command, Credentials, Cut, Gate, Heard, Lock, Login, Outcome, Protocol, Received, Refusal, Reply,
    Responder, Step, Verb, lines,
};

const STATUS: &str = "SST";
/// It draws a message for each item that is not fine, and no end mark.
const ALARMS: &str = "SST+ALRM";
const LOG_IN: &str = "UID";
/// They ask for an echo, for a `$`, and for a checksum to be checked.
const PREFIXES: [char; 3] = ['#', '$', '&'];

const UNKNOWN_REQUEST: u32 = 9;
const NO_ACCESS: u32 = 116;

pub struct Christie {
    pub credentials: Credentials,
}

/// A message ends at the first `)` outside quotes, and a new `(` there discards half a message.
fn cut_one(input: &[u8]) -> Cut {
    if input[0] != b'(' {
        return Cut::Skip(1);
    }
    let (mut is_in_text, mut is_escaped) = (false, false);
    for (index, byte) in input.iter().enumerate().skip(1) {
        match byte {
            _ if is_escaped => is_escaped = false,
            b'\\' => is_escaped = true,
            b'"' => is_in_text = !is_in_text,
            b')' if !is_in_text => return Cut::Frame(index + 1),
            b'(' if !is_in_text => return Cut::Skip(index),
            _ => {}
        }
    }
    Cut::More
}

/// The printable insides of the messages in `bytes`.
fn messages(mut bytes: &[u8]) -> Vec<String> {
    let mut found = Vec::new();
    while !bytes.is_empty() {
        match cut_one(bytes) {
            Cut::Frame(length) => {
                found.push(lines::text(&bytes[1..length - 1]));
                bytes = &bytes[length..];
            }
            Cut::Skip(length) => bytes = &bytes[length..],
            Cut::More | Cut::FrameIfQuiet(_) => break,
        }
    }
    found
}

/// The code with any subcode, in capitals, and what follows it.
fn split_code(message: &str) -> (String, &str) {
    let message = message.trim_start_matches(PREFIXES);
    let length = if message.as_bytes().get(3) == Some(&b'+') { 8 } else { 3 };
    let (code, rest) = message.split_at_checked(length).unwrap_or((message, ""));
    (code.to_ascii_uppercase(), rest.trim())
}

fn is_alarm(frame: &[u8]) -> bool {
    messages(frame)
        .first()
        .is_some_and(|message| matches!(split_code(message), (code, rest) if code == ALARMS && rest.starts_with('!')))
}

/// A message of the unit's own, which can come between the items of a list.
fn is_notice(frame: &[u8]) -> bool {
    let text = messages(frame).concat();
    let words = text.trim_start_matches(|letter: char| letter.is_ascii_digit() || letter == ' ');
    words.starts_with("FYI") || (words.starts_with("ERR") && Complaint::of(words).is_none())
}

/// `(65535 00000 ERR00105 "ITP: Disabled Control")`.
struct Complaint<'a> {
    number: u32,
    /// From `ERR` on.
    words: &'a str,
    /// The code that it is about, without a subcode, if it says.
    about: Option<String>,
}

impl<'a> Complaint<'a> {
    /// `None` also for number 0, which is a notice.
    fn of(message: &'a str) -> Option<Self> {
        let words = message.trim_start_matches(|letter: char| letter.is_ascii_digit() || letter == ' ');
        let (number, text) = lines::after(words, "ERR")?.split_once(' ').unwrap_or((words.get(3..)?, ""));
        let subject = text.trim_start_matches([' ', '"']).split_once(':').map(|(subject, _)| split_code(subject));
        let about = match subject {
            Some((code, "")) => code.get(..3).map(str::to_owned),
            _ => None,
        };
        Some(Self { number: number.parse().ok().filter(|number| *number != 0)?, words, about })
    }

    fn is_about(&self, code: &str) -> bool {
        self.about.as_ref().is_none_or(|about| code.starts_with(about))
    }

    fn refusal(&self) -> Option<Reply> {
        let why = match self.number {
            3..=5 | 104 => Refusal::BadValue,
            7 | 105 => Refusal::NotNow,
            UNKNOWN_REQUEST | 101 | 102 | 115 => Refusal::Unknown,
            118 => Refusal::Busy,
            // Such a unit still answers questions, so this is no refusal of the connection.
            NO_ACCESS | 117 => {
                let words = format!("{}, so it needs the user and password of one who may do that", self.words);
                return Reply::refused(Refusal::NotNow, &words);
            }
            _ => Refusal::Unexplained,
        };
        Reply::refused(why, self.words)
    }
}

fn complaint(number: u32, code: &str, text: &str) -> Vec<u8> {
    format!("(65535 00000 ERR{number:05} \"{code}: {text}\")").into_bytes()
}

/// A number without its zeros and its label. Anything else stays as it is.
fn bare(value: &str) -> String {
    let first = value.split([' ', '"']).next().unwrap_or_default();
    first.parse::<i32>().map_or_else(|_| value.to_owned(), |number| number.to_string())
}

fn log_in_message(credentials: &Credentials) -> Option<String> {
    let escape = |text: &str| {
        ['\\', '"', '(', ')'].iter().fold(text.to_owned(), |text, it| text.replace(*it, &format!("\\{it}")))
    };
    let (user, password) = (credentials.user.as_deref().unwrap_or("user"), credentials.password.as_ref()?);
    Some(format!("({LOG_IN} \"{}\" \"{}\")", escape(user), escape(password)))
}

impl Protocol for Christie {
    fn encode(&self, command: &Command) -> Vec<u8> {
        format!("({})", command.body).into_bytes()
    }

    /// The alarms are one frame, which ends at a pause or at another reply.
    fn cut(&self, input: &[u8], _: &[&Command]) -> Cut {
        let mut end = match cut_one(input) {
            Cut::Frame(length) if is_alarm(&input[..length]) => length,
            cut => return cut,
        };
        let mut next = end;
        while next < input.len() {
            match cut_one(&input[next..]) {
                Cut::Frame(length) if is_alarm(&input[next..next + length]) => {
                    (end, next) = (next + length, next + length)
                }
                Cut::Frame(length) if is_notice(&input[next..next + length]) => next += length,
                Cut::Frame(_) => return Cut::Frame(end),
                Cut::Skip(length) => next += length,
                Cut::More | Cut::FrameIfQuiet(_) => break,
            }
        }
        Cut::FrameIfQuiet(end)
    }

    fn judge(&self, command: &Command, frame: &[u8]) -> Option<Reply> {
        let ((code, _), messages) = (split_code(&command.body), messages(frame));
        let first = messages.first()?;
        match Complaint::of(first) {
            Some(complaint) if complaint.about.as_deref() == Some(LOG_IN) && self.credentials.password.is_some() => {
                return Reply::refused(Refusal::Password, &format!("ERR{:05}", complaint.number));
            }
            Some(complaint) if !complaint.is_about(&code) => return None,
            Some(Complaint { number: UNKNOWN_REQUEST, .. }) if code == ALARMS => {
                return Some(Reply::Value("[]".to_owned()));
            }
            Some(complaint) => return complaint.refusal(),
            None => {}
        }
        let (named, rest) = split_code(first);
        match (rest.strip_prefix('!'), command.verb) {
            _ if named != code => None,
            _ if command.body.starts_with('#') => Some(Reply::Done),
            (None, _) | (_, Verb::Write) => None,
            (Some(_), _) if code == ALARMS => {
                // The last text of each is its label.
                let items = messages.iter().filter(|message| split_code(message).0 == ALARMS);
                let mut labels: Vec<&str> = items.filter_map(|item| item.rsplit('"').nth(1)).collect();
                labels.dedup();
                Some(Reply::Value(serde_json::json!(labels).to_string().replace("\\\\", "")))
            }
            (Some(item), _) if code.starts_with(STATUS) => Some(Reply::Value(item.to_owned())),
            (Some(value), _) => Some(Reply::Value(bare(value.trim()))),
        }
    }

    fn tag(&self, command: &Command) -> String {
        if command.verb == Verb::Write { String::new() } else { split_code(&command.body).0 }
    }

    fn raw_body(&self, text: &str) -> Result<String, &'static str> {
        let body = text.strip_prefix('(').and_then(|text| text.strip_suffix(')')).unwrap_or(text);
        match cut_one(format!("({body})").as_bytes()) {
            Cut::Frame(length) if length == body.len() + 2 && body.len() >= 3 => Ok(body.to_owned()),
            _ => Err("write one message, such as \"(PWR?)\""),
        }
    }

    fn raw_reply(&self, frame: &[u8]) -> String {
        String::from_utf8_lossy(frame).into_owned()
    }

    fn secret(&self) -> Option<String> {
        log_in_message(&self.credentials)
    }

    fn login(&self) -> Option<Box<dyn Login>> {
        log_in_message(&self.credentials).map(|message| Box::new(Controller(message)) as _)
    }
}

impl Responder for Christie {
    fn cut_request(&self, input: &[u8]) -> Cut {
        cut_one(input)
    }

    fn hear(&self, frame: &[u8]) -> Heard {
        match messages(frame).first().map(|message| split_code(message)) {
            Some((code, "")) => Heard::by_all(&code),
            Some((code, rest)) if rest.starts_with('?') => Heard::by_all(&format!("{code}{rest}")),
            Some((code, value)) => Heard::by_all(&format!("{code} {}", bare(value))),
            None => Heard::Nothing,
        }
    }

    fn answer(&self, to: &Received<'_>, outcome: &Outcome) -> Vec<u8> {
        let (code, _) = split_code(&messages(to.frame).concat());
        let message = |value: &str| match value.parse::<i32>() {
            Ok(number) if number < 0 => format!("({code}!{number:04})"),
            Ok(number) => format!("({code}!{number:03})"),
            Err(_) => format!("({code}!{value})"),
        };
        match (outcome, to.frame.get(1)) {
            (Outcome::Value(labels), _) if code == ALARMS => match serde_json::from_str::<Vec<String>>(labels)
                .as_deref()
            {
                Ok([]) | Err(_) => complaint(UNKNOWN_REQUEST, &code, "Unknown Request"),
                Ok(labels) => {
                    labels.iter().flat_map(|it| message(&format!("000 002 \"Failed\" \"{it}\"")).into_bytes()).collect()
                }
            },
            (Outcome::Value(items), _) => items.split('\n').map(message).collect::<String>().into_bytes(),
            (Outcome::Done(_), Some(b'#')) => to.frame.to_vec(),
            (Outcome::Done(_), Some(b'$')) => b"$".to_vec(),
            (Outcome::Done(_), _) => Vec::new(),
            (Outcome::Refused(_, Refusal::Unknown), _) => complaint(101, &code, "Control Not Found"),
            (Outcome::Refused(_, Refusal::BadValue), _) => complaint(104, &code, "Invalid Value"),
            (Outcome::Refused(_, Refusal::Busy), _) => complaint(118, &code, "Busy"),
            (Outcome::Refused(_, Refusal::Password), _) => complaint(NO_ACCESS, &code, "Access Denied"),
            (Outcome::Refused(..), _) => complaint(105, &code, "Disabled Control"),
        }
    }

    fn chatter(&self) -> Vec<u8> {
        br#"(65535 00000 ERR00000 "System Warning: (SST+LAMP?001) Lamp Hours = N/A")"#.to_vec()
    }

    fn gate(&self, _: &Lock) -> Option<Box<dyn Gate>> {
        let log_in = log_in_message(&self.credentials);
        Some(Box::new(Unit { may_write: log_in.is_none(), log_in }))
    }
}

/// With its log-in message.
struct Controller(String);

impl Login for Controller {
    fn begin(&mut self, _: [u8; 16]) -> Step {
        Step::Ready
    }

    fn hear(&mut self, _: &mut Vec<u8>) -> Step {
        Step::Ready
    }

    /// Success is silence, so it goes with the first command, whose answer comes after any complaint.
    fn seal(&self, admitted: bool) -> String {
        if admitted { String::new() } else { self.0.clone() }
    }
}

/// With a password, it only answers questions until that has been given.
struct Unit {
    log_in: Option<String>,
    may_write: bool,
}

impl Gate for Unit {
    fn greeting(&self) -> Vec<u8> {
        Vec::new()
    }

    fn admit(&mut self, input: &mut Vec<u8>) -> Admission {
        let Cut::Frame(length) = cut_one(input) else { return Admission::Pass };
        let message = messages(&input[..length]).concat();
        match split_code(&message) {
            (code, _) if code == LOG_IN => {
                let given: Vec<u8> = input.drain(..length).collect();
                self.may_write = self.log_in.as_ref().is_none_or(|log_in| log_in.as_bytes() == given);
                Admission::Reply(if self.may_write {
                    Vec::new()
                } else {
                    complaint(NO_ACCESS, LOG_IN, "Access Denied")
                })
            }
            (_, rest) if self.may_write || rest.starts_with('?') => Admission::Pass,
            _ => Admission::Deny,
        }
    }
}
