//! Bringing a setting to a value that is held. It asks first, so that a projector which is right is left alone.

use std::sync::Arc;

use super::Projector;
use super::power::{Persistence, Until};
use super::retry::Effort;
use crate::error::{Error, Kind, Result};
use crate::model::{Role, Setting, Wanted};
use crate::port::CallId;
use crate::value::{Power, Value};

/// A held value as this unit has it, against which a poll's reading can be judged without asking anything more.
#[derive(Clone)]
pub struct Aim {
    setting: Arc<Setting>,
    value: Value,
}

impl Aim {
    pub fn is_met_by(&self, found: &Value) -> bool {
        self.setting.agrees(&self.value, found)
    }
}

/// Why held power was not reached.
pub enum PowerMiss {
    /// The unit began to start and fell back. Each further try wears its lamp.
    FailedStart(Error),
    Other(Error),
}

impl Projector {
    /// Judges a value as far as that can be done without the unit, and gives the setting that it is for.
    pub fn check_write(&self, name: &str, value: &Value) -> Result<&Arc<Setting>> {
        self.named(|| {
            let setting = self.model().setting(name)?;
            self.model().check_writable(setting)?;
            if setting.role == Role::Power {
                self.power_goal(setting, value)?;
            } else if setting.list.is_empty() {
                // Otherwise the unit names its own choices, and may have any.
                self.accept(setting, value)?;
            }
            Ok(setting)
        })
    }

    /// Runs `work` without telling of its waits and assumptions, which have been told before.
    pub fn quietly<T>(&self, work: impl FnOnce() -> T) -> T {
        self.quiet.scope(work)
    }

    /// Like [`Self::switch`], but it soon gives up on a unit that says nothing.
    pub fn reach_power(&self, goal: Power) -> Result<(), PowerMiss> {
        self.switch_with(goal, Until::Done, Persistence::WhileHeard)
    }

    /// For any setting but power.
    pub fn reach(&self, setting: &Arc<Setting>, typed: &Value) -> Result<Aim> {
        self.named(|| {
            let own = self.with_own_choices(setting, &format!("setting {} to {typed}", setting.name))?;
            let aim = match self.accept(&own, typed)? {
                (setting, Wanted::Level(amount)) => {
                    Aim { value: Value::Int(self.level_for(&setting, amount)?), setting }
                }
                (setting, Wanted::Value(value)) => Aim { setting, value },
            };
            // Where it cannot be read, the write tells why, or does without.
            let read = || setting.is_readable().then(|| self.read_now(CallId::fresh(), setting, Effort::BRIEF).ok())?;
            if read().as_ref() == Some(&aim.value) {
                return Ok(aim);
            }
            self.set(&setting.name, typed)?;
            match read() {
                Some(found) if !aim.is_met_by(&found) => Err(Kind::Refused
                    .error(format!("{} was set to {typed}, and is {found}", setting.name))
                    .hint("see whether the projector or another controller changes it back")),
                _ => Ok(aim),
            }
        })
    }
}
