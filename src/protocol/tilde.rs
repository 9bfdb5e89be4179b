//! `~PN`: a tilde, a command and CR. A query is answered by the bare value.

use super::{Command, Cut, Heard, Outcome, Protocol, Received, Refusal, Reply, Responder, Verb, lines};

pub struct Tilde;

impl Protocol for Tilde {
    fn encode(&self, command: &Command) -> Vec<u8> {
        format!("~{}\r", command.body).into_bytes()
    }

    fn cut(&self, input: &[u8], _: &[&Command]) -> Cut {
        match lines::cut(input, b"\r\n\0") {
            // Whether anything follows an acknowledgement is not known.
            Cut::More if matches!(input, b"P" | b"N") => Cut::FrameIfQuiet(1),
            cut => cut,
        }
    }

    fn judge(&self, command: &Command, frame: &[u8]) -> Option<Reply> {
        let text = lines::text(frame);
        match lines::without_echo(&text, &format!("~{}", command.body)) {
            "P" | "p" => Some(Reply::Done),
            word @ ("N" | "n" | "F" | "f") => Reply::refused(Refusal::Unexplained, word),
            value if value.is_empty() || value.starts_with('~') || command.verb == Verb::Write => None,
            value => Some(Reply::Value(value.to_owned())),
        }
    }

    fn raw_body(&self, text: &str) -> Result<String, &'static str> {
        Ok(text.trim_start_matches('~').to_owned())
    }
}

impl Responder for Tilde {
    fn hear(&self, frame: &[u8]) -> Heard {
        lines::text(frame).rsplit_once('~').map_or(Heard::Nothing, |(_, body)| Heard::by_all(body))
    }

    fn answer(&self, _: &Received<'_>, outcome: &Outcome) -> Vec<u8> {
        match outcome {
            Outcome::Value(value) => format!("{value}\r").into_bytes(),
            Outcome::Done(_) => b"P\r".to_vec(),
            Outcome::Refused(..) => b"N\r".to_vec(),
        }
    }

    fn chatter(&self) -> Vec<u8> {
        b"Searching...\r".to_vec()
    }
}
