//! What is held on one projector, and when something has to be done about it. There is no I/O and no clock here.

use std::sync::Arc;
use std::time::Duration;

use crate::clock::{Cancel, Moment};
use crate::device::{Aim, Survey};
use crate::error::{Error, Kind, Result};
use crate::model::{Role, Setting};
use crate::value::{Power, Value};

/// The pause after a pass doubles from the first of these to the second, for as long as further passes are needed.
const SHORTEST_PAUSE: Duration = Duration::from_secs(5);
const LONGEST_PAUSE: Duration = Duration::from_secs(60);
/// After so long without a pass, what goes astray is a new matter.
const CALM: Duration = Duration::from_secs(600);
const PAUSE_AFTER_FAILED_START: Duration = Duration::from_secs(600);

#[derive(Clone)]
pub enum Goal {
    Power(Power),
    Value(Value),
}

#[derive(Clone)]
pub enum Progress {
    /// It has yet to be reached, or may have been lost unseen while the projector was off.
    Open,
    PowerReached,
    Reached(Aim),
}

/// One setting of a hold.
#[derive(Clone)]
pub struct Held {
    pub setting: Arc<Setting>,
    pub goal: Goal,
    /// Releasing it ends what is being done for it.
    pub cancel: Cancel,
    progress: Progress,
}

impl Held {
    pub fn new(setting: Arc<Setting>, goal: Goal) -> Self {
        Self { setting, goal, cancel: Cancel::default(), progress: Progress::Open }
    }

    pub fn value(&self) -> Value {
        match &self.goal {
            Goal::Power(power) => (*power).into(),
            Goal::Value(value) => value.clone(),
        }
    }

    fn is_open(&self) -> bool {
        matches!(self.progress, Progress::Open)
    }

    /// Whether a poll that has reached the projector shows a need for a pass.
    fn is_astray(&self, survey: &Survey) -> bool {
        let found = survey.values.get(&self.setting.name);
        match (&self.goal, &self.progress, found) {
            (Goal::Power(goal), _, Some(found)) => Power::of(found).is_some_and(|power| power.destination() != *goal),
            // Some will not say that they are off.
            (Goal::Power(Power::On), ..) if self.setting.is_readable() => true,
            (Goal::Power(_), ..) => self.is_open(),
            (Goal::Value(_), ..) if !survey.is_lit => false,
            (Goal::Value(_), Progress::Reached(aim), found) => found.is_some_and(|found| !aim.is_met_by(found)),
            (Goal::Value(_), ..) => true,
        }
    }

    /// The same for a poll that has not.
    fn is_worth_a_try(&self, error: &Error) -> bool {
        match (error.kind, &self.goal) {
            // Polls never try a refused password again.
            (Kind::Auth, _) => true,
            // Some are silent in standby, and yet obey.
            (Kind::Timeout, Goal::Power(goal)) => *goal == Power::On || self.is_open(),
            // The polls will find it when it is back.
            _ => false,
        }
    }
}

#[derive(Clone, Copy, PartialEq)]
enum Phase {
    Due(Moment),
    Passing,
    /// A poll that began earlier may have seen things as they were before the last pass.
    Watching {
        since: Moment,
    },
}

/// How a pass over all the held settings has gone.
pub enum Outcome {
    Right,
    Failed(Error),
    FailedStart(Error),
}

/// What a pass is to tell the log.
pub enum News {
    None,
    Failure(Error),
    Recovery,
}

pub struct Plan {
    /// Power, then the input, since the others may depend on those.
    settings: Vec<Held>,
    phase: Phase,
    /// What the next pass leaves after it.
    pause: Duration,
    not_before: Moment,
    is_out_of_touch: bool,
    /// The failures that have been told since all was last right, the latest last.
    troubles: Vec<Error>,
}

impl Plan {
    pub fn new(now: Moment, mut settings: Vec<Held>) -> Self {
        settings.sort_by_key(|held| (held.setting.role != Role::Power, held.setting.role != Role::Input));
        let phase = Phase::Due(now);
        Self { settings, phase, pause: SHORTEST_PAUSE, not_before: now, is_out_of_touch: false, troubles: Vec::new() }
    }

    pub fn settings(&self) -> &[Held] {
        &self.settings
    }

    pub fn trouble(&self) -> Option<&Error> {
        self.troubles.last()
    }

    /// A script may say the same every minute, and that must not hurry or repeat anything.
    pub fn asks_for_the_same(&self, other: &Self) -> bool {
        let terms = |plan: &Self| {
            plan.settings.iter().map(|held| (held.setting.name.clone(), held.value())).collect::<Vec<_>>()
        };
        terms(self) == terms(other)
    }

