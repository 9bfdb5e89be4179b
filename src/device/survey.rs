//! Reading many settings as they are now: for `status`, and in the background for events.

use std::sync::Arc;
use std::time::Duration;

use indexmap::IndexMap;

use super::Projector;
use super::ask::Ask;
use super::retry::{Effort, Setback};
use crate::error::{Error, Kind, Result};
use crate::model::{Role, Setting};
use crate::port::{CallId, Failure, Standing};
use crate::protocol::Refusal;
use crate::value::{Power, Value};

/// After this many settings have gone unanswered, the rest get only a short wait.
const MOST_FULL_SILENCES: usize = 2;
const SHORT_WAIT: Duration = Duration::from_millis(500);

#[derive(Default)]
pub struct Survey {
    /// Whether it is on, or has no way to say.
    pub is_lit: bool,
    pub values: IndexMap<String, Value>,
    /// Why a setting that was asked for has no value, although the projector was reached.
    pub failures: IndexMap<String, Error>,
}

impl Projector {
    /// Reads a setting without waiting for anything to pass.
    pub(super) fn read_now(&self, call: CallId, setting: &Arc<Setting>, effort: Effort) -> Result<Value> {
        let setting = self.choices_at_hand(setting, effort);
        let mut deadline = self.deadline();
        let (ask, failure) = match self.try_read_within(call, &setting, effort, &mut deadline) {
            Ok(reading) => return Ok(reading.value),
            Err(failed) => failed,
        };
        if setting.role == Role::Power {
            return Err(self.miss_power(&setting, &ask, failure, effort));
        }
        Err(match (&failure, Setback::of(&failure)) {
            (_, Some(Setback::Silence | Setback::WrongType)) if effort.tries > 1 => {
                let power = self.check_power(effort.standing, deadline)?;
                self.give_up(&ask, failure, power)
            }
            // One refusal or one lost reply does not show that the unit lacks it.
            (Failure::Refused(..), Some(_)) => {
                let power = self.state.lock().power.last_seen();
                self.explain(&ask, failure, power)
            }
            (_, Some(_)) => self.explain(&ask, failure, None),
            (_, None) => self.give_up(&ask, failure, None),
        })
    }

    /// Notes that a power query has brought no state, and words that.
    fn miss_power(&self, power: &Setting, ask: &Ask, failure: Failure, effort: Effort) -> Error {
        match failure {
            Failure::Silent { .. } | Failure::GaveWay { .. } if effort.tries > 1 => self.state.lock().power.note_mute(),
            _ => self.state.lock().power.note_withheld(),
        }
        let is_broken = matches!(failure, Failure::Refused(Refusal::Broken, _));
        if is_broken {
            self.note_health(true);
        }
        // One lost reply is no outage.
        let is_proof = effort.tries > 1 || Setback::of(&failure).is_none();
        let error = if is_proof { self.give_up(ask, failure, None) } else { self.explain(ask, failure, None) };
        // Nor does one "busy" take a state off the displays.
        if is_proof && !error.kind.is_outage() && error.kind != Kind::Cancelled {
            let state = &mut *self.state.lock();
            match state.power.behind_refusal(self.clock().now()) {
                Some(presumed) if !is_broken && !state.latest.is_withheld(&power.name) => {
                    state.latest.presume_power(&power.name, presumed);
                }
                _ => {
                    state.latest.note_failure(&power.name, &error);
                    // Polls leave these out until it says that it is on, so they would grow old.
                    let settings = self.model().settings.values();
                    let unpolled = settings.filter(|setting| setting.role != Role::Power && !setting.standby);
                    unpolled.for_each(|setting| state.latest.forget(&setting.name));
                }
            }
        }
        error
    }

    /// Reads power, then those of `names` that the present state allows. It fails only if the projector is not there.
    fn read_many<'a>(&self, names: impl IntoIterator<Item = &'a str>, standing: Standing) -> Result<Survey> {
        let mut survey = Survey::default();
        let mut is_lit = self.power_query().is_none();
        if let Some(power) = self.power_query() {
            match self.read_now(CallId::fresh(), power, Effort { standing, ..Effort::FULL }) {
                Ok(value) => {
                    is_lit = Power::of(&value) == Some(Power::On);
                    survey.values.insert(power.name.clone(), value);
                }
                Err(error) if error.kind.is_outage() || error.kind == Kind::Cancelled => return Err(error),
                Err(error) => drop(survey.failures.insert(power.name.clone(), error)),
            }
        } else {
            self.check_presence(standing)?;
        }
        survey.is_lit = is_lit;
        let settings = names.into_iter().filter_map(|name| self.model().settings.get(name));
        for setting in settings
            .filter(|setting| setting.role != Role::Power && setting.is_readable() && (is_lit || setting.standby))
        {
            let silences = survey.failures.values().filter(|error| error.kind == Kind::Timeout).count();
            let short_wait = (silences >= MOST_FULL_SILENCES).then_some(SHORT_WAIT);
            match self.read_now(CallId::fresh(), setting, Effort { standing, short_wait, ..Effort::BRIEF }) {
                Ok(value) => drop(survey.values.insert(setting.name.clone(), value)),
                Err(error) if error.kind == Kind::Cancelled => return Err(error),
                Err(error) => {
                    let has_gone = error.kind.is_outage() && !self.was_just_heard();
                    self.state.lock().latest.note_failure(&setting.name, &error);
                    survey.failures.insert(setting.name.clone(), error);
                    if has_gone {
                        break;
                    }
                }
            }
        }
        Ok(survey)
    }

    /// Power, and those of `names` that can be read now.
    pub fn survey(&self, names: &[&str]) -> Result<Survey> {
        self.named(|| self.read_many(names.iter().copied(), Standing::Command))
    }

    /// All but the extra ones that no call has named.
    pub fn settings_in_use(&self) -> Vec<&str> {
        let state = self.state.lock();
        self.model().settings.values().filter(|it| state.is_in_use(it)).map(|it| it.name.as_str()).collect()
    }

    /// Every setting in use that can be read now. A unit that will not even say its power state gets a warning.
    pub fn status(&self) -> Result<IndexMap<String, Value>> {
        let survey = self.survey(&self.settings_in_use())?;
        if let Some(error) = self.power_query().and_then(|power| survey.failures.get(&power.name)) {
            self.warn(error.to_string());
        }
        Ok(survey.values)
    }

    /// A health poll of power and `names`. What it learns comes out as events.
    pub fn poll(&self, names: &[&str]) -> Result<Survey> {
        let rumours = self.bus.lock().rumours();
        self.state.lock().rumours_seen = rumours;
        self.read_many(names.iter().copied(), Standing::Poll)
    }

    /// Polls the lamp hours, if the model has them.
    pub fn poll_lamp(&self) {
        if let Some(lamp) = self.model().with_role(Role::Lamp) {
            self.poll(&[&lamp.name]).ok();
        }
    }

    /// A poll, unless that would mean waiting out a power change. Then nothing is read.
    pub fn refresh(&self, names: &[&str]) -> Result<Survey> {
        let is_changing = {
            let state = self.state.lock();
            state.switching > 0 || state.power.is_command_unseen()
        };
        if self.is_starting() || (is_changing && self.bus().port.is_taken()) {
            return Ok(Survey::default());
        }
        self.poll(names)
    }

    /// Takes in any unsolicited messages, without sending anything. True if one of them is a reason to poll.
    pub fn listen(&self) -> bool {
        self.with_turn(Standing::Poll, |turn| turn.listen()).ok();
        let rumours = self.bus.lock().rumours();
        rumours != self.state.lock().rumours_seen
    }
}
