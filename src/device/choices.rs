//! Choices that the unit lists and names itself, such as a PJLink projector's inputs.

use std::sync::Arc;

use super::Projector;
use super::abilities::Listed;
use super::ask::Ask;
use super::retry::{Effort, Setback};
use crate::error::Result;
use crate::model::{Choice, Range, Setting, input_name, is_shared_input};
use crate::port::Failure;
use crate::protocol::{Refusal, Verb};
use crate::value::Power;

const MOST_CHOICES: usize = 64;

/// What came of a question about the choices.
enum Told {
    Text(String),
    /// It does not know the question, or this code.
    Never,
    /// It is on, and ignores the question.
    Ignored,
    /// A refusal that may pass, as in standby.
    NotNow,
}

/// A code that the unit lists, and our name for what the unit calls it.
struct Entry {
    code: String,
    label: Option<String>,
}

fn is_code(text: &str) -> bool {
    (1..=4).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

impl Projector {
    /// The setting with the unit's own choices, or as the model has it if the unit cannot list them.
    /// `what` names the call in an error.
    pub(super) fn with_own_choices(&self, setting: &Arc<Setting>, what: &str) -> Result<Arc<Setting>> {
        let list = || {
            self.list_choices(setting, Effort::FULL).map_err(|failure| {
                self.give_up(&Ask { what: what.to_owned(), ..self.ask_read(setting) }, failure, None)
            })
        };
        if let Some(own) = list()? {
            return Ok(own);
        }
        // It will not tell just now. The model's names could mean other codes, so wait until it works, and ask again.
        self.read_for(setting, what)?;
        Ok(list()?.unwrap_or_else(|| setting.clone()))
    }

    /// Like `with_own_choices`, without waiting or failing.
    pub(super) fn choices_at_hand(&self, setting: &Arc<Setting>, effort: Effort) -> Arc<Setting> {
        self.list_choices(setting, effort).ok().flatten().unwrap_or_else(|| setting.clone())
    }

    /// The names that the unit has listed so far, for completion.
    pub fn known_choices(&self, setting: &Arc<Setting>) -> Arc<Setting> {
        self.state.lock().abilities.listed(&setting.name).unwrap_or(setting).clone()
    }

    /// The range that the unit has reported, or else the model's.
    pub fn known_range(&self, setting: &Setting) -> Option<Range> {
        self.state.lock().abilities.range(&setting.name).or(setting.range())
    }

    /// `None` if the unit will not tell just now.
    fn list_choices(&self, setting: &Arc<Setting>, effort: Effort) -> Result<Option<Arc<Setting>>, Failure> {
        if setting.list.is_empty() || self.state.lock().abilities.listed(&setting.name).is_some() {
            return Ok(Some(self.known_choices(setting)));
        }
        let (mut codes, mut is_withheld) = (None, false);
        for question in &setting.list {
            match self.ask_about_choices(question.clone(), effort)? {
                Told::Text(text) => {
                    codes = Some(text.to_uppercase());
                    break;
                }
                Told::NotNow => is_withheld = true,
                Told::Never | Told::Ignored => {}
            }
        }
        let codes = match codes {
            None if is_withheld => return Ok(None),
            codes => codes.unwrap_or_default(),
        };
        let codes = codes.split_whitespace().filter(|code| is_code(code)).take(MOST_CHOICES);
        let mut entries: Vec<Entry> = codes.map(|code| Entry { code: code.to_owned(), label: None }).collect();
        let mut labels_withheld = false;
        if let Some(question) = &setting.label {
            for entry in &mut entries {
                match self.ask_about_choices(question.with(&entry.code), effort)? {
                    Told::Text(label) => entry.label = Some(input_name(&label)).filter(|name| !name.is_empty()),
                    Told::Never => {}
                    Told::NotNow => labels_withheld = true,
                    Told::Ignored => break,
                }
            }
        }
        // A unit that is on and still withholds the names will not give them in this power state.
        if labels_withheld && self.check_power(effort.standing, self.deadline())? != Some(Power::On) {
            return Ok(None);
        }
        let own =
            if entries.is_empty() { setting.clone() } else { setting.with_choices(&name_codes(setting, &entries)) };
        let is_complete = !entries.is_empty() && entries.iter().all(|entry| entry.label.is_some());
        self.state.lock().abilities.note_listed(Listed { setting: own.clone(), is_complete });
        Ok(Some(own))
    }

    fn ask_about_choices(&self, question: String, effort: Effort) -> Result<Told, Failure> {
        const BUSY_PAUSE: std::time::Duration = std::time::Duration::from_millis(100);
        let ask = self.ask(Verb::Read, question, None, String::new());
        let mut deadline = self.deadline();
        let mut outcome = self.send(&ask, effort, &mut deadline);
        // What is learnt here is kept, so a passing "busy" must not leave a gap in it.
        for _ in 1..effort.tries {
            if matches!(outcome, Err(Failure::Refused(Refusal::Busy, _))) {
                self.clock().sleep(BUSY_PAUSE)?;
                outcome = self.send(&ask, effort, &mut deadline);
            }
        }
        match outcome {
            Ok(response) => Ok(Told::Text(response.answer.payload().unwrap_or_default().to_owned())),
            Err(Failure::Refused(Refusal::Unknown | Refusal::BadValue, _)) => Ok(Told::Never),
            Err(Failure::Refused(..)) => Ok(Told::NotNow),
            // One that is on, and has had a second chance, simply lacks the command.
            Err(failure)
                if Setback::of(&failure).is_some()
                    && effort.tries > 1
                    && self.check_power(effort.standing, deadline)? == Some(Power::On) =>
            {
                Ok(Told::Ignored)
            }
            Err(failure) => Err(failure),
        }
    }
}

/// Each code goes by its label, then by the model's name for it unless a label says otherwise, or else by itself.
fn name_codes(setting: &Setting, entries: &[Entry]) -> Vec<Choice> {
    let mut choices: Vec<Choice> = Vec::new();
    let mut add = |name: &str, code: &str, guess: bool| {
        if choices.iter().all(|known| known.value.as_text() != Some(name)) {
            let first_name = choices.iter().find(|known| known.set.as_deref() == Some(code));
            let reads_as = first_name.map(|known| known.value.clone());
            choices.push(Choice { reads_as, guess, ..Choice::with_code(name, code) });
        }
    };
    for Entry { code, label } in entries {
        label.iter().for_each(|name| add(name, code, false));
    }
    for entry in entries {
        match model_choice(setting, entries, entry) {
            Some(choice) => add(&choice.value.to_string(), &entry.code, choice.guess),
            None if entry.label.is_none() => add(&entry.code.to_lowercase(), &entry.code, false),
            None => {}
        }
    }
    choices
}

/// The model's choice for a code that has no label of a known meaning.
///
/// A code is a kind of input and a number, and makers start the numbers where they like. So where a unit lacks the
/// code guessed for the first of a series (hdmi, hdmi2), its own codes of that kind take the series in order.
fn model_choice<'a>(setting: &'a Setting, entries: &[Entry], entry: &Entry) -> Option<&'a Choice> {
    let is_known = |entry: &Entry| entry.label.as_deref().is_some_and(is_shared_input);
    if is_known(entry) {
        return None;
    }
    let is_same_kind = |code: &str| code.get(..1) == entry.code.get(..1);
    let kind: Vec<&Entry> = entries.iter().filter(|other| is_same_kind(&other.code)).collect();
    let guesses: Vec<&Choice> = setting
        .choices()
        .iter()
        .filter(|choice| choice.guess && choice.set.as_deref().is_some_and(is_same_kind))
        .collect();
    let is_shifted = match guesses[..] {
        [first, second, ..] => {
            second.value.to_string() == format!("{}2", first.value)
                && kind.iter().all(|other| first.set.as_ref() != Some(&other.code) && !is_known(other))
        }
        _ => false,
    };
    let by_code = setting.choices().iter().find(|choice| choice.set.as_ref() == Some(&entry.code));
    match by_code {
        Some(stated) if !stated.guess => Some(stated),
        _ if is_shifted => guesses.get(kind.iter().filter(|other| other.code < entry.code).count()).copied(),
        guessed => guessed,
    }
}
