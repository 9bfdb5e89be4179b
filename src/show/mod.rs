//! A running show: its cue list, timers and event handlers, and its beginning and end.
//!
//! This layer runs [`Action`]s, and does not know that they come from a script.

mod command;
mod cues;
mod events;
mod orders;
pub mod rehearsal;
mod timers;
mod watch;
mod when;

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

pub use command::{Command, Receipt};
pub use cues::{CueView, Fired};
pub use events::parse_event;
pub use orders::{Insistence, Order};
pub use timers::{Timer, check_period};
pub use watch::{Interest, Watch};
pub use when::When;

use crate::clock::{Cancel, Cancelled, Clock, Moment, Monitor, Priority, Stack, Turnstile};
use crate::error::Result;
use crate::report::{Change, Ending, Report, Reports};
use crate::rig::Rig;
use crate::text::Diagnostic;

/// A failure that comes back within this counts as the same lasting one.
const LASTING: Duration = Duration::from_secs(3600);
/// How long cancelled tasks get to end before the exit handlers run.
const WIND_DOWN: Duration = Duration::from_secs(2);
const OPENING: Duration = Duration::from_millis(250);

/// What an action is told.
#[derive(Clone)]
pub enum Input {
    Nothing,
    Change(Change),
    Osc(Vec<serde_json::Value>),
}

#[derive(Debug)]
pub enum Failure {
    Stopped,
    /// The script called `exit`, and says whether that is a failure.
    Exit {
        failed: bool,
    },
    Error(Diagnostic),
}

/// One run of an action. It needs a script's stack, and holds up later runs until it is called or dropped.
pub type Job = Box<dyn FnOnce() -> Result<(), Failure> + Send>;

pub trait Runnable: Send + Sync {
    /// Runs begin in the order in which they were prepared.
    fn prepare(self: Arc<Self>, input: Input) -> Job;
}

pub type Action = Arc<dyn Runnable>;

pub struct Show {
    pub rig: Arc<Rig>,
    /// Everything in the show runs inside this scope.
    life: Cancel,
    state: Monitor<State>,
    watchers: Monitor<watch::Watchers>,
    lanes: Mutex<orders::Lanes>,
    /// A signal and the end of the input may both come to finish the show, and neither may leave before `on_exit` is done.
    finishing: Turnstile<()>,
}

#[derive(Default)]
struct State {
    cues: cues::CueList,
    handlers: Vec<events::Handler>,
    exit_actions: Vec<Action>,
    timers: usize,
    tasks: usize,
    /// How many main scripts are running: one or none.
    scripts: usize,
    failed: bool,
    /// A rehearsal has reached its time limit.
    has_overrun: bool,
}

/// How an action last failed, and when.
type LastFailure = Option<(String, Moment)>;

impl Show {
    pub fn new(rig: Arc<Rig>) -> Arc<Self> {
        let show = Arc::new(Self {
            rig,
            life: Cancel::default(),
            state: Monitor::default(),
            watchers: Monitor::default(),
            lanes: Mutex::default(),
            finishing: Turnstile::default(),
        });
        let listener = Arc::downgrade(&show);
        show.reports().listen(move |report| {
            if let (Report::Change(change), Some(show)) = (report, listener.upgrade()) {
                show.dispatch_change(change);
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
        let outcome = job();
        let (earlier, now) = (last.take(), self.clock().now());
        match outcome {
            Ok(()) => Ending::Done,
            Err(Failure::Stopped) => Ending::Stopped,
            Err(Failure::Exit { failed }) => {
                self.state.update(|state| state.failed |= failed);
                self.end();
                Ending::Done
            }
            Err(Failure::Error(diagnostic)) => {
                let lasting =
                    earlier.is_some_and(|(headline, at)| headline == diagnostic.headline() && now < at + LASTING);
                *last = Some((diagnostic.headline(), now));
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
        self.reports().send(Report::Failure { origin: origin.to_owned(), diagnostic, lasting });
    }

    /// Starts the main script. If it fails, the show ends.
    pub fn begin(self: &Arc<Self>, script: Action) -> Result<()> {
        self.state.update(|state| state.scripts += 1);
        self.launch(Stack::Script, move |show| show.perform_script(&script))
    }

    /// Like `begin`, to the script's end and on the present task, which must have a script's stack.
    pub fn begin_here(&self, script: &Action) {
        self.state.update(|state| state.scripts += 1);
        self.during(|| self.perform_script(script));
    }

    fn perform_script(&self, script: &Action) {
        if self.perform("", script.clone().prepare(Input::Nothing), &mut None) == Ending::Failed {
            self.end();
        }
        self.state.update(|state| state.scripts -= 1);
    }

    /// Cancels everything. [`Self::finish`] is still to be called.
    pub fn end(&self) {
        self.life.cancel();
    }

    pub fn has_ended(&self) -> bool {
        self.life.is_cancelled()
    }

    /// Whether anything can run besides the main script.
    pub fn has_background(&self) -> bool {
        self.state.read(|state| !state.cues.is_empty() || state.timers > 0 || !state.handlers.is_empty())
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

    /// Waits for the main script's end or its first cue. True if the show then goes on without a cue list.
    pub fn runs_on_without_cues(&self) -> bool {
        self.wait_for(|state| !state.cues.is_empty() || state.scripts == 0).is_ok()
            && self.state.read(|state| state.cues.is_empty() && !state.is_idle())
    }

    /// Waits until there is nothing more that could happen, or a cue list to be shown. True for the latter.
    pub fn wait_for_cues(&self) -> Result<bool, Cancelled> {
        self.wait_for(|state| !state.cues.is_empty() || state.is_idle())?;
        Ok(self.state.read(|state| !state.cues.is_empty()))
    }

    /// Waits for the end: with `stay_up` until it is called for, and otherwise until nothing more can happen.
    pub fn wait_for_end(&self, stay_up: bool) {
        self.wait_for(|state| !stay_up && state.cues.is_empty() && state.is_idle()).ok();
    }

    /// Waits until nothing more can happen by itself.
    pub fn wait_until_idle(&self) {
        self.wait_for(State::is_idle).ok();
    }

    /// Gives the main script a moment to define its cues, before commands from outside are taken.
    pub fn await_opening(&self) {
        self.state
            .wait_until(self.clock(), self.clock().now() + OPENING, |state| (state.scripts == 0).then_some(()))
            .ok();
    }

    pub fn wait_for_running_cues(&self) -> Result<(), Cancelled> {
        self.wait_for(|state| state.scripts == 0 && !state.cues.is_running())
    }

    pub fn on_exit(&self, action: Action) {
        self.state.update(|state| state.exit_actions.push(action));
    }

    /// Ends the show, runs the exit handlers in order, and says whether anything has failed.
    pub fn finish(self: &Arc<Self>) -> bool {
        self.end();
        let _turn = self.finishing.enter(self.clock(), Priority::User);
        self.state
            .wait_until(self.clock(), self.clock().now() + WIND_DOWN, |state| (state.tasks == 0).then_some(()))
            .ok();
        for action in self.state.update(|state| std::mem::take(&mut state.exit_actions)) {
            self.perform_apart("on_exit", &action, Input::Nothing, &mut None);
        }
        self.state.read(|state| state.failed)
    }
}

impl State {
    fn is_idle(&self) -> bool {
        self.scripts == 0 && self.timers == 0 && self.handlers.is_empty() && !self.cues.is_running()
    }
}
