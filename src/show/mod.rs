//! A running show: its cue list, timers and event handlers, and its beginning and end.

mod action;
mod command;
mod cues;
mod definitions;
mod events;
mod first_cue;
mod go_guard;
mod halting;
mod handlers;
mod holds;
mod orders;
mod pattern;
mod playback;
pub mod rehearsal;
mod reload;
mod runs;
mod schedules;
mod timers;
mod troubles;
mod view;
mod watch;

use std::sync::{Arc, OnceLock, Weak};
use std::time::Duration;

use parking_lot::Mutex;

pub use action::{Action, Failure, Forecast, Input, Job, Runnable};
pub use command::{Command, Receipt};
pub use cues::{Again, CueOptions, Link, NewCue};
pub use definitions::ScriptId;
pub use events::{DmxAddress, Retained, Source, Subscription, Topic, fader_share, parse_event};
pub use go_guard::Sender;
pub use holds::{HoldView, ORIGIN as HOLD_ORIGIN};
pub use orders::{Delivery, Errand, Order};
pub use playback::{CueResult, Fired};
pub use reload::{LoopPlace, Script, Verdict};
pub use schedules::Opening;
pub use timers::{Timer, TimerView, Upcoming, check_period};
pub use view::{Activity, CueView};
pub use watch::{Interest, Watch};

use crate::clock::{Cancel, Cancelled, Clock, Marker, Moment, Monitor, Priority, Stack, Turnstile};
use crate::error::Result;
use crate::report::{Ending, Report, Reports};
use crate::rig::Rig;
use crate::store::{Keeping, Store};
use crate::text::Diagnostic;
use definitions::Edition;

/// A failure that comes back within this counts as the same lasting one.
const LASTING: Duration = Duration::from_secs(3600);
/// How long cancelled tasks get to end before the exit handlers run.
const WIND_DOWN: Duration = Duration::from_secs(2);
const OPENING: Duration = Duration::from_millis(250);

pub struct Show {
    pub rig: Arc<Rig>,
    pub store: Arc<Store>,
    /// Everything in the show runs inside this scope.
    life: Cancel,
    state: Monitor<State>,
    watchers: Mutex<watch::Watchers>,
    troubles: Mutex<troubles::Troubles>,
    holds: holds::Holds,
    /// Handlers that take their events in order.
    handling: Marker,
    /// Handlers of errors, which are not told of their own.
    error_handling: Marker,
    /// A script's top level, at its first reading.
    opening: Marker,
    lanes: Monitor<orders::Lanes>,
    /// A signal and the end of the input may both come to finish the show, and neither may leave before `on_exit` is done.
    finishing: Turnstile<()>,
    rereading: Turnstile<()>,
    opening_ends: OnceLock<Moment>,
}

#[derive(Default)]
struct State {
    defined: definitions::Definitions,
    runs: runs::Runs,
    go_guard: go_guard::GoGuard,
    told_errors: events::ToldErrors,
    first_cue: Option<first_cue::FirstCue>,
    resumption: first_cue::Resumption,
    main: MainScript,
    /// The tasks of timers, which last until a run that is under way has ended.
    timers: usize,
    duties: Vec<Weak<schedules::Duty>>,
    holds: usize,
    tasks: usize,
    /// Whether there has ever been a cue, a timer, a handler or a hold.
    has_background: bool,
    /// Whether there have ever been opening hours or a hold, which are worth a screen even without cues.
    is_unattended: bool,
    /// Nothing listens for these, though it could have.
    lacking_sources: Vec<Source>,
    failed: bool,
    /// A rehearsal has reached its time limit.
    has_overrun: bool,
    last_jobs: Vec<Box<dyn FnOnce() + Send>>,
}

#[derive(Default)]
enum MainScript {
    #[default]
    Absent,
    Running,
    /// It has come to a loop that it will not leave, and so has defined all that it is going to.
    Looping(Forecast),
}

/// How an action last failed, and when.
type LastFailure = Option<(String, Moment)>;

impl Show {
    pub fn new(rig: Arc<Rig>, keeping: Keeping) -> Arc<Self> {
        let store = Store::new(keeping, rig.clock(), &rig.site.reports);
        Self::with_store(rig, Arc::new(store))
    }

    fn with_store(rig: Arc<Rig>, store: Arc<Store>) -> Arc<Self> {
        let show = Arc::new(Self {
            rig,
            store,
            life: Cancel::default(),
            state: Monitor::default(),
            watchers: Mutex::default(),
            troubles: Mutex::default(),
            holds: holds::Holds::default(),
            handling: Marker::default(),
            error_handling: Marker::default(),
            opening: Marker::default(),
            lanes: Monitor::default(),
            finishing: Turnstile::default(),
            rereading: Turnstile::default(),
            opening_ends: OnceLock::new(),
        });
        let listener = Arc::downgrade(&show);
        show.reports().listen(move |report| {
            if let Some(show) = listener.upgrade() {
                show.dispatch_report(report);
            }
        });
        show
    }

    pub fn clock(&self) -> &Clock {
        self.rig.clock()
    }

