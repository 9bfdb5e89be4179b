//! One simulated projector: its settings, its power state and what it does with a command.

use std::collections::HashMap;
use std::sync::Arc;
use std::time::Duration;

use super::agenda::Bell;
use super::fault::{Fault, Faults};
use super::recognise::{Action, recognise};
use super::reply::joint_reply;
use crate::clock::Moment;
use crate::model::{Ack, Model, Notice, Role, Setting, Shape};
use crate::protocol::{Outcome, Refusal, Verb};
use crate::value::{Power, Value};

const FAULTY_LOCKOUT: Duration = Duration::from_secs(90);
const SLOW_ACK: Duration = Duration::from_secs(40);
const FAILED_STRIKE: Duration = Duration::from_secs(2);
const HOUR: Duration = Duration::from_secs(3600);

/// A setting that changed.
pub struct Happening {
    pub at: Moment,
    pub setting: String,
    pub value: Value,
}

pub struct Unit {
    pub model: Arc<Model>,
    pub id: u8,
    pub faults: Faults,
    /// Filled only if a rehearsal has put a vector here.
    pub journal: Option<Vec<Happening>>,
    pub(super) bell: Option<Bell>,
    /// Notices that have yet to be sent.
    pub(super) notices: Vec<(Moment, String)>,
    /// An acknowledgement is held back until then, and nothing else is heard.
    pub(super) deaf_until: Moment,
    values: HashMap<String, Value>,
    /// Where generations of a model differ in a choice's code, the one that was last written is the one that is read.
    codes: HashMap<String, String>,
    power: Power,
    /// When the last power command was obeyed.
    switched: Option<Moment>,
    lit_before: Duration,
    fan_failed: bool,
    /// This warm-up ends in standby.
    is_doomed: bool,
    #[cfg(test)]
    pub keys_pressed: u64,
    /// Bytes to send in place of the reply to a request.
    #[cfg(test)]
    pub canned: Vec<(Vec<u8>, Vec<u8>)>,
}

impl Unit {
    pub fn new(model: Arc<Model>, id: u8) -> Self {
        Self {
            values: model.settings.iter().map(|(name, setting)| (name.clone(), setting.initial.clone())).collect(),
            power: Self::power_at_rest(&model),
            model,
            id,
            codes: HashMap::new(),
            faults: Faults::default(),
            journal: None,
            bell: None,
            notices: Vec::new(),
            deaf_until: Moment::START,
            switched: None,
            lit_before: Duration::ZERO,
            fan_failed: false,
            is_doomed: false,
            #[cfg(test)]
            keys_pressed: 0,
            #[cfg(test)]
            canned: Vec::new(),
        }
    }

    /// A unit that cannot be switched works whenever it has mains.
    fn power_at_rest(model: &Model) -> Power {
        if model.with_role(Role::Power).is_some() { Power::Off } else { Power::On }
    }

    /// Puts a value in place as if it had always been so, if the model has such a setting.
    pub fn preset(&mut self, name: &str, value: Value) {
        match (self.model.settings.get(name).map(|setting| setting.role), Power::of(&value)) {
            (None, _) => {}
            (Some(Role::Power), Some(power)) => self.power = power,
            (Some(_), _) => drop(self.values.insert(name.to_owned(), value)),
        }
    }

    /// What the unit really holds, whatever it would report.
    pub fn value(&self, name: &str, now: Moment) -> Option<Value> {
        let (held, setting) = (self.values.get(name)?, &self.model.settings[name]);
        if let Some(compound) = &setting.compound {
            let parts: Vec<Value> = compound.parts.iter().filter_map(|part| self.value(&part.name, now)).collect();
            return Some(compound.join(&parts));
        }
        Some(match (setting.role, held) {
            (Role::Power, _) => self.power.into(),
            (Role::PowerUnlocked, _) => Value::Bool(!self.is_locked(now)),
            (Role::Lamp, Value::Int(hours)) => Value::Int(hours + (self.time_lit(now).as_secs() / 3600) as i64),
            (Role::Faults, _) if self.faults.strikes(Fault::FanFailure, now) => Value::List(vec!["fan".to_owned()]),
            (Role::Signal, _) if self.faults.strikes(Fault::NoSignal, now) => Value::Bool(false),
            _ => held.clone(),
        })
    }

    pub fn time_lit(&self, now: Moment) -> Duration {
        let lit = self.power.destination() == Power::On && self.model.with_role(Role::Power).is_some();
        self.lit_before + if lit { now - self.switched.unwrap_or_default() } else { Duration::ZERO }
    }

