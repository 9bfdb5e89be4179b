//! Writing a setting: what the user's value means, whose turn it is, and which form of the command the unit takes.

use std::sync::Arc;

use super::Projector;
use super::reached::{Reached, Reason};
use super::read::{Form, more_telling};
use super::retry::Effort;
use crate::clock::{Priority, Turn};
use crate::error::{Error, Kind, Result};
use crate::link::Address;
use crate::model::{Choice, Role, Setting, Shape, Wanted};
use crate::port::{Failure, Standing};
use crate::protocol::Verb;
use crate::value::{Power, Value};

/// Settings that come in one reply share one register.
pub(super) fn register(setting: &Setting) -> &str {
    setting.get.as_ref().unwrap_or(&setting.name)
}

/// Why one form of a command did not do.
pub(super) enum Miss {
    /// The unit said no, so another form may work.
    TurnedDown(Error),
    /// The unit took the command, and does not hold the value. It may hold another than before.
    Missed(Error),
    Failed(Error),
}

impl Miss {
    pub fn into_error(self) -> Error {
        let (Self::TurnedDown(error) | Self::Missed(error) | Self::Failed(error)) = self;
        error
    }
}

impl From<Error> for Miss {
    fn from(error: Error) -> Self {
        if matches!(error.kind, Kind::Unsupported | Kind::Refused) {
            Self::TurnedDown(error)
        } else {
            Self::Failed(error)
        }
    }
}

impl From<crate::clock::Cancelled> for Miss {
    fn from(cancelled: crate::clock::Cancelled) -> Self {
        Self::Failed(cancelled.into())
    }
}

impl Projector {
    pub fn set(&self, name: &str, value: &Value) -> Result<()> {
        self.named(|| {
            let setting = self.take_up(name)?;
            self.model().check_writable(setting)?;
            if setting.role == Role::Power {
                return self.switch(self.power_goal(setting, value)?, true);
            }
            self.command(setting, value, || self.set_plain(setting, value))
        })
    }

    fn set_plain(&self, setting: &Arc<Setting>, value: &Value) -> Result<()> {
        self.warn_of_mistaken_level(setting, value);
        // The turn is taken before anything is waited for, so that writes land in the order of their calls.
        let ticket = self.ticket();
        if setting.list.is_empty() && !self.may_prove_invalid(setting, &self.accept(setting, value)?.1) {
            self.take_over(ticket, setting);
        }
        let _turn = self.turn(setting)?;
        let setting = self.with_own_choices(setting, &format!("setting {} to {value}", setting.name))?;
        let (setting, wanted) = self.accept(&setting, value)?;
        let value = match wanted {
            Wanted::Level(amount) => Value::Int(self.level_for(&setting, amount)?),
            Wanted::Value(value) => value,
        };
        self.take_over(ticket, &setting);
        self.take_over_dependents(ticket, &setting, &value);
        let reached = match setting.choice(&value) {
            Some(Choice { set: None, .. }) if setting.toggle.is_none() => self.keep_reported(&setting, &value)?,
            _ => self.in_mode_for(&setting, || self.write(&setting, &value))?,
        };
        // Otherwise the read-back has told what the unit made of it.
        if !(setting.is_readable() && self.config.verify) {
            self.note_value(&setting.name, &value);
        }
        self.conclude(&format!("setting {} to {value}", setting.name), reached);
        Ok(())
    }

    /// A state that was read in the middle of a change stands for where the change leads.
    pub fn power_goal(&self, setting: &Setting, typed: &Value) -> Result<Power> {
        let power = match Power::of(typed) {
            Some(power) => Some(power),
            None => match self.model().accept(setting, typed)? {
                Wanted::Value(value) => Power::of(&value),
                Wanted::Level(_) => None,
            },
        };
        match power {
            Some(power) => Ok(power.destination()),
            None => Err(Kind::Invalid.error(format!("power cannot be {typed}")).hint("it is \"on\" or \"off\"")),
        }
    }

