//! Handlers. Each has a task and an inbox of its own, and holds up no other.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::definitions::Edition;
use super::events::{Topic, Trigger};
use super::troubles::Listener;
use super::{Action, Forecast, Input, Show, Watch};
use crate::clock::{Cancel, Moment, Monitor, Stack};
use crate::error::{Kind, Result};
use crate::report::{Backlog, Ending, Event};
use crate::value::Share;

const MOST_HANDLERS: usize = 256;
/// Room for 16,000 events.
const BACKLOG: usize = 1 << 20;
/// A fader's handler that fails does so at every value, and is reported this often at most.
const FAILURE_PACE: Duration = Duration::from_secs(5);

/// What a handler takes in order.
struct Queue {
    backlog: Backlog<Input>,
    /// An input has been taken out, and its run has not ended.
    is_running: bool,
}

impl Queue {
    /// The next input, and how many before it were dropped.
    fn take(&mut self) -> Option<(Input, u64)> {
        let input = self.backlog.pop()?;
        self.is_running = true;
        Some((input, self.backlog.take_dropped()))
    }
}

/// Of a fader or a channel, only the newest level counts.
#[derive(Default)]
struct Level {
    newest: Option<Share>,
    /// `None` until the first level has come.
    run: Option<LevelRun>,
}

#[derive(Clone)]
struct LevelRun {
    share: Share,
    cancel: Cancel,
    /// `None` while it is under way.
    ending: Option<Ending>,
    /// A projector has come on or come back since it began.
    has_new_chance: bool,
}

impl Level {
    /// Begins a run if one is due, and ends the one before. A desk holds its shutter channel while the lamps are still
    /// off, so a level that failed is not forgotten.
    fn next_run(&mut self) -> Option<(Share, Cancel)> {
        let share = self.newest?;
        match &self.run {
            Some(run) if run.share != share => run.cancel.cancel(),
            Some(run) if !(run.ending == Some(Ending::Failed) && run.has_new_chance) => return None,
            Some(_) | None => {}
        }
        let cancel = Cancel::gentle();
        self.run = Some(LevelRun { share, cancel: cancel.clone(), ending: None, has_new_chance: false });
        Some((share, cancel))
    }
}

#[derive(Clone)]
enum Inbox {
    Queue(Arc<Monitor<Queue>>),
    Level(Arc<Monitor<Level>>),
}

pub(super) struct Handler {
    pub trigger: Trigger,
    inbox: Inbox,
    pub forecast: Forecast,
    pub edition: Arc<Edition>,
    /// `None` if a handler has set it. Then it is told of no earlier trouble, or one that sets itself again would never rest.
    pub listener: Option<Listener>,
    _watch: Option<Watch>,
}

impl Handler {
    pub fn is_for_projectors(&self) -> bool {
        matches!(self.trigger, Trigger::Event(_)) && !self.is_for_the_show()
    }

    /// Such a one can run only after something else of the show's has, and so is no reason for it to stay up.
    pub fn is_for_the_show(&self) -> bool {
        matches!(self.trigger, Trigger::Event(Topic::Named(Event::Cue | Event::Error)))
    }

    pub fn is_busy(&self) -> bool {
        matches!(&self.inbox, Inbox::Queue(queue) if queue.read(|queue| queue.is_running || !queue.backlog.is_empty()))
    }

    pub fn waiting_events(&self) -> usize {
        match &self.inbox {
            Inbox::Queue(queue) => queue.read(|queue| queue.backlog.iter().len()),
            Inbox::Level(_) => 0,
        }
    }

    /// One that has fallen far behind loses its oldest input.
    pub fn deliver(&self, input: &Input) {
        match (&self.inbox, input) {
            (Inbox::Queue(queue), _) => queue.update(|queue| queue.backlog.push(input.clone(), input.bytes())),
            // A desk repeats every level many times a second, and that should wake nobody.
            (Inbox::Level(level), Input::Level(share)) if level.read(|level| level.newest != Some(*share)) => {
                level.update(|level| level.newest = Some(*share));
            }
            (Inbox::Level(_), _) => {}
        }
    }

