//! Power. `switch` decides, `tracker` remembers, and this file does what `switch` asks for.

mod probes;
mod switch;
mod terms;
#[cfg(test)]
mod tests;
mod tracker;
mod wording;

use std::sync::Arc;
use std::time::Duration;

use probes::Probes;
use switch::Switch;
use terms::{Awaited, Plan, Probed, Proof, Said, Sent, Step};
pub(super) use terms::{Persistence, Until};
pub(super) use tracker::{PowerChange, Tracker};

use super::Projector;
use super::ask::Ask;
use super::keep::PowerMiss;
use super::reached::{Reached, Reason};
use super::read::Reading;
use super::retry::Effort;
use crate::clock::{Cancel, check_cancelled};
use crate::error::{Kind, Result};
use crate::model::{Ack, Role, Setting};
use crate::port::{CallId, Expect, Failure, Standing};
use crate::protocol::{Refusal, Rejection, Verb};
use crate::report::Waiting;
use crate::value::{Power, Value};

/// A changing projector is slow to answer. It is awaited with the port held, but not for longer than this if
/// someone else needs it.
const WAITING: Standing = Standing::Waiting(Duration::from_millis(500));

/// The state that the newest power call wants. Calls that want the same share it.
pub(super) struct Goal {
    power: Power,
    cancel: Cancel,
}

impl Projector {
    /// Reaches `goal`, which is on or off. Without `wait`, returns once the command is taken.
    pub fn switch(&self, goal: Power, wait: bool) -> Result<()> {
        let (setting, until) = (self.power_setting()?, if wait { Until::Done } else { Until::Taken });
        self.command(setting, &goal.into(), || {
            self.take_over_now(setting);
            self.switch_with(goal, until, Persistence::Full)
                .map_err(|(PowerMiss::FailedStart(error) | PowerMiss::Other(error))| error)
        })
    }

    fn power_setting(&self) -> Result<&Arc<Setting>> {
        self.model().power().map_err(|error| error.on(self.name()))
    }

    pub(super) fn switch_with(&self, goal: Power, until: Until, persistence: Persistence) -> Result<(), PowerMiss> {
        let setting = self.power_setting().map_err(PowerMiss::Other)?;
        let what = format!("power-{}", goal.name());
        let mut driver = Driver::new(self, setting, goal, until, persistence);
        self.state.lock().switching += 1;
        let outcome = self.set_goal(goal).scope(|| driver.run());
        self.state.lock().switching -= 1;
        if let (Err(error), Power::On, false) = (&outcome, goal, driver.switch.has_contact())
            && error.kind.is_outage()
        {
            // Its silence was taken for standby, and cannot be that after all.
            self.state.lock().power.note_awake();
            self.note_outage(error);
        }
        match outcome.map_err(|error| error.on(self.name())) {
            Ok(reached) => {
                self.conclude(&what, reached);
                Ok(())
            }
            Err(error) if error.kind == Kind::Cancelled && check_cancelled().is_ok() => {
                let error = Kind::Refused.error(format!("{what} gave way to a newer request for the opposite"));
                let error = if driver.switch.has_sent() { error.and("its command had been sent") } else { error };
                Err(PowerMiss::Other(error.on(self.name())))
            }
            Err(error) if error.kind != Kind::Cancelled && driver.switch.has_failed_to_start() => {
                Err(PowerMiss::FailedStart(error))
            }
            Err(error) => Err(PowerMiss::Other(error)),
        }
    }

    /// Ends the calls that want the opposite, and gives the scope that a newer one will end in its turn.
    fn set_goal(&self, power: Power) -> Cancel {
        let mut state = self.state.lock();
        match &state.goal {
            Some(goal) if goal.power == power => return goal.cancel.clone(),
            Some(opposite) => opposite.cancel.cancel(),
            None => {}
        }
        state.goal.insert(Goal { power, cancel: Cancel::default() }).cancel.clone()
    }

