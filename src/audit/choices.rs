//! Trying each choice of a setting, or both positions of a switch.

use super::examiner::{Examiner, Reading, Taken};
use super::finding::Tried;
use super::means::{Means, means_for};
use super::survey::Survey;
use super::undo::Undo;
use super::verdicts::{Verdict, conclude};
use crate::error::Result;
use crate::model::{Choice, Role};
use crate::protocol::Refusal;
use crate::value::Value;

struct Trials<'a, 'b> {
    examiner: &'a Examiner<'a>,
    undo: &'a mut Undo<'b>,
    original: &'a Reading,
    /// The last that the unit has said.
    now: Reading,
}

pub fn try_choices(examiner: &Examiner<'_>, survey: &Survey, original: &Reading, undo: &mut Undo<'_>) -> Result<Tried> {
    undo.owe(original);
    let mut trials = Trials { examiner, undo, original, now: original.clone() };
    let setting = &original.setting;
    // Units refuse to select the input that they have, or report it by another's code, so nothing can be shown there.
    if setting.role != Role::Input && !trials.prove_way_back()? {
        return match setting.ways().any(|form| form.toggle.is_some()) {
            true => trials.toggle(),
            false => Ok(Tried::only("not tried: it refuses the command that would put it back")),
        };
    }
    let mut choices: Vec<&Choice> = setting.choices().iter().filter(|choice| choice.set.is_some()).collect();
    // Selecting what it has already would show nothing.
    choices.sort_by_key(|choice| original.value().as_ref() == Some(&choice.value));
    let mut verdicts: Vec<(&Choice, Verdict)> = Vec::new();
    for choice in choices {
        verdicts.push((choice, trials.select(choice)?));
    }
    for index in 0..verdicts.len() {
        verdicts[index].1 = trials.second_opinion(&verdicts, index)?;
    }
    verdicts.sort_by_key(|(choice, _)| setting.choices().iter().position(|other| other.value == choice.value));
    Ok(conclude(examiner.projector.model(), survey, original, &verdicts))
}

/// Whether the model takes `reading` for `choice`.
fn is_as_expected(choice: &Choice, reading: &Reading) -> bool {
    reading.value().is_some_and(|value| reading.form.agrees(&choice.value, &value))
}

impl Trials<'_, '_> {
    fn means_for(&self, value: &Value) -> Vec<Means> {
        means_for(self.examiner.projector.model(), &self.now, value)
    }

    /// Whether the unit knows a command for what it has now. For an unknown code of a switch, that may be either.
    fn prove_way_back(&mut self) -> Result<bool> {
        let values = self.original.value().map_or(vec![Value::Bool(false)], |value| vec![value]);
        for means in values.iter().flat_map(|value| self.means_for(value)).collect::<Vec<_>>() {
            // "Not now" is how some units turn down a command that would change nothing.
            if let Taken::Yes | Taken::Refused(Refusal::NotNow, _) =
                self.examiner.command(&means.form, &means.command)?
            {
                self.now = self.examiner.look(&self.now)?.unwrap_or_else(|| self.now.clone());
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
        for means in self.means_for(&choice.value) {
            match self.send(choice, means)? {
                // A command that was taken says more than one that was not.
                refused @ Verdict::Refused(..) => _ = weakest.get_or_insert(refused),
                unmoved @ Verdict::Unmoved(_) => weakest = Some(unmoved),
                verdict => return Ok(verdict),
            }
        }
        Ok(weakest.unwrap_or(Verdict::Unclear))
    }

    fn send(&mut self, choice: &Choice, means: Means) -> Result<Verdict> {
        let before = self.now.clone();
        // If the audit ends before the effect is seen, a command that may have changed nothing is the first to try.
        if before.is_same_as(self.original) {
            self.undo.add_way_back(&choice.value, &means);
        }
        let taken = self.examiner.command(&means.form, &means.command)?;
        if let Taken::Refused(why, words) = taken {
            self.undo.drop_way_back(&means);
            return Ok(Verdict::Refused(why, words));
        }
        let Some(after) = self.examiner.await_reading(&before, |reading| is_as_expected(choice, reading))? else {
            self.undo.drop_way_back(&means);
            return Ok(Verdict::Unclear);
        };
        self.now = after.clone();
        match after.is_same_as(self.original) {
            true => self.undo.add_way_back(&choice.value, &means),
            false => self.undo.drop_way_back(&means),
        }
        Ok(match (after.is_same_as(&before), is_as_expected(choice, &after)) {
            (true, _) => Verdict::Unmoved(after),
            (false, true) => Verdict::AsExpected(means, after),
            (false, false) => Verdict::Otherwise(means, after),
        })
    }

    /// A choice that did not read as expected is selected once more, from another that is known to work. Only an
    /// answer that it has led to both times is taken for its own.
    fn second_opinion(&mut self, verdicts: &[(&Choice, Verdict)], index: usize) -> Result<Verdict> {
        let (choice, first) = &verdicts[index];
        let (Verdict::Unmoved(seen) | Verdict::Otherwise(_, seen)) = first else { return Ok(first.clone()) };
        let mut starts = verdicts.iter().filter_map(|(other, verdict)| match verdict {
            Verdict::AsExpected(means, there) | Verdict::Otherwise(means, there) => Some((other, means, there)),
            _ => None,
        });
        let Some((start, means, there)) =
            starts.find(|(.., there)| !there.is_same_as(seen) && !is_as_expected(choice, there))
        else {
            return Ok(if matches!(first, Verdict::Unmoved(_)) { first.clone() } else { Verdict::Unclear });
        };
        if !self.now.is_same_as(there) {
            self.send(start, means.clone())?;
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
