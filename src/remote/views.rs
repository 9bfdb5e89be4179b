//! The show as the API and the event stream give it.

use std::sync::Arc;
use std::time::Duration;

use serde_json::{Value, json};

use crate::device::{FadeView, Projector, Snapshot, Survey};
use crate::error::{Error, Result, errors_to_json};
use crate::model::Role;
use crate::rig::Memberships;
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

/// A projector's entry of `status --json`, from what it has last told.
pub fn summary(projector: &Projector, snapshot: &Snapshot, groups: &Memberships) -> Value {
    let Snapshot { known, unread, outage } = snapshot;
    let value = |name: &str| if outage.is_none() { known.get(name).cloned() } else { None };
    let mut view = projector.to_json(&SHOWN, value, outage.as_ref());
    view["unread"] = errors_to_json(unread);
    view["groups"] = json!(groups.of(projector));
    view
}

fn projector(show: &Show, projector: &Projector, groups: &Memberships) -> Value {
    let mut view = summary(projector, &projector.snapshot(), groups);
    view["fades"] = projector.fades().iter().map(fade).collect();
    view["hold"] = show.held(projector).as_ref().map(hold).into();
    view["inputs"] = json!(own_inputs(projector));
    view
}

/// `None` if they are the model's.
fn own_inputs(projector: &Projector) -> Option<Vec<String>> {
    let input = projector.model().with_role(Role::Input)?;
    let own = projector.known_choices(input);
    (!Arc::ptr_eq(input, &own)).then(|| own.choice_names(true).into_iter().map(str::to_owned).collect())
}

/// A projector's entry in the state, with all that it has just told and all that it takes.
pub fn details(show: &Show, unit: &Projector, groups: &Memberships, survey: Result<Survey>) -> Value {
    let mut view = projector(show, unit, groups);
    let Survey { values, failures, .. } =
        survey.unwrap_or_else(|error| Survey { failures: [("power".to_owned(), error)].into(), ..Survey::default() });
    view["values"] = json!(values);
    view["unread"] = errors_to_json(&failures);
    let describe = |setting| unit.model().describe_control(&unit.known_choices(setting), unit.known_range(setting));
    view["settings"] = unit.model().settings.values().map(describe).collect();
    view["keys"] = json!(unit.model().key_names());
    view
}

/// The settings and keys of each model in the rig, by its name.
pub fn models(show: &Show) -> Value {
    let mut models = serde_json::Map::new();
    for projector in show.rig.projectors() {
        let model = projector.model();
        models.entry(&model.name).or_insert_with(|| {
            let settings: Value = model.settings.values().map(|it| model.describe_control(it, it.range())).collect();
            json!({ "settings": settings, "keys": model.key_names() })
        });
    }
    models.into()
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
    let (list, groups) = (show.cues(), show.rig.memberships());
    let mut state = json!({
        "standby": list.iter().find(|cue| cue.standby).map(|cue| &cue.id),
        "running": show.running_cues(),
        "paused": show.is_paused(),
        "go_guard": show.go_guard().as_secs_f64(),
        "guarded": show.is_go_guarded(),
        "reloadable": show.is_reloadable(),
    });
    // Inside `json!` they would be copied, which takes long on a large rig.
    state["cues"] = list.iter().map(cue).collect();
    state["projectors"] = show.rig.projectors().iter().map(|it| projector(show, it, &groups)).collect();
    state["next"] = show.upcoming(UPCOMING).iter().map(upcoming).collect();
    state
}
