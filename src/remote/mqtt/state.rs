//! What a node's retained topics hold.

use std::sync::Arc;

use serde::{Deserialize, Serialize};
use serde_json::json;

use super::mirror::Contents;
use super::topics::{AVAILABILITY, NodeName, OFFLINE, ONLINE, SUMMARY};
use crate::device::Projector;
use crate::error::{Error, Kind};
use crate::model::{Role, Setting};
use crate::remote::views::SHOWN;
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

/// With an `outage`, nothing is said of it but that.
pub fn of_projector(node: &NodeName, projector: &Projector, groups: &Memberships, outage: Option<&Error>) -> Contents {
    let topic = |leaf: &str| node.topic(&[projector.name(), leaf]);
    let value = |setting: &Setting| if outage.is_some() { None } else { projector.latest(setting) };
    let state = |setting: &Arc<Setting>| match (setting.role, outage) {
        (Role::Power, Some(_)) => (topic(&setting.name), OFFLINE.to_owned()),
        _ => (topic(&setting.name), payload(value(setting))),
    };
    let mut summary = projector.to_json(&SHOWN, |name| value(projector.model().settings.get(name)?), outage);
    summary["groups"] = json!(groups.of(projector));
    let mut contents: Contents = settings(projector).map(state).collect();
    contents.push((topic(SUMMARY), summary.to_string()));
    // After the values, so that nobody takes old ones for the present.
    contents.push((topic(AVAILABILITY), if outage.is_some() { OFFLINE } else { ONLINE }.to_owned()));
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
