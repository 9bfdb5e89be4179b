//! How power-on and power-off are reached, as a state machine with no I/O and no clock.
//!
//! It goes round once a second: **ask** for the state, and then
//! - if the unit is on its way to the goal, or still on its way from it, wait;
//! - if it is elsewhere or will not say, **send** the command, and again every five seconds;
//! - if it is off and that is the goal, finish;
//! - if it is on and that is the goal, **probe** with an ordinary question, since many say "on" long before they work,
//!   and a lamp can still fail to strike. An answer finishes it. A unit that has no such question is watched for a
//!   while instead.
//!
//! Running out of time is a [`Shortfall`]. What had to be assumed is a [`Reached::Assumed`].
//!
//! Each `handle_` method is told what came of the last [`Step`], and gives the next.

use std::time::Duration;

use super::terms::{Awaited, Persistence, Plan, Probed, Proof, Said, Sent, Shortfall, Step, Until};
use super::tracker::{Commanded, STRIKE_WATCH, Told, Tracker};
use crate::clock::Moment;
use crate::device::reached::{Reached, Reason};
use crate::protocol::Refusal;
use crate::value::Power;

const ASK_PACE: Duration = Duration::from_secs(1);
const SEND_PACE: Duration = Duration::from_secs(5);
const CALM_SEND_PACE: Duration = Duration::from_secs(60);
/// How much longer than the model's figure a change may go unreported.
const WARM_UP_SLACK: Duration = Duration::from_secs(60);
const COOL_DOWN_SLACK: Duration = Duration::from_secs(10);
/// The same, for a command that probably did nothing.
const LONG_SHOT_SLACK: Duration = Duration::from_secs(10);
/// Silence or refusals after power-off are taken for standby once they have lasted for two rounds and this long.
const STANDBY_PROOF: Duration = Duration::from_secs(4);
/// See [`Persistence::WhileHeard`].
const SHORT_PATIENCE: Duration = Duration::from_secs(15);
/// Each attempt wears a lamp, and one that has failed this often needs a technician.
const MOST_FAILED_STARTS: u32 = 3;

#[derive(Clone, Copy, Debug, PartialEq)]
enum Phase {
    /// No command has been taken.
    Asking,
    /// A lock-out is known to void the command, so the unit cannot have taken it.
    LockedOut,
    /// The command has gone, and nothing is known to void it.
    Sent { acknowledged: bool },
    /// The unit says that it is on its way to the goal.
    Changing,
    /// The unit says that it is on. It is taken to be ready at `until`, if it has not shown that before.
    Probing { since: Moment, until: Moment },
    /// Nothing can be asked, so the model's time for the change is waited out.
    Timing,
}

/// A run of rounds in which the unit has not said its state.
#[derive(Clone, Copy)]
struct Withheld {
    by: Withholding,
    since: Moment,
    rounds: u32,
}

#[derive(Clone, Copy, PartialEq)]
enum Withholding {
    Silence,
    Refusal,
}

/// The commands that have gone so far.
#[derive(Default)]
struct Commands {
    count: u32,
    next_due: Moment,
    /// The first acknowledgement, of any of them.
    acknowledged_at: Option<Moment>,
    /// How many the unit has answered, other than with a refusal.
    answered: u32,
    /// What the tracker knew before the one that is in flight.
    told_before: Told,
}

pub struct Switch {
    plan: Plan,
    phase: Phase,
    began: Moment,
    round_began: Moment,
    /// What the unit said in this round.
    state: Option<Power>,
    /// The unit has said something since the request began.
    has_contact: bool,
    withheld: Option<Withheld>,
    last_refusal: Option<(Refusal, String)>,
    commands: Commands,
    failed_starts: u32,
    /// When a lock-out or an opposite change was last waited for.
    held_up_at: Moment,
    awaited: Option<Awaited>,
}

impl Switch {
    pub fn new(now: Moment, plan: Plan) -> Self {
        Self {
            plan,
            phase: Phase::Asking,
            began: now,
            round_began: now,
            state: None,
            has_contact: false,
            withheld: None,
            last_refusal: None,
            commands: Commands::default(),
            failed_starts: 0,
            held_up_at: now,
            awaited: None,
        }
    }

    pub fn deadline(&self) -> Moment {
        self.began + self.plan.power_timeout
    }

