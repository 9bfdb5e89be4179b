//! The routes under `/api`.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use axum::body::Bytes;
use axum::extract::{FromRequest, Path, Request, State};
use axum::http::{StatusCode, Uri};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post, put};
use axum::{Json, Router};
use indexmap::IndexMap;
use serde_json::{Value, json};
use tokio::sync::{OwnedSemaphorePermit, Semaphore, mpsc, oneshot};
use tokio::time::timeout;

use super::events::Audience;
use super::views::{SHOWN, cues, state};
use crate::clock::{Cancelled, Stack};
use crate::device::Projector;
use crate::error::{Error, Kind, Result};
use crate::show::{Command, Delivery, Errand, Order, Receipt, Sender, Show};
use crate::text::Diagnostic;

const MOST_JOBS: usize = 64;
/// How long the answer to a reload waits for the script's top level.
const RELOAD_TIME: Duration = Duration::from_secs(60);
/// How long a client gets to send its request, and how long an idle connection is kept.
pub const REQUEST_TIME: Duration = Duration::from_secs(5);

#[derive(Clone)]
struct Api {
    show: Arc<Show>,
    audience: Audience,
    jobs: Arc<Semaphore>,
}

pub fn routes(show: &Arc<Show>) -> Router {
    let go = async |State(api): State<Api>, Path(id): Path<String>| api.obey(Command::Go(Some(id), Sender::Console));
    let standby = async |State(api): State<Api>, Path(id): Path<String>| api.obey(Command::Standby(id));
    let stop = async |State(api): State<Api>, Path(id): Path<String>| api.obey(Command::Stop(Some(id)));
    Router::new()
        .route("/api/go", post(async |State(api): State<Api>, uri: Uri| api.obey(Command::Go(None, sender(&uri)))))
        .route("/api/cues/{id}/go", post(go))
        .route("/api/cues/{id}/standby", post(standby))
        .route("/api/stop", post(async |State(api): State<Api>| api.obey(Command::Stop(None))))
        .route("/api/cues/{id}/stop", post(stop))
        .route("/api/pause", post(async |State(api): State<Api>| api.obey(Command::Pause(None))))
        .route("/api/resume", post(async |State(api): State<Api>| api.obey(Command::Resume(None))))
        .route("/api/reload", post(reload))
        .route("/api/projectors/{name}/{setting}", put(set))
        .route("/api/status", get(status))
        .route("/api/cues", get(async |State(api): State<Api>| Json(cues(&api.show))))
        .route("/api/events", get(async |State(api): State<Api>| api.audience.admit(&api.show)))
        .with_state(Api { show: show.clone(), audience: Audience::of(show), jobs: Arc::new(Semaphore::new(MOST_JOBS)) })
}

/// The panel says that a finger is behind its GO.
fn sender(uri: &Uri) -> Sender {
    let is_by_hand = uri.query().unwrap_or_default().split('&').any(|pair| pair == "by=hand");
    if is_by_hand { Sender::Hand } else { Sender::Console }
}

fn done() -> Response {
    Json(json!({ "ok": true })).into_response()
}

fn failure(status: StatusCode, error: Value) -> Response {
    (status, Json(json!({ "ok": false, "error": error }))).into_response()
}

pub fn refuse(status: StatusCode, reason: &str) -> Response {
    let kind =
        if matches!(status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) { Kind::Auth } else { Kind::Invalid };
    failure(status, kind.error(reason).to_json())
}

fn status_of(error: &Error) -> StatusCode {
    match error.kind {
        Kind::Invalid | Kind::Unsupported => StatusCode::BAD_REQUEST,
        Kind::Standby | Kind::Refused | Kind::Assert => StatusCode::CONFLICT,
        Kind::Busy | Kind::Cancelled => StatusCode::SERVICE_UNAVAILABLE,
        Kind::Unreachable | Kind::Auth => StatusCode::BAD_GATEWAY,
        Kind::Timeout => StatusCode::GATEWAY_TIMEOUT,
    }
}

impl IntoResponse for Error {
    fn into_response(self) -> Response {
        failure(status_of(&self), self.to_json())
    }
}

fn not_found(error: &Error) -> Response {
    failure(StatusCode::NOT_FOUND, error.to_json())
}

