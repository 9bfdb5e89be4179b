//! The routes of one projector or group.

use axum::body::Bytes;
use axum::extract::{FromRequest, Path, Request, State};
use axum::http::{StatusCode, Uri};
use axum::routing::{get, post};
use axum::{Json, Router};
use serde_json::json;
use tokio::sync::mpsc;
use tokio::time::timeout;

use super::{Api, REQUEST_TIME, flag, option, refuse};
use crate::clock::Cancelled;
use crate::device::Projector;
use crate::error::{Error, Kind, Result};
use crate::remote::replies::{Progress, Reply, find, place};
use crate::remote::{to_value, views};
use crate::rig::Target;
use crate::show::{Errand, Show};
use crate::value::Value;

const USUAL_DAYS: u16 = 7;
const MOST_DAYS: u16 = 400;
const LONGEST_ID: usize = 64;

type Answer<T = Reply> = Result<T, Reply>;
type Names = Path<(String, String)>;

pub(super) fn routes() -> Router<Api> {
    Router::new()
        .route("/api/projectors/{name}", get(details))
        .route("/api/projectors/{name}/{setting}", get(query).put(set))
        .route("/api/projectors/{name}/{setting}/adjust", post(adjust))
        .route("/api/projectors/{name}/keys/{key}", post(press))
        .route("/api/history/{name}", get(history))
}

async fn value_in(request: Request) -> Answer<Value> {
    let body = match timeout(REQUEST_TIME, Bytes::from_request(request, &())).await {
        Ok(Ok(body)) => body,
        Ok(Err(rejection)) => return Err(refuse(rejection.status(), &rejection.body_text())),
        Err(_) => return Err(refuse(StatusCode::REQUEST_TIMEOUT, "the body did not arrive")),
    };
    let not_json = |_| {
        Kind::Invalid.error("the body is not JSON").hint("send a value such as 50, true or \"hdmi\", with its quotes")
    };
    Ok(to_value(serde_json::from_slice(&body).map_err(not_json)?)?)
}

async fn set(State(api): State<Api>, Path((name, setting)): Names, uri: Uri, request: Request) -> Answer {
    api.order(api.target(&name)?, Errand::Set { setting, value: value_in(request).await? }, &uri).await
}

async fn adjust(State(api): State<Api>, Path((name, setting)): Names, uri: Uri, request: Request) -> Answer {
    api.order(api.target(&name)?, Errand::Adjust { setting, by: value_in(request).await? }, &uri).await
}

async fn press(State(api): State<Api>, Path((name, key)): Names, uri: Uri) -> Answer {
    api.order(api.target(&name)?, Errand::Press { key }, &uri).await
}

async fn query(State(api): State<Api>, Path((name, setting)): Names) -> Answer {
    let target = api.target(&name)?;
    let ask = move |show: &Show| {
        let outcomes = target.each(show.clock(), move |projector| projector.query(&setting));
        let reply = Reply::of_outcomes(&target, &outcomes);
        let mut values = outcomes.into_iter().filter_map(|(name, outcome)| Some((name, json!(outcome.ok()?))));
        match target {
            Target::One(_) => reply.with("value", values.next().map(|(_, value)| value)),
            Target::Group { .. } => reply.with("values", values.collect::<serde_json::Value>()),
        }
    };
    Ok(api.job(ask).await?)
}

/// It gives way to commands, as a poll does, since a panel asks for it while a show is running.
async fn details(State(api): State<Api>, Path(name): Path<String>, uri: Uri) -> Answer<Json<serde_json::Value>> {
    let (target, wants_extras) = (api.target(&name)?, flag(&uri, "all")?);
    let ask = move |show: &Show| {
        let read_all = move |projector: &Projector| match wants_extras {
            true => projector.refresh(&projector.model().settings.keys().map(String::as_str).collect::<Vec<_>>()),
            false => projector.refresh(&projector.settings_in_use()),
        };
        let (surveys, groups) = (target.each(show.clock(), read_all), show.rig.memberships());
        let members = target.members().iter().zip(surveys.into_values());
        let mut entries = members.map(|(projector, survey)| views::details(show, projector, &groups, survey));
        Json(match &target {
            Target::One(_) => entries.next().into(),
            Target::Group { name, .. } => json!({ "name": name, "members": entries.collect::<Vec<_>>() }),
        })
    };
    Ok(api.job(ask).await?)
}

async fn history(State(api): State<Api>, Path(name): Path<String>, uri: Uri) -> Answer {
    let projector = api.show.rig.projector(&name).map_err(|error| Reply::not_found(&error))?;
    let count = match option(&uri, "days").map(str::parse) {
        None => USUAL_DAYS,
        Some(Ok(count @ 1..=MOST_DAYS)) => count,
        Some(_) => return Err(Kind::Invalid.error(format!("days must be from 1 to {MOST_DAYS}")).into()),
    };
    let read = move |show: &Show| {
        let days = show.store.last_days(projector.name(), count, show.rig.timezone())?;
        Ok(Reply::done().with("kept", show.store.is_lasting()).with("days", days))
    };
    api.job(read).await?
}

impl Api {
    fn target(&self, name: &str) -> Answer<Target> {
        find(&self.show, name).map_err(|error| Reply::not_found(&error))
    }

    async fn order(&self, target: Target, errand: Errand, uri: &Uri) -> Answer {
        if let Some(id) = option(uri, "tell") {
            return Ok(self.order_and_tell(target, errand, id)?);
        }
        let (permit, (sender, mut reply)) = (self.permit()?, mpsc::unbounded_channel());
        place(&self.show, target, errand, move |progress| {
            let _kept = &permit;
            if let Progress::Ended(target, outcomes) = progress {
                sender.send(Reply::of_outcomes(target, outcomes)).ok();
            }
        })?;
        Ok(reply.recv().await.ok_or(Error::from(Cancelled))?)
    }

    /// The outcome goes to the event stream. A browser has six connections, and a few warm-ups would leave none for STOP.
    fn order_and_tell(&self, target: Target, errand: Errand, id: &str) -> Result<Reply> {
        if id.len() > LONGEST_ID {
            return Err(Kind::Invalid.error(format!("tell takes at most {LONGEST_ID} letters")));
        }
        let (api, told) = (self.clone(), id.to_owned());
        place(&self.show, target, errand, move |progress| match progress {
            Progress::Member(name, outcome) => api.audience.tell_outcome(&told, Some(name), outcome.as_ref().err()),
            Progress::Ended(target, outcomes) => {
                let failure = target.failure(outcomes);
                // Whoever pressed the button may have closed the page by now.
                if let Some(error) = &failure {
                    // The usual cure for that is a line of script.
                    let words = if error.kind == Kind::Standby { error.message.clone() } else { error.to_string() };
                    api.show.reports().refuse(format!("panel: {}: {words}", target.name()));
                }
                api.audience.tell_outcome(&told, None, failure.as_ref());
            }
        })?;
        Ok(Reply { status: StatusCode::ACCEPTED, body: json!({ "accepted": id }) })
    }
}