    /// Gives the names of those that were held.
    pub fn release(&mut self, is_meant: impl Fn(&Setting) -> bool) -> Vec<String> {
        let released: Vec<Held> = self.settings.extract_if(.., |held| is_meant(&held.setting)).collect();
        released.iter().for_each(|held| held.cancel.cancel());
        released.into_iter().map(|held| held.setting.name.clone()).collect()
    }

    pub fn due_at(&self) -> Option<Moment> {
        if let Phase::Due(at) = self.phase { Some(at) } else { None }
    }

    /// Whether the last passes have come in a row, and so are no news.
    pub fn is_struggling(&self, now: Moment) -> bool {
        !self.troubles.is_empty() || (self.pause == LONGEST_PAUSE && now < self.not_before + CALM)
    }

    /// A poll that began at `began` has ended. Gives what it has newly found to be wrong, for the log.
    pub fn handle_poll(&mut self, began: Moment, now: Moment, poll: &Result<Survey>) -> Vec<String> {
        self.is_out_of_touch |= poll.is_err();
        match self.phase {
            Phase::Passing => return Vec::new(),
            Phase::Watching { since } if began < since => return Vec::new(),
            Phase::Watching { .. } | Phase::Due(_) => {}
        }
        let was_out_of_touch = std::mem::replace(&mut self.is_out_of_touch, poll.is_err());
        if !poll.as_ref().is_ok_and(|survey| survey.is_lit) {
            let values = self.settings.iter_mut().filter(|held| matches!(held.goal, Goal::Value(_)));
            values.for_each(|held| held.progress = Progress::Open);
        }
        let is_lamp_resting = self.not_before > now + LONGEST_PAUSE;
        // The pause was for a projector that was not there, or that would not start.
        if poll.as_ref().is_ok_and(|survey| if is_lamp_resting { survey.is_lit } else { was_out_of_touch }) {
            (self.pause, self.not_before) = (SHORTEST_PAUSE, now);
        }
        let needs_pass = |held: &&Held| match poll {
            Ok(survey) => held.is_astray(survey),
            Err(error) => held.is_worth_a_try(error),
        };
        let astray: Vec<&Held> = self.settings.iter().filter(needs_pass).collect();
        // A pass also ends a failure that has mended itself.
        let may_have_mended = poll.is_ok() && !self.troubles.is_empty();
        let is_new = self.due_at().is_none();
        if !astray.is_empty() || may_have_mended || !is_new {
            self.phase = Phase::Due(self.not_before);
        }
        let describe = |held: &Held| {
            let found = poll.as_ref().ok()?.values.get(&held.setting.name)?;
            (!held.is_open()).then(|| format!("{} is {found}, and is held at {}", held.setting.name, held.value()))
        };
        if is_new && !self.is_struggling(now) { astray.into_iter().filter_map(describe).collect() } else { Vec::new() }
    }

    pub fn begin_pass(&mut self, now: Moment) -> Vec<Held> {
        if now >= self.not_before + CALM {
            self.pause = SHORTEST_PAUSE;
        }
        self.phase = Phase::Passing;
        self.settings.clone()
    }

    pub fn note_progress(&mut self, setting: &Setting, progress: Progress) {
        if let Some(held) = self.settings.iter_mut().find(|held| held.setting.name == setting.name) {
            held.progress = progress;
        }
    }

    pub fn end_pass(&mut self, now: Moment, outcome: Outcome) -> News {
        let pause = if matches!(outcome, Outcome::FailedStart(_)) { PAUSE_AFTER_FAILED_START } else { self.pause };
        (self.phase, self.not_before) = (Phase::Watching { since: now }, now + pause);
        self.pause = LONGEST_PAUSE.min(self.pause * 2);
        match outcome {
            Outcome::Right if self.troubles.is_empty() => News::None,
            Outcome::Right => {
                self.troubles.clear();
                News::Recovery
            }
            Outcome::Failed(error) | Outcome::FailedStart(error) => {
                // One cause can show in several ways, so only another kind of failure is news.
                let is_alike =
                    |told: &mut Error| told.kind == error.kind || (told.kind.is_outage() && error.kind.is_outage());
                let was_told = self.troubles.extract_if(.., is_alike).count() > 0;
                self.troubles.push(error.clone());
                if was_told { News::None } else { News::Failure(error) }
            }
        }
    }
}
