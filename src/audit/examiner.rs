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
/// Some units move a level gradually.
const LONGEST_RAMP: Duration = Duration::from_secs(30);
/// It is also how long the driver waits.
const USUAL_INPUT_CHANGE: Duration = Duration::from_secs(5);
const SLOWEST_INPUT_CHANGE: Duration = Duration::from_secs(15);
/// A unit that has shown no change in so many long waits is taken to ignore the command.
const MOST_LONG_WAITS: u32 = 3;
const BUSY_PATIENCE: Duration = Duration::from_secs(20);

/// A setting, as one of its queries was answered.
#[derive(Clone)]
pub struct Sample {
    /// With the unit's own choices, where it lists them.
    pub setting: Arc<Setting>,
    /// The form that answered, and its place among the fallbacks.
    pub form: Arc<Setting>,
    pub depth: usize,
    pub payload: String,
}

impl Sample {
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

    /// For somebody who must select it by hand. The model's name for an input's code may be the very thing that is wrong.
    pub fn described(&self) -> String {
        match (self.value(), self.code()) {
            (Some(name), Some(code)) if self.form.role == Role::Input && !self.form.reads_as_written() => {
                format!("the one with code {code} (the model calls that {name})")
            }
            _ => self.shown(),
        }
    }

    pub fn shown(&self) -> String {
        match (self.value(), self.code()) {
            (Some(value), _) => value.to_string(),
            (None, _) if self.payload.is_empty() => "not known yet".to_owned(),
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
    input_pace: Cell<InputPace>,
}

/// How long this unit takes to show another input. Some need far longer than most.
#[derive(Clone, Copy)]
enum InputPace {
    /// No change has been seen, in so many long waits.
    Unknown { waits: u32 },
    /// The slowest so far.
    Measured(Duration),
}

/// How long a unit may take to show a new value.
fn settling_time(setting: &Setting) -> Duration {
    match setting.role {
        Role::Input => USUAL_INPUT_CHANGE,
        Role::Preset => Duration::from_secs(2),
        _ => Duration::from_secs(1),
    }
}

impl<'a> Examiner<'a> {
    pub fn new(projector: &'a Projector) -> Self {
        Self {
            projector,
            slowest: RefCell::default(),
            settled_at: Cell::default(),
            input_pace: Cell::new(InputPace::Unknown { waits: 0 }),
        }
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
    pub fn reread(&self, earlier: &Sample) -> Result<Option<Sample>> {
        const MISSES: u32 = 3;
        let (began, mut misses) = (self.now(), 0);
        while misses < MISSES {
            match self.question(&earlier.form, self.long_wait())?.said {
                Said::Value(payload) if earlier.form.code(&payload).is_some() => {
                    return Ok(Some(Sample { payload, ..earlier.clone() }));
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

    fn patience_for(&self, setting: &Setting) -> Duration {
        match (setting.role, self.input_pace.get()) {
            (Role::Input, InputPace::Unknown { waits: ..MOST_LONG_WAITS }) => SLOWEST_INPUT_CHANGE,
            (Role::Input, InputPace::Measured(took)) => USUAL_INPUT_CHANGE.max(took * 3 / 2),
            _ => settling_time(setting),
        }
    }

    fn note_input_change(&self, took: Option<Duration>) {
        self.input_pace.set(match (self.input_pace.get(), took) {
            (InputPace::Unknown { waits }, None) => InputPace::Unknown { waits: waits + 1 },
            (InputPace::Unknown { .. }, Some(took)) => InputPace::Measured(took),
            (InputPace::Measured(slowest), took) => InputPace::Measured(slowest.max(took.unwrap_or_default())),
        });
    }

    /// The slowest change of input, if the driver would not have waited for it.
    pub fn late_input_change(&self) -> Option<Duration> {
        match self.input_pace.get() {
            InputPace::Measured(took) if took > USUAL_INPUT_CHANGE => Some(took),
            _ => None,
        }
    }

    /// Reads until it is as wanted, or has had the time for that and has stopped moving. It gives the last reading.
    pub fn await_reading(&self, earlier: &Sample, is_wanted: impl Fn(&Sample) -> bool) -> Result<Option<Sample>> {
        let (began, mut before) = (self.now(), None::<Sample>);
        let mut moved_after = None;
        let last = loop {
            let waited = self.now() - began;
            let Some(reading) = self.reread(earlier)? else { return Ok(None) };
            if moved_after.is_none() && !reading.is_same_as(earlier) {
                moved_after = Some(waited);
            }
            let patience = match moved_after {
                Some(took) => took + settling_time(&earlier.setting),
                None => self.patience_for(&earlier.setting),
            };
            let is_still = before.is_some_and(|before| before.is_same_as(&reading));
            if is_wanted(&reading) || (is_still && waited >= patience) || waited >= LONGEST_RAMP {
                break reading;
            }
            before = Some(reading);
            self.pause()?;
        };
        if earlier.setting.role == Role::Input && (moved_after.is_some() || !is_wanted(&last)) {
            self.note_input_change(moved_after);
        }
        Ok(Some(last))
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
            return self.projector.survey(&[]).map(|_| None);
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
