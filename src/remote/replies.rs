//! Commands from outside whose sender is told the outcome, and the JSON that tells it. HTTP and MQTT share both.

use std::collections::HashMap;
use std::sync::Arc;

use axum::Json;
use axum::http::StatusCode;
use axum::response::{IntoResponse, Response};
use indexmap::IndexMap;
use parking_lot::Mutex;
use serde_json::{Value, json};

use crate::error::{Error, Kind, Result, errors_to_json};
use crate::rig::Target;
use crate::show::{Command, Delivery, Errand, Order, Receipt, Show};
use crate::text::same_name;

pub struct Reply {
    pub status: StatusCode,
    pub body: Value,
}

impl Reply {
    pub fn done() -> Self {
        Self { status: StatusCode::OK, body: json!({ "ok": true }) }
    }

    pub fn failure(status: StatusCode, error: &Error) -> Self {
        Self { status, body: json!({ "ok": false, "error": error.to_json() }) }
    }

    pub fn not_found(error: &Error) -> Self {
        Self::failure(StatusCode::NOT_FOUND, error)
    }

    pub fn with(mut self, key: &str, value: impl serde::Serialize) -> Self {
        self.body[key] = json!(value);
        self
    }

    pub fn of_receipt(receipt: Result<Receipt>) -> Self {
        match receipt {
            Ok(Receipt::Fired(id)) => Self::done().with("cue", id),
            Ok(Receipt::Ignored(id)) => Self::done().with("cue", id).with("ignored", true),
            Ok(Receipt::Taken | Receipt::Unheard) => Self::done(),
            Err(error) if error.kind == Kind::Invalid => Self::not_found(&error),
            Err(error) => error.into(),
        }
    }

    /// A failure has each failed member's own error under `failures`.
    pub fn of_outcomes<T>(target: &Target, outcomes: &IndexMap<String, Result<T>>) -> Self {
        let Some(error) = target.failure(outcomes) else { return Self::done() };
        let failures = outcomes.iter().filter_map(|(name, outcome)| Some((name, outcome.as_ref().err()?)));
        let mut reply = Self::from(error);
        reply.body["error"]["failures"] = errors_to_json(failures);
        reply
    }
}

impl From<Error> for Reply {
    fn from(error: Error) -> Self {
        let status = match error.kind {
            Kind::Invalid | Kind::Unsupported => StatusCode::BAD_REQUEST,
            Kind::Standby | Kind::Refused | Kind::Assert => StatusCode::CONFLICT,
            Kind::Busy | Kind::Cancelled => StatusCode::SERVICE_UNAVAILABLE,
            Kind::Unreachable | Kind::Auth => StatusCode::BAD_GATEWAY,
            Kind::Timeout => StatusCode::GATEWAY_TIMEOUT,
        };
        match error.kind {
            Kind::Cancelled => Self::failure(
                status,
                &error.hint("the show is ending, and the command may or may not have taken effect"),
            ),
            _ => Self::failure(status, &error),
        }
    }
}

impl IntoResponse for Reply {
    fn into_response(self) -> Response {
        (self.status, Json(self.body)).into_response()
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        Reply::from(self).into_response()
    }
}

/// A projector or a group. `all` is every projector, unless something has that name.
pub fn find(show: &Show, name: &str) -> Result<Target> {
    match show.rig.find(name) {
        Err(_) if same_name(name, "all") => show.rig.all(),
        found => found,
    }
}

/// How far an order has come.
pub enum Progress<'a> {
    /// One more member has ended.
    Member(&'a str, &'a Result<()>),
    /// All have. They are in the target's order.
    Ended(&'a Target, &'a IndexMap<String, Result<()>>),
}

/// Puts an errand in each member's queue. `tell` must not wait.
pub fn place(
    show: &Arc<Show>,
    target: Target,
    errand: Errand,
    tell: impl Fn(Progress<'_>) + Send + Sync + 'static,
) -> Result<()> {
    if target.members().is_empty() {
        tell(Progress::Ended(&target, &IndexMap::new()));
        return Ok(());
    }
    let (arrived, whole) = (Mutex::new(HashMap::new()), target.clone());
    let outcomes = Arc::new(move |projector: &str, outcome: Result<()>| {
        // Under the lock, so that no member is told of after the end.
        let mut arrived = arrived.lock();
        tell(Progress::Member(projector, &outcome));
        arrived.insert(projector.to_owned(), outcome);
        if arrived.len() == whole.members().len() {
            let members = whole.members().iter();
            tell(Progress::Ended(&whole, &members.filter_map(|member| arrived.remove_entry(member.name())).collect()));
        }
    });
    show.obey(Command::Order(Order { target, errand, delivery: Delivery::Each, outcomes })).map(drop)
}

/// Gives a GO, and tells the cue's result at its end. The error is the reply if no cue has started.
pub fn go_and_tell(show: &Arc<Show>, go: Command, tell: impl FnOnce(Reply) + Send + 'static) -> Result<(), Reply> {
    let result = move |id: &str, outcome: Result<()>| {
        let reply = match outcome {
            Ok(()) => Reply::done(),
            // The request was good, whatever the script made of it.
            Err(error) if matches!(error.kind, Kind::Invalid | Kind::Unsupported) => {
                Reply::failure(StatusCode::CONFLICT, &error)
            }
            Err(error) => error.into(),
        };
        tell(reply.with("cue", id));
    };
    match show.obey_and_tell(go, Box::new(result)) {
        Ok(Receipt::Fired(_)) => Ok(()),
        Ok(Receipt::Ignored(id)) => {
            let error = Kind::Refused.error(format!("cue {id} is running already, and is not started again"));
            Err(Reply::from(error.hint("wait for its end, or stop it")).with("cue", id).with("ignored", true))
        }
        other => Err(Reply::of_receipt(other)),
    }
}
