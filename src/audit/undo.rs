//! Putting back what was tried, and whatever changed along with it.

use std::time::Duration;

use super::candidates::{Candidate, candidate_by_own_code, candidates_for};
use super::examiner::{Examiner, Sample, Taken};
use super::ledger::{Doubt, Ledger};
use super::slider::Slider;
use super::survey::Survey;
use super::{Audit, Observer};
use crate::error::{Error, Kind, Result};
use crate::model::{Role, Setting};
use crate::value::Value;

/// How long a unit that has gone is waited for.
const PATIENCE: Duration = Duration::from_secs(30);
/// One setting can change another, so all are gone through until none has had to be set.
const PASSES: usize = 3;

/// A setting as it was, and the commands that have been seen to leave it so.
#[derive(Clone)]
struct Saved {
    original: Sample,
    ways_back: Vec<Candidate>,
    /// A command that has gone, and whose effect has not been seen.
    under_way: Option<Candidate>,
}

impl Saved {
    fn new(original: &Sample) -> Self {
        Self { original: original.clone(), ways_back: Vec::new(), under_way: None }
    }

    fn name(&self) -> &str {
        &self.original.setting.name
    }
}

pub struct Undo<'a> {
    examiner: &'a Examiner<'a>,
    ledger: &'a Ledger,
    /// What is being tried now, the latest last.
    owed: Vec<Saved>,
    /// Every setting that a trial could change by the way.
    watched: Vec<Saved>,
    has_written: bool,
}

impl<'a> Undo<'a> {
    pub fn new(examiner: &'a Examiner<'a>, ledger: &'a Ledger) -> Self {
        Self { examiner, ledger, owed: Vec::new(), watched: Vec::new(), has_written: false }
    }

    pub fn watch_over(&mut self, survey: &Survey) {
        let model = self.examiner.projector.model();
        let can_change =
            |it: &&Sample| it.setting.is_writable() && it.setting.role != Role::Power && it.code().is_some();
        self.watched = survey.readings.values().filter(can_change).map(Saved::new).collect();
        let stage = |it: &Sample| model.stage(&it.setting, &it.value().unwrap_or(Value::Bool(false)));
        self.watched.sort_by_key(|saved| stage(&saved.original));
    }

    /// Called before the first write.
    pub fn owe(&mut self, original: &Sample) {
        self.has_written = true;
        self.owed.push(Saved::new(original));
        self.ledger.mark(original, Doubt::Changed);
        self.doubt_all();
    }

    fn doubt_all(&self) {
        self.watched.iter().for_each(|saved| self.ledger.mark_unchecked(&saved.original));
    }

    /// For the setting that was last owed, before a command goes.
    pub fn note_sending(&mut self, candidate: &Candidate) {
        if let Some(saved) = self.owed.last_mut() {
            saved.under_way = Some(candidate.clone());
        }
    }

    /// What that command has led to, if it was taken and the unit has told.
    pub fn note_effect(&mut self, found: Option<&Sample>) {
        let Some(saved) = self.owed.last_mut() else { return };
        let Some(sent) = saved.under_way.take() else { return };
        saved.ways_back.retain(|known| known.command != sent.command);
        if found.is_some_and(|found| found.is_same_as(&saved.original)) {
            saved.ways_back.push(sent);
        }
    }

    /// Until a command has had its time, a reading that looks right may be an old one.
    fn see_command_through(&mut self) -> Result<()> {
        if let Some(Saved { original, under_way: Some(sent), .. }) = self.owed.last() {
            let has_arrived =
                |found: &Sample| found.value().as_ref() == Some(&sent.value) && !found.is_same_as(original);
            let found = self.examiner.await_reading(original, has_arrived)?;
            self.note_effect(found.as_ref());
        }
        Ok(())
    }

    /// Puts back what is owed. It gives the name of a setting that would not go back.
    pub fn settle(&mut self) -> Result<Option<String>> {
        let mut stuck = None;
        self.see_command_through()?;
        while let Some(saved) = self.owed.last().cloned() {
            if let Some(watched) = self.watched.iter_mut().find(|watched| watched.name() == saved.name()) {
                watched.ways_back.clone_from(&saved.ways_back);
            }
            if self.put_back(&saved)? {
                self.ledger.clear(&saved.original);
                self.doubt_all();
            } else {
                stuck = Some(saved.name().to_owned());
            }
            self.owed.pop();
        }
        Ok(stuck)
    }

    fn put_back(&self, saved: &Saved) -> Result<bool> {
        let outcome = match (saved.original.setting.level(), saved.original.number()) {
            (Some(_), Some(goal)) => self.put_level_back(&saved.original, goal),
            _ => self.put_choice_back(saved),
        };
        match outcome {
            Err(error) if matches!(error.kind, Kind::Refused | Kind::Unsupported | Kind::Invalid) => Ok(false),
            outcome => outcome,
        }
    }

    /// Whether it has the very code that it had. One name may stand for several, such as two grades of eco.
    fn is_exactly(&self, found: &Sample, original: &Sample) -> bool {
        let form = &original.form;
        let shares_code = |other: &Setting| {
            other.name != form.name && other.get == form.get && other.json == form.json && other.reply == form.reply
        };
        match self.examiner.projector.model().settings.values().any(|other| shares_code(other)) {
            true => found.is_same_as(original),
            false => found.is_same_as(original) && (form.level().is_some() || found.code() == original.code()),
        }
    }