    /// Fails in standby, and waits out a warm-up, also one that somebody else has begun.
    pub(super) fn await_lit(&self, what: &str) -> Result<()> {
        /// A unit that was on this recently is not asked again.
        const KNOWN_ON: Duration = Duration::from_secs(10);
        let is_known_on = self.state.lock().power.was_on_within(self.clock().now(), KNOWN_ON);
        if let (Some(power), false) = (self.power_query(), is_known_on)
            && let Some(state @ (Power::Off | Power::Cooling)) = Power::of(&self.read_for(power, what)?.value)
        {
            return Err(self.in_standby(what, state));
        }
        self.wait_for_warm_up(what)
    }

    /// Waits while the projector is known to be starting. It sends no power command, and sets no goal.
    pub(super) fn wait_for_warm_up(&self, before: &str) -> Result<()> {
        let (true, Some(power)) = (self.is_starting(), self.power_query()) else { return Ok(()) };
        let (clock, mut probes) = (self.clock(), Probes::new(self));
        let _waiting = self.waiting(format!("waiting for warm-up before {before}"), self.config.power_timeout, false);
        while self.is_starting() {
            let next = clock.now() + Duration::from_secs(1);
            let effort = Effort { standing: WAITING, ..Effort::ONCE };
            let is_on =
                self.try_read(power, effort, &mut self.deadline()).is_ok_and(|said| said.value == Power::On.into());
            if is_on && probes.ask(self, true) != Probed::NotYet {
                break;
            }
            clock.sleep_until(next)?;
        }
        Ok(())
    }
}

/// Carries one [`Switch`] through.
struct Driver<'a> {
    unit: &'a Projector,
    setting: &'a Arc<Setting>,
    goal: Power,
    switch: Switch,
    /// Whatever the unit says of its power after the request began is good for the whole of it.
    call: CallId,
    probes: Probes,
    last_reading: Option<Reading>,
    /// Which of the command's forms goes next, counted round and round.
    next_form: usize,
    refusals: usize,
    shown: Option<(Awaited, Option<Waiting>)>,
}

impl<'a> Driver<'a> {
    fn new(
        unit: &'a Projector,
        setting: &'a Arc<Setting>,
        goal: Power,
        until: Until,
        persistence: Persistence,
    ) -> Self {
        let model = unit.model();
        let plan = Plan {
            goal,
            until,
            persistence,
            proof: match (unit.config.verify, setting.is_readable()) {
                (_, false) => Proof::Impossible,
                (true, true) => Proof::ReadBack,
                (false, true) => Proof::Waived,
            },
            timing: model.timing,
            power_timeout: unit.config.power_timeout,
            // An acknowledgement that names the state in force is nearly proof by itself.
            sleeps_silently: model.silent_standby || model.ack == Ack::Value,
            ack_is_optional: model.ack.may_be_silence(),
            tells_lockout: model.with_role(Role::PowerUnlocked).is_some_and(|lock| lock.is_readable()),
        };
        let (switch, probes) = (Switch::new(unit.clock().now(), plan), Probes::new(unit));
        Self {
            unit,
            setting,
            goal,
            switch,
            call: CallId::fresh(),
            probes,
            last_reading: None,
            next_form: 0,
            refusals: 0,
            shown: None,
        }
    }

    /// Tells the switch something, and gives its next step.
    fn tell<T>(&mut self, news: impl FnOnce(&mut Switch, crate::clock::Moment, &mut Tracker) -> T) -> T {
        news(&mut self.switch, self.unit.clock().now(), &mut self.unit.state.lock().power)
    }

