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

/// `035.500` is 35 and 5. In `1.2.30` the last zero counts, as that is no decimal.
fn without_zeros(number: &str) -> (&str, &str) {
    let (whole, rest) = number.split_once('.').unwrap_or((number, ""));
    (whole.trim_start_matches('0'), if rest.contains('.') { rest } else { rest.trim_end_matches('0') })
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

    /// The id and the label of the cue on stand-by.
    pub fn standby_cue(&self) -> Option<(String, String)> {
        self.state.read(|state| {
            let list = &state.defined.cues;
            list.at(list.standby()).map(|(id, cue)| (id.clone(), cue.label.clone()))
        })
    }

    /// The id of the cue that a desk means by a number, however many zeros either has.
    pub fn cue_numbered(&self, number: &str) -> Option<String> {
        self.state.read(|state| {
            let (list, plain) = (&state.defined.cues, without_zeros(number));
            let alike = || list.iter().map(|(id, _)| id).find(|id| without_zeros(id) == plain).cloned();
            if list.get(number).is_some() { Some(number.to_owned()) } else { alike() }
        })
    }

    pub fn running_cues(&self) -> Vec<String> {
        self.ids_of(Run::has_started)
    }

    /// Follow-ons whose countdown is held are among them.
    pub fn paused_cues(&self) -> Vec<String> {
        self.ids_of(|run| run.control.stopwatch.is_paused())
    }

    /// In the list's order. Those that have left the list come last.
    fn ids_of(&self, is_meant: fn(&Run) -> bool) -> Vec<String> {
        self.state.read(|state| {
            let mut ids: Vec<&String> = state.runs.iter().filter(|run| is_meant(run)).map(|run| &run.cue).collect();
            ids.sort_by_cached_key(|id| (state.defined.cues.position(id).unwrap_or(usize::MAX), *id));
            ids.dedup();
            ids.into_iter().cloned().collect()
        })
    }
}