    /// When warming or cooling ends.
    pub(super) fn change_ends(&self) -> Option<Moment> {
        let timing = &self.model.timing;
        let length = match self.power {
            Power::Warming if self.is_doomed => FAILED_STRIKE,
            Power::Warming => timing.warm_up.0,
            Power::Cooling => timing.cool_down.0,
            Power::On | Power::Off => return None,
        };
        Some(self.switched? + length)
    }

    /// Ends a warm-up or cool-down that is over.
    pub(super) fn end_change(&mut self, now: Moment) {
        if let Some(end) = self.change_ends().filter(|end| *end <= now) {
            let reached = if std::mem::take(&mut self.is_doomed) { Power::Off } else { self.power.destination() };
            self.enter(reached, end);
        }
    }

    /// Catches up with the clock.
    pub fn advance(&mut self, now: Moment) {
        self.end_change(now);
        let failed = self.faults.has(Fault::FanFailure, now);
        if std::mem::replace(&mut self.fan_failed, failed) != failed {
            self.announce(&if failed { Notice::Fault("fan".to_owned()) } else { Notice::Clear }, now);
        }
    }

    /// It comes back in standby, with its settings but no longer blanked.
    pub(super) fn cut_power(&mut self, now: Moment) {
        self.advance(now);
        (self.lit_before, self.switched) = (self.time_lit(now), None);
        (self.is_doomed, self.deaf_until) = (false, Moment::START);
        let at_rest = Self::power_at_rest(&self.model);
        if std::mem::replace(&mut self.power, at_rest) != at_rest {
            self.record("power", Power::Off.into(), now);
        }
        if let Some(blank) = self.model.clone().with_role(Role::Blank)
            && self.values.insert(blank.name.clone(), blank.initial.clone()).as_ref() != Some(&blank.initial)
        {
            self.record(&blank.name, blank.initial.clone(), now);
        }
    }

    /// The first moment from `since` on at which it answers a question differently, or did. `None` if it may at any time.
    pub fn steady_until(&self, since: Moment) -> Option<Moment> {
        let timing = &self.model.timing;
        let after_switching = [
            timing.warm_up.0,
            timing.cool_down.0,
            timing.lockout_after_on.0,
            timing.lockout_after_off.0,
            FAILED_STRIKE,
        ];
        let mut changes = vec![self.faults.steady_until(since)?, self.deaf_until];
        if let Some(switched) = self.switched {
            changes.extend(after_switching.map(|length| switched + length));
        }
        changes.into_iter().filter(|change| *change >= since).min()
    }

    /// When its lamp hours first go up after `since`, if it has not been switched since then.
    pub fn next_lamp_hour(&self, since: Moment) -> Moment {
        if self.power.destination() == Power::Off {
            return Moment::NEVER;
        }
        let into_hour = self.time_lit(since).as_nanos() % HOUR.as_nanos();
        since + (HOUR - Duration::from_nanos(into_hour as u64))
    }

    fn announce(&mut self, notice: &Notice, at: Moment) {
        let Some((text, _)) = self.model.notices.iter().find(|(_, known)| known == notice) else { return };
        let is_sent = match notice {
            Notice::Power(_) => !self.faults.strikes(Fault::HiddenWarmup, at),
            Notice::Fault(_) => self.faults.strikes(Fault::FanFailure, at),
            Notice::Clear => true,
        };
        self.notices.extend(is_sent.then(|| (at, text.example())));
    }

    fn enter(&mut self, power: Power, at: Moment) {
        self.power = power;
        self.record("power", power.into(), at);
        self.announce(&Notice::Power(power), at);
    }

    fn record(&mut self, name: &str, value: Value, at: Moment) {
        if let Some(journal) = &mut self.journal {
            journal.push(Happening { at, setting: name.to_owned(), value });
        }
        if let Some(bell) = &self.bell {
            // The end of a warm-up is recorded only once somebody looks.
            [at].into_iter().chain(self.change_ends()).for_each(|moment| bell.ring_at(moment));
        }
    }

    fn is_locked(&self, now: Moment) -> bool {
        let timing = &self.model.timing;
        let usual =
            if self.power.destination() == Power::On { timing.lockout_after_on } else { timing.lockout_after_off };
        let faulty = self
            .faults
            .since(Fault::Lockout, now)
            .map(|began| began.max(self.switched.unwrap_or_default()) + FAULTY_LOCKOUT);
        self.switched.is_some_and(|switched| now < switched + usual.0)
            || (faulty.is_some_and(|end| now < end) && self.faults.strikes(Fault::Lockout, now))
    }