impl Api {
    fn obey(&self, command: Command) -> Response {
        match self.show.obey(command) {
            Ok(Receipt::Fired(id)) => Json(json!({ "ok": true, "cue": id })).into_response(),
            Ok(Receipt::Ignored(id)) => Json(json!({ "ok": true, "cue": id, "ignored": true })).into_response(),
            Ok(Receipt::Taken | Receipt::Unheard) => done(),
            Err(error) if error.kind == Kind::Invalid => not_found(&error),
            Err(error) => error.into_response(),
        }
    }

    /// Leave for work that waits for projectors. The work goes on even if the client hangs up, and so keeps it.
    fn permit(&self) -> Result<OwnedSemaphorePermit> {
        self.jobs
            .clone()
            .try_acquire_owned()
            .map_err(|_| Kind::Busy.error("too many requests are waiting for projectors"))
    }
}

async fn set(
    State(api): State<Api>,
    Path((name, setting)): Path<(String, String)>,
    request: Request,
) -> Result<Response> {
    let target = match api.show.rig.find(&name) {
        Ok(target) => target,
        Err(error) => return Ok(not_found(&error)),
    };
    let body = match timeout(REQUEST_TIME, Bytes::from_request(request, &())).await {
        Ok(Ok(body)) => body,
        Ok(Err(rejection)) => return Ok(refuse(rejection.status(), &rejection.body_text())),
        Err(_) => return Ok(refuse(StatusCode::REQUEST_TIMEOUT, "the body did not arrive")),
    };
    let not_json = |_| {
        Kind::Invalid.error("the body is not JSON").hint("send a value such as 50, true or \"hdmi\", with its quotes")
    };
    let value = super::to_value(serde_json::from_slice(&body).map_err(not_json)?)?;
    let (permit, (sender, mut arrivals)) = (api.permit()?, mpsc::unbounded_channel());
    let outcomes = Arc::new(move |projector: &str, outcome| {
        let _kept = &permit;
        sender.send((projector.to_owned(), outcome)).ok();
    });
    let order = Order { target: target.clone(), errand: Errand::Set { setting, value }, delivery: Delivery::Each, outcomes };
    api.show.obey(Command::Order(order))?;
    let mut arrived = HashMap::new();
    while arrived.len() < target.members().len() {
        let (projector, outcome) = arrivals.recv().await.ok_or(Cancelled)?;
        arrived.insert(projector, outcome);
    }
    let outcomes: IndexMap<String, Result<()>> =
        target.members().iter().filter_map(|member| arrived.remove_entry(member.name())).collect();
    Ok(target.failure(&outcomes).map_or_else(done, |error| {
        let mut details = error.to_json();
        details["failures"] = outcomes
            .iter()
            .filter_map(|(name, outcome)| Some((name.clone(), outcome.as_ref().err()?.to_json())))
            .collect();
        failure(status_of(&error), details)
    }))
}

async fn reload(State(api): State<Api>) -> Result<Response> {
    let (permit, (sender, answer)) = (api.permit()?, oneshot::channel());
    let verdict = move |outcome: Result<(), &[Diagnostic]>| drop((sender.send(outcome.map_err(<[_]>::to_vec)), permit));
    api.show.obey(Command::Reload(Box::new(verdict)))?;
    let Ok(verdict) = timeout(RELOAD_TIME, answer).await else {
        let error = Kind::Timeout.error("the script's top level is still running, and takes over only at its end");
        return Err(error.hint("put what takes long under if !reloading(), or into a cue"));
    };
    let Err(errors) = verdict.map_err(|_| Cancelled)? else { return Ok(done()) };
    let first = errors.first().map_or_else(|| Cancelled.into(), Diagnostic::to_error);
    let mut details = first.to_json();
    details["findings"] = errors.iter().map(Diagnostic::to_json).collect();
    Ok(failure(status_of(&first), details))
}

/// Asks the projectors, behind any user's command, so that the answer is never stale.
async fn status(State(api): State<Api>) -> Result<Json<Value>> {
    let (permit, (sender, answer)) = (api.permit()?, oneshot::channel());
    api.show.launch(Stack::Small, move |show| {
        let refresh = |projector: &Projector| {
            projector.refresh(&SHOWN);
            Ok(())
        };
        show.rig.all().map(|all| all.each(show.clock(), refresh)).ok();
        drop((sender.send(state(show)), permit));
    })?;
    Ok(Json(answer.await.map_err(|_| Cancelled)?))
}
