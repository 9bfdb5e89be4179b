//! The cues that are running, and the follow-ons that are counting down, as plain data.

use super::definitions::ScriptId;
use crate::clock::{Cancel, Moment, Stopwatch};

/// The means to stop and to pause one run.
#[derive(Clone)]
pub(super) struct Control {
    pub cancel: Cancel,
    pub stopwatch: Stopwatch,
}

impl Control {
    pub fn new(stopwatch: Stopwatch) -> Self {
        Self { cancel: Cancel::with_stopwatch(&stopwatch), stopwatch }
    }
}

/// Its moments are those of the run's stopwatch.
#[derive(Clone)]
pub(super) enum Phase {
    /// The cue is to follow on from the cue `after`, and has not started yet.
    Following {
        after: String,
        due: Moment,
    },
    Started {
        at: Moment,
        body_due: Moment,
        script: ScriptId,
    },
}

#[derive(Clone, Copy, PartialEq)]
pub(super) struct RunNumber(u64);

pub(super) struct Run {
    number: RunNumber,
    /// The run that it follows on from.
    leader: Option<RunNumber>,
    pub cue: String,
    pub phase: Phase,
    pub control: Control,
}

impl Run {
    pub fn has_started(&self) -> bool {
        matches!(self.phase, Phase::Started { .. })
    }

    /// Whether it is that cue, or its follow-on that is still counting down.
    fn belongs_to(&self, cue: &str) -> bool {
        self.cue == cue || matches!(&self.phase, Phase::Following { after, .. } if after == cue)
    }
}

#[derive(Default)]
pub(super) struct Runs {
    runs: Vec<Run>,
    made: u64,
}

impl Runs {
    pub fn is_empty(&self) -> bool {
        self.runs.is_empty()
    }

    pub fn iter(&self) -> impl Iterator<Item = &Run> {
        self.runs.iter()
    }

    /// The run that the present task is part of.
    pub fn current(&self) -> Option<&Run> {
        self.iter().find(|run| run.control.cancel.is_current())
    }

    /// Whether a cue is running, or its follow-on is counting down.
    pub fn is_under_way(&self, cue: &str) -> bool {
        self.iter().filter(|run| !run.control.cancel.is_cancelled()).any(|run| match &run.phase {
            Phase::Started { .. } => run.cue == cue,
            Phase::Following { after, .. } => after == cue,
        })
    }

    /// Whether a run of the cue has been stopped, and has yet to report that.
    pub fn is_winding_up(&self, cue: &str) -> bool {
        self.iter().any(|run| run.cue == cue && run.has_started() && run.control.cancel.is_cancelled())
    }

    /// What a stop or a pause reaches: one cue with its follow-on, or else all but the cue that asks and its own.
    pub fn meant_by(&self, cue: Option<&str>) -> Vec<&Run> {
        if let Some(cue) = cue {
            return self.iter().filter(|run| run.belongs_to(cue)).collect();
        }
        // A leader comes before those that follow it.
        let (mut spared, mut meant) = (Vec::new(), Vec::new());
        for run in &self.runs {
            if run.control.cancel.is_current() || run.leader.is_some_and(|leader| spared.contains(&leader)) {
                spared.push(run.number);
            } else {
                meant.push(run);
            }
        }
        meant
    }

    pub fn add(&mut self, cue: &str, phase: Phase, control: Control, leader: Option<RunNumber>) -> RunNumber {
        self.made += 1;
        let number = RunNumber(self.made);
        self.runs.push(Run { number, leader, cue: cue.to_owned(), phase, control });
        number
    }

    pub fn set_phase(&mut self, number: RunNumber, phase: Phase) {
        if let Some(run) = self.runs.iter_mut().find(|run| run.number == number) {
            run.phase = phase;
        }
    }

    pub fn remove(&mut self, number: RunNumber) {
        self.runs.retain(|run| run.number != number);
    }
}
