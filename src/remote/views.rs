//! The show as the API and the event stream give it.

use std::time::Duration;

use serde_json::{Value, json};

use crate::device::{FadeView, Projector};
use crate::error::Error;
use crate::show::{Activity, CueView, HoldView, Link, Show, Upcoming};

pub const SHOWN: [&str; 5] = ["power", "input", "blank", "lamp", "faults"];
const UPCOMING: usize = 5;

/// To a tenth of a second, so that a state which only counts down is not sent more often than it can be read.
fn seconds(span: Duration) -> f64 {
    (span.as_secs_f64() * 10.0).ceil() / 10.0
}

fn cue(cue: &CueView) -> Value {
    let (auto_follow, auto_continue) = match cue.options.link {
        Some(Link::Follow(delay)) => (Some(delay.as_secs_f64()), None),
        Some(Link::Continue(delay)) => (None, Some(delay.as_secs_f64())),
        None => (None, None),
    };
    let starts_in = match cue.activity {
        Some(Activity::FollowsIn(left) | Activity::StartsIn(left)) => Some(seconds(left)),
        Some(Activity::RunningFor(_)) | None => None,
    };
    json!({
        "id": cue.id,
        "label": cue.label,
        "standby": cue.standby,
        "running": cue.is_running(),
        "last": cue.last_ending.map(|ending| ending.name()),
        "notes": cue.options.notes,
        "pre_wait": cue.options.pre_wait.as_secs_f64(),
        "auto_follow": auto_follow,
        "auto_continue": auto_continue,
        "starts_in": starts_in,
        "paused": cue.is_paused,
    })
}

fn fade(fade: &FadeView) -> Value {
    json!({
        "setting": fade.setting,
        "from": fade.from,
        "to": fade.to,
        "seconds": seconds(fade.length),
        "left": seconds(fade.left),
    })
}

fn projector(show: &Show, projector: &Projector) -> Value {
    let snapshot = projector.snapshot();
    let mut view = projector.to_json(
        &SHOWN,
        |name| if snapshot.outage.is_none() { snapshot.known.get(name).cloned() } else { None },
        snapshot.outage.as_ref(),
    );
    view["fades"] = projector.fades().iter().map(fade).collect();
    view["hold"] = show.held(projector).as_ref().map(hold).into();
    view
}

fn hold(hold: &HoldView) -> Value {
    json!({ "settings": hold.settings, "error": hold.trouble.as_ref().map(Error::to_json) })
}

fn upcoming(next: &Upcoming) -> Value {
    json!({
        "time": next.time.strftime("%FT%T%:z").to_string(),
        "when": next.when,
        "origin": next.origin,
        "does": next.step.name(),
    })
}

pub fn cues(show: &Show) -> Value {
    show.cues().iter().map(cue).collect()
}

pub fn state(show: &Show) -> Value {
    let list = show.cues();
    json!({
        "standby": list.iter().find(|cue| cue.standby).map(|cue| &cue.id),
        "running": show.running_cues(),
        "paused": show.is_paused(),
        "go_guard": show.go_guard().as_secs_f64(),
        "guarded": show.is_go_guarded(),
        "cues": list.iter().map(cue).collect::<Value>(),
        "projectors": show.rig.projectors().iter().map(|it| projector(show, it)).collect::<Value>(),
        "next": show.upcoming(UPCOMING).iter().map(upcoming).collect::<Value>(),
    })
}
