//! The commands that might select a choice.

use std::sync::Arc;

use super::examiner::Reading;
use crate::model::{Choice, Model, Setting};
use crate::value::Value;

/// What units take for off, where 1 is on.
const OFF_DIGITS: [char; 2] = ['0', '2'];

#[derive(Clone)]
pub struct Means {
    pub form: Arc<Setting>,
    pub code: String,
    pub command: String,
}

/// `form`'s command for `value`, with `code` in place of the model's.
fn with_code(form: &Arc<Setting>, value: &Value, code: &str, now: &Reading) -> Option<Means> {
    let choice = Choice { value: value.clone(), ..Choice::with_code("", code) };
    let command = form.with_choices(&[choice]).write(value, Some(&now.payload))?;
    Some(Means { form: form.clone(), code: code.to_owned(), command })
}

/// Whether a command that the model does not have for this setting could be another of its commands.
fn is_spoken_for(model: &Model, setting: &Setting, command: &str) -> bool {
    let mut others = model.settings.values().filter(|other| other.name != setting.name).flat_map(Setting::ways);
    others.any(|form| {
        form.written(command).is_some() || [&form.reset, &form.then].iter().any(|it| it.as_deref() == Some(command))
    }) || model.keys.values().any(|key| key == command)
}

/// The model's own, in the order in which the driver tries them, and then the usual other ways to say off.
pub fn means_for(model: &Model, now: &Reading, value: &Value) -> Vec<Means> {
    let setting = &now.setting;
    let code_in = |form: &Setting, value: &Value| form.choice(value)?.set.clone();
    let listed = setting.ways().filter_map(|form| with_code(form, value, &code_in(form, value)?, now));
    // In a binary protocol, and where the codes are words, another code may be another command altogether.
    let zeros = code_in(setting, &Value::Bool(true)).and_then(|on| Some(on.strip_suffix('1')?.to_owned()));
    let zeros = zeros.filter(|zeros| ["", "0"].contains(&zeros.as_str()) && !model.protocol.is_binary());
    let guessed = zeros
        .iter()
        .filter(|_| *value == Value::Bool(false))
        .flat_map(|zeros| OFF_DIGITS.map(|digit| format!("{zeros}{digit}")))
        .filter_map(|code| with_code(setting, value, &code, now))
        .filter(|means| means.command.len() > means.code.len() && !is_spoken_for(model, setting, &means.command));
    let mut distinct: Vec<Means> = Vec::new();
    for means in listed.chain(guessed) {
        if distinct.iter().all(|earlier| earlier.command != means.command) {
            distinct.push(means);
        }
    }
    distinct
}

/// The command that has the very code of a reading, where inputs are selected by the codes that they are reported by.
pub fn means_by_own_code(reading: &Reading) -> Option<Means> {
    let code = reading.code().filter(|code| code.bytes().all(|byte| byte.is_ascii_alphanumeric()))?;
    let form = &reading.form;
    let listed =
        form.choices().iter().filter_map(|choice| choice.set.as_ref()).find(|set| set.eq_ignore_ascii_case(&code));
    form.reads_as_written().then(|| with_code(form, &code.as_str().into(), listed.unwrap_or(&code), reading))?
}
