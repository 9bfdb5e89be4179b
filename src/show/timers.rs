//! Timers, and the two that go by the steady clock: `after` and `every`. Each is a task that runs its action and then
//! waits again, so runs of one timer never overlap.

use std::collections::BTreeMap;
use std::sync::Arc;
use std::time::Duration;

use jiff::{Timestamp, ZonedDateTime};

use super::definitions::Edition;
use super::schedules::{NextStep, Step};
use super::{Action, Forecast, Input, Show};
use crate::clock::{Cancel, Cancelled, Moment, Stack, check_cancelled};
use crate::error::{Kind, Result};

const MOST_TIMERS: usize = 1000;
const SHORTEST_PERIOD: Duration = Duration::from_millis(1);

/// Cancelling it stops further runs; one that is under way ends by itself.
#[derive(Clone)]
pub struct Timer(Cancel);

impl Timer {
    pub fn cancel(&self) {
        self.0.cancel();
    }
}

pub(super) enum Schedule {
    Once(Moment),
    Every { start: Moment, period: Duration },
    Calendar(NextStep),
}

/// The first beat after `now`.
fn next_beat(start: Moment, period: Duration, now: Moment) -> Moment {
    let elapsed = now - start;
    start + (elapsed - Duration::from_nanos((elapsed.as_nanos() % period.as_nanos()) as u64)) + period
}

/// A timer as the show knows it. Dropping this cancels it.
pub(super) struct Entry {
    timer: Timer,
    /// The call that set it, such as `every(60)`.
    origin: String,
    edition: Arc<Edition>,
    schedule: Schedule,
    is_from_cue: bool,
    pub forecast: Forecast,
    pub since: Moment,
}

impl Entry {
    /// A run that is due now counts.
    pub fn next_run(&self, show: &Show) -> Option<Moment> {
        let now = show.clock().now();
        match &self.schedule {
            Schedule::Once(due) => Some(now.max(*due)),
            Schedule::Every { start, period } => Some(next_beat(*start, *period, now)),
            Schedule::Calendar(_) => {
                let (due, _) = self.next_step()?;
                Some(now + due.duration_since(show.clock().date()).try_into().unwrap_or_default())
            }
        }
    }

    fn next_step(&self) -> Option<(Timestamp, Step)> {
        match &self.schedule {
            Schedule::Calendar(next) => *next.lock(),
            Schedule::Once(_) | Schedule::Every { .. } => None,
        }
    }

    fn is_waiting(&self, now: Moment) -> bool {
        !self.timer.0.is_cancelled()
            && !self.edition.is_draft()
            && !matches!(self.schedule, Schedule::Once(due) if due < now)
    }
}

impl Drop for Entry {
    fn drop(&mut self) {
        self.timer.cancel();
    }
}

/// A timer that is waiting, as a display shows it.
pub struct TimerView {
    pub number: u64,
    pub origin: String,
    /// `None` if its time will not come again.
    pub due_in: Option<Duration>,
    pub timer: Timer,
}

/// What an `at` or a `during` does next.
pub struct Upcoming {
    pub time: ZonedDateTime,
    /// The time as a person in the venue would say it.
    pub when: String,
    pub origin: String,
    pub step: Step,
}

/// By number, from their start until their tasks end.
#[derive(Default)]
pub(super) struct Timers {
    entries: BTreeMap<u64, Entry>,
    started: u64,
}

impl Timers {
    pub fn that_fire_cues(&self) -> impl Iterator<Item = &Entry> {
        self.entries.values().filter(|entry| !entry.forecast.is_empty() && !entry.timer.0.is_cancelled())
    }

    fn add(&mut self, entry: Entry) -> u64 {
        self.started += 1;
        self.entries.insert(self.started, entry);
        self.started
    }

    /// The names of those that are waiting, and that the next edition's top level will not set again.
    pub fn set_by_cues(&self, edition: &Arc<Edition>, now: Moment) -> Vec<&str> {
        let own = self.entries.values().filter(|entry| Arc::ptr_eq(&entry.edition, edition));
        own.filter(|entry| entry.is_from_cue && entry.is_waiting(now)).map(|entry| &*entry.origin).collect()
    }

    pub fn cancel_those_of(&mut self, edition: &Arc<Edition>) {
        self.entries.retain(|_, entry| !Arc::ptr_eq(&entry.edition, edition));
    }

    /// One that has been cancelled does not count, though its task may have yet to notice. A draft's are counted apart.
    fn has_room_for(&mut self, edition: &Edition) -> bool {
        if self.entries.len() < MOST_TIMERS {
            return true;
        }
        self.entries.retain(|_, entry| !entry.timer.0.is_cancelled());
        self.entries.values().filter(|entry| entry.edition.is_draft() == edition.is_draft()).count() < MOST_TIMERS
    }
}

pub fn check_period(period: Duration) -> Result<()> {
    if period < SHORTEST_PERIOD {
        Err(Kind::Invalid.error("every needs a period").hint("give 0.001 seconds or more"))
    } else {
        Ok(())
    }
}

impl Show {
    pub fn timers(&self) -> Vec<TimerView> {
        let now = self.clock().now();
        let view = |(number, entry): (&u64, &Entry)| TimerView {
            number: *number,
            origin: entry.origin.clone(),
            due_in: entry.next_run(self).map(|due| due - now),
            timer: entry.timer.clone(),
        };
        self.state.read(|state| {
            state.defined.timers.entries.iter().filter(|(_, entry)| entry.is_waiting(now)).map(view).collect()
        })
    }