    /// Carries a command out. `None` is silence.
    pub(super) fn execute(&mut self, body: &str, now: Moment) -> Option<Outcome> {
        self.advance(now);
        let (model, asleep) = (self.model.clone(), self.power.destination() == Power::Off);
        let deaf = [Fault::Silent, Fault::Babble].iter().any(|fault| self.faults.strikes(*fault, now));
        if deaf || now < self.deaf_until || (self.power == Power::Off && self.faults.strikes(Fault::EcoStandby, now)) {
            return None;
        }
        let action = recognise(&model, body);
        let verb = if matches!(action, Action::Read(_) | Action::Tell(_)) { Verb::Read } else { Verb::Write };
        let refuse = |why: Refusal| Some(Outcome::Refused(verb, why));
        let goal = match &action {
            Action::Write(writes) if writes[0].0.role == Role::Power => Power::of(&writes[0].1),
            Action::Key(key) if model.key_role(key) == Role::Power => Some(if asleep { Power::On } else { Power::Off }),
            _ => None,
        };
        if asleep && goal != Some(Power::On) && self.faults.strikes(Fault::SilentStandby, now) {
            return None;
        } else if asleep && goal.is_none() && self.faults.strikes(Fault::RefusingStandby, now) {
            return refuse(Refusal::Standby);
        } else if asleep && self.faults.strikes(Fault::BlockedStandby, now) {
            return refuse(Refusal::NotNow);
        } else if self.faults.strikes(Fault::Busy, now) {
            return refuse(Refusal::Busy);
        }
        let is_input_query = matches!(&action, Action::Read(ways) if ways.iter().any(|way| way.role == Role::Input));
        match (action, goal) {
            _ if is_input_query && self.faults.strikes(Fault::IgnoredQuery, now) => None,
            _ if is_input_query && self.faults.strikes(Fault::BareAck, now) => Some(Outcome::Done(None)),
            (_, Some(goal)) => Some(self.switch(goal, now)),
            (Action::Refuse(why), _) => refuse(why),
            (Action::Tell(answer), _) => Some(Outcome::Value(answer)),
            (Action::Read(ways), _) if ways.iter().any(|way| way.standby) => {
                Some(Outcome::Value(self.reading(&ways, now)))
            }
            _ if asleep => refuse(Refusal::Standby),
            _ if self.power == Power::Warming => {
                refuse(if model.ack == Ack::Accepted { Refusal::Busy } else { Refusal::NotNow })
            }
            (Action::Read(ways), _) if self.suits_input(ways[0]) => Some(Outcome::Value(self.reading(&ways, now))),
            (Action::Read(_), _) => refuse(Refusal::NotNow),
            (Action::Key(_), _) => {
                #[cfg(test)]
                (self.keys_pressed += 1);
                Some(Outcome::Done(None))
            }
            (Action::Toggle(way), _) => {
                Some(self.write(vec![(way, Value::Bool(self.values[&way.name] != Value::Bool(true)))], now))
            }
            (Action::Step(way, direction), _) => {
                let moved = way.level()?.snap(self.values[&way.name].as_int()?, direction);
                // A step past the end is taken, and does nothing.
                Some(match self.admit(way, Value::Int(moved), now) {
                    Some(moved) => self.write(vec![(way, moved)], now),
                    None => Outcome::Done(None),
                })
            }
            (Action::Write(writes), _) => Some(self.write(writes, now)),
        }
    }

    fn switch(&mut self, goal: Power, now: Moment) -> Outcome {
        if goal != self.power.destination() && !self.is_locked(now) {
            if self.power.is_changing() {
                return Outcome::Refused(Verb::Write, Refusal::Busy);
            }
            (self.lit_before, self.switched) = (self.time_lit(now), Some(now));
            self.is_doomed = goal == Power::On && self.faults.strikes(Fault::FailedStrike, now);
            self.enter(if goal == Power::On { Power::Warming } else { Power::Cooling }, now);
            if self.faults.strikes(Fault::SlowPower, now) {
                self.deaf_until = now + SLOW_ACK;
            } else if self.model.sim.late_power_ack {
                self.deaf_until = self.change_ends().unwrap_or(now);
            }
        }
        self.model.with_role(Role::Power).map_or(Outcome::Done(None), |power| self.done(power, now))
    }

    fn input(&self) -> &str {
        self.values.get("input").and_then(Value::as_text).unwrap_or_default()
    }

