//! ESC/VP21: `PWR?` is answered by `PWR=01` and a colon, `PWR ON` by the colon alone.
//! On the network it follows the ESC/VP.net handshake.

use super::{
    Admission, Command, Credentials, Cut, Dialect, Gate, Heard, Lock, Login, Outcome, Protocol, Received, Refusal,
    Rejection, Reply, Responder, Step, Verb, lines,
};
use crate::error::Kind;

/// The name, version and "connect" type that open the handshake, and two reserved bytes.
const HELLO: &[u8] = b"ESC/VP.net\x10\x03\0\0";
const HEADER: usize = 16;
const EXTRA_HEADER: usize = 18;
const ACCEPTED: u8 = 0x20;
const MALFORMED: u8 = 0x40;
const PASSWORD_NEEDED: u8 = 0x41;
const PASSWORD_WRONG: u8 = 0x43;
const BUSY: u8 = 0x53;

pub struct Epson {
    pub dialect: Dialect,
    pub credentials: Credentials,
}

fn lines_of(frame: &[u8]) -> impl Iterator<Item = String> {
    let frame = frame.strip_suffix(b":").unwrap_or(frame);
    frame.split(|byte| lines::ENDS.contains(byte)).map(lines::text).filter(|line| !line.is_empty())
}

impl Protocol for Epson {
    fn encode(&self, command: &Command) -> Vec<u8> {
        format!("{}\r", command.body).into_bytes()
    }

    fn cut(&self, input: &[u8], _: &[&Command]) -> Cut {
        match lines::cut(input, b":") {
            // With a fault, the projector may leave the colon out.
            Cut::More if input.ends_with(b"\r") && lines_of(input).any(|line| line.contains('=') || line == "ERR") => {
                Cut::FrameIfQuiet(input.len())
            }
            cut => cut,
        }
    }

    fn judge(&self, command: &Command, frame: &[u8]) -> Option<Reply> {
        let name = format!("{}=", command.body.trim_end_matches('?'));
        let mut only_echo = frame.ends_with(b":");
        for line in lines_of(frame) {
            let line = lines::without_echo(&line, &command.body);
            if line.eq_ignore_ascii_case("ERR") {
                return Reply::refused(Refusal::Unexplained, line);
            } else if let Some(value) = lines::after(line, &name) {
                return Some(Reply::Value(value.to_owned()));
            }
            only_echo &= line.is_empty();
        }
        (only_echo && (command.verb == Verb::Read || !command.body.ends_with('?'))).then_some(Reply::Done)
    }

    fn tag(&self, command: &Command) -> String {
        if command.verb == Verb::Read { command.body.clone() } else { String::new() }
    }

    /// Takes `IMEVENT=0001 <state> <warnings> <alarms> ...` apart.
    fn notices(&self, frame: &[u8]) -> Vec<String> {
        let event =
            lines_of(frame).find_map(|line| lines::after(&line, "IMEVENT=").map(str::to_owned)).unwrap_or_default();
        let &[_, state, warnings, alarms, ..] = &event.split(' ').collect::<Vec<_>>()[..] else { return Vec::new() };
        let raised = |kind: &'static str, mask: &str| {
            let mask = u32::from_str_radix(mask, 16).unwrap_or(0);
            (0..32).filter(move |bit| mask >> bit & 1 == 1).map(move |bit| format!("{kind} {bit}"))
        };
        ["event".to_owned(), format!("state {state}")]
            .into_iter()
            .chain(state.eq_ignore_ascii_case("FF").then(|| "failed".to_owned()))
            .chain(raised("warning", warnings))
            .chain(raised("alarm", alarms))
            .collect()
    }

    fn raw_reply(&self, frame: &[u8]) -> String {
        lines_of(frame).last().unwrap_or_default()
    }

    fn secret(&self) -> Option<String> {
        self.credentials.password.as_ref().map(|password| format!("\x01{password}"))
    }

    fn login(&self) -> Option<Box<dyn Login>> {
        (self.dialect == Dialect::Network).then(|| Box::new(Controller(self.credentials.password.clone())) as _)
    }
}

impl Responder for Epson {
    fn cut_request(&self, input: &[u8]) -> Cut {
        if input[0] == b'\r' { Cut::Frame(1) } else { lines::cut(input, b"\r") }
    }

    fn hear(&self, frame: &[u8]) -> Heard {
        match lines::text(frame).to_ascii_uppercase().as_str() {
            "" => Heard::Reflex(b":".to_vec()),
            body => Heard::by_all(body),
        }
    }

