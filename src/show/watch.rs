//! Light polling, which runs only while something is watching or is held.

use std::collections::HashMap;
use std::sync::{Arc, Weak};
use std::time::Duration;

use super::Show;
use super::rehearsal::leaps::Leaps;
use crate::clock::{Cancelled, Stack};
use crate::device::Projector;
use crate::model::Role;

/// A poll is put off while the projector has had a user's command this recently...
const BUSY: Duration = Duration::from_secs(1);
/// ...but by no more than this many periods.
const MOST_PERIODS_LATE: u32 = 3;
/// How often unsolicited messages are picked up, on a model that has them.
const LISTEN_PACE: Duration = Duration::from_secs(1);
/// For a projector that is not to be polled, and yet is held or mirrored.
const SLOW_PERIOD: Duration = Duration::from_secs(60);
/// Lamp hours are read on one poll in this many, unless a handler watches them.
const LAMP_EVERY: u64 = 60;
/// The same for what only the history wants.
const HISTORY_EVERY: u64 = 12;
/// The same for the address that notices come from, which a host's name may come to stand for.
const LOOK_UP_EVERY: u64 = 60;

#[derive(Clone, PartialEq)]
pub enum Interest {
    Power,
    Input,
    Faults,
    /// As a script has spelt it.
    Setting(String),
    /// Everything that the panel or the terminal shows.
    Display,
    /// That, and all other settings in turn.
    Everything,
    /// It adds to the polls that there are, and starts none.
    History,
}

#[derive(Default)]
pub(super) struct Watchers {
    interests: Vec<Interest>,
    /// The projectors that have a polling task, by address. Each entry keeps its address from being used again.
    polled: HashMap<usize, Weak<Projector>>,
    /// Only a rehearsal has them.
    pub leaps: Option<Leaps>,
}

/// What one poll asks for besides power, and how long after it the next is due.
struct Round {
    settings: Vec<String>,
    period: Duration,
}

impl Watchers {
    fn has(&self, interest: &Interest) -> bool {
        self.interests.contains(interest)
    }

    fn period(&self, projector: &Projector, is_held: bool) -> Option<Duration> {
        match projector.config.poll {
            period if is_held || self.has(&Interest::Everything) => Some(period.unwrap_or(SLOW_PERIOD)),
            period if self.interests.iter().any(|interest| *interest != Interest::History) => period,
            // The history is to have the end of an outage that the polls have found.
            period if self.has(&Interest::History) && self.is_polled(projector) && projector.is_offline() => period,
            _ => None,
        }
    }

    fn is_polled(&self, projector: &Projector) -> bool {
        self.polled.contains_key(&std::ptr::from_ref(projector).addr())
    }

    /// Gives the model's names for the settings that handlers watch.
    fn tell_of_settings(&self, projector: &Projector) -> Vec<String> {
        let typed =
            |interest: &Interest| if let Interest::Setting(name) = interest { Some(name.clone()) } else { None };
        projector.watch_settings(&self.interests.iter().filter_map(typed).collect::<Vec<_>>())
    }

    /// `None` if nothing is wanted of the projector any more.
    fn round(&self, projector: &Projector, held: Option<Vec<String>>, count: u64) -> Option<Round> {
        let period = self.period(projector, held.is_some())?;
        let is_mirrored = self.has(&Interest::Everything);
        let (is_shown, is_recorded) = (is_mirrored || self.has(&Interest::Display), self.has(&Interest::History));
        let is_due_for_history = is_recorded && count.is_multiple_of(HISTORY_EVERY);
        // A display that has just been opened should not have to wait for them.
        let is_due_for_lamp = count.is_multiple_of(LAMP_EVERY) || (is_shown && projector.has_yet_to_tell_lamp());
        let roles = [
            (Role::Input, is_shown || is_due_for_history || self.has(&Interest::Input)),
            (Role::Faults, is_shown || is_due_for_history || self.has(&Interest::Faults)),
            (Role::Blank, is_shown),
            (Role::Lamp, (is_shown || is_recorded) && is_due_for_lamp),
        ];
        let by_role = roles.into_iter().filter(|(_, is_wanted)| *is_wanted).filter_map(|(role, _)| role.name());
        let names = by_role.map(str::to_owned).chain(self.tell_of_settings(projector)).chain(held.unwrap_or_default());
        let mut settings = Vec::new();
        for name in names.chain(if is_mirrored { projector.settings_to_renew(count) } else { Vec::new() }) {
            if !settings.contains(&name) {
                settings.push(name);
            }
        }
        Some(Round { settings, period })
    }
}

