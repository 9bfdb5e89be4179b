//! `*pow=?#` is answered by `*POW=ON#`, among prompts and echoes that differ from model to model.

use super::{Command, Cut, Dialect, Heard, Outcome, Protocol, Received, Refusal, Reply, Responder, Verb, lines};

const ERRORS: [(&str, Refusal); 3] =
    [("Unsupported item", Refusal::Unknown), ("Illegal format", Refusal::Unknown), ("Block item", Refusal::NotNow)];

pub struct Benq {
    pub dialect: Dialect,
}

fn key(body: &str) -> &str {
    body.split_once('=').map_or(body, |(key, _)| key).trim()
}

/// A frame without its prompt, `*` and `#`.
fn piece(frame: &[u8]) -> String {
    let text = lines::text(frame);
    text.rsplit('*').next().unwrap_or_default().trim_matches(['>', '#', ' ']).to_owned()
}

impl Protocol for Benq {
    fn encode(&self, command: &Command) -> Vec<u8> {
        format!("\r*{}#\r", command.body).into_bytes()
    }

    fn cut(&self, input: &[u8], _: &[&Command]) -> Cut {
        match lines::cut(input, b"#\r\n\0") {
            _ if matches!(input[0], b'>' | b'#') => Cut::Skip(1),
            // A model name or an error phrase can come bare.
            Cut::More if input[0].is_ascii_alphabetic() && !input.contains(&b'=') => Cut::FrameIfQuiet(input.len()),
            cut => cut,
        }
    }

    fn judge(&self, command: &Command, frame: &[u8]) -> Option<Reply> {
        let (piece, asked) = (piece(frame), key(&command.body));
        let named = piece.split_once('=').map(|(key, value)| (key.trim(), value.trim()));
        if named.is_some_and(|(key, _)| !key.eq_ignore_ascii_case(asked)) {
            return None;
        }
        let lower = piece.to_ascii_lowercase();
        if let Some((phrase, why)) = ERRORS.iter().find(|(phrase, _)| lower.contains(&phrase.to_ascii_lowercase())) {
            return Reply::refused(*why, phrase);
        }
        let is_query = command.body.ends_with('?');
        match named {
            Some((_, "?")) => None,
            _ if piece == command.body => Some(Reply::Echo),
            Some((_, value)) if is_query || command.verb == Verb::Raw => Some(Reply::Value(value.to_owned())),
            Some(_) => Some(Reply::Done),
            None if (asked == "modelname" || command.verb == Verb::Raw) && !piece.is_empty() => {
                Some(Reply::Value(piece))
            }
            None => (!is_query && lower == asked).then_some(Reply::Done),
        }
    }

    fn tag(&self, command: &Command) -> String {
        key(&command.body).to_owned()
    }

    fn other_baud_rates(&self) -> &[u32] {
        &[9600, 19_200, 38_400, 57_600, 4800, 2400, 14_400]
    }

    fn power_on_hint(&self) -> Option<&'static str> {
        Some("some units block every command in standby until they are started with the remote")
    }

    fn raw_body(&self, text: &str) -> Result<String, &'static str> {
        Ok(text.trim_matches(['*', '#']).to_owned())
    }
}

impl Responder for Benq {
    fn cut_request(&self, input: &[u8]) -> Cut {
        match (self.dialect, input[0]) {
            (Dialect::Serial, b'\r') => Cut::Frame(1),
            (Dialect::Serial, _) => lines::cut(input, b"\r"),
            (Dialect::Network, _) => lines::cut(input, b"#\r"),
        }
    }

    fn hear(&self, frame: &[u8]) -> Heard {
        match lines::text(frame).to_ascii_lowercase().as_str() {
            "" => Heard::Reflex(b">".to_vec()),
            text => text
                .strip_prefix('*')
                .and_then(|text| text.strip_suffix('#'))
                .map_or_else(|| Heard::Reflex(self.wrap(frame, "Illegal format")), Heard::by_all),
        }
    }

    fn answer(&self, to: &Received<'_>, outcome: &Outcome) -> Vec<u8> {
        let answer = match outcome {
            Outcome::Value(value) => format!("{}={value}", key(to.body)).to_ascii_uppercase(),
            Outcome::Done(_) => to.body.to_ascii_uppercase(),
            Outcome::Refused(_, Refusal::Unknown) => "Illegal format".to_owned(),
            Outcome::Refused(_, Refusal::BadValue) => "Unsupported item".to_owned(),
            Outcome::Refused(..) => "Block item".to_owned(),
        };
        self.wrap(to.frame, &answer)
    }

    fn chatter(&self) -> Vec<u8> {
        b"*DIRECTPOWER=OFF#\r\n".to_vec()
    }
}

impl Benq {
    fn wrap(&self, request: &[u8], answer: &str) -> Vec<u8> {
        match self.dialect {
            Dialect::Serial => [request, format!("\r\n*{answer}#\r\n").as_bytes()].concat(),
            Dialect::Network => format!("*{answer}#").into_bytes(),
        }
    }
}
