//! Barco Pulse: JSON-RPC objects with nothing between them, matched by their ids.
//!
//! A body is `NAME ?` to read a property, `NAME = VALUE` to write one, or a method and any parameters in JSON.

use serde_json::{Value as Json, json};

use super::{
    Command, Cut, Heard, Numbering, Outcome, Protocol, Received, Refusal, Reply, Requirement, Responder, Verb,
};

const GET: &str = "property.get";
const SET: &str = "property.set";
const STATE: &str = "system.state";
const HOURS: &str = "statistics.laserruntime.value";
const UNIT_OF_HOURS: &str = "statistics.laserruntime.getunit";
const NOT_FOUND: i64 = -32601;
const BAD_PARAMETERS: i64 = -32602;
/// JSON-RPC's code for a server's own errors. Barco's are not known.
const OTHER_ERROR: i64 = -32000;

pub struct Barco;

/// The length of the object that `input` begins with, if it is whole.
fn object_length(input: &[u8]) -> Option<usize> {
    let (mut depth, mut is_in_text, mut is_escaped) = (0_usize, false, false);
    let last = input.iter().position(|byte| {
        match (byte, is_in_text) {
            _ if is_escaped => is_escaped = false,
            (b'\\', true) => is_escaped = true,
            (b'"', _) => is_in_text = !is_in_text,
            (b'{', false) => depth += 1,
            (b'}', false) => depth -= 1,
            _ => {}
        }
        depth == 0
    });
    last.map(|last| last + 1)
}

fn parse(frame: &[u8]) -> Option<Json> {
    serde_json::from_slice(frame).ok().filter(Json::is_object)
}

/// A word that is no JSON is taken for a text.
fn json_of(text: &str) -> Json {
    serde_json::from_str(text).unwrap_or_else(|_| text.into())
}

fn message_for(body: &str) -> Json {
    let (name, rest) = body.split_once(' ').unwrap_or((body, ""));
    let (method, params) = match rest.split_at_checked(1) {
        Some(("?", _)) => (GET, json!({ "property": name })),
        Some(("=", value)) => (SET, json!({ "property": name, "value": json_of(value.trim()) })),
        _ if rest.is_empty() => return json!({ "jsonrpc": "2.0", "method": name, "id": 0 }),
        _ => (name, json_of(rest)),
    };
    json!({ "jsonrpc": "2.0", "method": method, "params": params, "id": 0 })
}

fn body_of(message: &Json) -> Option<String> {
    let params = &message["params"];
    Some(match (message["method"].as_str()?, params["property"].as_str().or(params.as_str())) {
        (GET, Some(name)) => format!("{name} ?"),
        (SET, Some(name)) => format!("{name} = {}", params["value"]),
        (method, _) if params.is_null() || *params == json!({}) => method.to_owned(),
        (method, _) => format!("{method} {params}"),
    })
}

fn refusal(command: &Command, error: &Json) -> Option<Reply> {
    let why = match error["code"].as_i64() {
        // All else is also missing in standby and during the warm-up.
        Some(NOT_FOUND) if command.body.starts_with("system.") => Refusal::Unknown,
        Some(BAD_PARAMETERS) => Refusal::BadValue,
        _ => Refusal::Unexplained,
    };
    Reply::refused(why, &error["message"].as_str().map_or_else(|| error.to_string(), str::to_owned))
}

impl Numbering for Barco {
    fn number_of(&self, message: &[u8]) -> Option<u32> {
        match &parse(message)?["id"] {
            Json::String(text) => text.parse().ok(),
            id => id.as_u64()?.try_into().ok(),
        }
    }

    fn with_number(&self, message: &[u8], number: u32) -> Vec<u8> {
        let Some(mut message) = parse(message) else { return message.to_vec() };
        message["id"] = number.into();
        message.to_string().into_bytes()
    }
}

impl Protocol for Barco {
    fn encode(&self, command: &Command) -> Vec<u8> {
        message_for(&command.body).to_string().into_bytes()
    }

    fn cut(&self, input: &[u8], _: &[&Command]) -> Cut {
        self.cut_request(input)
    }

