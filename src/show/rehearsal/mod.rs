//! A show played on the virtual clock, with a timeline and a summary of what happened.

mod chart;
pub(super) mod leaps;
mod operator;
mod recorder;
mod summary;

use std::ops::Range;
use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

pub use chart::chart;
pub use leaps::Polls;
pub use recorder::Line;
pub use summary::Summary;

use super::{Action, CueView, Show};
use crate::clock::{Cancel, Moment, Stack};
use crate::device::Site;
use crate::rig::Rig;
use crate::store::Standby;
use crate::text::{Diagnostic, span};
use recorder::Recorder;

/// How long the exit handlers may take.
const EXIT_ALLOWANCE: Duration = Duration::from_secs(3600);
/// What the simulators have done is written out at least this often.
const WRITING_PACE: Duration = Duration::from_secs(60);

/// How a show is started, at first and again after each power cut.
pub trait Production {
    fn rig(&self, site: Arc<Site>) -> Result<Arc<Rig>, Diagnostic>;
    /// Sets the show up, and gives its main script. `last` is where the stand-by was when the power went.
    fn start(&self, show: &Arc<Show>, last: Option<Standby>) -> Action;
}

pub struct Rehearsal {
    pub length: Duration,
    /// In order, and apart from each other.
    pub power_cuts: Vec<Range<Moment>>,
    pub polls: Polls,
    pub with_chart: bool,
}

/// How one run of the show has ended.
struct Ending {
    cues: Vec<CueView>,
    standby: Option<Standby>,
    has_overrun: bool,
}

impl Rehearsal {
    /// Each line of the timeline goes to `emit` as soon as it is certain, so that a long rehearsal needs no more memory
    /// than a short one.
    pub fn play(
        &self,
        mut show: Arc<Show>,
        production: &dyn Production,
        emit: impl FnMut(Line) + Send + 'static,
    ) -> Result<Summary, Diagnostic> {
        let (clock, end) = (show.clock().clone(), Moment::START + self.length);
        let recorder = Arc::new(Mutex::new(Recorder::new(show.rig.clone(), self.with_chart, Box::new(emit))));
        let listener = recorder.clone();
        show.reports().listen(move |report| listener.lock().record(report));
        let (mut has_failed, mut standby) = (false, None);
        for cut in self.power_cuts.iter().filter(|cut| cut.start < end) {
            let ending = self.run(&show, production.start(&show, standby.take()), &recorder, cut.start)?;
            if !ending.has_overrun {
                return leave(&show, ending, has_failed, &recorder);
            }
            has_failed |= show.has_failed();
            recorder.lock().cut_power();
            show.die();
            clock.sleep_until(cut.end.min(end)).ok();
            if cut.end >= end {
                return Ok(recorder.lock().summary(ending.cues, has_failed, true));
            }
            standby = ending.standby;
            show = Show::with_store(production.rig(show.rig.site.after_power_cut())?, show.store.clone());
            recorder.lock().restore_power(show.rig.clone());
        }
        let ending = self.run(&show, production.start(&show, standby), &recorder, end)?;
        leave(&show, ending, has_failed, &recorder)
    }

    /// Plays the show until that moment at most.
    fn run(
        &self,
        show: &Arc<Show>,
        script: Action,
        recorder: &Arc<Mutex<Recorder>>,
        until: Moment,
    ) -> Result<Ending, Diagnostic> {
        if self.polls == Polls::Needed {
            show.watchers.lock().leaps = Some(Default::default());
        }
        let recorder = recorder.clone();
        show.launch(Stack::Small, move |show| {
            while show.clock().rest_until(show.clock().routine_now() + WRITING_PACE).is_ok() {
                recorder.lock().write_out_the_past();
            }
        })?;
        let end = Moment::START + self.length;
        show.launch(Stack::Small, move |show| {
            show.clock().sleep_until(until).ok();
            show.state.update(|state| state.has_overrun = show.clock().now() >= end);
            show.end();
        })?;
        let first_cue = show.state.read(|state| state.first_cue.clone());
        show.begin(script)?;
        operator::Operator::new(show, end).run(first_cue.as_ref()).ok();
        let has_overrun = show.clock().now() >= until;
        Ok(Ending { cues: show.cues(), standby: show.standby_to_resume(), has_overrun })
    }
}

/// Runs the exit handlers, and sums up.
fn leave(
    show: &Arc<Show>,
    ending: Ending,
    has_failed: bool,
    recorder: &Mutex<Recorder>,
) -> Result<Summary, Diagnostic> {
    let (clock, Ending { cues, has_overrun, .. }) = (show.clock(), ending);
    let is_played = |cue: &&CueView| cue.is_running() || recorder.lock().has_seen_end_of(&cue.id);
    let unplayed: Vec<&str> = cues.iter().filter(|cue| !is_played(cue)).map(|cue| cue.id.as_str()).collect();
    if let (true, Some(first)) = (has_overrun, unplayed.first()) {
        show.reports().warn(format!(
            "the time ran out with {} of {} cues not rehearsed, the first being {first}; rehearse for longer with --for, or \
             see what never ends",
            unplayed.len(),
            cues.len()
        ));
    }
    let overtime = Cancel::default();
    let (timer, limit) = (clock.clone(), overtime.clone());
    clock.spawn(Stack::Small, move || timer.sleep(EXIT_ALLOWANCE).map(|()| limit.cancel()).unwrap_or_default())?;
    let failed = overtime.scope(|| show.finish());
    if overtime.is_cancelled() {
        let endless = Diagnostic::error(format!("it had not ended after {}", span(EXIT_ALLOWANCE)));
        show.fail("on_exit", endless.hint("the show could never leave; give each of its loops an end"), false);
    }
    Ok(recorder.lock().summary(cues, has_failed || failed || overtime.is_cancelled(), has_overrun))
}

impl Show {
    /// As in a power cut: no exit handler runs, and no port stays open.
    fn die(self: &Arc<Self>) {
        let unrun = self.state.update(|state| std::mem::take(&mut state.defined.exit_actions));
        drop(unrun);
        self.finish();
        self.rig.projectors().iter().for_each(|projector| projector.release());
    }
}
