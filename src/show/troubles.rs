//! Troubles that last: an outage, a fault, a missing signal.
//!
//! Each is reported once, whoever has found it. That may be the panel, a call, or the `on` of the line before, so
//! they are kept here for the handlers that begin later.

use std::collections::HashMap;

use super::definitions::ScriptId;
use super::events::{Topic, Trigger};
use super::{Input, Show};
use crate::device::Projector;
use crate::model::Role;
use crate::report::{Change, Event, Report};
use crate::value::Value;

#[derive(PartialEq)]
enum Trouble {
    Outage,
    Fault,
    NoSignal { watched_as: String },
}

/// How many of each script's handlers know of a trouble. They are counted and not named, so that after a reload each
/// stands for the one in whose place it is, and the staff get no alert at every save.
type Told = HashMap<ScriptId, usize>;

struct Lasting {
    trouble: Trouble,
    /// As for a handler that has heard nothing before.
    change: Change,
    told: Told,
}

/// By projector. Its lock is held from a change's noting to its delivery, so that no handler is told twice.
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
    /// Whether it is still so after a poll for the settings `asked`. It may have passed while nothing was asking.
    fn is_borne_out(&self, projector: &Projector, asked: &[String]) -> bool {
        let role = match self.trouble {
            Trouble::Outage => return projector.is_offline(),
            Trouble::Fault => Role::Faults,
            Trouble::NoSignal { .. } => Role::Signal,
        };
        asked.iter().any(|name| Role::of(name) == role) && projector.latest_of(role).as_ref() == Some(&self.change.new)
    }
}

impl Show {
    /// Notes the lasting trouble that a report begins, alters or ends. One that stands is told to its handlers here,
    /// and then this gives true.
    pub(super) fn note_trouble(&self, report: &Report) -> bool {
        let Some((trouble, change)) = Trouble::of(report) else { return false };
        let mut troubles = self.troubles.lock();
        let of_projector = troubles.0.entry(change.projector.clone()).or_default();
        of_projector.retain(|earlier| earlier.trouble != trouble);
        let Some(first_news) = trouble.as_first_news(change) else { return false };
        let told = self.tell_handlers(&trouble, change, &Told::new());
        of_projector.push(Lasting { trouble, change: first_news, told });
        true
    }

    /// To be called after a poll for the settings `asked`.
    pub(super) fn tell_later_handlers(&self, projector: &Projector, asked: &[String]) {
        for lasting in self.troubles.lock().0.get_mut(projector.name()).into_iter().flatten() {
            if lasting.is_borne_out(projector, asked) {
                lasting.told = self.tell_handlers(&lasting.trouble, &lasting.change, &lasting.told);
            }
        }
    }

    /// Tells those that are not among the `told`, and gives all that now know.
    fn tell_handlers(&self, trouble: &Trouble, change: &Change, told: &Told) -> Told {
        let (trigger, mut counted) = (Trigger::Event(trouble.topic()), Told::new());
        self.visit_handlers(|handler| {
            if handler.trigger == trigger {
                let script = &handler.edition.script;
                let place = counted.entry(script.clone()).or_default();
                if *place >= told.get(script).copied().unwrap_or_default() {
                    handler.deliver(&Input::Change(change.clone()));
                }
                *place += 1;
            }
        });
        counted
    }
}
