//! `ka 01 01`: two letters, a hex id, hex data and CR. The reply is `a 01 OK01x`.

use super::{Command, Cut, Heard, Outcome, Protocol, Received, Refusal, Reply, Responder, lines};

pub struct Lg;

fn letter(command: &Command) -> char {
    command.body.chars().nth(1).unwrap_or(' ').to_ascii_lowercase()
}

impl Protocol for Lg {
    fn encode(&self, command: &Command) -> Vec<u8> {
        let (name, data) = command.body.split_once(' ').unwrap_or((&command.body, "FF"));
        format!("{name} {:02x} {data}\r", command.id).into_bytes()
    }

    /// A reply may begin with `x` as well as end with it, so the whole shape is matched.
    fn cut(&self, input: &[u8], _: &[&Command]) -> Cut {
        let wide_id = input.get(3).is_some_and(u8::is_ascii_hexdigit);
        let head: &[u8] = if wide_id { b"a ## vv" } else { b"a # vv" };
        let fits = |(class, byte): (&u8, &u8)| match class {
            b'a' => byte.is_ascii_alphabetic(),
            b'#' => byte.is_ascii_hexdigit(),
            b'v' => b"OKNG".contains(&byte.to_ascii_uppercase()),
            _ => byte == class,
        };
        if !head.iter().zip(input).all(fits) {
            return Cut::Skip(1);
        }
        let data = input.get(head.len()..).unwrap_or_default();
        match data.iter().position(|byte| *byte == b'x' || !byte.is_ascii_graphic()) {
            Some(end) if data[end] == b' ' => Cut::Skip(1),
            Some(end) => Cut::Frame(head.len() + end + 1),
            None => Cut::More,
        }
    }

    fn judge(&self, command: &Command, frame: &[u8]) -> Option<Reply> {
        let text = lines::text(frame);
        let (_, verdict) = lines::after(&text, &format!("{} ", letter(command)))?.split_once(' ')?;
        if command.id != 0 && self.sender(frame) != Some(command.id) {
            return None;
        }
        let verdict = verdict.strip_suffix('x').unwrap_or(verdict);
        if let Some(data) = lines::after(verdict, "OK") {
            return Some(if data.is_empty() { Reply::Done } else { Reply::Value(format!("{data:0>2}")) });
        }
        let why = match lines::after(verdict, "NG")?.trim_start_matches('0') {
            "1" => Refusal::Unknown,
            "2" => Refusal::NotNow,
            "3" => Refusal::Busy,
            _ => Refusal::Unexplained,
        };
        Reply::refused(why, verdict)
    }

    fn tag(&self, command: &Command) -> String {
        format!("{} {}", letter(command), command.id)
    }

    fn all_answer_id_zero(&self) -> bool {
        true
    }

    fn sender(&self, frame: &[u8]) -> Option<u8> {
        u8::from_str_radix(lines::text(frame).split(' ').nth(1)?, 16).ok()
    }

    fn raw_body(&self, text: &str) -> Result<String, &'static str> {
        match text.split_once(' ') {
            Some((name, _)) if name.len() == 2 => Ok(text.to_owned()),
            _ => Err("write the two letters and the data, such as \"kh FF\"; the id is added"),
        }
    }
}

impl Responder for Lg {
    fn hear(&self, frame: &[u8]) -> Heard {
        let text = lines::text(frame);
        let &[name, id, ref data @ ..] = &text.split(' ').collect::<Vec<_>>()[..] else { return Heard::Nothing };
        let (2, Ok(id)) = (name.len(), u8::from_str_radix(id, 16)) else { return Heard::Nothing };
        let data = match format!("{:0>2}", data.join(" ").to_lowercase()) {
            read if read == "ff" => "FF".to_owned(),
            data => data,
        };
        Heard::Command { id: (id != 0).then_some(id), body: format!("{name} {data}") }
    }

    fn answer(&self, to: &Received<'_>, outcome: &Outcome) -> Vec<u8> {
        let verdict = match outcome {
            Outcome::Value(data) => format!("OK{data}"),
            Outcome::Done(_) if to.body.ends_with(" FF") => "OK".to_owned(),
            Outcome::Done(_) => format!("OK{}", to.body.get(3..).unwrap_or_default()),
            Outcome::Refused(_, Refusal::Unknown) => "NG01".to_owned(),
            Outcome::Refused(_, Refusal::Busy) => "NG03".to_owned(),
            Outcome::Refused(..) => "NG02".to_owned(),
        };
        format!("{} {:02x} {verdict}x", to.body.get(1..2).unwrap_or_default(), to.id).into_bytes()
    }

    fn chatter(&self) -> Vec<u8> {
        b"v 63 OK01x".to_vec()
    }
}
