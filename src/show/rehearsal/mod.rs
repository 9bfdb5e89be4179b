//! A show played on the virtual clock, with a timeline and a summary of what happened.

mod chart;
mod recorder;
mod summary;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

pub use chart::chart;
pub use recorder::Line;
pub use summary::Summary;

use super::{Action, Show};
use crate::clock::{Cancel, Cancelled, Moment, Stack};
use crate::error::Result;

/// How long the exit handlers may take.
const EXIT_ALLOWANCE: Duration = Duration::from_secs(3600);

/// Plays `script` for at most `length`. Each line of the timeline goes to `emit` as soon as it is
/// certain, so that a long rehearsal needs no more memory than a short one.
pub fn rehearse(
    show: &Arc<Show>,
    script: Action,
    length: Duration,
    with_chart: bool,
    emit: impl FnMut(Line) + Send + 'static,
) -> Result<Summary> {
    let clock = show.clock();
    let recorder = Arc::new(Mutex::new(recorder::Recorder::new(show.rig.clone(), with_chart, Box::new(emit))));
    let listener = recorder.clone();
    show.reports().listen(move |report| listener.lock().record(report));
    let (overtime, keeper) = (Cancel::default(), recorder.clone());
    show.launch(Stack::Small, move |show| {
        let end = Moment::START + length;
        while show.clock().now() < end
            && show.clock().sleep_until(end.min(show.clock().now() + Duration::from_secs(60))).is_ok()
        {
            keeper.lock().catch_up();
        }
        show.state.update(|state| state.has_overrun = show.clock().now() >= end);
        show.end();
    })?;
    show.begin(script)?;
    show.fire_every_cue().ok();
    let ran_out = clock.now() >= Moment::START + length;
    let (timer, limit) = (clock.clone(), overtime.clone());
    clock.spawn(Stack::Small, move || timer.sleep(EXIT_ALLOWANCE).map(|()| limit.cancel()).unwrap_or_default())?;
    let failed = overtime.scope(|| show.finish());
    Ok(recorder.lock().summary(show.cues(), failed, ran_out))
}

impl Show {
    /// Fires the cues in order, each when the last has ended, then lets schedules run.
    fn fire_every_cue(self: &Arc<Self>) -> Result<(), Cancelled> {
        for index in 0.. {
            self.wait_for_running_cues()?;
            match self.cues().get(index) {
                // A cue that the show has started by itself is not fired again.
                Some(cue) if cue.last_ending.is_some() => {}
                Some(cue) => drop(self.go(Some(&cue.id)).map_err(|error| self.fail("go", error.into(), false))),
                None => break,
            }
        }
        self.wait_for(|state| state.timers == 0 && !state.cues.is_running() && !Self::has_event_handlers(state))
    }
}
