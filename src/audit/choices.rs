//! Trying each choice of a setting, or both positions of a switch.

use super::candidates::{Candidate, candidates_for};
use super::examiner::{Examiner, Sample, Taken};
use super::finding::{Finding, Tried};
use super::survey::Survey;
use super::undo::Undo;
use super::verdicts::{Verdict, conclude};
use crate::error::Result;
use crate::model::{Choice, Role};
use crate::protocol::Refusal;
use crate::text::span;
use crate::value::Value;

struct ChoiceWalk<'a, 'b> {
    examiner: &'a Examiner<'a>,
    undo: &'a mut Undo<'b>,
    original: &'a Sample,
    /// The last that the unit has said.
    now: Sample,
}

pub fn try_choices(examiner: &Examiner<'_>, survey: &Survey, original: &Sample, undo: &mut Undo<'_>) -> Result<Tried> {
    undo.owe(original);
    let mut walk = ChoiceWalk { examiner, undo, original, now: original.clone() };
    let setting = &original.setting;
    // Units refuse to select the input that they have, or report it by another's code, so nothing can be shown there.
    if setting.role != Role::Input && !walk.prove_way_back()? {
        return match setting.ways().any(|form| form.toggle.is_some()) {
            true => walk.toggle(),
            false => Ok(Tried::only("not tried: it refuses the command that would put it back")),
        };
    }
    let mut choices: Vec<&Choice> = setting.choices().iter().filter(|choice| choice.set.is_some()).collect();
    // Selecting what it has already would show nothing.
    choices.sort_by_key(|choice| original.value().as_ref() == Some(&choice.value));
    let mut verdicts: Vec<(&Choice, Verdict)> = Vec::new();
    for choice in choices {
        verdicts.push((choice, walk.select(choice)?));
    }
    for index in 0..verdicts.len() {
        verdicts[index].1 = walk.second_opinion(&verdicts, index)?;
    }
    verdicts.sort_by_key(|(choice, _)| setting.choices().iter().position(|other| other.value == choice.value));
    let mut tried = conclude(examiner.projector.model(), survey, original, &verdicts);
    if let (Role::Input, Some(took)) = (setting.role, examiner.late_input_change()) {
        let text =
            format!("takes {} to change, which is longer than set waits; follow that with wait_until", span(took));
        tried.findings.push(Finding::new(&setting.name, text));
    }
    Ok(tried)
}

/// Whether the model takes `reading` for `choice`.
fn is_as_expected(choice: &Choice, reading: &Sample) -> bool {
    reading.value().is_some_and(|value| reading.form.agrees(&choice.value, &value))
}

impl ChoiceWalk<'_, '_> {
    fn candidates_for(&self, value: &Value) -> Vec<Candidate> {
        candidates_for(self.examiner.projector.model(), &self.now, value)
    }

    /// Whether the unit knows a command for what it has now. For an unknown code of a switch, that may be either.
    fn prove_way_back(&mut self) -> Result<bool> {
        let values = self.original.value().map_or(vec![Value::Bool(false)], |value| vec![value]);
        for candidate in values.iter().flat_map(|value| self.candidates_for(value)).collect::<Vec<_>>() {
            // "Not now" is how some units turn down a command that would change nothing.
            if let Taken::Yes | Taken::Refused(Refusal::NotNow, _) =
                self.examiner.command(&candidate.form, &candidate.command)?
            {
                self.now = self.examiner.reread(&self.now)?.unwrap_or_else(|| self.now.clone());
                return Ok(true);
            }
        }
        Ok(false)
    }

    fn toggle(&mut self) -> Result<Tried> {
        let Some(Value::Bool(was_on)) = self.original.value() else {
            return Ok(Tried::only("not tried: it can only be toggled, and its answer is not understood"));
        };
        self.examiner.projector.set(&self.original.setting.name, &Value::Bool(!was_on))?;
        Ok(Tried::only("toggled"))
    }

    /// Tries one command after another, until one has an effect.
    fn select(&mut self, choice: &Choice) -> Result<Verdict> {
        let mut weakest: Option<Verdict> = None;
        for candidate in self.candidates_for(&choice.value) {
            match self.send(choice, candidate)? {
                // A command that was taken says more than one that was not.
                refused @ Verdict::Refused(..) => _ = weakest.get_or_insert(refused),
                unmoved @ Verdict::Unmoved(_) => weakest = Some(unmoved),
                verdict => return Ok(verdict),
            }
        }
        Ok(weakest.unwrap_or(Verdict::Unclear))
    }

    fn send(&mut self, choice: &Choice, candidate: Candidate) -> Result<Verdict> {
        let before = self.now.clone();
        self.undo.note_sending(&candidate);
        let after = match self.examiner.command(&candidate.form, &candidate.command)? {
            Taken::Refused(why, words) => {
                self.undo.note_effect(None);
                return Ok(Verdict::Refused(why, words));
            }
            Taken::Yes => self.examiner.await_reading(&before, |reading| is_as_expected(choice, reading))?,
        };
        self.undo.note_effect(after.as_ref());
        let Some(after) = after else { return Ok(Verdict::Unclear) };
        self.now = after.clone();
        Ok(match (after.is_same_as(&before), is_as_expected(choice, &after)) {
            (true, _) => Verdict::Unmoved(after),
            (false, true) => Verdict::AsExpected(candidate, after),
            (false, false) => Verdict::Otherwise(candidate, after),
        })
    }

    /// A choice that did not read as expected is selected once more, from another that is known to work. Only an
    /// answer that it has led to both times is taken for its own.
    fn second_opinion(&mut self, verdicts: &[(&Choice, Verdict)], index: usize) -> Result<Verdict> {
        let (choice, first) = &verdicts[index];
        let (Verdict::Unmoved(seen) | Verdict::Otherwise(_, seen)) = first else { return Ok(first.clone()) };
        let mut starts = verdicts.iter().filter_map(|(other, verdict)| match verdict {
            Verdict::AsExpected(candidate, there) | Verdict::Otherwise(candidate, there) => {
                Some((other, candidate, there))
            }
            _ => None,
        });
        let Some((start, candidate, there)) =
            starts.find(|(.., there)| !there.is_same_as(seen) && !is_as_expected(choice, there))
        else {
            return Ok(if matches!(first, Verdict::Unmoved(_)) { first.clone() } else { Verdict::Unclear });
        };
        if !self.now.is_same_as(there) {
            self.send(start, candidate.clone())?;
        }
        if !self.now.is_same_as(there) {
            return Ok(Verdict::Unclear);
        }
        Ok(match self.select(choice)? {
            Verdict::Otherwise(_, again) if !again.is_same_as(seen) => Verdict::Unclear,
            Verdict::Refused(..) => Verdict::Unclear,
            second => second,
        })
    }
}