    pub fn reports(&self) -> &Reports {
        &self.rig.site.reports
    }

    /// Starts a task that ends with the show.
    pub fn launch(self: &Arc<Self>, stack: Stack, work: impl FnOnce(&Arc<Self>) + Send + 'static) -> Result<()> {
        let show = self.clone();
        self.state.update(|state| state.tasks += 1);
        let task = move || {
            show.life.scope(|| work(&show));
            show.state.update(|state| state.tasks -= 1);
        };
        self.clock().spawn(stack, task).inspect_err(|_| self.state.update(|state| state.tasks -= 1))
    }

    /// Makes the present task one that ends with the show, for as long as `work` takes.
    pub fn adopt(&self, work: impl FnOnce()) {
        self.state.update(|state| state.tasks += 1);
        self.life.scope(work);
        self.state.update(|state| state.tasks -= 1);
    }

    /// Runs an action on the present task, which must have a script's stack. A failure is reported, not passed on.
    fn perform(&self, origin: &str, job: Job, last: &mut LastFailure) -> Ending {
        let (outcome, earlier) = (job(), last.take());
        self.conclude(origin, outcome, |diagnostic| {
            let now = self.clock().now();
            *last = Some((diagnostic.headline(), now));
            earlier.is_some_and(|(headline, at)| headline == diagnostic.headline() && now < at + LASTING)
        })
    }

    /// Deals with how a run has ended. `is_lasting` says whether a failure is one that has just been reported.
    fn conclude(
        &self,
        origin: &str,
        outcome: Result<(), Failure>,
        is_lasting: impl FnOnce(&Diagnostic) -> bool,
    ) -> Ending {
        match outcome {
            Ok(()) => Ending::Done,
            Err(Failure::Stopped) => Ending::Stopped,
            Err(Failure::Exit { failed }) => {
                self.state.update(|state| state.failed |= failed);
                self.end();
                Ending::Done
            }
            Err(Failure::Error(diagnostic)) => {
                let lasting = is_lasting(&diagnostic);
                self.fail(origin, diagnostic, lasting);
                Ending::Failed
            }
        }
    }

    /// Like `perform`, from a task with a small stack.
    fn perform_apart(self: &Arc<Self>, origin: &str, action: &Action, input: Input, last: &mut LastFailure) {
        let (show, name, mut kept) = (self.clone(), origin.to_owned(), last.take());
        let prepared = action.clone().prepare(input);
        let job = move || {
            show.perform(&name, prepared, &mut kept);
            kept
        };
        *last =
            self.clock().on_script_stack(job).map_err(|error| self.fail(origin, error.into(), false)).ok().flatten();
    }

    fn fail(&self, origin: &str, diagnostic: Diagnostic, lasting: bool) {
        self.state.update(|state| state.failed = true);
        self.reports().send(Report::Failure { origin: origin.to_owned(), diagnostic: diagnostic.clone(), lasting });
        // The main script's failure ends the show.
        if !lasting && !origin.is_empty() {
            self.dispatch_error(origin, diagnostic);
        }
    }

    /// Starts the main script. If it fails, the show ends.
    pub fn begin(self: &Arc<Self>, script: Action) -> Result<()> {
        self.state.update(|state| state.main = MainScript::Running);
        self.launch(Stack::Script, move |show| show.perform_script(&script))
    }

    /// Like `begin`, to the script's end and on the present task, which must have a script's stack.
    pub fn begin_here(&self, script: &Action) {
        self.state.update(|state| state.main = MainScript::Running);
        self.during(|| self.perform_script(script));
    }

    fn perform_script(&self, script: &Action) {
        let edition = self.state.update(|state| state.defined.open(&ScriptId::default()));
        let perform = || self.perform("", script.clone().prepare(Input::Nothing), &mut None);
        if edition.life.scope(|| self.opening.scope(perform)) == Ending::Failed {
            self.end();
        }
        self.complete_list();
        self.note_end_of_top_level(&edition);
    }

    fn note_end_of_top_level(&self, edition: &Edition) {
        self.state.update(|state| {
            // If it has been replaced, the main script is its successor's.
            if !edition.life.is_cancelled() {
                state.main = MainScript::Absent;
            }
        });
    }

    /// Notes that the main script has come to a loop that it will not leave.
    pub fn note_main_loop(&self, forecast: Forecast) {
        if self.is_drafting() {
            return self.commit_draft(MainScript::Looping(forecast));
        }
        self.complete_list();
        self.state.update(|state| {
            if let MainScript::Running = state.main {
                state.main = MainScript::Looping(forecast);
            }
        });
    }

    /// Only a rehearsal has a use for it.
    fn forecast(&self, action: &Action) -> Forecast {
        if self.clock().is_virtual() { action.forecast() } else { Forecast::default() }
    }

    /// Cancels everything. [`Self::finish`] is still to be called.
    pub fn end(&self) {
        self.life.cancel();
    }

    pub fn has_ended(&self) -> bool {
        self.life.is_cancelled()
    }

