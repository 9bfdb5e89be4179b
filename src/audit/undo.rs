//! Putting back what was tried, and whatever changed along with it.

use std::sync::Arc;
use std::time::Duration;

use parking_lot::Mutex;

use super::examiner::{Examiner, Reading, Taken};
use super::levels::Slider;
use super::means::{Means, means_by_own_code, means_for};
use super::survey::Survey;
use super::{Audit, Onlooker};
use crate::error::{Error, Kind, Result};
use crate::model::Role;
use crate::value::Value;

/// How long a unit that has gone is waited for.
const PATIENCE: Duration = Duration::from_secs(30);
/// One setting can change another, so all are gone through until none has had to be set.
const PASSES: usize = 3;

/// The settings that may not be as they were just now, with what they were. It is for a program that must end at once.
#[derive(Clone, Default)]
pub struct Outstanding(Arc<Mutex<Vec<(String, String)>>>);

impl Outstanding {
    pub fn list(&self) -> Vec<(String, String)> {
        self.0.lock().clone()
    }
}

#[derive(Debug)]
pub struct Leftover {
    pub setting: String,
    pub was: String,
    /// `None` if the unit will not tell.
    pub is: Option<String>,
}

/// A setting as it was, and the commands that have been seen to leave it so.
#[derive(Clone)]
struct Debt {
    original: Reading,
    ways_back: Vec<(Value, Means)>,
}

pub struct Undo<'a> {
    examiner: &'a Examiner<'a>,
    outstanding: &'a Outstanding,
    /// What is being tried now, the latest last.
    owed: Vec<Debt>,
    /// Every setting that a trial could change by the way.
    watched: Vec<Debt>,
    written: Vec<String>,
}

impl<'a> Undo<'a> {
    pub fn new(examiner: &'a Examiner<'a>, outstanding: &'a Outstanding) -> Self {
        Self { examiner, outstanding, owed: Vec::new(), watched: Vec::new(), written: Vec::new() }
    }

    pub fn watch_over(&mut self, survey: &Survey) {
        let model = self.examiner.projector.model();
        let can_change =
            |it: &&Reading| it.setting.is_writable() && it.setting.role != Role::Power && it.code().is_some();
        let debt = |original: &Reading| Debt { original: original.clone(), ways_back: Vec::new() };
        self.watched = survey.readings.values().filter(can_change).map(debt).collect();
        let stage = |it: &Reading| model.stage(&it.setting, &it.value().unwrap_or(Value::Bool(false)));
        self.watched.sort_by_key(|debt| stage(&debt.original));
    }

    /// Called before the first write.
    pub fn owe(&mut self, original: &Reading) {
        self.owed.push(Debt { original: original.clone(), ways_back: Vec::new() });
        if !self.written.contains(&original.setting.name) {
            self.written.push(original.setting.name.clone());
        }
        self.publish();
    }

    fn publish(&self) {
        let entry = |debt: &Debt| (debt.original.setting.name.clone(), debt.original.shown());
        *self.outstanding.0.lock() = self.owed.iter().map(entry).collect();
    }

    /// For the setting that was last owed.
    pub fn add_way_back(&mut self, choice: &Value, means: &Means) {
        self.drop_way_back(means);
        self.owed.last_mut().into_iter().for_each(|debt| debt.ways_back.push((choice.clone(), means.clone())));
    }

    pub fn drop_way_back(&mut self, means: &Means) {
        self.owed.last_mut().into_iter().for_each(|debt| debt.ways_back.retain(|(_, it)| it.command != means.command));
    }

    /// Puts back what is owed. If that fails, nothing more must be tried.
    pub fn settle(&mut self) -> Result<()> {
        while let Some(debt) = self.owed.last().cloned() {
            let name = &debt.original.setting.name;
            let watched = self.watched.iter_mut().filter(|it| it.original.setting.name == *name);
            watched.filter(|_| !debt.ways_back.is_empty()).for_each(|it| it.ways_back.clone_from(&debt.ways_back));
            let is_back = self.put_back(&debt)?;
            self.owed.pop();
            self.publish();
            if !is_back {
                return Err(Kind::Refused.error(format!("{name} did not go back, so nothing more was tried")));
            }
        }
        Ok(())
    }

    /// It always sends a command, as one that is still on its way could undo a reading that looks right.
    fn put_back(&self, debt: &Debt) -> Result<bool> {
        let (examiner, original) = (self.examiner, &debt.original);
        if let Some(goal) = original.number().filter(|_| original.setting.level().is_some()) {
            return match self.put_level_back(original, goal) {
                Err(error) if error.kind == Kind::Refused => Ok(false),
                outcome => outcome,
            };
        }
        let now = examiner.look(original)?.unwrap_or_else(|| original.clone());
        let is_original = |reading: &Reading| reading.is_same_as(original);
        for means in self.ways_back(debt, &now) {
            let found = match examiner.command(&means.form, &means.command)? {
                Taken::Yes => examiner.await_reading(original, is_original)?,
                Taken::Refused(..) => examiner.look(original)?,
            };
            if found.is_some_and(|found| is_original(&found)) {
                return Ok(true);
            }
        }
        // The driver also has toggles.
        match original.value().map(|value| examiner.projector.set(&original.setting.name, &value)) {
            Some(Err(error)) if error.kind.is_outage() || error.kind == Kind::Cancelled => Err(error),
            _ => Ok(examiner.look(original)?.is_some_and(|found| is_original(&found))),
        }
    }

