//! Making sure that a write took: the read-back, and what it does and does not prove.

use std::sync::Arc;
use std::time::Duration;

use super::Projector;
use super::ask::Ask;
use super::reached::{Reached, Reason};
use super::read::Reading;
use super::retry::Effort;
use super::write::Miss;
use crate::error::{Error, Kind, Result};
use crate::model::{Ack, Role, Setting};
use crate::port::{Answer, Standing};
use crate::protocol::{Dialect, Reply, Verb};
use crate::value::{Power, Value};

/// The pauses before looking again at a value that has not taken. It is sent anew after each.
const PAUSES: [Duration; 4] =
    [Duration::from_millis(500), Duration::from_secs(1), Duration::from_millis(1500), Duration::from_secs(2)];
/// How many times a toggle or a step is looked for before it is taken to have had no effect.
pub(super) const LOOKS_AFTER_STEP: usize = 3;

/// One write, under way.
struct Write<'a> {
    setting: &'a Arc<Setting>,
    form: &'a Arc<Setting>,
    value: &'a Value,
    ask: Ask,
    /// What the setting was, where the choice is doubtful enough for that to matter.
    before: Option<Reading>,
}

enum Check {
    Reached(Reached),
    Differs(Reading),
}

/// What a toggle or a step came to.
pub(super) struct Nudged {
    pub found: Value,
    /// False if it may yet act, so that sending it again could act twice.
    pub may_repeat: bool,
}

impl Projector {
    /// For a command of which the acknowledgement is all the proof there can be.
    pub(super) fn judge_acknowledgement(&self, answer: &Answer) -> Reached {
        match answer.reply {
            Some(Reply::Echo) => Reached::Assumed(Reason::OnlyEchoed),
            None if self.config.verify => Reached::Assumed(Reason::Unacknowledged),
            _ => Reached::Confirmed,
        }
    }

    /// Writes `value` in one form, and sends it again a few times while the setting reads otherwise.
    pub(super) fn write_and_confirm(
        &self,
        setting: &Arc<Setting>,
        form: &Arc<Setting>,
        value: &Value,
    ) -> Result<Reached, Miss> {
        let (clock, write) = (self.clock(), self.prepare(setting, form, value)?);
        if let Some(reached) = self.try_in_haste(&write)? {
            return Ok(reached);
        }
        // Someone else may have just switched it on, after which it takes nothing for a while.
        let may_be_deaf_for =
            if self.lacks_query(setting) { Duration::ZERO } else { self.model().timing.quiet_after_on.0 };
        let deaf_until = clock.now() + may_be_deaf_for;
        let warm_up_ends = clock.now() + self.config.power_timeout;
        let mut pauses = PAUSES.into_iter();
        let mut last_found: Option<Value> = None;
        loop {
            let response = self.call(&write.ask).map_err(|error| match &last_found {
                Some(found) => error.and(format!("it had been taken once, and had left it at {found}")),
                None => error,
            })?;
            let answer = &response.answer;
            let first = match response.reading {
                Some(in_force) => self.compare(&write, answer, in_force),
                None => self.read_back(&write, answer)?,
            };
            let mut found = match first {
                Check::Reached(Reached::Assumed(Reason::QueryLacking)) if clock.now() < deaf_until => {
                    clock.sleep(PAUSES[1])?;
                    continue;
                }
                Check::Reached(reached) => return Ok(reached),
                Check::Differs(found) => found,
            };
            let is_warming = match self.check_power(Standing::Command, self.deadline())? {
                Some(power @ (Power::Off | Power::Cooling)) => {
                    return Err(self.in_standby(&write.ask.what, power).into());
                }
                power => power == Some(Power::Warming) && clock.now() < warm_up_ends,
            };
            clock.sleep(pauses.next().unwrap_or(PAUSES[1]))?;
            // A record cannot be read back whole on every model, so there the answer is all there is.
            if self.model().ack != Ack::Value {
                match self.read_back(&write, answer)? {
                    Check::Reached(reached) => return Ok(reached),
                    Check::Differs(later) => found = later,
                }
            }
            let is_last_look = pauses.len() == 0 && !is_warming && clock.now() >= deaf_until;
            if let Some(reached) = self.excuse(&write, answer, &found, is_last_look) {
                return Ok(reached);
            } else if is_last_look {
                let before = write.before.as_ref().map(|before| &before.value);
                return Err(self.missed(&write.ask.what, setting, before, &found.value));
            }
            last_found = Some(found.value);
        }
    }

