//! Reading one setting.

use std::sync::Arc;
use std::time::Duration;

use super::Projector;
use super::ask::Ask;
use super::call::Response;
use super::reached::{Reached, Reason};
use super::retry::Effort;
use crate::clock::{Moment, check_cancelled};
use crate::error::{Error, Kind, Result};
use crate::model::{Amount, Setting, Wanted};
use crate::port::{CallId, Failure};
use crate::protocol::{Refusal, Verb};
use crate::text::span;
use crate::value::{Power, Value};

const WAIT_UNTIL_PACE: Duration = Duration::from_millis(500);

pub(super) struct Reading {
    pub value: Value,
    /// The reply as it came.
    pub payload: String,
    /// The form of the setting that was read.
    pub form: Arc<Setting>,
}

impl Reading {
    pub fn code(&self) -> Option<String> {
        self.form.code(&self.payload)
    }
}

/// One form of a setting, with its place among the setting's fallbacks.
pub(super) type Form<'a> = (usize, &'a Arc<Setting>);

impl Response {
    fn into_reading(self) -> Reading {
        self.reading.expect("the port takes nothing for the answer to a read that the setting cannot read")
    }
}

impl Projector {
    pub fn query(&self, name: &str) -> Result<Value> {
        self.named(|| {
            let setting = self.take_up(name)?;
            let setting = self.with_own_choices(setting, &format!("reading {}", setting.name))?;
            let reading = self.read(&setting)?;
            // Once is enough for a name that a loop may ask for.
            if let Some(code) = reading.code()
                && setting.choice(&reading.value).is_some_and(|choice| choice.is_guessed_from(&code))
                && self.state.lock().abilities.tell_guess(&code)
            {
                let what = format!("reading {} as {}", setting.name, reading.value);
                self.conclude(&what, Reached::Assumed(Reason::GuessedCode(code)));
            }
            Ok(reading.value)
        })
    }

