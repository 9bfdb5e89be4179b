//! Writing a setting, and making sure that it took.

use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

use super::Projector;
use super::call::{Ask, Effort};
use super::port::Answer;
use crate::clock::{Moment, Priority, Turn};
use crate::error::{Error, Kind, Result};
use crate::link::Address;
use crate::model::{Ack, SKIP, Setting, Wanted};
use crate::protocol::Verb;
use crate::value::{Power, Value};

/// The pauses before looking again at a value that has not taken; it is sent anew after each.
const PAUSES: [Duration; 4] =
    [Duration::from_millis(500), Duration::from_secs(1), Duration::from_millis(1500), Duration::from_secs(2)];
/// How many times a toggle or a step is looked for before it is taken to have had no effect.
pub(super) const LOOKS_AFTER_STEP: usize = 3;

/// Settings that come in one reply share one register.
pub(super) fn register(setting: &Setting) -> &str {
    setting.get.as_ref().unwrap_or(&setting.name)
}

/// What a read-back showed.
enum Check {
    Settled,
    Differs(Value),
    /// No answer, at a time when the projector may be ignoring everything.
    Deaf,
}

impl Projector {
    pub fn set(&self, name: &str, value: &Value) -> Result<()> {
        self.named(|| {
            let setting = self.with_choice(self.model().setting(name)?, value)?;
            let value = match self.model().accept_write(&setting, value)? {
                Wanted::Level(amount) => Value::Int(self.level_for(&setting, amount)?),
                Wanted::Value(value) => value,
            };
            if let Some(goal) = Power::of(&value).filter(|_| setting.name == "power") {
                return self.switch(goal, true);
            }
            self.end_fade(&setting);
            let _turn = self.turn(&setting)?;
            if setting.name == "input"
                && self.site.watching_inputs.load(Ordering::Relaxed)
                && !self.snapshot().known.contains_key("input")
            {
                self.look(&setting, Effort::ONCE, &mut self.deadline()).ok();
            }
            self.write(&setting, &value)
        })
    }

    /// Restores the factory value.
    pub fn reset(&self, name: &str) -> Result<()> {
        self.named(|| {
            let setting = self.model().setting(name)?;
            let ask = self.ask(
                Verb::Write,
                self.model().reset_command(setting)?.to_owned(),
                Some(setting),
                format!("resetting {}", setting.name),
            );
            self.check_line_can_change(setting)?;
            self.end_fade(setting);
            let _turn = self.turn(setting)?;
            self.check_awake(&ask.what)?;
            let answer = self.insist(&ask)?;
            if let Some(value) = self.value_in_force(setting, &answer) {
                self.follow_line(setting, &value);
            }
            Ok(())
        })
    }

