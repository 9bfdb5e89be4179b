//! The cue list as a display shows it.

use std::time::Duration;

use super::Show;
use super::cues::{Cue, CueOptions};
use super::runs::{Phase, Run};
use crate::report::Ending;

/// What a cue is doing now.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Activity {
    /// It follows on after so long.
    FollowsIn(Duration),
    /// It has had its GO, and so much of its pre-wait is left.
    StartsIn(Duration),
    RunningFor(Duration),
}

pub struct CueView {
    pub id: String,
    pub label: String,
    pub options: CueOptions,
    pub standby: bool,
    pub activity: Option<Activity>,
    pub is_paused: bool,
    pub last_ending: Option<Ending>,
}

impl CueView {
    pub fn is_running(&self) -> bool {
        matches!(self.activity, Some(Activity::StartsIn(_) | Activity::RunningFor(_)))
    }
}

fn activity(run: &Run) -> Activity {
    let now = run.control.stopwatch.now();
    match run.phase {
        Phase::Following { due, .. } => Activity::FollowsIn(due - now),
        Phase::Started { body_due, .. } if now < body_due => Activity::StartsIn(body_due - now),
        Phase::Started { at, .. } => Activity::RunningFor(now - at),
    }
}

impl Show {
    pub fn cues(&self) -> Vec<CueView> {
        self.state.read(|state| {
            let list = &state.defined.cues;
            let view = |(index, (id, cue)): (usize, (&String, &Cue))| {
                let run = state.runs.iter().filter(|run| run.cue == *id).min_by_key(|run| !run.has_started());
                CueView {
                    id: id.clone(),
                    label: cue.label.clone(),
                    options: cue.options.clone(),
                    standby: index == list.standby(),
                    activity: run.map(activity),
                    is_paused: run.is_some_and(|run| run.control.stopwatch.is_paused()),
                    last_ending: cue.last_ending,
                }
            };
            list.iter().enumerate().map(view).collect()
        })
    }

    /// The ids of the cues that are running, in the list's order. Those that have left the list come last.
    pub fn running_cues(&self) -> Vec<String> {
        self.state.read(|state| {
            let mut ids: Vec<&String> = state.runs.iter().filter(|run| run.has_started()).map(|run| &run.cue).collect();
            ids.sort_by_cached_key(|id| (state.defined.cues.position(id).unwrap_or(usize::MAX), *id));
            ids.dedup();
            ids.into_iter().cloned().collect()
        })
    }
}