    fn run(&mut self) -> Result<Reached> {
        let (unit, clock) = (self.unit, self.unit.clock());
        let mut step = self.tell(Switch::handle_wake);
        loop {
            check_cancelled()?;
            if !matches!(step, Step::Finish(_)) {
                self.show_wait();
            }
            step = match step {
                Step::AskPower => {
                    let said = self.ask_power()?;
                    self.tell(|switch, now, tracker| switch.handle_power(now, said, tracker))
                }
                Step::AskLockout => {
                    let is_locked = self.ask_lockout();
                    self.tell(|switch, now, tracker| switch.handle_lockout(now, is_locked, tracker))
                }
                Step::Send => self.send()?,
                Step::Probe => {
                    let is_starting = self.tell(|switch, now, tracker| switch.has_seen_start(now, tracker));
                    let probed = self.probes.ask(unit, is_starting);
                    check_cancelled()?;
                    self.tell(|switch, now, tracker| switch.handle_probe(now, probed, tracker))
                }
                Step::Sleep(until) => {
                    clock.sleep_until(until)?;
                    self.tell(Switch::handle_wake)
                }
                Step::Finish(Ok(reached)) => return Ok(self.remember(reached)),
                Step::Finish(Err(shortfall)) => {
                    return Err(unit.explain_shortfall(
                        self.goal,
                        shortfall,
                        self.switch.time_allowed(),
                        self.switch.has_sent(),
                    ));
                }
            };
        }
    }

    fn remember(&self, reached: Reached) -> Reached {
        let unit = self.unit;
        match &reached {
            Reached::Assumed(reason @ (Reason::FellSilent | Reason::KeepsRefusing)) => {
                let change = unit.state.lock().power.assume_off(unit.clock().now(), *reason == Reason::FellSilent);
                unit.announce_power(change);
            }
            Reached::Assumed(Reason::NotSeenWorking) => self.probes.note_lacking(unit),
            Reached::Assumed(Reason::NoQuery { .. } | Reason::Unacknowledged) if !unit.config.verify => {
                return Reached::Confirmed;
            }
            _ => {}
        }
        reached
    }

    fn show_wait(&mut self) {
        let (unit, now) = (self.unit, self.unit.clock().now());
        // The silence after power-on announces itself.
        let awaited = if now < unit.state.lock().quiet_until { None } else { self.switch.awaited() };
        if awaited != self.shown.as_ref().map(|(shown, _)| *shown) {
            self.shown = None;
            self.shown = awaited.map(|awaited| {
                let (what, is_lockout) = wording::wait(self.goal, awaited);
                (awaited, unit.waiting(what, self.switch.time_left(now), is_lockout))
            });
        }
    }

    fn ask_power(&mut self) -> Result<Said> {
        // A second try costs little, except before the first command to a unit that may be silent in standby.
        let effort = if self.switch.has_sent() { Effort { standing: WAITING, ..Effort::BRIEF } } else { Effort::ONCE };
        self.last_reading = None;
        match self.unit.try_read_within(self.call, self.setting, effort, &mut self.unit.deadline()) {
            Ok(reading) => Ok(Power::of(&self.last_reading.insert(reading).value).map_or(Said::Nothing, Said::State)),
            Err((ask, failure)) => Ok(match self.tolerate(&ask, failure)? {
                Failure::Refused(why, words) => Said::Refusal(why, words),
                _ => Said::Nothing,
            }),
        }
    }

    fn ask_lockout(&self) -> Option<bool> {
        let setting = self.unit.model().with_role(Role::PowerUnlocked)?;
        let reading = self.unit.try_read(setting, Effort::ONCE, &mut self.unit.deadline()).ok()?;
        Some(reading.value == Value::Bool(false))
    }

    /// Fails on what waiting cannot cure. A link that has worked may drop during the change.
    fn tolerate(&self, ask: &Ask, failure: Failure) -> Result<Failure> {
        let is_final = match &failure {
            Failure::Cancelled { .. } | Failure::Rejected(Rejection::Password, _) => true,
            // A projector with a fault still gets the command once, so that it can be shut down.
            Failure::Refused(Refusal::Broken, _) => self.switch.has_sent(),
            Failure::NotOpened(_) | Failure::Rejected(..) | Failure::Lost { .. } => !self.switch.has_contact(),
            _ => false,
        };
        if !is_final {
            return Ok(failure);
        }
        let error = self.unit.give_up(ask, failure, None);
        Err(if self.switch.is_acknowledged() {
            error.and(format!("power-{} had been acknowledged", self.goal.name()))
        } else {
            error
        })
    }

