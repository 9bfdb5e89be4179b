//! A show played on the virtual clock, with a timeline and a summary of what happened.

mod chart;
mod operator;
mod recorder;
mod summary;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

pub use chart::chart;
pub use recorder::Line;
pub use summary::Summary;

use super::{Action, Show};
use crate::clock::{Cancel, Moment, Stack};
use crate::error::Result;
use crate::text::{Diagnostic, span};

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
    let (overtime, keeper, end) = (Cancel::default(), recorder.clone(), Moment::START + length);
    show.launch(Stack::Small, move |show| {
        while show.clock().now() < end
            && show.clock().sleep_until(end.min(show.clock().now() + Duration::from_secs(60))).is_ok()
        {
            keeper.lock().catch_up();
        }
        show.state.update(|state| state.has_overrun = show.clock().now() >= end);
        show.end();
    })?;
    let first_cue = show.state.read(|state| state.first_cue.clone());
    show.begin(script)?;
    operator::Operator::new(show, end).run(first_cue.as_deref()).ok();
    let (ran_out, cues) = (clock.now() >= end, show.cues());
    let unplayed: Vec<&str> =
        cues.iter().filter(|cue| !cue.is_running() && cue.last_ending.is_none()).map(|cue| cue.id.as_str()).collect();
    if let (true, Some(first)) = (ran_out, unplayed.first()) {
        show.reports().warn(format!(
            "the time ran out with {} of {} cues not rehearsed, the first being {first}; rehearse for longer with --for, or \
             see what never ends",
            unplayed.len(),
            cues.len()
        ));
    }
    let (timer, limit) = (clock.clone(), overtime.clone());
    clock.spawn(Stack::Small, move || timer.sleep(EXIT_ALLOWANCE).map(|()| limit.cancel()).unwrap_or_default())?;
    let failed = overtime.scope(|| show.finish());
    if overtime.is_cancelled() {
        let endless = Diagnostic::error(format!("it had not ended after {}", span(EXIT_ALLOWANCE)));
        show.fail("on_exit", endless.hint("the show could never leave; give each of its loops an end"), false);
    }
    Ok(recorder.lock().summary(cues, failed || overtime.is_cancelled(), ran_out))
}