    pub fn will_give_up_soon(&self) -> bool {
        self.plan.persistence == Persistence::WhileHeard && !self.has_contact
    }

    pub fn time_allowed(&self) -> Duration {
        if self.will_give_up_soon() { self.plan.power_timeout.min(SHORT_PATIENCE) } else { self.plan.power_timeout }
    }

    pub fn time_left(&self, now: Moment) -> Duration {
        self.began + self.time_allowed() - now
    }

    pub fn has_failed_to_start(&self) -> bool {
        let seems_so = match self.state {
            // Many read as off throughout a start that fails.
            Some(Power::Off | Power::Cooling) => self.is_acknowledged(),
            // Some are silent in standby. One that has gone away answers no further commands.
            None if self.is_silent() => self.commands.answered >= MOST_FAILED_STARTS,
            Some(Power::Warming) | None => self.may_be_striking(),
            Some(Power::On) => false,
        };
        self.failed_starts > 0 || (self.is_on() && seems_so)
    }

    /// Any command that is taken may be a strike of the lamp.
    fn may_be_striking(&self) -> bool {
        self.is_on() && self.is_acknowledged() && self.commands.count >= MOST_FAILED_STARTS
    }

    /// A hold goes on for ever, and so must spare the lamp.
    fn send_pace(&self) -> Duration {
        match self.plan.persistence {
            Persistence::WhileHeard if self.may_be_striking() => CALM_SEND_PACE,
            _ => SEND_PACE,
        }
    }

    pub fn awaited(&self) -> Option<Awaited> {
        self.awaited
    }

    pub fn has_contact(&self) -> bool {
        self.has_contact
    }

    pub fn has_sent(&self) -> bool {
        self.commands.count > 0
    }

    pub fn is_acknowledged(&self) -> bool {
        self.commands.acknowledged_at.is_some()
    }

    pub fn is_locked_out(&self) -> bool {
        self.phase == Phase::LockedOut
    }

    /// Whether the unit has been starting during this request, as opposed to being on already.
    pub fn has_seen_start(&self, now: Moment, tracker: &Tracker) -> bool {
        self.has_sent() || self.phase == Phase::Changing || tracker.is_starting(now)
    }

    fn is_on(&self) -> bool {
        self.plan.goal == Power::On
    }

    /// The model's time for the change.
    fn usual_change(&self) -> Duration {
        if self.is_on() { self.plan.timing.warm_up.0 } else { self.plan.timing.cool_down.0 }
    }

    /// Begins a round: the first, or one after [`Step::Sleep`].
    pub fn handle_wake(&mut self, now: Moment, tracker: &mut Tracker) -> Step {
        self.round_began = now;
        match self.plan.proof {
            _ if self.phase == Phase::Timing => {
                tracker.command_over();
                self.finish_unproven()
            }
            Proof::ReadBack => Step::AskPower,
            Proof::Waived if self.has_sent() => Step::AskPower,
            Proof::Waived | Proof::Impossible => self.send_if_due(now, tracker),
        }
    }

    pub fn handle_power(&mut self, now: Moment, said: Said, tracker: &mut Tracker) -> Step {
        self.state = None;
        let state = match said {
            Said::State(state) => state,
            Said::Refusal(why, words) => {
                self.note_refusal(why, words);
                return self.handle_no_state(now, Withholding::Refusal, tracker);
            }
            Said::Nothing => return self.handle_no_state(now, Withholding::Silence, tracker),
        };
        self.has_contact = true;
        self.withheld = None;
        self.state = Some(state);
        if state.destination() != self.plan.goal {
            return self.handle_elsewhere(now, state, tracker);
        }
        if state == self.plan.goal && self.opposite_may_follow(now, tracker) {
            self.wait_for(now, Awaited::OppositeCommand);
            return self.end_round(now, tracker);
        }
        match state {
            _ if self.plan.until == Until::Taken => Step::Finish(Ok(Reached::Confirmed)),
            Power::Off => Step::Finish(Ok(Reached::Confirmed)),
            Power::On => {
                if !matches!(self.phase, Phase::Probing { .. }) {
                    let slack = if self.has_seen_start(now, tracker) { WARM_UP_SLACK } else { Duration::ZERO };
                    self.phase = Phase::Probing { since: now, until: now + self.usual_change() + slack };
                }
                Step::Probe
            }
            Power::Warming | Power::Cooling => {
                self.phase = Phase::Changing;
                self.wait_for(now, Awaited::Change);
                self.end_round(now, tracker)
            }
        }
    }

