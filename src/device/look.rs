//! A look: the settings that can be both read and set, taken down together and brought back together.

use std::sync::Arc;

use indexmap::IndexMap;

use super::Projector;
use super::keep::Aim;
use crate::error::{Error, Kind, Result};
use crate::model::{Role, Setting, Wanted};
use crate::value::Value;

/// One setting of a look that is being restored.
struct Item<'a> {
    setting: &'a Arc<Setting>,
    typed: &'a Value,
    /// Once it has been found right, or made so.
    aim: Option<Aim>,
}

/// What has come of a `restore` so far, by the names of the settings.
#[derive(Default)]
struct Progress {
    changed: Vec<String>,
    failures: IndexMap<String, Error>,
}

impl Progress {
    fn note_change(&mut self, setting: &Setting) {
        if !self.changed.contains(&setting.name) {
            self.changed.push(setting.name.clone());
        }
    }

    fn tell_changes(&self, error: Error) -> Error {
        if self.changed.is_empty() {
            return error;
        }
        // That kind promises that nothing was changed.
        let kind = if error.kind == Kind::Invalid { Kind::Refused } else { error.kind };
        Error { kind, ..error }.and(format!("{} had been set", self.changed.join(", ")))
    }

    fn conclude(self) -> Result<()> {
        let Some(first) = self.failures.values().next() else { return Ok(()) };
        let names: Vec<&str> = self.failures.keys().map(String::as_str).collect();
        let message = format!("all but {} is restored: {}", names.join(", "), first.message);
        Err(self.tell_changes(Error { message, ..first.clone() }))
    }
}

/// Whether the error is the projector's as a whole, so that the next setting would meet it too.
fn ends_all(error: &Error) -> bool {
    !matches!(error.kind, Kind::Invalid | Kind::Unsupported | Kind::Refused | Kind::Timeout)
}

impl Projector {
    /// Leaves out what this unit lacks, and values that no command selects.
    pub fn take_look(&self) -> Result<IndexMap<String, Value>> {
        self.named(|| {
            self.await_lit("taking a snapshot")?;
            let model = self.model();
            let mut settings: Vec<&Arc<Setting>> =
                model.settings.values().filter(|it| it.is_readable() && model.check_restorable(it).is_ok()).collect();
            // Where one stands for others, they are not needed beside it.
            settings.sort_by_key(|setting| (setting.compound.is_none(), setting.role != Role::Input));
            let (mut look, mut refused) = (IndexMap::new(), Vec::new());
            for setting in settings {
                if !self.adds_to(&look, setting) {
                    continue;
                }
                match self.read_own(setting) {
                    Ok(value) if can_be_selected(setting, &value) => _ = look.insert(setting.name.clone(), value),
                    Ok(_) | Err(Error { kind: Kind::Unsupported, .. }) => {}
                    Err(error) if self.is_trouble_of(setting, &error) => refused.push(setting.name.as_str()),
                    Err(error) => return Err(error),
                }
            }
            if !refused.is_empty() {
                self.warn(format!("the snapshot lacks {}, which the projector would not tell", refused.join(", ")));
            }
            Ok(look)
        })
    }

    fn adds_to(&self, look: &IndexMap<String, Value>, setting: &Setting) -> bool {
        let taken = || look.iter().map(|(name, value)| (&self.model().settings[name], value));
        let mut parts = taken().filter_map(|(it, _)| it.compound.as_ref()).flat_map(|compound| &compound.parts);
        let suits_input = match taken().find(|(it, _)| it.role == Role::Input) {
            Some((_, input)) => setting.inputs.is_empty() || setting.inputs.contains(&input.to_string()),
            None => true,
        };
        suits_input && !parts.any(|part| part.name == setting.name)
    }

    fn read_own(&self, setting: &Arc<Setting>) -> Result<Value> {
        Ok(self.read(&self.with_own_choices(setting, &format!("reading {}", setting.name))?)?.value)
    }

    /// Whether the failure is about this setting only, on a projector that is there.
    fn is_trouble_of(&self, setting: &Arc<Setting>, error: &Error) -> bool {
        match error.kind {
            Kind::Timeout => self.lacks_query(setting) && self.was_just_heard(),
            _ => !ends_all(error),
        }
    }

    /// Sets those that differ. One that the projector lacks or refuses stops no other, and fails the call at the end.
    pub fn restore_look(&self, look: &[(String, Value)]) -> Result<()> {
        self.named(|| {
            let mut progress = Progress::default();
            let mut items = self.plan_look(look, &mut progress)?;
            items.iter().for_each(|item| self.take_over_now(item.setting));
            self.await_lit("restoring settings")?;
            match self.make_look(&mut items, &mut progress) {
                Ok(()) => progress.conclude(),
                Err(error) => Err(progress.tell_changes(error)),
            }
        })
    }

