//! Leaving out the polls that cannot find anything, without changing anything else.
//!
//! Polling runs on the clock's routine time. Once every poller has long been going round in the same way, and nothing is
//! due, the clock leaps a whole number of their rounds while routine time stands still. It lands some rounds before the
//! next thing that is due, so that this meets the same polls, connections and gaps as it would have.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::Duration;

use indexmap::IndexMap;

use crate::clock::{Clock, Moment};
use crate::device::{Projector, Survey};
use crate::error::{Error, Result};
use crate::model::Role;
use crate::rig::Rig;
use crate::value::Value;

/// A port keeps the pace of its last five exchanges...
const SETTLING_ROUNDS: u32 = 6;
/// ...and a request that has had no answer for 30 s.
const LEAST_SETTLING: Duration = Duration::from_secs(35);
/// A connection that has been closed as idle is opened again in the first of these.
const LANDING_ROUNDS: u32 = 3;

/// Which polls a rehearsal plays.
#[derive(Clone, Copy, PartialEq)]
pub enum Polls {
    Every,
    Needed,
}

/// All that one poll has come to.
#[derive(PartialEq)]
struct Round {
    settings: Vec<String>,
    found: Result<(IndexMap<String, Value>, IndexMap<String, Error>)>,
    length: Duration,
    /// Since the start of the one before.
    stride: Duration,
}

struct Poller {
    projector: Weak<Projector>,
    began: Moment,
    round: Round,
}

/// Its moments are in routine time.
#[derive(Default)]
pub(in crate::show) struct Leaps {
    /// By the address of the projector.
    pollers: HashMap<usize, Poller>,
    /// When a poll last differed from the one before it, or something else was wanted of the polls.
    stirred_at: Moment,
    /// Looking at every projector is not worth it before this.
    next_look: Moment,
}

/// `None` if it is longer than anything that can be rehearsed.
fn common_multiple(one: Duration, other: Duration) -> Option<Duration> {
    let (mut divisor, mut rest) = (one.as_nanos(), other.as_nanos());
    while rest > 0 {
        (divisor, rest) = (rest, divisor % rest);
    }
    let multiple = one.as_nanos().checked_div(divisor)?.checked_mul(other.as_nanos())?;
    Some(Duration::from_nanos(multiple.try_into().ok()?))
}

impl Leaps {
    pub fn stir(&mut self, clock: &Clock) {
        self.stirred_at = clock.routine_now();
    }

    pub fn forget(&mut self, clock: &Clock, projector: &Weak<Projector>) {
        self.pollers.remove(&projector.as_ptr().addr());
        self.stir(clock);
    }

    pub fn note_poll(
        &mut self,
        clock: &Clock,
        projector: &Arc<Projector>,
        began: Moment,
        settings: Vec<String>,
        poll: Result<Survey>,
    ) {
        let (key, length) = (Arc::as_ptr(projector).addr(), clock.routine_now() - began);
        let last = self.pollers.get(&key);
        let stride = began - last.map_or(began, |last| last.began);
        let outcome = |Survey { mut values, failures, .. }| {
            // Its hours go up all day, and nothing but handlers depends on them.
            values.retain(|name, _| Role::of(name) != Role::Lamp);
            (values, failures)
        };
        let round = Round { settings, found: poll.map(outcome), length, stride };
        if last.is_none_or(|last| last.round != round) {
            self.stir(clock);
        }
        self.pollers.insert(key, Poller { projector: Arc::downgrade(projector), began, round });
    }

    /// For a poller that is about to rest.
    pub fn leap_if_calm(&mut self, rig: &Rig) {
        let (clock, now) = (rig.clock(), rig.clock().routine_now());
        // While another poller is at work, something is due at once.
        let Some(due) = clock.next_due().filter(|due| *due > clock.now() + LEAST_SETTLING) else { return };
        if now < self.next_look.max(self.stirred_at + LEAST_SETTLING) {
            return;
        }
        let longest = self.pollers.values().map(|poller| poller.round.stride).max().unwrap_or_default();
        self.next_look = now + longest;
        if let Some(length) = self.longest_leap(rig, due, longest) {
            clock.leap(length);
        }
    }

    fn longest_leap(&self, rig: &Rig, due: Moment, longest_stride: Duration) -> Option<Duration> {
        let (clock, now) = (rig.clock(), rig.clock().now());
        let mut strides = self.pollers.values().map(|poller| poller.round.stride);
        let cycle = strides.next().and_then(|first| strides.try_fold(first, common_multiple))?;
        let settling = LEAST_SETTLING.max(longest_stride * SETTLING_ROUNDS);
        // Pollers that share a port may get in each other's way only once in a cycle.
        if cycle.is_zero() || clock.routine_now() < self.stirred_at + settling.max(cycle * 2) {
            return None;
        }
        let (mut end, since) = (due, now.before(settling));
        let polled = self.pollers.values().filter_map(|it| Some((it.projector.upgrade()?, &it.round.settings[..])));
        // The others may share a port with those.
        for (projector, settings) in polled.chain(rig.projectors().into_iter().map(|it| (it, &[][..]))) {
            end = end.min(projector.steady_until(since)?);
            if settings.iter().any(|name| Role::of(name) == Role::Lamp) {
                // An hour that has just gone by may not have been read yet.
                end = end.min(projector.with_unit(|unit| unit.next_lamp_hour(now.before(longest_stride * 2)))?);
            }
        }
        let room = (end - now).checked_sub(longest_stride * LANDING_ROUNDS)?;
        Some(room - Duration::from_nanos((room.as_nanos() % cycle.as_nanos()) as u64))
    }
}