    /// The unit is in the opposite state, or on its way there.
    fn handle_elsewhere(&mut self, now: Moment, state: Power, tracker: &mut Tracker) -> Step {
        if matches!(self.phase, Phase::Changing | Phase::Probing { .. }) {
            self.phase = Phase::Asking;
            self.failed_starts += u32::from(self.is_on());
            if self.failed_starts == MOST_FAILED_STARTS {
                return Step::Finish(Err(Shortfall::FellBack(self.failed_starts)));
            }
        }
        if state.is_changing() {
            self.wait_for(now, Awaited::OppositeChange(state));
            return self.end_round(now, tracker);
        }
        self.send_if_due(now, tracker)
    }

    /// After power-off some units answer nothing, or refuse everything.
    fn handle_no_state(&mut self, now: Moment, by: Withholding, tracker: &mut Tracker) -> Step {
        tracker.note_withheld();
        let withheld = match self.withheld {
            Some(run) if run.by == by => Withheld { rounds: run.rounds + 1, ..run },
            _ => Withheld { by, since: self.round_began, rounds: 1 },
        };
        self.withheld = Some(withheld);
        match self.reason_to_assume_off(now, withheld, tracker) {
            Some(reason) => Step::Finish(Ok(Reached::Assumed(reason))),
            None => self.send_if_due(now, tracker),
        }
    }

    fn reason_to_assume_off(&self, now: Moment, withheld: Withheld, tracker: &Tracker) -> Option<Reason> {
        // A lost reply or a passing "busy" is no standby.
        if self.is_on() || withheld.rounds < 2 || now < withheld.since + STANDBY_PROOF {
            return None;
        }
        let was_taken = match self.phase {
            Phase::Sent { acknowledged } => acknowledged || self.plan.ack_is_optional,
            Phase::Changing => true,
            _ => false,
        };
        let has_cooled = now >= self.commands.acknowledged_at.unwrap_or(self.began) + self.usual_change();
        // It has had the command in case it was switched on since, and is as mute as it was.
        let is_as_before =
            self.has_sent() && tracker.last_seen() == Some(Power::Off) && !self.opposite_may_follow(now, tracker);
        match withheld.by {
            Withholding::Silence if was_taken && self.plan.sleeps_silently => Some(Reason::FellSilent),
            Withholding::Silence if is_as_before && tracker.is_asleep() => Some(Reason::WasOffBefore),
            Withholding::Refusal if was_taken && has_cooled => Some(Reason::KeepsRefusing),
            Withholding::Refusal if is_as_before => Some(Reason::WasOffBefore),
            _ => None,
        }
    }

    fn is_silent(&self) -> bool {
        self.withheld.is_some_and(|run| run.by == Withholding::Silence)
    }

    pub fn handle_probe(&mut self, now: Moment, probed: Probed, tracker: &mut Tracker) -> Step {
        let Phase::Probing { since, until } = self.phase else { return self.end_round(now, tracker) };
        let reached = match probed {
            Probed::Works => Some(Reached::Confirmed),
            Probed::Unanswered => Some(Reached::Assumed(Reason::NotSeenWorking)),
            Probed::NotYet => (now >= until).then_some(Reached::Assumed(Reason::NotSeenWorking)),
            Probed::CannotTell => self.judge_unprobed(now, since, tracker),
        };
        let Some(reached) = reached else {
            self.wait_for(now, Awaited::Change);
            return self.end_round(now, tracker);
        };
        tracker.stop_expecting_warm_up();
        Step::Finish(Ok(reached))
    }

    /// What "on" is worth by itself, said since `on_since`. `None` while it is too early to tell.
    fn judge_unprobed(&self, now: Moment, on_since: Moment, tracker: &Tracker) -> Option<Reached> {
        let sent_at = match tracker.commanded() {
            Some(last) if tracker.is_starting(now) => last.last_sent_at,
            _ => return Some(Reached::Confirmed),
        };
        // A unit that took its time to say "on" means it.
        if on_since >= sent_at + STRIKE_WATCH || now >= sent_at + self.usual_change() {
            Some(Reached::Confirmed)
        } else if now >= self.deadline().min(sent_at + STRIKE_WATCH) {
            Some(Reached::Assumed(Reason::NotSeenWorking))
        } else {
            None
        }
    }

