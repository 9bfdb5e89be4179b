//! What to do next after a failure. There is no I/O and no clock here.
//!
//! [`Tries`] deals with the line: silence, doubt, a broken link, a port that is held. What is left over goes to
//! [`Patience`], which deals with the unit: refusals, "busy" and warm-up.

use std::time::Duration;

use super::abilities::Lack;
use crate::clock::Moment;
use crate::link::OpenError;
use crate::port::{Failure, Limits, Resend, Standing, Wait};
use crate::protocol::{Refusal, Rejection, Verb};
use crate::value::Power;

const RECONNECT_PAUSE: Duration = Duration::from_millis(250);
const MOST_RECONNECTS: u32 = 5;
const MOST_DOUBTS: u32 = 8;
/// A reply of the wrong type may have been a stray, but not twice.
const MOST_MISFITS: u32 = 2;
/// A try needs at least this long to be worth making.
const LEAST_TRY: Duration = Duration::from_millis(300);
/// How long a port that another program holds is waited for: as long as one of its exchanges can take.
const HELD_PORT_WAIT: Duration = Duration::from_secs(5);
const HELD_PORT_PAUSE: Duration = Duration::from_millis(20);
/// Shorter, since a refused connection more often means a wrong port number than another controller.
const TURNED_AWAY_WAIT: Duration = Duration::from_millis(1500);
/// A poll that keeps giving way asks this often, this far apart, before it counts as unanswered.
const MOST_YIELDS: u32 = 6;
const YIELD_PAUSE: Duration = Duration::from_secs(1);

/// How long "busy, try later" is put up with.
pub const BUSY_PATIENCE: Duration = Duration::from_secs(30);
const BUSY_PAUSE: Duration = Duration::from_secs(1);
/// The pauses before asking again after a refusal that may be a passing one.
const REFUSAL_PAUSES: [Duration; 3] = [Duration::from_millis(250), Duration::from_millis(500), Duration::from_secs(1)];

/// How hard to try.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Effort {
    /// How often the request may go unanswered.
    pub tries: u32,
    pub standing: Standing,
    /// A shorter wait than the timeout, which holds for a unit that is known to be quick.
    pub short_wait: Option<Duration>,
    /// Whether to wait for a port that another program or controller may be holding.
    pub waits_for_others: bool,
}

impl Effort {
    pub const FULL: Self = Self { tries: 3, standing: Standing::Command, short_wait: None, waits_for_others: true };
    pub const BRIEF: Self = Self { tries: 2, ..Self::FULL };
    pub const ONCE: Self = Self { tries: 1, ..Self::FULL };

    /// For a command that the unit has shown that it lacks. Only silence is costly: a refusal comes by itself, and
    /// if it has passed, the answer may take longer than the refusal did.
    pub fn cheap(self, lack: Lack) -> Self {
        match lack {
            Lack::Refusal => self,
            Lack::WrongType => Self { tries: 1, ..self },
            Lack::Silence => Self { tries: 1, short_wait: Some(LEAST_TRY), ..self },
        }
    }
}

/// The tries at one request.
pub struct Tries {
    effort: Effort,
    resend: Resend,
    /// How long a dead unit may take to fail.
    budget: Duration,
    /// When the port was first found to be held by another.
    held_since: Option<Moment>,
    deadline: Moment,
    silences: u32,
    misfits: u32,
    doubts: u32,
    breaks: u32,
    yields: u32,
}

impl Tries {
    pub fn new(deadline: Moment, budget: Duration, effort: Effort, resend: Resend) -> Self {
        Self {
            effort,
            resend,
            budget,
            held_since: None,
            deadline,
            silences: 0,
            misfits: 0,
            doubts: 0,
            breaks: 0,
            yields: 0,
        }
    }

    pub fn deadline(&self) -> Moment {
        self.deadline
    }

    /// Time spent queueing for the port is not the unit's.
    pub fn postpone(&mut self, queued: Duration) {
        self.deadline = self.deadline + queued;
    }