    fn send(&mut self) -> Result<Step> {
        let (unit, timing) = (self.unit, &self.unit.model().timing);
        let forms = unit.forms_to_write(self.setting, &self.goal.into());
        let (index, form) = self.suggested_form().unwrap_or(forms[self.next_form % forms.len()]);
        let mut ask = unit.ask_write(form, &self.goal.into())?.within(self.call);
        // A hold must notice at once when a unit that has no reason for its silence is back.
        let is_probably_away = self.switch.will_give_up_soon() && !unit.state.lock().power.is_asleep();
        if ask.request.expect == Expect::Answer && !self.switch.is_acknowledged() && !is_probably_away {
            ask.request.timeout = ask.request.timeout.max(timing.power_reply.0);
        }
        if self.goal == Power::On && !self.switch.is_locked_out() {
            ask.quiet_after = timing.quiet_after_on.0;
        }
        let sent_at = unit.clock().now();
        self.tell(|switch, _, tracker| switch.sending(sent_at, tracker));
        let effort = Effort { standing: WAITING, ..Effort::ONCE };
        let outcome = unit.send(&ask, effort, &mut self.switch.deadline().max(unit.deadline()));
        let sent = match &outcome {
            Ok(response) if response.reading.as_ref().is_some_and(|in_force| in_force.value != self.goal.into()) => {
                Sent::Ignored
            }
            Ok(response) if response.answer.is_acknowledged() => Sent::Acknowledged,
            Ok(_) => Sent::NoAckNeeded,
            Err(Failure::Refused(why, words)) => Sent::Refused(*why, words.clone()),
            // An acknowledgement may be on its way, unless something else has come instead.
            Err(Failure::Silent { sent: true, heard }) if heard.is_empty() => {
                Sent::Unanswered(sent_at + ask.request.timeout)
            }
            Err(Failure::GaveWay { sent: true }) => Sent::Unanswered(sent_at + ask.request.timeout),
            Err(failure) if failure.may_have_acted() => Sent::Unanswered(sent_at),
            Err(_) => Sent::NeverWent,
        };
        match sent {
            Sent::Acknowledged if self.refusals > 0 => {
                unit.state.lock().abilities.prefer_form(&self.setting.name, Verb::Write, index);
                (self.next_form, self.refusals) = (0, 0);
            }
            Sent::Refused(..) => (self.next_form, self.refusals) = (self.next_form + 1, self.refusals + 1),
            // If another is due, the unit has ignored this one, as it may do with a form that it lacks.
            _ if self.last_reading.is_some() => self.next_form += 1,
            _ => {}
        }
        let step = self.tell(|switch, now, tracker| switch.handle_sent(now, sent_at, sent, tracker));
        match outcome {
            Ok(_) => {}
            Err(failure @ Failure::Refused(Refusal::Unknown | Refusal::BadValue, _))
                if self.refusals >= forms.len() && (forms.len() == 1 || !self.switch.is_acknowledged()) =>
            {
                return Err(unit.give_up(&ask, failure, None));
            }
            Err(failure) => drop(self.tolerate(&ask, failure)?),
        }
        Ok(step)
    }

    /// Where units of a model differ in their codes, the one that the unit reports in shows which it takes.
    fn suggested_form(&self) -> Option<(usize, &'a Arc<Setting>)> {
        let reading = self.last_reading.as_ref()?;
        if self.unit.model().ack != Ack::Value {
            return None;
        }
        self.setting
            .ways()
            .enumerate()
            .find(|(_, form)| form.replies(&reading.value, '0').first() == Some(&reading.payload))
    }
}
