//! Troubles that last: an outage, a fault, a missing signal.
//!
//! Each is reported once, whoever has found it. That may be the panel, a call, or the `on` of the line before, so
//! they are kept here for the handlers that begin later.

use std::collections::{HashMap, HashSet};
use std::sync::atomic::{AtomicU64, Ordering};

use super::events::{Topic, Trigger};
use super::handlers::Handler;
use super::{Input, Show};
use crate::device::{Projector, Survey};
use crate::error::Result;
use crate::model::Role;
use crate::report::{Change, Event, Report};
use crate::value::Value;

#[derive(PartialEq)]
enum Trouble {
    Outage,
    Fault,
    NoSignal { watched_as: String },
}

/// Who has been told of a trouble: a handler, and those that reloads have put in its place.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
pub(super) struct Listener(u64);

impl Listener {
    pub fn fresh() -> Self {
        static COUNT: AtomicU64 = AtomicU64::new(0);
        Self(COUNT.fetch_add(1, Ordering::Relaxed))
    }
}

struct Lasting {
    trouble: Trouble,
    /// As for a handler that has heard nothing before.
    change: Change,
    told: HashSet<Listener>,
}

/// By projector. Its lock is held from a change's noting to its delivery, so that no handler is told twice.
/// It is taken before the show's and a projector's.
#[derive(Default)]
pub(super) struct Troubles(HashMap<String, Vec<Lasting>>);

impl Trouble {
    /// The one that a report begins, alters or ends.
    fn of(report: &Report) -> Option<(Self, &Change)> {
        match report {
            Report::Change(change @ Change { event: Event::Offline | Event::Online, .. }) => {
                Some((Self::Outage, change))
            }
            Report::Change(change @ Change { event: Event::Fault, .. }) => Some((Self::Fault, change)),
            Report::SettingChanged { setting, watched_as, change } if Role::of(setting) == Role::Signal => {
                Some((Self::NoSignal { watched_as: watched_as.clone() }, change))
            }
            _ => None,
        }
    }

    /// The change as a first reading would give it. `None` if it ends the trouble.
    fn as_first_news(&self, change: &Change) -> Option<Change> {
        let old = match self {
            Self::Outage if change.event == Event::Offline => change.old.clone(),
            Self::Fault if change.new != Value::List(Vec::new()) => Value::List(Vec::new()),
            Self::NoSignal { .. } if change.new == Value::Bool(false) => "unknown".into(),
            Self::Outage | Self::Fault | Self::NoSignal { .. } => return None,
        };
        Some(Change { old, ..change.clone() })
    }

    fn topic(&self) -> Topic {
        match self {
            Self::Outage => Topic::Named(Event::Offline),
            Self::Fault => Topic::Named(Event::Fault),
            Self::NoSignal { watched_as } => Topic::Setting(watched_as.clone()),
        }
    }
}

impl Lasting {
    /// Whether this poll has shown it again. What is known from earlier may have passed while nothing was asking.
    fn is_borne_out(&self, projector: &Projector, poll: &Result<Survey>) -> bool {
        let survey = match poll {
            Ok(survey) => survey,
            Err(_) => return self.trouble == Trouble::Outage && projector.is_offline(),
        };
        let reading = |role| survey.values.iter().find(|(name, _)| Role::of(name) == role).map(|(_, value)| value);
        match self.trouble {
            // A model without a power query shows it only by its other settings.
            Trouble::Outage => projector.is_offline() && survey.failures.values().any(|error| error.kind.is_outage()),
            Trouble::Fault => {
                let can_be_asked = projector.model().with_role(Role::Faults).is_some_and(|faults| faults.is_readable());
                projector.has_faults() && (reading(Role::Faults).is_some() || !can_be_asked)
            }
            Trouble::NoSignal { .. } => reading(Role::Signal) == Some(&self.change.new),
        }
    }
}

impl Show {
    /// Gives a report to its handlers, and keeps what it says of a lasting trouble.
    pub(super) fn dispatch_report(&self, report: &Report) {
        let Some((trouble, change)) = Trouble::of(report) else { return self.deliver_report(report, |_| {}) };
        let (mut troubles, mut told) = (self.troubles.lock(), HashSet::new());
        self.deliver_report(report, |handler| told.extend(handler.listener));
        let of_projector = troubles.0.entry(change.projector.clone()).or_default();
        of_projector.retain(|earlier| earlier.trouble != trouble);
        if let Some(change) = trouble.as_first_news(change) {
            of_projector.push(Lasting { trouble, change, told });
        }
    }

    pub(super) fn tell_later_handlers(&self, projector: &Projector, poll: &Result<Survey>) {
        let mut troubles = self.troubles.lock();
        let of_projector = troubles.0.get_mut(projector.name()).into_iter().flatten();
        for lasting in of_projector.filter(|lasting| lasting.is_borne_out(projector, poll)) {
            let trigger = Trigger::Event(lasting.trouble.topic());
            self.visit_handlers(|handler| {
                if handler.trigger == trigger
                    && let Some(listener) = handler.listener
                    && lasting.told.insert(listener)
                {
                    handler.deliver(&Input::Change(lasting.change.clone()));
                }
            });
        }
    }
}

/// For a reload, so that the staff get no alert at every save. There is no telling which handler is which once their
/// number has changed, nor what a busy one has passed on. Those are told again, as one alert too many is the lesser harm.
pub(super) fn pass_on_what_was_told(old: &[Handler], new: &mut [&mut Handler]) {
    for at in 0..new.len() {
        let is_alike = |other: &Handler| other.trigger == new[at].trigger;
        let forerunners: Vec<&Handler> = old.iter().filter(|other| is_alike(other)).collect();
        let count_among = |handlers: &[&mut Handler]| handlers.iter().filter(|other| is_alike(other)).count();
        if forerunners.len() == count_among(new) {
            let forerunner = forerunners[count_among(&new[..at])];
            if !forerunner.is_busy() {
                new[at].listener = forerunner.listener;
            }
        }
    }
}
