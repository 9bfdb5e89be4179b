//! The commands that might select a choice.

use std::sync::Arc;

use super::examiner::Sample;
use crate::model::{Choice, Model, Setting};
use crate::value::Value;

#[derive(Clone)]
pub struct Candidate {
    /// The choice that it is meant to select.
    pub value: Value,
    pub form: Arc<Setting>,
    pub code: String,
    pub command: String,
}

/// `form`'s command for `value`, with `code` in place of the model's.
fn with_code(form: &Arc<Setting>, value: &Value, code: &str, now: &Sample) -> Option<Candidate> {
    let choice = Choice { value: value.clone(), ..Choice::with_code("", code) };
    let command = form.with_choices(&[choice]).write(value, Some(&now.payload))?;
    Some(Candidate { value: value.clone(), form: form.clone(), code: code.to_owned(), command })
}

fn code_in(form: &Setting, value: &Value) -> Option<String> {
    form.choice(value)?.set.clone()
}

/// Whether a command that the model does not have for this setting could be another of its commands.
fn is_spoken_for(model: &Model, setting: &Setting, command: &str) -> bool {
    let is = |known: &Option<String>| known.as_deref() == Some(command);
    let mut others = model.settings.values().filter(|other| other.name != setting.name).flat_map(Setting::ways);
    others.any(|form| form.written(command).is_some() || is(&form.reset) || is(&form.then))
        || model.keys.values().any(|key| key == command)
}

/// What units take for off, where 1 is on.
fn usual_off_codes(model: &Model, setting: &Setting) -> &'static [&'static str] {
    match code_in(setting, &Value::Bool(true)).as_deref() {
        // There, and where the codes are words, another code may be another command altogether.
        _ if model.protocol.is_binary() => &[],
        Some("1") => &["0", "2"],
        Some("01") => &["00", "02"],
        _ => &[],
    }
}

/// The model's own, in the order in which the driver tries them, and then the usual other ways to say off.
pub fn candidates_for(model: &Model, now: &Sample, value: &Value) -> Vec<Candidate> {
    let setting = &now.setting;
    let mut all: Vec<Candidate> =
        setting.ways().filter_map(|form| with_code(form, value, &code_in(form, value)?, now)).collect();
    if *value == Value::Bool(false) {
        let guesses = usual_off_codes(model, setting).iter().filter_map(|code| with_code(setting, value, code, now));
        all.extend(guesses.filter(|it| it.command != it.code && !is_spoken_for(model, setting, &it.command)));
    }
    let mut distinct: Vec<Candidate> = Vec::new();
    for candidate in all {
        if distinct.iter().all(|earlier| earlier.command != candidate.command) {
            distinct.push(candidate);
        }
    }
    distinct
}

/// The command that has the very code of a reading, where inputs are selected by the codes that they are reported by.
pub fn candidate_by_own_code(reading: &Sample) -> Option<Candidate> {
    let (form, code) = (&reading.form, reading.code()?);
    if !form.reads_as_written() || !code.bytes().all(|byte| byte.is_ascii_alphanumeric() || b",:".contains(&byte)) {
        return None;
    }
    // A unit may answer in capitals, and take only the model's spelling.
    let mut listed = form.choices().iter().filter_map(|choice| choice.set.as_ref());
    let spelling = listed.find(|set| set.eq_ignore_ascii_case(&code)).unwrap_or(&code);
    with_code(form, &code.as_str().into(), spelling, reading)
}