    /// The bounds of the next try. After a silence the remaining tries share the time, or the last would get none.
    pub fn limits(&self, now: Moment) -> Limits {
        let wait = match (self.effort.short_wait, self.silences) {
            (Some(least), _) => Wait::Short(least),
            (None, 0) => Wait::Full,
            (None, silences) => Wait::Share((self.deadline - now) / self.effort.tries.saturating_sub(silences).max(1)),
        };
        Limits { deadline: self.deadline, wait }
    }

    /// The pause before the next try, or `None` to give up. `was_in_touch` is about the unit, on any call.
    pub fn after(&mut self, now: Moment, failure: &Failure, was_in_touch: bool) -> Option<Duration> {
        if self.resend == Resend::Never && failure.may_have_acted() {
            return None;
        }
        let held_since = self.held_since.take().unwrap_or(now);
        let mut waited = || now - *self.held_since.insert(held_since);
        let (again, pause) = match failure {
            Failure::Refused(..) | Failure::Cancelled { .. } | Failure::NotOpened(OpenError::NotRecorded(_)) => {
                return None;
            }
            Failure::GaveWay { sent: false } => (true, Duration::ZERO),
            Failure::GaveWay { sent: true } if self.effort.standing == Standing::Poll && self.effort.tries > 1 => {
                self.yields += 1;
                (self.yields < MOST_YIELDS, YIELD_PAUSE)
            }
            Failure::Silent { .. } | Failure::GaveWay { .. } => {
                self.silences += 1;
                (self.silences < self.effort.tries, Duration::ZERO)
            }
            Failure::NoValue(_) | Failure::Unreadable(_) => {
                self.misfits += 1;
                (self.misfits < MOST_MISFITS.min(self.effort.tries), Duration::ZERO)
            }
            // The unit is alive, and the next try has a better chance.
            Failure::Unsure => {
                self.doubts += 1;
                self.deadline = self.deadline.max(now + self.budget);
                (self.doubts <= MOST_DOUBTS, Duration::ZERO)
            }
            Failure::Lost { .. } => {
                self.breaks += 1;
                (self.breaks <= MOST_RECONNECTS, if self.breaks > 1 { RECONNECT_PAUSE } else { Duration::ZERO })
            }
            Failure::NotOpened(_) | Failure::Rejected(..) if !self.effort.waits_for_others => return None,
            Failure::NotOpened(OpenError::InUse(_)) => (waited() < HELD_PORT_WAIT, HELD_PORT_PAUSE),
            Failure::Rejected(Rejection::Occupied, _) => (waited() < HELD_PORT_WAIT, RECONNECT_PAUSE),
            Failure::NotOpened(OpenError::TurnedAway(_)) => (waited() < TURNED_AWAY_WAIT, RECONNECT_PAUSE),
            // Just after a break, the port may need a moment to come back.
            Failure::NotOpened(OpenError::Failed(_)) if self.breaks > 0 || was_in_touch => {
                self.breaks += 1;
                (self.breaks <= MOST_RECONNECTS, RECONNECT_PAUSE)
            }
            Failure::NotOpened(OpenError::Failed(_)) | Failure::Rejected(..) => return None,
        };
        (again && now + pause + LEAST_TRY < self.deadline).then_some(pause)
    }
}

/// A failure that the unit's power state may explain, or that waiting may cure.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Setback {
    Silence,
    WrongType,
    Busy,
    /// A refusal that does not say that it is for good.
    Refusal,
}

impl Setback {
    pub fn of(failure: &Failure) -> Option<Self> {
        match failure {
            Failure::Silent { .. } | Failure::GaveWay { .. } => Some(Self::Silence),
            Failure::NoValue(_) | Failure::Unreadable(_) => Some(Self::WrongType),
            Failure::Refused(Refusal::Busy, _) => Some(Self::Busy),
            Failure::Refused(Refusal::NotNow | Refusal::Unexplained, _) => Some(Self::Refusal),
            _ => None,
        }
    }

    /// Whether the unit has said that it did nothing.
    fn is_refusal(self) -> bool {
        matches!(self, Self::Busy | Self::Refusal)
    }
}