    /// Judges a user's value, and gives the setting with a choice for it. Any value that `query` gives is taken.
    pub(super) fn accept(&self, setting: &Arc<Setting>, typed: &Value) -> Result<(Arc<Setting>, Wanted)> {
        let odd_value = self.state.lock().abilities.odd_value(&setting.name, typed);
        let value = match (self.model().accept(setting, typed), odd_value) {
            (Ok(Wanted::Value(value)), _) | (Err(_), Some(value)) => value,
            (outcome, _) => return Ok((setting.clone(), outcome?)),
        };
        let spelling = typed.to_string();
        let setting = match (&setting.shape, setting.choice(&value)) {
            // A code that the user has written is no guess of ours.
            (Shape::Choice(choices), Some(chosen)) if chosen.is_guessed_from(&spelling) => {
                let stated: Vec<Choice> =
                    choices.iter().map(|choice| Choice { guess: false, ..choice.clone() }).collect();
                setting.with_choices(&stated)
            }
            (Shape::Choice(choices), None) => {
                let code = value.to_string();
                if let Some(choice) = choices.iter().find(|choice| choice.may_read_as(&code)) {
                    return Ok((setting.clone(), Wanted::Value(choice.value.clone())));
                }
                // Where no command can hold the code, it is a value that can only be read.
                let read_only = || {
                    setting.with_choices(
                        &[choices, &[Choice { set: None, ..Choice::with_code(&code, &code) }][..]].concat(),
                    )
                };
                setting.with_code(&code).unwrap_or_else(read_only)
            }
            _ => setting.clone(),
        };
        Ok((setting, Wanted::Value(value)))
    }

    /// For a value that the unit reports and no command selects, such as "no signal" or "not magnified".
    fn keep_reported(&self, setting: &Arc<Setting>, value: &Value) -> Result<Reached> {
        let mut found = self.read(setting)?.value;
        if found != *value && *value == setting.initial && setting.reset.is_some() {
            self.send_reset(setting)?;
            found = self.read(setting)?.value;
        }
        if found == *value {
            return Ok(Reached::Confirmed);
        }
        // A script that puts an input back must not fail because there was no picture on it.
        if setting.role != Role::Input {
            self.model().accept_write(setting, value)?;
        }
        Ok(Reached::Assumed(Reason::NotSelectable { holds: found.to_string() }))
    }

    /// Restores the factory value.
    pub fn reset(&self, name: &str) -> Result<()> {
        self.named(|| {
            let setting = self.model().setting(name)?;
            self.model().reset_command(setting)?;
            self.check_line_can_change(setting)?;
            self.take_over_now(setting);
            let _turn = self.turn(setting)?;
            self.state.lock().latest.forget(&setting.name);
            self.send_reset(setting)
        })
    }

    fn send_reset(&self, setting: &Arc<Setting>) -> Result<()> {
        let command = self.model().reset_command(setting)?.to_owned();
        let ask = self.ask(Verb::Write, command, Some(setting), format!("resetting {}", setting.name));
        self.check_awake(&ask.what)?;
        let response = self.call(&ask)?;
        if let Some(reading) = &response.reading {
            self.follow_line(setting, &reading.value);
        }
        self.conclude(&ask.what, self.judge_acknowledgement(&response.answer));
        Ok(())
    }

