//! Asking a running show over HTTP.

use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use hyper::Method;
use percent_encoding::{NON_ALPHANUMERIC, utf8_percent_encode};
use serde_json::{Value as Json, json};

use crate::clock::Clock;
use crate::error::{Error, Kind, Result};
use crate::remote::{USUAL_PLACE, token};
use crate::send::{Outside, Request, Response, Url, World};
use crate::value::Value;

/// A cue may take any time, so the show is asked this often whether it is still there, and gets as long to say so.
const SIGN_OF_LIFE: Duration = Duration::from_secs(5);
const NO_LIMIT: Duration = Duration::from_secs(400 * 86_400);
/// Room for the state of the largest rig.
const LARGEST_REPLY: usize = 64 << 20;

pub struct Call<'a> {
    method: Method,
    /// After `/api`.
    path: Vec<&'a str>,
    query: &'static str,
    body: String,
}

impl<'a> Call<'a> {
    pub fn get(path: &[&'a str]) -> Self {
        Self { method: Method::GET, path: path.to_vec(), query: "", body: String::new() }
    }

    pub fn post(path: &[&'a str]) -> Self {
        Self { method: Method::POST, ..Self::get(path) }
    }

    pub fn put(path: &[&'a str]) -> Self {
        Self { method: Method::PUT, ..Self::get(path) }
    }

    pub fn with(self, value: &Value) -> Self {
        Self { body: json!(value).to_string(), ..self }
    }

    pub fn waiting(self, waits: bool) -> Self {
        Self { query: if waits { "?wait=true" } else { "" }, ..self }
    }
}

pub struct Client {
    /// With its scheme, and without a last slash.
    base: String,
}

impl Client {
    pub fn new(to: Option<&str>) -> Result<Self> {
        let from_environment = || std::env::var("BEAMCUE_URL").ok().filter(|url| !url.trim().is_empty());
        let given = to.map(str::to_owned).or_else(from_environment).unwrap_or_else(|| USUAL_PLACE.to_string());
        let base = match given.trim().trim_end_matches('/') {
            url if url.contains("://") => url.to_owned(),
            port if port.parse::<u16>().is_ok() => format!("http://{}:{port}", USUAL_PLACE.ip()),
            place => format!("http://{place}"),
        };
        if base.contains(['?', '#']) {
            let error = Kind::Invalid.error("the show's address cannot have a ? or a #");
            return Err(error.hint("end it after the port, and put the token in BEAMCUE_TOKEN"));
        }
        Url::parse(&base)?;
        Ok(Self { base })
    }

    /// The API's JSON, also if that tells of a failure.
    pub fn ask(&self, call: &Call<'_>) -> Result<Json> {
        let (request, (sender, answer)) = (self.request(call, NO_LIMIT)?, mpsc::channel());
        std::thread::Builder::new()
            .spawn(move || sender.send(exchange(&request)))
            .map_err(|cause| Kind::Busy.error(format!("the system cannot start the request: {cause}")))?;
        loop {
            match answer.recv_timeout(SIGN_OF_LIFE) {
                Ok(response) => return self.read(response.map_err(|error| self.explain(error))?),
                Err(RecvTimeoutError::Timeout) if self.is_alive()? => {}
                Err(_) => {
                    let what = "does not answer, and may or may not have taken the command";
                    let error = Kind::Timeout.error(format!("{} {what}", self.name()));
                    return Err(error.hint("see that its computer is on, and look at its log"));
                }
            }
        }
    }

    fn name(&self) -> String {
        format!("the show at {}", Url::without_login(&self.base))
    }

    /// A show that has just ended refuses the connection, and the request itself will tell of that.
    fn is_alive(&self) -> Result<bool> {
        let outcome = exchange(&self.request(&Call::get(&["cues"]), SIGN_OF_LIFE)?);
        Ok(!outcome.is_err_and(|error| error.kind == Kind::Timeout))
    }

    fn request(&self, call: &Call<'_>, timeout: Duration) -> Result<Request> {
        let path: String =
            call.path.iter().map(|it| format!("/{}", utf8_percent_encode(it, NON_ALPHANUMERIC))).collect();
        let url = Url::parse(&format!("{}/api{path}{}", self.base, call.query))?;
        let mut request = Request::post(url, "application/json", call.body.clone().into());
        (request.method, request.timeout, request.largest_answer) = (call.method.clone(), timeout, LARGEST_REPLY);
        if let Some(token) = token() {
            request.set_header("Authorization", &format!("Bearer {token}"))?;
        }
        Ok(request)
    }

    fn explain(&self, error: Error) -> Error {
        let cure = "see that it runs, with --http or as beamcue serve; --to or BEAMCUE_URL names another address";
        error.kind.error(format!("{}: {}", self.name(), error.message)).hint(cure)
    }

    fn read(&self, response: Response) -> Result<Json> {
        match (response.status, serde_json::from_str::<Json>(&response.body)) {
            (401, _) => {
                let problem = if token().is_some() { "refuses that token" } else { "needs its token" };
                Err(Kind::Auth.error(format!("{} {problem}", self.name())).hint("set BEAMCUE_TOKEN to the show's own"))
            }
            (200, Ok(reply)) if reply["ok"] == true || reply["projectors"].is_array() => Ok(reply),
            (_, Ok(reply)) if reply["ok"] == false && reply["error"]["kind"].is_string() => Ok(reply),
            (503, _) => Err(Kind::Busy.error(format!("{} has too many clients", self.name())).hint("try again")),
            (status, _) => Err(self.explain(Kind::Refused.error(format!("that is no beamcue (it answers {status})")))),
        }
    }
}

fn exchange(request: &Request) -> Result<Response> {
    World::new(&Clock::real(1.0)).ask(request)
}
