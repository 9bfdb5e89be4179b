//! Stop, pause and resume.

use super::Show;
use super::runs::Run;
use crate::error::Result;
use crate::report::Report;

impl Show {
    /// Acts on one cue and its follow-on, or else on all but the one that asks. `change` says of each run whether that
    /// is worth a note, and the ids of those are given.
    fn control(&self, id: Option<&str>, change: impl Fn(&Run) -> bool) -> Result<Vec<String>> {
        self.state.update(|state| {
            let list = &state.defined.cues;
            let id = match id {
                // A cue that has left the list may still be running.
                Some(id) if !state.runs.iter().any(|run| run.cue == id) => list.at(list.find(id)?).map(|(id, _)| &**id),
                id => id,
            };
            let mut noteworthy = Vec::new();
            for run in state.runs.meant_by(id) {
                if change(run) {
                    noteworthy.push(run.cue.clone());
                }
            }
            Ok(noteworthy)
        })
    }

    pub fn stop(&self, id: Option<&str>) -> Result<()> {
        if self.leaves_out("stop") {
            return Ok(());
        }
        let stop = |run: &Run| {
            // A cue that has started tells of its own end.
            let was_counting_down = !run.has_started() && !run.control.cancel.is_cancelled();
            run.control.cancel.cancel();
            was_counting_down
        };
        for id in self.control(id, stop)? {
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
        self.control(id, |run| run.control.stopwatch.pause()).map(|ids| self.note_cues("paused", &ids))
    }

    pub fn resume(&self, id: Option<&str>) -> Result<()> {
        if self.leaves_out("resume") {
            return Ok(());
        }
        self.control(id, |run| run.control.stopwatch.resume()).map(|ids| self.note_cues("resumed", &ids))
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
