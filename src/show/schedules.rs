//! The timers that go by the calendar, which can jump either way: `at` and `during`.

use std::collections::HashSet;
use std::sync::{Arc, Weak};

use jiff::{SignedDuration, Timestamp};
use parking_lot::Mutex;

use super::timers::{Schedule, Timer};
use super::{Action, Input, Show};
use crate::calendar::{Hours, Period, When};
use crate::clock::{Cancel, Cancelled, Monitor, Stack};
use crate::device::Projector;
use crate::error::Result;
use crate::report::Report;

/// A time that was missed by no more than this still fires.
const GRACE: SignedDuration = SignedDuration::from_mins(10);
/// A calendar that goes back further than this was simply wrong, and times in between come again.
const LONGEST_REPEAT: SignedDuration = SignedDuration::from_hours(25);
/// A smaller step back is a time server's fine adjustment, and must not close what has just opened.
const SMALL_STEP: SignedDuration = SignedDuration::from_secs(30);
/// Hours with no change in sight are worked out again after this.
const SECOND_LOOK: SignedDuration = SignedDuration::from_hours(30 * 24);

#[derive(Clone, Copy, PartialEq)]
pub enum Step {
    Fire,
    Open,
    Close,
}

impl Step {
    pub fn name(self) -> &'static str {
        match self {
            Self::Fire => "fires",
            Self::Open => "opens",
            Self::Close => "closes",
        }
    }
}

/// What a schedule does next. Its task keeps this up, since a display cannot afford to search for a sunrise.
pub(super) type NextStep = Arc<Mutex<Option<(Timestamp, Step)>>>;

/// The times of one `at`, as the calendar moves.
struct Times {
    origin: String,
    when: When,
    /// Everything up to this instant is dealt with.
    done: Timestamp,
    next: NextStep,
}

impl Times {
    fn skip_to(&mut self, done: Timestamp) -> Option<Timestamp> {
        let due = self.when.next(done);
        self.done = done;
        *self.next.lock() = due.map(|due| (due, Step::Fire));
        due
    }

    /// False if it will not be due again.
    fn wait(&mut self, show: &Show) -> Result<bool, Cancelled> {
        let mut next = self.skip_to(self.done);
        loop {
            let now = show.clock().date();
            if self.done.duration_since(now) > LONGEST_REPEAT {
                next = self.skip_to(now);
            }
            let Some(due) = next else { return Ok(false) };
            if due > now {
                show.clock().sleep_by_calendar(due.duration_since(now).unsigned_abs())?;
                continue;
            }
            // However many times have been missed, there is at most one run for them.
            if self.when.next(self.done.max(now - GRACE)).is_some_and(|recent| recent <= now) {
                self.done = now;
                return Ok(true);
            }
            show.reports().send(Report::Note(format!(
                "{} missed {}: the clock jumped, or its last run was still going",
                self.origin,
                due.to_zoned_datetime(show.rig.timezone().clone()).strftime("%F %R")
            )));
            next = self.skip_to(now);
        }
    }
}

/// What `during` is given.
pub struct Opening {
    /// The call, cut short.
    pub origin: String,
    pub hours: Hours,
    pub open: Action,
    pub close: Action,
}

/// A `during` at work.
pub(super) struct Duty {
    opening: Opening,
    next: NextStep,
    /// Its edition's.
    life: Cancel,
    is_reloaded: bool,
    /// The latest run of one of its closures.
    occasion: Mutex<Occasion>,
    /// The names of the projectors that it has held.
    held: Mutex<HashSet<String>>,
}

/// A run of the top level, or of a closure of `during`. A reload runs these again.
#[derive(Clone, Default)]
pub(super) struct Occasion {
    /// Its shift's, which the next opening or closing cancels, and a reload does not.
    cancel: Cancel,
    pub is_due_to_reload: bool,
}

impl Occasion {
    /// Whether the present task may be a reload's run of the same code: not once the hours have changed, nor within itself.
    pub fn can_be_repeated(&self) -> bool {
        !self.cancel.is_cancelled() && !self.cancel.is_current()
    }
}

impl Duty {
    /// Whether the present task is in one of its closures.
    fn is_current(&self) -> bool {
        self.occasion.lock().cancel.is_current()
    }
}

/// One run of `open` or `close`.
struct Shift {
    is_open: bool,
    cancel: Cancel,
    has_ended: Arc<Monitor<bool>>,
}

impl Shift {
    fn await_end(&self, show: &Show) -> Result<(), Cancelled> {
        self.has_ended.wait(show.clock(), |has_ended| has_ended.then_some(()))
    }
}

fn step_after(period: Period) -> Option<(Timestamp, Step)> {
    Some((period.until?, if period.is_open { Step::Close } else { Step::Open }))
}

impl Show {
    pub fn at(self: &Arc<Self>, when: When, action: Action) -> Result<Timer> {
        self.rig.warn_of_unknown_zone();
        let origin = format!("at({:?})", when.text());
        let mut times = Times { origin: origin.clone(), when, done: Timestamp::MIN, next: NextStep::default() };
        // A time that is now still counts.
        if times.skip_to(self.clock().date() - SignedDuration::from_nanos(1)).is_none() {
            self.reports().warn(format!("{origin} is in the past or always left out, and will not fire"));
        }
        // Until a draft takes over, the times are its old edition's.
        let mut awaits_takeover = self.is_drafting();
        self.start_repeating(origin, Schedule::Calendar(times.next.clone()), action, move |show| {
            if std::mem::take(&mut awaits_takeover) {
                times.done = show.clock().date();
            }
            times.wait(show)
        })
    }

