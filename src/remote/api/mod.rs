//! The routes under `/api`. Those of the cue list are here, and those of single projectors in [`projectors`].

mod projectors;

use std::sync::Arc;
use std::time::Duration;

use axum::extract::{Path, State};
use axum::http::{StatusCode, Uri};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde_json::Value;
use tokio::sync::{OwnedSemaphorePermit, Semaphore, oneshot};
use tokio::time::timeout;

use super::events::{Audience, Manner};
use super::replies::{Reply, go_and_tell};
use super::views::{SHOWN, cues, state};
use crate::clock::{Cancelled, Stack};
use crate::device::Projector;
use crate::error::{Error, Kind, Result};
use crate::show::{Command, Sender, Show};
use crate::text::{Diagnostic, quote};

const MOST_JOBS: usize = 64;
/// With the jobs and the streams, they leave connections free for a stop.
const MOST_CUE_WAITS: u32 = 16;
/// How long the answer to a reload waits for the script's top level.
const RELOAD_TIME: Duration = Duration::from_secs(60);
/// How long a client gets to send its request, and how long an idle connection is kept.
pub const REQUEST_TIME: Duration = Duration::from_secs(5);

#[derive(Clone)]
pub struct Api {
    show: Arc<Show>,
    audience: Audience,
    jobs: Arc<Semaphore>,
    cue_waits: Arc<Semaphore>,
}

pub fn refuse(status: StatusCode, reason: &str) -> Reply {
    let kind =
        if matches!(status, StatusCode::UNAUTHORIZED | StatusCode::FORBIDDEN) { Kind::Auth } else { Kind::Invalid };
    Reply::failure(status, &kind.error(reason))
}

/// The value of `?name=`, which is empty for a bare `?name`.
fn option<'a>(uri: &'a Uri, name: &str) -> Option<&'a str> {
    let mut pairs = uri.query()?.split('&').map(|pair| pair.split_once('=').unwrap_or((pair, "")));
    pairs.find(|(key, _)| *key == name).map(|(_, value)| value)
}

fn flag(uri: &Uri, name: &str) -> Result<bool> {
    match option(uri, name).map(str::to_ascii_lowercase).as_deref() {
        None | Some("false" | "0") => Ok(false),
        Some("" | "true" | "1") => Ok(true),
        Some(other) => {
            Err(Kind::Invalid.error(format!("{name} cannot be {}", quote(other))).hint("write true or false"))
        }
    }
}

impl Api {
    pub fn new(show: &Arc<Show>, audience: Audience) -> Self {
        let (jobs, cue_waits) = (Semaphore::new(MOST_JOBS), Semaphore::new(MOST_CUE_WAITS as usize));
        Self { show: show.clone(), audience, jobs: Arc::new(jobs), cue_waits: Arc::new(cue_waits) }
    }

    pub fn routes(self) -> Router {
        let go = async |State(api): State<Api>, Path(id): Path<String>, uri: Uri| api.go(Some(id), &uri).await;
        let standby = async |State(api): State<Api>, Path(id): Path<String>| api.obey(Command::Standby(id));
        let stop = async |State(api): State<Api>, Path(id): Path<String>| api.obey(Command::Stop(Some(id)));
        Router::new()
            .route("/api/go", post(async |State(api): State<Api>, uri: Uri| api.go(None, &uri).await))
            .route("/api/cues/{id}/go", post(go))
            .route("/api/cues/{id}/standby", post(standby))
            .route("/api/stop", post(async |State(api): State<Api>| api.obey(Command::Stop(None))))
            .route("/api/cues/{id}/stop", post(stop))
            .route("/api/pause", post(async |State(api): State<Api>| api.obey(Command::Pause(None))))
            .route("/api/resume", post(async |State(api): State<Api>| api.obey(Command::Resume(None))))
            .route("/api/reload", post(reload))
            .route("/api/status", get(status))
            .route("/api/cues", get(async |State(api): State<Api>| Json(cues(&api.show))))
            .route("/api/events", get(events))
            .merge(projectors::routes())
            .with_state(self)
    }

    /// Ends once nobody is waiting for a cue's result.
    pub async fn settle(&self) {
        self.cue_waits.acquire_many(MOST_CUE_WAITS).await.ok();
    }

    fn obey(&self, command: Command) -> Reply {
        Reply::of_receipt(self.show.obey(command))
    }

    async fn go(&self, id: Option<String>, uri: &Uri) -> Result<Reply> {
        // The panel says that a finger is behind its GO.
        let is_by_hand = id.is_none() && option(uri, "by") == Some("hand");
        let go = Command::Go(id, if is_by_hand { Sender::Hand } else { Sender::Console });
        if !flag(uri, "wait")? {
            return Ok(self.obey(go));
        }
        let crowded = |_| {
            let error =
                Kind::Busy.error(format!("{MOST_CUE_WAITS} requests are waiting for cues, so none was started"));
            error.hint("leave wait out, or try again")
        };
        let (_permit, (sender, result)) = (self.cue_waits.try_acquire().map_err(crowded)?, oneshot::channel());
        match go_and_tell(&self.show, go, move |reply| drop(sender.send(reply))) {
            Ok(()) => Ok(result.await.map_err(|_| Cancelled)?),
            Err(reply) => Ok(reply),
        }
    }

    /// Leave for work that waits for projectors. The work goes on even if the client hangs up, and so keeps it.
    fn permit(&self) -> Result<OwnedSemaphorePermit> {
        self.jobs
            .clone()
            .try_acquire_owned()
            .map_err(|_| Kind::Busy.error("too many requests are waiting for projectors"))
    }

    /// Does work that waits, on a task of the show's.
    async fn job<T: Send + 'static>(&self, work: impl FnOnce(&Show) -> T + Send + 'static) -> Result<T> {
        let (permit, (sender, answer)) = (self.permit()?, oneshot::channel());
        self.show.launch(Stack::Small, move |show| drop((sender.send(work(show)), permit)))?;
        Ok(answer.await.map_err(|_| Cancelled)?)
    }
}

async fn events(State(api): State<Api>, uri: Uri) -> Result<impl axum::response::IntoResponse> {
    api.audience.admit(&api.show, if flag(&uri, "changes")? { Manner::Changes } else { Manner::Whole })
}

async fn reload(State(api): State<Api>) -> Result<Reply> {
    let (permit, (sender, answer)) = (api.permit()?, oneshot::channel());
    let verdict = move |outcome: Result<(), &[Diagnostic]>| drop((sender.send(outcome.map_err(<[_]>::to_vec)), permit));
    api.show.obey(Command::Reload(Box::new(verdict)))?;
    let Ok(verdict) = timeout(RELOAD_TIME, answer).await else {
        let error = Kind::Timeout.error("the script's top level is still running, and takes over only at its end");
        return Err(error.hint("put what takes long under if !reloading(), or into a cue"));
    };
    let Err(errors) = verdict.map_err(|_| Cancelled)? else { return Ok(Reply::done()) };
    let mut reply = Reply::from(errors.first().map_or_else(|| Error::from(Cancelled), Diagnostic::to_error));
    reply.body["error"]["findings"] = errors.iter().map(Diagnostic::to_json).collect();
    Ok(reply)
}

/// Asks the projectors, behind any user's command, so that the answer is never stale.
async fn status(State(api): State<Api>) -> Result<Json<Value>> {
    let ask = |show: &Show| {
        let refresh = |projector: &Projector| projector.refresh(&SHOWN);
        show.rig.everything().map(|all| all.each(show.clock(), refresh)).ok();
        Json(state(show))
    };
    api.job(ask).await
}
