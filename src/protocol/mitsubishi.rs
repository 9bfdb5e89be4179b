//! `00!`: two zeros, a command and CR. The reply repeats the command, with the value if it was a read.

use super::{Command, Heard, Outcome, Protocol, Received, Refusal, Reply, Responder, Verb, lines};

pub struct Mitsubishi;

impl Protocol for Mitsubishi {
    fn encode(&self, command: &Command) -> Vec<u8> {
        format!("00{}\r", command.body).into_bytes()
    }

    fn judge(&self, command: &Command, frame: &[u8]) -> Option<Reply> {
        let (text, request) = (lines::text(frame), format!("00{}", command.body));
        // The last copy is the answer; any before it are echoes. A reply in lower case throughout is
        // taken too, but `00VP` is no answer to `00vP`.
        let start = text.rfind(&request).or_else(|| text.rfind(&request.to_lowercase()))?;
        match (&text[start + request.len()..], command.verb) {
            (":N" | ":n", _) => Reply::refused(Refusal::Unexplained, ":N"),
            ("", Verb::Read) => None,
            ("", _) => Some(Reply::Done),
            (_, Verb::Write) => None,
            (value, _) => Some(Reply::Value(value.to_owned())),
        }
    }

    fn tag(&self, command: &Command) -> String {
        command.body.clone()
    }

    fn raw_body(&self, text: &str) -> Result<String, &'static str> {
        Ok(text.strip_prefix("00").unwrap_or(text).to_owned())
    }
}

impl Responder for Mitsubishi {
    fn hear(&self, frame: &[u8]) -> Heard {
        lines::text(frame).strip_prefix("00").map_or(Heard::Nothing, Heard::by_all)
    }

    fn answer(&self, to: &Received<'_>, outcome: &Outcome) -> Vec<u8> {
        let tail = match outcome {
            Outcome::Value(value) => value,
            Outcome::Refused(_, Refusal::Busy) => ":N",
            Outcome::Refused(Verb::Read, _) | Outcome::Refused(_, Refusal::Unknown) => return Vec::new(),
            // The HC family has no way to say no: it echoes and does nothing.
            Outcome::Done(_) | Outcome::Refused(..) => "",
        };
        format!("00{}{tail}\r", to.body).into_bytes()
    }

    fn chatter(&self) -> Vec<u8> {
        b"00xST2\r".to_vec()
    }
}
