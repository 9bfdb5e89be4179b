//! Reaching a power state: ask, send, confirm, and send again at a calm pace.

use std::sync::Arc;
use std::time::Duration;

use super::Projector;
use super::call::{Ask, Effort};
use super::port::Trouble;
use super::read::Reading;
use crate::clock::{Cancel, Moment, check_cancelled};
use crate::error::{Error, Kind, Result};
use crate::model::{Ack, Setting};
use crate::protocol::Refusal;
use crate::report::Waiting;
use crate::text::span;
use crate::value::{Power, Value};

const IGNORED: &str = "the power command is being ignored; sending it again";
const ASK_PACE: Duration = Duration::from_secs(1);
const SEND_PACE: Duration = Duration::from_secs(5);
/// How much longer than the model's figure a warm-up may go unreported.
const WARM_UP_SLACK: Duration = Duration::from_secs(60);
const COOL_DOWN_SLACK: Duration = Duration::from_secs(10);
/// A changing projector is slow to answer. It is awaited with the port held, but not for longer than this if
/// someone else needs it.
const HOLD_PORT: Duration = Duration::from_millis(500);

impl Projector {
    /// Reaches `goal`, which is on or off. Without `wait`, returns once the command is taken.
    pub fn switch(&self, goal: Power, wait: bool) -> Result<()> {
        let claim = {
            let request = &mut self.state.lock().power_request;
            request.take_if(|(older, _)| *older != goal).inspect(|(_, claim)| claim.cancel());
            request.get_or_insert_with(|| (goal, Cancel::default())).1.clone()
        };
        let now = self.clock().now();
        let mut switch = Switch {
            unit: self,
            goal,
            began: now,
            unlocked_at: now,
            deadline: now + self.config.power_timeout,
            sent_at: None,
            send_at: now,
            taken: false,
            acknowledged_at: None,
            contact: false,
            silences: 0,
            refusals: 0,
            last_refusal: None,
            waiting: None,
        };
        self.named(|| match claim.scope(|| switch.run(wait)) {
            Err(error) if error.kind == Kind::Cancelled && check_cancelled().is_ok() => {
                Err(Kind::Refused.error(format!("power-{} gave way to a newer request for the opposite", goal.name())))
            }
            outcome => outcome,
        })
    }
}

/// One request for a power state, under way.
struct Switch<'a> {
    unit: &'a Projector,
    goal: Power,
    began: Moment,
    /// When the last known lock-out ended.
    unlocked_at: Moment,
    deadline: Moment,
    sent_at: Option<Moment>,
    /// The command is not sent before this.
    send_at: Moment,
    /// The projector has the command, and no lock-out is known to void it.
    taken: bool,
    acknowledged_at: Option<Moment>,
    /// The projector has said something during this request.
    contact: bool,
    silences: u32,
    refusals: usize,
    last_refusal: Option<Trouble>,
    waiting: Option<(String, Waiting)>,
}

