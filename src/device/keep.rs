//! Bringing a setting to a value that is held. It asks first, so that a projector which is right is left alone.

use std::sync::Arc;

use indexmap::IndexMap;

use super::Projector;
use super::fade::Ticket;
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

    /// Unlike [`Self::is_met_by`], this allows for no rounding.
    pub(super) fn is_exactly(&self, found: &Value) -> bool {
        self.value == *found
    }
}

/// Why held power was not reached.
pub enum PowerMiss {
    /// The unit has taken the command, and is in standby. Its lamp may not strike, and each further try would wear it.
    FailedStart(Error),
    Other(Error),
}

/// Whoever holds the projector's settings, and must be told of the commands that are to have the last word.
pub(super) struct Holder {
    since: Ticket,
    /// By the model's names.
    values: IndexMap<String, Value>,
    tell: Arc<dyn Fn(&Setting) + Send + Sync>,
}

impl Projector {
    /// From now on, `tell` gets the setting of each later command that has been found valid. It must not wait.
    pub fn tell_of_commands(&self, values: IndexMap<String, Value>, tell: impl Fn(&Setting) + Send + Sync + 'static) {
        let state = &mut *self.state.lock();
        state.holder = Some(Holder { since: state.fades.ticket(), values, tell: Arc::new(tell) });
    }

    /// The same hold has been made again, and so is newer than the commands that are waiting.
    pub fn renew_holder(&self) {
        let state = &mut *self.state.lock();
        if let Some(holder) = &mut state.holder {
            holder.since = state.fades.ticket();
        }
    }

    /// The command of that ticket is valid. It ends the older fades of its setting, and an older hold of it.
    pub(super) fn take_over(&self, ticket: Ticket, setting: &Setting) {
        self.end_fades_before(ticket, setting);
        self.tell_holder(ticket, setting);
    }

    /// Carries out a command. If it asks for what is held anyway, it ends the hold only by succeeding: staff who try to
    /// switch on a projector that has lost its mains must not keep it from coming back.
    pub(super) fn command(&self, setting: &Setting, value: &Value, work: impl FnOnce() -> Result<()>) -> Result<()> {
        let held = self.state.lock().holder.as_ref().and_then(|holder| holder.values.get(&setting.name).cloned());
        let meaning =
            |value: &Value| self.model().accept(setting, value).unwrap_or_else(|_| Wanted::Value(value.clone()));
        if held.is_none_or(|held| meaning(&held) != meaning(value)) {
            return work();
        }
        let ticket = self.ticket();
        self.sparing_hold.scope(work).inspect(|()| self.tell_holder(ticket, setting))
    }

    /// For a command that is given now and carried out later, through [`Self::as_given_at`].
    pub fn ticket(&self) -> Ticket {
        self.state.lock().fades.ticket()
    }

    /// Carries out a command that has waited. A hold that has come meanwhile is the newer, and stays.
    pub fn as_given_at<T>(&self, ticket: Ticket, work: impl FnOnce() -> T) -> T {
        let is_overtaken = self.state.lock().holder.as_ref().is_some_and(|holder| holder.since > ticket);
        if is_overtaken { self.sparing_hold.scope(work) } else { work() }
    }

    pub(super) fn tell_holder(&self, ticket: Ticket, setting: &Setting) {
        let tell = match &self.state.lock().holder {
            Some(holder) if holder.since < ticket && !self.sparing_hold.is_current() => holder.tell.clone(),
            _ => return,
        };
        tell(setting);
    }

    /// The same, for a command that is valid as soon as it is given.
    pub(super) fn take_over_now(&self, setting: &Setting) {
        self.take_over(self.ticket(), setting);
    }

    /// Judges a value as far as that can be done without the unit, and gives the setting that it is for.
    pub fn check_write(&self, name: &str, value: &Value) -> Result<&Arc<Setting>> {
        self.named(|| {
            let setting = self.take_up(name)?;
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

    pub(super) fn aim(&self, setting: &Arc<Setting>, typed: &Value) -> Result<Aim> {
        let own = self.with_own_choices(setting, &format!("setting {} to {typed}", setting.name))?;
        Ok(match self.accept(&own, typed)? {
            (setting, Wanted::Level(amount)) => Aim { value: Value::Int(self.level_for(&setting, amount)?), setting },
            (setting, Wanted::Value(value)) => Aim { setting, value },
        })
    }

    /// For any setting but power.
    pub fn reach(&self, setting: &Arc<Setting>, typed: &Value) -> Result<Aim> {
        self.named(|| {
            let aim = self.aim(setting, typed)?;
            // Where it cannot be read, the write tells why, or does without.
            let read = || setting.is_readable().then(|| self.read_now(CallId::fresh(), setting, Effort::BRIEF).ok())?;
            if read().is_some_and(|found| aim.is_exactly(&found)) {
                self.sparing_hold.scope(|| self.select_mode_for(setting))?;
                return Ok(aim);
            }
            self.sparing_hold.scope(|| self.set(&setting.name, typed))?;
            match read() {
                Some(found) if !aim.is_met_by(&found) => Err(Kind::Refused
                    .error(format!("{} was set to {typed}, and is {found}", setting.name))
                    .hint("see whether the projector or another controller changes it back")),
                _ => Ok(aim),
            }
        })
    }
}
