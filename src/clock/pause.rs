//! Time that stands still during a pause. A cue's waits and fades go by it; a projector's timeouts never do.

use std::sync::Arc;
use std::time::Duration;

use super::{Cancelled, Clock, Moment, Monitor, cancel};

#[derive(Clone, Copy, Default)]
struct Pauses {
    /// The length of those that have ended.
    lost: Duration,
    /// The start of the one that is under way.
    since: Option<Moment>,
}

/// Its moments are its own: they fall behind the clock's with each pause.
#[derive(Clone)]
pub struct Stopwatch {
    clock: Clock,
    pauses: Arc<Monitor<Pauses>>,
}

impl Clock {
    /// The stopwatch of the scope that the task is in, or else one that nobody can pause.
    pub fn stopwatch(&self) -> Stopwatch {
        cancel::current_stopwatch().unwrap_or_else(|| Stopwatch::new(self))
    }
}

impl Stopwatch {
    pub fn new(clock: &Clock) -> Self {
        Self { clock: clock.clone(), pauses: Arc::default() }
    }

    /// One that shows the same time, and is paused if this is, but goes its own way from here.
    pub fn fork(&self) -> Self {
        Self { clock: self.clock.clone(), pauses: Arc::new(Monitor::new(self.pauses.read(|pauses| *pauses))) }
    }

    pub fn now(&self) -> Moment {
        let Pauses { lost, since } = self.pauses.read(|pauses| *pauses);
        Moment(since.unwrap_or_else(|| self.clock.now()).0.saturating_sub(lost))
    }

    pub fn is_paused(&self) -> bool {
        self.pauses.read(|pauses| pauses.since.is_some())
    }

    /// False if it was paused already.
    pub fn pause(&self) -> bool {
        self.pauses.update(|pauses| {
            let was_going = pauses.since.is_none();
            pauses.since.get_or_insert_with(|| self.clock.now());
            was_going
        })
    }

    /// False if it was not paused.
    pub fn resume(&self) -> bool {
        self.pauses.update(|pauses| {
            let Some(since) = pauses.since.take() else { return false };
            pauses.lost += self.clock.now() - since;
            true
        })
    }

    /// It never returns during a pause, even for a moment that has passed.
    pub fn sleep_until(&self, moment: Moment) -> Result<(), Cancelled> {
        loop {
            let due = self.pauses.wait(&self.clock, |pauses| pauses.since.is_none().then_some(moment + pauses.lost))?;
            if self.clock.now() >= due {
                return Ok(());
            }
            // A pause only ever makes it later, so there is no need to wake for one.
            self.clock.sleep_until(due)?;
        }
    }

    pub fn sleep(&self, span: Duration) -> Result<(), Cancelled> {
        self.sleep_until(self.now() + span)
    }
}
