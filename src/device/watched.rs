//! The settings that handlers watch, besides those with events of their own.

use super::Projector;
use super::state::State;
use crate::model::{Role, Setting};
use crate::report::{Change, Event, Report};
use crate::value::Value;

/// One spelling of a setting that a script watches.
pub(super) struct Watched {
    typed: String,
    /// As the model spells it.
    setting: String,
    last: Option<Value>,
}

impl Projector {
    /// From now on, changes of these are reported, and of no others. Gives the model's names for those that it can read.
    pub fn watch_settings(&self, names: &[String]) -> Vec<String> {
        let State { watched, extras_in_use, .. } = &mut *self.state.lock();
        watched.retain(|known| names.contains(&known.typed));
        for typed in names {
            if let Ok(setting) = self.model().setting(typed)
                && setting.is_readable()
                && watched.iter().all(|known| known.typed != *typed)
            {
                extras_in_use.extend(setting.extra.then(|| setting.name.clone()));
                watched.push(Watched { typed: typed.clone(), setting: setting.name.clone(), last: None });
            }
        }
        watched.iter().map(|known| known.setting.clone()).collect()
    }

    /// Whether a handler would take the setting's next reading for its first, and so miss a change.
    pub(super) fn awaits_first_reading(&self, setting: &Setting) -> bool {
        let state = self.state.lock();
        let is_first_input = setting.role == Role::Input && state.shown(Role::Input).is_none();
        (is_first_input && self.site.is_watching_inputs())
            || state.watched.iter().any(|known| known.setting == setting.name && known.last.is_none())
    }

    /// The projector has said or confirmed that a setting has this value.
    pub(super) fn note_value(&self, setting: &str, value: &Value) {
        self.state.lock().latest.note(setting, value);
        self.site.reports.note_value(self.name(), setting, value);
        let mut changes = Vec::new();
        for known in self.state.lock().watched.iter_mut().filter(|known| known.setting == setting) {
            // A first reading is no change. But a signal that is missing from the start is news, as a fault is.
            match known.last.replace(value.clone()) {
                Some(old) if old != *value => changes.push((known.typed.clone(), old)),
                None if Role::of(setting) == Role::Signal && *value == Value::Bool(false) => {
                    changes.push((known.typed.clone(), "unknown".into()));
                }
                _ => {}
            }
        }
        for (watched_as, old) in changes {
            let projector = self.name().to_owned();
            let change = Change { event: Event::Setting, projector, old, new: value.clone(), cause: None };
            self.site.reports.send(Report::SettingChanged { setting: setting.to_owned(), watched_as, change });
        }
    }
}
