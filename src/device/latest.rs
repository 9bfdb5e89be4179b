//! The latest value of every setting, for displays and mirrors. No query is ever answered from here.

use std::collections::HashMap;

use indexmap::IndexMap;

use super::Projector;
use super::state::State;
use crate::error::{Error, Kind};
use crate::model::{Class, Role, Setting};
use crate::value::{Power, Value};

/// How many settings that have been read are read again in one poll.
const RENEWED_IN_A_POLL: usize = 2;
/// What a display has of each projector.
const SHOWN: [Role; 5] = [Role::Power, Role::Input, Role::Blank, Role::Lamp, Role::Faults];

enum Reading {
    Told(Value),
    /// One lost reply is no reason to doubt it.
    MissedOnce(Value),
    /// The power query was refused, as many units do in this state.
    Presumed(Power),
    Withheld(Error),
}

/// A setting is absent until it has been asked for.
#[derive(Default)]
pub(super) struct Latest(HashMap<String, Reading>);

impl Latest {
    pub fn note(&mut self, setting: &str, value: &Value) {
        self.0.insert(setting.to_owned(), Reading::Told(value.clone()));
    }

    /// Once a value has been given up, only a new reading or a change of power brings one back.
    pub fn is_withheld(&self, setting: &str) -> bool {
        matches!(self.0.get(setting), Some(Reading::Withheld(_)))
    }

    pub fn presume_power(&mut self, setting: &str, power: Power) {
        self.0.insert(setting.to_owned(), Reading::Presumed(power));
    }

    pub fn note_failure(&mut self, setting: &str, error: &Error) {
        let reading = match self.0.remove(setting) {
            Some(Reading::Told(value)) if error.kind == Kind::Timeout => Reading::MissedOnce(value),
            _ => Reading::Withheld(error.clone()),
        };
        self.0.insert(setting.to_owned(), reading);
    }

    /// For when it may have changed unseen. The next poll asks for it.
    pub fn forget(&mut self, setting: &str) {
        self.0.remove(setting);
    }

    pub fn forget_all(&mut self) {
        self.0.clear();
    }

    pub fn value(&self, setting: &str) -> Option<&Value> {
        match self.0.get(setting)? {
            Reading::Told(value) | Reading::MissedOnce(value) => Some(value),
            Reading::Presumed(_) | Reading::Withheld(_) => None,
        }
    }

    fn is_due(&self, setting: &str) -> bool {
        matches!(self.0.get(setting), None | Some(Reading::MissedOnce(_)))
    }
}

/// The latest news of a projector, for a display.
pub struct Snapshot {
    pub known: HashMap<String, Value>,
    /// Why a setting is not among those.
    pub unread: IndexMap<String, Error>,
    /// Why it cannot be reached.
    pub outage: Option<Error>,
}

/// Whether the setting can be read in that state. `None` is a model that cannot say, or has not yet.
fn is_available(setting: &Setting, power: Option<Power>) -> bool {
    setting.is_readable() && (setting.standby || matches!(power, Some(Power::On) | None))
}

impl State {
    /// The error is why the projector would not tell.
    fn latest(&self, setting: &Setting) -> Result<Option<Value>, &Error> {
        let (power, reading) = (self.power.last_seen(), self.latest.0.get(&setting.name));
        match (setting.role, reading) {
            _ if self.outage().is_some() => Ok(None),
            (_, Some(Reading::Presumed(power))) => Ok(Some((*power).into())),
            (Role::Power, Some(Reading::Withheld(error))) => Err(error),
            (Role::Power, _) => Ok(power.map(Value::from)),
            // A fault stands until the unit says that it has gone.
            (Role::Faults, Some(Reading::Withheld(error))) if !self.has_faults() => Err(error),
            (Role::Faults, _) => Ok(self.faults()),
            // Standby is no trouble, and needs no explaining.
            (_, Some(Reading::Withheld(error))) if error.kind != Kind::Standby => Err(error),
            // The hours cannot change while it is off.
            (Role::Lamp, _) => Ok(self.shown(Role::Lamp).cloned()),
            (_, Some(Reading::Told(value) | Reading::MissedOnce(value))) => {
                Ok(is_available(setting, power).then(|| value.clone()))
            }
            (_, Some(Reading::Withheld(_)) | None) => Ok(None),
        }
    }
}

impl Projector {
    /// `None` for what has not been read since the last change of power, and during an outage.
    pub fn latest(&self, setting: &Setting) -> Option<Value> {
        self.state.lock().latest(setting).ok().flatten()
    }

    pub fn snapshot(&self) -> Snapshot {
        let state = self.state.lock();
        let mut snapshot = Snapshot { known: HashMap::new(), unread: IndexMap::new(), outage: state.outage().cloned() };
        for setting in SHOWN.into_iter().filter_map(|role| self.model().with_role(role)) {
            match state.latest(setting) {
                Ok(value) => snapshot.known.extend(value.map(|value| (setting.name.clone(), value))),
                Err(error) => _ = snapshot.unread.insert(setting.name.clone(), error.clone()),
            }
        }
        // A unit that cannot be asked for its faults may still announce them.
        if let (None, Some(name), Some(faults)) =
            (self.model().with_role(Role::Faults), Role::Faults.name(), state.faults())
        {
            snapshot.known.insert(name.to_owned(), faults);
        }
        snapshot
    }

    /// Whether it could have shown that it is there, and has neither done so nor been given up.
    pub fn has_yet_to_answer(&self) -> bool {
        let state = self.state.lock();
        let can_show = self.model().presence_query().is_some() || self.class() == Class::Device;
        can_show && !state.was_ever_heard() && state.outage().is_none() && !state.power.is_asleep()
    }

    /// What the poll of that number reads, so that all settings in use stay known and the line stays free for commands.
    pub fn settings_to_renew(&self, poll: u64) -> Vec<String> {
        let state = self.state.lock();
        let settings = self.model().settings.values().filter(|setting| state.is_in_use(setting));
        let available = settings.filter(|it| it.role != Role::Power && is_available(it, state.power.last_seen()));
        let (read, unread): (Vec<&String>, Vec<&String>) =
            available.map(|setting| &setting.name).partition(|name| !state.latest.is_due(name));
        let first = (poll as usize).wrapping_mul(RENEWED_IN_A_POLL) % read.len().max(1);
        let renewed = read.iter().cycle().skip(first).take(RENEWED_IN_A_POLL.min(read.len()));
        unread.iter().chain(renewed).map(|name| (*name).clone()).collect()
    }
}
