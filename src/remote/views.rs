//! The show as the API and the event stream give it.

use std::sync::Arc;

use serde_json::{Value, json};

use crate::device::Projector;
use crate::show::{CueView, Show};

pub const SHOWN: [&str; 5] = ["power", "input", "blank", "lamp", "faults"];

pub fn cues(show: &Show) -> Value {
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

pub fn state(show: &Show) -> Value {
    let projector = |projector: &Arc<Projector>| {
        let snapshot = projector.snapshot();
        projector.to_json(
            &SHOWN,
            |name| if snapshot.outage.is_none() { snapshot.known.get(name).cloned() } else { None },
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