    fn put_choice_back(&self, saved: &Saved) -> Result<bool> {
        let (examiner, original) = (self.examiner, &saved.original);
        let now = examiner.reread(original)?.unwrap_or_else(|| original.clone());
        // Where several commands lead to that answer, it may be on another choice that only reads the same.
        if self.is_exactly(&now, original) && saved.ways_back.len() < 2 && original.setting.role == Role::Input {
            return Ok(true);
        }
        let send = |candidate: &Candidate| match examiner.command(&candidate.form, &candidate.command)? {
            Taken::Yes => examiner.await_reading(&now, |found| found.is_same_as(original)),
            Taken::Refused(..) => examiner.reread(original),
        };
        // It leads to the right name, under another code.
        let mut nearest: Option<Candidate> = None;
        for candidate in self.ways_back(saved, &now) {
            if nearest.is_some() && original.value().as_ref() != Some(&candidate.value) {
                continue;
            }
            match send(&candidate)? {
                Some(found) if self.is_exactly(&found, original) => return Ok(true),
                Some(found) if found.is_same_as(original) => nearest = Some(candidate),
                _ => {}
            }
        }
        match (nearest, original.value()) {
            (Some(candidate), _) => _ = send(&candidate)?,
            // The driver also has toggles.
            (None, Some(value)) => examiner.projector.set(saved.name(), &value)?,
            (None, None) => {}
        }
        Ok(examiner.reread(original)?.is_some_and(|found| found.is_same_as(original)))
    }

    /// The likeliest first.
    fn ways_back(&self, saved: &Saved, now: &Sample) -> Vec<Candidate> {
        let (model, original) = (self.examiner.projector.model(), &saved.original);
        let setting = &original.setting;
        let mut seen = saved.ways_back.clone();
        seen.sort_by_key(|candidate| setting.choices().iter().position(|choice| choice.value == candidate.value));
        let mut ways = Vec::new();
        let mut values: Vec<Value> = original.value().into_iter().collect();
        if setting.role == Role::Input {
            ways.extend(candidate_by_own_code(original));
        }
        // These are tried although the model may misread them, so any of their choices could be the one.
        if setting.role == Role::Input || setting.is_switch() {
            values.extend(setting.choices().iter().map(|choice| choice.value.clone()));
        }
        for candidate in seen.into_iter().chain(values.iter().flat_map(|value| candidates_for(model, now, value))) {
            if ways.iter().all(|earlier: &Candidate| earlier.command != candidate.command) {
                ways.push(candidate);
            }
        }
        ways
    }

    fn put_level_back(&self, original: &Sample, goal: i64) -> Result<bool> {
        const CORRECTIONS: usize = 4;
        let Some(mut slider) = Slider::new(self.examiner, original)? else {
            // It may take a command though it answers no question.
            self.examiner.projector.set(&original.setting.name, &Value::Int(goal))?;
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

    /// Reads every watched setting, and puts back those that have moved. It gives a caution for each that is back only
    /// by its name.
    pub fn check_all(&self, observer: &dyn Observer) -> Result<Vec<String>> {
        let mut cautions = Vec::new();
        for pass in 0..=PASSES {
            let (mut has_mended, mut is_elsewhere) = (false, false);
            cautions.clear();
            for (done, saved) in self.watched.iter().enumerate() {
                let (original, name) = (&saved.original, saved.name());
                observer.progress(done, self.watched.len(), &format!("checking that {name} is as it was"));
                // Units keep their levels by input and by preset, and another one's must not be written over.
                if is_elsewhere && !original.setting.is_switch() {
                    self.ledger.mark_unchecked(original);
                    continue;
                }
                match self.examiner.reread(original)? {
                    Some(found) if found.is_same_as(original) => {
                        self.ledger.clear(original);
                        if let (false, Some(is), Some(was)) =
                            (self.is_exactly(&found, original), found.code(), original.code())
                        {
                            cautions
                                .push(format!("{name} is {} again, but its code is {is} and was {was}", found.shown()));
                        }
                    }
                    _ if original.setting.harmless && pass < PASSES => has_mended |= self.mend(saved)?,
                    found => self.mark_stuck(original, found),
                }
                is_elsewhere |=
                    matches!(original.setting.role, Role::Input | Role::Preset) && self.ledger.is_changed(original);
            }
            if !has_mended {
                break;
            }
        }
        Ok(cautions)
    }

    fn mend(&self, saved: &Saved) -> Result<bool> {
        self.ledger.mark(&saved.original, Doubt::Changed);
        let is_back = self.put_back(saved)?;
        if is_back {
            self.ledger.clear(&saved.original);
            self.doubt_all();
        } else {
            self.mark_stuck(&saved.original, self.examiner.reread(&saved.original)?);
        }
        Ok(is_back)
    }

    fn mark_stuck(&self, original: &Sample, found: Option<Sample>) {
        self.ledger.mark(original, found.map_or(Doubt::Changed, |found| Doubt::Stuck(found.described())));
    }

    /// Runs out of reach of Ctrl-C, and does not give up on a unit at once.
    pub fn finish(mut self, observer: &dyn Observer, audit: &mut Audit) {
        audit.has_written = self.has_written;
        if !self.has_written {
            return;
        }
        observer.progress(0, 1, "putting everything back");
        let examiner = self.examiner;
        let end = examiner.now() + PATIENCE;
        let is_worth_waiting =
            |error: &Error| error.kind.is_outage() && error.kind != Kind::Auth && examiner.now() < end;
        loop {
            match examiner.check_still_on().and_then(|()| self.settle()).and_then(|_| self.check_all(observer)) {
                Ok(cautions) => break audit.cautions.extend(cautions),
                Err(error) if is_worth_waiting(&error) && examiner.pause().is_ok() => {}
                Err(error) => {
                    audit.failure.get_or_insert(error);
                    break;
                }
            }
        }
        audit.leftovers = self.ledger.leftovers();
    }
}
