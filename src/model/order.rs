//! The order in which to make several settings, so that no later one undoes an earlier one or is seen being made.

use super::{Model, Role, Setting};
use crate::value::Value;

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub enum Stage {
    Blank,
    /// Ending a freeze or a test pattern, under which a unit may refuse the rest.
    Uncover,
    /// Many units keep their other settings by input, and then by preset.
    Input,
    Preset,
    Plain,
    /// Making a setting that needs a mode selects that mode.
    Mode,
    /// What other settings switch off, and what covers the picture.
    Switch,
    Unblank,
}

impl Setting {
    /// Whether it keeps the picture from the screen while it has that value.
    pub fn hides_picture(&self, value: &Value) -> bool {
        let is_off = *value == Value::Bool(false) || value.as_text() == Some("off");
        matches!(self.role, Role::Blank | Role::Cover) && !is_off
    }
}

impl Model {
    pub fn stage(&self, setting: &Setting, value: &Value) -> Stage {
        let others = || self.settings.values();
        match (setting.role, setting.hides_picture(value)) {
            (Role::Blank, true) => Stage::Blank,
            (Role::Blank, false) => Stage::Unblank,
            (Role::Cover, true) => Stage::Switch,
            (Role::Cover, false) => Stage::Uncover,
            (Role::Input, _) => Stage::Input,
            (Role::Preset, _) => Stage::Preset,
            _ if others().filter_map(|it| self.mode_for(it)).any(|(mode, _)| mode.name == setting.name) => Stage::Mode,
            _ if others().any(|other| other.clears.contains(&setting.name)) => Stage::Switch,
            _ => Stage::Plain,
        }
    }
}