    /// Whether the state that we see is only the one from before an opposite command.
    fn opposite_may_follow(&self, now: Moment, tracker: &Tracker) -> bool {
        let timing = &self.plan.timing;
        let (opposite, change, slack) = match self.plan.goal {
            Power::On => (Power::Off, timing.cool_down.0, COOL_DOWN_SLACK),
            _ => (Power::On, timing.warm_up.0, WARM_UP_SLACK),
        };
        let is_pending =
            |last: Commanded| last.goal == opposite && !last.effect_seen && now < last.last_sent_at + change + slack;
        tracker.commanded().is_some_and(is_pending)
            || tracker.long_shot_at(opposite).is_some_and(|sent_at| now < sent_at + change + LONG_SHOT_SLACK)
    }

    /// When the lock-out that our own opposite command began will end, if it has not.
    fn lockout_end(&self, now: Moment, tracker: &Tracker) -> Option<Moment> {
        let timing = &self.plan.timing;
        let length = if self.is_on() { timing.lockout_after_off } else { timing.lockout_after_on };
        let opposite = tracker.commanded().filter(|last| last.goal != self.plan.goal)?;
        Some(opposite.first_sent_at + length.0).filter(|end| now < *end)
    }

    fn send_if_due(&mut self, now: Moment, tracker: &mut Tracker) -> Step {
        if now < self.commands.next_due || (self.has_sent() && now >= self.deadline()) {
            return self.end_round(now, tracker);
        }
        // The unit is believed about a lock-out only for as long as one can last.
        let timing = &self.plan.timing;
        let longest = timing.lockout_after_on.0.max(timing.lockout_after_off.0) + COOL_DOWN_SLACK;
        if self.plan.tells_lockout && self.has_contact && now < self.began + longest {
            return Step::AskLockout;
        }
        self.handle_lockout(now, None, tracker)
    }

    /// `is_locked` is what the unit says, if it says anything.
    pub fn handle_lockout(&mut self, now: Moment, is_locked: Option<bool>, tracker: &mut Tracker) -> Step {
        if is_locked.unwrap_or_else(|| self.lockout_end(now, tracker).is_some()) {
            self.phase = Phase::LockedOut;
            self.wait_for(now, Awaited::Lockout);
            // Unless the unit itself says no, the command goes: its lock-out may be shorter than the manual's.
            return if is_locked.is_some() { self.end_round(now, tracker) } else { Step::Send };
        }
        if self.phase == Phase::LockedOut {
            self.phase = Phase::Asking;
        }
        let is_overdue = now > self.held_up_at + self.usual_change() + WARM_UP_SLACK / 2;
        let awaited = match self.state {
            None if !self.has_contact && self.is_silent() => Awaited::AnyAnswer,
            Some(_) if is_overdue => Awaited::Obedience,
            _ => Awaited::Change,
        };
        self.wait_for(now, awaited);
        Step::Send
    }

    fn warming_until(&self, now: Moment) -> Option<Moment> {
        self.is_on().then(|| now + self.plan.timing.warm_up.0 + WARM_UP_SLACK)
    }

    /// The command is about to go. Its acknowledgement may take minutes, during which other calls must know of it.
    pub fn sending(&mut self, now: Moment, tracker: &mut Tracker) {
        self.commands.told_before = tracker.told();
        // A unit that has said nothing may be dead, and other calls should not wait for it to warm up.
        let warming_until = if self.has_contact { self.warming_until(now) } else { None };
        match self.phase {
            Phase::LockedOut => tracker.long_shot_sent(now, self.plan.goal),
            _ => tracker.command_sent(now, self.plan.goal, warming_until),
        }
    }

