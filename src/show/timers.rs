//! `after`, `every` and `at`. Each timer is a task that runs its action and then waits again, so
//! runs of one timer never overlap.

use std::sync::Arc;
use std::time::Duration;

use jiff::SignedDuration;

use super::{Action, Input, Show, When};
use crate::clock::{Cancel, Cancelled, Stack};
use crate::error::{Kind, Result};
use crate::report::Report;

const MOST_TIMERS: usize = 1000;
const SHORTEST_PERIOD: Duration = Duration::from_millis(1);
/// The calendar is looked at this often, since it can jump while the steady clock sleeps.
const CALENDAR_PACE: Duration = Duration::from_secs(30);
/// A time that was missed by no more than this still fires.
const GRACE: SignedDuration = SignedDuration::from_mins(10);
/// A calendar that goes back further than this was simply wrong, and times in between come again.
const LONGEST_REPEAT: SignedDuration = SignedDuration::from_hours(25);

/// Cancelling it stops further runs; one that is under way ends by itself.
#[derive(Clone)]
pub struct Timer(Cancel);

impl Timer {
    pub fn cancel(&self) {
        self.0.cancel();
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
    /// `next` waits until the action is due, and says whether it is.
    fn start_timer(
        self: &Arc<Self>,
        origin: String,
        action: Action,
        mut next: impl FnMut(&Self) -> Result<bool, Cancelled> + Send + 'static,
    ) -> Result<Timer> {
        let timer = Timer(Cancel::default());
        let (own, release) = (timer.0.clone(), |show: &Self| show.state.update(|state| state.timers -= 1));
        let count = self.state.update(|state| {
            state.timers += 1;
            state.timers
        });
        let launched = match count {
            ..=MOST_TIMERS => self.launch(Stack::Small, move |show| {
                let mut last_failure = None;
                while own.scope(|| next(show)) == Ok(true) {
                    show.perform_apart(&origin, &action, Input::Nothing, &mut last_failure);
                }
                release(show);
            }),
            _ => Err(Kind::Busy
                .error(format!("{MOST_TIMERS} timers are waiting already"))
                .hint("cancel those that are no longer needed")),
        };
        launched.map(|()| timer).inspect_err(|_| release(self))
    }

    pub fn after(self: &Arc<Self>, delay: Duration, action: Action) -> Result<Timer> {
        let mut due = Some(self.clock().now() + delay);
        let next = move |show: &Self| due.take().map_or(Ok(false), |due| show.clock().sleep_until(due).map(|()| true));
        self.start_timer(format!("after({})", delay.as_secs_f64()), action, next)
    }

    /// Beats stay on the grid that the first call set. Those that pass during a slow run are left out.
    pub fn every(self: &Arc<Self>, period: Duration, action: Action) -> Result<Timer> {
        check_period(period)?;
        let start = self.clock().now();
        let next = move |show: &Self| {
            let elapsed = show.clock().now() - start;
            let into_beat = Duration::from_nanos((elapsed.as_nanos() % period.as_nanos()) as u64);
            show.clock().sleep_until(start + (elapsed - into_beat) + period).map(|()| true)
        };
        self.start_timer(format!("every({})", period.as_secs_f64()), action, next)
    }

    pub fn at(self: &Arc<Self>, when: When, action: Action) -> Result<Timer> {
        let origin = format!("at({:?})", when.text());
        // Everything up to this instant is dealt with. A time that is now still counts.
        let mut done = self.clock().date() - SignedDuration::from_nanos(1);
        if when.next(done, self.rig.timezone()).is_none() {
            self.reports().warn(format!("{origin} is in the past, and will not fire"));
        }
        let name = origin.clone();
        let next = move |show: &Self| loop {
            let (clock, zone) = (show.clock(), show.rig.timezone());
            let now = clock.date();
            if done.duration_since(now) > LONGEST_REPEAT {
                done = now;
            }
            let Some(due) = when.next(done, zone) else { return Ok(false) };
            if due > now {
                clock.sleep(due.duration_since(now).unsigned_abs().min(CALENDAR_PACE))?;
                continue;
            }
            // However many times have been missed, there is at most one run for them.
            let is_fresh = when.next(done.max(now - GRACE), zone).is_some_and(|recent| recent <= now);
            done = now;
            if is_fresh {
                return Ok(true);
            }
            show.reports().send(Report::Note(format!(
                "{name} missed {}: the clock jumped, or its last run was still going",
                due.to_zoned_datetime(zone.clone()).strftime("%F %R")
            )));
        };
        self.start_timer(origin, action, next)
    }
}
