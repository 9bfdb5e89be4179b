//! Light polling, which runs only while something is watching.

use std::collections::HashMap;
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
    /// The projectors that have a polling task, by address. Each entry keeps its address from being used again.
    polled: HashMap<usize, Weak<Projector>>,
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
        self.start_polling(&self.rig.projectors());
        Watch(Arc::downgrade(self), interest)
    }

    /// Starts polling those that are not polled yet, if anything is watching.
    pub fn start_polling(self: &Arc<Self>, projectors: &[Arc<Projector>]) {
        let newcomers: Vec<Weak<Projector>> = self.watchers.update(|watchers| {
            let is_watched = !watchers.interests.is_empty();
            let wanted = projectors.iter().filter(|projector| is_watched && projector.config.poll.is_some());
            let is_new = |projector: &Weak<Projector>| {
                watchers.polled.insert(projector.as_ptr().addr(), projector.clone()).is_none()
            };
            wanted.map(Arc::downgrade).filter(is_new).collect()
        });
        for projector in newcomers {
            let poll = move |show: &Arc<Self>| {
                show.keep_polling(&projector).ok();
                show.watchers.update(|watchers| watchers.polled.remove(&projector.as_ptr().addr()));
            };
            if let Err(error) = self.launch(Stack::Small, poll) {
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