    fn suits_input(&self, way: &Setting) -> bool {
        way.inputs.is_empty() || way.inputs.iter().any(|input| input == self.input())
    }

    fn suits_mode(&self, way: &Setting) -> bool {
        self.model.mode_for(way).is_none_or(|(mode, needed)| self.values[&mode.name] == *needed)
    }

    /// The value as the unit would hold it, if it is within range.
    fn admit(&self, way: &Setting, value: Value, now: Moment) -> Option<Value> {
        match (&way.shape, &value) {
            (Shape::Level(level), Value::Int(number)) => {
                let Some(range) = level.range_by_input.get(self.input()).copied().or(level.range) else {
                    return Some(value);
                };
                let is_too_high = *number > range.share(50.0) && self.faults.strikes(Fault::NarrowRange, now);
                (range.contains(*number) && !is_too_high).then(|| Value::Int(level.snap(*number, 0)))
            }
            (Shape::Record(fields, _), Value::Record(given)) => {
                given.iter().all(|(name, number)| fields[name].contains(*number)).then_some(value)
            }
            _ => Some(
                way.choice(&value)
                    .filter(|choice| !choice.unreported)
                    .and_then(|choice| choice.reads_as.clone())
                    .unwrap_or(value),
            ),
        }
    }

    fn write(&mut self, writes: Vec<(&Arc<Setting>, Value)>, now: Moment) -> Outcome {
        let first = writes[0].0;
        let admitted: Option<Vec<_>> =
            writes.into_iter().map(|(way, value)| Some((way, self.admit(way, value, now)?))).collect();
        let Some(admitted) = admitted else { return Outcome::Refused(Verb::Write, Refusal::BadValue) };
        let idle = self.faults.strikes(Fault::Stuck, now) || self.faults.strikes(Fault::NoEffect, now);
        let is_record = matches!(admitted[0].1, Value::Record(_));
        // A reply that repeats a record as the value in force cannot be given without effect.
        if !self.suits_input(first) || !self.suits_mode(first) || (idle && is_record && self.model.ack == Ack::Value) {
            return Outcome::Refused(Verb::Write, Refusal::NotNow);
        }
        for (way, value) in admitted.into_iter().filter(|_| !idle) {
            let code_in = |form: &Setting| form.choice(&value)?.set.clone();
            if self.model.settings[&way.name].ways().any(|form| code_in(form) != code_in(way)) {
                self.codes.extend(code_in(way).map(|code| (way.name.clone(), code)));
            }
            let cleared = way.clears.iter().map(|name| (name, Value::Bool(false)));
            for (name, value) in [(&way.name, value)].into_iter().chain(cleared) {
                if self.values.get(name).is_some_and(|held| *held != value) {
                    self.values.insert(name.clone(), value.clone());
                    self.record(name, value, now);
                }
            }
        }
        if is_record { Outcome::Done(None) } else { self.done(first, now) }
    }

    fn done(&self, way: &Setting, now: Moment) -> Outcome {
        let asked = way.get.as_ref().filter(|_| self.model.ack == Ack::Value).map(|get| recognise(&self.model, get));
        Outcome::Done(if let Some(Action::Read(ways)) = asked { Some(self.reading(&ways, now)) } else { None })
    }

    /// What the unit says that a setting is.
    fn reported(&self, way: &Setting, now: Moment) -> Value {
        let held = self.value(&way.name, now).unwrap_or_else(|| way.initial.clone());
        if way.role != Role::Power || !self.power.is_changing() {
            return held;
        }
        let usual = match way.choice(&held) {
            _ if self.model.sim.warming_reads_off => Power::Off,
            Some(_) => self.power,
            None => self.power.destination(),
        };
        if usual != Power::Off && self.faults.strikes(Fault::HiddenWarmup, now) { Power::Off } else { usual }.into()
    }

    /// One reply that reports all of `ways` rightly.
    fn reading(&self, ways: &[&Arc<Setting>], now: Moment) -> String {
        // After a lamp's hours comes whether it is lit.
        let filler = if ways[0].role == Role::Lamp && self.power == Power::On { '1' } else { '0' };
        if let Some(code) = self.codes.get(&ways[0].name)
            && ways.iter().all(|way| way.name == ways[0].name)
        {
            let replies = ways[0].replies(&self.reported(ways[0], now), filler);
            if let Some(reply) = replies.into_iter().find(|reply| ways[0].code(reply).as_ref() == Some(code)) {
                return reply;
            }
        }
        joint_reply(&ways.iter().map(|way| (&***way, self.reported(way, now))).collect::<Vec<_>>(), filler)
    }
}