    fn answer(&self, to: &Received<'_>, outcome: &Outcome) -> Vec<u8> {
        match outcome {
            Outcome::Value(value) => format!("{}={value}\r:", to.body.trim_end_matches('?')).into_bytes(),
            Outcome::Done(_) => b":".to_vec(),
            Outcome::Refused(..) => b"ERR\r:".to_vec(),
        }
    }

    /// IMEVENT has been seen only on the network.
    fn announce(&self, notice: &str) -> Vec<u8> {
        let mask =
            |kind: &str| notice.strip_prefix(kind).and_then(|bit| 1_u32.checked_shl(bit.parse().ok()?)).unwrap_or(0);
        let state = notice.strip_prefix("state ").unwrap_or("00");
        match self.dialect {
            Dialect::Network => {
                format!("IMEVENT=0001 {state} {:08X} {:08X} T1 F1\r:", mask("warning "), mask("alarm ")).into_bytes()
            }
            Dialect::Serial => Vec::new(),
        }
    }

    fn chatter(&self) -> Vec<u8> {
        b"IMEVENT=0001 00 00000002 00000000 T1 F1\r:".to_vec()
    }

    fn gate(&self, _: &Lock) -> Option<Box<dyn Gate>> {
        (self.dialect == Dialect::Network)
            .then(|| Box::new(Unit { password: self.credentials.password.clone(), admitted: false }) as _)
    }
}

fn password_header(password: &str) -> Vec<u8> {
    [1, 1].into_iter().chain(password.bytes()).chain(std::iter::repeat(0)).take(EXTRA_HEADER).collect()
}

/// Takes a whole handshake message off the front of `input`.
fn take_message(input: &mut Vec<u8>) -> Option<Vec<u8>> {
    let extras = usize::from(*input.get(HEADER - 1)?);
    let length = HEADER + if input.starts_with(&HELLO[..10]) { extras * EXTRA_HEADER } else { 0 };
    (input.len() >= length).then(|| input.drain(..length).collect())
}

struct Controller(Option<String>);

impl Login for Controller {
    fn begin(&mut self, _: [u8; 16]) -> Step {
        match &self.0 {
            Some(password) if password.len() > 16 => Step::Failed(
                Rejection::Password,
                Kind::Auth.error("the password is too long").hint("an Epson password has at most 16 characters"),
            ),
            Some(password) => Step::SendSecret([HELLO, &[0, 1], &password_header(password)].concat()),
            None => Step::Send([HELLO, &[0, 0]].concat()),
        }
    }

    fn hear(&mut self, input: &mut Vec<u8>) -> Step {
        let Some(message) = take_message(input) else { return Step::Listen };
        match message[HEADER - 2] {
            _ if !message.starts_with(&HELLO[..10]) => Step::Failed(
                Rejection::Stranger,
                Kind::Unreachable
                    .error("the greeting is not ESC/VP.net")
                    .hint("check the address and the port; a serial bridge is bridge://"),
            ),
            ACCEPTED => Step::Ready,
            PASSWORD_NEEDED if self.0.is_none() => Step::needs_password(),
            PASSWORD_NEEDED | PASSWORD_WRONG => Step::Failed(
                Rejection::Password,
                Kind::Auth.error("the projector refused the password").hint("use its Monitor or Web Control password"),
            ),
            BUSY => Step::Failed(
                Rejection::Occupied,
                Kind::Busy
                    .error("the projector takes no more connections")
                    .hint("close the other controller, or give it keep_open = false"),
            ),
            status => Step::Failed(
                Rejection::Barred,
                Kind::Unreachable
                    .error(format!("the projector refused the connection with status {status:02X}"))
                    .hint("allow ESC/VP.net commands in its network menu"),
            ),
        }
    }
}

struct Unit {
    password: Option<String>,
    admitted: bool,
}

impl Gate for Unit {
    fn greeting(&self) -> Vec<u8> {
        Vec::new()
    }

    fn admit(&mut self, input: &mut Vec<u8>) -> Admission {
        if self.admitted {
            return Admission::Pass;
        }
        let Some(message) = take_message(input) else { return Admission::More };
        let status = match &self.password {
            _ if !message.starts_with(HELLO) => MALFORMED,
            Some(_) if message.len() == HEADER => PASSWORD_NEEDED,
            Some(password) if message[HEADER..] != password_header(password) => PASSWORD_WRONG,
            _ => ACCEPTED,
        };
        self.admitted = status == ACCEPTED;
        let bytes = [HELLO, &[status, 0]].concat();
        if self.admitted {
            Admission::Reply(bytes)
        } else {
            Admission::Reject { bytes, wrong_password: status == PASSWORD_WRONG }
        }
    }
}