    pub fn handle_sent(&mut self, now: Moment, sent_at: Moment, sent: Sent, tracker: &mut Tracker) -> Step {
        let lockout_end = if self.phase == Phase::LockedOut { self.lockout_end(now, tracker) } else { None };
        self.commands.count += u32::from(sent != Sent::NeverWent);
        self.commands.next_due = lockout_end.map_or(now + self.send_pace(), |end| end.min(now + SEND_PACE));
        if matches!(sent, Sent::Ignored | Sent::Refused(..) | Sent::NeverWent) {
            tracker.command_void(sent_at, self.commands.told_before);
        }
        let acknowledged = sent == Sent::Acknowledged;
        let is_taken = match sent {
            Sent::Acknowledged | Sent::Ignored => {
                self.has_contact = true;
                // Only the silence that follows an acknowledgement says anything of standby.
                if self.is_silent() {
                    self.withheld = None;
                }
                self.commands.acknowledged_at.get_or_insert(sent_at);
                self.commands.answered += 1;
                acknowledged
            }
            // Without a word from the unit, nothing shows that it is there, unless nothing can.
            Sent::NoAckNeeded => self.has_contact || self.plan.proof != Proof::ReadBack,
            // The wait has used up the time, and what the unit said before it is no longer known to be true.
            Sent::Unanswered(_) if now >= self.deadline() && self.state.is_some() => return Step::AskPower,
            Sent::Unanswered(until) => {
                self.commands.next_due = self.commands.next_due.max(until);
                false
            }
            Sent::Refused(why, words) => {
                self.note_refusal(why, words);
                false
            }
            Sent::NeverWent => false,
        };
        if !is_taken || self.phase == Phase::LockedOut {
            return self.end_round(now, tracker);
        }
        if !matches!(self.phase, Phase::Changing | Phase::Probing { .. }) {
            self.phase = Phase::Sent { acknowledged };
        }
        if let Some(until) = self.warming_until(now) {
            tracker.expect_warm_up(until);
        }
        match (self.plan.until, self.plan.proof) {
            (Until::Taken, _) => self.finish_unproven(),
            (Until::Done, Proof::ReadBack) => self.end_round(now, tracker),
            (Until::Done, Proof::Waived | Proof::Impossible) => {
                self.phase = Phase::Timing;
                Step::Sleep(sent_at + self.usual_change())
            }
        }
    }

    /// Ends a request whose outcome is not wanted read back, or cannot be.
    fn finish_unproven(&self) -> Step {
        let acknowledged = self.is_acknowledged();
        Step::Finish(Ok(match (self.plan.proof, self.plan.until) {
            (Proof::Waived, _) => Reached::Confirmed,
            (_, Until::Taken) if acknowledged => Reached::Confirmed,
            (_, Until::Taken) => Reached::Assumed(Reason::Unacknowledged),
            (_, Until::Done) => Reached::Assumed(Reason::NoQuery { acknowledged }),
        }))
    }

    fn note_refusal(&mut self, why: Refusal, words: String) {
        self.has_contact = true;
        self.last_refusal = Some((why, words));
    }

    fn wait_for(&mut self, now: Moment, awaited: Awaited) {
        if matches!(awaited, Awaited::Lockout | Awaited::OppositeChange(_) | Awaited::OppositeCommand) {
            self.held_up_at = now;
        }
        self.awaited = Some(awaited);
    }

    fn end_round(&mut self, now: Moment, tracker: &mut Tracker) -> Step {
        if self.time_left(now).is_zero() {
            return Step::Finish(Err(self.shortfall(tracker)));
        }
        // Just after the first command, the answer may already have changed.
        let is_first_round = self.round_began == self.began && self.has_sent() && now > self.began;
        Step::Sleep(if is_first_round { now } else { self.deadline().min(self.round_began + ASK_PACE) })
    }

    fn shortfall(&mut self, tracker: &mut Tracker) -> Shortfall {
        // A unit that is really on its way is still starting when this call has given up.
        if !matches!(self.phase, Phase::Changing | Phase::Probing { .. })
            && self.awaited != Some(Awaited::OppositeCommand)
        {
            tracker.command_ignored();
        }
        match (self.state, self.phase, self.last_refusal.take()) {
            _ if self.failed_starts > 0 => Shortfall::FellBack(self.failed_starts),
            (Some(Power::On), Phase::Probing { .. }, _) => Shortfall::NotWorking,
            (Some(state), ..) if state == self.plan.goal => Shortfall::Unsettled,
            (Some(state), ..) if state.is_changing() => Shortfall::Still(state),
            (None, ..) if self.is_silent() && !self.is_acknowledged() => Shortfall::NoAnswer,
            (_, Phase::Asking | Phase::LockedOut, Some((why, words))) => Shortfall::Refused(why, words),
            (Some(state), ..) => Shortfall::Still(state),
            (None, ..) if self.is_acknowledged() => Shortfall::StateUnknown,
            (None, ..) => Shortfall::NoAnswer,
        }
    }
}
