//! Talking to the unit: one reading, one command, and the patience that each deserves.

use std::cell::{Cell, RefCell};
use std::sync::Arc;
use std::time::Duration;

use crate::clock::Moment;
use crate::device::{Projector, Said, Trial};
use crate::error::{Kind, Result};
use crate::model::{Role, Setting};
use crate::protocol::Refusal;
use crate::value::{Power, Value};

/// The least time that a reply gets. It is far beyond the models' timeouts, so that a slow one is measured and not missed.
const LONG_WAIT: Duration = Duration::from_secs(10);
const PAUSE: Duration = Duration::from_millis(500);
const BUSY_PATIENCE: Duration = Duration::from_secs(20);

/// A setting, as one of its queries was answered.
#[derive(Clone)]
pub struct Reading {
    /// With the unit's own choices, where it lists them.
    pub setting: Arc<Setting>,
    /// The form that answered, and its place among the fallbacks.
    pub form: Arc<Setting>,
    pub depth: usize,
    pub payload: String,
}

impl Reading {
    pub fn code(&self) -> Option<String> {
        self.form.code(&self.payload)
    }

    /// `None` if the model does not know the answer.
    pub fn value(&self) -> Option<Value> {
        self.form.read(&self.payload)
    }

    pub fn number(&self) -> Option<i64> {
        self.value()?.as_int()
    }

    /// One query may tell of two settings, so that its code changes while this one stays.
    pub fn is_same_as(&self, other: &Self) -> bool {
        match (self.value(), other.value()) {
            (Some(mine), Some(theirs)) => mine == theirs,
            _ => self.code() == other.code(),
        }
    }

    pub fn shown(&self) -> String {
        match (self.value(), self.code()) {
            (Some(value), _) => value.to_string(),
            (None, code) => format!("code {}", crate::text::quote(&code.unwrap_or_else(|| self.payload.clone()))),
        }
    }
}

#[derive(Clone, PartialEq)]
pub enum Taken {
    /// It may have had no effect.
    Yes,
    /// With the unit's words.
    Refused(Refusal, String),
}

#[derive(Clone)]
pub struct SlowestReply {
    pub setting: String,
    pub is_question: bool,
    pub took: Duration,
}

pub struct Examiner<'a> {
    pub projector: &'a Projector,
    slowest: RefCell<Vec<SlowestReply>>,
    /// Until then the unit may be occupied with the last change, and refuse what it would otherwise take.
    settled_at: Cell<Moment>,
}

/// How long a unit may take to show a new value.
fn settling_time(setting: &Setting) -> Duration {
    match setting.role {
        Role::Input => Duration::from_secs(5),
        Role::Preset => Duration::from_secs(2),
        _ => Duration::from_secs(1),
    }
}

impl<'a> Examiner<'a> {
    pub fn new(projector: &'a Projector) -> Self {
        Self { projector, slowest: RefCell::default(), settled_at: Cell::default() }
    }

    pub fn now(&self) -> Moment {
        self.projector.clock().now()
    }

    pub fn pause(&self) -> Result<()> {
        Ok(self.projector.clock().sleep(PAUSE)?)
    }

    pub fn long_wait(&self) -> Duration {
        LONG_WAIT.max(self.projector.config.timeout * 2)
    }

    pub fn slowest(&self) -> Vec<SlowestReply> {
        self.slowest.borrow().clone()
    }

    fn note_time(&self, setting: &Setting, is_question: bool, trial: &Trial) {
        let (Some(took), Said::Value(_) | Said::Done | Said::Refused(..)) = (trial.took, &trial.said) else { return };
        let mut slowest = self.slowest.borrow_mut();
        match slowest.iter_mut().find(|it| it.setting == setting.name && it.is_question == is_question) {
            Some(known) => known.took = known.took.max(took),
            None => slowest.push(SlowestReply { setting: setting.name.clone(), is_question, took }),
        }
    }