/// What is expected of a command before it is sent.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Outlook {
    /// The unit has answered it before.
    Proven,
    Good,
    /// It needs power, and the unit was last seen in standby.
    Standby,
    /// The unit has shown that it lacks it.
    Lacking(Lack),
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Next {
    Retry(Duration),
    WaitForWarmUp(Duration),
    WaitWhileBusy(Duration),
    GiveUp,
}

#[derive(Clone, Copy, Debug)]
pub struct Nature {
    pub verb: Verb,
    pub resend: Resend,
    pub needs_power: bool,
}

/// One user's command, over as many rounds of tries as it is worth.
pub struct Patience {
    nature: Nature,
    outlook: Outlook,
    warm_up_ends: Moment,
    busy_since: Moment,
    refusals: usize,
    silent_rounds: u32,
}

impl Patience {
    pub fn new(now: Moment, nature: Nature, outlook: Outlook, power_timeout: Duration) -> Self {
        Self { nature, outlook, warm_up_ends: now + power_timeout, busy_since: now, refusals: 0, silent_rounds: 0 }
    }

    /// Where a failure is likely, the power state is asked for after one try.
    pub fn effort(&self) -> Effort {
        match self.outlook {
            Outlook::Proven | Outlook::Good => Effort::FULL,
            Outlook::Standby => Effort::ONCE,
            Outlook::Lacking(lack) => Effort::FULL.cheap(lack),
        }
    }

    fn deserves_second_round(&self) -> bool {
        self.silent_rounds == 0 && (self.outlook == Outlook::Proven || self.nature.verb == Verb::Write)
    }