    /// The read-back is the proof, so a unit that never acknowledges is given only the time to receive the command.
    /// `None` if that does not apply, or if the unit may have refused too late to be heard.
    fn try_in_haste(&self, write: &Write<'_>) -> Result<Option<Reached>, Miss> {
        let will_read_back = write.setting.is_readable() && self.config.verify;
        if !(will_read_back && self.model().ack.may_be_silence() && self.state.lock().abilities.omits_acks()) {
            return Ok(None);
        }
        let mut ask = self.ask_write(write.form, write.value)?;
        let bytes = self.protocol().encode(&ask.request.command).len() as u32;
        let on_the_wire =
            if self.config.dialect == Dialect::Serial { self.line().byte_time() * bytes } else { Duration::ZERO };
        ask.request.timeout = ask.request.timeout.min(on_the_wire + self.config.gap);
        match self.read_back(write, &self.call(&ask)?.answer) {
            Ok(Check::Reached(reached)) => Ok(Some(reached)),
            Ok(Check::Differs(_)) | Err(Miss::Failed(Error { kind: Kind::Refused | Kind::Unsupported, .. })) => {
                Ok(None)
            }
            Err(miss) => Err(miss),
        }
    }

    fn prepare<'a>(&self, setting: &'a Arc<Setting>, form: &'a Arc<Setting>, value: &'a Value) -> Result<Write<'a>> {
        let ask = self.ask_write(form, value)?;
        if !setting.is_readable() {
            self.check_awake(&ask.what)?;
        }
        let will_read_back = setting.is_readable() && self.config.verify;
        let is_doubtful = form.choice(value).is_some_and(|choice| !choice.may_read.is_empty());
        let before = if will_read_back && is_doubtful {
            self.try_read(setting, Effort::ONCE, &mut self.deadline()).ok()
        } else {
            None
        };
        Ok(Write { setting, form, value, ask, before })
    }

    fn read_back(&self, write: &Write<'_>, answer: &Answer) -> Result<Check, Miss> {
        let (setting, acknowledged) = (write.setting, answer.is_acknowledged());
        if !self.config.verify {
            let guess =
                write.form.choice(write.value).filter(|choice| choice.guess).and_then(|choice| choice.set.clone());
            return Ok(Check::Reached(
                guess.map_or(Reached::Confirmed, |code| Reached::Assumed(Reason::GuessedCode(code))),
            ));
        } else if !setting.is_readable() {
            return Ok(Check::Reached(Reached::Assumed(Reason::NoQuery { acknowledged })));
        }
        match self.read(setting) {
            Ok(found) => {
                if setting.agrees(write.value, &found.value) {
                    self.state.lock().abilities.note_write(acknowledged);
                }
                Ok(self.compare(write, answer, found))
            }
            Err(Error { kind: Kind::Unsupported | Kind::Refused | Kind::Timeout, .. })
                if acknowledged && self.lacks_query(setting) && self.was_just_heard() =>
            {
                Ok(Check::Reached(Reached::Assumed(Reason::QueryLacking)))
            }
            // In standby, the write did nothing either.
            Err(error) if error.kind == Kind::Standby => Err(Miss::Failed(error)),
            Err(error) => {
                let went = if acknowledged { "acknowledged" } else { "sent" };
                Err(Miss::Failed(error.and(format!("{} was {went}, and may have taken effect", write.ask.what))))
            }
        }
    }

    fn compare(&self, write: &Write<'_>, answer: &Answer, found: Reading) -> Check {
        let (setting, value) = (write.setting, write.value);
        let Some(chosen) = write.form.choice(value) else {
            return if setting.agrees(value, &found.value) {
                Check::Reached(Reached::Confirmed)
            } else {
                Check::Differs(found)
            };
        };
        let code = found.code().unwrap_or_default();
        let has_moved = write.before.as_ref().is_some_and(|before| before.code().is_some_and(|old| old != code));
        let says_nothing =
            setting.role == Role::Input && setting.choice(&found.value).is_some_and(|choice| choice.set.is_none());
        Check::Reached(if chosen.is_guessed_from(&code) {
            self.learn_meaning(write, &code);
            Reached::Assumed(Reason::GuessedCode(chosen.set.clone().unwrap_or_default()))
        } else if found.value == *value {
            Reached::Confirmed
        } else if chosen.may_read_as(&code) && has_moved {
            // What the unit moves to after an accepted command settles what that answer means on it.
            self.learn_meaning(write, &code);
            Reached::Confirmed
        } else if says_nothing || chosen.unreported {
            Reached::Assumed(Reason::Inconclusive {
                acknowledged: answer.is_acknowledged(),
                answer: found.value.to_string(),
            })
        } else if setting.agrees(value, &found.value) {
            Reached::Confirmed
        } else {
            return Check::Differs(found);
        })
    }

    fn learn_meaning(&self, write: &Write<'_>, code: &str) {
        if write.form.choice(write.value).is_some_and(|choice| choice.may_read_as(code)) {
            self.state.lock().abilities.note_meaning(&write.setting.name, code, write.value);
        }
    }

    /// An answer that has stayed the same over a pause may be this unit's own way of naming the choice.
    fn excuse(&self, write: &Write<'_>, answer: &Answer, found: &Reading, is_last_look: bool) -> Option<Reached> {
        let (setting, code) = (write.setting, found.code()?);
        let is_listed = setting.choice(&found.value).is_some();
        let may_be_its_name = write.form.choice(write.value)?.may_read_as(&code);
        // Where answers and commands have different codes, an unknown answer could mean any input.
        let is_unknown =
            setting.role == Role::Input && !is_listed && !setting.reads_as_written() && answer.is_acknowledged();
        if may_be_its_name && !is_listed {
            self.learn_meaning(write, &code);
        } else if !(is_last_look && (may_be_its_name || is_unknown)) {
            return None;
        }
        Some(Reached::Assumed(Reason::Inconclusive {
            acknowledged: answer.is_acknowledged(),
            answer: found.value.to_string(),
        }))
    }

    /// The unit took a command, and holds `found`.
    pub(super) fn missed(&self, what: &str, setting: &Setting, before: Option<&Value>, found: &Value) -> Miss {
        let message = match before {
            Some(before) if before != found => format!("{what} moved it from {before} to {found} instead"),
            Some(_) => format!("{what} had no effect: it is still {found}"),
            None => format!("{what} did not take: it is {found} now"),
        };
        Miss::Missed(Kind::Refused.error(message).hint(self.refusal_hint(Some(setting), Verb::Write)))
    }

    /// Sends a toggle or a step once, and looks for its effect.
    pub(super) fn nudge(
        &self,
        setting: &Arc<Setting>,
        command: &str,
        before: &Value,
        what: &str,
    ) -> Result<Nudged, Miss> {
        let sent = match self.call(&self.ask_once(command, what)) {
            Err(error) if !error.kind.is_outage() && error.kind != Kind::Busy => return Err(error.into()),
            sent => sent,
        };
        let read = || match self.read(setting) {
            Ok(reading) => Ok(reading.value),
            Err(error) => Err(Miss::Failed(error.and(format!("{what} may have moved it from {before}")))),
        };
        let mut found = read()?;
        for pause in &PAUSES[..LOOKS_AFTER_STEP - 1] {
            if found == *before {
                self.clock().sleep(*pause)?;
                found = read()?;
            }
        }
        if found != *before {
            return Ok(Nudged { found, may_repeat: true });
        }
        match self.check_power(Standing::Command, self.deadline())? {
            Some(power @ (Power::Off | Power::Cooling)) => Err(self.in_standby(what, power).into()),
            // One that went into a dead connection has been shown not to have acted.
            _ if sent.is_err() && self.config.address.is_socket() => Ok(Nudged { found, may_repeat: true }),
            _ => Ok(Nudged { found, may_repeat: sent?.answer.is_acknowledged() }),
        }
    }

    /// Reads, and toggles if need be. Only a toggle that was acknowledged and still did nothing is sent again.
    pub(super) fn toggle(&self, setting: &Arc<Setting>, command: &str, value: &Value) -> Result<Reached, Miss> {
        let what = format!("setting {} to {value}", setting.name);
        let mut last = Nudged { found: self.read_for(setting, &what)?.value, may_repeat: true };
        for _ in 0..LOOKS_AFTER_STEP {
            if last.found != *value && last.may_repeat {
                last = self.nudge(setting, command, &last.found, &what)?;
            }
        }
        if last.found == *value {
            Ok(Reached::Confirmed)
        } else {
            Err(self.missed(&what, setting, Some(&last.found), &last.found))
        }
    }
}