    pub fn question(&self, form: &Arc<Setting>, wait: Duration) -> Result<Trial> {
        let trial = self.projector.try_question(form, wait)?;
        self.note_time(form, true, &trial);
        Ok(trial)
    }

    /// Whether a refusal may pass, so that it is worth asking again. It has been going on `since`.
    pub fn may_pass(&self, why: Refusal, since: Moment) -> bool {
        match why {
            Refusal::Unknown => false,
            Refusal::Busy => self.now() < since + BUSY_PATIENCE,
            _ => self.now() < self.settled_at.get(),
        }
    }

    /// Reads again what `earlier` read. `None` if the unit will not tell.
    pub fn look(&self, earlier: &Reading) -> Result<Option<Reading>> {
        const MISSES: u32 = 3;
        let (began, mut misses) = (self.now(), 0);
        while misses < MISSES {
            match self.question(&earlier.form, self.long_wait())?.said {
                Said::Value(payload) if earlier.form.code(&payload).is_some() => {
                    return Ok(Some(Reading { payload, ..earlier.clone() }));
                }
                Said::Refused(why, _) if self.may_pass(why, began) => {}
                Said::Nothing => {
                    self.check_still_on()?;
                    misses += 1;
                }
                _ => misses += 1,
            }
            self.pause()?;
        }
        Ok(None)
    }

    /// Looks until it reads as wanted, or has had the time for that. It gives the last reading.
    pub fn await_reading(&self, earlier: &Reading, is_wanted: impl Fn(&Reading) -> bool) -> Result<Option<Reading>> {
        let end = self.now() + settling_time(&earlier.setting);
        loop {
            let is_last = self.now() >= end;
            match self.look(earlier)? {
                Some(reading) if !is_wanted(&reading) && !is_last => self.pause()?,
                last => return Ok(last),
            }
        }
    }

    /// A refusal counts once it has come twice, and after the last change has settled. Silence does not count as one.
    pub fn command(&self, form: &Arc<Setting>, command: &str) -> Result<Taken> {
        let (began, mut was_refused) = (self.now(), false);
        loop {
            let trial = self.projector.try_command(form, command, self.long_wait())?;
            self.note_time(form, false, &trial);
            match trial.said {
                Said::Refused(why, _) if self.may_pass(why, began) => self.pause()?,
                Said::Refused(why, words) if was_refused || why == Refusal::Unknown => {
                    return Ok(Taken::Refused(why, words));
                }
                Said::Refused(..) => was_refused = true,
                Said::Value(_) | Said::Done | Said::Garbled(_) | Said::Nothing => {
                    self.settled_at.set(self.now() + settling_time(form));
                    return Ok(Taken::Yes);
                }
            }
        }
    }

    /// Fails if the unit has gone, or has been switched off.
    pub fn check_still_on(&self) -> Result<()> {
        match self.check_there()? {
            Some(power) if power != Power::On => Err(Kind::Standby
                .error("the projector was switched off during the audit")
                .hint("switch it on, and run this again")),
            _ => Ok(()),
        }
    }

    /// Fails if the unit has gone. It gives the power state, if the unit tells that in a way that the model knows.
    pub fn check_there(&self) -> Result<Option<Power>> {
        let Some(power) = self.projector.model().with_role(Role::Power).filter(|power| power.is_readable()) else {
            return Ok(None);
        };
        let mut is_there = false;
        for form in power.ways().filter(|form| form.is_readable()) {
            match self.question(form, self.long_wait())?.said {
                Said::Value(payload) if let Some(value) = form.read(&payload) => return Ok(Power::of(&value)),
                Said::Value(_) | Said::Done | Said::Refused(..) => is_there = true,
                Said::Garbled(_) | Said::Nothing => {}
            }
        }
        // The driver's own tries find the words for it.
        if is_there { Ok(None) } else { self.projector.query(&power.name).map(|value| Power::of(&value)) }
    }
}
