//! What a node's retained topics hold.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::mirror::Contents;
use super::topics::{AVAILABILITY, NodeName, OFFLINE, ONLINE, SUMMARY};
use crate::device::Projector;
use crate::error::{Error, Kind};
use crate::model::{Role, Setting};
use crate::remote::views;
use crate::rig::Memberships;
use crate::show::CueView;
use crate::value::Value;

/// Tells one run of a host from any other. The older run is the lesser.
#[derive(Clone, Copy, Default, PartialEq, PartialOrd, Serialize, Deserialize)]
pub struct RunId {
    /// In milliseconds since 1970.
    pub started: i64,
    pub dice: u32,
}

/// The payload of `beamcue/NODE/host`.
#[derive(Default, Serialize, Deserialize)]
#[serde(default)]
pub struct Host {
    pub run: RunId,
    pub computer: String,
    pub version: String,
    pub projectors: Vec<String>,
}

/// Those that have a topic. A model's own setting cannot take the name of one of ours.
pub fn settings(projector: &Projector) -> impl Iterator<Item = &Arc<Setting>> {
    projector.model().settings.values().filter(|setting| ![AVAILABILITY, SUMMARY].contains(&setting.name.as_str()))
}

pub fn host_is_offline(node: &str) -> Error {
    Kind::Unreachable.error(format!("its host {node} is offline")).hint("see that beamcue runs there")
}

fn payload(value: Option<Value>) -> String {
    match value {
        None => String::new(),
        Some(Value::Text(text)) => text,
        Some(other) => json!(other).to_string(),
    }
}

#[derive(Clone, Copy)]
pub enum Occasion {
    Running,
    /// The host is going offline, and takes every value back.
    Farewell,
}

#[derive(Clone, Copy)]
enum Availability {
    Online,
    Offline,
    /// Either word would be a guess, and `offline` would raise an alarm at each start.
    NotYetKnown,
}

impl Availability {
    fn payload(self) -> &'static str {
        match self {
            Self::Online => ONLINE,
            Self::Offline => OFFLINE,
            Self::NotYetKnown => "",
        }
    }
}

pub fn of_projector(node: &NodeName, projector: &Projector, groups: &Memberships, occasion: Occasion) -> Contents {
    let mut snapshot = projector.snapshot();
    let availability = match (occasion, &snapshot.outage) {
        (Occasion::Farewell, _) => {
            (snapshot.outage, snapshot.unread) = (Some(host_is_offline(node.as_str())), Default::default());
            Availability::Offline
        }
        (Occasion::Running, Some(_)) => Availability::Offline,
        (Occasion::Running, None) if projector.has_yet_to_answer() => {
            snapshot.outage = Some(Kind::Timeout.error("it has not answered yet").hint("ask again in a moment"));
            Availability::NotYetKnown
        }
        (Occasion::Running, None) => Availability::Online,
    };
    let topic = |leaf: &str| node.topic(&[projector.name(), leaf]);
    let state = |setting: &Arc<Setting>| match (availability, setting.role) {
        (Availability::Offline, Role::Power) => (topic(&setting.name), OFFLINE.to_owned()),
        (Availability::Offline, _) => (topic(&setting.name), String::new()),
        _ => (topic(&setting.name), payload(projector.latest(setting))),
    };
    let mut contents: Contents = settings(projector).map(state).collect();
    contents.push((topic(SUMMARY), views::summary(projector, &snapshot, groups).to_string()));
    // After the values, so that nobody takes old ones for the present.
    contents.push((topic(AVAILABILITY), availability.payload().to_owned()));
    contents
}

pub fn of_cues(node: &NodeName, cues: &[CueView]) -> Contents {
    let state = |cue: &CueView| {
        let word = if cue.is_running() { "running" } else { cue.last_ending.map_or("idle", |ending| ending.name()) };
        (node.topic(&["cue", &cue.id, "state"]), word.to_owned())
    };
    let standby = cues.iter().find(|cue| cue.standby).map(|cue| cue.id.clone()).unwrap_or_default();
    cues.iter().map(state).chain([(node.topic(&["standby"]), standby)]).collect()
}
