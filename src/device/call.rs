//! Getting one command through: trying again where that is safe, and waiting where the projector asks.

use std::time::Duration;

use super::Projector;
use super::ask::Ask;
use super::read::Reading;
use super::retry::{BUSY_PATIENCE, Effort, Nature, Next, Outlook, Patience, Setback, Tries};
use crate::clock::{Cancelled, Moment};
use crate::error::Result;
use crate::model::{Notice, Role};
use crate::port::{Answer, Caller, Failure, Limits, Request, Standing, Turn};
use crate::protocol::{Refusal, Verb};
use crate::value::Power;

/// With the check of its power that follows, a dead projector fails a command within 10 s.
const BUDGET: Duration = Duration::from_millis(9400);
/// The least time for that check.
const POWER_CHECK: Duration = Duration::from_millis(450);

/// An answer, and the value that it reports if it reports one.
pub(super) struct Response {
    pub answer: Answer,
    pub reading: Option<Reading>,
}

impl Projector {
    /// How long a command may take to find the projector dead.
    fn budget(&self) -> Duration {
        // Where a write may go unanswered, that time has been spent before its read-back begins.
        let spent = if self.model().ack.may_be_silence() {
            self.config.ack_wait + Duration::from_secs(1)
        } else {
            Duration::ZERO
        };
        BUDGET.saturating_sub(spent + self.config.gap * 2).max(self.config.timeout * 2)
    }

    /// When a command that starts now must have given up.
    pub(super) fn deadline(&self) -> Moment {
        self.clock().now() + self.budget()
    }

