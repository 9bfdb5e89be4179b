//! Stop, pause and resume.

use super::Show;
use super::runs::{Control, Run};
use crate::error::Result;
use crate::report::Report;

impl Show {
    /// Acts on one cue and its follow-on, or else on all but the one that asks. Gives the ids of those that it changed.
    fn control(&self, id: Option<&str>, change: impl Fn(&Control) -> bool) -> Result<Vec<String>> {
        self.state.update(|state| {
            let list = &state.defined.cues;
            let id = match id {
                // A cue that has left the list may still be running.
                Some(id) if !state.runs.iter().any(|run| run.cue == id) => list.at(list.find(id)?).map(|(id, _)| &**id),
                id => id,
            };
            let changed = state.runs.meant_by(id).into_iter().filter(|run| change(&run.control));
            Ok(changed.map(|run| run.cue.clone()).collect())
        })
    }

    pub fn stop(&self, id: Option<&str>) -> Result<()> {
        if self.leaves_out("stop") {
            return Ok(());
        }
        let stop = |control: &Control| {
            control.cancel.cancel();
            true
        };
        let counting_down: Vec<String> = self.state.read(|state| {
            let is_live = |run: &&Run| !run.has_started() && !run.control.cancel.is_cancelled();
            state.runs.iter().filter(is_live).map(|run| run.cue.clone()).collect()
        });
        let stopped = self.control(id, stop)?;
        // These have not started, so no end of theirs will be told.
        for id in counting_down.iter().filter(|id| stopped.contains(id)) {
            self.reports().send(Report::Note(format!("cue {id} will not follow on")));
        }
        if id.is_none() {
            self.warn_of_timed_follow_ons();
        }
        Ok(())
    }

    /// Holds waits, fades and countdowns. A command that is on its way to a projector is seen through.
    pub fn pause(&self, id: Option<&str>) -> Result<()> {
        if self.leaves_out("pause") {
            return Ok(());
        }
        self.control(id, |control| control.stopwatch.pause()).map(|ids| self.note_cues("paused", &ids))
    }

    pub fn resume(&self, id: Option<&str>) -> Result<()> {
        if self.leaves_out("resume") {
            return Ok(());
        }
        self.control(id, |control| control.stopwatch.resume()).map(|ids| self.note_cues("resumed", &ids))
    }

    fn note_cues(&self, what: &str, ids: &[String]) {
        if !ids.is_empty() {
            self.reports().send(Report::Note(format!("cue {} {what}", ids.join(", "))));
        }
    }

    pub fn is_paused(&self) -> bool {
        self.state.read(|state| state.runs.iter().any(|run| run.control.stopwatch.is_paused()))
    }
}
