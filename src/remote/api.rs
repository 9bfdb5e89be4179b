//! The routes under `/api`.

use std::convert::Infallible;
use std::sync::Arc;
use std::time::{Duration, Instant};

use axum::body::Bytes;
use axum::extract::{FromRequest, Path, Request, State};
use axum::http::StatusCode;
use axum::response::sse::{Event, Sse};
use axum::response::{IntoResponse, Response};
use axum::routing::{get, post, put};
use axum::{Json, Router};
use serde_json::{Value, json};
use tokio::sync::{Semaphore, broadcast, oneshot};
use tokio::time::timeout;

use super::http::REQUEST_TIME;
use crate::clock::Stack;
use crate::device::Projector;
use crate::error::{Error, Kind, Result};
use crate::report::Report;
use crate::show::{CueView, Interest, Show};

const MOST_STREAMS: usize = 32;
const MOST_JOBS: usize = 64;
const STREAM_PACE: Duration = Duration::from_millis(200);
/// The state is sent this often even if it has not changed, so that a client can tell when it is cut off.
const HEARTBEAT: Duration = Duration::from_secs(1);
const SHOWN: [&str; 5] = ["power", "input", "blank", "lamp", "faults"];

#[derive(Clone)]
struct Api {
    show: Arc<Show>,
    news: broadcast::Sender<Value>,
    streams: Arc<Semaphore>,
    jobs: Arc<Semaphore>,
}

pub fn routes(show: &Arc<Show>) -> Router {
    let (news, _) = broadcast::channel(256);
    let sender = news.clone();
    show.reports().listen(move |report| {
        if sender.receiver_count() > 0
            && !matches!(report, Report::Bytes { .. } | Report::Failure { lasting: true, .. })
        {
            report.to_json().map(|json| sender.send(json));
        }
    });
    Router::new()
        .route("/api/go", post(async |State(api): State<Api>| started(api.show.go(None))))
        .route(
            "/api/cues/{id}/go",
            post(async |State(api): State<Api>, Path(id): Path<String>| started(api.show.go(Some(&id)))),
        )
        .route(
            "/api/cues/{id}/standby",
            post(async |State(api): State<Api>, Path(id): Path<String>| {
                api.show.standby(&id).map_or_else(|error| not_found(&error), |()| done())
            }),
        )
        .route("/api/stop", post(stop))
        .route("/api/projectors/{name}/{setting}", put(set))
        .route("/api/status", get(status))
        .route("/api/cues", get(async |State(api): State<Api>| Json(cues(&api.show))))
        .route("/api/events", get(events))
        .with_state(Api {
            show: show.clone(),
            news,
            streams: Arc::new(Semaphore::new(MOST_STREAMS)),
            jobs: Arc::new(Semaphore::new(MOST_JOBS)),
        })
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
        Kind::Standby | Kind::Refused => StatusCode::CONFLICT,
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

fn started(cue: Result<String>) -> Response {
    match cue {
        Ok(id) => Json(json!({ "ok": true, "cue": id })).into_response(),
        Err(error) if error.kind == Kind::Invalid => not_found(&error),
        Err(error) => error.into_response(),
    }
}

async fn stop(State(api): State<Api>) -> Response {
    api.show.stop();
    done()
}

impl Api {
    /// Does work that waits on a task of the show. It goes on even if the client hangs up.
    async fn work<T: Send + 'static>(&self, job: impl FnOnce(&Show) -> T + Send + 'static) -> Result<T> {
        let permit = self
            .jobs
            .clone()
            .try_acquire_owned()
            .map_err(|_| Kind::Busy.error("too many requests are waiting for projectors"))?;
        let (sender, outcome) = oneshot::channel();
        self.show.launch(Stack::Small, move |show| drop((sender.send(job(show)), permit)))?;
        outcome.await.map_err(|_| crate::clock::Cancelled.into())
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
    api.work(move |show| {
        let outcomes = target.each(show.clock(), move |projector| projector.set(&setting, &value));
        target.failure(&outcomes).map_or_else(done, |error| {
            let mut details = error.to_json();
            details["failures"] = outcomes
                .iter()
                .filter_map(|(name, outcome)| Some((name.clone(), outcome.as_ref().err()?.to_json())))
                .collect();
            failure(status_of(&error), details)
        })
    })
    .await
}

fn cues(show: &Show) -> Value {
    let cue = |cue: &CueView| {
        json!({
            "id": cue.id,
            "label": cue.label,
            "standby": cue.standby,
            "running": cue.running_for.is_some(),
            "last": cue.last_ending.map(|ending| ending.name()),
        })
    };
    show.cues().iter().map(cue).collect()
}

fn state(show: &Show) -> Value {
    let projector = |projector: &Arc<Projector>| {
        let snapshot = projector.snapshot();
        projector.to_json(
            &SHOWN,
            |name| snapshot.known.get(name).cloned().filter(|_| snapshot.outage.is_none()),
            snapshot.outage.as_ref(),
        )
    };
    let list = show.cues();
    json!({
        "standby": list.iter().find(|cue| cue.standby).map(|cue| &cue.id),
        "running": list.iter().filter(|cue| cue.running_for.is_some()).map(|cue| &cue.id).collect::<Vec<_>>(),
        "cues": cues(show),
        "projectors": show.rig.projectors().iter().map(projector).collect::<Value>(),
    })
}

/// Asks the projectors, behind any user's command, so that the answer is never stale.
async fn status(State(api): State<Api>) -> Result<Json<Value>> {
    api.work(|show| {
        let refresh = |projector: &Projector| {
            projector.refresh(&SHOWN);
            Ok(())
        };
        show.rig.all().map(|all| all.each(show.clock(), refresh)).ok();
        Json(state(show))
    })
    .await
}

async fn events(State(api): State<Api>) -> Result<impl IntoResponse> {
    let seat = api
        .streams
        .clone()
        .try_acquire_owned()
        .map_err(|_| Kind::Busy.error(format!("{MOST_STREAMS} clients are following the events already")))?;
    let held = (seat, api.show.watch(Interest::Display));
    let start = (api.news.subscribe(), api.show, None::<(Value, Instant)>, held);
    Ok(Sse::new(futures_util::stream::unfold(start, async |(mut news, show, mut sent, held)| {
        let (name, data) = loop {
            let now = state(&show);
            if sent.as_ref().is_none_or(|(earlier, at)| *earlier != now || at.elapsed() >= HEARTBEAT) {
                sent = Some((now.clone(), Instant::now()));
                break ("state".to_owned(), now);
            } else if let Ok(Ok(item)) = timeout(STREAM_PACE, news.recv()).await {
                break (item["event"].as_str().unwrap_or_default().to_owned(), item);
            }
        };
        Some((Ok::<_, Infallible>(Event::default().event(name).data(data.to_string())), (news, show, sent, held)))
    })))
}