    pub fn keep_hours(self: &Arc<Self>, opening: Opening) -> Result<Timer> {
        self.rig.warn_of_unknown_zone();
        self.state.update(|state| state.is_unattended = true);
        let next = Arc::new(Mutex::new(step_after(opening.hours.period_at(self.clock().date()))));
        let is_reloaded = self.is_reloading();
        let (origin, actions) = (opening.origin.clone(), [opening.open.clone(), opening.close.clone()]);
        self.start_timer(origin, Schedule::Calendar(next.clone()), &actions, move |show, timer, life| {
            let (occasion, held) = Default::default();
            let duty = Arc::new(Duty { opening, next, life: life.clone(), is_reloaded, occasion, held });
            show.state.update(|state| {
                state.duties.retain(|other| other.strong_count() > 0);
                state.duties.push(Arc::downgrade(&duty));
            });
            let mut shift = None;
            timer.scope(|| show.follow_hours(&duty, &mut shift)).ok();
            // As with any timer that is cancelled, the run that is under way ends by itself.
            if let Some(shift) = shift {
                shift.await_end(show).ok();
            }
        })
    }

    fn duties(&self) -> Vec<Arc<Duty>> {
        self.state
            .read(|state| state.duties.iter().filter_map(Weak::upgrade).filter(|it| !it.life.is_cancelled()).collect())
    }

    /// The present task's. `None` in a cue, a timer or a handler.
    pub(super) fn occasion(&self) -> Option<Occasion> {
        if let Some(duty) = self.duties().iter().find(|duty| duty.is_current()) {
            return Some(duty.occasion.lock().clone());
        }
        let is_due_to_reload = self.is_reloading();
        (is_due_to_reload || self.opening.is_current())
            .then(|| Occasion { cancel: Cancel::default(), is_due_to_reload })
    }

    /// For a hold that is being made. Of two `during`s that hold one projector, a restart leaves the wrong one in force.
    pub(super) fn warn_of_rival_hours(&self, projector: &Projector) {
        let (own, others): (Vec<_>, Vec<_>) = self.duties().into_iter().partition(|duty| duty.is_current());
        let is_first_hold = |own: &&Arc<Duty>| own.held.lock().insert(projector.name().to_owned());
        if let Some(own) = own.iter().find(is_first_hold)
            && let Some(rival) = others.iter().find(|other| other.held.lock().contains(projector.name()))
        {
            self.reports().warn_once(format!(
                "{} and {} hold the same projector, and each undoes the other; give one all the hours, in an array",
                rival.opening.origin, own.opening.origin
            ));
        }
    }

    fn follow_hours(self: &Arc<Self>, duty: &Arc<Duty>, shift: &mut Option<Shift>) -> Result<(), Cancelled> {
        let clock = self.clock();
        loop {
            let since = clock.date();
            let period = duty.opening.hours.period_at(since);
            *duty.next.lock() = step_after(period);
            if shift.as_ref().is_none_or(|shift| shift.is_open != period.is_open) {
                // An `open` that loops, or is stuck on a dead projector, must not put off the closing.
                if let Some(last) = shift {
                    last.cancel.cancel();
                    last.await_end(self)?;
                }
                *shift = Some(self.start_shift(duty, period, duty.is_reloaded && shift.is_none()));
            }
            let until = period.until.unwrap_or(since.saturating_add(SECOND_LOOK).unwrap_or(Timestamp::MAX));
            let mut now = clock.date();
            while now < until && since.duration_since(now) <= SMALL_STEP {
                clock.sleep_by_calendar(until.duration_since(now).unsigned_abs())?;
                now = clock.date();
            }
        }
    }

    fn start_shift(self: &Arc<Self>, duty: &Arc<Duty>, period: Period, is_due_to_reload: bool) -> Shift {
        let opening = &duty.opening;
        let (action, side) = if period.is_open { (&opening.open, "within") } else { (&opening.close, "outside") };
        let until = match period.until {
            Some(until) => {
                format!(" until {}", until.to_zoned_datetime(self.rig.timezone().clone()).strftime("%a %F %R"))
            }
            None => String::new(),
        };
        self.reports().send(Report::Note(format!("{} is {side} its hours{until}", opening.origin)));
        let shift = Shift { is_open: period.is_open, cancel: Cancel::default(), has_ended: Arc::default() };
        *duty.occasion.lock() = Occasion { cancel: shift.cancel.clone(), is_due_to_reload };
        let (cancel, has_ended, duty) = (shift.cancel.clone(), shift.has_ended.clone(), duty.clone());
        let (origin, job) = (opening.origin.clone(), action.clone().prepare(Input::Nothing));
        let launched = self.launch(Stack::Script, move |show| {
            show.conclude(&origin, duty.life.scope(|| cancel.scope(job)), |_| false);
            has_ended.update(|has_ended| *has_ended = true);
        });
        if let Err(error) = launched {
            self.fail(&opening.origin, error.into(), false);
            shift.has_ended.update(|has_ended| *has_ended = true);
        }
        shift
    }
}
