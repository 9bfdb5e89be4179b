//! What is held on one projector, and when something has to be done about it. There is no I/O and no clock here.

use std::sync::Arc;

use indexmap::IndexMap;

use super::pace::{Pace, Sight};
use crate::clock::{Cancel, Moment};
use crate::device::{Aim, Survey};
use crate::error::{Error, Kind, Result};
use crate::model::{Role, Setting};
use crate::value::{Power, Value};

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

    pub fn is_open(&self) -> bool {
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

    /// What a poll has found in its place, if it had been reached.
    fn finding(&self, survey: &Survey) -> Option<String> {
        let found = survey.values.get(&self.setting.name)?;
        (!self.is_open()).then(|| format!("{} is {found}, and is held at {}", self.setting.name, self.value()))
    }

    /// Whether a poll that has not reached the projector shows such a need.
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

/// The settings of a hold, and their values.
pub type Terms = IndexMap<String, Value>;

pub struct Plan {
    /// Power, then the input, since the others may depend on those.
    settings: Vec<Held>,
    phase: Phase,
    pace: Pace,
    /// The failures that have been told since all was last right, the latest last.
    troubles: Vec<Error>,
}

impl Plan {
    pub fn new(now: Moment, mut settings: Vec<Held>) -> Self {
        settings.sort_by_key(|held| (held.setting.role != Role::Power, held.setting.role != Role::Input));
        Self { settings, phase: Phase::Due(now), pace: Pace::new(now), troubles: Vec::new() }
    }

    /// A projector that has been away for a month is no news at each opening.
    pub fn take_outage_from(&mut self, last: &Self) {
        self.troubles = last.troubles.iter().filter(|error| error.kind.is_outage()).cloned().collect();
    }

    pub fn settings(&self) -> &[Held] {
        &self.settings
    }

    pub fn terms(&self) -> Terms {
        self.settings.iter().map(|held| (held.setting.name.clone(), held.value())).collect()
    }

    pub fn holds_power(&self) -> bool {
        self.settings.iter().any(|held| held.setting.role == Role::Power)
    }

    pub fn trouble(&self) -> Option<&Error> {
        self.troubles.last()
    }

    /// Says whether any was held.
    pub fn release(&mut self, is_meant: impl Fn(&Setting) -> bool) -> bool {
        let released: Vec<Held> = self.settings.extract_if(.., |held| is_meant(&held.setting)).collect();
        released.iter().for_each(|held| held.cancel.cancel());
        !released.is_empty()
    }

    pub fn due_at(&self) -> Option<Moment> {
        if let Phase::Due(at) = self.phase { Some(at) } else { None }
    }

    /// Whether the last passes have failed or have come in a row, and so are no news.
    pub fn is_struggling(&self, now: Moment) -> bool {
        !self.troubles.is_empty() || self.pace.is_at_its_slowest(now)
    }

    /// A poll that began at `began` has ended. Gives what it has newly found to be wrong, for the log.
    pub fn handle_poll(&mut self, began: Moment, now: Moment, poll: &Result<Survey>) -> Vec<String> {
        let sight = self.sight(poll);
        let was_due = match self.phase {
            Phase::Watching { since } if began >= since => false,
            Phase::Due(_) => true,
            Phase::Watching { .. } | Phase::Passing => {
                self.pace.handle_stale_poll(sight);
                return Vec::new();
            }
        };
        self.pace.handle_poll(now, sight);
        if sight != Sight::Lit {
            let values = self.settings.iter_mut().filter(|held| matches!(held.goal, Goal::Value(_)));
            values.for_each(|held| held.progress = Progress::Open);
        }
        let needs_pass = |held: &&Held| match poll {
            Ok(survey) => held.is_astray(survey),
            Err(error) => held.is_worth_a_try(error),
        };
        let astray: Vec<&Held> = self.settings.iter().filter(needs_pass).collect();
        // A pass also ends a failure that has mended itself.
        if was_due || !astray.is_empty() || (poll.is_ok() && !self.troubles.is_empty()) {
            self.phase = Phase::Due(self.pace.not_before());
        }
        match poll {
            Ok(survey) if !was_due && !self.is_struggling(now) => {
                astray.iter().filter_map(|it| it.finding(survey)).collect()
            }
            _ => Vec::new(),
        }
    }

    fn sight(&self, poll: &Result<Survey>) -> Sight {
        let seems_off = |survey: &Survey, held: &Held| {
            let found = survey.values.get(&held.setting.name).and_then(Power::of);
            found.is_none_or(|power| power.destination() == Power::Off)
        };
        match (poll, self.settings.first()) {
            (Err(_), _) => Sight::Away,
            (Ok(survey), _) if survey.is_lit => Sight::Lit,
            (Ok(survey), Some(held @ Held { goal: Goal::Power(Power::On), progress: Progress::PowerReached, .. }))
                if seems_off(survey, held) =>
            {
                Sight::WentOut
            }
            (Ok(_), _) => Sight::Dark,
        }
    }

    pub fn begin_pass(&mut self, now: Moment) -> Vec<Held> {
        self.pace.begin_pass(now);
        self.phase = Phase::Passing;
        self.settings.clone()
    }

    pub fn note_progress(&mut self, setting: &Setting, progress: Progress) {
        if let Some(held) = self.settings.iter_mut().find(|held| held.setting.name == setting.name) {
            if let Goal::Power(Power::On) = held.goal {
                self.pace.note_start();
            }
            held.progress = progress;
        }
    }

    pub fn end_pass(&mut self, now: Moment, outcome: Outcome) -> News {
        self.phase = Phase::Watching { since: now };
        self.pace.end_pass(now);
        match outcome {
            Outcome::Right if self.troubles.is_empty() => News::None,
            Outcome::Right => {
                self.troubles.clear();
                News::Recovery
            }
            Outcome::FailedStart(error) => {
                self.pace.note_failed_start(now);
                self.note_failure(error)
            }
            Outcome::Failed(error) => self.note_failure(error),
        }
    }

    /// One cause can show in several ways, so only another kind of failure is news.
    fn note_failure(&mut self, error: Error) -> News {
        let is_alike = |told: &mut Error| told.kind == error.kind || (told.kind.is_outage() && error.kind.is_outage());
        let was_told = self.troubles.extract_if(.., is_alike).count() > 0;
        self.troubles.push(error.clone());
        if was_told { News::None } else { News::Failure(error) }
    }
}