    /// A setting's forms, from the one that last worked. Of those that `send` the same, only the first is kept.
    pub(super) fn forms<'a, T: PartialEq>(
        &self,
        setting: &'a Arc<Setting>,
        verb: Verb,
        send: impl Fn(&Setting) -> T,
    ) -> Vec<Form<'a>> {
        let mut forms: Vec<Form<'a>> = setting.ways().enumerate().collect();
        if forms.len() == 1 {
            return forms;
        }
        let preferred = self.state.lock().abilities.preferred_form(&setting.name, verb);
        forms.sort_by_key(|(index, _)| Some(*index) != preferred);
        let mut distinct: Vec<Form<'a>> = Vec::new();
        for (index, form) in forms {
            if distinct.iter().all(|(_, earlier)| send(earlier) != send(form)) {
                distinct.push((index, form));
            }
        }
        distinct
    }

    fn forms_to_read<'a>(&self, setting: &'a Arc<Setting>) -> Vec<Form<'a>> {
        let mut forms = self.forms(setting, Verb::Read, |form| form.get.clone());
        forms.retain(|(_, form)| form.is_readable());
        forms
    }

    /// Whether the unit has shown that it lacks every query for the setting.
    pub(super) fn lacks_query(&self, setting: &Arc<Setting>) -> bool {
        if let Some(compound) = &setting.compound {
            return compound.parts.iter().any(|part| self.lacks_query(part));
        }
        let abilities = &self.state.lock().abilities;
        setting.ways().filter_map(|form| form.get.as_ref()).all(|query| abilities.lacks(query))
    }

    /// Reads a setting, waiting out whatever can be waited out.
    pub(super) fn read(&self, setting: &Arc<Setting>) -> Result<Reading> {
        self.read_for(setting, &format!("reading {}", setting.name))
    }

    /// Like `read`, as a step of the call that an error names as `what`.
    pub(super) fn read_for(&self, setting: &Arc<Setting>, what: &str) -> Result<Reading> {
        self.model().check_readable(setting)?;
        if let Some(compound) = &setting.compound {
            let is_lack = |error: &Error| error.kind == Kind::Unsupported;
            return self.read_parts(setting, compound, is_lack, |part| self.read_for(part, what));
        }
        let mut turned_down: Option<Error> = None;
        for (index, form) in self.forms_to_read(setting) {
            let ask = Ask { what: what.to_owned(), ..self.ask_read(form) };
            let error = match self.call(&ask) {
                Ok(response) => {
                    if turned_down.is_some() {
                        self.state.lock().abilities.prefer_form(&setting.name, Verb::Read, index);
                    }
                    return Ok(response.into_reading());
                }
                Err(error) => error,
            };
            let is_ignored = error.kind == Kind::Timeout && self.state.lock().abilities.lacks(&ask.ability());
            if !matches!(error.kind, Kind::Unsupported | Kind::Refused) && !is_ignored {
                return Err(error);
            }
            turned_down = Some(more_telling(turned_down, error));
        }
        Err(turned_down.expect("a readable setting has a form to read"))
    }

    /// Reads a readable setting if that can be done now.
    pub(super) fn try_read(
        &self,
        setting: &Arc<Setting>,
        effort: Effort,
        deadline: &mut Moment,
    ) -> Result<Reading, Failure> {
        self.try_read_within(CallId::fresh(), setting, effort, deadline).map_err(|(_, failure)| failure)
    }

    /// Like `try_read`, as one more try of `call`. A failure comes with the question that met it.
    pub(super) fn try_read_within(
        &self,
        call: CallId,
        setting: &Arc<Setting>,
        effort: Effort,
        deadline: &mut Moment,
    ) -> Result<Reading, (Box<Ask>, Failure)> {
        if let Some(compound) = &setting.compound {
            let is_lack = |(_, failure): &(_, Failure)| matches!(failure, Failure::Refused(Refusal::Unknown, _));
            return self
                .read_parts(setting, compound, is_lack, |part| self.try_read_within(call, part, effort, deadline));
        }
        let mut turned_down = None;
        for (index, form) in self.forms_to_read(setting) {
            let ask = self.ask_read(form).within(call);
            let lack = self.state.lock().abilities.lack(&ask.ability());
            match self.send(&ask, lack.map_or(effort, |lack| effort.cheap(lack)), deadline) {
                Ok(response) => {
                    // Any other refusal may pass, and the first form may tell more.
                    if matches!(turned_down, Some((_, Failure::Refused(Refusal::Unknown, _)))) {
                        self.state.lock().abilities.prefer_form(&setting.name, Verb::Read, index);
                    }
                    return Ok(response.into_reading());
                }
                Err(
                    failure @ (Failure::Refused(Refusal::Unknown | Refusal::BadValue | Refusal::Unexplained, _)
                    | Failure::NoValue(_)),
                ) => {
                    turned_down.get_or_insert((Box::new(ask), failure));
                }
                Err(failure) => return Err((Box::new(ask), failure)),
            }
        }
        Err(turned_down.expect("a readable setting has a form to read"))
    }

    pub fn wait_until(&self, name: &str, value: &Value, limit: Duration) -> Result<()> {
        self.named(|| {
            let (clock, setting) = (self.clock(), self.take_up(name)?);
            self.model().check_readable(setting)?;
            // The unit may name its choices only once it is on, which may be the very thing awaited.
            let setting = match self.with_own_choices(setting, &format!("reading {}", setting.name)) {
                Err(error) if error.kind == Kind::Standby || error.kind.is_outage() => setting.clone(),
                own => own?,
            };
            let odd_value = self.state.lock().abilities.odd_value(&setting.name, value);
            let wanted = match odd_value {
                Some(value) => Wanted::Value(value),
                None => self.model().accept(&setting, value)?,
            };
            let end = clock.now() + limit;
            let _waiting = self.waiting(format!("waiting until {} is {value}", setting.name), limit, false);
            // One call, so that the answer of a unit that is slower than its timeout still counts.
            let call = CallId::fresh();
            let mut last_kind = None;
            loop {
                let asked_at = clock.now();
                let last = match self.read_now(call, &setting, Effort::ONCE) {
                    Ok(found) => self.is_wanted(&setting, &wanted, &found).map(|is_wanted| (is_wanted, found)),
                    Err(error) => Err(error),
                };
                let kind_before = std::mem::replace(&mut last_kind, last.as_ref().err().map(|error| error.kind));
                let last = match last {
                    Ok((true, _)) => return Ok(()),
                    Ok((false, found)) => format!("it is {found}"),
                    Err(error) if matches!(error.kind, Kind::Cancelled | Kind::Auth) => return Err(error),
                    // One reply of the wrong type may have been a stray.
                    Err(error) if error.kind == Kind::Unsupported && kind_before == last_kind => return Err(error),
                    Err(Error { message, .. }) => message,
                };
                if clock.now() >= end {
                    return Err(Kind::Timeout
                        .error(format!("{} was not {value} after {}", setting.name, span(limit)))
                        .hint(last));
                }
                clock.sleep_until(end.min(asked_at + WAIT_UNTIL_PACE))?;
            }
        })
    }

    fn is_wanted(&self, setting: &Arc<Setting>, wanted: &Wanted, found: &Value) -> Result<bool> {
        Ok(match wanted {
            Wanted::Value(value) => setting.agrees(value, found),
            Wanted::Level(Amount::Exact(number)) => setting.agrees(&Value::Int(*number), found),
            Wanted::Level(amount) => setting.agrees(&Value::Int(self.level_for(setting, *amount)?), found),
        })
    }

    /// A setting's type, and its range or choices: the unit's own where it will tell them now.
    pub fn describe(&self, name: &str) -> Result<serde_json::Value> {
        self.named(|| {
            let setting = self.model().setting(name)?;
            let depends_on_unit =
                setting.reports_range() || setting.level().is_some_and(|level| !level.range_by_input.is_empty());
            let is_on = |power| self.read_now(CallId::fresh(), power, Effort::ONCE) == Ok(Power::On.into());
            let own_range = match self.power_query() {
                Some(power) if depends_on_unit && is_on(power) => self.range_in_force(setting).ok(),
                _ => None,
            };
            let range = own_range.map(|(range, _)| range).or(setting.range());
            let described = self.choices_at_hand(setting, Effort::ONCE).describe(range);
            check_cancelled()?;
            Ok(described)
        })
    }
}

/// Of two forms that were turned down, the error of the first that the unit knows.
pub(super) fn more_telling(first: Option<Error>, next: Error) -> Error {
    match first {
        Some(first) if first.kind != Kind::Unsupported || next.kind != Kind::Refused => first,
        _ => next,
    }
}
