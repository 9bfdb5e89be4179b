//! `~0000 1`: a tilde, a two-digit id, a command number and a value. Replies are `P`, `F` or `Ok` and a value.

use super::{Command, Cut, Heard, Outcome, Protocol, Received, Refusal, Reply, Responder, Verb, lines};

const POWER_ON: &str = "00 1";
const PROMPT: &[u8] = b"Optoma_PJ>";

pub struct Optoma {
    /// The security code that goes with power-on.
    pub pin: Option<String>,
}

/// A frame without the prompts and noise before the last prompt.
fn text(frame: &[u8]) -> String {
    lines::text(frame).rsplit('>').next().unwrap_or_default().trim().to_owned()
}

impl Protocol for Optoma {
    fn encode(&self, command: &Command) -> Vec<u8> {
        let pin = self.secret().filter(|_| command.body == POWER_ON);
        format!("~{:02}{}{}\r", command.id, command.body, pin.unwrap_or_default()).into_bytes()
    }

    fn cut(&self, input: &[u8], _: &[&Command]) -> Cut {
        if input.starts_with(PROMPT) { Cut::Skip(PROMPT.len()) } else { lines::cut(input, b"\r\n") }
    }

    fn judge(&self, command: &Command, frame: &[u8]) -> Option<Reply> {
        let text = text(frame);
        match lines::without_echo(&text, &lines::text(&self.encode(command))) {
            "P" | "p" => Some(Reply::Done),
            word @ ("F" | "f") => Reply::refused(Refusal::Unexplained, word),
            _ if command.verb == Verb::Write => None,
            other => lines::after(other, "Ok").map(|value| Reply::Value(value.to_owned())),
        }
    }

    fn other_baud_rates(&self) -> &[u32] {
        &[115_200, 19_200]
    }

    fn power_on_hint(&self) -> Option<&'static str> {
        Some("if it has a security code, check that password is that code")
    }

    fn secret(&self) -> Option<String> {
        self.pin.as_ref().map(|pin| format!(" ~{pin}"))
    }

    fn notices(&self, frame: &[u8]) -> Vec<String> {
        vec![text(frame)]
    }

    fn raw_body(&self, text: &str) -> Result<String, &'static str> {
        Ok(text.strip_prefix('~').and_then(|rest| rest.get(2..)).unwrap_or(text).to_owned())
    }

    fn raw_reply(&self, frame: &[u8]) -> String {
        text(frame)
    }
}

impl Responder for Optoma {
    fn hear(&self, frame: &[u8]) -> Heard {
        let text = lines::text(frame);
        let parts = text.strip_prefix('~').and_then(|rest| rest.split_at_checked(2));
        let Some((Ok(id), body)) = parts.map(|(id, body)| (id.parse::<u8>(), body)) else { return Heard::Nothing };
        let (body, pin) = body.split_once('~').map_or((body, None), |(body, pin)| (body.trim_end(), Some(pin)));
        if body == POWER_ON && self.pin.is_some() && pin != self.pin.as_deref() {
            return Heard::Reflex(b"F\r".to_vec());
        }
        Heard::Command { id: (id != 0).then_some(id), body: body.to_owned() }
    }

    fn answer(&self, _: &Received<'_>, outcome: &Outcome) -> Vec<u8> {
        match outcome {
            Outcome::Value(value) => format!("Ok{value}\r").into_bytes(),
            Outcome::Done(_) => b"P\r".to_vec(),
            Outcome::Refused(..) => b"F\r".to_vec(),
        }
    }

    fn chatter(&self) -> Vec<u8> {
        b"INFO3\r".to_vec()
    }
}