    /// The likeliest first.
    fn ways_back(&self, debt: &Debt, now: &Reading) -> Vec<Means> {
        let (model, original) = (self.examiner.projector.model(), &debt.original);
        let setting = &original.setting;
        let mut seen = debt.ways_back.clone();
        seen.sort_by_key(|(value, _)| setting.choices().iter().position(|choice| choice.value == *value));
        let by_code = means_by_own_code(original).filter(|_| setting.role == Role::Input);
        let may_be_misread = setting.role == Role::Input || setting.is_switch();
        let others = setting.choices().iter().map(|choice| choice.value.clone()).filter(|_| may_be_misread);
        let listed = original.value().into_iter().chain(others).flat_map(|value| means_for(model, now, &value));
        let mut ways: Vec<Means> = Vec::new();
        for means in by_code.into_iter().chain(seen.into_iter().map(|(_, means)| means)).chain(listed) {
            if ways.iter().all(|earlier| earlier.command != means.command) {
                ways.push(means);
            }
        }
        ways
    }

    fn put_level_back(&self, original: &Reading, goal: i64) -> Result<bool> {
        const CORRECTIONS: usize = 4;
        let Some(mut slider) = Slider::new(self.examiner, original)? else {
            // It may take a command though it answers no question.
            self.examiner.projector.set(&original.setting.name, &Value::Int(goal)).ok();
            return Ok(false);
        };
        // A unit that rounds, or reads on another scale than it is set on, is aimed off by as much as it missed.
        let mut aim = goal;
        for _ in 0..CORRECTIONS {
            if slider.write(aim)? != Some(Taken::Yes) || slider.at() == goal {
                break;
            }
            aim += goal - slider.at();
        }
        slider.walk(goal)?;
        Ok(slider.at() == goal)
    }

    /// Runs out of reach of Ctrl-C, and does not give up on a unit at once.
    pub fn finish(mut self, onlooker: &dyn Onlooker, audit: &mut Audit) {
        if self.written.is_empty() {
            return;
        }
        onlooker.progress(0, 1, "putting everything back");
        let end = self.examiner.now() + PATIENCE;
        let is_worth_waiting = |error: &Error, now| error.kind.is_outage() && error.kind != Kind::Auth && now < end;
        let leftovers = loop {
            match self.restore_all(onlooker) {
                Ok(leftovers) => break leftovers,
                Err(error) if is_worth_waiting(&error, self.examiner.now()) && self.examiner.pause().is_ok() => {}
                Err(error) => {
                    audit.failure.get_or_insert(error);
                    let leftover = |(setting, was)| Leftover { setting, was, is: None };
                    break self.outstanding.list().into_iter().map(leftover).collect();
                }
            }
        };
        self.outstanding.0.lock().clear();
        self.written.retain(|name| leftovers.iter().all(|leftover| leftover.setting != *name));
        (audit.put_back, audit.not_put_back) = (self.written, leftovers);
    }

    fn restore_all(&mut self, onlooker: &dyn Onlooker) -> Result<Vec<Leftover>> {
        self.examiner.check_still_on()?;
        while !self.owed.is_empty() {
            // One that does not go back is found again below.
            if let Err(error) = self.settle()
                && error.kind != Kind::Refused
            {
                return Err(error);
            }
        }
        let mut leftovers = Vec::new();
        for pass in 0..=PASSES {
            let mut has_mended = false;
            leftovers.clear();
            for (done, debt) in self.watched.iter().enumerate() {
                let (original, setting) = (&debt.original, &debt.original.setting);
                onlooker.progress(done, self.watched.len(), &format!("checking that {} is as it was", setting.name));
                let found = self.examiner.look(original)?;
                if found.as_ref().is_some_and(|found| found.is_same_as(original)) {
                    continue;
                }
                let (name, was) = (setting.name.clone(), original.shown());
                self.outstanding.0.lock().push((name.clone(), was.clone()));
                if setting.harmless && pass < PASSES && self.put_back(debt)? {
                    has_mended = true;
                    self.outstanding.0.lock().retain(|(other, _)| *other != name);
                } else {
                    let is = self.examiner.look(original)?.map(|found| found.shown());
                    leftovers.push(Leftover { setting: name, was, is });
                }
            }
            if !has_mended {
                break;
            }
            self.publish();
        }
        Ok(leftovers)
    }
}
