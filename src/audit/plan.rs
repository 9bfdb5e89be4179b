//! What will be written: the harmless settings that can be read, and so can be put back.

use super::examiner::Sample;
use super::survey::Survey;
use crate::model::{Model, Role, Setting, Shape};

pub struct Plan {
    /// Each as it is now, in the order of trying.
    pub(super) trials: Vec<Sample>,
    /// Settings that could be written, each with the reason why it is not.
    pub left_alone: Vec<(String, &'static str)>,
}

fn objection(setting: &Setting, reading: Option<&Sample>) -> Option<&'static str> {
    let choice = reading.and_then(|reading| reading.form.choice(&reading.value()?));
    let is_selectable = choice.is_some_and(|choice| choice.set.is_some() || setting.toggle.is_some());
    match (reading, &setting.shape) {
        _ if setting.role == Role::Power => Some("an audit never touches power"),
        _ if setting.lens => Some("an audit never moves the lens"),
        _ if setting.changes_line => Some("an audit never changes line settings"),
        _ if !setting.harmless => Some("it is not known to be harmless"),
        (None, _) => Some("it cannot be read, so it could not be put back"),
        (Some(reading), Shape::Level(_)) if reading.number().is_some() => None,
        (Some(_), Shape::Choice(_)) if is_selectable => None,
        // Finding out what such a code means is the very point. A switch has few codes to try, and an input that is
        // not found again is one press on the remote away.
        (Some(reading), Shape::Choice(_))
            if choice.is_none() && reading.code().is_some() && (setting.is_switch() || setting.role == Role::Input) =>
        {
            None
        }
        _ => Some("no known command selects what it has now, so it could not be put back"),
    }
}

impl Plan {
    pub(super) fn new(model: &Model, survey: &Survey) -> Self {
        let (mut trials, mut left_alone) = (Vec::new(), Vec::new());
        let is_dormant =
            |it: &Setting| it.harmless && it.is_readable() && it.level().is_some() && survey.is_out_of_mode(model, it);
        for setting in model.settings.values().filter(|setting| setting.is_writable() && setting.compound.is_none()) {
            let reading = survey.readings.get(&setting.name);
            match (objection(setting, reading), reading) {
                (None, Some(reading)) => trials.push(reading.clone()),
                // It is read once its mode has been selected.
                (_, None) if is_dormant(setting) => {
                    trials.push(Sample {
                        setting: setting.clone(),
                        form: setting.clone(),
                        depth: 0,
                        payload: String::new(),
                    });
                }
                (why, _) => left_alone.push((setting.name.clone(), why.unwrap_or_default())),
            }
        }
        // A preset changes other settings, and another input also takes the signal away for a while.
        trials.sort_by_key(|reading| (reading.setting.role == Role::Input, reading.setting.role == Role::Preset));
        Self { trials, left_alone }
    }

    /// For each trial: the setting, what it is now, and what will be done to it.
    pub fn steps(&self) -> Vec<[String; 3]> {
        let step = |reading: &Sample| {
            let setting = &reading.setting;
            let deed = match setting.choice_names(true).len() {
                _ if setting.level().is_some() => "to its lowest and its highest".to_owned(),
                _ if setting.is_switch() => "on and off".to_owned(),
                count => format!("through its {count} choices"),
            };
            let risk = match reading.value() {
                None if setting.level().is_none() => {
                    "; if no command leads back to that code, you will need the remote"
                }
                _ => "",
            };
            [setting.name.clone(), reading.shown(), format!("{deed}{risk}")]
        };
        self.trials.iter().map(step).collect()
    }
}