    /// Whether anything has been set to run besides the main script.
    pub fn has_background(&self) -> bool {
        self.state.read(|state| state.has_background)
    }

    /// Whether the script's top level has come to its end or to its main loop, so that no cue is yet to come.
    pub fn has_defined_all(&self) -> bool {
        self.state.read(|state| !matches!(state.main, MainScript::Running)) && !self.has_ended()
    }

    pub fn has_failed(&self) -> bool {
        self.state.read(|state| state.failed)
    }

    pub fn has_overrun(&self) -> bool {
        self.state.read(|state| state.has_overrun)
    }

    /// Runs `work` so that the end of the show cancels it.
    pub fn during<T>(&self, work: impl FnOnce() -> T) -> T {
        self.life.scope(work)
    }

    fn wait_for(&self, done: impl Fn(&State) -> bool) -> Result<(), Cancelled> {
        self.during(|| self.state.wait(self.clock(), |state| done(state).then_some(())))
    }

    /// Waits for the main script's end, or something for a screen. True if the show then goes on with nothing to show.
    pub fn runs_on_without_screen(&self) -> bool {
        self.wait_for(|state| state.merits_screen() || state.has_no_script()).is_ok()
            && self.state.read(|state| !state.merits_screen() && !state.is_idle())
    }

    /// Waits until there is something for a screen, or unless `stay_up`, nothing more that could happen. True for the former.
    pub fn wait_for_screen(&self, stay_up: bool) -> Result<bool, Cancelled> {
        self.wait_for(|state| state.merits_screen() || (!stay_up && state.is_idle()))?;
        Ok(self.state.read(State::merits_screen))
    }

    /// Waits for the end: with `stay_up` until it is called for, and otherwise until nothing more can happen.
    pub fn wait_for_end(&self, stay_up: bool) {
        if stay_up {
            // Not on the state, or each GO would wake this task and have to share the lock with it.
            self.during(|| Monitor::new(()).wait(self.clock(), |()| None::<()>)).ok();
        } else {
            self.wait_for(|state| state.defined.cues.is_empty() && state.is_idle()).ok();
        }
    }

    /// Waits until nothing more can happen by itself.
    pub fn wait_until_idle(&self) {
        self.wait_for(State::is_idle).ok();
    }

    /// Gives the main script a moment to define its cues, before commands from outside are taken.
    pub fn await_opening(&self) {
        let deadline = *self.opening_ends.get_or_init(|| self.clock().now() + OPENING);
        self.state.wait_until(self.clock(), deadline, |state| state.has_no_script().then_some(())).ok();
    }

    pub fn wait_for_running_cues(&self) -> Result<(), Cancelled> {
        self.wait_for(|state| state.has_no_script() && state.is_at_rest())
    }

    pub fn on_exit(&self, action: Action) -> Result<()> {
        Ok(self.state.update(|state| state.author().map(|author| state.defined.exit_actions.push((author, action))))?)
    }

    /// Has [`Self::finish`] do this after the exit handlers, and before the cue list goes.
    pub fn before_leaving(&self, job: Box<dyn FnOnce() + Send>) {
        self.state.update(|state| state.last_jobs.push(job));
    }

    /// Ends the show, runs the exit handlers in order, and says whether anything has failed.
    pub fn finish(self: &Arc<Self>) -> bool {
        self.end();
        let _turn = self.finishing.enter(self.clock(), Priority::User);
        self.state
            .wait_until(self.clock(), self.clock().now() + WIND_DOWN, |state| (state.tasks == 0).then_some(()))
            .ok();
        let exit_actions = self.state.update(|state| std::mem::take(&mut state.defined.exit_actions));
        for (_, action) in exit_actions.iter().filter(|(edition, _)| !edition.is_draft()) {
            self.perform_apart("on_exit", action, Input::Nothing, &mut None);
        }
        self.state.update(|state| std::mem::take(&mut state.last_jobs)).into_iter().for_each(|job| job());
        // They are dropped outside the lock, since ending a handler takes others.
        drop(self.state.update(|state| std::mem::take(&mut state.defined)));
        self.has_failed()
    }
}

impl State {
    fn has_no_script(&self) -> bool {
        matches!(self.main, MainScript::Absent)
    }

    /// Whether no cue, nor a handler of one or of an error, will get any further unless it is resumed.
    fn is_at_rest(&self) -> bool {
        self.runs.iter().all(|run| run.control.stopwatch.is_paused() && !run.control.cancel.is_cancelled())
            && !self.defined.handlers.iter().any(|handler| handler.is_for_the_show() && handler.is_busy())
    }

    fn merits_screen(&self) -> bool {
        !self.defined.cues.is_empty() || (self.is_unattended && self.has_no_script() && !self.is_idle())
    }

    fn has_nothing_scheduled(&self) -> bool {
        self.has_no_script() && self.timers == 0 && self.holds == 0
    }

    fn is_idle(&self) -> bool {
        let is_listening = self.defined.handlers.iter().any(|handler| !handler.is_for_the_show());
        self.has_nothing_scheduled() && !is_listening && self.runs.is_empty() && self.is_at_rest()
    }
}