    pub(super) fn turn(&self, setting: &Setting) -> Result<Option<Turn<'_, ()>>> {
        Ok(self.turns.get(register(setting)).map(|turn| turn.enter(self.clock(), Priority::User)).transpose()?)
    }

    /// The ways to write `value`, without those that would send the same command again.
    pub(super) fn ways_to_write<'a>(&self, setting: &'a Arc<Setting>, value: &Value) -> Vec<(usize, &'a Arc<Setting>)> {
        let mut ways = self.ways(setting, true);
        ways.dedup_by(|(_, way), (_, earlier)| {
            way.set.is_some() && way.write(value, None) == earlier.write(value, None)
        });
        ways
    }

    /// Writes a value that is known to be valid. The caller has the setting's turn.
    pub(super) fn write(&self, setting: &Arc<Setting>, value: &Value) -> Result<()> {
        let written =
            self.try_ways(self.ways_to_write(setting, value), true, |way| match (&way.set, &way.toggle, value) {
                (Some(_), ..) if way.changes_line => self.change_line(way, value),
                (Some(_), ..) => self.write_directly(setting, way, value),
                (_, Some(toggle), _) => self.toggle(setting, toggle, value),
                (_, _, Value::Int(goal)) => self.step_to(setting, way, *goal),
                _ => Err(Kind::Unsupported.error(format!("{} cannot be set on this unit", setting.name))),
            });
        // Some units turn down a command that would change nothing.
        let holds_already =
            || self.look(setting, Effort::ONCE, &mut self.deadline()).is_ok_and(|found| found.value == *value);
        written.or_else(|error| {
            if matches!(error.kind, Kind::Refused | Kind::Unsupported) && holds_already() { Ok(()) } else { Err(error) }
        })
    }

    pub(super) fn ask_write(&self, way: &Arc<Setting>, value: &Value) -> Result<Ask> {
        let keeps_parts = way.set.as_ref().is_some_and(|set| set.has(SKIP));
        let current = keeps_parts.then(|| self.read(way)).transpose()?.map(|reading| reading.payload);
        let body = way
            .write(value, current.as_deref())
            .ok_or_else(|| Kind::Unsupported.error(format!("{} cannot be set to {value} on this unit", way.name)))?;
        Ok(self.ask(Verb::Write, body, Some(way), format!("setting {} to {value}", way.name)))
    }

    /// The value that an answer proves, where the protocol's answers do.
    fn value_in_force(&self, way: &Setting, answer: &Answer) -> Option<Value> {
        let value = way.read(answer.payload().filter(|_| self.model().ack == Ack::Value)?)?;
        Some(self.observe(&way.name, value))
    }

    fn write_directly(&self, setting: &Arc<Setting>, way: &Arc<Setting>, value: &Value) -> Result<()> {
        let (clock, ask) = (self.clock(), self.ask_write(way, value)?);
        if !setting.is_readable() {
            self.check_awake(&ask.what)?;
        }
        // Someone else may have just switched it on, after which it takes nothing for a while.
        let (mut pauses, patient_until) = (PAUSES.into_iter(), clock.now() + self.model().timing.quiet_after_on.0);
        let warm_up_ends = clock.now() + self.config.power_timeout;
        loop {
            let answer = self.insist(&ask)?;
            let check = || self.read_back(setting, value, &ask, &answer, patient_until);
            let first = match self.value_in_force(way, &answer) {
                Some(found) if way.agrees(value, &found) => Check::Settled,
                Some(found) => Check::Differs(found),
                None if !self.config.verify => Check::Settled,
                None => check()?,
            };
            let mut found = match first {
                Check::Settled => return Ok(()),
                Check::Deaf => continue,
                Check::Differs(found) => found,
            };
            let warming = match self.diagnose(self.deadline())? {
                Some(power @ (Power::Off | Power::Cooling)) => return Err(self.in_standby(&ask.what, power)),
                power => power == Some(Power::Warming) && clock.now() < warm_up_ends,
            };
            let pause = pauses.next();
            clock.sleep(pause.unwrap_or(PAUSES[1]))?;
            // A record cannot be read back whole on every model, so there the answer is all there is.
            if self.model().ack != Ack::Value {
                match check()? {
                    Check::Settled => return Ok(()),
                    Check::Deaf => continue,
                    Check::Differs(later) => found = later,
                }
            }
            if pauses.len() == 0 && !warming && clock.now() >= patient_until {
                if setting.name == "input" && setting.choice(&found).is_none() {
                    self.warn(format!(
                        "{} was acknowledged, but the answer ({found}) is not in the model's list",
                        ask.what
                    ));
                    return Ok(());
                }
                return Err(self.no_effect(&ask.what, setting, &found));
            }
        }
    }

    fn read_back(
        &self,
        setting: &Arc<Setting>,
        value: &Value,
        ask: &Ask,
        answer: &Answer,
        patient_until: Moment,
    ) -> Result<Check> {
        let answered_any = self.state.lock().answered.iter().any(|name| name != "power");
        let may_be_deaf = self.clock().now() < patient_until && !answered_any;
        let answered_before = self.state.lock().answered.contains(&setting.name);
        let unconfirmed = |why: &str| {
            let done = if answer.is_acknowledged() { "acknowledged" } else { "sent" };
            self.warn(format!("{} was {done}, but {why}", ask.what));
            Ok(Check::Settled)
        };
        if !setting.is_readable() {
            return unconfirmed("the protocol cannot read it back");
        }
        let found = match self.read(setting) {
            Ok(reading) => reading.value,
            Err(Error { kind: Kind::Timeout, .. }) if may_be_deaf && answer.is_acknowledged() => {
                return Ok(Check::Deaf);
            }
            Err(Error { kind: Kind::Unsupported | Kind::Refused | Kind::Timeout, .. })
                if answer.is_acknowledged() && !answered_before =>
            {
                return unconfirmed("it cannot be read back; verify = false stops the asking");
            }
            Err(error) => return Err(error),
        };
        let says_nothing = setting.choice(&found).is_some_and(|choice| choice.set.is_none()) && setting.name == "input";
        if found != *value && (says_nothing || setting.choice(value).is_some_and(|choice| choice.unreported)) {
            return unconfirmed(&format!("the projector's answer ({found}) cannot confirm it"));
        }
        Ok(if setting.agrees(value, &found) { Check::Settled } else { Check::Differs(found) })
    }

    pub(super) fn no_effect(&self, what: &str, setting: &Setting, found: &Value) -> Error {
        let hint = match &setting.inputs[..] {
            [] => format!(
                "it may need a signal or a closed menu, or its range or codes may differ from {}'s, which a model \
                 file can override",
                self.model().name
            ),
            inputs => format!("{} works only on the inputs {}", setting.name, inputs.join(", ")),
        };
        Kind::Refused.error(format!("{what} had no effect: it is {found}")).hint(hint)
    }

    /// Sends a toggle or a step once, and gives the value after it, and whether it may be sent again.
    pub(super) fn nudge(
        &self,
        setting: &Arc<Setting>,
        command: &str,
        before: &Value,
        what: &str,
    ) -> Result<(Value, bool)> {
        let sent = match self.insist(&self.ask_once(command, what.to_owned())) {
            Err(error) if !error.kind.is_outage() => return Err(error),
            sent => sent,
        };
        let mut found = self.read(setting)?.value;
        for pause in &PAUSES[..LOOKS_AFTER_STEP - 1] {
            if found == *before {
                self.clock().sleep(*pause)?;
                found = self.read(setting)?.value;
            }
        }
        if found != *before {
            return Ok((found, true));
        }
        match self.diagnose(self.deadline())? {
            Some(power @ (Power::Off | Power::Cooling)) => Err(self.in_standby(what, power)),
            // One that went into a dead connection has been shown not to have acted.
            _ if sent.is_err() && self.config.address.is_socket() => Ok((found, true)),
            _ => Ok((found, sent?.is_acknowledged())),
        }
    }

    /// Reads, and toggles if need be. Only a toggle that was acknowledged and still did nothing is sent again.
    fn toggle(&self, setting: &Arc<Setting>, command: &str, value: &Value) -> Result<()> {
        let what = format!("setting {} to {value}", setting.name);
        let mut found = self.read(setting)?.value;
        let mut may_repeat = true;
        for _ in 0..LOOKS_AFTER_STEP {
            if found != *value && may_repeat {
                (found, may_repeat) = self.nudge(setting, command, &found, &what)?;
            }
        }
        if found == *value { Ok(()) } else { Err(self.no_effect(&what, setting, &found)) }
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
        if let Some(line) = value.to_string().parse().ok().filter(|_| setting.changes_line) {
            self.state.lock().line = line;
        }
    }

    /// Whether the reply comes at the old speed or the new is not known, so the new one is tried either way.
    fn change_line(&self, way: &Arc<Setting>, value: &Value) -> Result<()> {
        self.check_line_can_change(way)?;
        let (old, ask) = (self.line(), Ask { repeatable: false, ..self.ask_write(way, value)? });
        match self.exchange(&ask, Effort::ONCE, &mut self.deadline()) {
            Ok(_) | Err(super::port::Trouble::Silent { .. }) => self.follow_line(way, value),
            Err(trouble) => return Err(self.explain(&ask, trouble, self.diagnose(self.deadline())?)),
        }
        let followed = self.read(way).and_then(|found| {
            if found.value == *value { Ok(()) } else { Err(self.no_effect(&ask.what, way, &found.value)) }
        });
        followed.inspect_err(|_| self.state.lock().line = old)
    }
}
