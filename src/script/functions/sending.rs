//! The functions that talk to other machines and programs.

use rhai::{Dynamic, Map};

use super::call::Call;
use crate::error::{Error, Kind, Result};
use crate::report::Report;
use crate::script::errors::{self, Outcome};
use crate::script::{limits, values};
use crate::send::{self, Outside, Request, Url};
use crate::text::quote;

/// How much of a message's content the log shows.
const SHOWN: usize = 200;

/// One send, as the log and its errors name it.
struct Errand<'a> {
    call: &'a Call<'a>,
    what: String,
}

impl Errand<'_> {
    fn hidden(&self, mut text: String) -> String {
        self.call.show().reports().secrets().hide(&mut text);
        text
    }

    /// Secrets go first, so that none is cut in two.
    fn excerpt(&self, text: String) -> String {
        let text = self.hidden(text);
        match text.char_indices().nth(SHOWN) {
            Some((end, _)) => format!("{}...", &text[..end]),
            None => text,
        }
    }

    fn carry_out<T>(&self, content: &[Dynamic], work: impl Fn(&dyn Outside) -> Result<T>) -> Result<T> {
        let (reports, outside) = (self.call.show().reports(), &*self.call.show().rig.site.outside);
        if !outside.is_real() || reports.tracing() {
            let content: Vec<String> = content.iter().map(|item| format!(" {}", values::to_text(item, true))).collect();
            let mark = if outside.is_real() { "" } else { " (simulated)" };
            reports.send(Report::Sent(format!("{}{}{mark}", self.what, self.excerpt(content.concat()))));
        }
        self.call.aside(|| work(outside)).map_err(|error| self.name(error))
    }

    fn name(&self, error: Error) -> Error {
        Error { message: self.hidden(format!("{}: {}", self.what, error.message)), ..error }
    }

    /// The error also has all that the call would have given.
    fn refusal(&self, problem: String, words: &str, hint: &str, fields: Map) -> Outcome {
        let said = match words.trim() {
            "" => String::new(),
            words => format!(", and said {}", quote(&self.hidden(words.to_owned()))),
        };
        Err(errors::throw(&self.name(Kind::Refused.error(format!("{problem}{said}")).hint(hint)), fields))
    }
}

pub fn send_osc(call: &Call<'_>) -> Outcome {
    let args = call.arguments();
    let to = args.destination(0)?;
    let (packet, send) =
        (args.osc_packet(to.transport)?, Errand { call, what: format!("OSC to {} {}", args.text(0)?, args.text(1)?) });
    Ok(send.carry_out(&args.items(2), |outside| outside.send(&to, &packet))?.into())
}

pub fn send_bytes(call: &Call<'_>) -> Outcome {
    let args = call.arguments();
    let (to, bytes) = (args.destination(0)?, args.data(1)?);
    let send = Errand { call, what: format!("{} to {}", to.transport.scheme().to_uppercase(), args.text(0)?) };
    Ok(send.carry_out(&call.args[1..], |outside| outside.send(&to, &bytes))?.into())
}

pub fn http_get(call: &Call<'_>) -> Outcome {
    let args = call.arguments();
    ask(call, &args.with_http_options(1, Request::get(args.url(0)?))?, &[])
}

pub fn http_post(call: &Call<'_>) -> Outcome {
    let args = call.arguments();
    ask(call, &args.with_http_options(2, args.post()?)?, &call.args[1..2])
}

fn ask(call: &Call<'_>, request: &Request, content: &[Dynamic]) -> Outcome {
    // Hiding its password would leave the rest of a secret address unrecognised, so that is hidden as a whole first.
    let mut written = call.arguments().text(0)?;
    call.show().reports().secrets().hide(&mut written);
    let send = Errand { call, what: format!("{} {}", request.method, Url::without_login(&written)) };
    let response = send.carry_out(content, |outside| outside.ask(request))?;
    let json = serde_json::from_str(&response.body).map(values::from_json);
    let mut fields =
        Map::from([("status".into(), i64::from(response.status).into()), ("body".into(), (&response.body).into())]);
    if let Ok(json) = json
        && limits::fits(&json)
        && !limits::is_too_deep(&json)
    {
        fields.insert("json".into(), json);
    }
    let hint = match response.status {
        ..400 => return Ok(fields.into()),
        401 | 403 => "check the token or the password",
        404 | 405 => "check the address and the method",
        400..500 => "check what is sent against the server's manual",
        _ => "the fault is the server's; see its log",
    };
    send.refusal(format!("the server answered {}", response.status), &response.body, hint, fields)
}

pub fn mqtt_publish(call: &Call<'_>) -> Outcome {
    let args = call.arguments();
    let publication = args.with_publish_options(2, args.mqtt_message()?)?;
    let send = Errand { call, what: format!("MQTT to {}", publication.message.topic) };
    Ok(send.carry_out(&call.args[1..2], |outside| outside.publish(&publication))?.into())
}

pub fn run_program(call: &Call<'_>) -> Outcome {
    let program = call.arguments().program()?;
    let send = Errand { call, what: format!("program {}", program.name) };
    let content: Vec<Dynamic> = program.arguments.iter().map(Into::into).collect();
    let ended = send.carry_out(&content, |outside| outside.run(&program))?;
    let status = ended.status.map_or(Dynamic::UNIT, |status| i64::from(status).into());
    let fields = Map::from([("status".into(), status), ("output".into(), ended.output.into())]);
    let problem = match ended.status {
        Some(0) => return Ok(fields.into()),
        Some(status) => format!("it ended with status {status}"),
        None => "it was ended by a signal".to_owned(),
    };
    let complaints = send.hidden(ended.complaints);
    let last_line = complaints.trim().lines().last().unwrap_or_default();
    send.refusal(problem, last_line, "run it by hand with the same arguments to see why", fields)
}

pub fn env(call: &Call<'_>) -> Outcome {
    let name = call.arguments().text(0)?;
    match (std::env::var_os(&name), call.args.get(1)) {
        (Some(value), _) => {
            let value = value.to_string_lossy().into_owned();
            send::spellings(&value).iter().for_each(|spelling| call.show().reports().keep_secret(spelling));
            Ok(value.into())
        }
        (None, Some(default)) => Ok(default.clone()),
        (None, None) => Err(Kind::Invalid
            .error(format!("the environment variable {} is not set", quote(&name)))
            .hint("set it before beamcue starts, or give a default as the second argument")
            .into()),
    }
}