    /// For a reload. A channel that has not moved must not fire again, and a run that the reload cut short is made good.
    pub fn take_level_from(&self, replaced: &[Self]) {
        let forerunner = replaced.iter().find(|old| old.trigger == self.trigger).map(|old| &old.inbox);
        if let (Inbox::Level(own), Some(Inbox::Level(old))) = (&self.inbox, forerunner) {
            let has_ended = |run: &LevelRun| matches!(run.ending, Some(Ending::Done | Ending::Failed));
            let level = old.read(|old| Level { newest: old.newest, run: old.run.clone().filter(has_ended) });
            own.update(|own| *own = level);
        }
    }

    /// A projector has come on, or has come back.
    pub fn note_new_chance(&self) {
        if let Inbox::Level(level) = &self.inbox {
            level.update(|level| level.run.iter_mut().for_each(|run| run.has_new_chance = true));
        }
    }
}

impl Show {
    pub(super) fn add_handler(
        self: &Arc<Self>,
        origin: String,
        trigger: Trigger,
        watch: Option<Watch>,
        action: Action,
    ) -> Result<()> {
        let inbox = match trigger {
            Trigger::Fader(_) | Trigger::Dmx(_) => Inbox::Level(Arc::default()),
            Trigger::Event(_) | Trigger::Osc(_) | Trigger::Mqtt(_) => {
                Inbox::Queue(Arc::new(Monitor::new(Queue { backlog: Backlog::new(BACKLOG), is_running: false })))
            }
        };
        if !matches!(trigger, Trigger::Event(_)) {
            self.prepare_for_operator();
        }
        let forecast = self.forecast(&action);
        let is_for_errors = trigger == Trigger::Event(Topic::Named(Event::Error));
        let listener = (!self.handling.is_current()).then(Listener::fresh);
        let life = self.state.update(|state| {
            let edition = state.author()?;
            let rivals = state.defined.handlers.iter().filter(|other| other.edition.is_draft() == edition.is_draft());
            if rivals.count() >= MOST_HANDLERS {
                return Err(Kind::Invalid
                    .error(format!("a show has at most {MOST_HANDLERS} handlers"))
                    .hint("register each once, not inside a loop or a timer"));
            }
            state.has_background = true;
            let life = edition.life.clone();
            state.defined.handlers.push(Handler {
                trigger,
                inbox: inbox.clone(),
                forecast,
                edition,
                listener,
                _watch: watch,
            });
            Ok(life)
        })?;
        self.launch(Stack::Small, move |show| {
            life.scope(|| match inbox {
                Inbox::Queue(queue) if is_for_errors => {
                    show.error_handling.scope(|| show.work_off(&origin, &queue, &action));
                }
                Inbox::Queue(queue) => show.work_off(&origin, &queue, &action),
                Inbox::Level(level) => show.follow_level(&origin, &level, &action, &life),
            });
        })
    }

    fn work_off(self: &Arc<Self>, origin: &str, queue: &Monitor<Queue>, action: &Action) {
        let mut last_failure = None;
        while let Ok((input, dropped)) = queue.wait(self.clock(), Queue::take) {
            if dropped > 0 {
                self.reports().warn(format!("{origin} has fallen behind, and {dropped} of its events were dropped"));
            }
            self.handling.scope(|| self.perform_apart(origin, action, input, &mut last_failure));
            // By way of the state, whose waiters ask whether a handler is busy.
            self.state.update(|_| queue.update(|queue| queue.is_running = false));
        }
    }

    /// Each level ends the run before it, and does not wait for that. So a slow member of a group holds up no other.
    fn follow_level(self: &Arc<Self>, origin: &str, level: &Arc<Monitor<Level>>, action: &Action, life: &Cancel) {
        let told_at: Arc<Mutex<Option<Moment>>> = Arc::default();
        while let Ok((share, run)) = level.wait(self.clock(), Level::next_run) {
            let (life, level, name, told_at) = (life.clone(), level.clone(), origin.to_owned(), told_at.clone());
            let job = action.clone().prepare(Input::Level(share));
            let launched = self.launch(Stack::Script, move |show| {
                let ending = show.conclude(&name, life.scope(|| run.scope(job)), |_| {
                    let (mut told_at, now) = (told_at.lock(), show.clock().now());
                    let is_repeat = told_at.is_some_and(|at| now < at + FAILURE_PACE);
                    if !is_repeat {
                        *told_at = Some(now);
                    }
                    is_repeat
                });
                level.update(|level| match &mut level.run {
                    Some(latest) if !run.is_cancelled() => latest.ending = Some(ending),
                    _ => {}
                });
            });
            if let Err(error) = launched {
                self.fail(origin, error.into(), false);
            }
        }
    }
}