    /// The first `most`, in order of time.
    pub fn upcoming(&self, most: usize) -> Vec<Upcoming> {
        let (now, date) = (self.clock().now(), self.clock().date());
        let today = self.rig.timezone().to_datetime(date).date();
        self.state.read(|state| {
            let waiting = state.defined.timers.entries.values().filter(|entry| entry.is_waiting(now));
            let mut steps: Vec<_> = waiting.filter_map(|entry| Some((entry.next_step()?, entry))).collect();
            steps.retain(|((due, _), _)| *due >= date);
            steps.sort_by_key(|((due, _), _)| *due);
            let view = |((due, step), entry): ((Timestamp, Step), &Entry)| {
                let time = due.to_zoned_datetime(self.rig.timezone().clone());
                let format = match time.date().duration_since(today).as_hours() / 24 {
                    0 => "today %R",
                    1 => "tomorrow %R",
                    _ => "%a %F %R",
                };
                Upcoming { when: time.strftime(format).to_string(), time, origin: entry.origin.clone(), step }
            };
            steps.into_iter().take(most).map(view).collect()
        })
    }

    /// `after(2, || go())` looks like a follow-on, but scripts count on timers to outlast a stop.
    pub(super) fn warn_of_timed_follow_ons(&self) {
        let now = self.clock().now();
        let is_follow_on =
            |entry: &&Entry| entry.is_from_cue && matches!(entry.schedule, Schedule::Once(_)) && entry.is_waiting(now);
        let found =
            self.state.read(|state| Some(state.defined.timers.that_fire_cues().find(is_follow_on)?.origin.clone()));
        if let Some(origin) = found {
            self.reports().refuse(format!(
                "{origin} is a timer, and may still fire a cue; a stop ends only a follow-on that is written with \
                 auto_follow"
            ));
        }
    }

    /// `work` is the timer's task. It is given the scope that cancelling the timer ends, and that of its edition.
    pub(super) fn start_timer(
        self: &Arc<Self>,
        origin: String,
        schedule: Schedule,
        actions: &[Action],
        work: impl FnOnce(&Arc<Self>, &Cancel, &Cancel) + Send + 'static,
    ) -> Result<Timer> {
        let timer = Timer(Cancel::default());
        // What a cue has set may be meant as its follow-on, which a stop would have to mention.
        let is_from_cue = self.state.read(|state| state.runs.current().is_some());
        let foresee = |action: &Action| if is_from_cue { action.forecast() } else { self.forecast(action) };
        let forecast = actions.iter().map(foresee).fold(Forecast::default(), Forecast::and);
        let (number, edition) = self.state.update(|state| {
            let edition = state.author()?;
            if !state.defined.timers.has_room_for(&edition) {
                let error = Kind::Busy.error(format!("{MOST_TIMERS} timers are waiting already"));
                return Err(error.hint("cancel those that are no longer needed"));
            }
            (state.timers, state.has_background) = (state.timers + 1, true);
            let (timer, since) = (timer.clone(), self.clock().now());
            let entry = Entry { timer, origin, edition: edition.clone(), schedule, is_from_cue, forecast, since };
            Ok((state.defined.timers.add(entry), edition))
        })?;
        let release = move |show: &Self| {
            show.state.update(|state| {
                state.defined.timers.entries.remove(&number);
                state.timers -= 1;
            });
        };
        let own = timer.0.clone();
        let launched = self.launch(Stack::Small, move |show| {
            edition.life.scope(|| {
                if own.scope(|| edition.await_taking_over(show.clock())).is_ok() {
                    work(show, &own, &edition.life);
                }
            });
            release(show);
        });
        launched.map(|()| timer).inspect_err(|_| release(self))
    }

    /// `next` waits until the action is due, and says whether it is.
    pub(super) fn start_repeating(
        self: &Arc<Self>,
        origin: String,
        schedule: Schedule,
        action: Action,
        mut next: impl FnMut(&Self) -> Result<bool, Cancelled> + Send + 'static,
    ) -> Result<Timer> {
        let actions = [action.clone()];
        self.start_timer(origin.clone(), schedule, &actions, move |show, timer, _| {
            let mut last_failure = None;
            while timer.scope(|| check_cancelled().and_then(|()| next(show))) == Ok(true) {
                show.perform_apart(&origin, &action, Input::Nothing, &mut last_failure);
            }
        })
    }

    pub fn after(self: &Arc<Self>, delay: Duration, action: Action) -> Result<Timer> {
        let moment = self.clock().now() + delay;
        let mut due = Some(moment);
        let next = move |show: &Self| due.take().map_or(Ok(false), |due| show.clock().sleep_until(due).map(|()| true));
        self.start_repeating(format!("after({})", delay.as_secs_f64()), Schedule::Once(moment), action, next)
    }

    /// Beats stay on the grid that the first call set. Those that pass during a slow run are left out.
    pub fn every(self: &Arc<Self>, period: Duration, action: Action) -> Result<Timer> {
        check_period(period)?;
        let start = self.clock().now();
        let next =
            move |show: &Self| show.clock().sleep_until(next_beat(start, period, show.clock().now())).map(|()| true);
        self.start_repeating(
            format!("every({})", period.as_secs_f64()),
            Schedule::Every { start, period },
            action,
            next,
        )
    }
}