    pub(super) fn turn(&self, setting: &Setting) -> Result<Option<Turn<'_, ()>>> {
        Ok(self.turns.get(register(setting)).map(|turn| turn.enter(self.clock(), Priority::User)).transpose()?)
    }

    pub(super) fn forms_to_write<'a>(&self, setting: &'a Arc<Setting>, value: &Value) -> Vec<Form<'a>> {
        self.forms(setting, Verb::Write, |form| match form.set {
            Some(_) => (form.write(value, None), None, None),
            None => (None, form.toggle.clone(), form.up.clone()),
        })
    }

    /// A switch's form with a query of its own is for units that lack the `refused` one. On a unit that has both, it would work
    /// something that nothing reads back or undoes.
    fn is_other_control(&self, refused: &Arc<Setting>, form: &Setting) -> bool {
        let is_answered = || self.send(&self.ask_read(refused), Effort::ONCE, &mut self.deadline()).is_ok();
        refused.is_switch() && refused.get.is_some() && form.get.is_some() && refused.get != form.get && is_answered()
    }

    /// Has `work` try each form that could write `value`, until one does.
    pub(super) fn try_forms<T>(
        &self,
        setting: &Arc<Setting>,
        value: &Value,
        work: impl Fn(&Arc<Setting>) -> Result<T, Miss>,
    ) -> Result<T, Miss> {
        let (mut turned_down, mut missed) = (None, None);
        let mut refused: Option<&Arc<Setting>> = None;
        for (index, form) in self.forms_to_write(setting, value) {
            if refused.is_some_and(|refused| self.is_other_control(refused, form)) {
                continue;
            }
            match work(form) {
                Ok(outcome) => {
                    if turned_down.is_some() || missed.is_some() {
                        self.state.lock().abilities.prefer_form(&setting.name, Verb::Write, index);
                    }
                    return Ok(outcome);
                }
                Err(Miss::TurnedDown(error)) => {
                    refused = (error.kind == Kind::Refused).then_some(form);
                    turned_down = Some(more_telling(turned_down, error));
                }
                Err(Miss::Missed(error)) => missed = Some(error),
                Err(failed @ Miss::Failed(_)) => return Err(failed),
            }
        }
        // The last form that the unit took says what it holds now, which matters more than any refusal.
        Err(missed.map(Miss::Missed).or(turned_down.map(Miss::TurnedDown)).expect("a setting has at least one form"))
    }

    /// Writes a value that is known to be valid. The caller has the setting's turn.
    pub(super) fn write(&self, setting: &Arc<Setting>, value: &Value) -> Result<Reached> {
        // A handler must be able to tell the change from a first reading.
        if setting.is_readable() && self.awaits_first_reading(setting) {
            self.try_read(setting, Effort::ONCE, &mut self.deadline()).ok();
        }
        if let Some(compound) = &setting.compound {
            return self.write_parts(setting, compound, value);
        } else if setting.lens {
            return self.move_lens(setting, value);
        }
        let written = self.try_forms(setting, value, |form| match (&form.set, &form.toggle, value) {
            (Some(_), ..) if form.changes_line => self.change_line(form, value),
            (Some(_), ..) => self.write_and_confirm(setting, form, value),
            (_, Some(toggle), _) => self.toggle(setting, toggle, value),
            (_, _, Value::Int(goal)) => self.step_to(setting, form, *goal),
            _ => Err(Kind::Unsupported.error(format!("{} cannot be set on this unit", setting.name)).into()),
        });
        let error = match written {
            Ok(reached) => return Ok(reached),
            // Some units turn down a command that would change nothing, and some obey one without a proper answer.
            Err(Miss::TurnedDown(error)) => error,
            Err(Miss::Failed(error)) if error.kind == Kind::Timeout && self.was_just_heard() => error,
            Err(Miss::Missed(error) | Miss::Failed(error)) => return Err(error),
        };
        let is_guess = setting.choice(value).is_some_and(|choice| choice.guess);
        let holds_value =
            || self.try_read(setting, Effort::ONCE, &mut self.deadline()).is_ok_and(|found| found.value == *value);
        if setting.is_readable() && !is_guess && holds_value() { Ok(Reached::Confirmed) } else { Err(error) }
    }

    fn check_line_can_change(&self, setting: &Setting) -> Result<()> {
        if setting.changes_line && matches!(self.config.address, Address::Bridge { .. }) {
            return Err(Kind::Unsupported
                .error(format!("{} cannot be changed through a bridge, which could not follow", setting.name))
                .hint("change it in the projector's menu and in the bridge"));
        }
        Ok(())
    }

    fn follow_line(&self, setting: &Setting, value: &Value) {
        if setting.changes_line
            && let Ok(line) = value.to_string().parse()
        {
            self.state.lock().line = line;
        }
    }

    /// Whether the reply comes at the old speed or the new is not known, so the new one is tried either way.
    fn change_line(&self, form: &Arc<Setting>, value: &Value) -> Result<Reached, Miss> {
        self.check_line_can_change(form).map_err(Miss::Failed)?;
        let (old, ask) = (self.line(), self.ask_write(form, value)?.never_twice());
        match self.send(&ask, Effort::ONCE, &mut self.deadline()) {
            Ok(_) | Err(Failure::Silent { sent: true, .. }) => self.follow_line(form, value),
            Err(failure) => {
                let power = self.check_power(Standing::Command, self.deadline())?;
                return Err(self.give_up(&ask, failure, power).into());
            }
        }
        let miss = match self.read(form) {
            Ok(found) if found.value == *value => return Ok(Reached::Confirmed),
            Ok(found) => self.missed(&ask.what, form, None, &found.value),
            Err(error) => Miss::Failed(error.and(format!("{} was sent, so it may be at either speed now", ask.what))),
        };
        self.state.lock().line = old;
        Err(miss)
    }
}