    fn judge(&self, command: &Command, frame: &[u8]) -> Option<Reply> {
        let message = parse(frame)?;
        if !message["error"].is_null() {
            return refusal(command, &message["error"]);
        }
        match (message.get("result")?, command.verb) {
            (Json::String(state), Verb::Read)
                if command.body.starts_with(STATE) && ["error", "service"].contains(&&**state) =>
            {
                Reply::refused(Refusal::Broken, state)
            }
            (Json::Bool(false), Verb::Write) => Reply::refused(Refusal::NotNow, "false"),
            (Json::Null, _) | (_, Verb::Write) => Some(Reply::Done),
            (result, _) => Some(Reply::Value(result.to_string())),
        }
    }

    fn numbering(&self) -> Option<&dyn Numbering> {
        Some(self)
    }

    /// By way of its id, a reply names the whole command.
    fn tag(&self, command: &Command) -> String {
        command.body.clone()
    }

    /// The laser's time is counted in one of three units. A word after the `?` says which a form of the query is for.
    fn requirement(&self, body: &str) -> Option<Requirement> {
        let (name, is_met_by): (_, fn(&str) -> bool) = match body.strip_prefix(HOURS)? {
            " ?" => ("a count in hours", |unit| unit.eq_ignore_ascii_case("\"hours\"")),
            " ? minutes" => ("a count in minutes", |unit| unit.eq_ignore_ascii_case("\"minutes\"")),
            " ? seconds" => ("a count in seconds", |unit| unit.eq_ignore_ascii_case("\"seconds\"")),
            _ => return None,
        };
        Some(Requirement { name, question: UNIT_OF_HOURS, is_met_by, is_presumed: false })
    }

    fn raw_body(&self, text: &str) -> Result<String, &'static str> {
        match text.trim() {
            whole if whole.starts_with('{') => parse(whole.as_bytes())
                .and_then(|message| body_of(&message))
                .ok_or("write a JSON-RPC request, or a body such as \"system.state ?\" or \"image.source.list\""),
            body => Ok(body.to_owned()),
        }
    }

    fn raw_reply(&self, frame: &[u8]) -> String {
        String::from_utf8_lossy(frame).into_owned()
    }
}

fn response(request: &[u8], member: &str, value: Json) -> Vec<u8> {
    match parse(request).and_then(|mut request| request.get_mut("id").map(Json::take)) {
        Some(id) => json!({ "jsonrpc": "2.0", "id": id, member: value }).to_string().into_bytes(),
        None => Vec::new(),
    }
}

impl Responder for Barco {
    fn cut_request(&self, input: &[u8]) -> Cut {
        if input[0] != b'{' {
            return Cut::Skip(1);
        }
        match object_length(input) {
            Some(length) if parse(&input[..length]).is_some() => Cut::Frame(length),
            Some(_) => Cut::Skip(1),
            None => Cut::More,
        }
    }

    fn hear(&self, frame: &[u8]) -> Heard {
        match parse(frame).and_then(|message| body_of(&message)) {
            Some(body) if body == UNIT_OF_HOURS => Heard::Reflex(response(frame, "result", "hours".into())),
            Some(body) => Heard::by_all(&body),
            None => Heard::Nothing,
        }
    }

    fn answer(&self, to: &Received<'_>, outcome: &Outcome) -> Vec<u8> {
        let name = to.body.split(' ').next().unwrap_or_default();
        let error =
            |code: i64, message: String| response(to.frame, "error", json!({ "code": code, "message": message }));
        match outcome {
            Outcome::Value(value) => response(to.frame, "result", json_of(value)),
            Outcome::Done(_) if to.body.contains(" = ") => response(to.frame, "result", true.into()),
            Outcome::Done(_) => response(to.frame, "result", Json::Null),
            Outcome::Refused(_, Refusal::BadValue) => error(BAD_PARAMETERS, "Invalid params".to_owned()),
            Outcome::Refused(_, why) if *why != Refusal::Unknown && name.starts_with("system.") => {
                error(OTHER_ERROR, "Not now".to_owned())
            }
            Outcome::Refused(..) => error(NOT_FOUND, format!("Property not found: {name}")),
        }
    }

    fn chatter(&self) -> Vec<u8> {
        br#"{"jsonrpc":"2.0","method":"property.changed","params":{"property":[{"system.state":"ready"}]}}"#.to_vec()
    }
}
