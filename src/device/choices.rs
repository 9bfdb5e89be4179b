//! Choices that the unit lists and names itself, such as a PJLink projector's inputs.

use std::sync::Arc;

use super::Projector;
use super::call::Effort;
use super::port::Trouble;
use crate::error::Result;
use crate::model::{Choice, Setting, Shape, Template, input_name, is_shared_input};
use crate::protocol::{Refusal, Verb};
use crate::value::{Power, Value};

const MOST_CHOICES: usize = 64;

enum Told {
    Text(String),
    Refused,
    Nothing,
}

impl Told {
    fn text(self) -> Option<String> {
        if let Self::Text(text) = self { Some(text) } else { None }
    }
}

fn choice(name: &str, code: &str) -> Choice {
    Choice {
        value: name.into(),
        set: Some(code.to_owned()),
        read: Template::parse(code).into_iter().collect(),
        accepts: Vec::new(),
        reads_as: None,
        unreported: false,
    }
}

fn is_code(text: &str) -> bool {
    (1..=4).contains(&text.len()) && text.bytes().all(|byte| byte.is_ascii_alphanumeric())
}

fn with_choices(setting: &Setting, choices: &[Choice]) -> Arc<Setting> {
    let fallback = setting.fallback.as_ref().map(|fallback| with_choices(fallback, choices));
    Arc::new(Setting { shape: Shape::Choice(choices.to_vec()), fallback, ..setting.clone() })
}

impl Projector {
    /// The setting with the unit's own choices, or as the model has it if the unit will not list them.
    pub(super) fn with_own_choices(&self, setting: &Arc<Setting>) -> Result<Arc<Setting>> {
        let list = || {
            self.own_choices(setting, Effort::BRIEF)
                .or_else(|trouble| Err(self.explain(&self.ask_read(setting)?, trouble, None)))
        };
        let own = list()?;
        if setting.list.is_empty() || self.state.lock().own_choices.contains_key(&setting.name) {
            return Ok(own);
        }
        // It will not tell just now. The model's names could mean other codes, so wait until it works, and ask again.
        self.read(setting)?;
        list()
    }

    /// Like `with_own_choices`, for a user's `value`, which may be a code that nobody has listed.
    pub(super) fn with_choice(&self, setting: &Arc<Setting>, value: &Value) -> Result<Arc<Setting>> {
        let (setting, typed) = (self.with_own_choices(setting)?, value.to_string().to_uppercase());
        let unlisted_code =
            !setting.list.is_empty() && is_code(&typed) && typed.starts_with(|first: char| first.is_ascii_digit());
        if unlisted_code && self.model().accept(&setting, value).is_err() {
            return Ok(with_choices(&setting, &[setting.choices(), &[choice(&typed.to_lowercase(), &typed)]].concat()));
        }
        Ok(setting)
    }

    /// The names that the unit has listed so far, for completion.
    pub fn known_choices(&self, setting: &Arc<Setting>) -> Arc<Setting> {
        self.state.lock().own_choices.get(&setting.name).unwrap_or(setting).clone()
    }

    pub(super) fn own_choices(&self, setting: &Arc<Setting>, effort: Effort) -> Result<Arc<Setting>, Trouble> {
        if setting.list.is_empty() || self.state.lock().own_choices.contains_key(&setting.name) {
            return Ok(self.known_choices(setting));
        }
        // A refusal that may pass, as in standby, means that the question is asked again next time.
        let mut lasting = true;
        let mut tell = |body: String| {
            let mut deadline = self.deadline();
            match self.exchange(&self.ask(Verb::Read, body, None, String::new()), effort, &mut deadline) {
                Ok(answer) => Ok(Told::Text(answer.payload().unwrap_or_default().to_owned())),
                Err(Trouble::Refused(why, _)) if why != Refusal::Password => {
                    lasting &= matches!(why, Refusal::Unknown | Refusal::BadValue);
                    Ok(Told::Refused)
                }
                // One that is on, and has had a second chance, simply lacks the command.
                Err(Trouble::Silent { sent: true, .. })
                    if effort.tries > 1 && self.diagnose(deadline)? == Some(Power::On) =>
                {
                    Ok(Told::Nothing)
                }
                Err(trouble) => Err(trouble),
            }
        };
        let listed = setting
            .list
            .iter()
            .find_map(|command| tell(command.clone()).map(Told::text).transpose())
            .transpose()?
            .unwrap_or_default();
        let (mut labels, mut ask_label) = (Vec::new(), setting.label.as_ref());
        for code in listed.to_uppercase().split_whitespace().filter(|code| is_code(code)).take(MOST_CHOICES) {
            let told = ask_label.map(|label| tell(label.with(code))).transpose()?;
            ask_label.take_if(|_| matches!(told, Some(Told::Nothing)));
            let label = told.and_then(Told::text);
            labels.push((code.to_owned(), label.map(|label| input_name(&label)).filter(|name| !name.is_empty())));
        }
        let own =
            if labels.is_empty() { setting.clone() } else { with_choices(setting, &name_codes(setting, &labels)) };
        if lasting {
            self.state.lock().own_choices.insert(setting.name.clone(), own.clone());
        }
        Ok(own)
    }
}

/// Each code goes by its label. The model's name for it serves too, unless a label says otherwise.
fn name_codes(setting: &Setting, labels: &[(String, Option<String>)]) -> Vec<Choice> {
    let mut choices: Vec<Choice> = Vec::new();
    let mut add = |name: &str, code: &str| {
        if choices.iter().all(|known| known.value.as_text() != Some(name)) {
            let reads_as =
                choices.iter().find(|known| known.set.as_deref() == Some(code)).map(|known| known.value.clone());
            choices.push(Choice { reads_as, ..choice(name, code) });
        }
    };
    for (code, label) in labels {
        label.iter().for_each(|name| add(name, code));
    }
    for (code, _) in labels.iter().filter(|(_, label)| !label.as_deref().is_some_and(is_shared_input)) {
        let usual = setting.choices().iter().find(|known| known.set.as_ref() == Some(code));
        usual.iter().for_each(|known| add(&known.value.to_string(), code));
    }
    let nameless: Vec<Choice> = labels
        .iter()
        .filter(|(code, _)| choices.iter().all(|known| known.set.as_ref() != Some(code)))
        .map(|(code, _)| choice(&code.to_lowercase(), code))
        .collect();
    [choices, nameless].concat()
}