    /// `power` is what the unit said just after the setback, if it said anything.
    pub fn after(&mut self, now: Moment, setback: Setback, power: Option<Power>) -> Next {
        if self.nature.resend == Resend::Never && !setback.is_refusal() {
            return Next::GiveUp;
        }
        let refusal_pause = REFUSAL_PAUSES.get(self.refusals).copied();
        let next = match (power, setback, self.outlook) {
            (Some(Power::Warming), ..) if now < self.warm_up_ends => {
                self.busy_since = now;
                self.outlook = Outlook::Good;
                return Next::WaitForWarmUp(BUSY_PAUSE);
            }
            (Some(Power::Warming), ..) => Next::GiveUp,
            (Some(Power::Off | Power::Cooling), ..) if self.nature.needs_power => Next::GiveUp,
            (Some(Power::On), Setback::Silence | Setback::WrongType, Outlook::Standby) => {
                self.outlook = Outlook::Good;
                Next::Retry(Duration::ZERO)
            }
            // The unit is there, so this was bad luck. A write that may take long has had time for only one try.
            (Some(Power::On), Setback::Silence, Outlook::Proven | Outlook::Good) if self.deserves_second_round() => {
                self.silent_rounds += 1;
                Next::Retry(Duration::ZERO)
            }
            (_, Setback::Silence | Setback::WrongType, _) => Next::GiveUp,
            // It refuses even the power query, as it did in standby.
            (None, _, Outlook::Standby) if self.refusals > 0 => Next::GiveUp,
            (Some(Power::On) | None, Setback::Busy, _) if now < self.busy_since + BUSY_PATIENCE => {
                Next::WaitWhileBusy(refusal_pause.unwrap_or(BUSY_PAUSE))
            }
            (Some(Power::On) | None, Setback::Busy, _) | (_, _, Outlook::Lacking(_)) => Next::GiveUp,
            _ => refusal_pause.map_or(Next::GiveUp, Next::Retry),
        };
        self.refusals += usize::from(setback.is_refusal());
        next
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::error::Kind;

    const BUDGET: Duration = Duration::from_millis(9400);

    /// The milliseconds at which tries begin, if each fails in this way after `takes`.
    fn tries(effort: Effort, resend: Resend, failure: &Failure, takes: u64) -> Vec<u128> {
        let (mut now, mut starts) = (Moment::START, Vec::new());
        let mut tries = Tries::new(now + BUDGET, BUDGET, effort, resend);
        loop {
            starts.push((now - Moment::START).as_millis());
            now = now + Duration::from_millis(takes);
            match tries.after(now, failure, false) {
                Some(pause) => now = now + pause,
                None => return starts,
            }
        }
    }

    #[test]
    fn each_failure_of_the_line_is_tried_as_often_as_it_is_worth() {
        let silent = |sent| Failure::Silent { sent, heard: Vec::new() };
        let lost = |sent| Failure::Lost { sent, cause: String::new() };
        let error = || Kind::Unreachable.error("");
        let table: [(Resend, Failure, u64, &[u128]); 11] = [
            (Resend::Safe, silent(true), 2000, &[0, 2000, 4000]),
            (Resend::Safe, silent(true), 4700, &[0, 4700]),
            (Resend::Never, silent(true), 2000, &[0]),
            (Resend::Never, silent(false), 2000, &[0, 2000, 4000]),
            (Resend::Safe, lost(true), 10, &[0, 10, 270, 530, 790, 1050]),
            (Resend::Never, lost(true), 10, &[0]),
            (Resend::Never, Failure::Unsure, 10, &[0]),
            (Resend::Safe, Failure::NoValue(Vec::new()), 300, &[0, 300]),
            (Resend::Safe, Failure::Rejected(Rejection::Password, error()), 10, &[0]),
            (Resend::Never, Failure::NotOpened(OpenError::Failed(error())), 0, &[0]),
            (Resend::Never, Failure::NotOpened(OpenError::TurnedAway(error())), 250, &[0, 500, 1000, 1500]),
        ];
        for (resend, failure, takes, starts) in table {
            assert_eq!(tries(Effort::FULL, resend, &failure, takes), starts, "{failure:?}");
        }
    }

    #[test]
    fn a_port_that_is_held_is_tried_often_for_five_seconds() {
        let starts = tries(Effort::ONCE, Resend::Never, &Failure::NotOpened(OpenError::InUse(String::new())), 0);
        assert_eq!((starts[1], starts.last()), (20, Some(&5000)));
    }

    /// The pauses in milliseconds before it gives up, if the unit keeps saying the same.
    fn pauses(outlook: Outlook, resend: Resend, setback: Setback, power: Option<Power>) -> Vec<u128> {
        let (mut now, mut pauses) = (Moment::START, Vec::new());
        let mut patience =
            Patience::new(now, Nature { verb: Verb::Read, resend, needs_power: true }, outlook, Duration::from_secs(3));
        while let Next::Retry(pause) | Next::WaitForWarmUp(pause) | Next::WaitWhileBusy(pause) =
            patience.after(now, setback, power)
        {
            now = now + pause;
            pauses.push(pause.as_millis());
        }
        pauses
    }

    #[test]
    fn a_setback_is_waited_out_only_where_waiting_can_cure_it() {
        let (on, off, warming) = (Some(Power::On), Some(Power::Off), Some(Power::Warming));
        let table: [(_, _, _, _, &[u128]); 11] = [
            (Outlook::Proven, Resend::Safe, Setback::Silence, on, &[0]),
            (Outlook::Proven, Resend::Safe, Setback::Silence, None, &[]),
            (Outlook::Good, Resend::Safe, Setback::Refusal, on, &[250, 500, 1000]),
            (Outlook::Good, Resend::Never, Setback::Refusal, on, &[250, 500, 1000]),
            (Outlook::Lacking(Lack::Refusal), Resend::Safe, Setback::Refusal, on, &[]),
            (Outlook::Good, Resend::Safe, Setback::Busy, off, &[]),
            (Outlook::Good, Resend::Safe, Setback::Silence, warming, &[1000; 3]),
            (Outlook::Good, Resend::Never, Setback::Silence, warming, &[]),
            (Outlook::Good, Resend::Safe, Setback::WrongType, on, &[]),
            (Outlook::Standby, Resend::Safe, Setback::Silence, on, &[0]),
            (Outlook::Standby, Resend::Safe, Setback::Refusal, None, &[250]),
        ];
        for (outlook, resend, setback, power, expected) in table {
            assert_eq!(pauses(outlook, resend, setback, power), expected, "{outlook:?} {setback:?} {power:?}");
        }
        assert_eq!(pauses(Outlook::Good, Resend::Safe, Setback::Busy, on).iter().sum::<u128>(), 30_750);
    }
}
