//! Light polling, which runs only while something is watching.

use std::sync::atomic::Ordering;
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::Show;
use crate::clock::{Cancelled, Stack};
use crate::device::Projector;

/// A poll is put off while the projector has had a user's command this recently...
const BUSY: Duration = Duration::from_secs(1);
/// ...but by no more than this many periods.
const MOST_PERIODS_LATE: u32 = 3;
/// How often unsolicited messages are picked up, on a model that has them.
const LISTEN_PACE: Duration = Duration::from_secs(1);
/// Lamp hours are read on one poll in this many.
const LAMP_EVERY: u64 = 60;

#[derive(Clone, Copy, PartialEq)]
pub enum Interest {
    Power,
    Input,
    Faults,
    /// Everything that the panel or the terminal shows.
    Display,
}

#[derive(Default)]
pub(super) struct Watchers {
    interests: Vec<Interest>,
    polled: Vec<Weak<Projector>>,
}

impl Watchers {
    fn settings(&self, round: u64) -> Option<Vec<&'static str>> {
        let wants =
            |interest: Interest| self.interests.iter().any(|other| *other == interest || *other == Interest::Display);
        let display = wants(Interest::Display);
        let settings = [
            ("input", wants(Interest::Input)),
            ("faults", wants(Interest::Faults)),
            ("blank", display),
            ("lamp", display && round.is_multiple_of(LAMP_EVERY)),
        ];
        (!self.interests.is_empty())
            .then(|| settings.into_iter().filter(|(_, wanted)| *wanted).map(|(name, _)| name).collect())
    }
}

/// Polling goes on while one of these lives.
pub struct Watch(Weak<Show>, Interest);

impl Drop for Watch {
    fn drop(&mut self) {
        if let Some(show) = self.0.upgrade() {
            show.watchers.update(|watchers| {
                watchers
                    .interests
                    .iter()
                    .position(|interest| *interest == self.1)
                    .map(|index| watchers.interests.remove(index))
            });
        }
    }
}

impl Show {
    pub fn watch(self: &Arc<Self>, interest: Interest) -> Watch {
        self.rig.site.watching_inputs.fetch_or(interest == Interest::Input, Ordering::Relaxed);
        self.watchers.update(|watchers| watchers.interests.push(interest));
        self.poll_newcomers();
        Watch(Arc::downgrade(self), interest)
    }

    /// Starts polling the projectors that are not polled yet, if anything is watching.
    pub fn poll_newcomers(self: &Arc<Self>) {
        for projector in
            self.rig.projectors().iter().filter(|projector| projector.config.poll.is_some()).map(Arc::downgrade)
        {
            let is_new = self.watchers.update(|watchers| {
                watchers.polled.retain(|polled| polled.strong_count() > 0);
                let is_new =
                    !watchers.interests.is_empty() && !watchers.polled.iter().any(|polled| polled.ptr_eq(&projector));
                watchers.polled.extend(is_new.then(|| projector.clone()));
                is_new
            });
            if is_new
                && let Err(error) =
                    self.launch(Stack::Small, move |show| show.keep_polling(&projector).unwrap_or_default())
            {
                self.reports().warn(error.to_string());
            }
        }
    }

    fn keep_polling(&self, projector: &Weak<Projector>) -> Result<(), Cancelled> {
        let (clock, mut round) = (self.clock(), 0);
        loop {
            let (settings, display) = self.watchers.wait(clock, |watchers| {
                Some((watchers.settings(round)?, watchers.interests.contains(&Interest::Display)))
            })?;
            round = if display { round + 1 } else { 0 };
            let Some((projector, period)) =
                projector.upgrade().and_then(|projector| Some((projector.clone(), projector.config.poll?)))
            else {
                return Ok(());
            };
            let latest = clock.now() + period * MOST_PERIODS_LATE;
            while projector.idle_for() < BUSY.min(period) && clock.now() < latest {
                clock.sleep(BUSY.min(period))?;
            }
            let next = clock.now() + period;
            projector.poll(&settings);
            // However slow the poll was, the port gets a rest.
            let mut next = next.max(clock.now() + period / 2);
            while !projector.model().notices.is_empty() && clock.now() + LISTEN_PACE < next {
                clock.sleep(LISTEN_PACE)?;
                if projector.listen() {
                    next = clock.now();
                }
            }
            clock.sleep_until(next)?;
        }
    }
}
