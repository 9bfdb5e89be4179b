//! The operator of a rehearsal, who fires each cue when the last has ended, unless the script is going to.

use std::sync::Arc;
use std::time::Duration;

use crate::clock::{Cancelled, Moment};
use crate::report::Report;
use crate::show::first_cue::FirstCue;
use crate::show::{Forecast, MainScript, Show, State};

/// How long a cue is left to a timer or a loop that may fire it, past the time at which that is due to run. It may be
/// watching for a time of day.
const PATIENCE_WITH_CLOCKS: Duration = Duration::from_secs(12 * 3600);
/// In a rehearsal, events follow within minutes of the cues that cause them.
const PATIENCE_WITH_EVENTS: Duration = Duration::from_secs(600);

pub struct Operator<'a> {
    show: &'a Arc<Show>,
    end: Moment,
    /// When code that might have fired just any cue last failed to. What was there then is not waited for again.
    waited_in_vain_at: Option<Moment>,
}

/// Code that may fire a cue.
struct Prospect<'a> {
    forecast: &'a Forecast,
    since: Moment,
    /// When it runs next, if that is known.
    due: Option<Moment>,
    patience: Duration,
}

impl<'a> Operator<'a> {
    pub fn new(show: &'a Arc<Show>, end: Moment) -> Self {
        Self { show, end, waited_in_vain_at: None }
    }

    /// Plays the list, and then lets the schedules run.
    pub fn run(mut self, first_cue: Option<&FirstCue>) -> Result<(), Cancelled> {
        let show = self.show;
        show.wait_for(|state| !matches!(state.main, MainScript::Running))?;
        let first = first_cue.and_then(|first| show.state.read(|state| first.position(&state.defined.cues)));
        for index in first.unwrap_or(0).. {
            show.wait_for(is_between_cues)?;
            let Some(id) = show.state.read(|state| state.defined.cues.at(index).map(|(id, _)| id.clone())) else {
                break;
            };
            self.leave_to_script(&id)?;
            if show.state.read(|state| state.has_played(&id)) {
                continue;
            } else if show.state.read(|state| state.defined.cues.standby() != index) {
                let note = format!(
                    "the script has moved the stand-by, so a plain GO would not fire cue {id}; it is rehearsed all the same"
                );
                show.reports().send(Report::Note(note));
            }
            if let Err(error) = show.go(Some(&id)) {
                show.fail("go", error.into(), false);
            }
        }
        show.wait_for(|state| {
            let is_watching = state.defined.handlers.iter().any(|handler| handler.is_for_projectors());
            state.has_nothing_scheduled() && state.is_at_rest() && !is_watching
        })
    }

    fn leave_to_script(&mut self, id: &str) -> Result<(), Cancelled> {
        let (show, now) = (self.show, self.show.clock().now());
        let is_settled = |state: &State| state.has_played(id) || self.prospects(state, id).next().is_none();
        if show.state.read(is_settled) {
            return Ok(());
        }
        // Time must be left to fire it after all.
        let given_up_at = |prospect: Prospect<'_>| {
            let due = prospect.due.unwrap_or(now);
            due + prospect.patience.min((self.end - due) / 2)
        };
        let deadline = show.state.read(|state| self.prospects(state, id).map(given_up_at).max()).unwrap_or(now);
        let waited =
            show.during(|| show.state.wait_until(show.clock(), deadline, |state| is_settled(state).then_some(())))?;
        if waited.is_none() {
            self.waited_in_vain_at = Some(show.clock().now());
        }
        show.wait_for(is_between_cues)
    }

    fn prospects<'s>(&'s self, state: &'s State, id: &'s str) -> impl Iterator<Item = Prospect<'s>> {
        let timers = state.defined.timers.that_fire_cues().map(|timer| Prospect {
            forecast: &timer.forecast,
            since: timer.since,
            due: timer.next_run(self.show),
            patience: PATIENCE_WITH_CLOCKS,
        });
        let handlers = state
            .defined
            .handlers
            .iter()
            .filter(|handler| handler.is_for_projectors())
            .map(|handler| &handler.forecast);
        let main = if let MainScript::Looping(forecast) = &state.main { Some(forecast) } else { None };
        let untimed = |patience| move |forecast| Prospect { forecast, since: Moment::START, due: None, patience };
        let others = handlers.map(untimed(PATIENCE_WITH_EVENTS)).chain(main.map(untimed(PATIENCE_WITH_CLOCKS)));
        timers.chain(others).filter(move |prospect| {
            let is_trusted = prospect.forecast.any && self.waited_in_vain_at.is_none_or(|at| prospect.since >= at);
            (is_trusted || prospect.forecast.names(id)) && prospect.due.is_none_or(|due| due < self.end)
        })
    }
}

fn is_between_cues(state: &State) -> bool {
    !matches!(state.main, MainScript::Running) && state.is_at_rest()
}