    /// Judges all of it before anything is sent, and puts it in order.
    fn plan_look<'a>(&'a self, look: &'a [(String, Value)], progress: &mut Progress) -> Result<Vec<Item<'a>>> {
        let (model, mut items) = (self.model(), Vec::<(_, Item<'a>)>::new());
        for (name, typed) in look {
            let judged = model.setting(name).and_then(|setting| {
                model.check_restorable(setting)?;
                // A snapshot of an earlier run may have a code that the unit has not reported in this one.
                if model.accept(setting, typed).is_err() && setting.could_read_unlisted(typed) {
                    self.state.lock().abilities.note_odd_value(&setting.name, typed);
                }
                self.check_write(name, typed)
            });
            match judged {
                Ok(setting) if items.iter().any(|(_, item)| item.setting.name == setting.name) => {
                    return Err(Kind::Invalid.error(format!("{} is given twice", setting.name)).hint("leave one out"));
                }
                Ok(setting) => {
                    let stage = match model.accept(setting, typed) {
                        Ok(Wanted::Value(value)) => model.stage(setting, &value),
                        _ => model.stage(setting, typed),
                    };
                    items.push(((stage, setting.compound.is_none()), Item { setting, typed, aim: None }));
                }
                // It is from another make.
                Err(error) if error.kind == Kind::Unsupported => _ = progress.failures.insert(name.clone(), error),
                Err(error) => return Err(error),
            }
        }
        items.sort_by_key(|(order, _)| *order);
        Ok(items.into_iter().map(|(_, item)| item).collect())
    }

    /// One setting can change another, as an input does the mutes of some units. So what came before the last change is
    /// looked at again and made anew, and then once more, when it must be right.
    fn make_look(&self, items: &mut [Item<'_>], progress: &mut Progress) -> Result<()> {
        const PASSES: usize = 3;
        let names: Vec<String> = items.iter().map(|item| item.setting.name.clone()).collect();
        let mut due = items.len();
        for pass in 1..=PASSES {
            for (index, item) in items.iter_mut().enumerate().take(std::mem::take(&mut due)) {
                let setting = item.setting;
                let is_overruled =
                    setting.compound.iter().flat_map(|it| &it.parts).any(|part| names.contains(&part.name));
                let outcome = match &item.aim {
                    None if pass == 1 => self.make_item(item, &names),
                    Some(aim) if setting.is_readable() && !is_overruled => self.mend_item(item, aim, pass == PASSES),
                    _ => continue,
                };
                match outcome {
                    Ok(false) => {}
                    Ok(true) => {
                        progress.note_change(setting);
                        // In a later pass, what follows it may have been undone too.
                        due = if pass == 1 { index } else { names.len() };
                    }
                    Err(error) if ends_all(&error) || self.is_offline() => return Err(error),
                    Err(error) => {
                        item.aim = None;
                        progress.failures.insert(setting.name.clone(), error);
                    }
                }
            }
        }
        Ok(())
    }

    /// True if something had to be set. `names` are all the settings of the look.
    fn make_item(&self, item: &mut Item<'_>, names: &[String]) -> Result<bool> {
        let setting = item.setting;
        let aim = item.aim.insert(self.aim(setting, item.typed)?);
        if !self.read_if_able(setting)?.is_some_and(|found| aim.is_exactly(&found)) {
            return self.set(&setting.name, item.typed).map(|()| true);
        }
        match self.model().mode_for(setting) {
            Some((mode, _)) if !names.contains(&mode.name) => self.select_mode_for(setting),
            _ => Ok(false),
        }
    }

    fn mend_item(&self, item: &Item<'_>, aim: &Aim, is_last_look: bool) -> Result<bool> {
        let Item { setting, typed, .. } = item;
        match self.read_if_able(setting)? {
            // Its own write has warned that such an answer proves nothing.
            Some(found) if aim.is_met_by(&found) || !can_be_selected(setting, &found) => Ok(false),
            None => Ok(false),
            Some(found) if is_last_look => Err(Kind::Refused
                .error(format!("{} was set to {typed}, and is {found} after the other settings", setting.name))
                .hint("the projector may not have these values together; leave one out")),
            Some(_) => self.set(&setting.name, typed).map(|()| true),
        }
    }

    fn read_if_able(&self, setting: &Arc<Setting>) -> Result<Option<Value>> {
        match self.read_own(setting) {
            Ok(value) => Ok(Some(value)),
            Err(error) if self.is_trouble_of(setting, &error) => Ok(None),
            Err(error) => Err(error),
        }
    }
}

fn can_be_selected(setting: &Setting, value: &Value) -> bool {
    setting.choice(value).is_none_or(|choice| choice.set.is_some() || setting.toggle.is_some())
}