/// Polling goes on while one of these lives.
pub struct Watch(Weak<Show>, Interest);

impl Drop for Watch {
    fn drop(&mut self) {
        if let Some(show) = self.0.upgrade() {
            let interests = &mut show.watchers.lock().interests;
            if let Some(index) = interests.iter().position(|interest| *interest == self.1) {
                interests.remove(index);
            }
        }
    }
}

impl Show {
    pub fn watch(self: &Arc<Self>, interest: Interest) -> Watch {
        let watch = self.note_interest(interest);
        self.start_polling(&self.rig.projectors());
        watch
    }

    /// It counts from the next poll, and starts none.
    pub(super) fn note_interest(self: &Arc<Self>, interest: Interest) -> Watch {
        if interest == Interest::Input {
            self.rig.site.watch_inputs();
        }
        self.watchers.lock().interests.push(interest.clone());
        Watch(Arc::downgrade(self), interest)
    }

    /// Starts polling those that are not polled yet, if anything is wanted of them.
    pub fn start_polling(self: &Arc<Self>, projectors: &[Arc<Projector>]) {
        for projector in projectors {
            let (mut watchers, polled) = (self.watchers.lock(), Arc::downgrade(projector));
            watchers.tell_of_settings(projector);
            if let Some(leaps) = &mut watchers.leaps {
                leaps.stir(self.clock());
            }
            if watchers.period(projector, self.holds.setting_names(projector).is_some()).is_none()
                || watchers.polled.insert(polled.as_ptr().addr(), polled.clone()).is_some()
            {
                continue;
            }
            drop(watchers);
            if let Err(error) = self.launch(Stack::Small, move |show| _ = show.keep_polling(&polled)) {
                self.watchers.lock().polled.remove(&Arc::as_ptr(projector).addr());
                self.reports().warn(error.to_string());
            }
        }
    }

    /// Strikes the projector off in the same step if there is none, so that no new wish can fall in between.
    fn next_round(&self, polled: &Weak<Projector>, count: u64) -> Option<(Arc<Projector>, Round)> {
        let mut watchers = self.watchers.lock();
        match polled.upgrade() {
            Some(projector) => {
                if let Some(round) = watchers.round(&projector, self.holds.setting_names(&projector), count) {
                    return Some((projector, round));
                }
            }
            None => self.holds.end(polled.as_ptr()),
        }
        watchers.polled.remove(&polled.as_ptr().addr());
        if let Some(leaps) = &mut watchers.leaps {
            leaps.forget(self.clock(), polled);
        }
        None
    }

    fn keep_polling(&self, polled: &Weak<Projector>) -> Result<(), Cancelled> {
        let clock = self.clock();
        let mut notices = None;
        for count in 0_u64.. {
            let Some((projector, Round { settings, period })) = self.next_round(polled, count) else { break };
            let latest = clock.now() + period * MOST_PERIODS_LATE;
            while projector.idle_for() < BUSY.min(period) && clock.now() < latest {
                clock.sleep(BUSY.min(period))?;
            }
            let (asked_at, began) = (clock.now(), clock.routine_now());
            let poll = projector.poll(&settings.iter().map(String::as_str).collect::<Vec<_>>());
            self.tell_later_handlers(&projector, &poll);
            self.compare_with_hold(&projector, asked_at, &poll);
            if let Some(leaps) = &mut self.watchers.lock().leaps {
                leaps.note_poll(clock, &projector, began, settings, poll);
                leaps.leap_if_calm(&self.rig);
            }
            if count.is_multiple_of(LOOK_UP_EVERY) {
                notices = projector.await_notices();
            }
            // However slow the poll was, the port gets a rest.
            let mut next = (began + period).max(clock.routine_now() + period / 2);
            while !projector.model().notices.is_empty() && clock.routine_now() + LISTEN_PACE < next {
                clock.rest_until(clock.routine_now() + LISTEN_PACE)?;
                if projector.listen() {
                    next = clock.routine_now();
                }
            }
            match &notices {
                Some(notices) => projector.rest_until_notice(notices, asked_at, next)?,
                None => clock.rest_until(next)?,
            }
        }
        Ok(())
    }
}