impl Switch<'_> {
    fn now(&self) -> Moment {
        self.unit.clock().now()
    }

    fn is_on(&self) -> bool {
        self.goal == Power::On
    }

    /// Says what is awaited, if that has changed.
    fn announce(&mut self, what: &str, lockout: bool) {
        if lockout && what != IGNORED {
            self.unlocked_at = self.now();
        }
        if self.waiting.as_ref().is_none_or(|(old, _)| old != what) {
            self.waiting = None;
            self.waiting =
                Some((what.to_owned(), self.unit.waiting(what.to_owned(), self.deadline - self.now(), lockout)));
        }
    }

    fn announce_progress(&mut self) {
        let timing = &self.unit.model().timing;
        let usual = if self.is_on() { timing.warm_up } else { timing.cool_down };
        if !self.contact && self.silences > 0 {
            self.announce("no answer yet; still asking", false);
        } else if self.now() > self.unlocked_at + usual.0 + WARM_UP_SLACK / 2
            && self.unit.known_power().is_some_and(|power| power.destination() != self.goal)
        {
            self.announce(IGNORED, true);
        } else {
            self.announce(if self.is_on() { "waiting for warm-up" } else { "waiting for cool-down" }, false);
        }
    }

    fn run(&mut self, wait: bool) -> Result<()> {
        let (unit, clock) = (self.unit, self.unit.clock());
        let blind = !unit.model().power().is_readable();
        loop {
            let asked_at = self.now();
            let seen = if blind || (!unit.config.verify && self.sent_at.is_none()) { None } else { self.look()? };
            let state = seen.as_ref().and_then(|reading| Power::of(&reading.value));
            match state {
                Some(state) if state == self.goal && self.opposite_may_follow() => {
                    self.announce("waiting for the last power command to show", true)
                }
                Some(state) if state == self.goal => return if wait { self.await_ready() } else { Ok(()) },
                Some(state) if state.destination() == self.goal && !wait => return Ok(()),
                Some(state) if state.destination() == self.goal => self.announce_progress(),
                Some(state) if state.is_changing() => {
                    self.announce(&format!("waiting while it is still {}", state.name()), true)
                }
                None if self.has_gone_quiet() => return Ok(()),
                None if self.is_still_asleep() => {
                    unit.warn("power-off cannot be confirmed, but the projector was off when it last told".to_owned());
                    return Ok(());
                }
                _ => self.send_if_due(seen.as_ref())?,
            }
            if self.taken && (!wait || blind || !unit.config.verify) {
                return self.leave_unconfirmed(wait);
            }
            if self.now() >= self.deadline {
                return Err(self.give_up(state));
            }
            // Just after a command, the answer may already have changed.
            let just_sent = self.sent_at.is_some_and(|sent| sent >= asked_at) && self.began == asked_at;
            clock.sleep_until(self.deadline.min(if just_sent { asked_at } else { asked_at + ASK_PACE }))?;
        }
    }

    /// Fails on trouble that waiting cannot cure. A link that has worked may drop during the change.
    fn tolerate(&mut self, ask: &Ask, trouble: Trouble) -> Result<()> {
        match &trouble {
            Trouble::Refused(Refusal::Password, _) => {}
            // A projector with a fault still gets the command once, so that it can be shut down.
            Trouble::Refused(Refusal::Broken, _) if self.sent_at.is_some() => {}
            Trouble::Refused(..) => {
                (self.contact, self.silences, self.last_refusal) = (true, 0, Some(trouble));
                return Ok(());
            }
            Trouble::Failed(error) if matches!(error.kind, Kind::Cancelled | Kind::Auth) => {}
            Trouble::Failed(_) | Trouble::Lost { .. } if !self.contact => {}
            _ => {
                self.silences += 1;
                return Ok(());
            }
        }
        Err(self.unit.explain(ask, trouble, None))
    }

    fn look(&mut self) -> Result<Option<Reading>> {
        let (unit, power) = (self.unit, self.unit.model().power());
        if self.now() < unit.state.lock().quiet_until {
            self.waiting = None;
        }
        // A second try costs little, except before the first command to a unit that may be silent in standby.
        let effort =
            if self.sent_at.is_none() { Effort::ONCE } else { Effort { gives_way: Some(HOLD_PORT), ..Effort::BRIEF } };
        match unit.look(power, effort, &mut unit.deadline()) {
            Ok(reading) => {
                (self.contact, self.silences) = (true, 0);
                Ok(Some(reading))
            }
            Err(trouble) => self.tolerate(&unit.ask_read(power)?, trouble).map(|()| None),
        }
    }

    /// Whether the state that we see is only the one from before an opposite command.
    fn opposite_may_follow(&self) -> bool {
        let (state, timing) = (self.unit.state.lock(), &self.unit.model().timing);
        let lag = if self.is_on() { timing.cool_down.0 + COOL_DOWN_SLACK } else { timing.warm_up.0 + WARM_UP_SLACK };
        state.unseen && state.switched.is_some_and(|(goal, at)| goal != self.goal && self.now() < at + lag)
    }

    /// After an acknowledged power-off, some models answer nothing, or refuse everything.
    fn has_gone_quiet(&self) -> bool {
        let (unit, model) = (self.unit, self.unit.model());
        let Some(acknowledged_at) = self.acknowledged_at.filter(|_| !self.is_on() && self.taken) else { return false };
        let done = match self.silences {
            0 => self.now() >= acknowledged_at + model.timing.cool_down.0,
            silences => silences >= 2 && (model.silent_standby || model.ack == Ack::Value),
        };
        if done {
            if !unit.state.lock().answered.contains("power") {
                unit.warn("power-off was acknowledged, but the projector has never reported its state".to_owned());
            }
            unit.observe("power", Power::Off.into());
            unit.state.lock().asleep = self.silences > 0;
        }
        done
    }

    /// Whether a projector that was off already is keeping as quiet as it did then.
    fn is_still_asleep(&self) -> bool {
        let refuses = self.silences == 0 && self.unit.known_power() == Some(Power::Off) && !self.unit.is_starting();
        !self.is_on() && self.sent_at.is_some() && (refuses || self.unit.state.lock().asleep)
    }

    /// When a lock-out that our own last command began will end.
    fn lockout_end(&self) -> Option<Moment> {
        let timing = &self.unit.model().timing;
        let length = if self.is_on() { timing.lockout_after_off } else { timing.lockout_after_on };
        let switched = self.unit.state.lock().switched;
        switched.filter(|(goal, _)| *goal != self.goal).map(|(_, at)| at + length.0).filter(|end| *end > self.now())
    }

    /// What the projector itself says of a lock-out, for as long as one can last.
    fn says_locked(&self) -> Option<bool> {
        let (unit, timing) = (self.unit, &self.unit.model().timing);
        let longest = timing.lockout_after_on.0.max(timing.lockout_after_off.0) + COOL_DOWN_SLACK;
        let setting = unit
            .model()
            .settings
            .get("power_unlocked")
            .filter(|_| self.contact && self.now() < self.began + longest)?;
        Some(unit.look(setting, Effort::ONCE, &mut unit.deadline()).ok()?.value == Value::Bool(false))
    }

    fn send_if_due(&mut self, seen: Option<&Reading>) -> Result<()> {
        if self.now() < self.send_at {
            return Ok(());
        }
        let (unit, timing) = (self.unit, &self.unit.model().timing);
        let says_locked = self.says_locked();
        let lockout_end = self.lockout_end().filter(|_| says_locked.is_none());
        let locked = says_locked.unwrap_or(lockout_end.is_some());
        if locked {
            self.announce(
                &format!("waiting out the lock-out after power-{}", if self.is_on() { "off" } else { "on" }),
                true,
            );
        } else {
            self.announce_progress();
        }
        if says_locked == Some(true) {
            return Ok(());
        }
        // Even in a known lock-out the command goes, as the unit's own may be shorter than the manual's.
        let mut ask = unit.ask_write(&self.way(seen), &self.goal.into())?;
        let slow = timing.power_reply.0 > ask.timeout && !ask.optional && self.acknowledged_at.is_none();
        if slow {
            ask.timeout = timing.power_reply.0;
        }
        let (sent_at, before) = (self.now(), self.note_sending(!locked && self.contact));
        let effort = Effort { may_fence: false, gives_way: Some(HOLD_PORT), ..Effort::ONCE };
        let outcome = unit.exchange(&ask, effort, &mut self.deadline.max(unit.deadline()));
        self.sent_at = Some(sent_at);
        self.send_at = lockout_end.unwrap_or(self.deadline).min(self.now() + SEND_PACE);
        match outcome {
            Ok(answer) => {
                self.contact |= answer.is_acknowledged();
                self.acknowledged_at = self.acknowledged_at.or(answer.is_acknowledged().then_some(sent_at));
                let ignored = answer
                    .payload()
                    .and_then(|payload| unit.model().power().read(payload))
                    .is_some_and(|value| value != self.goal.into());
                self.taken =
                    !locked && !ignored && (self.contact || !unit.config.verify || !unit.model().power().is_readable());
                self.note_sending(self.taken);
                if self.is_on() && !locked {
                    unit.state.lock().quiet_until = self.now() + timing.quiet_after_on.0;
                }
                Ok(())
            }
            Err(trouble @ Trouble::Refused(why, _)) => {
                self.undo_sending(before);
                self.refusals += 1;
                let out_of_ways = self.refusals >= unit.ways_to_write(unit.model().power(), &self.goal.into()).len();
                match why {
                    Refusal::Unknown | Refusal::BadValue if out_of_ways => Err(unit.explain(&ask, trouble, None)),
                    _ => self.tolerate(&ask, trouble),
                }
            }
            Err(trouble) => {
                // An acknowledgement may be on its way, unless something else has come instead.
                if matches!(&trouble, Trouble::Silent { heard, .. } if heard.is_empty()) {
                    self.send_at = self.send_at.max(sent_at + ask.timeout).max(sent_at + timing.quiet_after_on.0);
                }
                self.tolerate(&ask, trouble)
            }
        }
    }

    /// The form of the command to send: the one that the unit's own answer suggests, or else each in turn.
    fn way(&self, seen: Option<&Reading>) -> Arc<Setting> {
        let power = self.unit.model().power();
        let ways = self.unit.ways_to_write(power, &self.goal.into());
        if self.unit.model().ack != Ack::Value {
            return ways[self.refusals % ways.len()].1.clone();
        }
        let suggested =
            |way: &&Arc<Setting>| seen.is_some_and(|seen| way.replies(&seen.value, '0').first() == Some(&seen.payload));
        power.ways().find(suggested).unwrap_or(power).clone()
    }

    /// Tells other callers that a change is under way, and gives what they knew before.
    fn note_sending(&self, counts: bool) -> (Option<(Power, Moment)>, bool, Moment) {
        let (now, mut state) = (self.now(), self.unit.state.lock());
        let before = (state.switched, state.unseen, state.starting_until);
        if counts {
            let is_repeat = state.unseen && state.switched.is_some_and(|(goal, _)| goal == self.goal);
            if !is_repeat {
                state.switched = Some((self.goal, now));
            }
            state.unseen = true;
            state.starting_until =
                if self.is_on() { now + self.unit.model().timing.warm_up.0 + WARM_UP_SLACK } else { Moment::START };
        }
        before
    }

    fn undo_sending(&self, before: (Option<(Power, Moment)>, bool, Moment)) {
        let state = &mut *self.unit.state.lock();
        (state.switched, state.unseen, state.starting_until) = before;
    }

    /// Many projectors say "on" well before they work, so an ordinary question must be answered too.
    fn await_ready(&mut self) -> Result<()> {
        let (unit, model) = (self.unit, self.unit.model());
        let mut probes: Vec<_> =
            model.settings.values().filter(|setting| setting.is_readable() && !setting.standby).collect();
        // Two take turns, as one may be refused for want of a signal.
        probes.sort_by_key(|setting| (setting.name != "input", setting.name != "blank"));
        let mut probes = probes.into_iter().take(2).cycle();
        let witnessed = self.sent_at.is_some() || unit.is_starting();
        let end = self
            .deadline
            .min(self.now() + model.timing.warm_up.0 + if witnessed { WARM_UP_SLACK } else { Duration::ZERO });
        while let Some(probe) = probes.next().filter(|_| self.is_on() && self.now() < end) {
            let asked_at = self.now();
            let probe = unit.own_choices(probe, Effort::ONCE).unwrap_or_else(|_| probe.clone());
            match unit.look(&probe, Effort::ONCE, &mut unit.deadline()) {
                Ok(_) | Err(Trouble::Refused(Refusal::Unknown | Refusal::BadValue | Refusal::Broken, _)) => break,
                // It keeps saying something, if not a known answer; or it was on already, and lacks the query.
                Err(Trouble::Silent { heard, .. }) if !witnessed || (!heard.is_empty() && self.silences >= 2) => break,
                Err(trouble) => self.tolerate(&unit.ask_read(&probe)?, trouble)?,
            }
            self.announce("waiting for warm-up", false);
            unit.clock().sleep_until(asked_at + ASK_PACE)?;
        }
        unit.state.lock().starting_until = Moment::START;
        Ok(())
    }

    /// Ends a request whose outcome the user does not want read back, or that cannot be.
    fn leave_unconfirmed(&mut self, wait: bool) -> Result<()> {
        let (unit, timing) = (self.unit, &self.unit.model().timing);
        if unit.config.verify && (self.acknowledged_at.is_none() || wait) {
            unit.warn(format!("power-{} was sent, but the projector cannot confirm it", self.goal.name()));
        }
        if wait {
            let usual = if self.is_on() { timing.warm_up } else { timing.cool_down };
            unit.clock().sleep_until(self.sent_at.unwrap_or(self.began) + usual.0)?;
            let mut state = unit.state.lock();
            (state.starting_until, state.unseen) = (Moment::START, false);
        }
        Ok(())
    }

    fn give_up(&mut self, state: Option<Power>) -> Error {
        let (unit, goal) = (self.unit, self.goal.name());
        unit.state.lock().starting_until = Moment::START;
        let after = span(unit.config.power_timeout);
        let longer = "look at its indicators and lamp, or raise power_timeout";
        let error = match (state, self.last_refusal.take()) {
            (None, _) if self.silences > 0 && self.acknowledged_at.is_some() => Kind::Timeout
                .error(format!(
                    "power-{goal} was acknowledged, but the projector had not reported its state after {after}"
                ))
                .hint("if this unit has no power query, set verify = false"),
            (None, _) if self.silences > 0 => {
                Kind::Timeout.error(format!("no answer to power-{goal} in {after}")).hint(unit.silence_hint())
            }
            (_, Some(Trouble::Refused(Refusal::Busy, words))) if !self.taken => Kind::Busy
                .error(format!("the projector was still too busy for power-{goal} after {after} (it said {words})"))
                .hint(longer),
            (_, Some(Trouble::Refused(_, words))) if !self.taken => Kind::Refused
                .error(format!("the projector refused power-{goal} for {after} (it said {words})"))
                .hint(format!("{longer}; a security code goes in password")),
            _ => {
                return Kind::Timeout
                    .error(format!(
                        "the projector was still {} after {after} of trying power-{goal}",
                        state.map_or("not saying its state", Power::name)
                    ))
                    .hint(longer);
            }
        };
        unit.note_failure(&error);
        error
    }
}