    /// Does `work` with the port's turn, once the projector may be spoken to.
    pub(super) fn with_turn<T>(
        &self,
        standing: Standing,
        work: impl FnOnce(&mut Turn<'_>) -> T,
    ) -> Result<T, Cancelled> {
        loop {
            let bus = self.bus();
            let on_notice = |from: Option<u8>, notices: &[Notice]| self.take_notices(&bus, from, notices);
            let caller = Caller { endpoint: &self.endpoint, line: self.line(), standing, on_notice: &on_notice };
            let mut turn = bus.port.take_turn(&caller)?;
            let (now, quiet_until) = (self.clock().now(), self.state.lock().quiet_until);
            if now >= quiet_until {
                return Ok(work(&mut turn));
            }
            drop(turn);
            let _waiting =
                self.waiting("waiting while it starts and takes no commands".to_owned(), quiet_until - now, false);
            self.clock().sleep_until(quiet_until)?;
        }
    }

    /// Sends a request, again after trouble on the line, until the tries or the time run out.
    /// Time that was not the unit's moves the deadline on.
    pub(super) fn send(&self, ask: &Ask, effort: Effort, deadline: &mut Moment) -> Result<Response, Failure> {
        self.check_requirement(ask, effort, deadline)?;
        // The outcome is noted with the turn still held, so that readings are recorded in the order of their making.
        self.keep_trying(&ask.request, effort, deadline, |turn, limits| {
            self.note_outcome(ask, turn.ask(&ask.request, limits), effort.standing)
        })
    }

    /// Makes one try after another, each with a turn of its own.
    pub(super) fn keep_trying<T>(
        &self,
        request: &Request,
        effort: Effort,
        deadline: &mut Moment,
        one_try: impl Fn(&mut Turn<'_>, Limits) -> Result<T, Failure>,
    ) -> Result<T, Failure> {
        let clock = self.clock();
        let mut tries = Tries::new(*deadline, self.budget(), effort, request.resend);
        // The last failure of a write after which the unit may have obeyed.
        let mut doubtful: Option<Failure> = None;
        let mut pause = Duration::ZERO;
        let outcome = loop {
            let outcome = clock.sleep(pause).and_then(|()| {
                let queued_at = clock.now();
                self.with_turn(effort.standing, |turn| {
                    tries.postpone(clock.now() - queued_at);
                    one_try(turn, tries.limits(clock.now()))
                })
            });
            let failure = match outcome {
                Ok(Ok(answer)) => break Ok(answer),
                Ok(Err(failure)) => failure,
                Err(cancelled) => cancelled.into(),
            };
            match tries.after(clock.now(), &failure, self.was_in_touch()) {
                Some(next) => pause = next,
                None => break Err(last_word(doubtful, failure)),
            }
            if request.command.verb != Verb::Read && failure.may_have_acted() {
                doubtful = Some(failure);
            }
        };
        *deadline = tries.deadline();
        if !self.config.keep_open {
            self.release();
        }
        outcome
    }

    /// Asks once whether the unit implements what the command needs, and does not send it to one that does not.
    pub(super) fn check_requirement(&self, ask: &Ask, effort: Effort, deadline: &mut Moment) -> Result<(), Failure> {
        let requirement = match self.protocol().requirement(&ask.request.command.body) {
            Some(requirement) if ask.verb() != Verb::Raw => requirement,
            _ => return Ok(()),
        };
        if self.state.lock().abilities.meets(requirement.name).is_none() {
            let question = self.ask(Verb::Read, requirement.question.to_owned(), None, ask.what.clone());
            let tries = if requirement.is_presumed { 2 } else { effort.tries };
            let is_met = match self.send(&question, Effort { tries, short_wait: None, ..effort }, deadline) {
                Ok(response) => {
                    // It is alive, and a slow unit needs the whole time for the command itself.
                    *deadline = self.deadline().max(*deadline);
                    (requirement.is_met_by)(response.answer.payload().unwrap_or_default())
                }
                Err(failure) if !requirement.is_presumed => return Err(failure),
                // It will not tell just now. The command meets the same refusal, or shows that it is understood.
                Err(Failure::Refused(Refusal::Busy | Refusal::Broken, _)) => return Ok(()),
                Err(Failure::Refused(..) | Failure::Silent { sent: true, .. }) => true,
                Err(failure) => return Err(failure),
            };
            self.state.lock().abilities.note_requirement(requirement.name, is_met);
        }
        match self.unmet_requirement(ask) {
            Some(_) => Err(Failure::Refused(Refusal::Unknown, String::new())),
            None => Ok(()),
        }
    }

    /// The name of what the command needs, if the unit has said that it lacks that.
    pub(super) fn unmet_requirement(&self, ask: &Ask) -> Option<&'static str> {
        let name = self.protocol().requirement(&ask.request.command.body)?.name;
        (ask.verb() != Verb::Raw && self.state.lock().abilities.meets(name) == Some(false)).then_some(name)
    }

    /// Gets a user's command through, or says why that cannot be done.
    pub(super) fn call(&self, ask: &Ask) -> Result<Response> {
        let (clock, power_timeout) = (self.clock(), self.config.power_timeout);
        let nature = Nature { verb: ask.verb(), resend: ask.request.resend, needs_power: ask.needs_power() };
        let mut patience = Patience::new(clock.now(), nature, self.outlook(ask), power_timeout);
        let mut waiting = None;
        loop {
            let mut deadline = self.deadline();
            let failure = match self.send(ask, patience.effort(), &mut deadline) {
                Ok(response) => return Ok(response),
                Err(failure) => failure,
            };
            let Some(setback) = Setback::of(&failure) else { return Err(self.give_up(ask, failure, None)) };
            let power = match ask.setting() {
                Some(setting) if setting.role == Role::Power => self.is_starting().then_some(Power::Warming),
                _ => self.check_power(Standing::Command, deadline)?,
            };
            let pause = match patience.after(clock.now(), setback, power) {
                Next::GiveUp => return Err(self.give_up(ask, failure, power)),
                Next::Retry(pause) => pause,
                Next::WaitForWarmUp(pause) => {
                    let what = || format!("waiting for warm-up before {}", ask.what);
                    waiting.get_or_insert_with(|| self.waiting(what(), power_timeout, false));
                    pause
                }
                Next::WaitWhileBusy(pause) => {
                    let what = || format!("busy; waiting before {}", ask.what);
                    waiting.get_or_insert_with(|| self.waiting(what(), BUSY_PATIENCE, true));
                    pause
                }
            };
            clock.sleep(pause)?;
        }
    }

    fn outlook(&self, ask: &Ask) -> Outlook {
        let state = self.state.lock();
        if let Some(lack) = state.abilities.lack(&ask.ability()) {
            Outlook::Lacking(lack)
        } else if ask.needs_power() && state.power.last_seen() == Some(Power::Off) {
            Outlook::Standby
        } else if state.abilities.has(&ask.ability()) {
            Outlook::Proven
        } else {
            Outlook::Good
        }
    }

    /// Asks for the power state, to explain why something else failed.
    pub(super) fn check_power(&self, standing: Standing, deadline: Moment) -> Result<Option<Power>, Cancelled> {
        let Some(power) = self.power_query() else { return Ok(self.is_starting().then_some(Power::Warming)) };
        let mut deadline = deadline.max(self.clock().now() + POWER_CHECK);
        let said = match self.try_read(power, Effort { standing, ..Effort::FULL }, &mut deadline) {
            Ok(reading) => Power::of(&reading.value),
            Err(Failure::Cancelled { .. }) => return Err(Cancelled),
            Err(_) => None,
        };
        Ok(if self.is_starting() { Some(Power::Warming) } else { said })
    }
}

/// A last try that never went must not hide that an earlier one may have acted.
fn last_word(doubtful: Option<Failure>, last: Failure) -> Failure {
    match (doubtful, last) {
        (Some(_), Failure::Cancelled { .. }) => Failure::Cancelled { sent: true },
        (
            Some(earlier),
            Failure::NotOpened(_) | Failure::Lost { sent: false, .. } | Failure::Silent { sent: false, .. },
        ) => earlier,
        (_, last) => last,
    }
}
